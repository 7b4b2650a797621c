"""Ties the models of tap changers and switched shunts to the equipment that they move."""

from dataclasses import replace

from grid.case import Shunt, ShuntControl, TapControl
from grid.dynamics.network import SwitchedNetwork
from grid.dynamics.placing import ModelInstance
from grid.errors import CaseError
from grid.names import Names
from grid.powerflow.adjustments import next_ratio, next_susceptance

MAX_BANK_STEPS = 1000


def prepare_tap(names: Names, position: int, placed: ModelInstance) -> tuple[ModelInstance, int]:
    """The model with its band filled in, and the position of the bus that it holds.

    The case's tap data serve unless the model states others. Without them, the lower-voltage side is held.
    """
    case = names.case
    branch = case.branches[position]
    p = placed.parameters(branch.name)
    if not branch.transformer:
        raise CaseError(f"{branch.name} is a line, so it cannot have a tap changer.", placed.place)
    if not (branch.tap and branch.tap.v_min_pu) and not p.v_min:
        raise CaseError(
            f"the case gives {branch.name} no voltage band to hold. Give VMIN and VMAX.",
            placed.place,
        )
    kv = [case.buses[names.index[bus]].base_kv for bus in (branch.from_bus, branch.to_bus)]
    held = branch.from_bus if kv[0] < kv[1] or branch.windings else branch.to_bus
    tap = branch.tap or TapControl(held, 0.0, 0.0, 0.9, 1.1, 0.00625, held == branch.from_bus)
    tap = replace(
        tap,
        ratio_min=p.ratio_min or tap.ratio_min,
        ratio_max=p.ratio_max or tap.ratio_max,
        ratio_step=p.step or tap.ratio_step,
    )
    case.branches[position] = replace(branch, tap=tap)
    return _with_band(names, placed, tap)


def prepare_bank(names: Names, position: int, placed: ModelInstance) -> tuple[ModelInstance, int]:
    """As `prepare_tap`, for the switched shunt on a bus. MVAR and STEPS add a bank to the case."""
    case = names.case
    number = case.buses[position].number
    p = placed.parameters(f"bus {number}")
    if p.mvar:
        if not p.v_min or not 1 <= p.steps <= MAX_BANK_STEPS:
            raise CaseError(
                f"the bank at bus {number} needs VMIN, VMAX and 1 to {MAX_BANK_STEPS} STEPS.",
                placed.place,
            )
        levels = tuple(sorted(k * p.mvar / case.base_mva for k in range(int(p.steps) + 1)))
        case.shunts.append(
            Shunt(number, "BANK", 0j, ShuntControl(number, p.v_min, p.v_max, levels))
        )
    controls = [shunt.control for shunt in case.shunts if shunt.bus == number and shunt.control]
    if not controls:
        raise CaseError(
            f"bus {number} has no switched shunt. Give MVAR and STEPS to add one.", placed.place
        )
    return _with_band(names, placed, controls[-1])


def _with_band(
    names: Names, placed: ModelInstance, control: TapControl | ShuntControl
) -> tuple[ModelInstance, int]:
    band = {"v_min": control.v_min_pu, "v_max": control.v_max_pu}
    values = placed.values | {name: placed.values.get(name) or edge for name, edge in band.items()}
    if control.bus not in names.index:
        raise CaseError(f"the controlled bus, {control.bus}, is not in service.", placed.place)
    return replace(placed, values=values), names.index[control.bus]


def move_tap(network: SwitchedNetwork, position: int, move: int) -> str:
    """Step a tap changer. The result says what changed, and is empty at the end of its range."""
    branch = network.branches[position]
    ratio = next_ratio(branch, move)
    if ratio == branch.ratio or not network.closed[position].all():
        return ""
    network.set_ratio(position, ratio)
    return f"ratio {branch.ratio:.5g} to {ratio:.5g}"


def move_bank(network: SwitchedNetwork, bus: int, move: int, base_mva: float) -> str:
    """As `move_tap`, for the switched shunt on a bus."""
    position = max(
        k for k, shunt in enumerate(network.shunts) if shunt.bus == bus and shunt.control
    )
    shunt = network.shunts[position]
    if (b := next_susceptance(shunt, move)) == shunt.y.imag:
        return ""
    network.shunts[position] = replace(shunt, y=1j * b)
    return f"{shunt.y.imag * base_mva:g} to {b * base_mva:g} Mvar"
