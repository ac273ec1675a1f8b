"""How a command gets its client, and turns names into ids."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ForbiddenError, ServerTooOldError
from shardlyn.human import format_time
from shardlyn.text import clean_value
from shardlyn_cli.inputs import Choice
from shardlyn_cli.output import note

if TYPE_CHECKING:
    from shardlyn import Client, types

Command = Callable[..., None]
SHORT_ID = 8
_CREDENTIALS = ("SHARDLYN_TOKEN", "SHARDLYN_TOKEN_ID")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask.")
url_option = click.option("--url", envvar="SHARDLYN_URL", help="The control plane [SHARDLYN_URL, else your login's].")
_org_option = click.option("--org", help="Organization, by name or id [SHARDLYN_ORGANIZATION_ID, else `org use`].")


def connect(url: str | None, org: str | None) -> Client:
    """A token in the environment wins over the saved login, which is only ever sent to the URL it came from."""
    from shardlyn import Client
    from shardlyn_cli import saved_login

    url, token = clean_value(url or "").rstrip("/"), any(clean_value(os.environ.get(name, "")) for name in _CREDENTIALS)
    org = org and clean_value(org)
    login = None if url and token else saved_login.load()
    if login and url in ("", login.url):
        client = Client(login.url, ca_file=os.environ.get("SHARDLYN_CA_FILE") or login.ca_file)
        if not token:
            client = client.with_token(saved_login.access_token(client, login))
            org = org or client.organization_id or login.organization_id
    elif token:
        client = Client(url)
    else:
        raise click.ClickException("not logged in: run `shardlyn login`, or set SHARDLYN_URL and SHARDLYN_TOKEN")
    return client.with_organization(org if is_id(org) else client.organizations.resolve(org).id) if org else client


def connected(command: Command) -> Command:
    """Adds --url and --org, and passes the command a client."""

    @url_option
    @_org_option
    @functools.wraps(command)
    def run(url: str | None, org: str | None, **arguments: Any) -> None:
        with connect(url, org) as client:
            command(client, **arguments)

    return run


def format_options(command: Command) -> Command:
    """Adds --format, --wide and --json to a list, and passes it `form`."""

    @click.option("--format", "form", type=Choice(["table", "wide", "csv", "json"]), help="[table]")
    @click.option("--wide", is_flag=True, help="Show every column, and cut nothing short.")
    @json_option
    @functools.wraps(command)
    def run(form: str | None, wide: bool, as_json: bool, **arguments: Any) -> None:
        command(form="json" if as_json else form or ("wide" if wide else "table"), **arguments)

    return run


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
    places = [token.organization_id] if token.organization_id else token.used_in
    return not (client.organization_id and places) or client.organization_id in places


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


def given(**options: Any) -> dict[str, Any]:
    """The options that were used, of which there must be one."""
    used = {name: value for name, value in options.items() if value is not None}
    if not used:
        raise click.UsageError("nothing to change: give at least one option")
    return used
