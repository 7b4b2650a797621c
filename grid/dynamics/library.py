"""Finds models by name: `grid/models/<kind>/<name>.py` holds `MODEL`, and is imported when first wanted."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

from grid.dynamics.model import Model, Role

# A load model's name ends in what its record's first field stands for. Later ones take precedence.
LOAD_SCOPES = {"AL": None, "AR": "area", "ZN": "zone", "OW": "owner", "BL": "bus"}


@cache
def _modules() -> dict[str, str]:
    files = sorted((Path(__file__).parents[1] / "models").glob("*/[!_]*.py"))
    return {file.stem.upper(): f"grid.models.{file.parent.name}.{file.stem}" for file in files}


def built_in(name: str) -> Model:
    model: Model = import_module(_modules()[name]).MODEL
    return model


class Library:
    """The built-in models, and a user's own, which take precedence."""

    def __init__(self, own: Iterable[Model] = ()) -> None:
        self._own = {model.name.upper(): model for model in own}

    def names(self) -> list[str]:
        return sorted({*_modules(), *self._own})

    def find(self, name: str) -> tuple[Model, str] | None:
        """The model, and for a load model its scope."""
        name = name.strip().upper()
        if model := self._exactly(name):
            return model, "BL"
        model = self._exactly(name[:-2]) if name[-2:] in LOAD_SCOPES else None
        return (model, name[-2:]) if model and model.role is Role.LOAD else None

    def _exactly(self, name: str) -> Model | None:
        return self._own.get(name) or (built_in(name) if name in _modules() else None)
