// Brings to life whatever the page holds.

import { Editor } from "./editor.js";
import { clearFaults, notify, post, showAt, upload } from "./server.js";
import { showCurve } from "./threshold.js";
import { Work } from "./work.js";

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const queryOf = (form) => new URLSearchParams(new FormData(form));
const report = (error) => notify(error.message);

const works = new Map(all("[data-work]").map((element) => [element, new Work(element)]));
const workIn = (selector) => works.get(one(`${selector} [data-work]`));
const [price, saving] = [workIn(".live"), workIn("#save")];
const editor = one("#submission") && new Editor(one("#submission"), price);
for (const work of works.values()) if (work !== price && work !== saving) work.run();

// The back button must not bring up a page as it was before the file changed.
addEventListener("pageshow", (event) => event.persisted && location.reload());

for (const form of all("[data-do]")) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    clearFaults(form);
    const button = form.querySelector("button");
    button.disabled = true;
    try {
      location.assign((await post(`/do/${form.dataset.do}?${queryOf(form)}`)).go);
    } catch (error) {
      if (!showAt(form, error.key, error.message)) report(error);
      button.disabled = false;
    }
  };
}

// Where a choice decides what else the page shows, the page is asked for again, and the focus comes back.
for (const form of all("[data-reload], [data-study=audit]")) {
  form.addEventListener("change", ({ target }) => {
    if (!target.name || (form.dataset.study && target.name !== "file")) return;
    sessionStorage.setItem("focus", target.id);
    location.replace(`?${queryOf(form)}`);
  });
}
one("[data-reload-after]")?.addEventListener("change", ({ target }) => sessionStorage.setItem("focus", target.id));
document.getElementById(sessionStorage.getItem("focus"))?.focus();
sessionStorage.removeItem("focus");

for (const input of all("[data-upload-to]")) {
  input.onchange = () =>
    upload(input.files[0]).then(({ file }) => {
      const target = document.getElementById(input.dataset.uploadTo);
      target.add?.(new Option(file, file));
      target.value = target.add ? file : "../".repeat(editor.file.split("/").length - 1) + file;
      target.dispatchEvent(new Event("change", { bubbles: true }));
    }, report);
}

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
  if (detail.curve) showCurve(one("#cuts"), detail.curve, editor, () => cuts);
  else one("#curve").textContent = detail.message ?? "The curve was cancelled.";
});
// The study's table names a current threshold, which a drag leaves behind.
one("#cuts")?.addEventListener("input", () => workIn("#study").element.classList.add("stale"));
one("#curve")?.addEventListener("pointerup", () => workIn("#study").element.classList.add("stale"));

if (saving) {
  one("#save > button").onclick = () => saving.run();
  saving.element.addEventListener("outcome", ({ detail }) => detail.state === "done" && location.reload());
}

one("#option")?.addEventListener("submit", (event) => {
  event.preventDefault();
  clearFaults(event.target);
  editor.save({ option: [...new FormData(event.target).values()] }, event.target);
});

if (one("#text")) {
  const [area, key] = [one("#file-text"), `text ${editor.file}`];
  const draft = JSON.parse(sessionStorage.getItem(key));
  if (draft) [area.value, editor.version] = draft;
  area.oninput = () => {
    sessionStorage.setItem(key, JSON.stringify([area.value, editor.version]));
    price.outdate();
  };
  one("#conflict").addEventListener("click", () => sessionStorage.removeItem(key), true);
  one("#text").onsubmit = async (event) => {
    event.preventDefault();
    if (await editor.save({ text: area.value })) sessionStorage.removeItem(key);
  };
}

// On a narrow screen the price lies below the form, so its headline stays in view.
price?.element.addEventListener("outcome", ({ detail }) => {
  if (one(".ticker")) one(".ticker").textContent = detail.headline ? `Gross premium ${detail.headline}` : detail.message;
});

/** The list's premiums come one after another, so that a long list does not swamp the machine. */
for (const row of all("[data-summary]")) {
  let outcome = { state: "running" };
  for (let verb = "start"; outcome.state === "running"; verb = "follow") {
    outcome = await post(`/work/${verb}?${row.dataset.summary}`).catch(({ message }) => ({ message }));
  }
  row.querySelector(".premium").textContent = outcome.headline ?? "Not priced";
  const texts = outcome.warnings ?? [outcome.message ?? "Cancelled."];
  const made = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  const [details, list] = [made("details", ""), made("ul", "")];
  list.append(...texts.map((text) => made("li", text)));
  details.append(made("summary", outcome.warnings ? `${texts.length} to read` : "Needs a correction"), list);
  row.querySelector(".cautions").append(texts.length ? details : "None");
}
