-- trust is JSON. A token that has it has no secret.
ALTER TABLE api_tokens ADD COLUMN trust TEXT;

-- identity is what the node's JWT said, as JSON. machine_key is a hash of the issuer, the machine_claim and its value.
ALTER TABLE nodes ADD COLUMN identity TEXT;
ALTER TABLE nodes ADD COLUMN machine_key TEXT COLLATE "C";
CREATE UNIQUE INDEX nodes_by_machine ON nodes (machine_key, organization_id) WHERE machine_key IS NOT NULL;

-- Each issuer's last good keys, which outlast its outages and our restarts. Whichever worker moves next_fetch_at
-- makes the next fetch, and the others wait for it until fetching_until. error is why the last one failed.
CREATE TABLE issuer_keys (
    issuer         TEXT COLLATE "C" PRIMARY KEY,
    jwks           TEXT NOT NULL,
    fetched_at     BIGINT NOT NULL,
    next_fetch_at  BIGINT NOT NULL,
    fetching_until BIGINT NOT NULL,
    error          TEXT NOT NULL
);
