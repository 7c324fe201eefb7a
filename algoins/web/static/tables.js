// A table of figures that is too wide for its place becomes a list, with each figure beside its heading.

function fit(holder) {
  holder.classList.remove("stacked");
  const table = holder.querySelector("table:has(.figure)");
  if (!table?.tHead || holder.scrollWidth <= holder.clientWidth + 1) return;
  const headings = [...table.tHead.rows[0].cells].map((cell) => (cell.querySelector(".unseen") ? "" : cell.textContent));
  for (const cell of table.querySelectorAll("tbody td")) cell.dataset.heading = headings[cell.cellIndex];
  holder.classList.add("stacked");
}

const widths = new WeakMap();
const watcher = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (widths.get(target) !== contentRect.width) requestAnimationFrame(() => fit(target));
    widths.set(target, contentRect.width);
  }
});

export function fitTables(root) {
  for (const holder of root.querySelectorAll(".scroll")) {
    fit(holder);
    watcher.observe(holder);
  }
}

document.addEventListener("toggle", ({ target }) => fitTables(target), true);
