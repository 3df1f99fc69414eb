// Small things done to the page. The server draws all of it, and these put its parts in place.

import { setValue, valueOf } from "./drafts.js";

export const byId = (id) => document.getElementById(id);

export function alarm(text) {
  Object.assign(byId("alarm"), { textContent: text, hidden: !text });
}

// As if it had been typed.
export function fill(field, value) {
  setValue(field, value);
  for (const kind of ["input", "change"]) field.dispatchEvent(new Event(kind, { bubbles: true }));
}

// Each entry is a control, its value, and for a list what stands between its items.
export function choose(form, entries) {
  for (const [name, value, separator] of entries) {
    const field = form.elements[name];
    if (!field) continue;
    fill(field, separator && field.value.trim() ? field.value.trim() + separator + value : value);
  }
}

// Under a folded "How to read it", a control stays in view for as long as it holds something.
export function showInUse() {
  for (const field of document.querySelectorAll(".how + .fields :is(input, select, textarea)")) {
    field.closest(".field, .choice").classList.toggle("in-use", Boolean(valueOf(field)));
  }
}

export function unfold(element) {
  for (let at = element; (at = at.parentElement?.closest("details")); ) at.open = true;
}

// Marks and unfolds the controls that a message says can mend its fault.
export function showOffers() {
  showInUse();
  document.querySelectorAll(".offered").forEach((old) => old.classList.remove("offered"));
  for (const message of document.querySelectorAll("[data-offers]")) {
    for (const control of message.dataset.offers.split(" ").map(byId).filter(Boolean)) {
      control.closest(".field, .choice").classList.add("offered");
      unfold(control);
    }
  }
}

// Puts `fresh` in the place of `old`, and keeps the focus and the caret.
export function replace(old, fresh) {
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const { id, name, value, selectionStart, selectionEnd } = focused ?? {};
  old.replaceWith(fresh);
  return () => {
    const named = [...fresh.querySelectorAll("input")];
    const again = id ? byId(id) : named.find((own) => own.name === name && own.value === value);
    again?.focus({ preventScroll: true });
    if (typeof selectionStart === "number") again?.setSelectionRange(selectionStart, selectionEnd);
  };
}

// Gives the response and its page, or throws what to tell the user.
export async function request(address, body) {
  let response, text;
  try {
    response = await fetch(address, body && { method: "POST", body });
    text = await response.text();
  } catch {
    throw new Error(
      "The server does not answer. What you typed is kept. Start gpmro serve again, then retry.",
    );
  }
  const fresh = new DOMParser().parseFromString(text, "text/html");
  const problem = fresh.getElementById("page") ? fresh.getElementById("problem") : fresh.body;
  if (problem) throw new Error(`${problem.textContent.trim()} What you typed is kept.`);
  return { response, fresh };
}
