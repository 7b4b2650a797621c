"""Ties the models of tap changers and switched shunts to the equipment that they move."""

from dataclasses import replace

from grid.case import Branch, Shunt, ShuntControl, TapControl
from grid.dynamics.network import SwitchedNetwork
from grid.dynamics.placing import ModelInstance
from grid.errors import CaseError
from grid.names import Names
from grid.powerflow.adjustments import next_ratio, next_susceptance

MAX_BANK_STEPS = 1000
# The usual tap changer has sixteen steps each way, over ten percent.
USUAL_RATIO_MIN = 0.9
USUAL_RATIO_MAX = 1.1
USUAL_RATIO_STEP = 0.00625


def prepare_tap(names: Names, position: int, instance: ModelInstance) -> tuple[ModelInstance, int]:
    """Give a transformer of the case the tap changer that a model describes.

    The case's tap data serve unless the model states others. The result is the model with its
    voltage band filled in, and the position of the bus that it holds.
    """
    branch = names.case.branches[position]
    p = instance.parameters(branch.name)
    if not branch.transformer:
        raise CaseError(
            f"{branch.name} is a line, so it cannot have a tap changer.", instance.place
        )
    case_has_a_band = branch.tap and branch.tap.v_min_pu
    if not case_has_a_band and not p.v_min:
        raise CaseError(
            f"the case gives {branch.name} no voltage band to hold. Give VMIN and VMAX.",
            instance.place,
        )

    tap = branch.tap or _usual_tap(names, branch)
    tap = replace(
        tap,
        ratio_min=p.ratio_min or tap.ratio_min,
        ratio_max=p.ratio_max or tap.ratio_max,
        ratio_step=p.step or tap.ratio_step,
    )
    names.case.branches[position] = replace(branch, tap=tap)
    return _with_band(names, instance, tap)


def _usual_tap(names: Names, branch: Branch) -> TapControl:
    """It holds the side with the lower voltage, or for one of three windings, that one's bus."""
    from_kv = names.case.buses[names.index[branch.from_bus]].base_kv
    to_kv = names.case.buses[names.index[branch.to_bus]].base_kv
    held = branch.from_bus if from_kv < to_kv or branch.windings else branch.to_bus
    return TapControl(
        bus=held,
        v_min_pu=0.0,
        v_max_pu=0.0,
        ratio_min=USUAL_RATIO_MIN,
        ratio_max=USUAL_RATIO_MAX,
        ratio_step=USUAL_RATIO_STEP,
        raises_voltage=held == branch.from_bus,
    )


def prepare_bank(names: Names, position: int, instance: ModelInstance) -> tuple[ModelInstance, int]:
    """As `prepare_tap`, for the switched shunt on a bus. MVAR and STEPS add a bank to the case."""
    case = names.case
    bus = case.buses[position].number
    p = instance.parameters(f"bus {bus}")
    if p.mvar:
        if not p.v_min or not 1 <= p.steps <= MAX_BANK_STEPS:
            raise CaseError(
                f"the bank at bus {bus} needs VMIN, VMAX and 1 to {MAX_BANK_STEPS} STEPS.",
                instance.place,
            )
        levels_pu = sorted(step * p.mvar / case.base_mva for step in range(int(p.steps) + 1))
        control = ShuntControl(bus, p.v_min, p.v_max, tuple(levels_pu))
        case.shunts.append(Shunt(bus, "BANK", 0j, control))

    for shunt in reversed(case.shunts):
        if shunt.bus == bus and shunt.control:
            return _with_band(names, instance, shunt.control)
    raise CaseError(
        f"bus {bus} has no switched shunt. Give MVAR and STEPS to add one.", instance.place
    )


def _with_band(
    names: Names, instance: ModelInstance, control: TapControl | ShuntControl
) -> tuple[ModelInstance, int]:
    if control.bus not in names.index:
        raise CaseError(f"the controlled bus, {control.bus}, is not in service.", instance.place)
    values = dict(instance.values)
    values["v_min"] = values.get("v_min") or control.v_min_pu
    values["v_max"] = values.get("v_max") or control.v_max_pu
    return replace(instance, values=values), names.index[control.bus]


def move_tap(network: SwitchedNetwork, position: int, move: int) -> str:
    """Step a tap changer. The result says what changed, and is empty at the end of its range."""
    branch = network.branches[position]
    ratio = next_ratio(branch, move)
    if ratio == branch.ratio or not network.closed[position].all():
        return ""
    network.set_ratio(position, ratio)
    return f"ratio {branch.ratio:.5g} to {ratio:.5g}"


def move_bank(network: SwitchedNetwork, bus: int, move: int, base_mva: float) -> str:
    """As `move_tap`, for the last switched shunt on a bus."""
    switched = [k for k, shunt in enumerate(network.shunts) if shunt.bus == bus and shunt.control]
    position = switched[-1]
    shunt = network.shunts[position]
    before_pu = shunt.y.imag
    after_pu = next_susceptance(shunt, move)
    if after_pu == before_pu:
        return ""
    network.set_shunt(position, 1j * after_pu)
    return f"{before_pu * base_mva:g} to {after_pu * base_mva:g} Mvar"
