"""Webhooks."""

from collections.abc import Iterator, Sequence

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, as_manager, checked_id


def _path(webhook_id: str) -> str:
    return f"/v1/webhooks/{checked_id(webhook_id)}"


class Webhooks(Routes):
    def create(
        self,
        url: str,
        events: Sequence[str],
        *,
        name: str | None = None,
        manager: str | None = None,
        authorization: str | None = None,
    ) -> types.IssuedWebhook:
        body = types.WebhookCreate(url=url, events=[*events], name=name, manager=manager)
        body.authorization = authorization or None
        return self._transport.call("POST", "/v1/webhooks", types.IssuedWebhook, body)

    def list(self, *, name: str | None = None) -> Iterator[types.Webhook]:
        return self._transport.pages("/v1/webhooks", types.Page[types.Webhook], name=name)

    def get(self, webhook_id: str) -> types.Webhook:
        return self._transport.call("GET", _path(webhook_id), types.Webhook)

    def update(
        self,
        webhook_id: str,
        *,
        url: str | UnsetType = UNSET,
        events: Sequence[str] | UnsetType = UNSET,
        name: str | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        authorization: str | UnsetType = UNSET,
    ) -> types.Webhook:
        body = types.WebhookUpdate(url=url, events=UNSET if events is UNSET else [*events], name=name, manager=manager)
        body.authorization = authorization
        return self._transport.call("PATCH", _path(webhook_id), types.Webhook, body)

    def rotate(self, webhook_id: str, *, grace_seconds: int = 86400) -> types.IssuedWebhook:
        body = types.WebhookRotate(grace_seconds=grace_seconds)
        return self._transport.call("POST", f"{_path(webhook_id)}/rotate", types.IssuedWebhook, body)

    def test(self, webhook_id: str) -> types.WebhookDelivery:
        """Sends one `webhook.test` now, and says how that went."""
        return self._transport.call("POST", f"{_path(webhook_id)}/test", types.WebhookDelivery)

    def deliveries(self, webhook_id: str) -> Sequence[types.WebhookDelivery]:
        """Those that wait, and the most recent others. Newest first."""
        return self._transport.call("GET", f"{_path(webhook_id)}/deliveries", types.Page[types.WebhookDelivery]).items

    def delete(self, webhook_id: str, *, manager: str | None = None) -> None:
        self._transport.perform("DELETE", _path(webhook_id), query=as_manager(manager))
