"""Where release 0.1.0 had these."""

from shardlyn_server.sealing import seal, unseal

__all__ = ["seal", "unseal"]
