"""How a page looks on screen and on paper, and the script that draws its charts for each."""

STYLE = """
:root { color-scheme: only light }
body { font: 15px/1.5 system-ui, sans-serif; color: #111827; background: #fff;
       max-width: 1040px; margin: 0 auto; padding: 24px 20px 60px; overflow-wrap: anywhere }
h2 { font-size: 18px; margin: 32px 0 2px }
p { margin: 4px 0 }
.note, footer, nav { color: #4b5563; font-size: 13px }
nav { margin-top: 12px } nav a { color: inherit; margin-right: 14px; display: inline-block }
footer { margin-top: 40px }
pre { white-space: pre-wrap; font-size: 13px }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums;
        margin: 6px 0 12px }
th, td { padding: 3px 1.2em 3px 0; border-bottom: 1px solid #e5e7eb; vertical-align: top;
         overflow-wrap: break-word }
table.tight :is(th, td) { overflow-wrap: anywhere; padding-right: 5px; white-space: normal }
.short { white-space: nowrap }
.name { color: #4b5563; font-weight: normal }
.basis { display: grid; grid-template-columns: max-content 1fr; gap: 0 14px; font-size: 13px }
.basis dt { color: #4b5563 } .basis dd { margin: 0 }
.key { columns: 200px; list-style: none; padding: 0; margin: 6px 0; font-size: 13px }
.key b { display: inline-block; min-width: 3.2em }

@page {
  margin: 15mm 15mm 18mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages);
                  font: 11px system-ui, sans-serif; color: #4b5563 }
}
@media print {
  body { font-size: 13px; max-width: none; padding: 0; print-color-adjust: exact }
  table, pre, .key, .basis, .note, footer { font-size: 11px }
  h2 { margin-top: 20px } footer { margin-top: 16px; break-before: avoid }
  h1, h2, h3, .note, summary, p:has(+ table),
  tbody tr:first-child:not(:last-child) { break-after: avoid }
  tr, li, .note, .basis, .key, .js-plotly-plot { break-inside: avoid }
  nav, button, .hint, .modebar-container, .updatemenu-container,
  .slider-group rect, .slider-labels { display: none !important }
}
"""

# On paper the text is 680 px wide, which is A4 within its margins; Letter is wider. A chart of
# 720 px fits under a report's first lines on Letter, which is shorter.
FIT_TO_PAPER = """
const PAPER = {width: 680, height: 720}, SMALLEST_ZOOM = 0.7, SMALLEST_CHART_ZOOM = 0.5;
const LONGEST_UNBROKEN_CELL = 12;
const all = selector => [...document.querySelectorAll(selector)];
function fitTable(table, width, fontPx) {
  table.classList.remove("tight");
  table.style.cssText = `width: min-content; font-size: ${fontPx}px`;
  const share = width / table.offsetWidth;
  table.style.cssText = share < 1 ? `zoom: ${Math.max(share, SMALLEST_ZOOM)}` : "";
  table.classList.toggle("tight", share < SMALLEST_ZOOM);
}
function fitToScreen() {
  const width = document.querySelector("footer").offsetWidth;
  all("table").forEach(table => fitTable(table, width, 13));
}
const undo = [];
function fitChart(chart) {
  const onScreen = chart.style.cssText, fullHeight = parseInt(chart.style.height);
  // A tall chart is scaled whole, since Plotly drops the labels of rows that are squeezed.
  const zoom = Math.min(1, Math.max(PAPER.height / fullHeight, SMALLEST_CHART_ZOOM));
  const height = Math.min(fullHeight, PAPER.height / zoom);
  Plotly.relayout(chart, {width: PAPER.width / zoom, height});
  chart.style.cssText = `height: ${height}px; zoom: ${zoom}`;
  undo.push(() => {
    chart.style.cssText = onScreen;
    Plotly.relayout(chart, {width: null, height: fullHeight, autosize: true});
  });
}
addEventListener("beforeprint", () => {
  for (const folded of all("details:not([open])")) {
    folded.open = true;
    undo.push(() => folded.open = false);
  }
  all("table").forEach(table => fitTable(table, PAPER.width, 11));
  all(".js-plotly-plot").forEach(fitChart);
});
addEventListener("afterprint", () => {
  undo.splice(0).reverse().forEach(step => step());
  fitToScreen();
});
all("td").forEach(cell =>
  cell.classList.toggle("short", cell.textContent.length <= LONGEST_UNBROKEN_CELL));
fitToScreen();
"""

DRAW_CHARTS = """
const config = {displaylogo: false, responsive: true, showSendToCloud: false,
                modeBarButtonsToRemove: ["select2d", "lasso2d"]};
const read = id => JSON.parse(document.getElementById(id).textContent), template = read("template");
read("charts").forEach((chart, k) =>
  Plotly.newPlot("chart" + k, chart.data, {template, ...chart.layout}, config));
"""
