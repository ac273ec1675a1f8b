-- An older release would ignore this part of a token's trust.
UPDATE api_tokens SET revoked_at = created_at WHERE revoked_at IS NULL AND trust::json -> 'contains' IS NOT NULL;
DROP INDEX webhook_deliveries_by_age;
ALTER TABLE webhooks DROP COLUMN sealed_authorization;
