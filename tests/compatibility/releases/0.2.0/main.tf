terraform {
 required_providers {
 shardlyn = { source = "shardlyn/shardlyn" }
 }
}

resource "shardlyn_api_token" "fleet" {
  name          = "terraform"
  scopes        = ["nodes.create"]
  expires_in    = 3122064000
  allowed_cidrs = ["127.0.0.1"]
}

resource "shardlyn_node" "t" {
  name   = "t"
  token  = shardlyn_api_token.fleet.token
  labels = { env = "prod" }
}
