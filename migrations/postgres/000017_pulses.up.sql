-- All that an ordinary heartbeat writes. The row is narrow and its time has no index, so it is rewritten in its page.
CREATE TABLE pulses (
    id           TEXT COLLATE "C" PRIMARY KEY,
    last_seen_at BIGINT NOT NULL,
    beat         TEXT NOT NULL,
    usage        TEXT
) WITH (fillfactor = 70);

-- While a node has a pulse, that holds the newer values.
ALTER TABLE nodes ADD COLUMN has_pulse BOOLEAN NOT NULL DEFAULT FALSE;
DROP INDEX nodes_by_silence;
DROP INDEX nodes_to_sweep;
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at)
WHERE presence = 'present' AND last_seen_at IS NOT NULL AND NOT has_pulse;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at))
WHERE presence = 'present' AND ephemeral AND state <> 'revoked' AND NOT has_pulse;
