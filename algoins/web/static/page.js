// Brings a page up to date in place, so that the focus, the scroll and a click that has begun all stay.

import { get } from "./server.js";
import { fitTables } from "./tables.js";

/** `isBeingTyped` tells which fields of the draft keep their text. */
export async function refresh(root, isBeingTyped) {
  const page = new DOMParser().parseFromString(await get(location.href, "text"), "text/html");
  morph(root, page.getElementById(root.id), isBeingTyped);
  fitTables(root);
}

const kindOf = ({ nodeName, id, value, dataset = {} }) =>
  [nodeName, id, nodeName === "OPTION" && value, dataset.name, dataset.work, dataset.do, dataset.key].join();

function morph(old, fresh, isBeingTyped) {
  if (!old.tagName) return void (old.nodeValue = fresh.nodeValue);
  if ("drawn" in old.dataset) return; // by a script
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (!["open", "aria-busy"].includes(name) && value !== old.getAttribute(name)) value === null ? old.removeAttribute(name) : old.setAttribute(name, value);
  }
  const isField = old.name && old.closest("[data-edits]");
  const value = isField && (isBeingTyped(old) ? old.value : fresh.value);
  const spare = [...old.childNodes];
  const children = [...fresh.childNodes].map((child) => {
    const at = spare.findIndex((own) => kindOf(own) === kindOf(child));
    if (at >= 0) morph(spare[at], child, isBeingTyped);
    return at >= 0 ? spare.splice(at, 1)[0] : child;
  });
  for (const child of spare) child.remove();
  // Moving an element takes the focus from it, so new ones are put in around those that stay.
  for (const [at, child] of children.entries()) {
    while (child.parentNode === old && child.tagName && !old.childNodes[at].tagName) old.append(old.childNodes[at]);
    if (old.childNodes[at] !== child) old.insertBefore(child, old.childNodes[at] ?? null);
  }
  if (isField && old.value !== value) old.value = value;
}
