"""Schemes that act on synchrophasor frames."""
