"""An organization's secrets, for its instances."""
