"""`shardlyn webhook`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_duration
from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.commands.managers import disown_command
from shardlyn_cli.connection import connected
from shardlyn_cli.options import Final, final_options, format_options, given, json_option, yes_option
from shardlyn_cli.references import find_id

if TYPE_CHECKING:
    from shardlyn import Client

_events_option = inputs.list_option("--event", "events", "Such as node.offline, or all. May repeat.")
_to_option = click.option("--to", metavar="URL", help="The receiver. Give - to pipe in a URL that is a secret.")
_authorization_option = click.option(
    "--authorization-file", metavar="FILE", help="Holds the value of an Authorization header to send. - is a pipe."
)


def _webhook_id(client: Client, reference: str) -> str:
    return find_id("webhook", reference, client.webhooks.list)


def _events(events: list[str]) -> list[str]:
    from shardlyn.types.webhooks import EVENT_SCOPES

    lower = [event.lower() for event in events]
    return list(EVENT_SCOPES) if lower == ["all"] else lower


def _receiver(to: str) -> str:
    return clean_value(inputs.read_secret("URL") if to == "-" else to)


def _authorization(path: str | None) -> str | None:
    if path is None:
        return None
    if value := clean_value(inputs.read_text(path)):
        return value
    raise click.UsageError("--authorization-file is empty: put the header's value in it, such as Bearer and a token")


@click.group()
def webhook() -> None:
    """Have events sent to other systems. WEBHOOK is a name or an id."""


@webhook.command()
@click.argument("name")
@_to_option
@_events_option
@_authorization_option
@json_option
@connected
def create(
    client: Client, name: str, to: str | None, events: list[str], authorization_file: str | None, as_json: bool
) -> None:
    """Add a webhook, and print the secret that signs its deliveries."""
    if not (to and events):
        raise click.UsageError("give --to, and at least one --event")
    issued = client.webhooks.create(
        _receiver(to), _events(events), name=name, authorization=_authorization(authorization_file)
    )
    output.print_secret(issued, f"Created webhook {name}. Try it with `shardlyn webhook test`.", as_json, "secret")


@webhook.command("list")
@format_options
@connected
def list_(client: Client, form: str) -> None:
    """List webhooks."""
    columns: output.Columns = {
        "NAME": lambda w: w.name,
        "STATUS": lambda w: w.problem or "active",
        "EVENTS": lambda w: w.events,
        "+URL": lambda w: w.url,
        "+ID": lambda w: w.id,
    }
    output.print_table(client.webhooks.list(), columns, form)


@webhook.command()
@click.argument("webhook")
@click.option("--name", help="A new name.")
@_to_option
@_events_option
@_authorization_option
@click.option("--no-authorization", is_flag=True, help="Stop sending that header.")
@connected
def update(
    client: Client,
    webhook: str,
    to: str | None,
    events: list[str],
    authorization_file: str | None,
    no_authorization: bool,
    **options: Any,
) -> None:
    """Change a webhook. --event replaces the whole list."""
    if authorization_file and no_authorization:
        raise click.UsageError("give --authorization-file or --no-authorization, not both")
    authorization = "" if no_authorization else _authorization(authorization_file)
    changes = given(url=to and _receiver(to), events=_events(events) or None, authorization=authorization, **options)
    output.note(f"Changed {client.webhooks.update(_webhook_id(client, webhook), **changes).name}.")


@webhook.command("test")
@click.argument("webhook")
@connected
def send_test(client: Client, webhook: str) -> None:
    """Send a test delivery now. If it gets through, what is waiting follows."""
    if error := client.webhooks.test(_webhook_id(client, webhook)).error:
        raise click.ClickException(f"{error}: mend that, or change the receiver with `shardlyn webhook update --to`")
    output.note("Delivered.")


@webhook.command()
@click.argument("webhook")
@format_options
@connected
def deliveries(client: Client, webhook: str, form: str) -> None:
    """List waiting and recent deliveries, newest first."""
    columns: output.Columns = {
        "EVENT": lambda d: d.type,
        "OBJECTS": lambda d: d.objects,
        "STATUS": lambda d: d.status,
        "TRIES": lambda d: d.attempts,
        "LAST TRY": lambda d: output.Age(d.last_attempt_at),
        "ERROR": lambda d: d.error,
        "+ID": lambda d: d.id,
    }
    output.print_table(client.webhooks.deliveries(_webhook_id(client, webhook)), columns, form)


@webhook.command()
@click.argument("webhook")
@click.option("--grace", type=inputs.duration, default="1d", help="How long the old secret signs too [1d].")
@final_options
@json_option
@connected
def rotate(client: Client, webhook: str, grace: int, final: Final, as_json: bool) -> None:
    """Give a webhook a new secret, and print it."""
    target = _webhook_id(client, webhook)
    when = f"in {format_duration(grace)}" if grace else "at once"
    if (final.dry_run or not grace) and not final.go_ahead(f"rotate {webhook}, and stop its present secret {when}"):
        return
    issued = client.webhooks.rotate(target, grace_seconds=grace)
    output.print_secret(issued, f"The old secret signs too for {format_duration(grace)}.", as_json, "secret")


@webhook.command()
@click.argument("webhook")
@yes_option
@connected
def delete(client: Client, webhook: str, yes: bool) -> None:
    """Delete a webhook, with whatever is waiting for it."""
    target = _webhook_id(client, webhook)
    inputs.confirm(f"Delete {webhook}?", yes)
    client.webhooks.delete(target)
    output.note(f"Deleted {webhook}.")


webhook.add_command(disown_command("webhook", lambda client, name: client.webhooks.get(_webhook_id(client, name))))

COMMANDS = [webhook]
