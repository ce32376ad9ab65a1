// Draws a chart from plain data, with a legend, a tooltip and zooming. The dashboard builds that
// data in forecasts.js, and the reports in evaluation/charts.py.
//
// A chart is `{ label, title, x, y, height, marks, hasLegend }`.
// An axis is `{ title, timed, names, from, format }`. With `names`, 0 stands for the first of them.
// A mark is `{ shape, name, look, points }`. One with no look is given the next colour.
// A point has `x` and `y`, and `left`, `right`, `low` and `high` if it has a width or a height.

import { h } from "../ui/dom.js";
import { MINUTE } from "../ui/format.js";
import { axisOf, box, caption, dots, legend, level, line, plot, ribbon, upright } from "./plot.js";
import { keyOf, pointerHandlers, pointerOn, redrawAround, selection } from "./pointer.js";
import { extent, linearScale, nameScale, timeScale } from "./scales.js";
import { tooltip } from "./tooltip.js";
import { atLeast, chartHead, viewOf } from "./view.js";

const COLOURS = 10;
const ROW_HEIGHT = 24;
const USUAL_HEIGHT = 260;
const DEEPEST_ZOOM = 10_000;

const pairs = (points) => points.map(({ x, y }) => [x, y]);
const spans = (points) => points.map(({ x, low, high }) => [x, low, high]);
const SHAPES = {
  line: (points, look) => (points.length === 1 ? dots : line)(pairs(points), look),
  dots: (points, look) => dots(pairs(points), look),
  ribbon: (points, look) => ribbon(spans(points), look),
  boxes: (points, look) =>
    points.flatMap((point) => [
      box(point, look),
      point.caption && caption(point.x, point.y, point.caption, "centred"),
    ]),
  level: ([{ y }], look) => level(y, `line ${look}`),
  upright: ([{ x }], look) => upright(x, `line ${look}`),
};
const SWATCHES = { line: "line", level: "line", upright: "line", dots: "dots" };

/** `name` tells it from the page's other charts. */
export function chart(description, name = description.label) {
  const { label, title, x: across, y: up } = description;
  const key = keyOf(name);
  const view = viewOf(key);
  const all = coloured(description.marks.filter(Boolean));
  const whole = rangeOf(all, across);
  const x = horizontalScale(across, view.range ?? whole);
  const marks = all
    .filter((mark) => !view.hidden.has(mark.name))
    .map((mark) => ({ ...mark, points: pointsInView(mark, x) }))
    .filter(({ points }) => points.length);
  const y = verticalScale(up, marks);
  const tip = tooltip(pointerOn(key), marks, { x, y, across, up });
  const height = description.height ?? (up.names ? ROW_HEIGHT * up.names.length : USUAL_HEIGHT);
  const drawn = marks.map(({ shape, points, look }) => SHAPES[shape](points, look));
  function zoom(range) {
    view.range = atLeast(across.timed ? 5 * MINUTE : (whole[1] - whole[0]) / DEEPEST_ZOOM, range);
  }
  return h(
    "div.chart",
    chartHead([title && h("strong", title), up.title], view),
    h(
      "div.chart-body",
      { class: up.names && "has-rows" },
      up.names && h("ul.rows", up.names.map(rowName)),
      h(
        "div.canvas",
        pointerHandlers(key, x, zoom),
        plot({ label, x, y, height, axis: false }, ...drawn, tip?.marks, selection(key)),
        tip?.box,
      ),
      h("div.chart-foot", axisOf(x), across.title),
    ),
    description.hasLegend !== false && legendOf(all, view),
  );
}

const rowName = (name) => h("li", { title: name }, h("span", name));

function coloured(marks) {
  const names = [...new Set(marks.filter(({ look }) => !look).map(({ name }) => name))];
  const lookOf = ({ name }) => `series series-${names.indexOf(name) % COLOURS}`;
  return marks.map((mark) => ({ ...mark, look: mark.look ?? lookOf(mark) }));
}

const valuesOf = (marks, names) =>
  marks.flatMap(({ points }) => points.flatMap((point) => names.map((name) => point[name])));

function rangeOf(marks, { names }) {
  return names ? [-0.5, names.length - 0.5] : extent(valuesOf(marks, ["x", "left", "right"]));
}

function horizontalScale({ names, timed, ticks = 6 }, range) {
  if (names) return nameScale(names, ...range);
  return timed ? timeScale(...range, ticks) : linearScale(range, { count: ticks });
}

/** It fits what is in view, so zooming in on a flat stretch shows its detail. */
function verticalScale({ names, from, format, ticks = 5 }, marks) {
  if (names) return { ...nameScale(names, names.length - 0.5, -0.5), ticks: [] };
  const values = [from, ...valuesOf(marks, ["y", "low", "high"])];
  return linearScale(values, { margin: 0.06, count: ticks, label: format });
}

/** A line also keeps the point beyond each edge, so that it runs up to the edge. */
function pointsInView({ shape, points }, { min, max }) {
  const reach = shape === "line" || shape === "ribbon" ? 1 : 0;
  return points.filter((point, index) => {
    const [before, after] = [points[index - reach] ?? point, points[index + reach] ?? point];
    return !((after.right ?? after.x) < min || (before.left ?? before.x) > max);
  });
}

function legendOf(marks, { hidden }) {
  const entry = ([name, [{ shape, look }]]) => {
    function onclick({ currentTarget }) {
      if (!hidden.delete(name)) hidden.add(name);
      redrawAround(currentTarget);
    }
    const toggle = { type: "button", "aria-pressed": `${!hidden.has(name)}`, onclick };
    return name && [`${SWATCHES[shape] ?? ""} ${look}`, h("button", toggle, name)];
  };
  return legend(...[...Map.groupBy(marks, ({ name }) => name)].map(entry));
}
