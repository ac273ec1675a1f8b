"""The `shardlyn` command."""

import os
import sys

import click
from click.shell_completion import get_completion_class

from shardlyn.errors import ApiError, ShardlynError
from shardlyn.secret_format import redact
from shardlyn.version import VERSION
from shardlyn_cli.commands import (
    accounts,
    audit,
    federations,
    instance_sets,
    login,
    nodes,
    one_time_tokens,
    provisioning,
    server,
    tokens,
    undo,
    webhooks,
    workloads,
)
from shardlyn_cli.output import printable
from shardlyn_cli.variables import warnings_about

# The API speaks of fields and headers. These name the flag or the command.
_ADVICE = {
    "organization_required": "give --org, or run `shardlyn org use`",
    "organization_forbidden": "`shardlyn whoami` lists yours, and --org chooses one",
    "missing_scope": "`shardlyn whoami` shows this credential's scopes",
    "outside_groups": "`shardlyn whoami` shows its groups",
    "missing_role": "an owner can run `shardlyn org set-role`",
    "session_ended": "run `shardlyn login`, with --sso if you use single sign-on",
    "invalid_token": "check SHARDLYN_TOKEN and SHARDLYN_URL, or run `shardlyn login`",
    "not_token_owner": "see `shardlyn token transfer`",
    "already_member": "run `shardlyn org set-role`",
    "last_owner": "run `shardlyn org set-role USER owner`",
    "node_cordoned": "run `shardlyn node uncordon`",
    "credential_in_use": "`shardlyn instance update` and `instance-set update` take --no-credentials",
    "limits_on_minting_token": "those are set by --scope, --max-uses, --label and so on",
}


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION)
@click.option("--url", help="For the command that follows.")
@click.option("--org", help="For the command that follows.")
def shardlyn(url: str | None, org: str | None) -> None:
    """Enrol a fleet of machines from infrastructure code. New here? Try `shardlyn demo`."""
    for warning in warnings_about(os.environ):
        click.echo(f"warning: {printable(redact(warning))}", err=True)


@shardlyn.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a shell completion script.

    In ~/.bashrc: eval "$(shardlyn completion bash)"
    """
    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(shardlyn, {}, "shardlyn", "_SHARDLYN_COMPLETE").source())


_FLEET = (nodes, tokens, one_time_tokens, workloads, instance_sets, federations, webhooks, provisioning)
for module in (*_FLEET, accounts, audit, login, server, undo):
    for command in module.COMMANDS:
        shardlyn.add_command(command)


def _fail(message: str, status: int = 1) -> None:
    click.echo(f"error: {printable(redact(message))}", err=True)
    sys.exit(status)


def run(command: click.Command, name: str) -> None:
    try:
        sys.exit(command.main(prog_name=name, standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.UsageError as error:
        hint = f" (see `{error.ctx.command_path} --help`)" if error.ctx else ""
        _fail(" ".join(error.format_message().split()) + hint, error.exit_code)
    except click.Abort:
        _fail("stopped, with nothing more changed")
    except ApiError as error:
        _fail(f"{error} ({_ADVICE[error.code]})" if error.code in _ADVICE else str(error))
    except (ShardlynError, click.ClickException) as error:
        _fail(str(error))
    except BrokenPipeError:
        os._exit(141)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def main() -> None:
    run(shardlyn, "shardlyn")
