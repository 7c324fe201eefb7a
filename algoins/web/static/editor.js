// Saves what is typed to the contract's file, one change after another, and keeps the price in step.

import { clearFaults, notify, post, showAt } from "./server.js";

/** Milliseconds without a key before a change is sent. */
const PAUSE = 90;

/** What the browser keeps for a submission. A tab has its own, which outlives a reload and a restart. */
function kept(key, empty) {
  return {
    get: () => JSON.parse(sessionStorage.getItem(key)) ?? empty,
    set: (value) => sessionStorage.setItem(key, JSON.stringify(value)),
  };
}

export class Editor {
  #queue = Promise.resolve();
  #timer;
  #faults = {};
  #outcome = {};
  #refused;
  #lastChanged;
  /** What each field held when it was entered, and the texts that each law had when it was left. */
  #earlier = {};
  #laws = {};
  #isRearranging = false;

  /** `price` is the panel that follows each change, if the page has one. */
  constructor(root, price) {
    Object.assign(this, { root, price, file: root.dataset.file, version: root.dataset.version });
    this.form = root.querySelector("[data-edits]");
    /** Texts that the file does not hold yet, by key. */
    this.typed = kept(`typed ${this.file}`, {});
    this.history = kept(`history ${this.file}`, { version: "", texts: [] });
    this.#listen();
    this.#offerUndo();
    if (Object.keys(this.#restore()).length) this.save();
    else price?.run();
    if (Object.keys(this.typed.get()).some((key) => !this.form?.elements[key])) {
      notify("Something that you typed under Contract is not saved, so no figure here includes it. Correct it there.");
    }
  }

  #listen() {
    const { root, form } = this;
    form?.addEventListener("submit", (event) => event.preventDefault());
    form?.addEventListener("focusin", ({ target }) => {
      if (target.name && !(target.name in this.typed.get())) this.#earlier[target.name] = target.value;
    });
    // A column or a file is taken only when it is whole. A number is taken as it is typed.
    form?.addEventListener("reloadAfter" in form.dataset ? "change" : "input", ({ target }) => {
      if (target.name.endsWith(".law")) this.#shelve(target);
      if (target.name) this.type({ [target.name]: target.value });
    });
    root.addEventListener("click", ({ target, detail: clicks }) => {
      const { add, remove, theirs, mine } = target.closest("button")?.dataset ?? {};
      // After a removal, the next entry's button moves under the pointer.
      if ((add || remove) && clicks < 2 && !this.#isRearranging) {
        this.#isRearranging = true;
        this.save(add ? { add } : { remove }).finally(() => (this.#isRearranging = false));
      }
      if (theirs !== undefined) this.#reload({});
      if (mine !== undefined) this.save({ ...this.#refused, version: null }).then((saved) => saved && location.reload());
    });
    root.querySelector("#undo").onclick = async () => {
      const { texts } = this.history.get();
      if (!(await this.save({ text: texts.pop() }))) return;
      this.history.set({ version: this.version, texts });
      this.#reload({});
    };
    this.price?.element.addEventListener("outcome", ({ detail }) => this.#showFaults((this.#outcome = detail)));
  }

  type(texts) {
    this.typed.set({ ...this.typed.get(), ...texts });
    this.price?.outdate();
    this.#say("Saving…");
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.save(), PAUSE);
  }

  /** Resolves to whether the file took the change. */
  save(more = {}, form = this.form) {
    this.price?.outdate();
    return (this.#queue = this.#queue.then(() => this.#send(more, form)));
  }

  async #send(more, form) {
    const texts = "text" in more ? {} : this.#mine();
    let answer;
    try {
      answer = await post("/edit", { name: this.file, version: this.version, texts, earlier: this.#earlier, ...more });
    } catch (error) {
      this.#say("Not saved.");
      this.#refused = more;
      // Entries are known by their positions, which the other change may have moved.
      const isByPosition = more.add || more.remove || more.option || Object.keys(texts).some((key) => /\.\d+\./.test(key));
      this.root.querySelector("[data-mine]").hidden = Boolean(isByPosition);
      if (error.status === 409) this.root.querySelector("#conflict").hidden = false;
      else if (!showAt(form, error.key, error.message)) notify(error.message);
      return false;
    }
    notify("");
    this.#remember(answer, Object.keys(texts).join() || null);
    this.#faults = answer.faults;
    if (more.remove) [this.#earlier, this.#laws] = [{}, {}];
    if (Object.keys(texts).some((key) => !(key in answer.faults) && key.startsWith(this.#outcome.key))) this.#outcome = {};
    const isUnsaved = ([key, text]) => texts[key] !== text || key in answer.faults;
    const unsaved = Object.entries(this.typed.get()).filter(isUnsaved);
    // A removal moves the later entries of its list up, and their texts would land in the wrong ones.
    const gone = more.remove?.replace(/\.\d+$/, "");
    this.typed.set(Object.fromEntries(unsaved.filter(([key]) => !gone || !key.startsWith(`${gone}.`))));
    this.root.querySelector("h1").textContent = answer.title;

    const isForm = this.form?.id === "contract";
    if (answer.before && !isForm && (more.remove || more.option || this.form?.matches("[data-reload-after]"))) {
      location.reload();
    }
    if (answer.form && isForm) this.#redraw(answer.form, more.add);
    const isWhole = !Object.keys(this.#mine()).length;
    this.#say(isWhole ? `Saved to ${this.file}.` : "Not all is saved yet.");
    if (isWhole) this.price?.run();
    if (Object.keys(answer.faults).length) this.#showFaults(this.#outcome);
    return true;
  }

  /** The unsaved texts that this page has fields for. */
  #mine() {
    return Object.fromEntries(Object.entries(this.typed.get()).filter(([key]) => this.form?.elements[key]));
  }

  #restore() {
    const texts = this.#mine();
    if (this.form?.id === "contract") this.typed.set(texts); // which has every field that there still is
    for (const [key, text] of Object.entries(texts)) this.form.elements[key].value = text;
    return texts;
  }

  /** Looking through the list of laws must not cost the numbers that only one of them has. */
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
  #remember({ version, before }, changed) {
    const history = this.history.get();
    const texts = history.version === this.version ? history.texts : [];
    if (before && (!changed || changed !== this.#lastChanged)) texts.push(before);
    if (before) this.#lastChanged = changed;
    this.version = version;
    this.history.set({ version, texts: before?.length > 100_000 ? [] : texts.slice(-20) });
    this.#offerUndo();
  }

  #offerUndo() {
    const { version, texts } = this.history.get();
    this.root.querySelector("#undo").disabled = version !== this.version || !texts.length;
  }

  #reload(typed) {
    this.typed.set(typed);
    location.reload();
  }

  #say(text) {
    this.root.querySelector("#saved").textContent = text;
  }
}
