//! The constants that steer the engines' search, in one module for each technique.
//!
//! No verdict's soundness depends on them. They decide only how soon an answer is found, and whether one is found
//! within the limits.

/// The clause encoding, the unrolling and the retimed gates, which several engines share.
pub(crate) mod circuit {
    /// The most inputs of a tree of ANDs that is encoded with one variable. Raising it gives fewer variables and longer
    /// clauses.
    pub const MAX_AND_INPUTS: usize = 16;
    /// The most ways to choose one term from every sum, in a product of sums that is encoded with one variable. Each
    /// way takes a clause.
    pub const MAX_PRODUCT_CLAUSES: usize = 4;
    /// The most factors in a product of sums that is encoded with one variable. Each factor adds a literal to the
    /// clause for each choice of terms.
    pub const MAX_PRODUCT_FACTORS: usize = 5;
    /// The most entries, one for each node in each cycle, in the tables of an unrolling. They take about half a
    /// gigabyte. Raising it lets BMC and k-induction go deeper.
    pub const MAX_UNROLLING_ENTRIES: usize = 1 << 27;
    /// The number of nodes in an unrolled graph beyond which no cycle is added.
    pub const MAX_UNROLLED_NODES: usize = 1 << 23;
    /// How many times its own size a circuit may become when forward-retimed gates are added as candidates.
    pub const MAX_RETIMED_GATES_GROWTH: usize = 3;
}

/// Incremental bounded model checking.
pub(crate) mod bmc {
    /// The cycles in the first interval that is solved at once. The width doubles after each interval that is cleared
    /// whole.
    pub const FIRST_INTERVAL_CYCLES: u32 = 2;
    /// The most cycles in one interval. Raising it finds easy late counterexamples sooner, and slows each query.
    pub const MAX_INTERVAL_CYCLES: u32 = 16;
    /// The factor by which the interval narrows when one of its cycles turns out hard.
    pub const INTERVAL_SHRINK_FACTOR: u32 = 4;
    /// The conflicts on one cycle after which BMC switches to CaDiCaL for good. `NODES_PER_EXTRA_CONFLICT` adds to
    /// them.
    pub const CONFLICTS_BEFORE_CADICAL: u64 = 2_000;
    /// The switch to CaDiCaL comes one conflict later for each so many nodes of the unrolling, since CaDiCaL goes over
    /// the whole formula at each query.
    pub const NODES_PER_EXTRA_CONFLICT: usize = 20;
}

/// k-induction.
pub(crate) mod induction {
    /// The counterexamples to the step that may shrink the set of objectives at one depth, before the next depth is
    /// tried instead. Each costs a query.
    pub const MAX_SHRINKS_PER_DEPTH: u32 = 64;
}

/// IC3/PDR.
pub(crate) mod pdr {
    /// One cube in this many drops its literals in a random order and not by activity, which keeps a poor choice from
    /// being repeated for ever.
    pub const RANDOM_ORDER_ONE_IN: u32 = 5;
    /// The most counterexamples to generalisation (CTGs) that are blocked in a row, when the engine is told always to
    /// block them. Raising it gives stronger lemmas for more queries.
    pub const USUAL_CTGS: u32 = 3;
    /// Unless the engine is told always to block counterexamples to generalisation (CTGs), it blocks them only once a
    /// proof obligation that waits for the lemma has been tried this often.
    pub const TRIES_BEFORE_CTGS: f32 = 10.0;
    /// From `TRIES_BEFORE_CTGS` up to `TRIES_BEFORE_RECURSIVE_CTGS`, one more CTG may be blocked in a row for each so
    /// many tries of a waiting proof obligation.
    pub const TRIES_PER_CTG: u32 = 10;
    /// The tries of a waiting obligation from which the predecessors of a CTG are blocked too.
    pub const TRIES_BEFORE_RECURSIVE_CTGS: f32 = 40.0;
    /// The most CTGs that are blocked in a row, once their predecessors are blocked too.
    pub const RECURSIVE_CTGS: u32 = 5;
    /// The cubes that may be tried for one CTG and its predecessors, at `TRIES_BEFORE_RECURSIVE_CTGS` tries.
    pub const MIN_CUBES_PER_CTG: u32 = 5;
    /// More tries allow more cubes for each CTG: this factor times the extra tries to the power `EXTRA_CUBES_EXPONENT`.
    pub const EXTRA_CUBES_FACTOR: f32 = 2.0;
    /// The exponent by which the cubes for each CTG grow with the tries; see `EXTRA_CUBES_FACTOR`.
    pub const EXTRA_CUBES_EXPONENT: f32 = 0.45;
    /// How many successors of an obligation count as waiting for its lemma. The most tries among them set the effort.
    pub const WAITING_OBLIGATIONS: usize = 3;
    /// The factor by which an obligation's count of tries shrinks for each frame that it moves up.
    pub const TRIES_DECAY_PER_FRAME: f32 = 0.6;
    /// The factor by which each lemma counts for more than the one before in the activity of latches. Raising it
    /// forgets old lemmas sooner.
    pub const ACTIVITY_GROWTH: f32 = 1.01;
    /// A frame gets a new solver when twice its subsumed lemmas outnumber its live lemmas and invariant clauses by more
    /// than this. Raising it rebuilds less often, and leaves more useless clauses.
    pub const SOLVER_RENEWAL_SLACK: usize = 200;
    /// A frame's solver keeps its focus for a query that needs at least about this percentage of the focused cones, and
    /// no other cone. Raising it builds a new focus more often, and makes queries narrower.
    pub const KEEP_FOCUS_PERCENT: usize = 75;
    /// The size of the cache of transitions, in words of 64 transitions; the oldest word makes room for the newest.
    /// Raising it answers more queries without a solver, and slows each look-up.
    pub const STEP_CACHE_WORDS: usize = 64;
}

/// Backward justification.
pub(crate) mod justify {
    /// The stored literals at which the engine gives up: those of all cubes and their inputs, and 16 more for each
    /// cube. They take some hundred megabytes.
    pub const MAX_STORED_LITERALS: usize = 1 << 23;
}

/// Reachability on BDDs.
pub(crate) mod reach {
    use lockstep_bdd::Budget;

    /// The BDD nodes and steps of recursion at which the engine gives up: about 75 MB, and some tens of seconds.
    pub const BDD_BUDGET: Budget = Budget { nodes: 1 << 21, steps: 1 << 28 };
    /// The most latches in a cone of influence for which BDDs are tried at all.
    pub const MAX_LATCHES: usize = 400;
    /// The depth of the search, in cycles, at which the engine gives up. It keeps a BDD for each cycle.
    pub const MAX_RINGS: usize = 1 << 20;
    /// The BDD nodes up to which a cluster of the transition relation takes in more latches. Raising it gives fewer,
    /// larger conjunctions in each image.
    pub const MAX_CLUSTER_NODES: usize = 2000;
}

/// Structural reductions and retiming.
pub(crate) mod reduce {
    /// The nodes that the search for copied latches may visit in all its rounds together. If that is too few, it merges
    /// nothing.
    pub const COPY_SEARCH_NODES: usize = 1 << 25;
    /// The rounds that the search for copied latches may take however large the model is.
    pub const COPY_SEARCH_MIN_ROUNDS: usize = 24;
    /// The most rounds of random simulation before each round of that search. They split the same classes at a fraction
    /// of the cost, and stop at the first that splits none.
    pub const COPY_SEARCH_SIMULATIONS: usize = 16;
    /// The most rounds of random simulation before the first round of that search. They are few, since comparing gates
    /// separates resynthesised latches at once, and simulation never separates latches that behave alike.
    pub const COPY_SEARCH_FIRST_SIMULATIONS: usize = 2;
    /// The passes that merge latches with the same next state. Each merges one more stage of duplicate pipelines, where
    /// the search for copies has run out of work. Longer pipelines are left to signal correspondence.
    pub const TWIN_LATCH_PASSES: usize = 2;
    /// The most cycles by which latches are retimed forward. Retiming as far as it goes need never end by itself.
    pub const MAX_RETIMING_CYCLES: usize = 64;
    /// Retiming as far as it goes can multiply the latches. It stops before they exceed this many times their first
    /// number.
    pub const MAX_RETIMING_LATCH_GROWTH: usize = 2;
}

/// Grouping objectives by their cones of influence.
pub(crate) mod partition {
    /// Objectives are grouped by connected components unless one component has more than this percentage of the nodes.
    pub const MAX_COMPONENT_PERCENT: usize = 75;
    /// The random orders of the latches in a cone's min-wise hash. Each tells cones apart more finely, and costs one
    /// pass over the circuit.
    pub const SIGNATURE_ORDERS: usize = 6;
}

/// Random simulation.
pub(crate) mod simulate {
    /// The cycles in the shortest episode, which is one simulation from reset or from a kept state. Every second
    /// episode is at least twice as long, every fourth four times, and so on, as far as the limit on depth allows.
    pub const SHORTEST_EPISODE_CYCLES: usize = 64;
    /// The most cycles times nodes in a run from reset, which keeps the replay of a counterexample to a fraction of a
    /// second.
    pub const MAX_TRACE_WORK: usize = 1 << 26;
    /// The cycles from reset that a run may reach however large the model is.
    pub const MIN_DEPTH_LIMIT: usize = 4 * SHORTEST_EPISODE_CYCLES;
    /// The cycles from reset that no run exceeds however small the model is.
    pub const MAX_DEPTH_LIMIT: usize = 1 << 17;
    /// One episode in this many starts from reset, and the others from a rare state that was kept (a landmark).
    pub const FROM_RESET_ONE_IN: u8 = 3;
    /// The bytes of stored states beyond which no more landmarks are kept.
    pub const MAX_LANDMARK_BYTES: usize = 1 << 24;
    /// The cycles without any new signal value after which simulation ends, for the smallest machine. The number
    /// doubles for every two inputs and latches.
    pub const IDLE_CYCLES: u64 = 1024;
    /// The most times that `IDLE_CYCLES` is doubled for a large machine.
    pub const MAX_IDLE_DOUBLINGS: usize = 16;
}

/// Mining and proving implications.
pub(crate) mod implications {
    /// The most nodes in a model that is mined. At this size the sampled values of its literals take about 200 MB.
    pub const MAX_MODEL_NODES: usize = 1 << 18;
    /// The cycles in a row that refute no candidate, after which a counterexample is not simulated further. It must be
    /// at least 2, or the checked cycle is never simulated and the engine makes no progress.
    pub const QUIET_CYCLES: u32 = 3;
    /// The cycles from reset, in ascending order, whose values make up a signal's signature. Early cycles show where X
    /// is, and late ones let counters advance.
    pub const SAMPLED_CYCLES: [u32; 12] = [0, 1, 2, 3, 4, 6, 9, 14, 22, 35, 55, 87];
    /// How many implications are kept, first among the flops and then among the gates. Each pair is a number for each
    /// premise (the literal that implies), and a total that is shared among the premises if that gives each more.
    pub const KEPT_CONCLUSIONS: [(usize, usize); 2] = [(8, 1 << 14), (1, 1 << 12)];
    /// The most comparisons of signatures among the flops, and again among the gates.
    pub const MAX_COMPARISONS: usize = 1 << 24;
    /// The number of candidates at which mining stops. Each costs a query in every round.
    pub const MAX_CANDIDATES: usize = 1 << 16;
    /// The premises that are mined between two checks of whether to pause.
    pub const PREMISES_BETWEEN_POLLS: usize = 64;
}

/// Local reachability of small state machines (islands).
pub(crate) mod islands {
    /// How many nodes behind a latch are searched for the latches that it depends on. Each radius is tried, since a
    /// large machine can hide a small one.
    pub const SEARCH_RADII: [usize; 3] = [12, 32, 96];
    /// The most reachable states of an island. An island with more gives no lemmas.
    pub const MAX_STATES: usize = 256;
    /// The gates of next-state logic that are encoded for each latch of an island; the logic behind them is left free.
    /// Raising it can exclude more states, and makes the queries harder.
    pub const GATES_PER_LATCH: usize = 64;
    /// The conflicts on one query after which an island is given up.
    pub const CONFLICTS_PER_QUERY: u64 = 1000;
    /// The most lemmas for one island. An island that needs more gives none, since they would slow every later query.
    pub const MAX_LEMMAS: usize = 128;
}

/// Signal correspondence and SAT sweeping.
pub(crate) mod strengthen {
    /// The cycles in a row with few splits (see `NODES_PER_QUIET_SPLIT`) that end the first random simulation. Raising
    /// it leaves fewer false candidates to the solver.
    pub const QUIET_SEEDING_CYCLES: u32 = 16;
    /// A cycle of the first simulation is quiet if at most one node in this many changes class. Raising it prolongs
    /// that simulation on large models.
    pub const NODES_PER_QUIET_SPLIT: usize = 4096;
    /// The cycles in a row without a split that end the simulation of a batch of counterexamples.
    pub const QUIET_COUNTEREXAMPLE_CYCLES: u32 = 6;
    /// The gates nearest to a candidate that are tried before its whole cone. Most true candidates follow from those
    /// alone.
    pub const FIRST_WINDOW_GATES: usize = 48;
    /// The counterexamples that are simulated together, at most 64. Raising it simulates less often, and leaves fewer
    /// lanes for varying each counterexample.
    pub const COUNTEREXAMPLE_BATCH: usize = 16;
    /// When fewer candidates than this are open, they share the conflict budgets of this many, because dropping one
    /// true candidate can lose the proof.
    pub const POOLED_BUDGETS: usize = 32;
    /// The conflicts that each candidate adds to the budget of a round of register correspondence. Past that budget,
    /// the work is left to full signal correspondence.
    pub const REGISTER_CONFLICTS_PER_CANDIDATE: u64 = 4;
    /// The most passes that undo flips which break an assumption, when counterexamples are varied. Each costs a
    /// simulation, and lanes that still break an assumption afterwards are not used.
    pub const MAX_LANE_REPAIRS: usize = 8;
    /// The repair of varied counterexamples ends early once fewer than one lane in this many breaks an assumption, or
    /// has been randomised so that its check no longer fails.
    pub const BROKEN_LANES_ONE_IN: usize = 8;
    /// The checks in the first pass over candidates that were proved in an earlier round. Each later pass has four
    /// times as many, and a round ends after the first pass with a failure.
    pub const FIRST_RECHECK_PASS: usize = 32;
    /// A round is offered to other workers once it has been paused and resumed more often than this.
    pub const RESUMPTIONS_BEFORE_SHARING: u32 = 1;
}

/// Speculative reduction.
pub(crate) mod speculate {
    /// The random simulation before latches are first tied, in cycles times nodes. Raising it leaves fewer false ties.
    pub const FIRST_SIMULATION_WORK: u64 = 1 << 25;
    /// The fixed cost of simulating a cycle, counted as this many nodes.
    pub const CYCLE_OVERHEAD_NODES: u64 = 1 << 12;
    /// The cycles that are added to each simulation however large the model is.
    pub const MIN_SIMULATION_CYCLES: u64 = 64;
    /// The limit on PDR on the first tied model, in polls for a stop, which is about one for each query.
    pub const FIRST_PDR_POLLS: u64 = 1 << 15;
    /// The BDD engine gets PDR's limit divided by this, since it polls far less often.
    pub const PDR_POLLS_PER_BDD_POLL: u64 = 32;
    /// The factor by which the simulation and the limits grow after each proof of a tied model that ends undecided.
    pub const ATTEMPT_GROWTH: f64 = 1.5;
    /// The engine gives up unless at least one latch in this many has a twin, since the model is then probably not a
    /// miter.
    pub const MAX_LATCHES_PER_TWIN: usize = 8;
    /// The longest counterexample to a tie, in cycles, after which the solver refines the classes on all runs of that
    /// length. A longer one is followed by more simulation.
    pub const MAX_BASE_CYCLES: u32 = 16;
    /// The cycles beyond the end of that counterexample that the solver checks too.
    pub const EXTRA_BASE_CYCLES: u32 = 2;
    /// The conflict budget for each candidate in this engine's signal correspondence.
    pub const CONFLICTS_PER_CANDIDATE: u64 = 1000;
    /// The induction depth of the signal correspondence that runs on the tied model before PDR.
    pub const TIED_MODEL_INDUCTION_DEPTH: u32 = 2;
}

/// SAT sweeping of one combinational circuit.
pub(crate) mod sweep {
    /// Random simulation ends after this many words of 64 patterns in a row that split few classes.
    pub const QUIET_WORDS: u32 = 8;
    /// A word splits few classes if it moves at most one node in this many. Raising it simulates for longer, and leaves
    /// fewer false candidates to the solver.
    pub const NODES_PER_QUIET_SPLIT: usize = 2048;
    /// A query first sees this many gates behind its two signals, which is enough for most true candidates.
    pub const WINDOW_GATES: usize = 48;
    /// The conflicts that a query may spend within that window.
    pub const WINDOW_CONFLICTS: u64 = 100;
    /// A query with no budget still gets `GLANCE_CONFLICTS` on its whole cones, if those have at most this many gates
    /// beyond the window. They may compare whole operands, and hide a fault that simulation never meets.
    pub const SMALL_CONE_GATES: usize = 512;
    pub const GLANCE_CONFLICTS: u64 = 4;
    /// Downstream of a candidate that was too hard, a query gets the budget divided by this. It is likely to be hard
    /// for the same reason.
    pub const DOWNSTREAM_BUDGET_DIVISOR: u64 = 16;
    /// Behind more such candidates in a row than this, a query sees only its window.
    pub const MAX_HARD_ON_PATH: u32 = 12;
    /// A pass with at most this many conflicts for a query is *hasty*: once its misses outnumber its results by
    /// `MAX_HASTY_MISSES`, its queries see only their windows. Arithmetic then reaches its own methods sooner.
    pub const HASTY_CONFLICTS: u64 = 100;
    pub const MAX_HASTY_MISSES: isize = 8;
    /// Two sides count as alike if one in this many gates still looks equal to another after a hasty pass.
    pub const GATES_PER_CANDIDATE_IF_ALIKE: usize = 10;
    /// So they do if there are this many such gates for each open goal. Unlike adders have only a few for each bit.
    pub const CANDIDATES_PER_GOAL_IF_ALIKE: usize = 32;
    /// A pass pays if it settles this percentage of the gates that look equal to others.
    pub const PAYING_PERCENT: usize = 20;
    /// Logic with more gates than this for each XOR holds no adders that algebra could find.
    pub const MAX_GATES_PER_XOR: usize = 100;
    /// With fewer gates than this that look equal to others, a further pass of SAT costs little.
    pub const FEW_CANDIDATES: usize = 32;
    /// The solver is replaced once it has this many variables. Its lists of watched clauses grow with all that it has
    /// loaded, and slow every query; a new one has to learn its clauses again.
    pub const MAX_SOLVER_VARIABLES: usize = 20_000;
    /// A solver answers at least this many queries, so that one large cone is not loaded anew for each.
    pub const MIN_QUERIES_PER_SOLVER: usize = 500;
    /// A circuit with more gates than this is first swept in parts.
    pub const MAX_GATES_WITHOUT_PARTS: usize = 100_000;
    /// A part takes further goals until it has this many nodes. Smaller parts make a counterexample cheaper to
    /// simulate, and repeat more of the logic that goals share.
    pub const PART_NODES: usize = 20_000;
    /// Parts are given up once their sizes add up to that of the circuit, plus this many times what they have covered.
    pub const MAX_PART_OVERLAP: usize = 3;
    /// The residue has this many levels of gates above the cones of the open goals.
    pub const RESIDUE_FRINGE: u8 = 16;
}

pub(crate) mod algebra {
    /// The most cuts that a gate keeps. An XOR or a majority that is spelt in a roundabout way needs more.
    pub const MAX_CUTS_PER_GATE: usize = 16;
    /// A gate is taken to be part of an adder if it is at most this many levels after an XOR, and has fewer readers
    /// than `OPERAND_READERS`.
    pub const ADDER_LEVELS: u8 = 4;
    pub const OPERAND_READERS: u32 = 8;
    /// How many signals that look alike in simulation are tried for one role.
    pub const MAX_LOOKALIKES: usize = 4;
    /// How many different carries the search for a chain may follow, for each bit of the word.
    pub const CHAIN_STATES_PER_BIT: usize = 64;
    /// How many signals are tried as the first carry of a chain whose low bits the circuit lacks.
    pub const MAX_CHAIN_STARTS: usize = 256;
    /// How many gates behind a sum or a carry are searched for its addends.
    pub const MAX_SEARCH_BEHIND: usize = 128;
    /// The most layers of full adders in a window for SAT.
    pub const MAX_WINDOW_LAYERS: usize = 8;

    #[derive(Clone, Copy)]
    pub struct WindowLimits {
        pub gates: usize,
        pub conflicts: u64,
        /// Whether the whole cone is tried if no window is enough.
        pub tries_whole_cone: bool,
    }

    /// A carry's window has to hold a whole adder. Exclusions are many, and mostly have a reason close by.
    pub const CARRY_WINDOW: WindowLimits = WindowLimits { gates: 4000, conflicts: 2000, tries_whole_cone: false };
    pub const BIT_WINDOW: WindowLimits = WindowLimits { gates: 4000, conflicts: 2_000, tries_whole_cone: true };
    pub const EXCLUSION_WINDOW: WindowLimits = WindowLimits { gates: 400, conflicts: 200, tries_whole_cone: false };
    pub const XOR_WINDOW: WindowLimits = WindowLimits { gates: 60, conflicts: 100, tries_whole_cone: false };
    /// How many signals behind a gate are tried as an operand of an XOR that it may be.
    pub const MAX_XOR_OPERANDS: usize = 12;
    /// At an effort of 1, the queries of one phase that fail may load this many gates for each gate of the circuit, and
    /// `SPARE_WASTE` more. A conflict counts as `GATES_PER_CONFLICT`.
    pub const WASTE_PER_GATE: i64 = 10;
    pub const SPARE_WASTE: i64 = 50_000;
    pub const GATES_PER_CONFLICT: i64 = 30;
    /// Only monomials with at most this many signals are searched for exclusions.
    pub const MAX_EXCLUDED_DEGREE: usize = 6;
    /// How many signals a carry is followed through, on its way to the next bit of a word.
    pub const MAX_COLUMN_WALK: usize = 48;
    /// At an effort of 1, a polynomial may have this many terms for each gate of the cones, and `SPARE_TERMS` more.
    pub const TERMS_PER_GATE: u64 = 1;
    pub const SPARE_TERMS: u64 = 2000;
    /// For each term that it may have, this many may be formed in all.
    pub const WORK_PER_TERM: u64 = 50;
    /// After a step, the gates that read one of its operands are ranked anew, unless there are more than this.
    pub const MAX_SIBLINGS: usize = 8;
    /// Words with fewer bits than this, and trees of XOR gates with fewer operands than that, are left to SAT.
    pub const MIN_WORD_BITS: usize = 4;
    pub const MIN_PARITY_WIDTH: u32 = 10;
    /// The words after one of at least this many bits wait for it to be proved and merged.
    pub const MIN_AWAITED_BITS: usize = 8;
    /// At an effort of 1, a word is left to SAT unless the adders that only one side has are this percentage of its
    /// bits.
    pub const MIN_ADDERS_PER_BIT_PERCENT: usize = 250;
    /// A round of algebra ends once this many more proofs have failed than have succeeded.
    pub const MAX_FAILURES: usize = 2;
}

pub(crate) mod enumeration {
    /// A round ends after this many targets that have turned out too large, or to differ only at their cuts.
    pub const MAX_MISSES: usize = 48;
    /// A target is not even looked at if it has this many more inputs than the logarithm of the budget.
    pub const SPARE_INPUTS: usize = 8;
    /// The operations that preparing an enumeration counts as.
    pub const LEAST_COST: u64 = 1 << 15;
}

pub(crate) mod cases {
    /// How many of the signals with the most readers are tried for a split, and as many again of those with the most
    /// readers within `SELECTING_LEVELS` of the goals.
    pub const TRIED_SIGNALS: usize = 6;
    pub const SELECTING_LEVELS: u32 = 7;
    /// A split is made if its two cases together have at most this percentage of the gates. An operand's bit leaves
    /// nearly all gates in both cases, and a signal that selects does not.
    pub const MAX_SPLIT_PERCENT: usize = 130;
    /// The most splits in one stage, nested ones included.
    pub const MAX_SPLITS: u32 = 64;
    /// A stage ends after this many groups of goals of which nothing is proved.
    pub const MAX_MISSES: u32 = 4;
}

pub(crate) mod pieces {
    /// The most operations on blocks that an enumeration may take in all. Beyond that, cubes are tried.
    pub const MAX_OPERATIONS: u64 = 1 << 36;
    /// An enumeration is cut into pieces of about this many operations, but into at most `MAX_PIECES`.
    pub const OPERATIONS_PER_PIECE: u64 = 1 << 25;
    pub const MAX_PIECES: u64 = 1 << 10;
    /// A cube is split again after this many slices of its search, each of `CONFLICTS_PER_SLICE`. A slice that is
    /// stopped does not count.
    pub const SLICES_PER_CUBE: u64 = 20;
    pub const CONFLICTS_PER_SLICE: u32 = 5_000;
    /// How many more signals such a cube is split on, and among how many each is chosen.
    pub const SIGNALS_PER_SPLIT: usize = 3;
    pub const TRIED_SIGNALS: usize = 16;
}

pub(crate) mod datapath {
    /// A model with latches and fewer XOR gates than this is left to the other engines.
    pub const MIN_XOR_GATES: usize = 48;
    /// The cycles of the 64 random runs from which claims are guessed.
    pub const SIMULATED_CYCLES: usize = 64;
    /// The most latches that are tried as guards, and how often one must have been true.
    pub const MAX_GUARDS: usize = 32;
    pub const MIN_GUARDED_SAMPLES: u32 = 128;
    /// How many signals behind a gate are searched for the latch that it looks equal to.
    pub const MAX_SEARCH_BEHIND: usize = 32;
}
