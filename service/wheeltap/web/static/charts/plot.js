// SVG plots. Positions are percentages, so a plot fits any width while its text keeps its size.

import { h } from "../ui/dom.js";

const across = (x, value) => `${x.at(value).toFixed(3)}%`;
const down = (y, value) => `${(100 - y.at(value)).toFixed(3)}%`;

/** Each mark is a function of the scales `x` and `y`. A mark that is false is left out. */
export function plot({ label, x, y, height, axis = true, role = "img" }, ...marks) {
  const grid = [
    x.ticks.map(([value]) => upright(value, "grid")(x)),
    y?.ticks.map(([value, text]) => [
      level(value, "grid")(x, y),
      h("text.y", { x: -8, y: down(y, value) }, text),
    ]),
  ];
  const drawn = marks.flat().map((mark) => (mark ? mark(x, y) : null));
  return [h("svg.plot", { role, "aria-label": label, height }, grid, drawn), axis && axisOf(x)];
}

export function axisOf(x) {
  const labels = x.ticks.map(([value, text]) => h("text.x", { x: across(x, value), y: 15 }, text));
  return h("svg.plot.axis", { height: 22, "aria-hidden": "true" }, labels);
}

const stretched = (look, d) =>
  h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, h("path", { class: look, d }));
const corner = (x, y, [along, value]) =>
  `${x.at(along).toFixed(2)} ${(100 - y.at(value)).toFixed(2)}`;

/** Points are `[x, y]`. The line breaks at a missing value, and at a step longer than `gap`. */
export const line =
  (points, look, gap = Infinity) =>
  (x, y) => {
    const moves = points.map((point, index) => {
      if (!Number.isFinite(point[1])) return "";
      const before = points[index - 1];
      const isJoined = Number.isFinite(before?.[1]) && point[0] - before[0] <= gap;
      return isJoined ? `L${corner(x, y, point)}` : `M${corner(x, y, point)}h0`;
    });
    return stretched(`line ${look}`, moves.join(""));
  };

/** Points are `[x, low, high]`. */
export const ribbon = (points, look) => (x, y) => {
  const edge = (side) => points.map((point) => corner(x, y, [point[0], point[side]]));
  return stretched(look, `M${[...edge(1), ...edge(2).reverse()].join("L")}z`);
};

/** From `left` to `right` and from `low` to `high`; a side left out is the plot's edge. */
export const box =
  ({ left = -Infinity, right = Infinity, low = -Infinity, high = Infinity }, look, title) =>
  (x, y) => {
    const [bottom, top] = y ? [y.at(low), y.at(high)] : [0, 100];
    const width = `${Math.max(x.at(right) - x.at(left), 0.25)}%`;
    const height = `${Math.max(top - bottom, 1)}%`;
    const position = { x: across(x, left), y: `${100 - top}%` };
    return h("rect", { class: look, ...position, width, height }, title && h("title", title));
  };

export const level = (value, look) => (_x, y) =>
  h("line", { class: look, x1: 0, x2: "100%", y1: down(y, value), y2: down(y, value) });

export const upright = (value, look) => (x) =>
  h("line", { class: look, x1: across(x, value), x2: across(x, value), y1: 0, y2: "100%" });

export const caption = (along, value, text) => (x, y) =>
  h("text.caption", { x: across(x, along), y: down(y, value), dx: 6 }, text);

export const linked = (href, label, mark) => (x, y) =>
  h("a", { href, "aria-label": label }, mark(x, y));

/** Each entry is `[look, text]`. A look that begins with `line` is drawn as one. */
export function legend(...entries) {
  const swatch = (look) =>
    look.startsWith("line")
      ? h("line", { class: look, x1: 0, x2: 18, y1: 6, y2: 6 })
      : h("rect", { class: look, width: 18, height: 12 });
  const item = ([look, text]) =>
    h("li", h("svg", { width: 18, height: 12, "aria-hidden": "true" }, swatch(look)), text);
  return h("ul.legend", entries.filter(Boolean).map(item));
}
