//! Random sums of products, with mixed widths and signs, each built in several architectures.

use fastrand::Rng;
use lockstep_netlist::{Gates, Graph, Lit, Node, NodeMap, inverted};

/// A word of inputs, and how it is extended.
#[derive(Clone)]
pub struct Operand {
    pub bits: Vec<Lit>,
    pub is_signed: bool,
}

#[derive(Clone)]
pub struct Term {
    /// One operand, or two to multiply.
    pub factors: Vec<Operand>,
    pub is_negated: bool,
    /// The width to which the term is cut before it is added, and whether it is then extended by its sign.
    pub cut: Option<(usize, bool)>,
}

#[derive(Clone)]
pub struct Sum {
    pub terms: Vec<Term>,
    pub width: usize,
    /// How many low bits the result drops.
    pub shift: usize,
}

#[derive(Clone, Copy)]
enum Adder {
    Ripple,
    KoggeStone,
    ConditionalSum,
}

impl Adder {
    fn add(self, graph: &mut Graph, a: &[Lit], b: &[Lit], carry: Lit) -> Vec<Lit> {
        match self {
            Adder::Ripple => graph.add(a, b, carry).0,
            Adder::ConditionalSum => conditional_sum(graph, a, b, carry).0,
            Adder::KoggeStone => {
                let halves = graph.bitwise(Gates::xor, a, b);
                let mut generates = [vec![carry], graph.bitwise(Gates::and, a, b)].concat();
                let mut propagates = [&[Lit::FALSE], &halves[..]].concat();
                for span in (0..).map(|level| 1 << level).take_while(|&span| span <= a.len()) {
                    for place in (span..generates.len()).rev() {
                        let passed = graph.and(propagates[place], generates[place - span]);
                        generates[place] = graph.or(generates[place], passed);
                        propagates[place] = graph.and(propagates[place], propagates[place - span]);
                    }
                }
                graph.bitwise(Gates::xor, &halves, &generates)
            }
        }
    }

    /// Adds the rows one after another, or else by a chain of full adders and then this adder.
    fn add_all(self, graph: &mut Graph, mut rows: Vec<Vec<Lit>>, saves_carries: bool) -> Vec<Lit> {
        while let [.., x, y, z] = &rows[..]
            && saves_carries
        {
            let (sums, mut carries): (Vec<_>, Vec<_>) =
                (0..x.len()).map(|at| graph.full_adder(x[at], y[at], z[at])).unzip();
            carries.rotate_right(1);
            carries[0] = Lit::FALSE;
            rows.splice(rows.len() - 3.., [sums, carries]);
        }
        rows.into_iter().reduce(|sum, row| self.add(graph, &sum, &row, Lit::FALSE)).expect("there is a row")
    }
}

fn conditional_sum(graph: &mut Graph, a: &[Lit], b: &[Lit], carry: Lit) -> (Vec<Lit>, Lit) {
    if let ([a], [b]) = (a, b) {
        let (sum, carry) = graph.full_adder(*a, *b, carry);
        return (vec![sum], carry);
    }
    let half = a.len() / 2;
    let (low, carry) = conditional_sum(graph, &a[..half], &b[..half], carry);
    let [without, with] = [Lit::FALSE, Lit::TRUE].map(|carry| conditional_sum(graph, &a[half..], &b[half..], carry));
    ([low, graph.choose(carry, &with.0, &without.0)].concat(), graph.mux(carry, with.1, without.1))
}

fn shifted(word: &[Lit], by: usize) -> Vec<Lit> {
    Graph::resized(&[&vec![Lit::FALSE; by], word].concat(), word.len(), false)
}

/// The rows of a product, which are radix-4 Booth rows or else plain partial products.
fn product_rows(graph: &mut Graph, a: &[Lit], b: &[Lit], is_booth: bool) -> Vec<Vec<Lit>> {
    let gated = |graph: &mut Graph, word: &[Lit], by: Lit| Vec::from_iter(word.iter().map(|&bit| graph.and(bit, by)));
    if !is_booth {
        return (0..b.len()).map(|place| gated(graph, &shifted(a, place), b[place])).collect();
    }
    let (digits, mut rows, mut ones) =
        ([&[Lit::FALSE], b, &[Lit::FALSE]].concat(), Vec::new(), vec![Lit::FALSE; a.len()]);
    for place in (0..b.len()).step_by(2) {
        let [low, middle, high] = [0, 1, 2].map(|offset| digits[place + offset]);
        let (once, turns) = (graph.xor(low, middle), graph.xor(middle, high));
        let twice = graph.and(turns, !once);
        let [single, double] = [(a.to_vec(), once), (shifted(a, 1), twice)].map(|(word, by)| gated(graph, &word, by));
        let size = graph.bitwise(Gates::or, &single, &double);
        rows.push(shifted(&graph.bitwise(Gates::xor, &size, &vec![high; a.len()]), place));
        ones[place] = high;
    }
    [rows, vec![ones]].concat()
}

impl Sum {
    /// A sum whose operands have all of `inputs` as their bits, with about `bits` in each.
    pub fn random(rng: &mut Rng, mut inputs: &[Lit], bits: usize) -> Sum {
        let (mut terms, mut width) = (Vec::new(), 0);
        while !inputs.is_empty() {
            let (count, mut factors) = (rng.usize(1..=2), Vec::new());
            while factors.len() < count && !inputs.is_empty() {
                let taken =
                    inputs.split_off(..rng.usize(bits - 1..=bits + 1).min(inputs.len())).expect("there are enough");
                factors.push(Operand { bits: taken.into(), is_signed: rng.bool() });
            }
            let full: usize = factors.iter().map(|factor| factor.bits.len()).sum();
            let cut = (rng.u8(..6) == 0).then(|| (rng.usize(full.max(2) - 1..=full), rng.bool()));
            terms.push(Term { factors, is_negated: rng.u8(..4) == 0, cut });
            width = width.max(full);
        }
        Sum { terms, width: rng.usize(width.max(6) - 1..=width.max(6) + 2), shift: rng.usize(..8).saturating_sub(5) }
    }

    /// The same sum with one of the mistakes that designers make: a wrong extension, or a term that is cut too short.
    pub fn mistaken(&self, rng: &mut Rng) -> Sum {
        let mut sum = self.clone();
        let term = &mut sum.terms[rng.usize(..self.terms.len())];
        let (factor, full) =
            (rng.usize(..term.factors.len()), term.factors.iter().map(|factor| factor.bits.len()).sum());
        match rng.bool() {
            true => term.factors[factor].is_signed ^= true,
            false => term.cut = Some((rng.usize(usize::max(full, 2) - 1..=full), rng.bool())),
        }
        sum
    }

    /// Builds the result in a random architecture, with the terms and factors in a random order.
    pub fn build(&self, graph: &mut Graph, rng: &mut Rng) -> Vec<Lit> {
        let adder = [Adder::Ripple, Adder::KoggeStone, Adder::ConditionalSum][rng.usize(..3)];
        let (mut terms, mut rows, saves_carries) = (self.terms.clone(), Vec::new(), rng.u8(..4) > 0);
        rng.shuffle(&mut terms);
        for Term { mut factors, is_negated, cut } in terms {
            rng.shuffle(&mut factors);
            let words =
                Vec::from_iter(factors.iter().map(|factor| Graph::resized(&factor.bits, self.width, factor.is_signed)));
            let mut own = match (&words[..], rng.u8(..3)) {
                ([a, b], 0) => vec![graph.multiply(a, b)],
                ([a, b], kind) => product_rows(graph, a, b, kind == 1),
                _ => words,
            };
            if let Some((width, is_signed)) = cut {
                let whole = adder.add_all(graph, own, saves_carries);
                own = vec![Graph::resized(&whole[..width.min(self.width)], self.width, is_signed)];
            }
            if is_negated {
                let ones = Graph::number(own.len() as u64, self.width);
                own = own.iter().map(|row| inverted(row)).chain([ones]).collect();
            }
            rows.extend(own);
        }
        adder.add_all(graph, rows, saves_carries).split_off(self.shift)
    }
}

/// The values of all nodes in each block of 64 patterns, which together have all values of the first `inputs` nodes.
pub fn all_patterns(graph: &Graph, inputs: usize) -> impl Iterator<Item = NodeMap<u64>> {
    (0..1u64 << inputs.saturating_sub(6)).map(move |block| {
        let mut values = NodeMap::new(graph.size(), 0);
        for input in 0..inputs {
            values[Node::new(1 + input)] =
                (0..64).fold(0, |word, lane| word | ((64 * block + lane) >> input & 1) << lane);
        }
        graph.evaluate(&mut values);
        values
    })
}

#[test]
fn every_architecture_computes_the_sum() {
    for seed in 0..300 {
        let (rng, mut aig) = (&mut Rng::with_seed(seed), lockstep_netlist::Aig::new(10, []));
        let sum = Sum::random(rng, &Vec::from_iter(aig.inputs().map(Node::lit)), 3);
        let result = sum.build(&mut aig.graph, rng);
        for (values, lane) in all_patterns(&aig.graph, 10).zip((0..64).step_by(5).cycle()) {
            let number = |bits: &[Lit]| {
                bits.iter().rev().fold(0, |number, &bit| 2 * number + (values.value(bit) >> lane & 1) as i64)
            };
            let extend = |number: i64, width: usize, is_signed: bool| match is_signed {
                true => number << (64 - width) >> (64 - width),
                false => number & ((1 << width) - 1),
            };
            let value = |Term { factors, is_negated, cut }: &Term| {
                let product = factors
                    .iter()
                    .map(|factor| extend(number(&factor.bits), factor.bits.len(), factor.is_signed))
                    .product();
                cut.map_or(product, |(width, is_signed)| extend(product, width, is_signed))
                    * if *is_negated { -1 } else { 1 }
            };
            assert_eq!(
                number(&result),
                extend(sum.terms.iter().map(value).sum(), sum.width, false) >> sum.shift,
                "{seed}"
            );
        }
    }
}
