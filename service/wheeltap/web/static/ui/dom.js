// Pages are described as plain objects, and the document is patched to match. A refresh therefore
// leaves focus, selections and half-typed text alone, and a string only ever becomes a text node.

const SVG = "http://www.w3.org/2000/svg";

/** An element, such as `h("a.button", { href }, "Text")`. A `key` keeps a list item's identity. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const given = isAttributes(children[0]) ? children.shift() : {};
  const { key, ...attributes } = given;
  attributes.class = [...classes, given.class].filter(Boolean).join(" ") || null;
  return new Description(tag, key ?? selector, attributes, children);
}

class Description {
  constructor(tag, key, attributes, children) {
    Object.assign(this, { tag, key, attributes, children });
  }
}

const isAttributes = (value) => value?.constructor === Object;
const isBlank = (value) => value === null || value === undefined || value === false;
const shown = new WeakMap();

/** Make the children of `parent` match `content`, reusing the nodes that are there. */
export function patch(parent, content) {
  const spare = Map.groupBy(parent.childNodes, (node) => shown.get(node)?.key);
  const wanted = [content].flat(Infinity).filter((child) => !isBlank(child) && child !== "");
  const nodes = wanted.map((child) => {
    const description =
      child instanceof Description ? child : { key: "#text", text: String(child) };
    const node = spare.get(description.key)?.shift() ?? create(description, parent);
    update(node, description);
    return node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  arrange(parent, nodes);
}

function create({ tag }, parent) {
  if (!tag) return document.createTextNode("");
  const isSvg = tag === "svg" || parent.namespaceURI === SVG;
  return isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, description) {
  const before = shown.get(node)?.attributes ?? {};
  shown.set(node, description);
  if (!description.tag) {
    if (node.data !== description.text) node.data = description.text;
    return;
  }
  for (const name of Object.keys({ ...before, ...description.attributes })) {
    const value = description.attributes[name];
    if (value !== before[name]) assign(node, name, value);
  }
  patch(node, description.children);
}

function assign(node, name, value) {
  const isTypedIn = node === document.activeElement;
  if (name.startsWith("on")) node[name] = value ?? null;
  else if (name === "selected" || name === "checked") node[name] = Boolean(value);
  else if (name === "value" && node.localName === "input" && !isTypedIn) node.value = value ?? "";
  else if (isBlank(value)) node.removeAttribute(name);
  else node.setAttribute(name, value === true ? "" : value);
}

function arrange(parent, nodes) {
  // Moving a node would take the focus from it, so the others move round the one that has it.
  let next = null;
  for (const node of nodes.toReversed()) {
    const isInPlace = node.parentNode === parent && node.nextSibling === next;
    if (!isInPlace && node.contains(document.activeElement)) {
      while (node.nextSibling && node.nextSibling !== next) node.before(node.nextSibling);
    } else if (!isInPlace) {
      parent.insertBefore(node, next);
    }
    next = node;
  }
}
