from shardlyn import limits


def fallback_names(name: str, node_id: str) -> tuple[str, str]:
    """For a node whose name is taken: one with a short suffix, and one that no other node will have by chance."""
    return f"{name[: limits.MAX_NAME - 9]}-{node_id[:8]}", f"{name[: limits.MAX_NAME - 37]}-{node_id}"
