"""RAW two-terminal and VSC links, with their DC circuits solved at the scheduled transfer."""

import math

from grid.case import Bridge, Case, DcLink, Terminal
from grid.formats.fields import Row
from grid.formats.raw_sections import Sections

_BRIDGE_GAIN = 3 * math.sqrt(2) / math.pi  # ideal direct voltage per line-to-line volt


def read_dc_links(case: Case, found: Sections) -> None:
    for section, read, usual_mode in (
        ("two-terminal DC", _line_commutated, 0),
        ("VSC DC", _voltage_sourced, 1),
    ):
        for head, first, second in found.records[section]:
            if head.integer("MDC", usual_mode) and (
                ends := read(head, first, second, case.base_mva)
            ):
                case.dc_links.append(DcLink(head.text("NAME"), *ends, place=head.place))


def _current_ka(head: Row, power_mw: float, voltage_kv: float, r_ohm: float) -> float:
    """The current at which (voltage + r * current) * current is the power."""
    discriminant = voltage_kv**2 + 4 * r_ohm * power_mw
    if discriminant < 0:
        raise head.error(
            f'link "{head.text("NAME")}" cannot carry {abs(power_mw):g} MW. Check its resistance.'
        )
    return 2 * power_mw / (voltage_kv + math.sqrt(discriminant))


def _line_commutated(
    head: Row, rectifier: Row, inverter: Row, base_mva: float
) -> tuple[Terminal, Terminal]:
    r_line, r_compound = head.number("RDC"), head.number("RCOMP", 0.0)
    demand, scheduled_kv = head.number("SETVL"), head.positive("VSCHD")
    if head.code("MDC", 0, range(3)) == 2:
        current_ka = abs(demand) / 1000
    else:  # a negative demand is the power at the inverter
        current_ka = _current_ka(
            head, abs(demand), scheduled_kv, (r_line if demand > 0 else 0.0) - r_compound
        )
    inverter_kv = scheduled_kv - r_compound * current_ka

    def terminal(row: Row, direct_kv: float, sign: int) -> Terminal:
        if row.number("XCAP", 0.0):
            raise row.error(
                "a capacitor-commutated converter is not modelled. Set XCAP to 0, or the link's MDC."
            )
        bridges = row.positive("NB")
        behind_losses_kv = direct_kv / bridges - sign * 2 * row.number("RC", 0.0) * current_ka
        drop_kv = 3 / math.pi * abs(row.number("XC", 0.0)) * current_ka
        bridge = Bridge(
            _BRIDGE_GAIN
            * row.positive("EBAS")
            * row.positive("TR", 1.0)
            / row.positive("TAP", 1.0),
            behind_losses_kv + drop_kv,
            2 * drop_kv,
            row.number("ANMN", 0.0),
            row.number("ANMX", 90.0),
        )
        if behind_losses_kv <= 0:
            raise row.error(
                "the converter is left with no direct voltage. Check VSCHD, RCOMP and RC."
            )
        return Terminal(
            row.integer("IP"),
            sign * behind_losses_kv * bridges * current_ka / base_mva,
            bridge=bridge,
        )

    return terminal(rectifier, inverter_kv + r_line * current_ka, -1), terminal(
        inverter, inverter_kv, 1
    )


def _voltage_sourced(
    head: Row, first: Row, second: Row, base_mva: float
) -> tuple[Terminal, Terminal] | None:
    kinds = (first.integer("TYPE"), second.integer("TYPE"))
    if 0 in kinds:
        return None
    if sorted(kinds) != [1, 2]:
        raise head.error(
            f'link "{head.text("NAME")}" needs one converter of TYPE 1 (kV) and one of TYPE 2 (MW).'
        )
    holding, ordered = (first, second) if kinds[0] == 1 else (second, first)
    held_kv, delivered_mw, r_line = (
        holding.positive("DCSET"),
        ordered.number("DCSET"),
        head.number("RDC"),
    )

    def loss_mw(row: Row, current_ka: float) -> float:
        loss_kw = row.number("ALOSS", 0.0) + row.number("BLOSS", 0.0) * abs(current_ka) * 1000
        return max(loss_kw, row.number("MINLOSS", 0.0)) / 1000

    current_ka = 0.0
    for _ in range(20):  # the losses depend on the current, weakly
        current_ka = _current_ka(
            head, delivered_mw + loss_mw(ordered, current_ka), held_kv, -r_line
        )

    def terminal(row: Row, p_mw: float) -> Terminal:
        end = Terminal(row.integer("IBUS"), p_mw / base_mva)
        if row.integer("MODE", 1) == 1:
            end.v_set_pu, end.regulated_bus = (
                row.positive("ACSET", 1.0),
                row.integer("REMOT", 0) or None,
            )
            limits = row.number("MINQ", -9999.0) / base_mva, row.number("MAXQ", 9999.0) / base_mva
            end.q_min, end.q_max = sorted(limits)
        else:
            factor = row.number("ACSET", 1.0) or 1.0
            end.q = end.p * math.sqrt(max(1 - factor**2, 0.0)) / factor
        return end

    ends = (
        terminal(holding, -held_kv * current_ka - loss_mw(holding, current_ka)),
        terminal(ordered, delivered_mw),
    )
    return ends if delivered_mw >= 0 else (ends[1], ends[0])
