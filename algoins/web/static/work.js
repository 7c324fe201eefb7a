// A panel that follows one job on the server: its progress, and then its answer or its fault.

import { drawCharts, forgetCharts } from "./charts.js";
import { post } from "./server.js";

export class Work {
  #turn = 0;
  #query;

  /** `draft` gives the version of the contract that a run is to be on, if the page has one. */
  constructor(element, draft) {
    Object.assign(this, { element, draft });
    this.part("[data-cancel]").onclick = () => post(`/work/cancel?${this.#query}`).catch(() => {});
    this.part("[data-again]").onclick = () => this.run();
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  /** Marks the figures as out of date, and sees to it that no answer on its way takes that back. */
  outdate() {
    this.element.classList.add("stale");
    return ++this.#turn;
  }

  /** Ends in an "outcome" event, unless a newer run has begun. */
  async run() {
    const turn = this.outdate();
    const query = (this.#query = new URLSearchParams(this.element.dataset.work));
    if (this.draft()) query.set("draft", this.draft());
    this.element.setAttribute("aria-busy", "true");
    if (!this.part(".answer").childElementCount) this.#progress({ state: "running", task: "Working" });
    let outcome = { state: "running" };
    for (let verb = "start"; outcome.state === "running"; verb = "follow") {
      outcome = await post(`/work/${verb}?${query}`).catch(({ message }) => ({ state: "failed", message }));
      if (turn !== this.#turn) return;
      this.#progress(outcome);
    }
    this.element.removeAttribute("aria-busy");
    Object.assign(this.part(".fault"), { textContent: outcome.message ?? "", hidden: outcome.state !== "failed" });
    if (outcome.state === "done") this.#show(outcome.html ?? "");
    this.element.dispatchEvent(new CustomEvent("outcome", { detail: outcome, bubbles: true }));
  }

  #show(html) {
    const answer = this.part(".answer");
    forgetCharts(answer);
    answer.innerHTML = html;
    this.element.classList.remove("stale");
    drawCharts(answer);
  }

  #progress({ state, task, done, total }) {
    const isRunning = state === "running";
    this.part(".progress").hidden = !isRunning && state !== "cancelled";
    this.part("[role=status]").textContent = isRunning ? `${task}…` : "Cancelled.";
    this.part("[data-cancel]").hidden = this.part("progress").hidden = !isRunning;
    this.part("[data-again]").hidden = isRunning;
    if (total) Object.assign(this.part("progress"), { max: total, value: done });
    else this.part("progress").removeAttribute("value");
  }
}
