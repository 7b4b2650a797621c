"""What the commands answer with: the keys of summaries, the columns of tables, and the attributes that hold them."""

import cosim

ALONE = {"workers": 1, "progress": False}
EVERY_CRITERION = {
    "frequency": {"min": 50},
    "voltage": {"max": 2},
    "overload": {"branches": "4-5", "rating": 900},
    "damping": 0,
    "load_lost": 0,
    "generation_lost": 500,
    "clearing_time": 1,
    "unwanted_trips": 9,
}
JUDGED = {"criteria": EVERY_CRITERION, "duration": 6, "sime": True}
DELAY = {"network.added_delay": [0, 0.01]}
CLEARING = ("events.fault.duration", ("50 ms", "400 ms"))

ANSWERS = {
    "run": lambda: cosim.run("gen-trip", JUDGED),
    "check": lambda: cosim.check("wscc9", "typical"),
    "limit": lambda: cosim.limit("clearing-time", *CLEARING, scan=1, tolerance=0.1),
    "calibrate": lambda: cosim.calibrate("hvdc-runback"),
    "dispatch": lambda: cosim.dispatch("wscc9"),
    "shed": lambda: cosim.shed("gen-trip"),
    "cascade": lambda: cosim.cascade("zaag10", "1-2", progress=False),
    "voltage": lambda: cosim.voltage("wscc9", double=False, progress=False),
    "sweep": lambda: cosim.sweep("gen-trip", DELAY, JUDGED, faults="7-5", **ALONE),
    "limits": lambda: cosim.sweep(
        "clearing-time", limit=CLEARING[0], between=CLEARING[1], scan=1, tolerance=0.1, **ALONE
    ),
    "risk": lambda: cosim.risk("gen-trip", DELAY, max_runs=2, **ALONE),
    "audit": lambda: cosim.audit("gen-trip", **ALONE),
    "coordinate": lambda: cosim.coordinate("pilot-protection", lines="7-5", along=0.5, margin=9, **ALONE),
    "pdc-wait": lambda: cosim.pdc_wait("gen-trip", waits=[0.05], duration=1, **ALONE),
    "sime": lambda: cosim.sime("clearing-time", **ALONE),
}
ATTRIBUTES = [
    "summary",
    "stable",
    "passed",
    "signals",
    "events",
    "table",
    "runs",
    "figure",
    "converged",
    "limit",
    "changes",
    "values",
    "cost",
    "overrides",
]
TABLES = ("events", "table", "runs")


def _keys(value, path):
    """The items of a list share one path."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _keys(item, f"{path}[]")


def outputs():
    for command, ask in ANSWERS.items():
        answer = ask()
        yield from (f"answer of {command}: {name}" for name in ATTRIBUTES if name in dir(answer))
        yield from _keys(getattr(answer, "summary", None), f"answer of {command}: summary")
        for name in TABLES:
            columns = getattr(getattr(answer, name, None), "columns", ())
            yield from (f"answer of {command}: {name}[{column}]" for column in columns)
