"""The generators or loads among which a scheme chooses, to take off an amount."""

from collections.abc import Callable, Collection, Mapping, Sequence

from agents.before_run import Setup
from agents.errors import SettingError
from agents.logic.remedies import ROUNDING_MW, Choice, choose_units
from grid.actions import Action, Shed, Trip
from grid.errors import listed
from grid.names import ALL

MOST_UNITS_LISTED = 99


class Units:
    """The units that a scheme may take off whole, each of which it must measure and command."""

    def __init__(self, setup: Setup, generators: Sequence[str], loads: Sequence[str]) -> None:
        if generators and loads:
            cause = "an amount is of generation or of load. Use a second scheme for the loads."
            raise SettingError(cause, "loads")
        key, kind, take_off = ("generators", "gen", Trip) if generators else ("loads", "load", Shed)
        plan = setup.plan
        in_service = plan.names.all(kind)
        self.actions: dict[str, Action] = {}  # by target, in the order of preference
        for position, written in enumerate(generators or loads):
            if str(written).casefold() == ALL:
                names = [name for name in in_service if plan.actuators(take_off(name))]
                if not names:
                    cause = f"none of its actuators owns any {key}. Give one of them some."
                    raise SettingError(cause, key, position)
            else:
                with setup.blaming(key, position):
                    names = [plan.names.full(kind, written)]
            for name in names:
                if name not in in_service:
                    continue  # at this operating point
                action = take_off(name)
                try:
                    setup.require(f"{action.target}.p")
                except SettingError as error:
                    cause = f"{error} Or list only the {key} whose power the scheme is sent."
                    raise SettingError(cause, key, position) from None
                setup.will_command(action, key, position)
                self.actions[action.target] = action

    def choose(
        self,
        amount_mw: float,
        outputs_mw: Mapping[str, float],
        taken: Collection[str],
        choice: Choice,
        log: Callable[[str, str, str], None],
    ) -> list[Action]:
        """The actions that reach an amount with the units that are not `taken`. It logs why."""
        left = [unit for unit in self.actions if unit not in taken]
        known = {unit: outputs_mw[unit] for unit in left if unit in outputs_mw}
        chosen = choose_units(known, amount_mw, choice)
        total_mw = sum(known[unit] for unit in chosen)
        detail = f"{total_mw:.1f} MW for the {amount_mw:g} MW wanted"
        if chosen:
            detail += f": {listed(chosen, MOST_UNITS_LISTED)}"
        unknown = [unit for unit in left if unit not in known]
        if unknown:
            detail += f". No reading came before the disturbance from {listed(unknown)}"
        is_enough = total_mw >= amount_mw - ROUNDING_MW
        log("choose" if is_enough else "shortfall", "", detail)
        return [self.actions[unit] for unit in chosen]
