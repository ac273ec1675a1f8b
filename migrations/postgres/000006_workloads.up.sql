CREATE TABLE credentials (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    sealed_value    TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    UNIQUE (organization_id, name)
);

CREATE TABLE instances (
    id                  TEXT COLLATE "C" PRIMARY KEY,
    organization_id     TEXT COLLATE "C" NOT NULL REFERENCES organizations (id),
    name                TEXT NOT NULL,
    node_id             TEXT COLLATE "C" REFERENCES nodes (id) ON DELETE SET NULL,
    spec                TEXT NOT NULL,
    desired_state       TEXT NOT NULL CHECK (desired_state IN ('running', 'stopped')),
    generation          BIGINT NOT NULL,
    observed_generation BIGINT NOT NULL,
    observed_state      TEXT NOT NULL,
    message             TEXT NOT NULL,
    created_at          BIGINT NOT NULL,
    updated_at          BIGINT NOT NULL,
    UNIQUE (organization_id, name)
);
CREATE INDEX instances_by_node ON instances (node_id);
CREATE INDEX instances_by_age ON instances (organization_id, created_at, id);

CREATE TABLE instance_credentials (
    instance_id   TEXT COLLATE "C" NOT NULL REFERENCES instances (id) ON DELETE CASCADE,
    credential_id TEXT COLLATE "C" NOT NULL REFERENCES credentials (id),
    PRIMARY KEY (instance_id, credential_id)
);
CREATE INDEX instance_credentials_by_credential ON instance_credentials (credential_id);
