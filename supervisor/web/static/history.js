// The chosen period of the records: its trends, and the event log.
"use strict";

const SPANS = { "10 min": 600, "1 h": 3600, "8 h": 28800, "1 d": 86400, "7 d": 604800, "30 d": 2592000, "1 y": 31536000 };
const SHORTEST_AXIS = 600; // seconds, while the records are younger than that
const [SHORTEST_SPAN, LONGEST_SPAN] = [60, SPANS["1 y"]];

class Records {
  constructor(station, onTrails) {
    const address = new URLSearchParams(location.search);
    const span = SPANS[address.get("period")] ?? clamp(Number(address.get("span")) || 3600, SHORTEST_SPAN, LONGEST_SPAN);
    Object.assign(this, { onTrails, span, stop: Math.max(Number(address.get("stop")), 0) || null, asked: 0, now: 0 });
    this.trends = new Trends(byId("plots"), station, stationPlots, { onZoom: (start, stop) => this.zoom(start, stop) });
    this.buttons = Object.entries(SPANS).map(([name, seconds]) => {
      const button = Object.assign(element("button", "", name), { value: seconds });
      button.onclick = () => this.choose(seconds, this.stop);
      return button;
    });
    byId("spans").replaceChildren(...this.buttons);
    byId("zoom-in").onclick = () => this.trends.zoomBy(0.5);
    byId("zoom-out").onclick = () => this.trends.zoomBy(2);
    byId("earlier").onclick = () => this.canGoBack && this.choose(this.span, (this.stop ?? this.now) - this.span / 2);
    byId("later").onclick = () => this.choose(this.span, this.stop && this.stop + this.span / 2);
    byId("now").onclick = () => this.choose(this.span, null);
    byId("faults-only").onchange = () => this.refresh();
    this.showChoice();
  }

  get canGoBack() {
    return this.trends.data?.start > this.trends.data?.first;
  }

  // Milliseconds until it is worth asking again.
  get patience() {
    return this.span <= 3600 || this.trends.data?.step < 30 ? 1000 : 5000;
  }

  choose(span, stop) {
    Object.assign(this, { span, stop: stop < this.now ? stop : null });
    const period = Object.keys(SPANS).find((name) => SPANS[name] === span);
    const address = { ...(period ? { period } : { span }), ...(this.stop && { stop: Math.round(this.stop) }) };
    history.replaceState(null, "", `?${new URLSearchParams(address)}`); // so that a reload or a link keeps it
    this.showChoice();
    this.refresh();
  }

  zoom(start, stop) {
    const span = Math.round(clamp(stop - start, SHORTEST_SPAN, LONGEST_SPAN));
    this.choose(span, (start + stop + span) / 2);
  }

  showChoice() {
    for (const button of this.buttons) button.setAttribute("aria-pressed", Number(button.value) === this.span);
    for (const id of ["later", "now"]) byId(id).setAttribute("aria-disabled", this.stop == null);
    byId("earlier").setAttribute("aria-disabled", !this.canGoBack);
  }

  async refresh() {
    const mine = ++this.asked;
    const until = this.stop == null ? "" : `&stop=${Math.round(this.stop)}`;
    const kinds = byId("faults-only").checked ? "kinds=fault,cleared" : "phases=0";
    let data, events;
    try {
      [data, events] = await Promise.all([
        ask(`api/trends?span=${this.span}${until}`, 30000),
        ask(`api/events?limit=100&${kinds}${until}`, 30000),
      ]);
    } catch (error) {
      if (mine === this.asked) fill(byId("period"), badge("warning", "Not updated"), ` ${error.message}`);
      return;
    }
    if (mine !== this.asked) return;
    const period = `${formatTime("day month minute", data.start)} to ${moment(data.stop, data.start)}`;
    byId("period").className = this.stop == null ? "" : "past";
    fill(byId("period"), this.stop == null ? period : `Looking back: ${period}`);
    this.trends.draw({ ...data, stop: Math.max(data.stop, data.start + Math.min(SHORTEST_AXIS, this.span)) });
    this.onTrails(data.trails);
    this.showEvents(events);
    this.showChoice();
  }

  showEvents(events) {
    // A state that a fault brings on has the fault's own sentence.
    const repeats = (event) => event.kind === "state" && events.some((e) => e !== event && e.utc === event.utc && e.text === event.text);
    const rows = events.filter((event) => !repeats(event) && !(event.normal && byId("faults-only").checked)).map((event) => element("tr", "",
      element("td", "", moment(event.utc, this.now, "second")),
      element("td", "", event.level ? badge(event.level) : event.normal ? "Unit" : capital(event.kind)),
      element("td", "", event.text.replace(/^(?:Cleared|Moving|Probing): (.)/, (_, first) => first.toUpperCase()))));
    fill(byId("events"), ...(rows.length ? rows : [element("tr", "", element("td", "muted", "None yet."))]));
  }
}
