import time


def fleet_tokens(owner):
    return [token for token in owner.api.api_tokens.list() if token.scopes and "tokens.create" not in token.scopes]


def ids(owner):
    return {node.name: node.id for node in owner.nodes()}


def alive(server, *auth_tokens):
    return [server.beat(each).status_code for each in auth_tokens] == [200] * len(auth_tokens)


def expire_in(server, token_id, seconds):
    server.sql("UPDATE api_tokens SET expires_at = $1 WHERE id = $2", int((time.time() + seconds) * 1e6), token_id)
