//! Polynomials in signals, modulo 2^256. A signal is 0 or 1, so no monomial has one twice, and each function has just
//! one polynomial over given signals.

use std::collections::hash_map::Entry;

use ethnum::U256;
use lockstep_netlist::{Lit, Node, NodeMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A product of signals, in ascending order.
pub(super) type Monomial = SmallVec<[Node; 6]>;

/// A small polynomial, which is to take the place of a signal.
#[derive(Default)]
pub(super) struct Tail(Vec<(Monomial, U256)>);

impl Tail {
    /// The polynomial of a function, by the Möbius transform. `leaves` must be sorted, and bit i of a row is leaf i.
    pub fn of_function(leaves: &[Node], is_true: impl Fn(usize) -> bool) -> Tail {
        let mut factors = SmallVec::<[i64; 8]>::from_iter((0..1 << leaves.len()).map(|row| i64::from(is_true(row))));
        for leaf in 0..leaves.len() {
            (0..factors.len())
                .filter(|row| row >> leaf & 1 == 1)
                .for_each(|row| factors[row] -= factors[row ^ 1 << leaf]);
        }
        let monomial =
            |row: usize| (0..leaves.len()).filter(|leaf| row >> leaf & 1 == 1).map(|leaf| leaves[leaf]).collect();
        let terms = factors.into_iter().enumerate().filter(|&(_, factor)| factor != 0);
        Tail(terms.map(|(row, factor)| (monomial(row), ethnum::AsU256::as_u256(factor))).collect())
    }

    pub fn of_sum(terms: impl IntoIterator<Item = (Lit, U256)>) -> Tail {
        let (mut tail, mut constant) = (Tail::default(), U256::ZERO);
        for (lit, factor) in terms {
            if lit.is_inverted() {
                constant = constant.wrapping_add(factor);
            }
            let factor = if lit.is_inverted() { factor.wrapping_neg() } else { factor };
            tail.0.extend((!lit.is_constant()).then(|| (Monomial::from_slice(&[lit.node()]), factor)));
        }
        tail.0.push((Monomial::new(), constant));
        tail
    }
}

/// The product of two monomials, without the signal `left_out` of the first.
fn product(monomial: &[Node], left_out: Node, other: &[Node]) -> Monomial {
    let mut product = Monomial::from_iter(monomial.iter().copied().filter(|&node| node != left_out));
    for &node in other {
        if let Err(place) = product.binary_search(&node) {
            product.insert(place, node);
        }
    }
    product
}

/// Names a term. Slots are used again, so a name that has outlived its term is known by its `generation`.
#[derive(Clone, Copy)]
struct TermId {
    slot: u32,
    generation: u32,
}

#[derive(Default)]
struct Term {
    monomial: Monomial,
    factor: U256,
    generation: u32,
}

pub(super) struct Polynomial {
    terms: Vec<Term>,
    free_slots: Vec<u32>,
    slots: FxHashMap<Monomial, u32>,
    /// For each signal, the terms that have it, among some that have gone.
    occurrences: NodeMap<Vec<TermId>>,
    counts: NodeMap<u32>,
    /// The signals whose terms have changed since the caller last emptied this list.
    pub touched: Vec<Node>,
    /// The products that have become terms since the caller last emptied this list.
    pub new_products: Vec<Monomial>,
    /// The number of terms that have been formed so far, which stands for the time.
    pub work: u64,
    changes: FxHashMap<Monomial, U256>,
}

impl Polynomial {
    pub fn new(nodes: usize, tail: Tail) -> Polynomial {
        let (terms, free_slots, slots, touched, new_products, changes) = Default::default();
        let (occurrences, counts) = (NodeMap::new(nodes, Vec::new()), NodeMap::new(nodes, 0));
        let mut polynomial =
            Polynomial { terms, free_slots, slots, occurrences, counts, touched, new_products, work: 0, changes };
        tail.0.into_iter().for_each(|(monomial, factor)| polynomial.add(monomial, factor));
        polynomial
    }

    pub fn size(&self) -> usize {
        self.slots.len()
    }

    pub fn count(&self, node: Node) -> u32 {
        self.counts[node]
    }

    pub fn monomials(&self) -> impl Iterator<Item = &Monomial> {
        self.slots.keys()
    }

    pub fn has(&self, monomial: &Monomial) -> bool {
        self.slots.contains_key(monomial)
    }

    fn add(&mut self, monomial: Monomial, factor: U256) {
        if factor == U256::ZERO {
            return;
        }
        self.work += 1;
        self.touched.extend_from_slice(&monomial);
        match self.slots.entry(monomial) {
            Entry::Occupied(entry) => {
                let term = &mut self.terms[*entry.get() as usize];
                term.factor = term.factor.wrapping_add(factor);
                if term.factor == U256::ZERO {
                    term.generation = term.generation.wrapping_add(1);
                    term.monomial.iter().for_each(|&node| self.counts[node] -= 1);
                    self.free_slots.push(entry.remove());
                }
            }
            Entry::Vacant(entry) => {
                let slot = self.free_slots.pop().unwrap_or_else(|| {
                    self.terms.push(Term::default());
                    self.terms.len() as u32 - 1
                });
                let term = &mut self.terms[slot as usize];
                (term.monomial, term.factor) = (entry.key().clone(), factor);
                for &node in &term.monomial {
                    self.counts[node] += 1;
                    self.occurrences[node].push(TermId { slot, generation: term.generation });
                }
                self.new_products.extend((term.monomial.len() > 1).then(|| term.monomial.clone()));
                entry.insert(slot);
            }
        }
    }

    fn forget_gone_terms(&mut self, node: Node) {
        self.occurrences[node].retain(|id| self.terms[id.slot as usize].generation == id.generation);
    }

    /// By how many terms `substitute` would make the polynomial grow.
    pub fn growth(&mut self, node: Node, tail: &Tail) -> i64 {
        self.forget_gone_terms(node);
        let mut changes = std::mem::take(&mut self.changes);
        for term in self.occurrences[node].iter().map(|id| &self.terms[id.slot as usize]) {
            self.work += tail.0.len() as u64;
            for (monomial, factor) in &tail.0 {
                let change = changes.entry(product(&term.monomial, node, monomial)).or_default();
                *change = change.wrapping_add(term.factor.wrapping_mul(*factor));
            }
        }
        let mut growth = -i64::from(self.counts[node]);
        for (monomial, change) in changes.drain().filter(|&(_, change)| change != U256::ZERO) {
            growth += match self.slots.get(&monomial) {
                Some(&slot) => -i64::from(self.terms[slot as usize].factor.wrapping_add(change) == U256::ZERO),
                None => 1,
            };
        }
        // Draining a table takes time in proportion to its capacity.
        changes.shrink_to(64);
        self.changes = changes;
        growth
    }

    /// Subtracts multiples of the product of `cube`, until no term has all of its nodes.
    pub fn exclude(&mut self, cube: &[Lit]) {
        let Some(rarest) = cube.iter().map(|lit| lit.node()).min_by_key(|&node| self.counts[node]) else { return };
        self.forget_gone_terms(rarest);
        let has_all = |term: &&Term| cube.iter().all(|lit| term.monomial.contains(&lit.node()));
        let terms = self.occurrences[rarest].iter().map(|id| &self.terms[id.slot as usize]).filter(has_all);
        let terms = Vec::from_iter(terms.map(|term| (term.monomial.clone(), term.factor)));
        self.work += u64::from(self.counts[rarest]) / 4;
        let inverted = Vec::from_iter(cube.iter().filter(|lit| lit.is_inverted()).map(|lit| lit.node()));
        for (monomial, factor) in terms {
            // An inverted signal x stands for x - 1 here, so that the product's greatest term has the factor 1.
            for dropped in 0..1u32 << inverted.len() {
                let is_kept = |node: &Node| {
                    inverted.iter().position(|other| other == node).is_none_or(|at| dropped >> at & 1 == 0)
                };
                self.add(
                    monomial.iter().copied().filter(is_kept).collect(),
                    if dropped.count_ones() % 2 == 0 { factor.wrapping_neg() } else { factor },
                );
            }
        }
    }

    /// Puts `tail` in the signal's place.
    pub fn substitute(&mut self, node: Node, tail: &Tail) {
        self.forget_gone_terms(node);
        let terms = std::mem::take(&mut self.occurrences[node]).into_iter().map(|id| &self.terms[id.slot as usize]);
        let terms = Vec::from_iter(terms.map(|term| (term.monomial.clone(), term.factor)));
        terms.iter().for_each(|(monomial, factor)| self.add(monomial.clone(), factor.wrapping_neg()));
        for (monomial, factor) in terms {
            for (other, other_factor) in &tail.0 {
                self.add(product(&monomial, node, other), factor.wrapping_mul(*other_factor));
            }
        }
    }

    /// By how many terms the polynomial would grow if it were written in the inverse of the signal.
    pub fn growth_by_inversion(&mut self, node: Node) -> i64 {
        self.forget_gone_terms(node);
        self.work += u64::from(self.counts[node]);
        let growth = |term: &Term| match self.slots.get(&product(&term.monomial, node, &[])) {
            Some(&slot) => -i64::from(self.terms[slot as usize].factor.wrapping_add(term.factor) == U256::ZERO),
            None => 1,
        };
        self.occurrences[node].iter().map(|id| growth(&self.terms[id.slot as usize])).sum()
    }
}
