"""How agents refuse."""

from collections.abc import Iterator
from contextlib import contextmanager

from grid.errors import CaseError


class SettingError(Exception):
    """A setting that cannot work. `key` leads to it from the agent, whose name the host fills in."""

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(cause)
        self.key, self.agent = key, ""


@contextmanager
def setting(*key: str | int) -> Iterator[None]:
    """Blame a setting for what goes wrong inside."""
    try:
        yield
    except CaseError as error:
        raise SettingError(error.cause, *key) from None
    except SettingError as error:
        error.key = (*key, *error.key)
        raise
