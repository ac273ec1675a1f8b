"""May this credential do this? The whole answer is here, with no I/O."""

import functools
import ipaddress
from collections.abc import Collection

from shardlyn.errors import AuthenticationError, ForbiddenError, InvalidRequestError
from shardlyn.scopes import SCOPES
from shardlyn.types import NodeTokenStatus, OrganizationRole, Requirement, TokenStatus
from shardlyn_server import clock
from shardlyn_server.access.model import Permission, Principal, Realm
from shardlyn_server.db.rows import Grantee, NodeTokenRow, TokenRow

_ALL_SCOPES = frozenset(SCOPES)
_MEMBER_SCOPES = frozenset({"nodes.read", "instances.read", "instance_sets.read", "federations.read"})
# Rotation hands out a secret, and an update can lift a limit, so both count as minting.
_MINTING_SCOPES = frozenset({"tokens.create", "tokens.update"})
_ORGANIZATION_WIDE = ("audit.", "webhooks.", "issuer.")
DAYS_UNTIL_PAUSE = 30
_IS_PAUSED = f"has not signed in for {DAYS_UNTIL_PAUSE} days, and it works again when they do"
_RANKS = {None: 0, "member": 1, "admin": 2, "owner": 3}

_network = functools.lru_cache(maxsize=4096)(ipaddress.ip_network)
_address = functools.lru_cache(maxsize=4096)(ipaddress.ip_address)


# Does the token work at all, now and from here?


def token_status(token: TokenRow, now: int) -> TokenStatus:
    if token.revoked_at is not None or (token.owner == "user" and token.user_id is None):
        return "revoked"
    if clock.has_passed(token.expires_at, now):
        return "expired"
    if token.max_uses is not None and token.uses >= token.max_uses:
        return "exhausted"
    return "active"


def is_live(token: TokenRow, now: int) -> bool:
    return token_status(token, now) in ("active", "exhausted")


def node_token_status(token: NodeTokenRow, now: int) -> NodeTokenStatus:
    if token.used_at is not None:
        return "used"
    if token.revoked_at is not None:
        return "revoked"
    return "expired" if clock.has_passed(token.expires_at, now) else "active"


def check_enabled(principal: Principal) -> None:
    if principal.disabled:
        raise AuthenticationError("this credential's user is disabled: ask a global admin", code="user_disabled")
    if principal.paused:
        raise AuthenticationError(f"this token is paused: its owner {_IS_PAUSED}", code="token_paused")


def check_token_works(token: TokenRow, secret_valid_until: int | None, address: str, now: int) -> None:
    """An exhausted token passes: it has run out of enrolments only."""
    status = token_status(token, now)
    if status == "revoked" or clock.has_passed(secret_valid_until, now):
        raise AuthenticationError("invalid token")
    if status == "expired":
        raise AuthenticationError("token expired", code="token_expired")
    if token.allowed_cidrs and not (address and any(_address(address) in _network(n) for n in token.allowed_cidrs)):
        raise ForbiddenError(
            f"token may not be used from {address or 'an unknown address'}: it is outside the token's allowed_cidrs",
            code="address_not_allowed",
        )


# Do the token's restrictions allow it?


def is_restricted(token: TokenRow) -> bool:
    return bool(token.scopes or token.organization_id or token.expires_at or token.allowed_cidrs)


def token_scopes(token: TokenRow | None) -> frozenset[str]:
    return frozenset(token.scopes) if token and token.scopes else _ALL_SCOPES


def check_token_allows(token: TokenRow | None, permission: Permission) -> None:
    if token is None or permission.realm is Realm.ANY:
        return
    if token.scopes and not permission.scopes:
        raise ForbiddenError("no scope opens this route: log in, or use a token with no scopes", code="missing_scope")
    for scope in permission.scopes:
        if token.scopes and scope not in token.scopes:
            raise ForbiddenError(f"token does not have {scope} scope", code="missing_scope")
    if token.organization_id and (permission.beyond_organization or permission.realm is Realm.SERVER):
        raise ForbiddenError(
            "token is bound to one organization, and this route is outside it", code="token_restricted"
        )
    if permission.grants_access and is_restricted(token):
        raise ForbiddenError(
            "a token with an expiry, an organization or networks cannot grant access: log in instead",
            code="token_restricted",
        )


# Does its owner have the right?


def role_in(principal: Principal, organization_id: str) -> OrganizationRole | None:
    if principal.disabled or principal.paused or principal.bound_to not in (None, organization_id):
        return None
    if principal.token and organization_id in principal.token.barred_from:
        return None
    return "owner" if principal.global_role == "admin" else principal.roles.get(organization_id)


def owns(principal: Principal, token: TokenRow) -> bool:
    return token.user_id is not None and token.user_id == principal.user_id


def has_role(principal: Principal, organization_id: str, least: OrganizationRole) -> bool:
    return _RANKS[role_in(principal, organization_id)] >= _RANKS[least]


def scopes_in(principal: Principal, organization_id: str) -> frozenset[str]:
    """The overlap of the token's scopes and its owner's rights there."""
    role = role_in(principal, organization_id)
    rights = frozenset() if role is None else _MEMBER_SCOPES if role == "member" else _ALL_SCOPES
    return rights & token_scopes(principal.token)


def least_role(permission: Permission) -> OrganizationRole:
    return permission.role if _MEMBER_SCOPES.issuperset(permission.scopes) else "admin"


def no_access() -> ForbiddenError:
    """Not 404: a provider would take that to mean that its objects are gone."""
    return ForbiddenError(
        "no access to that organization: check its id, your membership and the token's binding",
        code="organization_forbidden",
    )


def check_owner_may(principal: Principal, permission: Permission, organization_id: str) -> None:
    if principal.bound_to and permission.realm is not Realm.ANY and role_in(principal, principal.bound_to) is None:
        raise no_access()
    if permission.realm is Realm.SERVER and principal.global_role != "admin":
        raise ForbiddenError("only a global admin may do this", code="missing_role")
    if permission.realm is Realm.ORGANIZATION:
        least = least_role(permission)
        if not has_role(principal, organization_id, least):
            raise ForbiddenError(f"this takes the {least} role in the organization: ask an owner", code="missing_role")


def check_permission(principal: Principal, permission: Permission, organization_id: str = "") -> None:
    check_token_allows(principal.token, permission)
    check_owner_may(principal, permission, organization_id)


def allows(principal: Principal, permission: Permission, organization_id: str = "") -> bool:
    try:
        check_permission(principal, permission, organization_id)
    except ForbiddenError:
        return False
    return True


def problem_in(owner: Principal, organization_id: str, called: str) -> str | None:
    """Why `owner.token` cannot do there what its scopes say. `called` is how to speak of the organization."""
    token = owner.token
    who = f"its owner, {owner.email},"
    if owner.disabled:
        return f"{who} is disabled"
    if owner.paused:
        return f"{who} {_IS_PAUSED}"
    if token and organization_id in token.barred_from:
        return f"an admin revoked it in {called}"
    if role_in(owner, organization_id) is None:
        return f"{who} was removed from {called}, or left"
    if lost := sorted(organization_scopes(token) - scopes_in(owner, organization_id)):
        return f"{who} is not an admin of {called} (demoted, or never one), so it cannot use {', '.join(lost)}"
    return None


def organization_scopes(token: TokenRow | None) -> set[str]:
    """The explicit scopes that take a role. Anyone may manage their own tokens."""
    return {scope for scope in (token.scopes if token else ()) if not scope.startswith("tokens.")}


# Do groups allow it? `groups` are those of the object that is asked about.


def confined_to(principal: Principal) -> list[str]:
    """Empty for anyone who is not confined."""
    return principal.token.groups if principal.token else []


def is_within(groups: Collection[str], limit: Collection[str]) -> bool:
    """With no limit, anything is. Otherwise, what is in no group is not."""
    return not limit or (bool(groups) and set(groups) <= set(limit))


def can_see(principal: Principal, groups: Collection[str]) -> bool:
    own = confined_to(principal)
    return not own or not set(own).isdisjoint(groups)


def check_may_touch(principal: Principal, groups: Collection[str]) -> None:
    """To label, cordon, revoke or delete it, which gains the caller nothing."""
    if not is_within(groups, own := confined_to(principal)):
        raise ForbiddenError(
            f"this token is confined to {', '.join(own)}, so it can change only what is in those groups and no other",
            code="outside_groups",
        )


def check_may_use(principal: Principal, organization_id: str, groups: Collection[str]) -> None:
    """To name it in something else, which does not change it."""
    if not can_see(principal, groups):
        raise ForbiddenError("it names a credential that is outside this token's groups", code="outside_groups")
    if groups and not confined_to(principal) and "groups.assign" not in scopes_in(principal, organization_id):
        raise ForbiddenError(
            f"token does not have groups.assign scope, which this takes in group {min(groups)}", code="missing_scope"
        )


def check_may_control(principal: Principal, organization_id: str, groups: Collection[str]) -> None:
    """To do anything else to it, or to put it in those groups."""
    check_may_touch(principal, groups)
    check_may_use(principal, organization_id, groups)


def groups_for_new(principal: Principal, organization_id: str, asked: list[str] | None) -> list[str]:
    groups = asked or confined_to(principal)
    check_may_control(principal, organization_id, groups)
    return groups


def is_entitled(node: Grantee, groups: Collection[str], requires: Requirement) -> bool:
    """To what is granted to those groups."""
    is_vouched_for = node.approved_at is not None or node.identity is not None
    shares_one = not set(groups).isdisjoint(node.groups)
    return shares_one and not node.awaits_approval and (is_vouched_for or requires == "enrolment")


def check_can_be_confined(token: TokenRow) -> None:
    """The audit log, webhooks and the issuer are the whole organization's."""
    if token.groups and (wide := [scope for scope in token.scopes if scope.startswith(_ORGANIZATION_WIDE)]):
        raise InvalidRequestError(
            f"a token in groups cannot hold {wide[0]}, which covers the whole organization: leave it out",
            code="invalid_scope",
        )


# Minting never widens.


def check_within_reach(actor: TokenRow | None, token: TokenRow) -> None:
    """May `actor` touch this token at all, if only to revoke it?"""
    if actor is None or not is_restricted(actor):
        return
    if not token.scopes:
        reason = "tokens with explicit scopes"
    elif any(scope.startswith("tokens.") for scope in token.scopes):
        reason = "tokens without tokens.* scopes"
    elif wider := set(token.scopes) - token_scopes(actor):
        reason = f"tokens within its own scopes, and it lacks {', '.join(sorted(wider))}"
    elif actor.organization_id not in (None, token.organization_id):
        reason = "tokens bound to its own organization"
    elif not is_within(token.groups, actor.groups):
        reason = f"tokens within its own groups, which are {', '.join(actor.groups)}"
    else:
        return
    raise ForbiddenError(f"a restricted token can mint and manage only {reason}", code="would_widen")


def check_could_mint(minter: TokenRow | None, token: TokenRow) -> None:
    """Asked of a token as it will be once it is made, changed, rotated or transferred."""
    check_within_reach(minter, token)
    if minter is None:
        return
    if token.replace_offline and "nodes.delete" not in token_scopes(minter):
        reason = "replace_offline deletes nodes, so it takes the nodes.delete scope"
    elif minter.owner == "organization" and token.owner != "organization":
        reason = "what an organization's token mints is the organization's too: leave out owner"
    elif any(
        token.organization_id in (None, organization_id) and organization_id not in token.barred_from
        for organization_id in minter.barred_from
    ):
        reason = "this token was revoked in an organization where that one works: log in instead"
    else:
        return
    raise ForbiddenError(reason, code="would_widen")


def check_limits_hold(token: TokenRow) -> None:
    """A token that could mint would escape its enrolment limits by minting one without them."""
    limited = token.max_uses or token.labels or token.require_approval or token.ephemeral or token.replace_offline
    if (limited or (token.trust and token.trust.machine_claim)) and token_scopes(token) & _MINTING_SCOPES:
        raise InvalidRequestError(
            "a token that can mint tokens cannot carry max_uses, labels, require_approval, ephemeral, "
            "replace_offline or a machine_claim: give it explicit scopes without tokens.create and tokens.update",
            code="limits_on_minting_token",
        )
