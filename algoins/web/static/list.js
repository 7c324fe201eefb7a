// The list of submissions: its search, its sorting, and what needs each one's data to be read.

import { get, notify } from "./server.js";
import { fitTables } from "./tables.js";

const byWords = new Intl.Collator("en", { numeric: true }).compare;

export function bringToLife(table, search) {
  const [body] = table.tBodies;
  search.oninput = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of body.rows) {
      const text = [...row.cells].slice(0, 3).map((cell) => cell.textContent.replace(cell.querySelector("[hidden]")?.textContent, "").toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
  };

  let lastAsked;
  async function sort(button) {
    const sign = button.parentElement.ariaSort === "ascending" ? -1 : 1;
    const at = button.dataset.sort;
    // An order of prices is true only once every draft has one.
    const unpriced = button.closest(".figure") ? [...body.querySelectorAll(".unpriced")] : [];
    lastAsked = button;
    for (const [done, row] of unpriced.entries()) {
      notify(`Pricing draft ${done + 1} of ${unpriced.length}, to sort them…`, false);
      await fill(row);
      if (lastAsked !== button) return notify("");
    }
    if (unpriced.length) notify("");
    for (const header of table.tHead.rows[0].cells) header.ariaSort = null;
    button.parentElement.ariaSort = sign > 0 ? "ascending" : "descending";
    const keyed = [...body.rows].map((row) => ({ row, text: row.cells[at].textContent, ...row.cells[at].dataset }));
    // Each currency stands by itself, and a row with no figure comes last.
    const order = (one, other) =>
      "value" in one
        ? !one.value - !other.value || byWords(one.currency, other.currency) || sign * (one.value - other.value)
        : sign * byWords(one.text, other.text);
    body.append(...keyed.sort(order).map(({ row }) => row));
  }
  const buttons = table.querySelectorAll("[data-sort]");
  for (const button of buttons) button.onclick = () => sort(button);
  sort(buttons[0]);

  // Otherwise only the rows in view are read, one after another, so that a long list stays quick.
  let queue = Promise.resolve();
  const watcher = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      target.isInView = isIntersecting;
      if (isIntersecting) queue = queue.then(() => target.isInView && fill(target));
    }
  });
  for (const row of body.querySelectorAll("[data-summary]")) watcher.observe(row);
}

function fill(row) {
  return (row.filled ??= get(`/summary?${row.dataset.summary}`)
    .catch(() => ({ headline: "No price yet" }))
    .then((summary) => {
      if (!row.matches(".unpriced")) return (row.querySelector(".old").hidden = !summary.is_old);
      const [premium, ratio] = row.querySelectorAll(".figure");
      [premium.textContent, ratio.textContent] = [summary.headline, summary.percent ?? ""];
      Object.assign(premium.dataset, { value: summary.premium ?? "", currency: summary.currency ?? "" });
      ratio.dataset.value = summary.loss_ratio ?? "";
      row.classList.remove("unpriced");
      if (row.isInView) fitTables(document);
    }));
}
