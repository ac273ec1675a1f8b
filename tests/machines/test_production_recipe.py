"""deploy/README.md, followed as typed."""

import json
import re
import subprocess

import trustme

from tests.support import guest_image, tools
from tests.support.server import PASSWORD
from tests.support.waiting import eventually

NAME = "shardlyn.example.com"


def blocks_under(heading):
    section = (tools.ROOT / "deploy/README.md").read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    blocks = re.findall(r"```console\n(.*?)```", section, re.DOTALL)
    assert blocks
    return blocks


def follow(guest, heading):
    """Whatever asks for a password is given one. The guest has no network, so pip is given a folder."""
    shell = (
        f"cd /root/clone; NAME={NAME}; export PIP_NO_INDEX=1 PIP_FIND_LINKS=/mnt/wheels DEBIAN_FRONTEND=noninteractive"
    )
    for block in blocks_under(heading):
        guest.run(f"{shell}\n{block}", PASSWORD)


def give_a_name_and_a_certificate(guest):
    authority = trustme.CA()
    issued = authority.issue_cert(NAME)
    guest.write("/root/cert.pem", issued.cert_chain_pems[0].bytes().decode())
    guest.write("/root/key.pem", issued.private_key_pem.bytes().decode(), 600)
    guest.write("/usr/local/share/ca-certificates/test.crt", authority.cert_pem.bytes().decode())
    guest.run(f"update-ca-certificates; echo 127.0.0.1 {NAME} >>/etc/hosts")


def test_it_works_through_a_backup_and_a_restore(guests):
    guest = guests(shared={"/mnt/source": tools.ROOT, "/mnt/wheels": guest_image.wheels()}).wait_for_boot()
    files = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=tools.ROOT, text=True)
    guest.run("mkdir /root/clone; tar -c -C /mnt/source --ignore-failed-read -T - | tar -x -C /root/clone", files)
    give_a_name_and_a_certificate(guest)

    def healthy_nodes():
        return [node["id"] for node in json.loads(guest.run("shardlyn node list --status healthy --json"))]

    follow(guest, "Install")
    follow(guest, "Log in")
    guest.run(
        f"""shardlyn token create web --scope nodes.create --owner organization >/root/web.token
        curl -fsSL https://{NAME}/install.sh | SHARDLYN_AGENT_TOKEN_FILE=/root/web.token sh"""
    )
    (node_id,) = healthy_nodes()
    assert "pending" not in guest.run("shardlyn migrate status")
    assert "pg_dump" in guest.run("shardlyn backup /root/copy.db", status=1)
    journal = guest.journal("")
    assert "shardlyn reset-password admin@example.com" in journal
    assert "shown only now" not in journal
    assert "other roles may write" not in journal
    for secret in re.findall("[0-9a-f]{64}", guest.run("cat /etc/shardlyn/shardlyn.env")):
        assert secret not in journal

    follow(guest, "Back up")
    guest.run("shardlyn credential create LATER", "made after the backup")
    follow(guest, "Restore")
    assert json.loads(guest.run("shardlyn credential list --json")) == []
    guest.run("shardlyn-agent status")
    assert eventually(healthy_nodes) == [node_id]
