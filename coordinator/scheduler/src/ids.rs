//! The ids by which the scheduler's parts refer to workers and groups.

/// Identifies a worker for as long as it stays connected. A worker that leaves and joins again gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct WorkerId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct GroupId(pub u64);
