"""Synchronous machines. In a name, `_p` stands for a prime and `_pp` for a double prime."""
