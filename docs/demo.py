"""One fault, three ways; then the delay margin, a plot of the rotor angles, and reports. `make demo` runs this."""

import sys
from pathlib import Path

import plotly.graph_objects as go
from plotly.subplots import make_subplots

import cosim

LATENCY = "network.links.downlink.latency"
WAYS = {
    "No scheme": {"agents": None, "network": None},
    "Fast network (15 ms downlink)": {LATENCY: "15 ms"},
    "Slow network (150 ms downlink)": {LATENCY: "150 ms"},
}
COLOURS = {"2": "#c2410c", "3": "#1d4ed8"}


def plot(results: dict[str, cosim.Result]) -> go.Figure:
    titles = [
        f"{way}: {'stable' if result.stable else 'unstable'}" for way, result in results.items()
    ]
    figure = make_subplots(
        len(results), 1, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.09
    )
    for row, result in enumerate(results.values(), 1):
        signals, events = result.signals, result.events
        for bus, colour in COLOURS.items():
            angle = signals[f"gen.{bus}/1.angle"] - signals["gen.1/1.angle"]
            style = {
                "name": f"generator {bus}",
                "legendgroup": bus,
                "showlegend": row == 1,
                "line_color": colour,
            }
            figure.add_scatter(x=signals.time, y=angle, row=row, col=1, **style)
        start, end = (events.time[events.kind == kind].iloc[0] for kind in ("fault", "clear"))
        shade = {"fillcolor": "grey", "opacity": 0.2, "line_width": 0}
        figure.add_vrect(
            start,
            end,
            row=row,
            col=1,
            annotation_text="fault",
            annotation_position="top left",
            **shade,
        )
        for action in result.summary["actions"]:
            label = f" {action['do']} {action['detail']} of {action['target']}, {1e3 * action['latency']:.0f} ms after"
            figure.add_vline(
                action["time"],
                row=row,
                col=1,
                line_dash="dash",
                annotation_text=label,
                annotation_position="bottom right",
            )
    figure.update_yaxes(range=[-180, 450], dtick=90, title_text="degrees")
    figure.update_xaxes(range=[0.5, 4])
    figure.update_xaxes(title_text="time (s)", row=len(results), col=1)
    return figure.update_layout(
        title="Rotor angles, from generator 1", template="plotly_white", height=820
    )


def main(page: Path) -> None:
    print(
        "A 200 ms fault at bus 7 of the WSCC 9-bus system. The very first run compiles the simulator.",
        flush=True,
    )
    results = {}
    for way, overrides in WAYS.items():
        results[way] = cosim.run("gen-trip", overrides)
        print(f"\n== {way} ==\n{results[way]}", flush=True)
    print(f"\n== Delay margin ==\n{cosim.limit('gen-trip', LATENCY, ('0 ms', '200 ms'))}")
    page.parent.mkdir(parents=True, exist_ok=True)
    plot(results).write_html(page)
    print(f"\nThe rotor angles of all three are plotted in {page}. Each has a full report:")
    for name, result in zip(("no-scheme", "fast", "slow"), results.values(), strict=True):
        print(f"  {cosim.report(result, page.with_stem(f'{page.stem}-{name}')).path}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/demo.html"))
