//! One job: what counts as a verdict, and how engines take turns.

use super::*;

#[test]
fn a_step_counts_only_when_no_cycle_of_its_base_is_missing() {
    let mut farm = farm();
    let (bmc, induction) = (farm.bmc(), farm.task(|engine| matches!(engine, Engine::Induction { .. })));
    farm.claim(&induction, Claim::Step(proof(&[0, 1], 5)));
    for base in [clean(&[0, 1], 3..9), clean(&[0, 1], 0..2), clean(&[0], 2..3)] {
        farm.claim(&bmc, base);
        assert_eq!(farm.proved(), [None, None]);
    }
    farm.claim(&bmc, clean(&[1], 2..3));
    assert_eq!(farm.proved(), [Some(Method::Induction); 2]);
    assert_eq!(farm.conclusion(), Some(&Conclusion::Settled));
}

#[test]
fn a_step_needs_the_last_cycle_of_its_base_and_dies_with_any_of_its_objectives() {
    let mut farm = Farm::new(Settings { keep_going: true, ..Settings::default() }, 1, 8);
    let bmc = farm.bmc();
    farm.claim(&bmc, Claim::Step(proof(&[0, 1], 3)));
    farm.claim(&bmc, clean(&[0, 1], 0..2));
    farm.claim(&bmc, failure(1, 2));
    farm.claim(&bmc, clean(&[0], 2..50));
    assert_eq!((farm.proved(), farm.conclusion()), (vec![None, None], None));
}

#[test]
fn the_first_failure_ends_the_job_and_cancels_every_task() {
    let mut farm = farm();
    farm.claim(&farm.bmc(), failure(1, 4));
    assert_eq!(farm.conclusion(), Some(&Conclusion::Settled));
    for (_, task) in &farm.running {
        assert!(farm.is_cancelled(task));
    }
}

#[test]
fn the_shortest_trace_waits_for_every_objective_in_every_earlier_cycle() {
    let mut farm = Farm::new(Settings { shortest: true, ..Settings::default() }, 1, 8);
    let bmc = farm.bmc();
    farm.claim(&farm.pdr(), failure(0, 7));
    assert!(farm.orders.iter().any(|order| matches!(order, Order::Notify(to, Notice::Limit(7)) if *to == bmc.attempt)));
    for claim in [clean(&[0], 0..7), clean(&[1], 0..3), failure(1, 4)] {
        farm.claim(&bmc, claim);
        assert_eq!(farm.conclusion(), None);
    }
    farm.claim(&bmc, clean(&[1], 3..4));
    assert_eq!(farm.conclusion(), Some(&Conclusion::Settled));
}

#[test]
fn invariants_reach_running_tasks_and_later_ones() {
    let mut farm = farm();
    let (bmc, pdr) = (farm.bmc(), farm.pdr());
    farm.claim(&pdr, Claim::Invariant(proof(&[0], 1)));
    let notices = farm.orders.iter().filter_map(|order| match order {
        Order::Notify(to, notice) if *to == bmc.attempt => Some(notice),
        _ => None,
    });
    assert!(matches!(&notices.collect::<Vec<_>>()[..], [Notice::Feed(_), Notice::Retire(gone)] if *gone == ids(&[0])));
    farm.end(&bmc, Ending::Paused);
    let again = farm.bmc();
    assert_eq!((again.strand, again.objectives, again.feed.invariants.len()), (bmc.strand, ids(&[1]), 1));
}

#[test]
fn a_proof_keeps_what_came_before_it_and_nothing_after() {
    let mut farm = farm();
    let pdr = farm.pdr();
    [proof(&[], 1), proof(&[0], 2), proof(&[], 3)]
        .into_iter()
        .for_each(|step| farm.claim(&pdr, Claim::Invariant(step)));
    let depth = |reason: &ProofStep| if let ProofStep::Invariant(_, invariant) = reason { invariant.depth } else { 0 };
    assert_eq!(farm.ledger().proof(|_| true).iter().map(depth).collect::<Vec<_>>(), [1, 2]);
}

#[test]
fn a_proof_on_a_derived_model_keeps_all_that_was_known_of_its_parent() {
    let mut farm = farm();
    let (pdr, ladder) = (farm.pdr(), farm.task(|engine| matches!(engine, Engine::Strengthen(_))));
    let child = Arc::new(Model::new(Aig::new(2, [None]), Lit::TRUE, pdr.model.objectives().to_vec()));
    let (inputs, latches) = (child.aig().inputs().collect(), vec![Lit::FALSE]);
    farm.claim(
        &ladder,
        Claim::Derived(Arc::new(Derivation { model: child.clone(), inputs, latches, inherited: Vec::new() })),
    );
    farm.claim(&pdr, Claim::Invariant(proof(&[], 1)));
    farm.claim(&Task { model: child, ..ladder }, Claim::Invariant(proof(&[0], 1)));
    assert_eq!(farm.ledger().proof(|_| true).len(), 3);
}

#[test]
fn a_late_report_from_an_old_attempt_is_ignored() {
    let mut farm = farm();
    let old = farm.pdr();
    farm.end(&old, Ending::Paused);
    farm.claim(&old, Claim::Invariant(proof(&[0, 1], 1)));
    farm.end(&old, Ending::Crashed("late".into()));
    assert_eq!((farm.proved(), farm.conclusion()), (vec![None, None], None));
}

#[test]
fn engines_that_disagree_stop_the_job_and_both_claims_are_kept() {
    for rival in [Claim::Invariant(proof(&[1], 1)), clean(&[1], 0..3)] {
        let mut farm = farm();
        farm.claim(&farm.pdr(), rival);
        farm.claim(&farm.bmc(), failure(1, 2));
        assert_eq!(farm.conclusion(), Some(&Conclusion::Contradiction(ObjectiveId::new(1))));
        let standing = farm.ledger().standings()[1];
        assert!(standing.failure.is_some() && (standing.proved_by.is_some() || standing.clean == 3));
    }
}

#[test]
fn a_false_trace_or_a_crash_breaks_the_job() {
    let mut farms = [farm(), farm()];
    farms[0].claim(&farms[0].bmc(), Claim::Trace(Trace { start: vec![false; LATCHES], inputs: vec![vec![false; 2]] }));
    farms[1].end(&farms[1].bmc(), Ending::Crashed("oops".into()));
    assert!(farms.iter().all(|farm| matches!(farm.conclusion(), Some(Conclusion::Broken(_)))));
}

#[test]
fn one_thread_gives_every_engine_a_turn_with_growing_budgets() {
    let mut farm = Farm::empty(Policy::Embedded, 1, 1).reduced(model(1), Settings::default());
    let mut budgets: Vec<(String, Duration)> = Vec::new();
    while farm.now < Duration::from_secs(140) {
        let [(_, task)] = &farm.running.clone()[..] else { panic!("one thread runs one task") };
        budgets.push((format!("{:?}", task.engine), task.budget));
        farm.now += task.budget;
        farm.end(task, Ending::Paused);
    }
    let engines: HashSet<&String> = budgets.iter().map(|(engine, _)| engine).collect();
    assert_eq!(engines.len(), 14, "{engines:?}");
    for engine in engines {
        let series: Vec<Duration> =
            budgets.iter().filter(|(name, _)| name == engine).map(|&(_, budget)| budget).collect();
        assert!(series.is_sorted() && series[0] < series[series.len() - 1], "{engine}: {series:?}");
    }
}

#[test]
fn many_workers_each_get_a_task_of_their_own_until_all_engines_give_up() {
    let mut farm = Farm::new(Settings::default(), 200, 1);
    let workers: HashSet<u64> = farm.running.iter().map(|(worker, _)| worker.0).collect();
    let seeds: HashSet<u64> = farm.running.iter().map(|(_, task)| task.seed).collect();
    assert_eq!((farm.running.len(), workers.len(), seeds.len()), (200, 200, 200));
    while let Some((_, task)) = farm.running.last().cloned() {
        assert_eq!(farm.conclusion(), None);
        farm.end(&task, Ending::Exhausted);
    }
    assert_eq!(farm.conclusion(), Some(&Conclusion::Exhausted));
}

#[test]
fn certified_jobs_never_use_simple_paths() {
    let farm = Farm::new(Settings { certify: true, ..Settings::default() }, 1, 8);
    assert_eq!(
        farm.task(|engine| matches!(engine, Engine::Induction { .. })).engine,
        Engine::Induction { simple_paths: false }
    );
}

#[test]
fn bmc_goes_beyond_the_states_of_a_tiny_model_only_to_show_that_a_trace_is_the_shortest() {
    let mut farm =
        Farm::empty(Policy::Embedded, 1, 8).reduced(stateless(2), Settings { shortest: true, ..Settings::default() });
    let bmc = farm.bmc();
    assert_eq!(bmc.cycles, 0..2);
    farm.claim(&bmc, clean(&[0, 1], 0..2));
    farm.end(&bmc, Ending::Exhausted);
    assert!(farm.running.iter().all(|(_, task)| task.engine != Engine::Bmc));
    let mut inputs = vec![vec![false; 2]; 6];
    inputs[5][0] = true;
    farm.claim(&farm.pdr(), Claim::Trace(Trace { start: Vec::new(), inputs }));
    farm.end(&farm.pdr(), Ending::Exhausted);
    assert_eq!(farm.bmc().cycles, 2..5);
}

/// The lemmas that an engine inherits under its own mapping to a model need not hold under the mapping that the ledger
/// has kept.
#[test]
fn no_lemma_is_inherited_through_a_model_that_was_derived_in_two_ways() {
    let models: Vec<Arc<Model>> = (1..5)
        .rev()
        .map(|inputs| Arc::new(Model::new(Aig::new(inputs, []), Lit::TRUE, stateless(1).objectives().into())))
        .collect();
    let derive = |parent: usize, first_input: usize| {
        let model = models[parent + 1].clone();
        let inputs = models[parent].aig().inputs().skip(first_input).take(model.aig().inputs().len()).collect();
        let derivation =
            Derivation { model, inputs, latches: Vec::new(), inherited: vec![Lemma::Equal(Lit::TRUE, Lit::TRUE)] };
        Fact { model: models[parent].id(), claim: Claim::Derived(Arc::new(derivation)) }
    };
    let inherited = |second_way: usize| {
        let mut ledger = Ledger::new(models[0].clone());
        let last = Fact { model: models[3].id(), claim: Claim::Invariant(proof(&[0], 1)) };
        for fact in [derive(0, 0), derive(1, 0), derive(0, second_way), derive(1, 0), derive(2, 0), last] {
            ledger.record(&lockstep_scheduler::Entry::Fact(fact, Method::Reduce)).unwrap();
        }
        let is_inherited = |reason: &&ProofStep| matches!(reason, ProofStep::Invariant(id, invariant) if *id == models[3].id() && !invariant.lemmas.is_empty());
        ledger.proof(|_| true).iter().filter(is_inherited).count()
    };
    assert_eq!([inherited(0), inherited(1)], [1, 0]);
}
