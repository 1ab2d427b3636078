//! Bounds how many groups have engines in memory at once. A group may run only while it has a *seat*.
//!
//! A group competes for a seat only with its *class*: the groups of its priority and `Tier` that have had about as much
//! time. So a new job never waits behind old ones. An old group that has to wait loses its paused engines, but that
//! work is small beside the time that its next class allows it. Within a class, the jobs take turns.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use lockstep_task::JobId;

use crate::ids::GroupId;
use crate::portfolio::Tier;
use crate::tuning::fairness::{CLASS_AGES, FEWEST_THREADS_FOR_SEATS, SEATS_PER_THREAD};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Class {
    priority: i32,
    pub tier: Tier,
    pub age: usize,
}

impl Class {
    pub fn new(priority: i32, tier: Tier, spent: Duration) -> Class {
        Class { priority, tier, age: CLASS_AGES.partition_point(|&age| age <= spent) }
    }

    /// Whether a group's time, in going from `before` to `after`, has reached the last of `CLASS_AGES` or twice, four
    /// times, eight times that, and so on. The group must then offer its seat to the groups that wait.
    pub fn ends_term(before: Duration, after: Duration) -> bool {
        let term = |spent: Duration| (spent.as_secs() / CLASS_AGES[CLASS_AGES.len() - 1].as_secs()).checked_ilog2();
        term(before) != term(after)
    }

    fn seats(self, threads: usize) -> usize {
        let threads = threads.max(FEWEST_THREADS_FOR_SEATS);
        if self.age == 0 { threads } else { SEATS_PER_THREAD * threads }
    }
}

#[derive(Default)]
struct Seating {
    taken: usize,
    by_job: BTreeMap<JobId, usize>,
    waiting: BTreeMap<JobId, VecDeque<GroupId>>,
    /// The keys of `waiting`, in the order in which those jobs get their next seat.
    turns: VecDeque<JobId>,
}

#[derive(Default)]
pub(super) struct Seats(BTreeMap<Class, Seating>);

impl Seats {
    pub fn wait(&mut self, class: Class, job: JobId, group: GroupId) {
        let room = self.0.entry(class).or_default();
        let queue = room.waiting.entry(job).or_insert_with(|| {
            room.turns.push_back(job);
            VecDeque::new()
        });
        queue.push_back(group);
    }

    pub fn has_queue(&self, class: Class) -> bool {
        self.0.get(&class).is_some_and(|room| !room.turns.is_empty())
    }

    /// Takes a seat if one is free and no group waits for it, and returns whether it did.
    pub fn try_take(&mut self, class: Class, job: JobId, threads: usize) -> bool {
        let room = self.0.entry(class).or_default();
        let is_free = room.taken < class.seats(threads) && room.turns.is_empty();
        if is_free {
            room.take(job);
        }
        is_free
    }

    pub fn release(&mut self, class: Class, job: JobId) {
        let room = self.0.entry(class).or_default();
        room.taken -= 1;
        if room.by_job.get_mut(&job).is_some_and(|count| std::mem::replace(count, *count - 1) == 1) {
            room.by_job.remove(&job);
        }
    }

    /// Gives a free seat to a waiting group. That group may have been removed meanwhile, so the caller must check. In
    /// each class, a job gets no more seats than a farm would have with only the threads that the job `may_use`.
    pub fn admit(&mut self, threads: usize, may_use: impl Fn(JobId) -> usize) -> Option<(Class, JobId, GroupId)> {
        for (&class, room) in self.0.iter_mut().filter(|(class, room)| room.taken < class.seats(threads)) {
            let has_room = |job: &JobId| room.by_job.get(job).is_none_or(|&held| held < class.seats(may_use(*job)));
            let Some(job) = room.turns.iter().position(has_room).and_then(|at| room.turns.remove(at)) else { continue };
            let mut queue = room.waiting.remove(&job)?;
            let group = queue.pop_front()?;
            if !queue.is_empty() {
                room.waiting.insert(job, queue);
                room.turns.push_back(job);
            }
            room.take(job);
            return Some((class, job, group));
        }
        None
    }
}

impl Seating {
    fn take(&mut self, job: JobId) {
        self.taken += 1;
        *self.by_job.entry(job).or_default() += 1;
    }
}
