//! The constants that steer the searches of this crate. No verdict's soundness depends on them: a correspondence counts
//! only once it is proved, and an opening is printed with the verdict. A *round* is one cycle of 64 runs.

/// The rounds that mark points as failing before any is proved.
pub(crate) const SCREENING_ROUNDS: usize = 4;
/// A correspondence is close if it has at most this many flaws, and one more for every `POINTS_PER_FLAW` points.
pub(crate) const TOLERATED_FLAWS: usize = 4;
pub(crate) const POINTS_PER_FLAW: usize = 8;
/// Names are believed, however many points fail, if they pair this many flops for each that is unmatched.
pub(crate) const NAMES_PER_UNMATCHED: usize = 32;
/// Designs of up to this many nodes together get the whole search, even where a sketch would do.
pub(crate) const MAX_ALWAYS_STUDIED_NODES: usize = 1000;
/// The most address bits of a table that is inverted to choose the spec's start state.
pub(crate) const MAX_INVERTED_FLOPS: usize = 8;
/// The node visits that colour refinement may use.
pub(crate) const STRUCTURE_BUDGET: usize = 1 << 28;
/// The rounds that judge a state in which the spec may spend a reset of one cycle, and the most states that are tried
/// times the nodes of both designs.
pub(crate) const HOLDING_ROUNDS: usize = 2;
pub(crate) const HOLDING_BUDGET: usize = 1 << 22;

pub(crate) mod resets {
    /// The most inputs that are tried as a reset.
    pub(crate) const MAX_CANDIDATES: usize = 124;
    /// The cycles for which each is held. More cycles see a reset through more registers on its way.
    pub(crate) const PROBE_CYCLES: usize = 4;
    /// Simulation treats an input as a reset, whatever its name, if it takes one flop in this many out of X.
    pub(crate) const FLOPS_PER_RESET_FLOP: usize = 8;
}

/// The run from reset.
pub(crate) mod run {
    pub(crate) const RESET_CYCLES: usize = 4;
    /// The cycles after the reset in which flops with no reset may get into step.
    pub(crate) const WARM_UP_CYCLES: usize = 20;
    /// The cycles that make up a signature. More tell more flops apart, and each is stored.
    pub(crate) const OBSERVED_CYCLES: usize = 32;
    /// The most gates with one signature that are kept as what a moved flop may equal.
    pub(crate) const MAX_EQUAL_GATES: usize = 16;
}

pub(crate) mod behaviour {
    /// The most random rounds that split the classes of a sketch.
    pub(crate) const SKETCH_ROUNDS: usize = 6;
    /// A register that has become narrower is paired by its names only if it keeps this many bits.
    pub(crate) const MIN_NARROWED_BITS: usize = 8;
    /// Random rounds end after this many in a row that split no class.
    pub(crate) const QUIET_ROUNDS: usize = 8;
    /// The node evaluations that one refinement may use.
    pub(crate) const REFINEMENT_BUDGET: usize = 1 << 28;
    /// The most times that one refinement turns to SAT. A counter needs about one for each bit.
    pub(crate) const MAX_SAT_ROUNDS: usize = 64;
    /// What each of those costs of the budget, in random rounds.
    pub(crate) const ROUNDS_PER_SAT_ROUND: usize = 128;
    /// The conflicts for each of its queries.
    pub(crate) const CONFLICTS: u64 = 200;
    /// The costly steps are taken if at most this many flops are alone, and one more in every `FLOPS_PER_LONE_FLOP`.
    pub(crate) const TOLERATED_LONE_FLOPS: usize = 8;
    pub(crate) const FLOPS_PER_LONE_FLOP: usize = 8;
    /// The most passes that pair flops by what they load. Each can pair those that read the pairs of the one before.
    pub(crate) const LOAD_MATCHING_PASSES: usize = 4;
}

pub(crate) mod loads {
    /// The rounds in which changes are counted, unless they would take more than `MAX_STORED_WORDS`.
    pub(crate) const ROUNDS: usize = 32;
    pub(crate) const MAX_STORED_WORDS: usize = 1 << 24;
    /// The most pairs of flops that are compared.
    pub(crate) const MAX_COMPARISONS: usize = 1 << 24;
    /// A flop needs this many rises and as many falls. Fewer would allow chance matches.
    pub(crate) const MIN_CHANGES: u32 = 6;
    /// A partner may miss one change in this many.
    pub(crate) const CHANGES_PER_MISS: u32 = 8;
}

pub(crate) mod machines {
    /// A register with more codes than this holds data.
    pub(crate) const MAX_STATES: usize = 64;
    /// So does one that has more bits than this in both designs, unless it is one-hot in the spec or the impl.
    pub(crate) const MAX_DENSE_BITS: usize = 16;
    /// The most registers that are tried as state machines.
    pub(crate) const MAX_REGISTERS: usize = 64;
    /// Lone flops that are in no register are tried as one machine, if they are at most this many.
    pub(crate) const MAX_SCALAR_FLOPS: usize = 16;
    /// A flop follows from a code if the majority's value is wrong less than once for this many samples of its rarer
    /// one.
    pub(crate) const SAMPLES_PER_MISS: u32 = 4;
    /// The most rounds that close the tables, each of which adds the states that are one step further.
    pub(crate) const MAX_CLOSING_ROUNDS: usize = 32;
    /// The conflicts for each query about a further state.
    pub(crate) const CONFLICTS: u32 = 2000;
}

pub(crate) mod opening {
    /// The simulations, of 64 runs each, that judge one opening.
    pub(crate) const ROUNDS: usize = 3;
    /// The lengths that are tried, in cycles. Those between two are tried once the longer serves.
    pub(crate) const CYCLES: [u32; 7] = [1, 2, 3, 4, 8, 16, 32];
    /// The cycles after an opening in which outputs are watched, where points do not cover all flops.
    pub(crate) const WATCHED_CYCLES: u32 = 16;
    /// The most cycles with the resets off.
    pub(crate) const MAX_RELEASE: u32 = 4;
    /// The length of the reset while a release or further holds are looked for. It is cut down afterwards.
    pub(crate) const CYCLES_WITH_MORE_HOLDS: u32 = 4;
    /// The most inputs that are held beside the resets, and the most that are tried for each of them.
    pub(crate) const MAX_MORE_HOLDS: usize = 4;
    pub(crate) const MAX_INPUTS_TRIED: usize = 24;
    /// The node evaluations that the whole search may use.
    pub(crate) const BUDGET: usize = 1 << 29;
}

pub(crate) mod suspects {
    /// The most suspects that are reported.
    pub(crate) const MAX_SUSPECTS: usize = 10;
    /// The random changes that each failing pattern goes through, so that the patterns have little in common but the
    /// fault.
    pub(crate) const MUTATION_ROUNDS: usize = 48;
    /// The words of 64 patterns that are kept of those, failing and passing.
    pub(crate) const PATTERN_WORDS: usize = 12;
    /// The gates that do best on one word of failing patterns, and are then tried on all.
    pub(crate) const SHORTLIST: usize = 400;
    /// The gate evaluations that the first word may use.
    pub(crate) const BUDGET: usize = 1 << 26;
    /// How many cycles of a counterexample are searched, counted back from the difference.
    pub(crate) const TRACED_CYCLES: usize = 16;
}
