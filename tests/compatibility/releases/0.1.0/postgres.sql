SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.api_token_secrets (
    hash text NOT NULL COLLATE pg_catalog."C",
    token_id text NOT NULL COLLATE pg_catalog."C",
    valid_until bigint
);
CREATE TABLE public.api_tokens (
    id text NOT NULL COLLATE pg_catalog."C",
    user_id text COLLATE pg_catalog."C",
    minted_by text COLLATE pg_catalog."C",
    name text NOT NULL,
    organization_id text COLLATE pg_catalog."C",
    max_uses bigint,
    uses bigint DEFAULT 0 NOT NULL,
    allowed_cidrs text[] DEFAULT '{}'::text[] NOT NULL,
    labels text DEFAULT '{}'::text NOT NULL,
    require_approval boolean DEFAULT false NOT NULL,
    ephemeral boolean DEFAULT false NOT NULL,
    replace_offline boolean DEFAULT false NOT NULL,
    expires_in bigint,
    expires_at bigint,
    last_used_at bigint,
    rotated_at bigint,
    revoked_at bigint,
    created_at bigint NOT NULL,
    scopes text[] DEFAULT '{}'::text[] NOT NULL,
    CONSTRAINT api_tokens_max_uses_check CHECK ((max_uses > 0))
);
CREATE TABLE public.audit_events (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text COLLATE pg_catalog."C",
    action text NOT NULL,
    user_id text COLLATE pg_catalog."C",
    user_email text,
    token_id text COLLATE pg_catalog."C",
    address text,
    target_id text COLLATE pg_catalog."C",
    target_name text,
    details text NOT NULL,
    count bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.credentials (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    sealed_value text NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.instance_credentials (
    instance_id text NOT NULL COLLATE pg_catalog."C",
    credential_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.instances (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    node_id text COLLATE pg_catalog."C",
    spec text NOT NULL,
    desired_state text NOT NULL,
    generation bigint NOT NULL,
    observed_generation bigint NOT NULL,
    observed_state text NOT NULL,
    message text NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    CONSTRAINT instances_desired_state_check CHECK ((desired_state = ANY (ARRAY['running'::text, 'stopped'::text])))
);
CREATE TABLE public.login_failures (
    key text NOT NULL COLLATE pg_catalog."C",
    count integer NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.memberships (
    organization_id text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL,
    created_at bigint NOT NULL,
    CONSTRAINT memberships_role_check CHECK ((role = ANY (ARRAY['owner'::text, 'admin'::text, 'member'::text])))
);
CREATE TABLE public.node_labels (
    organization_id text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    node_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.node_tokens (
    id text NOT NULL COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    minted_by text COLLATE pg_catalog."C",
    name text NOT NULL,
    labels text NOT NULL,
    expires_at bigint,
    used_at bigint,
    created_at bigint NOT NULL
);
CREATE TABLE public.nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    hostname text NOT NULL,
    auth_hash text NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    agent_version text NOT NULL,
    resources text NOT NULL,
    usage text NOT NULL,
    labels text NOT NULL,
    token_labels text NOT NULL,
    annotations text NOT NULL,
    cordoned boolean NOT NULL,
    drain_requested boolean NOT NULL,
    ephemeral boolean NOT NULL,
    desired_version bigint NOT NULL,
    token_id text NOT NULL COLLATE pg_catalog."C",
    enrolled_from text NOT NULL,
    last_seen_at bigint,
    created_at bigint NOT NULL,
    CONSTRAINT nodes_check CHECK ((cordoned OR (NOT drain_requested))),
    CONSTRAINT nodes_state_check CHECK (((state = 'pending'::text) OR (state = 'healthy'::text) OR (state = 'unhealthy'::text) OR (state = 'offline'::text) OR (state = 'awaiting_approval'::text) OR (state = 'revoked'::text)))
);
CREATE TABLE public.organizations (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.removed_nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    reason text NOT NULL,
    CONSTRAINT removed_nodes_reason_check CHECK ((reason = ANY (ARRAY['deleted'::text, 'replaced'::text, 'swept'::text, 'left'::text])))
);
CREATE TABLE public.schema_migrations (
    version integer NOT NULL,
    name text NOT NULL,
    applied_at bigint NOT NULL
);
CREATE TABLE public.server_state (
    key text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL
);
CREATE TABLE public.sessions (
    id text NOT NULL COLLATE pg_catalog."C",
    user_id text NOT NULL COLLATE pg_catalog."C",
    refresh_hash text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.token_organizations (
    token_id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.users (
    id text NOT NULL COLLATE pg_catalog."C",
    email text NOT NULL,
    password_hash text NOT NULL,
    role text NOT NULL,
    created_at bigint NOT NULL,
    CONSTRAINT users_role_check CHECK ((role = ANY (ARRAY['admin'::text, 'user'::text])))
);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('cea253e2e2c145fdd18488aa28e19903cf6969bcdc1fe1536b3d3ea2ccceb77b', '360d6951-ad34-4de1-8244-6f36aad869cf', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('bb4186291ddb1470c380d398de891c3b1898f04eb236432a7df0f1a950c9a271', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', 4919798204930592);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('baef8f4722940f7482f24cd1629cead5976aca79eb6afc3bf3dda7ffb9b2b7b1', '9f61221f-a315-4eeb-8d4c-187fe009af80', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('d45ae111e9dd046659966fdf58329dbacd4d757ec54a409604ab20abcd1ac2bd', 'd648c863-3dbb-43b7-8258-f1f047875bff', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('2381ab82fde52bd01c741268ee026317d0acd9b5c59d83507ff5e687c6bcad7f', '29713264-e92c-4531-8244-8e37d29d8786', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('602742ba45ff6cfc29fcd9d8adb0e92f403223bec2671f643c4391708f271da6', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('4ad28487322d04dfb00bb98415efb1a2826e2e1d5b88a5b66c173ffbd6261d49', '16f269b4-9d1f-4498-8479-ef9e6b587125', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('1a48b46ed3f1c1cc425ea72bf12132dbd17186bf9a1dceca8cec066931722490', '24d7117f-8372-475b-8907-3bc448f6e64d', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('9325839580a30fa6ae13985272802b94064e21dee96274113e6665f7ab07d979', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('360d6951-ad34-4de1-8244-6f36aad869cf', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797734200037397, NULL, NULL, 1797734200032279, '{}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('ddb8777b-3d59-478b-8c79-4338e6ad5a4d', 'a362779f-ffbe-404e-8194-120a44176791', NULL, 'token', '038268ea-5001-461b-8f72-59d9ae918e45', 99, 3, '{127.0.0.0/8}', '{"fleet":"é"}', false, false, false, NULL, NULL, 1797734200255300, 1797734204930588, NULL, 1797734200151106, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('9f61221f-a315-4eeb-8d4c-187fe009af80', 'a362779f-ffbe-404e-8194-120a44176791', NULL, 'token', '038268ea-5001-461b-8f72-59d9ae918e45', NULL, 1, '{}', '{}', true, false, false, NULL, NULL, 1797734200261535, NULL, NULL, 1797734200258238, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('d648c863-3dbb-43b7-8258-f1f047875bff', 'a362779f-ffbe-404e-8194-120a44176791', NULL, 'token', '038268ea-5001-461b-8f72-59d9ae918e45', NULL, 1, '{}', '{}', false, false, false, NULL, NULL, 1797734200267672, NULL, 1797734200271177, 1797734200264382, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('29713264-e92c-4531-8244-8e37d29d8786', 'a362779f-ffbe-404e-8194-120a44176791', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797734201698962, NULL, NULL, 1797734200275636, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('b93a3f55-8140-4c46-8b59-83f1e79aaca4', 'a362779f-ffbe-404e-8194-120a44176791', '29713264-e92c-4531-8244-8e37d29d8786', 'web', '038268ea-5001-461b-8f72-59d9ae918e45', 50, 5, '{}', '{"fleet":"web"}', false, false, false, 3122064000, 4919798202271362, 1797734202351320, NULL, NULL, 1797734202271365, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('16f269b4-9d1f-4498-8479-ef9e6b587125', 'a362779f-ffbe-404e-8194-120a44176791', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797734204756974, NULL, NULL, 1797734202863036, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('24d7117f-8372-475b-8907-3bc448f6e64d', 'a362779f-ffbe-404e-8194-120a44176791', '16f269b4-9d1f-4498-8479-ef9e6b587125', 'terraform', NULL, NULL, 1, '{127.0.0.1/32}', '{}', false, false, false, 3122064000, 4919798204759274, 1797734204780716, NULL, NULL, 1797734204759278, '{nodes.create}');
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('9e5fbea9-00e9-43b4-8513-bbc4d3e4b334', NULL, 'user.create', NULL, NULL, NULL, NULL, '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', '{"role":"admin"}', 1, 1797734199415244);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('6a654551-5564-4441-84ec-6b50a861e37a', '3c4f89f4-21b9-4c3b-894a-771674c86d5c', 'organization.create', NULL, NULL, NULL, NULL, '3c4f89f4-21b9-4c3b-894a-771674c86d5c', 'default', '{}', 1, 1797734199415825);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('3c182b87-0316-4522-8898-45afd7e7cbb3', NULL, 'user.login', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', NULL, '127.0.0.1', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', '{}', 1, 1797734200026356);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('831006e4-5d8a-492a-8908-2f6c982959a1', NULL, 'token.create', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', NULL, '127.0.0.1', '360d6951-ad34-4de1-8244-6f36aad869cf', 'token', '{"name":"token","scopes":[],"allowed_cidrs":[]}', 1, 1797734200032765);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('d96f9ef2-3fe5-47db-8304-0ecc6e3c8582', NULL, 'user.create', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', '360d6951-ad34-4de1-8244-6f36aad869cf', '127.0.0.1', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '{"role":"user"}', 1, 1797734200059814);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('d8e8414d-757b-4278-8287-85f3bad0137a', NULL, 'user.login', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '{}', 1, 1797734200083680);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a7d91645-1f59-45f2-8809-2b7c6a87b2d3', '038268ea-5001-461b-8f72-59d9ae918e45', 'organization.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '038268ea-5001-461b-8f72-59d9ae918e45', '5f2043d73af8467c9ece76bcc81c7acd', '{}', 1, 1797734200089368);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1028e86e-9823-4fa3-8b89-3211af7f1d67', NULL, 'user.create', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', '360d6951-ad34-4de1-8244-6f36aad869cf', '127.0.0.1', '01a038c4-e569-4c68-8b77-542d1a1445bc', '2fd4d8ec916a46cea6d97803d6b4a80d@example.com', '{"role":"user"}', 1, 1797734200114652);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('fa2bf2f1-cd65-400f-87c5-1160bfaee210', NULL, 'user.login', '01a038c4-e569-4c68-8b77-542d1a1445bc', '2fd4d8ec916a46cea6d97803d6b4a80d@example.com', NULL, '127.0.0.1', '01a038c4-e569-4c68-8b77-542d1a1445bc', '2fd4d8ec916a46cea6d97803d6b4a80d@example.com', '{}', 1, 1797734200139747);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('f225fd5c-b0ab-44ee-8b09-895f8d95a048', '038268ea-5001-461b-8f72-59d9ae918e45', 'member.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '01a038c4-e569-4c68-8b77-542d1a1445bc', '2fd4d8ec916a46cea6d97803d6b4a80d@example.com', '{"role":"member"}', 1, 1797734200146945);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('9961d037-b79c-4a83-8ed6-6c8e573dba6f', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}', 1, 1797734200151249);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('45f05f28-d090-4836-8ae9-61641d8226ac', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', '127.0.0.1', '4afd816d-07ef-472c-853a-7606e51b4751', 'agent', '{}', 1, 1797734200218341);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('68b5dbcc-b8e7-433a-8252-f7ea6232d022', '038268ea-5001-461b-8f72-59d9ae918e45', 'credential.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '040d6a7c-bfab-4f4f-8330-0239d17e3847', 'db', '{}', 1, 1797734200242997);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a12866f3-5ea7-49e4-8192-ad4c535bbd15', '038268ea-5001-461b-8f72-59d9ae918e45', 'instance.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'bf122965-e34a-49c0-8ccd-ce98482af7f3', 'web', '{"node_id":"4afd816d-07ef-472c-853a-7606e51b4751","desired_state":"running","credential_ids":["040d6a7c-bfab-4f4f-8330-0239d17e3847"]}', 1, 1797734200246977);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1f3c558e-691b-4672-875d-ba5a1d3ecfdc', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', '127.0.0.1', '229aceb6-ad6a-43ef-8bbd-395e1eb47c25', 'host', '{}', 1, 1797734200249317);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('126e4e5e-1a47-4146-8431-c03942cb63c1', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.delete', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '229aceb6-ad6a-43ef-8bbd-395e1eb47c25', 'host', '{"instances_unassigned":0}', 1, 1797734200252815);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8bc28998-b4ef-4f9b-8592-28a75e705490', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', '127.0.0.1', '14dafac6-2b1a-40f8-821f-1ace62402a4d', 'host', '{}', 1, 1797734200255412);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8d13b1cd-23d2-423b-88ee-4efa568c433c', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '9f61221f-a315-4eeb-8d4c-187fe009af80', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","allowed_cidrs":[],"require_approval":true}', 1, 1797734200258430);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('f1daeeb9-22c4-431b-8ce6-39a4d1b08975', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '9f61221f-a315-4eeb-8d4c-187fe009af80', '127.0.0.1', 'e231c1c2-3aec-468a-864d-1b53e52df703', 'host-e231c1c2', '{}', 1, 1797734200261658);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2f921833-029b-4ba1-80b3-0cff93419d6f', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'd648c863-3dbb-43b7-8258-f1f047875bff', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","allowed_cidrs":[]}', 1, 1797734200264584);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('95e07d49-0926-483d-8603-9ec3de2f6758', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'd648c863-3dbb-43b7-8258-f1f047875bff', '127.0.0.1', 'a2e060c9-1fac-44d0-83a7-645ff5843f9f', 'host-a2e060c9', '{}', 1, 1797734200267797);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('6fe18eb1-6a6d-48d1-8374-88233e5477a3', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.revoke', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'd648c863-3dbb-43b7-8258-f1f047875bff', 'token', '{}', 1, 1797734200271248);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('ff16caa7-225a-46a6-89aa-2b6dae4d5478', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.revoke_nodes', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'd648c863-3dbb-43b7-8258-f1f047875bff', 'token', '{"nodes_revoked":1,"enrolled_after":null}', 1, 1797734200271434);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('150d0d6f-8307-4042-898d-91f0d96e7ef0', NULL, 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '29713264-e92c-4531-8244-8e37d29d8786', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}', 1, 1797734200275822);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('29b71b8a-5a6f-450b-827a-d01cc2880062', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '29713264-e92c-4531-8244-8e37d29d8786', '127.0.0.1', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', 'web', '{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"038268ea-5001-461b-8f72-59d9ae918e45","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"}}', 1, 1797734202271642);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('13c8a6d3-9634-46ba-8179-8fd705716e13', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', 'ccf5318a-0ba2-41d5-8377-83c26300d0bd', 'a', '{}', 1, 1797734202315562);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('25a8d29a-b43f-4448-8b91-458855584da0', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', '33a10b4a-e410-49c1-88b4-eaba3c385baa', 'b', '{}', 1, 1797734202339123);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2c9b971b-4dd8-49f4-88b3-efc344454c7f', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', '1b2e9d2d-ab24-41f9-8eef-2489603e7d3f', 'c', '{}', 1, 1797734202340724);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('06ea3116-31e3-49e2-8fdf-53fbc7815072', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', 'e251704b-3e54-47b8-8a2a-114369ea9535', 'p1', '{}', 1, 1797734202351403);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('99f60729-8257-4a06-83c1-64405704e3ad', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', '3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6', 'p2', '{}', 1, 1797734202351416);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('f478270b-092f-4da3-84aa-3b78444f7fa4', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.update', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '29713264-e92c-4531-8244-8e37d29d8786', '127.0.0.1', '1b2e9d2d-ab24-41f9-8eef-2489603e7d3f', 'c', '{"changes":{"annotations":["note"],"cordoned":true}}', 1, 1797734202361925);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a332f271-bf59-4257-8d6b-15e89d4a2ff1', NULL, 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', '16f269b4-9d1f-4498-8479-ef9e6b587125', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}', 1, 1797734202863317);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('83c08320-1d42-4265-8580-07e939b9d489', NULL, 'token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '16f269b4-9d1f-4498-8479-ef9e6b587125', '127.0.0.1', '24d7117f-8372-475b-8907-3bc448f6e64d', 'terraform', '{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"]}', 1, 1797734204759534);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('6565dfae-a9e5-4c59-8533-88c33ef2b841', '038268ea-5001-461b-8f72-59d9ae918e45', 'node.enrol', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '24d7117f-8372-475b-8907-3bc448f6e64d', '127.0.0.1', 'e790630c-b035-4041-8442-4e09004f4368', 't', '{}', 1, 1797734204780827);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8db72b5d-c2b4-4cde-89f9-88e2cd20fb02', '038268ea-5001-461b-8f72-59d9ae918e45', 'token.rotate', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', 'token', '{"grace_seconds":3122064000}', 1, 1797734204930885);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b3a20f9c-4aea-449b-8fcf-f0b7c8460f61', '038268ea-5001-461b-8f72-59d9ae918e45', 'node_token.create', 'a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', NULL, '127.0.0.1', 'f2c02150-a6c5-4421-80f1-b85ac684ac5c', NULL, '{"expires_in":null}', 1, 1797734204936576);
INSERT INTO public.credentials (id, organization_id, name, sealed_value, created_at, updated_at) VALUES ('040d6a7c-bfab-4f4f-8330-0239d17e3847', '038268ea-5001-461b-8f72-59d9ae918e45', 'db', 'v1:6+/eHVCtPhSwIxHf3eKYs+2P58HoinTAcWc6JRwZ1G4PBg==', 1797734200241692, 1797734200241692);
INSERT INTO public.instance_credentials (instance_id, credential_id) VALUES ('bf122965-e34a-49c0-8ccd-ce98482af7f3', '040d6a7c-bfab-4f4f-8330-0239d17e3847');
INSERT INTO public.instances (id, organization_id, name, node_id, spec, desired_state, generation, observed_generation, observed_state, message, created_at, updated_at) VALUES ('bf122965-e34a-49c0-8ccd-ce98482af7f3', '038268ea-5001-461b-8f72-59d9ae918e45', 'web', '4afd816d-07ef-472c-853a-7606e51b4751', '{"port":80}', 'running', 1, 0, 'pending', '', 1797734200246338, 1797734200246338);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('3c4f89f4-21b9-4c3b-894a-771674c86d5c', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'owner', 1797734199415538);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'a362779f-ffbe-404e-8194-120a44176791', 'owner', 1797734200089200);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', '01a038c4-e569-4c68-8b77-542d1a1445bc', 'member', 1797734200146891);
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'env', 'prod', 1797734202315533, 'ccf5318a-0ba2-41d5-8377-83c26300d0bd');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'env', 'prod', 1797734202339098, '33a10b4a-e410-49c1-88b4-eaba3c385baa');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'env', 'prod', 1797734204780806, 'e790630c-b035-4041-8442-4e09004f4368');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'web', 1797734202315533, 'ccf5318a-0ba2-41d5-8377-83c26300d0bd');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'web', 1797734202339098, '33a10b4a-e410-49c1-88b4-eaba3c385baa');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'web', 1797734202340705, '1b2e9d2d-ab24-41f9-8eef-2489603e7d3f');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'web', 1797734202351385, 'e251704b-3e54-47b8-8a2a-114369ea9535');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'web', 1797734202351409, '3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'é', 1797734200218313, '4afd816d-07ef-472c-853a-7606e51b4751');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'fleet', 'é', 1797734200255392, '14dafac6-2b1a-40f8-821f-1ace62402a4d');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'pool', 'yes', 1797734202351385, 'e251704b-3e54-47b8-8a2a-114369ea9535');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', 'pool', 'yes', 1797734202351409, '3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6');
INSERT INTO public.node_tokens (id, hash, organization_id, user_id, minted_by, name, labels, expires_at, used_at, created_at) VALUES ('f2c02150-a6c5-4421-80f1-b85ac684ac5c', '924c45088c11f09dae52cf82457aa4b4c263190a283f0a1d851a4e6864616037', '038268ea-5001-461b-8f72-59d9ae918e45', 'a362779f-ffbe-404e-8194-120a44176791', NULL, '', '{}', NULL, NULL, 1797734204936256);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('4afd816d-07ef-472c-853a-7606e51b4751', '038268ea-5001-461b-8f72-59d9ae918e45', 'agent', 'vm', '90d0e525a915893c24ad09be889e9e9ef8aa6277205e088a83346b91f29fad21', 'healthy', '0.1.0', '{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}', '{"cpu_percent":31.8,"memory_mb":579,"disk_gb":16.2}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797734200246886, 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', '127.0.0.1', 1797734200223356, 1797734200218313);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('14dafac6-2b1a-40f8-821f-1ace62402a4d', '038268ea-5001-461b-8f72-59d9ae918e45', 'host', 'host', 'b2ccfa8b8fde01bb713642c5d58217eb42a3217c0dcbbc7fd9c5c381091c7415', 'pending', '', '{}', '{}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797734200255392, 'ddb8777b-3d59-478b-8c79-4338e6ad5a4d', '127.0.0.1', NULL, 1797734200255392);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('e231c1c2-3aec-468a-864d-1b53e52df703', '038268ea-5001-461b-8f72-59d9ae918e45', 'host-e231c1c2', 'host', 'bbe681c8659dea1a67b988f312ddbb23a8a2af983345d04a9e79ffc6b45b355e', 'awaiting_approval', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797734200261638, '9f61221f-a315-4eeb-8d4c-187fe009af80', '127.0.0.1', NULL, 1797734200261638);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('a2e060c9-1fac-44d0-83a7-645ff5843f9f', '038268ea-5001-461b-8f72-59d9ae918e45', 'host-a2e060c9', 'host', '45e270b432b94dd07666059f7415ed965105e14bbd3ab2a8b4937cc31c591b8c', 'revoked', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797734200267775, 'd648c863-3dbb-43b7-8258-f1f047875bff', '127.0.0.1', NULL, 1797734200267775);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('ccf5318a-0ba2-41d5-8377-83c26300d0bd', '038268ea-5001-461b-8f72-59d9ae918e45', 'a', 'a', '17f2f5833d148716ef1226403356ccde2544c4a58cb781d3a05a280c613c42d3', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797734202315533, 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', NULL, 1797734202315533);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('33a10b4a-e410-49c1-88b4-eaba3c385baa', '038268ea-5001-461b-8f72-59d9ae918e45', 'b', 'b', 'c3353fbc29d7755a53565ba1caaa6ee775d618c721c30e31be76af148db2d860', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797734202339098, 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', NULL, 1797734202339098);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('1b2e9d2d-ab24-41f9-8eef-2489603e7d3f', '038268ea-5001-461b-8f72-59d9ae918e45', 'c', 'c', '549cca3b9ceef8882f2e9bb2ddaef20c87c592f4c65d20c7cf455ac226a011bb', 'pending', '', '{}', '{}', '{}', '{"fleet":"web"}', '{"note":"é"}', true, false, false, 1797734202361617, 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', NULL, 1797734202340705);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('e251704b-3e54-47b8-8a2a-114369ea9535', '038268ea-5001-461b-8f72-59d9ae918e45', 'p1', 'p1', '07e03c83fa3b8662fe1a7ee7b1372268e1c02a16f28c4efb1ea5b58fdcee0a42', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797734202351385, 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', NULL, 1797734202351385);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('3f15f23e-d8ed-427b-8748-3ae6ba1cc0a6', '038268ea-5001-461b-8f72-59d9ae918e45', 'p2', 'p2', '32aea895c320ea69f808478df5b7a3000e81f71306bbb36da3e438eb34465310', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797734202351409, 'b93a3f55-8140-4c46-8b59-83f1e79aaca4', '127.0.0.1', NULL, 1797734202351409);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('e790630c-b035-4041-8442-4e09004f4368', '038268ea-5001-461b-8f72-59d9ae918e45', 't', 't', '974183236275f3ddc58a96923b37eba08a7eaacfa06e4b24b0bb55c987a0cc13', 'pending', '', '{}', '{}', '{"env":"prod"}', '{}', '{}', false, false, false, 1797734204780806, '24d7117f-8372-475b-8907-3bc448f6e64d', '127.0.0.1', NULL, 1797734204780806);
INSERT INTO public.organizations (id, name, created_at) VALUES ('3c4f89f4-21b9-4c3b-894a-771674c86d5c', 'default', 1797734199415538);
INSERT INTO public.organizations (id, name, created_at) VALUES ('038268ea-5001-461b-8f72-59d9ae918e45', '5f2043d73af8467c9ece76bcc81c7acd', 1797734200089200);
INSERT INTO public.removed_nodes (id, reason) VALUES ('229aceb6-ad6a-43ef-8bbd-395e1eb47c25', 'deleted');
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (1, '000001_accounts', 1797734205388676);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (2, '000002_api_tokens', 1797734205413188);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (3, '000003_api_token_scopes', 1797734205422300);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (4, '000004_nodes', 1797734205457808);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (5, '000005_audit_events', 1797734205473790);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (6, '000006_workloads', 1797734205500856);
INSERT INTO public.server_state (key, value) VALUES ('key_fingerprint', 'b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO public.server_state (key, value) VALUES ('listening', '1797734199955269 1797734199955269');
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('8cbb0b63-1b0a-4957-81bf-94d6ae629d0c', '7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', '0355b88f5c5494ea24aa3e5c861210ffd76d9098bc35f008de0dca0757eee222', 1800326200025803, 1797734200025803);
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('e6047bb4-353c-457f-882d-7e7ed72f9d38', 'a362779f-ffbe-404e-8194-120a44176791', '4f09a3be4d3a0dfea9f950358d7b6b546a2911e50484dc9d56481757c0863001', 1800326200083398, 1797734200083398);
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('81e9ea68-2b42-474a-89c9-7361d3afcc69', '01a038c4-e569-4c68-8b77-542d1a1445bc', '7560d1a3892852a522a759807966af1d29f78a6ba651a2334769ae6aaebf8def', 1800326200139447, 1797734200139447);
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('24d7117f-8372-475b-8907-3bc448f6e64d', '038268ea-5001-461b-8f72-59d9ae918e45');
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('7e9ef116-a1f3-4e3d-84e6-767d10f3c53f', 'admin@example.com', '$argon2id$v=19$m=19456,t=2,p=1$nFwFEfWGCgqK63bXXcoj8g$4ZCAyWIRY1JZX8kku6sDgJvJX/xnowwjETuj9f3ppPc', 'admin', 1797734199414975);
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('a362779f-ffbe-404e-8194-120a44176791', 'f543341218e34f19a4413de7eb8f7f0a@example.com', '$argon2id$v=19$m=19456,t=2,p=1$DDTqIp2XEtpwvX/OPk+j5A$XN4dl0vwbu0fXttavcbu0Th0TIbc9k2vvcGJTo5r9UU', 'user', 1797734200059654);
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('01a038c4-e569-4c68-8b77-542d1a1445bc', '2fd4d8ec916a46cea6d97803d6b4a80d@example.com', '$argon2id$v=19$m=19456,t=2,p=1$1xNQfkP1O8GUCCwJ1WO7vQ$8VlkrpdYW++/d+FX6Kfl8fWJH+h5rxn4jPfVcNNEc2M', 'user', 1797734200114557);
ALTER TABLE ONLY public.api_token_secrets
    ADD CONSTRAINT api_token_secrets_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.audit_events
    ADD CONSTRAINT audit_events_pkey PRIMARY KEY (created_at, id);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_organization_id_name_key UNIQUE (organization_id, name);
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.instance_credentials
    ADD CONSTRAINT instance_credentials_pkey PRIMARY KEY (instance_id, credential_id);
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_organization_id_name_key UNIQUE (organization_id, name);
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.login_failures
    ADD CONSTRAINT login_failures_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_pkey PRIMARY KEY (organization_id, user_id);
ALTER TABLE ONLY public.node_labels
    ADD CONSTRAINT node_labels_pkey PRIMARY KEY (organization_id, key, value, created_at, node_id);
ALTER TABLE ONLY public.node_tokens
    ADD CONSTRAINT node_tokens_hash_key UNIQUE (hash);
ALTER TABLE ONLY public.node_tokens
    ADD CONSTRAINT node_tokens_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_name_organization_id_key UNIQUE (name, organization_id);
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.organizations
    ADD CONSTRAINT organizations_name_key UNIQUE (name);
ALTER TABLE ONLY public.organizations
    ADD CONSTRAINT organizations_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.removed_nodes
    ADD CONSTRAINT removed_nodes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.schema_migrations
    ADD CONSTRAINT schema_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.server_state
    ADD CONSTRAINT server_state_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_refresh_hash_key UNIQUE (refresh_hash);
ALTER TABLE ONLY public.token_organizations
    ADD CONSTRAINT token_organizations_pkey PRIMARY KEY (token_id, organization_id);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_email_key UNIQUE (email);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX api_token_secrets_by_token ON public.api_token_secrets USING btree (token_id);
CREATE UNIQUE INDEX api_token_secrets_current ON public.api_token_secrets USING btree (token_id) WHERE (valid_until IS NULL);
CREATE INDEX api_tokens_by_age ON public.api_tokens USING btree (created_at, id);
CREATE INDEX api_tokens_by_user ON public.api_tokens USING btree (user_id);
CREATE INDEX audit_events_by_organization ON public.audit_events USING btree (organization_id, created_at, id);
CREATE INDEX instance_credentials_by_credential ON public.instance_credentials USING btree (credential_id);
CREATE INDEX instances_by_age ON public.instances USING btree (organization_id, created_at, id);
CREATE INDEX instances_by_node ON public.instances USING btree (node_id);
CREATE INDEX memberships_by_user ON public.memberships USING btree (user_id);
CREATE INDEX nodes_by_silence ON public.nodes USING btree (organization_id, state, last_seen_at) WHERE (last_seen_at IS NOT NULL);
CREATE INDEX nodes_by_state ON public.nodes USING btree (organization_id, state, created_at, id);
CREATE INDEX nodes_by_token ON public.nodes USING btree (token_id, created_at, id);
CREATE INDEX nodes_to_sweep ON public.nodes USING btree (COALESCE(last_seen_at, created_at)) WHERE (ephemeral AND (state <> 'revoked'::text));
CREATE INDEX sessions_by_user ON public.sessions USING btree (user_id);
ALTER TABLE ONLY public.api_token_secrets
    ADD CONSTRAINT api_token_secrets_token_id_fkey FOREIGN KEY (token_id) REFERENCES public.api_tokens(id);
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);
ALTER TABLE ONLY public.instance_credentials
    ADD CONSTRAINT instance_credentials_credential_id_fkey FOREIGN KEY (credential_id) REFERENCES public.credentials(id);
ALTER TABLE ONLY public.instance_credentials
    ADD CONSTRAINT instance_credentials_instance_id_fkey FOREIGN KEY (instance_id) REFERENCES public.instances(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_node_id_fkey FOREIGN KEY (node_id) REFERENCES public.nodes(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.memberships
    ADD CONSTRAINT memberships_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.node_tokens
    ADD CONSTRAINT node_tokens_minted_by_fkey FOREIGN KEY (minted_by) REFERENCES public.api_tokens(id);
ALTER TABLE ONLY public.node_tokens
    ADD CONSTRAINT node_tokens_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.node_tokens
    ADD CONSTRAINT node_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.token_organizations
    ADD CONSTRAINT token_organizations_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.token_organizations
    ADD CONSTRAINT token_organizations_token_id_fkey FOREIGN KEY (token_id) REFERENCES public.api_tokens(id);
