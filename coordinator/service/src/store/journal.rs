//! Writes what the scheduler learns, in order and in batches, on a thread of its own.
//!
//! Clients are told a status only after the commit that holds it and every fact before it. Tasks do not wait for the
//! disk: a fact that is lost in a crash was never told to anyone, and is found again.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{RecvTimeoutError, Sender};
use lockstep_proto::v1::{JobRecord, Outcome};
use lockstep_rpc::wire::encode_entry;
use lockstep_scheduler::Entry;
use lockstep_task::JobId;
use prost::Message;
use redb::{ReadableTable, WriteTransaction};

use super::{JOBS, JOURNAL, OUTCOMES, Store, StoreError, entries_of};

/// How long a batch gathers writes before it is committed, unless it ends a job.
const GATHERING: Duration = Duration::from_millis(100);
/// How long to wait before a commit that has failed is tried again.
const RETRY: Duration = Duration::from_secs(1);

pub(crate) enum Write {
    Entry(JobId, Entry),
    Status(JobId, JobRecord),
    /// A job has ended. Its facts are kept only if a client may still ask for its proof.
    End {
        job: JobId,
        record: JobRecord,
        outcome: Outcome,
        keeps_facts: bool,
    },
}

#[derive(Default)]
struct Batch {
    entries: BTreeMap<JobId, Vec<Entry>>,
    records: BTreeMap<JobId, JobRecord>,
    ends: Vec<(JobId, Outcome, bool)>,
}

impl Batch {
    fn add(&mut self, write: Write) {
        match write {
            Write::Entry(job, entry) => self.entries.entry(job).or_default().push(entry),
            Write::Status(job, record) => drop(self.records.insert(job, record)),
            Write::End { job, record, outcome, keeps_facts } => {
                if !keeps_facts {
                    self.entries.remove(&job);
                }
                self.records.insert(job, record);
                self.ends.push((job, outcome, keeps_facts));
            }
        }
    }

    fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.records.is_empty()
    }

    fn store(&self, transaction: &WriteTransaction) -> Result<(), redb::Error> {
        let mut journal = transaction.open_table(JOURNAL)?;
        for (job, entries) in &self.entries {
            let first =
                journal.range(entries_of(job.0))?.next_back().transpose()?.map_or(0, |(key, _)| key.value().1 + 1);
            for (entry, position) in entries.iter().zip(first..) {
                journal.insert((job.0, position), &encode_entry(entry).encode_to_vec()[..])?;
            }
        }
        let (mut jobs, mut outcomes) = (transaction.open_table(JOBS)?, transaction.open_table(OUTCOMES)?);
        for (job, record) in &self.records {
            jobs.insert(job.0, &record.encode_to_vec()[..])?;
        }
        for (job, outcome, keeps_facts) in &self.ends {
            outcomes.insert(job.0, &outcome.encode_to_vec()[..])?;
            if !keeps_facts {
                journal.retain_in(entries_of(job.0), |_, _| false)?;
            }
        }
        Ok(())
    }
}

pub(crate) struct Journal {
    writes: Sender<Write>,
    thread: JoinHandle<()>,
}

impl Journal {
    /// `announce` gets the records of each commit, or why it failed. A batch that fails is tried again.
    pub fn start(store: Arc<Store>, announce: impl Fn(Result<Vec<JobRecord>, StoreError>) + Send + 'static) -> Journal {
        let (writes, queue) = crossbeam_channel::unbounded();
        let thread = std::thread::spawn(move || {
            let (mut batch, mut has_failed, mut is_open) = (Batch::default(), false, true);
            while is_open {
                if batch.is_empty() {
                    let Ok(first) = queue.recv() else { return };
                    batch.add(first);
                }
                let deadline = Instant::now() + if has_failed { RETRY } else { GATHERING };
                while (has_failed || batch.ends.is_empty()) && Instant::now() < deadline && is_open {
                    match queue.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                        Ok(write) => batch.add(write),
                        Err(error) => is_open = error == RecvTimeoutError::Timeout,
                    }
                }
                queue.try_iter().for_each(|write| batch.add(write));
                let stored = store.write(|transaction| batch.store(transaction));
                has_failed = stored.is_err();
                announce(stored.map(|()| std::mem::take(&mut batch).records.into_values().collect()));
            }
        });
        Journal { writes, thread }
    }

    pub fn write(&self, write: Write) {
        self.writes.send(write).expect("the journal's thread lives until it is closed");
    }

    /// Makes a last attempt to commit what is pending, and ends the journal's thread.
    pub fn close(self) {
        drop(self.writes);
        let _ = self.thread.join();
    }
}
