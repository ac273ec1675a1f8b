"""Every action in the audit log, with what it records."""

from types import MappingProxyType


def _of_managed(kind: str, noun: str) -> dict[str, str]:
    return {f"{kind}.adopt": f"{noun} got a manager", f"{kind}.disown": f"{noun} lost a manager"}


def _of_objects(kind: str, noun: str) -> dict[str, str]:
    own = {f"{kind}.create": f"{noun} was made", f"{kind}.update": f"{noun} was changed"}
    return own | {f"{kind}.delete": f"{noun} was deleted"} | _of_managed(kind, noun)


ACTIONS = MappingProxyType(
    {
        "node.enrol": "A machine enrolled",
        "node.enrol_refused": "An enrolment was refused",
        "node.enrol_replayed": "An enrolment was repeated, and got the same credential",
        "node.update": "A node was changed",
        "node.approve": "A node was approved",
        "node.unapprove": "An undo took a node's approval back",
        "node.reissue": "A node got a new credential",
        "node.reissue_replayed": "A reissue was repeated, and got the same credential",
        "node.revoke": "A node was revoked",
        "node.delete": "A node was deleted",
        "node.replace": "A new machine took an offline node's place",
        "node.restore": "A node's deletion or revocation was undone",
        "node.leave": "An ephemeral node left",
        "node.sweep": "An ephemeral node was silent for so long that it is away",
        "node.return": "An ephemeral node came back",
        "node.clone_suspected": "Two machines seem to share a node",
        "node.first_jwt": "A node got a federation's JWT for the first time",
        "node.jwt_refused": "A node asked for JWTs, and got none",
        **_of_managed("node", "A node"),
        "token.create": "A token was minted",
        "token.create_replayed": "A minting was repeated, and got the same secret",
        "token.update": "A token was changed",
        "token.rotate": "A token got a new secret",
        "token.rotate_replayed": "A rotation was repeated, and got the same secret",
        "token.transfer": "A token was given to the organization",
        "token.revoke": "A token was revoked",
        "token.revoke_nodes": "A token's nodes were cut off",
        "token.exchange": "Someone logged in with a keyless token",
        "token.exchange_refused": "A keyless login was refused",
        "token.undo": "A token's changes were undone",
        **_of_managed("token", "A token"),
        "node_token.create": "A one-time token was issued",
        "node_token.revoke": "A one-time token was revoked",
        **_of_objects("credential", "A stored credential"),
        **_of_objects("instance", "An instance"),
        **_of_objects("instance_set", "An instance set"),
        **_of_objects("federation", "A federation"),
        "issuer.create": "Someone chose the address of the organization's issuer",
        "issuer.update": "The issuer's address was changed",
        "issuer.rotate": "The issuer's next key began to sign",
        "issuer.withdraw_keys": "All of the issuer's keys were replaced, in an emergency",
        **_of_objects("webhook", "A webhook"),
        "webhook.rotate": "A webhook got a new secret",
        "webhook.test": "A test delivery was sent",
        "organization.create": "An organization was made",
        "organization.update": "An organization was renamed",
        "organization.delete": "An organization was deleted",
        "member.create": "A member was added",
        "member.update": "A member's role was changed",
        "member.delete": "A member was removed, or left",
        "member.disable": "A member's user was disabled",
        "member.enable": "A member's user was enabled",
        "member.keep_owner": "Single sign-on would have demoted the last owner, and did not",
        "user.create": "A user was made",
        "user.update": "A user's global role was changed",
        "user.disable": "A user was disabled",
        "user.enable": "A user was enabled",
        "user.delete": "A user was deleted",
        "user.set_password": "A user's password was set",
        "user.login": "A user logged in",
        "user.login_failed": "A user's password was wrong",
        "user.logout": "A user logged out",
        "user.offer_link": "An admin made a one-time link to single sign-on",
        "user.link": "A user was linked to single sign-on",
        "user.unlink": "A user was unlinked from single sign-on",
        "user.change_email": "A user's email changed at the provider",
        "user.sso_refused": "A single sign-on was refused",
        "user.undo": "A user's changes were undone",
        "server.rotate_key": "The control plane's secret key was rotated",
    }
)


def doubt_about(action: str) -> str | None:
    """For someone who typed an action that does not exist."""
    if action in ACTIONS:
        return None
    import difflib

    close = difflib.get_close_matches(action, ACTIONS, 1) if "." in action else []
    advice = f"did you mean {close[0]}?" if close else "they are written as node.enrol or token.revoke."
    return f"No action is called {action!r}: {advice}"
