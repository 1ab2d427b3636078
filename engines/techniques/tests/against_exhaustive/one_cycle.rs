//! Problems that fail in exactly one cycle, in a way that simulation does not find. An engine that skipped that cycle
//! would wrongly prove them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_task::Hypothesis::{Latches, Signals};
use lockstep_task::{Claim, Engine, Model, Task};
use lockstep_techniques::Runner;
use lockstep_testkit::PausingLink;

use crate::{run_once, strengthen};

/// Builds a chain of latches down which a pulse runs. The objective fails when the pulse is at the end and 40 inputs
/// match a key.
fn fails_only_in(cycle: u32) -> Arc<Model> {
    let mut aig = Aig::new(40, (0..=cycle).map(|stage| Some(stage == 0)));
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (inputs, stages) = leaves.split_at(40);
    stages.iter().zip([&[Lit::FALSE], stages].concat()).for_each(|(stage, before)| aig.set_next(stage.node(), before));
    let key = aig.graph.all(inputs.iter().zip(0..).map(|(&input, place)| input ^ (place % 3 == 0)));
    let bads = vec![aig.graph.and(key, stages[cycle as usize])];
    Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() }))
}

fn claims(task: Task) -> Vec<Claim> {
    run_once(task).0.into_iter().map(|fact| fact.claim).collect()
}

#[test]
fn a_step_that_holds_proves_nothing_without_the_last_cycle_of_its_base() {
    for depth in 1..=4 {
        let model = fails_only_in(depth - 1);
        let induction = Task::new(model.clone(), Engine::Induction { simple_paths: false });
        assert!(matches!(claims(Task { cycles: depth..depth, ..induction })[..], [Claim::Step(_)]));
        for engine in [strengthen(Signals(depth), 0), strengthen(Latches, 0), Engine::Implications] {
            let proves = |claim: &Claim| matches!(claim, Claim::Invariant(invariant) if !invariant.proves.is_empty());
            assert!(!claims(Task::new(model.clone(), engine)).iter().any(proves), "{engine:?} at depth {depth}");
        }
    }
}

#[test]
fn bmc_clears_just_the_cycles_that_it_has_looked_at() {
    for (engine, failing) in
        [Engine::Bmc, Engine::DeepBmc].into_iter().flat_map(|engine| (1..24).map(move |at| (engine, at)))
    {
        let model = fails_only_in(failing);
        let run = |cycles| {
            let (mut clean, mut failures) = (Vec::new(), Vec::new());
            for claim in claims(Task { cycles, ..Task::new(model.clone(), engine) }) {
                match claim {
                    Claim::Clean { cycles, .. } => clean.extend(cycles),
                    Claim::Trace(trace) => failures.extend(model.failures(&trace).into_iter().map(|(_, cycle)| cycle)),
                    _ => unreachable!(),
                }
            }
            (clean, failures)
        };
        assert_eq!(run(0..failing), (Vec::from_iter(0..failing), Vec::new()), "{engine:?}");
        for cycles in [0..failing + 1, failing..failing + 3] {
            let (clean, failures) = run(cycles);
            assert!(!clean.contains(&failing) && failures.contains(&failing), "{engine:?} in cycle {failing}");
        }
    }
}

/// Returns a circuit and three of its parts: a latch that keeps its unknown start value, 16 latches down which a pulse
/// runs, and a signal that only a solver knows to be 0.
fn held_latch_and_pulse() -> (Aig, Lit, Vec<Lit>, Lit) {
    let mut aig = Aig::new(3, [None].into_iter().chain((0..16).map(|stage| Some(stage == 0))));
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let [a, b, c, held, ref stages @ ..] = leaves[..] else { unreachable!() };
    aig.set_next(held.node(), held);
    stages.iter().zip([&[Lit::FALSE], stages].concat()).for_each(|(stage, before)| aig.set_next(stage.node(), before));
    let sides = [aig.graph.and(a, b), aig.graph.and(!a, c)];
    let never = aig.graph.all(sides);
    (aig, held, stages.to_vec(), never)
}

/// Runs one engine on these intervals in turn, and returns the cycles in which it finds failures.
fn failing_cycles(problem: &Safety, engine: Engine, intervals: &[Range<u32>]) -> Vec<u32> {
    let task = Task::new(Arc::new(Model::of(problem)), engine);
    let (mut runner, link) = (Runner::new(&task), PausingLink::new(u64::MAX, Vec::new()));
    intervals.iter().for_each(|cycles| drop(runner.run(&Task { cycles: cycles.clone(), ..task.clone() }, &link)));
    let traces = link.into_reports().0.into_iter().filter_map(|fact| match fact.claim {
        Claim::Trace(trace) => Some(task.model.failures(&trace)[0].1),
        _ => None,
    });
    Vec::from_iter(traces.collect::<BTreeSet<_>>())
}

#[test]
fn what_early_failures_share_is_not_required_of_a_later_one() {
    for (engine, failing) in
        [Engine::Bmc, Engine::DeepBmc].into_iter().flat_map(|engine| (1..16).map(move |at| (engine, at)))
    {
        let (mut aig, held, stages, never) = held_latch_and_pulse();
        let usual = aig.graph.and(held, never);
        let bads = vec![aig.graph.mux(stages[failing as usize], !held, usual)];
        let problem = Safety { aig, bads, constraints: Vec::new() };
        assert_eq!(failing_cycles(&problem, engine, &[0..1, 1..16]), [failing], "{engine:?}");
    }
}

#[test]
fn a_later_constraint_is_not_required_when_bmc_goes_back() {
    let (mut aig, held, stages, never) = held_latch_and_pulse();
    let (bad, constraint) = (aig.graph.mux(stages[2], held, never), !aig.graph.and(stages[4], held));
    let problem = Safety { aig, bads: vec![bad], constraints: vec![constraint] };
    assert_eq!(failing_cycles(&problem, Engine::Bmc, &[8..16, 0..8]), [2]);
}
