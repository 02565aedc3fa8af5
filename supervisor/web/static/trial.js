// The on/off trial: which block it is in, and what the meters show so far.
"use strict";

const ASK_TRIAL_EVERY = 3000;

function showTrial(trial, now) {
  byId("trial").hidden = !trial;
  if (!trial) return;
  const [low, high] = trial.saving_interval_percent ?? [];
  const saving = trial.saving_percent == null ? null : { value: trial.saving_percent, low, high };
  const rows = [
    ["Biases", trial.running ? `${capital(trial.biases)} until ${moment(trial.until, now)}` : "Trial not running"],
    ["Blocks that count", String(trial.blocks)],
  ];
  if (trial.supervisor_agrees != null) rows.push(["Own estimate", trial.supervisor_agrees ? "Agrees" : "Does not agree"]);
  const unproven = saving && low <= 0 && high >= 0 ? " It does not show a saving yet." : "";
  const note = saving ? `From ${trial.meters.join(" and ")}, against ${trial.baseline}.${unproven}`
    : trial.blocks_too_short ? "The blocks are too short for the biases to arrive. Make them longer."
    : `Too few blocks for a result: it takes ${trial.least_blocks}.`;
  tile("trial", "Metered saving (on/off trial)", headline(saving, "%"), rows, note);
}
