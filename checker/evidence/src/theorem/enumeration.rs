//! Checks claims by simulating every value of the inputs. Ten inputs vary across the bits of a row. The others are
//! counted through with the last one fastest, and a gate is simulated again only when an input of its cone has changed.

use lockstep_netlist::{Aig, Kernel, Lit, Node, NodeMap, splat};
use lockstep_sat::Stop;
use lockstep_task::Theorem;

use super::in_parallel;
use super::refute::COLUMNS;
use crate::tuning::ENUMERATED_SHARES;
use crate::{Refusal, invalid};

const ROW_INPUTS: usize = 10;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([u64; 1 << (ROW_INPUTS - 6)]);

/// Computes the row `output` as a choice between two rows, each of which may be inverted.
struct Choice {
    output: u32,
    select: u32,
    choices: [u32; 2],
    inversions: [u64; 2],
}

struct Program {
    /// The gates by the last counted input that they depend on. The first list is of those that depend on none.
    stages: Vec<Vec<Choice>>,
    rows: usize,
    /// The row that says where a claim fails, and all ones if it is inverted.
    failure: (usize, u64),
}

impl Program {
    fn new(circuit: &Aig, claims: &[[Lit; 2]]) -> Program {
        let (mut graph, inputs) = (circuit.graph.clone(), circuit.inputs().len());
        let mut stages = NodeMap::new(graph.size(), 0);
        circuit.inputs().for_each(|input| stages[input] = input.index().saturating_sub(ROW_INPUTS));
        graph.gates().for_each(|(gate, [a, b])| stages[gate] = stages[a.node()].max(stages[b.node()]));
        let mut claims = claims.to_vec();
        claims.sort_by_key(|[a, b]| stages[a.node()].max(stages[b.node()]));
        let differences = Vec::from_iter(claims.into_iter().map(|[a, b]| graph.xor(a, b)));
        let failure = graph.any(differences);
        stages.grow(graph.size(), 0);
        graph.gates().for_each(|(gate, [a, b])| stages[gate] = stages[a.node()].max(stages[b.node()]));

        let operands = |gate: Node| graph.as_mux(gate).or(graph.fanins(gate).map(|[a, b]| [a, b, Lit::FALSE]));
        // A row is free again after its last reader, unless that is of a later stage, which runs many times.
        let mut last_readers = NodeMap::new(graph.size(), None);
        last_readers[failure.node()] = Some((usize::MAX, failure.node()));
        let mut gates = Vec::new();
        for gate in graph.nodes().rev() {
            if let Some(operands) = operands(gate).filter(|_| last_readers[gate].is_some()) {
                operands.iter().for_each(|lit| {
                    last_readers[lit.node()] = last_readers[lit.node()].max(Some((stages[gate], gate)))
                });
                gates.push(((stages[gate], gate), operands));
            }
        }
        gates.sort_unstable();
        let mut program = Program { stages: Vec::new(), rows: 1 + inputs, failure: (0, splat(failure.is_inverted())) };
        program.stages.resize_with(1 + inputs.saturating_sub(ROW_INPUTS), Vec::new);
        let (mut rows, mut free) = (NodeMap::new(graph.size(), 0), Vec::new());
        circuit.inputs().for_each(|input| rows[input] = input.index() as u32);
        for ((stage, gate), [select, then, otherwise]) in gates {
            for operand in [select, then, otherwise].map(Lit::node) {
                if operand.index() > inputs
                    && last_readers[operand].take_if(|last| *last == (stages[operand], gate)).is_some()
                {
                    free.push(rows[operand]);
                }
            }
            rows[gate] = free.pop().unwrap_or(program.rows as u32);
            program.rows = program.rows.max(rows[gate] as usize + 1);
            let choices = if select.is_inverted() { [otherwise, then] } else { [then, otherwise] };
            let (inversions, choices) =
                (choices.map(|lit| splat(lit.is_inverted())), choices.map(|lit| rows[lit.node()]));
            program.stages[stage].push(Choice { output: rows[gate], select: rows[select.node()], choices, inversions });
        }
        program.failure.0 = rows[failure.node()] as usize;
        program
    }

    /// Simulates these values of the counted inputs, of which the last is the lowest bit.
    fn run(&self, inputs: usize, counts: std::ops::Range<u64>, stop: Stop) -> Result<(), Refusal> {
        let (mut rows, counted) = (vec![Row([0; _]); self.rows], self.stages.len() - 1);
        for input in 0..inputs.min(ROW_INPUTS) {
            rows[1 + input].0 = std::array::from_fn(|word| {
                COLUMNS.get(input).copied().unwrap_or_else(|| splat(word >> (input - 6) & 1 == 1))
            });
        }
        Kernel::fastest().run(
            #[inline(always)]
            || {
                for count in counts.clone() {
                    let first = if count == counts.start { 0 } else { counted - count.trailing_zeros() as usize };
                    for stage in first..=counted {
                        if stage > 0 {
                            rows[ROW_INPUTS + stage] = Row([splat(count >> (counted - stage) & 1 == 1); _]);
                        }
                        for &Choice { output, select, choices: [then, otherwise], inversions } in &self.stages[stage] {
                            let (mut result, then, otherwise) =
                                (rows[select as usize], &rows[then as usize], &rows[otherwise as usize]);
                            for word in 0..result.0.len() {
                                result.0[word] = result.0[word] & (then.0[word] ^ inversions[0])
                                    | !result.0[word] & (otherwise.0[word] ^ inversions[1]);
                            }
                            rows[output as usize] = result;
                        }
                    }
                    if rows[self.failure.0].0.iter().fold(0, |any, word| any | word ^ self.failure.1) != 0 {
                        return invalid("enumeration finds values for which a claim does not hold");
                    } else if count % 1024 == 0 && stop() {
                        return Err(Refusal::Stopped);
                    }
                }
                Ok(())
            },
        )
    }
}

pub(super) fn check(circuit: &Aig, claims: &[[Lit; 2]], stop: Stop) -> Result<(), Refusal> {
    let inputs = circuit.inputs().len();
    if inputs > Theorem::MAX_ENUMERATED_INPUTS {
        return invalid(format!("{inputs} inputs are too many to enumerate"));
    }
    let (program, counts) = (Program::new(circuit, claims), 1u64 << inputs.saturating_sub(ROW_INPUTS));
    let share = counts.div_ceil(ENUMERATED_SHARES).max(counts.min(ENUMERATED_SHARES));
    in_parallel((counts / share) as usize, stop, |at, stop| {
        program.run(inputs, at as u64 * share..(at as u64 + 1) * share, stop)
    })
}
