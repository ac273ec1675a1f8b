SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.api_token_secrets (
    hash text NOT NULL COLLATE pg_catalog."C",
    token_id text NOT NULL COLLATE pg_catalog."C",
    valid_until bigint,
    shown_to text COLLATE pg_catalog."C"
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
    owner text DEFAULT 'user'::text NOT NULL,
    default_organization_id text COLLATE pg_catalog."C",
    barred_from text[] DEFAULT '{}'::text[] NOT NULL,
    created_by text,
    rotated_by text,
    manager text DEFAULT ''::text NOT NULL,
    trust text,
    announced_expiry bigint,
    CONSTRAINT api_tokens_check CHECK (((owner = 'user'::text) OR ((owner = 'organization'::text) AND (user_id IS NULL) AND (organization_id IS NOT NULL) AND (scopes <> '{}'::text[])))),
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
    updated_at bigint NOT NULL,
    manager text DEFAULT ''::text NOT NULL
);
CREATE TABLE public.departed_nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL,
    departed_at bigint NOT NULL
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
    former_node_id text COLLATE pg_catalog."C",
    manager text DEFAULT ''::text NOT NULL,
    CONSTRAINT instances_desired_state_check CHECK ((desired_state = ANY (ARRAY['running'::text, 'stopped'::text])))
);
CREATE TABLE public.issuer_keys (
    issuer text NOT NULL COLLATE pg_catalog."C",
    jwks text NOT NULL,
    fetched_at bigint NOT NULL,
    next_fetch_at bigint NOT NULL,
    fetching_until bigint NOT NULL,
    error text NOT NULL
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
    user_id text COLLATE pg_catalog."C",
    minted_by text COLLATE pg_catalog."C",
    name text NOT NULL,
    labels text NOT NULL,
    expires_at bigint,
    used_at bigint,
    created_at bigint NOT NULL,
    created_by text,
    revoked_at bigint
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
    beat text DEFAULT ''::text NOT NULL,
    breaks integer DEFAULT 0 NOT NULL,
    clone_suspected boolean DEFAULT false NOT NULL,
    facts text DEFAULT '{}'::text NOT NULL,
    manager text DEFAULT ''::text NOT NULL,
    identity text,
    machine_key text COLLATE pg_catalog."C",
    CONSTRAINT nodes_check CHECK ((cordoned OR (NOT drain_requested))),
    CONSTRAINT nodes_state_check CHECK (((state = 'pending'::text) OR (state = 'healthy'::text) OR (state = 'unhealthy'::text) OR (state = 'offline'::text) OR (state = 'awaiting_approval'::text) OR (state = 'revoked'::text)))
);
CREATE TABLE public.organizations (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.reissued_credentials (
    id text NOT NULL COLLATE pg_catalog."C",
    node_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.removed_nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    reason text NOT NULL,
    enrolled_at bigint,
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
    created_at bigint NOT NULL,
    default_organization_id text COLLATE pg_catalog."C",
    kind text DEFAULT 'api'::text NOT NULL,
    CONSTRAINT sessions_kind_check CHECK ((kind = ANY (ARRAY['api'::text, 'console'::text])))
);
CREATE TABLE public.token_cutoffs (
    token_id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    enrolled_after bigint NOT NULL,
    created_at bigint NOT NULL,
    marked_through bigint DEFAULT 0 NOT NULL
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
    disabled boolean DEFAULT false NOT NULL,
    CONSTRAINT users_role_check CHECK ((role = ANY (ARRAY['admin'::text, 'user'::text])))
);
CREATE TABLE public.webhook_deliveries (
    id text NOT NULL COLLATE pg_catalog."C",
    webhook_id text NOT NULL COLLATE pg_catalog."C",
    type text NOT NULL,
    objects text NOT NULL,
    count integer NOT NULL,
    created_at bigint NOT NULL,
    next_attempt_at bigint NOT NULL,
    status text NOT NULL,
    attempts integer NOT NULL,
    last_attempt_at bigint,
    error text
);
CREATE TABLE public.webhook_events (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    type text NOT NULL,
    objects text NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE public.webhooks (
    id text NOT NULL COLLATE pg_catalog."C",
    organization_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    url text NOT NULL,
    events text NOT NULL,
    created_by text,
    created_at bigint NOT NULL,
    manager text NOT NULL,
    sealed_secret text NOT NULL,
    sealed_old_secret text NOT NULL,
    old_secret_until bigint NOT NULL,
    next_attempt_at bigint NOT NULL,
    failures integer NOT NULL,
    problem text
);
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('ae45a4b4a58fe7c8455cbb8ebcc59d824aa6173b7332ebf27f3f8b1f70254162', 'd80be0f9-ae4e-46ed-812f-d15b59728c36', NULL, 'b31c0dfa-9608-4ce8-80d6-4b8315d49102');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('f8efa676741cd8e8e08e3919432c6defe1a79b9c4027aaecf74ef5b74bd14cd6', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', 4919863049578243, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('d4e3d20be67ec6857c1dcd906123c67e2287281ca1b37e13ccd471512d595d9c', '2f0347f9-2063-421f-8325-eca6b673d916', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('7abda236d02c7b62edeabbc4136cf9b9b2da0c0f541e6844bdbd2968f03105b6', 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('6eb83a841f1b4c1d6af73c7b41cf33324360c904d246e75072fc1371de074c19', '2f4ea4c6-2369-4703-8a34-e33d0385af27', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('3f22b9a9cc976a8ce6b22ae88e4800ff99b0434e2e03a0760d497f8123be475b', '5e08f77d-909d-44d6-8b0e-10af5c2f9743', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('8b8632178e4ef70ec441217ab2037dd01d8a7493ec8b9f5b32d2f814b1441262', '6096ac15-2ecd-45c9-8e88-c8f85000e282', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('eeba7fa67909ab2ecae8ddcb1e98f748d1e77370e6f03b0423476b8b4d946f05', '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('1f01b35417bf63c64bb6674bae004d6c1cc48686ed78c1e2f0999104b29ec36b', 'e20b3d0e-9407-4f0a-863c-24c9c487247b', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('f2156283b78dd6b2465db08c9a8dbaf5030cf47e6d1b127a25ae914aa72a393e', '6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_token_secrets (hash, token_id, valid_until, shown_to) VALUES ('7abac4560f2c5bb1c6b2b889947841edf1c64de6f9a5a8efeb77363cb6f6def6', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', NULL, '9b58c919-4a5c-456a-80f4-a188b54ebdd6');
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('d80be0f9-ae4e-46ed-812f-d15b59728c36', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797799044608690, NULL, NULL, 1797799044600120, '{}', 'user', NULL, '{}', 'admin@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('b4262bd1-eade-4c4a-8821-3479cb2597e6', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 99, 3, '{127.0.0.0/8}', '{"fleet":"é"}', false, false, false, NULL, NULL, 1797799044862398, 1797799049578425, NULL, 1797799044749675, '{nodes.create}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('2f0347f9-2063-421f-8325-eca6b673d916', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', NULL, 1, '{}', '{}', true, false, false, NULL, NULL, 1797799044869401, NULL, NULL, 1797799044865469, '{nodes.create}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('f9b766f1-215a-4768-8b37-4b6f6fd77dfd', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', NULL, 1, '{}', '{}', false, false, false, NULL, NULL, 1797799044876066, NULL, 1797799044882595, 1797799044872574, '{nodes.create}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('2f4ea4c6-2369-4703-8a34-e33d0385af27', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797799046272157, NULL, NULL, 1797799044890767, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete,nodes.reissue,instances.create,instances.read,instances.update,instances.delete,credentials.create,credentials.read,credentials.update,credentials.delete,webhooks.create,webhooks.read,webhooks.update,webhooks.delete}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('5e08f77d-909d-44d6-8b0e-10af5c2f9743', NULL, '2f4ea4c6-2369-4703-8a34-e33d0385af27', 'web', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 50, 5, '{}', '{"fleet":"web"}', false, false, false, 3122064000, 4919863046276980, 1797799046358560, NULL, NULL, 1797799046276982, '{nodes.create}', 'organization', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, 'urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:ApiToken::web e049425f16700bd8', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('6096ac15-2ecd-45c9-8e88-c8f85000e282', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797799047892929, NULL, NULL, 1797799046573636, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete,nodes.reissue,instances.create,instances.read,instances.update,instances.delete,credentials.create,credentials.read,credentials.update,credentials.delete,webhooks.create,webhooks.read,webhooks.update,webhooks.delete}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', NULL, '6096ac15-2ecd-45c9-8e88-c8f85000e282', 'native', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', NULL, 2, '{}', '{"fleet":"native"}', false, false, false, NULL, NULL, 1797799047973065, NULL, NULL, 1797799047899191, '{nodes.create}', 'organization', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, 'urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:ApiToken::native 3ed42495bb892560', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('cd8dd7bb-4163-42e7-877a-7e98499bf0ad', NULL, NULL, 'keyless', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', NULL, 0, '{}', '{}', false, false, false, NULL, NULL, NULL, NULL, NULL, 1797799048149805, '{nodes.create}', 'organization', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', '{"issuer":"https://issuer.invalid","claims":{"sub":["a","b"]},"audience":"shardlyn:cd8dd7bb-4163-42e7-877a-7e98499bf0ad","machine_claim":"m"}', NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('e20b3d0e-9407-4f0a-863c-24c9c487247b', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, 'token', NULL, NULL, 0, '{}', '{}', false, false, false, NULL, NULL, 1797799049541499, NULL, NULL, 1797799048178273, '{nodes.create,nodes.read,nodes.update,nodes.delete,tokens.create,tokens.read,tokens.update,tokens.delete,nodes.reissue,instances.create,instances.read,instances.update,instances.delete,credentials.create,credentials.read,credentials.update,credentials.delete,webhooks.create,webhooks.read,webhooks.update,webhooks.delete}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '', NULL, NULL);
INSERT INTO public.api_tokens (id, user_id, minted_by, name, organization_id, max_uses, uses, allowed_cidrs, labels, require_approval, ephemeral, replace_offline, expires_in, expires_at, last_used_at, rotated_at, revoked_at, created_at, scopes, owner, default_organization_id, barred_from, created_by, rotated_by, manager, trust, announced_expiry) VALUES ('6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', 'e20b3d0e-9407-4f0a-863c-24c9c487247b', 'terraform', NULL, NULL, 1, '{127.0.0.1/32}', '{}', false, false, false, 3122064000, 4919863049514263, 1797799049537989, NULL, NULL, 1797799049514265, '{nodes.create}', 'user', NULL, '{}', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, 'resource-11d466a21c165d84 8777a15a163d05da', NULL, NULL);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2f7b6e1b-7566-421f-879d-024f2d65f680', NULL, 'user.create', NULL, NULL, NULL, NULL, 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', '{"role":"admin"}', 1, 1797799044057385);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('eb27622f-0679-4e45-8c4b-43c8b4e25c01', 'a893dfe4-4c46-48f0-83a7-9df7f3751570', 'organization.create', NULL, NULL, NULL, NULL, 'a893dfe4-4c46-48f0-83a7-9df7f3751570', 'default', '{}', 1, 1797799044058099);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('e0a8b9d2-73c1-4993-88fb-6064fcd582e9', NULL, 'user.login', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', NULL, '127.0.0.1', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', '{}', 1, 1797799044591221);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('0b91b857-89d0-4d8d-82d6-d9336b1c2d23', NULL, 'token.create', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', NULL, '127.0.0.1', 'd80be0f9-ae4e-46ed-812f-d15b59728c36', 'token', '{"name":"token","scopes":[],"allowed_cidrs":[]}', 1, 1797799044601564);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('309026dc-078b-4352-8957-3ff5531158bb', NULL, 'user.create', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', 'd80be0f9-ae4e-46ed-812f-d15b59728c36', '127.0.0.1', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '{"role":"user"}', 1, 1797799044640242);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2f7ad285-ac24-490f-88bf-36bc4fa3ec1e', NULL, 'user.login', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '{}', 1, 1797799044668043);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('8847fbd2-120a-49e1-87a4-90a8151bf234', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'organization.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'bec1c706956649f883d95d6696a4c883', '{}', 1, 1797799044675198);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('35c9f62b-0f33-430a-8977-1ab2c6a9aa15', NULL, 'user.create', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', 'd80be0f9-ae4e-46ed-812f-d15b59728c36', '127.0.0.1', '64736aa0-2f12-40cf-82ff-13076d040492', 'b585bdc1ec44498f8c35b292e4f3d505@example.com', '{"role":"user"}', 1, 1797799044707087);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a87f34eb-6a45-4b09-8334-afd2863416fe', NULL, 'user.login', '64736aa0-2f12-40cf-82ff-13076d040492', 'b585bdc1ec44498f8c35b292e4f3d505@example.com', NULL, '127.0.0.1', '64736aa0-2f12-40cf-82ff-13076d040492', 'b585bdc1ec44498f8c35b292e4f3d505@example.com', '{}', 1, 1797799044737438);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('9138cd1f-b4e3-4cd2-8827-d27ba911fa95', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'member.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '64736aa0-2f12-40cf-82ff-13076d040492', 'b585bdc1ec44498f8c35b292e4f3d505@example.com', '{"role":"member"}', 1, 1797799044746311);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('72345ca4-8238-48bb-852d-9542e42e2c68', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","max_uses":99,"allowed_cidrs":["127.0.0.0/8"],"labels":{"fleet":"é"}}', 1, 1797799044749837);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('fd2420ef-11c3-4e60-82d2-f471a0b9dc37', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', '127.0.0.1', 'b6eb1a1a-2e35-4972-8a97-baac736652a7', 'agent', '{}', 1, 1797799044819189);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('55b3e4ec-99d1-4f5f-8f9c-485f6172d140', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'credential.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '46cd0946-da32-4570-8c66-19165c6ff93b', 'db', '{}', 1, 1797799044841144);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('c5e935f9-f061-4944-8694-c26ee514558e', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'instance.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '85791bf0-16d6-4976-85a3-45a7a8eb1706', 'web', '{"node_id":"b6eb1a1a-2e35-4972-8a97-baac736652a7","desired_state":"running","credential_ids":["46cd0946-da32-4570-8c66-19165c6ff93b"]}', 1, 1797799044852635);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('35a6d957-c4ed-4608-816c-74b1e23d2df8', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', '127.0.0.1', '129fa1ce-31be-4e4f-85e5-8b641cc1b6ef', 'host', '{}', 1, 1797799044855778);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('7750eb54-3437-42fb-8284-a1c42ad3920e', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.delete', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '129fa1ce-31be-4e4f-85e5-8b641cc1b6ef', 'host', '{"instances_unassigned":0}', 1, 1797799044859968);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1a302be8-2027-4815-88be-e9add967f056', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', '127.0.0.1', '0a739964-ed95-41c7-8c11-d053def3fc22', 'host', '{}', 1, 1797799044862555);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('5665c9fd-36d0-48c1-8578-4d200ce9726c', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '2f0347f9-2063-421f-8325-eca6b673d916', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"require_approval":true}', 1, 1797799044865687);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2fdaf996-9006-4708-86a9-d95496240821', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '2f0347f9-2063-421f-8325-eca6b673d916', '127.0.0.1', 'b4e84d27-08ed-4382-8c96-8d9d4af40780', 'host-b4e84d27', '{}', 1, 1797799044869537);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('591146df-834a-4094-8914-053d1fef98ea', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', 'token', '{"name":"token","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[]}', 1, 1797799044872799);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('a8137214-ba72-4c50-82c3-a60046f13bc3', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', '127.0.0.1', 'c9e1ca45-01e0-417f-8a74-beb60b876e85', 'host-c9e1ca45', '{}', 1, 1797799044876209);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('4ef4771b-54c1-4b9a-8735-46a189b2cafe', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.revoke', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', 'token', '{}', 1, 1797799044882835);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('786e5e8a-828d-4a5b-83d1-b8a040ac7654', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.revoke_nodes', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', 'token', '{"nodes_revoked":1,"enrolled_after":null}', 1, 1797799044883176);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('39e1c076-5483-4888-85b0-e657f1754376', NULL, 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '2f4ea4c6-2369-4703-8a34-e33d0385af27', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}', 1, 1797799044891030);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('cbd089a5-dbde-4ae7-8ea5-4b40f88dee19', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '2f4ea4c6-2369-4703-8a34-e33d0385af27', '127.0.0.1', '5e08f77d-909d-44d6-8b0e-10af5c2f9743', 'web', '{"name":"web","scopes":["nodes.create"],"expires_in":3122064000,"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","max_uses":50,"allowed_cidrs":[],"labels":{"fleet":"web"},"owner":"organization","manager":"urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:ApiToken::web e049425f16700bd8"}', 1, 1797799046277201);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b2fa2f84-4a44-45bd-8d1c-2754a01ba519', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', 'e2483b86-575d-4bbc-80f4-d406c6121d9c', 'a', '{}', 1, 1797799046323434);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('87c4006b-cf08-45ef-8d73-ea6e99d352f0', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', '6cb05872-4d4e-4b4e-8f22-c3afefa78c54', 'c', '{}', 1, 1797799046330433);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('5883563c-4ed4-426d-87af-26e1692576d3', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', 'f5386036-fdab-4ccf-839b-7cc5dd225467', 'b', '{}', 1, 1797799046335304);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2f50db76-d6f6-4568-886c-257e7b6c6d28', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.update', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '2f4ea4c6-2369-4703-8a34-e33d0385af27', '127.0.0.1', '6cb05872-4d4e-4b4e-8f22-c3afefa78c54', 'c', '{"changes":{"annotations":["note"],"cordoned":true}}', 1, 1797799046344657);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('f0ba5a13-04cb-441d-81ce-745a2dd4c81e', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', '8540f399-48d1-49f0-8cdf-5f4e004ed478', 'p1', '{}', 1, 1797799046358661);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('0ce188f2-192a-46cf-807b-00933cd0521f', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', '417e0628-e001-41b0-8017-d65ba164ca1e', 'p2', '{}', 1, 1797799046358678);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b8130959-d8e9-401c-8d4e-5fd021993906', NULL, 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '6096ac15-2ecd-45c9-8e88-c8f85000e282', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}', 1, 1797799046573918);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('e0fa313f-b753-4681-8dbf-349696b132a5', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'credential.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '6096ac15-2ecd-45c9-8e88-c8f85000e282', '127.0.0.1', 'b99433f3-bcf2-42bf-86bb-7806b5e5c816', 'key', '{}', 1, 1797799047894649);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('88064b5f-1678-456c-815a-7f2d8ea5456b', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '6096ac15-2ecd-45c9-8e88-c8f85000e282', '127.0.0.1', '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', 'native', '{"name":"native","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"labels":{"fleet":"native"},"owner":"organization","manager":"urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:ApiToken::native 3ed42495bb892560"}', 1, 1797799047899611);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1f75f044-54db-463d-8fec-289093e091e2', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', '127.0.0.1', '416d7cf4-8eb0-40d9-82ab-aa63e653d23a', 'native-0', '{}', 1, 1797799047931635);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('b88af1db-9c91-4d38-8c99-1ed3bd5f4558', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', NULL, NULL, '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', '127.0.0.1', '9156381d-a5e1-4cbd-8ddd-042fae1b5e5d', 'n1', '{}', 1, 1797799047973161);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('2e9b8ae2-d7ac-49fb-8372-686cf921fc24', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'cd8dd7bb-4163-42e7-877a-7e98499bf0ad', 'keyless', '{"name":"keyless","scopes":["nodes.create"],"organization_id":"01ea203c-0ab5-4b68-8c79-b2d21b24671c","allowed_cidrs":[],"trust":{"issuer":"https://issuer.invalid","claims":{"sub":["a","b"]},"machine_claim":"m"}}', 1, 1797799048166839);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('e7d997d7-c03a-4e24-8963-4737eedd1a61', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'webhook.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '77e2d0de-2724-4964-8d25-e51fb5b6428b', '127.0.0.1', '{"host":"127.0.0.1","events":["node.clone_suspected"]}', 1, 1797799048172794);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('e3de4711-b7b4-4fc4-8f35-ce931be7dc37', NULL, 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'e20b3d0e-9407-4f0a-863c-24c9c487247b', 'token', '{"name":"token","scopes":["nodes.create","nodes.read","nodes.update","nodes.delete","tokens.create","tokens.read","tokens.update","tokens.delete","nodes.reissue","instances.create","instances.read","instances.update","instances.delete","credentials.create","credentials.read","credentials.update","credentials.delete","webhooks.create","webhooks.read","webhooks.update","webhooks.delete"],"allowed_cidrs":[]}', 1, 1797799048178571);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('6bb99ba1-2ddb-48a7-8cf1-3b15e2ae42f4', NULL, 'token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 'e20b3d0e-9407-4f0a-863c-24c9c487247b', '127.0.0.1', '6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', 'terraform', '{"name":"terraform","scopes":["nodes.create"],"expires_in":3122064000,"allowed_cidrs":["127.0.0.1/32"],"manager":"resource-11d466a21c165d84 8777a15a163d05da"}', 1, 1797799049514471);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('1c3860d6-f89e-42d1-8fca-6671b0f4514e', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrol', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', '127.0.0.1', '164f51d4-07fe-469a-86cf-e56afeec4a49', 't', '{}', 1, 1797799049538109);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('d5615269-6ca3-4bed-85a4-754816734852', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'token.rotate', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', 'b4262bd1-eade-4c4a-8821-3479cb2597e6', 'token', '{"grace_seconds":3122064000}', 1, 1797799049578516);
INSERT INTO public.audit_events (id, organization_id, action, user_id, user_email, token_id, address, target_id, target_name, details, count, created_at) VALUES ('5e227bac-7095-48c5-804b-1207d387c530', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node_token.create', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL, '127.0.0.1', '8909a0df-39d8-44f6-8e8f-39cc9b9a5abf', NULL, '{"expires_in":null}', 1, 1797799049584638);
INSERT INTO public.credentials (id, organization_id, name, sealed_value, created_at, updated_at, manager) VALUES ('46cd0946-da32-4570-8c66-19165c6ff93b', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'db', 'v1:s5wu3XKAV/hMWxq5DK6GiDMUs3yPmpZOOovWIJLJHLJtOQ==', 1797799044838780, 1797799044838780, '');
INSERT INTO public.credentials (id, organization_id, name, sealed_value, created_at, updated_at, manager) VALUES ('b99433f3-bcf2-42bf-86bb-7806b5e5c816', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'key', 'v1:oIPaPc2VAmCwmnVcAmDo6XXX8ju11BLyzAfeY8SWcHEHVw==', 1797799047894111, 1797799047894111, 'urn:pulumi:dev::test::shardlyn:index:Credential::key 39d43da40fd78998');
INSERT INTO public.instance_credentials (instance_id, credential_id) VALUES ('85791bf0-16d6-4976-85a3-45a7a8eb1706', '46cd0946-da32-4570-8c66-19165c6ff93b');
INSERT INTO public.instances (id, organization_id, name, node_id, spec, desired_state, generation, observed_generation, observed_state, message, created_at, updated_at, former_node_id, manager) VALUES ('85791bf0-16d6-4976-85a3-45a7a8eb1706', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'web', 'b6eb1a1a-2e35-4972-8a97-baac736652a7', '{"port":80}', 'running', 1, 0, 'pending', '', 1797799044851038, 1797799044851038, NULL, '');
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('a893dfe4-4c46-48f0-83a7-9df7f3751570', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'owner', 1797799044057712);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', 'owner', 1797799044674837);
INSERT INTO public.memberships (organization_id, user_id, role, created_at) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', '64736aa0-2f12-40cf-82ff-13076d040492', 'member', 1797799044746234);
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'env', 'prod', 1797799046323404, 'e2483b86-575d-4bbc-80f4-d406c6121d9c');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'env', 'prod', 1797799046335280, 'f5386036-fdab-4ccf-839b-7cc5dd225467');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'env', 'prod', 1797799049538087, '164f51d4-07fe-469a-86cf-e56afeec4a49');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'native', 1797799047931610, '416d7cf4-8eb0-40d9-82ab-aa63e653d23a');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'native', 1797799047973141, '9156381d-a5e1-4cbd-8ddd-042fae1b5e5d');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'web', 1797799046323404, 'e2483b86-575d-4bbc-80f4-d406c6121d9c');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'web', 1797799046330410, '6cb05872-4d4e-4b4e-8f22-c3afefa78c54');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'web', 1797799046335280, 'f5386036-fdab-4ccf-839b-7cc5dd225467');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'web', 1797799046358642, '8540f399-48d1-49f0-8cdf-5f4e004ed478');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'web', 1797799046358671, '417e0628-e001-41b0-8017-d65ba164ca1e');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'é', 1797799044819158, 'b6eb1a1a-2e35-4972-8a97-baac736652a7');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'fleet', 'é', 1797799044862537, '0a739964-ed95-41c7-8c11-d053def3fc22');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'pool', 'yes', 1797799046358642, '8540f399-48d1-49f0-8cdf-5f4e004ed478');
INSERT INTO public.node_labels (organization_id, key, value, created_at, node_id) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'pool', 'yes', 1797799046358671, '417e0628-e001-41b0-8017-d65ba164ca1e');
INSERT INTO public.node_tokens (id, hash, organization_id, user_id, minted_by, name, labels, expires_at, used_at, created_at, created_by, revoked_at) VALUES ('8909a0df-39d8-44f6-8e8f-39cc9b9a5abf', '99c367ef12116cc89837e925c868dd4f35f139e568ee738b7021ebadbf3e0fa3', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', NULL, '', '{}', NULL, NULL, 1797799049584296, '1d2e0f0b3257451d8ad14841f7187fa3@example.com', NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('b6eb1a1a-2e35-4972-8a97-baac736652a7', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'agent', 'vm', '98625e21f7ad9e5902e9a661d256a64cfbe7429edfb5e4b35d724354227f9927', 'healthy', '0.2.0', '{"cpu_cores":2,"memory_mb":24105,"disk_gb":252}', '{"cpu_percent":42.8,"memory_mb":645,"disk_gb":21.6}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797799044852479, 'b4262bd1-eade-4c4a-8821-3479cb2597e6', '127.0.0.1', 1797799044828340, 1797799044819158, '', 0, false, '{"hostname":"vm","os":"Debian GNU/Linux 12 (bookworm)","kernel":"6.18.44-fc-v3296","arch":"x86_64","addresses":["192.0.2.2","fd00::2"]}', '', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('0a739964-ed95-41c7-8c11-d053def3fc22', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'host', 'host', '275ea62549b6b0248382e963293acce7ffd7d71a089e30f04d5eb0d50a51b444', 'pending', '', '{}', '{}', '{}', '{"fleet":"é"}', '{}', false, false, false, 1797799044862537, 'b4262bd1-eade-4c4a-8821-3479cb2597e6', '127.0.0.1', NULL, 1797799044862537, '', 0, false, '{}', '', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('b4e84d27-08ed-4382-8c96-8d9d4af40780', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'host-b4e84d27', 'host', 'cb7666172c4fcc4a2b2e5751aa926ba0befdfc0dc56f000747d453d70b107ae5', 'awaiting_approval', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797799044869515, '2f0347f9-2063-421f-8325-eca6b673d916', '127.0.0.1', NULL, 1797799044869515, '', 0, false, '{}', '', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('c9e1ca45-01e0-417f-8a74-beb60b876e85', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'host-c9e1ca45', 'host', '9232db94c176f166968889da73d3381a663b0a4b7ba1547528a8fe0b0193d2f5', 'revoked', '', '{}', '{}', '{}', '{}', '{}', false, false, false, 1797799044876188, 'f9b766f1-215a-4768-8b37-4b6f6fd77dfd', '127.0.0.1', NULL, 1797799044876188, '', 0, false, '{}', '', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('e2483b86-575d-4bbc-80f4-d406c6121d9c', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'a', 'a', '4489602ef9f15cf4cdea07a616e675beb38cfdc815ebcb8c9ab81c04d8d680bb', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797799046323404, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', NULL, 1797799046323404, '', 0, false, '{}', 'urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:Node::web/a 5275084372de7f66', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('6cb05872-4d4e-4b4e-8f22-c3afefa78c54', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'c', 'c', '57cba936621840838bca7c4850851af3882fbe4fcc510e85ac362cb0be5d55fd', 'pending', '', '{}', '{}', '{}', '{"fleet":"web"}', '{"note":"é"}', true, false, false, 1797799046344567, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', NULL, 1797799046330410, '', 0, false, '{}', 'urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:Node::c 02de3f3a9cb84e33', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('f5386036-fdab-4ccf-839b-7cc5dd225467', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'b', 'b', '2f56f94a30d9ccd2eb22d58915d616978f17dffd3be475d2a9c43c152149d98c', 'pending', '', '{}', '{}', '{"env":"prod"}', '{"fleet":"web"}', '{}', false, false, false, 1797799046335280, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', NULL, 1797799046335280, '', 0, false, '{}', 'urn:pulumi:dev::test::shardlyn:index:Fleet$pulumi-python:dynamic/shardlyn:Node::web/b 887c037565131b36', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('8540f399-48d1-49f0-8cdf-5f4e004ed478', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'p1', 'p1', '1f41b27e39517b29a83152fb1a075c6e13b9d6ed253c0cbe949a260da676b66f', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797799046358642, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', NULL, 1797799046358642, '', 0, false, '{}', 'urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:NodePool::pool 039cd9b2-e34f-4ac1-94ca-46648ad7e54c', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('417e0628-e001-41b0-8017-d65ba164ca1e', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'p2', 'p2', 'b2976eebf304a997050804e7cf070758e1e284902767bbdc6ddf2d426c627242', 'pending', '', '{}', '{}', '{"pool":"yes"}', '{"fleet":"web"}', '{}', false, false, false, 1797799046358671, '5e08f77d-909d-44d6-8b0e-10af5c2f9743', '127.0.0.1', NULL, 1797799046358671, '', 0, false, '{}', 'urn:pulumi:dev::test::pulumi-python:dynamic/shardlyn:NodePool::pool 039cd9b2-e34f-4ac1-94ca-46648ad7e54c', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('416d7cf4-8eb0-40d9-82ab-aa63e653d23a', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'native-0', 'native-0', '7eff2d21882e22cf590707bb0f34bd96f5bc869c17992a38a44c61db0dbe78a0', 'pending', '', '{}', '{}', '{}', '{"fleet":"native"}', '{}', false, false, false, 1797799047931610, '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', '127.0.0.1', NULL, 1797799047931610, '', 0, false, '{}', 'urn:pulumi:dev::test::shardlyn:index:Fleet$shardlyn:index:Node::native/native-0 06f98d7e34e3bd22', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('9156381d-a5e1-4cbd-8ddd-042fae1b5e5d', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'n1', 'n1', 'd9b0485284358044b98a62ca13980741fae29cebf0c96f1d58f02d782f7a22c2', 'pending', '', '{}', '{}', '{}', '{"fleet":"native"}', '{}', false, false, false, 1797799047973141, '9f6326b4-2cb9-4c34-8126-78ffdd5b2ee0', '127.0.0.1', NULL, 1797799047973141, '', 0, false, '{}', 'urn:pulumi:dev::test::shardlyn:index:NodePool::spare 432e39d4-a25f-4e62-af2b-b204bfb6541f', NULL, NULL);
INSERT INTO public.nodes (id, organization_id, name, hostname, auth_hash, state, agent_version, resources, usage, labels, token_labels, annotations, cordoned, drain_requested, ephemeral, desired_version, token_id, enrolled_from, last_seen_at, created_at, beat, breaks, clone_suspected, facts, manager, identity, machine_key) VALUES ('164f51d4-07fe-469a-86cf-e56afeec4a49', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 't', 't', '637a3e16d13504beefccd84ca1c54a30f7a4fbf34d2256861ebb769e4d794510', 'pending', '', '{}', '{}', '{"env":"prod"}', '{}', '{}', false, false, false, 1797799049538087, '6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', '127.0.0.1', NULL, 1797799049538087, '', 0, false, '{}', 'resource-774f15e89ab99b31 a2610d14cb58c718', NULL, NULL);
INSERT INTO public.organizations (id, name, created_at) VALUES ('a893dfe4-4c46-48f0-83a7-9df7f3751570', 'default', 1797799044057712);
INSERT INTO public.organizations (id, name, created_at) VALUES ('01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'bec1c706956649f883d95d6696a4c883', 1797799044674837);
INSERT INTO public.removed_nodes (id, reason, enrolled_at) VALUES ('129fa1ce-31be-4e4f-85e5-8b641cc1b6ef', 'deleted', 1797799044855761);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (1, '000001_accounts', 1797799050018458);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (2, '000002_api_tokens', 1797799050033330);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (3, '000003_api_token_scopes', 1797799050036622);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (4, '000004_nodes', 1797799050054170);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (5, '000005_audit_events', 1797799050060547);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (6, '000006_workloads', 1797799050075217);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (7, '000007_ownership', 1797799050086985);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (8, '000008_node_continuity', 1797799050100513);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (9, '000009_managers', 1797799050103941);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (10, '000010_large_fleets', 1797799050113087);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (11, '000011_keyless', 1797799050119848);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (12, '000012_workload_managers', 1797799050122652);
INSERT INTO public.schema_migrations (version, name, applied_at) VALUES (13, '000013_webhooks', 1797799050135128);
INSERT INTO public.server_state (key, value) VALUES ('key_fingerprint', 'b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e');
INSERT INTO public.server_state (key, value) VALUES ('server_id', 'd6770f51-44b1-45e3-82fa-724e0a7325c6');
INSERT INTO public.server_state (key, value) VALUES ('listening', '1797799044521829 1797799044521829');
INSERT INTO public.server_state (key, value) VALUES ('replica_with_keys b452c0f62f18486e8460179595bb4ab5f4aba5f53d8267da354274faf3be5d5e', '1797799044522093');
INSERT INTO public.server_state (key, value) VALUES ('copied_from', 'the SQLite database /data/frozen.db');
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at, default_organization_id, kind) VALUES ('31583b6b-a59c-447d-8dcd-b7ce0bfa7063', 'b31c0dfa-9608-4ce8-80d6-4b8315d49102', '5ff14c5fecd47819f5da9f9ee2aae9b9465f82f8be0e0f9d3b7b1cf668f6beb8', 1800391044590727, 1797799044590727, NULL, 'api');
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at, default_organization_id, kind) VALUES ('98c9a875-b584-40f2-8ba0-54ab9312a36d', '9b58c919-4a5c-456a-80f4-a188b54ebdd6', '2ca9af30a57cafee33fb8e5b0ccb60ebd0e6d93623fbe015330f52e4fec63988', 1800391044667726, 1797799044667726, NULL, 'api');
INSERT INTO public.sessions (id, user_id, refresh_hash, expires_at, created_at, default_organization_id, kind) VALUES ('d963a4d6-7200-437f-8020-6feb125be531', '64736aa0-2f12-40cf-82ff-13076d040492', '2a24479cee005708e229f866c08280fac4b0f2fb638d2d2019e05a9551f48088', 1800391044737155, 1797799044737155, NULL, 'api');
INSERT INTO public.token_cutoffs (token_id, organization_id, enrolled_after, created_at, marked_through) VALUES ('f9b766f1-215a-4768-8b37-4b6f6fd77dfd', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 0, 1797799044883065, 1797799044883065);
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('2f4ea4c6-2369-4703-8a34-e33d0385af27', '01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('6096ac15-2ecd-45c9-8e88-c8f85000e282', '01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('6f3ea00a-789a-46bf-8c5e-119daa6fbfb9', '01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO public.token_organizations (token_id, organization_id) VALUES ('e20b3d0e-9407-4f0a-863c-24c9c487247b', '01ea203c-0ab5-4b68-8c79-b2d21b24671c');
INSERT INTO public.users (id, email, password_hash, role, created_at, disabled) VALUES ('b31c0dfa-9608-4ce8-80d6-4b8315d49102', 'admin@example.com', '$argon2id$v=19$m=19456,t=2,p=1$wMLNHvA6jLIjlEsZP+WTLA$bmhp4IMCYgPF+ZDV88+Oxy4/a+jdLo/qKfZjCHR5IWk', 'admin', 1797799044057067, false);
INSERT INTO public.users (id, email, password_hash, role, created_at, disabled) VALUES ('9b58c919-4a5c-456a-80f4-a188b54ebdd6', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', '$argon2id$v=19$m=19456,t=2,p=1$JDXXHsByx21wq6Ewk4mCYA$SJS81GIb0peAKp/ijE+O+2Qq3XHIKGfpQaWRRUQBTuc', 'user', 1797799044640009, false);
INSERT INTO public.users (id, email, password_hash, role, created_at, disabled) VALUES ('64736aa0-2f12-40cf-82ff-13076d040492', 'b585bdc1ec44498f8c35b292e4f3d505@example.com', '$argon2id$v=19$m=19456,t=2,p=1$rVLNyLQWP5WpAAFTRDLQGg$M0cmxQokCeinaMq85Xkcv0iUvnB2xaocnBc2a7WRzUM', 'user', 1797799044706999, false);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('8e6234ff-cb8a-4a77-8476-4bc8c296f0a6', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"b6eb1a1a-2e35-4972-8a97-baac736652a7","name":"agent"}]', 1797799044819224);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('f14173cb-d369-4903-8245-29ef8ca83a6d', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"129fa1ce-31be-4e4f-85e5-8b641cc1b6ef","name":"host"}]', 1797799044855806);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('1edc1f37-61e2-4823-8958-8bc20f52f8de', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"0a739964-ed95-41c7-8c11-d053def3fc22","name":"host"}]', 1797799044862582);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('4781ea5c-6fbd-4dd5-80ee-39c046cc5bc7', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"b4e84d27-08ed-4382-8c96-8d9d4af40780","name":"host-b4e84d27"}]', 1797799044869568);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('04edf9c5-3f9a-4b35-8d61-2f625d7be405', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.awaiting_approval', '[{"id":"b4e84d27-08ed-4382-8c96-8d9d4af40780","name":"host-b4e84d27"}]', 1797799044869576);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('91a498f6-04e5-4994-8296-a2ac0d09bce9', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"c9e1ca45-01e0-417f-8a74-beb60b876e85","name":"host-c9e1ca45"}]', 1797799044876233);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('99e351f8-6774-427a-8aec-a6811ccf55b9', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"e2483b86-575d-4bbc-80f4-d406c6121d9c","name":"a"}]', 1797799046323464);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('9bfdf7a3-53f6-4886-89e2-38e78b51d5a2', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"6cb05872-4d4e-4b4e-8f22-c3afefa78c54","name":"c"}]', 1797799046330459);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('c379550a-5c19-4c04-8e3e-15b85d6c2705', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"f5386036-fdab-4ccf-839b-7cc5dd225467","name":"b"}]', 1797799046335329);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('0ea38816-c6e6-4160-847a-d18640853269', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"8540f399-48d1-49f0-8cdf-5f4e004ed478","name":"p1"},{"id":"417e0628-e001-41b0-8017-d65ba164ca1e","name":"p2"}]', 1797799046358702);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('176f9220-ac94-431a-844d-24ea88d403e9', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"416d7cf4-8eb0-40d9-82ab-aa63e653d23a","name":"native-0"}]', 1797799047931666);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('88661b05-eab1-49e2-866d-5160e191a8e9', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"9156381d-a5e1-4cbd-8ddd-042fae1b5e5d","name":"n1"}]', 1797799047973186);
INSERT INTO public.webhook_events (id, organization_id, type, objects, created_at) VALUES ('1a698d5c-9e8d-45a2-8180-aea0e5465d74', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', 'node.enrolled', '[{"id":"164f51d4-07fe-469a-86cf-e56afeec4a49","name":"t"}]', 1797799049538139);
INSERT INTO public.webhooks (id, organization_id, name, url, events, created_by, created_at, manager, sealed_secret, sealed_old_secret, old_secret_until, next_attempt_at, failures, problem) VALUES ('77e2d0de-2724-4964-8d25-e51fb5b6428b', '01ea203c-0ab5-4b68-8c79-b2d21b24671c', '127.0.0.1', 'http://127.0.0.1:9/', '["node.clone_suspected"]', '1d2e0f0b3257451d8ad14841f7187fa3@example.com', 1797799048171866, '', 'v1:IAoNgxxhq5h+gkjvvjsvQNsbdXc4v/HolgXGkhKOFNhE1ka2M8xMUqLYVJljoHECAqZFGC+BHXcblv6zUiN+bPlroF139/V2QsiBOZPG', '', 0, 0, 0, NULL);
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
ALTER TABLE ONLY public.departed_nodes
    ADD CONSTRAINT departed_nodes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.instance_credentials
    ADD CONSTRAINT instance_credentials_pkey PRIMARY KEY (instance_id, credential_id);
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_organization_id_name_key UNIQUE (organization_id, name);
ALTER TABLE ONLY public.instances
    ADD CONSTRAINT instances_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.issuer_keys
    ADD CONSTRAINT issuer_keys_pkey PRIMARY KEY (issuer);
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
ALTER TABLE ONLY public.reissued_credentials
    ADD CONSTRAINT reissued_credentials_pkey PRIMARY KEY (id);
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
ALTER TABLE ONLY public.webhook_deliveries
    ADD CONSTRAINT webhook_deliveries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.webhook_events
    ADD CONSTRAINT webhook_events_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (id);
CREATE INDEX api_token_secrets_by_token ON public.api_token_secrets USING btree (token_id);
CREATE INDEX api_token_secrets_by_viewer ON public.api_token_secrets USING btree (shown_to);
CREATE UNIQUE INDEX api_token_secrets_current ON public.api_token_secrets USING btree (token_id) WHERE (valid_until IS NULL);
CREATE INDEX api_tokens_by_age ON public.api_tokens USING btree (created_at, id);
CREATE INDEX api_tokens_by_expiry ON public.api_tokens USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX api_tokens_by_minter ON public.api_tokens USING btree (minted_by) WHERE (minted_by IS NOT NULL);
CREATE INDEX api_tokens_by_user ON public.api_tokens USING btree (user_id);
CREATE INDEX audit_enrolments ON public.audit_events USING btree (organization_id, created_at, id) WHERE (action = 'node.enrol'::text);
CREATE INDEX audit_events_by_action ON public.audit_events USING btree (organization_id, action, created_at, id) WHERE (action <> 'node.enrol'::text);
CREATE INDEX audit_events_by_organization ON public.audit_events USING btree (organization_id, created_at, id) WHERE (action <> 'node.enrol'::text);
CREATE INDEX audit_events_by_target ON public.audit_events USING btree (organization_id, target_id, created_at, id) WHERE (action <> 'node.enrol'::text);
CREATE INDEX audit_events_by_token ON public.audit_events USING btree (organization_id, token_id, created_at, id) WHERE (action <> 'node.enrol'::text);
CREATE INDEX departed_nodes_by_age ON public.departed_nodes USING btree (departed_at);
CREATE INDEX instance_credentials_by_credential ON public.instance_credentials USING btree (credential_id);
CREATE INDEX instances_by_age ON public.instances USING btree (organization_id, created_at, id);
CREATE INDEX instances_by_former_node ON public.instances USING btree (former_node_id) WHERE (former_node_id IS NOT NULL);
CREATE INDEX instances_by_node ON public.instances USING btree (node_id);
CREATE INDEX memberships_by_user ON public.memberships USING btree (user_id);
CREATE INDEX node_tokens_by_age ON public.node_tokens USING btree (organization_id, created_at, id);
CREATE INDEX node_tokens_by_minter ON public.node_tokens USING btree (minted_by);
CREATE INDEX node_tokens_by_user ON public.node_tokens USING btree (user_id);
CREATE UNIQUE INDEX nodes_by_machine ON public.nodes USING btree (machine_key, organization_id) WHERE (machine_key IS NOT NULL);
CREATE INDEX nodes_by_silence ON public.nodes USING btree (organization_id, state, last_seen_at) WHERE (last_seen_at IS NOT NULL);
CREATE INDEX nodes_by_state ON public.nodes USING btree (organization_id, state, created_at, id);
CREATE INDEX nodes_by_suspicion ON public.nodes USING btree (organization_id, created_at, id) WHERE clone_suspected;
CREATE INDEX nodes_by_token ON public.nodes USING btree (token_id, created_at, id);
CREATE INDEX nodes_to_sweep ON public.nodes USING btree (COALESCE(last_seen_at, created_at)) WHERE (ephemeral AND (state <> 'revoked'::text));
CREATE INDEX sessions_by_user ON public.sessions USING btree (user_id);
CREATE INDEX token_cutoffs_by_token ON public.token_cutoffs USING btree (token_id);
CREATE INDEX token_cutoffs_to_mark ON public.token_cutoffs USING btree (token_id) WHERE (marked_through < created_at);
CREATE INDEX webhook_deliveries_by_webhook ON public.webhook_deliveries USING btree (webhook_id, status, next_attempt_at);
CREATE INDEX webhook_events_by_age ON public.webhook_events USING btree (created_at);
CREATE INDEX webhooks_by_organization ON public.webhooks USING btree (organization_id, created_at, id);
ALTER TABLE ONLY public.api_token_secrets
    ADD CONSTRAINT api_token_secrets_token_id_fkey FOREIGN KEY (token_id) REFERENCES public.api_tokens(id);
ALTER TABLE ONLY public.api_tokens
    ADD CONSTRAINT api_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);
ALTER TABLE ONLY public.departed_nodes
    ADD CONSTRAINT departed_nodes_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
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
    ADD CONSTRAINT node_tokens_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.token_cutoffs
    ADD CONSTRAINT token_cutoffs_token_id_fkey FOREIGN KEY (token_id) REFERENCES public.api_tokens(id);
ALTER TABLE ONLY public.token_organizations
    ADD CONSTRAINT token_organizations_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.token_organizations
    ADD CONSTRAINT token_organizations_token_id_fkey FOREIGN KEY (token_id) REFERENCES public.api_tokens(id);
ALTER TABLE ONLY public.webhook_deliveries
    ADD CONSTRAINT webhook_deliveries_webhook_id_fkey FOREIGN KEY (webhook_id) REFERENCES public.webhooks(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_organization_id_fkey FOREIGN KEY (organization_id) REFERENCES public.organizations(id) ON DELETE CASCADE;
