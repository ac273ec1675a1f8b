"""One-time tokens, each of which enrols one machine."""
