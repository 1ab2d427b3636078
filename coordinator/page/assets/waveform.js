// Draws a counterexample: the outputs, the flops that diverge and the inputs that matter, up to the failing cycle.

const ROW = 24;
const [HIGH, LOW] = [5, 19];

const DIGIT = 7;

// A row's value in each cycle: a character for one signal, and hexadecimal digits for a word.
const cellsOf = (row) => row.words ?? [...row.values];

// Each run of equal values, as [value, first cycle, cycles].
function stretches(values) {
  const firsts = [...values.keys()].filter((cycle) => cycle === 0 || values[cycle] !== values[cycle - 1]);
  return firsts.map((first, index) => [values[first], first, (firsts[index + 1] ?? values.length) - first]);
}

function wordWave(words, step) {
  return stretches(words).map(([word, first, cycles]) => {
    const [x, width, middle] = [first * step, cycles * step, ROW / 2];
    if (word === "-") return svg("path", { class: "free", d: `M${x} ${middle}h${width}` });
    const outline = `M${x} ${middle}L${x + 3} ${HIGH - 1}H${x + width - 3}L${x + width} ${middle}l-3 8H${x + 3}Z`;
    const digits = svg("text", { class: "digits", x: x + width / 2, y: LOW - 3 }, word);
    return [svg("path", { class: "word", d: outline }), digits];
  });
}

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
// this returns its first row, and whether to mark each cycle.
function differences(rows, designs) {
  const marks = [];
  for (let row = 0; row < rows.length && rows[row].kind !== "input"; row += designs) {
    const [spec, implementation] = [rows[row], rows[row + designs - 1]].map(cellsOf);
    const last = spec.length - 1;
    const differs = (value, cycle) =>
      (rows[row].kind === "output" && cycle === last) ||
      [...value].some((digit, at) => digit !== "x" && ![digit, "x"].includes(implementation[cycle][at]));
    marks.push([row, spec.map(differs)]);
  }
  return marks;
}

function waveform({ cycles, rows: unordered, designs, starts, hidden }) {
  // The rows go from the effect to its causes: outputs, then flops, then inputs.
  const rows = ["output", "flop", "input"].flatMap((kind) => unordered.filter((row) => row.kind === kind));
  const count = cycles.end - cycles.start + 1;
  const digits = Math.max(0, ...rows.flatMap((row) => row.words ?? []).map((word) => word.length));
  const step = Math.max(14, digits && digits * DIGIT + 12, Math.min(56, Math.floor(620 / count)));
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
      value && svg("rect", { ...band, x: first * step, width: length * step });
    return stretches(marked).map(mark);
  });
  const waves = rows.map((row, index) => {
    const shapes = (row.words ? wordWave : wave)(cellsOf(row), step);
    return svg("g", { class: row.kind, transform: `translate(0 ${(index + 1) * ROW})` }, shapes);
  });

  const cursor = svg("rect", { class: "cursor", y: 0, width: step, height });
  const readings = [html("b"), rows.map(() => html("b"))].flat();
  const point = (cycle) => {
    cursor.setAttribute("x", cycle * step);
    const values = [cycles.start + cycle, ...rows.map((row) => cellsOf(row)[cycle])];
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
    digits > 0 && "Words are in hexadecimal.",
    rows.some((row) => cellsOf(row).join().includes("-")) && "An input that is dotted, or a digit -, does not matter.",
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
