// A card for each unit, and a table of them all where they are too many to see at once.
"use strict";

const MOST_CARDS_AT_A_GLANCE = 6;
const TURNS = 5;
const TWO_SURGE_FIGURES = "The plant shares its own surge figure, on its vendor's scale. “From surge” is by the map.";
const NOT_TOLD_APART = "With only the shaft's power, the sections' efficiencies cannot be told apart.";

// Fills from `origin` to `value`, with a tick at `tick`.
function gauge(value, [low, high], origin, tick) {
  const place = scale([low, high], [0, 100]);
  const [bar, line] = [element("i"), element("b")];
  const [from, to] = extent([place(origin), place(value ?? origin)]);
  Object.assign(bar.style, { left: `${from}%`, width: `${to - from}%` });
  line.style.left = `${place(tick)}%`;
  return element("span", "gauge", bar, line);
}

function change(estimate, unit) {
  if (!estimate) return [NONE];
  const spread = element("span", "range", ` ±${fixed((estimate.high - estimate.low) / 2, 1)}`);
  return [withUnit(estimate.value, unit, 1, "+"), spread];
}

// A unit with no sections stands for its own.
const sectionsOf = (unit) => unit?.sections ?? [unit ?? {}];

// Each row is a name, a gauge or null, and the value's nodes.
function shaftRows(station, i, status) {
  const [about, unit, { measures }] = [station.units[i], status.units?.[i] ?? {}, station];
  const decimals = decimalsFor(about.max_bias, 3);
  const limits = [-about.max_bias, about.max_bias];
  const bias = (name, value) => [name, gauge(value, limits, 0, 0), withUnit(value, measures.bias, decimals, "+")];
  const advisory = station.mode === "advisory" || status.state === "disabled";
  const positioned = station.shares === "position" || station.units.some((each) => each.actuator !== "speed");
  const angle = about.map.setting_unit === "deg" && unit.setting != null ? element("span", "range", ` ${fixed(unit.setting, 0)}°`) : null;
  return [
    ["Speed", null, withUnit(unit.speed, measures.speed, decimalsFor(about.map.speed_lines[0].speed))],
    positioned && ["Position", null, withUnit(unit.position, "%", 0), angle],
    !["speed", "position"].includes(station.shares) && [station.shares === "surge_distance" ? "Plant's own surge figure" : `Shared: ${spaced(station.shares)}`, null, withUnit(unit.shared, measures.bias, decimals)],
    bias("Bias", unit.bias),
    advisory && bias("Advised bias", unit.advised_bias),
    station.demo && bias("True best bias", status.demo?.best_biases[i]),
  ].filter(Boolean);
}

function sectionRows(station, about, now = {}) {
  const surge = gauge(now.surge_distance, [0, Math.max(80, 3 * about.surge_margin)], 0, about.surge_margin);
  const valves = station.units.flatMap(sectionsOf).every((each) => each.recycle_valve);
  return [
    ["From surge", surge, withUnit(now.surge_distance, "%", 0)],
    [valves ? "Recycle valve" : "Recycled flow", null, withUnit(valves ? now.recycle_valve : now.recycle, "%", 0)],
    ["Head vs datasheet", null, ...change(now.head_change, "%")],
    ["Efficiency vs datasheet", null, ...change(now.efficiency_change, "pt")],
  ];
}

// The section that is nearest to its control line, as its description and its state.
function tightestSection(about, unit) {
  const pairs = sectionsOf(about).map((section, k) => [section, sectionsOf(unit)[k]]);
  const room = ([section, now]) => (now?.surge_distance ?? Infinity) - section.surge_margin;
  return pairs.reduce((a, b) => (room(b) < room(a) ? b : a));
}

const unitRows = (station, i, status) =>
  [...shaftRows(station, i, status), ...sectionRows(station, ...tightestSection(station.units[i], status.units?.[i]))];

const terms = (rows) => rows.flatMap(([name, bar, ...value]) =>
  [element("dt", bar ? "" : "wide", name), bar && element("dd", "", bar), element("dd", "", ...value)]);

const nearSurge = (about, unit) =>
  sectionsOf(about).some((section, k) => (sectionsOf(unit)[k]?.surge_distance ?? Infinity) < section.surge_margin / 2);

function unitBadge(about, unit, faults = []) {
  if (unit?.stopped) return element("span", "muted", "Stopped");
  if (nearSurge(about, unit)) return badge("alarm", "Near surge");
  const level = worstLevel(faults.filter((fault) => fault.unit === about.name));
  return level ? badge(level) : null;
}

class Units {
  constructor(station, onChoice) {
    Object.assign(this, { station, status: {}, trails: [], turn: 0, inView: new Set() });
    this.many = station.units.length > MOST_CARDS_AT_A_GLANCE;
    let count = 0;
    this.cards = station.units.map((unit, i) => {
      const maps = sectionsOf(unit).map(() => ({ box: element("div", "plot"), list: element("dl"), index: count++ }));
      const parts = { flag: element("span"), list: element("dl"), reason: element("p", "reason"), maps };
      const body = unit.sections
        ? [parts.list, parts.reason, ...maps.flatMap(({ box, list }, k) => [element("h4", "", unit.sections[k].name), box, list])]
        : [maps[0].box, parts.list, parts.reason];
      if (station.shares === "surge_distance") body.push(element("p", "range", TWO_SURGE_FIGURES));
      if (unit.splits_power === false) body.push(element("p", "range", NOT_TOLD_APART));
      const card = element("article", "card", element("header", "", element("h3", "", unit.name), parts.flag), ...body);
      Object.assign(card, { id: `unit-${i}`, tabIndex: -1 });
      return { card, ...parts };
    });
    byId("cards").replaceChildren(...this.cards.map(({ card }) => card));
    if (!station.divides_flow) fill(byId("units-title"), "Units, in the order of flow");
    const kinds = Object.keys(MAP_WORDS).filter((kind) => kind !== "optimum" || station.demo);
    byId("map-legend").replaceChildren(...kinds.map((kind) => legendItem(kind, MAP_WORDS[kind])));
    document.querySelector("main").classList.toggle("many", this.many);
    byId("overview").hidden = !this.many;
    if (this.many) this.buildTable(onChoice);
    this.layOut();
  }

  buildTable(onChoice) {
    this.rows = this.station.units.map((unit, i) => {
      const link = Object.assign(element("a", "", unit.name), { href: `#unit-${i}` });
      const row = element("tr", "", element("th", "", link));
      for (const kind of ["pointerenter", "focusin"]) row.addEventListener(kind, () => onChoice(i));
      return row;
    });
    byId("overview").querySelector("tbody").replaceChildren(...this.rows);
    // Thirty maps a second would keep a tablet busy: those off the screen take turns.
    const watcher = new IntersectionObserver((entries) => {
      for (const { target, isIntersecting } of entries) {
        const i = this.cards.findIndex(({ card }) => card === target);
        if (isIntersecting) this.drawMap(i);
        this.inView[isIntersecting ? "add" : "delete"](i);
      }
    }, { rootMargin: "200px" });
    for (const { card } of this.cards) watcher.observe(card);
  }

  layOut() {
    const width = this.cards[0].maps[0].box.clientWidth;
    this.height = Math.round(Math.min(Math.max(0.9 * width, 215), 300));
    for (const { box } of this.cards.flatMap(({ maps }) => maps)) box.style.height = `${this.height}px`;
  }

  show(status = this.status) {
    this.status = status;
    this.turn = (this.turn + 1) % TURNS;
    this.cards.forEach((_, i) => (!this.many || this.inView.has(i) || i % TURNS === this.turn) && this.drawMap(i));
    this.cards.forEach(({ card, flag, list, reason, maps }, i) => {
      const [about, unit] = [this.station.units[i], status.units?.[i]];
      card.classList.toggle("stopped", Boolean(unit?.stopped));
      fill(flag, unitBadge(about, unit, status.faults));
      fill(list, ...terms((about.sections ? shaftRows : unitRows)(this.station, i, status)));
      fill(reason, ...(unit?.reason ? [element("b", "", "Why: "), `${unbroken(unit.reason)}.`] : []));
      about.sections?.forEach((section, k) => fill(maps[k].list, ...terms(sectionRows(this.station, section, sectionsOf(unit)[k]))));
      if (this.many) this.showRow(i, unitBadge(about, unit, status.faults));
    });
  }

  showRow(i, flag) {
    const rows = unitRows(this.station, i, this.status);
    const cells = rows.flatMap(([, bar, ...value]) => [element("td", "number", ...value), bar && element("td", "", bar)]);
    for (const cell of this.rows[i].querySelectorAll("td")) cell.remove();
    this.rows[i].append(element("td", "", flag), ...cells.filter(Boolean));
    if (i > 0) return;
    const titles = rows.flatMap(([name, bar]) => [element("th", "", name), bar && element("td")]).filter(Boolean);
    fill(byId("overview").querySelector("thead"), element("tr", "", element("th", "", "Unit"), element("td"), ...titles));
  }

  drawMap(i) {
    const { units, measures } = this.station;
    this.cards[i].maps.forEach(({ box, index }, k) => {
      const { name, map } = sectionsOf(units[i])[k];
      const shown = { trail: this.trails[index], joined: this.joined, optimum: this.status.demo?.best_points[index] };
      drawMap(box, name, map, measures, { ...sectionsOf(this.status.units?.[i])[k], ...shown }, this.height);
    });
  }
}
