"""Health, metrics and the API's own description."""
