"""What every route shares: the request type, body parsing, permission declarations, errors and OpenAPI."""
