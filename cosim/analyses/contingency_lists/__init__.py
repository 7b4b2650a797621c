"""Lists of contingencies, from PSS/E files, tables and YAML, as an axis of any study."""

from cosim.analyses.contingency_lists.axis import contingency_axis
from cosim.analyses.contingency_lists.sources import Contingencies

__all__ = ["Contingencies", "contingency_axis"]
