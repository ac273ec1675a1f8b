-- beat is the random value in the node's last heartbeat, and breaks counts the heartbeats in a row that did not
-- name it as their predecessor. Two machines on one credential keep breaking each other's chain.
ALTER TABLE nodes ADD COLUMN beat TEXT NOT NULL DEFAULT '';
ALTER TABLE nodes ADD COLUMN breaks INTEGER NOT NULL DEFAULT 0;
ALTER TABLE nodes ADD COLUMN clone_suspected BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE nodes ADD COLUMN facts TEXT NOT NULL DEFAULT '{}';
CREATE INDEX nodes_by_suspicion ON nodes (organization_id, created_at, id) WHERE clone_suspected;

-- A node's id is derived from its first credential. This leads from the id derived from a later one to the node.
CREATE TABLE reissued_credentials (
    id      TEXT PRIMARY KEY,
    node_id TEXT NOT NULL
);

-- Ephemeral nodes that left or were swept, while they may still return. node is their row, as JSON.
CREATE TABLE departed_nodes (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    node            TEXT NOT NULL,
    departed_at     BIGINT NOT NULL
);
CREATE INDEX departed_nodes_by_age ON departed_nodes (departed_at);

-- Each cutting off of a token's nodes, so that one that was away at the time cannot return either.
CREATE TABLE token_cutoffs (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL,
    enrolled_after  BIGINT NOT NULL,
    created_at      BIGINT NOT NULL
);
CREATE INDEX token_cutoffs_by_token ON token_cutoffs (token_id);

-- The departed node that gets the instance back if it returns.
ALTER TABLE instances ADD COLUMN former_node_id TEXT;
CREATE INDEX instances_by_former_node ON instances (former_node_id) WHERE former_node_id IS NOT NULL;
