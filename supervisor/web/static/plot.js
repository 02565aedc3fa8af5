// What maps and trends share: a frame with its axes, and legends.
"use strict";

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

// Clears the box and draws an empty frame. The scales get their ranges here.
function frame(box, { width, height, margin, x, y, xTicks, xFormat, yCount, label }) {
  const [top, right, bottom, left] = [margin[0], width - margin[1], height - margin[2], margin[3]];
  x.range([left, right]);
  y.range([bottom, top]);
  box.replaceChildren();
  const svg = d3.select(box).append("svg").attr("viewBox", `0 0 ${width} ${height}`);
  svg.attr("role", "img").attr("aria-label", label);
  svg.append("path").attr("class", "ground").attr("d", `M${left},${top}H${right}V${bottom}H${left}Z`);
  const under = svg.append("g");
  const yTicks = y.ticks(yCount);
  const grid = [...xTicks.map((t) => `M${x(t)},${top}V${bottom}`), ...yTicks.map((t) => `M${left},${y(t)}H${right}`)];
  svg.append("path").attr("class", "grid").attr("d", grid.join(""));
  const yFormat = tickFormat(y, yCount);
  for (const tick of yTicks) write(svg, left - 5, y(tick) + 4, yFormat(tick), "end");
  for (const tick of xFormat ? xTicks : []) write(svg, x(tick), bottom + 14, xFormat(tick), "middle");
  return { svg, under, top, right, bottom, left };
}

function tickFormat(scale, count) {
  const [low, high] = scale.domain();
  const step = d3.tickStep(low, high, count);
  if (high >= 1e5 && step >= 100) return (value) => d3.format("~s")(value).replace("-", "−");
  return (value) => fixed(value, d3.precisionFixed(step));
}

const write = (svg, x, y, text, anchor = "start") =>
  svg.append("text").attr("x", x).attr("y", y).attr("text-anchor", anchor).text(text);

const mark = (svg, kind, x, y) =>
  svg.append("path").attr("class", kind).attr("d", SHAPES[kind]).attr("transform", `translate(${x},${y})`);

function legendItem(kind, ...words) {
  const item = element("li", "");
  const wide = !SHAPES[kind] || kind === "between";
  const svg = d3.select(item).append("svg").attr("aria-hidden", true).attr("height", 14);
  svg.attr("width", wide ? 20 : 14).attr("viewBox", wide ? "-10 -7 20 14" : "-7 -7 14 14");
  const swatch = svg.append("path").attr("class", kind).attr("d", SHAPES[kind] ?? "M-10,0H10");
  if (kind === "target") swatch.attr("transform", "scale(0.65)");
  item.append(element("span", "", ...words));
  return item;
}
