"""The two errors that the public functions raise."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """Bad input: exit status 2. The message gives the place, the cause and the remedy."""


class ComputationError(Exception):
    """Equations that could not be solved: exit status 1."""


@contextmanager
def translated() -> Iterator[None]:
    """Turn the grid's own errors into the public ones."""
    from grid import errors

    try:
        yield
    except errors.CaseError as error:
        raise InputError(str(error)) from None
    except errors.ComputationError as error:
        raise ComputationError(str(error)) from None
