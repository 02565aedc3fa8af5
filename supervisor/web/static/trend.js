// Trends on one time axis, with one cursor for the mouse, a finger and the arrow keys.
"use strict";

const NARROW = 500; // pixels: on a phone the first plot may be off the screen, so each says the time
const SIGNS = { alarm: "■", warning: "▲" };
const known = (values) => present(values).length > 0;

class Trends {
  // `plots` is one of the functions in plots.js. `onZoom` is given the start and the stop that the user zooms to.
  // `shift` is the report's offset from UTC in seconds. Without it, times are the browser's.
  constructor(box, station, plots, { shift, onZoom } = {}) {
    Object.assign(this, { box, station, plots, shift, onZoom, cursor: null, dragFrom: null, chosen: null, drawn: [] });
    box.classList.add("trends");
    box.tabIndex = 0;
    box.setAttribute("role", "group");
    box.setAttribute("aria-label", `Trends. The arrow keys move a cursor that reads their values.${onZoom ? " Plus and minus zoom." : ""}`);
    box.addEventListener("keydown", (event) => this.press(event));
    box.classList.toggle("zooms", Boolean(onZoom));
    new Pointing(this);
  }

  draw(data = this.data) {
    if (!(this.data = data)) return;
    const width = this.box.clientWidth || 600;
    const plots = this.plots(this.station, data, this.chosen)
      .map((plot) => ({ ...plot, lines: plot.lines.filter((line) => line.values) }))
      .filter((plot) => plot.lines.length);
    this.stretch = clamp(4.4 / plots.length, 1, plots.every((plot) => plot.named) ? 1 : 1.9);
    this.ticks = timeTicks([data.start, data.stop], Math.max(2, Math.floor(width / 110)), this.shift);
    this.drawn = plots.map((plot, i) => this.drawOne(plot, width, i === 0, i === plots.length - 1));
    this.box.replaceChildren(...this.drawn.map((each) => each.figure));
    this.moveCursor(this.cursor);
  }

  drawOne(plot, width, first, last) {
    const { data } = this;
    const [low, high] = extent(plot.lines.flatMap((line) => line.values).concat(plot.zero ? [0] : []));
    const room = Math.max(0.1 * (high - low), (plot.least - (high - low)) / 2) || 1;
    const up = plot.short && low >= 0 ? [0, high + 2 * room] : [low - room, high + room];
    const empty = !plot.lines.some((line) => known(line.values));
    const [box, legend] = [element("div", "plot"), element("ul", "legend")];
    const [unit, size] = axisUnit(up, plot.unit);
    const title = element("h3", "", plot.title, element("span", "range", ` ${unit}`));
    const figure = element("figure", "trend", element("figcaption", "", title, legend), box);
    const strip = plot.marks || (first && data.faults?.length) ? 12 : 0; // for signs, above the lines
    const { svg, under, x, y, top, right, bottom, left } = frame(box, {
      width, up,
      across: [data.start, data.stop],
      height: this.stretch * (plot.short ? 64 : plot.named ? 130 : 104) + (last ? 18 : 0) + strip,
      margin: [2 + strip, 40, last ? 20 : 2, 50],
      xTicks: last ? this.ticks : this.ticks.map(([utc]) => [utc]),
      yTicks: empty ? [] : numberTicks(up, plot.short ? 2 : 4, size),
      label: `Trend of ${plot.title.toLowerCase()}`,
    });
    const xs = data.utc.map(x);
    let lastSign = -Infinity;
    for (const { level, start, stop } of data.faults ?? []) {
      const area = { width: Math.max(x(stop) - x(start), 1.5), height: bottom - top - 1 };
      shape(under, "rect", { class: `spell ${level}`, x: x(start), y: top + 0.5, ...area });
      if (first && Math.abs(x(start) - lastSign) > 12) write(svg, (lastSign = x(start)), top - 3, SIGNS[level]);
    }
    const [word, flags] = plot.shaded ?? ["Stopped", data.stopped ?? []];
    for (const times of stretches(flags.map((flag, i) => flag && data.utc[i]))) {
      const [from, to] = [x(times[0] - data.step / 2), x(times.at(-1) + data.step / 2)];
      path(under, "shaded", `M${from},${top}H${to}V${bottom}H${from}Z`);
      if (to - from > 60) write(svg, (from + to) / 2, plot.shaded ? bottom - 5 : (top + bottom) / 2 - 6, word, "middle");
    }
    if (plot.between?.every(Boolean)) {
      const [upper, lower] = plot.between;
      const edges = (at, i) => upper[i] != null && lower[i] != null && [at, y(lower[i]), y(Math.max(upper[i], lower[i]))];
      path(svg, "between", band(xs.map(edges)));
    }
    if (plot.zero) path(svg, "zero", `M${left},${y(0)}H${right}`);
    if (empty) write(svg, (left + right) / 2, (top + bottom) / 2 + 4, "No value in this period", "middle", { class: "label" });
    const faint = (line) => line.style === "line-many";
    for (const line of [...plot.lines].sort((a, b) => faint(b) - faint(a))) {
      const points = line.values.map((value, i) => value != null && [xs[i], y(value)]);
      for (const stretch of stretches(points)) if (stretch.length === 1) mark(svg, "lone", ...stretch[0]);
      path(svg, line.style, through(points));
    }
    if (plot.named) this.nameLines(svg, plot.lines, y, right);
    for (const kind of plot.marks ? ["probe", "move"] : []) {
      let previous = -Infinity;
      for (const place of data[`${kind}s`].map(x)) if (place - previous > 9) mark(svg, kind, (previous = place), 7);
    }
    const [dragged, cursor] = [path(svg, "dragged"), path(svg, "cursor")];
    return { plot, figure, legend, dragged, cursor, x, top, right, bottom, left, width, first, size };
  }

  // At the right edge, as many names as fit: the chosen unit first, then the largest biases.
  nameLines(svg, lines, y, right) {
    const ends = lines.map((line) => ({ line, value: line.values.findLast((value) => value != null) }));
    const rank = ({ line, value }) => (line.style === "line-0" ? Infinity : Math.abs(value));
    const taken = [];
    for (const { line, value } of ends.filter((end) => end.value).sort((a, b) => rank(b) - rank(a))) {
      if (taken.some((place) => Math.abs(place - y(value)) < 11)) continue;
      taken.push(y(value));
      const name = line.name.length > 6 ? `…${line.name.slice(-4)}` : line.name;
      write(svg, right + 4, y(value) + 4, name, "start", { class: "name" });
    }
  }

  timeAt({ clientX }) {
    if (!this.drawn.length) return null;
    const [onScreen, { left, right, width }] = [this.box.getBoundingClientRect(), this.drawn[0]];
    return scale([left, right], [this.data.start, this.data.stop])(((clientX - onScreen.left) * width) / onScreen.width);
  }

  // The time `about`, by default that under the cursor, keeps its place.
  zoomBy(factor, about = this.cursor) {
    if (!this.onZoom || !this.data) return;
    const { start, stop } = this.data;
    const still = clamp(about ?? stop, start, stop);
    this.onZoom(still - factor * (still - start), still + factor * (stop - still));
  }

  press(event) {
    const factor = { "+": 0.5, "=": 0.5, "-": 2 }[event.key];
    if (factor && !event.ctrlKey && !event.metaKey) this.zoomBy(factor);
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -1e4, End: 1e4 }[event.key];
    if (event.key === "Escape") this.moveCursor(null);
    if (!steps || !this.data) return;
    event.preventDefault();
    const { start, stop, step } = this.data;
    const wanted = (this.cursor ?? stop) + steps * step * (event.shiftKey ? 10 : 1);
    this.moveCursor(clamp(wanted, start, stop));
  }

  moveCursor(utc) {
    this.cursor = utc;
    const times = this.data?.utc ?? [];
    const away = times.map((time) => Math.abs(time - utc));
    const i = utc == null || !times.length ? null : away.indexOf(Math.min(...away));
    for (const { plot, legend, dragged, cursor, x, top, bottom, first, size, width } of this.drawn) {
      cursor.setAttribute("d", i == null ? "" : `M${x(times[i])},${top}V${bottom}`);
      dragged.setAttribute("d", i == null || this.dragFrom == null ? "" : band([this.dragFrom, utc].map((time) => [x(time), top, bottom])));
      const decimals = plot.short ? 2 : decimalsFor(plot.least / size, 2);
      const items = plot.lines.filter((line) => line.style !== "line-many").map((line) =>
        legendItem(line.style, line.name, i == null ? null : element("b", "", ` ${fixed(line.values[i] && line.values[i] / size, decimals)}`)));
      if (plot.band && i == null) items.push(legendItem("between", plot.band));
      if (plot.marks && i == null) items.push(legendItem("probe", "Probe"), legendItem("move", "Move"));
      if (first && i == null) {
        const levels = new Set(this.data.faults?.map((fault) => fault.level));
        items.push(...[...levels].map((level) => element("li", "", `${SIGNS[level]} ${capital(level)}`)));
      }
      if ((first || width < NARROW) && i != null) items.unshift(element("li", "", element("b", "", formatTime(this.data.step < 3600 ? "day month second" : "day month year minute", times[i], this.shift))));
      legend.replaceChildren(...items);
    }
  }
}
