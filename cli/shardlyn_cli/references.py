"""From what people call an object to its id."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ForbiddenError, ServerTooOldError
from shardlyn.human import format_time
from shardlyn.text import clean_value
from shardlyn_cli.output import note

if TYPE_CHECKING:
    from shardlyn import Client, types

SHORT_ID = 8


def names_of(search: Callable[[], Iterable[Any]]) -> Callable[[str | None], str | None]:
    """From an id to its name, listed on first need. Without the right to list, it is the short id."""

    @functools.cache
    def names() -> dict[str, str]:
        with suppress(ForbiddenError):
            return {each.id: each.name for each in search()}
        return {}

    return lambda object_id: object_id and names().get(object_id, object_id[:SHORT_ID])


def is_short_id(text: str) -> bool:
    return re.fullmatch(f"[0-9a-f]{{{SHORT_ID}}}", text) is not None


def is_id(text: str) -> bool:
    return re.fullmatch(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}", text) is not None


def _told_apart(item: Any) -> str:
    if getattr(item, "removed_at", None):
        return f"{item.id} ({item.presence} {format_time(item.removed_at)})"
    return f"{item.id} ({item.status})" if hasattr(item, "status") else str(item.id)


def _the_one(kind: str, reference: str, found: Sequence[Any]) -> str:
    if not found:
        raise click.ClickException(f"no {kind} is called {reference!r}: see `shardlyn {kind} list`")
    if len(found) > 1:
        ids = ", ".join(map(_told_apart, found))
        raise click.ClickException(f"{len(found)} {kind}s are called {reference!r}: give one of the ids {ids}")
    return str(found[0].id)


def find_id(kind: str, reference: str, search: Callable[..., Iterable[Any]], by: str = "name") -> str:
    """An id is taken as it is, so it needs no right to list."""
    cleaned = clean_value(reference)
    if is_id(cleaned):
        return cleaned
    return _the_one(kind, reference, list(search(**{by: reference})) or list(search(**{by: cleaned})))


def in_chosen_organization(client: Client, token: types.ApiToken) -> bool:
    """A token that is bound to none, and has not been used, could be meant in any."""
    organization_ids = [token.organization_id] if token.organization_id else token.used_in
    return not (client.organization_id and organization_ids) or client.organization_id in organization_ids


def _tokens_named(client: Client, name: str) -> list[types.ApiToken]:
    if re.match(r"shardlyn_api_[0-9a-f]{8}", name):
        raise click.ClickException(
            "that is a token's secret: give its name or id (`shardlyn token identify` shows both)"
        )
    cleaned = clean_value(name)
    found = list(client.api_tokens.list(name=name)) or list(client.api_tokens.list(name=cleaned))
    if not found and is_short_id(cleaned.lower()):
        found = [token for token in client.api_tokens.list() if token.id.startswith(cleaned.lower())]
    return [token for token in found if in_chosen_organization(client, token)]


def token_id(client: Client, reference: str, *, exact: bool = False) -> str:
    """Names repeat: a replacement lives beside the dead token that it replaced.

    The live one is meant, unless `exact`, which is for acts where the dead one may well be.
    """
    if is_id(clean_value(reference)):
        return clean_value(reference)
    found = _tokens_named(client, reference)
    live = [token for token in found if token.status not in ("revoked", "expired")]
    return _the_one("token", reference, found if exact else live or found)


def token_ids(client: Client, reference: str) -> list[str]:
    """For a filter: every token of that name, since showing only the live one could pass for an all-clear."""
    if is_id(clean_value(reference)):
        return [clean_value(reference)]
    found = _tokens_named(client, reference)
    if len(found) <= 1:
        return [_the_one("token", reference, found)]
    ids = ", ".join(f"{token.id} ({token.status})" for token in found)
    note(f"{len(found)} tokens are called {reference!r}, and this covers them all: {ids}.")
    return [token.id for token in found]


def nodes_of_any_presence(client: Client, **filters: Any) -> list[types.Node]:
    try:
        return list(client.nodes.list(presence="any", **filters))
    except ServerTooOldError:  # It shows only those that are present.
        return list(client.nodes.list(**filters))


def node_id(client: Client, reference: str) -> str:
    """A name means the node that holds it, or else one that is away, or else one that is deleted."""

    def nearest(name: str) -> list[types.Node]:
        found = nodes_of_any_presence(client, name=name)
        for presence in ("present", "away", "deleted"):
            if nodes := [node for node in found if node.presence == presence]:
                return nodes
        return []

    cleaned = clean_value(reference)
    if is_id(cleaned.removeprefix("id:")):
        return cleaned.removeprefix("id:") if cleaned.startswith("id:") else _not_a_name(cleaned, nearest)
    return find_id("node", reference, nearest)


def _not_a_name(text: str, search: Callable[[str], list[types.Node]]) -> str:
    """A machine chooses its name, and may choose another node's id."""
    with suppress(ForbiddenError):
        for namesake in search(text):
            if namesake.id != text.lower():
                raise click.ClickException(
                    f"a node is named {text}, which looks like an id. For that node, give id:{namesake.id}. "
                    f"For the node that has that id, give id:{text}"
                )
    return text


def check_not_renamed(client: Client, email: str) -> None:
    """An email follows the provider's, so a thief who links an account changes it."""
    with suppress(ForbiddenError):
        for event in client.audit_events.list(action="user.change_email", account=True):
            if event.details.get("earlier") == email:
                raise click.ClickException(
                    f"{email} became {event.target_name} by single sign-on, at {format_time(event.created_at)}: "
                    f"if you mean that user, give their id, {event.target_id}"
                )


def user_id(client: Client, reference: str) -> str:
    """They may have been removed or deleted already, so the log is asked too."""
    wanted = clean_value(reference).lower()
    if is_id(wanted):
        return wanted
    with suppress(ForbiddenError):
        for member in client.members.list(client.organizations.resolve().id):
            if member.email == wanted:
                return member.user_id
    with suppress(ForbiddenError):
        for user in client.users.list(email=wanted):
            return user.id
    check_not_renamed(client, wanted)
    for event in client.audit_events.list(action="member.delete"):
        if event.target_name == wanted and event.target_id:
            return event.target_id
    raise click.ClickException(f"{reference!r} is no member, and was none: see `shardlyn org members`")
