// The demo's controls. The server has their routes only for a simulated plant.
"use strict";

class DemoControls {
  constructor(station) {
    const words = (key) => key.replace(/\.(\w+)$/, (_, name) => ` ${spaced(name)}`);
    byId("demo").hidden = false;
    byId("demand-unit").textContent = station.measures.demand;
    byId("demo-unit").replaceChildren(...station.units.map((unit) => new Option(unit.name, unit.name)));
    byId("demo-sensor").replaceChildren(...station.demo.sensors.map((key) => new Option(words(key), key)));
    byId("demand").oninput = () => (this.editing = true);
    byId("demo-demand").onsubmit = (event) => {
      event.preventDefault();
      this.editing = false;
      this.send("demand", byId("demand").valueAsNumber, "Demand set. The scenario's own changes of demand are dropped.");
    };
    const [unit, sensor] = [byId("demo-unit"), byId("demo-sensor")];
    byId("demo-foul").onclick = () => this.send("foul", unit.value, `${unit.value} fouled.`);
    byId("demo-wash").onclick = () => this.send("wash", unit.value, `${unit.value} washed.`);
    byId("demo-break").onclick = () => this.send("break", sensor.value, "Sensor broken.");
    byId("demo-mend").onclick = () => this.send("mend", null, "Sensors mended.");
    byId("demo-enable").onclick = () => this.send("enable", this.truth?.enable === false);
    byId("demo-link").onclick = () => this.send("link", this.truth?.link_cut === true);
  }

  show(truth) {
    if (!(this.truth = truth)) return;
    fill(byId("demo-title"), `Simulated plant, ${fixed(truth.speed, 0)}× real time`);
    fill(byId("demo-enable"), truth.enable ? "Withdraw the enable" : "Give the enable");
    fill(byId("demo-link"), truth.link_cut ? "Restore the link" : "Cut the link");
    if (!this.editing && document.activeElement !== byId("demand")) {
      byId("demand").value = Number(truth.demand.toPrecision(4));
    }
  }

  async send(control, value, done = "") {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ value }) };
    clearTimeout(this.timer);
    try {
      await ask(`api/demo/${control}`, 15000, request);
      fill(byId("demo-answer"), done || null);
      this.timer = setTimeout(() => fill(byId("demo-answer")), 4000);
    } catch (error) {
      fill(byId("demo-answer"), badge("warning", "Refused"), ` ${error.message}`);
    }
  }
}
