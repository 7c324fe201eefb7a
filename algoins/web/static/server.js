// Requests to the workbench, and where their faults are shown.

/** The answer's JSON, or its text. A refusal is thrown as an Error with the `key` at fault. */
async function ask(path, options, form = "json") {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The workbench does not answer. Start it again with algoins serve. Its draft is kept.");
  });
  if (response.ok) return response[form]();
  const { message, key } = await response.json().catch(() => ({ message: "algoins met a fault of its own." }));
  throw Object.assign(new Error(message), { key });
}

export const get = (path, form) => ask(path, {}, form);

export function post(path, body) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const headers = isJson ? { "content-type": "application/json" } : {};
  return ask(path, { method: "POST", headers, body: isJson ? JSON.stringify(body) : body, keepalive: isJson && !body.texts?.text });
}

export function notify(message, isFault = true) {
  const notice = document.getElementById("notice");
  Object.assign(notice, { textContent: message, hidden: !message, className: isFault ? "fault" : "done" });
  if (message) notice.scrollIntoView({ block: "nearest" });
}

/** Shows a message at a key's field, or at the nearest section that holds it. Returns whether there was one. */
export function showAt(form, key, message) {
  for (const steps = (key || "").split("."); key && steps.length; steps.pop()) {
    const holder = form?.querySelector(`[data-name="${CSS.escape(steps.join("."))}"]`);
    if (!holder) continue;
    holder.querySelector(":scope > .message").textContent = message;
    holder.querySelector(":scope > :is(input, select, textarea)")?.setAttribute("aria-invalid", "true");
    for (let above = holder; (above = above.parentElement.closest("details")); ) above.open = true;
    return true;
  }
  return false;
}

export function clearFaults(form) {
  form?.querySelectorAll(".message").forEach((message) => (message.textContent = ""));
  form?.querySelectorAll("[aria-invalid]").forEach((input) => input.removeAttribute("aria-invalid"));
}

export async function upload(file, start = false) {
  notify(`Reading ${file.name}…`, false);
  const answer = await post(`/upload?${new URLSearchParams({ name: file.name, start })}`, file);
  notify("");
  return answer;
}
