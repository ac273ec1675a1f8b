-- What an audit event's change overwrote, as JSON. It is encrypted if sealed, and kept for the restore window.
CREATE TABLE earlier_values (
    id         TEXT PRIMARY KEY,
    created_at BIGINT NOT NULL,
    sealed     BOOLEAN NOT NULL,
    content    TEXT NOT NULL
);
CREATE INDEX earlier_values_by_age ON earlier_values (created_at);

-- The audit events that have been undone, so that undoing may be repeated.
CREATE TABLE undone_events (
    id         TEXT PRIMARY KEY,
    created_at BIGINT NOT NULL
) WITHOUT ROWID;
CREATE INDEX undone_events_by_age ON undone_events (created_at);

-- Who wrote or was shown something that lets them in. The newest row for an object and a kind counts. It outlives the
-- audit log. user_id is null for an organization's token.
CREATE TABLE holdings (
    event_id        TEXT NOT NULL,
    kind            TEXT NOT NULL,
    object_id       TEXT NOT NULL,
    organization_id TEXT,
    user_id         TEXT,
    created_at      BIGINT NOT NULL,
    PRIMARY KEY (event_id, kind)
);
CREATE INDEX holdings_by_object ON holdings (object_id, kind, created_at);
CREATE INDEX holdings_by_user ON holdings (user_id);

INSERT INTO holdings
SELECT event.id, kinds.kind, event.target_id, event.organization_id, event.user_id, event.created_at
FROM audit_events AS event JOIN (
    SELECT 'token.create' AS action, 'trust' AS kind, '%"trust":%' AS details
    UNION ALL SELECT 'token.update', 'trust', '%"trust":%'
    UNION ALL SELECT 'node.reissue', 'node_credential', '%'
    UNION ALL SELECT 'credential.create', 'credential_value', '%'
    UNION ALL SELECT 'credential.update', 'credential_value', '%"new_value":true%'
    UNION ALL SELECT 'webhook.create', 'webhook_address', '%'
    UNION ALL SELECT 'webhook.update', 'webhook_address', '%'
    UNION ALL SELECT 'webhook.create', 'webhook_secret', '%'
    UNION ALL SELECT 'webhook.rotate', 'webhook_secret', '%'
    UNION ALL SELECT 'user.create', 'password', '%'
    UNION ALL SELECT 'user.set_password', 'password', '%'
) AS kinds ON kinds.action = event.action AND event.details LIKE kinds.details
WHERE event.target_id IS NOT NULL;

-- The audit event of a cut-off, on its rule and on each node that it revoked.
ALTER TABLE nodes ADD COLUMN revoked_by TEXT NOT NULL DEFAULT '';
ALTER TABLE cutoffs ADD COLUMN event_id TEXT NOT NULL DEFAULT '';

-- Counts the changes of a token's trust, so that changing it back revives no login.
ALTER TABLE api_tokens ADD COLUMN trust_version BIGINT NOT NULL DEFAULT 0;
