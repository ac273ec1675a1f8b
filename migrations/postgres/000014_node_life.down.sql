-- The older schema knows only the nodes that are marked, and cannot restore a deleted one.
UPDATE nodes SET state = 'revoked' FROM cutoffs AS cutoff
WHERE cutoff.token_id = nodes.token_id AND cutoff.organization_id = nodes.organization_id
  AND nodes.created_at > cutoff.enrolled_after AND nodes.created_at <= cutoff.enrolled_through
  AND cutoff.number > nodes.restored_from_cutoff;
DROP TABLE cutoffs;
ALTER TABLE api_tokens DROP COLUMN last_cutoff;
CREATE TABLE token_cutoffs (
    token_id        TEXT COLLATE "C" NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT COLLATE "C" NOT NULL,
    enrolled_after  BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    marked_through  BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX token_cutoffs_by_token ON token_cutoffs (token_id);
CREATE INDEX token_cutoffs_to_mark ON token_cutoffs (token_id) WHERE marked_through < created_at;

UPDATE nodes SET presence = 'deleted', removal = 'deleted' WHERE presence = 'away' AND state = 'revoked';
CREATE TABLE departed_nodes (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    node            TEXT NOT NULL,
    departed_at     BIGINT NOT NULL
);
CREATE INDEX departed_nodes_by_age ON departed_nodes (departed_at);
INSERT INTO departed_nodes
SELECT id, organization_id, json_build_object(
    'id', id, 'organization_id', organization_id, 'name', name, 'hostname', hostname, 'auth_hash', auth_hash,
    'state', state, 'agent_version', agent_version, 'resources', resources::json, 'usage', usage::json,
    'labels', labels::json, 'token_labels', token_labels::json, 'annotations', annotations::json,
    'cordoned', cordoned, 'drain_requested', drain_requested, 'ephemeral', ephemeral,
    'desired_version', desired_version, 'token_id', token_id, 'enrolled_from', enrolled_from,
    'last_seen_at', last_seen_at, 'created_at', created_at, 'beat', beat, 'breaks', breaks,
    'clone_suspected', clone_suspected, 'facts', facts::json, 'manager', manager, 'identity', identity::json,
    'machine_key', machine_key
)::text, moved_at FROM nodes WHERE presence = 'away';
INSERT INTO removed_nodes (id, reason, enrolled_at)
SELECT id, CASE removal WHEN 'superseded' THEN 'replaced' ELSE removal END, created_at
FROM nodes WHERE presence <> 'present';
ALTER TABLE instances ADD COLUMN former_node_id TEXT COLLATE "C";
CREATE INDEX instances_by_former_node ON instances (former_node_id) WHERE former_node_id IS NOT NULL;
UPDATE instances SET former_node_id = node_id WHERE node_id IN (SELECT id FROM departed_nodes);
DELETE FROM node_labels WHERE node_id IN (SELECT id FROM nodes WHERE presence <> 'present');
DELETE FROM nodes WHERE presence <> 'present';

-- The indexes and the check that name these columns go with them.
ALTER TABLE nodes DROP COLUMN protected;
ALTER TABLE nodes DROP COLUMN restored_from_cutoff;
ALTER TABLE nodes DROP COLUMN awaits_approval;
ALTER TABLE nodes DROP COLUMN moved_at;
ALTER TABLE nodes DROP COLUMN removal;
ALTER TABLE nodes DROP COLUMN presence;
ALTER TABLE nodes ADD UNIQUE (name, organization_id);
CREATE INDEX nodes_by_state ON nodes (organization_id, state, created_at, id);
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at) WHERE last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at)) WHERE ephemeral AND state <> 'revoked';
