"""User data and images, under a real cloud-init."""

from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText

from shardlyn.user_data import render_user_data
from tests.support.server import secrets_in
from tests.support.waiting import eventually


def user_data(plane, token, **options):
    return render_user_data(plane.url, token=token.token, **{"version": 3} | options)


def multipart(*parts):
    message = MIMEMultipart()
    for text in parts:
        message.attach(MIMEText(text, "plain"))
    return message.as_string()


def wait_until_installed(guest):
    eventually(
        lambda: guest.status("systemctl is-active shardlyn-setup") and "Installed" in guest.journal(), interval=0.3
    )


def test_version_3_holds_nothing_up_and_outlasts_a_reboot_while_it_waits(guests, plane, owner):
    ours = user_data(plane, owner.fleet_token())
    guest = guests("web", user_data=multipart(ours, "#cloud-config\nruncmd: [touch /mine]\n")).wait_for_boot()
    guest.run("test -e /mine")
    eventually(lambda: "cannot download the install script" in guest.journal())
    guest.reboot().connect(plane)
    wait_until_installed(guest)
    assert [(node.name, node.status) for node in owner.nodes()] == [("web", "healthy")]

    # As Google's guest agent runs a startup script at each boot.
    assert "applied already" in guest.run("sh", ours)
    assert (
        secrets_in(guest.journal("") + guest.run("cat /var/log/cloud-init*; grep -r '' /var/lib/shardlyn-setup")) == []
    )
    assert "still hold one" in guest.install(plane, "--uninstall")


def test_a_disk_that_is_full_at_first_boot_is_named_and_waited_out(guests, plane, owner):
    state = "/var/lib/shardlyn-agent"
    fill = f"mkdir {state}; mount -t tmpfs -o size=64k none {state}; cat /dev/zero >{state}/filler"
    parts = multipart(f"#cloud-config\nbootcmd: ['{fill} || true']\n", user_data(plane, owner.fleet_token(max_uses=1)))
    guest = guests(user_data=parts).connect(plane)
    eventually(lambda: "is full" in guest.journal(), timeout=120, interval=0.3)
    guest.run("rm /var/lib/shardlyn-agent/filler")
    eventually(lambda: owner.nodes(status="healthy"))


def test_a_machine_from_an_image_enrols_with_its_own_user_datas_token(guests, plane, owner):
    images_token = owner.fleet_token()
    builder = guests("builder", user_data=user_data(plane, images_token, name="golden", version=2)).connect(plane)
    builder.wait_for_boot()
    printed = builder.run("shardlyn-agent reset --keep-token")
    assert "the service was stopped" in printed
    assert "still in cloud-init's copies" in printed
    builder.run("cloud-init clean --logs --seed")
    assert "cloud-init" not in builder.run("shardlyn-agent reset --keep-token")
    builder.shut_down()

    guarded = owner.fleet_token(require_approval=True)
    guests("with-user-data", user_data=user_data(plane, guarded), image_of=builder).connect(plane)
    guests("without", image_of=builder).connect(plane)
    eventually(lambda: len(owner.nodes()) == 3, timeout=120)
    assert {node.name: node.token_id for node in owner.nodes()} == {
        "golden": images_token.id,
        "with-user-data": guarded.id,
        "without": images_token.id,
    }
