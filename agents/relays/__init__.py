"""Relays, which sample their own terminals and take no frames."""
