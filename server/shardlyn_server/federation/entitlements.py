"""Which federations each node may have a JWT of, and what that JWT says."""

import uuid
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn_server.access import rules
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import FederationIssuerRow, FederationRow, Grantee
from shardlyn_server.federation.signing import Claims
from shardlyn_server.keys import hash_secret
from shardlyn_server.nodes import grants


def subject_prefix(row: FederationRow) -> str:
    return f"federation:{row.id}" if row.shared_subject else f"federation:{row.id}:node:"


class Entitlement(NamedTuple):
    node: Grantee
    federation: FederationRow
    issuer: FederationIssuerRow

    @property
    def mark(self) -> str:
        """It changes whenever a JWT that the node already has would be out of date."""
        parts = (self.federation.id, self.federation.updated_at, self.issuer.withdrawn_at, *self.node.groups)
        return hash_secret(" ".join(map(str, parts)))[:16]

    def claims(self, now: int) -> Claims:
        """`now` is in seconds. None is a machine's choice, and there is no `azp`, which AWS would take for `aud`."""
        node = self.node
        federation = self.federation
        return {
            "iss": self.issuer.url,
            "sub": subject_prefix(federation) + ("" if federation.shared_subject else node.id),
            "aud": federation.audience,
            "iat": now,
            "exp": now + federation.lifetime,
            "jti": str(uuid.uuid4()),
            "organization_id": node.organization_id,
            "federation_id": federation.id,
            "node_id": node.id,
            "groups": node.groups,
        }


async def of_nodes(db: Sql, nodes: Sequence[Grantee]) -> dict[str, list[Entitlement]]:
    """By node, for those that have any. The nodes must be present, and not revoked."""
    found: dict[str, list[Entitlement]] = {}
    for (organization_id, groups), alike in grants.by_membership(nodes).items():
        federations = await db.select(FederationRow, f"{grants.GRANTED_TO} ORDER BY name", organization_id, [*groups])
        issuer = await db.find(FederationIssuerRow, organization_id=organization_id) if federations else None
        for node in alike:
            granted = [row for row in federations if rules.is_entitled(node, row.groups, row.requires)]
            if issuer and granted:
                found[node.id] = [Entitlement(node, row, issuer) for row in granted]
    return found


async def add_federations(db: Sql, nodes: Sequence[Grantee], states: Mapping[str, types.DesiredState]) -> None:
    for node_id, entitlements in (await of_nodes(db, nodes)).items():
        states[node_id].federations = {each.federation.name: each.mark for each in entitlements}
