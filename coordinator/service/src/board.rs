//! The board: the status of every job as it was last stored, which is all that clients may be told.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lockstep_proto::v1::{JobRecord, JobStatus};
use lockstep_rpc::wire::has_ended;
use lockstep_task::JobId;
use tokio::sync::watch;
use tracing::{error, info};

use crate::activity::Activity;
use crate::store::StoreError;

#[derive(Default)]
pub(crate) struct Board {
    statuses: Mutex<HashMap<JobId, watch::Sender<JobStatus>>>,
    /// Why the journal cannot be written, while that lasts.
    trouble: Mutex<Option<String>>,
    pub activity: Activity,
    pub farm_threads: AtomicU32,
    /// The number of nodes in the submitted models of all open jobs, from which their memory is estimated.
    pub open_nodes: AtomicU64,
    /// This lock is held from storing a new job until it is on the board and sent to the scheduler, so that a repeated
    /// request or a cancellation cannot overtake it.
    pub submissions: Mutex<()>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Board {
    pub fn post(&self, status: JobStatus) {
        lock(&self.statuses).entry(JobId(status.job)).or_default().send_replace(status);
    }

    pub fn announce(&self, committed: Result<Vec<JobRecord>, StoreError>) {
        let trouble = committed.as_ref().err().map(ToString::to_string);
        match (std::mem::replace(&mut *lock(&self.trouble), trouble.clone()), trouble) {
            (None, Some(trouble)) => error!("{trouble}; results are held back until it can be written"),
            (Some(_), None) => info!("the state can be written again"),
            _ => {}
        }
        committed.into_iter().flatten().filter_map(|record| record.status).for_each(|status| self.post(status));
    }

    pub fn remove(&self, jobs: &[JobId]) {
        let mut statuses = lock(&self.statuses);
        jobs.iter().for_each(|job| drop(statuses.remove(job)));
    }

    pub fn trouble(&self) -> Option<String> {
        lock(&self.trouble).clone()
    }

    pub fn subscribe(&self, job: JobId) -> Option<watch::Receiver<JobStatus>> {
        lock(&self.statuses).get(&job).map(watch::Sender::subscribe)
    }

    pub fn with_farm(&self, status: &JobStatus) -> JobStatus {
        let mut status = JobStatus { farm_threads: self.farm_threads.load(Ordering::Relaxed), ..status.clone() };
        let trouble = self.trouble().filter(|_| !has_ended(&status));
        status.warnings.extend(trouble.map(|trouble| format!("{trouble}; news of open jobs is held back")));
        status
    }

    /// The statuses of the jobs that have not ended.
    pub fn open(&self) -> Vec<JobStatus> {
        let open = |status: &watch::Sender<JobStatus>| {
            Some(status.borrow()).filter(|current| !has_ended(current)).map(|current| current.clone())
        };
        lock(&self.statuses).values().filter_map(open).collect()
    }

    /// The statuses of all jobs, the oldest first.
    pub fn all(&self) -> Vec<JobStatus> {
        let mut all: Vec<JobStatus> =
            lock(&self.statuses).values().map(|status| self.with_farm(&status.borrow())).collect();
        all.sort_by_key(|status| (status.submitted_millis, status.job));
        all
    }
}
