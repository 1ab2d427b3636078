//! A state machine in two codes, and what relates them while the spec has an X in its state.
//!
//! An `x`, or a `parallel_case` with several matches, leaves the spec's state X, and lets the impl take any code, legal
//! or not. No value of the spec's flops stands for an illegal code of the impl. So the X has to be followed, and the
//! relation is that each flop of the impl agrees with some state that the spec's known bits allow.

use lockstep_netlist::{Graph, Lit, Node};
use lockstep_notions::Side;

use crate::{Correspondence, flops};

#[derive(Clone)]
pub(crate) struct Machine {
    /// The `width` flops of the spec, and then those of the impl.
    pub flops: Vec<Node>,
    pub width: usize,
    /// The value of each flop, in each state.
    pub rows: Vec<Vec<bool>>,
    /// Whether one cycle from a state with no X can give an X to one of the spec's flops.
    pub can_be_unknown: bool,
}

impl Machine {
    /// Each flop of the spec that equals one of the impl in all states, up to inversion, with that.
    pub fn equal_columns(&self) -> impl Iterator<Item = (Node, Lit)> {
        (0..self.width).filter_map(|own| {
            let is_inverted = |other: usize| self.rows[0][own] != self.rows[0][other];
            let follows = |&other: &usize| self.rows.iter().all(|row| row[own] == row[other] ^ is_inverted(other));
            let other = (self.width..self.flops.len()).find(follows)?;
            Some((self.flops[own], self.flops[other].lit() ^ is_inverted(other)))
        })
    }

    /// For each state, whether the spec may be in it, given its bits and their X flags.
    fn possible_states(&self, graph: &mut Graph, bits: &[Lit], flags: &[Lit]) -> Vec<Lit> {
        let is_possible = |row: &Vec<bool>| {
            let fits = Vec::from_iter(
                bits.iter().zip(flags).zip(row).map(|((&bit, &flag), &value)| graph.or(flag, bit ^ !value)),
            );
            graph.all(fits)
        };
        self.rows.iter().map(is_possible).collect()
    }

    /// A value for each flop, which it equals exactly if the relation holds. The values themselves are always so
    /// related.
    fn values(&self, graph: &mut Graph, signals: &[Lit], flags: &[Lit]) -> Vec<Lit> {
        let possible = self.possible_states(graph, &signals[..self.width], flags);
        let is_legal = graph.any(possible);
        let bits = signals.iter().zip(&self.rows[0]).take(self.width);
        let mut values = Vec::from_iter(bits.map(|(&bit, &first)| graph.mux(is_legal, bit, Lit::constant(first))));
        let possible = self.possible_states(graph, &values, flags);
        for (column, &flop) in signals.iter().enumerate().skip(self.width) {
            let [may_be_0, may_be_1] = [false, true].map(|value| {
                graph.any(
                    self.rows.iter().zip(&possible).filter(|(row, _)| row[column] == value).map(|(_, &state)| state),
                )
            });
            let is_1 = graph.or(!may_be_0, flop);
            values.push(graph.and(may_be_1, is_1));
        }
        values
    }
}

impl Correspondence {
    /// Whether a recoded state machine can be given an X, so that a proof has to follow the X flags.
    pub fn has_unknown_states(&self) -> bool {
        self.machines.iter().any(|machine| machine.can_be_unknown)
    }

    /// The points of the state machines as they must be stated where flops can be X: each flop of a machine that has X
    /// flags, as a leaf of `functions`, with its value. `latch` gives the signal of `graph` for such a leaf.
    pub fn machines_under_unknowns(&self, graph: &mut Graph, latch: impl Fn(Node) -> Lit) -> Vec<(Node, Lit)> {
        let mut claims = Vec::new();
        for machine in &self.machines {
            let flag = |&flop: &Node| {
                let flag = self.flop(flop).and_then(|(_, position)| self.designs[0].flag_of(position));
                flag.map_or(Lit::FALSE, |flag| latch(flops::leaf(&self.designs, Side::Spec, flag)))
            };
            let flags = Vec::from_iter(machine.flops[..machine.width].iter().map(flag));
            if flags.iter().any(|&flag| flag != Lit::FALSE) {
                let signals = Vec::from_iter(machine.flops.iter().map(|&flop| latch(flop)));
                claims.extend(machine.flops.iter().copied().zip(machine.values(graph, &signals, &flags)));
            }
        }
        claims
    }
}
