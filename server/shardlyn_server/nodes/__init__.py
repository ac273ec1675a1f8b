"""Enrolled machines, as operators see and change them."""
