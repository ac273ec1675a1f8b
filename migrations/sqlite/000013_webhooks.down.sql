DROP INDEX api_tokens_by_expiry;
ALTER TABLE api_tokens DROP COLUMN announced_expiry;
DROP TABLE webhook_deliveries;
DROP TABLE webhook_events;
DROP TABLE webhooks;
