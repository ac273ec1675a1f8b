"""One map in a request can be copied onto a thousand nodes, so a batch is weighed by what it writes."""

from collections.abc import Mapping

from shardlyn import limits
from shardlyn.errors import ApiError


def size_of(pairs: Mapping[str, str] | None) -> int:
    """Each pair also costs an index entry, however short it is."""
    if not pairs:
        return 0
    return len("".join((*pairs, *pairs.values())).encode()) + limits.LABEL_OVERHEAD_BYTES * len(pairs)


def too_many_copies(size: int, nodes: int) -> ApiError | None:
    if size * nodes <= limits.MAX_BATCH_COPY_BYTES:
        return None
    return ApiError(
        f"this would copy {size} bytes of labels or annotations onto each of {nodes} nodes: "
        f"send at most {limits.MAX_BATCH_COPY_BYTES // size} nodes at a time",
        status=413,
        code="batch_too_large",
    )
