// Panels that each follow one job on the server: its progress, and then its answer or its fault.

import { drawCharts, forgetCharts } from "./charts.js";
import { post } from "./server.js";
import { fitTables } from "./tables.js";

const panels = new WeakMap();

export function worksIn(root) {
  return [...root.querySelectorAll("[data-work]")].map((element) => panels.get(element) ?? new Work(element));
}

/** Marks the figures that follow the draft as out of date, since something is being changed. */
export function outdate(root) {
  for (const work of worksIn(root)) if (work.isLive) work.outdate();
}

class Work {
  #turn = 0;
  /** The last one that was shown. */
  outcome = {};

  constructor(element) {
    this.element = element;
    this.isLive = "live" in element.dataset;
    panels.set(element, this);
    this.#part("[data-cancel]").onclick = () => post(`/work/cancel?${element.dataset.work}`).catch(() => {});
    this.#part("[data-again]").onclick = () => this.run();
  }

  get isStale() {
    return this.element.classList.contains("stale");
  }

  /** No answer that is on its way takes this back. */
  outdate() {
    this.element.classList.add("stale");
    this.element.removeAttribute("aria-busy");
    this.#progress({ state: this.isLive ? "done" : "old" });
    return ++this.#turn;
  }

  /** Ends in an "outcome" event, unless a newer run has begun. To "follow" starts nothing that has run before. */
  async run(verb = "start") {
    const turn = this.outdate();
    this.element.setAttribute("aria-busy", "true");
    if (!this.isLive || !this.#part(".answer").childElementCount) this.#progress({ state: "running", task: "Working" });
    let outcome = { state: "running" };
    for (; outcome.state === "running"; verb = "follow") {
      outcome = await post(`/work/${verb}?${this.element.dataset.work}`).catch(({ message }) => ({ state: "failed", message }));
      if (turn !== this.#turn) return;
      this.#progress(outcome);
    }
    this.element.removeAttribute("aria-busy");
    Object.assign(this.#part(".remark"), { textContent: outcome.message ?? "", hidden: !outcome.message });
    this.#part(".remark").classList.toggle("fault", outcome.state === "failed");
    if (outcome.state === "done") this.#show(outcome.html);
    this.outcome = outcome;
    // Figures of another draft than the page's are never shown as its own.
    if (outcome.draft && outcome.draft !== this.element.closest("[data-draft]")?.dataset.draft) this.outdate();
    this.element.dispatchEvent(new CustomEvent("outcome", { detail: outcome, bubbles: true }));
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #show(html) {
    const answer = this.#part(".answer");
    forgetCharts(answer);
    answer.innerHTML = html;
    this.element.classList.remove("stale");
    fitTables(answer);
    drawCharts(answer);
  }

  #progress({ state, task, done, total }) {
    const isRunning = state === "running";
    const words = { running: `${task}…`, cancelled: "Cancelled.", old: "This is out of date." }[state];
    this.#part(".progress").hidden = !words;
    this.#part("[role=status]").textContent = words ?? "";
    this.#part("[data-cancel]").hidden = this.#part("progress").hidden = !isRunning;
    this.#part("[data-again]").hidden = isRunning;
    if (total) Object.assign(this.#part("progress"), { max: total, value: done });
    else this.#part("progress").removeAttribute("value");
  }
}
