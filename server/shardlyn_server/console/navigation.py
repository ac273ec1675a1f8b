"""The console's sections, and the pages in each."""

from typing import NamedTuple

from shardlyn_server.console.browser import Visitor


class Link(NamedTuple):
    name: str
    path: str
    scope: str = ""
    """What a visitor must hold in their organization to be shown it."""


_SECTIONS = {
    "Fleet": [Link("Nodes", "/")],
    "Workloads": [
        Link("Instance sets", "/console/instance-sets"),
        Link("Federations", "/console/federations"),
    ],
    "Tokens": [Link("Tokens", "/console/tokens")],
    "Members": [Link("Members", "/console/members")],
    "Audit log": [Link("Audit log", "/console/audit", "audit.read")],
    "API": [Link("API", "/docs")],
}


def sections_for(visitor: Visitor | None) -> dict[str, list[Link]]:
    scopes = {"", *(visitor.organization.scopes if visitor and visitor.organization else ())}
    shown = {name: [link for link in links if link.scope in scopes] for name, links in _SECTIONS.items()}
    return {name: links for name, links in shown.items() if links and visitor}
