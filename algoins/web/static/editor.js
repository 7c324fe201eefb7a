// Sends changes to a submission's draft, which the server keeps. Typed text goes only once it is settled.

import { refresh } from "./page.js";
import { clearFaults, notify, post, showAt } from "./server.js";
import { outdate } from "./work.js";

export class Editor {
  #queue = Promise.resolve();
  #waiting = 0;
  /** For each field whose text is not in the draft: the version that was shown as typing began, and any refusal. */
  #unsent = new Map();
  /** The version that each of this page's own changes led to, where it moved nothing and met no one else's. */
  #next = new Map();
  #savedAs;
  /** The version in which the person chose the field that has the focus. */
  #aimedAt;
  /** The last change that was refused. Its fault stays on the page until the next. */
  #refused;

  constructor(root) {
    this.root = root;
    const onField = (kind, act) =>
      root.addEventListener(kind, (event) => event.target.name && event.target.closest("[data-edits]") && act(event.target, event));
    onField("focusin", () => (this.#aimedAt = this.version));
    onField("input", (field) => this.#begin(field));
    onField("change", (field) => field.matches("select") && this.commit(field));
    // A field stays the active one while the person is in another window, and its text may be half typed.
    onField("focusout", (field) => field !== document.activeElement && this.#send(field));
    onField("keydown", (field, { key }) => {
      if (key === "Enter" && field.matches("input")) this.commit(field);
      if (key === "Escape" && this.#unsent.delete(field)) this.show().then(() => (this.#aimedAt = this.version));
    });
    root.addEventListener("click", ({ target, detail: clicks }) => {
      const { change, key, text } = target.closest("button")?.dataset ?? {};
      // After a removal, the next entry's button moves under the pointer.
      if (change && clicks < 2) change === "save" ? this.save() : this.change(change, { key, texts: text && { [key]: text } });
    });
    root.addEventListener("outcome", ({ target, detail }) => target.closest(".live") && this.#showFaults(detail));
    addEventListener("keydown", (event) => {
      if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.save();
    });
    addEventListener("beforeunload", (event) => this.isBusy && event.preventDefault());
  }

  get version() {
    return this.root.dataset.version;
  }

  get isTyping() {
    return this.#unsent.size > 0;
  }

  get isBusy() {
    return this.isTyping || this.#waiting > 0;
  }

  /** Sends a field's text, even if it was refused before, after whatever was typed earlier. */
  commit(field) {
    this.#begin(field);
    for (const each of this.#unsent.keys()) this.#send(each);
  }

  /** Resolves to whether all that was typed is in the draft, and on the page. */
  async settled() {
    for (const field of this.#unsent.keys()) this.#send(field);
    await this.#queue;
    if (this.#unsent.size) notify("Something that you typed has not been taken. Correct it, or press Escape in its field.");
    return !this.#unsent.size;
  }

  async save() {
    if (await this.settled()) await this.change("save");
  }

  /** Resolves to whether the draft took the change. A fault is shown in `form`, if it has a place there. */
  async change(what, more = {}, form = this.root) {
    const seen = this.version;
    if (what === "discard") this.#unsent.clear();
    if (what !== "set" && !(await this.settled())) return false;
    const error = await this.#post(what, more, seen);
    this.#refused = error && [form, error.key, error.message];
    if (error && !showAt(...this.#refused)) notify(error.message);
    if (!error && what === "add") this.root.querySelector(`[data-name="${CSS.escape(more.key)}"] :is(input, select)`)?.focus();
    return !error;
  }

  /** Brings the page up to date, but for what is being typed. */
  show() {
    return this.#inTurn(() => this.#redraw());
  }

  #begin(field) {
    this.#unsent.set(field, { seen: this.#unsent.get(field)?.seen || (field === document.activeElement && this.#aimedAt) || this.version });
    outdate(this.root);
  }

  #send(field) {
    const typed = this.#unsent.get(field);
    if (!typed || typed.isSent) return;
    typed.isSent = true;
    const isWhole = field.matches("textarea");
    this.#post(isWhole ? "rewrite" : "set", { texts: { [field.name]: field.value } }, typed.seen, (error) => {
      if (this.#unsent.get(field) !== typed) return;
      // With a refusal, the page shows the newest version. But the whole text stands in the way of seeing that.
      if (!error) this.#unsent.delete(field);
      else if (isWhole) typed.fault = `${error.message} To see it, copy what you need of your text, and press Escape.`;
      else Object.assign(typed, { fault: error.message, seen: undefined });
    });
  }

  #post(what, more, seen, onAnswer = () => {}) {
    outdate(this.root);
    return this.#inTurn(async () => {
      this.#refused = undefined;
      while (this.#next.has(seen)) seen = this.#next.get(seen);
      const { before, after, error } = await post("/edit", { name: this.root.dataset.file, seen, do: what, ...more }).catch((error) => ({ error }));
      if (before === seen && after !== seen && ["set", "add", "option", "rewrite"].includes(what)) this.#next.set(seen, after);
      if (what === "save") this.#savedAs = after;
      onAnswer(error);
      notify("");
      await this.#redraw();
      this.#aimedAt = this.version;
      return error;
    });
  }

  #inTurn(step) {
    const count = (more) => (this.root.ariaBusy = (this.#waiting += more) ? "true" : null);
    count(1);
    return (this.#queue = this.#queue.then(step).finally(() => count(-1)));
  }

  async #redraw() {
    await refresh(this.root, (field) => this.#unsent.has(field)).catch(({ message }) => notify(message));
    for (const field of this.#unsent.keys()) if (!field.isConnected) this.#unsent.delete(field);
    if (this.#savedAs === this.version) this.root.querySelector("#saved").textContent = "Saved.";
    this.#showFaults({});
    if (!this.#unsent.size && this.#waiting === 1) this.root.dispatchEvent(new Event("settled"));
  }

  #showFaults({ key, message }) {
    for (const form of this.root.querySelectorAll("[data-edits]")) clearFaults(form);
    // Beside its field, a message need not say which file and section it is about.
    if (message) showAt(this.root, key, message.startsWith(this.root.dataset.file) ? message.replace(/^.*?: /, "") : message);
    for (const [field, { fault }] of this.#unsent) if (fault) showAt(this.root, field.name, fault);
    if (this.#refused) showAt(...this.#refused);
  }
}
