"""The one model of a power system, which the reader of every case format fills.

Powers, impedances and admittances are per unit on the system base unless a field says otherwise.
An element's `place` says where it was read, for messages, and is usually `file:line`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from grid.errors import CaseError

JUMPER_X_PU_PER_MVA = 1e-8  # the reactance that stands for a closed switch: 1e-6 pu on 100 MVA

# A transformer's ratio outside these bounds can only come from a mistake in its units.
MIN_RATIO_PU = 1e-3
MAX_RATIO_PU = 1e3


@dataclass(slots=True)
class Bus:
    """A node of the network. A hidden bus has a negative number."""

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
    owner: int = 1


@dataclass(slots=True)
class TapControl:
    """How a transformer's ratio may move to hold the voltage at `bus` within a band."""

    bus: int
    v_min_pu: float
    v_max_pu: float
    ratio_min: float
    ratio_max: float
    ratio_step: float
    raises_voltage: bool  # whether a higher ratio raises the voltage at `bus`


@dataclass(slots=True)
class Branch:
    """A line, a switch, a transformer, or one leg of a three-winding transformer.

    Its parts lie in this order:
    from bus, `y_from` -- ideal transformer (ratio, shift) -- pi section (z, b) -- `y_to`, to bus.
    """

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
    emergency_mva: float = 0.0  # the format's own: rate B in PSS/E, and rate C in MATPOWER
    closed: tuple[bool, bool] = (True, True)  # the breakers at the from and to ends
    transformer: bool = False
    tap: TapControl | None = None
    windings: tuple[int, ...] = ()  # the three buses, on each leg of a three-winding transformer
    place: str = ""
    rate_b_mva: float = 0.0
    rate_c_mva: float = 0.0

    @property
    def named_buses(self) -> tuple[int, ...]:
        """The buses in its name: its own two, or all three of a three-winding transformer."""
        return self.windings or (self.from_bus, self.to_bus)

    @property
    def name(self) -> str:
        """Its buses and its circuit, as in `7-5/1`."""
        buses = "-".join(map(str, self.named_buses))
        return f"{buses}/{self.circuit}"

    @property
    def hidden(self) -> bool:
        """Whether it ends on a hidden bus, and so has no name that a user could write."""
        return min(self.named_buses) < 0


@dataclass(slots=True)
class Cost:
    """A generator's cost in $/h against its output in MW, in one of two forms."""

    polynomial: tuple[float, ...] = ()  # the coefficients, from the highest power down
    points: tuple[tuple[float, float], ...] = ()  # the corners of a piecewise linear curve


@dataclass(slots=True)
class Generator:
    """A generating unit, or anything else that injects power or holds a voltage."""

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
    z_source: complex = 0j  # on `base_mva`; 0 where the format has none
    z_step_up: complex = 0j  # on `base_mva`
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
    prior_outage: bool = False  # out at this operating point alone, so it can still be named

    @property
    def name(self) -> str:
        """Its bus and its id, as in `30/1`."""
        return f"{self.bus}/{self.id}"


@dataclass(slots=True)
class Load:
    """A load with parts of constant power, constant current and constant impedance.

    Each part is given as the complex power that it draws at a voltage of 1 pu.
    """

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
    prior_outage: bool = False  # out at this operating point alone, so it can still be named

    @property
    def name(self) -> str:
        """Its bus and its id, as in `5/1`."""
        return f"{self.bus}/{self.id}"

    def drawn(self, v_pu: float) -> complex:
        """Return the complex power that it draws at a voltage."""
        return self.power + (self.current + self.impedance * v_pu) * v_pu

    def scaled(self, factor: float) -> Load:
        """Return a copy with all three parts multiplied by a factor."""
        return replace(
            self,
            power=self.power * factor,
            current=self.current * factor,
            impedance=self.impedance * factor,
        )


@dataclass(slots=True)
class ShuntControl:
    """The susceptances among which a switched shunt may move to hold the voltage at `bus`."""

    bus: int
    v_min_pu: float
    v_max_pu: float
    levels: tuple[float, ...]  # ascending
    automatic: bool = True


@dataclass(slots=True)
class Shunt:
    """An admittance from a bus to ground. It is a switched shunt if it has a `control`."""

    bus: int
    id: str
    y: complex
    control: ShuntControl | None = None
    place: str = ""

    @property
    def name(self) -> str:
        """Its bus and its id, as in `8/1`."""
        return f"{self.bus}/{self.id}"


@dataclass(slots=True)
class Bridge:
    """One six-pulse bridge of a line-commutated converter, at its scheduled direct current."""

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
    """A DC link with two terminals, at its scheduled transfer."""

    name: str
    sending: Terminal
    receiving: Terminal
    place: str = ""


@dataclass
class Case:
    """A power system and its operating point.

    A reader fills the lists of elements, and then calls `finish`.
    """

    source: str
    base_mva: float = 100.0
    frequency_hz: float = 60.0
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    dc_links: list[DcLink] = field(default_factory=list)
    # For each path, the full names of its branches, each with the end that is metered first.
    paths: dict[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    warnings: list[str] = field(default_factory=list)
    has_voltages: bool = True  # whether the buses carry an earlier solution to start from
    title: str = ""  # what the file says of itself
    finished: bool = field(default=False, repr=False)  # whether `finish` has checked it

    @property
    def jumper_z(self) -> complex:
        """The impedance that stands for a closed switch. No branch has less."""
        return 1j * JUMPER_X_PU_PER_MVA * self.base_mva

    def terminals(self) -> list[Terminal]:
        """List the terminals of each DC link in turn, the sending end first."""
        terminals = []
        for link in self.dc_links:
            terminals += [link.sending, link.receiving]
        return terminals

    def swing_buses(self) -> list[int]:
        """List the numbers of the swing buses."""
        return [bus.number for bus in self.buses if bus.swing]

    def bus_index(self) -> dict[int, int]:
        """Map each bus number to its position in `buses`."""
        return {bus.number: position for position, bus in enumerate(self.buses)}

    def finish(self, isolated: set[int]) -> Case:
        """Check that the elements fit together, and return the case, ready for use.

        The `isolated` buses are left out, with all that is connected to them.
        """
        self._leave_out(isolated)
        if not self.buses:
            raise CaseError("the case has no bus in service.", self.source)
        for unit in self.generators:
            unit.recorded_p = unit.p
        self._check_branches()
        self._rename_duplicates()
        self.finished = True
        return self

    def _distinct_bus_numbers(self) -> set[int]:
        numbers: set[int] = set()
        for bus in self.buses:
            if bus.number in numbers:
                cause = f"bus {bus.number} is defined twice. Remove or renumber one."
                raise CaseError(cause, bus.place)
            numbers.add(bus.number)
        return numbers

    def _leave_out(self, isolated: set[int]) -> None:
        """Drop the isolated buses and their elements, and refuse an element on an unknown bus."""
        known = self._distinct_bus_numbers()

        def stays(what: str, place: str, *buses: int) -> bool:
            for number in buses:
                if number not in known:
                    cause = f"{what} is on bus {number}, which the bus data do not have."
                    raise CaseError(cause, place)
            return isolated.isdisjoint(buses)

        self.buses = [bus for bus in self.buses if bus.number not in isolated]
        self.branches = [
            branch
            for branch in self.branches
            if stays("a branch", branch.place, branch.from_bus, branch.to_bus)
        ]
        self.generators = [
            unit for unit in self.generators if stays("a generator", unit.place, unit.bus)
        ]
        self.loads = [load for load in self.loads if stays("a load", load.place, load.bus)]
        self.shunts = [shunt for shunt in self.shunts if stays("a shunt", shunt.place, shunt.bus)]
        self.dc_links = [
            link
            for link in self.dc_links
            if stays("a DC link", link.place, link.sending.bus, link.receiving.bus)
        ]

    def _check_branches(self) -> None:
        """Refuse a branch that cannot be right, and give a jumper its least impedance."""
        jumper_z = self.jumper_z
        for branch in self.branches:
            if branch.from_bus == branch.to_bus:
                cause = f"branch {branch.name} joins a bus to itself. Correct one end."
                raise CaseError(cause, branch.place)
            if not MIN_RATIO_PU < branch.ratio < MAX_RATIO_PU:
                raise CaseError(
                    f"transformer {branch.name} has a ratio of {branch.ratio:g} pu. "
                    "Check its winding voltages.",
                    branch.place,
                )
            if abs(branch.z) < abs(jumper_z):
                branch.z = jumper_z

    def _rename_duplicates(self) -> None:
        """Give a new id to an element whose name is taken, so that each can be addressed."""
        taken: set[object] = set()

        def unique_id(what: str, location: object, wanted: str, place: str) -> str:
            chosen = wanted
            count = 1
            while (what, location, chosen.casefold()) in taken:
                count += 1
                chosen = f"{wanted}_{count}"
            taken.add((what, location, chosen.casefold()))
            if chosen != wanted:
                self.warnings.append(
                    f'{place}: a second {what} has the id "{wanted}"; it is called "{chosen}".'
                )
            return chosen

        for branch in self.branches:
            ends = frozenset((branch.from_bus, branch.to_bus))
            branch.circuit = unique_id("branch", ends, branch.circuit, branch.place)
        for unit in self.generators:
            unit.id = unique_id("generator", unit.bus, unit.id, unit.place)
        for load in self.loads:
            load.id = unique_id("load", load.bus, load.id, load.place)
