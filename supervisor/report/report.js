// Draws the report's plots. They scale with the paper, so once is enough.
const report = JSON.parse(byId("data").textContent);

if (report.trends) new Trends(byId("plots"), report.station, stationPlots, report).draw(report.trends);
if (report.health) new Trends(byId("health-plots"), report.station, healthPlots, report).draw(report.health);

document.querySelectorAll("#maps .plot").forEach((box, i) => {
  const { name, map } = report.station.units.flatMap((unit) => unit.sections ?? [unit])[i];
  drawMap(box, name, map, report.station.measures, report.maps[i], Math.min(0.85 * box.clientWidth, 270));
});

const lines = report.maps.some((map) => map.learned.length) ? ["learned", "datasheet", "control"] : ["control"];
byId("map-legend")?.append(legendItem("trail", "Where it ran"), ...lines.map((kind) => legendItem(kind, MAP_WORDS[kind])));
