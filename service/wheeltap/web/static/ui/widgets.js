// The pieces that every page is made of.

import { h } from "./dom.js";
import { ago, dateTime, number } from "./format.js";

// Each tone has a shape of its own, so that nothing rests on colour.
const SHAPES = {
  critical: "M6 .5 12 11.5H0z",
  warning: "M6 0l6 6-6 6-6-6z",
  good: "M4.5 10.8 0 6.3l1.6-1.6 2.9 2.9 5.9-5.9L12 3.3z",
  busy: "M6 .5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11zm0 1.5v8a4 4 0 0 1 0-8z",
  planned: "M1 1h10v10H1z",
  quiet: "M1 5h10v2H1z",
};

export function tag(tone, text) {
  const shape = h("path", { d: SHAPES[tone], "fill-rule": "evenodd" });
  const icon = h("svg", { viewBox: "0 0 12 12", "aria-hidden": "true" }, shape);
  return h("span.tag", { class: tone }, icon, text);
}

export const heading = (title, ...items) => h("div.heading", h("h1", title), controls(items));

export function card(title, content, items = null) {
  const head = h("header", h("h2", title), items && controls(items));
  return h("section.card", { key: `card ${title}`, "aria-label": title }, head, content);
}

export const link = (href, text) => h("a", { href }, text);
export const controls = (...items) => h("div.controls", items);
export const empty = (...text) => h("p.empty", text);
export const when = (time) => h("time", { datetime: time, title: dateTime(time) }, ago(time));

export const progress = (share, label) =>
  h("progress", { value: Math.min(share, 1), "aria-label": label });

/** Pairs of a name and its value. A pair that is false is left out. */
export function facts(pairs, look = "") {
  const items = pairs
    .filter(Boolean)
    .map(([name, value]) => h("div", h("dt", name), h("dd", value)));
  return h("dl.facts", { class: look }, items);
}

/** Each column is `[title, cell of an item, class]`. */
export function table(columns, items) {
  const head = columns.map(([title, , look]) => h("th", { scope: "col", class: look }, title));
  const cells = (item) =>
    columns.map(([title, cell, look]) => h("td", { class: look, "data-title": title }, cell(item)));
  const rows = items.map((item) => h("tr", { key: item.id }, cells(item)));
  return h("div.scrolls", h("table", h("thead", h("tr", head)), h("tbody", rows)));
}

/** Links of which one is current. Each choice is `[text, href, is current]`. */
export function choices(label, options) {
  const links = options.map(([text, href, current]) =>
    h("a", { href, "aria-current": current && "true" }, text),
  );
  return h("nav.choices", { "aria-label": label }, links);
}

export function linkButton(text, href) {
  const target = href ? { href } : { "aria-disabled": "true" };
  return h("a.button", { key: text, role: "link", ...target }, text);
}

export const pageLinks = (...items) => h("nav.pager", { "aria-label": "Pages" }, items);

export const pageNumber = (query) => Math.max(Number.parseInt(query.page, 10) || 1, 1);

export function pager({ page, size, total }, hrefOf) {
  if (page === 1 && total <= size) return null;
  const pages = Math.max(Math.ceil(total / size), 1);
  return pageLinks(
    h("span.muted", `Page ${number(page)} of ${number(pages)}`),
    linkButton("Previous", page > 1 && hrefOf(Math.min(page - 1, pages))),
    linkButton("Next", page < pages && hrefOf(page + 1)),
  );
}

export function field(label, control, hint = null) {
  const labelled = h("label", h("span", label), control);
  return h("div.field", { key: `field ${label}` }, labelled, hint && h("small", hint));
}

/** `options` maps each value to its text, as an object or as pairs. */
export function select(attributes, options, chosen) {
  const items = (Array.isArray(options) ? options : Object.entries(options)).map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  return h("select", attributes, items);
}

let toastTimer;

/** Say what came of an action, also to a screen reader. */
export function toast(text) {
  const box = document.querySelector("#toast");
  box.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.replaceChildren(), 8000);
}
