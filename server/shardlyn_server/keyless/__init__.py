"""Tokens with no secret: a JWT from a platform that the token trusts stands in for one."""
