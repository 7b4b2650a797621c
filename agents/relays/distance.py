"""Distance protection: three mho zones, power-swing blocking, and the pilot schemes."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from agents import NotNegative, Open, Positive, SettingError, Setup
from agents.relays.base import MARGIN, Element
from agents.relays.line import FLOWING_PU, OPEN_CIRCUIT, LineRelay
from grid.arrays import Complexes, Mask
from grid.names import Names

# The zones where none are given. Reaches are shares of the line's impedance.
ZONE_1_REACH = 0.8
ZONE_2_REACH = 1.2
ZONE_2_DELAY_S = 0.3
ZONE_3_LEAST_REACH = 1.5
ZONE_3_MOST_REACH = 3.0
ZONE_3_DELAY_S = 1.0
LONGEST_REACH = 20.0  # more is a percentage without its sign

# A current jumps if its step passes so many times the last step, plus this share of itself.
JUMP_RATIO = 3.0
JUMP_SHARE = 0.02

# The reverse element reaches this many times as far as zone 2, so that it sees all that the far
# end's zone 2 sees behind this end.
REVERSE_REACH = 1.5

# After a reverse fault there is no pilot trip for this long, since the current in a parallel line
# may turn round.
REVERSAL_CYCLES = 5

# Whether the current had jumped depends on its last two steps, and so on this many samples.
SWING_MEMORY = 3

HOLD_CYCLES = 2  # for which a received signal counts, bridging lost messages
SIGNAL_BYTES = 20


@dataclass(frozen=True)
class Zone:
    """`reach` is a share of the line's impedance; `delay` comes on top of the relay's own time."""

    reach: Positive | None = None
    """The zone's reach, as a share of the line's impedance."""
    delay_s: NotNegative | None = None
    """The zone's delay, on top of the relay's own time."""

    def __post_init__(self) -> None:
        reach = self.reach
        if reach is not None and reach > LONGEST_REACH:
            raise SettingError(
                f"the reach is {reach:g} times the line. For {reach:g} percent, write {reach:g}%."
            )


class TransferSignal:
    """Tells the far relay that its breaker is being tripped from here, so that it recloses."""


class PilotSignal:
    """Permission in POTT, a block in DCB. It is sent with every sample for as long as it holds."""


def mho(reach: complex) -> tuple[complex, float]:
    """The centre and the radius of the circle whose diameter runs from the origin to `reach`."""
    return reach / 2, abs(reach) / 2


@dataclass(kw_only=True, eq=False)
class Distance(LineRelay):
    """A distance relay with three mho zones, and a pilot scheme."""

    zone1: Zone | None = None
    """If not given, 80% at once."""
    zone2: Zone | None = None
    """If not given, 120% after 0.3 s."""
    zone3: Zone | None = None
    """If not given, the line and the longest next one, after 1 s."""
    load_reach: Positive | None = None
    """The most that a zone reaches by default, as a share of the line. With `every`, it keeps zones
    clear of the load."""
    swing_blocking: bool = True
    """Whether an impedance that drifts into the zones blocks them."""
    scheme: Literal["none", "pott", "dcb", "dtt"] = "none"
    """The pilot scheme."""
    remote: str | None = None
    """The relay at the far end, where there are several."""
    coordination_s: NotNegative = 0.02
    """How long DCB waits for a block."""

    def on_before_run(self, setup: Setup) -> None:
        """Set the zones, and find the far relays of the pilot scheme."""
        super().on_before_run(setup)
        self._reaches: list[complex] = []
        self._zones: list[Element] = []
        self._add_zone(self.zone1, ZONE_1_REACH, 0.0)
        self._add_zone(self.zone2, ZONE_2_REACH, ZONE_2_DELAY_S)
        backup_reach = self._backup_reach(setup.plan.names)
        self._add_zone(self.zone3, backup_reach, ZONE_3_DELAY_S)
        self._circles = [mho(reach) for reach in self._reaches]
        self._prepare_pilot(setup)

        # What the swing blocking remembers of the last sample.
        self._swinging = False
        self._had_jumped = False
        self._was_in_a_zone = False
        self._last_current = 0j
        self._last_step_pu = 0.0
        self._rest_when_idle(setup, SWING_MEMORY)

    def on_message(self, sender: str, content: object) -> None:
        """Take the far relay's pilot signal, or the news of its transfer trip."""
        if isinstance(content, PilotSignal) and sender == self._remote:
            self._heard_until_s = self.now_s + HOLD_CYCLES * self._cycle_s
            self._try_pilot_trip()
        elif isinstance(content, TransferSignal):
            self._hear_of_transfer_trip()

    def _add_zone(self, given: Zone | None, default_reach: float, default_delay_s: float) -> None:
        zone = given or Zone()
        if self.load_reach:
            default_reach = min(default_reach, self.load_reach)
        reach = zone.reach or default_reach
        self._reaches.append(reach * self._line.z)
        delay_s = default_delay_s if zone.delay_s is None else zone.delay_s
        operate = partial(self._zone_operated, len(self._reaches))
        self._zones.append(self._add_element(self._operate_s + delay_s, operate))

    def _backup_reach(self, names: Names) -> float:
        """The reach over this line and the longest next one, within the limits of zone 3."""
        far_end = names.branch(self.branch).ends[1]
        longest_pu = 0.0
        for onward in names.branches_at(far_end.bus):
            near_end = onward.ends[0]
            branch = names.case.branches[near_end.branch]
            if near_end != far_end and not branch.transformer:
                longest_pu = max(longest_pu, abs(branch.z))
        reach = 1 + longest_pu / abs(self._line.z)
        return min(max(reach, ZONE_3_LEAST_REACH), ZONE_3_MOST_REACH)

    def _prepare_pilot(self, setup: Setup) -> None:
        self._reverse_centre, self._reverse_radius = mho(-REVERSE_REACH * self._reaches[1])
        self._forward = self._add_element(self._operate_s, self._forward_operated)
        self._reverse = self._add_element(self._operate_s, self._reverse_operated)
        waited_s = self._operate_s + self.coordination_s
        self._waited_for_block = self._add_element(waited_s, self._try_pilot_trip)
        self._heard_until_s = -math.inf
        self._reversal_until_s = -math.inf

        self._remote: str = ""
        self._far_reclosers: list[str] = []
        if self.scheme in ("pott", "dcb"):
            self._remote = self._link_to_partner(setup, self.remote)
        elif self.scheme == "dtt":
            far_end = setup.plan.names.branch(self.branch).ends[1]
            setup.will_command(Open(self.branch, far_end.bus), "scheme")
            for relay in self._far_relays(setup, self.remote):
                if relay.reclose_s:
                    setup.link(relay.name)
                    self._far_reclosers.append(relay.name)

    def _protect(self, voltage: complex, current: complex) -> None:
        impedance = OPEN_CIRCUIT
        if abs(current) > FLOWING_PU:
            impedance = voltage / current
        within = [abs(impedance - centre) < radius for centre, radius in self._circles]
        if self.swing_blocking and self._is_swing(current, any(within)):
            within = [False] * len(within)
        in_zone_1, in_zone_2, in_zone_3 = within
        zone_1, zone_2, zone_3 = self._zones
        zone_1.update(in_zone_1)
        zone_2.update(in_zone_2)
        zone_3.update(in_zone_3)
        if zone_1.operated:
            self._announce_transfer()
        if not self._remote:
            return

        self._forward.update(in_zone_2)
        self._waited_for_block.update(in_zone_2 and self.scheme == "dcb")
        self._reverse.update(abs(impedance - self._reverse_centre) < self._reverse_radius)
        if self._forward.operated:
            self._forward_operated()
        if self._reverse.operated:
            self._reverse_operated()

    def _pickups(self) -> tuple[complex, ...]:
        widest = max(self._reaches, key=abs)  # its circle holds those of the other zones
        return (widest / 2, self._reverse_centre if self._remote else 0j)

    @staticmethod
    def may_pick_up(voltage: Complexes, current: Complexes, *pickups: Any) -> Mask:
        """Whether it lies in either circle. Each is multiplied by the current, which may be 0."""
        forward, reverse = (centre * current for centre in pickups)
        ahead = abs(voltage - forward) < MARGIN * abs(forward)
        behind = abs(voltage - reverse) < MARGIN * abs(reverse)
        return (ahead | behind) & (abs(current) > FLOWING_PU / MARGIN)

    def _is_swing(self, current: complex, in_a_zone: bool) -> bool:
        """Tell a swing, which drifts into the zones, from a fault, which jumps in.

        A jump during a swing lifts the block.
        """
        step_pu = abs(current - self._last_current)
        jumped = step_pu > JUMP_RATIO * self._last_step_pu + JUMP_SHARE * abs(current)
        if jumped or not in_a_zone:
            self._swinging = False
        elif not self._was_in_a_zone and not self._had_jumped:
            self._swinging = True
            self.log("block", f"branch.{self.branch}", "power swing")
        self._last_current = current
        self._last_step_pu = step_pu
        self._had_jumped = jumped
        self._was_in_a_zone = in_a_zone
        return self._swinging

    def _zone_operated(self, number: int) -> None:
        if number == 1:
            self._trip("zone 1", both_ends=self.scheme == "dtt")
            self._announce_transfer()
        else:
            self._trip(f"zone {number}")

    def _announce_transfer(self) -> None:
        for name in self._far_reclosers:
            self.send(name, TransferSignal(), SIGNAL_BYTES)

    def _forward_operated(self) -> None:
        if self.scheme == "pott":
            self.send(self._remote, PilotSignal(), SIGNAL_BYTES)
        self._try_pilot_trip()

    def _reverse_operated(self) -> None:
        self._reversal_until_s = self.now_s + REVERSAL_CYCLES * self._cycle_s
        if self.scheme == "dcb":
            self.send(self._remote, PilotSignal(), SIGNAL_BYTES)

    def _try_pilot_trip(self) -> None:
        """Trip for a forward fault: in POTT with permission, and in DCB without a block."""
        now_s = self.now_s
        heard = now_s < self._heard_until_s
        if self.scheme == "pott":
            allowed = self._forward.operated and heard
        else:
            allowed = self._waited_for_block.operated and not heard
        if allowed and now_s >= self._reversal_until_s:
            self._trip(self.scheme.upper())
