// How the machines are: each against its datasheet over all the records, and what its wear costs.
"use strict";

const ASK_HEALTH_EVERY = 10000;

class Machines {
  constructor(station) {
    this.station = station;
    this.trends = new Trends(byId("health-plots"), station, healthPlots);
  }

  show(health) {
    byId("health").hidden = !health?.utc.length;
    if (byId("health").hidden) return;
    const { wear } = this.station.measures;
    const changed = ({ utc, efficiency, head }) => `${efficiency + head < 0 ? "Worse" : "Better"}, ${moment(utc, health.stop)}: ` +
      `efficiency ${withUnit(efficiency, "pt", 1, "+")}, head ${withUnit(head, "%", 1, "+")}`;
    fill(byId("machines"), ...health.sections.map(({ name, efficiency_change, head_change, wear_per_day, changes }) => element("tr", "",
      element("th", "", name),
      element("td", "number", ...change(efficiency_change, "pt")),
      element("td", "number", ...change(head_change, "%")),
      element("td", "number", withUnit(wear_per_day, wear, 0)),
      element("td", "changed", changes.length ? unbroken(changed(changes.at(-1))) : null))));
    this.trends.draw(health);
  }
}
