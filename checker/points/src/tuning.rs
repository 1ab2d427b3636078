//! The constants that steer the work at compare points. No verdict's soundness depends on them.

/// The conflicts that a query may take in each pass of sweeping. What is then left goes to the engines.
pub(crate) const SWEEP_CONFLICTS: [u64; 2] = [1_000, 10_000];
/// The random cycles that follow a counterexample of a region, or that screen the claims before any job. More cycles
/// drop more false claims in one round, and each costs one evaluation of the whole.
pub(crate) const RANDOM_CYCLES: usize = 128;
/// How many of the first runs that make a claim fail get a job that tries to carry the difference to an objective.
pub(crate) const MAX_CARRIED_DIFFERENCES: usize = 2;
/// The steps of priority by which those jobs run below the others. Each step halves their share of the threads.
pub(crate) const CARRIER_PRIORITY_DROP: i32 = 2;
