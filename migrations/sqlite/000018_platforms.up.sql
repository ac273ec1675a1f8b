ALTER TABLE webhooks ADD COLUMN sealed_authorization TEXT NOT NULL DEFAULT '';
CREATE INDEX webhook_deliveries_by_age ON webhook_deliveries (webhook_id, status, created_at);
