//! What goes into the scheduler, and what comes out.

use std::time::Duration;

use lockstep_task::{Answer, Conclusion, JobId, Order, Progress, Report, Settings, StrandId};

use crate::{Entry, Ledger};

/// One stay of a worker. If it leaves and comes back, it has another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct WorkerId(pub u64);

pub struct Submission {
    pub job: JobId,
    /// New, or replayed from the entries of an earlier run.
    pub ledger: Ledger,
    pub settings: Settings,
    /// How much of its timeout an earlier run has used.
    pub elapsed: Duration,
}

pub enum Event {
    Submitted(Box<Submission>),
    Cancelled(JobId),
    /// By a clock other than the job's own.
    TimedOut(JobId),
    Joined {
        worker: WorkerId,
        threads: usize,
    },
    /// It finishes its tasks, and wants no more.
    Draining(WorkerId),
    Left(WorkerId),
    /// Renews its lease, as its reports do.
    Heard(WorkerId),
    Report(WorkerId, Report),
    /// It has freed a paused engine to make room.
    Evicted(WorkerId, StrandId),
    /// Should come several times a second.
    Tick,
}

pub enum Action {
    /// Orders must reach each worker in the order given.
    Order(WorkerId, Order),
    /// To be stored, in order, before anything that follows from it is told to the user.
    Record(JobId, Entry),
    /// The scheduler has forgotten this worker. One that was only silent may join again.
    Dismiss { worker: WorkerId, fault: Option<String> },
    /// The scheduler has forgotten this job.
    Finished(JobId, Box<Outcome>),
}

pub struct Outcome {
    pub conclusion: Conclusion,
    pub ledger: Ledger,
    pub progress: Progress,
}

impl Outcome {
    /// A contradiction gets its proof in any case.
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

/// The actions of one call, and the source of all ids.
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
