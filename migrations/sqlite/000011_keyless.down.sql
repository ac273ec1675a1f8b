-- Keyless tokens have no secret, so the older schema cannot use them. Their nodes keep working.
DROP TABLE issuer_keys;
DROP INDEX nodes_by_machine;
ALTER TABLE nodes DROP COLUMN machine_key;
ALTER TABLE nodes DROP COLUMN identity;
UPDATE api_tokens SET revoked_at = created_at WHERE trust IS NOT NULL AND revoked_at IS NULL;
ALTER TABLE api_tokens DROP COLUMN trust;
