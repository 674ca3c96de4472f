
const SIDE = 500, PIXELS_PER_UNIT = 2, FRAME_MILLISECONDS = 180;

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), character => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// A square about the given points, in the plane of two axes.
function squareAround(points, axes, least, margin) {
  const ranges = axes.map(axis => [Math.min(...points.map(p => p[axis])), Math.max(...points.map(p => p[axis]))]);
  const side = Math.max(least, ...ranges.map(([low, high]) => margin * (high - low)));
  const [left, bottom] = ranges.map(([low, high]) => (low + high - side) / 2);
  const place = point => [SIDE * (point[axes[0]] - left) / side, SIDE * (1 - (point[axes[1]] - bottom) / side)];
  const rectangle = ([low, high]) => {
    const [[x0, y0], [x1, y1]] = [place(low), place(high)];
    return [x0, y1, x1 - x0, y0 - y1];
  };
  return {side, place, rectangle};
}

function beliefImage(playback, shades) {
  const {bins, levels} = playback, image = new ImageData(bins, bins), canvas = new OffscreenCanvas(bins, bins);
  shades.forEach((shade, index) => {
    const column = Math.floor(index / bins), row = bins - 1 - index % bins;
    image.data.set([0, 114, 178, 217 * shade / levels], 4 * (row * bins + column));
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawPath(pen, points, stroke, width, fill) {
  pen.beginPath();
  points.forEach(point => pen.lineTo(...point));
  Object.assign(pen, {strokeStyle: stroke, lineWidth: width, fillStyle: fill});
  if (fill) {
    pen.closePath();
    pen.fill();
  }
  pen.stroke();
}

function drawMarker(pen, [x, y], radii, corners, fill) {
  const outline = Array.from({length: corners}, (_, corner) => {
    const angle = 2 * Math.PI * corner / corners, radius = radii[corner % radii.length];
    return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
  });
  drawPath(pen, outline, "black", 1.2, fill);
}

function drawReadings(pen, playback, moment, place) {
  // Misses go underneath and are larger, so that a sensor that reported both shows both.
  for (const [outcome, [, colour]] of playback.outcomes.entries()) {
    const radius = outcome ? 1.9 : 2.6;
    pen.fillStyle = colour;
    playback.readings.forEach((position, index) => {
      if (playback.readingRounds[index] > moment.round || playback.readingOutcomes[index] !== outcome) return;
      pen.beginPath();
      pen.arc(...place(position), radius, 0, 2 * Math.PI);
      pen.fill();
    });
  }
}

function drawScaleBar(pen, side) {
  const decade = 10 ** Math.floor(Math.log10(side / 4));
  const metres = decade * [5, 2, 1].find(step => step * decade <= side / 4);
  drawPath(pen, [[24, SIDE - 24], [24 + SIDE * metres / side, SIDE - 24]], "black", 2);
  Object.assign(pen, {fillStyle: "black", font: "14px system-ui, sans-serif"});
  pen.fillText(`${Number(metres.toPrecision(1))} m`, 24, SIDE - 31);
}

// About the first source, and as near as shows the beliefs where it is the only one.
function closeUpOf({sources, estimates, clouds}, axes, whole) {
  if (sources.length !== 1) return sources.length ? squareAround([sources[0]], axes, whole.side / 6, 1) : whole;
  const near = squareAround([...clouds.flatMap(cloud => cloud.window), ...sources, ...estimates], axes, whole.side / 50, 1.3);
  return near.side < whole.side / 3 ? near : squareAround(sources, axes, whole.side / 3, 1);
}

function drawView(canvas, playback, index, view, closeUp) {
  const moment = playback.moments[index], axes = playback.views[view], pen = canvas.getContext("2d");
  const whole = squareAround(playback.extent, axes, 0, 1);
  const zoomed = closeUpOf(moment, axes, whole);
  const {side, place, rectangle} = closeUp ? zoomed : whole;
  canvas.width = canvas.height = SIDE * PIXELS_PER_UNIT;
  pen.scale(PIXELS_PER_UNIT, PIXELS_PER_UNIT);
  pen.imageSmoothingEnabled = false;
  moment.clouds.forEach(cloud => pen.drawImage(beliefImage(playback, cloud.shades[view]), ...rectangle(cloud.window)));
  pen.strokeStyle = "#b3b3b3";
  pen.strokeRect(...rectangle(playback.area));
  for (const track of playback.tracks) {
    drawPath(pen, track.filter((_, point) => playback.trackRounds[point] <= moment.round).map(place), "#8c8c8c", 0.8);
  }
  drawReadings(pen, playback, moment, place);
  moment.agents.forEach(agent => drawMarker(pen, place(agent), [7], 3, "white"));
  moment.sources.forEach((source, which) => {
    const path = playback.moments.slice(0, index + 1).map(earlier => place(earlier.sources[which] ?? source));
    drawPath(pen, path, "#b8a800", 1.5);
    drawMarker(pen, place(source), [11, 4.5], 10, "#f0e442");
  });
  for (const [x, y] of moment.estimates.map(place)) {
    drawPath(pen, [[x - 9, y], [x + 9, y]], "black", 2);
    drawPath(pen, [[x, y - 9], [x, y + 9]], "black", 2);
  }
  drawScaleBar(pen, side);
}

function addPanel(parent, caption) {
  const figure = parent.appendChild(document.createElement("figure"));
  const canvas = figure.appendChild(document.createElement("canvas"));
  figure.appendChild(document.createElement("figcaption")).textContent = caption;
  return canvas;
}

function keyEntry([label, colour]) {
  const entry = document.createElement("span"), dot = document.createElement("b");
  dot.textContent = "● ";
  dot.style.color = colour;
  entry.append(dot, label);
  return entry;
}

function setUpReplay(root) {
  const [choice, button, slider, output, note, views, key] =
    ["select", "button", "input", "output", ".notes", ".views", ".key"].map(selector => root.querySelector(selector));
  let playback = null, panels = [], timer = null;

  const draw = () => {
    const moment = playback.moments[slider.valueAsNumber];
    panels.forEach(({canvas, view, closeUp}) => drawView(canvas, playback, slider.valueAsNumber, view, closeUp));
    output.textContent = moment.caption;
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const play = () => {
    if (slider.value === slider.max) slider.value = 0;
    draw();
    button.textContent = "Pause";
    timer = setInterval(() => {
      slider.valueAsNumber += 1;
      draw();
      if (slider.value === slider.max) pause();
    }, FRAME_MILLISECONDS);
  };
  const load = async () => {
    pause();
    const option = choice.selectedOptions[0];
    const loaded = option.dataset.playback ? await unpack(option.dataset.playback) : null;
    if (!option.selected) return;
    playback = loaded;
    note.textContent = option.dataset.note;
    views.replaceChildren();
    [button, slider, output, key].forEach(part => { part.hidden = !playback; });
    if (!playback) return;
    key.querySelector(".outcomes").replaceChildren(...playback.outcomes.map(keyEntry));
    const captions = playback.views.length > 1 ? ["From above (x, y).", "From the side (x, z)."] : ["The whole area."];
    panels = captions.map((caption, view) => ({canvas: addPanel(views, caption), view, closeUp: false}));
    panels.push({canvas: addPanel(views, playback.moments[0].sources.length > 1 ? "Close-up of one source." : "Close-up."), view: 0, closeUp: true});
    slider.max = playback.moments.length - 1;
    slider.value = slider.max;
    draw();
  };

  choice.addEventListener("change", load);
  slider.addEventListener("input", () => { pause(); draw(); });
  button.addEventListener("click", () => (timer ? pause() : play()));
  load();
}

document.querySelectorAll(".replay").forEach(setUpReplay);
