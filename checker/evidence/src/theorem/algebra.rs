//! Checks a proof by algebra. The polynomial starts as the difference of two words, times the power of 2 that makes
//! their modulus 2^256. Each step is shown to keep its value, so if it ends as 0, the words are equal.

use ethnum::U256;
use lockstep_netlist::{Graph, Lit, Logic, Node};
use lockstep_sat::Stop;
use lockstep_task::{Rewrite, Theorem};
use rustc_hash::FxHashSet;
use smallvec::smallvec;

use super::polynomial::{Polynomial, Sum};
use super::refute::{COLUMNS, Region, is_impossible};
use crate::tuning::MAX_POLYNOMIAL_TERMS;
use crate::{Refusal, invalid};

/// The longest cube of an exclusion. Its product has up to 2 to the power of this many terms.
const MAX_EXCLUDED_SIGNALS: usize = 6;

struct Checker<'a> {
    graph: &'a Graph,
    polynomial: Polynomial,
    /// The cubes that are known to be impossible. A proof gives the border of each only once.
    excluded: FxHashSet<&'a [Lit]>,
    stop: Stop<'a>,
}

pub(super) fn check(graph: &Graph, bits: &[[Lit; 2]], steps: &[Rewrite], stop: Stop) -> Result<(), Refusal> {
    let Some(lowest) = Theorem::MAX_WORD_BITS.checked_sub(bits.len()) else { return invalid("a word is too wide") };
    let mut polynomial = Polynomial::zero(graph.size());
    for (&[a, b], place) in bits.iter().zip(lowest as u32..) {
        polynomial.add(U256::ONE << place, &[], &[a]);
        polynomial.add((U256::ONE << place).wrapping_neg(), &[], &[b]);
    }
    let mut checker = Checker { graph, polynomial, excluded: FxHashSet::default(), stop };
    for (number, step) in steps.iter().enumerate() {
        if stop() {
            return Err(Refusal::Stopped);
        } else if !checker.follow(step)? {
            return invalid(format!("step {number} of a proof by algebra does not hold"));
        } else if checker.polynomial.size() > MAX_POLYNOMIAL_TERMS {
            return invalid(format!("step {number} of a proof by algebra makes its polynomial too large"));
        }
    }
    if checker.polynomial.size() == 0 { Ok(()) } else { invalid("a proof by algebra does not end in 0") }
}

impl<'a> Checker<'a> {
    /// Takes the step, unless it could change the polynomial's value.
    fn follow(&mut self, step: &'a Rewrite) -> Result<bool, Refusal> {
        let (nodes, sum) = match step {
            Rewrite::Expand { gate, cut } => (vec![*gate], self.function(*gate, cut)),
            &Rewrite::Add { sum, carry, addends } => (vec![sum.node()], self.adder(sum, carry, addends)),
            &Rewrite::Replace { gate, by, ref border } => {
                let is_equal = is_impossible(self.graph, &[&[gate.lit(), !by], &[!gate.lit(), by]], border, self.stop)?;
                let by = by ^ self.polynomial.signal(gate).is_inverted();
                (vec![gate], is_equal.then(|| vec![(U256::ONE, smallvec![by])]))
            }
            Rewrite::Exclude { cube, border } => {
                let is_proved = !self.excluded.insert(cube) || is_impossible(self.graph, &[cube], border, self.stop)?;
                (cube.iter().map(|lit| lit.node()).collect(), self.exclusion(cube).filter(|_| is_proved))
            }
            &Rewrite::Invert(node) => {
                self.polynomial.invert(node);
                return Ok(true);
            }
        };
        Ok(sum.map(|sum| self.polynomial.replace(&nodes, &sum)).is_some())
    }

    /// The polynomial of the gate's signal, if it is a function of the cut.
    fn function(&self, gate: Node, cut: &[Node]) -> Option<Sum> {
        let region = Region::new(self.graph, [gate.lit()], cut);
        let signals = Vec::from_iter(region.free.iter().map(|&node| self.polynomial.signal(node)));
        if signals.len() > Theorem::MAX_CUT {
            return None;
        }
        let table =
            region.simulate(|at| COLUMNS[at].invert_if(signals[at].is_inverted()))(self.polynomial.signal(gate));
        // By inclusion and exclusion, the factor of a product is the alternating sum of the rows within it.
        let term = |product: usize| {
            let rows = (0..=product).filter(|row| row & !product == 0 && table >> row & 1 == 1);
            let factor: i64 = rows.map(|row| if (product ^ row).count_ones().is_multiple_of(2) { 1 } else { -1 }).sum();
            let chosen = signals.iter().enumerate().filter(|(at, _)| product >> at & 1 == 1).map(|(_, &signal)| signal);
            (factor != 0).then(|| (ethnum::I256::from(factor).as_u256(), chosen.collect()))
        };
        Some((0..1 << signals.len()).filter_map(term).collect())
    }

    /// The polynomial of the sum's signal, if these are the signals of an adder.
    fn adder(&self, sum: Lit, carry: Lit, addends: [Lit; 3]) -> Option<Sum> {
        let region = Region::new(self.graph, addends.into_iter().chain([sum, carry]), &addends.map(Lit::node));
        let value = (region.free.len() <= COLUMNS.len()).then(|| region.simulate(|at| COLUMNS[at]))?;
        let [a, b, c] = addends.map(&value);
        if value(sum) != a ^ b ^ c || value(carry) != a & b | b & c | c & a {
            return None;
        }
        // An adder with all its signals inverted is an adder too.
        let invert = sum != self.polynomial.signal(sum.node());
        let terms = addends.map(|addend| (U256::ONE, addend)).into_iter().chain([(U256::new(2).wrapping_neg(), carry)]);
        Some(terms.map(|(factor, signal)| (factor, smallvec![signal ^ invert])).collect())
    }

    /// What the product of the signals of the cube's nodes equals, if the product of the cube itself is 0.
    fn exclusion(&self, cube: &[Lit]) -> Option<Sum> {
        if cube.len() > MAX_EXCLUDED_SIGNALS || !cube.is_sorted_by(|a, b| a.node() < b.node()) {
            return None;
        }
        // Any multiple of the cube's product may be added. This one cancels the product that is replaced.
        let written = cube.iter().map(|lit| self.polynomial.signal(lit.node())).collect();
        let inverses = cube.iter().filter(|&&lit| lit != self.polynomial.signal(lit.node())).count();
        let factor = if inverses % 2 == 0 { U256::ONE.wrapping_neg() } else { U256::ONE };
        Some(vec![(U256::ONE, written), (factor, cube.into())])
    }
}
