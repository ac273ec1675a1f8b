ALTER TABLE nodes DROP COLUMN manager;
ALTER TABLE api_tokens DROP COLUMN manager;
