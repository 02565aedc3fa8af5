// A compressor map: head against suction flow.
"use strict";

// `sheet` is the datasheet's lines. `now` may have learned, datasheet, trail (`joined` or not), cloud, target, optimum and point.
function drawMap(box, name, sheet, measures, now, height) {
  const width = box.clientWidth || 300;
  const outline = [
    ...sheet.surge,
    ...sheet.speed_lines.at(-1).points,
    ...[...sheet.choke].reverse(),
    ...[...sheet.speed_lines[0].points].reverse(),
  ].filter(Boolean);
  // A live map keeps its axes still. A report's takes in all that it shows.
  const shown = now.cloud ? [...outline, ...now.cloud, ...now.learned].filter(Boolean) : outline;
  const [across, up] = [0, 1].map((axis) => {
    const [low, high] = extent(shown.map((point) => point[axis]));
    const room = (high - low) * 0.09;
    return [Math.max(low - room, 0), high + room];
  });
  const [[flowUnit, flowSize], [headUnit, headSize]] = [axisUnit(across, measures.flow), axisUnit(up, measures.head)];
  const { svg, under, x, y, right, bottom } = frame(box, {
    width, height, across, up,
    margin: [16, 4, 32, up[1] / headSize >= 1000 ? 44 : 28],
    xTicks: numberTicks(across, Math.max(2, Math.floor(width / 85)), flowSize),
    yTicks: numberTicks(up, 4, headSize),
    label: `Map of ${name}: head against suction flow`,
  });
  write(svg, 0, 10, `Head, ${headUnit}`);
  write(svg, right, bottom + 28, `Suction flow, ${flowUnit}`, "end");
  const place = (point) => [x(point[0]), y(point[1])];
  const draw = (kind, points, layer = svg) => path(layer, kind, through((points ?? []).map((point) => point && place(point))));

  const oneLine = sheet.speed_lines.length === 1;
  if (!oneLine) draw("envelope", outline, under);
  for (const each of sheet.speed_lines) draw("speed-line", each.points);
  for (const kind of ["choke", "control", "surge"]) draw(kind, sheet[kind]);
  const along = (text, points, share, above) => {
    const at = Math.round(share * (points.length - 3)) + 1;
    if (!points.slice(at - 1, at + 2).every(Boolean)) return;
    const [[x0, y0], [x1, y1], [x2, y2]] = points.slice(at - 1, at + 2).map(place);
    const angle = (Math.atan2(y2 - y0, x2 - x0) * 180) / Math.PI;
    write(svg, 0, above ? -5 : 12, text, "middle", { transform: `translate(${x1},${y1}) rotate(${angle})` });
  };
  along("surge", sheet.surge, 0.85, true);
  along("choke", sheet.choke, 0.85, false);
  const [slowest, fastest] = [sheet.speed_lines[0], sheet.speed_lines.at(-1)];
  const named = ({ setting }) => withUnit(setting, sheet.setting_unit, sheet.setting_unit === "rpm" ? undefined : 0);
  along(oneLine ? withUnit(fastest.speed, measures.speed) : named(fastest), fastest.points, 0.5, true);
  if (!oneLine) along(named(slowest), slowest.points, 0.4, false);

  for (const point of now.cloud ?? []) mark(svg, "trail", ...place(point), 0.5);
  if (now.joined) draw("wake", now.trail);
  (now.trail ?? []).forEach((point, i, trail) => {
    mark(svg, "trail", ...place(point), 0.2 + (0.7 * (i + 1)) / trail.length);
  });
  for (const kind of ["datasheet", "learned"]) draw(kind, now[kind]);
  for (const kind of ["optimum", "target", "point"]) if (now[kind]) mark(svg, kind, ...place(now[kind]));
}

const MAP_WORDS = {
  point: "Now",
  trail: "Trail",
  target: "Target",
  optimum: "True optimum",
  learned: "Learned",
  datasheet: "Datasheet",
  control: "Control line",
};
