name: deploy
on:
  push:
    branches: [main]

permissions:
  contents: read
  id-token: write # Lets the job ask GitHub for a JWT that says which repository and environment it runs in.

concurrency: deploy

jobs:
  up:
    runs-on: ubuntu-latest
    environment: prod
    env:
      SHARDLYN_URL: ${{ vars.SHARDLYN_URL }}
      SHARDLYN_TOKEN_ID: ${{ vars.SHARDLYN_TOKEN_ID }}
      SHARDLYN_IDENTITY: github
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install -r requirements.txt
      # Pulumi Cloud takes the same kind of proof. With another backend, log in to that here.
      - uses: pulumi/auth-actions@v1
        with:
          organization: ${{ vars.PULUMI_ORGANIZATION }}
          requested-token-type: urn:pulumi:token-type:access_token:organization
      - uses: pulumi/actions@v6
        with:
          command: up
          stack-name: ${{ vars.PULUMI_ORGANIZATION }}/prod
          refresh: true
