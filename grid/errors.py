"""The two ways in which the grid refuses, and the wording their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class CaseError(Exception):
    """Bad input. `place` is `file:line` where the input came from a file."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place


class ComputationError(Exception):
    """Well-formed input whose equations could not be solved."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short after `most`."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or failing that lists them."""
    names = {str(name).casefold(): str(name) for name in known}
    if near := get_close_matches(str(word).casefold(), names, n=1):
        return f'Did you mean "{names[near[0]]}"?'
    return f"Choose from {listed(names.values(), 16)}." if names else "There are none."
