// The top of the page: the bar and the figures.
"use strict";

function showBar(station, status) {
  const closed = station.mode === "closed loop";
  const faults = status.faults ?? [];
  const off = closed ? badge("warning", "Off") : "Off";
  fill(byId("mode"), capital(station.mode));
  fill(byId("link"), status.link == null ? NONE : status.link ? "Up" : badge("alarm", "Down"));
  fill(byId("enable"), status.enable == null ? "Unknown" : status.enable ? "On" : off);
  fill(byId("fault-count"), faults.length ? badge(worstLevel(faults), `${faults.length} active`) : "None");
  fill(byId("time"), status.utc ? formatTime("day month second", status.utc) : NONE);
}

function tile(id, title, [lead, beside], rows, note) {
  const list = element("dl", "");
  for (const [name, value, interval] of rows) {
    list.append(element("dt", "", name), element("dd", "", value), element("dd", "range", interval));
  }
  const headline = element("p", "lead", element("span", "big", lead), element("span", "range", beside));
  fill(byId(id), element("h2", "", title), headline, list, note ? element("p", "note", note) : null);
}

function headline(estimate, unit) {
  const [value, interval] = estimated(estimate, unit);
  return [value, interval && `${interval} (95 % interval)`];
}

const rowsOf = (...rows) =>
  rows.filter(([, estimate]) => estimate).map(([name, estimate, unit]) => [name, ...estimated(estimate, unit)]);

function rateTile(id, title, rate, station, absent, note) {
  const { measures, objective } = station;
  if (!rate) return tile(id, title, absent.lead, [], absent.note);
  const rows = rowsOf(
    ["Shaft power", rate.power, measures.power],
    ["Money", rate.money_per_hour, `${measures.money}/h`],
    ["CO₂", rate.co2_per_hour, "kg/h"],
  );
  const of = { power: "", fuel: " in fuel", money: " in cost", co2: " in CO₂" }[objective];
  const unpriced = rows.length === 1 && " Money and CO₂ need [energy] in the station file.";
  tile(id, title + of, headline(rate.percent, "%"), rows, note + (unpriced || ""));
}

function showLineup(station, advice) {
  byId("lineup").hidden = !advice;
  if (!advice) return;
  const steps = [advice.start.length && `start ${advice.start.join(", ")}`, advice.stop.length && `stop ${advice.stop.join(", ")}`];
  const rows = [["Would save", withUnit(advice.saving_percent, "%", 1)]];
  if (advice.money_per_hour != null) rows.push(["Money", withUnit(advice.money_per_hour, `${station.measures.money}/h`, decimalsFor(advice.money_per_hour))]);
  if (advice.payback_s != null) rows.push(["Payback", advice.payback_s ? duration(advice.payback_s) : "At once"]);
  tile("lineup", "Which units to run", [capital(steps.filter(Boolean).join("; "))], rows, `${unbroken(advice.sentence)} loadshare never starts or stops a unit.`);
}

// The loop that has the station leads, and the others follow.
function showDuty(station, status) {
  const loops = station.loops.map((about, i) => ({ ...about, ...status.loops?.[i], main: !i }));
  const active = loops.find((loop) => loop.active) ?? loops[0];
  const shown = (loop, value) => withUnit(value, loop.measure, decimalsFor(loop.setpoint, 3) + (loop.controls !== "flow"));
  const name = (loop) => (loop.main && loop.controls === "flow" ? "Delivered" : capital(spaced(loop.controls)));
  tile("duty", name(active), [shown(active, active.measured), active.main ? "" : "This override has the station."], [
    [active.main ? "Demand" : "Setpoint", shown(active, active.setpoint)],
    ...loops.filter((loop) => loop !== active).map((loop) =>
      [name(loop), shown(loop, loop.measured), `${loop.main ? "demand" : "limit"} ${shown(loop, loop.setpoint)}`]),
    ["Power as run", withUnit(status.power, station.measures.power)],
    [`At ${station.baseline}`, withUnit(status.equal_speed_power, station.measures.power)],
  ], status.power != null && "As run is by the meters.");
}

function showFigures(station, status) {
  const { measures } = station;
  const advisory = station.mode === "advisory" || status.state === "disabled";
  const stopped = status.basis === "stopped";
  const absent = stopped ? { lead: ["Stopped"], note: "No unit runs, so nothing is used or saved." }
    : { lead: [NONE], note: status.why ? `Not known: ${status.why}.` : "Known after the next steady state." };
  const against = `Against ${station.baseline}.`;
  byId("would-save").hidden = !advisory;
  byId("saving").hidden = advisory && status.basis !== "valued";
  rateTile("saving", "Saving now", status.saving, station, absent, status.basis === "unbiased" ? "The units run with no bias." : against);
  if (advisory) rateTile("would-save", "Advice would save", status.would_save, station, absent, against);

  showLineup(station, status.lineup_advice);

  const saved = status.saved;
  const totals = { energy: "Shaft energy", fuel: "Fuel and electricity", money: "Money", co2: "CO₂" };
  const aim = saved?.[station.objective] ? station.objective : "energy";
  const others = Object.keys(totals).filter((key) => key !== aim);
  tile("saved", `${totals[aim]} saved so far`, headline(saved?.[aim], measures[aim]),
    rowsOf(...others.map((key) => [totals[key], saved?.[key], measures[key]])),
    saved && `Against ${saved.baseline}, since ${moment(saved.since, status.utc)}.${advisory ? " Advice alone saves nothing." : ""}`);

  showDuty(station, status);

  const truth = status.demo;
  byId("truth").hidden = !station.demo;
  if (station.demo) {
    tile("truth", "True optimum (simulator)", [withUnit(truth?.best_saving_percent, "%", 2), "can be saved now"], [
      ["Truly saved now", withUnit(truth?.saving_percent, "%", 2)],
      ["Captured so far", withUnit(truth?.captured_percent, "%", 0)],
      ["Least shaft power", withUnit(truth?.best_power, measures.power)],
    ], "At steady state. The supervisor never sees this.");
  }
}
