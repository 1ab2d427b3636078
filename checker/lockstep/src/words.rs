//! The values that requests and reports spell in one word.
//!
//! The inner crates have types of their own for these. The copies here keep those free to change.

use std::fmt;
use std::str::FromStr;

use lockstep_notions::{self as inner, keywords};
use lockstep_task::Method;
use serde::{Deserialize, Serialize};

/// What "equivalent" means. `docs/notions.md` has the definitions, and says which to choose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Notion {
    /// Each start state of the impl behaves like some start state of the spec.
    #[default]
    Safe,
    /// Every start state of the impl behaves like every start state of the spec.
    Reset,
    /// After the opening cycles the designs behave alike, from all start states.
    PostReboot,
    /// From this cycle on, the impl behaves like some reachable state of the spec.
    Delay(u32),
    /// The 3-valued outputs are identical, X included.
    Ternary,
    /// Where the spec's 3-valued output is 0 or 1, the impl's is the same.
    Cover,
    /// Where the spec's 3-valued output is 0 or 1, the impl gives it from every start state.
    Refine,
    /// Where both 3-valued outputs are 0 or 1, they agree.
    Steady,
    /// Some input sequence takes every pair of states to an equivalent pair.
    Align,
    /// Each state of either design has an equivalent state in the other.
    Fsm,
    /// Searches for a `Delay` that holds.
    AnyDelay,
    /// Decides every notion that the options suit. The report's verdict is that of `Safe`.
    All,
    /// The outputs and the next states of paired flops agree, for any values of the flops.
    Combinational,
}

const PLAIN_NOTIONS: [(Notion, inner::Notion); 10] = [
    (Notion::Safe, inner::Notion::Safe),
    (Notion::Reset, inner::Notion::Reset),
    (Notion::PostReboot, inner::Notion::PostReboot),
    (Notion::Ternary, inner::Notion::Ternary),
    (Notion::Cover, inner::Notion::Cover),
    (Notion::Refine, inner::Notion::Refine),
    (Notion::Steady, inner::Notion::Steady),
    (Notion::Align, inner::Notion::Align),
    (Notion::Fsm, inner::Notion::Fsm),
    (Notion::Combinational, inner::Notion::Combinational),
];

impl Notion {
    pub(crate) fn of(notion: inner::Notion) -> Notion {
        match notion {
            inner::Notion::Delay(cycles) => Notion::Delay(cycles),
            _ => PLAIN_NOTIONS.iter().find(|(_, known)| *known == notion).expect("every notion is listed").0,
        }
    }

    /// The inner crates' notion. It is `None` for `AnyDelay` and `All`, which stand for several.
    pub(crate) fn single(self) -> Option<inner::Notion> {
        match self {
            Notion::Delay(cycles) => Some(inner::Notion::Delay(cycles)),
            _ => PLAIN_NOTIONS.iter().find(|(known, _)| *known == self).map(|&(_, notion)| notion),
        }
    }

    /// The notion under which the designs are loaded, and which the options must suit.
    pub(crate) fn first(self) -> inner::Notion {
        self.single().unwrap_or(if self == Notion::AnyDelay { inner::Notion::Delay(0) } else { inner::Notion::Safe })
    }

    /// The notion that the report's verdict is about.
    pub(crate) fn reported(self) -> Notion {
        if self == Notion::All { Notion::Safe } else { self }
    }

    /// The definition, in one line.
    pub fn meaning(self) -> String {
        match self.reported().single() {
            Some(notion) => notion.meaning(),
            None => "from some cycle on the impl behaves like some reachable state of the spec".into(),
        }
    }
}

impl FromStr for Notion {
    type Err = String;

    fn from_str(text: &str) -> Result<Notion, String> {
        match text {
            "delay" => Ok(Notion::AnyDelay),
            "all" => Ok(Notion::All),
            _ if text.starts_with("delay:") => text.parse().map(Notion::of),
            _ => text.parse().map(Notion::of).map_err(|choices| format!("{choices}, delay, all")),
        }
    }
}

impl fmt::Display for Notion {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.single() {
            Some(notion) => notion.fmt(f),
            None => f.write_str(if *self == Notion::All { "all" } else { "delay" }),
        }
    }
}

impl TryFrom<String> for Notion {
    type Error = String;

    fn try_from(text: String) -> Result<Notion, String> {
        text.parse()
    }
}

impl From<Notion> for String {
    fn from(notion: Notion) -> String {
        notion.to_string()
    }
}

keywords! {
    /// The answer for a whole check, or for one output or property.
    #[non_exhaustive]
    Verdict {
        /// The two designs behave alike.
        Equivalent = "equivalent",
        /// A counterexample has been replayed on the two designs.
        Different = "different",
        /// The property holds.
        Proved = "proved",
        /// A run that violates the property has been replayed.
        Failed = "failed",
        /// There is neither a proof nor a counterexample.
        Undecided = "undecided",
        /// Nothing is ever compared, as when no run meets the assumptions.
        Vacuous = "vacuous",
    }
}

impl Verdict {
    /// `is_equivalence` tells a verdict on two designs from one on a property.
    #[doc(hidden)]
    pub fn of(verdict: inner::Verdict, is_equivalence: bool) -> Verdict {
        match (verdict, is_equivalence) {
            (inner::Verdict::Holds, true) => Verdict::Equivalent,
            (inner::Verdict::Holds, false) => Verdict::Proved,
            (inner::Verdict::Fails, true) => Verdict::Different,
            (inner::Verdict::Fails, false) => Verdict::Failed,
            (inner::Verdict::Undecided, _) => Verdict::Undecided,
            (inner::Verdict::Vacuous, _) => Verdict::Vacuous,
        }
    }

    /// Whether it is `Equivalent` or `Proved`.
    pub fn holds(self) -> bool {
        matches!(self, Verdict::Equivalent | Verdict::Proved)
    }

    /// Whether it is `Different` or `Failed`.
    pub fn fails(self) -> bool {
        matches!(self, Verdict::Different | Verdict::Failed)
    }
}

keywords! {
    /// The values at which flops start.
    #[derive(Default)]
    #[non_exhaustive]
    Init {
        /// A flop starts at its declared value. One that has none may start at 0 or 1.
        #[default]
        Declared = "declared",
        /// A flop with no declared value starts at 0.
        Zero = "zero",
        /// Every flop may start at 0 or 1.
        Unknown = "unknown",
        /// A flop with no declared value starts like the flop that its name pairs it with, or else at 0 or 1.
        Paired = "paired",
    }
}

impl Init {
    pub(crate) fn inner(self) -> inner::Init {
        match self {
            Init::Declared => inner::Init::Declared,
            Init::Zero => inner::Init::Zero,
            Init::Unknown => inner::Init::Unknown,
            Init::Paired => inner::Init::Paired,
        }
    }
}

keywords! {
    /// How the ports of the two designs are paired.
    #[non_exhaustive]
    Matching {
        /// Ports of the same name are a pair.
        Name = "name",
        /// Ports are paired in the order of their files.
        Position = "position",
    }
}

impl Matching {
    pub(crate) fn inner(self) -> inner::Matching {
        match self {
            Matching::Name => inner::Matching::Name,
            Matching::Position => inner::Matching::Position,
        }
    }
}

keywords! {
    /// Whose `assume` statements restrict the runs that are compared.
    #[non_exhaustive]
    SourceAssumptions {
        /// Those of the spec. An edit then cannot excuse itself by a new assumption.
        Spec = "spec",
        /// Those of both designs.
        Both = "both",
        /// None do.
        None = "none",
    }
}

impl SourceAssumptions {
    pub(crate) fn inner(self) -> inner::SourceAssumptions {
        match self {
            SourceAssumptions::Spec => inner::SourceAssumptions::Spec,
            SourceAssumptions::Both => inner::SourceAssumptions::Both,
            SourceAssumptions::None => inner::SourceAssumptions::None,
        }
    }
}

keywords! {
    /// How a memory that both designs have is modelled.
    #[non_exhaustive]
    Memories {
        /// A large one is an array at first, and flops if that decides nothing.
        Auto = "auto",
        /// Each is an array.
        Arrays = "arrays",
        /// Each is flops, unless it is too large for that.
        Flops = "flops",
    }
}

impl Memories {
    pub(crate) fn inner(self) -> inner::Memories {
        match self {
            Memories::Auto => inner::Memories::Auto,
            Memories::Arrays => inner::Memories::Arrays,
            Memories::Flops => inner::Memories::Flops,
        }
    }
}

keywords! {
    /// A proof engine.
    #[non_exhaustive]
    Engine {
        /// Cone reduction, structural merging and SAT sweeping. It always runs.
        Reduce = "reduce",
        /// Random simulation.
        Simulate = "simulate",
        /// Signal correspondence.
        Strengthen = "strengthen",
        /// Bounded model checking.
        Bmc = "bmc",
        /// k-induction.
        Induction = "induction",
        /// IC3, or property-directed reachability.
        Pdr = "pdr",
        /// Backward justification.
        Justify = "justify",
        /// Reachability on decision diagrams.
        Bdd = "bdd",
    }
}

impl Engine {
    pub(crate) fn of(method: Method) -> Engine {
        match method {
            Method::Reduce => Engine::Reduce,
            Method::Simulate => Engine::Simulate,
            Method::Strengthen => Engine::Strengthen,
            Method::Bmc => Engine::Bmc,
            Method::Induction => Engine::Induction,
            Method::Pdr => Engine::Pdr,
            Method::Justify => Engine::Justify,
            Method::Bdd => Engine::Bdd,
        }
    }
}
