// The server holds all state. Each request names its clip, so repeating one is harmless.

import { drawPlan, playClip } from "./road.js";

const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
const slider = byId("score");
const outOfTen = (score) => Number((10 * score).toFixed(2));
const percent = (share) => `${Math.round(100 * share)}%`;

let state = null;
let chosen = null;
let typed = { text: "", time: 0 };
let busy = false;
let latestRequest = 0;

function say(text, isProblem = false) {
  byId("message").textContent = text;
  byId("message").classList.toggle("problem", isProblem);
}

// Each clip starts with no score, so a second Enter cannot rate one that was not watched.
function choose(value) {
  slider.value = value ?? 5;
  chosen = value;
  typed = { text: "", time: 0 };
  slider.classList.toggle("unset", chosen === null);
  byId("chosen").textContent = chosen ?? "not chosen";
  slider.setAttribute("aria-valuetext", chosen === null ? "not chosen" : `${chosen} out of 10`);
}

function describeClip({ features, collides, overtakes }, world) {
  const { progress, excursion, clearance } = features;
  const outcome = collides ? "collides with" : overtakes ? "overtakes" : "stays behind";
  const road = excursion > world.half_width ? "leaves" : "keeps to";
  return (
    `It ${outcome} the red car, covers ${progress.toFixed(0)} m and ${road} the road. ` +
    `At their closest, the cars' centres are ${clearance.toFixed(1)} m apart.`
  );
}

function describePlan(plan) {
  if (!plan) return "It appears after your first score.";
  const { left, right, behind, through } = plan.shares;
  return (
    `Passes left ${percent(left)}, passes right ${percent(right)}, stays behind ${percent(behind)}` +
    (through ? `, heads for the other car ${percent(through)}` : "") +
    `. Your scores seem to scatter by ±${outOfTen(plan.noise)}.`
  );
}

function render(next) {
  const isNewClip = next.clip?.id !== state?.clip?.id;
  state = next;
  const { world, clip, plan, scored, skipped, budget } = state;
  byId("count").textContent = `${scored} of ${budget} scored${skipped ? `, ${skipped} skipped` : ""}`;
  Object.assign(byId("progress"), { max: budget, value: scored });
  byId("rating").hidden = !clip;
  byId("finished").hidden = Boolean(clip);
  for (const id of ["save", "replay", "skip"]) byId(id).disabled = !clip;
  byId("undo").disabled = !state.last;
  drawPlan(byId("plan"), world, plan);
  byId("shares").textContent = describePlan(plan);
  if (clip && isNewClip) {
    // A score that was begun during the last save goes on, or 7.5 would become 0.5.
    if (!(busy && typed.text)) choose(null);
    slider.focus({ preventScroll: true }); // Or Enter would skip or undo once more.
    byId("facts").textContent = describeClip(clip, world);
    playClip(byId("clip"), world, clip, matchMedia("(prefers-reduced-motion: reduce)").matches);
  }
}

async function request(route, body) {
  const number = ++latestRequest;
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  let response, result;
  try {
    response = await fetch(`/api/${route}`, body && { ...post, body: JSON.stringify(body) });
    result = await response.json();
  } catch {
    throw new Error("The server does not answer. Start gpmro drive rate again, then retry here.");
  }
  if (response.status === 409) await request("state");
  if (!response.ok) throw new Error(result.error);
  if (number === latestRequest) render(result);
}

async function send(route, body, confirmation) {
  if (busy) return;
  typed = { text: "", time: 0 };
  main.setAttribute("aria-busy", (busy = true));
  try {
    await request(route, body);
    say(confirmation);
  } catch (error) {
    say(error.message, true);
  } finally {
    main.setAttribute("aria-busy", (busy = false));
  }
}

const actions = {
  save() {
    typed = { text: "", time: 0 };
    if (chosen === null) say("Choose a score first.", true);
    else send("score", { clip: state.clip.id, score: Number(`${chosen}e-1`) }, `Saved ${chosen}.`);
  },
  replay: () => playClip(byId("clip"), state.world, state.clip),
  skip: () => send("skip", { clip: state.clip.id }, "Skipped."),
  undo() {
    const { id, score } = state.last;
    const answer = score === null ? "skip" : outOfTen(score);
    send("undo", { clip: id }, `Took back your ${answer}. Here is that clip again.`);
  },
};

for (const [id, action] of Object.entries(actions)) {
  byId(id).addEventListener("click", (event) => {
    if (state && event.detail < 2) action(); // Not the second half of a double click.
  });
}
// A tap on the thumb itself moves nothing, and so fires no input event.
for (const kind of ["input", "click"]) {
  slider.addEventListener(kind, () => choose(slider.valueAsNumber));
}

const SHORTCUTS = { enter: "save", r: "replay", s: "skip", u: "undo" };
const STEPS = { arrowleft: -0.5, arrowright: 0.5 };

const PAUSE_MS = 1000;

// Keys spell one number, such as 10 or 7.5. After a pause, a digit that cannot go on starts anew.
function spelled(key, time) {
  const { text } = typed;
  if (key === "backspace") return text.slice(0, -1);
  if (key === "." || key === ",") return text.includes(".") ? text : `${text}.`;
  const goesOn = time - typed.time < PAUSE_MS || text.endsWith(".") || text + key === "10";
  return goesOn ? text + key : key;
}

function type(key, time) {
  const text = spelled(key, time);
  const isScore = /^\d*\.?\d{0,2}$/.test(text) && Number(text) <= 10;
  const isBlank = !/\d/.test(text);
  choose(isScore && !isBlank ? Number(text) : null);
  typed = { text, time };
  if (isScore) say("");
  else say(`${text} is no score. Type a number from 0 to 10, such as 7.5.`, true);
}

// Whether the key was one that sets the score.
function setScore(key, event) {
  if (/^([0-9.,-]|backspace)$/.test(key)) {
    if (!event.repeat) type(key, event.timeStamp);
  } else if (key in STEPS) choose(Math.min(Math.max(slider.valueAsNumber + STEPS[key], 0), 10));
  else if (key === "t") choose(10);
  else return false;
  return true;
}

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (setScore(key, event)) {
    event.preventDefault();
    slider.focus({ preventScroll: true }); // Or Enter would press whichever button had the focus.
  } else if (key in SHORTCUTS) {
    if (key === "enter" && event.target.matches("button") && !event.repeat) return;
    event.preventDefault();
    if (!event.repeat) byId(SHORTCUTS[key]).click();
  }
});

// Another tab may have moved on meanwhile.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && !busy) request("state").catch((error) => say(error.message, true));
});
// The key is in a cookie now, and need not stay on the screen.
history.replaceState(null, "", location.pathname);
send("state", undefined, "");
