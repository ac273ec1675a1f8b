"""JWTs with which nodes log in to other services, and the issuer that signs them."""
