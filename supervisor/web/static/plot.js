// What maps and trends share: a frame with its axes, and legends.
"use strict";

const HALF_A_DIGIT = 3.3; // pixels
const RING = "M-8,0a8,8 0 1,0 16,0a8,8 0 1,0 -16,0M-12,0h4M8,0h4M0,-12v4M0,8v4";
const dot = (r) => `M${-r},0a${r},${r} 0 1,0 ${2 * r},0a${r},${r} 0 1,0 ${-2 * r},0`;
const SHAPES = {
  point: dot(5),
  trail: dot(2),
  lone: dot(1.2), // a value between two gaps
  target: RING,
  optimum: "M0,-7L7,0L0,7L-7,0Z",
  probe: dot(2.8),
  move: dot(3.4),
  between: "M-10,-5h20v10h-20Z",
};

// Clears the box and draws an empty frame over the ranges `across` and `up`. Ticks are [value, label].
function frame(box, { width, height, margin, across, up, xTicks, yTicks, label }) {
  const [top, right, bottom, left] = [margin[0], width - margin[1], height - margin[2], margin[3]];
  const [x, y] = [scale(across, [left, right]), scale(up, [bottom, top])];
  box.replaceChildren();
  const svg = shape(box, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  path(svg, "ground", `M${left},${top}H${right}V${bottom}H${left}Z`);
  const under = shape(svg, "g");
  const grid = [...xTicks.map(([t]) => `M${x(t)},${top}V${bottom}`), ...yTicks.map(([t]) => `M${left},${y(t)}H${right}`)];
  path(svg, "grid", grid.join(""));
  for (const [tick, text] of yTicks) write(svg, left - 5, y(tick) + 4, text, "end");
  for (const [tick, text] of xTicks) {
    if (text) write(svg, Math.min(x(tick), width - HALF_A_DIGIT * text.length), bottom + 14, text, "middle");
  }
  return { svg, under, x, y, top, right, bottom, left };
}

const path = (svg, kind, outline, more) => shape(svg, "path", { class: kind, d: outline || null, ...more });

const write = (svg, x, y, text, anchor = "start", more = {}) =>
  shape(svg, "text", { x, y, "text-anchor": anchor, ...more }).append(text);

const mark = (svg, kind, x, y, opacity) => path(svg, kind, SHAPES[kind], { transform: `translate(${x},${y})`, opacity });

// The unbroken stretches of a list that has nulls.
function stretches(points) {
  const found = [[]];
  for (const point of points) point ? found.at(-1).push(point) : found.push([]);
  return found.filter((stretch) => stretch.length);
}

// The outline of a line through pixels [x, y], broken at each null.
const through = (points) =>
  stretches(points).map((stretch) => `M${stretch.map(([x, y]) => `${x.toFixed(2)},${y.toFixed(2)}`).join("L")}`).join("");

// The same for a band through pixels [x, one edge, the other].
const band = (points) =>
  stretches(points).map((stretch) => `${through([...stretch, ...stretch.map(([x, , y]) => [x, y]).reverse()])}Z`).join("");

function legendItem(kind, ...words) {
  const item = element("li", "");
  const wide = !SHAPES[kind] || kind === "between";
  const svg = shape(item, "svg", { "aria-hidden": true, height: 14, width: wide ? 20 : 14, viewBox: wide ? "-10 -7 20 14" : "-7 -7 14 14" });
  path(svg, kind, SHAPES[kind] ?? "M-10,0H10", { transform: kind === "target" ? "scale(0.65)" : null });
  item.append(element("span", "", ...words));
  return item;
}
