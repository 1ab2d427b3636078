//! What goes into the scheduler, and what comes out.

use std::time::Duration;

use lockstep_task::{Answer, Conclusion, JobId, Order, Progress, Report, Settings, StrandId};

use crate::{Entry, Ledger, WorkerId};

pub struct Submission {
    pub job: JobId,
    /// An empty ledger, or one replayed from the entries that were stored before the coordinator restarted.
    pub ledger: Ledger,
    pub settings: Settings,
    /// How much of its timeout the job had used before the coordinator restarted.
    pub elapsed: Duration,
}

pub enum Event {
    Submitted(Box<Submission>),
    Cancelled(JobId),
    /// The job has run out of time by an outside clock, such as its client's, and not by the timeout in its settings.
    TimedOut(JobId),
    Joined {
        worker: WorkerId,
        threads: usize,
    },
    /// The worker will finish its running tasks, and wants no more.
    Draining(WorkerId),
    Left(WorkerId),
    /// The worker is alive. This renews its lease, as its reports do.
    Heard(WorkerId),
    Report(WorkerId, Report),
    /// The worker has freed this strand's paused engine to make room.
    Evicted(WorkerId, StrandId),
    /// Time has passed. The scheduler's caller should send this several times a second.
    Tick,
}

pub enum Action {
    /// Orders must reach each worker in the order given.
    Order(WorkerId, Order),
    /// The scheduler's caller must store these entries in order, and before it tells the user anything that follows
    /// from them.
    Record(JobId, Entry),
    /// The scheduler has forgotten this worker. Without a `fault`, the worker was only unresponsive, and may join
    /// again.
    Dismiss { worker: WorkerId, fault: Option<String> },
    /// The job has ended, and the scheduler has forgotten it.
    Finished(JobId, Box<Outcome>),
}

pub struct Outcome {
    pub conclusion: Conclusion,
    pub ledger: Ledger,
    pub progress: Progress,
}

impl Outcome {
    /// The job's answer. If the job ended in a contradiction, the proof is included whatever `with_proof` says.
    pub fn answer(&self, with_proof: bool) -> Answer {
        let with_proof = with_proof || matches!(self.conclusion, Conclusion::Contradiction(_));
        Answer {
            conclusion: self.conclusion.clone(),
            standings: self.ledger.standings().to_vec(),
            traces: self.ledger.traces().to_vec(),
            proof: if with_proof { self.ledger.proof_for(&self.conclusion) } else { Vec::new() },
            warnings: self.progress.warnings.clone(),
        }
    }
}

/// The actions that the current call of `Scheduler::handle` will return, and the counter from which the ids of groups,
/// strands, attempts and feeds come.
#[derive(Default)]
pub(crate) struct Effects {
    pub actions: Vec<Action>,
    pub serial: u64,
}

impl Effects {
    pub fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub fn order(&mut self, worker: WorkerId, order: Order) {
        self.actions.push(Action::Order(worker, order));
    }
}
