//! The race, as data: which engines run, and what share of the time each gets.

use std::time::Duration;

use lockstep_task::Hypothesis::{self, Latches, Nothing, Signals};
use lockstep_task::Retiming::{FewestLatches, FurthestForward};
use lockstep_task::{Engine, Method, Settings, Strengthening};

const fn strengthen(hypothesis: Hypothesis, retiming: u32, conflicts: u64) -> Engine {
    Engine::Strengthen(Strengthening { hypothesis, retiming, conflicts, encode_candidates: false })
}

// Each rung of a ladder works on the model that the one before it left. Retiming can hide equalities as well as
// reveal them, and merging can hide what retiming would reveal, so two ladders race.
const PLAIN: [Engine; 13] = [
    Engine::Reduce,
    strengthen(Latches, 0, 1_000),
    strengthen(Signals(1), 0, 1_000),
    Engine::Islands,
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
const PRODUCTIVE_RUNGS: usize = 6;
/// Of any engine that can pause.
pub(crate) const LONGEST_SLICE: Duration = Duration::from_millis(500);
/// An engine that has had this long has done what comes easily to it.
const FAIR_TRY: Duration = Duration::from_millis(500);
const MAX_SPARE_INTERVALS: usize = 24;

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
    /// Takes over checks of the long rounds of a ladder.
    Assistant(Ladder),
    Simulate,
    /// One interval of cycles after another. Also the base of induction, and what makes a trace the shortest.
    Bmc,
    /// `doublings` of its budget so far.
    DeepBmc {
        doublings: u32,
    },
    Induction {
        first_depth: u32,
    },
    Pdr(Flavour),
    /// Serves `strengthen`, with a `pdr` of its own.
    Speculate,
    Justify,
    /// Serves `strengthen` and `justify`.
    Implications,
    Bdd {
        backward: bool,
    },
    Partition,
}

/// Of `pdr`. Which is the fastest differs widely from model to model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flavour {
    Thorough,
    /// It works harder on a lemma only where that is needed.
    Adaptive,
    Local,
}

/// What a group of objectives is to its job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tier {
    /// It shares little logic with any other whole, and gets every engine.
    Whole,
    /// A piece of a hard whole, for the engines that do better on few objectives. The whole goes on beside it.
    Part,
}

impl Role {
    /// `None` once the role has nothing more to try. An assistant's engine is its leader's, and a partition's
    /// depends on the idle threads.
    pub fn engine(self, settings: &Settings) -> Option<Engine> {
        Some(match self {
            Role::Reducer { ladder, rung } => {
                let ladder: &[Engine] = match ladder {
                    Ladder::Retimed => &RETIMED,
                    Ladder::Plain if settings.has(Method::Strengthen) => &PLAIN,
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
            Role::Induction { .. } => Engine::Induction { simple_paths: !settings.certify },
            Role::Pdr(flavour) => {
                Engine::Pdr { block_counterexamples: flavour != Flavour::Adaptive, localise: flavour == Flavour::Local }
            }
            Role::Speculate => Engine::Speculate,
            Role::Justify => Engine::Justify,
            Role::Implications => Engine::Implications,
            Role::Bdd { backward } => Engine::Bdd { backward },
            Role::Assistant(_) | Role::Partition => return None,
        })
    }

    /// Who gets the credit.
    pub fn method(self, settings: &Settings) -> Method {
        match self {
            Role::Reducer { ladder: Ladder::Plain, rung: 0 } | Role::Partition => Method::Reduce,
            Role::Reducer { .. } | Role::Assistant(_) if settings.has(Method::Strengthen) => Method::Strengthen,
            Role::Reducer { .. } | Role::Assistant(_) => Method::Reduce,
            Role::Simulate => Method::Simulate,
            Role::Bmc if !settings.has(Method::Bmc) && settings.has(Method::Induction) => Method::Induction,
            Role::Bmc | Role::DeepBmc { .. } => Method::Bmc,
            Role::Induction { .. } => Method::Induction,
            Role::Pdr(_) => Method::Pdr,
            Role::Speculate => Method::Strengthen,
            Role::Implications if settings.has(Method::Strengthen) => Method::Strengthen,
            Role::Justify | Role::Implications => Method::Justify,
            Role::Bdd { .. } => Method::Bdd,
        }
    }

    /// Its share of the group's time, given how much it has had. An assistant's time counts as its leader's.
    pub fn weight(self, tier: Tier, spent: Duration) -> u32 {
        let by_age = |young, old| if spent < FAIR_TRY { young } else { old };
        match self {
            Role::Partition | Role::Assistant(_) => 64,
            Role::Reducer { rung, .. } if tier == Tier::Part && rung >= SWEPT => 4,
            Role::Pdr(Flavour::Thorough) if tier == Tier::Part => 24,
            Role::Reducer { ladder: Ladder::Plain, rung: ..=SWEPT } => 64,
            Role::Reducer { rung: ..=PRODUCTIVE_RUNGS, .. } => 20,
            Role::Reducer { .. } => 3,
            // What simulation finds, it mostly finds early.
            Role::Simulate if spent < FAIR_TRY / 2 => 16,
            Role::Simulate if spent < 2 * FAIR_TRY => 6,
            Role::Simulate => 2,
            // Of what is still open after that, `pdr` decides most.
            Role::Pdr(Flavour::Thorough) => by_age(8, 20),
            Role::Pdr(Flavour::Local) => by_age(4, 8),
            Role::Pdr(Flavour::Adaptive) => 3,
            // It ends at once on a model that is no miter.
            Role::Speculate if spent < 4 * FAIR_TRY => 16,
            Role::Speculate => 6,
            Role::Bmc => 6,
            Role::Implications => by_age(3, 1),
            Role::Induction { .. } => 4,
            Role::DeepBmc { .. } => 2,
            Role::Justify | Role::Bdd { .. } => 1,
        }
    }

    /// Cheap budgets first, then growing ones. Kissat cannot be resumed, so it needs a long one from the start.
    pub fn budget(self, spent: Duration) -> Duration {
        match self {
            Role::DeepBmc { doublings } => Duration::from_secs(1 << doublings.min(16)),
            Role::Assistant(_) => LONGEST_SLICE,
            _ => (spent / 4).clamp(Duration::from_millis(2), LONGEST_SLICE),
        }
    }

    /// Whether the reducer has come far enough for the others to start: past sweeping, or slow at it. A part's model
    /// has been swept already, and needs only cutting out.
    pub fn has_reduced(self, tier: Tier, spent: Duration) -> bool {
        let may_stop_early = tier == Tier::Part || spent > Duration::from_millis(200);
        matches!(self, Role::Reducer { rung, .. } if rung >= SWEPT || (rung > 0 && may_stop_early))
    }

    /// Whether plain signal correspondence has had its turn.
    pub fn has_corresponded(self) -> bool {
        !matches!(self, Role::Reducer { rung: ..=SWEPT, .. })
    }

    /// Weighted time that the others get before it starts, unless a thread is idle. The ladders' first rungs settle
    /// most pairs, in a time that grows with the model, and until then a side engine would only take memory.
    pub fn handicap(self, nodes: usize) -> Duration {
        let first_rungs = Duration::from_micros(2 * nodes as u64).min(Duration::from_millis(40));
        match self {
            Role::DeepBmc { .. } => Duration::from_millis(300),
            Role::Pdr(Flavour::Adaptive) => Duration::from_millis(100),
            Role::Pdr(Flavour::Local) => Duration::from_millis(20).max(first_rungs),
            Role::Justify | Role::Implications | Role::Bdd { .. } => Duration::from_millis(10) + first_rungs,
            Role::Induction { .. } => first_rungs,
            _ => Duration::ZERO,
        }
    }
}

/// A group's roles, in the order in which they first run. Without `reduces`, it works on the model that it is given.
pub(crate) fn standard_roles(settings: &Settings, tier: Tier, reduces: bool) -> Vec<Role> {
    let (has, is_whole) = (|method| settings.has(method), tier == Tier::Whole);
    // There can be thousands of parts, and `pdr` does best on them.
    let is_needed = is_whole || !has(Method::Pdr);
    let roles = [
        (Role::Reducer { ladder: Ladder::Plain, rung: 0 }, reduces),
        (Role::Simulate, has(Method::Simulate) && is_whole),
        (Role::Bmc, has(Method::Bmc) || has(Method::Induction) || settings.shortest),
        (Role::Pdr(Flavour::Thorough), has(Method::Pdr)),
        (Role::Induction { first_depth: 0 }, has(Method::Induction)),
        (Role::Reducer { ladder: Ladder::Retimed, rung: 0 }, has(Method::Strengthen) && is_whole),
        (Role::Speculate, has(Method::Strengthen) && has(Method::Pdr) && is_whole),
        (Role::Pdr(Flavour::Local), has(Method::Pdr) && is_whole),
        (Role::Pdr(Flavour::Adaptive), has(Method::Pdr) && is_whole),
        (Role::DeepBmc { doublings: 0 }, has(Method::Bmc) && is_whole),
        (Role::Implications, (has(Method::Strengthen) || has(Method::Justify)) && is_whole),
        (Role::Justify, has(Method::Justify) && is_needed),
        (Role::Bdd { backward: false }, has(Method::Bdd) && is_needed),
        (Role::Bdd { backward: true }, has(Method::Bdd) && is_whole),
        (Role::Assistant(Ladder::Plain), is_whole),
        (Role::Assistant(Ladder::Retimed), has(Method::Strengthen) && is_whole),
        (Role::Partition, true),
    ];
    roles.into_iter().filter(|&(_, wanted)| wanted).map(|(role, _)| role).collect()
}

/// Work for threads that would be idle, in the order in which it is added: deeper cycles, deeper induction, and the
/// engines that a new seed sends another way.
pub(crate) fn spare_roles(settings: &Settings) -> impl Iterator<Item = Role> + use<> {
    let [bmc, induction, pdr, simulate] =
        [Method::Bmc, Method::Induction, Method::Pdr, Method::Simulate].map(|method| settings.has(method));
    // A certificate keeps as many cycles of history as its deepest induction.
    let deeper_steps = if settings.certify { 2 } else { 5 };
    let lap = move |lap: usize| {
        let roles = [
            (Role::Bmc, (bmc || induction) && lap < MAX_SPARE_INTERVALS),
            (Role::Pdr([Flavour::Adaptive, Flavour::Thorough, Flavour::Local][lap % 3]), pdr),
            (Role::Induction { first_depth: 8 << lap.min(deeper_steps) }, induction && lap < deeper_steps),
            (Role::Simulate, simulate && lap.is_multiple_of(2)),
        ];
        roles.into_iter().filter(|&(_, wanted)| wanted).map(|(role, _)| role)
    };
    (0..if pdr || simulate { usize::MAX } else { MAX_SPARE_INTERVALS }).flat_map(lap)
}

/// The fraction of a job's time that goes to its parts. Strengthening the whole settles most jobs, all at once and
/// early. A job that keeps going gains from each objective, so later it favours parts if they `decide_faster`.
pub(crate) fn share_of_parts(settings: &Settings, spent_on_wholes: Duration, decide_faster: bool) -> f64 {
    match (settings.keep_going, spent_on_wholes.as_secs()) {
        (false, ..60) => 0.02,
        (true, ..8) => 0.1,
        (true, _) if decide_faster => 0.75,
        _ => 0.25,
    }
}

/// How long a group tries before it is split. Splitting takes time in proportion to the model.
pub(crate) fn patience(nodes: usize) -> Duration {
    Duration::from_millis(200) + Duration::from_micros(2 * nodes as u64)
}
