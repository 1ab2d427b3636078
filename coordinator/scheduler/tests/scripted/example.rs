//! The worked example of `docs/scheduler.md`. If this test has to change, so does that page.

use lockstep_scheduler::Entry;

use super::*;

/// A scheduler whose actions are returned as text.
struct Run {
    scheduler: Scheduler,
    root: Arc<Model>,
    /// Every task that has started, with its worker. The first is task 1.
    tasks: Vec<(WorkerId, Task)>,
}

impl Run {
    fn send(&mut self, millis: u64, event: Event) -> Vec<String> {
        let actions = self.scheduler.handle(Duration::from_millis(millis), event);
        actions.into_iter().map(|action| self.describe(action)).collect()
    }

    /// The number of the last task for which `is_wanted` holds.
    fn number(&self, is_wanted: impl Fn(&Task) -> bool) -> usize {
        1 + self.tasks.iter().rposition(|(_, task)| is_wanted(task)).unwrap()
    }

    fn describe(&mut self, action: Action) -> String {
        match action {
            Action::Order(worker, Order::Start(task)) => {
                let resumes = self.tasks.iter().any(|(_, earlier)| earlier.strand == task.strand);
                let verb = if resumes { "resume" } else { "start" };
                let model = if task.model.id() == self.root.id() { "M0" } else { "M1" };
                let cycles = if task.engine == Engine::Bmc { format!(" {:?}", task.cycles) } else { String::new() };
                let text = format!("{}{cycles} on {model} for {:?}", task.engine.name(), task.budget);
                self.tasks.push((worker, task));
                format!("{verb} {}: {text}", self.tasks.len())
            }
            Action::Order(_, Order::Cancel(strand)) => format!("cancel {}", self.number(|task| task.strand == strand)),
            Action::Order(_, Order::Notify(attempt, notice)) => {
                let kind = match notice {
                    Notice::Feed(_) => "feed",
                    Notice::Retire(_) => "retire",
                    Notice::Limit(_) | Notice::Checked(_) => "other",
                };
                format!("{kind} {}", self.number(|task| task.attempt == attempt))
            }
            Action::Record(_, Entry::Fact(_, by)) => format!("record by {by}"),
            Action::Record(..) => "record a loan".into(),
            Action::Dismiss { .. } => "dismiss".into(),
            Action::Finished(_, outcome) => {
                format!("finished: {:?}, {} lost", outcome.conclusion, outcome.progress.lost_tasks)
            }
        }
    }

    fn claim(&mut self, millis: u64, number: usize, claim: Claim) -> Vec<String> {
        let (worker, task) = &self.tasks[number - 1];
        self.send(millis, Event::Report(*worker, Report::Fact(task.attempt, Fact { model: task.model.id(), claim })))
    }

    fn end(&mut self, millis: u64, number: usize, ending: Ending) -> Vec<String> {
        let (worker, task) = &self.tasks[number - 1];
        self.send(millis, Event::Report(*worker, Report::Ended(task.attempt, ending)))
    }
}

#[test]
fn the_documented_job_runs_as_documented() {
    let (root, smaller) = (model(2), with_latches(2, 16));
    let mut run = Run { scheduler: Scheduler::new(CLUSTER), root: root.clone(), tasks: Vec::new() };
    let submission =
        Submission { job: JOB, ledger: Ledger::new(root), settings: Settings::default(), elapsed: Duration::ZERO };
    let aig = smaller.aig();
    let (inputs, latches) = (aig.inputs().collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect());
    let derived = Claim::Derived(Arc::new(Derivation { model: smaller, inputs, latches, inherited: Vec::new() }));
    let joined = |worker| Event::Joined { worker: WorkerId(worker), threads: 2 };

    assert_eq!(run.send(0, joined(0)), [""; 0]);
    assert_eq!(
        run.send(0, Event::Submitted(Box::new(submission))),
        ["start 1: reduce on M0 for 2ms", "start 2: simulate on M0 for 2ms"]
    );
    assert_eq!(run.claim(1, 1, derived), ["record by reduce"]);
    assert_eq!(run.end(1, 1, Ending::Exhausted), ["cancel 1", "start 3: strengthen on M1 for 2ms"]);
    assert_eq!(run.end(2, 2, Ending::Paused), ["cancel 2", "start 4: simulate on M1 for 2ms"]);
    assert_eq!(run.end(3, 3, Ending::Exhausted), ["cancel 3", "start 5: bmc 0..8 on M1 for 2ms"]);
    assert_eq!(run.end(4, 4, Ending::Paused), ["start 6: pdr on M1 for 2ms"]);
    assert_eq!(run.claim(4, 5, clean(&[0, 1], 0..2)), ["record by bmc"]);
    assert_eq!(
        run.claim(5, 6, Claim::Invariant(proof(&[0], 1))),
        ["record by pdr", "feed 5", "retire 5", "feed 6", "retire 6"]
    );
    assert_eq!(run.send(5, Event::Left(WorkerId(0))), ["cancel 4", "cancel 5", "cancel 6"]);
    assert_eq!(run.send(6, joined(1)), ["start 7: bmc 2..10 on M1 for 2ms", "start 8: pdr on M1 for 2ms"]);
    assert_eq!(run.claim(7, 7, clean(&[1], 2..4)), ["record by bmc"]);
    assert_eq!(run.end(8, 7, Ending::Paused), ["start 9: retime on M1 for 2ms"]);
    assert_eq!(run.end(8, 8, Ending::Paused), ["start 10: strengthen on M1 for 2ms"]);
    assert_eq!(run.end(10, 9, Ending::Paused), ["start 11: induction on M1 for 2ms"]);
    assert_eq!(
        run.claim(11, 11, Claim::Step(proof(&[1], 3))),
        [
            "record by induction",
            "cancel 10",
            "cancel 7",
            "cancel 8",
            "cancel 11",
            "cancel 9",
            "finished: Settled, 2 lost"
        ]
    );
}
