"""Workloads assigned to nodes."""
