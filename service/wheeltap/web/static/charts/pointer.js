// Pointing at a chart and dragging across it, with a mouse, a pen or a finger.

import { box } from "./plot.js";

const LEAST_DRAG = 8; // In pixels. Anything shorter is a click or a tap.

/** The one chart that is pointed at: its `key`, and the `value` of its horizontal axis there. */
let pointer = null;
let drag = null;

/** The dashboard hears this and draws its page again, and a report just the one chart. */
export const redrawAround = (node) =>
  node.dispatchEvent(new Event("wheeltap:redraw", { bubbles: true }));

/** Tells a chart from those of the same name on other pages. */
export const keyOf = (name) => `${location.hash.split("?")[0]} ${name}`;

export const pointerOn = (key) => (pointer?.key === key ? pointer : null);

/** A `place` of null is away from the chart. */
export function pointAt(node, key, place) {
  if (place || pointerOn(key)) pointer = place && { key, ...place };
  redrawAround(node);
}

/** The mark for the stretch that is being dragged over, if there is one. */
export function selection(key) {
  if (drag?.key !== key || !drag.hasMoved || !pointerOn(key)) return null;
  return box({ left: drag.value, right: pointer.value }, "dragged");
}

/** For the element round plots that share the scale `x`. A drag ends in `zoom([from, to])`. */
export function pointerHandlers(key, x, zoom) {
  function onpointerdown(event) {
    const place = placeOf(event, x);
    drag = event.button === 0 && place.isInside ? { key, ...place } : null;
    onpointermove(event);
  }
  function onpointermove(event) {
    const place = placeOf(event, x);
    if (!event.buttons) drag = null;
    if (drag?.key === key && Math.abs(place.across - drag.across) >= LEAST_DRAG) {
      // Not captured sooner, or a click would never reach a link in the chart.
      event.currentTarget.setPointerCapture(event.pointerId);
      drag.hasMoved = true;
      drag.isSideways = Math.abs(place.across - drag.across) > Math.abs(place.down - drag.down);
    }
    pointAt(event.currentTarget, key, place.isInside || drag?.hasMoved ? place : null);
  }
  function onpointerup(event) {
    const [start, end] = [drag, placeOf(event, x)];
    drag = null;
    if (!start?.hasMoved) return;
    const isMeant = Math.abs(end.across - start.across) >= LEAST_DRAG;
    if (isMeant) zoom([start.value, end.value].sort((a, b) => a - b));
    pointAt(event.currentTarget, key, null);
  }
  function onpointercancel({ currentTarget }) {
    drag = null;
    pointAt(currentTarget, key, null);
  }
  function onpointerleave({ currentTarget, pointerType }) {
    // A finger leaves as it lifts, and what it tapped should stay to be read.
    if (pointerType !== "touch") pointAt(currentTarget, key, null);
  }
  function ontouchmove(event) {
    // Chromium would take a quick swipe for a fling, and spend the next tap on stopping it.
    if (drag?.isSideways && event.cancelable) event.preventDefault();
  }
  const ondragstart = (event) => event.preventDefault();
  return {
    onpointerdown,
    onpointermove,
    onpointerup,
    onpointercancel,
    onpointerleave,
    ontouchmove,
    ondragstart,
  };
}

/** `across` and `down` are in pixels from the corner of the first plot. */
function placeOf({ currentTarget, clientX, clientY }, x) {
  const { left, top, width, height } = currentTarget.querySelector(".plot").getBoundingClientRect();
  const across = clientX - left;
  const value = x.valueAt((100 * across) / width);
  return { value, across, down: clientY - top, width, height, isInside: across >= 0 };
}
