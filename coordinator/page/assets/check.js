// The page of one check, which holds its data.

const check = JSON.parse(document.getElementById("data").textContent);
const POINTS_SHOWN = 200;

const card = (kind, title, ...content) =>
  html("section", { class: `card panel ${kind}` }, html("h2", {}, title), content);

const labelled = (rows) => html("dl", {}, rows.map(([label, text]) => [html("dt", {}, label), html("dd", {}, text)]));

function table(heads, rows) {
  const line = (tag) => (cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, html("thead", {}, line("th")(heads)), html("tbody", {}, rows.map(line("td"))));
}

function suspectsCard(suspects) {
  const place = ({ file, line }) => (line == null ? file : `${file}:${line}`);
  const rows = suspects.map((suspect, rank) => [rank + 1, suspect.name, place(suspect)]);
  const remark = html("p", { class: "quiet" }, "Places in the impl that could explain it, the likeliest first.");
  return card("suspects", "Suspects", remark, table(["", "Cell or signal", "Place"], rows));
}

function pointsCard({ passing, failing, open, unmatched }) {
  const pairs = (kind, tone, points) =>
    points.map((point) => ({ kind, tone, what: point.output ? "output" : "flop", names: [point.spec, point.impl] }));
  const lone = (names) => ({ kind: "unmatched", tone: "quiet", what: "flop", names });
  const all = [
    pairs("failing", "bad", failing),
    pairs("open", "open", open),
    unmatched.spec.map((name) => lone([name, ""])),
    unmatched.impl.map((name) => lone(["", name])),
  ].flat();
  const counts = [
    ["good", passing, "passing"],
    ["bad", failing.length, "failing"],
    ["open", open.length, "open"],
    ["quiet", unmatched.spec.length + unmatched.impl.length, "unmatched"],
  ];
  const list = slot("div", {}, (words) => {
    const text = (point) => [point.kind, point.what, ...point.names].join(" ").toLowerCase();
    const found = all.filter((point) => words.every((word) => text(point).includes(word)));
    const cells = ({ kind, tone, what, names }) => [html("span", { class: `chip ${tone}` }, kind), what, ...names];
    const rest = found.length - POINTS_SHOWN;
    return [
      found.length > 0 && table(["", "", "Spec", "Impl"], found.slice(0, POINTS_SHOWN).map(cells)),
      rest > 0 && html("p", { class: "quiet" }, `${number(rest)} more; search to narrow them down.`),
    ];
  });
  const placeholder = "Search the points";
  const input = () => list.update(search.value.toLowerCase().split(/\s+/));
  const search = html("input", { type: "search", placeholder, "aria-label": placeholder, input });
  list.update([]);
  const bars = counts.map(([tone, count]) => count > 0 && bar(tone, count / (passing + all.length)));
  return card(
    "points",
    "Compare points",
    html("p", { class: "quiet" }, counts.map(([, count, kind]) => `${number(count)} ${kind}`).join(" · ")),
    html("div", { class: "meter" }, bars),
    all.length > 12 && search,
    list.element,
  );
}

function traceCard({ waveform: excerpt, diverged }) {
  const names = diverged?.flops.slice(0, 8).map(([spec]) => spec).join(", ");
  const more = diverged?.flops.length > 8 ? ` and ${number(diverged.flops.length - 8)} more` : "";
  const remark = diverged && html("p", {}, `Paired flops first diverge in cycle ${diverged.cycle}: ${names}${more}.`);
  return card("trace", "Counterexample", waveform(excerpt), remark);
}

const designs = check.designs.join(" against ");
const warnings = check.warnings.map((warning) => ["warning", warning]);
document.title = `${check.headline} · ${designs}`;
document.body.replaceChildren(
  html(
    "main",
    { class: "single" },
    html("header", {}, html("p", { class: "file" }, designs), html("h1", { class: check.tone }, check.headline)),
    check.waveform && traceCard(check),
    html(
      "div",
      { class: "halves" },
      check.suspects.length > 0 && suspectsCard(check.suspects),
      check.points && pointsCard(check.points),
      check.question && card("question", "What was asked", labelled(check.question)),
      check.answer && card("answer", "What was found", labelled([...check.answer, ...warnings])),
    ),
  ),
);
