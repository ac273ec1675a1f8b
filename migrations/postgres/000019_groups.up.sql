ALTER TABLE api_tokens ADD COLUMN groups TEXT[] NOT NULL DEFAULT '{}';
ALTER TABLE node_tokens ADD COLUMN groups TEXT[] NOT NULL DEFAULT '{}';
ALTER TABLE nodes ADD COLUMN groups TEXT[] NOT NULL DEFAULT '{}';
ALTER TABLE credentials ADD COLUMN groups TEXT[] NOT NULL DEFAULT '{}';
ALTER TABLE instances ADD COLUMN groups TEXT[] NOT NULL DEFAULT '{}';

ALTER TABLE nodes ADD COLUMN approved_at BIGINT;
UPDATE nodes SET approved_at = approval.created_at FROM (
    SELECT target_id, MAX(created_at) AS created_at FROM audit_events WHERE action = 'node.approve' GROUP BY target_id
) AS approval WHERE approval.target_id = nodes.id AND NOT awaits_approval;

-- It goes up whenever what the group's nodes are granted changes. Their heartbeats add it to their own version.
CREATE TABLE group_versions (
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    name            TEXT NOT NULL,
    version         BIGINT NOT NULL,
    PRIMARY KEY (organization_id, name)
);

-- previous is the revision that the rest of its nodes run while a change is staged.
CREATE TABLE instance_sets (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    groups          TEXT[] NOT NULL,
    requires        TEXT NOT NULL CHECK (requires IN ('approval', 'enrolment')),
    desired_state   TEXT NOT NULL CHECK (desired_state IN ('running', 'stopped')),
    rollout_percent INTEGER NOT NULL CHECK (rollout_percent BETWEEN 0 AND 100),
    newest          TEXT NOT NULL,
    previous        TEXT,
    generation      BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    manager         TEXT NOT NULL,
    managers        TEXT NOT NULL,
    provisional_in  TEXT NOT NULL,
    UNIQUE (organization_id, name)
);

-- Those of both revisions.
CREATE TABLE instance_set_credentials (
    set_id        TEXT COLLATE "C" NOT NULL REFERENCES instance_sets (id) ON DELETE CASCADE,
    credential_id TEXT COLLATE "C" NOT NULL REFERENCES credentials (id),
    PRIMARY KEY (set_id, credential_id)
);
CREATE INDEX instance_set_credentials_by_credential ON instance_set_credentials (credential_id);

-- What a node was last sent of a set, and what it reported. Only that node's heartbeats add and remove these, so a
-- row can outlast its set.
CREATE TABLE set_instances (
    node_id        TEXT COLLATE "C" NOT NULL REFERENCES nodes (id) ON DELETE CASCADE,
    set_id         TEXT COLLATE "C" NOT NULL,
    revision       BIGINT NOT NULL,
    content        TEXT NOT NULL,
    generation     BIGINT NOT NULL,
    observed_state TEXT NOT NULL,
    message        TEXT NOT NULL,
    withheld       TEXT NOT NULL,
    PRIMARY KEY (node_id, set_id)
);
