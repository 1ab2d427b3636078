//! Rewrites the difference of two words backward through the circuit, until it is 0 or too large.
//!
//! Any order gives the same result, but most make the polynomial explode on the way. A gate is *ready* once no signal
//! of the polynomial depends on it, so that it cannot come back. Of the ready gates, the one that adds the fewest terms
//! goes next.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ethnum::U256;
use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_sat::Stop;
use lockstep_task::Theorem;
use smallvec::SmallVec;

use super::exclusions::{ExclusionId, Exclusions};
use super::network::Network;
use super::polynomial::{Polynomial, Tail};
use crate::tuning::algebra as tuning;

#[derive(Clone, Copy)]
pub(super) enum Step {
    /// The gate is replaced by its definition.
    Define(Node),
    Exclude(ExclusionId),
    Invert(Node),
}

pub(super) struct Rewriter<'a> {
    network: &'a Network,
    pub polynomial: Polynomial,
    pub steps: Vec<Step>,
    pub exclusions: Exclusions,
    /// Whether the polynomial is written in the inverse of the node.
    is_inverted: NodeMap<bool>,
    /// For each node, the gates of the words' cones whose definitions read it.
    readers: NodeMap<SmallVec<[Node; 2]>>,
    /// How many of those readers are in the polynomial, or may yet enter it.
    live_readers: NodeMap<u32>,
    is_live: NodeMap<bool>,
    /// The growth with which each ready gate stands in `queue`. Entries with any other are out of date.
    growths: NodeMap<Option<i64>>,
    queue: BinaryHeap<(Reverse<i64>, Node)>,
    /// The number of nodes in the words' cones.
    cone: usize,
}

impl Rewriter<'_> {
    pub fn new<'a>(network: &'a Network, word: &[[Lit; 2]]) -> Rewriter<'a> {
        // With the top bit's weight at 2^255, arithmetic modulo 2^256 drops just what the words drop.
        let weights = (Theorem::MAX_WORD_BITS - word.len()..).map(|place| U256::ONE << place as u32);
        let terms = word.iter().zip(weights).flat_map(|(&[a, b], weight)| [(a, weight), (b, weight.wrapping_neg())]);
        let nodes = network.graph.size();
        let mut rewriter = Rewriter {
            network,
            polynomial: Polynomial::new(nodes, Tail::of_sum(terms)),
            steps: Vec::new(),
            exclusions: Exclusions::default(),
            is_inverted: NodeMap::new(nodes, false),
            readers: NodeMap::new(nodes, SmallVec::new()),
            live_readers: NodeMap::new(nodes, 0),
            is_live: NodeMap::new(nodes, false),
            growths: NodeMap::new(nodes, None),
            queue: BinaryHeap::new(),
            cone: 0,
        };
        let mut stack = rewriter.polynomial.touched.clone();
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut rewriter.is_live[node], true) {
                rewriter.cone += 1;
                for operand in network.definitions[node].operands() {
                    rewriter.readers[operand].push(node);
                    rewriter.live_readers[operand] += 1;
                    stack.push(operand);
                }
            }
        }
        rewriter
    }

    /// Returns whether the polynomial has become 0. Greater `effort` allows more terms and more time.
    pub fn run(&mut self, effort: u64, stop: Stop) -> bool {
        let most_terms = effort * (tuning::SPARE_TERMS + tuning::TERMS_PER_GATE * self.cone as u64);
        while self.polynomial.size() > 0 {
            self.update();
            let Some((Reverse(growth), gate)) = self.queue.pop() else { break };
            if self.growths[gate] != Some(growth) || !self.is_live[gate] {
                continue;
            }
            let size = self.polynomial.size().saturating_add_signed(growth as isize) as u64;
            if size > most_terms || self.polynomial.work > tuning::WORK_PER_TERM * most_terms || stop() {
                break;
            }
            if growth > 0 && self.growth(gate) > Some(growth) {
                self.polynomial.touched.push(gate);
                continue;
            }
            self.define(gate, stop);
        }
        self.polynomial.size() == 0
    }

    /// Values of the leaves for which the words differ, if only leaves are left. A shortest product is made 1 and all
    /// other signals 0, which leaves just that term.
    pub fn counterexample(&self) -> Option<Vec<Lit>> {
        let shortest = self.polynomial.monomials().min_by_key(|monomial| (monomial.len(), *monomial))?;
        let signals = self.network.graph.nodes().filter(|&node| self.polynomial.count(node) > 0);
        let value = |node: Node| {
            self.network.graph.is_leaf(node).then(|| node.lit() ^ self.is_inverted[node] ^ !shortest.contains(&node))
        };
        signals.map(value).collect()
    }

    /// The signal in which an operand of the gate will be written. One that is new to the polynomial can be chosen
    /// freely, and is best as an AND gate reads it.
    fn written_as(&self, gate: Node, operand: Node) -> Lit {
        let is_new = operand != Node::CONSTANT && self.polynomial.count(operand) == 0;
        let fanin =
            self.network.graph.fanins(gate).into_iter().flatten().find(|fanin| is_new && fanin.node() == operand);
        fanin.unwrap_or(operand.lit() ^ self.is_inverted[operand])
    }

    fn tail(&self, gate: Node) -> Option<Tail> {
        self.network.definitions[gate]
            .tail(gate.lit() ^ self.is_inverted[gate], |operand| self.written_as(gate, operand))
    }

    fn growth(&mut self, gate: Node) -> Option<i64> {
        self.tail(gate).map(|tail| self.polynomial.growth(gate, &tail))
    }

    fn invert(&mut self, node: Node) {
        self.is_inverted[node] ^= true;
        self.polynomial.substitute(node, &Tail::of_sum([(!node.lit(), U256::ONE)]));
        self.steps.push(Step::Invert(node));
    }

    /// Replaces a gate by its definition, and then makes the polynomial as small as exclusions and inversions can.
    fn define(&mut self, gate: Node, stop: Stop) {
        let operands = self.network.definitions[gate].operands();
        for &operand in &operands {
            if self.written_as(gate, operand).is_inverted() != self.is_inverted[operand] {
                self.invert(operand);
            }
        }
        let tail = self.tail(gate).expect("only gates are ranked");
        self.polynomial.substitute(gate, &tail);
        self.steps.push(Step::Define(gate));
        self.exclude(stop);
        for operand in operands.into_iter().filter(|&operand| operand != Node::CONSTANT) {
            // The new terms may cancel those of a gate that reads the same signals.
            let siblings = &self.readers[operand];
            if siblings.len() <= tuning::MAX_SIBLINGS {
                self.polynomial.touched.extend(siblings);
                if self.polynomial.count(operand) > 1 && self.polynomial.growth_by_inversion(operand) < 0 {
                    self.invert(operand);
                    self.exclude(stop);
                }
            }
        }
    }

    fn exclude(&mut self, stop: Stop) {
        while let Some(product) = self.polynomial.new_products.pop() {
            if product.len() <= tuning::MAX_EXCLUDED_DEGREE
                && self.polynomial.has(&product)
                && let Some(id) = self.exclusions.within(self.network, &product, stop)
            {
                let cube = self.exclusions.get(id).cube.iter().map(|&lit| lit ^ self.is_inverted[lit.node()]);
                self.polynomial.exclude(&Vec::from_iter(cube));
                self.steps.push(Step::Exclude(id));
            }
        }
    }

    /// Retires the signals that have left the polynomial for good, and ranks the ready gates whose terms have changed.
    fn update(&mut self) {
        let mut touched = std::mem::take(&mut self.polynomial.touched);
        touched.sort_unstable();
        touched.dedup();
        let mut ready = Vec::new();
        while let Some(node) = touched.pop() {
            if !self.is_live[node] || self.live_readers[node] > 0 {
                continue;
            } else if self.polynomial.count(node) > 0 {
                ready.push(node);
                continue;
            }
            self.is_live[node] = false;
            for operand in self.network.definitions[node].operands() {
                self.live_readers[operand] -= 1;
                touched.push(operand);
            }
        }
        ready.sort_unstable();
        ready.dedup();
        for gate in ready {
            if let Some(growth) = self.growth(gate) {
                self.growths[gate] = Some(growth);
                self.queue.push((Reverse(growth), gate));
            }
        }
    }
}
