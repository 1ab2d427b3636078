//! Proves by SAT that some signals are never all true, from the gates close behind them.
//!
//! The first window ends at the outputs of full adders, which are mostly just the addends of a fast adder. Each further
//! one takes in more layers of them. The signals of the border are left free, so a proof holds in the whole circuit.

use std::collections::VecDeque;

use lockstep_netlist::{Lit, Logic, Node};
use lockstep_sat::{Answer, Stop};
use rustc_hash::{FxHashMap, FxHashSet};

use super::network::{Definition, Network};
use crate::circuit::cones::Cones;
use crate::circuit::extract::Window;
use crate::tuning::algebra::{self as tuning, WindowLimits};

/// The truth tables of six variables. A window with no more signals at its border needs no solver.
const INPUT_TABLES: [u64; 6] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

impl Network {
    /// Lets the queries from here on waste some time in vain, in proportion to the circuit and the effort.
    pub(super) fn renew_allowance(&self, gates: usize, effort: u64) {
        self.allowance.set((tuning::SPARE_WASTE + tuning::WASTE_PER_GATE * gates as i64) * effort as i64);
    }

    /// Returns the border of a window in which none of the cubes can be true. All cubes are on the same nodes.
    pub(super) fn refute(&self, cubes: &[&[Lit]], limits: WindowLimits, stop: Stop) -> Option<Vec<Node>> {
        self.refute_to(cubes, |node| self.ends_window(node), limits, stop)
    }

    /// Like `refute`, with windows that end at the nodes that `ends_at` accepts.
    pub(super) fn refute_to(
        &self,
        cubes: &[&[Lit]],
        ends_at: impl Fn(Node) -> bool,
        limits: WindowLimits,
        stop: Stop,
    ) -> Option<Vec<Node>> {
        if self.allowance.get() < 0 {
            return None;
        }
        let mut queue = VecDeque::from_iter(cubes[0].iter().map(|lit| lit.node()));
        let (mut inside, mut border) = (FxHashSet::default(), FxHashSet::default());
        for layer in 0..tuning::MAX_WINDOW_LAYERS {
            loop {
                while let Some(node) = queue.pop_front().filter(|_| inside.len() < limits.gates) {
                    border.remove(&node);
                    for fanin in
                        self.graph.fanins(node).filter(|_| inside.insert(node)).into_iter().flatten().map(Lit::node)
                    {
                        if !ends_at(fanin) {
                            queue.push_back(fanin);
                        } else if !inside.contains(&fanin) {
                            border.insert(fanin);
                        }
                    }
                }
                // A signal can seldom be left free if the window also reads what it is made of.
                let is_read = |node: &Node| inside.contains(node) || border.contains(node);
                let is_bypassed = |node: &&Node| self.cuts[**node].iter().flat_map(|cut| cut.leaves()).any(is_read);
                queue.extend(border.iter().filter(|_| layer > 0).filter(is_bypassed));
                if queue.is_empty() || inside.len() >= limits.gates {
                    break;
                }
            }
            match self.refute_within(cubes, |node| !inside.contains(&node), limits.conflicts, stop) {
                Ok(border) => return Some(border),
                Err(Answer::Sat) if inside.len() < limits.gates && !border.is_empty() => {
                    queue.extend(border.iter().filter(|_| layer > 0))
                }
                Err(Answer::Sat) if limits.tries_whole_cone => break,
                Err(_) => return None,
            }
        }
        limits.tries_whole_cone.then(|| self.refute_within(cubes, |_| false, limits.conflicts, stop).ok())?
    }

    fn refute_within(
        &self,
        cubes: &[&[Lit]],
        is_border: impl Fn(Node) -> bool,
        conflicts: u64,
        stop: Stop,
    ) -> Result<Vec<Node>, Answer> {
        let window = Window::new(&self.graph, cubes[0].iter().copied(), is_border);
        if window.border.len() <= INPUT_TABLES.len() {
            let mut tables =
                FxHashMap::from_iter(window.border.iter().copied().zip(INPUT_TABLES).chain([(Node::CONSTANT, 0)]));
            let table = |tables: &FxHashMap<Node, u64>, lit: Lit| tables[&lit.node()].invert_if(lit.is_inverted());
            for (gate, [a, b]) in window.gates.iter().filter_map(|&gate| Some((gate, self.graph.fanins(gate)?))) {
                tables.insert(gate, table(&tables, a) & table(&tables, b));
            }
            let is_refuted = cubes.iter().all(|cube| cube.iter().fold(!0, |all, &lit| all & table(&tables, lit)) == 0);
            return if is_refuted { Ok(window.border) } else { Err(Answer::Sat) };
        }
        let window = window.extract(&self.graph);
        let mut cones = Cones::default();
        cones.focus_on_cones(&window.circuit.graph, cubes[0].iter().map(|&lit| window.image(lit)));
        let mut answers = cubes.iter().map(|cube| {
            let assumptions = Vec::from_iter(cube.iter().map(|&lit| cones.name(window.image(lit))));
            cones.solver.solve(&assumptions, conflicts, stop)
        });
        let answer = answers.find(|&answer| answer != Answer::Unsat);
        if answer.is_some() {
            self.allowance.update(|left| {
                left - window.circuit.size() as i64 - tuning::GATES_PER_CONFLICT * cones.solver.conflicts() as i64
            });
        }
        answer.map_or(Ok(window.border), Err)
    }

    /// A window goes through an added carry, since the addends of the lower bits lie behind it.
    pub(super) fn ends_window(&self, node: Node) -> bool {
        self.is_adder_output[node]
            && (node.index() < self.given || matches!(self.definitions[node], Definition::Sum(_)))
    }

    /// Defines a gate as a signal, if they are proved equal.
    pub(super) fn redefine(&mut self, gate: Lit, signal: Lit, stop: Stop) -> bool {
        let may_change = matches!(self.definitions[gate.node()], Definition::Function(_) | Definition::Sum(_));
        if !may_change || self.resolve(signal).node() == gate.node() {
            return false;
        }
        let Some(border) = self.refute(&[&[gate, !signal], &[!gate, signal]], tuning::CARRY_WINDOW, stop) else {
            return false;
        };
        self.define_as(gate, signal, border)
    }
}
