// Which trends there are, and their lines. `least` is the smallest range shown, so that noise looks like noise.
"use strict";

const MOST_LINE_STYLES = 6;
const COSTS = { fuel: "Fuel and electricity", money: "Energy cost", co2: "CO₂" }; // where shaft power is not the aim
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

// One line each. Of too many to tell apart, only the chosen one stands out.
const linesOf = (names, values, chosen) => names.map((name, i) => ({
  name,
  values: values[i],
  style: names.length > MOST_LINE_STYLES ? (i === chosen ? "line-0" : "line-many") : `line-${i}`,
}));

function stationPlots(station, data, chosen) {
  const { measures, units } = station;
  const baseline = data.baseline ?? station.baseline;
  const line = (name, key, style) => ({ name, values: data[key], style });
  const share = (values, part) => part * Math.abs(known(values) ? mean(present(values)) : 1);
  const loop = (i, measuredName, measured, setpointName, setpoint) => ({
    title: capital(spaced(station.loops[i].controls)) + (i ? " override" : ""),
    unit: station.loops[i].measure,
    least: share(measured, 0.1),
    lines: [{ name: measuredName, values: measured, style: "line-2" }, { name: setpointName, values: setpoint, style: "line-3" }],
  });
  const idle = station.mode === "advisory" && !data.biases.some((values) => values?.some(Boolean));
  const use = (title, unit, [run, usual, best]) => ({
    title, unit,
    least: share(data[run], 0.05),
    between: known(data[best]) ? [data[run], data[best]] : [data[usual], data[run]],
    lines: title ? [line(`At ${baseline}`, usual, "line-1"), line("As run", run, "line-0"), line("At the best split", best, "line-3")] : [],
  });
  return [
    loop(0, "Delivered", data.delivered, "Demand", data.demand),
    ...data.overrides.map(({ measured, setpoint, active }, i) =>
      ({ ...loop(i + 1, "Measured", measured, "Setpoint", setpoint), shaded: ["In control", active] })),
    use("Shaft power", measures.power, ["power", "equal_speed_power", "best_power"]),
    use(COSTS[station.objective], measures.cost, ["cost", "baseline_cost", "best_cost"]),
    {
      title: "Saving",
      unit: "%",
      least: 1,
      zero: true,
      short: true,
      between: data.saving_low ? [data.saving_high, data.saving_low] : [data.saving_percent, data.utc.map(() => 0)],
      band: data.saving_low && !idle && "95 % interval",
      lines: [
        (!idle || data.saving_percent?.some(Boolean)) && line(known(data.best_power) ? "At the best split" : "Saved", "saving_percent", "line-0"),
        known(data.advised_percent) && line("Advice would save", "advised_percent", "line-3"),
      ],
    },
    {
      title: `${capital(spaced(station.shares))} bias`,
      unit: measures.bias,
      least: 0.2 * Math.max(...units.map((unit) => unit.max_bias)),
      zero: true,
      marks: Boolean(data.moves),
      named: true,
      lines: idle ? [] : linesOf(units.map((unit) => unit.name), data.biases, chosen),
    },
  ];
}

function healthPlots(_, { sections }, chosen) {
  const plot = (title, unit, key) => ({
    title, unit, least: 4, zero: true, named: true,
    lines: linesOf(sections.map((section) => section.name), sections.map((section) => section[key]), chosen),
  });
  return [plot("Efficiency against the datasheet", "points", "efficiencies"), plot("Head against the datasheet", "%", "heads")];
}
