//! The race, as data: which engines run, and what share of the time each gets.

use std::time::Duration;

use lockstep_task::Hypothesis::{self, Latches, Nothing, Signals};
use lockstep_task::Retiming::{FewestLatches, FurthestForward};
use lockstep_task::{Engine, Strengthening};

use crate::{Method, Settings};

const fn strengthen(hypothesis: Hypothesis, retiming: u32, conflicts: u64) -> Engine {
    Engine::Strengthen(Strengthening { hypothesis, retiming, conflicts, encode_candidates: false })
}

// Each rung of a ladder works on the model that the one before it left. Retiming can hide equalities as well as
// reveal them, and merging can hide what retiming would reveal, so two ladders race.
const PLAIN: [Engine; 12] = [
    Engine::Reduce,
    strengthen(Latches, 0, 1_000),
    strengthen(Signals(1), 0, 1_000),
    strengthen(Signals(2), 0, 1_000),
    Engine::Retime(FewestLatches),
    strengthen(Signals(1), 2, 2_000),
    strengthen(Signals(4), 0, 4_000),
    Engine::Retime(FewestLatches),
    strengthen(Signals(2), 3, 16_000),
    strengthen(Signals(1), 1, 250_000),
    strengthen(Signals(8), 0, 16_000),
    strengthen(Signals(4), 2, 250_000),
];
const RETIMED: [Engine; 9] = [
    Engine::Retime(FurthestForward),
    strengthen(Signals(1), 0, 1_000),
    Engine::Retime(FewestLatches),
    strengthen(Signals(2), 0, 1_000),
    Engine::Retime(FewestLatches),
    strengthen(Signals(4), 0, 4_000),
    Engine::Retime(FewestLatches),
    strengthen(Signals(8), 0, 4_000),
    strengthen(Signals(16), 0, 4_000),
];
/// The plain ladder includes SAT sweeping. When `strengthen` is not chosen, it ends with that.
const SWEEP: [Engine; 2] = [Engine::Reduce, strengthen(Nothing, 0, 100)];
/// The rung of the plain ladder that follows sweeping. The retimed ladder starts from its model.
pub(crate) const SWEPT: usize = 2;
/// The first rungs settle most pairs, and shrink the model for every other engine.
const PRODUCTIVE_RUNGS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ladder {
    Plain,
    Retimed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Reducer {
        ladder: Ladder,
        rung: usize,
    },
    Simulate,
    /// Also the base of induction, and what makes a trace the shortest.
    Bmc,
    /// `doublings` of its budget so far.
    DeepBmc {
        doublings: u32,
    },
    Induction,
    Pdr {
        block_counterexamples: bool,
    },
}

impl Role {
    /// `None` once the role has nothing more to try.
    pub fn engine(self, settings: &Settings) -> Option<Engine> {
        Some(match self {
            Role::Reducer { ladder, rung } => {
                let ladder: &[Engine] = match ladder {
                    Ladder::Retimed => &RETIMED,
                    Ladder::Plain if settings.methods.contains(&Method::Strengthen) => &PLAIN,
                    Ladder::Plain => &SWEEP,
                };
                let mut engine = *ladder.get(rung)?;
                if let Engine::Strengthen(parameters) = &mut engine {
                    parameters.encode_candidates = settings.encode_candidates;
                }
                engine
            }
            Role::Simulate => Engine::Simulate,
            Role::Bmc => Engine::Bmc,
            Role::DeepBmc { .. } => Engine::DeepBmc,
            Role::Induction => Engine::Induction { simple_paths: !settings.certify },
            Role::Pdr { block_counterexamples } => Engine::Pdr { block_counterexamples },
        })
    }

    /// Who gets the credit.
    pub fn method(self, settings: &Settings) -> Method {
        let has = |method| settings.methods.contains(&method);
        match self {
            Role::Reducer { ladder: Ladder::Plain, rung: 0 } => Method::Reduce,
            Role::Reducer { .. } if has(Method::Strengthen) => Method::Strengthen,
            Role::Reducer { .. } => Method::Reduce,
            Role::Simulate => Method::Simulate,
            Role::Bmc if !has(Method::Bmc) && has(Method::Induction) => Method::Induction,
            Role::Bmc | Role::DeepBmc { .. } => Method::Bmc,
            Role::Induction => Method::Induction,
            Role::Pdr { .. } => Method::Pdr,
        }
    }

    /// Its share of the time, given how much it has had.
    pub fn weight(self, spent: Duration) -> u32 {
        match self {
            Role::Reducer { ladder: Ladder::Plain, rung: ..=SWEPT } => 64,
            Role::Reducer { rung: ..=PRODUCTIVE_RUNGS, .. } => 20,
            Role::Reducer { .. } => 4,
            // What simulation finds, it mostly finds early.
            Role::Simulate if spent < Duration::from_secs(1) => 16,
            Role::Simulate => 2,
            Role::Bmc => 6,
            Role::DeepBmc { .. } => 2,
            Role::Induction => 2,
            Role::Pdr { block_counterexamples: true } => 8,
            Role::Pdr { block_counterexamples: false } => 4,
        }
    }

    /// Cheap budgets first, then growing ones. Kissat cannot be resumed, so it needs a long one from the start.
    pub fn budget(self, spent: Duration) -> Duration {
        match self {
            Role::DeepBmc { doublings } => Duration::from_secs(1 << doublings.min(16)),
            _ => (spent / 4).clamp(Duration::from_millis(2), Duration::from_millis(500)),
        }
    }

    /// Whether the reducer has come far enough for the others to start: past sweeping, or slow at it.
    pub fn has_reduced(self, spent: Duration) -> bool {
        matches!(self, Role::Reducer { rung, .. } if rung >= SWEPT || (rung > 0 && spent > Duration::from_millis(200)))
    }

    /// Weighted time that the others get before it starts, unless a thread is idle.
    pub fn handicap(self) -> Duration {
        match self {
            Role::DeepBmc { .. } => Duration::from_millis(300),
            Role::Pdr { block_counterexamples: false } => Duration::from_millis(100),
            _ => Duration::ZERO,
        }
    }
}

/// The roles of every job, in the order in which they first run.
pub(crate) fn standard_roles(settings: &Settings) -> Vec<Role> {
    let has = |method| settings.methods.contains(&method);
    let roles = [
        (Role::Reducer { ladder: Ladder::Plain, rung: 0 }, true),
        (Role::Simulate, has(Method::Simulate)),
        (Role::Bmc, has(Method::Bmc) || has(Method::Induction) || settings.shortest),
        (Role::Pdr { block_counterexamples: true }, has(Method::Pdr)),
        (Role::Induction, has(Method::Induction)),
        (Role::Reducer { ladder: Ladder::Retimed, rung: 0 }, has(Method::Strengthen)),
        (Role::Pdr { block_counterexamples: false }, has(Method::Pdr)),
        (Role::DeepBmc { doublings: 0 }, has(Method::Bmc)),
    ];
    roles.into_iter().filter(|&(_, wanted)| wanted).map(|(role, _)| role).collect()
}

/// Work for threads beyond those: the engines that a new seed sends another way.
pub(crate) fn spare_roles(settings: &Settings) -> impl Iterator<Item = Role> + use<> {
    let mut roles = standard_roles(settings);
    roles.retain(|role| matches!(role, Role::Simulate | Role::Pdr { .. }));
    roles.into_iter().rev().cycle()
}
