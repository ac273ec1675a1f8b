-- An older release would neither end these sessions nor pause these users' tokens, and cannot read an empty password.
DELETE FROM sessions WHERE is_sso;
UPDATE users SET disabled = TRUE, password_hash = '$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA'
WHERE password_hash = '' AND role <> 'admin';
UPDATE users SET password_hash = '$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA'
WHERE password_hash = '';
DROP TABLE sso_tickets;
ALTER TABLE memberships DROP COLUMN from_sso;
ALTER TABLE sessions DROP COLUMN is_sso;
DROP INDEX users_by_sso_subject;
ALTER TABLE users DROP COLUMN tokens_pause_at;
ALTER TABLE users DROP COLUMN sso_subject;
ALTER TABLE users DROP COLUMN sso_issuer;
