// The grid of results behaves like a spreadsheet's column.

import { alarm, byId, fill } from "./page.js";

const columnOf = (cell) => [...cell.form.querySelectorAll(`[data-cell="${cell.dataset.cell}"]`)];
const MOVES = { Enter: 1, ArrowDown: 1, ArrowUp: -1 };

document.addEventListener("keydown", (event) => {
  const cell = event.target;
  if (!cell.dataset?.cell || !(event.key in MOVES) || event.isComposing) return;
  if (cell.list && event.key !== "Enter") return; // There the arrows choose among suggestions.
  event.preventDefault();
  const [column, isEnter] = [columnOf(cell), event.key === "Enter"];
  if (isEnter && (event.ctrlKey || event.metaKey || (column.length === 1 && !cell.list))) {
    return cell.form.requestSubmit();
  }
  const step = isEnter && event.shiftKey ? -1 : MOVES[event.key];
  const next = column[column.indexOf(cell) + step];
  if (next) {
    next.focus();
    next.select();
  } else if (isEnter && step > 0) cell.form.querySelector("[data-save]").focus();
});

// For each line of a paste, the cells that it may fill. A column goes the way that Enter does, and
// a block gives each trial a line.
function targetsOf(cell, isBlock) {
  const from = (all, first) => all.slice(all.indexOf(first));
  if (!isBlock) return from(columnOf(cell), cell).map((own) => [own]);
  const cellsOf = (trial) => [...trial.querySelectorAll("[data-cell]")];
  const first = cell.closest("tbody");
  const start = cellsOf(first).indexOf(cell);
  return from([...first.parentElement.tBodies], first).map((trial) => cellsOf(trial).slice(start));
}

document.addEventListener("paste", (event) => {
  const cell = event.target;
  if (!cell.dataset?.cell) return;
  // A spreadsheet ends its last cell with a line break too. Blank cells keep their places.
  const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
  if (!/[\t\r\n]/.test(text)) return;
  event.preventDefault();
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.split("\t").map((own) => own.trim()));
  const targets = targetsOf(cell, text.includes("\t"));
  while (lines.length > targets.length && !lines.at(-1).join("")) lines.pop();
  if (lines.length > targets.length) {
    alarm(`You pasted ${lines.length} lines, but there is room for ${targets.length} from here down. Nothing was filled in.`);
  } else if (lines.some((line, row) => line.length > targets[row].length)) {
    alarm("That has too many columns. Copy the results alone, or add the whole table from the Results page.");
  } else {
    lines.forEach((line, row) => line.forEach((own, place) => own && fill(targets[row][place], own)));
    targets[lines.length - 1][0].focus();
  }
});

document.addEventListener("click", (event) => {
  const more = byId(event.target.dataset?.unfold);
  if (!more || event.detail > 1) return;
  more.open = !more.open;
  if (more.open) more.querySelector("textarea").focus();
  showGridState();
});

export function showGridState() {
  for (const button of document.querySelectorAll("[data-unfold]")) {
    button.setAttribute("aria-expanded", byId(button.dataset.unfold).open);
  }
  for (const cell of document.querySelectorAll("[data-cell]")) {
    const isFaulty = (cell.value || cell.list) && cell.closest("tbody").querySelector(".fault");
    cell.setAttribute("aria-invalid", Boolean(isFaulty));
  }
  const note = document.querySelector("[data-unsaved]");
  if (!note) return;
  const trials = [...note.closest("form").querySelectorAll("tbody")];
  const fieldsOf = (trial) => [...trial.querySelectorAll("[data-cell], select")];
  const count = trials.filter((trial) => fieldsOf(trial).some((own) => own.value.trim())).length;
  const text = count ? `${count} of ${trials.length} typed, not saved yet` : "";
  if (note.textContent !== text) note.textContent = text;
}
