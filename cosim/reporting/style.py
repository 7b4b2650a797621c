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
th, td { padding: 3px 18px 3px 0; border-bottom: 1px solid #e5e7eb; vertical-align: top;
         overflow-wrap: break-word }
table.tight :is(th, td) { overflow-wrap: anywhere; padding-right: 5px }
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
  th, td { padding-right: 10px }
  h2 { margin-top: 20px } footer { margin-top: 16px; break-before: avoid }
  h1, h2, h3, .note, summary { break-after: avoid }
  tr, li, .note, .basis, .key, .js-plotly-plot { break-inside: avoid }
  nav, button, .hint, .modebar-container, .updatemenu-container,
  .slider-group rect, .slider-labels { display: none !important }
}
"""

# On paper the text is 680 px wide, which is A4 within its margins; Letter is wider. A chart of
# 720 px fits under a report's first lines on Letter, which is shorter.
FIT_TO_PAPER = """
const PAPER = {width: 680, height: 720}, SMALLEST_ZOOM = 0.7;
const all = selector => [...document.querySelectorAll(selector)];
function fitTable(table, width) {
  table.classList.remove("tight");
  table.style.cssText = "width: min-content";
  const share = width / table.offsetWidth;
  table.style.cssText = share < 1 ? `zoom: ${Math.max(share, SMALLEST_ZOOM)}` : "";
  table.classList.toggle("tight", share < SMALLEST_ZOOM);
}
function fitToScreen() {
  const width = document.querySelector("footer").offsetWidth;
  all("table").forEach(table => fitTable(table, width));
}
let undo = [];
addEventListener("beforeprint", () => {
  for (const folded of all("details:not([open])")) {
    folded.open = true;
    undo.push(() => folded.open = false);
  }
  all("table").forEach(table => fitTable(table, PAPER.width));
  for (const chart of all(".js-plotly-plot")) {
    const onScreen = chart.style.height, height = Math.min(parseInt(onScreen), PAPER.height);
    chart.style.height = height + "px";
    Plotly.relayout(chart, {width: PAPER.width, height});
    undo.push(() => {
      chart.style.height = onScreen;
      Plotly.relayout(chart, {width: null, height: parseInt(onScreen), autosize: true});
    });
  }
});
addEventListener("afterprint", () => {
  undo.splice(0).reverse().forEach(step => step());
  fitToScreen();
});
fitToScreen();
"""

DRAW_CHARTS = """
const config = {displaylogo: false, responsive: true, showSendToCloud: false,
                modeBarButtonsToRemove: ["select2d", "lasso2d"]};
const read = id => JSON.parse(document.getElementById(id).textContent), template = read("template");
read("charts").forEach((chart, k) =>
  Plotly.newPlot("chart" + k, chart.data, {template, ...chart.layout}, config));
"""
