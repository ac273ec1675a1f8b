BEGIN TRANSACTION;
CREATE TABLE api_token_secrets (
    hash        TEXT PRIMARY KEY,
    token_id    TEXT NOT NULL REFERENCES api_tokens (id),
    valid_until BIGINT
);
INSERT INTO "api_token_secrets" VALUES('cea253e2e2c145fdd18488aa28e19903cf6969bcdc1fe1536b3d3ea2ccceb77b','360d6951-ad34-4de1-8244-6f36aad869cf',NULL);
INSERT INTO "api_token_secrets" VALUES('bb4186291ddb1470c380d398de891c3b1898f04eb236432a7df0f1a950c9a271','ddb8777b-3d59-478b-8c79-4338e6ad5a4d',4919798204930592);
INSERT INTO "api_token_secrets" VALUES('baef8f4722940f7482f24cd1629cead5976aca79eb6afc3bf3dda7ffb9b2b7b1','9f61221f-a315-4eeb-8d4c-187fe009af80',NULL);
INSERT INTO "api_token_secrets" VALUES('d45ae111e9dd046659966fdf58329dbacd4d757ec54a409604ab20abcd1ac2bd','d648c863-3dbb-43b7-8258-f1f047875bff',NULL);
INSERT INTO "api_token_secrets" VALUES('2381ab82fde52bd01c741268ee026317d0acd9b5c59d83507ff5e687c6bcad7f','29713264-e92c-4531-8244-8e37d29d8786',NULL);
INSERT INTO "api_token_secrets" VALUES('602742ba45ff6cfc29fcd9d8adb0e92f403223bec2671f643c4391708f271da6','b93a3f55-8140-4c46-8b59-83f1e79aaca4',NULL);
INSERT INTO "api_token_secrets" VALUES('4ad28487322d04dfb00bb98415efb1a2826e2e1d5b88a5b66c173ffbd6261d49','16f269b4-9d1f-4498-8479-ef9e6b587125',NULL);
INSERT INTO "api_token_secrets" VALUES('1a48b46ed3f1c1cc425ea72bf12132dbd17186bf9a1dceca8cec066931722490','24d7117f-8372-475b-8907-3bc448f6e64d',NULL);
INSERT INTO "api_token_secrets" VALUES('9325839580a30fa6ae13985272802b94064e21dee96274113e6665f7ab07d979','ddb8777b-3d59-478b-8c79-4338e6ad5a4d',NULL);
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
INSERT INTO "api_tokens" VALUES('360d6951-ad34-4de1-8244-6f36aad869cf','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797734200037397,NULL,NULL,1797734200032279,'[]');
INSERT INTO "api_tokens" VALUES('ddb8777b-3d59-478b-8c79-4338e6ad5a4d','a362779f-ffbe-404e-8194-120a44176791',NULL,'token','038268ea-5001-461b-8f72-59d9ae918e45',99,3,'["127.0.0.0/8"]','{"fleet":"é"}',0,0,0,NULL,NULL,1797734200255300,1797734204930588,NULL,1797734200151106,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('9f61221f-a315-4eeb-8d4c-187fe009af80','a362779f-ffbe-404e-8194-120a44176791',NULL,'token','038268ea-5001-461b-8f72-59d9ae918e45',NULL,1,'[]','{}',1,0,0,NULL,NULL,1797734200261535,NULL,NULL,1797734200258238,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('d648c863-3dbb-43b7-8258-f1f047875bff','a362779f-ffbe-404e-8194-120a44176791',NULL,'token','038268ea-5001-461b-8f72-59d9ae918e45',NULL,1,'[]','{}',0,0,0,NULL,NULL,1797734200267672,NULL,1797734200271177,1797734200264382,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('29713264-e92c-4531-8244-8e37d29d8786','a362779f-ffbe-404e-8194-120a44176791',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797734201698962,NULL,NULL,1797734200275636,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"]');
INSERT INTO "api_tokens" VALUES('b93a3f55-8140-4c46-8b59-83f1e79aaca4','a362779f-ffbe-404e-8194-120a44176791','29713264-e92c-4531-8244-8e37d29d8786','web','038268ea-5001-461b-8f72-59d9ae918e45',50,5,'[]','{"fleet":"web"}',0,0,0,3122064000,4919798202271362,1797734202351320,NULL,NULL,1797734202271365,'["nodes.create"]');
INSERT INTO "api_tokens" VALUES('16f269b4-9d1f-4498-8479-ef9e6b587125','a362779f-ffbe-404e-8194-120a44176791',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797734204756974,NULL,NULL,1797734202863036,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"]');
INSERT INTO "api_tokens" VALUES('24d7117f-8372-475b-8907-3bc448f6e64d','a362779f-ffbe-404e-8194-120a44176791','16f269b4-9d1f-4498-8479-ef9e6b587125','terraform',NULL,NULL,1,'["127.0.0.1/32"]','{}',0,0,0,3122064000,4919798204759274,1797734204780716,NULL,NULL,1797734204759278,'["nodes.create"]');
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
INSERT INTO "audit_events" VALUES('9e5fbea9-00e9-43b4-8513-bbc4d3e4b334',NULL,'user.create',NULL,NULL,NULL,NULL,'7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com','{"role":"admin"}',1,1797734199415244);
INSERT INTO "audit_events" VALUES('6a654551-5564-4441-84ec-6b50a861e37a','3c4f89f4-21b9-4c3b-894a-771674c86d5c','organization.create',NULL,NULL,NULL,NULL,'3c4f89f4-21b9-4c3b-894a-771674c86d5c','default','{}',1,1797734199415825);
INSERT INTO "audit_events" VALUES('3c182b87-0316-4522-8898-45afd7e7cbb3',NULL,'user.login','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com',NULL,'127.0.0.1','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com','{}',1,1797734200026356);
INSERT INTO "audit_events" VALUES('831006e4-5d8a-492a-8908-2f6c982959a1',NULL,'token.create','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com',NULL,'127.0.0.1','360d6951-ad34-4de1-8244-6f36aad869cf','token','{"name":"token","scopes":[],"allowed_cidrs":[]}',1,1797734200032765);
INSERT INTO "audit_events" VALUES('d96f9ef2-3fe5-47db-8304-0ecc6e3c8582',NULL,'user.create','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com','360d6951-ad34-4de1-8244-6f36aad869cf','127.0.0.1','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','{"role":"user"}',1,1797734200059814);
INSERT INTO "audit_events" VALUES('d8e8414d-757b-4278-8287-85f3bad0137a',NULL,'user.login','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','{}',1,1797734200083680);
INSERT INTO "audit_events" VALUES('a7d91645-1f59-45f2-8809-2b7c6a87b2d3','038268ea-5001-461b-8f72-59d9ae918e45','organization.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','038268ea-5001-461b-8f72-59d9ae918e45','5f2043d73af8467c9ece76bcc81c7acd','{}',1,1797734200089368);
INSERT INTO "audit_events" VALUES('1028e86e-9823-4fa3-8b89-3211af7f1d67',NULL,'user.create','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com','360d6951-ad34-4de1-8244-6f36aad869cf','127.0.0.1','01a038c4-e569-4c68-8b77-542d1a1445bc','2fd4d8ec916a46cea6d97803d6b4a80d@example.com','{"role":"user"}',1,1797734200114652);
INSERT INTO "audit_events" VALUES('fa2bf2f1-cd65-400f-87c5-1160bfaee210',NULL,'user.login','01a038c4-e569-4c68-8b77-542d1a1445bc','2fd4d8ec916a46cea6d97803d6b4a80d@example.com',NULL,'127.0.0.1','01a038c4-e569-4c68-8b77-542d1a1445bc','2fd4d8ec916a46cea6d97803d6b4a80d@example.com','{}',1,1797734200139747);
INSERT INTO "audit_events" VALUES('f225fd5c-b0ab-44ee-8b09-895f8d95a048','038268ea-5001-461b-8f72-59d9ae918e45','member.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','01a038c4-e569-4c68-8b77-542d1a1445bc','2fd4d8ec916a46cea6d97803d6b4a80d@example.com','{"role":"member"}',1,1797734200146945);
INSERT INTO "audit_events" VALUES('9961d037-b79c-4a83-8ed6-6c8e573dba6f','038268ea-5001-461b-8f72-59d9ae918e45','token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','ddb8777b-3d59-478b-8c79-4338e6ad5a4d','token','{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}',1,1797734200151249);
INSERT INTO "audit_events" VALUES('45f05f28-d090-4836-8ae9-61641d8226ac','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','ddb8777b-3d59-478b-8c79-4338e6ad5a4d','127.0.0.1','4afd816d-07ef-472c-853a-7606e51b4751','agent','{}',1,1797734200218341);
INSERT INTO "audit_events" VALUES('68b5dbcc-b8e7-433a-8252-f7ea6232d022','038268ea-5001-461b-8f72-59d9ae918e45','credential.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','040d6a7c-bfab-4f4f-8330-0239d17e3847','db','{}',1,1797734200242997);
INSERT INTO "audit_events" VALUES('a12866f3-5ea7-49e4-8192-ad4c535bbd15','038268ea-5001-461b-8f72-59d9ae918e45','instance.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','bf122965-e34a-49c0-8ccd-ce98482af7f3','web','{"node_id":"4afd816d-07ef-472c-853a-7606e51b4751","desired_state":"running","credential_ids":["040d6a7c-bfab-4f4f-8330-0239d17e3847"]}',1,1797734200246977);
INSERT INTO "audit_events" VALUES('1f3c558e-691b-4672-875d-ba5a1d3ecfdc','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','ddb8777b-3d59-478b-8c79-4338e6ad5a4d','127.0.0.1','229aceb6-ad6a-43ef-8bbd-395e1eb47c25','host','{}',1,1797734200249317);
INSERT INTO "audit_events" VALUES('126e4e5e-1a47-4146-8431-c03942cb63c1','038268ea-5001-461b-8f72-59d9ae918e45','node.delete','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','229aceb6-ad6a-43ef-8bbd-395e1eb47c25','host','{"instances_unassigned":0}',1,1797734200252815);
INSERT INTO "audit_events" VALUES('8bc28998-b4ef-4f9b-8592-28a75e705490','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','ddb8777b-3d59-478b-8c79-4338e6ad5a4d','127.0.0.1','14dafac6-2b1a-40f8-821f-1ace62402a4d','host','{}',1,1797734200255412);
INSERT INTO "audit_events" VALUES('8d13b1cd-23d2-423b-88ee-4efa568c433c','038268ea-5001-461b-8f72-59d9ae918e45','token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','9f61221f-a315-4eeb-8d4c-187fe009af80','token','{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","allowed_cidrs":[],"require_approval":true}',1,1797734200258430);
INSERT INTO "audit_events" VALUES('f1daeeb9-22c4-431b-8ce6-39a4d1b08975','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','9f61221f-a315-4eeb-8d4c-187fe009af80','127.0.0.1','e231c1c2-3aec-468a-864d-1b53e52df703','host-e231c1c2','{}',1,1797734200261658);
INSERT INTO "audit_events" VALUES('2f921833-029b-4ba1-80b3-0cff93419d6f','038268ea-5001-461b-8f72-59d9ae918e45','token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','d648c863-3dbb-43b7-8258-f1f047875bff','token','{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","allowed_cidrs":[]}',1,1797734200264584);
INSERT INTO "audit_events" VALUES('95e07d49-0926-483d-8603-9ec3de2f6758','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','d648c863-3dbb-43b7-8258-f1f047875bff','127.0.0.1','a2e060c9-1fac-44d0-83a7-645ff5843f9f','host-a2e060c9','{}',1,1797734200267797);
INSERT INTO "audit_events" VALUES('6fe18eb1-6a6d-48d1-8374-88233e5477a3','038268ea-5001-461b-8f72-59d9ae918e45','token.revoke','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','d648c863-3dbb-43b7-8258-f1f047875bff','token','{}',1,1797734200271248);
INSERT INTO "audit_events" VALUES('ff16caa7-225a-46a6-89aa-2b6dae4d5478','038268ea-5001-461b-8f72-59d9ae918e45','token.revoke_nodes','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','d648c863-3dbb-43b7-8258-f1f047875bff','token','{"nodes_revoked":1,"enrolled_after":null}',1,1797734200271434);
INSERT INTO "audit_events" VALUES('150d0d6f-8307-4042-898d-91f0d96e7ef0',NULL,'token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','29713264-e92c-4531-8244-8e37d29d8786','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}',1,1797734200275822);
INSERT INTO "audit_events" VALUES('29b71b8a-5a6f-450b-827a-d01cc2880062','038268ea-5001-461b-8f72-59d9ae918e45','token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','29713264-e92c-4531-8244-8e37d29d8786','127.0.0.1','b93a3f55-8140-4c46-8b59-83f1e79aaca4','web','{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"}}',1,1797734202271642);
INSERT INTO "audit_events" VALUES('13c8a6d3-9634-46ba-8179-8fd705716e13','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1','ccf5318a-0ba2-41d5-8377-83c26300d0bd','a','{}',1,1797734202315562);
INSERT INTO "audit_events" VALUES('25a8d29a-b43f-4448-8b91-458855584da0','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1','33a10b4a-e410-49c1-88b4-eaba3c385baa','b','{}',1,1797734202339123);
INSERT INTO "audit_events" VALUES('2c9b971b-4dd8-49f4-88b3-efc344454c7f','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1','1b2e9d2d-ab24-41f9-8eef-2489603e7d3f','c','{}',1,1797734202340724);
INSERT INTO "audit_events" VALUES('06ea3116-31e3-49e2-8fdf-53fbc7815072','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1','e251704b-3e54-47b8-8a2a-114369ea9535','p1','{}',1,1797734202351403);
INSERT INTO "audit_events" VALUES('99f60729-8257-4a06-83c1-64405704e3ad','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1','3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6','p2','{}',1,1797734202351416);
INSERT INTO "audit_events" VALUES('f478270b-092f-4da3-84aa-3b78444f7fa4','038268ea-5001-461b-8f72-59d9ae918e45','node.update','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','29713264-e92c-4531-8244-8e37d29d8786','127.0.0.1','1b2e9d2d-ab24-41f9-8eef-2489603e7d3f','c','{"changes":{"annotations":["note"],"cordoned":true}}',1,1797734202361925);
INSERT INTO "audit_events" VALUES('a332f271-bf59-4257-8d6b-15e89d4a2ff1',NULL,'token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','16f269b4-9d1f-4498-8479-ef9e6b587125','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}',1,1797734202863317);
INSERT INTO "audit_events" VALUES('83c08320-1d42-4265-8580-07e939b9d489',NULL,'token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','16f269b4-9d1f-4498-8479-ef9e6b587125','127.0.0.1','24d7117f-8372-475b-8907-3bc448f6e64d','terraform','{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"]}',1,1797734204759534);
INSERT INTO "audit_events" VALUES('6565dfae-a9e5-4c59-8533-88c33ef2b841','038268ea-5001-461b-8f72-59d9ae918e45','node.enrol','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','24d7117f-8372-475b-8907-3bc448f6e64d','127.0.0.1','e790630c-b035-4041-8442-4e09004f4368','t','{}',1,1797734204780827);
INSERT INTO "audit_events" VALUES('8db72b5d-c2b4-4cde-89f9-88e2cd20fb02','038268ea-5001-461b-8f72-59d9ae918e45','token.rotate','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','ddb8777b-3d59-478b-8c79-4338e6ad5a4d','token','{"grace_seconds":3122064000}',1,1797734204930885);
INSERT INTO "audit_events" VALUES('b3a20f9c-4aea-449b-8fcf-f0b7c8460f61','038268ea-5001-461b-8f72-59d9ae918e45','node_token.create','a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com',NULL,'127.0.0.1','f2c02150-a6c5-4421-80f1-b85ac684ac5c',NULL,'{"expires_in":null}',1,1797734204936576);
CREATE TABLE credentials (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    sealed_value    TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL,
    UNIQUE (organization_id, name)
);
INSERT INTO "credentials" VALUES('040d6a7c-bfab-4f4f-8330-0239d17e3847','038268ea-5001-461b-8f72-59d9ae918e45','db','v1:6+/eHVCtPhSwIxHf3eKYs+2P58HoinTAcWc6JRwZ1G4PBg==',1797734200241692,1797734200241692);
CREATE TABLE instance_credentials (
    instance_id   TEXT NOT NULL REFERENCES instances (id) ON DELETE CASCADE,
    credential_id TEXT NOT NULL REFERENCES credentials (id),
    PRIMARY KEY (instance_id, credential_id)
);
INSERT INTO "instance_credentials" VALUES('bf122965-e34a-49c0-8ccd-ce98482af7f3','040d6a7c-bfab-4f4f-8330-0239d17e3847');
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
INSERT INTO "instances" VALUES('bf122965-e34a-49c0-8ccd-ce98482af7f3','038268ea-5001-461b-8f72-59d9ae918e45','web','4afd816d-07ef-472c-853a-7606e51b4751','{"port":80}','running',1,0,'pending','',1797734200246338,1797734200246338);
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
INSERT INTO "memberships" VALUES('3c4f89f4-21b9-4c3b-894a-771674c86d5c','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','owner',1797734199415538);
INSERT INTO "memberships" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','a362779f-ffbe-404e-8194-120a44176791','owner',1797734200089200);
INSERT INTO "memberships" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','01a038c4-e569-4c68-8b77-542d1a1445bc','member',1797734200146891);
CREATE TABLE node_labels (
    organization_id TEXT NOT NULL,
    key             TEXT NOT NULL,
    value           TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    node_id         TEXT NOT NULL,
    PRIMARY KEY (organization_id, key, value, created_at, node_id)
) WITHOUT ROWID;
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','env','prod',1797734202315533,'ccf5318a-0ba2-41d5-8377-83c26300d0bd');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','env','prod',1797734202339098,'33a10b4a-e410-49c1-88b4-eaba3c385baa');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','env','prod',1797734204780806,'e790630c-b035-4041-8442-4e09004f4368');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','web',1797734202315533,'ccf5318a-0ba2-41d5-8377-83c26300d0bd');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','web',1797734202339098,'33a10b4a-e410-49c1-88b4-eaba3c385baa');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','web',1797734202340705,'1b2e9d2d-ab24-41f9-8eef-2489603e7d3f');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','web',1797734202351385,'e251704b-3e54-47b8-8a2a-114369ea9535');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','web',1797734202351409,'3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','é',1797734200218313,'4afd816d-07ef-472c-853a-7606e51b4751');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','fleet','é',1797734200255392,'14dafac6-2b1a-40f8-821f-1ace62402a4d');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','pool','yes',1797734202351385,'e251704b-3e54-47b8-8a2a-114369ea9535');
INSERT INTO "node_labels" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','pool','yes',1797734202351409,'3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6');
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
INSERT INTO "node_tokens" VALUES('f2c02150-a6c5-4421-80f1-b85ac684ac5c','924c45088c11f09dae52cf82457aa4b4c263190a283f0a1d851a4e6864616037','038268ea-5001-461b-8f72-59d9ae918e45','a362779f-ffbe-404e-8194-120a44176791',NULL,'','{}',NULL,NULL,1797734204936256);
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
INSERT INTO "nodes" VALUES('4afd816d-07ef-472c-853a-7606e51b4751','038268ea-5001-461b-8f72-59d9ae918e45','agent','vm','90d0e525a915893c24ad09be889e9e9ef8aa6277205e088a83346b91f29fad21','healthy','0.1.0','{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}','{"cpu_percent":31.8,"memory_mb":579,"disk_gb":16.2}','{}','{"fleet":"é"}','{}',0,0,0,1797734200246886,'ddb8777b-3d59-478b-8c79-4338e6ad5a4d','127.0.0.1',1797734200223356,1797734200218313);
INSERT INTO "nodes" VALUES('14dafac6-2b1a-40f8-821f-1ace62402a4d','038268ea-5001-461b-8f72-59d9ae918e45','host','host','b2ccfa8b8fde01bb713642c5d58217eb42a3217c0dcbbc7fd9c5c381091c7415','pending','','{}','{}','{}','{"fleet":"é"}','{}',0,0,0,1797734200255392,'ddb8777b-3d59-478b-8c79-4338e6ad5a4d','127.0.0.1',NULL,1797734200255392);
INSERT INTO "nodes" VALUES('e231c1c2-3aec-468a-864d-1b53e52df703','038268ea-5001-461b-8f72-59d9ae918e45','host-e231c1c2','host','bbe681c8659dea1a67b988f312ddbb23a8a2af983345d04a9e79ffc6b45b355e','awaiting_approval','','{}','{}','{}','{}','{}',0,0,0,1797734200261638,'9f61221f-a315-4eeb-8d4c-187fe009af80','127.0.0.1',NULL,1797734200261638);
INSERT INTO "nodes" VALUES('a2e060c9-1fac-44d0-83a7-645ff5843f9f','038268ea-5001-461b-8f72-59d9ae918e45','host-a2e060c9','host','45e270b432b94dd07666059f7415ed965105e14bbd3ab2a8b4937cc31c591b8c','revoked','','{}','{}','{}','{}','{}',0,0,0,1797734200267775,'d648c863-3dbb-43b7-8258-f1f047875bff','127.0.0.1',NULL,1797734200267775);
INSERT INTO "nodes" VALUES('ccf5318a-0ba2-41d5-8377-83c26300d0bd','038268ea-5001-461b-8f72-59d9ae918e45','a','a','17f2f5833d148716ef1226403356ccde2544c4a58cb781d3a05a280c613c42d3','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797734202315533,'b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1',NULL,1797734202315533);
INSERT INTO "nodes" VALUES('33a10b4a-e410-49c1-88b4-eaba3c385baa','038268ea-5001-461b-8f72-59d9ae918e45','b','b','c3353fbc29d7755a53565ba1caaa6ee775d618c721c30e31be76af148db2d860','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797734202339098,'b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1',NULL,1797734202339098);
INSERT INTO "nodes" VALUES('1b2e9d2d-ab24-41f9-8eef-2489603e7d3f','038268ea-5001-461b-8f72-59d9ae918e45','c','c','549cca3b9ceef8882f2e9bb2ddaef20c87c592f4c65d20c7cf455ac226a011bb','pending','','{}','{}','{}','{"fleet":"web"}','{"note":"é"}',1,0,0,1797734202361617,'b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1',NULL,1797734202340705);
INSERT INTO "nodes" VALUES('e251704b-3e54-47b8-8a2a-114369ea9535','038268ea-5001-461b-8f72-59d9ae918e45','p1','p1','07e03c83fa3b8662fe1a7ee7b1372268e1c02a16f28c4efb1ea5b58fdcee0a42','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797734202351385,'b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1',NULL,1797734202351385);
INSERT INTO "nodes" VALUES('3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6','038268ea-5001-461b-8f72-59d9ae918e45','p2','p2','32aea895c320ea69f808478df5b7a3000e81f71306bbb36da3e438eb34465310','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797734202351409,'b93a3f55-8140-4c46-8b59-83f1e79aaca4','127.0.0.1',NULL,1797734202351409);
INSERT INTO "nodes" VALUES('e790630c-b035-4041-8442-4e09004f4368','038268ea-5001-461b-8f72-59d9ae918e45','t','t','974183236275f3ddc58a96923b37eba08a7eaacfa06e4b24b0bb55c987a0cc13','pending','','{}','{}','{"env":"prod"}','{}','{}',0,0,0,1797734204780806,'24d7117f-8372-475b-8907-3bc448f6e64d','127.0.0.1',NULL,1797734204780806);
CREATE TABLE organizations (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL
);
INSERT INTO "organizations" VALUES('3c4f89f4-21b9-4c3b-894a-771674c86d5c','default',1797734199415538);
INSERT INTO "organizations" VALUES('038268ea-5001-461b-8f72-59d9ae918e45','5f2043d73af8467c9ece76bcc81c7acd',1797734200089200);
CREATE TABLE removed_nodes (
    id     TEXT PRIMARY KEY,
    reason TEXT NOT NULL CHECK (reason IN ('deleted', 'replaced', 'swept', 'left'))
) WITHOUT ROWID;
INSERT INTO "removed_nodes" VALUES('229aceb6-ad6a-43ef-8bbd-395e1eb47c25','deleted');
CREATE TABLE schema_migrations (
        version INTEGER PRIMARY KEY, name TEXT NOT NULL, applied_at BIGINT NOT NULL
    );
INSERT INTO "schema_migrations" VALUES(1,'000001_accounts',1797734199337078);
INSERT INTO "schema_migrations" VALUES(2,'000002_api_tokens',1797734199341038);
INSERT INTO "schema_migrations" VALUES(3,'000003_api_token_scopes',1797734199342704);
INSERT INTO "schema_migrations" VALUES(4,'000004_nodes',1797734199344742);
INSERT INTO "schema_migrations" VALUES(5,'000005_audit_events',1797734199346817);
INSERT INTO "schema_migrations" VALUES(6,'000006_workloads',1797734199348642);
CREATE TABLE server_state (
    key   TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "server_state" VALUES('key_fingerprint','b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO "server_state" VALUES('listening','1797734199955269 1797734199955269');
CREATE TABLE sessions (
    id           TEXT PRIMARY KEY,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    refresh_hash TEXT NOT NULL UNIQUE,
    expires_at   BIGINT NOT NULL,
    created_at   BIGINT NOT NULL
);
INSERT INTO "sessions" VALUES('8cbb0b63-1b0a-4957-81bf-94d6ae629d0c','7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','0355b88f5c5494ea24aa3e5c861210ffd76d9098bc35f008de0dca0757eee222',1800326200025803,1797734200025803);
INSERT INTO "sessions" VALUES('e6047bb4-353c-457f-882d-7e7ed72f9d38','a362779f-ffbe-404e-8194-120a44176791','4f09a3be4d3a0dfea9f950358d7b6b546a2911e50484dc9d56481757c0863001',1800326200083398,1797734200083398);
INSERT INTO "sessions" VALUES('81e9ea68-2b42-474a-89c9-7361d3afcc69','01a038c4-e569-4c68-8b77-542d1a1445bc','7560d1a3892852a522a759807966af1d29f78a6ba651a2334769ae6aaebf8def',1800326200139447,1797734200139447);
CREATE TABLE token_organizations (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    PRIMARY KEY (token_id, organization_id)
);
INSERT INTO "token_organizations" VALUES('24d7117f-8372-475b-8907-3bc448f6e64d','038268ea-5001-461b-8f72-59d9ae918e45');
CREATE TABLE users (
    id            TEXT PRIMARY KEY,
    email         TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    role          TEXT NOT NULL CHECK (role IN ('admin', 'user')),
    created_at    BIGINT NOT NULL
);
INSERT INTO "users" VALUES('7e9ef116-a1f3-4e3d-84e6-767d10f3c53f','admin@example.com','$argon2id$v=19$m=19456,t=2,p=1$nFwFEfWGCgqK63bXXcoj8g$4ZCAyWIRY1JZX8kku6sDgJvJX/xnowwjETuj9f3ppPc','admin',1797734199414975);
INSERT INTO "users" VALUES('a362779f-ffbe-404e-8194-120a44176791','f543341218e34f19a4413de7eb8f7f0a@example.com','$argon2id$v=19$m=19456,t=2,p=1$DDTqIp2XEtpwvX/OPk+j5A$XN4dl0vwbu0fXttavcbu0Th0TIbc9k2vvcGJTo5r9UU','user',1797734200059654);
INSERT INTO "users" VALUES('01a038c4-e569-4c68-8b77-542d1a1445bc','2fd4d8ec916a46cea6d97803d6b4a80d@example.com','$argon2id$v=19$m=19456,t=2,p=1$1xNQfkP1O8GUCCwJ1WO7vQ$8VlkrpdYW++/d+FX6Kfl8fWJH+h5rxn4jPfVcNNEc2M','user',1797734200114557);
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
