"""Relays, which measure at their own terminals."""
