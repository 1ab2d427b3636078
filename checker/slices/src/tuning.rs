//! The constants that steer the slicer's search.
//!
//! No verdict's soundness depends on them. They decide which cuts are kept, how claims are grouped and how long a job
//! may take, but each claim that a proof uses is proved, and each counterexample is a run of the whole model.

use std::time::Duration;

/// The cycles of random simulation that screen the cuts before any job. More cycles remove more false cuts early, and
/// each costs one evaluation of the whole model.
pub(crate) const SCREENING_CYCLES: usize = 64;
/// After round n, random simulation runs for n times `SCREENING_CYCLES` cycles. This is the largest such multiple.
pub(crate) const MAX_SCREENING_MULTIPLE: usize = 16;
/// The random cycles that are simulated after a slice's counterexample, in which a difference at a cut may reach an
/// output.
pub(crate) const CYCLES_AFTER_COUNTEREXAMPLE: usize = 16;
/// The fixed part of a slice's first time limit. With more time fewer jobs are repeated, but a hard slice keeps the
/// others waiting longer.
pub(crate) const SLICE_BASE_TIME: Duration = Duration::from_secs(3);
/// The time that each node of a slice adds to its first time limit.
pub(crate) const SLICE_TIME_PER_NODE: Duration = Duration::from_micros(100);
/// The factor by which a slice's time limit grows after each timeout.
pub(crate) const TIME_GROWTH_FACTOR: u32 = 4;
/// The number of timeouts after which a slice's time limit stops growing.
pub(crate) const MAX_TIME_GROWTHS: u32 = 12;
/// The number of timeouts after which a cut is dropped, since it may be false in a way that no output shows. Raising it
/// keeps hard but true cuts, and spends longer on false ones.
pub(crate) const MAX_CUT_TIMEOUTS: u32 = 3;
/// The factor by which a spurious counterexample multiplies the number of borders that a slice extends through, which
/// goes from 0 to 1 the first time. A slice that the engines give up on grows likewise. Raising it gives fewer rounds
/// and larger slices. It must be at least 2, or the rounds need not end.
pub(crate) const REACH_GROWTH_FACTOR: u32 = 2;
/// Each slice gets only one thread if the round has more than this many slices for each job that the farm can run at
/// once.
pub(crate) const SINGLE_THREAD_BACKLOG: usize = 2;
/// A slice takes more claims until it has this many nodes. Smaller slices cost more to start than to prove; larger ones
/// are harder, and leave fewer jobs to run in parallel.
pub(crate) const SLICE_NODES: usize = 2048;
/// How often `SLICE_NODES` is doubled for each border that a slice extends through. Raising it repeats less logic among
/// such slices.
pub(crate) const SLICE_DOUBLINGS_PER_BORDER: u32 = 2;
/// The most times that `SLICE_NODES` is doubled.
pub(crate) const MAX_SLICE_DOUBLINGS: u32 = 20;
