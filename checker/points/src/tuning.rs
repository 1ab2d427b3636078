//! The constants that steer the work at compare points. No verdict's soundness depends on them.

use std::time::Duration;

/// If sweeping leaves no more goals than this, and none fails, Kissat gets them for this long before the engines do.
pub(crate) const MAX_OUTRIGHT_GOALS: usize = 4;
pub(crate) const OUTRIGHT_TIME: Duration = Duration::from_secs(30);
/// The most failing goals times premises for which it is asked whether a premise mends them.
pub(crate) const MAX_PREMISE_QUERIES: usize = 4096;
/// The conflicts that each query may take in that.
pub(crate) const PREMISE_CONFLICTS: u64 = 1_000;
/// The random cycles that follow a counterexample of a region, or that screen the claims before any job. More cycles
/// drop more false claims in one round, and each costs one evaluation of the whole.
pub(crate) const RANDOM_CYCLES: usize = 128;
/// How many of the first runs that make a claim fail get a job that tries to carry the difference to an objective.
pub(crate) const MAX_CARRIED_DIFFERENCES: usize = 2;
/// The steps of priority by which those jobs run below the others. Each step halves their share of the threads.
pub(crate) const CARRIER_PRIORITY_DROP: i32 = 2;

/// The time that the job on a region has to itself, before random runs are steered to its goals too.
pub(crate) const REGION_HEAD_START: Duration = Duration::from_millis(500);
/// The node evaluations in the survey of events, which amount to at most about `MAX_WAITING_CYCLES`. The client makes
/// them, outside the engines' threads. The search for a run that ends in an event gets a part of that.
pub(crate) const WAITING_BUDGET: usize = 1 << 26;
pub(crate) const MAX_WAITING_CYCLES: usize = 1 << 14;
pub(crate) const RUN_BUDGET_DIVISOR: usize = 4;
/// The last cycles of such a run that are simulated with other inputs, to see how much those can change.
pub(crate) const PROBED_CYCLES: usize = 8;
/// The cycles of the survey's shortest runs. Every second run is at least twice as long, every fourth four times, and
/// so on.
pub(crate) const SHORTEST_WAIT: usize = 64;
/// The first cycle in which a change of a latch counts as an event.
pub(crate) const SETTLING_CYCLES: usize = 4;
/// An event is slow if it is not seen before this cycle, and the other value is `RARE_VALUE_ODDS` times as common. Only
/// the slowest `MAX_SLOW_EVENTS` are tried.
pub(crate) const RARE_VALUE_ODDS: u64 = 8;
pub(crate) const MIN_SLOW_CYCLE: usize = 12;
pub(crate) const MAX_SLOW_EVENTS: usize = 16;
/// How many cycles before an event a job may change, in each round over the events, and how many BMC may add after it.
/// A longer window can mend more, and is harder.
pub(crate) const STEERED_CYCLES: [u32; 4] = [6, 8, 6, 12];
pub(crate) const STEERED_CYCLES_BEYOND: u32 = 4;
/// The time limit for one window.
pub(crate) const STEERING_TIME: Duration = Duration::from_millis(700);
