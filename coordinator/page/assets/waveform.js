// Draws a counterexample: the outputs, the flops that diverge and the inputs that matter, up to the failing cycle.

const ROW = 24;
const [HIGH, LOW] = [5, 19];

// Each run of equal values, as [value, first cycle, cycles].
const stretches = (values) => [...values.matchAll(/(.)\1*/g)].map((run) => [run[1], run.index, run[0].length]);

function wave(values, step) {
  const shapes = [];
  let [line, joins] = ["", false];
  for (const [value, first, cycles] of stretches(values)) {
    const [x, width] = [first * step, cycles * step];
    const isKnown = value === "0" || value === "1";
    if (isKnown) line += `${joins ? "L" : "M"}${x} ${value === "1" ? HIGH : LOW}h${width}`;
    if (value === "-") shapes.push(svg("path", { class: "free", d: `M${x} ${ROW / 2}h${width}` }));
    else if (value !== "0") {
      shapes.push(svg("rect", { class: isKnown ? "high" : "unknown", x, y: HIGH, width, height: LOW - HIGH }));
    }
    if (value === "x") shapes.push(svg("text", { x: x + width / 2, y: LOW - 3 }, "x"));
    joins = isKnown;
  }
  return [shapes, svg("path", { class: "level", d: line })];
}

// Finds the cycles in which the designs differ. A flop or an output has one row for each design. For each such signal
// this returns its first row, and a string with a 1 for each cycle to mark.
function differences(rows, designs) {
  const marks = [];
  for (let row = 0; row < rows.length && rows[row].kind !== "input"; row += designs) {
    const [spec, implementation] = [rows[row].values, rows[row + 1]?.values];
    const last = spec.length - 1;
    const differs = (value, cycle) =>
      (rows[row].kind === "output" && cycle === last) ||
      (designs === 2 && ["01", "10"].includes(value + implementation[cycle]));
    marks.push([row, [...spec].map((value, cycle) => Number(differs(value, cycle))).join("")]);
  }
  return marks;
}

function waveform({ cycles, rows: unordered, designs, starts, hidden }) {
  // The rows go from the effect to its causes: outputs, then flops, then inputs.
  const rows = ["output", "flop", "input"].flatMap((kind) => unordered.filter((row) => row.kind === kind));
  const count = cycles.end - cycles.start + 1;
  const step = Math.max(14, Math.min(56, Math.floor(620 / count)));
  const [width, height] = [count * step, (rows.length + 1) * ROW];
  // Every so many cycles get a number, counted back from the failing cycle so that this cycle always has one.
  const labelled = Math.ceil((String(cycles.end).length * 7 + 6) / step);
  const ruler = Array.from({ length: count }, (_, cycle) => [
    svg("path", { class: "grid", d: `M${cycle * step} ${ROW - 4}V${height}` }),
    (count - 1 - cycle) % labelled === 0 && svg("text", { x: (cycle + 0.5) * step, y: 15 }, cycles.start + cycle),
  ]);
  const marks = differences(rows, designs).map(([row, marked]) => {
    const band = { class: "differs", y: (row + 1) * ROW + 1, height: designs * ROW - 2 };
    const mark = ([value, first, length]) =>
      value === "1" && svg("rect", { ...band, x: first * step, width: length * step });
    return stretches(marked).map(mark);
  });
  const waves = rows.map((row, index) =>
    svg("g", { class: row.kind, transform: `translate(0 ${(index + 1) * ROW})` }, wave(row.values, step)),
  );

  const cursor = svg("rect", { class: "cursor", y: 0, width: step, height });
  const readings = [html("b"), rows.map(() => html("b"))].flat();
  const point = (cycle) => {
    cursor.setAttribute("x", cycle * step);
    const values = [cycles.start + cycle, ...rows.map((row) => row.values[cycle])];
    readings.forEach((reading, index) => (reading.textContent = values[index]));
  };
  const pointermove = (event) => {
    const x = event.clientX - drawing.getBoundingClientRect().left;
    point(Math.max(0, Math.min(count - 1, Math.floor(x / step))));
  };
  const label = `Cycles ${cycles.start} to ${cycles.end}`;
  const drawing = svg(
    "svg",
    { width: width + 16, height, role: "img", "aria-label": label, pointermove, pointerleave: () => point(count - 1) },
    [cursor, marks, ruler, waves],
  );
  point(count - 1);

  const names = [{ name: "cycle", kind: "input" }, ...rows].map(({ name, kind }, index) =>
    html("div", { class: kind, title: name }, html("span", {}, name), readings[index]),
  );
  const caption = [
    rows.some((row) => row.kind === "flop") && "In blue, the paired flops that diverge first.",
    rows.some((row) => row.values.includes("-")) && "A dotted input does not matter.",
    starts.length > 0 && `Start values that matter: ${starts.join(", ")}.`,
    hidden.length > 0 && `Only in the full trace, which --vcd saves: ${hidden.join(", ")}.`,
  ];
  return html(
    "figure",
    { class: "waveform" },
    html("div", { class: "names" }, names),
    html("div", { class: "waves", tabindex: 0 }, drawing),
    html("figcaption", {}, caption.filter(Boolean).join(" ")),
  );
}
