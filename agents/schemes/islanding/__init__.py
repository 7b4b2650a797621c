"""Raju's controlled islanding (2018, chapter 4).

`prediction` foresees the loss of synchronism, `coherency` groups the generators, `load_search` and
`splitting` choose the islands, and `balancing` brings each to its frequency.
"""

from agents.schemes.islanding.scheme import Islanding

__all__ = ["Islanding"]
