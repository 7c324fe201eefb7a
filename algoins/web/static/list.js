// The list of submissions: its search, its sorting, and the prices of the drafts.

import { post } from "./server.js";

export function bringToLife(table, search) {
  const [body] = table.tBodies;
  search.oninput = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of body.rows) {
      const text = [...row.cells].slice(0, 3).map((cell) => cell.textContent.toLowerCase()).join(" ");
      row.hidden = !words.every((word) => text.includes(word));
    }
  };
  for (const button of table.querySelectorAll("[data-sort]")) {
    button.onclick = () => {
      const sign = button.parentElement.ariaSort === "ascending" ? -1 : 1;
      for (const header of table.tHead.rows[0].cells) header.ariaSort = null;
      button.parentElement.ariaSort = sign > 0 ? "ascending" : "descending";
      const order = (one, other) =>
        "value" in one.dataset ? one.dataset.value - other.dataset.value : one.textContent.localeCompare(other.textContent);
      const at = button.dataset.sort;
      body.append(...[...body.rows].sort((one, other) => sign * order(one.cells[at], other.cells[at])));
    };
  }

  // Only the drafts that come into view are priced, one after another, so that a long list stays quick.
  let queue = Promise.resolve();
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter(({ isIntersecting }) => isIntersecting)) {
      watcher.unobserve(target);
      queue = queue.then(() => price(target));
    }
  });
  for (const row of body.querySelectorAll("[data-summary]")) watcher.observe(row);
}

async function price(row) {
  let outcome = { state: "running" };
  for (let verb = "start"; outcome.state === "running"; verb = "follow") {
    outcome = await post(`/work/${verb}?${row.dataset.summary}`).catch(() => ({}));
  }
  const [premium, ratio] = [row.querySelector(".premium"), row.querySelector(".ratio")];
  premium.textContent = outcome.headline ?? "Not priced yet";
  ratio.textContent = outcome.loss_ratio ? `${(100 * outcome.loss_ratio).toFixed(1)}%` : "";
  [premium.dataset.value, ratio.dataset.value] = [outcome.premium ?? 0, outcome.loss_ratio ?? 0];
}
