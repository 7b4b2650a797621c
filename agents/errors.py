"""How agents refuse a setting, and how the setting gets the blame."""

from collections.abc import Iterator
from contextlib import contextmanager

from grid.errors import CaseError


class SettingError(Exception):
    """A setting that cannot work.

    `key` leads to it from the agent, by the scenario's keys and positions in lists, as in
    `SettingError("this never holds.", "when", 0)`. The host fills in the agent's name.
    """

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(cause)
        self.key = key
        self.agent = ""


class BeforeRunError(Exception):
    """A user's agent raised something else than a `SettingError` before the run."""

    def __init__(self, agent: str, error: BaseException) -> None:
        super().__init__(f"{type(error).__name__}: {error}")
        self.agent = agent
        self.error = error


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
