ALTER TABLE removed_nodes DROP COLUMN enrolled_at;

DROP INDEX audit_events_by_token;
DROP INDEX audit_events_by_target;
DROP INDEX audit_events_by_action;
DROP INDEX audit_events_by_organization;
DROP INDEX audit_enrolments;
CREATE INDEX audit_events_by_organization ON audit_events (organization_id, created_at, id);

-- The older schema knows only the nodes that are marked.
UPDATE nodes SET state = 'revoked' FROM token_cutoffs AS cutoff
WHERE cutoff.marked_through < cutoff.created_at
  AND cutoff.token_id = nodes.token_id AND cutoff.organization_id = nodes.organization_id
  AND nodes.created_at > cutoff.enrolled_after AND nodes.created_at <= cutoff.created_at;
DROP INDEX token_cutoffs_to_mark;
ALTER TABLE token_cutoffs DROP COLUMN marked_through;
