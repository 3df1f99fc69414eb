// Sends forms without leaving the page, previews them as they are typed, and follows long work.

import * as drafts from "./drafts.js";
import { showGridState } from "./grid.js";
import { alarm, byId, choose, fill, replace, request, showInUse, showOffers, unfold } from "./page.js";

const TYPING_MS = 350;
const POLL_MS = 500;
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const here = () => location.pathname + location.search;

let shown = here();
let isSending = false;
// Each counts the requests of its kind, so that a late reply to an older one is dropped.
let previews = 0;
let polls = 0;
let previewTimer, pollTimer;

function settle(root) {
  const restored = drafts.restore(root);
  restored.forEach(({ field }) => unfold(field));
  for (const form of new Set(restored.map(({ field }) => field.form))) {
    if (form.dataset.preview) previewSoon(form, 0);
    if (restored.some((own) => own.isFromBefore && own.field.form === form)) sayRestored(form);
  }
  showOffers();
  showGridState();
}

function sayRestored(form) {
  if (form.querySelector(".restored")) return;
  const note = Object.assign(document.createElement("p"), {
    className: "message note restored screen",
    textContent: "What you had typed here is back. It is not saved yet. ",
  });
  const button = { type: "button", className: "plain", textContent: "Discard it" };
  note.append(Object.assign(document.createElement("button"), button));
  note.lastChild.dataset.discard = "reload";
  form.prepend(note);
}

function opened() {
  const address = new URL(location);
  address.searchParams.delete("said");
  address.searchParams.delete("token"); // It is in a cookie now, and need not stay on the screen.
  history.replaceState(null, "", address);
  shown = here();
  settle(document);
  focusFirstConcern();
  // A draft may belong to a trial that another tab has finished. Its row comes back with a poll.
  const isRowMissing = byId("batch") && drafts.typedNames("grid").some((name) => !byId(name));
  if (isRowMissing || document.querySelector("[data-working]")) pollSoon(isRowMissing ? 0 : POLL_MS);
  if (document.querySelector("[data-reload]")) setTimeout(() => location.reload(), POLL_MS);
}

// A row that needs attention comes before the message that counts such rows.
function focusFirstConcern() {
  const concern = document.querySelector("[data-attention]");
  if (concern) {
    const field = concern.querySelector("input") ?? concern.closest("tbody").querySelector("[data-cell]");
    field.focus({ preventScroll: true });
    concern.scrollIntoView({ block: "center" });
  } else {
    (document.querySelector(".fault[data-focus]") ?? document.querySelector("[data-focus]"))?.focus();
  }
}

// The first empty result takes the focus, unless the user has put it somewhere.
function offerGrid(root) {
  if (!document.activeElement.matches("body, .said")) return;
  all("[data-cell]", root).find((cell) => !cell.value && !cell.placeholder.match(/\d/))?.focus();
}

function bodyOf(form, submitter) {
  const body = new FormData(form, submitter);
  const most = Number(byId("page").dataset.mostBytes);
  const size = [...body.values()].reduce((sum, value) => sum + (value.size ?? value.length), 0);
  if (size > most) {
    all("[type=file]", form).forEach((field) => (field.value = ""));
    throw new Error(`That is more than ${most / 1e6} MB. Keep only the rows and columns that you need.`);
  }
  return body;
}

async function send(form, submitter) {
  if (isSending) return;
  isSending = true;
  form.setAttribute("aria-busy", true);
  // What is typed next is a result, and must not become the size of another batch.
  if ("leadsToGrid" in form.dataset) document.activeElement.blur();
  clearTimeout(previewTimer);
  previews++;
  polls++;
  try {
    const sent = drafts.valuesOf(form);
    const { response, fresh } = await request(form.getAttribute("action"), bodyOf(form, submitter));
    previews++;
    const isElsewhere = response.redirected && new URL(response.url).pathname !== location.pathname;
    const unfolded = all("details[open]", form).map((own) => all("details", form).indexOf(own));
    if (response.redirected) {
      drafts.forget(sent);
      history[isElsewhere ? "pushState" : "replaceState"](null, "", response.url);
    }
    alarm("");
    document.title = fresh.title;
    const refocus = replace(byId("page"), fresh.getElementById("page"));
    const again = byId(form.getAttribute("id"));
    if (response.redirected) scrollTo(0, 0);
    else if (again) all("details", again).forEach((own, at) => (own.open ||= unfolded.includes(at)));
    refocus();
    opened();
    offerGrid(document);
  } catch (error) {
    alarm(error.message);
  } finally {
    isSending = false;
    form.removeAttribute("aria-busy");
  }
}

function previewSoon(form, delay) {
  clearTimeout(previewTimer);
  previews++;
  previewTimer = setTimeout(() => preview(form).catch((error) => alarm(error.message)), delay);
}

async function preview(form) {
  if (isSending || !form.isConnected) return;
  const [number, body] = [previews, bodyOf(form)];
  body.set("action", "preview");
  form.classList.add("previewing");
  const { fresh } = await request(form.getAttribute("action"), body).finally(() =>
    form.classList.remove("previewing"),
  );
  if (number !== previews) return;
  alarm("");
  for (const old of all("[data-live]", form)) {
    const part = fresh.getElementById(old.id);
    if (!part || part.innerHTML === old.innerHTML) continue;
    // The region itself stays, so that a screen reader hears what is new in it.
    const focused = old.contains(document.activeElement) ? document.activeElement : null;
    old.replaceChildren(...part.childNodes);
    if (focused) (byId(focused.id) ?? old.querySelector("input:checked, button"))?.focus();
  }
  // The server holds each uploaded file now, and a hidden field names it.
  all("[type=file]", form).forEach((field) => (field.value = ""));
  all("[data-kept]", form).forEach(drafts.keep);
  // A column's role may have been picked before a reload.
  if (all("#columns", form).flatMap(drafts.restore).length) previewSoon(form, 0);
  showOffers();
  showGridState();
}

function pollSoon(delay) {
  clearTimeout(pollTimer);
  pollTimer = setTimeout(poll, delay);
}

function isOutdated(old, fresh) {
  if (old.dataset.poll !== "grows") return old.dataset.poll !== fresh.dataset.poll;
  return all("[data-cell]", fresh).some((cell) => !byId(cell.id));
}

async function poll() {
  if (isSending) return pollSoon(POLL_MS);
  const [number, address] = [++polls, new URL(location)];
  const typed = byId("batch") ? drafts.typedNames("grid") : [];
  typed.forEach((name) => address.searchParams.append("typed", name));
  try {
    const { fresh } = await request(address);
    if (number === polls) redraw(fresh);
  } catch (error) {
    alarm(error.message);
    return document.querySelector("[data-working]") && pollSoon(4 * POLL_MS);
  }
  if (document.querySelector("[data-working]")) pollSoon(POLL_MS);
}

function redraw(fresh) {
  if (byId("alarm").textContent.startsWith("The server does not")) alarm("");
  for (const old of all("[data-poll]")) {
    const part = fresh.getElementById(old.id);
    if (!part || !isOutdated(old, part)) continue;
    const refocus = replace(old, part);
    settle(part);
    refocus();
    offerGrid(part);
  }
}

document.addEventListener("submit", (event) => {
  if (event.target.getAttribute("method") !== "post") return;
  event.preventDefault();
  send(event.target, event.submitter);
});

for (const kind of ["input", "change"]) {
  document.addEventListener(kind, ({ target: field }) => {
    drafts.keep(field);
    showGridState();
    showInUse();
    if (field.form?.dataset.preview === kind) previewSoon(field.form, kind === "input" ? TYPING_MS : 0);
  });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button, a");
  if (event.target === byId("alarm")) alarm("");
  // The page may have been drawn anew between the halves of a double click.
  if (event.detail > 1 && button) return event.preventDefault();
  if (button?.dataset.fill) {
    const values = Object.entries(JSON.parse(button.dataset.fill));
    values.forEach(([name, value]) => fill(button.form.elements[name], value));
  } else if (button?.dataset.choose) choose(button.form, JSON.parse(button.dataset.choose));
  else if (button?.matches("[data-print]")) print();
  else if (button?.matches("[data-discard]")) {
    drafts.forget(drafts.valuesOf(button.closest("form")));
    if (button.dataset.discard === "reload") location.reload();
  } else if (event.target.matches(".another > summary")) {
    setTimeout(() => event.target.parentElement.querySelector("input, textarea").focus());
  }
});

// In a long form, Enter in one field must not send all the others as they happen to be.
document.addEventListener("keydown", (event) => {
  const isLongForm = event.target.matches("[data-preview=input] input:not([type=file])");
  if (event.key === "Enter" && isLongForm) event.preventDefault();
});

// The command, Python or another tab may have changed the study meanwhile.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && document.querySelector("main [data-poll]")) pollSoon(0);
});
addEventListener("popstate", () => here() !== shown && location.reload());
addEventListener("beforeprint", () => all(".report details").forEach((own) => (own.open = true)));

setInterval(() => {
  for (const clock of all("[data-seconds]")) {
    if (++clock.dataset.seconds > 1) clock.textContent = `${clock.dataset.seconds} s`;
  }
}, 1000);

// On a slow machine, typing can start before this script has arrived.
for (const field of all("textarea, input:not([type=file], [type=radio], [type=checkbox])")) {
  if (field.value !== field.defaultValue) fill(field, field.value);
}
opened();
