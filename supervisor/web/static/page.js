// Asks the server, again and again, and says so unmistakably when it does not answer.
"use strict";

const ASK_EVERY = 1000;
const LOST_AFTER = 4000;
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function ask(path, patience, request = {}) {
  let answer;
  try {
    answer = await fetch(path, { ...request, signal: AbortSignal.timeout(patience) });
  } catch {
    throw new Error("The server does not answer.");
  }
  if (answer.status === 401) location.reload(); // to sign in again
  const body = await answer.json();
  if (!answer.ok) throw new Error(body.error);
  return body;
}

// `trouble` is what has made the page stale, if anything.
function showStale(trouble, text, alarm) {
  document.body.classList.toggle("stale", Boolean(trouble));
  byId("stale").hidden = !trouble;
  document.title = [trouble || (alarm && capital(alarm.level)), byId("name").textContent, "loadshare"].filter(Boolean).join(" · ");
  if (!trouble) return;
  fill(byId("stale").firstChild, `${trouble}.`);
  fill(byId("stale").lastChild, text);
  for (const id of ["link", "enable", "fault-count"]) fill(byId(id), "Unknown");
}

class Screen {
  constructor(station) {
    this.station = station;
    byId("name").textContent = station.name;
    this.units = new Units(station, (i) => {
      this.records.trends.chosen = i;
      this.records.trends.draw();
    });
    this.records = new Records(station, (trails) => {
      const first = !this.units.trails.length;
      this.units.trails = trails;
      this.units.joined = this.records.span <= 3600; // over longer, its points are too far apart
      if (first || this.records.stop != null) this.units.show();
    });
    this.machines = new Machines(station);
    this.asking = new Set();
    this.alarms = new Alarms(station);
    this.demo = station.demo && new DemoControls(station);
    addEventListener("resize", () => {
      this.units.layOut();
      this.units.show();
      this.records.trends.draw();
      this.machines.trends.draw();
    });
  }

  show(status) {
    this.records.now = status.utc ?? 0;
    this.recorded = Boolean(status.saved);
    showBar(this.station, status);
    this.alarms.show(status);
    showFigures(this.station, status);
    this.units.show(status);
    this.demo?.show(status.demo);
    if (!this.recorded) fill(byId("period"), "No records to show yet.");
    if (this.recorded && !this.following) this.followRecords();
    if (!this.recorded || document.hidden) return;
    this.askNowAndThen("api/trial", ASK_TRIAL_EVERY, (trial) => showTrial(trial, this.records.now));
    if (this.records.trends.data) this.askNowAndThen("api/health", ASK_HEALTH_EVERY, (health) => this.machines.show(health));
  }

  async askNowAndThen(path, every, show) {
    if (this.asking.has(path)) return;
    this.asking.add(path);
    show(await ask(path, 300000).catch(() => null));
    await pause(every);
    this.asking.delete(path);
  }

  async followRecords() {
    this.following = true;
    while (this.recorded) {
      if (!document.hidden) await this.records.refresh();
      await pause(this.records.patience);
    }
    this.following = false;
  }
}

async function run() {
  let screen, started;
  let heard = Date.now();
  // The browser's clock need not be the plant's, so it only counts how long.
  const asOf = () => (screen?.records.now ? `This is how it stood at ${formatTime("second", screen.records.now)}, plant time.` : "Nothing below is current.");
  for (;; await pause(ASK_EVERY)) {
    try {
      const [status, station] = await Promise.all([ask("api/status", LOST_AFTER), screen ? null : ask("api/station", 30000)]);
      if (screen && status.started !== started) return location.reload(); // the station file may have changed
      started = status.started;
      (screen ??= new Screen(station)).show(status);
      heard = Date.now();
      showStale(status.stale && "Stale data", `The supervisor has not polled the plant for ${duration(status.age)}. ${asOf()}`, screen.alarms.gravest);
    } catch (error) {
      if (screen) screen.recorded = false;
      if (error instanceof TypeError) console.error(error);
      if (Date.now() - heard > LOST_AFTER / 2) {
        showStale("No connection", `This page lost its server ${duration((Date.now() - heard) / 1000)} ago, and keeps trying. ${asOf()}`);
      }
    }
  }
}

run();
