-- The older schema knows only the nodes that are marked, and cannot restore a deleted one.
UPDATE nodes SET state = 'revoked' FROM cutoffs AS cutoff
WHERE cutoff.token_id = nodes.token_id AND cutoff.organization_id = nodes.organization_id
  AND nodes.created_at > cutoff.enrolled_after AND nodes.created_at <= cutoff.enrolled_through
  AND cutoff.number > nodes.restored_from_cutoff;
DROP TABLE cutoffs;
ALTER TABLE api_tokens DROP COLUMN last_cutoff;
CREATE TABLE token_cutoffs (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL,
    enrolled_after  BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    marked_through  BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX token_cutoffs_by_token ON token_cutoffs (token_id);
CREATE INDEX token_cutoffs_to_mark ON token_cutoffs (token_id) WHERE marked_through < created_at;

UPDATE nodes SET presence = 'deleted', removal = 'deleted' WHERE presence = 'away' AND state = 'revoked';
CREATE TABLE departed_nodes (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    node            TEXT NOT NULL,
    departed_at     BIGINT NOT NULL
);
CREATE INDEX departed_nodes_by_age ON departed_nodes (departed_at);
INSERT INTO departed_nodes
SELECT id, organization_id, json_object(
    'id', id, 'organization_id', organization_id, 'name', name, 'hostname', hostname, 'auth_hash', auth_hash,
    'state', state, 'agent_version', agent_version, 'resources', json(resources), 'usage', json(usage),
    'labels', json(labels), 'token_labels', json(token_labels), 'annotations', json(annotations),
    'cordoned', json(IIF(cordoned, 'true', 'false')),
    'drain_requested', json(IIF(drain_requested, 'true', 'false')),
    'ephemeral', json(IIF(ephemeral, 'true', 'false')), 'desired_version', desired_version, 'token_id', token_id,
    'enrolled_from', enrolled_from, 'last_seen_at', last_seen_at, 'created_at', created_at, 'beat', beat,
    'breaks', breaks, 'clone_suspected', json(IIF(clone_suspected, 'true', 'false')), 'facts', json(facts),
    'manager', manager, 'identity', json(identity), 'machine_key', machine_key
), moved_at FROM nodes WHERE presence = 'away';
INSERT INTO removed_nodes (id, reason, enrolled_at)
SELECT id, CASE removal WHEN 'superseded' THEN 'replaced' ELSE removal END, created_at
FROM nodes WHERE presence <> 'present';
ALTER TABLE instances ADD COLUMN former_node_id TEXT;
CREATE INDEX instances_by_former_node ON instances (former_node_id) WHERE former_node_id IS NOT NULL;
UPDATE instances SET former_node_id = node_id WHERE node_id IN (SELECT id FROM departed_nodes);
DELETE FROM node_labels WHERE node_id IN (SELECT id FROM nodes WHERE presence <> 'present');
DELETE FROM nodes WHERE presence <> 'present';

CREATE TABLE old_nodes (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    hostname        TEXT NOT NULL,
    auth_hash       TEXT NOT NULL,
    state           TEXT NOT NULL,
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
    token_id        TEXT NOT NULL,
    enrolled_from   TEXT NOT NULL,
    last_seen_at    BIGINT,
    created_at      BIGINT NOT NULL,
    beat            TEXT NOT NULL DEFAULT '',
    breaks          INTEGER NOT NULL DEFAULT 0,
    clone_suspected BOOLEAN NOT NULL DEFAULT FALSE,
    facts           TEXT NOT NULL DEFAULT '{}',
    manager         TEXT NOT NULL DEFAULT '',
    identity        TEXT,
    machine_key     TEXT,
    UNIQUE (name, organization_id),
    CHECK (state = 'pending' OR state = 'healthy' OR state = 'unhealthy' OR state = 'offline'
           OR state = 'awaiting_approval' OR state = 'revoked'),
    CHECK (cordoned OR NOT drain_requested)
);
INSERT INTO old_nodes
SELECT
    id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels,
    annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at,
    created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key
FROM nodes;
-- Dropping the table unassigns every instance.
UPDATE instances SET former_node_id = node_id, node_id = NULL WHERE node_id IS NOT NULL;
DROP TABLE nodes;
ALTER TABLE old_nodes RENAME TO nodes;
UPDATE instances SET node_id = former_node_id, former_node_id = NULL WHERE former_node_id IN (SELECT id FROM nodes);
CREATE INDEX nodes_by_token ON nodes (token_id, created_at, id);
CREATE INDEX nodes_by_suspicion ON nodes (organization_id, created_at, id) WHERE clone_suspected;
CREATE INDEX nodes_by_state ON nodes (organization_id, state, created_at, id);
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at) WHERE last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at)) WHERE ephemeral AND state <> 'revoked';
CREATE UNIQUE INDEX nodes_by_machine ON nodes (machine_key, organization_id) WHERE machine_key IS NOT NULL;
