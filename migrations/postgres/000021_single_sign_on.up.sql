ALTER TABLE users ADD COLUMN sso_issuer TEXT;
ALTER TABLE users ADD COLUMN sso_subject TEXT;
ALTER TABLE users ADD COLUMN tokens_pause_at BIGINT;
CREATE UNIQUE INDEX users_by_sso_subject ON users (sso_issuer, sso_subject);
ALTER TABLE sessions ADD COLUMN is_sso BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE memberships ADD COLUMN from_sso BOOLEAN NOT NULL DEFAULT FALSE;

-- Secrets that work once: an admin's link for an account, or the code that logs a command line in.
CREATE TABLE sso_tickets (
    hash       TEXT COLLATE "C" PRIMARY KEY,
    purpose    TEXT NOT NULL CHECK (purpose IN ('link', 'login')),
    user_id    TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    voucher_id TEXT NOT NULL,
    challenge  TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
