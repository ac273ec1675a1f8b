-- No scopes means the owner's full access, which is what every token had before.
ALTER TABLE api_tokens ADD COLUMN scopes TEXT NOT NULL DEFAULT '[]';
