"""A list's filters, as people type them."""

import ipaddress
from collections.abc import Iterable

from shardlyn.human import parse_label_filters, parse_silence
from shardlyn_server.nodes.search import NodeQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.parsing import parse_query

PAGE_SIZE = 50


def filters_of(request: Call, *names: str) -> list[tuple[str, str]]:
    """A form sends its empty boxes too."""
    given = [(name, value.strip()) for name, value in request.query_pairs if name in (*names, "cursor")]
    return [("limit", str(PAGE_SIZE)), *((name, value) for name, value in given if value)]


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_network(text, strict=False)
    except ValueError:
        return False
    return True


def node_query(pairs: Iterable[tuple[str, str]], *, irreversible: bool = False) -> NodeQuery:
    strict = []
    for name, text in pairs:
        if name in ("label", "token_label"):
            strict += [(name, f"{key}={value}") for key, value in parse_label_filters(text)]
        elif name == "seen_before":
            strict.append((name, parse_silence(text, irreversible=irreversible).isoformat()))
        elif name == "q" and _is_address(text):
            strict.append(("address", text))
        else:
            strict.append((name, text))
    return parse_query(strict, NodeQuery)
