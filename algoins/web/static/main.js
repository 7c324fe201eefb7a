// Brings to life whatever the page holds.

import { Editor } from "./editor.js";
import { bringToLife } from "./list.js";
import { clearFaults, get, notify, post, showAt, upload } from "./server.js";
import { fitTables } from "./tables.js";
import { followCuts } from "./threshold.js";
import { worksIn } from "./work.js";

/** Milliseconds between two looks at whether the page is behind. */
const WATCH = 1000;

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const queryOf = (form, button) => new URLSearchParams(new FormData(form, button));
const report = (error) => notify(error.message);
const on = (kind, selector, act) => document.addEventListener(kind, (event) => event.target.closest?.(selector) && act(event.target, event));
const works = () => worksIn(document);
const jobsShown = () => works().flatMap(({ outcome }) => (outcome.job ? [["job", outcome.job]] : []));

const editor = one("#submission") && new Editor(one("#submission"));

/** Goes to an action's page, which confirms what was done. */
function leave({ go, done }) {
  if (done) sessionStorage.setItem("done", done);
  location.assign(go);
}
notify(sessionStorage.getItem("done") ?? "", false);
sessionStorage.removeItem("done");

// The back button must not bring up a page as it was before the file changed.
addEventListener("pageshow", (event) => event.persisted && location.reload());

on("submit", "[data-edits]", (_, event) => event.preventDefault());
on("submit", "[data-does]", async (form, event) => {
  event.preventDefault();
  clearFaults(form);
  if (await editor.change(form.dataset.does, { texts: Object.fromEntries(new FormData(form)) }, form)) form.reset();
});
on("submit", "[data-do]", async (form, event) => {
  event.preventDefault();
  clearFaults(form);
  const button = event.submitter ?? form.querySelector("button");
  const more = form.dataset.with ? queryOf(one(form.dataset.with)) : "asShown" in form.dataset ? jobsShown() : [];
  const query = new URLSearchParams([...queryOf(form, button), ...more]);
  button.disabled = true;
  notify("Working…", false);
  try {
    leave(await post(`/do/${form.dataset.do}?${query}`));
  } catch (error) {
    notify(showAt(form, error.key, error.message) ? "" : error.message);
    button.disabled = false;
  }
});
on("click", "a[href^='/']", async (target, event) => {
  if (!editor?.isBusy || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  if (await editor.settled()) location.assign(target.closest("a").href);
});

// Where a choice decides what else the page shows, the page is asked for again, and the focus comes back.
on("change", "[data-reload] [name], [data-study=audit] [name=file], [name=table], [data-study=settle] [name=claims]", (field) => {
  const query = queryOf(field.form);
  query.delete("run");
  sessionStorage.setItem("focus", field.id);
  location.replace(`?${query}`);
});
document.getElementById(sessionStorage.getItem("focus"))?.focus();
sessionStorage.removeItem("focus");

on("change", "[data-upload-to]", (input) =>
  upload(input.files[0]).then(({ file }) => {
    const field = document.getElementById(input.dataset.uploadTo);
    field.add?.(new Option(file, file));
    field.value = field.add ? file : "../".repeat(editor.root.dataset.file.split("/").length - 1) + file;
    if (field.add) field.dispatchEvent(new Event("change", { bubbles: true }));
    else editor.commit(field);
  }, report),
);

if (one("#drop")) {
  const start = (file) => file && upload(file, true).then(leave, report);
  one("#drop input").onchange = ({ target }) => start(target.files[0]);
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length > 1) notify("Drop one file at a time.");
    else start(event.dataTransfer.files[0]);
  };
}

on("outcome", "#result", (_, { detail }) => {
  const form = one(".study.chosen");
  clearFaults(form);
  if (showAt(form, detail.key, detail.message)) form.querySelector("[aria-invalid]")?.focus();
  else if (one("#notice").hidden) one("#result").scrollIntoView();
});
one("#result")?.focus({ preventScroll: true });

on("click", "#take-text", () => editor.commit(one("#file-text")));
on("click", "#tick-written", () => {
  for (const box of all("[name=contracts][type=checkbox]")) box.checked = box.parentElement.textContent.endsWith("(written policy)");
  if (!one("[name=contracts]:checked")) notify("No policy is written and in force.");
});

// On a narrow screen the price lies below the form, so its headline stays in view.
on("outcome", ".live", (_, { detail }) => {
  if (one(".ticker")) one(".ticker").textContent = detail.headline ? `Gross premium ${detail.headline}` : detail.message;
});

/** Runs the panels that follow the draft, the price first, and marks any other that is of an earlier one. */
async function follow() {
  const draft = editor?.root.dataset.draft;
  for (const work of works()) if (!work.isLive && work.outcome.draft && work.outcome.draft !== draft) work.outdate();
  for (const work of works()) if (work.isLive && !editor?.isTyping) await work.run();
}

/** Another tab, an editor or a new data file may leave this page behind. */
async function watch() {
  const query = new URLSearchParams([["name", editor?.root.dataset.file ?? ""], ...jobsShown()]);
  const version = editor?.version;
  const state = !document.hidden && (editor || jobsShown().length) && (await get(`/state?${query}`).catch(() => {}));
  const stale = state ? works().filter(({ outcome, element }) => state.stale.includes(outcome.job) && !element.ariaBusy) : [];
  for (const work of stale) work.outdate();
  const isBehind = state && (state.version !== version || (stale.some(({ isLive }) => isLive) && !editor?.isBusy));
  if (isBehind && editor?.version === version) await editor?.show();
  setTimeout(watch, WATCH);
}

if (one(".submissions")) bringToLife(one(".submissions"), one("#search"));
fitTables(document);
if (editor) followCuts(editor);
editor?.root.addEventListener("settled", follow);

// A study starts when its button is pressed. Coming back to it, or loading it again, only shows it.
const asked = new URLSearchParams(location.search);
for (const work of works()) if (!work.isLive) work.run(asked.has("run") ? "start" : "follow");
if (asked.has("run")) {
  asked.delete("run");
  history.replaceState(null, "", `?${asked}`);
}
follow();
setTimeout(watch, WATCH);
