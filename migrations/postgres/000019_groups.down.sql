-- An older release would let these act on the whole organization.
UPDATE api_tokens SET revoked_at = created_at WHERE revoked_at IS NULL AND groups <> '{}';
UPDATE node_tokens SET revoked_at = created_at WHERE revoked_at IS NULL AND groups <> '{}';
DELETE FROM node_labels WHERE key = '=group';
DROP TABLE set_instances;
DROP TABLE instance_set_credentials;
DROP TABLE instance_sets;
DROP TABLE group_versions;
ALTER TABLE nodes DROP COLUMN approved_at;
ALTER TABLE api_tokens DROP COLUMN groups;
ALTER TABLE node_tokens DROP COLUMN groups;
ALTER TABLE nodes DROP COLUMN groups;
ALTER TABLE credentials DROP COLUMN groups;
ALTER TABLE instances DROP COLUMN groups;
