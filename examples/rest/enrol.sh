#!/bin/sh
# The whole flow with curl and jq. Secrets travel by pipe or environment: other users can read arguments.
set -eu

# call METHOD PATH HEADER, with the body on standard input
call() {
    curl --silent --show-error --fail-with-body --request "$1" "$SHARDLYN_URL$2" --data-binary @- \
        --header "Content-Type: application/json" --header @/dev/fd/3 3<<HEADER
${3:-}
HEADER
}
as_operator="Authorization: Bearer $SHARDLYN_TOKEN"

echo "1. Find the organization"
ORGANIZATION=$(call GET /v1/auth/me "$as_operator" </dev/null | jq -er '.default_organization_id // .organizations[0].id')
export ORGANIZATION
as_operator="$as_operator
X-Organization-ID: $ORGANIZATION"

echo "2. Mint one token that holds only nodes.create"
minted=$(jq -n '{name: "rest", owner: "organization", scopes: ["nodes.create"], expires_in: 3600}' |
    call POST /v1/api-tokens "$as_operator")
token_id=$(printf %s "$minted" | jq -er .id)

echo "3. Enrol two machines with it; each gets its own credential, and reports in"
for host in rest-1 rest-2; do
    auth_token=$(printf %s "$minted" |
        jq --arg host "$host" '{token, organization_id: env.ORGANIZATION, hostname: $host}' |
        call POST /v1/agents/register | jq -er .auth_token)
    call POST /v1/agents/heartbeat "X-Agent-Token: $auth_token" </dev/null >/dev/null
done

echo "4. List them"
call GET "/v1/nodes?token_id=$token_id" "$as_operator" </dev/null | jq -r '.items[] | "\(.name) \(.status)"'

echo "5. Revoke the token; the nodes keep working"
call DELETE "/v1/api-tokens/$token_id" "$as_operator" </dev/null
