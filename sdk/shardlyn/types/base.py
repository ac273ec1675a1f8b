"""Base classes and constrained fields that the wire types share."""

from typing import Annotated, Generic, TypeVar

from msgspec import Meta, Struct

from shardlyn import limits
from shardlyn.errors import InvalidRequestError

T = TypeVar("T")

_SECRET_FIELDS = frozenset(
    {
        "token",
        "verifier",
        "auth_token",
        "access_token",
        "refresh_token",
        "password",
        "current_password",
        "new_password",
        "idempotency_key",
        "value",
        "secret",
        "credentials",
        "authorization",
    }
)

UUID_PATTERN = "^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$"

Id = Annotated[str, Meta(pattern=UUID_PATTERN, max_length=36)]
Name = Annotated[str, Meta(min_length=1, max_length=limits.MAX_NAME)]
ShortText = Annotated[str, Meta(max_length=limits.MAX_NAME)]
Seconds = Annotated[int, Meta(ge=0, le=limits.MAX_SECONDS)]
IdempotencyKey = Annotated[str, Meta(min_length=limits.MIN_IDEMPOTENCY_KEY, max_length=limits.MAX_NAME)]
LabelKey = Annotated[str, Meta(min_length=1, max_length=limits.MAX_LABEL_KEY)]
Labels = Annotated[
    dict[LabelKey, Annotated[str, Meta(max_length=limits.MAX_LABEL_VALUE)]], Meta(max_length=limits.MAX_LABELS)
]
Annotations = Annotated[
    dict[LabelKey, Annotated[str, Meta(max_length=limits.MAX_ANNOTATION_VALUE)]], Meta(max_length=limits.MAX_LABELS)
]


class Wire(Struct, kw_only=True):
    """Ignores unknown fields: agents, clients and servers upgrade at different times."""

    def __repr__(self) -> str:
        fields = ", ".join(
            f"{name}={'<secret>' if name in _SECRET_FIELDS else repr(getattr(self, name))}"
            for name in self.__struct_fields__
        )
        return f"{type(self).__name__}({fields})"


class Body(Wire, kw_only=True, omit_defaults=True):
    """A request's body."""

    def check(self) -> None:
        """Raise `InvalidRequestError` for what the field types cannot express. Tidies values in place."""


class StrictBody(Body, kw_only=True, forbid_unknown_fields=True):
    """A management body: a mistyped `scope` must not mint a full-access token."""


class Page(Wire, Generic[T], kw_only=True):
    items: list[T]
    """The objects."""
    next_cursor: str | None
    """Send it as `cursor` for the next page. It is null on the last."""


class Problem(Wire, kw_only=True, omit_defaults=True):
    """An RFC 9457 problem document."""

    type: str
    """Always `about:blank`: go by `code`."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: str
    """Says why, for programs. It never changes."""
    detail: str
    """Says why, for people, with the mend."""
    request_id: str | None = None
    """It is in the server's log too."""
    ask_again_seconds: int | float | None = None
    """In a verdict on a node's credential: the verdict can still be undone, and this is when to ask again."""


def check_labels(labels: object) -> None:
    if isinstance(labels, dict):
        for key in labels:
            if "=" in key:
                raise InvalidRequestError(f"label key {key!r} holds '=', which ends a key in filters: remove it")


def check_name(name: object, field: str = "name") -> None:
    if isinstance(name, str) and name.isspace():
        raise InvalidRequestError(f"{field} is blank: give it some visible text")
