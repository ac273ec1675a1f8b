-- manager names the infrastructure resource that manages the object, or is empty.
ALTER TABLE api_tokens ADD COLUMN manager TEXT NOT NULL DEFAULT '';
ALTER TABLE nodes ADD COLUMN manager TEXT NOT NULL DEFAULT '';
