"""Finds models by name.

`grid/models/<kind>/<name>.py` holds `MODEL`, and is imported when that is first wanted.
"""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

from grid.dynamics.model import Model, Role
from grid.errors import CaseError, suggestion

# A load model's name ends in its scope, which says what the first field of its record stands for.
# Later ones take precedence.
LOAD_SCOPES = {"AL": None, "AR": "area", "ZN": "zone", "OW": "owner", "BL": "bus"}
BUS_SCOPE = "BL"


def scope_in(name: str) -> str:
    """The scope in which a model's name ends, or an empty string if it ends in none."""
    ending = name[-2:]
    return ending if ending in LOAD_SCOPES else ""


@cache
def _modules() -> dict[str, str]:
    """The module of each built-in model, by the model's name."""
    folder = Path(__file__).parents[1] / "models"
    files = sorted(folder.glob("*/[!_]*.py"))
    return {file.stem.upper(): f"grid.models.{file.parent.name}.{file.stem}" for file in files}


def built_in(name: str) -> Model:
    """The built-in model with a name in capitals."""
    model: Model = import_module(_modules()[name]).MODEL
    return model


class Library:
    """The built-in models, and a user's own, which take precedence."""

    def __init__(self, own: Iterable[Model] = ()) -> None:
        self._own = {model.name.upper(): model for model in own}

    def names(self) -> list[str]:
        """The names of all the models, in alphabetical order."""
        return sorted({*_modules(), *self._own})

    def find(self, name: str) -> tuple[Model, str] | None:
        """Look up a model in any letter case. It comes with its scope, which only a load heeds."""
        name = name.strip().upper()
        model = self._exactly(name)
        if model:
            return model, BUS_SCOPE
        scope = scope_in(name)
        if scope:
            model = self._exactly(name.removesuffix(scope))
        if model and model.role is Role.LOAD:
            return model, scope
        return None

    def require(self, name: str, place: str) -> Model:
        """Look up a model, and refuse a name that none has."""
        found = self.find(name)
        if found is None:
            raise CaseError(f'there is no model "{name}". {suggestion(name, self.names())}', place)
        return found[0]

    def _exactly(self, name: str) -> Model | None:
        if name in self._own:
            return self._own[name]
        if name in _modules():
            return built_in(name)
        return None
