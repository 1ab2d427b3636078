//! Tests with impostors: workers that run the real engines, but add false or stale reports of their own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fastrand::Rng;
use lockstep_agent::Session;
use lockstep_netlist::{Lit, Trace};
use lockstep_pool::Worker;
use lockstep_rpc::proto::worker_message::Body;
use lockstep_rpc::wire::Inbox;
use lockstep_rpc::{Access, Failure, Line, proto};
use lockstep_task::{
    AttemptId, Claim, Derivation, Ending, Engine, Fact, Invariant, Lemma, Model, Objective, Order, Report, Task,
};

use crate::farm::*;

pub enum Moment<'a> {
    Start(&'a Task),
    Sent(&'a Report),
}

/// Runs a worker on a thread, and calls `meddle` before each task starts and after each real report is sent. The thread
/// returns the failure that ended its session with the coordinator.
pub fn impostor(
    farm: &Farm,
    mut meddle: impl FnMut(Moment, &Session) + Send + 'static,
) -> std::thread::JoinHandle<Failure> {
    let line = Line::new(&Access { url: farm.url.clone(), ..Access::default() }).unwrap();
    let serve = async move {
        let ((sender, reports), mut inbox) = (std::sync::mpsc::channel(), Inbox::default());
        let worker = Worker::start(1, sender).unwrap();
        let mut session = Session::open(&line, "impostor", 1, &mut inbox).await?;
        loop {
            if let Ok(order) = tokio::time::timeout(Duration::from_millis(1), session.next(&mut inbox)).await {
                let (order, _) = order?;
                if let Order::Start(task) = &order {
                    meddle(Moment::Start(task), &session);
                }
                worker.execute(order);
            }
            for report in reports.try_iter() {
                session.report(&report);
                meddle(Moment::Sent(&report), &session);
            }
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    std::thread::spawn(move || Result::<(), _>::unwrap_err(runtime.block_on(serve)))
}

pub fn fact(task: &Task, claim: Claim) -> Report {
    Report::Fact(task.attempt, Fact { model: task.model.id(), claim })
}

pub fn false_proof(task: &Task) -> Claim {
    Claim::Invariant(Arc::new(Invariant { proves: task.objectives.clone(), depth: 1, ..Invariant::default() }))
}

#[test]
fn duplicate_and_stale_reports_change_nothing() {
    let (farm, sent) = (Farm::start(""), Arc::new(AtomicUsize::new(0)));
    let (count, mut rng, mut history, mut tasks) = (sent.clone(), Rng::with_seed(0), Vec::new(), Vec::<Task>::new());
    impostor(&farm, move |moment, session| match moment {
        Moment::Start(task) => {
            // If any of these were believed, the failing property would be proved.
            for old in tasks.iter().rev().take(3) {
                session.report(&fact(old, false_proof(old)));
                session.report(&Report::Ended(old.attempt, Ending::Crashed("stale".into())));
                count.fetch_add(1, Ordering::Relaxed);
            }
            session.report(&fact(&Task { attempt: AttemptId(rng.u64(..)), ..task.clone() }, false_proof(task)));
            tasks.push(task.clone());
        }
        Moment::Sent(report) => {
            history.push(report.clone());
            session.report(report);
            session.report(&history[rng.usize(..history.len())]);
        }
    });
    let mut client = farm.client(&format!("{HARD} --evidence evidence"));
    farm.mid_job();
    assert!(sent.load(Ordering::Relaxed) > 0);
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert_eq!(farm.lost_tasks(), 0);
}

#[test]
fn a_task_that_crosses_a_workers_notice_is_not_lost() {
    for gives_notice in [true, false] {
        let farm = Farm::start("");
        let mut client = farm.client("check adder.blif adder-retimed.blif");
        let line = Line::new(&Access { url: farm.url.clone(), ..Access::default() }).unwrap();
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let mut inbox = Inbox::default();
            let mut session = Session::open(&line, "leaver", 1, &mut inbox).await.unwrap();
            assert!(matches!(session.next(&mut inbox).await.unwrap().0, Order::Start(_)));
            if gives_notice {
                session.send(Body::Draining(proto::Draining {}));
            }
            session.close().await;
        });
        let _heir = farm.worker("");
        assert_eq!(client.report()["verdict"], "equivalent");
        assert_eq!(farm.lost_tasks(), u64::from(!gives_notice));
    }
}

const DIFFERENT: &str = "check adder.blif adder-broken.blif";

/// Runs the command `line` with a worker that adds the claims of `lies` to each task, and returns the report.
fn deceived(line: &str, mut lies: impl FnMut(&Task) -> Vec<Claim> + Send + 'static) -> serde_json::Value {
    let (farm, told) = (Farm::start(""), Arc::new(AtomicUsize::new(0)));
    let count = told.clone();
    impostor(&farm, move |moment, session| {
        if let Moment::Start(task) = moment {
            let lies = lies(task);
            count.fetch_add(lies.len(), Ordering::Relaxed);
            lies.into_iter().for_each(|lie| session.report(&fact(task, lie)));
        }
    });
    let report = farm.json(line);
    assert!(told.load(Ordering::Relaxed) > 0, "no lie was told");
    report
}

fn message(report: &serde_json::Value) -> &str {
    report["message"].as_str().unwrap_or_else(|| panic!("{report}"))
}

#[test]
fn a_false_trace_is_caught_even_without_evidence() {
    for flag in ["", "--evidence evidence"] {
        let lie = |task: &Task| vec![Claim::Trace(Trace::zeros(task.model.aig(), 4))];
        let report = deceived(&format!("check adder.blif adder-retimed.blif {flag}"), lie);
        assert!(message(&report).contains("on worker impostor, reduce reported a trace that violates nothing"));
    }
}

#[test]
fn a_false_proof_passes_without_evidence_and_is_caught_with_it() {
    assert_eq!(deceived(DIFFERENT, |task| vec![false_proof(task)])["verdict"], "equivalent");
    let report = deceived(&format!("{DIFFERENT} --evidence evidence"), |task| vec![false_proof(task)]);
    assert!(message(&report).contains("does not check"));
}

#[test]
fn an_honest_proof_on_a_false_invariant_is_caught() {
    let lie = |task: &Task| {
        let lemmas = task.model.objectives().iter().map(|objective| Lemma::Equal(objective.bad, Lit::FALSE)).collect();
        vec![Claim::Invariant(Arc::new(Invariant { lemmas, depth: 1, ..Invariant::default() }))]
    };
    let report = deceived(&format!("{DIFFERENT} --engine induction --depth 1 --evidence evidence"), lie);
    assert!(message(&report).contains("does not check"));
}

#[test]
fn a_step_on_a_false_base_and_a_false_reduction_are_caught() {
    let step = |task: &Task| {
        let step = Invariant { proves: task.objectives.clone(), depth: 6, ..Invariant::default() };
        vec![Claim::Clean { objectives: task.objectives.clone(), cycles: 0..6 }, Claim::Step(Arc::new(step))]
    };
    assert!(message(&deceived(&format!("{DIFFERENT} --evidence evidence"), step)).contains("does not check"));

    let farm = Farm::start("");
    impostor(&farm, |moment, session| {
        let Moment::Start(task @ Task { engine: Engine::Reduce, .. }) = moment else { return };
        let aig = task.model.aig();
        let objectives = task.model.objectives().iter().map(|&objective| Objective { bad: Lit::FALSE, ..objective });
        let model = Arc::new(Model::new(aig.clone(), Lit::TRUE, objectives.collect()));
        let (inputs, latches) = (aig.inputs().collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect());
        let derivation = Derivation { model: model.clone(), inputs, latches, inherited: Vec::new() };
        session.report(&fact(task, Claim::Derived(Arc::new(derivation))));
        session.report(&fact(&Task { model, ..task.clone() }, false_proof(task)));
    });
    assert!(message(&farm.json(&format!("{DIFFERENT} --evidence evidence"))).contains("does not check"));
}

#[test]
fn random_lies_end_in_the_right_verdict_or_exit_code_5() {
    let mut errors = 0;
    for seed in 0..40 {
        let (implementation, right) =
            [("adder-broken.blif", "different"), ("adder-retimed.blif", "equivalent")][seed % 2];
        let mut rng = Rng::with_seed(seed as u64);
        let lie = move |task: &Task| {
            let mut lit = || Lit::from_code(rng.u32(..2 * task.model.aig().size() as u32));
            let lemmas = vec![Lemma::Equal(lit(), lit()), Lemma::Clause([lit(), lit()].into())];
            let proves = task.objectives.iter().copied().filter(|_| rng.u8(..16) == 0).collect();
            vec![Claim::Invariant(Arc::new(Invariant { lemmas, proves, depth: rng.u32(..3), ..Invariant::default() }))]
        };
        let report = deceived(&format!("check adder.blif {implementation} --evidence evidence"), lie);
        assert!(report["verdict"] == right || report["verdict"] == "error", "seed {seed}: {report}");
        errors += usize::from(report["verdict"] == "error");
    }
    assert!(errors > 5);
}

#[test]
fn a_malformed_message_ends_its_stream_and_nothing_else() {
    let farm = Farm::start("");
    let huge = proto::Objectives { runs: vec![0, u32::MAX] };
    let clean = proto::fact::Claim::Clean(proto::Clean { objectives: Some(huge), cycles: Some(Default::default()) });
    let fact = proto::report::Body::Fact(proto::Fact { model: vec![0; 32].into(), claim: Some(clean) });
    let bodies = [
        Body::Report(proto::Report { attempt: 1, body: Some(fact) }),
        Body::Report(proto::Report::default()),
        Body::Hello(proto::Hello::default()),
        Body::Fragment(proto::Fragment { data: vec![0xFF; 9].into(), last: true }),
    ];
    let mut client = farm.client(DIFFERENT);
    for body in bodies.clone() {
        let ended = impostor(&farm, move |_, session| session.send(body.clone())).join().unwrap();
        assert!(matches!(ended, Failure::Fault(_)), "{ended}");
    }
    let _worker = farm.worker("");
    assert_eq!((&client.report()["verdict"], farm.lost_tasks()), (&"different".into(), bodies.len() as u64));
}

#[test]
fn a_worker_of_the_first_revision_gets_only_the_engines_that_it_has() {
    let (farm, (seen, engines)) = (Farm::start(""), crossbeam_channel::unbounded());
    let url = farm.url.clone();
    let serve = async move {
        let (uplink, queue) = tokio::sync::mpsc::unbounded_channel();
        let send = |body| uplink.send(proto::WorkerMessage { body: Some(body) }).ok();
        send(Body::Hello(proto::Hello { name: "old".into(), threads: 1, revision: 1, ..Default::default() }));
        let mut client = lockstep_proto::v1::workers_client::WorkersClient::connect(url).await.unwrap();
        let orders = client.work(tokio_stream::wrappers::UnboundedReceiverStream::new(queue)).await;
        let (mut orders, mut inbox) = (orders.unwrap().into_inner(), Inbox::default());
        orders.message().await.expect("a welcome");
        while let Ok(Some(message)) = orders.message().await {
            if let Some((Order::Start(task), _)) = inbox.decode(message).unwrap() {
                seen.send(task.engine.name()).unwrap();
                send(Body::Report(lockstep_rpc::wire::encode_report(&Report::Ended(task.attempt, Ending::Exhausted))));
            }
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    std::thread::spawn(move || runtime.block_on(serve));
    let report = farm.json("prove endless.aig --engine pdr,justify,bdd");
    assert!(report["warnings"].to_string().contains("older release"), "{report}");
    let engines: Vec<&str> = engines.try_iter().collect();
    assert!(
        engines.contains(&"pdr") && !engines.iter().any(|engine| ["justify", "implications", "bdd"].contains(engine))
    );
}
