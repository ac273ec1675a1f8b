"""The Shardlyn control plane. Its interface is the REST API and `shardlyn serve`, not these modules."""
