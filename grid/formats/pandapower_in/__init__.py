"""Reads pandapower networks, from memory or from JSON. Buses keep their indices as numbers."""

import copy
import warnings
from typing import Any

import numpy as np

from grid.case import Case
from grid.errors import CaseError, listed
from grid.formats.pandapower_in.branches import read_branches
from grid.formats.pandapower_in.conversion import Conversion
from grid.formats.pandapower_in.generators import read_dc_lines, read_generators
from grid.formats.pandapower_in.loads import read_loads, read_shunts
from grid.formats.pandapower_in.plain_json import read_network

_NOT_MODELLED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
# The options of pandapower's power flow that change its answer, with the values that ours has.
_OUR_OPTIONS = {
    "ac": True,
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": True,
    "run_control": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}


def parse_pandapower(text: str, source: str) -> Case:
    """Read a case from the text that `pandapower.to_json` writes."""
    net, left_out = read_network(text, source)
    case = from_pandapower(net, source)
    if left_out:
        case.warnings.append(
            f"{source}: not read, as they hold objects and not plain data: {listed(left_out)}."
        )
    return case


def from_pandapower(net: Any, source: str = "the pandapower network") -> Case:
    """Convert a pandapower network to a case. The network is not changed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _convert(_copy_with_plain_columns(net), source)
    except CaseError:
        raise
    except Exception as error:  # a network's tables can hold anything
        raise CaseError(
            f"the network cannot be converted ({type(error).__name__}: {error}). "
            "Check it with pandapower.diagnostic.",
            source,
        ) from None


def _convert(net: Any, source: str) -> Case:
    conversion = Conversion(net, source)
    _refuse_what_is_not_modelled(conversion)
    conversion.read_buses()
    read_generators(conversion)
    read_dc_lines(conversion)
    read_loads(conversion)
    read_shunts(conversion)
    read_branches(conversion)
    _warn_of_options(net, conversion.case)
    return conversion.finish()


def _copy_with_plain_columns(net: Any) -> Any:
    """Copy a network, with each of pandas' nullable columns turned into an ordinary one."""
    import pandas as pd

    net = copy.deepcopy(net)
    for table in net.values():
        if not isinstance(table, pd.DataFrame):
            continue
        for name, dtype in table.dtypes.items():
            if not isinstance(dtype, np.dtype):
                table[name] = _plain_column(table[name])
    return net


def _plain_column(column: Any) -> Any:
    """Convert a nullable column. A missing value becomes False, NaN or None, to suit its type."""
    from pandas.api.types import is_bool_dtype, is_numeric_dtype

    if is_bool_dtype(column.dtype):
        return column.fillna(False).astype(bool)
    if not is_numeric_dtype(column.dtype):
        return column.astype(object).where(column.notna(), None)
    if column.hasnans:
        return column.astype(float)
    return column.astype(column.dtype.type)


def _refuse_what_is_not_modelled(conversion: Conversion) -> None:
    for table in _NOT_MODELLED:
        for row, place in conversion.rows(table):
            if row.in_service:
                cause = f"a {table} is not modelled. Take it out of service, or replace it."
                raise CaseError(cause, place)


def _warn_of_options(net: Any, case: Case) -> None:
    stored = net.get("user_pf_options") or {}
    differing = []
    for name, ours in _OUR_OPTIONS.items():
        if stored.get(name, ours) != ours:
            differing.append(f"{name}={stored[name]}")
    if differing:
        options = ", ".join(differing)
        case.warnings.append(
            f"These user_pf_options are not followed, so pandapower's answer may differ: {options}."
        )
