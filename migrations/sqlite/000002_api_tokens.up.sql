-- organization_id is no foreign key: a token must stay bound, and readable, after its organization is gone.
CREATE TABLE api_tokens (
    id               TEXT PRIMARY KEY,
    user_id          TEXT REFERENCES users (id) ON DELETE SET NULL,
    minted_by        TEXT,
    name             TEXT NOT NULL,
    organization_id  TEXT,
    max_uses         BIGINT CHECK (max_uses > 0),
    uses             BIGINT NOT NULL DEFAULT 0,
    allowed_cidrs    TEXT NOT NULL DEFAULT '[]',
    labels           TEXT NOT NULL DEFAULT '{}',
    require_approval BOOLEAN NOT NULL DEFAULT FALSE,
    ephemeral        BOOLEAN NOT NULL DEFAULT FALSE,
    replace_offline  BOOLEAN NOT NULL DEFAULT FALSE,
    expires_in       BIGINT,
    expires_at       BIGINT,
    last_used_at     BIGINT,
    rotated_at       BIGINT,
    revoked_at       BIGINT,
    created_at       BIGINT NOT NULL
);
CREATE INDEX api_tokens_by_user ON api_tokens (user_id);
CREATE INDEX api_tokens_by_age ON api_tokens (created_at, id);

-- valid_until is null for the current secret. Old ones stay, so that the audit log can name their token.
CREATE TABLE api_token_secrets (
    hash        TEXT PRIMARY KEY,
    token_id    TEXT NOT NULL REFERENCES api_tokens (id),
    valid_until BIGINT
);
CREATE INDEX api_token_secrets_by_token ON api_token_secrets (token_id);
CREATE UNIQUE INDEX api_token_secrets_current ON api_token_secrets (token_id) WHERE valid_until IS NULL;
