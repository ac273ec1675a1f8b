"""Messages are written in the dynamic provider's syntax, and put into each engine's own before they are shown."""

import heapq
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from shardlyn.secret_format import redact

_NAMED = 5
_PIECE = re.compile(
    r"""(?P<verbatim>(?<!\w)'[^']*'|`(?:shardlyn|pulumi|terraform)\ [^`]*`|(?<!\S)[^\s#/:]*[#/:]\S+)
        |\b(?P<name>[a-z]+(?:_[a-z]+)*)\b(?:=(?P<value>True|False|(?=\S)))?""",
    re.VERBOSE,
)


def class_name(name: str) -> str:
    return name.title().replace("_", "")


def camel_case(name: str) -> str:
    return name[:1] + class_name(name)[1:]


@dataclass(frozen=True)
class Dialect:
    rename: str
    """How a program says that a resource has a new name."""
    adopt: str
    """How it adopts the object whose id is `{id}`."""
    refresh: str
    replace: str = ""
    """Why a replacement may find its own name taken."""
    name: Callable[[str], str] = str
    equals: str = "="
    flag: Callable[[str], str] = str

    def say(self, message: str) -> str:
        """Quoted names, commands and addresses stay as they are."""

        def spelled(piece: re.Match[str]) -> str:
            if piece["verbatim"]:
                return piece[0]
            if piece["value"] is None:
                return self.name(piece["name"])
            return self.name(piece["name"]) + self.equals + self.flag(piece["value"])

        return _PIECE.sub(spelled, redact(message))


DYNAMIC = Dialect(rename="aliases", adopt="adopt it by id ({id}), with adopt_id", refresh="`pulumi up --refresh`")
NATIVE = Dialect(
    rename="aliases",
    adopt="adopt it by id ({id}), with the option import",
    refresh="`pulumi up --refresh`",
    replace="To replace it on request, give it the option deleteBeforeReplace. ",
    name=camel_case,
    equals=": ",
    flag=str.lower,
)
TERRAFORM = Dialect(
    rename="a moved block",
    adopt="adopt it by id ({id}), with an import block",
    refresh="`terraform apply`",
    replace="It cannot be replaced under create_before_destroy. ",
    equals=" = ",
    flag=str.lower,
)


def some_nodes(names: Collection[str]) -> str:
    return f"{len(names):,} node(s), such as {', '.join(map(repr, heapq.nsmallest(_NAMED, names)))}"
