"""`shardlyn demo`: the whole product, with real parts, in a temporary folder."""

from shardlyn_cli.demo.story import run_demo

__all__ = ["run_demo"]
