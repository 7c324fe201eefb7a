// The cost curve, with a line to drag for the threshold or for each end of the review band.

import { drawCharts, forgetCharts } from "./charts.js";
import { get } from "./server.js";

const one = (selector) => document.querySelector(selector);
const sliders = () => [...document.querySelectorAll("[data-cut]")];
const chart = () => one("#curve .js-plotly-plot");
const isLogarithmic = () => chart().layout.xaxis.type === "log";
/** The lines follow the price, which says what "optimal" came to, unless one is being moved. */
let cuts = [];
let held;

export function followCuts(editor) {
  const { root } = editor;
  let isMoving = false;

  function move(slider) {
    const end = sliders().indexOf(slider);
    const score = scoreAt(Number(slider.value));
    cuts = cuts.map((cut, at) => (at !== end ? cut : cuts.length < 2 ? score : (end ? Math.max : Math.min)(score, cuts[1 - end])));
    isMoving = true;
    draw(root);
  }

  function release() {
    if (!isMoving) return;
    isMoving = false;
    const texts = Object.fromEntries(sliders().map((slider, end) => [slider.dataset.cut, String(cuts[end])]));
    editor.change("set", { texts: { ...texts, "model.tuned": "yes", ...(cuts.length > 1 ? { "review.band": "" } : {}) } });
  }

  root.addEventListener("outcome", async ({ detail }) => {
    if (!one("#curve") || isMoving) return;
    cuts = detail.cuts ?? cuts;
    if (detail.curve && detail.curve !== one("#curve").shown) {
      forgetCharts(one("#curve"));
      Object.assign(one("#curve"), { innerHTML: detail.curve, shown: detail.curve });
      await drawCharts(one("#curve"));
    }
    draw(root);
  });
  root.addEventListener("input", ({ target }) => target.dataset.cut && move(target));
  root.addEventListener("change", ({ target }) => target.dataset.cut && release());
  root.addEventListener("focusin", ({ target }) => {
    const fields = target.closest("#add-band")?.querySelector("form").elements;
    if (!fields || !chart() || fields["review.lower"].value) return;
    const [slider] = sliders();
    for (const [name, steps] of [["review.lower", -5], ["review.upper", 5]]) {
      fields[name].value = scoreAt(Number(slider.value) + steps * Number(slider.step));
    }
  });

  // Only a drag with the main button, within the plot, moves a line. A swipe scrolls, and the sliders serve for touch.
  const plot = () => chart().querySelector(".nsewdrag").getBoundingClientRect();
  const placeOf = ({ clientX }) => {
    const [left, right] = chart().layout.xaxis.range;
    return left + ((clientX - plot().left) / plot().width) * (right - left);
  };
  root.addEventListener("pointerdown", (event) => {
    if (event.target.id !== "curve" || event.button !== 0 || event.pointerType === "touch" || !chart()) return;
    const { top, bottom, left, right } = plot();
    if (event.clientY < top || event.clientY > bottom || event.clientX < left || event.clientX > right) return;
    const [lower, upper = lower] = sliders();
    held = placeOf(event) > (Number(lower.value) + Number(upper.value)) / 2 ? upper : lower;
    event.target.setPointerCapture(event.pointerId);
  });
  root.addEventListener("pointermove", (event) => {
    if (!held) return;
    held.value = placeOf(event);
    move(held);
  });
  root.addEventListener("lostpointercapture", () => held && release((held = undefined)));
}

/** The score at a place on the axis, in no more digits than a step of the slider needs. */
function scoreAt(place) {
  const digits = Math.max(0, -Math.round(Math.log10(sliders()[0].step)));
  return Number(isLogarithmic() ? (10 ** place).toPrecision(3) : place.toFixed(digits));
}

async function draw(root) {
  if (!chart()?.layout || cuts.length !== sliders().length) return;
  const placeOf = (score) => (isLogarithmic() ? Math.log10(score) : score);
  const [least, most] = [0, -1].map((at) => placeOf(chart().data[0].x.at(at)));
  const step = 10 ** Math.floor(Math.log10((most - least || 1) / 100));
  const [min, max] = [Math.floor(least / step) * step, Math.ceil(most / step) * step].map((end) => end.toPrecision(12));
  for (const [end, slider] of sliders().entries()) {
    Object.assign(slider, { min, max, step, disabled: false, value: placeOf(cuts[end]), ariaValueText: cuts[end] });
  }
  const span = { yref: "paper", y0: 0, y1: 1 };
  const band = { ...span, type: "rect", x0: cuts[0], x1: cuts.at(-1), fillcolor: "#b8433f22", line: { width: 0 } };
  const lines = cuts.map((x) => ({ ...span, type: "line", x0: x, x1: x, line: { color: "#b8433f", width: 3 } }));
  window.Plotly.relayout(chart(), { shapes: [band, ...lines] });

  const asked = cuts;
  const query = new URLSearchParams([["name", root.dataset.file], ...cuts.map((cut) => ["cut", cut])]);
  const { words } = await get(`/counts?${query}`).catch(() => ({ words: "" }));
  if (asked === cuts) one("#counts").textContent = words;
}
