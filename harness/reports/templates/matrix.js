"use strict";
const dialog = document.querySelector("dialog");
const rows = [...document.querySelectorAll("#matrix tbody tr")];

document.getElementById("matrix").addEventListener("click", event => {
  const cell = event.target.closest("button");
  if (!cell) return;
  const cases = cell.dataset.cases.split(" ").filter(Boolean).map(id => document.getElementById(id).content.firstElementChild.cloneNode(true));
  if (cases.length === 1) cases[0].open = true;
  dialog.querySelector("h2").textContent = `${cell.dataset.column}: ${cell.closest("tr").querySelector("b").textContent}`;
  dialog.querySelector("p").textContent = cell.dataset.reason;
  dialog.querySelector("div").replaceChildren(...cases.sort((one, other) => other.open - one.open));
  dialog.showModal();
});
document.getElementById("close").addEventListener("click", () => dialog.close());
document.querySelector(".filters").addEventListener("input", () => {
  const onlyWrong = document.getElementById("wrong").checked;
  const words = document.getElementById("search").value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = row.firstElementChild.textContent.toLowerCase();
    row.hidden = (onlyWrong && !row.querySelector(".fail, .warn")) || !words.every(word => text.includes(word));
  }
});
