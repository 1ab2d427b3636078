//! The parameters that steer the scheduler. The lanes of the race, their order, weights and first turns, and the rungs
//! of the two ladders are tables in `portfolio`.
//!
//! No verdict's soundness depends on any of them. They decide only which task runs when, and which proved lemmas it is
//! told. What counts as proved or refuted is decided by the `ledger`, from the facts alone.

/// How long a task may run. A short budget finds the engine that suits a job sooner, and a long one costs fewer
/// messages.
pub(crate) mod budgets {
    use std::time::Duration;

    /// The budget of a lane's first tasks.
    pub const SHORTEST_BUDGET: Duration = Duration::from_millis(2);
    /// The longest budget of an engine that can pause, except just after a worker has evicted it. Raising it makes a
    /// new job wait longer for a thread.
    pub const LONGEST_BUDGET: Duration = Duration::from_millis(500);
    /// Between `SHORTEST_BUDGET` and `LONGEST_BUDGET`, a budget is the time that the lane has had so far, divided by
    /// this. Raising it makes budgets grow more slowly.
    pub const SPENT_TIME_PER_BUDGET: u32 = 4;
    /// The first budget of the datapath engine on a model with latches.
    pub const FIRST_DATAPATH_BUDGET: Duration = Duration::from_millis(50);
    /// The first budget of deep BMC, which cannot pause. It is doubled each time that it runs out.
    pub const FIRST_DEEP_BMC_BUDGET: Duration = Duration::from_secs(1);
    /// The most times that the budget of deep BMC is doubled.
    pub const MAX_DEEP_BMC_DOUBLINGS: u32 = 16;
    /// After a worker evicts a paused engine, the lane's next budget is at least this many times the time that the
    /// engine had run. It must be above 1 for the restarted engine to get further.
    pub const BUDGET_FACTOR_AFTER_EVICTION: u32 = 2;
}

/// How a cluster lengthens all budgets while tasks start faster than one coordinator can hand them out: it raises the
/// *least budget*, which is a lower limit on every task's budget.
pub(crate) mod pace {
    use std::time::Duration;

    /// The period over which started tasks are counted. Raising it makes the least budget react more slowly.
    pub const PACE_WINDOW: Duration = Duration::from_millis(100);
    /// The number of tasks in a window above which the least budget grows, and below which it shrinks; that is 5,000 a
    /// second. Raising it keeps budgets short, and loads the coordinator more.
    pub const TASKS_PER_WINDOW: u32 = 500;
    /// The value from which the least budget starts to grow.
    pub const BASE_BUDGET: Duration = Duration::from_millis(1);
    /// After each window the least budget is multiplied by the square root of the overload, which is the measured rate
    /// of tasks over the wanted one. A larger overload counts as this.
    pub const MAX_OVERLOAD: f64 = 4.0;
}

/// When lanes start, restart and move, and which spare lanes idle threads get.
pub(crate) mod lanes {
    use std::time::Duration;

    /// How much time the reducer gets to finish SAT sweeping before the engines that wait for that start anyway.
    /// Raising it gives them a smaller model more often, but later.
    pub const SWEEPING_HEAD_START: Duration = Duration::from_millis(200);
    /// When models are compared by size, each latch counts as this many extra nodes.
    pub const LATCH_WEIGHT: usize = 7;
    /// An engine that has run for less than this restarts on any new current model. Raising it discards more work for
    /// the sake of small reductions.
    pub const CHEAP_TO_RESTART: Duration = Duration::from_millis(100);
    /// An engine that has run for `CHEAP_TO_RESTART` or longer restarts only on a new current model whose size is below
    /// this percentage of its own model's.
    pub const RESTART_BELOW_PERCENT: usize = 90;
    /// When a lane and a group are chosen, the work that a lane would lose by moving to another worker counts this many
    /// times. Raising it makes moves rarer.
    pub const MOVING_COST_FACTOR: u32 = 2;
    /// When a group is chosen, moving its lane to another worker also counts as this much time, so that a busy farm
    /// leaves engines where they are.
    pub const MOVING_TOLL: Duration = Duration::from_secs(1);
    /// A lane may move to another worker only if the work that it would lose is at most this many times the time that
    /// it has waited. Raising it allows moves sooner.
    pub const LOST_WORK_PER_WAIT: u32 = 2;
    /// The most spare lanes that a group gets for each of the farm's threads, not counting assistants.
    pub const SPARE_LANES_PER_THREAD: usize = 2;
    /// A spare lane that has had no thread for this long gives up its engine and its cycles. Raising it holds more
    /// memory.
    pub const SPARE_LANE_LIFE: Duration = Duration::from_secs(2);
    /// The most spare BMC lanes in a group, each of which checks its own interval of cycles.
    pub const MAX_SPARE_BMC_LANES: usize = 24;
    /// The depth, in cycles, at which the first spare induction lane starts. Each further one starts twice as deep.
    pub const FIRST_SPARE_INDUCTION_DEPTH: u32 = 8;
    /// The most spare induction lanes in a group.
    pub const SPARE_INDUCTION_LANES: usize = 5;
    /// The most spare induction lanes if the job needs a certificate. A certificate keeps as many cycles of history as
    /// its deepest induction, so raising this makes certificates larger.
    pub const SPARE_INDUCTION_LANES_IF_CERTIFIED: usize = 2;
}

/// How many cycles a BMC lane is given at once. Wider intervals need fewer tasks, but spread over fewer threads.
pub(crate) mod bmc {
    /// The fewest cycles in an interval, unless it ends at a limit or at the next interval.
    pub const NARROWEST_INTERVAL: u32 = 8;
    /// An interval's width is its first cycle divided by this, if that is more than `NARROWEST_INTERVAL`.
    pub const DEPTH_PER_INTERVAL_CYCLE: u32 = 4;
    /// The fewest cycles in one query of deep BMC, unless it ends at a limit.
    pub const NARROWEST_DEEP_INTERVAL: u32 = 8;
    /// The width of a query of deep BMC is its first cycle divided by this, if that is more than
    /// `NARROWEST_DEEP_INTERVAL`.
    pub const DEPTH_PER_DEEP_INTERVAL_CYCLE: u32 = 2;
}

/// When a group's objectives are partitioned by their cones of influence, and what the parts get. A *whole* is a main
/// group, and its parts either replace it or run beside it as helpers.
pub(crate) mod splitting {
    use std::time::Duration;

    /// How long a group runs before it is partitioned. Raising it spares easy jobs the work, and delays the parts of
    /// hard ones.
    pub const TIME_BEFORE_SPLIT: Duration = Duration::from_millis(200);
    /// The microseconds added to `TIME_BEFORE_SPLIT` for each node of the group's model, since partitioning takes time
    /// in proportion to the model.
    pub const MICROS_BEFORE_SPLIT_PER_NODE: u64 = 2;
    /// With an idle thread, a group is partitioned this many times sooner.
    pub const SPLIT_SPEEDUP_IF_IDLE: u32 = 8;
    /// A partition may make this many parts for each of the farm's threads beyond one for each group that has a seat.
    pub const PARTS_PER_SPARE_THREAD: usize = 2;
    /// A partition may always make this many parts, however few threads the farm has.
    pub const FEWEST_PARTS: usize = 8;
    /// The most parts that a partition may make, however many threads the farm has.
    pub const MOST_PARTS: usize = 256;
    /// Parts replace the main group that was split only if their cones together have at most this percentage of its
    /// model's nodes. Raising it lets shared logic be proved more than once.
    pub const DISJOINT_TOTAL_PERCENT: usize = 125;
    /// Parts replace the main group that was split only if the largest cone has at most this percentage of its model's
    /// nodes.
    pub const DISJOINT_LARGEST_PERCENT: usize = 75;
    /// A part that runs as a helper reduces its model only if its cone has at most this percentage of the partitioned
    /// model's nodes.
    pub const PART_MODEL_PERCENT: usize = 75;
    /// Parts that run as helpers reduce their models only while all the job's models together have fewer nodes than
    /// this, plus `PART_MODELS_GROWTH` times those of the submitted model. Raising it costs the scheduler memory.
    pub const PART_MODELS_NODES: usize = 1 << 23;
    /// The multiple of the submitted model's nodes that is added to `PART_MODELS_NODES`.
    pub const PART_MODELS_GROWTH: usize = 16;
    /// A partition is discarded, and made again, once the model has shrunk below this percentage of the size at which
    /// it was partitioned. Raising it discards the work of the parts more often.
    pub const SPLIT_AGAIN_BELOW_PERCENT: usize = 75;
    /// The fraction of a job's time that its helper groups get at first, while signal correspondence in the main groups
    /// may still settle all objectives at once.
    pub const PARTS_EARLY_SHARE: f64 = 0.02;
    /// The seconds of thread time that the main groups must have had beside the helpers before `PARTS_EARLY_SHARE`
    /// ends.
    pub const PARTS_EARLY_SECONDS: u64 = 60;
    /// `PARTS_EARLY_SHARE` for a job that keeps going after a failure, and so gains from each objective that is
    /// decided.
    pub const PARTS_EARLY_SHARE_IF_KEEP_GOING: f64 = 0.1;
    /// `PARTS_EARLY_SECONDS` for a job that keeps going after a failure.
    pub const PARTS_EARLY_SECONDS_IF_KEEP_GOING: u64 = 8;
    /// The fraction of a job's time that its helper groups get once the early share has ended.
    pub const PARTS_LATE_SHARE: f64 = 0.25;
    /// `PARTS_LATE_SHARE` for a job that keeps going after a failure, if its helper groups decide objectives faster
    /// than its main groups.
    pub const PARTS_LATE_SHARE_IF_FASTER: f64 = 0.75;
}

/// How a long round of signal correspondence is shared out.
pub(crate) mod assistants {
    use std::time::Duration;

    /// The most assistants of one ladder. Each has to build the round in its own memory.
    pub const MAX_ASSISTANTS: usize = 64;
    /// A reducer gets assistants only once it has run for this long. An assistant has to build the round first, and a
    /// younger reducer would finish the round sooner than that.
    pub const YOUNGEST_LEADER: Duration = Duration::from_millis(100);
    /// An assistant takes the checks that are left, divided by this and by the size of the team, which is the reducer
    /// and its assistants. Raising it costs more tasks, and repeats fewer checks where the reducer meets the
    /// assistants.
    pub const SHARES_PER_MEMBER: usize = 4;
}

/// Which lemmas are passed between engines, and how often.
pub(crate) mod lemmas {
    use std::time::Duration;

    /// The most signals in a lemma that is fed to engines. Long clauses exclude few states, and slow every query.
    pub const LONGEST_FED_LEMMA: usize = 64;
    /// The most signals in a lemma that is lent to other groups.
    pub const LONGEST_LENT_LEMMA: usize = 8;
    /// The most lemmas that a job's groups lend to each other in all. Later ones are not lent.
    pub const POOL_LEMMAS: usize = 1 << 16;
    /// The signals that the feed of one model in one group may carry, summed over its lemmas. Raising it tells engines
    /// more, and slows their queries.
    pub const CHANNEL_SIGNALS: usize = 1 << 16;
    /// The further signals that a feed may carry for each node of its model.
    pub const CHANNEL_SIGNALS_PER_NODE: usize = 4;
    /// How many of a feed's batches of lemmas are sent without delay.
    pub const PROMPT_BATCHES: usize = 16;
    /// After `PROMPT_BATCHES`, each batch of lemmas waits this much longer than the one before it. Raising it costs
    /// fewer messages, and delays lemmas.
    pub const BATCH_DELAY: Duration = Duration::from_millis(1);
}

/// How threads and memory are shared among groups and jobs.
pub(crate) mod fairness {
    use std::time::Duration;

    /// How many groups at the head of the queue a free thread considers. Raising it makes each choice slower.
    pub const LOOKAHEAD: usize = 8;
    /// A group that could not use its share of the threads may catch up by this much of its turn, and no more.
    pub const MAX_ARREARS: Duration = Duration::from_secs(2);
    /// The thread times at which a group moves on to the next class. Groups compete for seats only within a class. In
    /// the last class, a group offers its seat to others whenever its time has doubled.
    pub const CLASS_AGES: [Duration; 3] =
        [Duration::from_millis(500), Duration::from_secs(16), Duration::from_secs(512)];
    /// The seats for each thread in each class of groups (see `CLASS_AGES`) but the youngest, which has one for each
    /// thread. Raising it keeps more engines in memory.
    pub const SEATS_PER_THREAD: usize = 2;
    /// A farm with fewer threads than this has as many seats as one with this many.
    pub const FEWEST_THREADS_FOR_SEATS: usize = 2;
    /// If no running task's budget ends within this time, one task is cancelled to give a new job its first thread. It
    /// must be above `LONGEST_BUDGET`, so that a task that would soon pause anyway is not cancelled.
    pub const LONGEST_WAIT_OF_NEW_JOB: Duration = Duration::from_secs(1);
    /// A group with up to this many open objectives updates its agenda after every fact. Each further objective adds a
    /// microsecond to the time between updates.
    pub const PROMPT_AGENDA_OBJECTIVES: usize = 1000;
}

/// When a cluster gives up on an engine or a task.
pub(crate) mod faults {
    /// A group gives an engine up at this many strikes. A task that is lost with its worker gets one strike at most,
    /// since the engine is seldom to blame.
    pub const MAX_STRIKES: u32 = 48;
    /// The strikes for one crash, so that an engine is given up after three.
    pub const CRASH_STRIKES: u32 = MAX_STRIKES / 3;
    /// A task counts as crashed once it has run for twice its budget plus this many leases. The margin is wide because
    /// an engine checks its budget only between steps, and a step on a huge model can take long.
    pub const OVERRUN_LEASES: u32 = 20;
}
