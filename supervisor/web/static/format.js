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

// Adds an SVG element. An attribute that is null is left out.
function shape(parent, tag, attributes = {}) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) node.setAttribute(name, value);
  return parent.appendChild(node);
}

// Leaves an unchanged node alone, so that a screen reader does not repeat it and a selection survives.
function fill(node, ...children) {
  const next = node.cloneNode(false);
  next.append(...children.filter((child) => child != null));
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}

const badge = (level, word) => element("span", `badge ${level}`, word ?? capital(level));
const unbroken = (text) => text.replace(/(\d) %/g, "$1\u00a0%");
const spaced = (name) => name.replaceAll("_", " ");
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Decimals that give a value of this size so many significant digits.
const decimalsFor = (size, digits = 3) =>
  size ? Math.min(4, Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(size))))) : 0;

function fixed(value, decimals, sign = "") {
  if (value == null) return NONE;
  const [whole, fraction] = Math.abs(value).toFixed(decimals).split(".");
  const text = whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
  return /[1-9]/.test(text) ? (value < 0 ? "−" : sign) + text : text;
}

const withUnit = (value, unit, decimals = decimalsFor(value, 4), sign = "") =>
  value == null ? NONE : `${fixed(value, decimals, sign)} ${unit}`;

const LARGER = { kWh: "MWh", MWh: "GWh", kg: "t", "kg/h": "t/h", kW: "MW", Pa: "kPa" };

// An estimate as its value and its interval.
function estimated(estimate, unit) {
  if (!estimate) return [NONE, ""];
  const { value, low, high } = estimate;
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (size >= 1e4 && LARGER[unit]) {
    return estimated({ value: value / 1e3, low: low / 1e3, high: high / 1e3 }, LARGER[unit]);
  }
  const decimals = unit === "%" ? 1 + (size < 10) : Math.min(2, decimalsFor(size));
  const [from, to] = [fixed(low, decimals), fixed(high, decimals)];
  return [withUnit(value, unit, decimals), from === to ? "" : `${from} to ${to}`];
}

function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${fixed(seconds / 3600, 1)} h` : `${Math.round(seconds / 86400)} d`;
}

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const zoneOffset = (utc, shift) => shift ?? -60 * new Date(utc * 1000).getTimezoneOffset();
const wallDate = (utc, shift) => new Date((utc + zoneOffset(utc, shift)) * 1000); // to be read as UTC

// `parts` is such as "day month minute". `shift` is an offset from UTC in seconds; without it, the browser's.
function formatTime(parts, utc, shift) {
  const date = wallDate(utc, shift);
  const second = date.toISOString().slice(-13, -5);
  const words = { year: date.getUTCFullYear(), month: MONTHS[date.getUTCMonth()], day: date.getUTCDate(), minute: second.slice(0, 5), second };
  return parts.split(" ").map((part) => words[part]).join(" ");
}

// With the date, unless it is the same day as `now`.
function moment(utc, now, parts = "minute") {
  const today = formatTime("day month year", utc) === formatTime("day month year", now);
  return formatTime(today ? parts : `day month ${parts}`, utc);
}
