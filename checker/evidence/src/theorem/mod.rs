//! Checks theorems: the equalities that a proof rests on, and that SAT alone could not prove again.
//!
//! A theorem is about a circuit of its own, and is checked for all values of that circuit's inputs. So its claims may
//! be assumed of any signals that it is applied to.

mod algebra;
mod enumeration;
mod polynomial;
mod refute;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use lockstep_netlist::{Aig, Lit};
use lockstep_sat::Stop;
use lockstep_task::{Case, Instance, Reason, Theorem};

use crate::certificate::{Cycle, Prover};
use crate::{Refusal, invalid};

pub(crate) fn check_instances(instances: &[Instance], stop: Stop) -> Result<(), Refusal> {
    in_parallel(instances.len(), stop, |position, stop| check_theorem(&instances[position].theorem, stop))
}

pub fn check_theorem(theorem: &Theorem, stop: Stop) -> Result<(), Refusal> {
    let Theorem { circuit, claims, reason } = theorem;
    match reason {
        Reason::Sat => check_by_sat(circuit, claims, &[], stop),
        Reason::Enumeration => enumeration::check(circuit, claims, stop),
        Reason::Algebra(steps) => algebra::check(&circuit.graph, claims, steps, stop),
        Reason::Sweep { instances, equalities } => {
            check_instances(instances, stop)?;
            let (prover, mut cycle) = (&mut Prover::new(stop), Cycle::new(circuit, []));
            cycle.apply(prover, instances);
            cycle.prove(prover, equalities.iter().chain(claims).copied(), "an equality of a sweep does not hold")
        }
        Reason::Cases(cases) => {
            let mut outside = circuit.clone();
            let cubes = Vec::from_iter(cases.iter().map(|case| outside.graph.all(case.cube.iter().copied())));
            let is_outside = !outside.graph.any(cubes);
            let prover = &mut Prover::new(stop);
            Cycle::new(&outside, []).prove(
                prover,
                [[is_outside, Lit::FALSE]],
                "the cases of a split leave values out",
            )?;
            in_parallel(cases.len(), stop, |position, stop| check_case(circuit, claims, &cases[position], stop))
        }
    }
}

fn check_case(circuit: &Aig, claims: &[[Lit; 2]], case: &Case, stop: Stop) -> Result<(), Refusal> {
    let Some(instance) = &case.instance else { return check_by_sat(circuit, claims, &case.cube, stop) };
    check_theorem(&instance.theorem, stop)?;
    let (prover, mut cycle) = (&mut Prover::new(stop), Cycle::new(circuit, []));
    cycle.assume(prover, case.cube.iter().map(|&lit| [lit, Lit::TRUE]));
    cycle.apply(prover, [instance]);
    cycle.prove(prover, claims.iter().copied(), "a claim does not hold in a case of a split")
}

fn check_by_sat(circuit: &Aig, claims: &[[Lit; 2]], cube: &[Lit], stop: Stop) -> Result<(), Refusal> {
    let mut graph = circuit.graph.clone();
    let differences = Vec::from_iter(claims.iter().map(|&[a, b]| graph.xor(a, b)));
    let cube = [cube, &[graph.any(differences)]].concat();
    match refute::is_impossible(&graph, &[&cube], &[], stop)? {
        true => Ok(()),
        false => invalid("a claim that is left to SAT does not hold"),
    }
}

/// Runs the numbered checks on all cores, until one fails. Where another call has the cores, it runs them in turn.
fn in_parallel(
    count: usize,
    stop: Stop,
    check: impl Fn(usize, Stop) -> Result<(), Refusal> + Sync,
) -> Result<(), Refusal> {
    static HELPERS: AtomicUsize = AtomicUsize::new(0);
    let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
    let is_over = || has_failed.load(Ordering::Relaxed) || stop();
    let cores = if count > 1 { std::thread::available_parallelism().map_or(1, usize::from) } else { 1 };
    let work = |before_each: &mut dyn FnMut()| {
        let positions = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&at| at < count);
        let result = positions.into_iter().try_for_each(|position| {
            before_each();
            if is_over() { Err(Refusal::Stopped) } else { check(position, &is_over) }
        });
        has_failed.fetch_or(result.is_err(), Ordering::Relaxed);
        result
    };
    std::thread::scope(|scope| {
        let mut helpers = Vec::new();
        let own = work(&mut || {
            let claim = |busy: usize| (busy + 1 < cores && next.load(Ordering::Relaxed) < count).then_some(busy + 1);
            while HELPERS.fetch_update(Ordering::Relaxed, Ordering::Relaxed, claim).is_ok() {
                helpers.push(scope.spawn(|| (work(&mut || {}), HELPERS.fetch_sub(1, Ordering::Relaxed)).0));
            }
        });
        let others =
            helpers.into_iter().map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        // The checks that a failure has stopped must not hide it.
        let refusals = Vec::from_iter(others.chain([own]).filter_map(Result::err));
        refusals.into_iter().min_by_key(|refusal| *refusal == Refusal::Stopped).map_or(Ok(()), Err)
    })
}
