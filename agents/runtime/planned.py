"""The system as planned: its case, the names of its elements, and its dynamic models."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property

from grid.dynamics.data import DynamicData
from grid.names import Names


class PlannedSystem:
    """The case and the models from which the run starts. No event of the run changes them."""

    def __init__(self, names: Names, models: DynamicData) -> None:
        self.names = names
        self.models = models


class PlannedCopy:
    """A copy for users' agents, made when first asked for.

    The grid and later runs are built from the original, so a change to it must be impossible.
    """

    def __init__(self, original: PlannedSystem) -> None:
        self._original = original

    @cached_property
    def names(self) -> Names:
        """The names of the elements, over a copy of the case."""
        return Names(deepcopy(self._original.names.case))

    @cached_property
    def models(self) -> DynamicData:
        """A copy of the models' data. Their compiled code is shared."""
        models = self._original.models
        return replace(
            models,
            records=deepcopy(models.records),
            edits=deepcopy(models.edits),
            stand_ins=dict(models.stand_ins),
            own_models=tuple(models.own_models),
        )
