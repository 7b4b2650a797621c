"""The categories of planning events in NERC TPL-001: P0 to P7, and their numbered events."""

import re

from grid.errors import CaseError

MAIN = tuple(f"P{number}" for number in range(8))
_CATEGORY = re.compile(r"P\s*([0-7])(?:\s*[-._]\s*([1-9]))?", re.IGNORECASE)
_RANGE = re.compile(r"P\s*([0-7])\s*(?:-|–|\.\.|to)\s*P\s*([0-7])", re.IGNORECASE)


def category_named(text: str) -> str:
    """A category in its usual spelling, such as P1 or P1.2."""
    match = _CATEGORY.fullmatch(text.strip())
    if not match:
        raise CaseError(
            f'"{text:.40}" is not a category. Write one of P0 to P7, '
            "or with the number of its event, as in P1.2."
        )
    main, event = match.groups()
    return f"P{main}.{event}" if event else f"P{main}"


def categories_named(text: str) -> list[str]:
    """The categories that a text stands for: one, or a range such as P2-P7."""
    match = _RANGE.fullmatch(text.strip())
    if not match:
        return [category_named(text)]
    first, last = map(int, match.groups())
    if first > last:
        raise CaseError(f'"{text}" holds no category. Write it as P{last}-P{first}.')
    return list(MAIN[first : last + 1])


def covers(wider: str, category: str) -> bool:
    """Whether a category is the other, or one of its events."""
    return category == wider or category.startswith(f"{wider}.")


def applies(categories: list[str], category: str | None) -> bool:
    """Whether a criterion for some categories holds a run of another.

    Where it is not known, it does: a run of P2 is held to what is for P2.1, and a run with no
    category to what is for any contingency.
    """
    if not categories:
        return True
    if category is None:
        return any(not covers("P0", each) for each in categories)
    return any(covers(each, category) or covers(category, each) for each in categories)
