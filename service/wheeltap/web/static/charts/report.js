// The script of an HTML report. evaluation/page.py packs it into the file, with all that it imports.

import { h, patch } from "../ui/dom.js";
import { MINUTE } from "../ui/format.js";
import { chart } from "./chart.js";
import { cursorOf, laneStack, loadLane, runningMeans, scoreLane, signalLane } from "./lanes.js";
import { box, legend } from "./plot.js";
import { timeScale } from "./scales.js";
import { atLeast, chartHead, viewOf } from "./view.js";

/** A replayed train, drawn like the dashboard's timeline. */
function timeline({ times: allTimes, step, scores, loadShares, signals, periods }, key) {
  const view = viewOf(key);
  const [from, to] = view.range ?? [allTimes[0], allTimes.at(-1) + step];
  const first = allTimes.findLastIndex((time) => time <= from);
  const last = allTimes.findLastIndex((time) => time <= to);
  const inView = (values) => values.slice(Math.max(first, 0), last + 2);
  const times = inView(allTimes);
  const x = timeScale(from, to);
  const shading = periods.flatMap(({ look, spans }) =>
    spans
      .filter(([left, right]) => left <= to && right >= from)
      .map(([left, right]) => box({ left, right }, look)),
  );
  const lanes = { key, x, times, step, shading, ...cursorOf(key, times) };
  function zoom(range) {
    view.range = atLeast(Math.max(4 * step, 5 * MINUTE), range);
  }
  return h(
    "div.chart",
    chartHead(legend(...periods.map(({ look, name }) => [look, name])), view),
    laneStack(lanes, zoom, [
      scoreLane(lanes, inView(scores)),
      loadLane(lanes, inView(runningMeans(allTimes, loadShares, step))),
      signals.map(({ name, values }) => signalLane(lanes, { name }, inView(values))),
    ]),
  );
}

for (const [index, figure] of document.querySelectorAll("figure").entries()) {
  const description = JSON.parse(figure.dataset.chart);
  const drawing = { chart, timeline }[description.kind];
  const draw = () => patch(figure, drawing(description, `figure ${index}`));
  figure.addEventListener("wheeltap:redraw", draw);
  draw();
}
