BEGIN TRANSACTION;
CREATE TABLE api_token_secrets (
    hash        TEXT PRIMARY KEY,
    token_id    TEXT NOT NULL REFERENCES api_tokens (id),
    valid_until BIGINT
);
INSERT INTO "api_token_secrets" VALUES('e8ba0a31c17be02ff6c2a2da38feb5c73dd5e278b27bcdefc8c67c36541643cf','ad1c11d1-ecfd-4619-8800-cd4237cdf0a4',NULL);
INSERT INTO "api_token_secrets" VALUES('343d9ba5577d0579b69a4ad4667c003ae3dc3a6c203db5b7a3cda5cff9b1e5ec','c4c84466-8caf-4946-801d-4db0839a8589',4919800312892947);
INSERT INTO "api_token_secrets" VALUES('f9fe447a6754b10e357d62377529916ba9f297754cb3762346e6f95166a7a467','f95effa2-2f4e-4392-8170-af0cb94306ea',NULL);
INSERT INTO "api_token_secrets" VALUES('dc4cf29d201247af95460f0634f9a4a9037c331c1a40d83b85019b7672ca0961','0646b5c0-7d43-4a33-8e03-580852b13564',NULL);
INSERT INTO "api_token_secrets" VALUES('664388d68f4fbf7a4dc37d84b0239b93d86a5cbc7af2a801013f4449260f9fa3','57cc982f-ba3b-4643-87c2-433843908e4a',NULL);
INSERT INTO "api_token_secrets" VALUES('06b67c214cd3a7f4ef465c197d2be60b8abe58c8ac946d283b94ae10dc0d325b','907c31c8-4af9-4f7d-834f-1e709357e4db',NULL);
INSERT INTO "api_token_secrets" VALUES('a1dd0165087ddd27edac321e3de16033f0d7f99d6469948de991b7abd76784fc','45ae1f89-d037-40b8-8f14-797f0387b5ad',NULL);
INSERT INTO "api_token_secrets" VALUES('885704d7eec03672766486d00574e71d9227c08a6f0b1415f2c94664ccda6a63','f47dac48-9bef-48d0-8ca9-8a118d0b87bd',NULL);
INSERT INTO "api_token_secrets" VALUES('6667716d00c5f3cf24a6f0bba89b7af56c1a6c88e1e9e1bf2d834c1c6e782b3f','c4c84466-8caf-4946-801d-4db0839a8589',NULL);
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
, scopes TEXT NOT NULL DEFAULT '[]');
INSERT INTO "api_tokens" VALUES('ad1c11d1-ecfd-4619-8800-cd4237cdf0a4','c22a5d85-056f-4e02-828f-db180c526bbe',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797736307073872,NULL,NULL,1797736307067188,'[]');
INSERT INTO "api_tokens" VALUES('c4c84466-8caf-4946-801d-4db0839a8589','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'token','640b5a2a-82b1-4808-8e1e-be53586f7079',99,3,'["127.0.0.0/8"]','{"fleet":"é"}',0,0,0,NULL,NULL,1797736307415144,1797736312892943,NULL,1797736307246631,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('f95effa2-2f4e-4392-8170-af0cb94306ea','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'token','640b5a2a-82b1-4808-8e1e-be53586f7079',NULL,1,'[]','{}',1,0,0,NULL,NULL,1797736307424103,NULL,NULL,1797736307419313,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('0646b5c0-7d43-4a33-8e03-580852b13564','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'token','640b5a2a-82b1-4808-8e1e-be53586f7079',NULL,1,'[]','{}',0,0,0,NULL,NULL,1797736307431993,NULL,1797736307436236,1797736307427903,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('57cc982f-ba3b-4643-87c2-433843908e4a','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797736308988273,NULL,NULL,1797736307440815,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"]');
INSERT INTO "api_tokens" VALUES('907c31c8-4af9-4f7d-834f-1e709357e4db','3bc37513-09f3-44ad-8bd4-73ef0d453260','57cc982f-ba3b-4643-87c2-433843908e4a','web','640b5a2a-82b1-4808-8e1e-be53586f7079',50,5,'[]','{"fleet":"web"}',0,0,0,3122064000,4919800309616607,1797736309723447,NULL,NULL,1797736309616611,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('45ae1f89-d037-40b8-8f14-797f0387b5ad','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797736312615319,NULL,NULL,1797736310267075,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"]');
INSERT INTO "api_tokens" VALUES('f47dac48-9bef-48d0-8ca9-8a118d0b87bd','3bc37513-09f3-44ad-8bd4-73ef0d453260','45ae1f89-d037-40b8-8f14-797f0387b5ad','terraform',NULL,NULL,1,'["127.0.0.1/32"]','{}',0,0,0,3122064000,4919800312617922,1797736312648130,NULL,NULL,1797736312617926,'["nodes.create"]');
CREATE TABLE audit_events (
    id              TEXT NOT NULL,
    organization_id TEXT,
    action          TEXT NOT NULL,
    user_id         TEXT,
    user_email      TEXT,
    token_id        TEXT,
    address         TEXT,
    target_id       TEXT,
    target_name     TEXT,
    details         TEXT NOT NULL,
    count           BIGINT NOT NULL,
    created_at      BIGINT NOT NULL,
    PRIMARY KEY (created_at, id)
);
INSERT INTO "audit_events" VALUES('d2a889da-6d93-4869-8b47-ec48e14ccc0a',NULL,'user.create',NULL,NULL,NULL,NULL,'c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com','{"role":"admin"}',1,1797736306555891);
INSERT INTO "audit_events" VALUES('07ea6ee9-8a6e-49f1-82c2-b91e9bbf3028','c050c802-66b5-4eda-835a-36fa349a2b15','organization.create',NULL,NULL,NULL,NULL,'c050c802-66b5-4eda-835a-36fa349a2b15','default','{}',1,1797736306556455);
INSERT INTO "audit_events" VALUES('deab11ee-5b57-43ca-8f2c-7b14ac1ff7bf',NULL,'user.login','c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com',NULL,'127.0.0.1','c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com','{}',1,1797736307059043);
INSERT INTO "audit_events" VALUES('788882e1-4256-4794-8ceb-0ad3041d6af1',NULL,'token.create','c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com',NULL,'127.0.0.1','ad1c11d1-ecfd-4619-8800-cd4237cdf0a4','token','{"name":"token","scopes":[],"allowed_cidrs":[]}',1,1797736307067939);
INSERT INTO "audit_events" VALUES('b577bdd4-17d0-4b76-843c-2defe581f009',NULL,'user.create','c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com','ad1c11d1-ecfd-4619-8800-cd4237cdf0a4','127.0.0.1','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','{"role":"user"}',1,1797736307107991);
INSERT INTO "audit_events" VALUES('065ba072-89b3-4a2b-8833-13ac3ff186bf',NULL,'user.login','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','{}',1,1797736307148605);
INSERT INTO "audit_events" VALUES('92f05cfd-000a-46ba-8db6-7876fa8a52e7','640b5a2a-82b1-4808-8e1e-be53586f7079','organization.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','640b5a2a-82b1-4808-8e1e-be53586f7079','3d143f99ba894ad58d2c217521226895','{}',1,1797736307158342);
INSERT INTO "audit_events" VALUES('8958a919-c40c-4d18-8150-82c6fb566309',NULL,'user.create','c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com','ad1c11d1-ecfd-4619-8800-cd4237cdf0a4','127.0.0.1','907ff07f-1b1f-446f-86e2-7ad875b5ebad','57f124f16e5f4eb08959dce5825f476f@example.com','{"role":"user"}',1,1797736307192683);
INSERT INTO "audit_events" VALUES('958cde3a-633d-4016-82f4-ce99890b1b3d',NULL,'user.login','907ff07f-1b1f-446f-86e2-7ad875b5ebad','57f124f16e5f4eb08959dce5825f476f@example.com',NULL,'127.0.0.1','907ff07f-1b1f-446f-86e2-7ad875b5ebad','57f124f16e5f4eb08959dce5825f476f@example.com','{}',1,1797736307230575);
INSERT INTO "audit_events" VALUES('4313c285-b1b7-4061-8976-be4217b503a2','640b5a2a-82b1-4808-8e1e-be53586f7079','member.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','907ff07f-1b1f-446f-86e2-7ad875b5ebad','57f124f16e5f4eb08959dce5825f476f@example.com','{"role":"member"}',1,1797736307241549);
INSERT INTO "audit_events" VALUES('b7f84eeb-daa6-4876-8b81-7bbfe0ad5d2c','640b5a2a-82b1-4808-8e1e-be53586f7079','token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','c4c84466-8caf-4946-801d-4db0839a8589','token','{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}',1,1797736307246854);
INSERT INTO "audit_events" VALUES('ce30b7b0-bc07-4913-88c4-5329bf11ec62','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','c4c84466-8caf-4946-801d-4db0839a8589','127.0.0.1','dc36296b-26b9-4c00-81a6-832f1d4d10e9','agent','{}',1,1797736307361780);
INSERT INTO "audit_events" VALUES('29ad7b73-08dc-407a-837a-47a502ecf77d','640b5a2a-82b1-4808-8e1e-be53586f7079','credential.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','4fa498d1-dc71-4434-85f6-58e9c6a418f5','db','{}',1,1797736307394209);
INSERT INTO "audit_events" VALUES('b5283558-d434-43a0-85df-0d097d715ad3','640b5a2a-82b1-4808-8e1e-be53586f7079','instance.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','bbdaeb48-a2c2-4dde-87f1-2bd414b71518','web','{"node_id":"dc36296b-26b9-4c00-81a6-832f1d4d10e9","desired_state":"running","credential_ids":["4fa498d1-dc71-4434-85f6-58e9c6a418f5"]}',1,1797736307400580);
INSERT INTO "audit_events" VALUES('2e05ccfd-bd51-40e6-8bab-396d38061453','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','c4c84466-8caf-4946-801d-4db0839a8589','127.0.0.1','d715d8b5-9cc2-4ee5-8fe2-c41695a0559c','host','{}',1,1797736307405913);
INSERT INTO "audit_events" VALUES('641756bf-3b1f-4003-8b1c-4f4937c844df','640b5a2a-82b1-4808-8e1e-be53586f7079','node.delete','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','d715d8b5-9cc2-4ee5-8fe2-c41695a0559c','host','{"instances_unassigned":0}',1,1797736307411364);
INSERT INTO "audit_events" VALUES('a22435a0-6ef5-4ca1-84c6-89201a8ba0a8','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','c4c84466-8caf-4946-801d-4db0839a8589','127.0.0.1','85f02e46-81a6-42b7-8e64-ea7a94f8fb22','host','{}',1,1797736307415282);
INSERT INTO "audit_events" VALUES('798d7822-cd7b-44a1-8b66-be2be2c320cd','640b5a2a-82b1-4808-8e1e-be53586f7079','token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','f95effa2-2f4e-4392-8170-af0cb94306ea','token','{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","allowed_cidrs":[],"require_approval":true}',1,1797736307419593);
INSERT INTO "audit_events" VALUES('8fbe8a27-8dd9-49a8-8a3b-341af74aae8e','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','f95effa2-2f4e-4392-8170-af0cb94306ea','127.0.0.1','9fe8dc67-ab2d-4a42-84df-f5dcde48f67f','host-9fe8dc67','{}',1,1797736307424257);
INSERT INTO "audit_events" VALUES('0d00ae73-61ce-44b2-87b1-99f24858931f','640b5a2a-82b1-4808-8e1e-be53586f7079','token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','0646b5c0-7d43-4a33-8e03-580852b13564','token','{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","allowed_cidrs":[]}',1,1797736307428149);
INSERT INTO "audit_events" VALUES('cfb745cd-ad9f-4cb5-8926-e9efc93eacda','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','0646b5c0-7d43-4a33-8e03-580852b13564','127.0.0.1','9d5c6d44-6262-4b28-884d-af7ace4c89b7','host-9d5c6d44','{}',1,1797736307432093);
INSERT INTO "audit_events" VALUES('7e30ec5a-0a72-459f-86d8-fe93eec3404c','640b5a2a-82b1-4808-8e1e-be53586f7079','token.revoke','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','0646b5c0-7d43-4a33-8e03-580852b13564','token','{}',1,1797736307436328);
INSERT INTO "audit_events" VALUES('7eb45c7d-1097-4ae9-866e-6acc0512b997','640b5a2a-82b1-4808-8e1e-be53586f7079','token.revoke_nodes','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','0646b5c0-7d43-4a33-8e03-580852b13564','token','{"nodes_revoked":1,"enrolled_after":null}',1,1797736307436568);
INSERT INTO "audit_events" VALUES('cb8ddb25-47cf-475b-87f2-79fa35805fc9',NULL,'token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','57cc982f-ba3b-4643-87c2-433843908e4a','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}',1,1797736307441034);
INSERT INTO "audit_events" VALUES('a720104e-3bd9-4c8d-8a52-1d0c2bd44607','640b5a2a-82b1-4808-8e1e-be53586f7079','token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','57cc982f-ba3b-4643-87c2-433843908e4a','127.0.0.1','907c31c8-4af9-4f7d-834f-1e709357e4db','web','{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"}}',1,1797736309616865);
INSERT INTO "audit_events" VALUES('e2130947-0316-405e-8a34-616a3da6869d','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1','9698fb2b-0bb3-48ad-8463-b46a3c1bea01','a','{}',1,1797736309678841);
INSERT INTO "audit_events" VALUES('19d93039-5a40-4d5f-8071-6bf4ee7d21c7','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1','4f4aeb32-b0f7-4f6d-889e-9200b377c9b5','b','{}',1,1797736309689203);
INSERT INTO "audit_events" VALUES('2b8fb34d-97c2-4ed4-8ddf-094ee1ab197a','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1','61d3c4f8-15d8-43c6-88c0-644d281fe23a','c','{}',1,1797736309711198);
INSERT INTO "audit_events" VALUES('bc49bd88-fd86-4069-8098-5370886843e2','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1','7052239a-4908-4cb3-883f-497a86f04880','p1','{}',1,1797736309723554);
INSERT INTO "audit_events" VALUES('9c5cb43c-6a58-4faf-805a-fd4cf8a4cd94','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1','85dcea67-9a2b-44b7-8262-b3a8a0dc25c5','p2','{}',1,1797736309723569);
INSERT INTO "audit_events" VALUES('38e3a014-b8d9-4e66-81b1-ed27937ce2c9','640b5a2a-82b1-4808-8e1e-be53586f7079','node.update','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','57cc982f-ba3b-4643-87c2-433843908e4a','127.0.0.1','61d3c4f8-15d8-43c6-88c0-644d281fe23a','c','{"changes":{"annotations":["note"],"cordoned":true}}',1,1797736309726038);
INSERT INTO "audit_events" VALUES('6ce4b8ef-3f86-403d-88f5-5df297bc0418',NULL,'token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','45ae1f89-d037-40b8-8f14-797f0387b5ad','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}',1,1797736310267378);
INSERT INTO "audit_events" VALUES('1d1fe5f6-b5f5-4197-8615-be52650c562a',NULL,'token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','45ae1f89-d037-40b8-8f14-797f0387b5ad','127.0.0.1','f47dac48-9bef-48d0-8ca9-8a118d0b87bd','terraform','{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"]}',1,1797736312618212);
INSERT INTO "audit_events" VALUES('9a9218da-9fbd-44e1-862f-001c2f5804d9','640b5a2a-82b1-4808-8e1e-be53586f7079','node.enrol','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','f47dac48-9bef-48d0-8ca9-8a118d0b87bd','127.0.0.1','73433dd8-eb98-49d4-8175-b7ad06503b40','t','{}',1,1797736312648270);
INSERT INTO "audit_events" VALUES('06fbd54c-1b3a-46e9-8dc1-adef65868a84','640b5a2a-82b1-4808-8e1e-be53586f7079','token.rotate','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','c4c84466-8caf-4946-801d-4db0839a8589','token','{"grace_seconds":3122064000}',1,1797736312893205);
INSERT INTO "audit_events" VALUES('fe208a1c-0359-48f8-85eb-fd891d3d2b8b','640b5a2a-82b1-4808-8e1e-be53586f7079','node_token.create','3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com',NULL,'127.0.0.1','d4017984-d130-4bf9-8e9d-357cdca33d48',NULL,'{"expires_in":null}',1,1797736312900781);
CREATE TABLE credentials (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    sealed_value    TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    UNIQUE (organization_id, name)
);
INSERT INTO "credentials" VALUES('4fa498d1-dc71-4434-85f6-58e9c6a418f5','640b5a2a-82b1-4808-8e1e-be53586f7079','db','v1:jtSsxOgz3NT0IbAX/1A8jcf+JcbZDK3QSVagZz9pKxykbg==',1797736307391184,1797736307391184);
CREATE TABLE instance_credentials (
    instance_id   TEXT NOT NULL REFERENCES instances (id) ON DELETE CASCADE,
    credential_id TEXT NOT NULL REFERENCES credentials (id),
    PRIMARY KEY (instance_id, credential_id)
);
INSERT INTO "instance_credentials" VALUES('bbdaeb48-a2c2-4dde-87f1-2bd414b71518','4fa498d1-dc71-4434-85f6-58e9c6a418f5');
CREATE TABLE instances (
    id                  TEXT PRIMARY KEY,
    organization_id     TEXT NOT NULL REFERENCES organizations (id),
    name                TEXT NOT NULL,
    node_id             TEXT REFERENCES nodes (id) ON DELETE SET NULL,
    spec                TEXT NOT NULL,
    desired_state       TEXT NOT NULL CHECK (desired_state IN ('running', 'stopped')),
    generation          BIGINT NOT NULL,
    observed_generation BIGINT NOT NULL,
    observed_state      TEXT NOT NULL,
    message             TEXT NOT NULL,
    created_at          BIGINT NOT NULL,
    updated_at          BIGINT NOT NULL,
    UNIQUE (organization_id, name)
);
INSERT INTO "instances" VALUES('bbdaeb48-a2c2-4dde-87f1-2bd414b71518','640b5a2a-82b1-4808-8e1e-be53586f7079','web','dc36296b-26b9-4c00-81a6-832f1d4d10e9','{"port":80}','running',1,0,'pending','',1797736307399530,1797736307399530);
CREATE TABLE login_failures (
    key        TEXT PRIMARY KEY,
    count      INTEGER NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE TABLE memberships (
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role            TEXT NOT NULL CHECK (role IN ('owner', 'admin', 'member')),
    created_at      BIGINT NOT NULL,
    PRIMARY KEY (organization_id, user_id)
);
INSERT INTO "memberships" VALUES('c050c802-66b5-4eda-835a-36fa349a2b15','c22a5d85-056f-4e02-828f-db180c526bbe','owner',1797736306556188);
INSERT INTO "memberships" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','3bc37513-09f3-44ad-8bd4-73ef0d453260','owner',1797736307158113);
INSERT INTO "memberships" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','907ff07f-1b1f-446f-86e2-7ad875b5ebad','member',1797736307241405);
CREATE TABLE node_labels (
    organization_id TEXT NOT NULL,
    key             TEXT NOT NULL,
    value           TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    node_id         TEXT NOT NULL,
    PRIMARY KEY (organization_id, key, value, created_at, node_id)
) WITHOUT ROWID;
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','env','prod',1797736309678810,'9698fb2b-0bb3-48ad-8463-b46a3c1bea01');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','env','prod',1797736309689174,'4f4aeb32-b0f7-4f6d-889e-9200b377c9b5');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','env','prod',1797736312648243,'73433dd8-eb98-49d4-8175-b7ad06503b40');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','web',1797736309678810,'9698fb2b-0bb3-48ad-8463-b46a3c1bea01');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','web',1797736309689174,'4f4aeb32-b0f7-4f6d-889e-9200b377c9b5');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','web',1797736309711171,'61d3c4f8-15d8-43c6-88c0-644d281fe23a');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','web',1797736309723534,'7052239a-4908-4cb3-883f-497a86f04880');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','web',1797736309723561,'85dcea67-9a2b-44b7-8262-b3a8a0dc25c5');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','é',1797736307361737,'dc36296b-26b9-4c00-81a6-832f1d4d10e9');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','fleet','é',1797736307415255,'85f02e46-81a6-42b7-8e64-ea7a94f8fb22');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','pool','yes',1797736309723534,'7052239a-4908-4cb3-883f-497a86f04880');
INSERT INTO "node_labels" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','pool','yes',1797736309723561,'85dcea67-9a2b-44b7-8262-b3a8a0dc25c5');
CREATE TABLE node_tokens (
    id              TEXT PRIMARY KEY,
    hash            TEXT NOT NULL UNIQUE,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    minted_by       TEXT REFERENCES api_tokens (id),
    name            TEXT NOT NULL,
    labels          TEXT NOT NULL,
    expires_at      BIGINT,
    used_at         BIGINT,
    created_at      BIGINT NOT NULL
);
INSERT INTO "node_tokens" VALUES('d4017984-d130-4bf9-8e9d-357cdca33d48','55ff756967a7f26a220c73a623e24ae8b73b9cf20d8843844a629032241408a7','640b5a2a-82b1-4808-8e1e-be53586f7079','3bc37513-09f3-44ad-8bd4-73ef0d453260',NULL,'','{}',NULL,NULL,1797736312900432);
CREATE TABLE nodes (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    hostname        TEXT NOT NULL,
    auth_hash       TEXT NOT NULL,
    state           TEXT NOT NULL,
    agent_version   TEXT NOT NULL,
    resources       TEXT NOT NULL,
    usage           TEXT NOT NULL,
    labels          TEXT NOT NULL,
    token_labels    TEXT NOT NULL,
    annotations     TEXT NOT NULL,
    cordoned        BOOLEAN NOT NULL,
    drain_requested BOOLEAN NOT NULL,
    ephemeral       BOOLEAN NOT NULL,
    desired_version BIGINT NOT NULL,
    token_id        TEXT NOT NULL,
    enrolled_from   TEXT NOT NULL,
    last_seen_at    BIGINT,
    created_at      BIGINT NOT NULL,
    UNIQUE (name, organization_id),
    CHECK (state = 'pending' OR state = 'healthy' OR state = 'unhealthy' OR state = 'offline'
           OR state = 'awaiting_approval' OR state = 'revoked'),
    CHECK (cordoned OR NOT drain_requested)
);
INSERT INTO "nodes" VALUES('dc36296b-26b9-4c00-81a6-832f1d4d10e9','640b5a2a-82b1-4808-8e1e-be53586f7079','agent','vm','e0775cc92f8a2b888e80a4c1a8c99647027feeda9f11499357df98f32bf871e1','healthy','0.1.0','{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}','{"cpu_percent":39.7,"memory_mb":612,"disk_gb":16.4}','{}','{"fleet":"é"}','{}',0,0,0,1797736307400446,'c4c84466-8caf-4946-801d-4db0839a8589','127.0.0.1',1797736307368092,1797736307361737);
INSERT INTO "nodes" VALUES('85f02e46-81a6-42b7-8e64-ea7a94f8fb22','640b5a2a-82b1-4808-8e1e-be53586f7079','host','host','618a6aa73ecd2edea4f0cc02c194072974e935b94aa6b047fb1f8e92ac89fa0a','pending','','{}','{}','{}','{"fleet":"é"}','{}',0,0,0,1797736307415255,'c4c84466-8caf-4946-801d-4db0839a8589','127.0.0.1',NULL,1797736307415255);
INSERT INTO "nodes" VALUES('9fe8dc67-ab2d-4a42-84df-f5dcde48f67f','640b5a2a-82b1-4808-8e1e-be53586f7079','host-9fe8dc67','host','0019ff5fb9974b1dd43cff5aa28e4600b5cbd0ddfbf90c9d5c3663b49bed0abf','awaiting_approval','','{}','{}','{}','{}','{}',0,0,0,1797736307424227,'f95effa2-2f4e-4392-8170-af0cb94306ea','127.0.0.1',NULL,1797736307424227);
INSERT INTO "nodes" VALUES('9d5c6d44-6262-4b28-884d-af7ace4c89b7','640b5a2a-82b1-4808-8e1e-be53586f7079','host-9d5c6d44','host','25d8b1f2a40d47a0f11b12b9c845439a5b89274975d56fdd36a406f5e59b6028','revoked','','{}','{}','{}','{}','{}',0,0,0,1797736307432070,'0646b5c0-7d43-4a33-8e03-580852b13564','127.0.0.1',NULL,1797736307432070);
INSERT INTO "nodes" VALUES('9698fb2b-0bb3-48ad-8463-b46a3c1bea01','640b5a2a-82b1-4808-8e1e-be53586f7079','a','a','3a8bccd7be70573533bef1c0dcc5188397331c68b02e7c73e148084d6ca49b08','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797736309678810,'907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1',NULL,1797736309678810);
INSERT INTO "nodes" VALUES('4f4aeb32-b0f7-4f6d-889e-9200b377c9b5','640b5a2a-82b1-4808-8e1e-be53586f7079','b','b','db069883c331bd8ed5be7d6e3f7841c8e5063926ef7bc2ab5d1d6afe24b895f8','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797736309689174,'907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1',NULL,1797736309689174);
INSERT INTO "nodes" VALUES('61d3c4f8-15d8-43c6-88c0-644d281fe23a','640b5a2a-82b1-4808-8e1e-be53586f7079','c','c','619b08cf3fb9e4468dd6c1f45a6f07795623fc48f72b1afb023e756198ba18be','pending','','{}','{}','{}','{"fleet":"web"}','{"note":"é"}',1,0,0,1797736309725890,'907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1',NULL,1797736309711171);
INSERT INTO "nodes" VALUES('7052239a-4908-4cb3-883f-497a86f04880','640b5a2a-82b1-4808-8e1e-be53586f7079','p1','p1','4f76b634a7a2fe8f582ce63e9c40cb49c9ca23c946f963d5bc5f4dbec4b8ae52','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797736309723534,'907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1',NULL,1797736309723534);
INSERT INTO "nodes" VALUES('85dcea67-9a2b-44b7-8262-b3a8a0dc25c5','640b5a2a-82b1-4808-8e1e-be53586f7079','p2','p2','7a4964ae050d5043fbc6c75fc66790ecd392afca5d1a8ae617c42dc3a5221864','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797736309723561,'907c31c8-4af9-4f7d-834f-1e709357e4db','127.0.0.1',NULL,1797736309723561);
INSERT INTO "nodes" VALUES('73433dd8-eb98-49d4-8175-b7ad06503b40','640b5a2a-82b1-4808-8e1e-be53586f7079','t','t','529b4944c83ae149147bdcbfd1d0c3eb89b690101cd0ecd05567ef01ade3fb1c','pending','','{}','{}','{"env":"prod"}','{}','{}',0,0,0,1797736312648243,'f47dac48-9bef-48d0-8ca9-8a118d0b87bd','127.0.0.1',NULL,1797736312648243);
CREATE TABLE organizations (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL
);
INSERT INTO "organizations" VALUES('c050c802-66b5-4eda-835a-36fa349a2b15','default',1797736306556188);
INSERT INTO "organizations" VALUES('640b5a2a-82b1-4808-8e1e-be53586f7079','3d143f99ba894ad58d2c217521226895',1797736307158113);
CREATE TABLE removed_nodes (
    id     TEXT PRIMARY KEY,
    reason TEXT NOT NULL CHECK (reason IN ('deleted', 'replaced', 'swept', 'left'))
) WITHOUT ROWID;
INSERT INTO "removed_nodes" VALUES('d715d8b5-9cc2-4ee5-8fe2-c41695a0559c','deleted');
CREATE TABLE schema_migrations (
        version INTEGER PRIMARY KEY, name TEXT NOT NULL, applied_at BIGINT NOT NULL
    );
INSERT INTO "schema_migrations" VALUES(1,'000001_accounts',1797736306498160);
INSERT INTO "schema_migrations" VALUES(2,'000002_api_tokens',1797736306501232);
INSERT INTO "schema_migrations" VALUES(3,'000003_api_token_scopes',1797736306502796);
INSERT INTO "schema_migrations" VALUES(4,'000004_nodes',1797736306504866);
INSERT INTO "schema_migrations" VALUES(5,'000005_audit_events',1797736306506798);
INSERT INTO "schema_migrations" VALUES(6,'000006_workloads',1797736306508526);
CREATE TABLE server_state (
    key   TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "server_state" VALUES('key_fingerprint','b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO "server_state" VALUES('listening','1797736306979732 1797736306979732');
CREATE TABLE sessions (
    id           TEXT PRIMARY KEY,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    refresh_hash TEXT NOT NULL UNIQUE,
    expires_at   BIGINT NOT NULL,
    created_at   BIGINT NOT NULL
);
INSERT INTO "sessions" VALUES('574d807f-8f1e-4887-80bb-8887563ba10d','c22a5d85-056f-4e02-828f-db180c526bbe','5bd409e61da67a02132126b8f6259a2e5d132727e4f62725a1306f09207c9903',1800328307058270,1797736307058270);
INSERT INTO "sessions" VALUES('a4b176ed-c16b-4081-8cd0-c4867bec8eff','3bc37513-09f3-44ad-8bd4-73ef0d453260','a9a43b38fe923b25cbf196e7db55d0d3322b4e5ad019ce13cad391903aac6e0d',1800328307148204,1797736307148204);
INSERT INTO "sessions" VALUES('34a112e0-67b1-476f-8781-812c1f967244','907ff07f-1b1f-446f-86e2-7ad875b5ebad','cc7a18d1327d3444b086d549209dd6ba5b89e151b6dc1954f83466f78cf98691',1800328307230228,1797736307230228);
CREATE TABLE token_organizations (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    PRIMARY KEY (token_id, organization_id)
);
INSERT INTO "token_organizations" VALUES('f47dac48-9bef-48d0-8ca9-8a118d0b87bd','640b5a2a-82b1-4808-8e1e-be53586f7079');
CREATE TABLE users (
    id            TEXT PRIMARY KEY,
    email         TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    role          TEXT NOT NULL CHECK (role IN ('admin', 'user')),
    created_at    BIGINT NOT NULL
);
INSERT INTO "users" VALUES('c22a5d85-056f-4e02-828f-db180c526bbe','admin@example.com','$argon2id$v=19$m=19456,t=2,p=1$aXBecyWptTYYJJyrLW4OAA$MrOYTC3oY/GJKPwJKSdE0RPvBu6AypSEIaiHBgGpgX0','admin',1797736306555649);
INSERT INTO "users" VALUES('3bc37513-09f3-44ad-8bd4-73ef0d453260','56f8691300af4a4c92d1277d9346a697@example.com','$argon2id$v=19$m=19456,t=2,p=1$XXsN8tUXUF92u4uZCB+7oQ$B4FD861lrieADxFR/hkuVbkthka5+ynGv1c5tSAX3fE','user',1797736307107779);
INSERT INTO "users" VALUES('907ff07f-1b1f-446f-86e2-7ad875b5ebad','57f124f16e5f4eb08959dce5825f476f@example.com','$argon2id$v=19$m=19456,t=2,p=1$gtPO8YGLIOM+9gXtnNH9Vw$KO6rNK8xLpCUe7kgB112YXEYbNrOpmv1sRLzbjeQv2g','user',1797736307192566);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX memberships_by_user ON memberships (user_id);
CREATE INDEX api_tokens_by_user ON api_tokens (user_id);
CREATE INDEX api_tokens_by_age ON api_tokens (created_at, id);
CREATE INDEX api_token_secrets_by_token ON api_token_secrets (token_id);
CREATE UNIQUE INDEX api_token_secrets_current ON api_token_secrets (token_id) WHERE valid_until IS NULL;
CREATE INDEX nodes_by_state ON nodes (organization_id, state, created_at, id);
CREATE INDEX nodes_by_token ON nodes (token_id, created_at, id);
CREATE INDEX nodes_by_silence ON nodes (organization_id, state, last_seen_at) WHERE last_seen_at IS NOT NULL;
CREATE INDEX nodes_to_sweep ON nodes (COALESCE(last_seen_at, created_at)) WHERE ephemeral AND state <> 'revoked';
CREATE INDEX audit_events_by_organization ON audit_events (organization_id, created_at, id);
CREATE INDEX instances_by_node ON instances (node_id);
CREATE INDEX instances_by_age ON instances (organization_id, created_at, id);
CREATE INDEX instance_credentials_by_credential ON instance_credentials (credential_id);
COMMIT;
