// A tab's draft of a contract. The price follows the draft, and the file changes only when Save is chosen.

import { clearFaults, notify, post, showAt } from "./server.js";

/** Milliseconds without a key before a change is sent. */
const PAUSE = 90;

export class Editor {
  #queue = Promise.resolve();
  #timer;
  #faults = {};
  #outcome = {};
  #seen = "";
  #lastChanged;
  /** The texts that each distribution had when it was left. */
  #laws = {};
  #isRearranging = false;

  /** `price` is the panel that follows each change, if the page has one. */
  constructor(root, price) {
    Object.assign(this, { root, price, file: root.dataset.file, version: root.dataset.version });
    this.form = root.querySelector("[data-edits]");
    const [saved, kept] = [JSON.parse(root.dataset.saved), JSON.parse(sessionStorage.getItem(`draft ${this.file}`))];
    /** The file as this tab last saw it, the draft, what is typed but not yet in the draft, and the drafts before it. */
    this.state = kept ?? { base: saved, text: saved, typed: {}, earlier: [] };
    if (!this.isChanged && this.state.base !== saved) this.state = { base: saved, text: saved, typed: {}, earlier: [] };
    this.#listen();
  }

  get isChanged() {
    return this.state.text !== this.state.base || Object.keys(this.state.typed).length > 0;
  }

  /** Resolves to whether this page shows the draft. If it does not, it is being replaced by one that does. */
  async start() {
    this.#keep();
    const { version } = await post("/edit", { name: this.file, text: this.state.text });
    if (version !== this.version) return this.#reopen(version);
    if (Object.keys(this.#restore()).length) this.change();
    else this.price?.run();
    if (Object.keys(this.state.typed).length > Object.keys(this.#mine()).length) {
      notify("Something that you typed on another tab could not be read, so no figure here includes it. Correct it there.");
    }
    return true;
  }

  #listen() {
    const { root, form } = this;
    form?.addEventListener("submit", (event) => event.preventDefault());
    // A column or a file is taken only when it is whole. A number is taken as it is typed.
    form?.addEventListener("reloadAfter" in form.dataset ? "change" : "input", ({ target }) => {
      if (target.name.endsWith(".law")) this.#shelve(target);
      if (target.name) this.type({ [target.name]: target.value });
    });
    root.addEventListener("click", ({ target, detail: clicks }) => {
      const { add, remove, winner } = target.closest("button")?.dataset ?? {};
      // After a removal, the next entry's button moves under the pointer.
      if ((add || remove) && clicks < 2 && !this.#isRearranging) {
        this.#isRearranging = true;
        this.change(add ? { add } : { remove }).finally(() => (this.#isRearranging = false));
      }
      if (winner) this.save({ winner, seen: this.#seen });
    });
    addEventListener("keydown", (event) => {
      if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      this.save();
    });
    root.querySelector("#save").onclick = () => this.save();
    root.querySelector("#undo").onclick = () => this.#goBack(this.state.earlier.pop());
    root.querySelector("#discard").onclick = () => {
      this.state.earlier.push(this.state.text);
      this.#goBack(this.state.base);
    };
    this.price?.element.addEventListener("outcome", ({ detail }) => this.#showFaults((this.#outcome = detail)));
  }

  type(texts) {
    Object.assign(this.state.typed, texts);
    this.#soon();
  }

  /** Takes the whole text, as the File tab has it. */
  rewrite(text) {
    this.#remember(text, "the text");
    this.#soon();
  }

  #soon() {
    this.#keep();
    this.price?.outdate();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.change(), PAUSE);
  }

  /** Resolves to whether the draft took the change. */
  change(more = {}, form = this.form) {
    this.price?.outdate();
    return (this.#queue = this.#queue.then(() => this.#send(more, form)));
  }

  async save(choice = {}) {
    clearTimeout(this.#timer);
    if (!(await this.change())) return;
    if (Object.keys(this.state.typed).length) return notify("Nothing is saved, as something that you typed could not be read.");
    const { base, text } = this.state;
    const answer = await post("/save", { name: this.file, base, text, ...choice }).catch(({ message }) => notify(message));
    if (!answer) return;
    const conflict = this.root.querySelector("#conflict");
    conflict.hidden = !answer.clashes.length;
    if (answer.clashes.length) {
      this.#seen = answer.version;
      const items = answer.clashes.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
      conflict.querySelector("ul").replaceChildren(...items);
      return conflict.focus();
    }
    // With another's changes in it, the file is no longer what the earlier drafts were made from.
    if (answer.text !== text) this.state = { base: answer.text, text: answer.text, typed: {}, earlier: [] };
    this.state.base = answer.text;
    this.#keep("Saved.");
    if (answer.text !== text) this.#reopen(answer.version);
  }

  async #send(more, form) {
    const [texts, before] = [{ ...this.#mine(), ...more.texts }, this.state.text];
    let answer;
    try {
      answer = await post("/edit", { name: this.file, text: before, ...more, texts });
    } catch (error) {
      if (!showAt(form, error.key, error.message)) notify(error.message);
      return false;
    }
    notify("");
    if (this.state.text === before) this.#remember(answer.text, Object.keys(texts).join());
    [this.version, this.values, this.#faults] = [answer.version, { ...this.values, ...answer.values }, answer.faults];
    if (more.remove) this.#laws = {};
    if (Object.keys(answer.readings).some((key) => key.startsWith(this.#outcome.key))) this.#outcome = {};
    // A removal moves the later entries of its list up, and their texts would land in the wrong ones.
    const gone = more.remove?.replace(/\.\d+$/, "");
    for (const [key, text] of Object.entries(this.state.typed)) {
      if ((texts[key] === text && key in answer.readings) || (gone && key.startsWith(`${gone}.`))) delete this.state.typed[key];
    }
    this.#keep();
    this.root.querySelector("h1").textContent = answer.title;

    const isForm = this.form?.id === "contract";
    const isRearranged = Object.keys(more).length || this.form?.matches("[data-reload-after]");
    if (answer.text !== before && !isForm && isRearranged) return this.#reopen(answer.version, more.texts || more.option);
    if (answer.form && isForm) this.#redraw(answer.form, more.add);
    for (const key of Object.keys(texts)) {
      const reading = this.form?.querySelector(`[data-name="${CSS.escape(key)}"] > .reading`);
      if (reading) reading.textContent = answer.readings[key] ?? "";
    }
    if (!Object.keys(this.#mine()).length) this.price?.run();
    this.#showFaults(this.#outcome);
    return true;
  }

  /** The texts that are not in the draft yet, and that this page has fields for. */
  #mine() {
    return Object.fromEntries(Object.entries(this.state.typed).filter(([key]) => this.form?.elements[key]));
  }

  #restore() {
    const texts = this.#mine();
    if (this.form?.id === "contract") this.state.typed = texts; // which has every field that there still is
    for (const [key, text] of Object.entries(texts)) this.form.elements[key].value = text;
    return texts;
  }

  /** Looking through the list of distributions must not cost the numbers that only one of them has. */
  #shelve(select) {
    const fields = [...select.closest("fieldset").elements].filter(({ name, value }) => name && value);
    this.#laws[`${select.name} ${select.querySelector("[selected]")?.value}`] = fields.map(({ name, value }) => [name, value]);
  }

  #unshelve(hadField) {
    for (const select of this.form.querySelectorAll("[name$='.law']")) {
      for (const [name, text] of this.#laws[`${select.name} ${select.value}`] ?? []) {
        const field = this.form.elements[name];
        if (field && !field.value && !hadField.has(name)) this.type({ [name]: (field.value = text) });
      }
    }
  }

  #redraw(html, added) {
    const open = [...this.form.querySelectorAll("details[open]")].map((details) => details.id);
    const { id, value, selectionStart } = document.activeElement;
    const hadField = new Set([...this.form.elements].map(({ name }) => name));
    this.form.innerHTML = html;
    open.forEach((each) => document.getElementById(each)?.setAttribute("open", ""));
    this.#restore();
    this.#unshelve(hadField);
    const section = added && this.form.querySelector(`[data-name="${CSS.escape(added)}"]`);
    const focused = section ? section.querySelector("input, select") : id && document.getElementById(id);
    (focused || this.form.querySelector("input")).focus({ preventScroll: !section });
    if (!section && focused?.setSelectionRange) {
      focused.value = value;
      focused.setSelectionRange(selectionStart, selectionStart);
    }
  }

  #showFaults({ key, message }) {
    clearFaults(this.form);
    for (const [name, text] of Object.entries(this.#faults)) showAt(this.form, name, text);
    // Beside its field, a message need not say which file and section it is about.
    if (message) showAt(this.form, key, message.startsWith(this.file) ? message.replace(/^.*?: /, "") : message);
  }

  /** Typing on in one field is one step to undo. */
  #remember(text, changed) {
    if (text === this.state.text) return;
    if (!changed || changed !== this.#lastChanged) this.state.earlier.push(this.state.text);
    this.#lastChanged = changed;
    Object.assign(this.state, { text, earlier: text.length > 100_000 ? [] : this.state.earlier.slice(-20) });
  }

  async #goBack(text) {
    clearTimeout(this.#timer);
    await this.#queue;
    Object.assign(this.state, { text, typed: {} });
    this.#keep();
    this.#reopen((await post("/edit", { name: this.file, text })).version);
  }

  /** The browser keeps a draft for each of its tabs, which outlives a reload and a restart of the workbench. */
  #keep(whenSaved = "No unsaved changes.") {
    sessionStorage.setItem(`draft ${this.file}`, JSON.stringify(this.state));
    this.root.querySelector("#saved").textContent = this.isChanged ? "You have unsaved changes." : whenSaved;
    this.root.querySelector("#save").disabled = this.root.querySelector("#discard").disabled = !this.isChanged;
    this.root.querySelector("#undo").disabled = !this.state.earlier.length;
    for (const link of this.root.querySelectorAll(".tabs a")) {
      const query = new URLSearchParams(link.search);
      query.set("draft", this.version);
      link.search = query;
    }
  }

  #reopen(version, withoutStudy = false) {
    const query = new URLSearchParams(location.search);
    query.set("draft", version);
    if (withoutStudy) query.delete("study");
    this.price?.outdate();
    location.replace(`?${query}`);
    return false;
  }
}
