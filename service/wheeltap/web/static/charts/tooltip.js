// What a chart says of the point that is nearest to the pointer.

import { h } from "../ui/dom.js";
import { box, dots, upright } from "./plot.js";

const MOST_COMPARED = 12;

/** Gives the `marks` that pick the point out and the `box` of text, or null with nothing to say. */
export function tooltip(pointer, marks, { x, y, across, up }) {
  const nearest = pointer && nearestTo(pointer, marks, x, y);
  if (!nearest) return null;
  const { point } = nearest;
  const row = ({ mark, point: each }) =>
    h("li", h("span", mark.name), h("strong", each.note ?? (!up.names && heightOf(each, y))));
  return {
    marks:
      nearest.mark.shape === "boxes"
        ? box({ ...point, shade: 0 }, "cursor")
        : [upright(point.x, "cursor"), dots([[point.x, point.y]], "picked")],
    // On the side away from the pointer, where neither it nor a finger covers the text.
    box: h(
      "div.tooltip",
      { role: "tooltip", class: pointer.across < pointer.width / 2 ? "at-right" : "at-left" },
      up.names && placeOn(up, y.text(point.y)),
      placeOn(across, x.text(point.x)),
      h("ul", compared(nearest, marks).map(row)),
    ),
  };
}

const placeOn = ({ title }, text) => h("p", title ? `${title}: ${text}` : text);

const heightOf = (point, y) =>
  Number.isFinite(point.y) ? y.text(point.y) : `${y.text(point.low)} to ${y.text(point.high)}`;

const isReadable = ({ x, y, low }) => Number.isFinite(x) && Number.isFinite(y ?? low);
const isCurve = ({ shape }) => shape === "line" || shape === "ribbon";
const gap = (at, one, other) => Math.max(Math.min(one, other) - at, at - Math.max(one, other), 0);

function nearestTo({ across, down, width, height }, marks, x, y) {
  const pixelsAcross = (value) => (x.at(value) * width) / 100;
  const pixelsDown = (value) => (1 - y.at(value) / 100) * height;
  const isInView = (point) => (point.right ?? point.x) >= x.min && (point.left ?? point.x) <= x.max;
  let nearest = null;
  for (const mark of marks) {
    for (const point of mark.points.filter((each) => isReadable(each) && isInView(each))) {
      const { left = point.x, right = point.x, low = point.y, high = point.y } = point;
      const distance = Math.hypot(
        gap(across, pixelsAcross(left), pixelsAcross(right)),
        gap(down, pixelsDown(low), pixelsDown(high)),
      );
      if (!nearest || distance <= nearest.distance) nearest = { mark, point, distance };
    }
  }
  return nearest;
}

/** The points of all the curves at the same place, unless they are too many to read. */
function compared(nearest, marks) {
  const alike = marks.filter(isCurve).flatMap((mark) => {
    const point = mark.points.find((each) => each.x === nearest.point.x && isReadable(each));
    return point ? [{ mark, point }] : [];
  });
  return isCurve(nearest.mark) && alike.length <= MOST_COMPARED ? alike : [nearest];
}
