"""A webhook."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

from shardlyn import ForbiddenError, types
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import Plan, is_stale, key_has_changed
from shardlyn_iac.simple import COMMON_FIELDS, STATE_FIELDS, SimpleLifecycle


class WebhookLifecycle(SimpleLifecycle):
    """An address that is told of events, in deliveries that are signed with its secret."""

    noun = "webhook"
    changes = types.WebhookUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The webhook's id."),
        *COMMON_FIELDS,
        Field("name", Kind.STRING, Role.UPDATES, "A name for people. Left out: the URL's host.", computed=True),
        Field("url", Kind.STRING, Role.UPDATES, "The receiver. Its path may be a secret.", required=True, secret=True),
        Field("events", Kind.SET, Role.UPDATES, "Such as `node.offline`.", required=True),
        Field("rotation_key", Kind.STRING, Role.LOCAL, "Any text. Changing it rotates the secret, with a day's grace."),
        Field("secret", Kind.STRING, Role.OUTPUT, "For checking signatures. Empty after an import.", secret=True),
        Field("secret_stale", Kind.BOOLEAN, Role.OUTPUT, "It was rotated elsewhere."),
        *STATE_FIELDS,
    )

    def _routes(self, context: Context, organization_id: str) -> Any:
        return context.client.with_organization(organization_id).webhooks

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        plan.unknown += ["secret", "secret_stale"] if key_has_changed(state, inputs) else []
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if state.get("secret_stale"):
            yield "this webhook was rotated elsewhere, so its secret here is dead: change rotation_key"

    def _state(self, found: Any, earlier: Values) -> Values:
        state = super()._state(found, earlier)
        return state | {"secret_stale": is_stale(state["secret"], found.secret_fingerprint)}

    def _make(self, context: Context, routes: Any, given: Values, manager: str) -> Any:
        """Names may repeat, so one that a killed run made would go unnoticed, and deliver everything twice."""
        with suppress(ForbiddenError):
            for each in routes.list():
                if context.made(each.manager) and each.url == given["url"]:
                    routes.update(each.id, **given, manager=manager)
                    return routes.rotate(each.id)
        return super()._make(context, routes, given, manager)

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        after = super()._update(context, state, inputs)
        if key_has_changed(state, inputs):  # Last, so that nothing can fail between a new secret and its being saved.
            after |= {"secret": self._routes_of(context, state).rotate(state["id"]).secret, "secret_stale": False}
        return after
