// The list of checks, with its search, filters and orders. Only a part of a long list is in the document.

const PAGE = 100;
const OPEN_AT_FIRST = 3;
// The exit codes of failing checks, the most severe first.
const SEVERITY = [5, 2, 1, 3, 4];

const hasEnded = (check) => check.code != null;
const fails = (check) => check.code > 0;

function tone(check) {
  if (!hasEnded(check)) return check.verdict;
  return { 0: "good", 3: "open", 4: "open" }[check.code] ?? "bad";
}

const FILTERS = {
  all: () => true,
  failing: fails,
  passed: (check) => check.code === 0,
  changed: (check) => check.change != null,
  cached: (check) => check.cached,
  running: (check) => check.verdict === "running",
  queued: (check) => check.verdict === "queued",
};

function rank(check) {
  const withinCode = check.interrupted ? 2 : check.change === "broke" ? 0 : 1;
  if (fails(check)) return 3 * SEVERITY.indexOf(check.code) + withinCode;
  return 3 * SEVERITY.length + ["running", "good", "queued"].indexOf(tone(check));
}

const byName = new Intl.Collator("en", { numeric: true }).compare;
// For each column, its comparison and the direction in which it sorts when first chosen.
const ORDERS = {
  Verdict: [(a, b) => rank(a) - rank(b), "ascending"],
  Check: [(a, b) => byName(a.name, b.name), "ascending"],
  Time: [(a, b) => (b.seconds ?? -1) - (a.seconds ?? -1), "descending"],
};

const chip = (check) => html("span", { class: `chip ${tone(check)}` }, check.verdict);

function details(check) {
  const engines = Object.entries(check.engines).sort((a, b) => b[1] - a[1]);
  const { previous } = check;
  const facts = [
    ...check.facts,
    engines.length > 0 && ["engines", engines.map(([name, time]) => `${name} ${duration(time)}`).join(", ")],
    previous && ["last run", previous.verdict + (previous.seconds == null ? "" : `, ${duration(previous.seconds)}`)],
  ];
  const fact = ([label, text]) => [html("dt", {}, label), html("dd", { class: label }, text)];
  const list = html("dl", {}, facts.filter(Boolean).map(fact));
  return html("div", { class: "details" }, check.waveform && waveform(check.waveform), list);
}

function row(check, isOpen, choose) {
  const tags = [check.change, check.cached && "cached"].filter(Boolean);
  const cells = [
    html("span", {}, chip(check)),
    html(
      "span",
      { class: "what" },
      html("span", { class: "name" }, check.name),
      tags.map((tag) => html("span", { class: `tag ${tag}` }, tag)),
      check.note && html("span", { class: "note" }, check.note),
    ),
    html("span", { class: "time" }, check.seconds > 0 && duration(check.seconds)),
  ];
  if (!hasEnded(check)) return html("div", { class: "check" }, html("div", { class: "line" }, cells));
  const element = html("details", { class: "check" }, html("summary", { class: "line" }, cells));
  const complete = () => element.open && element.children.length === 1 && element.append(details(check));
  element.addEventListener("toggle", complete);
  element.firstChild.addEventListener("click", () => choose(!element.open));
  element.open = isOpen;
  complete();
  return element;
}

class CheckList {
  checks = [];
  filter = "all";
  order = "Verdict";
  reversed = false;
  limit = PAGE;
  // For each check that the reader has opened or closed, by name, whether it is open.
  chosen = new Map();
  rows = new WeakMap();

  constructor() {
    const search = () => {
      address.set("q", this.search.value);
      this.change({});
    };
    const placeholder = "Search checks, outputs and messages";
    this.search = html("input", { type: "search", placeholder, "aria-label": placeholder, input: search });
    this.search.value = address.get("q") ?? "";
    const filter = (name) =>
      html("button", { "data-filter": name, click: () => this.change({ filter: name }) }, name, html("b"));
    this.filters = Object.keys(FILTERS).map(filter);
    const sort = (order) => () => this.change({ order, reversed: order === this.order && !this.reversed });
    const head = (order) => html("button", { "data-order": order, click: sort(order) }, order);
    this.orders = Object.keys(ORDERS).map(head);
    this.list = html("div");
    this.rest = slot("p", { class: "rest" }, (rest) => {
      const more = () => this.change({ limit: this.limit + 5 * PAGE });
      if (rest === null) return "No check matches.";
      return rest > 0 && [html("button", { click: more }, "Show more"), ` ${number(rest)} not shown`];
    });
    this.element = html(
      "section",
      { class: "card checks" },
      html("div", { class: "tools" }, this.search, html("div", { class: "filters" }, this.filters)),
      html("div", { class: "line heads" }, this.orders),
      this.list,
      this.rest.element,
    );
  }

  change(changes) {
    Object.assign(this, { limit: PAGE }, changes);
    this.update(this.checks);
  }

  // Shows one check, opened.
  reveal(name) {
    this.search.value = name;
    address.set("q", name);
    this.chosen.set(name, true);
    this.rows = new WeakMap();
    this.change({ filter: "all" });
    this.element.scrollIntoView();
  }

  update(checks) {
    this.checks = checks;
    const query = this.search.value;
    const words = query.toLowerCase().split(/\s+/).filter(Boolean);
    const has = (check) => {
      const facts = (check.facts ?? []).filter(([label]) => label !== "command").map(([, text]) => text);
      const text = [check.name, check.verdict, check.note, check.change, ...facts].join("\n").toLowerCase();
      return words.every((word) => text.includes(word));
    };
    const found = words.length > 0 ? checks.filter(has) : checks;
    for (const button of this.filters) {
      const name = button.dataset.filter;
      button.lastChild.textContent = number(found.filter(FILTERS[name]).length);
      button.hidden = name !== this.filter && name !== "all" && !checks.some(FILTERS[name]);
      button.setAttribute("aria-pressed", name === this.filter);
    }
    const [compare, direction] = ORDERS[this.order];
    for (const button of this.orders) {
      const isUp = (direction === "ascending") !== this.reversed;
      button.dataset.arrow = button.dataset.order !== this.order ? "" : isUp ? "↑" : "↓";
    }
    const sign = this.reversed ? -1 : 1;
    const listed = found.filter(FILTERS[this.filter]);
    listed.sort((a, b) => (b.name === query) - (a.name === query) || sign * compare(a, b));
    this.show(listed);
  }

  show(listed) {
    // A few failing checks are all opened. Many are better seen as a list, with one waveform opened as a sample.
    const failing = this.checks.filter((check) => fails(check) && !check.interrupted);
    const sample =
      !this.list.querySelector("[open] .waveform") && listed.find((check) => fails(check) && check.waveform);
    const opened = failing.length <= OPEN_AT_FIRST ? failing : [sample];
    const rows = listed.slice(0, this.limit).map((check) => {
      if (!this.rows.has(check)) {
        const isOpen = this.chosen.get(check.name) ?? opened.includes(check);
        this.rows.set(check, row(check, isOpen, (open) => this.chosen.set(check.name, open)));
      }
      return this.rows.get(check);
    });
    // Rows that stay are not moved, which would lose a selection or a waveform's position.
    const kept = new Set(rows);
    [...this.list.children].filter((child) => !kept.has(child)).forEach((child) => child.remove());
    let next = this.list.firstChild;
    for (const element of rows) {
      if (element === next) next = element.nextSibling;
      else this.list.insertBefore(element, next);
    }
    this.rest.update(listed.length > 0 ? listed.length - rows.length : null);
  }
}
