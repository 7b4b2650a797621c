"""Everything that says how a case behaves in time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from grid.dynamics.model import Model
from grid.formats.dyr import ModelRecord

IGNORE = "ignore"  # as a stand-in, it leaves a model's records out


@dataclass(frozen=True)
class Shares:
    """The parts of a load that behave as a constant impedance, current and power."""

    impedance: float = 1.0
    current: float = 0.0
    power: float = 0.0


@dataclass(frozen=True)
class ModelEdit:
    """Changes the named parameters of a model on an element, or adds or removes the model."""

    # A generator, load, transformer, bus or link, as the model's role demands; or "all".
    element: str
    model: str
    parameters: Mapping[str, float | str] | None  # None removes the model
    place: str = ""


@dataclass(frozen=True)
class DynamicData:
    """The records of a case's DYR files, and all that a scenario says besides of its dynamics."""

    records: Sequence[ModelRecord] = ()
    typical: bool = False  # give typical models to the generators that have none
    edits: Sequence[ModelEdit] = ()
    # For an unknown model: the name of a known one, or IGNORE.
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    own_models: Sequence[Model] = ()
    p_shares: Shares = Shares()
    q_shares: Shares = Shares()
    by_torque: bool = True  # whether the swing equation divides mechanical power by speed
    ramped_loads: bool = False  # a load that ramps needs a model, even as a constant impedance
