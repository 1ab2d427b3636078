// The panels beside the list of checks: the changes since the last run, and where the time has gone.

const NAMES_SHOWN = 8;
const CHANGES = { broke: "bad", changed: "open", fixed: "good", slower: "open", new: "queued", removed: "queued" };

const panel = (name, render) => slot("section", { class: `card panel ${name}` }, render);

const link = (name, reveal) => html("button", { class: "link", title: name, click: () => reveal(name) }, name);

const andMore = (count) => count > 0 && html("p", { class: "quiet" }, `and ${number(count)} more`);

// `rows` has a label and a time for each bar.
function bars(rows) {
  const longest = Math.max(...rows.map(([, value]) => value)) || 1;
  const cells = ([label, seconds]) => [
    label,
    html("span", {}, bar("plain", seconds / longest)),
    html("span", { class: "time" }, duration(seconds)),
  ];
  return html("div", { class: "bars" }, rows.map(cells));
}

function changesOf(summary, checks) {
  const how = ({ change, previous, verdict, seconds }) => {
    if (change === "slower") return `${duration(previous.seconds)} → ${duration(seconds)}`;
    return previous && previous.verdict !== verdict ? `${previous.verdict} → ${verdict}` : verdict;
  };
  const group = (kind) => {
    const all =
      kind === "removed"
        ? summary.removed.map((name) => [name])
        : checks.filter((check) => check.change === kind).map((check) => [check.name, how(check)]);
    return { kind, count: all.length, shown: all.slice(0, NAMES_SHOWN) };
  };
  return { since: summary.previous, groups: Object.keys(CHANGES).map(group).filter(({ count }) => count > 0) };
}

function changesPanel(reveal) {
  const item = ([name, how]) =>
    how
      ? html("li", {}, link(name, reveal), html("span", { class: "quiet" }, how))
      : html("li", {}, html("span", { class: "cut" }, name));
  const group = ({ kind, count, shown }) => [
    html("h3", {}, html("span", { class: `chip ${CHANGES[kind]}` }, `${number(count)} ${kind}`)),
    html("ul", { class: kind }, shown.map(item)),
    andMore(count - shown.length),
  ];
  const remark = (since, groups) => {
    if (since == null) return "No earlier run is known. --cache and --history keep one.";
    return `${groups.length > 0 ? "Compared with" : "No verdict has changed since"} ${moment(since)}.`;
  };
  return panel("changes", ({ since, groups }) => [
    html("h2", {}, "Since the last run"),
    html("p", { class: "quiet" }, remark(since, groups)),
    groups.map(group),
  ]);
}

function engineTimes(checks) {
  const totals = new Map();
  for (const [name, time] of checks.flatMap((check) => Object.entries(check.engines ?? {}))) {
    totals.set(name, (totals.get(name) ?? 0) + time);
  }
  return [...totals].sort((a, b) => b[1] - a[1]);
}

const enginesPanel = () =>
  panel("engines", (times) => [
    html("h2", {}, "Time by engine"),
    times.length > 0
      ? bars(times.map(([name, time]) => [html("span", {}, name), time]))
      : html("p", { class: "quiet" }, "No engine has run."),
  ]);

const longestOf = (checks) =>
  checks
    .filter((check) => check.seconds > 0)
    .sort(ORDERS.Time[0])
    .slice(0, 5)
    .map((check) => [check.name, check.seconds]);

const longestPanel = (reveal) =>
  panel(
    "longest",
    (checks) =>
      checks.length > 1 && [
        html("h2", {}, "Longest checks"),
        bars(checks.map(([name, time]) => [link(name, reveal), time])),
      ],
  );
