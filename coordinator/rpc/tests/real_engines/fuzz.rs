//! The messages of real jobs, damaged, and given to whoever reads them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use lockstep_evidence::{build_certificate, check_certificate};
use lockstep_netlist::Safety;
use lockstep_rpc::wire::{Inbox, Outbox, decode_report, encode_report};
use lockstep_scheduler::{Event, Policy};
use lockstep_task::{Model, Order, Settings, Task};
use lockstep_techniques::Runner;
use lockstep_testkit::{PausingLink, earliest_failures, fuzz_cases, mutate};

use crate::damage::damaged;
use crate::farm::{Farm, Turn, problem};

const POLICY: Policy = Policy::Cluster { lease: Duration::from_secs(15), epoch: 0 };
/// The most tasks to run in one job, since a damaged report can keep a job from ever ending.
const TURNS: usize = 200;

fn start(seed: u64, rng: &mut Rng) -> (Safety, Arc<Model>, Farm) {
    let problem = problem(seed);
    let model = Arc::new(Model::of(&problem));
    let methods = crate::farm::some_methods(rng);
    let (keep_going, shortest) = (rng.u8(..8) > 0, rng.bool());
    let settings = Settings { methods, keep_going, certify: true, shortest, seed, ..Settings::default() };
    let farm = Farm::start(POLICY, &model, &settings, rng.u64(1..8), Vec::new());
    (problem, model, farm)
}

/// The scheduler must not panic, since it serves every job, and no false proof may have a certificate that passes its
/// check.
#[test]
fn damaged_reports_are_refused_or_prove_nothing_false() {
    let (mut cases, mut decoded, mut false_proofs, mut seed) = (0, 0, 0, 0);
    while cases < fuzz_cases(10_000) {
        let rng = &mut Rng::with_seed(seed);
        let (problem, model, mut farm) = start(seed, rng);
        for _ in 0..TURNS {
            // An engine may panic on a false invariant, or if it is resumed after its end. That costs only its task.
            let Ok(Some(Turn { worker, reports, .. })) = catch_unwind(AssertUnwindSafe(|| farm.run(rng))) else {
                break;
            };
            for report in reports {
                if rng.u8(..3) == 0 {
                    cases += 1;
                    if let Some(Ok(other)) = damaged(&encode_report(&report), rng).map(decode_report) {
                        decoded += 1;
                        farm.send(Event::Report(worker, other));
                    }
                }
                farm.send(Event::Report(worker, report));
            }
        }
        farm.send(Event::Cancelled(lockstep_task::JobId(0)));
        let answer = farm.outcome.unwrap().answer(true);
        let claims = answer.standings.iter().zip(earliest_failures(&problem)).zip(&problem.bads);
        let is_false = claims.filter(|((standing, truth), _)| standing.proved_by.is_some() && truth.is_some());
        let bads: Vec<_> = is_false.map(|(_, &bad)| bad).collect();
        if let (Ok(witness), false) = (build_certificate(&problem, &model, &answer.proof), bads.is_empty()) {
            false_proofs += 1;
            assert!(check_certificate(&Safety { bads, ..problem }, &witness, &|| false).is_err(), "seed {seed}");
        }
        seed += 1;
    }
    println!("{cases} reports of {seed} jobs; {decoded} decoded, and {false_proofs} jobs had a false proof");
    assert!((cases / 4..cases).contains(&decoded) && false_proofs > 0);
}

/// Damages a task's orders or its model, and runs what still decodes. Returns `None` unless an engine has run.
fn run_damaged(Turn { task, notices, .. }: &Turn, rng: &mut Rng) -> Option<()> {
    // A model is damaged before it is encoded, since damage on its way would only fail the check of its digest.
    let is_of_model = rng.u8(..4) == 0;
    let model =
        if is_of_model { Model::from_blob(&mutate(&task.model.blob(), rng)).ok()?.into() } else { task.model.clone() };
    let notices = notices.iter().map(|notice| Order::Notify(task.attempt, notice.clone()));
    let (mut outbox, mut inbox) = (Outbox::new(1 << 20, []), Inbox::default());
    let orders = [Order::Start(Task { model, ..task.clone() })].into_iter().chain(notices);
    let mut messages: Vec<_> = orders.flat_map(|order| outbox.encode(&order, String::new())).collect();
    if !is_of_model {
        let at = rng.usize(..messages.len()).max(rng.usize(..messages.len()));
        messages[at] = damaged(&messages[at], rng)?;
    }
    let (mut started, mut notices) = (None::<Task>, Vec::new());
    for message in messages {
        match inbox.decode(message).ok()? {
            Some((Order::Start(task), _)) => (started, notices) = (Some(task), Vec::new()),
            Some((Order::Notify(to, notice), _)) if started.as_ref().is_some_and(|task| task.attempt == to) => {
                notices.push(notice);
            }
            _ => {}
        }
    }
    started.map(|task| drop(Runner::new(&task).run(&task, &PausingLink::new(20, notices))))
}

#[test]
fn damaged_orders_are_refused_or_run() {
    let (mut cases, mut run, mut seed) = (0, 0, 0);
    while cases < fuzz_cases(5_000) {
        let rng = &mut Rng::with_seed(seed);
        let (.., mut farm) = start(seed, rng);
        while let Some(turn) = farm.run(rng) {
            cases += 1;
            match catch_unwind(AssertUnwindSafe(|| run_damaged(&turn, rng))) {
                Ok(outcome) => run += usize::from(outcome.is_some()),
                // A damaged objective may not imply the model's constraint. Only an engine can notice that, and it
                // panics with this message.
                Err(panic) => {
                    let why = panic.downcast_ref::<&str>();
                    assert_eq!(why, Some(&"an engine found a trace that violates nothing"), "seed {seed}");
                }
            }
            turn.reports.into_iter().for_each(|report| farm.send(Event::Report(turn.worker, report)));
        }
        seed += 1;
    }
    println!("{cases} tasks of {seed} jobs; {run} reached an engine");
    assert!((cases / 8..cases).contains(&run));
}
