-- Whatever the older schema cannot keep out, or cannot give an owner, is revoked first.
UPDATE api_tokens SET revoked_at = (EXTRACT(EPOCH FROM now()) * 1000000)::BIGINT
WHERE revoked_at IS NULL
    AND (owner = 'organization' OR barred_from <> '{}' OR user_id IN (SELECT id FROM users WHERE disabled));
DELETE FROM node_tokens
WHERE user_id IS NULL OR revoked_at IS NOT NULL OR user_id IN (SELECT id FROM users WHERE disabled);
-- No password has this hash.
UPDATE users SET password_hash = '$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAA'
WHERE disabled;

DROP INDEX node_tokens_by_age;
DROP INDEX node_tokens_by_minter;
DROP INDEX node_tokens_by_user;
ALTER TABLE node_tokens DROP COLUMN revoked_at;
ALTER TABLE node_tokens DROP COLUMN created_by;
ALTER TABLE node_tokens DROP CONSTRAINT node_tokens_user_id_fkey;
ALTER TABLE node_tokens ADD FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE;
ALTER TABLE node_tokens ALTER COLUMN user_id SET NOT NULL;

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
