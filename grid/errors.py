"""The two errors that the grid package raises, and helpers for wording messages."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES = 16  # that a suggestion lists


class CaseError(Exception):
    """The input is wrong. If it came from a file, `place` is `file:line`."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place


class ComputationError(Exception):
    """The input is well formed, but its equations could not be solved."""


def listed(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas for a message. Those after the first `most` are only counted."""
    words = [str(name) for name in names]
    text = ", ".join(words[:most])
    if len(words) > most:
        text += f" and {len(words) - most} more"
    return text


def counted(count: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun, as in "1 line" or "2 lines". Give an irregular `plural`."""
    if count == 1:
        return f"{count} {noun}"
    plural = plural or f"{noun}s"
    return f"{count} {plural}"


def suggestion(word: object, known: Iterable[object]) -> str:
    """Write a sentence that offers the known name nearest to a word, or else lists them all."""
    spellings = {str(name).casefold(): str(name) for name in known}
    if not spellings:
        return "There are none."
    close = get_close_matches(str(word).casefold(), spellings, n=1)
    if close:
        return f'Did you mean "{spellings[close[0]]}"?'
    return f"Choose from {listed(spellings.values(), MOST_CHOICES)}."
