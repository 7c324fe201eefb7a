// Charts, drawn by Plotly from what the server has put in the page.

let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "/static/plotly.js", onerror: reject });
    script.onload = () => resolve(window.Plotly);
    document.head.append(script);
  });
  return loading;
}

export async function drawCharts(root) {
  const charts = [...root.querySelectorAll(".chart")].map((chart) => [chart, JSON.parse(chart.dataset.figure)]);
  // The room is taken at once, so that nothing moves under the reader's eye.
  for (const [chart, { layout }] of charts) chart.style.height = `${layout.height}px`;
  for (const [chart, { data, layout }] of charts) {
    const Plotly = await plotly();
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))); // the figures show first
    if (chart.isConnected) await Plotly.newPlot(chart, data, layout, { displayModeBar: false, responsive: true });
  }
}

export function forgetCharts(root) {
  root.querySelectorAll(".js-plotly-plot").forEach((chart) => window.Plotly.purge(chart));
}
