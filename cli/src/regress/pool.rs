//! Runs the checks as child processes, as many at once as the threads or the cluster allow. Those that are expected to
//! take longest start first.

use std::collections::{HashMap, VecDeque};
use std::process::Child;
use std::time::{Duration, Instant};

use lockstep::Cancel;
use lockstep::unstable::{CLUSTER_GRACE, LOCAL_GRACE};

use super::child::{Launcher, Printed};
use super::ending::Ending;
use super::entry::{Check, Invocation};
use crate::exit;

/// How often the pool looks for an interruption, and lets the progress be shown.
const POLL: Duration = Duration::from_millis(20);

/// The time that an interrupted check gets to report and exit before it is killed, on top of the grace period in which
/// it stops its work.
const EXIT_TIME: Duration = Duration::from_secs(3);

pub enum Capacity<'a> {
    /// In a local run, the number of threads to share among the checks.
    Threads(usize),
    /// On a cluster, a function that tells how many checks may run at this moment.
    Checks(&'a dyn Fn() -> usize),
}

pub enum Event {
    Started(usize),
    Ended(usize, Ending, Duration),
    Tick,
}

struct Running {
    child: Child,
    threads: usize,
    started: Instant,
}

pub struct Pool<'a> {
    pub checks: &'a [Check],
    /// The estimated duration of each check, in any unit.
    pub costs: &'a [f64],
    pub launcher: &'a Launcher,
    pub capacity: Capacity<'a>,
    pub cancel: &'a Cancel,
}

/// Decides how many threads the next check gets. Parallel checks use threads better than parallel engines within one
/// check. So a check gets several only in proportion to its part of the remaining work, or if they would otherwise be
/// idle.
fn thread_share(threads: usize, free: usize, part_of_work: f64, waiting: usize) -> usize {
    ((threads as f64 * part_of_work) as usize).max(free / waiting).min(free).max(1)
}

impl Pool<'_> {
    /// Runs the checks. `notify` gets exactly one `Event::Ended` for each, even if the run is interrupted.
    pub fn run(&self, notify: &mut dyn FnMut(Event)) {
        let mut waiting: VecDeque<(usize, &Invocation)> = VecDeque::new();
        for (position, check) in self.checks.iter().enumerate() {
            match check.command.as_ref().map_err(String::clone).and_then(make_folders) {
                Ok(command) => waiting.push_back((position, command)),
                Err(message) => {
                    notify(Event::Ended(position, Ending::Error { code: exit::USAGE, message }, Duration::ZERO))
                }
            }
        }
        waiting.make_contiguous().sort_by(|a, b| self.costs[b.0].total_cmp(&self.costs[a.0]));
        let mut work: f64 = waiting.iter().map(|&(position, _)| self.costs[position]).sum();
        let (mut running, (sender, ended)) =
            (HashMap::<usize, Running>::new(), crossbeam_channel::unbounded::<(usize, Printed)>());
        let mut deadline: Option<Instant> = None;

        while !(waiting.is_empty() && running.is_empty()) {
            if self.cancel.is_cancelled() {
                let grace =
                    EXIT_TIME + if matches!(self.capacity, Capacity::Checks(_)) { CLUSTER_GRACE } else { LOCAL_GRACE };
                let is_late = Instant::now() > *deadline.get_or_insert(Instant::now() + grace);
                waiting
                    .drain(..)
                    .for_each(|(position, _)| notify(Event::Ended(position, Ending::interrupted(), Duration::ZERO)));
                for Running { child, .. } in running.values_mut() {
                    drop(child.stdin.take());
                    is_late.then(|| child.kill());
                }
            }
            while let Some(&(position, command)) = waiting.front() {
                let used: usize = running.values().map(|process| process.threads).sum();
                let threads = match self.capacity {
                    Capacity::Checks(capacity) if running.len() < capacity() => None,
                    Capacity::Checks(_) => break,
                    Capacity::Threads(all) => {
                        let fair = thread_share(all, all - used, self.costs[position] / work, waiting.len());
                        match command.threads.map_or(fair, |asked| asked.min(all)) {
                            threads if used + threads > all => break,
                            threads => Some(threads),
                        }
                    }
                };
                let (sender, started) = (sender.clone(), Instant::now());
                match self.launcher.start(command, threads, move |printed| drop(sender.send((position, printed)))) {
                    Ok(child) => {
                        running.insert(position, Running { child, threads: threads.unwrap_or(1), started });
                        notify(Event::Started(position));
                    }
                    // The running checks may hold all the file descriptors or processes that the system allows, so try
                    // again later.
                    Err(_) if !running.is_empty() => break,
                    Err(error) => {
                        let ending =
                            Ending::Error { code: exit::FAULT, message: format!("cannot start the check: {error}") };
                        notify(Event::Ended(position, ending, Duration::ZERO));
                    }
                }
                waiting.pop_front();
            }
            if let Ok((position, printed)) = ended.recv_timeout(POLL)
                && let Some(Running { mut child, started, .. }) = running.remove(&position)
            {
                let status = child.wait();
                let ending = printed.ending(&status).or_else(|| self.cancel.is_cancelled().then(Ending::interrupted));
                work -= self.costs[position];
                notify(Event::Ended(position, ending.unwrap_or_else(|| printed.crash(&status)), started.elapsed()));
            }
            notify(Event::Tick);
        }
    }
}

/// Creates the folders for a check's outputs. A user cannot easily create them beforehand, since a path may contain the
/// check's name, which may have slashes.
fn make_folders(command: &Invocation) -> Result<&Invocation, String> {
    for folder in command.outputs.iter().filter_map(|(path, _)| path.parent()) {
        std::fs::create_dir_all(folder)
            .map_err(|why| format!("{}: cannot make the folder: {why}", folder.display()))?;
    }
    Ok(command)
}

#[test]
fn threads_go_to_many_checks_or_to_the_few_long_ones() {
    assert_eq!(thread_share(8, 8, 0.001, 1000), 1);
    assert_eq!(thread_share(8, 8, 0.55, 1000), 4);
    assert_eq!([thread_share(8, 8, 0.5, 2), thread_share(8, 4, 0.5, 1)], [4, 4]);
    assert_eq!([thread_share(8, 8, 0.99, 2), thread_share(8, 1, 0.01, 1)], [7, 1]);
    assert_eq!(thread_share(8, 3, 0.01, 1), 3);
}
