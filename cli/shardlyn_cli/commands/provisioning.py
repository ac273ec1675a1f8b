"""`shardlyn cloud-init`, `shardlyn terraform`, `shardlyn pulumi` and `shardlyn demo`"""

from pathlib import Path
from typing import Any

import click

from shardlyn_cli import inputs, output
from shardlyn_cli.connection import url_option


@click.command("cloud-init")
@url_option
@click.option("--token-file", metavar="FILE", help="The join token [standard input, or a prompt].")
@click.option("--auth-file", metavar="FILE", help="A declared node's auth file, in place of a token.")
@click.option("--token-id", metavar="ID", help="A keyless token, in place of a secret.")
@click.option("--identity", help="With --token-id: aws, gcp, azure, file:PATH or env:NAME.")
@click.option("--audience", help="With --token-id: the token's audience, if it is not the default.")
@click.option("--organization-id", help="Needed only if the token is bound to none.")
@click.option("--name", help="The node's name; leave it out if machines share the user data.")
@inputs.labels_option("key=value. May repeat.")
@click.option("--ca-file", envvar="SHARDLYN_CA_FILE", metavar="FILE", help="A private CA [SHARDLYN_CA_FILE].")
@click.option("--allow-http", is_flag=True, help="Allow plain HTTP beyond loopback.")
@click.option(
    "--proxy", envvar="SHARDLYN_AGENT_PROXY", metavar="URL", help="The machines' proxy [SHARDLYN_AGENT_PROXY]."
)
@click.option("--no-proxy", metavar="LIST", help="The hosts that they reach without it.")
@click.option(
    "--user-data-version", "version", type=click.IntRange(1, 3), default=2, help="Give 3 in anything new [2]."
)
@click.option("--runner", help="The program on the machine that runs its instances.")
@click.option("--runner-as-root", is_flag=True, help="Run it as root, so that it can hand workloads to systemd.")
@click.option("--address", help="Where tools reach the machine: a network, an interface or an address.")
def cloud_init(
    url: str | None, token_file: str | None, auth_file: str | None, labels: Any, ca_file: str | None, **options: Any
) -> None:
    """Print user data that enrols a machine at first boot.

    Unless the token is keyless, treat it as a secret. --url is the address as machines reach it.
    """
    from shardlyn.user_data import render_user_data
    from shardlyn_cli import saved_login

    login = None if url else saved_login.load()
    if login:
        url = login.url
        ca_file = ca_file or login.ca_file
    if not url:
        raise click.UsageError("give --url, or set SHARDLYN_URL")
    token = inputs.read_text(token_file) if token_file else None
    if not (token_file or auth_file or options["token_id"]):
        token = inputs.read_secret("Join token")
    user_data = render_user_data(
        url,
        token=token,
        auth_file=auth_file and inputs.read_text(auth_file),
        labels=dict(labels),
        ca_cert=ca_file and inputs.read_text(ca_file),
        **options,
    )
    click.echo(user_data, nl=False)


@click.group()
def terraform() -> None:
    """Set up the Terraform provider."""


@terraform.command()
@click.option("--dir", "mirror", type=click.Path(path_type=Path), help="A plugin mirror [~/.terraform.d/plugins].")
def install(mirror: Path | None) -> None:
    """Put the provider in a local plugin mirror, for `terraform init`."""
    from terraform_shardlyn.install import install_launcher

    for line in install_launcher(mirror):
        output.note(line)


@click.group()
def pulumi() -> None:
    """Set up the native Pulumi provider, for programs in any language."""


@pulumi.command("install")
def install_plugin() -> None:
    """Put the provider among Pulumi's plugins, under PULUMI_HOME or ~/.pulumi."""
    from pulumi_resource_shardlyn.install import install_launcher

    launcher = install_launcher()
    output.note(f"Installed. A YAML program can use it now. For an SDK, run: pulumi package add {launcher}")


@pulumi.command()
def schema() -> None:
    """Print the provider's package schema."""
    from pulumi_resource_shardlyn.schema import package_schema

    output.print_json(package_schema())


@click.command()
@click.option("--agents", type=click.IntRange(1, 200), default=3, metavar="N", help="How many for each part [3].")
@click.option("--no-pulumi", is_flag=True, help="Only the part where agents enrol themselves.")
@click.option("--keep", is_flag=True, help="Leave it running to explore, until Ctrl-C.")
def demo(agents: int, no_pulumi: bool, keep: bool) -> None:
    """Try a control plane, real agents and `pulumi up`.

    It runs in a temporary folder, and cleans up after itself.
    """
    from shardlyn_cli.demo import run_demo

    run_demo(agents, with_pulumi=not no_pulumi, keep=keep)


COMMANDS = [cloud_init, terraform, pulumi, demo]
