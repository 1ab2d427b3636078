//! The race of engines, as data: which engines run, in which order, and what share of the time each gets. The
//! scheduler's other parameters are in `tuning`.

use std::time::Duration;

use lockstep_task::Hypothesis::{self, Latches, Nothing, Signals};
use lockstep_task::Retiming::{FewestLatches, FurthestForward};
use lockstep_task::{Engine, Method, Settings, Strengthening};

use crate::tuning::budgets::{
    FIRST_DATAPATH_BUDGET, FIRST_DEEP_BMC_BUDGET, LONGEST_BUDGET, MAX_DEEP_BMC_DOUBLINGS, SHORTEST_BUDGET,
    SPENT_TIME_PER_BUDGET,
};
use crate::tuning::lanes::{
    FIRST_SPARE_INDUCTION_DEPTH, MAX_SPARE_BMC_LANES, SPARE_INDUCTION_LANES, SPARE_INDUCTION_LANES_IF_CERTIFIED,
    SWEEPING_HEAD_START,
};
use crate::tuning::splitting::{
    MICROS_BEFORE_SPLIT_PER_NODE, PARTS_EARLY_SECONDS, PARTS_EARLY_SECONDS_IF_KEEP_GOING, PARTS_EARLY_SHARE,
    PARTS_EARLY_SHARE_IF_KEEP_GOING, PARTS_LATE_SHARE, PARTS_LATE_SHARE_IF_FASTER, TIME_BEFORE_SPLIT,
};

const fn strengthen(hypothesis: Hypothesis, retiming: u32, conflicts: u64) -> Engine {
    Engine::Strengthen(Strengthening { hypothesis, retiming, conflicts, encode_candidates: false })
}

// A ladder is a series of reductions, and each rung works on the model that the rung before it left. Retiming can hide
// equivalences as well as reveal them, and merging can hide what retiming would reveal, so two ladders race.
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
/// The plain ladder of a job that has not chosen `strengthen`. It ends after SAT sweeping, which `PLAIN` includes too.
const SWEEP: [Engine; 2] = [Engine::Reduce, strengthen(Nothing, 0, 100)];
/// The rung of the plain ladder that follows SAT sweeping. The retimed ladder starts from the model that this rung
/// gets.
pub(crate) const SWEPT: usize = 2;
/// The rungs up to and including this one settle most pairs of designs, and shrink the model for every other engine, so
/// they get more time than later ones.
const PRODUCTIVE_RUNGS: usize = 6;
/// An engine that has run for this long has found what it finds easily, so its weight changes at about this age.
const FAIR_TRY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ladder {
    Plain,
    Retimed,
}

/// A lane whose work assistants can share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Leader {
    Reducer(Ladder),
    Datapath,
}

impl Leader {
    pub const ALL: [Leader; 3] = [Leader::Datapath, Leader::Reducer(Ladder::Plain), Leader::Reducer(Ladder::Retimed)];
}

/// What a lane does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Works through a ladder of reductions, one rung after another.
    Reducer {
        ladder: Ladder,
        rung: usize,
    },
    /// Takes over checks from a reducer's long rounds of signal correspondence, or pieces from the datapath engine.
    Assistant(Leader),
    /// The methods for arithmetic. They are credited to `strengthen`, whose sweeping they extend. It begins on the
    /// model that the first rung leaves, since SAT sweeping merges gates that algebra needs. If that model has no
    /// latches, it `is_main`: the other engines then have little to add.
    Datapath {
        is_main: bool,
    },
    Simulate,
    /// Checks one interval of cycles after another. That also gives induction its base case, and shows that a
    /// counterexample is the shortest.
    Bmc,
    /// Checks many cycles in one query. Its budget has been doubled `doublings` times so far.
    DeepBmc {
        doublings: u32,
    },
    Induction {
        first_depth: u32,
    },
    Pdr(Flavour),
    /// Speculative reduction. It is credited to `strengthen`, and runs a `pdr` of its own.
    Speculate,
    Justify,
    /// Proves implications between signals, as lemmas for `strengthen` and `justify`.
    Implications,
    Bdd {
        backward: bool,
    },
    Partition,
}

/// A variant of `pdr`. Which variant is the fastest differs widely from model to model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flavour {
    /// Always blocks the counterexamples to generalisation.
    Thorough,
    /// Blocks the counterexamples to generalisation only where a proof obligation turns out to be hard.
    Adaptive,
    /// Like `Thorough`, with localisation.
    Local,
}

/// Whether a group is the main one for its objectives, or a helper that works on a few of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tier {
    /// A main group, or *whole*. It shares little logic with any other main group, and runs every engine that the job
    /// has chosen.
    Whole,
    /// A helper, or *part*. It runs the engines that do better on few objectives, on some objectives of a hard main
    /// group, which keeps running beside it.
    Part,
}

impl Role {
    pub fn as_leader(self) -> Option<Leader> {
        match self {
            Role::Reducer { ladder, .. } => Some(Leader::Reducer(ladder)),
            Role::Datapath { .. } => Some(Leader::Datapath),
            _ => None,
        }
    }

    /// The engine of the role's next task. Returns `None` for a reducer that has finished its ladder, and for the two
    /// roles whose engine the group chooses: an assistant's follows that of the reducer that it helps, and a
    /// partition's depends on the farm's threads.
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
            Role::Datapath { .. } => Engine::Datapath { certify: settings.certify },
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

    /// The engine, as users name it, that is credited with this role's results and time.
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
            Role::Speculate | Role::Datapath { .. } => Method::Strengthen,
            Role::Implications if settings.has(Method::Strengthen) => Method::Strengthen,
            Role::Justify | Role::Implications => Method::Justify,
            Role::Bdd { .. } => Method::Bdd,
        }
    }

    /// The role's relative share of its group's time, given the time that its lane has `spent`. An assistant's time is
    /// charged to the reducer that it helps.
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
            // `pdr` decides most of the objectives that are still open after the early phase.
            Role::Pdr(Flavour::Thorough) => by_age(8, 20),
            Role::Pdr(Flavour::Local) => by_age(4, 8),
            Role::Pdr(Flavour::Adaptive) => 3,
            // Speculation ends at once on a model that is not a miter, so its high weight costs nothing there.
            Role::Speculate if spent < 4 * FAIR_TRY => 16,
            Role::Speculate => 6,
            Role::Datapath { is_main: true } => 1024,
            Role::Datapath { is_main: false } => by_age(24, 6),
            Role::Bmc => 6,
            Role::Implications => by_age(3, 1),
            Role::Induction { .. } => 4,
            Role::DeepBmc { .. } => 2,
            Role::Justify | Role::Bdd { .. } => 1,
        }
    }

    /// The budget of a lane's next task, which for most roles grows with the time that the lane has `spent`. An
    /// assistant always gets `LONGEST_BUDGET`. Deep BMC runs on Kissat, which cannot be resumed, so it needs a long
    /// budget from the start. A stage of the datapath engine starts afresh when it is stopped, so its budgets double.
    pub fn budget(self, spent: Duration) -> Duration {
        match self {
            Role::DeepBmc { doublings } => FIRST_DEEP_BMC_BUDGET * (1 << doublings.min(MAX_DEEP_BMC_DOUBLINGS)),
            Role::Assistant(_) => LONGEST_BUDGET,
            Role::Datapath { is_main } => spent.max(if is_main { LONGEST_BUDGET } else { FIRST_DATAPATH_BUDGET }),
            _ => (spent / SPENT_TIME_PER_BUDGET).clamp(SHORTEST_BUDGET, LONGEST_BUDGET),
        }
    }

    /// Whether this reducer has come far enough for the other engines to start: it has finished SAT sweeping, or has
    /// finished its first rung and run for over `SWEEPING_HEAD_START`. In a helper group the first rung is enough,
    /// since it cuts the cone of influence out of a model that has been swept already.
    pub fn has_reduced(self, tier: Tier, spent: Duration) -> bool {
        let may_stop_early = tier == Tier::Part || spent > SWEEPING_HEAD_START;
        matches!(self, Role::Reducer { rung, .. } if rung >= SWEPT || (rung > 0 && may_stop_early))
    }

    /// Whether this reducer has finished its first signal correspondence, which is the rung after SAT sweeping. It is
    /// true of any role that is not a reducer.
    pub fn has_tried_correspondence(self) -> bool {
        !matches!(self, Role::Reducer { rung: ..=SWEPT, .. })
    }

    /// The turn at which a lane with this role starts, which is how much weighted time the other lanes get before it
    /// runs, unless a thread is idle. The ladders' first rungs settle most pairs of designs, in a time that grows with
    /// the model's `nodes`, and until then a minor engine would only take memory.
    pub fn first_turn(self, nodes: usize) -> Duration {
        let first_rungs = Duration::from_micros(2 * nodes as u64).min(Duration::from_millis(40));
        match self {
            Role::DeepBmc { .. } => Duration::from_millis(300),
            Role::Pdr(Flavour::Adaptive) => Duration::from_millis(100),
            Role::Pdr(Flavour::Local) => Duration::from_millis(20).max(first_rungs),
            Role::Justify | Role::Implications | Role::Bdd { .. } => Duration::from_millis(10) + first_rungs,
            Role::Datapath { is_main: false } => Duration::from_millis(3),
            Role::Induction { .. } => first_rungs,
            _ => Duration::ZERO,
        }
    }
}

/// The roles of the lanes that a group starts with, none of which is spare. Among lanes with equal turns and weights,
/// the earlier one runs first. Without `reduces`, the group has no plain ladder, and works on the model that it is
/// given.
pub(crate) fn standard_roles(settings: &Settings, tier: Tier, reduces: bool) -> Vec<Role> {
    let (has, is_whole) = (|method| settings.has(method), tier == Tier::Whole);
    // There can be thousands of parts, and `pdr` does best on them, so they run `justify` and `bdd` only without it.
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
        (Role::Datapath { is_main: false }, has(Method::Strengthen) && is_whole),
        (Role::Assistant(Leader::Datapath), has(Method::Strengthen) && is_whole),
        (Role::Assistant(Leader::Reducer(Ladder::Plain)), is_whole),
        (Role::Assistant(Leader::Reducer(Ladder::Retimed)), has(Method::Strengthen) && is_whole),
        (Role::Partition, true),
    ];
    roles.into_iter().filter(|&(_, wanted)| wanted).map(|(role, _)| role).collect()
}

/// The roles of spare lanes, for threads that would be idle, in the order in which they are added: BMC on deeper
/// cycles, deeper induction, and further runs of the engines whose search depends on the seed.
pub(crate) fn spare_roles(settings: &Settings) -> impl Iterator<Item = Role> + use<> {
    let [bmc, induction, pdr, simulate] =
        [Method::Bmc, Method::Induction, Method::Pdr, Method::Simulate].map(|method| settings.has(method));
    let deeper_steps = if settings.certify { SPARE_INDUCTION_LANES_IF_CERTIFIED } else { SPARE_INDUCTION_LANES };
    let lap = move |lap: usize| {
        let roles = [
            (Role::Bmc, (bmc || induction) && lap < MAX_SPARE_BMC_LANES),
            (Role::Pdr([Flavour::Adaptive, Flavour::Thorough, Flavour::Local][lap % 3]), pdr),
            (
                Role::Induction { first_depth: FIRST_SPARE_INDUCTION_DEPTH << lap.min(deeper_steps) },
                induction && lap < deeper_steps,
            ),
            (Role::Simulate, simulate && lap.is_multiple_of(2)),
        ];
        roles.into_iter().filter(|&(_, wanted)| wanted).map(|(role, _)| role)
    };
    (0..if pdr || simulate { usize::MAX } else { MAX_SPARE_BMC_LANES }).flat_map(lap)
}

/// The fraction of a job's time that goes to its helper groups (`Tier::Part`). It starts small, since signal
/// correspondence in the main groups settles most jobs, early and for all objectives at once. A job that keeps going
/// after a failure gains from each objective that is decided, so later it favours the helpers if they `decide_faster`
/// than the main groups.
pub(crate) fn share_of_parts(settings: &Settings, spent_on_wholes: Duration, decide_faster: bool) -> f64 {
    match (settings.keep_going, spent_on_wholes.as_secs()) {
        (false, ..PARTS_EARLY_SECONDS) => PARTS_EARLY_SHARE,
        (true, ..PARTS_EARLY_SECONDS_IF_KEEP_GOING) => PARTS_EARLY_SHARE_IF_KEEP_GOING,
        (true, _) if decide_faster => PARTS_LATE_SHARE_IF_FASTER,
        _ => PARTS_LATE_SHARE,
    }
}

/// The thread time that a group spends on a model of so many `nodes` before its objectives are partitioned. It grows
/// with the model, as the cost of partitioning does.
pub(crate) fn patience(nodes: usize) -> Duration {
    TIME_BEFORE_SPLIT + Duration::from_micros(MICROS_BEFORE_SPLIT_PER_NODE * nodes as u64)
}
