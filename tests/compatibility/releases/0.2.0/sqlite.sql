BEGIN TRANSACTION;
CREATE TABLE api_token_secrets (
    hash        TEXT PRIMARY KEY,
    token_id    TEXT NOT NULL REFERENCES api_tokens (id),
    valid_until BIGINT
, shown_to TEXT);
INSERT INTO "api_token_secrets" VALUES('ae45a4b4a58fe7c8455cbb8ebcc59d824aa6173b7332ebf27f3f8b1f70254162','d80be0f9-ae4e-46ed-812f-d15b59728c36',NULL,'b31c0dfa-9608-4ce8-80d6-4b8315d49102');
INSERT INTO "api_token_secrets" VALUES('f8efa676741cd8e8e08e3919432c6defe1a79b9c4027aaecf74ef5b74bd14cd6','b4262bd1-eade-4c4a-8821-3479cb2597e6',4919863049578243,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('d4e3d20be67ec6857c1dcd906123c67e2287281ca1b37e13ccd471512d595d9c','2f0347f9-2063-421f-8325-eca6b673d916',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('7abda236d02c7b62edeabbc4136cf9b9b2da0c0f541e6844bdbd2968f03105b6','f9b766f1-215a-4768-8b37-4b6f6fd77dfd',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('6eb83a841f1b4c1d6af73c7b41cf33324360c904d246e75072fc1371de074c19','2f4ea4c6-2369-4703-8a34-e33d0385af27',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('3f22b9a9cc976a8ce6b22ae88e4800ff99b0434e2e03a0760d497f8123be475b','5e08f77d-909d-44d6-8b0e-10af5c2f9743',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('8b8632178e4ef70ec441217ab2037dd01d8a7493ec8b9f5b32d2f814b1441262','6096ac15-2ecd-45c9-8e88-c8f85000e282',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('eeba7fa67909ab2ecae8ddcb1e98f748d1e77370e6f03b0423476b8b4d946f05','9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('1f01b35417bf63c64bb6674bae004d6c1cc48686ed78c1e2f0999104b29ec36b','e20b3d0e-9407-4f0a-863c-24c9c487247b',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('f2156283b78dd6b2465db08c9a8dbaf5030cf47e6d1b127a25ae914aa72a393e','6f3ea00a-789a-46bf-8c5e-119daa6fbfb9',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO "api_token_secrets" VALUES('7abac4560f2c5bb1c6b2b889947841edf1c64de6f9a5a8efeb77363cb6f6def6','b4262bd1-eade-4c4a-8821-3479cb2597e6',NULL,'9b58c919-4a5c-456a-80f4-a188b54ebdd6');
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
, scopes TEXT NOT NULL DEFAULT '[]', owner TEXT NOT NULL DEFAULT 'user' CHECK (
    owner = 'user' OR (owner = 'organization' AND user_id IS NULL AND organization_id IS NOT NULL AND scopes <> '[]')
), default_organization_id TEXT, barred_from TEXT NOT NULL DEFAULT '[]', created_by TEXT, rotated_by TEXT, manager TEXT NOT NULL DEFAULT '', trust TEXT, announced_expiry BIGINT);
INSERT INTO "api_tokens" VALUES('d80be0f9-ae4e-46ed-812f-d15b59728c36','b31c0dfa-9608-4ce8-80d6-4b8315d49102',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797799044608690,NULL,NULL,1797799044600120,'[]','user',NULL,'[]','admin@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('b4262bd1-eade-4c4a-8821-3479cb2597e6','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token','01ea203c-0ab5-4b68-8c79-b2d21b24671c',99,3,'["127.0.0.0/8"]','{"fleet":"é"}',0,0,0,NULL,NULL,1797799044862398,1797799049578425,NULL,1797799044749675,'["nodes.create"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com','1d2e0f0b3257451d8ad14841f7187fa3@example.com','',NULL,NULL);
INSERT INTO "api_tokens" VALUES('2f0347f9-2063-421f-8325-eca6b673d916','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token','01ea203c-0ab5-4b68-8c79-b2d21b24671c',NULL,1,'[]','{}',1,0,0,NULL,NULL,1797799044869401,NULL,NULL,1797799044865469,'["nodes.create"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('f9b766f1-215a-4768-8b37-4b6f6fd77dfd','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token','01ea203c-0ab5-4b68-8c79-b2d21b24671c',NULL,1,'[]','{}',0,0,0,NULL,NULL,1797799044876066,NULL,1797799044882595,1797799044872574,'["nodes.create"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('2f4ea4c6-2369-4703-8a34-e33d0385af27','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797799046272157,NULL,NULL,1797799044890767,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('5e08f77d-909d-44d6-8b0e-10af5c2f9743',NULL,'2f4ea4c6-2369-4703-8a34-e33d0385af27','web','01ea203c-0ab5-4b68-8c79-b2d21b24671c',50,5,'[]','{"fleet":"web"}',0,0,0,3122064000,4919863046276980,1797799046358560,NULL,NULL,1797799046276982,'["nodes.create"]','organization',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:ApiToken::web e049425f16700bd8',NULL,NULL);
INSERT INTO "api_tokens" VALUES('6096ac15-2ecd-45c9-8e88-c8f85000e282','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797799047892929,NULL,NULL,1797799046573636,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0',NULL,'6096ac15-2ecd-45c9-8e88-c8f85000e282','native','01ea203c-0ab5-4b68-8c79-b2d21b24671c',NULL,2,'[]','{"fleet":"native"}',0,0,0,NULL,NULL,1797799047973065,NULL,NULL,1797799047899191,'["nodes.create"]','organization',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:ApiToken::native 3ed42495bb892560',NULL,NULL);
INSERT INTO "api_tokens" VALUES('cd8dd7bb-4163-42e7-877a-7e98499bf0ad',NULL,NULL,'keyless','01ea203c-0ab5-4b68-8c79-b2d21b24671c',NULL,0,'[]','{}',0,0,0,NULL,NULL,NULL,NULL,NULL,1797799048149805,'["nodes.create"]','organization',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'','{"issuer":"https://issuer.invalid","claims":{"sub":["a","b"]},"audience":"shardlyn:cd8dd7bb-4163-42e7-877a-7e98499bf0ad","machine_claim":"m"}',NULL);
INSERT INTO "api_tokens" VALUES('e20b3d0e-9407-4f0a-863c-24c9c487247b','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'token',NULL,NULL,0,'[]','{}',0,0,0,NULL,NULL,1797799049541499,NULL,NULL,1797799048178273,'["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'',NULL,NULL);
INSERT INTO "api_tokens" VALUES('6f3ea00a-789a-46bf-8c5e-119daa6fbfb9','9b58c919-4a5c-456a-80f4-a188b54ebdd6','e20b3d0e-9407-4f0a-863c-24c9c487247b','terraform',NULL,NULL,1,'["127.0.0.1/32"]','{}',0,0,0,3122064000,4919863049514263,1797799049537989,NULL,NULL,1797799049514265,'["nodes.create"]','user',NULL,'[]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'resource-11d466a21c165d84 8777a15a163d05da',NULL,NULL);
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
INSERT INTO "audit_events" VALUES('2f7b6e1b-7566-421f-879d-024f2d65f680',NULL,'user.create',NULL,NULL,NULL,NULL,'b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com','{"role":"admin"}',1,1797799044057385);
INSERT INTO "audit_events" VALUES('eb27622f-0679-4e45-8c4b-43c8b4e25c01','a893dfe4-4c46-48f0-83a7-9df7f3751570','organization.create',NULL,NULL,NULL,NULL,'a893dfe4-4c46-48f0-83a7-9df7f3751570','default','{}',1,1797799044058099);
INSERT INTO "audit_events" VALUES('e0a8b9d2-73c1-4993-88fb-6064fcd582e9',NULL,'user.login','b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com',NULL,'127.0.0.1','b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com','{}',1,1797799044591221);
INSERT INTO "audit_events" VALUES('0b91b857-89d0-4d8d-82d6-d9336b1c2d23',NULL,'token.create','b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com',NULL,'127.0.0.1','d80be0f9-ae4e-46ed-812f-d15b59728c36','token','{"name":"token","scopes":[],"allowed_cidrs":[]}',1,1797799044601564);
INSERT INTO "audit_events" VALUES('309026dc-078b-4352-8957-3ff5531158bb',NULL,'user.create','b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com','d80be0f9-ae4e-46ed-812f-d15b59728c36','127.0.0.1','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','{"role":"user"}',1,1797799044640242);
INSERT INTO "audit_events" VALUES('2f7ad285-ac24-490f-88bf-36bc4fa3ec1e',NULL,'user.login','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','{}',1,1797799044668043);
INSERT INTO "audit_events" VALUES('8847fbd2-120a-49e1-87a4-90a8151bf234','01ea203c-0ab5-4b68-8c79-b2d21b24671c','organization.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','01ea203c-0ab5-4b68-8c79-b2d21b24671c','bec1c706956649f883d95d6696a4c883','{}',1,1797799044675198);
INSERT INTO "audit_events" VALUES('35c9f62b-0f33-430a-8977-1ab2c6a9aa15',NULL,'user.create','b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com','d80be0f9-ae4e-46ed-812f-d15b59728c36','127.0.0.1','64736aa0-2f12-40cf-82ff-13076d040492','b585bdc1ec44498f8c35b292e4f3d505@example.com','{"role":"user"}',1,1797799044707087);
INSERT INTO "audit_events" VALUES('a87f34eb-6a45-4b09-8334-afd2863416fe',NULL,'user.login','64736aa0-2f12-40cf-82ff-13076d040492','b585bdc1ec44498f8c35b292e4f3d505@example.com',NULL,'127.0.0.1','64736aa0-2f12-40cf-82ff-13076d040492','b585bdc1ec44498f8c35b292e4f3d505@example.com','{}',1,1797799044737438);
INSERT INTO "audit_events" VALUES('9138cd1f-b4e3-4cd2-8827-d27ba911fa95','01ea203c-0ab5-4b68-8c79-b2d21b24671c','member.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','64736aa0-2f12-40cf-82ff-13076d040492','b585bdc1ec44498f8c35b292e4f3d505@example.com','{"role":"member"}',1,1797799044746311);
INSERT INTO "audit_events" VALUES('72345ca4-8238-48bb-852d-9542e42e2c68','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','b4262bd1-eade-4c4a-8821-3479cb2597e6','token','{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}',1,1797799044749837);
INSERT INTO "audit_events" VALUES('fd2420ef-11c3-4e60-82d2-f471a0b9dc37','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','b4262bd1-eade-4c4a-8821-3479cb2597e6','127.0.0.1','b6eb1a1a-2e35-4972-8a97-baac736652a7','agent','{}',1,1797799044819189);
INSERT INTO "audit_events" VALUES('55b3e4ec-99d1-4f5f-8f9c-485f6172d140','01ea203c-0ab5-4b68-8c79-b2d21b24671c','credential.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','46cd0946-da32-4570-8c66-19165c6ff93b','db','{}',1,1797799044841144);
INSERT INTO "audit_events" VALUES('c5e935f9-f061-4944-8694-c26ee514558e','01ea203c-0ab5-4b68-8c79-b2d21b24671c','instance.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','85791bf0-16d6-4976-85a3-45a7a8eb1706','web','{"node_id":"b6eb1a1a-2e35-4972-8a97-baac736652a7","desired_state":"running","credential_ids":["46cd0946-da32-4570-8c66-19165c6ff93b"]}',1,1797799044852635);
INSERT INTO "audit_events" VALUES('35a6d957-c4ed-4608-816c-74b1e23d2df8','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','b4262bd1-eade-4c4a-8821-3479cb2597e6','127.0.0.1','129fa1ce-31be-4e4f-85e5-8b641cc1b6ef','host','{}',1,1797799044855778);
INSERT INTO "audit_events" VALUES('7750eb54-3437-42fb-8284-a1c42ad3920e','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.delete','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','129fa1ce-31be-4e4f-85e5-8b641cc1b6ef','host','{"instances_unassigned":0}',1,1797799044859968);
INSERT INTO "audit_events" VALUES('1a302be8-2027-4815-88be-e9add967f056','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','b4262bd1-eade-4c4a-8821-3479cb2597e6','127.0.0.1','0a739964-ed95-41c7-8c11-d053def3fc22','host','{}',1,1797799044862555);
INSERT INTO "audit_events" VALUES('5665c9fd-36d0-48c1-8578-4d200ce9726c','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','2f0347f9-2063-421f-8325-eca6b673d916','token','{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"require_approval":true}',1,1797799044865687);
INSERT INTO "audit_events" VALUES('2fdaf996-9006-4708-86a9-d95496240821','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','2f0347f9-2063-421f-8325-eca6b673d916','127.0.0.1','b4e84d27-08ed-4382-8c96-8d9d4af40780','host-b4e84d27','{}',1,1797799044869537);
INSERT INTO "audit_events" VALUES('591146df-834a-4094-8914-053d1fef98ea','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','f9b766f1-215a-4768-8b37-4b6f6fd77dfd','token','{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[]}',1,1797799044872799);
INSERT INTO "audit_events" VALUES('a8137214-ba72-4c50-82c3-a60046f13bc3','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','f9b766f1-215a-4768-8b37-4b6f6fd77dfd','127.0.0.1','c9e1ca45-01e0-417f-8a74-beb60b876e85','host-c9e1ca45','{}',1,1797799044876209);
INSERT INTO "audit_events" VALUES('4ef4771b-54c1-4b9a-8735-46a189b2cafe','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.revoke','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','f9b766f1-215a-4768-8b37-4b6f6fd77dfd','token','{}',1,1797799044882835);
INSERT INTO "audit_events" VALUES('786e5e8a-828d-4a5b-83d1-b8a040ac7654','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.revoke_nodes','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','f9b766f1-215a-4768-8b37-4b6f6fd77dfd','token','{"nodes_revoked":1,"enrolled_after":null}',1,1797799044883176);
INSERT INTO "audit_events" VALUES('39e1c076-5483-4888-85b0-e657f1754376',NULL,'token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','2f4ea4c6-2369-4703-8a34-e33d0385af27','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}',1,1797799044891030);
INSERT INTO "audit_events" VALUES('cbd089a5-dbde-4ae7-8ea5-4b40f88dee19','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','2f4ea4c6-2369-4703-8a34-e33d0385af27','127.0.0.1','5e08f77d-909d-44d6-8b0e-10af5c2f9743','web','{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"},"owner":"organization","manager":"urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:ApiToken::web e049425f16700bd8"}',1,1797799046277201);
INSERT INTO "audit_events" VALUES('b2fa2f84-4a44-45bd-8d1c-2754a01ba519','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1','e2483b86-575d-4bbc-80f4-d406c6121d9c','a','{}',1,1797799046323434);
INSERT INTO "audit_events" VALUES('87c4006b-cf08-45ef-8d73-ea6e99d352f0','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1','6cb05872-4d4e-4b4e-8f22-c3afefa78c54','c','{}',1,1797799046330433);
INSERT INTO "audit_events" VALUES('5883563c-4ed4-426d-87af-26e1692576d3','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1','f5386036-fdab-4ccf-839b-7cc5dd225467','b','{}',1,1797799046335304);
INSERT INTO "audit_events" VALUES('2f50db76-d6f6-4568-886c-257e7b6c6d28','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.update','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','2f4ea4c6-2369-4703-8a34-e33d0385af27','127.0.0.1','6cb05872-4d4e-4b4e-8f22-c3afefa78c54','c','{"changes":{"annotations":["note"],"cordoned":true}}',1,1797799046344657);
INSERT INTO "audit_events" VALUES('f0ba5a13-04cb-441d-81ce-745a2dd4c81e','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1','8540f399-48d1-49f0-8cdf-5f4e004ed478','p1','{}',1,1797799046358661);
INSERT INTO "audit_events" VALUES('0ce188f2-192a-46cf-807b-00933cd0521f','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1','417e0628-e001-41b0-8017-d65ba164ca1e','p2','{}',1,1797799046358678);
INSERT INTO "audit_events" VALUES('b8130959-d8e9-401c-8d4e-5fd021993906',NULL,'token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','6096ac15-2ecd-45c9-8e88-c8f85000e282','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}',1,1797799046573918);
INSERT INTO "audit_events" VALUES('e0fa313f-b753-4681-8dbf-349696b132a5','01ea203c-0ab5-4b68-8c79-b2d21b24671c','credential.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','6096ac15-2ecd-45c9-8e88-c8f85000e282','127.0.0.1','b99433f3-bcf2-42bf-86bb-7806b5e5c816','key','{}',1,1797799047894649);
INSERT INTO "audit_events" VALUES('88064b5f-1678-456c-815a-7f2d8ea5456b','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','6096ac15-2ecd-45c9-8e88-c8f85000e282','127.0.0.1','9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0','native','{"name":"native","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"labels":{"fleet":"native"},"owner":"organization","manager":"urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:ApiToken::native 3ed42495bb892560"}',1,1797799047899611);
INSERT INTO "audit_events" VALUES('1f75f044-54db-463d-8fec-289093e091e2','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0','127.0.0.1','416d7cf4-8eb0-40d9-82ab-aa63e653d23a','native-0','{}',1,1797799047931635);
INSERT INTO "audit_events" VALUES('b88af1db-9c91-4d38-8c99-1ed3bd5f4558','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol',NULL,NULL,'9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0','127.0.0.1','9156381d-a5e1-4cbd-8ddd-042fae1b5e5d','n1','{}',1,1797799047973161);
INSERT INTO "audit_events" VALUES('2e9b8ae2-d7ac-49fb-8372-686cf921fc24','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','cd8dd7bb-4163-42e7-877a-7e98499bf0ad','keyless','{"name":"keyless","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"trust":{"issuer":"https://issuer.invalid","claims":{"sub":["a","b"]},"machine_claim":"m"}}',1,1797799048166839);
INSERT INTO "audit_events" VALUES('e7d997d7-c03a-4e24-8963-4737eedd1a61','01ea203c-0ab5-4b68-8c79-b2d21b24671c','webhook.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','77e2d0de-2724-4964-8d25-e51fb5b6428b','127.0.0.1','{"host":"127.0.0.1","events":["node.clone_suspected"]}',1,1797799048172794);
INSERT INTO "audit_events" VALUES('e3de4711-b7b4-4fc4-8f35-ce931be7dc37',NULL,'token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','e20b3d0e-9407-4f0a-863c-24c9c487247b','token','{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}',1,1797799048178571);
INSERT INTO "audit_events" VALUES('6bb99ba1-2ddb-48a7-8cf1-3b15e2ae42f4',NULL,'token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','e20b3d0e-9407-4f0a-863c-24c9c487247b','127.0.0.1','6f3ea00a-789a-46bf-8c5e-119daa6fbfb9','terraform','{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"],"manager":"resource-11d466a21c165d84 8777a15a163d05da"}',1,1797799049514471);
INSERT INTO "audit_events" VALUES('1c3860d6-f89e-42d1-8fca-6671b0f4514e','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrol','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','6f3ea00a-789a-46bf-8c5e-119daa6fbfb9','127.0.0.1','164f51d4-07fe-469a-86cf-e56afeec4a49','t','{}',1,1797799049538109);
INSERT INTO "audit_events" VALUES('d5615269-6ca3-4bed-85a4-754816734852','01ea203c-0ab5-4b68-8c79-b2d21b24671c','token.rotate','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','b4262bd1-eade-4c4a-8821-3479cb2597e6','token','{"grace_seconds":3122064000}',1,1797799049578516);
INSERT INTO "audit_events" VALUES('5e227bac-7095-48c5-804b-1207d387c530','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node_token.create','9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL,'127.0.0.1','8909a0df-39d8-44f6-8e8f-39cc9b9a5abf',NULL,'{"expires_in":null}',1,1797799049584638);
CREATE TABLE credentials (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id),
    name            TEXT NOT NULL,
    sealed_value    TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    updated_at      BIGINT NOT NULL, manager TEXT NOT NULL DEFAULT '',
    UNIQUE (organization_id, name)
);
INSERT INTO "credentials" VALUES('46cd0946-da32-4570-8c66-19165c6ff93b','01ea203c-0ab5-4b68-8c79-b2d21b24671c','db','v1:s5wu3XKAV/hMWxq5DK6GiDMUs3yPmpZOOovWIJLJHLJtOQ==',1797799044838780,1797799044838780,'');
INSERT INTO "credentials" VALUES('b99433f3-bcf2-42bf-86bb-7806b5e5c816','01ea203c-0ab5-4b68-8c79-b2d21b24671c','key','v1:oIPaPc2VAmCwmnVcAmDo6XXX8ju11BLyzAfeY8SWcHEHVw==',1797799047894111,1797799047894111,'urn:pulumi:dev::test::shardlyn:index:Credential::key 39d43da40fd78998');
CREATE TABLE departed_nodes (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    node            TEXT NOT NULL,
    departed_at     BIGINT NOT NULL
);
CREATE TABLE instance_credentials (
    instance_id   TEXT NOT NULL REFERENCES instances (id) ON DELETE CASCADE,
    credential_id TEXT NOT NULL REFERENCES credentials (id),
    PRIMARY KEY (instance_id, credential_id)
);
INSERT INTO "instance_credentials" VALUES('85791bf0-16d6-4976-85a3-45a7a8eb1706','46cd0946-da32-4570-8c66-19165c6ff93b');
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
    updated_at          BIGINT NOT NULL, former_node_id TEXT, manager TEXT NOT NULL DEFAULT '',
    UNIQUE (organization_id, name)
);
INSERT INTO "instances" VALUES('85791bf0-16d6-4976-85a3-45a7a8eb1706','01ea203c-0ab5-4b68-8c79-b2d21b24671c','web','b6eb1a1a-2e35-4972-8a97-baac736652a7','{"port":80}','running',1,0,'pending','',1797799044851038,1797799044851038,NULL,'');
CREATE TABLE issuer_keys (
    issuer         TEXT PRIMARY KEY,
    jwks           TEXT NOT NULL,
    fetched_at     BIGINT NOT NULL,
    next_fetch_at  BIGINT NOT NULL,
    fetching_until BIGINT NOT NULL,
    error          TEXT NOT NULL
);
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
INSERT INTO "memberships" VALUES('a893dfe4-4c46-48f0-83a7-9df7f3751570','b31c0dfa-9608-4ce8-80d6-4b8315d49102','owner',1797799044057712);
INSERT INTO "memberships" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','9b58c919-4a5c-456a-80f4-a188b54ebdd6','owner',1797799044674837);
INSERT INTO "memberships" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','64736aa0-2f12-40cf-82ff-13076d040492','member',1797799044746234);
CREATE TABLE node_labels (
    organization_id TEXT NOT NULL,
    key             TEXT NOT NULL,
    value           TEXT NOT NULL,
    created_at      BIGINT NOT NULL,
    node_id         TEXT NOT NULL,
    PRIMARY KEY (organization_id, key, value, created_at, node_id)
) WITHOUT ROWID;
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','env','prod',1797799046323404,'e2483b86-575d-4bbc-80f4-d406c6121d9c');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','env','prod',1797799046335280,'f5386036-fdab-4ccf-839b-7cc5dd225467');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','env','prod',1797799049538087,'164f51d4-07fe-469a-86cf-e56afeec4a49');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','native',1797799047931610,'416d7cf4-8eb0-40d9-82ab-aa63e653d23a');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','native',1797799047973141,'9156381d-a5e1-4cbd-8ddd-042fae1b5e5d');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','web',1797799046323404,'e2483b86-575d-4bbc-80f4-d406c6121d9c');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','web',1797799046330410,'6cb05872-4d4e-4b4e-8f22-c3afefa78c54');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','web',1797799046335280,'f5386036-fdab-4ccf-839b-7cc5dd225467');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','web',1797799046358642,'8540f399-48d1-49f0-8cdf-5f4e004ed478');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','web',1797799046358671,'417e0628-e001-41b0-8017-d65ba164ca1e');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','é',1797799044819158,'b6eb1a1a-2e35-4972-8a97-baac736652a7');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','fleet','é',1797799044862537,'0a739964-ed95-41c7-8c11-d053def3fc22');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','pool','yes',1797799046358642,'8540f399-48d1-49f0-8cdf-5f4e004ed478');
INSERT INTO "node_labels" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','pool','yes',1797799046358671,'417e0628-e001-41b0-8017-d65ba164ca1e');
CREATE TABLE "node_tokens" (
    id              TEXT PRIMARY KEY,
    hash            TEXT NOT NULL UNIQUE,
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    user_id         TEXT REFERENCES users (id) ON DELETE SET NULL,
    minted_by       TEXT REFERENCES api_tokens (id),
    name            TEXT NOT NULL,
    labels          TEXT NOT NULL,
    expires_at      BIGINT,
    used_at         BIGINT,
    created_at      BIGINT NOT NULL,
    created_by      TEXT,
    revoked_at      BIGINT
);
INSERT INTO "node_tokens" VALUES('8909a0df-39d8-44f6-8e8f-39cc9b9a5abf','99c367ef12116cc89837e925c868dd4f35f139e568ee738b7021ebadbf3e0fa3','01ea203c-0ab5-4b68-8c79-b2d21b24671c','9b58c919-4a5c-456a-80f4-a188b54ebdd6',NULL,'','{}',NULL,NULL,1797799049584296,'1d2e0f0b3257451d8ad14841f7187fa3@example.com',NULL);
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
    created_at      BIGINT NOT NULL, beat TEXT NOT NULL DEFAULT '', breaks INTEGER NOT NULL DEFAULT 0, clone_suspected BOOLEAN NOT NULL DEFAULT FALSE, facts TEXT NOT NULL DEFAULT '{}', manager TEXT NOT NULL DEFAULT '', identity TEXT, machine_key TEXT,
    UNIQUE (name, organization_id),
    CHECK (state = 'pending' OR state = 'healthy' OR state = 'unhealthy' OR state = 'offline'
           OR state = 'awaiting_approval' OR state = 'revoked'),
    CHECK (cordoned OR NOT drain_requested)
);
INSERT INTO "nodes" VALUES('b6eb1a1a-2e35-4972-8a97-baac736652a7','01ea203c-0ab5-4b68-8c79-b2d21b24671c','agent','vm','98625e21f7ad9e5902e9a661d256a64cfbe7429edfb5e4b35d724354227f9927','healthy','0.2.0','{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}','{"cpu_percent":42.8,"memory_mb":645,"disk_gb":21.6}','{}','{"fleet":"é"}','{}',0,0,0,1797799044852479,'b4262bd1-eade-4c4a-8821-3479cb2597e6','127.0.0.1',1797799044828340,1797799044819158,'',0,0,'{"hostname":"vm","os":"Debian GNU/Linux 12 (bookworm)","kernel":"6.18.44-fc-v3296","arch":"x86_64","addresses":["192.0.2.2","fd00::2"]}','',NULL,NULL);
INSERT INTO "nodes" VALUES('0a739964-ed95-41c7-8c11-d053def3fc22','01ea203c-0ab5-4b68-8c79-b2d21b24671c','host','host','275ea62549b6b0248382e963293acce7ffd7d71a089e30f04d5eb0d50a51b444','pending','','{}','{}','{}','{"fleet":"é"}','{}',0,0,0,1797799044862537,'b4262bd1-eade-4c4a-8821-3479cb2597e6','127.0.0.1',NULL,1797799044862537,'',0,0,'{}','',NULL,NULL);
INSERT INTO "nodes" VALUES('b4e84d27-08ed-4382-8c96-8d9d4af40780','01ea203c-0ab5-4b68-8c79-b2d21b24671c','host-b4e84d27','host','cb7666172c4fcc4a2b2e5751aa926ba0befdfc0dc56f000747d453d70b107ae5','awaiting_approval','','{}','{}','{}','{}','{}',0,0,0,1797799044869515,'2f0347f9-2063-421f-8325-eca6b673d916','127.0.0.1',NULL,1797799044869515,'',0,0,'{}','',NULL,NULL);
INSERT INTO "nodes" VALUES('c9e1ca45-01e0-417f-8a74-beb60b876e85','01ea203c-0ab5-4b68-8c79-b2d21b24671c','host-c9e1ca45','host','9232db94c176f166968889da73d3381a663b0a4b7ba1547528a8fe0b0193d2f5','revoked','','{}','{}','{}','{}','{}',0,0,0,1797799044876188,'f9b766f1-215a-4768-8b37-4b6f6fd77dfd','127.0.0.1',NULL,1797799044876188,'',0,0,'{}','',NULL,NULL);
INSERT INTO "nodes" VALUES('e2483b86-575d-4bbc-80f4-d406c6121d9c','01ea203c-0ab5-4b68-8c79-b2d21b24671c','a','a','4489602ef9f15cf4cdea07a616e675beb38cfdc815ebcb8c9ab81c04d8d680bb','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797799046323404,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1',NULL,1797799046323404,'',0,0,'{}','urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:Node::web/a 5275084372de7f66',NULL,NULL);
INSERT INTO "nodes" VALUES('6cb05872-4d4e-4b4e-8f22-c3afefa78c54','01ea203c-0ab5-4b68-8c79-b2d21b24671c','c','c','57cba936621840838bca7c4850851af3882fbe4fcc510e85ac362cb0be5d55fd','pending','','{}','{}','{}','{"fleet":"web"}','{"note":"é"}',1,0,0,1797799046344567,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1',NULL,1797799046330410,'',0,0,'{}','urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:Node::c 02de3f3a9cb84e33',NULL,NULL);
INSERT INTO "nodes" VALUES('f5386036-fdab-4ccf-839b-7cc5dd225467','01ea203c-0ab5-4b68-8c79-b2d21b24671c','b','b','2f56f94a30d9ccd2eb22d58915d616978f17dffd3be475d2a9c43c152149d98c','pending','','{}','{}','{"env":"prod"}','{"fleet":"web"}','{}',0,0,0,1797799046335280,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1',NULL,1797799046335280,'',0,0,'{}','urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:Node::web/b 887c037565131b36',NULL,NULL);
INSERT INTO "nodes" VALUES('8540f399-48d1-49f0-8cdf-5f4e004ed478','01ea203c-0ab5-4b68-8c79-b2d21b24671c','p1','p1','1f41b27e39517b29a83152fb1a075c6e13b9d6ed253c0cbe949a260da676b66f','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797799046358642,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1',NULL,1797799046358642,'',0,0,'{}','urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:NodePool::pool 039cd9b2-e34f-4ac1-94ca-46648ad7e54c',NULL,NULL);
INSERT INTO "nodes" VALUES('417e0628-e001-41b0-8017-d65ba164ca1e','01ea203c-0ab5-4b68-8c79-b2d21b24671c','p2','p2','b2976eebf304a997050804e7cf070758e1e284902767bbdc6ddf2d426c627242','pending','','{}','{}','{"pool":"yes"}','{"fleet":"web"}','{}',0,0,0,1797799046358671,'5e08f77d-909d-44d6-8b0e-10af5c2f9743','127.0.0.1',NULL,1797799046358671,'',0,0,'{}','urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:NodePool::pool 039cd9b2-e34f-4ac1-94ca-46648ad7e54c',NULL,NULL);
INSERT INTO "nodes" VALUES('416d7cf4-8eb0-40d9-82ab-aa63e653d23a','01ea203c-0ab5-4b68-8c79-b2d21b24671c','native-0','native-0','7eff2d21882e22cf590707bb0f34bd96f5bc869c17992a38a44c61db0dbe78a0','pending','','{}','{}','{}','{"fleet":"native"}','{}',0,0,0,1797799047931610,'9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0','127.0.0.1',NULL,1797799047931610,'',0,0,'{}','urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:Node::native/native-0 06f98d7e34e3bd22',NULL,NULL);
INSERT INTO "nodes" VALUES('9156381d-a5e1-4cbd-8ddd-042fae1b5e5d','01ea203c-0ab5-4b68-8c79-b2d21b24671c','n1','n1','d9b0485284358044b98a62ca13980741fae29cebf0c96f1d58f02d782f7a22c2','pending','','{}','{}','{}','{"fleet":"native"}','{}',0,0,0,1797799047973141,'9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0','127.0.0.1',NULL,1797799047973141,'',0,0,'{}','urn:pulumi:dev::test::shardlyn:index:NodePool::spare 432e39d4-a25f-4e62-af2b-b204bfb6541f',NULL,NULL);
INSERT INTO "nodes" VALUES('164f51d4-07fe-469a-86cf-e56afeec4a49','01ea203c-0ab5-4b68-8c79-b2d21b24671c','t','t','637a3e16d13504beefccd84ca1c54a30f7a4fbf34d2256861ebb769e4d794510','pending','','{}','{}','{"env":"prod"}','{}','{}',0,0,0,1797799049538087,'6f3ea00a-789a-46bf-8c5e-119daa6fbfb9','127.0.0.1',NULL,1797799049538087,'',0,0,'{}','resource-774f15e89ab99b31 a2610d14cb58c718',NULL,NULL);
CREATE TABLE organizations (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL
);
INSERT INTO "organizations" VALUES('a893dfe4-4c46-48f0-83a7-9df7f3751570','default',1797799044057712);
INSERT INTO "organizations" VALUES('01ea203c-0ab5-4b68-8c79-b2d21b24671c','bec1c706956649f883d95d6696a4c883',1797799044674837);
CREATE TABLE reissued_credentials (
    id      TEXT PRIMARY KEY,
    node_id TEXT NOT NULL
);
CREATE TABLE removed_nodes (
    id     TEXT PRIMARY KEY,
    reason TEXT NOT NULL CHECK (reason IN ('deleted', 'replaced', 'swept', 'left'))
, enrolled_at BIGINT) WITHOUT ROWID;
INSERT INTO "removed_nodes" VALUES('129fa1ce-31be-4e4f-85e5-8b641cc1b6ef','deleted',1797799044855761);
CREATE TABLE schema_migrations (
        version INTEGER PRIMARY KEY, name TEXT NOT NULL, applied_at BIGINT NOT NULL
    );
INSERT INTO "schema_migrations" VALUES(1,'000001_accounts',1797799043976738);
INSERT INTO "schema_migrations" VALUES(2,'000002_api_tokens',1797799043979180);
INSERT INTO "schema_migrations" VALUES(3,'000003_api_token_scopes',1797799043980503);
INSERT INTO "schema_migrations" VALUES(4,'000004_nodes',1797799043982291);
INSERT INTO "schema_migrations" VALUES(5,'000005_audit_events',1797799043983712);
INSERT INTO "schema_migrations" VALUES(6,'000006_workloads',1797799043985308);
INSERT INTO "schema_migrations" VALUES(7,'000007_ownership',1797799043992123);
INSERT INTO "schema_migrations" VALUES(8,'000008_node_continuity',1797799043996805);
INSERT INTO "schema_migrations" VALUES(9,'000009_managers',1797799043999316);
INSERT INTO "schema_migrations" VALUES(10,'000010_large_fleets',1797799044001896);
INSERT INTO "schema_migrations" VALUES(11,'000011_keyless',1797799044005014);
INSERT INTO "schema_migrations" VALUES(12,'000012_workload_managers',1797799044007353);
INSERT INTO "schema_migrations" VALUES(13,'000013_webhooks',1797799044009715);
CREATE TABLE server_state (
    key   TEXT PRIMARY KEY,
    value TEXT NOT NULL
);
INSERT INTO "server_state" VALUES('key_fingerprint','b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO "server_state" VALUES('server_id','d6770f51-44b1-45e3-82fa-724e0a7325c6');
INSERT INTO "server_state" VALUES('listening','1797799044521829 1797799044521829');
INSERT INTO "server_state" VALUES('replica_with_keys b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e','1797799044522093');
CREATE TABLE sessions (
    id           TEXT PRIMARY KEY,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    refresh_hash TEXT NOT NULL UNIQUE,
    expires_at   BIGINT NOT NULL,
    created_at   BIGINT NOT NULL
, default_organization_id TEXT, kind TEXT NOT NULL DEFAULT 'api' CHECK (kind IN ('api', 'console')));
INSERT INTO "sessions" VALUES('31583b6b-a59c-447d-8dcd-b7ce0bfa7063','b31c0dfa-9608-4ce8-80d6-4b8315d49102','5ff14c5fecd47819f5da9f9ee2aae9b9465f82f8be0e0f9d3b7b1cf668f6beb8',1800391044590727,1797799044590727,NULL,'api');
INSERT INTO "sessions" VALUES('98c9a875-b584-40f2-8ba0-54ab9312a36d','9b58c919-4a5c-456a-80f4-a188b54ebdd6','2ca9af30a57cafee33fb8e5b0ccb60ebd0e6d93623fbe015330f52e4fec63988',1800391044667726,1797799044667726,NULL,'api');
INSERT INTO "sessions" VALUES('d963a4d6-7200-437f-8020-6feb125be531','64736aa0-2f12-40cf-82ff-13076d040492','2a24479cee005708e229f866c08280fac4b0f2fb638d2d2019e05a9551f48088',1800391044737155,1797799044737155,NULL,'api');
CREATE TABLE token_cutoffs (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL,
    enrolled_after  BIGINT NOT NULL,
    created_at      BIGINT NOT NULL
, marked_through BIGINT NOT NULL DEFAULT 0);
INSERT INTO "token_cutoffs" VALUES('f9b766f1-215a-4768-8b37-4b6f6fd77dfd','01ea203c-0ab5-4b68-8c79-b2d21b24671c',0,1797799044883065,1797799044883065);
CREATE TABLE token_organizations (
    token_id        TEXT NOT NULL REFERENCES api_tokens (id),
    organization_id TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    PRIMARY KEY (token_id, organization_id)
);
INSERT INTO "token_organizations" VALUES('2f4ea4c6-2369-4703-8a34-e33d0385af27','01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO "token_organizations" VALUES('6096ac15-2ecd-45c9-8e88-c8f85000e282','01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO "token_organizations" VALUES('6f3ea00a-789a-46bf-8c5e-119daa6fbfb9','01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO "token_organizations" VALUES('e20b3d0e-9407-4f0a-863c-24c9c487247b','01ea203c-0ab5-4b68-8c79-b2d21b24671c');
CREATE TABLE users (
    id            TEXT PRIMARY KEY,
    email         TEXT NOT NULL UNIQUE,
    password_hash TEXT NOT NULL,
    role          TEXT NOT NULL CHECK (role IN ('admin', 'user')),
    created_at    BIGINT NOT NULL
, disabled BOOLEAN NOT NULL DEFAULT FALSE);
INSERT INTO "users" VALUES('b31c0dfa-9608-4ce8-80d6-4b8315d49102','admin@example.com','$argon2id$v=19$m=19456,t=2,p=1$wMLNHvA6jLIjlEsZP+WTLA$bmhp4IMCYgPF+ZDV88+Oxy4/a+jdLo/qKfZjCHR5IWk','admin',1797799044057067,0);
INSERT INTO "users" VALUES('9b58c919-4a5c-456a-80f4-a188b54ebdd6','1d2e0f0b3257451d8ad14841f7187fa3@example.com','$argon2id$v=19$m=19456,t=2,p=1$JDXXHsByx21wq6Ewk4mCYA$SJS81GIb0peAKp/ijE+O+2Qq3XHIKGfpQaWRRUQBTuc','user',1797799044640009,0);
INSERT INTO "users" VALUES('64736aa0-2f12-40cf-82ff-13076d040492','b585bdc1ec44498f8c35b292e4f3d505@example.com','$argon2id$v=19$m=19456,t=2,p=1$rVLNyLQWP5WpAAFTRDLQGg$M0cmxQokCeinaMq85Xkcv0iUvnB2xaocnBc2a7WRzUM','user',1797799044706999,0);
CREATE TABLE webhook_deliveries (
    id              TEXT PRIMARY KEY,
    webhook_id      TEXT NOT NULL REFERENCES webhooks (id) ON DELETE CASCADE,
    type            TEXT NOT NULL,
    objects         TEXT NOT NULL,
    count           INTEGER NOT NULL,
    created_at      BIGINT NOT NULL,
    next_attempt_at BIGINT NOT NULL,
    status          TEXT NOT NULL,
    attempts        INTEGER NOT NULL,
    last_attempt_at BIGINT,
    error           TEXT
);
CREATE TABLE webhook_events (
    id              TEXT PRIMARY KEY,
    organization_id TEXT NOT NULL,
    type            TEXT NOT NULL,
    objects         TEXT NOT NULL,
    created_at      BIGINT NOT NULL
);
INSERT INTO "webhook_events" VALUES('8e6234ff-cb8a-4a77-8476-4bc8c296f0a6','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"b6eb1a1a-2e35-4972-8a97-baac736652a7","name":"agent"}]',1797799044819224);
INSERT INTO "webhook_events" VALUES('f14173cb-d369-4903-8245-29ef8ca83a6d','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"129fa1ce-31be-4e4f-85e5-8b641cc1b6ef","name":"host"}]',1797799044855806);
INSERT INTO "webhook_events" VALUES('1edc1f37-61e2-4823-8958-8bc20f52f8de','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"0a739964-ed95-41c7-8c11-d053def3fc22","name":"host"}]',1797799044862582);
INSERT INTO "webhook_events" VALUES('4781ea5c-6fbd-4dd5-80ee-39c046cc5bc7','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"b4e84d27-08ed-4382-8c96-8d9d4af40780","name":"host-b4e84d27"}]',1797799044869568);
INSERT INTO "webhook_events" VALUES('04edf9c5-3f9a-4b35-8d61-2f625d7be405','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.awaiting_approval','[{"id":"b4e84d27-08ed-4382-8c96-8d9d4af40780","name":"host-b4e84d27"}]',1797799044869576);
INSERT INTO "webhook_events" VALUES('91a498f6-04e5-4994-8296-a2ac0d09bce9','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"c9e1ca45-01e0-417f-8a74-beb60b876e85","name":"host-c9e1ca45"}]',1797799044876233);
INSERT INTO "webhook_events" VALUES('99e351f8-6774-427a-8aec-a6811ccf55b9','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"e2483b86-575d-4bbc-80f4-d406c6121d9c","name":"a"}]',1797799046323464);
INSERT INTO "webhook_events" VALUES('9bfdf7a3-53f6-4886-89e2-38e78b51d5a2','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"6cb05872-4d4e-4b4e-8f22-c3afefa78c54","name":"c"}]',1797799046330459);
INSERT INTO "webhook_events" VALUES('c379550a-5c19-4c04-8e3e-15b85d6c2705','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"f5386036-fdab-4ccf-839b-7cc5dd225467","name":"b"}]',1797799046335329);
INSERT INTO "webhook_events" VALUES('0ea38816-c6e6-4160-847a-d18640853269','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"8540f399-48d1-49f0-8cdf-5f4e004ed478","name":"p1"},{"id":"417e0628-e001-41b0-8017-d65ba164ca1e","name":"p2"}]',1797799046358702);
INSERT INTO "webhook_events" VALUES('176f9220-ac94-431a-844d-24ea88d403e9','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"416d7cf4-8eb0-40d9-82ab-aa63e653d23a","name":"native-0"}]',1797799047931666);
INSERT INTO "webhook_events" VALUES('88661b05-eab1-49e2-866d-5160e191a8e9','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"9156381d-a5e1-4cbd-8ddd-042fae1b5e5d","name":"n1"}]',1797799047973186);
INSERT INTO "webhook_events" VALUES('1a698d5c-9e8d-45a2-8180-aea0e5465d74','01ea203c-0ab5-4b68-8c79-b2d21b24671c','node.enrolled','[{"id":"164f51d4-07fe-469a-86cf-e56afeec4a49","name":"t"}]',1797799049538139);
CREATE TABLE webhooks (
    id                TEXT PRIMARY KEY,
    organization_id   TEXT NOT NULL REFERENCES organizations (id) ON DELETE CASCADE,
    name              TEXT NOT NULL,
    url               TEXT NOT NULL,
    events            TEXT NOT NULL,
    created_by        TEXT,
    created_at        BIGINT NOT NULL,
    manager           TEXT NOT NULL,
    sealed_secret     TEXT NOT NULL,
    sealed_old_secret TEXT NOT NULL,
    old_secret_until  BIGINT NOT NULL,
    next_attempt_at   BIGINT NOT NULL,
    failures          INTEGER NOT NULL,
    problem           TEXT
);
INSERT INTO "webhooks" VALUES('77e2d0de-2724-4964-8d25-e51fb5b6428b','01ea203c-0ab5-4b68-8c79-b2d21b24671c','127.0.0.1','http://127.0.0.1:9/','["node.clone_suspected"]','1d2e0f0b3257451d8ad14841f7187fa3@example.com',1797799048171866,'','v1:IAoNgxxhq5h+gkjvvjsvQNsbdXc4v/HolgXGkhKOFNhE1ka2M8xMUqLYVJljoHECAqZFGC+BHXcblv6zUiN+bPlroF139/V2QsiBOZPG','',0,0,0,NULL);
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
CREATE INDEX instances_by_node ON instances (node_id);
CREATE INDEX instances_by_age ON instances (organization_id, created_at, id);
CREATE INDEX instance_credentials_by_credential ON instance_credentials (credential_id);
CREATE INDEX api_tokens_by_minter ON api_tokens (minted_by) WHERE minted_by IS NOT NULL;
CREATE INDEX api_token_secrets_by_viewer ON api_token_secrets (shown_to);
CREATE INDEX node_tokens_by_age ON node_tokens (organization_id, created_at, id);
CREATE INDEX node_tokens_by_minter ON node_tokens (minted_by);
CREATE INDEX node_tokens_by_user ON node_tokens (user_id);
CREATE INDEX nodes_by_suspicion ON nodes (organization_id, created_at, id) WHERE clone_suspected;
CREATE INDEX departed_nodes_by_age ON departed_nodes (departed_at);
CREATE INDEX token_cutoffs_by_token ON token_cutoffs (token_id);
CREATE INDEX instances_by_former_node ON instances (former_node_id) WHERE former_node_id IS NOT NULL;
CREATE INDEX token_cutoffs_to_mark ON token_cutoffs (token_id) WHERE marked_through < created_at;
CREATE INDEX audit_enrolments ON audit_events (organization_id, created_at, id) WHERE action = 'node.enrol';
CREATE INDEX audit_events_by_organization ON audit_events (organization_id, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_action ON audit_events (organization_id, action, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_target ON audit_events (organization_id, target_id, created_at, id) WHERE action <> 'node.enrol';
CREATE INDEX audit_events_by_token ON audit_events (organization_id, token_id, created_at, id) WHERE action <> 'node.enrol';
CREATE UNIQUE INDEX nodes_by_machine ON nodes (machine_key, organization_id) WHERE machine_key IS NOT NULL;
CREATE INDEX webhooks_by_organization ON webhooks (organization_id, created_at, id);
CREATE INDEX webhook_events_by_age ON webhook_events (created_at);
CREATE INDEX webhook_deliveries_by_webhook ON webhook_deliveries (webhook_id, status, next_attempt_at);
CREATE INDEX api_tokens_by_expiry ON api_tokens (expires_at) WHERE expires_at IS NOT NULL;
COMMIT;
