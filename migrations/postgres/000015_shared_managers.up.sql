-- managers is a JSON list. manager keeps the one that a client of release 0.2.0 last named, which the next replaces.
-- provisional_in is the provider's run that made the object, until that run confirms it.
ALTER TABLE nodes ADD COLUMN managers TEXT NOT NULL DEFAULT '[]';
ALTER TABLE nodes ADD COLUMN provisional_in TEXT NOT NULL DEFAULT '';
ALTER TABLE api_tokens ADD COLUMN managers TEXT NOT NULL DEFAULT '[]';
ALTER TABLE api_tokens ADD COLUMN provisional_in TEXT NOT NULL DEFAULT '';
ALTER TABLE credentials ADD COLUMN managers TEXT NOT NULL DEFAULT '[]';
ALTER TABLE credentials ADD COLUMN provisional_in TEXT NOT NULL DEFAULT '';
ALTER TABLE instances ADD COLUMN managers TEXT NOT NULL DEFAULT '[]';
ALTER TABLE instances ADD COLUMN provisional_in TEXT NOT NULL DEFAULT '';
ALTER TABLE webhooks ADD COLUMN managers TEXT NOT NULL DEFAULT '[]';
ALTER TABLE webhooks ADD COLUMN provisional_in TEXT NOT NULL DEFAULT '';

-- The provider's run that deleted the node, which alone may take that back by adopting it.
ALTER TABLE nodes ADD COLUMN deleted_in TEXT NOT NULL DEFAULT '';

-- For a token that is bound to no organization: the one that its provider's user data names.
ALTER TABLE api_tokens ADD COLUMN enrols_in TEXT;

-- Until when a deleted node can be restored, as its deletion promised. A later change of the window does not move it.
ALTER TABLE nodes ADD COLUMN kept_until BIGINT NOT NULL DEFAULT 0;
UPDATE nodes SET kept_until = moved_at + 604800000000 WHERE presence = 'deleted';
CREATE INDEX nodes_by_kept_until ON nodes (kept_until) WHERE presence = 'deleted';
