-- Without the column a scoped token would have full access, so it is revoked first.
UPDATE api_tokens SET revoked_at = (EXTRACT(EPOCH FROM now()) * 1000000)::BIGINT
WHERE revoked_at IS NULL AND scopes <> '{}';

ALTER TABLE api_tokens DROP COLUMN scopes;
