"""One workload for every node of some groups. Nothing is written for a node until it asks."""
