//! Plain simulation of one run, in 2- or 3-valued logic. It is the reference on which counterexamples are replayed.

use crate::{Aig, Graph, Lit, NodeMap};

/// A value that can be simulated, such as `bool`, or `Option<bool>` with `None` for X.
pub trait Logic: Copy {
    const FALSE: Self;
    /// Logical AND. It is not named `and`, because `Option` has a method of that name with another meaning.
    fn conjoin(self, other: Self) -> Self;
    fn invert_if(self, invert: bool) -> Self;
}

impl Logic for bool {
    const FALSE: bool = false;

    #[inline]
    fn conjoin(self, other: bool) -> bool {
        self & other
    }

    #[inline]
    fn invert_if(self, invert: bool) -> bool {
        self ^ invert
    }
}

/// The row or column of a value in a truth table: 0, 1 and then X.
#[inline]
fn table_index(value: Option<bool>) -> usize {
    value.map_or(2, usize::from)
}

/// The 3-valued operations use truth tables, since the processor cannot predict a branch on a signal's value.
impl Logic for Option<bool> {
    const FALSE: Self = Some(false);

    #[inline]
    fn conjoin(self, other: Self) -> Self {
        const TABLE: [[Option<bool>; 3]; 3] =
            [[Some(false); 3], [Some(false), Some(true), None], [Some(false), None, None]];
        TABLE[table_index(self)][table_index(other)]
    }

    #[inline]
    fn invert_if(self, invert: bool) -> Self {
        const TABLE: [[Option<bool>; 2]; 3] = [[Some(false), Some(true)], [Some(true), Some(false)], [None; 2]];
        TABLE[table_index(self)][usize::from(invert)]
    }
}

/// Simulates 64 runs at once, one in each bit.
impl Logic for u64 {
    const FALSE: u64 = 0;

    #[inline]
    fn conjoin(self, other: u64) -> u64 {
        self & other
    }

    #[inline]
    fn invert_if(self, invert: bool) -> u64 {
        self ^ (invert as u64).wrapping_neg()
    }
}

/// A 3-valued signal in 64 runs: a mask of the runs in which it is 1, and a mask of those in which it is 0. The default
/// is X in every run.
#[derive(Clone, Copy, Default)]
pub struct Rails(pub [u64; 2]);

impl Logic for Rails {
    const FALSE: Rails = Rails([0, !0]);

    #[inline]
    fn conjoin(self, other: Rails) -> Rails {
        Rails([self.0[0] & other.0[0], self.0[1] | other.0[1]])
    }

    #[inline]
    fn invert_if(self, invert: bool) -> Rails {
        Rails([self.0[invert as usize], self.0[!invert as usize]])
    }
}

impl Rails {
    pub fn known(word: u64) -> Rails {
        Rails([word, !word])
    }

    /// Whether `word` agrees with the signal in every run in which that is not X.
    pub fn admits(self, word: u64) -> bool {
        self.0[0] & !word | self.0[1] & word == 0
    }
}

/// The same value in all 64 runs.
#[inline]
pub fn splat(value: bool) -> u64 {
    0.invert_if(value)
}

/// The values that a list of signals have in one of 64 runs.
pub fn lane(words: &[u64], run: u32) -> Vec<bool> {
    words.iter().map(|word| word >> run & 1 == 1).collect()
}

impl<V: Logic> NodeMap<V> {
    #[inline]
    pub fn value(&self, lit: Lit) -> V {
        self[lit.node()].invert_if(lit.is_inverted())
    }
}

impl Graph {
    /// Computes every gate from the leaves' values.
    pub fn evaluate<V: Logic>(&self, values: &mut NodeMap<V>) {
        for (node, [a, b]) in self.gates() {
            values[node] = values.value(a).conjoin(values.value(b));
        }
    }
}

impl Aig {
    /// Every node's value in one cycle.
    pub fn evaluate<V: Logic>(&self, state: &[V], inputs: &[V]) -> NodeMap<V> {
        assert!(state.len() == self.latches().len() && inputs.len() == self.inputs().len());
        let mut values = NodeMap::new(self.size(), V::FALSE);
        values.as_mut_slice()[1..][..inputs.len()].copy_from_slice(inputs);
        values.as_mut_slice()[1 + inputs.len()..][..state.len()].copy_from_slice(state);
        self.graph.evaluate(&mut values);
        values
    }

    pub fn next_state<V: Logic>(&self, values: &NodeMap<V>) -> Vec<V> {
        self.latches().iter().map(|latch| values.value(latch.next)).collect()
    }
}

/// One run of a circuit: a value for each latch in cycle 0, and for each input in each cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    pub start: Vec<bool>,
    pub inputs: Vec<Vec<bool>>,
}

impl Trace {
    /// The run in which every input is 0, as is every latch that has no start value.
    pub fn zeros(aig: &Aig, cycles: usize) -> Trace {
        Trace {
            start: aig.latches().iter().map(|latch| latch.init.unwrap_or(false)).collect(),
            inputs: vec![vec![false; aig.inputs().len()]; cycles],
        }
    }

    /// Whether the trace has the circuit's shape and begins in one of its start states.
    pub fn fits(&self, aig: &Aig) -> bool {
        self.start.len() == aig.latches().len()
            && self.inputs.iter().all(|inputs| inputs.len() == aig.inputs().len())
            && aig.latches().iter().zip(&self.start).all(|(latch, &value)| latch.init != Some(!value))
    }

    /// Every node's value, cycle by cycle.
    pub fn run<'a>(&'a self, aig: &'a Aig) -> impl Iterator<Item = NodeMap<bool>> + 'a {
        self.inputs.iter().scan(self.start.clone(), |state, inputs| {
            let values = aig.evaluate(state, inputs);
            *state = aig.next_state(&values);
            Some(values)
        })
    }
}

#[test]
fn a_three_valued_result_is_known_if_all_readings_of_x_agree_on_it() {
    let readings = |value: Option<bool>| [false, true].into_iter().filter(move |&bit| value != Some(!bit));
    let values = [Some(false), Some(true), None];
    for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
        for invert in [false, true] {
            let results = Vec::from_iter(readings(a).flat_map(|a| readings(b).map(move |b| (a ^ invert) & b)));
            let agreed = Some(results[0]).filter(|first| !results.contains(&!first));
            assert_eq!(a.invert_if(invert).conjoin(b), agreed, "{a:?} {invert} {b:?}");
        }
    }
}
