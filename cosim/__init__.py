"""Co-simulation of power-system dynamics, a packet network, and the agents that tie them together."""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import ComputationError, InputError

if TYPE_CHECKING:
    from cosim.calibration import calibrate
    from cosim.cascading import cascade
    from cosim.catalogue import examples, new
    from cosim.checking import check, to_pandapower
    from cosim.dispatching import dispatch
    from cosim.limits import limit
    from cosim.reporting import report
    from cosim.reproduction import reproduce
    from cosim.results.result import Result, load
    from cosim.running import run
    from cosim.scenario.schema import schema
    from cosim.serving import serve
    from cosim.shedding import shed
    from cosim.studies.audits import audit
    from cosim.studies.coordination import coordinate
    from cosim.studies.rankings import sime
    from cosim.studies.risks import risk
    from cosim.studies.study import Study, replay
    from cosim.studies.sweeps import sweep
    from cosim.studies.waits import pdc_wait
    from cosim.voltage_security import voltage

__version__ = "0.1.0"
__all__ = [
    "ComputationError",
    "InputError",
    "Result",
    "Study",
    "audit",
    "calibrate",
    "cascade",
    "check",
    "coordinate",
    "dispatch",
    "examples",
    "limit",
    "load",
    "new",
    "pdc_wait",
    "replay",
    "report",
    "reproduce",
    "risk",
    "run",
    "schema",
    "serve",
    "shed",
    "sime",
    "sweep",
    "to_pandapower",
    "voltage",
]

# Imported when first used, so that the command line starts at once.
_HOMES = {
    "Result": "results.result",
    "calibrate": "calibration",
    "check": "checking",
    "examples": "catalogue",
    "limit": "limits",
    "load": "results.result",
    "new": "catalogue",
    "report": "reporting",
    "reproduce": "reproduction",
    "run": "running",
    "schema": "scenario.schema",
    "serve": "serving",
    "Study": "studies.study",
    "replay": "studies.study",
    "sweep": "studies.sweeps",
    "risk": "studies.risks",
    "audit": "studies.audits",
    "coordinate": "studies.coordination",
    "pdc_wait": "studies.waits",
    "dispatch": "dispatching",
    "shed": "shedding",
    "sime": "studies.rankings",
    "cascade": "cascading",
    "voltage": "voltage_security",
    "to_pandapower": "checking",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute '{name}'")
    return getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _refuse_shadows() -> None:
    home = Path(__file__).resolve().parents[1]
    for package in ("agents", "comms", "grid", "scenarios"):
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve() != (home / package / "__init__.py").resolve():
            raise ImportError(
                f'{spec.origin} shadows the package "{package}" of grid-cosim. Rename it, or run from another folder.'
            )


_refuse_shadows()
