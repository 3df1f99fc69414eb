// The grid of results behaves like a spreadsheet's column.

import { alarm, byId, fill } from "./page.js";

const columnOf = (cell) => [...cell.form.querySelectorAll(`[data-cell="${cell.dataset.cell}"]`)];
const MOVES = { Enter: 1, ArrowDown: 1, ArrowUp: -1 };

document.addEventListener("keydown", (event) => {
  const cell = event.target;
  if (!cell.dataset?.cell || !(event.key in MOVES) || event.isComposing) return;
  event.preventDefault();
  const [column, isEnter] = [columnOf(cell), event.key === "Enter"];
  if (isEnter && (event.ctrlKey || event.metaKey || column.length === 1)) {
    return cell.form.requestSubmit();
  }
  const step = isEnter && event.shiftKey ? -1 : MOVES[event.key];
  const next = column[column.indexOf(cell) + step];
  if (next) {
    next.focus();
    next.select();
  } else if (isEnter && step > 0) cell.form.querySelector("[data-save]").focus();
});

document.addEventListener("paste", (event) => {
  const cell = event.target;
  if (!cell.dataset?.cell) return;
  // A spreadsheet ends its last cell with a line break too. Blank cells keep their places.
  const lines = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "").split(/\r\n|\r|\n/);
  const isTable = lines.some((line) => line.includes("\t"));
  if (lines.length === 1 && !isTable) return;
  event.preventDefault();
  const column = columnOf(cell);
  const cells = column.slice(column.indexOf(cell));
  while (lines.length > cells.length && !lines.at(-1).trim()) lines.pop();
  if (isTable) {
    alarm("That is more than one column. Copy the results alone, or add the whole table from the Results page.");
  } else if (lines.length > cells.length) {
    alarm(`You pasted ${lines.length} values, but there is room for ${cells.length} from here down. Nothing was filled in.`);
  } else {
    lines.forEach((line, place) => line.trim() && fill(cells[place], line.trim()));
    cells[lines.length - 1].focus();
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
  for (const cell of document.querySelectorAll("[data-cell=result]")) {
    cell.setAttribute("aria-invalid", Boolean(cell.closest("tbody").querySelector(".fault")));
  }
  const note = document.querySelector("[data-unsaved]");
  if (!note) return;
  const cells = [...note.closest("form").querySelectorAll("[data-cell=result]")];
  const count = cells.filter((cell) => cell.value.trim()).length;
  const text = count ? `${count} of ${cells.length} typed, not saved yet` : "";
  if (note.textContent !== text) note.textContent = text;
}
