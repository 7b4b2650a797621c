"""Schemes that act on synchrophasor frames. Each uses only what a user's own scheme can."""
