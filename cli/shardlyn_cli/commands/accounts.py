"""`shardlyn org` and `shardlyn user`"""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ServerTooOldError
from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connect, connected
from shardlyn_cli.offboarding import offboarding_options, review, tell_impact
from shardlyn_cli.options import Final, final_options, format_options, json_option
from shardlyn_cli.references import check_not_renamed, find_id

if TYPE_CHECKING:
    from shardlyn import Client, types

_ROLE = inputs.Choice(["owner", "admin", "member"])
_FOLLOWS_THE_PROVIDER = (
    "Their next single sign-on sets their role again, unless you change their groups at the provider."
)
_GLOBAL_ROLE = inputs.Choice(["admin", "user"])


def _role_of(person: types.User | types.Member) -> str:
    return f"{person.role} (disabled)" if person.disabled else person.role


def _user_id(client: Client, reference: str) -> str:
    def search(email: str) -> list[types.User]:
        found = list(client.users.list(email=email))
        if not found:
            check_not_renamed(client, clean_value(email).lower())
        return found

    return find_id("user", reference, search, by="email")


def _member_id(client: Client, organization_id: str, reference: str) -> str:
    for member in client.members.list(organization_id):
        if clean_value(reference).lower() in (member.email, member.user_id):
            return member.user_id
    raise click.ClickException(f"{reference!r} is not a member: see `shardlyn org members`")


@click.group()
def org() -> None:
    """Manage organizations and their members. USER is an email or an id."""


@org.command("list")
@format_options
@connected
def list_organizations(client: Client, form: str) -> None:
    """List organizations."""
    output.print_table(client.organizations.list(), {"NAME": lambda o: o.name, "ID": lambda o: o.id}, form)


@org.command("create")
@click.argument("name")
@json_option
@connected
def create_organization(client: Client, name: str, as_json: bool) -> None:
    """Create an organization that you own."""
    output.print_object(client.organizations.create(name), as_json)


@org.command()
@click.argument("name")
def use(name: str) -> None:
    """Make an organization your login's default."""
    from shardlyn_cli import saved_login

    if saved_login.load() is None:
        raise click.ClickException("not logged in: run `shardlyn login`, or set SHARDLYN_ORGANIZATION_ID")
    with connect(None, None) as client:
        chosen = client.organizations.resolve(name)
    if login := saved_login.load():  # Again: connecting may have renewed it.
        login.organization_id = chosen.id
        saved_login.save(login)
    output.note(f"Now using {chosen.name}.")


@org.command()
@click.argument("name")
@click.argument("new_name")
@connected
def rename(client: Client, name: str, new_name: str) -> None:
    """Rename an organization."""
    client.organizations.update(client.organizations.resolve(name).id, name=new_name)
    output.note(f"Renamed {name} to {new_name}.")


@org.command("delete")
@click.argument("name")
@final_options
@connected
def delete_organization(client: Client, name: str, final: Final) -> None:
    """Delete an empty organization."""
    chosen = client.organizations.resolve(name)
    if not final.go_ahead(f"delete {chosen.name}, and revoke the tokens bound to it", scripts_must_say_yes=True):
        return
    client.organizations.delete(chosen.id)
    output.note(f"Deleted {chosen.name}.")


@org.command()
@format_options
@connected
def members(client: Client, form: str) -> None:
    """List the organization's members."""
    columns: output.Columns = {
        "EMAIL": lambda m: m.email,
        "ROLE": _role_of,
        "+USER ID": lambda m: m.user_id,
        "+ROLE FROM": lambda m: "single sign-on" if m.from_sso else "an admin",
    }
    output.print_table(client.members.list(client.organizations.resolve().id), columns, form)


@org.command("add-member")
@click.argument("user")
@click.option("--role", type=_ROLE, default="member", show_default=True)
@connected
def add_member(client: Client, user: str, role: types.OrganizationRole) -> None:
    """Add a member, who must have an account already."""
    organization_id = client.organizations.resolve().id
    user = clean_value(user)
    try:
        member = client.members.create(organization_id, user if "@" in user else _user_id(client, user), role=role)
    except ServerTooOldError:
        member = client.members.create(organization_id, _user_id(client, user), role=role)
    output.note(f"Added {member.email} as {role}.")


@org.command("set-role")
@click.argument("user")
@click.argument("role", type=_ROLE)
@offboarding_options
@connected
def set_member_role(client: Client, user: str, role: types.OrganizationRole, **choices: Any) -> None:
    """Change a member's role. A demotion first names the tokens that will stop."""
    organization_id = client.organizations.resolve().id
    member = _member_id(client, organization_id, user)
    impact = partial(client.members.token_impact, organization_id, member, role=role)
    if (role != "member" and not choices["dry_run"]) or review(client, user, impact, **choices):
        changed = client.members.update(organization_id, member, role=role)
        output.note(f"{changed.email} is now {role}.")
        if changed.from_sso:
            output.note(_FOLLOWS_THE_PROVIDER)


@org.command("remove-member")
@click.argument("user")
@offboarding_options
@connected
def remove_member(client: Client, user: str, **choices: Any) -> None:
    """Remove a member. It first names their tokens, which will stop working here."""
    organization_id = client.organizations.resolve().id
    member = _member_id(client, organization_id, user)
    if review(client, user, partial(client.members.token_impact, organization_id, member), **choices):
        from_sso = client.members.get(organization_id, member).from_sso
        client.members.delete(organization_id, member)
        output.note(f"Removed {user}.")
        if from_sso:
            output.note(_FOLLOWS_THE_PROVIDER)


@org.command()
@click.argument("name")
@offboarding_options
@connected
def leave(client: Client, name: str, **choices: Any) -> None:
    """Leave an organization. Your tokens stop working there."""
    organization = client.organizations.resolve(name)
    me = client.auth.me()
    member = me.user_id or ""
    if review(client, me.email or "its user", partial(client.members.token_impact, organization.id, member), **choices):
        client.members.delete(organization.id, member)
        output.note(f"Left {organization.name}.")


@click.group()
def user() -> None:
    """Manage users. Passwords are asked for, or read from a pipe."""


@user.command("list")
@format_options
@connected
def list_users(client: Client, form: str) -> None:
    """List users."""
    columns: output.Columns = {
        "EMAIL": lambda u: u.email,
        "ROLE": _role_of,
        "+ID": lambda u: u.id,
        "+SINGLE SIGN-ON": lambda u: u.sso_subject,
    }
    output.print_table(client.users.list(), columns, form)


@user.command("create")
@click.argument("email")
@click.option("--role", type=_GLOBAL_ROLE, default="user", show_default=True)
@json_option
@connected
def create_user(client: Client, email: str, role: types.GlobalRole, as_json: bool) -> None:
    """Create a user."""
    output.print_object(client.users.create(email, inputs.read_secret("Password", confirm=True), role=role), as_json)


@user.command("set-role")
@click.argument("user")
@click.argument("role", type=_GLOBAL_ROLE)
@offboarding_options
@connected
def set_global_role(client: Client, user: str, role: types.GlobalRole, **choices: Any) -> None:
    """Change a user's global role. A demotion first names the tokens that will stop."""
    target = _user_id(client, user)
    impact = partial(client.users.token_impact, target, role=role)
    if (role == "admin" and not choices["dry_run"]) or review(client, user, impact, **choices):
        output.note(f"{client.users.update(target, role=role).email} is now {role}.")


@user.command("set-password")
@click.argument("user")
@connected
def set_password(client: Client, user: str) -> None:
    """Set a user's password, and end their sessions."""
    client.users.update(_user_id(client, user), password=inputs.read_secret("New password", confirm=True))
    output.note("Password set.")


@user.command()
@click.argument("user")
@json_option
@connected
def link(client: Client, user: str, as_json: bool) -> None:
    """Print a one-time address at which a user links their account to single sign-on."""
    offer = client.users.link(_user_id(client, user))
    output.print_secret(
        offer, f"Send this to {user} alone. Whoever uses it within a day gets the account.", as_json, "url"
    )


@user.command()
@click.argument("user")
@final_options
@connected
def unlink(client: Client, user: str, final: Final) -> None:
    """Unlink a user from single sign-on, and withdraw any link that they have not used."""
    target = _user_id(client, user)
    act = f"unlink {user}, who then cannot log in until you give them a password or a new link"
    if not final.go_ahead(act, scripts_must_say_yes=True):
        return
    client.users.unlink(target)
    output.note(f"Unlinked {user}.")


@user.command("change-password")
@connected
def change_password(client: Client) -> None:
    """Change your own password. Piped: the current one, then the new one, a line each."""
    current, _, new = inputs.read_secret("Current password").replace("\r\n", "\n").partition("\n")
    client.auth.change_password(current, new or inputs.read_secret("New password", confirm=True))
    output.note("Password changed.")


@user.command()
@click.argument("user")
@connected
def disable(client: Client, user: str) -> None:
    """End a user's sessions and stop their own tokens at once. `enable` undoes it."""
    target = _user_id(client, user)
    impact = tell_impact(user, partial(client.users.token_impact, target))
    client.users.update(target, disabled=True)
    output.note(f"Disabled {user}.")
    if impact and impact.stopping:
        output.note("`shardlyn token transfer` makes a token work again, with the same secret.")


@user.command()
@click.argument("user")
@connected
def enable(client: Client, user: str) -> None:
    """Let a disabled user log in, and their tokens work, again."""
    output.note(f"Enabled {client.users.update(_user_id(client, user), disabled=False).email}.")


@user.command("delete")
@click.argument("user")
@offboarding_options
@connected
def delete_user(client: Client, user: str, **choices: Any) -> None:
    """Delete a user, and revoke their own tokens for good. It names those first."""
    target = _user_id(client, user)
    if client.users.get(target).sso_subject:
        output.note("If the provider still lets them in, they can make a new account. `user disable` keeps them out.")
    # With no terminal and no --yes the deletion will be refused, so nothing may be transferred for it.
    if not (choices["yes"] or choices["dry_run"] or sys.stdin.isatty()):
        choices |= {"transfer_tokens": False, "transfer": ()}
    if review(client, user, partial(client.users.token_impact, target), **choices):
        inputs.confirm(f"Delete {user}, and revoke their tokens?", choices["yes"])
        client.users.delete(target)
        output.note(f"Deleted {user}.")


COMMANDS = [org, user]
