"""`shardlyn token`"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ApiError, NotFoundError, ServerTooOldError, ShardlynError
from shardlyn.human import format_duration, format_relative
from shardlyn.secret_format import API_PREFIX, is_well_formed
from shardlyn_cli import inputs, output
from shardlyn_cli.commands.managers import disown_command
from shardlyn_cli.commands.revocation import revoke
from shardlyn_cli.commands.trust import check, how_to_use, take_trust, trust_options
from shardlyn_cli.connection import connected
from shardlyn_cli.options import Final, final_options, format_options, given, json_option
from shardlyn_cli.references import in_chosen_organization, is_id, token_id, token_ids

if TYPE_CHECKING:
    from shardlyn import Client, types


def owner_of(token: types.ApiToken) -> str:
    return "organization" if token.owner == "organization" else token.owner_email or "user"


COLUMNS: output.Columns = {
    "NAME": lambda t: t.name,
    "STATUS": lambda t: t.problem or t.status,
    "OWNER": owner_of,
    "SCOPES": lambda t: t.scopes or "full access",
    "USES": lambda t: f"{t.uses}/{t.max_uses}" if t.max_uses else t.uses,
    "EXPIRES": lambda t: output.Age(t.expires_at),
    "+LAST USED": lambda t: output.Age(t.last_used_at),
    "+ID": lambda t: t.id,
    "+GROUPS": lambda t: t.groups,
    "+GRACE ENDS": lambda t: t.grace_ends_at and output.Age(t.grace_ends_at),
}
_LIMITS = (
    click.option("--expires-in", type=inputs.lifetime, help="Such as 90d, or never."),
    click.option("--max-uses", type=inputs.positive, help="Enrol at most this many nodes."),
    inputs.list_option("--cidr", "allowed_cidrs", "Work only from these networks. May repeat."),
    inputs.labels_option("Stamp key=value on its nodes. May repeat."),
    click.option("--require-approval/--no-require-approval", default=None, help="Its nodes wait for `node approve`."),
    click.option("--ephemeral/--no-ephemeral", default=None, help="Its nodes are removed once they stop."),
    click.option("--replace-offline/--no-replace-offline", default=None, help="Give over an offline node's name."),
)


def _limit_options(command: Any) -> Any:
    for option in reversed(_LIMITS):
        command = option(command)
    return command


def _limits_given(options: dict[str, Any]) -> dict[str, Any]:
    options |= {"labels": dict(options["labels"]) or None, "allowed_cidrs": list(options["allowed_cidrs"]) or None}
    return {name: value for name, value in options.items() if value is not None}


@click.group()
def token() -> None:
    """Create, rotate and revoke API tokens. TOKEN is a name or an id."""


@token.command()
@click.argument("name")
@click.option(
    "--scope", "scopes", multiple=True, shell_complete=inputs.complete_scope, help="Such as nodes.create. May repeat."
)
@click.option("--full-access", is_flag=True, help="No scopes: everything that you may do.")
@click.option("--any-org", is_flag=True, help="Do not bind the token to one organization.")
@click.option(
    "--owner",
    type=inputs.Choice(["organization", "user"]),
    help="An organization's token outlives you [organization for nodes.create alone, else user].",
)
@inputs.groups_option("Confine it to this group for good, and put what it makes there.")
@_limit_options
@trust_options
@json_option
@connected
def create(
    client: Client,
    name: str,
    scopes: tuple[str, ...],
    full_access: bool,
    any_org: bool,
    owner: types.TokenOwner | None,
    groups: list[str],
    as_json: bool,
    **limits: Any,
) -> None:
    """Create a token, and print its secret. With --trust it has none, and its id is printed.

    A token with scopes is bound to the current organization; one with full access, only if you give --org.
    """
    chosen = inputs.scopes(scopes)
    if bool(chosen) == full_access:
        raise click.UsageError("give either --scope, such as --scope nodes.create, or --full-access")
    names_org = bool(click.get_current_context().params["org"])
    if any_org and names_org:
        raise click.UsageError("give --org or --any-org, not both")
    if trust := take_trust(limits):
        limits["trust"] = trust
        owner = owner or "organization"
    if groups:
        limits["groups"] = groups
        owner = owner or "organization"
    if owner == "organization" and (any_org or full_access):
        raise click.UsageError("an organization's token is bound to it and has scopes: drop --any-org or --full-access")
    bound = client.organizations.resolve() if names_org or not (any_org or full_access) else None
    options: dict[str, Any] = _limits_given(limits) | {"organization_id": bound.id if bound else None}
    mint = partial(client.api_tokens.create, name, scopes=chosen, full_access=full_access, **options)
    if owner is None and bound and set(chosen) == {"nodes.create"}:
        issued = _for_the_organization_if_possible(mint)
    else:
        issued = _as_asked(mint, owner)
    where = f"in organization {bound.name}" if bound else "in any of your organizations"
    where += f", in group {', '.join(issued.groups)}" if issued.groups else ""
    expiry = f"expires {format_relative(issued.expires_at)}" if issued.expires_at else "never expires"
    whose = "belongs to the organization" if issued.owner == "organization" else "is yours"
    summary = f"Created token {name} ({issued.id}). It {whose}, is for use {where}, and {expiry}."
    _mention_namesakes(client, issued)
    if issued.trust and not as_json:
        for line in (summary, *how_to_use(issued)):
            output.note(line)
        return click.echo(issued.id)
    output.print_secret(issued, summary, as_json)
    if issued.problem:
        output.note(f"Warning: this token cannot work, as {issued.problem}. Ask an admin to make one.")
    elif issued.owner == "user" and "nodes.create" in chosen:
        output.note("It stops if you leave or are demoted. `shardlyn token transfer` gives it to the organization.")
    return None


def _mention_namesakes(client: Client, issued: types.IssuedApiToken) -> None:
    with suppress(ShardlynError):  # Nothing must keep the secret from being printed.
        for other in client.api_tokens.list(name=issued.name, status="active"):
            if other.id != issued.id and other.organization_id == issued.organization_id:
                output.note(f"Another live token is called {other.name} ({other.id}), so commands will need an id.")


def _for_the_organization_if_possible(mint: Callable[..., types.IssuedApiToken]) -> types.IssuedApiToken:
    try:
        return mint(owner="organization")
    except ApiError as error:
        if error.code not in ("missing_role", "server_too_old"):
            raise
    return mint()


def _as_asked(mint: Callable[..., types.IssuedApiToken], owner: types.TokenOwner | None) -> types.IssuedApiToken:
    try:
        return mint(owner=owner)
    except ServerTooOldError:
        if owner != "user":
            raise
    return mint()  # There, every token is a user's.


@token.command("list")
@inputs.list_option("--status", "statuses", "Any of these.", ["active", "expired", "exhausted", "revoked"])
@inputs.filter_option("--owner", type=inputs.Choice(["organization", "user"]))
@inputs.filter_option("--user", help="Only this user's own, by email or id.")
@inputs.filter_option("--minted-by", metavar="TOKEN", help="Only those that this token minted.")
@inputs.group_filter
@inputs.filter_option("--expiring", type=inputs.duration, help="Only live ones that expire within this long (14d).")
@inputs.filter_option("--unused", type=inputs.duration, help="Only live ones that have not been used for this long.")
@format_options
@connected
def list_(
    client: Client,
    statuses: list[str],
    user: str | None,
    minted_by: str | None,
    expiring: int | None,
    unused: int | None,
    form: str,
    **filters: Any,
) -> None:
    """List tokens: those of the chosen organization, if you have chosen one."""
    now = datetime.now(UTC)

    def is_wanted(token: types.ApiToken) -> bool:
        live = token.status in ("active", "exhausted")
        left = token.expires_at - now if token.expires_at else None
        idle = now - (token.last_used_at or token.created_at)
        return (
            (not statuses or token.status in statuses)
            and in_chosen_organization(client, token)
            and (expiring is None or (live and left is not None and left.total_seconds() <= expiring))
            and (unused is None or (live and idle.total_seconds() >= unused))
        )

    by_id = user if user and is_id(user) else None
    minters = token_ids(client, minted_by) if minted_by else [None]
    found = [each for minter in minters for each in client.api_tokens.list(user_id=by_id, minted_by=minter, **filters)]
    if user and not by_id:
        found = [each for each in found if each.owner_email == user.strip().lower()]
    found = list(filter(is_wanted, found))
    output.print_table(found, COLUMNS, form)
    for each in found:
        if each.problem and form == "table":
            output.note(f"{each.name} cannot work, as {each.problem}.")
        if each.grace_ends_at and form == "table":
            output.note(f"The earlier secret of {each.name} stops {format_relative(each.grace_ends_at)}.")


@token.command()
@json_option
@connected
def identify(client: Client, as_json: bool) -> None:
    """Print the id of the token that a secret belongs to, even if it no longer works.

    The secret is asked for, or read from a pipe. That may hold other text around it, and be in base64 or gzip.
    """
    from shardlyn_cli.secret_search import secrets_in

    secrets = secrets_in(inputs.read_secret("Secret").encode() if sys.stdin.isatty() else inputs.read_bytes("-"))
    secret = min(secrets, default="")
    if len(secrets) != 1 or not is_well_formed(secret):
        raise click.ClickException(f"give exactly one whole secret, from {API_PREFIX} to its last digit")
    if not secret.startswith(API_PREFIX):
        raise click.ClickException("that is no API token: it is a one-time token, a node's credential or a login")
    try:
        found = client.api_tokens.look_up(secret)
    except NotFoundError:
        raise click.ClickException(f"no token at {client.url} has had that secret: is it another server's?") from None
    if as_json:
        return output.print_json(found)
    output.note(f"That is token {found.name} ({found.id}), owned by {owner_of(found)}. It is {found.status}.")
    return click.echo(found.id)


@token.command()
@click.argument("token")
@json_option
@connected
def transfer(client: Client, token: str, as_json: bool) -> None:
    """Give a user's token to the organization. It keeps its secret and its nodes."""
    moved = client.api_tokens.transfer(token_id(client, token))
    if as_json:
        output.print_json(moved)
    output.note(f"{moved.name} ({moved.id}) now belongs to the organization. Rotate it if its former owner is leaving.")


@token.command()
@click.argument("token")
@json_option
@connected
def show(client: Client, token: str, as_json: bool) -> None:
    """Show a token."""
    from msgspec import to_builtins

    found = client.api_tokens.get(token_id(client, token))
    fields = to_builtins(found)
    if found.problem and not as_json:
        fields["status"] = fields.pop("problem")
    output.print_object(fields, as_json)


@token.command()
@click.argument("token")
@click.option("--name", help="A new name.")
@_limit_options
@click.option("--clear", type=inputs.Choice(["max-uses", "cidrs", "labels"]), multiple=True, help="Lift this limit.")
@trust_options
@json_option
@connected
def update(client: Client, token: str, clear: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Change a token's name, expiry, limits or trust.

    --cidr and --label replace the whole list. --trust replaces the whole trust; without it, options such as --claim
    change only what they name. Scopes, groups and organization never change.
    """
    fields = {"max-uses": "max_uses", "cidrs": "allowed_cidrs", "labels": "labels"}
    chosen = token_id(client, token)
    options["trust"] = take_trust(options, lambda: client.api_tokens.get(chosen).trust)
    changes = {fields[limit]: None for limit in clear} | _limits_given(options) or given()
    output.print_object(client.api_tokens.update(chosen, **changes), as_json)


@token.command()
@click.argument("token")
@click.option("--grace", type=inputs.duration, default="0", help="How long the old secret still works, such as 1h [0].")
@final_options
@json_option
@connected
def rotate(client: Client, token: str, grace: int, final: Final, as_json: bool) -> None:
    """Give a token a new secret, and print it."""
    target = token_id(client, token)
    when = f"in {format_duration(grace)}" if grace else "at once"
    if (final.dry_run or not grace) and not final.go_ahead(f"rotate {token}, and stop its present secret {when}"):
        return
    issued = client.api_tokens.rotate(target, grace_seconds=grace)
    fate = f"works for another {format_duration(grace)}" if grace else "no longer works"
    output.print_secret(issued, f"Rotated token {issued.name}. The old secret {fate}.", as_json)


token.add_command(revoke)
token.add_command(check)
token.add_command(disown_command("token", lambda client, name: client.api_tokens.get(token_id(client, name))))

COMMANDS = [token]
