// Trends on one time axis, with one cursor for the mouse, a finger and the arrow keys.
"use strict";

const MOST_LINE_STYLES = 6;
const SIGNS = { alarm: "■", warning: "▲" };
const known = (values) => (values ?? []).some((value) => value != null);

// The plots that the data can fill. `least` is the smallest range shown, so that noise looks like noise.
function trendPlots(station, data, chosen) {
  const { measures, units } = station;
  const line = (name, key, style) => ({ name, values: data[key], style });
  const share = (key, part) => part * Math.abs(d3.mean(data[key] ?? []) ?? 1);
  const many = units.length > MOST_LINE_STYLES;
  const idle = station.mode === "advisory" && !data.biases.some((values) => values?.some(Boolean));
  const biases = units.map((unit, i) => ({
    name: unit.name,
    values: data.biases[i],
    style: many ? (i === chosen ? "line-0" : "line-many") : `line-${i}`,
  }));
  return [
    {
      title: station.controls === "flow" ? "Flow" : capital(station.controls.replace("_", " ")),
      unit: measures.demand,
      least: share("delivered", 0.1),
      lines: [line("Delivered", "delivered", "line-2"), line("Demand", "demand", "line-3")],
    },
    {
      title: "Shaft power",
      unit: measures.power,
      least: share(known(data.power) ? "power" : "metered_power", 0.05),
      between: known(data.best_power) ? [data.power, data.best_power] : [data.equal_speed_power, data.power],
      lines: [
        line("Metered", "metered_power", "line-metered"),
        line("At equal speeds", "equal_speed_power", "line-1"),
        line("As run", "power", "line-0"),
        line("At the best split", "best_power", "line-3"),
      ],
    },
    {
      title: "Saving",
      unit: "%",
      least: 1,
      zero: true,
      short: true,
      between: [data.saving_percent, data.utc.map(() => 0)],
      lines: idle && !data.saving_percent?.some(Boolean) ? [] : [line(known(data.best_power) ? "At the best split" : "Against equal speeds", "saving_percent", "line-0")],
    },
    {
      title: "Speed bias",
      unit: measures.speed,
      least: 0.2 * d3.max(units, (unit) => unit.max_bias),
      zero: true,
      marks: Boolean(data.moves),
      named: true,
      lines: idle ? [] : biases,
    },
  ]
    .map((plot) => ({ ...plot, lines: plot.lines.filter((each) => each.values) }))
    .filter((plot) => plot.lines.length);
}

class Trends {
  // `shift` is the report's offset from UTC in seconds. Without it, times are the browser's.
  constructor(box, station, shift) {
    Object.assign(this, { box, station, shift, cursor: null, chosen: null, drawn: [] });
    box.tabIndex = 0;
    box.setAttribute("role", "group");
    box.setAttribute("aria-label", "Trends. The arrow keys move a cursor that reads their values.");
    box.addEventListener("pointermove", (event) => this.pointAt(event.clientX));
    for (const kind of ["pointerleave", "blur"]) box.addEventListener(kind, () => this.moveCursor(null));
    box.addEventListener("keydown", (event) => this.press(event));
  }

  date = (utc) => new Date((utc + (this.shift ?? 0)) * 1000);
  format = (pattern) => (this.shift == null ? d3.timeFormat : d3.utcFormat)(pattern);

  draw(data = this.data) {
    if (!(this.data = data)) return;
    const width = this.box.clientWidth || 600;
    const x = (this.shift == null ? d3.scaleTime() : d3.scaleUtc()).domain([data.start, data.stop].map(this.date));
    this.x = x.clamp(true);
    const plots = trendPlots(this.station, data, this.chosen);
    this.stretch = Math.min(4.4 / plots.length, 1.9);
    this.drawn = plots.map((plot, i) => this.drawOne(plot, width, i === 0, i === plots.length - 1));
    this.box.replaceChildren(...this.drawn.map((each) => each.figure));
    this.moveCursor(this.cursor);
  }

  timeLabel = (date) => {
    const midnight = this.format("%H%M%S")(date) === "000000";
    const long = this.data.stop - this.data.start > 300 * 86400;
    return this.format(midnight ? (long ? "%b %Y" : "%-d %b") : date.getSeconds() ? "%H:%M:%S" : "%H:%M")(date);
  };

  drawOne(plot, width, first, last) {
    const { data, x } = this;
    const at = (utc) => x(this.date(utc));
    const values = plot.lines.flatMap((line) => line.values).concat(plot.zero ? [0] : []);
    const [low = 0, high = 0] = d3.extent(values);
    const room = Math.max(0.1 * (high - low), (plot.least - (high - low)) / 2) || 1;
    const rises = plot.short && low >= 0;
    const y = d3.scaleLinear().domain(rises ? [0, high + 2 * room] : [low - room, high + room]);
    const [box, legend] = [element("div", "plot"), element("ul", "legend")];
    const title = element("h3", "", plot.title, element("span", "range", ` ${plot.unit}`));
    const figure = element("figure", "trend", element("figcaption", "", title, legend), box);
    const strip = plot.marks || (first && data.faults?.length) ? 12 : 0; // for signs, above the lines
    const { svg, under, top, right, bottom, left } = frame(box, {
      width, x, y,
      height: this.stretch * (plot.short ? 64 : plot.named ? 130 : 104) + (last ? 18 : 0) + strip,
      margin: [2 + strip, 40, last ? 20 : 2, 50],
      xTicks: x.ticks(Math.max(2, Math.floor(width / 110))),
      xFormat: last ? this.timeLabel : null,
      yCount: plot.short ? 2 : 4,
      label: `Trend of ${plot.title.toLowerCase()}`,
    });
    const xs = data.utc.map(at);
    let lastSign = -Infinity;
    for (const { level, start, stop } of data.faults ?? []) {
      under.append("rect").attr("class", `spell ${level}`).attr("x", at(start)).attr("y", top + 0.5)
        .attr("width", Math.max(at(stop) - at(start), 1.5)).attr("height", bottom - top - 1);
      if (first && Math.abs(at(start) - lastSign) > 12) {
        write(svg, (lastSign = at(start)), top - 3, SIGNS[level]);
      }
    }
    if (plot.between?.every(Boolean)) {
      const [upper, lower] = plot.between;
      const area = d3.area().defined((_, i) => upper[i] != null && lower[i] != null);
      area.x((_, i) => xs[i]).y0((_, i) => y(lower[i])).y1((_, i) => y(Math.max(upper[i], lower[i])));
      svg.append("path").attr("class", "between").attr("d", area(upper));
    }
    if (plot.zero) svg.append("path").attr("class", "zero").attr("d", `M${left},${y(0)}H${right}`);
    if (!plot.lines.some((line) => known(line.values))) {
      svg.selectAll("text[text-anchor=end]").remove();
      write(svg, (left + right) / 2, (top + bottom) / 2 + 4, "No value in this period", "middle").attr("class", "label");
    }
    const path = d3.line().defined((value) => value != null).x((_, i) => xs[i]).y(y);
    for (const line of plot.lines) {
      const alone = (value, i) => value != null && line.values[i - 1] == null && line.values[i + 1] == null;
      line.values.forEach((value, i) => alone(value, i) && mark(svg, "lone", xs[i], y(value)));
      const drawn = svg.append("path").attr("class", line.style).attr("d", path(line.values));
      if (line.style === "line-many") drawn.lower();
    }
    under.lower();
    svg.select(".ground").lower();
    if (plot.named) this.nameLines(svg, plot.lines, y, right);
    for (const kind of plot.marks ? ["probe", "move"] : []) {
      let previous = -Infinity;
      for (const place of data[`${kind}s`].map(at)) if (place - previous > 9) mark(svg, kind, (previous = place), 7);
    }
    const cursor = svg.append("path").attr("class", "cursor");
    return { plot, figure, legend, cursor, top, bottom, width, first };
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
      write(svg, right + 4, y(value) + 4, name).attr("class", "name");
    }
  }

  pointAt(clientX) {
    if (!this.drawn.length) return;
    const { left, width } = this.box.getBoundingClientRect();
    const date = this.x.invert(((clientX - left) * this.drawn[0].width) / width);
    this.moveCursor(date / 1000 - (this.shift ?? 0));
  }

  press(event) {
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -1e4, End: 1e4 }[event.key];
    if (event.key === "Escape") this.moveCursor(null);
    if (!steps || !this.data) return;
    event.preventDefault();
    const { start, stop, step } = this.data;
    const wanted = (this.cursor ?? stop) + steps * step * (event.shiftKey ? 10 : 1);
    this.moveCursor(Math.min(Math.max(wanted, start), stop));
  }

  moveCursor(utc) {
    this.cursor = utc;
    const times = this.data?.utc ?? [];
    const i = utc == null || !times.length ? null : d3.scan(times, (a, b) => Math.abs(a - utc) - Math.abs(b - utc));
    for (const { plot, legend, cursor, top, bottom, first } of this.drawn) {
      cursor.attr("d", i == null ? null : `M${this.x(this.date(times[i]))},${top}V${bottom}`);
      const decimals = plot.unit === "%" ? 2 : decimalsFor(plot.least, 2);
      const items = plot.lines.filter((line) => line.style !== "line-many").map((line) =>
        legendItem(line.style, line.name, i == null ? null : element("b", "", ` ${fixed(line.values[i], decimals)}`)));
      if (plot.marks && i == null) items.push(legendItem("probe", "Probe"), legendItem("move", "Move"));
      if (first && i == null) {
        const levels = new Set(this.data.faults?.map((fault) => fault.level));
        items.push(...[...levels].map((level) => element("li", "", `${SIGNS[level]} ${capital(level)}`)));
      }
      if (first && i != null) items.unshift(element("li", "", element("b", "", this.format("%-d %b %H:%M:%S")(this.date(times[i])))));
      legend.replaceChildren(...items);
    }
  }
}
