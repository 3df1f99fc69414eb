// What is typed stays in the browser until the server has saved it, so that nothing is lost to a
// reload, a refusal or a server that has stopped.

// This tab's own typing counts before what another tab has stored.
const own = new Map();

const prefixOf = (formId) => `gpmro ${document.getElementById("page").dataset.scope} ${formId} `;
const keyOf = (form, name) => prefixOf(form.getAttribute("id")) + name;

// A browser may forbid storage, or have no room left. Typing then lasts as long as the tab.
function stored(action, otherwise = null) {
  try {
    return action(localStorage);
  } catch {
    return otherwise;
  }
}

function isKept(field) {
  if (!field.name || field.form?.getAttribute("method") !== "post") return false;
  if (field.type === "hidden") return "kept" in field.dataset;
  return !field.matches("button, [type=file], [data-fresh] *");
}

export function valueOf(field) {
  if (field.type === "radio") return field.form.elements[field.name].value;
  return field.type === "checkbox" && !field.checked ? "" : field.value;
}

export function setValue(field, value) {
  if (field.type === "radio") field.checked = field.value === value;
  else if (field.type === "checkbox") field.checked = Boolean(value);
  else field.value = value;
}

export function keep(field) {
  if (!isKept(field)) return;
  const [key, value] = [keyOf(field.form, field.name), valueOf(field)];
  own.set(key, value);
  stored((storage) => storage.setItem(key, value));
}

// The names of a form's fields that have something typed, whether or not the page has them.
export function typedNames(formId) {
  const prefix = prefixOf(formId);
  return [...new Set([...own.keys(), ...stored(Object.keys, [])])]
    .filter((key) => key.startsWith(prefix) && (own.get(key) ?? stored((s) => s.getItem(key))))
    .map((key) => key.slice(prefix.length));
}

// Puts drafts back, and returns the fields that changed.
export function restore(root) {
  return [...root.querySelectorAll("input, textarea, select")].filter(isKept).flatMap((field) => {
    const key = keyOf(field.form, field.name);
    const value = own.get(key) ?? stored((storage) => storage.getItem(key));
    if (value === null || value === valueOf(field)) return [];
    const isFromBefore = !own.has(key);
    setValue(field, value);
    return [{ field, isFromBefore }];
  });
}

export function valuesOf(form) {
  const fields = [...form.elements].filter(isKept);
  return new Map(fields.map((field) => [keyOf(form, field.name), valueOf(field)]));
}

// Only drafts that equal `values` go, so what was typed during a request stays.
export function forget(values) {
  for (const [key, value] of values) {
    if (own.get(key) === value) own.delete(key);
    stored((storage) => storage.getItem(key) === value && storage.removeItem(key));
  }
}
