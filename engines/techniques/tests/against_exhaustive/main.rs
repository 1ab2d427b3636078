//! Each engine runs alone on random problems, with frequent pauses. Every fact that it publishes is compared with
//! exhaustive search, and proofs without simple-path constraints must give certificates that check.

mod audit;
mod datapath;
mod one_cycle;
mod unreachable;

use std::sync::Arc;

use audit::{Audit, DEPTH};
use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_task::Hypothesis::{self, Latches, Nothing, Signals};
use lockstep_task::Retiming::{FewestLatches, FurthestForward};
use lockstep_task::{Claim, Ending, Engine, Fact, Hint, Invariant, Lemma, Model, Share, Strengthening, Task};
use lockstep_techniques::Runner;
use lockstep_testkit::{PausingLink, earliest_failures, small_problem};

const SEEDS: u64 = 1000;

fn strengthen(hypothesis: Hypothesis, retiming: u32) -> Engine {
    Engine::Strengthen(Strengthening { hypothesis, retiming, conflicts: 1000, encode_candidates: false })
}

fn run_once(task: Task) -> (Vec<Fact>, Vec<Hint>) {
    let link = PausingLink::new(u64::MAX, Vec::new());
    assert_eq!(Runner::new(&task).run(&task, &link), Ending::Exhausted);
    link.into_reports()
}

fn proofs_by(engine: Engine) -> usize {
    (0..SEEDS).map(|seed| Audit::new(seed).run(engine).certify().proofs()).sum()
}

#[test]
fn the_problems_hold_and_fail_at_many_depths() {
    let truths: Vec<Option<u32>> = (0..SEEDS).flat_map(|seed| Audit::new(seed).truth).collect();
    let count = |wanted: fn(&Option<u32>) -> bool| truths.iter().filter(|truth| wanted(truth)).count();
    assert!(
        count(Option::is_none) > 500 && count(|&truth| truth == Some(0)) > 100 && count(|&truth| truth > Some(2)) > 20
    );
    assert!(truths.iter().all(|&truth| truth < Some(DEPTH)));
}

#[test]
fn bmc_finds_every_failure_at_its_earliest() {
    for seed in 0..SEEDS {
        let mut audit = Audit::new(seed);
        audit.run(Engine::Bmc);
        assert_eq!(audit.failed, audit.truth, "seed {seed}");
    }
}

#[test]
fn deep_bmc_finds_a_failure_if_there_is_one() {
    for seed in 0..SEEDS {
        let mut audit = Audit::new(seed);
        audit.run(Engine::DeepBmc);
        let fails = audit.truth.iter().any(Option::is_some);
        assert_eq!((audit.failed.iter().any(Option::is_some), audit.clean[0] == 0), (fails, fails), "seed {seed}");
    }
}

#[test]
fn simulation_finds_the_failures_of_small_machines() {
    (0..SEEDS).for_each(|seed| Audit::new(seed).run(Engine::Simulate).assert_refuted_all());
}

#[test]
fn pdr_decides_everything() {
    for (seed, flavour) in (0..SEEDS).flat_map(|seed| (0..4).map(move |flavour| (seed, flavour))) {
        let mut audit = Audit::new(seed);
        audit
            .run(Engine::Pdr { block_counterexamples: flavour & 1 == 1, localise: flavour & 2 == 2 })
            .certify()
            .assert_proved_all();
        audit.assert_refuted_all();
    }
}

#[test]
fn justification_and_reachability_decide_everything() {
    for engine in [Engine::Justify, Engine::Bdd { backward: false }, Engine::Bdd { backward: true }] {
        for seed in 0..SEEDS {
            let mut audit = Audit::new(seed);
            // Half of the runs have lemmas to prune by.
            if seed % 4 < 2 {
                audit.run(Engine::Implications);
            }
            audit.run(engine).certify().assert_proved_all();
            audit.assert_refuted_all();
        }
    }
}

#[test]
fn implications_prove_what_equalities_cannot() {
    let is_gained = |seed: &u64| {
        let mut audit = Audit::new(*seed);
        let by_equalities = audit.run(strengthen(Signals(1), 0)).proofs();
        audit.run(Engine::Implications).certify().proofs() > by_equalities
    };
    let gains = (0..3 * SEEDS).filter(is_gained).count();
    assert!(gains > 10, "{gains}");
}

#[test]
fn induction_proves_more_with_simple_paths_and_has_certificates_without() {
    let plain = proofs_by(Engine::Induction { simple_paths: false });
    let simple: usize =
        (0..SEEDS).map(|seed| Audit::new(seed).run(Engine::Induction { simple_paths: true }).proofs()).sum();
    assert!(500 < plain && plain < simple, "{plain} {simple}");
}

#[test]
fn strengthening_proves_more_the_more_it_assumes() {
    let hypotheses = [Nothing, Latches, Signals(1), Signals(2)];
    let proofs = hypotheses.map(|hypothesis| proofs_by(strengthen(hypothesis, 0)));
    assert!(proofs.is_sorted_by(|a, b| a < b), "{proofs:?}");
    assert!(proofs_by(strengthen(Signals(1), 2)) > proofs[2]);
}

/// Builds a retimed pair. One side takes the parity of two inputs after four stages of latches, and the other before
/// them. Each side accumulates its parity in one more latch.
fn moved_by_four() -> Safety {
    let mut aig = Aig::new(2, [Some(false); 14]);
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (stages, sums) = leaves[2..].split_at(12);
    let sources = [leaves[0], leaves[1], aig.graph.xor(leaves[0], leaves[1])];
    for (stage, before) in stages.iter().zip(sources.iter().chain(stages)) {
        aig.set_next(stage.node(), *before);
    }
    for (&sum, parity) in sums.iter().zip([aig.graph.xor(stages[9], stages[10]), stages[11]]) {
        let next = aig.graph.xor(sum, parity);
        aig.set_next(sum.node(), next);
    }
    Safety { bads: vec![aig.graph.xor(sums[0], sums[1])], constraints: Vec::new(), aig }
}

#[test]
fn a_retiming_by_four_cycles_takes_depth_four_or_early_gates_or_retiming() {
    let proves = |engines: &[Engine]| {
        let mut audit = Audit::of(moved_by_four(), 0);
        engines.iter().fold(&mut audit, |audit, &engine| audit.run(engine)).certify().proofs() == 1
    };
    assert!(!proves(&[strengthen(Signals(3), 0)]) && proves(&[strengthen(Signals(4), 0)]));
    assert!(!proves(&[strengthen(Signals(1), 2)]) && proves(&[strengthen(Signals(1), 3)]));
    assert!(!proves(&[strengthen(Latches, 0)]) && proves(&[Engine::Retime(FewestLatches), strengthen(Latches, 0)]));
}

#[test]
fn candidates_as_clauses_give_the_same_invariant() {
    let encoded = Strengthening { hypothesis: Signals(2), retiming: 0, conflicts: 1000, encode_candidates: true };
    for seed in 0..SEEDS {
        let models =
            [strengthen(Signals(2), 0), Engine::Strengthen(encoded)].map(|e| Audit::new(seed).run(e).current.id());
        assert_eq!(models[0], models[1], "seed {seed}");
    }
}

#[test]
fn retiming_saves_latches_and_keeps_behaviour() {
    let latches = |audit: &Audit| audit.current.aig().latches().len();
    let saves = (0..SEEDS).filter(|&seed| {
        let mut audit = Audit::new(seed);
        latches(audit.run(Engine::Reduce)) > latches(audit.run(Engine::Retime(FewestLatches)))
    });
    assert!(saves.count() > 50);
}

#[test]
fn traces_and_proofs_come_back_through_any_chain_of_engines() {
    let steps = [
        Engine::Reduce,
        Engine::Islands,
        Engine::Retime(FewestLatches),
        Engine::Retime(FurthestForward),
        Engine::Induction { simple_paths: false },
        strengthen(Nothing, 0),
        strengthen(Latches, 0),
        strengthen(Signals(1), 1),
        strengthen(Signals(3), 0),
    ];
    for seed in 0..2 * SEEDS {
        let (mut audit, mut rng) = (Audit::new(seed), fastrand::Rng::with_seed(seed));
        for _ in 0..3 {
            audit.run(steps[rng.usize(..steps.len())]);
        }
        audit.run(Engine::Pdr { block_counterexamples: true, localise: seed % 2 == 1 }).certify().assert_proved_all();
        audit.assert_refuted_all();
    }
}

/// Two 8-bit counters with different adders. With `rare_fault`, the second sticks at 254.
fn counters(rare_fault: bool) -> Safety {
    let mut aig = Aig::new(1, [Some(false); 16]);
    let bits: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    let enable = aig.inputs().next().unwrap().lit();
    let nearly_full = aig.graph.all(bits[9..].iter().copied());
    for (bit, &latch) in bits.iter().enumerate() {
        let lower = bits[bit / 8 * 8..bit].iter().copied().chain([enable]);
        let carry = if bit < 8 { aig.graph.all(lower) } else { aig.graph.all(lower.rev()) };
        let carry = if rare_fault && bit == 8 { aig.graph.and(carry, !nearly_full) } else { carry };
        let next = aig.graph.xor(latch, carry);
        aig.set_next(latch.node(), next);
    }
    Safety { bads: vec![aig.graph.xor(bits[7], bits[15])], constraints: Vec::new(), aig }
}

#[test]
fn strengthening_needs_its_solver_for_what_simulation_does_not_reach() {
    for hypothesis in [Latches, Signals(1), Signals(2)] {
        Audit::of(counters(false), 0).run(strengthen(hypothesis, 0)).certify().assert_proved_all();
        assert_eq!(Audit::of(counters(true), 0).run(strengthen(hypothesis, 0)).certify().proofs(), 0);
    }
}

/// The objective fails in just one start state of 24 latches that have no start values, which no random run finds.
#[test]
fn strengthening_checks_its_base() {
    let mut aig = Aig::new(0, [None; 24]);
    let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    let bad = aig.graph.all(latches.iter().enumerate().map(|(index, &lit)| lit ^ (index % 2 == 0)));
    let model = Arc::new(Model::of(&Safety { aig, bads: vec![bad], constraints: Vec::new() }));
    for hypothesis in [Latches, Signals(1), Signals(2)] {
        let (facts, _) = run_once(Task::new(model.clone(), strengthen(hypothesis, 0)));
        assert!(facts.is_empty(), "{hypothesis:?}");
    }
}

#[test]
fn an_invariant_from_one_engine_closes_the_induction_of_another() {
    let induction = Engine::Induction { simple_paths: false };
    let mut audit = Audit::of(counters(false), 0);
    assert_eq!(audit.run(induction).proofs(), 0);
    let bits: Vec<Lit> = audit.root.aig().latches().iter().map(|latch| latch.node.lit()).collect();
    let lemmas = (0..7).map(|bit| Lemma::Equal(bits[bit], bits[bit + 8])).collect();
    audit.judge_invariant(&audit.root.clone(), Arc::new(Invariant { lemmas, depth: 1, ..Invariant::default() }));
    audit.run(induction).certify().assert_proved_all();
}

#[test]
fn assistants_leave_the_invariant_as_it_would_have_been() {
    let (mut valid, mut moved) = (0, 0);
    let problems = (0..SEEDS).map(small_problem).chain([counters(false), counters(true), moved_by_four()]);
    for (problem, seed) in problems.zip(0..) {
        for engine in [strengthen(Signals(1), 1), strengthen(Signals(2), 0), strengthen(Latches, 0)] {
            let mut helped = Audit { assisted: Some((0, 0)), ..Audit::of(problem.clone(), seed) };
            helped.run(engine).certify();
            assert_eq!(helped.current.id(), Audit::of(problem.clone(), seed).run(engine).current.id(), "seed {seed}");
            (valid, moved) = helped.assisted.map(|(proved, split)| (valid + proved, moved + split)).unwrap();
        }
    }
    assert!(valid > 100 && moved > 20, "{valid} {moved}");
}

#[test]
fn an_assistant_does_not_answer_for_a_round_of_another_model_or_hypothesis() {
    let [model, other] = [false, true].map(|fault| Arc::new(Model::of(&counters(fault))));
    let Engine::Strengthen(parameters) = strengthen(Signals(1), 0) else { unreachable!() };
    let latches = model.aig().latches();
    let answers = |of: &Model, hypothesis| {
        let round =
            lockstep_task::Round::new(of.id(), hypothesis, None, vec![(latches[8].node, latches[0].node.lit())]);
        let share = Some(Share { round: Arc::new(round), members: vec![latches[8].node] });
        run_once(Task { share, ..Task::new(model.clone(), Engine::Assist(parameters)) }).1.len()
    };
    assert_eq!([answers(&model, Signals(1)), answers(&other, Signals(1)), answers(&model, Latches)], [1, 0, 0]);
}

#[test]
fn bmc_takes_intervals_in_any_order() {
    let mut problem = counters(true);
    problem.constraints.extend(problem.aig.inputs().map(|enable| enable.lit()));
    let (model, first) = (Arc::new(Model::of(&problem)), earliest_failures(&problem)[0].unwrap());
    assert!((250..260).contains(&first));
    let mut runner = Runner::new(&Task::new(model.clone(), Engine::Bmc));
    for cycles in [40..48, 8..16, 16..20, 0..8, 250..260] {
        let link = PausingLink::new(u64::MAX, Vec::new());
        runner.run(&Task { cycles: cycles.clone(), ..Task::new(model.clone(), Engine::Bmc) }, &link);
        let (mut clean, mut failures) = (Vec::new(), Vec::new());
        for fact in link.into_reports().0 {
            match fact.claim {
                Claim::Clean { cycles, .. } => clean.extend(cycles),
                Claim::Trace(trace) => failures.extend(model.failures(&trace).iter().map(|&(_, cycle)| cycle)),
                _ => unreachable!(),
            }
        }
        assert_eq!(clean, Vec::from_iter(cycles.start..cycles.end.min(first)));
        assert_eq!(failures.iter().min().copied(), cycles.contains(&first).then_some(first));
    }
}

/// The first objective fails in cycle 1 of every run. The second fails in cycle 4, and in cycle 3 if nine pigeons fit
/// in eight holes, which is hard enough to make BMC switch to CaDiCaL.
#[test]
fn bmc_takes_no_cycle_for_clean_that_it_has_cleared_for_fewer_objectives() {
    let mut aig = Aig::new(9 * 8, [true, false, false, false, false].map(Some));
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (pigeons, cycle) = (Vec::from_iter(leaves[..9 * 8].chunks(8)), &leaves[9 * 8..]);
    cycle.iter().zip([&[Lit::FALSE], cycle].concat()).for_each(|(latch, before)| aig.set_next(latch.node(), before));
    let mut rules = vec![cycle[3]];
    for (index, pigeon) in pigeons.iter().enumerate() {
        rules.push(aig.graph.any(pigeon.iter().copied()));
        let pairs = pigeons[..index].iter().flat_map(|other| pigeon.iter().zip(*other));
        rules.extend(pairs.map(|(&a, &b)| !aig.graph.and(a, b)));
    }
    let fits = aig.graph.all(rules);
    let bads = vec![cycle[1], aig.graph.or(fits, cycle[4])];
    let model = Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }));
    let mut runner = Runner::new(&Task::new(model.clone(), Engine::Bmc));
    let failures = [1..3, 3..5].map(|cycles| {
        let link = PausingLink::new(u64::MAX, Vec::new());
        runner.run(&Task { cycles, ..Task::new(model.clone(), Engine::Bmc) }, &link);
        let facts = link.into_reports().0;
        assert!(!facts.iter().any(|fact| matches!(&fact.claim, Claim::Clean { cycles, .. } if cycles.contains(&4))));
        let length = |fact: Fact| if let Claim::Trace(trace) = fact.claim { Some(trace.inputs.len()) } else { None };
        facts.into_iter().filter_map(length).max()
    });
    assert_eq!(failures, [Some(2), Some(5)]);
}

#[test]
fn a_step_at_one_depth_needs_none_below_it() {
    let steps = |seed, cycles| {
        let task = Task::new(Arc::new(Model::of(&small_problem(seed))), Engine::Induction { simple_paths: false });
        let step =
            |fact: Fact| if let Claim::Step(step) = fact.claim { (step.depth, step.proves.clone()) } else { panic!() };
        run_once(Task { cycles, ..task }).0.into_iter().map(step).filter(|&(depth, _)| depth == 3).collect::<Vec<_>>()
    };
    let alike = (0..SEEDS).inspect(|&seed| assert_eq!(steps(seed, 3..3), steps(seed, 0..3), "seed {seed}"));
    assert!(alike.filter(|&seed| !steps(seed, 3..3).is_empty()).count() > 100);
}

/// The model has four shift registers, with the objectives dealt among them in turn. With `is_joined`, one latch feeds
/// them all.
#[test]
fn partitioning_keeps_objectives_with_like_cones_together() {
    for is_joined in [false, true] {
        let mut aig = Aig::new(1, [Some(false); 1 + 4 * 64]);
        let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
        for chain in leaves[2..].chunks(64) {
            aig.set_next(chain[0].node(), leaves[usize::from(is_joined)]);
            chain.windows(2).for_each(|pair| aig.set_next(pair[1].node(), pair[0]));
        }
        let ends: Vec<&[Lit]> = leaves[2..].chunks(64).collect();
        let bads = (0..20).map(|index| aig.graph.and(ends[index % 4][63], ends[index % 4][index])).collect();
        let model = Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }));
        let (_, hints) = run_once(Task::new(model, Engine::Partition { parts: 4 }));
        let [Hint::Parts(parts)] = &hints[..] else { panic!("one hint") };
        assert_eq!(parts.len(), 4);
        for part in parts {
            assert!(part.objectives.iter().all(|id| id.index() % 4 == part.objectives[0].index() % 4), "{parts:?}");
            assert_eq!((part.objectives.len(), part.size), (5, 64 + 5 + 2));
        }
    }
}
