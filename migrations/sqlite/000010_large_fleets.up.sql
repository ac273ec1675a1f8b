-- A cut-off holds as a rule from the moment it is made. Its nodes are marked afterwards, in order of enrolment, and
-- marked_through is how far that has got.
ALTER TABLE token_cutoffs ADD COLUMN marked_through BIGINT NOT NULL DEFAULT 0;
CREATE INDEX token_cutoffs_to_mark ON token_cutoffs (token_id) WHERE marked_through < created_at;

-- Enrolments are most of the log, and each index on them would slow a boot storm. They keep one, and the enrolment
-- of a given node is found by its time, which a removed node leaves in enrolled_at.
DROP INDEX audit_events_by_organization;
CREATE INDEX audit_enrolments ON audit_events (organization_id, created_at, id) WHERE action = 'node.enrol';
CREATE INDEX audit_events_by_organization ON audit_events (organization_id, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_action ON audit_events (organization_id, action, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_target ON audit_events (organization_id, target_id, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_token ON audit_events (organization_id, token_id, created_at, id) WHERE action <> 'node.enrol';

ALTER TABLE removed_nodes ADD COLUMN enrolled_at BIGINT;
UPDATE removed_nodes SET enrolled_at = event.created_at FROM audit_events AS event
WHERE event.action = 'node.enrol' AND event.target_id = removed_nodes.id;
