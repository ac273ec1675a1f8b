terraform {
  required_providers {
    shardlyn = { source = "shardlyn.invalid/shardlyn/shardlyn" }
  }
}

variable "hosts" {
  type    = set(string)
  default = ["web-1", "web-2"]
}

resource "shardlyn_api_token" "fleet" {
  name         = "web"
  scopes       = ["nodes.create"]
  owner        = "organization"
  labels       = { fleet = "web" }
  expires_in   = 90 * 86400
  renew_before = 30 * 86400
}

resource "shardlyn_node" "web" {
  for_each          = var.hosts
  name              = each.key
  token             = shardlyn_api_token.fleet.token
  user_data_version = 3
}

# Through a local, so that editing the token does not put off reading the user data until apply.
locals {
  join_token = shardlyn_api_token.fleet.token
}

data "shardlyn_cloud_init" "shared" {
  token             = local.join_token
  user_data_version = 3
}

output "user_data_by_host" {
  value     = { for host, node in shardlyn_node.web : host => node.user_data }
  sensitive = true
}

output "shared_user_data" {
  value     = data.shardlyn_cloud_init.shared.user_data
  sensitive = true
}
