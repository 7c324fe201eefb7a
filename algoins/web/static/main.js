// Brings to life whatever the page holds.

import { Editor } from "./editor.js";
import { bringToLife } from "./list.js";
import { clearFaults, notify, post, showAt, upload } from "./server.js";
import { showCurve } from "./threshold.js";
import { Work } from "./work.js";

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const queryOf = (form, button) => new URLSearchParams(new FormData(form, button));
const report = (error) => notify(error.message);

const works = new Map(all("[data-work]").map((element) => [element, new Work(element, () => editor?.version)]));
const workIn = (selector) => works.get(one(`${selector} [data-work]`));
const price = workIn(".live");
const editor = one("#submission") && new Editor(one("#submission"), price);

// The back button must not bring up a page as it was before the file changed.
addEventListener("pageshow", (event) => event.persisted && location.reload());

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.do) return;
  event.preventDefault();
  clearFaults(form);
  if ("needsSaved" in form.dataset && editor.isChanged) return notify("Save or discard your changes first.");
  const button = event.submitter ?? form.querySelector("button");
  const query = queryOf(form, button);
  button.disabled = true;
  notify("Working…", false);
  try {
    const { go } = await post(`/do/${form.dataset.do}?${query}`);
    if (editor) sessionStorage.removeItem(`study ${editor.file} ${editor.root.dataset.tab}`);
    location.assign(go);
  } catch (error) {
    notify(showAt(form, error.key, error.message) ? "" : error.message);
    button.disabled = false;
  }
});

// Each tab leads back to the study that was last run on it, which may still be running.
const lastStudy = (tab) => `study ${editor.file} ${tab}`;
if (editor && one("#result")) {
  const query = new URLSearchParams(location.search);
  query.delete("draft");
  sessionStorage.setItem(lastStudy(editor.root.dataset.tab), `?${query}`);
}
for (const link of all(".tabs a")) link.search = sessionStorage.getItem(lastStudy(link.dataset.tab)) ?? link.search;

// Where a choice decides what else the page shows, the page is asked for again, and the focus comes back.
for (const form of all("[data-reload], [data-study=audit], [data-study=book]")) {
  form.addEventListener("change", ({ target }) => {
    if (!target.name || (form.dataset.study && !["file", "table"].includes(target.name))) return;
    sessionStorage.setItem("focus", target.id);
    location.replace(`?${queryOf(form)}`);
  });
}
one("[data-reload-after]")?.addEventListener("change", ({ target }) => sessionStorage.setItem("focus", target.id));
document.getElementById(sessionStorage.getItem("focus"))?.focus();
sessionStorage.removeItem("focus");

document.addEventListener("change", ({ target: input }) => {
  if (!input.dataset.uploadTo) return;
  upload(input.files[0]).then(({ file }) => {
    const target = document.getElementById(input.dataset.uploadTo);
    target.add?.(new Option(file, file));
    target.value = target.add ? file : "../".repeat(editor.file.split("/").length - 1) + file;
    for (const kind of ["input", "change"]) target.dispatchEvent(new Event(kind, { bubbles: true }));
  }, report);
});

if (one("#drop")) {
  const start = (file) => file && upload(file, true).then(({ go }) => location.assign(go), report);
  one("#drop input").onchange = ({ target }) => start(target.files[0]);
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length > 1) notify("Drop one file at a time.");
    else start(event.dataTransfer.files[0]);
  };
}

one("#result")?.addEventListener("outcome", ({ detail }) => {
  const form = one(".study.chosen");
  clearFaults(form);
  if (showAt(form, detail.key, detail.message)) form.querySelector("[aria-invalid]")?.focus();
  else one("#result").scrollIntoView();
});
one("#result")?.focus();

let cuts = [];
price?.element.addEventListener("outcome", ({ detail }) => (cuts = detail.cuts ?? cuts));
one("#study")?.addEventListener("outcome", ({ detail }) => {
  if (detail.curve) showCurve(one("#cuts"), detail, editor, () => cuts);
  else one("#curve").textContent = detail.message ?? "The curve was cancelled.";
});
// The study's table names a current threshold, which a drag leaves behind.
one("#cuts")?.addEventListener("input", () => workIn("#study").element.classList.add("stale"));

for (const form of all("#option, #source")) {
  form.onsubmit = (event) => {
    event.preventDefault();
    clearFaults(form);
    editor.change({ [form.id]: [...new FormData(form).values()] }, form);
  };
}
one("#result")?.addEventListener("click", ({ target }) => {
  const { key, value } = target.closest("[data-value]")?.dataset ?? {};
  if ("use" in target.dataset) editor.change({ texts: { [key]: value } });
  if ("offer" in target.dataset) editor.change({ option: [`For a budget of ${one("[name=gross_premium]").value}`, key, value] });
});
one("#file-text")?.addEventListener("input", ({ target }) => editor.rewrite(target.value));
one("#tick-written")?.addEventListener("click", () => {
  for (const box of all("[name=contracts][type=checkbox]")) box.checked = !/\.toml$/i.test(box.value);
  if (!one("[name=contracts]:checked")) notify("No policy is written and in force.");
});

// On a narrow screen the price lies below the form, so its headline stays in view.
price?.element.addEventListener("outcome", ({ detail }) => {
  if (one(".ticker")) one(".ticker").textContent = detail.headline ? `Gross premium ${detail.headline}` : detail.message;
});

if (one(".submissions")) bringToLife(one(".submissions"), one("#search"));
if (!editor || (await editor.start().catch(report))) {
  for (const work of works.values()) if (work !== price) work.run();
}
