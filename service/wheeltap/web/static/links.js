// Every view has an address after the `#`, which holds its filters too and so can be shared.

import { path, withQuery } from "./api.js";
import { kindOf } from "./ui/kinds.js";

export const links = {
  work: (query) => withQuery("#/work", query),
  fleet: (query) => withQuery("#/trains", query),
  comparison: (query) => withQuery("#/compare", query),
  units: (query) => withQuery("#/units", query),
  train: (id, query) => withQuery(path`#/trains/${id}`, query),
  unit: (id) => path`#/units/${id}`,
  alarms: (query) => withQuery("#/alarms", query),
  alarm: (id) => path`#/alarms/${id}`,
  owner: ({ kind, train_id, component }) =>
    kindOf({ kind }).ofUnit ? links.unit(train_id) : links.train(train_id, { component }),
  models: (query) => withQuery("#/models", query),
  activity: () => "#/activity",
};

/** `#/trains/7?span=6h` is `{ section: "trains", id: "7", query: { span: "6h" } }`. */
export function currentRoute() {
  const [, section, id, search] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/.exec(location.hash);
  const query = Object.fromEntries(new URLSearchParams(search));
  // In release 0.1.0 the fleet was at `#/`, so links with its filters still lead there.
  return { section: section || (search ? "trains" : "work"), id: decoded(id), query };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // Typed by hand, with a bare percent sign.
  }
}
