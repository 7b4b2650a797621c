"""The DC links of a RAW file, with each DC circuit solved at its scheduled transfer."""

import math

from grid.case import Bridge, Case, DcLink, Terminal
from grid.formats.fields import Row
from grid.formats.raw.generators import reactive_power
from grid.formats.raw.layout import BLANK_LIMIT
from grid.formats.raw.sections import RawData

_BRIDGE_GAIN = 3 * math.sqrt(2) / math.pi  # ideal direct voltage per line-to-line volt

# The codes of a two-terminal link's MDC.
_BLOCKED = 0
_CURRENT_CONTROL = 2
_CONTROL_MODES = range(3)

# The sign of the power that a converter gives to the AC system.
_RECTIFIER = -1
_INVERTER = 1

# The codes of a voltage-source converter's TYPE, which says what it holds on the DC side.
_OUT_OF_SERVICE = 0
_HOLDS_KV = 1
_HOLDS_MW = 2
_HOLDS_AC_VOLTAGE = 1  # a code of its MODE; with any other it holds a power factor

_LOSS_ITERATIONS = 20  # ample, as the losses depend only weakly on the current


def read_dc_links(case: Case, raw: RawData) -> None:
    """Add the line-commutated and the voltage-source links that are in service to the case."""
    for head, rectifier, inverter in raw.records["two-terminal DC"]:
        if head.integer("MDC", _BLOCKED):
            link = _line_commutated_link(head, rectifier, inverter, case.base_mva)
            case.dc_links.append(link)
    for head, first, second in raw.records["VSC DC"]:
        if not head.integer("MDC", 1):
            continue
        types = (first.integer("TYPE"), second.integer("TYPE"))
        if _OUT_OF_SERVICE in types:
            continue
        if types == (_HOLDS_KV, _HOLDS_MW):
            link = _voltage_source_link(head, first, second, case.base_mva)
        elif types == (_HOLDS_MW, _HOLDS_KV):
            link = _voltage_source_link(head, second, first, case.base_mva)
        else:
            name = head.text("NAME")
            raise head.error(
                f'link "{name}" needs one converter of TYPE 1 (kV) and one of TYPE 2 (MW).'
            )
        case.dc_links.append(link)


def _current_ka(head: Row, power_mw: float, voltage_kv: float, r_ohm: float) -> float:
    """Solve (voltage + r * current) * current = power for the current.

    The quadratic's root is written in the form that also holds when r is zero.
    """
    discriminant = voltage_kv**2 + 4 * r_ohm * power_mw
    if discriminant < 0:
        name = head.text("NAME")
        raise head.error(f'link "{name}" cannot carry {abs(power_mw):g} MW. Check its resistance.')
    return 2 * power_mw / (voltage_kv + math.sqrt(discriminant))


def _line_commutated_link(head: Row, rectifier: Row, inverter: Row, base_mva: float) -> DcLink:
    """Solve a link whose inverter holds the scheduled voltage, compounded by RCOMP."""
    line_ohm = head.number("RDC")
    compounding_ohm = head.number("RCOMP", 0.0)
    demand = head.number("SETVL")  # in amperes or MW
    scheduled_kv = head.positive("VSCHD")
    if head.code("MDC", _BLOCKED, _CONTROL_MODES) == _CURRENT_CONTROL:
        current_ka = abs(demand) / 1000
    elif demand > 0:  # the power at the rectifier
        current_ka = _current_ka(head, demand, scheduled_kv, line_ohm - compounding_ohm)
    else:  # the power at the inverter
        current_ka = _current_ka(head, abs(demand), scheduled_kv, -compounding_ohm)

    inverter_kv = scheduled_kv - compounding_ohm * current_ka
    rectifier_kv = inverter_kv + line_ohm * current_ka
    sending = _bridge_terminal(rectifier, _RECTIFIER, rectifier_kv, current_ka, base_mva)
    receiving = _bridge_terminal(inverter, _INVERTER, inverter_kv, current_ka, base_mva)
    return DcLink(head.text("NAME"), sending, receiving, head.place)


def _bridge_terminal(
    row: Row, sign: int, direct_kv: float, current_ka: float, base_mva: float
) -> Terminal:
    """Make a line-commutated terminal, from the direct voltage across its bridges in series."""
    if row.number("XCAP", 0.0):
        raise row.error(
            "a capacitor-commutated converter is not modelled. Set XCAP to 0, or the link's MDC."
        )
    bridge_count = row.positive("NB")
    # The current flows through two phases of the transformer at a time.
    resistive_drop_kv = 2 * row.number("RC", 0.0) * current_ka
    lossless_kv = direct_kv / bridge_count - sign * resistive_drop_kv
    commutation_drop_kv = 3 / math.pi * abs(row.number("XC", 0.0)) * current_ka

    primary_kv = row.positive("EBAS")
    turns_ratio = row.positive("TR", 1.0)
    tap = row.positive("TAP", 1.0)
    bridge = Bridge(
        no_load_kv=_BRIDGE_GAIN * primary_kv * turns_ratio / tap,
        needed_kv=lossless_kv + commutation_drop_kv,
        overlap_kv=2 * commutation_drop_kv,
        angle_min_deg=row.number("ANMN", 0.0),
        angle_max_deg=row.number("ANMX", 90.0),
    )
    if lossless_kv <= 0:
        raise row.error("the converter is left with no direct voltage. Check VSCHD, RCOMP and RC.")
    p_mw = sign * lossless_kv * bridge_count * current_ka
    return Terminal(row.integer("IP"), p_mw / base_mva, bridge=bridge)


def _voltage_source_link(head: Row, holds_kv: Row, holds_mw: Row, base_mva: float) -> DcLink:
    """Solve a link in which one converter holds the direct voltage, and the other its AC power.

    The current is found by fixed-point iteration on the losses.
    """
    held_kv = holds_kv.positive("DCSET")
    delivered_mw = holds_mw.number("DCSET")
    line_ohm = head.number("RDC")
    current_ka = 0.0
    for _ in range(_LOSS_ITERATIONS):
        arriving_mw = delivered_mw + _converter_loss_mw(holds_mw, current_ka)
        current_ka = _current_ka(head, arriving_mw, held_kv, -line_ohm)

    drawn_mw = held_kv * current_ka + _converter_loss_mw(holds_kv, current_ka)
    voltage_end = _voltage_source_terminal(holds_kv, -drawn_mw, base_mva)
    power_end = _voltage_source_terminal(holds_mw, delivered_mw, base_mva)
    name = head.text("NAME")
    if delivered_mw >= 0:
        return DcLink(name, sending=voltage_end, receiving=power_end, place=head.place)
    return DcLink(name, sending=power_end, receiving=voltage_end, place=head.place)


def _converter_loss_mw(row: Row, current_ka: float) -> float:
    fixed_kw = row.number("ALOSS", 0.0)
    kw_per_ampere = row.number("BLOSS", 0.0)
    least_kw = row.number("MINLOSS", 0.0)
    loss_kw = fixed_kw + kw_per_ampere * abs(current_ka) * 1000
    return max(loss_kw, least_kw) / 1000


def _voltage_source_terminal(row: Row, p_mw: float, base_mva: float) -> Terminal:
    terminal = Terminal(row.integer("IBUS"), p_mw / base_mva)
    if row.integer("MODE", _HOLDS_AC_VOLTAGE) != _HOLDS_AC_VOLTAGE:
        terminal.q = reactive_power(terminal.p, row, "ACSET")
        return terminal
    terminal.v_set_pu = row.positive("ACSET", 1.0)
    terminal.regulated_bus = row.integer("REMOT", 0) or None
    q_min = row.number("MINQ", -BLANK_LIMIT) / base_mva
    q_max = row.number("MAXQ", BLANK_LIMIT) / base_mva
    terminal.q_min, terminal.q_max = sorted((q_min, q_max))
    return terminal
