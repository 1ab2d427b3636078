// Makes elements. A string that is given as a child always becomes a text node.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// An element that is made anew only when its data changes, so that a selection or the focus outlasts an update.
function slot(tag, attributes, render) {
  const element = html(tag, attributes);
  let shown;
  const update = (data) => {
    const key = JSON.stringify(data);
    if (key === shown) return;
    shown = key;
    element.replaceChildren();
    fill(element, {}, [render(data)]);
    element.hidden = !element.hasChildNodes();
  };
  element.hidden = true;
  return { element, update };
}

function bar(kind, part) {
  const element = html("span", { class: `bar ${kind}` });
  element.style.width = `${100 * part}%`;
  return element;
}

const number = (count) => count.toLocaleString("en");

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

const moment = (millis) => new Date(millis).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

function duration(seconds) {
  if (seconds < 0.9995) return seconds > 0 && seconds < 0.001 ? "< 1 ms" : `${Math.round(seconds * 1000)} ms`;
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

// The part of the address after `#`, so that a view can be linked to.
const address = {
  get: (key) => new URLSearchParams(location.hash.slice(1)).get(key),
  set(key, value) {
    const all = new URLSearchParams(location.hash.slice(1));
    if (value) all.set(key, value);
    else all.delete(key);
    history.replaceState(null, "", `#${all}`);
  },
};
