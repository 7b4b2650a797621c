"""Co-simulation of power-system dynamics, a packet network, and the agents that join them."""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.common.version import VERSION
from cosim.errors import ComputationError, InputError

if TYPE_CHECKING:
    from cosim.analyses.calibration.analysis import calibrate
    from cosim.analyses.cascade.analysis import cascade
    from cosim.analyses.checking import check, to_pandapower
    from cosim.analyses.dispatch.analysis import dispatch
    from cosim.analyses.shedding import shed
    from cosim.analyses.voltage.analysis import voltage
    from cosim.criteria.criterion import Criterion, CriterionResult
    from cosim.criteria.history import RunHistory
    from cosim.reproduction.theses import reproduce
    from cosim.results.result import Result
    from cosim.scenario.catalogue import examples, new
    from cosim.scenario.schema.json_schema import schema
    from cosim.simulation.live import LiveRun, start
    from cosim.simulation.realtime import serve
    from cosim.simulation.running import run
    from cosim.stored import load, report
    from cosim.studies.kinds.audits import audit
    from cosim.studies.kinds.coordination import coordinate
    from cosim.studies.kinds.nomograms import nomogram
    from cosim.studies.kinds.rankings import sime
    from cosim.studies.kinds.review import review
    from cosim.studies.kinds.risks import risk
    from cosim.studies.kinds.sweeps import sweep
    from cosim.studies.kinds.waits import pdc_wait
    from cosim.studies.limit_command import limit
    from cosim.studies.study import Study, replay

__version__ = VERSION
__all__ = [
    "ComputationError",
    "Criterion",
    "CriterionResult",
    "InputError",
    "LiveRun",
    "Result",
    "RunHistory",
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
    "nomogram",
    "pdc_wait",
    "replay",
    "report",
    "reproduce",
    "review",
    "risk",
    "run",
    "schema",
    "serve",
    "shed",
    "sime",
    "start",
    "sweep",
    "to_pandapower",
    "voltage",
]

# Imported when first used, so that the command line starts at once.
_HOMES = {
    "Criterion": "criteria.criterion",
    "CriterionResult": "criteria.criterion",
    "RunHistory": "criteria.history",
    "LiveRun": "simulation.live",
    "start": "simulation.live",
    "calibrate": "analyses.calibration.analysis",
    "cascade": "analyses.cascade.analysis",
    "check": "analyses.checking",
    "to_pandapower": "analyses.checking",
    "dispatch": "analyses.dispatch.analysis",
    "limit": "studies.limit_command",
    "shed": "analyses.shedding",
    "voltage": "analyses.voltage.analysis",
    "report": "stored",
    "reproduce": "reproduction.theses",
    "Result": "results.result",
    "load": "stored",
    "examples": "scenario.catalogue",
    "new": "scenario.catalogue",
    "schema": "scenario.schema.json_schema",
    "serve": "simulation.realtime",
    "run": "simulation.running",
    "audit": "studies.kinds.audits",
    "coordinate": "studies.kinds.coordination",
    "sime": "studies.kinds.rankings",
    "review": "studies.kinds.review",
    "risk": "studies.kinds.risks",
    "nomogram": "studies.kinds.nomograms",
    "sweep": "studies.kinds.sweeps",
    "pdc_wait": "studies.kinds.waits",
    "Study": "studies.study",
    "replay": "studies.study",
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
        if (
            spec
            and spec.origin
            and Path(spec.origin).resolve() != (home / package / "__init__.py").resolve()
        ):
            raise ImportError(
                f'{spec.origin} shadows the package "{package}" of grid-cosim. '
                "Rename it, or run from another folder."
            )


_refuse_shadows()
