-- No worker sends to a webhook before next_attempt_at: another is sending, or the receiver has just failed.
CREATE TABLE webhooks (
    id                TEXT PRIMARY KEY,
    organization_id   TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    name              TEXT NOT NULL,
    url               TEXT NOT NULL,
    events            TEXT NOT NULL,
    created_by        TEXT,
    created_at        BIGINT NOT NULL,
    manager           TEXT NOT NULL,
    sealed_secret     TEXT NOT NULL,
    sealed_old_secret TEXT NOT NULL,
    old_secret_until  BIGINT NOT NULL,
    next_attempt_at   BIGINT NOT NULL,
    failures          INTEGER NOT NULL,
    problem           TEXT
);
CREATE INDEX webhooks_by_organization ON webhooks (organization_id, created_at, id);

-- Events are written here in the transaction that causes them, and soon become deliveries.
CREATE TABLE webhook_events (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL,
    type            TEXT NOT NULL,
    objects         TEXT NOT NULL,
    created_at      BIGINT NOT NULL
);
CREATE INDEX webhook_events_by_age ON webhook_events (created_at);

CREATE TABLE webhook_deliveries (
    id              TEXT PRIMARY KEY,
    webhook_id      TEXT NOT NULL REFERENCES webhooks (id) ON DELETE CASCADE,
    type            TEXT NOT NULL,
    objects         TEXT NOT NULL,
    count           INTEGER NOT NULL,
    created_at      BIGINT NOT NULL,
    next_attempt_at BIGINT NOT NULL,
    status          TEXT NOT NULL,
    attempts        INTEGER NOT NULL,
    last_attempt_at BIGINT,
    error           TEXT
);
CREATE INDEX webhook_deliveries_by_webhook ON webhook_deliveries (webhook_id, status, next_attempt_at);

-- The expires_at for which token.expiring has been sent.
ALTER TABLE api_tokens ADD COLUMN announced_expiry BIGINT;
CREATE INDEX api_tokens_by_expiry ON api_tokens (expires_at) WHERE expires_at IS NOT NULL;
