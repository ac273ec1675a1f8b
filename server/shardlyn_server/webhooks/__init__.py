"""Telling other systems what has happened, as Standard Webhooks describes."""
