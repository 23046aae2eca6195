"use strict";
const cases = [...document.querySelectorAll(".case")];
const boxes = [...document.querySelectorAll("input[name=verdict]")];
const search = document.getElementById("search");
const texts = cases.map(each => [...each.querySelectorAll(".searched")].map(part => part.textContent).join(" ").toLowerCase());

function filter() {
  const verdicts = boxes.filter(box => box.checked).map(box => box.value);
  const words = search.value.toLowerCase().split(/\s+/);
  cases.forEach((each, index) => {
    each.hidden = !(verdicts.includes(each.dataset.verdict) && words.every(word => texts[index].includes(word)));
  });
  document.getElementById("shown").textContent = `${cases.filter(each => !each.hidden).length} of ${cases.length} shown`;
}

// A link to a case opens it, even if a filter had hidden it.
function reveal(hash) {
  const wanted = cases.find(each => `#${each.id}` === hash);
  if (!wanted) return;
  if (wanted.hidden) {
    search.value = "";
    boxes.forEach(box => { box.checked = true; });
    filter();
  }
  wanted.open = true;
  wanted.scrollIntoView();
}

document.querySelector(".filters").addEventListener("input", filter);
document.querySelector("main").addEventListener("click", event => reveal(event.target.hash));
filter();
reveal(location.hash);
