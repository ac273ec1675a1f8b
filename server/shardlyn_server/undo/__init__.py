"""Reversing what a token or a user did, from the audit log and the values kept beside it."""
