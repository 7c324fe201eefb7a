// The cost curve, with a line to drag for the threshold or for each end of the review band.

import { drawCharts, forgetCharts } from "./charts.js";

/** `priced` gives the threshold or the band of the last price, which is what "optimal" came to. */
export async function showCurve(form, { curve, counts }, editor, priced) {
  const holder = form.querySelector("#curve");
  forgetCharts(holder);
  holder.innerHTML = curve;
  await drawCharts(holder);
  const chart = holder.firstElementChild;
  const [scores, best] = [chart.data[0].x, chart.data.at(-1).x[0]];
  const power = Math.floor(Math.log10((scores.at(-1) - scores[0] || 1) / 100));
  const rounded = (score) => Number((Math.round(score / 10 ** power) * 10 ** power).toFixed(Math.max(0, -power)));
  const sliders = [...form.querySelectorAll("[data-cut]")];
  const fieldOf = (slider) => form.elements[slider.dataset.cut];

  function draw() {
    const places = sliders.map((slider) => Number(slider.value));
    const span = { yref: "paper", y0: 0, y1: 1 };
    const band = { ...span, type: "rect", x0: places[0], x1: places.at(-1), fillcolor: "#b8433f22", line: { width: 0 } };
    const lines = places.map((x) => ({ ...span, type: "line", x0: x, x1: x, line: { color: "#b8433f", width: 3 } }));
    window.Plotly.relayout(chart, { shapes: [band, ...lines] });
    const at = (row, place) => counts[row][Math.max(0, counts[0].findLastIndex((cut) => cut <= place))];
    const counted = (count, one, many = `${one}s`) => `${Math.round(count).toLocaleString("en")} ${Math.round(count) === 1 ? one : many}`;
    const [lower, upper] = [places[0], places.at(-1)];
    const reviews = sliders.length > 1 ? `, and ${counted(at(3, upper) - at(3, lower), "review")}, before the reviewer's own errors` : "";
    form.querySelector("#counts").textContent =
      `In the term: ${counted(at(1, lower), "miss", "misses")} and ${counted(at(2, upper), "false alarm")}${reviews}.`;
  }

  function follow() {
    for (const [end, slider] of sliders.entries()) {
      const typed = editor.values?.[slider.dataset.cut] ?? Number(fieldOf(slider).value || NaN);
      slider.value = Number.isFinite(typed) ? typed : (priced()[end] ?? best);
    }
    draw();
  }

  function move(slider) {
    const [lower, upper] = sliders;
    if (upper && Number(lower.value) > Number(upper.value)) slider.value = (slider === lower ? upper : lower).value;
    for (const [end, each] of sliders.entries()) fieldOf(each).value ||= priced()[end] ?? each.value;
    fieldOf(slider).value = slider.value;
    const texts = Object.fromEntries(sliders.map((each) => [each.dataset.cut, fieldOf(each).value]));
    editor.values = { ...editor.values, [slider.dataset.cut]: Number(slider.value) };
    document.querySelector("#study .work").classList.add("stale");
    editor.type({ ...texts, "model.tuned": "yes", ...(upper ? { "review.band": "" } : {}) });
    draw();
  }

  for (const slider of sliders) {
    Object.assign(slider, { min: rounded(scores[0]), max: rounded(scores.at(-1)), step: 10 ** power, disabled: false });
    slider.oninput = () => move(slider);
  }
  follow();
  editor.price.element.addEventListener("outcome", follow);

  const adder = form.querySelector("#add-band");
  if (adder) {
    const half = 5 * 10 ** power;
    const ends = () => [-half, half].map((step) => String(rounded(Number(sliders[0].value) + step)));
    adder.onclick = () => editor.change({ texts: { "review.lower": ends()[0], "review.upper": ends()[1] } });
    adder.disabled = false;
  }

  // Only a drag with the main button, within the plot, moves a line. A swipe scrolls, and the sliders serve for touch.
  let held;
  const scoreAt = ({ clientX }) => {
    const plot = chart.querySelector(".nsewdrag").getBoundingClientRect();
    const [left, right] = chart.layout.xaxis.range;
    return rounded(left + ((clientX - plot.left) / plot.width) * (right - left));
  };
  const drag = (event) => {
    if (!held) return;
    held.value = scoreAt(event);
    move(held);
  };
  holder.onpointerdown = (event) => {
    const plot = chart.querySelector(".nsewdrag").getBoundingClientRect();
    const isInside = event.clientY > plot.top && event.clientY < plot.bottom && event.clientX > plot.left && event.clientX < plot.right;
    if (event.button !== 0 || event.pointerType === "touch" || !isInside) return;
    const score = scoreAt(event);
    held = score > (Number(sliders[0].value) + Number(sliders.at(-1).value)) / 2 ? sliders.at(-1) : sliders[0];
    holder.setPointerCapture(event.pointerId);
  };
  holder.onpointermove = drag;
  holder.onlostpointercapture = () => (held = undefined);
}
