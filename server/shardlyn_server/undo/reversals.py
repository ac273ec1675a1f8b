"""How each action in the audit log is undone, or why it cannot be. An action that is not here fails a test."""

from collections.abc import Sequence
from functools import partial
from typing import cast, get_args

from shardlyn.types import ManagedKind, ManagersChange
from shardlyn.types.managers import command_for
from shardlyn_server import managers
from shardlyn_server.db import Transaction
from shardlyn_server.management import service as management
from shardlyn_server.undo import nodes, objects, people, tokens
from shardlyn_server.undo.model import EXISTENCE, Change, Reversal, Undoing

CUT_OFF = "token.revoke_nodes"

NO_CHANGE = {
    *("node.enrol_refused", "node.reissue_replayed", "node.leave", "node.return", "node.sweep"),
    *("node.clone_suspected", "token.create_replayed", "token.rotate_replayed", "token.exchange"),
    *("token.exchange_refused", "token.undo", "user.undo", "user.login", "user.login_failed", "user.logout"),
    *("webhook.test", "server.rotate_key", "node.first_jwt", "node.jwt_refused", "issuer.rotate"),
    *("user.sso_refused", "member.keep_owner"),
}
"""These change nothing that anyone relies on, or are a machine's or the server's own doing."""


async def _swap_manager(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    for change in changes:
        kind, _, verb = change.event.action.partition(".")
        manager = change.event.details["manager"]
        asked = ManagersChange(ids=[change.target_id], **{"remove" if verb == "adopt" else "add": manager})
        rows = await management.change(undoing.plane, tx, undoing.caller, cast(ManagedKind, kind), asked)
        if change.event.details.get("replaceable"):
            await managers.make_replaceable(tx, rows, manager)


_PUT_BACK = "put its earlier values back"
_SWITCHED = "stopped the secret that they were shown, and made the one before it work again"
_of_nodes = partial(Reversal, lock="nodes")
_of_rights = partial(Reversal, lock="rights")


def _of_objects(kind: str, *ways_in: str) -> dict[str, Reversal]:
    # A credential acts only through an instance, and cannot be deleted before that lets go of it.
    acts_by_itself = kind != "credential"
    command = f"shardlyn {command_for(kind)}"
    return {
        f"{kind}.create": Reversal(
            f"delete it with `{command} delete {{id}}`",
            "deleted it",
            objects.delete,
            ways_in=ways_in[:1],
            is_urgent=acts_by_itself,
            removes=acts_by_itself,
        ),
        f"{kind}.update": Reversal(
            f"check it with `{command} list`", _PUT_BACK, objects.put_back, needs_values=True, ways_in=ways_in
        ),
        f"{kind}.delete": Reversal(
            f"make it again with `{command} create`, or apply again",
            "restored it",
            objects.restore,
            needs_values=True,
        ),
    }


_MAKE_A_NEW_TOKEN = "a revocation is final: make a new token with `shardlyn token create`, or refresh and apply"
_RESTORE = "restore it with `shardlyn node restore {id}`, or enrol its machine again"

REVERSALS: dict[str, Reversal] = {
    "node.enrol": _of_nodes(
        "cut it off with `shardlyn node revoke {id}`",
        "cut it off",
        nodes.cut_off,
        ways_in=("auth_hash",),
        is_urgent=True,
        removes=True,
    ),
    "node.enrol_replayed": Reversal("they were given its credential: replace that with `shardlyn node reissue {id}`"),
    "node.update": _of_nodes(
        "check it with `shardlyn node show {id}`", _PUT_BACK, nodes.put_back, needs_values=True, ways_in=("groups",)
    ),
    "node.approve": _of_nodes(
        "cut it off with `shardlyn node revoke {id}`", "took its approval back", nodes.withdraw_approval
    ),
    "node.unapprove": _of_nodes("approve it with `shardlyn node approve {id}`", "approved it", nodes.approve),
    "node.reissue": _of_nodes(
        "they hold its credential: replace that with `shardlyn node reissue {id}`",
        _SWITCHED,
        nodes.switch_credential,
        needs_values=True,
        ways_in=("auth_hash",),
        is_urgent=True,
    ),
    "node.revoke": _of_nodes(_RESTORE, "restored it", nodes.lift_revocation),
    "node.delete": _of_nodes(_RESTORE, "restored it", nodes.restore),
    "node.replace": _of_nodes(_RESTORE, "restored it", nodes.restore),
    "node.restore": _of_nodes(
        "cut it off with `shardlyn node revoke {id}`",
        "deleted or revoked it again",
        nodes.remove_again,
        ways_in=(EXISTENCE,),
    ),
    CUT_OFF: _of_nodes(_RESTORE, "restored it", nodes.lift_revocation),
    "token.create": _of_rights(
        "revoke it with `shardlyn token revoke {id}`",
        "revoked it",
        tokens.revoke,
        ways_in=("secrets", "trust"),
        if_contested=tokens.stop_first_secret,
        is_urgent=True,
        removes=True,
    ),
    "token.update": _of_rights(
        "check it with `shardlyn token show {id}`", _PUT_BACK, tokens.put_back, needs_values=True, ways_in=("trust",)
    ),
    "token.transfer": _of_rights(
        "it is the organization's now: check it with `shardlyn token show {id}`",
        _PUT_BACK,
        tokens.put_back,
        needs_values=True,
    ),
    "token.rotate": _of_rights(
        "they hold its secret: replace that with `shardlyn token rotate {id}`",
        _SWITCHED,
        tokens.switch_secret,
        needs_values=True,
        ways_in=("secrets",),
        if_contested=tokens.stop_shown_secret,
        is_urgent=True,
    ),
    "token.revoke": Reversal(_MAKE_A_NEW_TOKEN),
    "node_token.create": _of_rights(
        "revoke it with `shardlyn one-time-token revoke {id}`",
        "revoked it",
        tokens.revoke_one_time,
        is_urgent=True,
        removes=True,
    ),
    "node_token.revoke": Reversal("a revocation is final: make a new one with `shardlyn one-time-token create`"),
    **_of_objects("credential", "value", "groups"),
    **_of_objects("instance", "spec", "node_id", "credential_ids", "groups"),
    **_of_objects("instance_set", "newest", "previous", "groups", "requires"),
    **_of_objects("federation", "groups", "requires", "audience", "shared_subject", "lifetime"),
    "issuer.create": Reversal("they chose the address that trust policies name: see `shardlyn federation issuer`"),
    "issuer.update": Reversal(
        "check its address with `shardlyn federation issuer`",
        _PUT_BACK,
        objects.put_back,
        needs_values=True,
        ways_in=("url", "is_static"),
    ),
    "issuer.withdraw_keys": Reversal(
        "the old keys are gone: wherever you have published or uploaded them, use `shardlyn federation export` again"
    ),
    **_of_objects("webhook", "url", "authorization"),
    "webhook.rotate": Reversal(
        "they hold its secret: replace that with `shardlyn webhook rotate {id}`",
        _SWITCHED,
        objects.put_back,
        needs_values=True,
        ways_in=("secrets",),
    ),
    "member.create": _of_rights(
        "remove them with `shardlyn org remove-member {id}`", "removed them", people.remove_member, ways_in=(EXISTENCE,)
    ),
    "member.update": _of_rights(
        "check their role with `shardlyn org members`",
        "gave them their earlier role",
        people.put_back_role,
        needs_values=True,
        ways_in=("role",),
    ),
    "member.delete": _of_rights(
        "add them with `shardlyn org add-member`", "added them again", people.restore_member, needs_values=True
    ),
    "organization.create": Reversal("see what is in it, and delete it with `shardlyn org delete {id}`"),
    "organization.update": Reversal(
        "rename it with `shardlyn org rename`", _PUT_BACK, people.put_back_name, needs_values=True
    ),
    "organization.delete": Reversal("its deletion is final: make another with `shardlyn org create`"),
    "user.create": _of_rights(
        "a global admin can run `shardlyn user disable {id}`",
        "disabled them",
        people.disable_or_enable,
        ways_in=(EXISTENCE,),
    ),
    "user.enable": _of_rights(
        "a global admin can run `shardlyn user disable {id}`",
        "disabled them",
        people.disable_or_enable,
        ways_in=(EXISTENCE,),
    ),
    "user.disable": _of_rights(
        "a global admin can run `shardlyn user enable {id}`", "enabled them", people.disable_or_enable
    ),
    "user.update": _of_rights(
        "a global admin can check their role with `shardlyn user list`",
        "gave them their earlier role",
        people.put_back_global_role,
        needs_values=True,
        ways_in=("role",),
    ),
    "user.delete": _of_rights(
        "a global admin can run `shardlyn user create`", "restored them", people.restore_user, needs_values=True
    ),
    "user.offer_link": Reversal(
        "they could link this account to their own sign-in: a global admin can run `shardlyn user unlink {id}`"
    ),
    "user.link": _of_rights(
        "a global admin can run `shardlyn user unlink {id}`",
        "unlinked them, so they need a new password or a link",
        people.unlink,
        ways_in=("sso_subject",),
        is_urgent=True,
    ),
    "user.change_email": _of_rights(
        "their email follows the provider's: a global admin can run the undo",
        "gave them their earlier email",
        people.put_back_email,
        needs_values=True,
        ways_in=("email",),
    ),
    "user.unlink": Reversal("a global admin can send them a link from `shardlyn user link {id}`"),
    "user.set_password": Reversal("they know this password: a global admin can run `shardlyn user set-password {id}`"),
    **{
        f"{kind}.{verb}": Reversal(
            f"check its managers with `shardlyn {command_for(kind)} list --json`",
            does,
            _swap_manager,
            lock="nodes" if kind == "node" else "organization",
        )
        for kind in get_args(ManagedKind)
        for verb, does in (("adopt", "removed that manager"), ("disown", "gave it that manager again"))
    },
}
