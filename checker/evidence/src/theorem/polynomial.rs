//! The checker's polynomials: sums of products of signals, with factors modulo 2^256.

use ethnum::U256;
use lockstep_netlist::{Lit, Node, NodeMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The nodes of a product, in order. Each stands for the signal in which the polynomial writes it.
type Product = SmallVec<[Node; 6]>;

/// A sum of products of signals, in any polarity.
pub(super) type Sum = Vec<(U256, SmallVec<[Lit; 6]>)>;

pub(super) struct Polynomial {
    factors: FxHashMap<Product, U256>,
    /// For each node, the products that have had it since it was last replaced. Some may have gone.
    products: NodeMap<Vec<Product>>,
    is_inverted: NodeMap<bool>,
}

impl Polynomial {
    pub fn zero(nodes: usize) -> Polynomial {
        let (products, is_inverted) = (NodeMap::new(nodes, Vec::new()), NodeMap::new(nodes, false));
        Polynomial { factors: FxHashMap::default(), products, is_inverted }
    }

    pub fn size(&self) -> usize {
        self.factors.len()
    }

    /// The signal that a node stands for in the products.
    pub fn signal(&self, node: Node) -> Lit {
        node.lit() ^ self.is_inverted[node]
    }

    /// Adds `factor` times `product` times the signals of `more`.
    pub fn add(&mut self, factor: U256, product: &[Node], more: &[Lit]) {
        let Some((&signal, more)) = more.split_first() else { return self.add_term(factor, product) };
        if signal.is_constant() {
            return if signal == Lit::TRUE {
                self.add(factor, product, more)
            };
        }
        let mut longer = Product::from_slice(product);
        if let Err(place) = longer.binary_search(&signal.node()) {
            longer.insert(place, signal.node());
        }
        if signal == self.signal(signal.node()) {
            self.add(factor, &longer, more);
        } else {
            self.add(factor, product, more);
            self.add(factor.wrapping_neg(), &longer, more);
        }
    }

    fn add_term(&mut self, factor: U256, product: &[Node]) {
        let (sum, is_new) = self.factors.get(product).map_or((factor, true), |old| (old.wrapping_add(factor), false));
        if sum == U256::ZERO {
            self.factors.remove(product);
        } else {
            self.factors.insert(product.into(), sum);
            product.iter().filter(|_| is_new).for_each(|&node| self.products[node].push(product.into()));
        }
    }

    /// Removes the terms that have all these nodes, and returns them without those.
    pub fn take(&mut self, nodes: &[Node]) -> Vec<(U256, Product)> {
        let Some(&rarest) = nodes.iter().min_by_key(|&&node| self.products[node].len()) else { return Vec::new() };
        let mut taken = Vec::new();
        self.products[rarest].retain(|product| {
            if !nodes.iter().all(|node| product.contains(node)) {
                return self.factors.contains_key(product);
            }
            let rest = || product.iter().copied().filter(|node| !nodes.contains(node)).collect();
            taken.extend(self.factors.remove(product).map(|factor| (factor, rest())));
            false
        });
        taken
    }

    /// Puts `sum` in the place of the product of the signals that `nodes` stand for.
    pub fn replace(&mut self, nodes: &[Node], sum: &Sum) {
        for (factor, rest) in self.take(nodes) {
            sum.iter().for_each(|(other, signals)| self.add(factor.wrapping_mul(*other), &rest, signals));
        }
    }

    /// Lets the node stand for the inverse of its present signal.
    pub fn invert(&mut self, node: Node) {
        let (terms, old) = (self.take(&[node]), self.signal(node));
        self.is_inverted[node] ^= true;
        terms.into_iter().for_each(|(factor, rest)| self.add(factor, &rest, &[old]));
    }
}
