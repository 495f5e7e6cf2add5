// Sorts and filters the tables. The page can be read without it.
"use strict";
const FILTER_FROM = 11;
const collator = new Intl.Collator(undefined, { numeric: true });

// The figure that a cell begins with: NaN if it is missing, and null if the cell is text.
function figure(text) {
  if (text === "n/a" || text === "") return NaN;
  const found = /^[<~] ?(.*?)(?: \(<.*)?$|^(.*?)(?: ± .*)?$/s.exec(text);
  const value = Number((found[1] ?? found[2]).replaceAll(",", "").replace("inf", "Infinity"));
  return Number.isNaN(value) ? null : value;
}

function sorted(rows, column, sign) {
  const texts = rows.map(row => row.cells[column].textContent), values = texts.map(figure);
  const compare = values.includes(null)
    ? (i, j) => sign * collator.compare(texts[i], texts[j])
    : (i, j) => isNaN(values[i]) - isNaN(values[j]) || sign * (values[i] - values[j]) || 0;
  return [...rows.keys()].sort(compare).map(i => rows[i]);
}

// Clicks go round: one order, the other, and the rows as they came.
function addSorting(table, rows) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    const button = document.createElement("button"), orders = ["descending", "ascending"];
    if (header.classList.contains("prose")) orders.reverse();
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const order = orders[orders.indexOf(header.getAttribute("aria-sort")) + 1];
      for (const other of headers) other.removeAttribute("aria-sort");
      if (order) header.setAttribute("aria-sort", order);
      const sign = order === "ascending" ? 1 : -1;
      table.tBodies[0].append(...(order ? sorted(rows, column, sign) : rows));
    });
  });
}

function addFilter(box, rows) {
  const input = document.createElement("input"), count = document.createElement("output");
  Object.assign(input, { type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows" });
  count.className = "aside";
  const folded = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const texts = rows.map(row => folded([...row.cells].map(cell => cell.textContent).join(" ")));
  input.addEventListener("input", () => {
    const words = folded(input.value).split(/\s+/).filter(Boolean);
    rows.forEach((row, i) => { row.hidden = !words.every(word => texts[i].includes(word)); });
    const shown = rows.filter(row => !row.hidden).length;
    const where = box.querySelector(".cut") ? " on this page" : "";
    count.value = words.length ? `${shown} of the ${rows.length} rows${where} match` : "";
  });
  box.prepend(input, count);
}

for (const box of document.querySelectorAll(".table")) {
  const table = box.querySelector("table"), rows = [...table.tBodies[0].rows];
  if (rows.length > 1) addSorting(table, rows);
  if (rows.length >= FILTER_FROM) addFilter(box, rows);
}
