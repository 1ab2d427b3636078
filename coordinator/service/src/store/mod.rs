//! A coordinator's state on disk: one redb file that only its owner can read, in a folder that also holds a lock file
//! and a reserve of disk space.
//!
//! | Table | Key | Value |
//! |---|---|---|
//! | `meta` | `format`, `epoch` | a number |
//! | `blobs` | digest | a model or a `Context` |
//! | `jobs` | job | `JobRecord` |
//! | `journal` | job and position | `JournalEntry` |
//! | `outcomes` | job | `Outcome`, once the job has ended |

mod journal;
mod reserve;

use std::collections::HashSet;
use std::fs::{self, DirBuilder};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
pub(crate) use journal::{Journal, Write};
use lockstep_proto::v1::{JobRecord, JournalEntry, Outcome, PruneResponse};
use lockstep_rpc::wire::decode_entry;
use lockstep_scheduler::Ledger;
use lockstep_task::{JobId, Model};
use prost::Message;
use redb::{Database, ReadTransaction, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};
use reserve::Reserve;

const FORMAT: u64 = 1;
const FILE: &str = "lockstep.redb";
/// redb's cache is kept small, since the operating system caches the file too. Many threads fill the cache, and the
/// allocator holds on to each thread's peak.
const CACHE_BYTES: usize = 2 << 20;

const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const BLOBS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("blobs");
const JOBS: TableDefinition<u64, &[u8]> = TableDefinition::new("jobs");
const JOURNAL: TableDefinition<(u64, u64), &[u8]> = TableDefinition::new("journal");
const OUTCOMES: TableDefinition<u64, &[u8]> = TableDefinition::new("outcomes");

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("cannot use the state in {0}: {1}")]
    Io(PathBuf, String),
    #[error("{0} is in use by another coordinator")]
    InUse(PathBuf),
    #[error("the state in {0} has format {1}, and this release reads format {FORMAT}; use a later release")]
    Format(PathBuf, u64),
    #[error("a stored record is damaged: {0}")]
    Damaged(String),
}

pub(crate) struct Store {
    folder: PathBuf,
    /// redb refuses all work after a failed write, so the database is closed then, and opened again when next needed.
    database: Mutex<Option<Database>>,
    reserve: Reserve,
    /// Keeps other coordinators out, also while the database is closed.
    _lock: fs::File,
}

pub(crate) enum Insertion {
    New,
    Known(Box<JobRecord>),
    Missing(Vec<Bytes>),
}

fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M, StoreError> {
    M::decode(bytes).map_err(|error| StoreError::Damaged(error.to_string()))
}

fn entries_of(job: u64) -> std::ops::RangeInclusive<(u64, u64)> {
    (job, 0)..=(job, u64::MAX)
}

fn digests(record: &JobRecord) -> impl Iterator<Item = &Bytes> {
    record.request.iter().flat_map(|request| [&request.model, &request.context]).filter(|digest| !digest.is_empty())
}

impl Store {
    /// Returns the store and its epoch, a number that differs from the last time that the store was opened.
    pub fn open(folder: &Path) -> Result<(Store, u16), StoreError> {
        let io = |error: std::io::Error| StoreError::Io(folder.into(), error.to_string());
        if folder.is_file() {
            return Err(StoreError::Io(folder.into(), "it is a file, and not a folder".into()));
        }
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(io)?;
        let lock = fs::File::create(folder.join("lock")).map_err(io)?;
        lock.try_lock().map_err(|error| match error {
            fs::TryLockError::WouldBlock => StoreError::InUse(folder.into()),
            fs::TryLockError::Error(error) => io(error),
        })?;
        let store =
            Store { folder: folder.into(), database: Mutex::default(), reserve: Reserve::new(folder), _lock: lock };
        let epoch = store.reserve.spend_on(|| store.begin_epoch())?;
        Ok((store, epoch as u16))
    }

    fn begin_epoch(&self) -> Result<u64, StoreError> {
        let format = self.read(|transaction| match transaction.open_table(META) {
            Err(redb::TableError::TableDoesNotExist(_)) => Ok(FORMAT),
            meta => Ok(meta?.get("format")?.map_or(0, |format| format.value())),
        })?;
        if format != FORMAT {
            return Err(StoreError::Format(self.folder.clone(), format));
        }
        self.write(|transaction| {
            let mut meta = transaction.open_table(META)?;
            let epoch = meta.get("epoch")?.map_or(0, |epoch| epoch.value()) + 1;
            meta.insert("format", FORMAT)?;
            meta.insert("epoch", epoch)?;
            drop((transaction.open_table(BLOBS)?, transaction.open_table(JOBS)?));
            drop((transaction.open_table(JOURNAL)?, transaction.open_table(OUTCOMES)?));
            Ok(epoch)
        })
    }

    fn with<T>(&self, work: impl FnOnce(&mut Database) -> Result<T, redb::Error>) -> Result<T, StoreError> {
        let mut slot = self.database.lock().unwrap_or_else(PoisonError::into_inner);
        let open = || -> Result<Database, redb::Error> {
            let mut options = fs::File::options();
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600).append(true).create(true);
            options.open(self.folder.join(FILE))?;
            Ok(Database::builder().set_cache_size(CACHE_BYTES).create(self.folder.join(FILE))?)
        };
        let outcome = slot.take().map_or_else(open, Ok).and_then(|database| work(slot.insert(database)));
        outcome.map_err(|error| {
            *slot = None;
            StoreError::Io(self.folder.clone(), error.to_string())
        })
    }

    fn read<T>(&self, work: impl FnOnce(&ReadTransaction) -> Result<T, redb::Error>) -> Result<T, StoreError> {
        self.with(|database| work(&database.begin_read()?))
    }

    /// Runs `work` in a transaction, which is on disk once this returns.
    fn write<T>(&self, work: impl FnOnce(&WriteTransaction) -> Result<T, redb::Error>) -> Result<T, StoreError> {
        let written = self.with(|database| {
            let transaction = database.begin_write()?;
            let outcome = work(&transaction)?;
            transaction.commit()?;
            Ok(outcome)
        });
        written.inspect(|_| self.reserve.restore())
    }

    pub fn put_blob(&self, digest: [u8; 32], blob: &[u8]) -> Result<(), StoreError> {
        self.write(|transaction| Ok(transaction.open_table(BLOBS)?.insert(&digest[..], blob).map(drop)?))
    }

    pub fn blob(&self, digest: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.read(|transaction| Ok(transaction.open_table(BLOBS)?.get(digest)?.map(|blob| blob.value().to_vec())))
    }

    /// The digests of the blobs that the record needs and the store lacks.
    pub fn missing(&self, record: &JobRecord) -> Result<Vec<Bytes>, StoreError> {
        self.read(|transaction| missing(&transaction.open_table(BLOBS)?, record))
    }

    pub fn insert_job(&self, job: JobId, record: &JobRecord) -> Result<Insertion, StoreError> {
        let (known, missing) = self.write(|transaction| {
            let mut jobs = transaction.open_table(JOBS)?;
            let known = jobs.get(job.0)?.map(|known| known.value().to_vec());
            let missing = missing(&transaction.open_table(BLOBS)?, record)?;
            if known.is_none() && missing.is_empty() {
                jobs.insert(job.0, &record.encode_to_vec()[..])?;
            }
            Ok((known, missing))
        })?;
        Ok(match known {
            Some(known) => Insertion::Known(decode(&known)?),
            None if missing.is_empty() => Insertion::New,
            None => Insertion::Missing(missing),
        })
    }

    pub fn jobs(&self) -> Result<Vec<JobRecord>, StoreError> {
        let records: Vec<Vec<u8>> = self.read(|transaction| {
            transaction.open_table(JOBS)?.iter()?.map(|row| Ok(row?.1.value().to_vec())).collect()
        })?;
        records.iter().map(|record| decode(record)).collect()
    }

    /// Returns the job's record and outcome, or `None` until the job has ended.
    pub fn outcome(&self, job: JobId) -> Result<Option<(JobRecord, Outcome)>, StoreError> {
        let rows = self.read(|transaction| {
            let row = |table: TableDefinition<u64, &[u8]>| -> Result<_, redb::Error> {
                Ok(transaction.open_table(table)?.get(job.0)?.map(|row| row.value().to_vec()))
            };
            Ok(row(JOBS)?.zip(row(OUTCOMES)?))
        })?;
        rows.map(|(record, outcome)| Ok((decode(&record)?, decode(&outcome)?))).transpose()
    }

    /// Rebuilds a job's ledger by replaying its stored facts.
    pub fn ledger(&self, job: JobId, model: &[u8]) -> Result<Ledger, StoreError> {
        let blob = self.blob(model)?.ok_or_else(|| StoreError::Damaged("a job's model is gone".into()))?;
        let root = Model::from_blob(&blob).map_err(StoreError::Damaged)?;
        if !root.is_root() || root.id().0 != model {
            return Err(StoreError::Damaged("a job's model has changed".into()));
        }
        let entries: Vec<Vec<u8>> = self.read(|transaction| {
            transaction.open_table(JOURNAL)?.range(entries_of(job.0))?.map(|row| Ok(row?.1.value().to_vec())).collect()
        })?;
        let mut ledger = Ledger::new(Arc::new(root));
        for entry in entries {
            let entry = decode_entry(decode::<JournalEntry>(&entry)?).map_err(StoreError::Damaged)?;
            ledger.record(&entry).map_err(|why| StoreError::Damaged(why.into()))?;
        }
        Ok(ledger)
    }

    /// Deletes the jobs that had ended by `ended_by`, in milliseconds since 1970, and every blob that no other job
    /// needs.
    pub fn prune(&self, ended_by: u64) -> Result<(Vec<JobId>, PruneResponse), StoreError> {
        let delete = |transaction: &WriteTransaction| {
            let (mut doomed, mut needed, mut blobs) = (Vec::new(), HashSet::new(), 0);
            transaction.open_table(JOBS)?.retain(|job, record| {
                let record = JobRecord::decode(record).unwrap_or_default();
                let stays =
                    record.status.as_ref().and_then(|status| status.ended_millis).is_none_or(|end| end > ended_by);
                if stays {
                    needed.extend(digests(&record).cloned())
                } else {
                    doomed.push(JobId(job))
                }
                stays
            })?;
            for job in &doomed {
                transaction.open_table(JOURNAL)?.retain_in(entries_of(job.0), |_, _| false)?;
                transaction.open_table(OUTCOMES)?.remove(job.0)?;
            }
            transaction.open_table(BLOBS)?.retain(|digest, _| {
                blobs += u64::from(!needed.contains(digest));
                needed.contains(digest)
            })?;
            Ok((doomed, blobs))
        };
        let (doomed, blobs) = self.reserve.spend_on(|| self.write(delete))?;
        if blobs > 0 || !doomed.is_empty() {
            // Freed pages are used again in any case; this hands them back to the file system.
            let _ = self.with(|database| Ok(database.compact(redb::CompactionMode::Balanced)?));
            self.reserve.restore_now();
        }
        let pruned = PruneResponse { jobs: doomed.len() as u64, blobs };
        Ok((doomed, pruned))
    }
}

fn missing(
    blobs: &impl ReadableTable<&'static [u8], &'static [u8]>,
    record: &JobRecord,
) -> Result<Vec<Bytes>, redb::Error> {
    let mut missing = Vec::new();
    for digest in digests(record) {
        missing.extend(blobs.get(&digest[..])?.is_none().then(|| digest.clone()));
    }
    Ok(missing)
}
