"""The Shardlyn agent. Standard library only, Python 3.9+, so that one file runs on any stock image."""

VERSION = "0.2.0"
