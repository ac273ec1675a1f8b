-- Whatever the older schema cannot keep out, or cannot give an owner, is revoked first.
UPDATE api_tokens SET revoked_at = strftime('%s', 'now') * 1000000
WHERE revoked_at IS NULL
    AND (owner = 'organization' OR barred_from <> '[]' OR user_id IN (SELECT id FROM users WHERE disabled));
DELETE FROM node_tokens
WHERE user_id IS NULL OR revoked_at IS NOT NULL OR user_id IN (SELECT id FROM users WHERE disabled);
-- No password has this hash.
UPDATE users SET password_hash = '$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAA'
WHERE disabled;

CREATE TABLE node_tokens_rebuilt (
    id              TEXT PRIMARY KEY,
    hash            TEXT NOT NULL UNIQUE,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    minted_by       TEXT REFERENCES api_tokens (id),
    name            TEXT NOT NULL,
    labels          TEXT NOT NULL,
    expires_at      BIGINT,
    used_at         BIGINT,
    created_at      BIGINT NOT NULL
);
INSERT INTO node_tokens_rebuilt
SELECT id, hash, organization_id, user_id, minted_by, name, labels, expires_at, used_at, created_at FROM node_tokens;
DROP TABLE node_tokens;
ALTER TABLE node_tokens_rebuilt RENAME TO node_tokens;

DROP INDEX api_token_secrets_by_viewer;
ALTER TABLE api_token_secrets DROP COLUMN shown_to;
DROP INDEX api_tokens_by_minter;
ALTER TABLE api_tokens DROP COLUMN rotated_by;
ALTER TABLE api_tokens DROP COLUMN created_by;
ALTER TABLE api_tokens DROP COLUMN barred_from;
ALTER TABLE api_tokens DROP COLUMN default_organization_id;
ALTER TABLE api_tokens DROP COLUMN owner;
ALTER TABLE sessions DROP COLUMN kind;
ALTER TABLE sessions DROP COLUMN default_organization_id;
ALTER TABLE users DROP COLUMN disabled;
