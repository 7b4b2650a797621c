"""One fault, three ways; then the delay margin, a plot of the three runs, and their reports.

`make demo` runs this.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go
from plotly.subplots import make_subplots

import cosim

EXAMPLE = "generation-rejection"
LATENCY = "network.links.downlink.latency"
SHOWN_S = 15  # by then the swings have died away


class Way(NamedTuple):
    """One way to meet the fault."""

    title: str
    overrides: dict[str, str | None]
    colour: str
    report_name: str


WAYS = (
    Way("No scheme", {"agents": None, "network": None}, "#52525b", "no-scheme"),
    Way("Scheme, 8 ms to the plant", {}, "#1d4ed8", "fast"),
    Way("Scheme, 300 ms to the plant", {LATENCY: "300 ms"}, "#c2410c", "slow"),
)

# The panels, from the top: each one's title, unit and range.
PANELS = (
    ("Rotor angle of plant 2, from generator 1", "degrees", (0, 360)),
    ("Frequency at the load bus 5", "Hz", (59.5, 61)),
    ("Voltage at the load bus 5", "pu", (0.3, 1.1)),
)


def verdict(result: cosim.Result) -> str:
    """Say in a few words how a run ended."""
    if result.passed:
        return "meets every criterion"
    if result.stable:
        return "misses a criterion"
    return f"loses synchronism at {result.summary['lost_synchronism_at']:.1f} s"


def draw_run(figure: go.Figure, way: Way, result: cosim.Result) -> None:
    """Draw a run in each panel, as far as it keeps synchronism."""
    signals = result.signals
    if not result.stable:
        signals = signals[signals.time <= result.summary["lost_synchronism_at"]]
    # Unit 2/2 is one of those that the scheme leaves running.
    angle_deg = signals["gen.2/2.angle"] - signals["gen.1/1.angle"]
    curves = (angle_deg, signals["bus.5.f"], signals["bus.5.v"])
    for row, curve in enumerate(curves, start=1):
        figure.add_scatter(
            x=signals.time,
            y=curve,
            row=row,
            col=1,
            name=f"{way.title}: {verdict(result)}",
            legendgroup=way.title,
            showlegend=row == 1,
            line={"color": way.colour, "simplify": False},
        )


def plot(results: list[cosim.Result]) -> go.Figure:
    """Plot the angle, frequency and voltage of the runs, which are in the order of `WAYS`."""
    figure = make_subplots(
        rows=len(PANELS),
        cols=1,
        shared_xaxes=True,
        subplot_titles=[title for title, _, _ in PANELS],
        vertical_spacing=0.09,
    )
    for way, result in zip(WAYS, results, strict=True):
        draw_run(figure, way, result)
    for row, (_, unit, span) in enumerate(PANELS, start=1):
        figure.update_yaxes(title_text=unit, range=span, row=row, col=1)
    figure.update_yaxes(dtick=90, row=1, col=1)
    figure.update_xaxes(range=[0, SHOWN_S], dtick=1)
    figure.update_xaxes(title_text="time (s)", row=len(PANELS), col=1)
    figure.update_layout(
        title="A 6-cycle fault at 1 s, and a scheme that rejects a unit and sheds load",
        template="plotly_white",
        height=720,
        legend={"x": 1, "y": 0.98, "xanchor": "right"},
        margin={"t": 90, "r": 30, "b": 50},
    )
    return figure


def main(page: Path) -> None:
    """Run the three ways, and write their plot to `page` and their reports beside it."""
    print(
        "A 6-cycle fault at bus 7 of the WSCC 9-bus system, with eight generating units. "
        "The very first run compiles the simulator.",
        flush=True,
    )
    results = []
    for way in WAYS:
        result = cosim.run(EXAMPLE, way.overrides)
        print(f"\n== {way.title} ==\n{result}", flush=True)
        results.append(result)

    margin = cosim.limit(EXAMPLE, LATENCY, ("0 ms", "300 ms"), scan=12)
    print(f"\n== Delay margin ==\n{margin}")

    page.parent.mkdir(parents=True, exist_ok=True)
    plot(results).write_html(page)
    print(f"\nAll three runs are plotted in {page}. Each has a full report:")
    for way, result in zip(WAYS, results, strict=True):
        report = cosim.report(result, page.with_stem(f"{page.stem}-{way.report_name}"))
        print(f"  {report.path}")


if __name__ == "__main__":
    page_name = sys.argv[1] if len(sys.argv) > 1 else "out/demo.html"
    main(Path(page_name))
