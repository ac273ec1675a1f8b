-- A node keeps its row while it is away or deleted, for as long as it can come back. removal says why it went, and
-- moved_at when its presence last changed. awaits_approval outlasts a revocation, which overwrites state.
-- restored_from_cutoff is the number of the last cut-off of its token that no longer counts for it.
ALTER TABLE nodes ADD COLUMN presence TEXT COLLATE "C" NOT NULL DEFAULT 'present';
ALTER TABLE nodes ADD COLUMN removal TEXT;
ALTER TABLE nodes ADD COLUMN moved_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE nodes ADD COLUMN awaits_approval BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE nodes ADD COLUMN restored_from_cutoff BIGINT NOT NULL DEFAULT 0;
ALTER TABLE nodes ADD COLUMN protected BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE nodes ADD CONSTRAINT nodes_presence_check CHECK (
    (presence = 'present' AND removal IS NULL)
    OR (presence = 'away' AND (removal = 'left' OR removal = 'swept'))
    OR (presence = 'deleted' AND (removal = 'deleted' OR removal = 'replaced' OR removal = 'superseded'))
);
ALTER TABLE nodes DROP CONSTRAINT nodes_name_organization_id_key;
DROP INDEX nodes_by_state, nodes_by_silence, nodes_to_sweep, nodes_by_machine;
-- A search by name repeats the "|| ''", so that no plan made for an empty table can take another index.
CREATE UNIQUE INDEX nodes_by_name ON nodes (name, organization_id) WHERE presence || '' = 'present';
CREATE INDEX nodes_by_former_name ON nodes (name, organization_id, created_at, id) WHERE presence <> 'present';
CREATE INDEX nodes_by_state ON nodes (organization_id, presence, state, created_at, id);
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at)
WHERE presence = 'present' AND last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at))
WHERE presence = 'present' AND ephemeral AND state <> 'revoked';
CREATE INDEX nodes_to_expire ON nodes (presence, moved_at) WHERE presence <> 'present';

INSERT INTO nodes (
    id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels,
    annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at,
    created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key, presence, removal, moved_at
)
SELECT
    n.id, n.organization_id, n.name, n.hostname, n.auth_hash, n.state, n.agent_version, n.resources, n.usage,
    n.labels, n.token_labels, n.annotations, n.cordoned, n.drain_requested, n.ephemeral, n.desired_version,
    n.token_id, n.enrolled_from, n.last_seen_at, n.created_at, n.beat, n.breaks, n.clone_suspected, n.facts,
    n.manager, n.identity, n.machine_key,
    'away', CASE r.reason WHEN 'left' THEN 'left' ELSE 'swept' END, d.departed_at
FROM departed_nodes AS d CROSS JOIN json_populate_record(NULL::nodes, d.node::json) AS n
LEFT JOIN removed_nodes AS r ON r.id = d.id;
INSERT INTO node_labels
SELECT organization_id, label.key, label.value, created_at, id
FROM nodes, jsonb_each_text(labels::jsonb || token_labels::jsonb) AS label WHERE presence <> 'present';

-- A keyless machine keeps one node: the one that is present, or else its newest.
UPDATE nodes SET presence = 'deleted', removal = 'superseded', machine_key = NULL WHERE id IN (
    SELECT id FROM (
        SELECT id, ROW_NUMBER() OVER (
            PARTITION BY machine_key, organization_id ORDER BY presence DESC, created_at DESC
        ) AS position
        FROM nodes WHERE machine_key IS NOT NULL
    ) AS ranked WHERE position > 1
);
CREATE UNIQUE INDEX nodes_by_machine ON nodes (machine_key, organization_id) WHERE machine_key IS NOT NULL;

DELETE FROM removed_nodes WHERE id IN (SELECT id FROM departed_nodes);
DROP TABLE departed_nodes;
UPDATE instances SET node_id = former_node_id WHERE node_id IS NULL AND former_node_id IN (SELECT id FROM nodes);
DROP INDEX instances_by_former_node;
ALTER TABLE instances DROP COLUMN former_node_id;

-- Until now, a revocation lost whether the node had been approved. If the log cannot say, it waits again.
UPDATE nodes SET awaits_approval = TRUE WHERE state = 'awaiting_approval' OR (
    state = 'revoked' AND token_id IN (SELECT id FROM api_tokens WHERE require_approval)
    AND NOT EXISTS (
        SELECT 1 FROM audit_events AS event
        WHERE event.organization_id = nodes.organization_id AND event.target_id = nodes.id
          AND event.action <> 'node.enrol' AND event.action = 'node.approve'
    )
);

-- A cut-off holds as a rule from the moment it is made. As its nodes are marked, enrolled_after moves up, and at the
-- end the rule is deleted. A token's cut-offs are numbered, since replicas' clocks may disagree on their order.
ALTER TABLE api_tokens ADD COLUMN last_cutoff BIGINT NOT NULL DEFAULT 0;
CREATE TABLE cutoffs (
    token_id         TEXT COLLATE "C" NOT NULL REFERENCES api_tokens (id),
    number           BIGINT NOT NULL,
    organization_id  TEXT COLLATE "C" NOT NULL,
    enrolled_after   BIGINT NOT NULL,
    enrolled_through BIGINT NOT NULL,
    PRIMARY KEY (token_id, number)
);
-- Nodes that were away have never been marked.
INSERT INTO cutoffs
SELECT token_id, ROW_NUMBER() OVER (PARTITION BY token_id ORDER BY created_at), organization_id, enrolled_after, created_at
FROM token_cutoffs
WHERE marked_through < created_at OR token_id IN (SELECT token_id FROM nodes WHERE presence <> 'present');
UPDATE api_tokens SET last_cutoff = (SELECT MAX(number) FROM cutoffs WHERE token_id = api_tokens.id)
WHERE id IN (SELECT token_id FROM cutoffs);
-- Release 0.2.0 reads this table with every node, so a replica that was left running admits no deleted node.
DROP TABLE token_cutoffs;
