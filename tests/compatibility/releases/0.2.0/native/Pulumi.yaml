{
 "name": "test",
 "runtime": "yaml",
 "resources": {
  "native": {
   "type": "shardlyn:Fleet",
   "properties": {
    "count": 1,
    "userDataVersion": 2
   }
  },
  "spare": {
   "type": "shardlyn:NodePool",
   "properties": {
    "token": "${native.token}",
    "hostnames": [
     "n1"
    ]
   }
  },
  "key": {
   "type": "shardlyn:Credential",
   "properties": {
    "value": "v\u00e4lue"
   }
  }
 }
}