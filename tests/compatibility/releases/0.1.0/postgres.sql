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
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('e8ba0a31c17be02ff6c2a2da38feb5c73dd5e278b27bcdefc8c67c36541643cf', 'ad1c11d1-ecfd-4619-8800-cd4237cdf0a4', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('343d9ba5577d0579b69a4ad4667c003ae3dc3a6c203db5b7a3cda5cff9b1e5ec', 'c4c84466-8caf-4946-801d-4db0839a8589', 4919800312892947);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('f9fe447a6754b10e357d62377529916ba9f297754cb3762346e6f95166a7a467', 'f95effa2-2f4e-4392-8170-af0cb94306ea', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('dc4cf29d201247af95460f0634f9a4a9037c331c1a40d83b85019b7672ca0961', '0646b5c0-7d43-4a33-8e03-580852b13564', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('664388d68f4fbf7a4dc37d84b0239b93d86a5cbc7af2a801013f4449260f9fa3', '57cc982f-ba3b-4643-87c2-433843908e4a', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('06b67c214cd3a7f4ef465c197d2be60b8abe58c8ac946d283b94ae10dc0d325b', '907c31c8-4af9-4f7d-834f-1e709357e4db', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('a1dd0165087ddd27edac321e3de16033f0d7f99d6469948de991b7abd76784fc', '45ae1f89-d037-40b8-8f14-797f0387b5ad', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('885704d7eec03672766486d00574e71d9227c08a6f0b1415f2c94664ccda6a63', 'f47dac48-9bef-48d0-8ca9-8a118d0b87bd', NULL);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until) VALUES ('6667716d00c5f3cf24a6f0bba89b7af56c1a6c88e1e9e1bf2d834c1c6e782b3f', 'c4c84466-8caf-4946-801d-4db0839a8589', NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('ad1c11d1-ecfd-4619-8800-cd4237cdf0a4', 'c22a5d85-056f-4e02-828f-db180c526bbe', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797736307073872, NULL, NULL, 1797736307067188, '{}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('c4c84466-8caf-4946-801d-4db0839a8589', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, 'token', '640b5a2a-82b1-4808-8e1e-be53586f7079', 99, 3, '{127.0.0.0/8}', '{"fleet":"é"}', false, false, false, NULL, NULL, 1797736307415144, 1797736312892943, NULL, 1797736307246631, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('f95effa2-2f4e-4392-8170-af0cb94306ea', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, 'token', '640b5a2a-82b1-4808-8e1e-be53586f7079', NULL, 1, '{}', '{}', true, false, false, NULL, NULL, 1797736307424103, NULL, NULL, 1797736307419313, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('0646b5c0-7d43-4a33-8e03-580852b13564', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, 'token', '640b5a2a-82b1-4808-8e1e-be53586f7079', NULL, 1, '{}', '{}', false, false, false, NULL, NULL, 1797736307431993, NULL, 1797736307436236, 1797736307427903, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('57cc982f-ba3b-4643-87c2-433843908e4a', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797736308988273, NULL, NULL, 1797736307440815, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('907c31c8-4af9-4f7d-834f-1e709357e4db', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '57cc982f-ba3b-4643-87c2-433843908e4a', 'web', '640b5a2a-82b1-4808-8e1e-be53586f7079', 50, 5, '{}', '{"fleet":"web"}', false, false, false, 3122064000, 4919800309616607, 1797736309723447, NULL, NULL, 1797736309616611, '{nodes.create}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('45ae1f89-d037-40b8-8f14-797f0387b5ad', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797736312615319, NULL, NULL, 1797736310267075, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete}');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes) VALUES ('f47dac48-9bef-48d0-8ca9-8a118d0b87bd', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '45ae1f89-d037-40b8-8f14-797f0387b5ad', 'terraform', NULL, NULL, 1, '{127.0.0.1/32}', '{}', false, false, false, 3122064000, 4919800312617922, 1797736312648130, NULL, NULL, 1797736312617926, '{nodes.create}');
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('d2a889da-6d93-4869-8b47-ec48e14ccc0a', NULL, 'user.create', NULL, NULL, NULL, NULL, 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', '{"role":"admin"}', 1, 1797736306555891);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('07ea6ee9-8a6e-49f1-82c2-b91e9bbf3028', 'c050c802-66b5-4eda-835a-36fa349a2b15', 'organization.create', NULL, NULL, NULL, NULL, 'c050c802-66b5-4eda-835a-36fa349a2b15', 'default', '{}', 1, 1797736306556455);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('deab11ee-5b57-43ca-8f2c-7b14ac1ff7bf', NULL, 'user.login', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', NULL, '127.0.0.1', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', '{}', 1, 1797736307059043);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('788882e1-4256-4794-8ceb-0ad3041d6af1', NULL, 'token.create', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', NULL, '127.0.0.1', 'ad1c11d1-ecfd-4619-8800-cd4237cdf0a4', 'token', '{"name":"token","scopes":[],"allowed_cidrs":[]}', 1, 1797736307067939);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b577bdd4-17d0-4b76-843c-2defe581f009', NULL, 'user.create', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', 'ad1c11d1-ecfd-4619-8800-cd4237cdf0a4', '127.0.0.1', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '{"role":"user"}', 1, 1797736307107991);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('065ba072-89b3-4a2b-8833-13ac3ff186bf', NULL, 'user.login', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '{}', 1, 1797736307148605);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('92f05cfd-000a-46ba-8db6-7876fa8a52e7', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'organization.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '640b5a2a-82b1-4808-8e1e-be53586f7079', '3d143f99ba894ad58d2c217521226895', '{}', 1, 1797736307158342);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8958a919-c40c-4d18-8150-82c6fb566309', NULL, 'user.create', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', 'ad1c11d1-ecfd-4619-8800-cd4237cdf0a4', '127.0.0.1', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', '57f124f16e5f4eb08959dce5825f476f@example.com', '{"role":"user"}', 1, 1797736307192683);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('958cde3a-633d-4016-82f4-ce99890b1b3d', NULL, 'user.login', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', '57f124f16e5f4eb08959dce5825f476f@example.com', NULL, '127.0.0.1', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', '57f124f16e5f4eb08959dce5825f476f@example.com', '{}', 1, 1797736307230575);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('4313c285-b1b7-4061-8976-be4217b503a2', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'member.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', '57f124f16e5f4eb08959dce5825f476f@example.com', '{"role":"member"}', 1, 1797736307241549);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b7f84eeb-daa6-4876-8b81-7bbfe0ad5d2c', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'c4c84466-8caf-4946-801d-4db0839a8589', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}', 1, 1797736307246854);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('ce30b7b0-bc07-4913-88c4-5329bf11ec62', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', 'c4c84466-8caf-4946-801d-4db0839a8589', '127.0.0.1', 'dc36296b-26b9-4c00-81a6-832f1d4d10e9', 'agent', '{}', 1, 1797736307361780);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('29ad7b73-08dc-407a-837a-47a502ecf77d', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'credential.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '4fa498d1-dc71-4434-85f6-58e9c6a418f5', 'db', '{}', 1, 1797736307394209);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b5283558-d434-43a0-85df-0d097d715ad3', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'instance.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'bbdaeb48-a2c2-4dde-87f1-2bd414b71518', 'web', '{"node_id":"dc36296b-26b9-4c00-81a6-832f1d4d10e9","desired_state":"running","credential_ids":["4fa498d1-dc71-4434-85f6-58e9c6a418f5"]}', 1, 1797736307400580);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2e05ccfd-bd51-40e6-8bab-396d38061453', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', 'c4c84466-8caf-4946-801d-4db0839a8589', '127.0.0.1', 'd715d8b5-9cc2-4ee5-8fe2-c41695a0559c', 'host', '{}', 1, 1797736307405913);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('641756bf-3b1f-4003-8b1c-4f4937c844df', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.delete', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'd715d8b5-9cc2-4ee5-8fe2-c41695a0559c', 'host', '{"instances_unassigned":0}', 1, 1797736307411364);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a22435a0-6ef5-4ca1-84c6-89201a8ba0a8', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', 'c4c84466-8caf-4946-801d-4db0839a8589', '127.0.0.1', '85f02e46-81a6-42b7-8e64-ea7a94f8fb22', 'host', '{}', 1, 1797736307415282);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('798d7822-cd7b-44a1-8b66-be2be2c320cd', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'f95effa2-2f4e-4392-8170-af0cb94306ea', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","allowed_cidrs":[],"require_approval":true}', 1, 1797736307419593);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8fbe8a27-8dd9-49a8-8a3b-341af74aae8e', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', 'f95effa2-2f4e-4392-8170-af0cb94306ea', '127.0.0.1', '9fe8dc67-ab2d-4a42-84df-f5dcde48f67f', 'host-9fe8dc67', '{}', 1, 1797736307424257);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('0d00ae73-61ce-44b2-87b1-99f24858931f', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '0646b5c0-7d43-4a33-8e03-580852b13564', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","allowed_cidrs":[]}', 1, 1797736307428149);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('cfb745cd-ad9f-4cb5-8926-e9efc93eacda', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '0646b5c0-7d43-4a33-8e03-580852b13564', '127.0.0.1', '9d5c6d44-6262-4b28-884d-af7ace4c89b7', 'host-9d5c6d44', '{}', 1, 1797736307432093);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('7e30ec5a-0a72-459f-86d8-fe93eec3404c', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.revoke', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '0646b5c0-7d43-4a33-8e03-580852b13564', 'token', '{}', 1, 1797736307436328);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('7eb45c7d-1097-4ae9-866e-6acc0512b997', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.revoke_nodes', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '0646b5c0-7d43-4a33-8e03-580852b13564', 'token', '{"nodes_revoked":1,"enrolled_after":null}', 1, 1797736307436568);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('cb8ddb25-47cf-475b-87f2-79fa35805fc9', NULL, 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '57cc982f-ba3b-4643-87c2-433843908e4a', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}', 1, 1797736307441034);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a720104e-3bd9-4c8d-8a52-1d0c2bd44607', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '57cc982f-ba3b-4643-87c2-433843908e4a', '127.0.0.1', '907c31c8-4af9-4f7d-834f-1e709357e4db', 'web', '{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"640b5a2a-82b1-4808-8e1e-be53586f7079","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"}}', 1, 1797736309616865);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('e2130947-0316-405e-8a34-616a3da6869d', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', '9698fb2b-0bb3-48ad-8463-b46a3c1bea01', 'a', '{}', 1, 1797736309678841);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('19d93039-5a40-4d5f-8071-6bf4ee7d21c7', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', '4f4aeb32-b0f7-4f6d-889e-9200b377c9b5', 'b', '{}', 1, 1797736309689203);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2b8fb34d-97c2-4ed4-8ddf-094ee1ab197a', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', '61d3c4f8-15d8-43c6-88c0-644d281fe23a', 'c', '{}', 1, 1797736309711198);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('bc49bd88-fd86-4069-8098-5370886843e2', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', '7052239a-4908-4cb3-883f-497a86f04880', 'p1', '{}', 1, 1797736309723554);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('9c5cb43c-6a58-4faf-805a-fd4cf8a4cd94', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', '85dcea67-9a2b-44b7-8262-b3a8a0dc25c5', 'p2', '{}', 1, 1797736309723569);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('38e3a014-b8d9-4e66-81b1-ed27937ce2c9', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.update', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '57cc982f-ba3b-4643-87c2-433843908e4a', '127.0.0.1', '61d3c4f8-15d8-43c6-88c0-644d281fe23a', 'c', '{"changes":{"annotations":["note"],"cordoned":true}}', 1, 1797736309726038);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('6ce4b8ef-3f86-403d-88f5-5df297bc0418', NULL, 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', '45ae1f89-d037-40b8-8f14-797f0387b5ad', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete"],"allowed_cidrs":[]}', 1, 1797736310267378);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1d1fe5f6-b5f5-4197-8615-be52650c562a', NULL, 'token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '45ae1f89-d037-40b8-8f14-797f0387b5ad', '127.0.0.1', 'f47dac48-9bef-48d0-8ca9-8a118d0b87bd', 'terraform', '{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"]}', 1, 1797736312618212);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('9a9218da-9fbd-44e1-862f-001c2f5804d9', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node.enrol', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', 'f47dac48-9bef-48d0-8ca9-8a118d0b87bd', '127.0.0.1', '73433dd8-eb98-49d4-8175-b7ad06503b40', 't', '{}', 1, 1797736312648270);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('06fbd54c-1b3a-46e9-8dc1-adef65868a84', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'token.rotate', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'c4c84466-8caf-4946-801d-4db0839a8589', 'token', '{"grace_seconds":3122064000}', 1, 1797736312893205);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('fe208a1c-0359-48f8-85eb-fd891d3d2b8b', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'node_token.create', '3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', NULL, '127.0.0.1', 'd4017984-d130-4bf9-8e9d-357cdca33d48', NULL, '{"expires_in":null}', 1, 1797736312900781);
INSERT INTO public.credentials (id, organization_id, name, sealed_value, created_at, updated_at) VALUES ('4fa498d1-dc71-4434-85f6-58e9c6a418f5', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'db', 'v1:jtSsxOgz3NT0IbAX/1A8jcf+JcbZDK3QSVagZz9pKxykbg==', 1797736307391184, 1797736307391184);
INSERT INTO public.instance_credentials (instance_id, credential_id) VALUES ('bbdaeb48-a2c2-4dde-87f1-2bd414b71518', '4fa498d1-dc71-4434-85f6-58e9c6a418f5');
INSERT INTO public.instances (id, organization_id, name, node_id, spec, desired_state, generation, observed_generation, observed_state, message, created_at, updated_at) VALUES ('bbdaeb48-a2c2-4dde-87f1-2bd414b71518', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'web', 'dc36296b-26b9-4c00-81a6-832f1d4d10e9', '{"port":80}', 'running', 1, 0, 'pending', '', 1797736307399530, 1797736307399530);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('c050c802-66b5-4eda-835a-36fa349a2b15', 'c22a5d85-056f-4e02-828f-db180c526bbe', 'owner', 1797736306556188);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', '3bc37513-09f3-44ad-8bd4-73ef0d453260', 'owner', 1797736307158113);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', 'member', 1797736307241405);
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'env', 'prod', 1797736309678810, '9698fb2b-0bb3-48ad-8463-b46a3c1bea01');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'env', 'prod', 1797736309689174, '4f4aeb32-b0f7-4f6d-889e-9200b377c9b5');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'env', 'prod', 1797736312648243, '73433dd8-eb98-49d4-8175-b7ad06503b40');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'web', 1797736309678810, '9698fb2b-0bb3-48ad-8463-b46a3c1bea01');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'web', 1797736309689174, '4f4aeb32-b0f7-4f6d-889e-9200b377c9b5');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'web', 1797736309711171, '61d3c4f8-15d8-43c6-88c0-644d281fe23a');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'web', 1797736309723534, '7052239a-4908-4cb3-883f-497a86f04880');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'web', 1797736309723561, '85dcea67-9a2b-44b7-8262-b3a8a0dc25c5');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'é', 1797736307361737, 'dc36296b-26b9-4c00-81a6-832f1d4d10e9');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'fleet', 'é', 1797736307415255, '85f02e46-81a6-42b7-8e64-ea7a94f8fb22');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'pool', 'yes', 1797736309723534, '7052239a-4908-4cb3-883f-497a86f04880');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', 'pool', 'yes', 1797736309723561, '85dcea67-9a2b-44b7-8262-b3a8a0dc25c5');
INSERT INTO public.node_tokens (id, hash, organization_id, user_id, minted_by, name, labels, expires_at, used_at, created_at) VALUES ('d4017984-d130-4bf9-8e9d-357cdca33d48', '55ff756967a7f26a220c73a623e24ae8b73b9cf20d8843844a629032241408a7', '640b5a2a-82b1-4808-8e1e-be53586f7079', '3bc37513-09f3-44ad-8bd4-73ef0d453260', NULL, '', '{}', NULL, NULL, 1797736312900432);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('dc36296b-26b9-4c00-81a6-832f1d4d10e9', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'agent', 'vm', 'e0775cc92f8a2b888e80a4c1a8c99647027feeda9f11499357df98f32bf871e1', 'healthy', '0.1.0', '{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}', '{"cpu_percent":39.7,"memory_mb":612,"disk_gb":16.4}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797736307400446, 'c4c84466-8caf-4946-801d-4db0839a8589', '127.0.0.1', 1797736307368092, 1797736307361737);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('85f02e46-81a6-42b7-8e64-ea7a94f8fb22', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'host', 'host', '618a6aa73ecd2edea4f0cc02c194072974e935b94aa6b047fb1f8e92ac89fa0a', 'pending', '', '{}', '{}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797736307415255, 'c4c84466-8caf-4946-801d-4db0839a8589', '127.0.0.1', NULL, 1797736307415255);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('9fe8dc67-ab2d-4a42-84df-f5dcde48f67f', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'host-9fe8dc67', 'host', '0019ff5fb9974b1dd43cff5aa28e4600b5cbd0ddfbf90c9d5c3663b49bed0abf', 'awaiting_approval', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797736307424227, 'f95effa2-2f4e-4392-8170-af0cb94306ea', '127.0.0.1', NULL, 1797736307424227);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('9d5c6d44-6262-4b28-884d-af7ace4c89b7', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'host-9d5c6d44', 'host', '25d8b1f2a40d47a0f11b12b9c845439a5b89274975d56fdd36a406f5e59b6028', 'revoked', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797736307432070, '0646b5c0-7d43-4a33-8e03-580852b13564', '127.0.0.1', NULL, 1797736307432070);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('9698fb2b-0bb3-48ad-8463-b46a3c1bea01', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'a', 'a', '3a8bccd7be70573533bef1c0dcc5188397331c68b02e7c73e148084d6ca49b08', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797736309678810, '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', NULL, 1797736309678810);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('4f4aeb32-b0f7-4f6d-889e-9200b377c9b5', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'b', 'b', 'db069883c331bd8ed5be7d6e3f7841c8e5063926ef7bc2ab5d1d6afe24b895f8', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797736309689174, '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', NULL, 1797736309689174);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('61d3c4f8-15d8-43c6-88c0-644d281fe23a', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'c', 'c', '619b08cf3fb9e4468dd6c1f45a6f07795623fc48f72b1afb023e756198ba18be', 'pending', '', '{}', '{}', '{}', '{"fleet":"web"}', '{"note":"é"}', true, false, false, 1797736309725890, '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', NULL, 1797736309711171);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('7052239a-4908-4cb3-883f-497a86f04880', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'p1', 'p1', '4f76b634a7a2fe8f582ce63e9c40cb49c9ca23c946f963d5bc5f4dbec4b8ae52', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797736309723534, '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', NULL, 1797736309723534);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('85dcea67-9a2b-44b7-8262-b3a8a0dc25c5', '640b5a2a-82b1-4808-8e1e-be53586f7079', 'p2', 'p2', '7a4964ae050d5043fbc6c75fc66790ecd392afca5d1a8ae617c42dc3a5221864', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797736309723561, '907c31c8-4af9-4f7d-834f-1e709357e4db', '127.0.0.1', NULL, 1797736309723561);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at) VALUES ('73433dd8-eb98-49d4-8175-b7ad06503b40', '640b5a2a-82b1-4808-8e1e-be53586f7079', 't', 't', '529b4944c83ae149147bdcbfd1d0c3eb89b690101cd0ecd05567ef01ade3fb1c', 'pending', '', '{}', '{}', '{"env":"prod"}', '{}', '{}', false, false, false, 1797736312648243, 'f47dac48-9bef-48d0-8ca9-8a118d0b87bd', '127.0.0.1', NULL, 1797736312648243);
INSERT INTO public.organizations (id, name, created_at) VALUES ('c050c802-66b5-4eda-835a-36fa349a2b15', 'default', 1797736306556188);
INSERT INTO public.organizations (id, name, created_at) VALUES ('640b5a2a-82b1-4808-8e1e-be53586f7079', '3d143f99ba894ad58d2c217521226895', 1797736307158113);
INSERT INTO public.removed_nodes (id, reason) VALUES ('d715d8b5-9cc2-4ee5-8fe2-c41695a0559c', 'deleted');
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (1, '000001_accounts', 1797736313511358);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (2, '000002_api_tokens', 1797736313536912);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (3, '000003_api_token_scopes', 1797736313543786);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (4, '000004_nodes', 1797736313586991);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (5, '000005_audit_events', 1797736313596001);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (6, '000006_workloads', 1797736313614795);
INSERT INTO public.server_state (key, value) VALUES ('key_fingerprint', 'b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO public.server_state (key, value) VALUES ('listening', '1797736306979732 1797736306979732');
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('574d807f-8f1e-4887-80bb-8887563ba10d', 'c22a5d85-056f-4e02-828f-db180c526bbe', '5bd409e61da67a02132126b8f6259a2e5d132727e4f62725a1306f09207c9903', 1800328307058270, 1797736307058270);
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('a4b176ed-c16b-4081-8cd0-c4867bec8eff', '3bc37513-09f3-44ad-8bd4-73ef0d453260', 'a9a43b38fe923b25cbf196e7db55d0d3322b4e5ad019ce13cad391903aac6e0d', 1800328307148204, 1797736307148204);
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at) VALUES ('34a112e0-67b1-476f-8781-812c1f967244', '907ff07f-1b1f-446f-86e2-7ad875b5ebad', 'cc7a18d1327d3444b086d549209dd6ba5b89e151b6dc1954f83466f78cf98691', 1800328307230228, 1797736307230228);
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('f47dac48-9bef-48d0-8ca9-8a118d0b87bd', '640b5a2a-82b1-4808-8e1e-be53586f7079');
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('c22a5d85-056f-4e02-828f-db180c526bbe', 'admin@example.com', '$argon2id$v=19$m=19456,t=2,p=1$aXBecyWptTYYJJyrLW4OAA$MrOYTC3oY/GJKPwJKSdE0RPvBu6AypSEIaiHBgGpgX0', 'admin', 1797736306555649);
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('3bc37513-09f3-44ad-8bd4-73ef0d453260', '56f8691300af4a4c92d1277d9346a697@example.com', '$argon2id$v=19$m=19456,t=2,p=1$XXsN8tUXUF92u4uZCB+7oQ$B4FD861lrieADxFR/hkuVbkthka5+ynGv1c5tSAX3fE', 'user', 1797736307107779);
INSERT INTO public.users (id, email, password_hash, role, created_at) VALUES ('907ff07f-1b1f-446f-86e2-7ad875b5ebad', '57f124f16e5f4eb08959dce5825f476f@example.com', '$argon2id$v=19$m=19456,t=2,p=1$gtPO8YGLIOM+9gXtnNH9Vw$KO6rNK8xLpCUe7kgB112YXEYbNrOpmv1sRLzbjeQv2g', 'user', 1797736307192566);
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
