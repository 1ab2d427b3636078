//! Combines the verdicts on single outputs into the verdict of a check.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Holds,
    Fails,
    Undecided,
    /// Nothing is ever compared.
    Vacuous,
}

impl Verdict {
    /// `compares` tells whether some run reaches a compared cycle, if that is known.
    pub fn of_all(outputs: impl IntoIterator<Item = Verdict>, compares: Option<bool>) -> Verdict {
        let outputs: Vec<Verdict> = outputs.into_iter().collect();
        match compares {
            _ if outputs.contains(&Verdict::Fails) => Verdict::Fails,
            Some(false) => Verdict::Vacuous,
            Some(true) if outputs.iter().all(|&output| output == Verdict::Holds) => Verdict::Holds,
            _ => Verdict::Undecided,
        }
    }
}
