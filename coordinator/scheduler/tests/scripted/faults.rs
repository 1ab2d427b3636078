//! Workers that crash, fall silent, drain or lie.

use super::*;

fn cluster(workers: u64, threads: usize) -> Farm {
    Farm::empty(CLUSTER, workers, threads).reduced(model(1), Settings::default())
}

fn is_thorough_pdr(engine: Engine) -> bool {
    engine == Engine::Pdr { block_counterexamples: true, localise: false }
}

#[test]
fn a_task_that_crashes_is_tried_three_times_with_new_seeds_and_costs_nothing_else() {
    let mut farm = cluster(1, 8);
    let (bmc, mut seeds) = (farm.bmc(), HashSet::new());
    while let Some((_, task)) = farm.running.iter().find(|(_, task)| is_thorough_pdr(task.engine)).cloned() {
        assert!(seeds.insert(task.seed));
        farm.end(&task, Ending::Crashed("out of memory".into()));
    }
    assert_eq!((seeds.len(), farm.is_cancelled(&bmc)), (3, false));
    farm.claim(&bmc, Claim::Invariant(proof(&[0], 1)));
    let progress = &farm.outcome.as_ref().unwrap().progress;
    assert_eq!((progress.proved, progress.lost_tasks), (1, 3));
    assert!(progress.warnings.last().unwrap().contains("given up: out of memory"), "{progress:?}");
}

#[test]
fn a_job_whose_every_task_crashes_comes_to_an_end() {
    let mut farm = cluster(3, 5);
    for _ in 0..1000 {
        if let Some((_, task)) = farm.running.first().cloned() {
            farm.end(&task, Ending::Crashed("no".into()));
        }
    }
    assert_eq!(farm.conclusion(), Some(&Conclusion::Exhausted));
}

#[test]
fn a_silent_worker_loses_its_cycles_to_another_and_is_not_believed_afterwards() {
    let mut farm = cluster(8, 1);
    let bmc = farm.bmc();
    let silent = farm.worker_of(&bmc);
    farm.claim(&bmc, clean(&[0], 0..3));
    let others: Vec<u64> = (0..8).filter(|&worker| worker != silent.0).collect();
    farm.wait(LEASE - Duration::from_secs(1), &others);
    assert_eq!(farm.dismissed, []);
    farm.wait(Duration::from_secs(2), &others);
    assert_eq!(farm.dismissed, [(silent, None)]);
    farm.claim(&bmc, Claim::Invariant(proof(&[0], 1)));
    farm.running.retain(|(worker, _)| *worker != silent);
    let again = std::iter::repeat_with(|| farm.run_one()).find(|task| task.engine == Engine::Bmc).unwrap();
    assert_eq!((again.cycles.start, farm.proved()), (3, vec![None]));
}

#[test]
fn a_scheduler_that_was_held_up_blames_no_worker() {
    let mut farm = cluster(2, 1);
    farm.now += 10 * LEASE;
    farm.wait(Duration::from_secs(2), &[]);
    assert_eq!(farm.dismissed, []);
}

#[test]
fn a_task_that_never_ends_is_cancelled_and_then_its_worker_is_dismissed() {
    let mut farm = cluster(1, 1);
    let stuck = farm.running[0].1.clone();
    farm.wait(20 * LEASE + Duration::from_secs(2), &[0]);
    assert!(farm.is_cancelled(&stuck) && farm.dismissed.is_empty());
    farm.wait(LEASE, &[0]);
    assert_eq!(farm.dismissed, [(WorkerId(0), None)]);
}

#[test]
fn a_draining_worker_gets_no_task_and_loses_none() {
    let mut farm = cluster(2, 1);
    farm.send(Event::Draining(WorkerId(0)));
    (0..20).for_each(|_| drop(farm.run_one()));
    assert!(matches!(&farm.running[..], [(WorkerId(1), _)]));
    farm.send(Event::Left(WorkerId(0)));
    assert_eq!(farm.scheduler.progress(JOB).unwrap().lost_tasks, 0);
}

#[test]
fn only_the_worker_that_holds_an_attempt_can_report_on_it() {
    let mut farm = cluster(8, 1);
    let bmc = farm.bmc();
    let fact = Fact { model: bmc.model.id(), claim: Claim::Invariant(proof(&[0], 1)) };
    farm.send(Event::Report(WorkerId((farm.worker_of(&bmc).0 + 1) % 8), Report::Fact(bmc.attempt, fact)));
    assert_eq!(farm.proved(), [None]);
}

#[test]
fn a_fact_that_does_not_fit_its_model_breaks_the_job_and_dismisses_the_worker() {
    let stray = Lemma::Equal(Lit::from_code(1000), Lit::FALSE);
    let claims = [
        Claim::Invariant(proof(&[5], 1)),
        Claim::Step(Arc::new(Invariant { lemmas: vec![stray], ..Invariant::default() })),
        clean(&[0, 0], 0..1),
        clean(&[0], 1..1),
        failure(0, 1),
        Claim::Derived(Arc::new(Derivation { model: model(1), inputs: vec![], latches: vec![], inherited: vec![] })),
    ];
    for claim in claims {
        let mut farm = cluster(1, 8);
        farm.claim(&farm.task(|engine| matches!(engine, Engine::Strengthen(_))), claim.clone());
        assert!(matches!(farm.conclusion(), Some(Conclusion::Broken(_))), "{claim:?}");
        assert!(matches!(farm.dismissed[..], [(_, Some(_))]));
    }
}

#[test]
fn an_engine_that_was_evicted_comes_back_with_twice_the_time_that_it_had() {
    let mut farm = cluster(1, 14);
    let bmc = farm.bmc();
    farm.now += Duration::from_secs(3);
    farm.end(&bmc, Ending::Paused);
    farm.send(Event::Evicted(WorkerId(0), bmc.strand));
    farm.end(&farm.bmc(), Ending::Paused);
    assert!(farm.bmc().budget >= Duration::from_secs(6));
}

#[test]
fn the_timeout_counts_from_the_first_task() {
    let mut farm = Farm::empty(CLUSTER, 0, 0);
    farm.submit(JOB, model(1), Settings { timeout: Some(Duration::from_secs(5)), ..Settings::default() });
    farm.wait(Duration::from_secs(60), &[]);
    farm.send(Event::Joined { worker: WorkerId(0), threads: 1 });
    farm.wait(Duration::from_secs(4), &[0]);
    assert_eq!(farm.conclusion(), None);
    farm.wait(Duration::from_secs(2), &[0]);
    assert_eq!(farm.conclusion(), Some(&Conclusion::TimedOut));
}

#[test]
fn a_worker_on_which_everything_crashes_costs_the_job_no_engine() {
    let mut farm = cluster(3, 4);
    let mut engines = HashSet::new();
    for step in 0..2000 {
        match farm.running.iter().find(|(worker, _)| *worker == WorkerId(0)).cloned() {
            Some((_, task)) => farm.end(&task, Ending::Crashed("too little memory".into())),
            None => engines.extend(Some(farm.run_one().engine.name()).filter(|_| step > 1000)),
        }
    }
    assert!(
        ["strengthen", "bmc", "pdr", "induction", "simulate"].iter().all(|name| engines.contains(name)),
        "{engines:?}"
    );
    assert!(!farm.scheduler.progress(JOB).unwrap().warnings.concat().contains("given up"));
}

#[test]
fn a_trace_that_would_hold_up_every_job_counts_as_a_crash() {
    let mut farm = Farm::empty(CLUSTER, 1, 8).reduced(model(20_000), Settings::default());
    let bmc = farm.bmc();
    farm.claim(&bmc, Claim::Trace(Trace { start: Vec::new(), inputs: vec![Vec::new(); 1 << 20] }));
    assert!(farm.is_cancelled(&bmc) && farm.conclusion().is_none() && farm.dismissed.is_empty());
}
