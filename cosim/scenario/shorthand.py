"""Spells out a single value that stands for a mapping, so that a key can be set beside it.

`link: t1` is short for `link: {preset: t1}`. Setting `link.loss` must not lose the preset.
"""

from typing import Any

from cosim.scenario.parsing import Key, folded

# What a single value stands for, by the key that it is written under.
_SHORT_IN_CRITERIA = {
    "overload": "max",
    "damping": "at_least",
    "load_lost": "max",
    "generation_lost": "max",
    "clearing_time": "max",
    "unwanted_trips": "at_most",
}
_SHORT_ELSEWHERE = {"link": "preset", "transport": "protocol"}


def spelt_out(key: Key, value: Any) -> dict[str, Any]:
    """Return the mapping that a key's single value is short for, or else an empty one."""
    if value is None or isinstance(value, dict | list):
        return {}
    *above, name = (folded(str(part)) for part in key)
    short_for = _SHORT_IN_CRITERIA if above == ["criteria"] else _SHORT_ELSEWHERE
    if name not in short_for:
        return {}
    return {short_for[name]: value}
