// Scales from values to pixels, and their ticks.
"use strict";

const DAY = 86400;
const MONTH = 30.44 * DAY;
const FIRST_MONDAY = 4 * DAY; // of 1970: weeks are counted from it
const TIME_STEPS = [
  1, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY,
  ...[1, 3, 6, 12, 24, 60].map((months) => months * MONTH),
];

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const present = (values) => (values ?? []).filter((value) => value != null);

function extent(values) {
  const known = present(values);
  return known.length ? [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b))) : [0, 0];
}

// From one range to another. A value outside the first stays at the edge.
const scale = ([low, high], [from, to]) => (value) =>
  from + (to - from) * clamp((value - low) / (high - low || 1), 0, 1);

// Of the steps, the one that is nearest in ratio.
const nearest = (steps, wanted) =>
  steps.reduce((best, step) => (Math.abs(Math.log(step / wanted)) < Math.abs(Math.log(best / wanted)) ? step : best));

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// About `count` round values and never fewer than two, each as [value, label]. Labels count in `size`s.
function numberTicks([low, high], count, size = 1) {
  const wanted = (high - low) / count || 1;
  const steps = [0.2, 0.5, 1, 2, 5, 10].map((round) => round * 10 ** Math.floor(Math.log10(wanted)));
  const step = nearest(steps.filter((each, i) => !i || multiples(each, low, high).length > 1), wanted);
  const decimals = Math.max(0, -Math.floor(Math.log10(step / size) + 1e-9));
  return multiples(step, low, high).map((value) => [value, fixed(value / size, decimals)]);
}

// The unit in which an axis has short labels, and how many of `unit` that is.
function axisUnit([low, high], unit) {
  const most = Math.max(-low, high);
  if (most < 1e5) return [unit, 1];
  if (!LARGER[unit]) return most < 1e7 ? [`thousand ${unit}`, 1e3] : [`million ${unit}`, 1e6];
  const [larger, size] = axisUnit([0, most / 1e3], LARGER[unit]);
  return [larger, 1e3 * size];
}

// The same for UTC seconds: round by the clock on the wall. `shift` is as in `formatTime`.
function timeTicks([start, stop], count, shift) {
  const step = nearest(TIME_STEPS, (stop - start) / count || 1);
  const [low, high] = [start - DAY, stop + DAY].map((utc) => wallDate(utc, shift));
  const month = (date) => 12 * date.getUTCFullYear() + date.getUTCMonth();
  const onTheWall = (utc) => wallDate(utc, shift) / 1000;
  let walls;
  if (step >= MONTH) {
    walls = multiples(Math.round(step / MONTH), month(low), month(high)).map((n) => Date.UTC(Math.floor(n / 12), n % 12) / 1000);
  } else {
    walls = multiples(step, onTheWall(start) - FIRST_MONDAY, onTheWall(stop) - FIRST_MONDAY).map((wall) => wall + FIRST_MONDAY);
  }
  const toUtc = (wall) => wall - zoneOffset(wall - zoneOffset(wall, shift), shift);
  return [...new Set(walls.map(toUtc))].filter((utc) => start <= utc && utc <= stop).map((utc) => {
    const ofDay = onTheWall(utc) % DAY;
    const parts = step >= MONTH ? "month year" : !ofDay ? "day month" : ofDay % 60 ? "second" : "minute";
    return [utc, formatTime(parts, utc, shift)];
  });
}
