"""The nodes that already have the names that a resource wants, and letting go of those that it had."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

from shardlyn import ApiError, AuthenticationError, Client, ServerTooOldError, limits, types
from shardlyn.types.managers import ADOPTED, other_managers
from shardlyn_iac import managers
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError, WrongPlaceError
from shardlyn_iac.wording import some_nodes

_WORTH_ASKING_BY_NAME = 20
IF_SAVED = "If this refresh has been saved, the state has lost the credential, so then give adopt=True"


def in_batches(items: Sequence[str], send: Callable[[Sequence[str]], object], size: int = limits.MAX_BATCH) -> None:
    """Labels are copied onto every node, so with many of them the control plane asks for smaller batches."""
    start = 0
    while start < len(items):
        try:
            send(items[start : start + size])
        except ApiError as error:
            if error.code != "batch_too_large" or size == 1:
                raise
            size //= 2
        else:
            start += size


def of_any_presence(client: Client, **filters: Any) -> Iterator[types.Node]:
    try:
        yield from client.nodes.list(presence="any", **filters)
    except ServerTooOldError:
        yield from client.nodes.list(**filters)


def is_away(context: Context, auth_token: str | None) -> bool:
    """For a control plane of release 0.2.0, which shows no ephemeral node while its machine reboots."""
    try:
        exists = bool(auth_token and context.client.agents.me(auth_token))
    except AuthenticationError as error:
        return error.code == "node_swept" and error.retry_after is not None
    if exists and context.client.auth.me().groups:
        raise WrongPlaceError(
            "a node of this stack exists, but is outside this credential's groups: check SHARDLYN_TOKEN, "
            "or have an admin put the node back with `shardlyn node group add`"
        )
    return exists


@dataclass
class Holders:
    """Each by name."""

    to_adopt: dict[str, types.Node] = field(default_factory=dict)
    taken: dict[str, types.Node] = field(default_factory=dict)
    provisional: dict[str, types.Node] = field(default_factory=dict)
    """Left by a run that was stopped, so no one has their credentials."""
    restorable: dict[str, types.Node] = field(default_factory=dict)
    """These would have been adopted, had they not been deleted before this run."""

    @classmethod
    def of(cls, context: Context, organization_id: str | None, names: Collection[str], *, adopt: bool = False) -> Self:
        client = context.client.with_organization(organization_id or context.settings.organization_id())
        search = partial(of_any_presence, client) if adopt else client.nodes.list
        if len(names) <= _WORTH_ASKING_BY_NAME:
            found = [node for name in names for node in search(name=name)]
        else:
            wanted = set(names)
            found = [node for node in search() if node.name in wanted]
        holders = cls()
        # Of namesakes, the last one counts: whichever is present, or else the latest to leave.
        for node in sorted(found, key=lambda node: (node.presence == "present", node.removed_at or node.created_at)):
            holders._sort(context, node, adopt)
        holders.restorable = {name: node for name, node in holders.restorable.items() if name not in holders.to_adopt}
        return holders

    def foresee_clash(self) -> Iterator[str]:
        """No refusal, since the same run may yet free the names."""
        if self.taken:
            yield (
                f"{some_nodes(self.taken)}, exist already. This fails unless the same run deletes them first, "
                "and their machines then lose their credentials"
            )

    def _sort(self, context: Context, node: types.Node, adopt: bool) -> None:
        predecessor = (context.predecessor or {}).get("manager")
        if node.provisional:
            if node.presence == "present":
                self.provisional[node.name] = node
        elif node.presence == "deleted" and node.id not in context.settings.let_go:
            if node.restorable_until and node.last_seen_at:
                self.restorable[node.name] = node
        elif not adopt:
            self.taken[node.name] = node
        elif not (predecessor and managers.of(node) and not other_managers(managers.of(node), predecessor)):
            self.to_adopt[node.name] = node


def check_unprotected(nodes: Iterable[types.Node]) -> None:
    if protected := [node.name for node in nodes if node.protected and node.presence != "deleted"]:
        raise RefusedError(
            f"{some_nodes(protected)}, were protected by an operator or another resource, so nothing was changed: "
            "lift that with `shardlyn node unprotect`"
        )


def check_can_reissue(nodes: Collection[types.Node], *, protected: bool) -> None:
    if revoked := [node.name for node in nodes if node.status == "revoked"]:
        raise RefusedError(
            f"{some_nodes(revoked)}, are revoked, so they cannot be reissued: first run `shardlyn node restore`, "
            "or for a stolen credential, `shardlyn node reissue --restore`"
        )
    if not protected:
        check_unprotected(nodes)


def discard(context: Context, nodes: Collection[types.Node]) -> None:
    """Reclaims the names of provisional nodes. It asks as no manager, so one confirmed since then stays."""
    if nodes:
        client = replace(context, manager="").client.with_organization(next(iter(nodes)).organization_id)
        in_batches([node.id for node in nodes], client.nodes.delete_batch)


def let_go(context: Context, client: Client, node_ids: Sequence[str], *, protected: bool) -> list[str]:
    """For one batch. Returns the ids of those that stay, as they have another manager."""
    if not context.replacing:
        context.settings.let_go.update(node_ids)
    delete = client.nodes.delete_batch
    result = managers.as_known(delete, node_ids, manager=context.manager, despite_protection=protected)
    # Release 0.2.0 tells a pool that adopted a node from the same pool that made one.
    if others := set(result.missing) - set(result.kept):
        managers.as_known(delete, sorted(others), manager=context.manager + ADOPTED)
    return result.kept
