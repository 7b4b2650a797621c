"""Everything that says how a case behaves in time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from grid.dynamics.model import Model
from grid.formats.dyr import ModelRecord

IGNORE = "ignore"


@dataclass(frozen=True)
class Shares:
    """The parts of a load that behave as a constant impedance, current and power."""

    impedance: float = 1.0
    current: float = 0.0
    power: float = 0.0


@dataclass(frozen=True)
class ModelEdit:
    """Changes the named parameters of a model on an element, adds the model, or with None removes it."""

    element: (
        str  # a generator, load, transformer, bus or link, as the model's role demands; or "all"
    )
    model: str
    parameters: Mapping[str, float | str] | None
    place: str = ""


@dataclass(frozen=True)
class DynamicData:
    records: Sequence[ModelRecord] = ()
    typical: bool = False  # give typical models to the generators that have none
    edits: Sequence[ModelEdit] = ()
    stand_ins: Mapping[str, str] = field(
        default_factory=dict
    )  # for an unknown model: a known one, or IGNORE
    own_models: Sequence[Model] = ()
    p_shares: Shares = Shares()
    q_shares: Shares = Shares()
    by_torque: bool = True
    ramped_loads: bool = False  # a load that ramps needs a model, even as a constant impedance
