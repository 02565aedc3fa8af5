// What the supervisor is doing, its faults, and a strip that shows the gravest wherever the page is scrolled to.
"use strict";

const LEVELS = ["alarm", "warning", "notice"];
const worstLevel = (faults) => LEVELS.find((level) => faults.some((fault) => fault.level === level));

// "has been bad since 14:02", but "spiked (14:02)".
function since(text, began, now) {
  if (began == null) return text;
  const lasting = /\b(been|has not|have not)\b/.test(text);
  return lasting ? `${text} since ${moment(began, now)}` : `${text} (${moment(began, now)})`;
}

const remedy = (fault) => [element("b", "", "What to do: "), `${fault.action} `, element("b", "", "What happens next: "), fault.then];

class Alarms {
  constructor(station) {
    Object.assign(this, { station, gravest: null, inView: true });
    new IntersectionObserver((entries) => {
      this.inView = entries.at(-1).isIntersecting;
      this.showStrip();
    }, { threshold: 0.95 }).observe(byId("sentence"));
  }

  show(status) {
    const faults = status.faults ?? [];
    const level = status.level === "notice" ? null : status.level;
    const cause = faults.find((fault) => fault.in_sentence);
    byId("doing").className = `panel ${level ?? ""}`;
    fill(byId("sentence"), level && badge(level), since(unbroken(status.sentence), status.since, status.utc));
    byId("remedy").hidden = !cause;
    if (cause) fill(byId("remedy"), ...remedy(cause));
    fill(byId("faults"), ...faults.filter((fault) => fault !== cause).map((fault) =>
      element("li", "", badge(fault.level), since(fault.text, fault.since, status.utc), element("p", "remedy", ...remedy(fault)))));

    const surging = this.station.units.filter((about, i) => nearSurge(about, status.units?.[i]));
    const all = [...faults, ...surging.map(({ name }) => ({ level: "alarm", text: `${name} is near surge`, since: status.utc }))];
    const grave = all.filter((fault) => fault.level !== "notice");
    const worst = worstLevel(grave);
    this.gravest = grave.filter((fault) => fault.level === worst).sort((a, b) => b.since - a.since)[0];
    this.others = grave.length - 1;
    this.showStrip();
  }

  showStrip() {
    const [strip, fault] = [byId("alarm"), this.gravest];
    strip.hidden = !fault || this.inView;
    if (!fault) return;
    strip.className = fault.level;
    fill(strip, badge(fault.level), ` ${fault.text}`, this.others ? ` (and ${this.others} more)` : null);
  }
}
