name: fleet
runtime: yaml

resources:
  web:
    type: shardlyn:Fleet
    properties:
      count: 3
      labels:
        env: prod
      userDataVersion: 3
      tokenOptions:
        expiresIn: 7776000 # 90 days
        renewBefore: 2592000 # 30 days

outputs:
  nodeIds: ${web.nodeIds}
  userData: ${web.nodeUserData}
