-- keys holds the one that signs, the next, and those whose JWTs may not have expired. Their private halves are sealed.
CREATE TABLE federation_issuers (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL UNIQUE REFERENCES organizations (id) ON DELETE CASCADE,
    url             TEXT NOT NULL,
    is_static       BOOLEAN NOT NULL,
    keys            TEXT NOT NULL,
    withdrawn_at    BIGINT NOT NULL
);

CREATE TABLE federations (
    id              TEXT COLLATE "C" PRIMARY KEY,
    organization_id TEXT COLLATE "C" NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    groups          TEXT[] NOT NULL,
    requires        TEXT NOT NULL CHECK (requires IN ('approval', 'enrolment')),
    audience        TEXT NOT NULL,
    shared_subject  BOOLEAN NOT NULL,
    lifetime        INTEGER NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    manager         TEXT NOT NULL,
    managers        TEXT NOT NULL,
    provisional_in  TEXT NOT NULL,
    UNIQUE (organization_id, name)
);

-- The nodes that have ever been given a federation's JWT. A row can outlast its federation.
CREATE TABLE federation_holders (
    node_id       TEXT COLLATE "C" NOT NULL REFERENCES nodes (id) ON DELETE CASCADE,
    federation_id TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (node_id, federation_id)
);
