// The report's map: pan, zoom and read. `payload.py` writes its data, with the colours chosen.
// Text from the data reaches the page only as textContent or on the canvas.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const canvas = byId("map-canvas"), tip = byId("map-tip"), pen = canvas.getContext("2d");
  const MARGIN = { left: 22, bottom: 22 }, MOST_ZOOM = 500, DRAG = 5;

  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const numbers = ({ base64, offset, unit }) =>
    Float64Array.from(new Float32Array(bytes(base64).buffer), (value) => offset + unit * value);
  const unpacked = (points) => points && { ...points, coords: points.coords.map(numbers) };

  const [ACROSS, UP] = data.shown, cells = data.cells;
  const sites = unpacked(data.sites), targets = unpacked(data.targets);
  const observed = numbers(sites.values), siteShades = bytes(sites.shades);
  const outliers = new Set(sites.outliers), kinds = bytes(sites.kinds);
  const corners = new Map(data.marks.map((mark) => [mark.kind, mark.corners]));
  const layers = data.layers.map((layer) => ({
    ...layer, values: numbers(layer.values), shades: bytes(layer.shades),
  }));
  const named = Object.fromEntries(layers.map((layer) => [layer.key, layer]));

  let layer = layers[0], picture = null, marked = null, width = 0, height = 0, waiting = false;
  const [[west, east], [south, north]] = data.bounds;
  const view = {};

  // ---- Between places and pixels

  function pixelsPerUnit() {
    const x = 0.96 * (width - MARGIN.left) / (east - west);
    const y = 0.96 * (height - MARGIN.bottom) / (north - south);
    const both = Math.min(x, y / data.aspect);
    return data.aspect ? [view.zoom * both, view.zoom * both * data.aspect]
                       : [view.zoom * x, view.zoom * y];
  }
  const middle = () => [(width + MARGIN.left) / 2, (height - MARGIN.bottom) / 2];

  function toPixel(x, y) {
    const [kx, ky] = pixelsPerUnit(), [px, py] = middle();
    return [px + kx * (x - view.x), py - ky * (y - view.y)];
  }
  function toPlace(left, top) {
    const [kx, ky] = pixelsPerUnit(), [px, py] = middle();
    return [view.x + (left - px) / kx, view.y - (top - py) / ky];
  }
  const pixelOf = (points, k) => toPixel(points.coords[ACROSS][k], points.coords[UP][k]);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  function pan(right, down) {
    const [kx, ky] = pixelsPerUnit();
    view.x = clamp(view.x - right / kx, west, east);
    view.y = clamp(view.y + down / ky, south, north);
    unmark();
  }
  function zoom(factor, about = middle()) {
    const place = toPlace(...about);
    view.zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    const [left, top] = toPixel(...place);
    pan(about[0] - left, about[1] - top);
  }
  function reset() {
    Object.assign(view, { x: (west + east) / 2, y: (south + north) / 2, zoom: 1 });
    unmark();
  }

  // ---- Cells

  const columnOf = (x) => Math.floor((x - cells.corner[0]) / cells.steps[0]);
  const rowOf = (y) => cells.shape[1] - 1 - Math.floor((y - cells.corner[1]) / cells.steps[1]);
  const cellAt = (x, y) => `${columnOf(x)} ${rowOf(y)}`;
  const inCell = new Map();
  if (cells) targets.coords[ACROSS].forEach((x, k) => inCell.set(cellAt(x, targets.coords[UP][k]), k));

  function paintCells() {
    const image = document.createElement("canvas"), colors = data.scales[layer.scale].colors;
    [image.width, image.height] = cells.shape;
    const brush = image.getContext("2d");
    layer.shades.forEach((shade, k) => {
      brush.fillStyle = colors[shade];
      brush.fillRect(columnOf(targets.coords[ACROSS][k]), rowOf(targets.coords[UP][k]), 1, 1);
    });
    return image;
  }

  // ---- Drawing

  const radiusOf = (points, most) => clamp(
    0.16 * Math.min(width, height) * Math.sqrt(view.zoom / points.coords[0].length), 1.5, most);
  const showsSites = () => byId("map-sites").checked;

  function dot([left, top], radius, fill, edge, thickness = 1, shape = undefined) {
    if (left < -radius || top < -radius || left > width + radius || top > height + radius) return;
    pen.beginPath();
    if (shape) shape.forEach(([x, y]) => pen.lineTo(left + radius * x, top + radius * y));
    else pen.arc(left, top, radius, 0, 2 * Math.PI);
    pen.closePath();
    if (fill) { pen.fillStyle = fill; pen.fill(); }
    if (edge) { pen.strokeStyle = edge; pen.lineWidth = thickness; pen.stroke(); }
  }

  function drawTargets() {
    if (cells) {
      const [kx, ky] = pixelsPerUnit(), [left, bottom] = toPixel(...cells.corner);
      const wide = kx * cells.steps[0] * cells.shape[0], tall = ky * cells.steps[1] * cells.shape[1];
      pen.imageSmoothingEnabled = false;
      pen.drawImage(picture, left, bottom - tall, wide, tall);
      return;
    }
    const half = 1.3 * radiusOf(targets, 6), colors = data.scales[layer.scale].colors;
    layer.shades.forEach((shade, k) => {
      const [left, top] = pixelOf(targets, k);
      pen.fillStyle = colors[shade];
      pen.fillRect(left - half, top - half, 2 * half, 2 * half);
    });
  }

  function drawSites() {
    const radius = radiusOf(sites, 4.5), colors = data.scales[0].colors;
    const sharesScale = !layer || layer.scale === 0;
    // Outlines on crowded dots would black out the map.
    const edge = radius > 2 || !sharesScale ? "#111" : null;
    siteShades.forEach((shade, k) => {
      const shape = corners.get(kinds[k]);
      if (sharesScale) dot(pixelOf(sites, k), radius, colors[shade], edge, 0.8, shape);
      else dot(pixelOf(sites, k), 0.6 * radius, "#fff", edge, radius / 6, shape);
    });
    outliers.forEach((k) => dot(pixelOf(sites, k), radius + 3, null, "#e8340c", 2));
  }

  function ticks(low, high, count) {
    const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((size) => size * power >= rough);
    const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
    return Array.from({ length }, (_, k) => (first + k) * step);
  }

  function drawAxes() {
    const floor = height - MARGIN.bottom, [x0, y0] = toPlace(MARGIN.left, floor);
    const [x1, y1] = toPlace(width, 0), text = (value) => String(+value.toPrecision(12));
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, MARGIN.left, height);
    pen.fillRect(0, floor, width, MARGIN.bottom);
    Object.assign(pen, { fillStyle: "#444", font: "12px system-ui, sans-serif", textAlign: "center" });
    for (const x of ticks(x0, x1, width / 80)) {
      const left = toPixel(x, 0)[0];
      pen.fillRect(left, floor, 1, 4);
      if (left < width - 20) pen.fillText(text(x), left, height - 5);
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    for (const y of ticks(y0, y1, height / 80)) {
      const top = toPixel(0, y)[1];
      pen.fillRect(-top, MARGIN.left - 4, 1, 4);
      if (top > 20) pen.fillText(text(y), -top, 13);
    }
    pen.restore();
  }

  function draw() {
    const ratio = window.devicePixelRatio || 1;
    [width, height, waiting] = [canvas.clientWidth, canvas.clientHeight, false];
    if (!width || !height) return; // hidden, as in print
    [canvas.width, canvas.height] = [Math.round(ratio * width), Math.round(ratio * height)];
    pen.scale(ratio, ratio);
    pen.fillStyle = data.blank;
    pen.fillRect(0, 0, width, height);
    if (layer) drawTargets();
    if (showsSites()) drawSites();
    if (marked) { dot(marked, 7, null, "#fff", 4); dot(marked, 7, null, "#111", 1.5); }
    drawAxes();
  }
  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  function choose(chosen) {
    layer = chosen;
    picture = cells && paintCells();
    const scale = data.scales[layer ? layer.scale : 0];
    byId("map-legend").textContent = (layer ? layer.legend : data.label) + scale.remark;
    byId("map-ramp").style.background = `linear-gradient(to right, ${scale.colors})`;
    byId("map-ticks").replaceChildren(...scale.ticks.map(([share, text]) => {
      const tick = element("span", text);
      tick.style.left = `${100 * share}%`;
      return tick;
    }));
    redraw();
  }

  // ---- Reading

  function nearest(points, [left, top], reach) {
    let found;
    points.coords[0].forEach((_, k) => {
      const [x, y] = pixelOf(points, k), distance = Math.hypot(x - left, y - top);
      if (distance <= reach) [found, reach] = [k, distance];
    });
    return found;
  }

  function number(value, digits = data.digits) {
    if (!Number.isFinite(value)) return "not finite";
    const size = Math.abs(value);
    if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1);
    const whole = Math.floor(Math.log10(size || 1)) + 1;
    return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, whole) });
  }
  const chance = (p) => (p < 0.01 ? "under 1%" : p > 0.99 ? "over 99%" : `${Math.round(100 * p)}%`);
  const placeLine = (axis, value) => [data.axes[axis], value.toFixed(data.decimals[axis])];
  const placeLines = (points, k) => points.coords.map((values, axis) => placeLine(axis, values[k]));

  function predictionLines(k) {
    if (k === undefined) return [["Prediction", "no prediction here"]];
    const { prediction, low, high } = named;
    const lines = [[prediction.name, number(prediction.values[k])]];
    if (low) lines.push([data.interval, `${number(low.values[k])} to ${number(high.values[k])}`]);
    const chances = layers.filter((each) => each.is_chance);
    return [...lines, ...chances.map((each) => [each.name, chance(each.values[k])])];
  }

  function read(pixel, reach) {
    if (pixel[0] < MARGIN.left || pixel[1] > height - MARGIN.bottom) return unmark();
    const site = showsSites() ? nearest(sites, pixel, reach) : undefined;
    marked = site === undefined ? pixel : pixelOf(sites, site);
    const place = toPlace(...marked);
    const target = cells ? inCell.get(cellAt(...place))
      : targets ? nearest(targets, marked, reach + 3) : undefined;
    const lines = targets || site === undefined ? predictionLines(target) : [];
    if (site !== undefined) {
      const remark = outliers.has(site) ? ", unlike its neighbours" : "";
      const value = sites.recorded?.[site] ?? number(observed[site], data.digits + 2);
      lines.unshift([`Sample in row ${sites.rows[site]}`, value + remark]);
      lines.push(...placeLines(sites, site));
    } else if (target !== undefined) {
      lines.push(...placeLines(targets, target));
    } else {
      lines.push(placeLine(ACROSS, place[0]), placeLine(UP, place[1]));
    }
    tip.replaceChildren(...lines.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
    tip.hidden = false;
    const above = pixel[1] - tip.offsetHeight - 18; // clear of a finger
    tip.style.left = `${clamp(pixel[0] - tip.offsetWidth / 2, 0, width - tip.offsetWidth)}px`;
    tip.style.top = `${above < 0 ? pixel[1] + 22 : above}px`;
    redraw();
  }
  function unmark() {
    [marked, tip.hidden] = [null, true];
    redraw();
  }

  // ---- Mouse, touch and keys

  const pressed = new Map();
  let dragged = false;
  function pixelAt(event) {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }
  const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const reachOf = (event) => (event.pointerType === "touch" ? 12 : 6);

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    dragged = pressed.set(event.pointerId, pixelAt(event)).size > 1;
  });
  canvas.addEventListener("pointermove", (event) => {
    const now = pixelAt(event), before = pressed.get(event.pointerId);
    if (!before) return read(now, reachOf(event));
    if (!dragged && apart(now, before) < DRAG) return;
    dragged = true;
    pressed.set(event.pointerId, now);
    const other = [...pressed.values()].find((pixel) => pixel !== now);
    if (other) zoom((apart(now, other) || 1) / (apart(before, other) || 1), other);
    else pan(now[0] - before[0], now[1] - before[1]);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pressed.delete(event.pointerId) && !dragged) read(pixelAt(event), reachOf(event));
  });
  canvas.addEventListener("pointercancel", (event) => pressed.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && unmark());
  canvas.addEventListener("dblclick", (event) => zoom(2, pixelAt(event)));
  canvas.addEventListener("wheel", (event) => {
    // Until the map is clicked, the wheel scrolls the page past it.
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -100, 100) / 300), pixelAt(event));
  }, { passive: false });

  const KEYS = {
    ArrowLeft: () => pan(30, 0), ArrowRight: () => pan(-30, 0),
    ArrowUp: () => pan(0, 30), ArrowDown: () => pan(0, -30),
    "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), 0: reset,
  };
  canvas.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
    read(middle(), 6);
  });
  byId("map-in").addEventListener("click", KEYS["+"]);
  byId("map-out").addEventListener("click", KEYS["-"]);
  byId("map-reset").addEventListener("click", reset);
  byId("map-sites").addEventListener("change", unmark);
  const menu = byId("map-layer");
  menu?.addEventListener("change", () => choose(named[menu.value]));

  byId("map").classList.add("live");
  reset();
  choose(menu ? named[menu.value] : undefined);
  draw();
  new ResizeObserver(unmark).observe(canvas);
})();
