ALTER TABLE instances DROP COLUMN manager;
ALTER TABLE credentials DROP COLUMN manager;
