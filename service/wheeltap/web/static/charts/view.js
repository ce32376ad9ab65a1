// What a reader has chosen to see of a chart that has all its data. It outlasts a refresh.

import { h } from "../ui/dom.js";
import { redrawAround } from "./pointer.js";

const views = new Map();

/** `range` is the stretch zoomed in on, or null. `hidden` holds the names of marks. */
export function viewOf(key) {
  if (!views.has(key)) views.set(key, { range: null, hidden: new Set() });
  return views.get(key);
}

/** The same range, or one of the length `least` round its middle. */
export function atLeast(least, [from, to]) {
  const lacking = Math.max(least - (to - from), 0);
  return [from - lacking / 2, to + lacking / 2];
}

/** The line above a chart: its title, and the way back from a zoom. */
export function chartHead(title, view) {
  function onclick({ currentTarget }) {
    view.range = null;
    redrawAround(currentTarget);
  }
  const back = h("button", { type: "button", onclick }, "Show all");
  return h("div.chart-head", h("span", title), view.range ? back : h("span.hint", "Drag to zoom"));
}
