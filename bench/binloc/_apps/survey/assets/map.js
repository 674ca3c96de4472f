"use strict";

const map = document.querySelector("svg"), bar = document.querySelector("#bar");
const pointers = new Map();
// The middle of the view, and the size of a pixel, in the map's units.
let x = 0, y = 0, pixel = 1;

function draw() {
  const {width, height} = map.getBoundingClientRect();
  map.setAttribute("viewBox", [x - width * pixel / 2, y - height * pixel / 2, width * pixel, height * pixel].join(" "));
  map.style.setProperty("--pixel", pixel);
  const metres = pixel * map.dataset.metres, most = 160 * metres, decade = 10 ** Math.floor(Math.log10(most));
  const length = Number((decade * [5, 2, 1].find(step => step * decade <= most * 1.001)).toPrecision(1));
  bar.style.width = `${length / metres}px`;
  bar.textContent = length >= 1000 ? `${length / 1000} km` : `${length} m`;
}

function pan(right, down) {
  x -= right * pixel;
  y -= down * pixel;
  draw();
}

// The place under `at`, or else in the middle, stays where it is.
function zoom(factor, at) {
  const box = map.getBoundingClientRect(), next = Math.min(20, Math.max(1e-4, pixel / factor));
  if (at) {
    x += (at.clientX - box.left - box.width / 2) * (pixel - next);
    y += (at.clientY - box.top - box.height / 2) * (pixel - next);
  }
  pixel = next;
  draw();
}

function show(view) {
  const box = map.getBoundingClientRect(), [across, down, width, height] = view.split(" ").map(Number);
  [x, y, pixel] = [across, down, Math.max(width / box.width, height / box.height)];
  zoom(1);
}

function describe(event) {
  document.querySelector("output").textContent = event.target.closest(".mark")?.firstChild.textContent ?? "";
}

const apart = (one, other) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;

map.addEventListener("pointerover", describe);
map.addEventListener("pointerdown", event => event.button === 0 && pointers.set(event.pointerId, event));
addEventListener("pointermove", event => {
  const before = pointers.get(event.pointerId);
  if (!before) return;
  const other = [...pointers.values()].find(pointer => pointer !== before);
  if (other) zoom(apart(event, other) / apart(before, other), other);
  else pan(event.clientX - before.clientX, event.clientY - before.clientY);
  pointers.set(event.pointerId, event);
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, event => pointers.delete(event.pointerId));
map.addEventListener("wheel", event => {
  event.preventDefault();
  zoom(2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), event);
}, {passive: false});
map.addEventListener("keydown", event => {
  const step = {ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60]}[event.key];
  if (step) pan(...step);
});
for (const button of document.querySelectorAll("button")) {
  button.addEventListener("click", () => button.dataset.view ? show(button.dataset.view) : zoom(button.dataset.zoom));
}
addEventListener("resize", draw);
show(document.querySelector("[data-view]").dataset.view);
