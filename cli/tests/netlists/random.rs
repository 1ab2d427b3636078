//! Checks tiny random netlists against a reference model that follows the definitions and searches exhaustively.

use std::collections::HashSet;

use fastrand::Rng;

use crate::{Pair, module};

/// The names of the inputs, which are signals 0 to 4. The outputs of the cells are numbered from 5.
const INPUTS: [&str; 5] = ["c", "k", "a", "b", "r"];

#[derive(Clone, Copy, Debug)]
enum Cell {
    Not(usize),
    And(usize, usize),
    Xor(usize, usize),
    Unknown(usize, usize),
    Flop { clock: usize, falls: bool, data: usize, is_reset: bool },
    Latch { enable: usize, is_low: bool, data: usize },
    ClockGate { clock: usize, enable: usize },
}

/// A netlist as a list of cells. A cell reads only earlier signals, except at a flop's data pin. The last signal is the
/// output.
#[derive(Clone, Debug)]
struct Design(Vec<Cell>);

type Value = Option<bool>;
/// For each cell, three values from the previous step: its stored value, its data input and its clock.
type State = Vec<[Value; 3]>;

fn and(a: Value, b: Value) -> Value {
    if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) }
}

fn not(a: Value) -> Value {
    a.map(|value| !value)
}

impl Design {
    fn verilog(&self) -> String {
        let name = |signal: usize| INPUTS.get(signal).map_or(format!("s{signal}"), |input| input.to_string());
        let mut body: String = (0..self.0.len()).map(|cell| format!("wire s{};\n", cell + INPUTS.len())).collect();
        for (cell, output) in self.0.iter().zip(INPUTS.len()..) {
            body += &match *cell {
                Cell::Not(a) => format!("INV u{output} (.A({}), .Y(s{output}));", name(a)),
                Cell::And(a, b) => format!("AND2 u{output} (.A({}), .B({}), .Y(s{output}));", name(a), name(b)),
                Cell::Xor(a, b) => format!("xor (s{output}, {}, {});", name(a), name(b)),
                Cell::Unknown(select, a) => format!("assign s{output} = {} ? {} : 1'bx;", name(select), name(a)),
                Cell::Flop { clock, falls, data, is_reset } => {
                    let (kind, clock) = match (is_reset, falls) {
                        (true, _) => ("DFFR", format!(".RN(r), .CK({}{})", if falls { "~" } else { "" }, name(clock))),
                        (false, true) => ("DFFN", format!(".CKN({})", name(clock))),
                        (false, false) => ("DFF", format!(".CK({})", name(clock))),
                    };
                    format!("{kind} u{output} (.D({}), {clock}, .Q(s{output}));", name(data))
                }
                Cell::Latch { enable, is_low, data } => {
                    let (kind, pin) = if is_low { ("LATL", "GN") } else { ("LATH", "G") };
                    format!("{kind} u{output} (.D({}), .{pin}({}), .Q(s{output}));", name(data), name(enable))
                }
                Cell::ClockGate { clock, enable } => {
                    format!("CLKGATE u{output} (.CK({}), .E({}), .GCK(s{output}));", name(clock), name(enable))
                }
            };
            body += "\n";
        }
        module("input c, k, a, b, r, output y", &format!("{body}assign y = s{};", self.0.len() + INPUTS.len() - 1))
    }

    fn start(&self) -> State {
        vec![[Some(false), Some(false), Some(true)]; self.0.len()]
    }

    /// Simulates one step, and returns the output and the next state. The low bits of `row` are the inputs. If
    /// `is_free`, the next bit is the value that the design's one `x` takes; otherwise the `x` stays unknown.
    fn step(&self, state: &State, row: u32, is_free: bool) -> (Value, State) {
        let mut values: Vec<Value> = (0..INPUTS.len()).map(|input| Some(row >> input & 1 == 1)).collect();
        let mut next = self.start();
        for ((cell, &[held, sampled, was_high]), next) in self.0.iter().zip(state).zip(&mut next) {
            let value = match *cell {
                Cell::Not(a) => not(values[a]),
                Cell::And(a, b) => and(values[a], values[b]),
                Cell::Xor(a, b) => values[a].zip(values[b]).map(|(a, b)| a != b),
                Cell::Unknown(select, a) => {
                    let unknown = is_free.then_some(row >> INPUTS.len() & 1 == 1);
                    values[select].and_then(|is_selected| if is_selected { values[a] } else { unknown })
                }
                Cell::Flop { clock, falls, is_reset, .. } => {
                    next[2] = Some(values[clock].unwrap() != falls);
                    next[0] = and(
                        if next[2] > was_high { sampled } else { held },
                        if is_reset { values[4] } else { Some(true) },
                    );
                    next[0]
                }
                Cell::Latch { enable, is_low, data } => {
                    next[0] = if values[enable].unwrap() != is_low { values[data] } else { held };
                    next[0]
                }
                Cell::ClockGate { clock, enable } => {
                    next[0] = if values[clock].unwrap() { held } else { values[enable] };
                    and(values[clock], next[0])
                }
            };
            values.push(value);
        }
        for (cell, next) in self.0.iter().zip(&mut next) {
            if let Cell::Flop { data, is_reset, .. } = *cell {
                next[1] = and(values[data], if is_reset { values[4] } else { Some(true) });
            }
        }
        (values[values.len() - 1], next)
    }
}

/// Searches breadth first for the first step or cycle in which the designs can differ. Also returns whether the spec's
/// output is ever known, and so compared. `in_cycles` selects the cycle model, and gives the clock's signal and whether
/// its falling edge is the active one.
fn reference([spec, implementation]: [&Design; 2], in_cycles: Option<(u32, bool)>) -> (Option<u32>, bool) {
    let mut frontier = vec![(spec.start(), implementation.start())];
    let (mut seen, mut compares): (HashSet<_>, _) = (frontier.iter().cloned().collect(), false);
    for depth in 0.. {
        for (spec_state, impl_state) in std::mem::take(&mut frontier) {
            for row in (0..64).filter(|row| in_cycles.is_none_or(|(clock, falls)| (row >> clock & 1 == 1) == falls)) {
                let ((a, mut spec_state), (b, mut impl_state)) =
                    (spec.step(&spec_state, row, false), implementation.step(&impl_state, row, true));
                if a.is_some() && a != b {
                    return (Some(depth), true);
                }
                compares |= a.is_some();
                if let Some((clock, _)) = in_cycles {
                    (spec_state, impl_state) = (
                        spec.step(&spec_state, row ^ 1 << clock, false).1,
                        implementation.step(&impl_state, row ^ 1 << clock, true).1,
                    );
                }
                frontier.extend(Some((spec_state, impl_state)).filter(|pair| seen.insert(pair.clone())));
            }
        }
        if frontier.is_empty() {
            break;
        }
    }
    (None, compares)
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// All flops are on one clock, some of them through clock gates.
    Gated,
    /// Flops, latches and clock gates may be clocked by either clock input, or by the output of any earlier cell.
    Arbitrary,
    /// The flops have no clock gate or reset, and at most one cell gives an `x`.
    Unknown,
}

fn cell(rng: &mut Rng, style: Style, earlier: &[Cell], size: usize) -> Cell {
    let signals = |wanted: &dyn Fn(&Cell) -> bool| {
        (INPUTS.len()..).zip(earlier).filter(|(_, cell)| wanted(cell)).map(|(signal, _)| signal).collect::<Vec<_>>()
    };
    let (data, clocks) = match style {
        Style::Arbitrary => {
            ([vec![0, 1, 2, 3], signals(&|_| true)].concat(), [vec![0, 0, 0, 1], signals(&|_| true)].concat())
        }
        _ => (
            [vec![2, 3], signals(&|cell| !matches!(cell, Cell::ClockGate { .. }))].concat(),
            [vec![0], signals(&|cell| matches!(cell, Cell::ClockGate { .. }))].concat(),
        ),
    };
    // The later a signal, the likelier it is read, so that most cells matter.
    let pick = |rng: &mut Rng, from: &[usize]| from[rng.usize(..from.len()).max(rng.usize(..from.len()))];
    let (a, b, is_arbitrary) = (pick(rng, &data), data[rng.usize(..data.len())], style == Style::Arbitrary);
    let clock = if is_arbitrary { clocks[rng.usize(..clocks.len())] } else { pick(rng, &clocks) };
    match rng.usize(..9) {
        0 => Cell::Not(a),
        1 => Cell::And(a, b),
        2 => Cell::Xor(a, b),
        3 | 4 if style == Style::Unknown && !earlier.iter().any(|cell| matches!(cell, Cell::Unknown(..))) => {
            Cell::Unknown(b, a)
        }
        3 | 4 if style != Style::Unknown && earlier.len() + 1 < size => Cell::ClockGate { clock, enable: b },
        5 if is_arbitrary => Cell::Latch { enable: clock, is_low: rng.bool(), data: a },
        _ => {
            let data = if rng.usize(..4) == 0 { INPUTS.len() + size - 1 } else { a };
            Cell::Flop {
                clock,
                falls: is_arbitrary && rng.usize(..3) == 0,
                data,
                is_reset: style != Style::Unknown && rng.usize(..4) == 0,
            }
        }
    }
}

fn agree(style: Style, count: u64) {
    // The number of cases, indexed by whether the designs differ and then by whether the cycle model was used.
    let mut tally = [[0; 2]; 2];
    for seed in 0..count {
        let mut rng = Rng::with_seed(seed);
        let (size, mut cells) = (rng.usize(3..7), Vec::new());
        (0..size).for_each(|_| cells.push(cell(&mut rng, style, &cells, size)));
        let (spec, mut changed) = (Design(cells.clone()), cells);
        let position = rng.usize(..size);
        let is_gate = |cell: &Cell| matches!(cell, Cell::ClockGate { .. });
        changed[position] = match (changed[position], cell(&mut rng, style, &changed[..position], size)) {
            (Cell::Unknown(select, a), _) if rng.bool() => Cell::And(select, a),
            (old, new)
                if matches!(new, Cell::Unknown(..)) || style == Style::Gated && is_gate(&old) != is_gate(&new) =>
            {
                old
            }
            (_, new) => new,
        };
        if style == Style::Unknown && rng.bool() {
            changed.iter_mut().for_each(|cell| {
                *cell = if let Cell::Unknown(select, a) = *cell { Cell::And(select, a) } else { *cell }
            });
        }
        let implementation = Design(changed);
        let pair = Pair::new(&spec.verilog(), &implementation.verilog());
        let context = format!("seed {seed}\n{}{}", spec.verilog(), implementation.verilog());
        let report = pair.json("--init zero --shortest");
        let is_in_cycles = report["model"] == "cycle";
        assert!(is_in_cycles || style == Style::Arbitrary, "{context}{report}");
        let summary = pair.0.run("check spec.v impl.v --liberty cells.lib --init zero");
        let clock = (u32::from(summary.stdout.contains("edge of `k`")), summary.stdout.contains("on the falling edge"));
        let has_clock = summary.stdout.contains("cycle model: all flops");
        if has_clock && !["edge of `c`", "edge of `k`"].iter().any(|edge| summary.stdout.contains(edge)) {
            continue;
        }
        let (cycle, compares) = reference([&spec, &implementation], has_clock.then_some(clock));
        let verdict = if cycle.is_some() {
            "different"
        } else if compares {
            "equivalent"
        } else {
            "vacuous"
        };
        assert_eq!(
            (report["verdict"].as_str(), report["cycle"].as_u64()),
            (Some(verdict), cycle.map(u64::from)),
            "{context}{report}"
        );
        assert!(summary.stdout.starts_with(verdict), "{context}{}", summary.stdout);
        // The cycle model must find a difference exactly when the step model does, unless an asynchronous reset can
        // pulse between two clock edges.
        let has_reset =
            spec.0.iter().chain(&implementation.0).any(|cell| matches!(cell, Cell::Flop { is_reset: true, .. }));
        if has_clock && !has_reset {
            assert_eq!(reference([&spec, &implementation], None).0.is_some(), cycle.is_some(), "{context}");
        }
        // Only gated designs get their testbench simulated. Arbitrary clocks have races and glitches, which a simulator
        // may resolve another way.
        if cycle.is_some() && style == Style::Gated {
            pair.differs("--init zero");
        }
        tally[usize::from(cycle.is_some())][usize::from(is_in_cycles)] += 1;
    }
    let model = usize::from(style != Style::Arbitrary);
    assert!(tally.iter().all(|by_model| by_model[model] > count / 8), "{tally:?}");
}

#[test]
fn gated_clocks_agree_with_the_reference() {
    agree(Style::Gated, 200);
}

#[test]
fn any_clocks_and_latches_agree_with_the_reference() {
    agree(Style::Arbitrary, 400);
}

#[test]
fn unknowns_agree_with_the_reference() {
    agree(Style::Unknown, 250);
}
