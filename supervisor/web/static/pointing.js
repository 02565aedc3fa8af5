// The mouse and fingers on the trends. The mouse reads as it hovers, and zooms by a drag.
// A finger reads where it taps or slides sideways, and two fingers zoom. Up and down is left to scroll the page.
"use strict";

const SHORTEST_DRAG = 8; // pixels: less is a click

class Pointing {
  constructor(trends) {
    Object.assign(this, { trends, fingers: new Map() });
    const { box } = trends;
    box.addEventListener("pointerdown", (event) => this.press(event));
    box.addEventListener("pointermove", (event) => this.move(event));
    box.addEventListener("pointerup", () => this.lift());
    box.addEventListener("pointercancel", () => this.cancel());
    box.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && trends.moveCursor(null));
    document.addEventListener("click", (event) => event.target.closest(".trends, button") || trends.moveCursor(null));
  }

  press(event) {
    const { trends, fingers } = this;
    if (event.button || !trends.drawn.length) return;
    trends.box.setPointerCapture(event.pointerId); // the plot under it is replaced at each refresh
    const utc = trends.timeAt(event);
    if (event.pointerType !== "mouse") fingers.set(event.pointerId, { from: utc, to: utc });
    else if (trends.onZoom) trends.dragFrom = utc;
    trends.moveCursor(utc);
  }

  move(event) {
    const [utc, finger] = [this.trends.timeAt(event), this.fingers.get(event.pointerId)];
    if (finger) finger.to = utc;
    if (event.pointerType === "mouse" || (finger && this.fingers.size === 1)) this.trends.moveCursor(utc);
  }

  lift() {
    const { trends } = this;
    const [[one, other], dragFrom] = [[...this.fingers.values()], trends.dragFrom];
    this.fingers.clear();
    trends.dragFrom = null;
    trends.moveCursor(trends.cursor);
    const apart = (a, b) => Math.abs(trends.drawn[0].x(a) - trends.drawn[0].x(b)) >= SHORTEST_DRAG;
    if (dragFrom != null && apart(dragFrom, trends.cursor)) trends.onZoom(...extent([dragFrom, trends.cursor]));
    if (other && apart(one.from, other.from) && apart(one.to, other.to)) {
      trends.zoomBy(Math.abs((one.from - other.from) / (one.to - other.to)), (one.from + other.from) / 2);
    }
  }

  // The browser has taken the finger, to scroll.
  cancel() {
    this.fingers.clear();
    this.trends.dragFrom = null;
    this.trends.moveCursor(null);
  }
}
