"""The failures that an engine's adapter must tell from any other."""

from shardlyn import ShardlynError
from shardlyn_iac.fields import Values


class WrongPlaceError(ShardlynError):
    """The settings lead to somewhere that the object is not, or cannot be seen. That is never taken for "gone"."""


class RefusedError(ShardlynError):
    """The change is certain to fail, or must not be made. A preview fails with it, so that nothing is begun."""


class IncompleteError(ShardlynError):
    """The work stopped part-way. `state` says what exists now, and must be saved, or that would be orphaned."""

    def __init__(self, message: str, state: Values) -> None:
        super().__init__(message)
        self.state = state
