"""One fault, three ways; then the delay margin, a plot of the rotor angles, and reports.

`make demo` runs this.
"""

import sys
from pathlib import Path

import plotly.graph_objects as go
from plotly.subplots import make_subplots

import cosim

LATENCY = "network.links.downlink.latency"

# Each way's title, and how it changes the example.
WAYS = {
    "No scheme": {"agents": None, "network": None},
    "Fast network (15 ms downlink)": {LATENCY: "15 ms"},
    "Slow network (150 ms downlink)": {LATENCY: "150 ms"},
}
REPORT_NAMES = ("no-scheme", "fast", "slow")
GENERATOR_COLOURS = {"2": "#c2410c", "3": "#1d4ed8"}  # by bus


def draw_angles(figure: go.Figure, row: int, result: cosim.Result) -> None:
    """Draw the rotor angles of generators 2 and 3, measured from that of generator 1."""
    signals = result.signals
    for bus, colour in GENERATOR_COLOURS.items():
        angle_deg = signals[f"gen.{bus}/1.angle"] - signals["gen.1/1.angle"]
        figure.add_scatter(
            x=signals.time,
            y=angle_deg,
            row=row,
            col=1,
            name=f"generator {bus}",
            legendgroup=bus,
            showlegend=row == 1,
            line_color=colour,
        )


def shade_fault(figure: go.Figure, row: int, result: cosim.Result) -> None:
    """Shade the time from the fault to its clearing."""
    events = result.events
    fault_s = events.time[events.kind == "fault"].iloc[0]
    cleared_s = events.time[events.kind == "clear"].iloc[0]
    figure.add_vrect(
        fault_s,
        cleared_s,
        row=row,
        col=1,
        annotation_text="fault",
        annotation_position="top left",
        fillcolor="grey",
        opacity=0.2,
        line_width=0,
    )


def mark_actions(figure: go.Figure, row: int, result: cosim.Result) -> None:
    """Draw a line at each action of the scheme."""
    for action in result.summary["actions"]:
        what = f"{action['do']} {action['detail']} of {action['target']}"
        latency_ms = 1e3 * action["latency"]
        figure.add_vline(
            action["time"],
            row=row,
            col=1,
            line_dash="dash",
            annotation_text=f" {what}, {latency_ms:.0f} ms after",
            annotation_position="bottom right",
        )


def plot(results: dict[str, cosim.Result]) -> go.Figure:
    """Plot the runs one above another."""
    titles = []
    for way, result in results.items():
        verdict = "stable" if result.stable else "unstable"
        titles.append(f"{way}: {verdict}")
    figure = make_subplots(
        rows=len(results),
        cols=1,
        shared_xaxes=True,
        subplot_titles=titles,
        vertical_spacing=0.09,
    )
    for row, result in enumerate(results.values(), start=1):
        draw_angles(figure, row, result)
        shade_fault(figure, row, result)
        mark_actions(figure, row, result)
    figure.update_yaxes(range=[-180, 450], dtick=90, title_text="degrees")
    figure.update_xaxes(range=[0.5, 4])
    figure.update_xaxes(title_text="time (s)", row=len(results), col=1)
    figure.update_layout(
        title="Rotor angles, from generator 1",
        template="plotly_white",
        height=820,
    )
    return figure


def main(page: Path) -> None:
    """Run the three ways, and write their plot to `page` and their reports beside it."""
    print(
        "A 200 ms fault at bus 7 of the WSCC 9-bus system. "
        "The very first run compiles the simulator.",
        flush=True,
    )
    results = {}
    for way, overrides in WAYS.items():
        results[way] = cosim.run("gen-trip", overrides)
        print(f"\n== {way} ==\n{results[way]}", flush=True)

    margin = cosim.limit("gen-trip", LATENCY, ("0 ms", "200 ms"))
    print(f"\n== Delay margin ==\n{margin}")

    page.parent.mkdir(parents=True, exist_ok=True)
    plot(results).write_html(page)
    print(f"\nThe rotor angles of all three are plotted in {page}. Each has a full report:")
    for name, result in zip(REPORT_NAMES, results.values(), strict=True):
        report = cosim.report(result, page.with_stem(f"{page.stem}-{name}"))
        print(f"  {report.path}")


if __name__ == "__main__":
    page_name = sys.argv[1] if len(sys.argv) > 1 else "out/demo.html"
    main(Path(page_name))
