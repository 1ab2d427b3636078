//! The constants that steer the strategies' searches, grouped by technique.
//!
//! No verdict's soundness depends on them. They decide what is tried, when and for how long. Whatever a search finds is
//! then proved or replayed on the designs, so a poor value costs time or leaves a check undecided. A *guess* is a
//! start-state function, and a *word* is 64 parallel runs of a simulation.

/// When rival strategies start, and at what priority. A longer head start saves work on easy problems, and delays the
/// verdicts that only the rival finds.
pub(crate) mod race {
    use std::time::Duration;

    use lockstep_notions::Notion;

    /// The time that a dual-rail miter gets before a stronger, 2-valued notion is tried too. An easy miter is decided
    /// by then.
    pub(crate) const STRONGER_NOTION_HEAD_START: Duration = Duration::from_millis(50);
    /// The time that a dual-rail miter gets before `pdr` also runs in a job by itself. A miter that `strengthen` can
    /// settle is mostly decided by then.
    pub(crate) const LONE_PDR_HEAD_START: Duration = Duration::from_secs(1);
    /// The time that the main strategy gets before the searches for a difference start. A good guess has a proof or a
    /// counterexample by then.
    pub(crate) const REFUTER_HEAD_START: Duration = Duration::from_millis(400);
    /// The steps of priority by which those searches run below the main strategy. Each step halves their share of the
    /// threads.
    pub(crate) const REFUTER_PRIORITY_DROP: i32 = 2;
    /// The time that guesses get under `fsm` before state partitioning starts, if a design has more than
    /// `PARTITION_FIRST_FLOPS` flops.
    pub(crate) const PARTITIONING_HEAD_START: Duration = Duration::from_millis(300);
    /// The notions that `--notion all` starts at once, beside `safe`, since their verdicts imply the most others.
    pub(crate) const FIRST_NOTIONS: [Notion; 2] = [Notion::Reset, Notion::Ternary];
    /// The time for which the other notions wait, unless `safe` ends sooner.
    pub(crate) const FIRST_NOTIONS_HEAD_START: Duration = Duration::from_millis(500);
}

/// Compare points, and their race with the job on the whole miter.
pub(crate) mod points {
    use std::time::Duration;

    /// The time that the points have to themselves: this much, and `HEAD_START_PER_NODE` for each node of the miter.
    /// The whole job takes memory and threads from them, and is the only way on if they are stuck.
    pub(crate) const HEAD_START: Duration = Duration::from_millis(20);
    pub(crate) const HEAD_START_PER_NODE: Duration = Duration::from_micros(20);
    /// The steps of priority by which the jobs on a region run above the whole job. Each doubles their share.
    pub(crate) const REGION_PRIORITY_RISE: i32 = 2;
    /// The time that the whole job has to itself under `Precedence::Job`.
    pub(crate) const JOB_HEAD_START: Duration = Duration::from_millis(500);
    /// On a cluster, the points of a miter with fewer nodes than this do not race the job.
    pub(crate) const MIN_NODES_ON_CLUSTER: usize = 50_000;
    /// How long a check that does not use the points runs before they are checked beside it, for its report. The size
    /// of the miter adds to this too.
    pub(crate) const LISTING_DELAY: Duration = Duration::from_millis(500);
    /// The time that the open points get after a verdict that is no pass, beside as much again as the verdict has
    /// taken.
    pub(crate) const LISTING_TIME: Duration = Duration::from_secs(3);
    /// The same under `combinational`, where the first failing point is the verdict.
    pub(crate) const CUT_LISTING_TIME: Duration = Duration::from_millis(500);
    /// After a pass they get the verdict's time divided by this, unless the miter has at most `ALWAYS_LISTED_NODES`.
    pub(crate) const PASSED_LISTING_DIVISOR: u32 = 32;
    pub(crate) const ALWAYS_LISTED_NODES: usize = 1000;
    /// The most counterexamples of points from which the search for suspects starts.
    pub(crate) const MAX_FAILING_PATTERNS: usize = 64;
}

/// The proof under a reset that a check may lack.
pub(crate) mod reset_hint {
    use std::time::Duration;

    /// The time that the check has to itself.
    pub(crate) const HEAD_START: Duration = Duration::from_millis(300);
    /// Once one of the two has ended, the other gets this long, and as long again as both have run.
    pub(crate) const GRACE: Duration = Duration::from_secs(2);
}

/// The random simulation that looks for a run in which outputs are compared. If it finds none, a job decides.
pub(crate) mod vacuity {
    /// The most cycles that are simulated after the opening ones.
    pub(crate) const VACUITY_CYCLES: usize = 512;
    /// The most node evaluations in all cycles together.
    pub(crate) const VACUITY_BUDGET: usize = 1 << 25;
}

/// The simulation that discards a start state of the spec which leaves an output X for ever. It only saves work: a
/// proof that the state hides nothing is needed either way.
pub(crate) mod blindness {
    /// The cycles that are simulated after the opening ones. Outputs are sampled in the second half of them.
    pub(crate) const BLINDNESS_CYCLES: u32 = 64;
    /// A guess is discarded if an output is always X under it, but is 0 or 1 in at least this many samples from random
    /// start states. A sample is one run in one cycle. Raising it discards fewer guesses.
    pub(crate) const MIN_KNOWN_SAMPLES: u32 = 64;
}

/// Random inputs under assumptions.
pub(crate) mod stimulus {
    /// The random input vectors that are tried for a cycle before one that is known to meet the assumptions is used.
    /// Raising it gives more varied inputs under tight assumptions.
    pub(crate) const DRAWS_PER_CYCLE: usize = 8;
}

/// The search for a run of the impl that no state of the spec explains.
pub(crate) mod refutation {
    use std::time::Duration;

    /// How many of a job's possibly spurious counterexamples are checked against all states of the spec. Each costs SAT
    /// calls.
    pub(crate) const SUSPECT_TRACES_TRIED: usize = 4;
    /// The random cycles that are added to a run which some state explains. More cycles rule out more states, and make
    /// the SAT problem larger.
    pub(crate) const EXTENSION_CYCLES: usize = 48;
    /// The time limit for checking one extended run.
    pub(crate) const EXTENSION_TIME: Duration = Duration::from_secs(2);
    /// The cycles that must pass before a failure counts, in successive searches for a late counterexample. A later one
    /// rules out more start states of the spec, and is harder to find.
    pub(crate) const LATE_FAILURE_CYCLES: [usize; 2] = [8, 48];
}

/// The search for a delay, when `--notion delay` has no number.
pub(crate) mod delay {
    /// The delays that are tried, in cycles and in rising order. The first that is proved is reported, so a denser list
    /// gives a tighter result for more jobs.
    pub(crate) const DELAYS_TRIED: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256];
    /// All delays of up to this many cycles are tried with the cheap guesses before any is tried with the costly ones,
    /// unless the spec is small enough for `Encoding::Followed`.
    pub(crate) const MAX_CHEAP_PASS_DELAY: u32 = 16;
}

/// The search for an input sequence that takes flops out of X, with which `align` begins.
pub(crate) mod initialise {
    use std::time::Duration;

    /// The cycles of each successive random simulation, until one takes another flop out of X. The list then starts
    /// again. Simulation gives up if the last gains nothing.
    pub(crate) const LOOKAHEAD_CYCLES: [usize; 6] = [1, 4, 16, 16, 64, 64];
    /// The length, in cycles, at which the sequence stops growing.
    pub(crate) const MAX_INITIALISING_CYCLES: usize = 1024;
    /// The most cycles that BMC unrolls to take one more flop out of X.
    pub(crate) const BMC_DEPTH: u32 = 40;
    /// The time limit for all those BMC jobs together.
    pub(crate) const BMC_TIME: Duration = Duration::from_secs(3);
}

/// The search for an aligning sequence, which takes every pair of a spec state and an impl state to an equivalent pair.
pub(crate) mod align {
    use std::time::Duration;

    /// The length, in cycles, beyond which an aligning or distinguishing sequence is given up and the verdict is
    /// undecided.
    pub(crate) const MAX_SEQUENCE_CYCLES: usize = 4096;
    /// The random cycles that are added to a distinguishing sequence after each counterexample. They tell many more
    /// pairs of states apart, each of which could else take a job to find.
    pub(crate) const PADDING_CYCLES: usize = 32;
    /// The length, in cycles, beyond which a distinguishing sequence is not padded.
    pub(crate) const MAX_PADDED_CYCLES: usize = 256;
    /// The time limit for trying to refute `align` with the first counterexample alone.
    pub(crate) const FIRST_REFUTATION_TIME: Duration = Duration::from_secs(2);
}

/// The strategy for `fsm`.
pub(crate) mod fsm {
    /// State partitioning runs first if neither design has more flops than this. For larger designs it races the
    /// guesses.
    pub(crate) const PARTITION_FIRST_FLOPS: usize = 12;
    /// The most states for which a guessed function is corrected one by one. Each costs several jobs.
    pub(crate) const MAX_CORRECTED_STATES: usize = 4;
    /// With at most this many flops in each design, `MAX_CORRECTED_TINY_STATES` applies instead.
    pub(crate) const TINY_MACHINE_FLOPS: usize = 8;
    /// The most states for which a function is corrected if neither design has more than `TINY_MACHINE_FLOPS` flops. It
    /// covers every state of such a design.
    pub(crate) const MAX_CORRECTED_TINY_STATES: usize = 256;
    /// The cycles of the random sequence that rules out candidates for an equivalent state before any job does.
    pub(crate) const FIRST_SEQUENCE_CYCLES: usize = 24;
}

/// State partitioning with BDDs. Raising these limits decides larger machines, and wastes more on those that stay too
/// large.
pub(crate) mod partitioning {
    use lockstep_bdd::Budget;

    /// The BDD nodes and steps that one partitioning may use.
    pub(crate) const BDD_BUDGET: Budget = Budget { nodes: 1 << 22, steps: 1 << 25 };
    /// The most flops in either design for which partitioning is tried.
    pub(crate) const MAX_PARTITIONED_FLOPS: usize = 48;
    /// The most gates, by estimate, in a start-state function that is built from a partition.
    pub(crate) const MAX_FUNCTION_GATES: usize = 1 << 20;
}

/// The ranking and correction of guessed start-state functions.
pub(crate) mod guess {
    /// The cycles of random simulation that score each guess. More cycles reject more wrong guesses before they cost a
    /// job.
    pub(crate) const SCREENING_CYCLES: usize = 48;
    /// How often counterexamples may be used to correct a guess. Each correction may cost another job.
    pub(crate) const MAX_CORRECTIONS: usize = 64;
    /// The counterexamples that one correction learns from.
    pub(crate) const TRACES_PER_CORRECTION: usize = 2;
    /// How many of the best guesses local search starts from.
    pub(crate) const GUESSES_REPAIRED: usize = 3;
    /// A guess is close to right if at most one flop in this many has a missing or wrong link. Raising it gives fewer
    /// imperfect guesses a job.
    pub(crate) const FLOPS_PER_TOLERATED_STRAY: usize = 32;
    /// A guess under which no output differs in simulation is tried before the costly ones are made, if at most one
    /// flop in this many has a missing or wrong link.
    pub(crate) const FLOPS_PER_SURVIVING_STRAY: usize = 2;
}

/// Register correspondence from simulation signatures (`guess::behaviour`, `guess::refine`).
pub(crate) mod behaviour {
    /// The cycles whose values make up a signature. The cycles before them let the effect of a wrong start state die
    /// out. A longer window tells more signals apart.
    pub(crate) const SIGNATURE_WINDOW: std::ops::Range<usize> = 48..176;
    /// The most cycles by which a flop of the spec may lag the signal that it is linked to. Raising it follows deeper
    /// retiming, and costs a signature for each flop and cycle.
    pub(crate) const MAX_SIGNATURE_LAG: usize = 8;
    /// The rounds that split no class of flops before a pair is first picked arbitrarily from one. More rounds make a
    /// wrong pick less likely.
    pub(crate) const IDLE_ROUNDS_BEFORE_FIRST_PICK: u32 = 48;
    /// The rounds that split no class before each further pair is picked. It must be at least 1.
    pub(crate) const IDLE_ROUNDS_BETWEEN_PICKS: u32 = 2;
    /// The gate evaluations after which the flops of each remaining class are paired in order.
    pub(crate) const CLASS_SPLITTING_BUDGET: usize = 1 << 28;
}

/// The testing and completion of links by 3-valued simulation (`guess::coupling`).
pub(crate) mod coupling {
    /// The latest cycle in which links are checked. Links may lag by up to half as many cycles.
    pub(crate) const LAST_CHECKED_CYCLE: usize = 8;
    /// The most random simulations of the impl that are stored, each of 64 runs. More of them expose more wrong links,
    /// and slow every round.
    pub(crate) const MAX_SIMULATIONS: usize = 24;
    /// The 64-bit words that those simulations may take up. Counterexamples may take as many again.
    pub(crate) const MAX_STORED_WORDS: usize = 1 << 24;
    /// The most rounds of removing wrong links and making new ones.
    pub(crate) const MAX_RELINKING_ROUNDS: usize = 96;
    /// The node evaluations and signal comparisons after which those rounds stop.
    pub(crate) const RELINKING_BUDGET: usize = 1 << 30;
}

/// The local search that repairs a register correspondence (`guess::repair`).
pub(crate) mod repair {
    /// The words of 64 random states on which a pairing is scored. More words expose rarer faults, and leave budget for
    /// fewer moves.
    pub(crate) const SAMPLE_WORDS: usize = 4;
    /// The gate evaluations that the repair of one pairing may use.
    pub(crate) const REPAIR_BUDGET: usize = 1 << 27;
    /// The search gives up after this many moves in a row without a gain, for each failing compare point.
    pub(crate) const IDLE_MOVES_PER_FAULT: usize = 200;
    /// The most moves in a row without a gain, however many compare points fail.
    pub(crate) const MAX_IDLE_MOVES: usize = 4000;
}

/// Register correspondence from the dependences among flops (`guess::support`).
pub(crate) mod support {
    /// The words of 64 random states in which each flop and input is flipped. The time grows in proportion.
    pub(crate) const PROBE_WORDS: usize = 32;
    /// The runs in which a dependence must show to count. It is one run in 64, so that chance seldom shows a dependence
    /// in one design and hides it in the other.
    pub(crate) const MIN_DEPENDENCE_RUNS: u32 = PROBE_WORDS as u32;
    /// The work, roughly in gate evaluations, for finding one design's dependences, and again for splitting the
    /// classes.
    pub(crate) const SUPPORT_BUDGET: usize = 1 << 29;
}

/// Register correspondence from structure, for retimed designs (`guess::structure`).
pub(crate) mod structure {
    /// The most nodes in both designs together for which matching is tried. The hashes of fanin cones take 200 bytes
    /// for each node.
    pub(crate) const MAX_MATCHED_NODES: usize = 1 << 21;
    /// The most cycles by which a flop of the spec may lag the signal that it is linked to.
    pub(crate) const MAX_LINK_LAG: u32 = 16;
    /// The most levels of logic that are rebuilt to shift a signal in time. Each level takes a stack frame.
    pub(crate) const MAX_BUILD_DEPTH: usize = 256;
    /// The levels of fanin that are hashed to tell a gate's leaves apart. Each level takes 8 bytes for each node.
    pub(crate) const COLOUR_DEPTH: usize = 24;
    /// The most signals that are expanded when a tree of ANDs is flattened into one gate.
    pub(crate) const MAX_AND_TREE_SIGNALS: usize = 512;
    /// The most leaves in all flattened trees of a design. Beyond that, matching is given up.
    pub(crate) const MAX_TOTAL_LEAVES: usize = 1 << 22;
    /// The most passes over the gates to find the fewest flops between each gate and an input.
    pub(crate) const MAX_AGE_PASSES: usize = 256;
    /// The most passes over the matched gates whose leaves look alike, and so could not be paired yet.
    pub(crate) const MAX_TIE_BREAKING_PASSES: usize = 1024;
    /// Every second pass pairs a leaf arbitrarily at one in this many of the gates whose leaves look alike. Raising it
    /// makes fewer arbitrary choices, and needs more passes.
    pub(crate) const GATES_PER_BROKEN_TIE: usize = 16;
}

/// Arrays: how much the miter recalls, and the search for a real difference.
pub(crate) mod arrays {
    use std::time::Duration;

    /// The most earlier accesses that a proof recalls for each port. A deeper write buffer is not proved on arrays.
    pub(crate) const MAX_RECALL: u32 = 4;

    /// The writes that successive searches remember for each port. Each gets `SEARCH_TIME` for each of them.
    pub(crate) const SEARCH_DEPTHS: [u32; 5] = [1, 2, 4, 8, 16];
    pub(crate) const SEARCH_TIME: Duration = Duration::from_secs(1);

    /// Once the proof has given up, a search with this many writes that shows nothing is the last.
    pub(crate) const ENOUGH_WRITES: u32 = 2;

    /// The time that the proof has to itself, unless it gives up sooner.
    pub(crate) const SEARCH_HEAD_START: Duration = Duration::from_millis(100);
}

/// How the bounds on streams grow.
pub(crate) mod streams {
    use std::time::Duration;

    /// The cycles of the run that shows whether the lead throttles a design, and the greatest lead that is tried
    /// against that.
    pub(crate) const FULL_RATE_CYCLES: usize = 256;
    pub(crate) const MAX_FULL_RATE_LEAD: u32 = 12;

    /// The lead and the time limit of the simulation of a design that is throttled.
    pub(crate) const BURST_LEAD: u32 = 128;
    pub(crate) const BURST_TIME: Duration = Duration::from_secs(1);

    /// The lead does not grow once it has reached this.
    pub(crate) const MAX_TRIED_LEAD: u32 = 32;

    /// A wait that is too short grows by this factor, which must be a power of 2.
    pub(crate) const WAIT_FACTOR: u32 = 4;
}

/// The search for deep faults.
pub(crate) mod deep {
    use std::time::Duration;

    /// The time that the engines have before it begins.
    pub(crate) const HEAD_START: Duration = Duration::from_millis(300);

    /// What is added to that for a job whose answer is kept, since one that is cancelled has none.
    pub(crate) const HEAD_START_OF_KEPT_JOB: Duration = Duration::from_secs(3);

    /// It works this long at full speed. After that it rests `RESTS_PER_SPELL` times as long as each `SPELL` of work,
    /// and ends when the main strategy has.
    pub(crate) const UNPACED_TIME: Duration = Duration::from_millis(400);
    pub(crate) const SPELL: Duration = Duration::from_millis(10);
    pub(crate) const RESTS_PER_SPELL: u32 = 7;

    /// The episodes of a search that comes before the engines.
    pub(crate) const BRIEF_EPISODES: u64 = 4;

    /// The cycles of an episode in which nothing new happens.
    pub(crate) const SHORTEST_EPISODE: usize = 64;

    /// The limit on an episode's cycles times the miter's inputs and latches, since a replay keeps them all.
    pub(crate) const MAX_TRACE_VALUES: usize = 1 << 27;

    /// The node evaluations between two looks at the clock.
    pub(crate) const POLLED_NODES: usize = 1 << 17;

    /// In every other episode, held values change after a power of 2 of cycles with an exponent in this range.
    pub(crate) const SHORTEST_PHASE_BITS: u32 = 3;
    pub(crate) const LONGEST_PHASE_BITS: u32 = 11;

    /// A miter is given up after this many runs that fail on it and are no real differences.
    pub(crate) const MAX_FALSE_ALARMS: usize = 8;

    /// The time limit for showing that no start state of the spec explains a run.
    pub(crate) const CONFIRMATION_TIME: Duration = Duration::from_secs(2);

    /// The most states of the user's simulation from which the search starts.
    pub(crate) const MAX_WAYPOINTS: usize = 64;

    /// The cycles that successive passes of BMC look ahead of each, and the time limit for each of those cycles.
    pub(crate) const LOOKAHEAD_DEPTHS: [u32; 3] = [4, 16, 64];
    pub(crate) const LOOKAHEAD_TIME: Duration = Duration::from_millis(100);
}

/// Relations between words.
pub(crate) mod relations {
    use std::time::Duration;

    /// The time that the engines have before relations are looked for.
    pub(crate) const HEAD_START: Duration = Duration::from_millis(100);

    /// The time limit for guessing relations and proving them by induction. The size of the miter adds to it.
    pub(crate) const INDUCTION_TIME: Duration = Duration::from_secs(5);

    /// The time for which the check waits for the engines to decide the user's lemmas. They go on beside it after that.
    pub(crate) const FIRST_LEMMA_TIME: Duration = Duration::from_secs(2);

    /// The longest episode has this many node evaluations, but at most `MAX_SIMULATED_CYCLES` cycles.
    pub(crate) const SIMULATED_NODES: usize = 1 << 23;
    pub(crate) const MAX_SIMULATED_CYCLES: usize = 4096;

    /// The cycles that are sampled, in four episodes together.
    pub(crate) const SAMPLED_CYCLES: usize = 64;

    /// The words of a larger memory are not related one by one.
    pub(crate) const MAX_RELATED_MEMORY_WORDS: usize = 8;

    /// The further time for induction if a memory seems to be a ring buffer, of which the engines alone prove little.
    pub(crate) const RING_TIME: Duration = Duration::from_secs(60);

    /// The time in which the engines may find that the bounds on streams must grow, before their words are followed.
    pub(crate) const TRANSPORT_HEAD_START: Duration = Duration::from_millis(30);

    /// The most memories that are tried as ring buffers, the most pointers and flags tried for each, and the most
    /// claims.
    pub(crate) const MAX_RINGS: usize = 8;
    pub(crate) const MAX_POINTERS: usize = 12;
    pub(crate) const MAX_RING_CLAIMS: usize = 2048;

    /// A word may be written in the cycle before the first sample, so one used word in this many may seem unwritten.
    pub(crate) const UNWRITTEN_ONE_IN: usize = 16;

    /// The most words that are related, and the most unmatched ones, of which each relation has one.
    pub(crate) const MAX_WORDS: usize = 96;
    pub(crate) const MAX_UNMATCHED_WORDS: usize = 24;

    /// The bits of words that are at most this wide serve as flags. `MAX_PAIRED_FLAGS` of them are also tried in pairs.
    pub(crate) const MAX_FLAG_WORD_BITS: usize = 8;
    pub(crate) const MAX_FLAGS: usize = 48;
    pub(crate) const MAX_PAIRED_FLAGS: usize = 16;

    /// The most guards of one flag, and of two, that are tried for a pair of bits. Each must have seen both values of
    /// the bits in `MIN_GUARDED_SAMPLES` samples.
    pub(crate) const MAX_GUARDS_PER_BIT: usize = 4;
    pub(crate) const MIN_GUARDED_SAMPLES: u32 = 4;

    /// A sum is claimed to take only the values that it was seen to if there are at most this many.
    pub(crate) const MAX_VALUES: usize = 3;

    /// Bounds are claimed only of values below this power of 2. Simulation seldom sees a greater one's extremes.
    pub(crate) const MAX_BOUND_BITS: u32 = 14;

    pub(crate) const MAX_CANDIDATES: usize = 4096;

    /// A candidate is dropped if one query takes more conflicts than this.
    pub(crate) const CONFLICTS: u32 = 20_000;

    /// The cycles that are simulated from each counterexample to induction, to drop more candidates with it.
    pub(crate) const FOLLOWED_CYCLES: usize = 8;
}

/// Following the words of streams through the states of their control.
pub(crate) mod transport {
    /// The limit on the states times the latches, since each state keeps a value for each.
    pub(crate) const MAX_STORED_VALUES: usize = 1 << 26;

    /// The most visits for each state, on average.
    pub(crate) const VISITS_PER_STATE: usize = 64;

    /// The most inputs of the control. All combinations of their values are tried in each state.
    pub(crate) const MAX_CHOICES: usize = 14;
}
