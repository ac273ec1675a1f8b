"""A webhook."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from shardlyn import limits, types
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import Plan, key_has_changed
from shardlyn_iac.managers import is_stale
from shardlyn_iac.simple import COMMON_FIELDS, STATE_FIELDS, SimpleLifecycle


def _host(inputs: Values) -> Any:
    if inputs["url"] is UNKNOWN:
        return UNKNOWN
    with suppress(ValueError):
        return (urlsplit(inputs["url"].strip()).hostname or "")[: limits.MAX_NAME]
    return ""


class WebhookLifecycle(SimpleLifecycle):
    """An address that is told of events, in deliveries that are signed with its secret."""

    kind = "webhook"
    noun = "webhook"
    collection = "webhooks"
    secret_inputs = ("rotation_key", "url", "authorization")
    unknown_secrets = "Its secret stays empty until you give it a rotation_key"
    changes = types.WebhookUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The webhook's id."),
        *COMMON_FIELDS,
        Field(
            "name",
            Kind.STRING,
            Role.UPDATES,
            "A name for people. Left out: the URL's host.",
            computed=True,
            default=_host,
        ),
        Field("url", Kind.STRING, Role.UPDATES, "The receiver. Its path may be a secret.", required=True, secret=True),
        Field("events", Kind.SET, Role.UPDATES, "Such as `node.offline`.", required=True),
        Field("authorization", Kind.STRING, Role.UPDATES, "An Authorization header for each delivery.", secret=True),
        Field("rotation_key", Kind.STRING, Role.LOCAL, "Any text. Changing it rotates the secret, with a day's grace."),
        Field("secret", Kind.STRING, Role.OUTPUT, "For checking signatures. Empty after an import.", secret=True),
        Field("secret_stale", Kind.BOOLEAN, Role.OUTPUT, "It was rotated elsewhere."),
        *STATE_FIELDS,
    )

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        plan.unknown += ["secret", "secret_stale"] if key_has_changed(state, inputs) else []
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        yield from super().warnings(state)
        if state.get("secret_stale"):
            yield "this webhook was rotated elsewhere, so its secret here is dead: change rotation_key"

    def _state(self, found: Any, earlier: Values) -> Values:
        state = super()._state(found, earlier)
        if state["authorization"] and not found.has_authorization:  # So that the next apply sets it again.
            state["authorization"] = ""
        return state | {"secret_stale": is_stale(state["secret"], found.secret_fingerprint)}

    def _rivals(self, routes: Any, given: Values) -> list[Any]:
        """Names may repeat, so one that a killed run made would go unnoticed, and deliver everything twice."""
        return [webhook for webhook in routes.list() if webhook.url == given["url"].strip()]

    def _new_secret(self, state: Values, inputs: Values, now: datetime) -> str | None:
        if key_has_changed(state, inputs):
            return f"this rotates the secret of webhook {state['name']!r}. The old one is used too for a day"
        if isinstance(url := inputs.get("url"), str) and url.strip() != state["url"].strip():
            return f"this sends the deliveries of webhook {state['name']!r} to another address"
        if state.get("authorization") and inputs.get("authorization") != state["authorization"]:
            return f"this changes the Authorization header of webhook {state['name']!r}"
        return None

    def _updates(self, state: Values, inputs: Values) -> Values:
        updates = super()._updates(state, inputs)
        if "url" in updates and inputs.get("authorization"):
            updates["authorization"] = inputs["authorization"]
        return updates

    def _change(self, context: Context, state: Values, inputs: Values) -> Values:
        after = super()._change(context, state, inputs)
        if key_has_changed(state, inputs):  # Last, so that nothing can fail between a new secret and its being saved.
            after |= {"secret": self._routes(context, state).rotate(state["id"]).secret, "secret_stale": False}
        return after
