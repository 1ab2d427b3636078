//! *Theorems*: equalities in a small circuit of their own, each with a reason that a checker can follow. They record
//! the proofs that a SAT solver could not find again.
//!
//! A theorem holds for all values of its inputs, so it may be applied to any signals of any circuit. An *instance* that
//! is applied to the wrong signals is useless, but never false.

mod bytes;

use std::sync::Arc;

pub use bytes::{decode_instances, encode_instances};
use lockstep_netlist::{Aig, Lit, Node};

#[derive(Debug)]
pub struct Theorem {
    /// It has no latches.
    pub circuit: Aig,
    /// The pairs of signals that are equal for all values of the inputs.
    pub claims: Vec<[Lit; 2]>,
    pub reason: Reason,
}

impl Theorem {
    /// The most claims of a proof by algebra, whose coefficients have this many bits.
    pub const MAX_WORD_BITS: usize = 256;
    /// The most signals in the cut of a `Rewrite::Expand`.
    pub const MAX_CUT: usize = 6;
    /// The most inputs of a proof by enumeration.
    pub const MAX_ENUMERATED_INPUTS: usize = 60;
}

#[derive(Clone, Debug)]
pub enum Reason {
    /// A SAT solver proves the claims as they stand.
    Sat,
    /// Simulation of all values of the inputs. It is quickest if the inputs that most gates depend on come first.
    Enumeration,
    /// The claims are the bits of two words, lowest first. These steps rewrite the difference of the words to 0, modulo
    /// 2 to the power of their width.
    Algebra(Vec<Rewrite>),
    /// Given the instances, each equality is easy for SAT once those before it are merged, and then so are the claims.
    Sweep { instances: Vec<Instance>, equalities: Vec<[Lit; 2]> },
    /// The cubes of these cases cover all values of the inputs.
    Cases(Vec<Case>),
}

/// A change to a polynomial in signals that keeps its value.
#[derive(Clone, Debug)]
pub enum Rewrite {
    /// Replaces a gate by its function of the signals in `cut`.
    Expand { gate: Node, cut: Vec<Node> },
    /// Replaces the sum of an adder by its addends less twice its carry. A half adder has a constant addend.
    Add { sum: Lit, carry: Lit, addends: [Lit; 3] },
    /// Replaces a gate by a signal that equals it whatever values the signals of `border` have.
    Replace { gate: Node, by: Lit, border: Vec<Node> },
    /// The signals of `cube` are never all true, whatever values the signals of `border` have. So their product is 0,
    /// and each term that has all their nodes is replaced by terms with fewer.
    Exclude { cube: Vec<Lit>, border: Vec<Node> },
    /// From here on, the polynomial is written in the inverse of the node's present signal. At first each node stands
    /// for itself. A product of inverted signals is then one term, and not exponentially many.
    Invert(Node),
}

/// Where all signals of `cube` are true, the claims follow from `instance`, or without one by SAT.
#[derive(Clone, Debug)]
pub struct Case {
    pub cube: Vec<Lit>,
    pub instance: Option<Instance>,
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub theorem: Arc<Theorem>,
    /// The signal that each input of the theorem stands for.
    pub inputs: Vec<Lit>,
}

impl Instance {
    /// Applies the theorem to the images of its present signals.
    pub fn map(&self, image: impl FnMut(Lit) -> Lit) -> Instance {
        Instance { theorem: self.theorem.clone(), inputs: self.inputs.iter().copied().map(image).collect() }
    }
}
