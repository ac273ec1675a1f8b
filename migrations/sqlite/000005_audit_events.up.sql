-- No foreign keys: an event outlives what it names.
CREATE TABLE audit_events (
    id              TEXT NOT NULL,
    organization_id TEXT,
    action          TEXT NOT NULL,
    user_id         TEXT,
    user_email      TEXT,
    token_id        TEXT,
    address         TEXT,
    target_id       TEXT,
    target_name     TEXT,
    details         TEXT NOT NULL,
    count           BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    PRIMARY KEY (created_at, id)
);
CREATE INDEX audit_events_by_organization ON audit_events (organization_id, created_at, id);
