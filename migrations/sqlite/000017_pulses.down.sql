DROP INDEX nodes_by_silence;
DROP INDEX nodes_to_sweep;
UPDATE nodes SET (last_seen_at, beat, usage) = (
    SELECT pulses.last_seen_at, pulses.beat, COALESCE(pulses.usage, nodes.usage) FROM pulses WHERE pulses.id = nodes.id
) WHERE has_pulse;
ALTER TABLE nodes DROP COLUMN has_pulse;
DROP TABLE pulses;
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at)
WHERE presence = 'present' AND last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at))
WHERE presence = 'present' AND ephemeral AND state <> 'revoked';
