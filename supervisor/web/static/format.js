// Numbers, times and elements. Text reaches the document only as text nodes, never as markup.
"use strict";

const NONE = "–";
const byId = (id) => document.getElementById(id);

function element(tag, classes, ...children) {
  const node = document.createElement(tag);
  if (classes) node.className = classes;
  node.append(...children.filter((child) => child != null));
  return node;
}

// Leaves an unchanged node alone, so that a screen reader does not repeat it and a selection survives.
function fill(node, ...children) {
  const next = node.cloneNode(false);
  next.append(...children.filter((child) => child != null));
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}

const badge = (level, word) => element("span", `badge ${level}`, word ?? capital(level));
const unbroken = (text) => text.replace(/(\d) %/g, "$1\u00a0%");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Decimals that give a value of this size so many significant digits.
const decimalsFor = (size, digits = 3) =>
  size ? Math.min(4, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(size))))) : 0;

function fixed(value, decimals, sign = "") {
  if (value == null) return NONE;
  const text = d3.format(`,.${decimals}f`)(Math.abs(value));
  return /[1-9]/.test(text) ? (value < 0 ? "−" : sign) + text : text;
}

const withUnit = (value, unit, decimals = decimalsFor(value, 4), sign = "") =>
  value == null ? NONE : `${fixed(value, decimals, sign)} ${unit}`;

const LARGER = { kWh: "MWh", MWh: "GWh", kg: "t", "kg/h": "t/h", W: "kW", kW: "MW" };

// An estimate as its value and its interval.
function estimated(estimate, unit) {
  if (!estimate) return [NONE, ""];
  const { value, low, high } = estimate;
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (size >= 1e4 && LARGER[unit]) {
    return estimated({ value: value / 1e3, low: low / 1e3, high: high / 1e3 }, LARGER[unit]);
  }
  const decimals = unit === "%" ? 1 + (size < 10) : Math.min(2, decimalsFor(size));
  const interval = low === high ? "" : `${fixed(low, decimals)} to ${fixed(high, decimals)}`;
  return [withUnit(value, unit, decimals), interval];
}

const formatTime = (pattern, utc) => d3.timeFormat(pattern)(new Date(utc * 1000));

// With the date, unless it is the same day as `now`.
function moment(utc, now, pattern = "%H:%M") {
  const today = formatTime("%x", utc) === formatTime("%x", now);
  return formatTime(today ? pattern : `%-d %b ${pattern}`, utc);
}
