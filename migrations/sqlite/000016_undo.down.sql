ALTER TABLE api_tokens DROP COLUMN trust_version;
ALTER TABLE cutoffs DROP COLUMN event_id;
ALTER TABLE nodes DROP COLUMN revoked_by;
DROP TABLE holdings;
DROP TABLE undone_events;
DROP TABLE earlier_values;
