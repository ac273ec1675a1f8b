ALTER TABLE users ADD COLUMN disabled BOOLEAN NOT NULL DEFAULT FALSE;

-- default_organization_id is the organization that a credential means when a request names none.
ALTER TABLE sessions ADD COLUMN default_organization_id TEXT COLLATE "C";
ALTER TABLE sessions ADD COLUMN kind TEXT NOT NULL DEFAULT 'api' CHECK (kind IN ('api', 'console'));
-- Only the console's sessions last twelve hours.
UPDATE sessions SET kind = 'console' WHERE expires_at - created_at = 43200000000;

ALTER TABLE api_tokens ADD COLUMN owner TEXT NOT NULL DEFAULT 'user' CHECK (
    owner = 'user' OR (owner = 'organization' AND user_id IS NULL AND organization_id IS NOT NULL AND scopes <> '{}')
);
ALTER TABLE api_tokens ADD COLUMN default_organization_id TEXT COLLATE "C";
ALTER TABLE api_tokens ADD COLUMN barred_from TEXT[] NOT NULL DEFAULT '{}';
-- Emails, not ids: they outlive the people.
ALTER TABLE api_tokens ADD COLUMN created_by TEXT;
ALTER TABLE api_tokens ADD COLUMN rotated_by TEXT;
UPDATE api_tokens SET created_by = (SELECT email FROM users WHERE users.id = api_tokens.user_id);
UPDATE api_tokens SET rotated_by = created_by WHERE rotated_at IS NOT NULL;
CREATE INDEX api_tokens_by_minter ON api_tokens (minted_by) WHERE minted_by IS NOT NULL;

-- shown_to is the user who was given the secret. Until now that could only be the token's owner.
ALTER TABLE api_token_secrets ADD COLUMN shown_to TEXT COLLATE "C";
UPDATE api_token_secrets SET shown_to = (SELECT user_id FROM api_tokens WHERE id = api_token_secrets.token_id);
CREATE INDEX api_token_secrets_by_viewer ON api_token_secrets (shown_to);

-- token_organizations now holds every organization that an unbound token has acted in, not only enrolled in.
INSERT INTO token_organizations (token_id, organization_id)
SELECT DISTINCT e.token_id, e.organization_id FROM audit_events e
JOIN api_tokens t ON t.id = e.token_id JOIN organizations o ON o.id = e.organization_id
WHERE t.organization_id IS NULL AND e.action <> 'node.enrol_refused'
ON CONFLICT DO NOTHING;

-- A one-time token outlives its maker, so that its node can still be traced and cut off.
ALTER TABLE node_tokens ALTER COLUMN user_id DROP NOT NULL;
ALTER TABLE node_tokens DROP CONSTRAINT node_tokens_user_id_fkey;
ALTER TABLE node_tokens ADD FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE SET NULL;
ALTER TABLE node_tokens ADD COLUMN created_by TEXT;
ALTER TABLE node_tokens ADD COLUMN revoked_at BIGINT;
UPDATE node_tokens SET
    created_by = (SELECT email FROM users WHERE users.id = node_tokens.user_id),
    revoked_at = (SELECT revoked_at FROM api_tokens WHERE api_tokens.id = node_tokens.minted_by);
CREATE INDEX node_tokens_by_age ON node_tokens (organization_id, created_at, id);
CREATE INDEX node_tokens_by_minter ON node_tokens (minted_by);
CREATE INDEX node_tokens_by_user ON node_tokens (user_id);
