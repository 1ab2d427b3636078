use std::sync::{Arc, mpsc};
use std::time::Duration;

use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_pool::Worker;
use lockstep_task::{AttemptId, Claim, Ending, Engine, Model, Notice, ObjectiveId, Order, Report, StrandId, Task};

/// A task on a model with an objective that never fails, and far too many states for an engine to run out of work.
fn endless(attempt: u64, engine: Engine, budget: Duration) -> Task {
    let problem = Safety { aig: Aig::new(1, [None; 64]), bads: vec![Lit::FALSE], constraints: Vec::new() };
    Task {
        attempt: AttemptId(attempt),
        strand: StrandId(1),
        budget,
        ..Task::new(Arc::new(Model::of(&problem)), engine)
    }
}

/// Waits for the next attempt to end. Returns the first cycle that it reported clean, and how it ended.
fn outcome(reports: &mpsc::Receiver<Report>) -> (Option<u32>, Ending) {
    let mut first = None;
    loop {
        match reports.recv().unwrap() {
            Report::Ended(_, ending) => return (first, ending),
            Report::Hint(..) => {}
            Report::Fact(_, fact) => {
                if let Claim::Clean { cycles, .. } = fact.claim {
                    first.get_or_insert(cycles.start);
                }
            }
        }
    }
}

#[test]
fn a_strand_goes_on_where_it_paused_until_it_is_cancelled() {
    let (sender, reports) = mpsc::channel();
    let worker = Worker::start(2, sender).unwrap();
    let mut attempts = 1..;
    let mut first_cycle = || loop {
        worker.execute(Order::Start(endless(attempts.next().unwrap(), Engine::Bmc, Duration::from_millis(2))));
        let (first, ending) = outcome(&reports);
        assert_eq!(ending, Ending::Paused);
        if let Some(first) = first {
            return first;
        }
    };
    assert_eq!(first_cycle(), 0);
    assert!(first_cycle() > 0);
    worker.execute(Order::Cancel(StrandId(1)));
    assert_eq!(first_cycle(), 0);
}

#[test]
fn notices_and_cancellation_reach_a_running_task() {
    let (sender, reports) = mpsc::channel();
    let worker = Worker::start(1, sender).unwrap();
    let retire = Order::Notify(AttemptId(1), Notice::Retire(vec![ObjectiveId::new(0)]));
    for (attempt, order, ending) in [(1, retire, Ending::Exhausted), (2, Order::Cancel(StrandId(1)), Ending::Paused)] {
        worker.execute(Order::Start(endless(attempt, Engine::Simulate, Duration::from_secs(3600))));
        worker.execute(order);
        assert_eq!(outcome(&reports).1, ending);
    }
}
