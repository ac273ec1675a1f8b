CREATE TABLE node_tokens (
    id              TEXT COLLATE "C" PRIMARY KEY,
    hash            TEXT COLLATE "C" NOT NULL UNIQUE,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    minted_by       TEXT COLLATE "C" REFERENCES api_tokens (id),
    name            TEXT NOT NULL,
    labels          TEXT NOT NULL,
    expires_at      BIGINT,
    used_at         BIGINT,
    created_at      BIGINT NOT NULL
);

-- id is derived from auth_hash, so the primary key also finds a node by its credential.
-- state is the status that the node is filed under; its true status is worked out from last_seen_at.
-- token_id names a row of api_tokens or of node_tokens.
CREATE TABLE nodes (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id),
    name            TEXT COLLATE "C" NOT NULL,
    hostname        TEXT NOT NULL,
    auth_hash       TEXT NOT NULL,
    state           TEXT COLLATE "C" NOT NULL,
    agent_version   TEXT NOT NULL,
    resources       TEXT NOT NULL,
    usage           TEXT NOT NULL,
    labels          TEXT NOT NULL,
    token_labels    TEXT NOT NULL,
    annotations     TEXT NOT NULL,
    cordoned        BOOLEAN NOT NULL,
    drain_requested BOOLEAN NOT NULL,
    ephemeral       BOOLEAN NOT NULL,
    desired_version BIGINT NOT NULL,
    token_id        TEXT COLLATE "C" NOT NULL,
    enrolled_from   TEXT NOT NULL,
    last_seen_at    BIGINT,
    created_at      BIGINT NOT NULL,
    UNIQUE (name, organization_id),
    CHECK (state = 'pending' OR state = 'healthy' OR state = 'unhealthy' OR state = 'offline'
           OR state = 'awaiting_approval' OR state = 'revoked'),
    CHECK (cordoned OR NOT drain_requested)
);
CREATE INDEX nodes_by_state ON nodes (organization_id, state, created_at, id);
CREATE INDEX nodes_by_token ON nodes (token_id, created_at, id);
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at) WHERE last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at)) WHERE ephemeral AND state <> 'revoked';

-- An index of each node's labels, with its token's labels on top, in the order of a listing.
CREATE TABLE node_labels (
    organization_id TEXT COLLATE "C" NOT NULL,
    key             TEXT COLLATE "C" NOT NULL,
    value           TEXT COLLATE "C" NOT NULL,
    created_at      BIGINT NOT NULL,
    node_id         TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (organization_id, key, value, created_at, node_id)
);

-- Stops a replayed registration from reviving a node, and tells its agent why it is gone.
CREATE TABLE removed_nodes (
    id     TEXT COLLATE "C" PRIMARY KEY,
    reason TEXT NOT NULL CHECK (reason IN ('deleted', 'replaced', 'swept', 'left'))
);

-- Where a token has ever enrolled a node: the admins there may see and revoke it.
CREATE TABLE token_organizations (
    token_id        TEXT COLLATE "C" NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    PRIMARY KEY (token_id, organization_id)
);
