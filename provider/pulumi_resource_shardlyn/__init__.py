"""The native Pulumi provider, for every language. The engine starts it as `pulumi-resource-shardlyn`."""

VERSION = "1.0.0"
"""The same in every release: the engine picks a plugin by the version in the state, and there is only the one."""
