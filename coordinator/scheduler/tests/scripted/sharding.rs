//! How jobs, objectives, depths and checks are shared out, and invariants passed round.

use lockstep_netlist::Node;

use super::*;

/// Runs jobs with these priorities on so many threads for five minutes of the test's clock, and returns each job's
/// fraction of the time.
fn shares(threads: u64, priorities: &[i32]) -> Vec<f64> {
    let mut farm = Farm::empty(CLUSTER, threads, 1);
    for (job, &priority) in priorities.iter().enumerate() {
        let settings = Settings { priority, methods: vec![Method::Simulate, Method::Pdr], ..Settings::default() };
        farm.submit(JobId(job as u64), model(1), settings);
    }
    let (mut times, mut started) = (vec![0.0; priorities.len()], std::collections::HashMap::new());
    while farm.now < Duration::from_secs(300) {
        for (_, task) in &farm.running {
            started.entry(task.attempt).or_insert(farm.now);
        }
        let task = farm.running.iter().map(|(_, task)| task).min_by_key(|task| started[&task.attempt] + task.budget);
        let task = task.unwrap().clone();
        farm.now = farm.now.max(started[&task.attempt] + task.budget);
        times[task.job.0 as usize] += task.budget.as_secs_f64();
        let is_reduction = matches!(task.engine, Engine::Reduce | Engine::Strengthen(_));
        farm.end(&task, if is_reduction { Ending::Exhausted } else { Ending::Paused });
    }
    times.iter().map(|time| time / times.iter().sum::<f64>()).collect()
}

#[test]
fn jobs_share_the_threads_by_their_priorities() {
    for threads in [1, 2, 3] {
        for (priorities, expected) in
            [(&[0, 0][..], &[0.5, 0.5][..]), (&[0, 2], &[0.2, 0.8]), (&[-1, 0, -1], &[0.25, 0.5, 0.25])]
        {
            let shares = shares(threads, priorities);
            assert!(
                shares.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.06),
                "{threads} {priorities:?}: {shares:?}"
            );
        }
    }
}

#[test]
fn a_new_job_starts_at_once_among_many_old_ones_of_which_few_have_engines() {
    let mut farm = Farm::empty(CLUSTER, 1, 1);
    (0..50).for_each(|job| farm.submit(JobId(job), model(1), Settings::default()));
    while farm.now < Duration::from_secs(200) {
        farm.run_one();
    }
    let starts = farm.orders.iter().filter_map(|order| if let Order::Start(task) = order { Some(task) } else { None });
    let (all, alive): (HashSet<JobId>, Vec<Option<JobId>>) =
        starts.map(|task| (task.job, (!farm.is_cancelled(task)).then_some(task.job))).unzip();
    assert_eq!(all.len(), 50);
    assert!(alive.into_iter().flatten().collect::<HashSet<_>>().len() <= 14);
    farm.submit(JobId(99), model(1), Settings::default());
    assert!((0..6).any(|_| farm.run_one().job == JobId(99)));
}

#[test]
fn a_task_that_cannot_pause_gives_way_to_a_new_job() {
    let mut farm = Farm::empty(CLUSTER, 1, 1).reduced(model(1), Settings::default());
    while farm.running[0].1.budget < Duration::from_secs(8) {
        farm.run_one();
    }
    let long = farm.running[0].1.clone();
    farm.wait(Duration::from_secs(2), &[0]);
    assert!(!farm.is_cancelled(&long));
    farm.submit(JobId(99), model(1), Settings::default());
    farm.send(Event::Tick);
    assert!(farm.is_cancelled(&long));
}

#[test]
fn a_job_keeps_to_its_threads() {
    let mut farm = Farm::empty(CLUSTER, 6, 2).reduced(model(1), Settings { threads: Some(3), ..Settings::default() });
    assert!((0..200).all(|_| (farm.run_one(), farm.running.len()).1 == 3));
}

#[test]
fn workers_take_adjoining_cycles_and_different_depths_of_induction() {
    let farm = Farm::empty(CLUSTER, 40, 1).reduced(model(1), Settings::default());
    let of = |wanted: fn(Engine) -> bool| {
        let tasks = farm.running.iter().filter(|(_, task)| wanted(task.engine));
        let mut cycles: Vec<Range<u32>> = tasks.map(|(_, task)| task.cycles.clone()).collect();
        cycles.sort_by_key(|cycles| cycles.start);
        cycles
    };
    let intervals = of(|engine| engine == Engine::Bmc);
    assert!(intervals.len() > 8 && intervals[0].start == 0, "{intervals:?}");
    assert!(intervals.windows(2).all(|pair| pair[0].end == pair[1].start), "{intervals:?}");
    let depths = of(|engine| matches!(engine, Engine::Induction { .. }));
    assert_eq!(depths.iter().map(|depths| depths.start).collect::<Vec<_>>(), [0, 8, 16, 32, 64, 128]);
}

fn until(farm: &mut Farm, wanted: impl Fn(&Task) -> bool) -> Task {
    for _ in 0..1000 {
        if let Some((_, task)) = farm.running.iter().find(|(_, task)| wanted(task) && !farm.is_cancelled(task)) {
            return task.clone();
        }
        farm.run_one();
    }
    panic!("no such task starts");
}

/// A job with four objectives, each of which is a latch, after a partition into these `halves` with cones of this
/// `size`.
fn partitioned(size: usize, halves: [&[usize]; 2]) -> (Farm, Task) {
    let aig = Aig::new(95, [Some(false); 4]);
    let bads = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    let model = Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }));
    let mut farm = Farm::empty(CLUSTER, 1, 2).reduced(model, Settings { keep_going: true, ..Settings::default() });
    let partition = until(&mut farm, |task| matches!(task.engine, Engine::Partition { .. }));
    farm.hint(&partition, Hint::Parts(halves.map(|half| Part { objectives: ids(half), size }).into()));
    farm.end(&partition, Ending::Exhausted);
    (farm, partition)
}

fn objective_sets(farm: &mut Farm) -> HashSet<usize> {
    (0..10).for_each(|_| drop(farm.run_one()));
    (0..60).map(|_| farm.run_one().objectives.len()).collect()
}

#[test]
fn a_hard_group_is_split_and_goes_on_itself_only_if_its_parts_overlap() {
    assert_eq!(objective_sets(&mut partitioned(50, [&[0, 2], &[1, 3]]).0), [2].into());
    assert_eq!(objective_sets(&mut partitioned(90, [&[0, 2], &[1, 3]]).0), [2, 4].into());
}

#[test]
fn a_partition_that_loses_or_repeats_an_objective_is_ignored() {
    assert_eq!(objective_sets(&mut partitioned(50, [&[0], &[1, 3]]).0), [4].into());
    assert_eq!(objective_sets(&mut partitioned(50, [&[0, 1, 2], &[1, 3]]).0), [4].into());
}

/// A derived model that keeps only these latches of the task's model, in this order.
fn slice(task: &Task, latches: &[usize]) -> Claim {
    let aig = Aig::new(0, vec![Some(false); latches.len()]);
    let place = |id: ObjectiveId| latches.iter().position(|&latch| latch == id.index()).unwrap();
    let objective = |&id: &ObjectiveId| lockstep_task::Objective { id, bad: aig.latches()[place(id)].node.lit() };
    let model = Arc::new(Model::new(aig.clone(), Lit::TRUE, task.objectives.iter().map(objective).collect()));
    let latches = latches.iter().map(|&latch| task.model.aig().latches()[latch].node.lit()).collect();
    Claim::Derived(Arc::new(Derivation { model, inputs: Vec::new(), latches, inherited: Vec::new() }))
}

#[test]
fn a_lemma_reaches_the_groups_that_have_its_latches_and_their_proofs_include_it() {
    let (mut farm, _) = partitioned(50, [&[0, 1], &[2, 3]]);
    for (half, latches) in [([0, 1], [0, 1, 2]), ([2, 3], [3, 2, 1])] {
        let reduce = until(&mut farm, |task| task.engine == Engine::Reduce && task.objectives == ids(&half));
        farm.claim(&reduce, slice(&reduce, &latches));
        farm.end(&reduce, Ending::Exhausted);
    }
    let sliced = |half: [usize; 2]| move |task: &Task| task.objectives == ids(&half) && task.model.aig().size() == 4;
    let clause = |nodes: [usize; 2]| Lemma::Clause(nodes.map(|node| !Node::new(node).lit()).into());
    let lender = until(&mut farm, sliced([0, 1]));
    let lemmas = vec![clause([1, 2]), clause([2, 3]), clause([3, 2])];
    farm.claim(&lender, Claim::Invariant(Arc::new(Invariant { lemmas, depth: 1, ..Invariant::default() })));

    let borrower = until(&mut farm, |task| sliced([2, 3])(task) && !task.feed.invariants.is_empty());
    assert_eq!(borrower.feed.invariants[0].lemmas, [clause([2, 3])]);
    farm.claim(&borrower, Claim::Invariant(proof(&[2], 1)));
    let is_lender =
        |reason: &ProofStep| matches!(reason, ProofStep::Invariant(model, _) if *model == lender.model.id());
    assert!(farm.ledger().proof(|id| id.index() == 2).iter().any(is_lender));
}

/// A job whose reducer has derived a model with one latch fewer, and proved a lemma of it. The other engines have run
/// too long to restart on that model.
fn with_derived_model() -> (Farm, Arc<Model>) {
    let mut farm = farm();
    let ladder = farm.task(|engine| matches!(engine, Engine::Strengthen(_)));
    let aig = Aig::new(2, [None; LATCHES - 1]);
    let (inputs, latches): (_, Vec<Lit>) =
        (aig.inputs().collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect());
    let lemmas = vec![Lemma::Equal(latches[0], latches[1])];
    let child = Arc::new(Model::new(aig, Lit::TRUE, ladder.model.objectives().to_vec()));
    let derivation = Derivation { model: child.clone(), inputs, latches, inherited: Vec::new() };
    farm.claim(&ladder, Claim::Derived(Arc::new(derivation)));
    let invariant = Invariant { lemmas, depth: 1, ..Invariant::default() };
    farm.claim(&Task { model: child.clone(), ..ladder.clone() }, Claim::Invariant(Arc::new(invariant)));
    farm.now += Duration::from_millis(150);
    farm.end(&ladder, Ending::Exhausted);
    (farm, child)
}

#[test]
fn a_lemma_reaches_only_the_tasks_on_its_own_model() {
    let (mut farm, child) = with_derived_model();
    let earlier = farm.orders.len();
    (0..40).for_each(|_| drop(farm.run_one()));
    let (mut on_child, mut seen) = (HashSet::new(), HashSet::new());
    for (position, order) in farm.orders.iter().enumerate() {
        match order {
            Order::Start(task) => {
                let is_on_child = task.model.id() == child.id();
                on_child.extend(is_on_child.then_some(task.attempt));
                seen.extend((position >= earlier).then_some(is_on_child));
                assert_eq!(task.feed.invariants.len(), usize::from(is_on_child), "{:?}", task.engine);
            }
            Order::Notify(attempt, Notice::Feed(_)) => assert!(on_child.contains(attempt)),
            _ => {}
        }
    }
    assert_eq!(seen.len(), 2);
}

#[test]
fn a_fact_about_the_model_of_another_task_breaks_the_job() {
    let (mut farm, child) = with_derived_model();
    farm.claim(&Task { model: child, ..farm.pdr() }, Claim::Invariant(proof(&[0, 1], 1)));
    assert!(matches!(farm.conclusion(), Some(Conclusion::Broken(_))) && farm.proved() == [None, None]);
}

#[test]
fn a_flood_of_lemmas_is_batched_deduplicated_and_bounded() {
    let mut farm = Farm::empty(CLUSTER, 1, 8).reduced(model(300), Settings::default());
    let (bmc, pdr) = (farm.bmc(), farm.pdr());
    for (a, b) in (1..=300).flat_map(|a| (1..=300).map(move |b| (a, b))) {
        let lemmas = vec![Lemma::Clause([Node::new(a).lit(), Node::new(b).lit()].into())];
        farm.claim(&pdr, Claim::Invariant(Arc::new(Invariant { lemmas, ..Invariant::default() })));
    }
    farm.end(&bmc, Ending::Paused);
    let feed = until(&mut farm, |task| task.engine == Engine::Bmc).feed.invariants;
    let lemmas: Vec<&Lemma> = feed.iter().flat_map(|batch| &batch.lemmas).collect();
    assert!(feed.len() < 500 && (30_000..35_000).contains(&lemmas.len()), "{} {}", feed.len(), lemmas.len());
    assert_eq!(lemmas.iter().collect::<HashSet<_>>().len(), lemmas.len());
}

#[test]
fn with_sharing_off_no_engine_hears_an_invariant() {
    let mut farm = Farm::new(Settings { share: false, ..Settings::default() }, 1, 8);
    farm.claim(&farm.pdr(), Claim::Invariant(proof(&[0], 1)));
    farm.end(&farm.bmc(), Ending::Paused);
    assert!(farm.bmc().feed.invariants.is_empty());
}

#[test]
fn the_checks_of_a_long_round_go_to_other_workers_and_their_answers_to_the_leader() {
    let mut farm = Farm::empty(CLUSTER, 17, 1).reduced(model(1), Settings::default());
    let is_leader =
        |task: &Task| matches!(task.engine, Engine::Strengthen(_)) && task.budget > Duration::from_millis(50);
    let leader = until(&mut farm, is_leader);
    let round = Arc::new(Round::new(leader.model.id(), lockstep_task::Hypothesis::Latches, None, Vec::new()));
    farm.hint(&leader, Hint::Offer(Share { round: round.clone(), members: (0..1000).map(Node::new).collect() }));
    for (_, task) in farm.running.clone().iter().filter(|(_, task)| task.attempt != leader.attempt) {
        farm.end(task, Ending::Paused);
    }
    let assistants: Vec<Task> =
        farm.running.iter().map(|(_, task)| task.clone()).filter(|task| task.share.is_some()).collect();
    let members: Vec<Node> = assistants.iter().flat_map(|task| task.share.clone().unwrap().members).collect();
    assert!(assistants.len() >= 4 && members.iter().collect::<HashSet<_>>().len() == members.len());

    let answer = |round| Hint::Checked(Arc::new(Checked { round, valid: members.clone(), moved: Vec::new() }));
    farm.hint(&assistants[0], answer(lockstep_task::RoundId([0; 32])));
    farm.hint(&assistants[0], answer(round.id));
    let is_answer = |order: &&Order| matches!(order, Order::Notify(to, Notice::Checked(_)) if *to == leader.attempt);
    assert_eq!(farm.orders.iter().filter(is_answer).count(), 1);
    farm.hint(&leader, Hint::RoundOver);
    assert!(assistants.iter().all(|task| farm.is_cancelled(task)));
}

#[test]
fn jobs_that_have_all_run_long_still_take_turns() {
    let mut farm = Farm::empty(CLUSTER, 1, 1);
    let settings = Settings { methods: vec![Method::Pdr], ..Settings::default() };
    (0..7).for_each(|job| farm.submit(JobId(job), model(1), settings.clone()));
    let mut late = HashSet::new();
    while farm.now < Duration::from_secs(30_000) {
        late.extend(Some(farm.run_one().job).filter(|_| farm.now > Duration::from_secs(10_000)));
        farm.orders.clear();
    }
    assert_eq!(late.len(), 7);
}

#[test]
fn cycles_that_a_lost_worker_leaves_come_before_deeper_ones() {
    let mut farm = Farm::empty(CLUSTER, 15, 1).reduced(model(1), Settings::default());
    let interval = |farm: &Farm, start| {
        farm.running.iter().find(|(_, task)| task.engine == Engine::Bmc && task.cycles.start == start).cloned().unwrap()
    };
    let ((_, first), (lost, _)) = (interval(&farm, 0), interval(&farm, 8));
    farm.claim(&first, clean(&[0], 0..8));
    farm.end(&first, Ending::Exhausted);
    let (_, deeper) = interval(&farm, 16);
    farm.send(Event::Left(lost));
    farm.running.retain(|(worker, _)| *worker != lost);
    farm.end(&deeper, Ending::Paused);
    assert_eq!(farm.bmc().cycles, 8..16);
}

#[test]
fn the_pieces_of_the_datapath_engine_go_to_other_workers() {
    let mut farm = Farm::empty(CLUSTER, 24, 1).reduced(model(1), Settings::default());
    let leader = until(&mut farm, |task| {
        matches!(task.engine, Engine::Datapath { .. }) && task.budget > Duration::from_millis(150)
    });
    let round = Arc::new(Round::of_puzzle(lockstep_task::Puzzle { circuit: model(1), is_enumerated: true }));
    farm.hint(&leader, Hint::Offer(Share { round: round.clone(), members: (0..1000).map(Node::new).collect() }));
    for (_, task) in farm.running.clone().iter().filter(|(_, task)| task.attempt != leader.attempt) {
        farm.end(task, Ending::Paused);
    }
    let assistants =
        Vec::from_iter(farm.running.iter().map(|(_, task)| task.clone()).filter(|task| task.engine == Engine::Conquer));
    assert!(
        assistants.len() >= 4
            && assistants.iter().all(|task| task.share.as_ref().is_some_and(|share| share.round.id == round.id))
    );
    farm.hint(&leader, Hint::RoundOver);
    assert!(assistants.iter().all(|task| farm.is_cancelled(task)));
}
