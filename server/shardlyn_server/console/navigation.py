"""The console's sections, and the pages in each."""

from typing import NamedTuple

from shardlyn_server.console.browser import Visitor


class Link(NamedTuple):
    name: str
    path: str
    scope: str = ""
    """What a visitor must hold in their organization, or be, to be shown it."""


_GLOBAL_ADMIN = "global admin"
_SECTIONS = {
    "Fleet": [Link("Nodes", "/")],
    "Workloads": [
        Link("Instance sets", "/console/instance-sets"),
        Link("Instances", "/console/instances"),
        Link("Credentials", "/console/credentials", "credentials.read"),
        Link("Federations", "/console/federations"),
    ],
    "Tokens": [Link("Tokens", "/console/tokens")],
    "Members": [Link("Members", "/console/members"), Link("All users", "/console/users", _GLOBAL_ADMIN)],
    "Audit log": [
        Link("Audit log", "/console/audit", "audit.read"),
        Link("Webhooks", "/console/webhooks", "webhooks.read"),
    ],
    "API": [Link("API", "/docs")],
}


def sections_for(visitor: Visitor | None) -> dict[str, list[Link]]:
    scopes = {"", *(visitor.organization.scopes if visitor and visitor.organization else ())}
    if visitor and visitor.principal.global_role == "admin":
        scopes.add(_GLOBAL_ADMIN)
    shown = {name: [link for link in links if link.scope in scopes] for name, links in _SECTIONS.items()}
    return {name: links for name, links in shown.items() if links and visitor}
