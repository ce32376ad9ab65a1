// The fleet description's classes and labels, and the filter by them that lists share.

import { session } from "../session.js";
import { select } from "../ui/widgets.js";

/** The filter's part of an address. The API takes the same names. */
export const classQuery = ({ train_class, label }) => ({ train_class, label });

const pairsOf = (labels) => Object.entries(labels).map(([name, text]) => `${name}=${text}`);
const inWords = (pair) => pair.replace("=", ": ");

export const labelText = (labels) => pairsOf(labels).map(inWords).join(", ");

export const filterText = ({ train_class, label }) =>
  [train_class && `Class ${train_class}`, label && inWords(label)].filter(Boolean).join(", ");

/** For what the page has loaded already, such as the open alarms. */
export const isOfClass =
  ({ train_class, label }) =>
  (item) =>
    (!train_class || item.train_class === train_class) &&
    (!label || pairsOf(item.labels).includes(label));

/** `hrefOf` gives the address for a change of the filter. */
export function classFilter(query, hrefOf) {
  function chooser(name, title, values, textOf = String) {
    const chosen = query[name] ?? "";
    // A link may name what the description has since lost, and that must be seen to be undone.
    const known = [...new Set([...values, chosen])].filter(Boolean);
    const options = [["", `Every ${title.toLowerCase()}`], ...known.map((v) => [v, textOf(v)])];
    const onchange = ({ target }) => location.assign(hrefOf({ [name]: target.value }));
    const attributes = { key: name, "aria-label": title, onchange };
    return known.length > 0 && select(attributes, options, chosen);
  }
  const names = session.classes.map(({ name }) => name);
  const labels = session.classes.flatMap(({ labels }) => pairsOf(labels)).sort();
  return [chooser("train_class", "Class", names), chooser("label", "Label", labels, inWords)];
}
