//! The notions of equivalence, and which of them imply which.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Side;

/// The most cycles that may come before the first compared one. The miter needs a latch to count each of them.
pub(crate) const MAX_OPENING: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Notion {
    #[default]
    Safe,
    Reset,
    PostReboot,
    Delay(u32),
    Ternary,
    Cover,
    Refine,
    Steady,
    Align,
    Fsm,
    Combinational,
}

use Notion::{Align, Combinational, Cover, Delay, Fsm, PostReboot, Refine, Reset, Safe, Steady, Ternary};

const WORDS: [(Notion, &str); 10] = [
    (Safe, "safe"),
    (Reset, "reset"),
    (PostReboot, "post-reboot"),
    (Ternary, "ternary"),
    (Cover, "cover"),
    (Refine, "refine"),
    (Steady, "steady"),
    (Align, "align"),
    (Fsm, "fsm"),
    (Combinational, "combinational"),
];

impl Notion {
    pub fn meaning(self) -> String {
        match self {
            Safe => "each start state of the impl behaves like some start state of the spec".into(),
            Reset => "every start state of the impl behaves like every start state of the spec".into(),
            PostReboot => "after the opening cycles the designs behave alike, from all start states".into(),
            Delay(cycles) => format!("from cycle {cycles} on the impl behaves like some reachable state of the spec"),
            Ternary => "the 3-valued outputs are identical, X included".into(),
            Cover => "where the spec's 3-valued output is 0 or 1, the impl's is the same".into(),
            Refine => "where the spec's 3-valued output is 0 or 1, the impl gives it from every start state".into(),
            Steady => "where both 3-valued outputs are 0 or 1, they agree".into(),
            Align => "some sequence takes every pair of states to an equivalent pair".into(),
            Fsm => "each state of either design has an equivalent state in the other".into(),
            Combinational => {
                "the outputs and the next states of paired flops agree, for any values of the flops".into()
            }
        }
    }

    /// Whether that design is run in 3-valued logic.
    pub fn is_ternary(self, side: Side) -> bool {
        matches!(self, Ternary | Cover | Steady) || (self == Refine && side == Side::Spec)
    }

    pub fn takes_opening(self) -> bool {
        !self.is_about_behaviours() && self != Combinational
    }

    /// Whether the notion compares how states of the designs behave, apart from any one run from the start.
    pub fn is_about_behaviours(self) -> bool {
        matches!(self, Delay(_) | Align | Fsm)
    }

    /// Whether the notion compares 2-valued runs from the start states, cycle by cycle.
    pub fn is_about_runs(self) -> bool {
        matches!(self, Safe | Reset | PostReboot)
    }

    /// Whether the notion can be proved in slices.
    pub fn composes(self) -> bool {
        matches!(self, Safe | Reset | PostReboot | Align)
    }

    /// Whether the notion ranges over all states, whatever start values are declared. One run cannot refute such a
    /// notion.
    pub fn is_about_all_states(self) -> bool {
        matches!(self, Align | Fsm)
    }

    /// Whether the notion compares an output that has these values in the spec and the impl. `None` is X.
    pub fn compares(self, [spec, implementation]: [Option<bool>; 2]) -> bool {
        match self {
            Ternary => spec.is_some() || implementation.is_some(),
            Cover | Refine => spec.is_some(),
            Steady => spec.is_some() && implementation.is_some(),
            _ => true,
        }
    }

    /// Whether these values of an output in the spec and the impl violate the notion. In a binary notion, `None` stands
    /// for a value that is not known, and so violates nothing.
    pub fn separates(self, values: [Option<bool>; 2]) -> bool {
        let rule = if self.is_ternary(Side::Spec) { self } else { Steady };
        rule.compares(values) && values[0] != values[1]
    }

    /// Whether `other` holds whenever this notion does, where a vacuous result counts as holding. This is valid only if
    /// `Problem::admits_implications` is true.
    pub fn implies(self, other: Notion) -> bool {
        let weaker: &[Notion] = match (self, other) {
            _ if self == other => return true,
            (Delay(cycles), Delay(later)) => return cycles <= later,
            (PostReboot, _) => &[Reset],
            (Reset, PostReboot) => return true,
            (Reset, _) => &[Fsm, Align],
            (Fsm, _) => &[Safe],
            (Safe, _) => &[Delay(0), Refine],
            (Ternary, _) => &[Cover],
            (Cover, _) => &[Refine],
            (Delay(_) | Align | Refine, _) => &[Steady],
            (Steady | Combinational, _) => &[],
        };
        weaker.iter().any(|notion| notion.implies(other))
    }
}

impl FromStr for Notion {
    type Err = String;

    fn from_str(text: &str) -> Result<Notion, String> {
        if let Some(cycles) = text.strip_prefix("delay:") {
            return cycles.parse().map(Delay).map_err(|_| "expected a number of cycles, as in delay:2".into());
        }
        let found = WORDS.iter().find(|(_, word)| *word == text).map(|&(notion, _)| notion);
        found.ok_or_else(|| format!("the choices are {}, delay:N", WORDS.map(|(_, word)| word).join(", ")))
    }
}

impl fmt::Display for Notion {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Delay(cycles) => write!(f, "delay:{cycles}"),
            _ => f.write_str(WORDS.iter().find(|(notion, _)| notion == self).expect("all others have a word").1),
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
