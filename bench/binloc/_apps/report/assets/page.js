"use strict";

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const ranked = [...table.tBodies[0].rows];
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach(other => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (first, second) => {
      if (!heading.classList.contains("number")) {
        return sign * first.textContent.localeCompare(second.textContent, "en", {numeric: true});
      }
      const [a, b] = [Number(first.dataset.value), Number(second.dataset.value)];
      return isNaN(a) - isNaN(b) || sign * ((a > b) - (a < b));  // Gaps come last either way.
    };
    table.tBodies[0].append(...[...ranked].sort((a, b) => compare(a.cells[column], b.cells[column])));
  }));
}

function linkToCharts(section) {
  const shapes = [...section.querySelectorAll("g[data-run]")];
  const pickOut = run => {
    const drawn = shapes.some(shape => shape.dataset.run === run);
    shapes.forEach(shape => shape.classList.toggle("dim", drawn && shape.dataset.run !== run));
  };
  for (const handle of section.querySelectorAll("tr[data-run], button[data-run]")) {
    handle.addEventListener("mouseenter", () => pickOut(handle.dataset.run));
    handle.addEventListener("mouseleave", () => pickOut(null));
  }
  for (const button of section.querySelectorAll("button[data-run]")) {
    button.addEventListener("click", () => {
      const hide = button.getAttribute("aria-pressed") === "true";
      button.setAttribute("aria-pressed", !hide);
      shapes.filter(shape => shape.dataset.run === button.dataset.run).forEach(s => s.classList.toggle("off", hide));
      pickOut(null);
    });
  }
}

function showChosenSection() {
  const sections = [...document.querySelectorAll("section")];
  const chosen = sections.find(section => `#${section.id}` === location.hash) ?? sections[0];
  sections.forEach(section => { section.hidden = section !== chosen; });
  document.querySelectorAll("nav a").forEach(link => link.setAttribute("aria-current", link.hash === `#${chosen.id}`));
}

document.querySelectorAll("table").forEach(makeSortable);
document.querySelectorAll("section").forEach(linkToCharts);
addEventListener("hashchange", showChosenSection);
showChosenSection();
