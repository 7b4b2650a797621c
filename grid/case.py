"""The one case model that every reader fills.

Powers, impedances and admittances are per unit on the system base unless a field says otherwise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from grid.errors import CaseError

JUMPER_X_PU_PER_MVA = 1e-8  # the reactance that stands for a closed switch: 1e-6 pu on 100 MVA


@dataclass(slots=True)
class Bus:
    number: int
    name: str = ""
    base_kv: float = 0.0
    swing: bool = False
    area: int = 1
    zone: int = 1
    vm_pu: float = 1.0  # as recorded; only a starting point, except at a swing bus
    va_deg: float = 0.0
    v_min_pu: float = 0.9
    v_max_pu: float = 1.1
    hidden: bool = False  # made by a reader, such as a transformer's star point
    place: str = ""


@dataclass(slots=True)
class TapControl:
    """How a transformer's ratio may move to hold a voltage."""

    bus: int
    v_min_pu: float
    v_max_pu: float
    ratio_min: float
    ratio_max: float
    ratio_step: float
    raises_voltage: bool  # whether a higher ratio raises the voltage at `bus`


@dataclass(slots=True)
class Branch:
    """from bus, `y_from` -- ideal transformer (ratio, shift) -- pi section (z, b) -- `y_to`, to bus."""

    from_bus: int
    to_bus: int
    circuit: str
    z: complex
    b: float = 0.0
    ratio: float = 1.0
    shift_deg: float = 0.0
    y_from: complex = 0j
    y_to: complex = 0j
    rating_mva: float = 0.0  # 0 is unrated
    emergency_mva: float = 0.0
    closed: tuple[bool, bool] = (True, True)  # the breakers at the from and to ends
    transformer: bool = False
    tap: TapControl | None = None
    windings: tuple[int, ...] = ()  # the three buses, on each leg of a three-winding transformer
    place: str = ""

    @property
    def name(self) -> str:
        return (
            "-".join(map(str, self.windings or (self.from_bus, self.to_bus))) + f"/{self.circuit}"
        )

    @property
    def hidden(self) -> bool:
        """It ends on a bus that the reader made up, so it has no name that could be written."""
        return min(self.windings or (self.from_bus, self.to_bus)) < 0


@dataclass(slots=True)
class Cost:
    """$/h against MW: polynomial coefficients from the highest power down, or corner points."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()


@dataclass(slots=True)
class Generator:
    bus: int
    id: str
    p: float
    q: float = 0.0
    q_min: float = -math.inf
    q_max: float = math.inf
    p_min: float = 0.0
    p_max: float = math.inf
    v_set_pu: float | None = None  # None makes the unit a fixed injection
    regulated_bus: int | None = None  # None is its own
    q_share: float = 100.0  # its plant's weight among those that regulate one bus
    base_mva: float = 100.0
    z_source: complex = (
        0j  # on `base_mva`, like the step-up transformer; 0 where the format has none
    )
    z_step_up: complex = 0j
    step_up_ratio: float = 1.0
    in_service: bool = True
    cost: Cost | None = None
    dispatchable: bool = True
    recorded_p: float = 0.0  # as it was read, whatever has been done to `p` since
    up_price: float = 10.0  # per MWh of redispatch
    down_price: float = 10.0
    response_mw_per_hz: float | None = None  # of its primary regulation; None is 5% droop
    ramp: float = math.inf  # the most that regulation can move it
    priority: float = 0.0  # in a cascade the lowest goes first, and among equals the first listed
    rotating: bool = True  # false for what only holds a voltage, and so gets no typical machine
    external: bool = False  # stands for a larger system, rather than for a machine
    place: str = ""

    @property
    def name(self) -> str:
        return f"{self.bus}/{self.id}"


@dataclass(slots=True)
class Load:
    """Each part is the complex power that it draws at a voltage of 1 pu."""

    bus: int
    id: str
    power: complex
    current: complex = 0j
    impedance: complex = 0j
    area: int = 1
    zone: int = 1
    owner: int = 1
    priority: float = 0.0
    in_service: bool = True
    place: str = ""

    @property
    def name(self) -> str:
        return f"{self.bus}/{self.id}"

    def drawn(self, v_pu: float) -> complex:
        return self.power + (self.current + self.impedance * v_pu) * v_pu

    def scaled(self, factor: float) -> Load:
        return replace(
            self,
            power=self.power * factor,
            current=self.current * factor,
            impedance=self.impedance * factor,
        )


@dataclass(slots=True)
class ShuntControl:
    """The susceptances among which a switched shunt may move to hold a voltage."""

    bus: int
    v_min_pu: float
    v_max_pu: float
    levels: tuple[float, ...]  # ascending
    automatic: bool = True


@dataclass(slots=True)
class Shunt:
    bus: int
    id: str
    y: complex
    control: ShuntControl | None = None
    place: str = ""

    @property
    def name(self) -> str:
        return f"{self.bus}/{self.id}"


@dataclass(slots=True)
class Bridge:
    """A line-commutated converter, per six-pulse bridge, at its scheduled direct current."""

    no_load_kv: float  # ideal direct voltage at an AC voltage of 1 pu
    needed_kv: float  # `no_load_kv` times the cosine of the firing or extinction angle
    overlap_kv: float  # twice the commutation drop
    angle_min_deg: float
    angle_max_deg: float


@dataclass(slots=True)
class Terminal:
    """One end of a DC link. `p` and `q` flow into the AC system."""

    bus: int
    p: float
    q: float = 0.0
    bridge: Bridge | None = None  # if given, it decides the reactive power
    v_set_pu: float | None = None
    regulated_bus: int | None = None
    q_min: float = -math.inf
    q_max: float = math.inf


@dataclass(slots=True)
class DcLink:
    name: str
    sending: Terminal
    receiving: Terminal
    place: str = ""


@dataclass
class Case:
    """A power system and its operating point."""

    source: str
    base_mva: float = 100.0
    frequency_hz: float = 60.0
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    dc_links: list[DcLink] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_voltages: bool = True  # whether the buses carry an earlier solution to start from

    @property
    def jumper_z(self) -> complex:
        return 1j * JUMPER_X_PU_PER_MVA * self.base_mva

    def terminals(self) -> list[Terminal]:
        """Of each DC link in turn, the sending end first."""
        return [end for link in self.dc_links for end in (link.sending, link.receiving)]

    def swing_buses(self) -> list[int]:
        return [bus.number for bus in self.buses if bus.swing]

    def bus_index(self) -> dict[int, int]:
        """The position of each bus number in `buses`."""
        return {bus.number: position for position, bus in enumerate(self.buses)}

    def finish(self, isolated: set[int]) -> Case:
        """Leave out `isolated` buses with all that they carry, and check that the rest fits together."""
        known: set[int] = set()
        for bus in self.buses:
            if bus.number in known:
                raise CaseError(
                    f"bus {bus.number} is defined twice. Remove or renumber one.", bus.place
                )
            known.add(bus.number)

        def kept(place: str, what: str, *buses: int) -> bool:
            for number in buses:
                if number not in known:
                    raise CaseError(
                        f"{what} is on bus {number}, which the bus data do not have.", place
                    )
            return isolated.isdisjoint(buses)

        self.buses = [bus for bus in self.buses if bus.number not in isolated]
        self.branches = [
            b for b in self.branches if kept(b.place, "a branch", b.from_bus, b.to_bus)
        ]
        self.generators = [
            unit for unit in self.generators if kept(unit.place, "a generator", unit.bus)
        ]
        self.loads = [load for load in self.loads if kept(load.place, "a load", load.bus)]
        self.shunts = [shunt for shunt in self.shunts if kept(shunt.place, "a shunt", shunt.bus)]
        self.dc_links = [
            link
            for link in self.dc_links
            if kept(link.place, "a DC link", link.sending.bus, link.receiving.bus)
        ]
        if not self.buses:
            raise CaseError("the case has no bus in service.", self.source)
        for unit in self.generators:
            unit.recorded_p = unit.p
        self._check_branches()
        self._separate_twins()
        return self

    def _check_branches(self) -> None:
        for branch in self.branches:
            if branch.from_bus == branch.to_bus:
                raise CaseError(
                    f"branch {branch.name} joins a bus to itself. Correct one end.", branch.place
                )
            if not 1e-3 < branch.ratio < 1e3:
                raise CaseError(
                    f"transformer {branch.name} has a ratio of {branch.ratio:g} pu. Check its winding voltages.",
                    branch.place,
                )
            if abs(branch.z) < abs(self.jumper_z):
                branch.z = self.jumper_z

    def _separate_twins(self) -> None:
        """Give a fresh id to an element whose name is taken, so that each can be addressed."""
        taken: set[object] = set()

        def fresh(key: object, wanted: str, what: str, place: str) -> str:
            chosen, count = wanted, 1
            while (key, chosen.casefold()) in taken:
                count += 1
                chosen = f"{wanted}_{count}"
            taken.add((key, chosen.casefold()))
            if count > 1:
                self.warnings.append(
                    f'{place}: a second {what} has the id "{wanted}"; it is called "{chosen}".'
                )
            return chosen

        for b in self.branches:
            b.circuit = fresh(frozenset((b.from_bus, b.to_bus)), b.circuit, "branch", b.place)
        for unit in self.generators:
            unit.id = fresh(("generator", unit.bus), unit.id, "generator", unit.place)
        for load in self.loads:
            load.id = fresh(("load", load.bus), load.id, "load", load.place)
