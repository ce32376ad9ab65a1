// SVG plots. Positions are percentages, so a plot fits any width while its text keeps its size.

import { h } from "../ui/dom.js";

const across = (x, value) => `${x.at(value).toFixed(3)}%`;
const down = (y, value) => `${(100 - y.at(value)).toFixed(3)}%`;

/** Each mark is a function of the scales `x` and `y`. A mark that is false is left out. */
export function plot({ label, x, y, height, axis = true, role = "img" }, ...marks) {
  const grid = [
    x.rules.map((value) => upright(value, "grid")(x)),
    y.rules.map((value) => level(value, "grid")(x, y)),
    y.ticks.map(([value, text]) => h("text.y", { x: -8, y: down(y, value) }, text)),
  ];
  const drawn = marks.flat().map((mark) => (mark ? mark(x, y) : null));
  return [h("svg.plot", { role, "aria-label": label, height }, grid, drawn), axis && axisOf(x)];
}

export function axisOf(x) {
  const labels = x.ticks.map(([value, text]) => h("text.x", { x: across(x, value), y: 15 }, text));
  return h("svg.plot.axis", { height: 22, "aria-hidden": "true" }, labels);
}

const STRETCHED = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
const stretched = (look, d) => h("svg", STRETCHED, h("path", { class: look, d }));
const rounded = (share) => Math.round(share * 100) / 100;
const corner = (x, y, [along, value]) =>
  `${rounded(x.share(along))} ${rounded(100 - y.share(value))}`;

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

export const dots = (points, look) => (x, y) => {
  const known = points.filter((point) => point.every(Number.isFinite));
  const d = known.map((point) => `M${corner(x, y, point)}h0`).join("");
  return h("svg.unclipped", STRETCHED, h("path", { class: `dots ${look}`, d }));
};

/** Points are `[x, low, high]`. */
export const ribbon = (points, look) => (x, y) => {
  const known = points.filter((point) => point.every(Number.isFinite));
  const edge = (side) => known.map((point) => corner(x, y, [point[0], point[side]]));
  return known.length > 0 && stretched(look, `M${[...edge(1), ...edge(2).reverse()].join("L")}z`);
};

const ordered = (one, other) => [Math.min(one, other), Math.max(one, other)];

/** A side left out is the plot's edge. A `shade` from 0 to 1 is how strongly it is filled. */
export const box =
  ({ left = -Infinity, right = Infinity, low = -Infinity, high = Infinity, shade }, look, title) =>
  (x, y) => {
    const [start, end] = ordered(x.at(left), x.at(right));
    const [bottom, top] = ordered(y.at(low), y.at(high));
    const place = {
      x: `${start}%`,
      y: `${100 - top}%`,
      width: `${Math.max(end - start, 0.25)}%`,
      height: `${Math.max(top - bottom, 1)}%`,
    };
    return h("rect", { class: look, ...place, "fill-opacity": shade }, title && h("title", title));
  };

export const level = (value, look) => (_x, y) =>
  h("line", { class: look, x1: 0, x2: "100%", y1: down(y, value), y2: down(y, value) });

export const upright = (value, look) => (x) =>
  h("line", { class: look, x1: across(x, value), x2: across(x, value), y1: 0, y2: "100%" });

export const caption = (along, value, text, look) => (x, y) =>
  h("text.caption", { class: look, x: across(x, along), y: down(y, value) }, text);

export const linked = (href, label, mark) => (x, y) =>
  h("a", { href, "aria-label": label }, mark(x, y));

/** Each entry is `[look, text]`. A look that begins with `line` or `dots` is drawn so. */
export function legend(...entries) {
  function swatch(look) {
    if (look.startsWith("line")) return h("line", { class: look, x1: 0, x2: 18, y1: 6, y2: 6 });
    if (look.startsWith("dots")) return h("path", { class: look, d: "M9 6h0" });
    return h("rect", { class: look, width: 18, height: 12 });
  }
  const item = ([look, text]) =>
    h("li", h("svg", { width: 18, height: 12, "aria-hidden": "true" }, swatch(look)), text);
  return h("ul.legend", entries.filter(Boolean).map(item));
}
