//! Checks a witness circuit against a model.
//!
//! Lemmas are inductive only together, so all are assumed in one cycle. In the next they are proved in order, each
//! with the help of those before it; one query for the lot would be far slower.

use lockstep_netlist::{Lit, Safety};
use lockstep_sat::Stop;

use super::Certificate;
use super::conjuncts::{Phase, Phases};
use super::cycle::Cycle;
use super::prover::Prover;
use crate::theorem::check_instances;
use crate::{Refusal, invalid};

fn all_are(lits: &[Lit], value: Lit) -> impl Iterator<Item = [Lit; 2]> {
    lits.iter().map(move |&lit| [lit, value])
}

pub fn check_certificate(model: &Safety, certificate: &Certificate, stop: Stop) -> Result<(), Refusal> {
    let witness = &certificate.witness;
    check_instances(&certificate.instances, stop)?;
    check_simulation(model, witness, stop)?;
    let phases = Phases::find(witness, model.aig.latches().len());
    let mut phase = phases.phase(0);
    check_reset(certificate, &phase, stop)?;
    for later in 1..=phases.last() {
        let next = phases.phase(later);
        check_step(model, certificate, &phase, &next, stop)?;
        phase = next;
    }
    check_step(model, certificate, &phase, &phase, stop)
}

/// Checks that every run of the model is, on the shared inputs and latches, a run of the witness circuit.
fn check_simulation(model: &Safety, witness: &Safety, stop: Stop) -> Result<(), Refusal> {
    let (model_latches, shared) = (model.aig.latches(), witness.aig.latches());
    if witness.aig.inputs().len() < model.aig.inputs().len() || shared.len() < model_latches.len() {
        return invalid("it lacks inputs or latches of the model");
    }
    if model_latches.iter().zip(shared).any(|(latch, shared)| latch.init != shared.init) {
        return invalid("its latches do not start as the model's do");
    }
    let prover = &mut Prover::new(stop);
    let mut cycle = Cycle::new(&witness.aig, []);
    let mut model_cycle = cycle.of_model(prover, &model.aig);
    model_cycle.assume(prover, all_are(&model.constraints, Lit::TRUE));
    cycle.prove(prover, all_are(&witness.constraints, Lit::TRUE), "its constraints do not follow from the model's")?;
    model_latches.iter().zip(shared).try_for_each(|(latch, shared)| {
        let sides = [model_cycle.lit(prover, latch.next), cycle.lit(prover, shared.next)];
        prover.prove(sides, "its latches do not step as the model's do")
    })
}

fn check_reset(Certificate { witness, instances }: &Certificate, first: &Phase, stop: Stop) -> Result<(), Refusal> {
    let prover = &mut Prover::new(stop);
    let starts = witness.aig.latches().iter().filter_map(|latch| Some((latch.node, Lit::constant(latch.init?))));
    let mut cycle = Cycle::new(&witness.aig, starts);
    cycle.assume(prover, all_are(&witness.constraints, Lit::TRUE));
    cycle.apply(prover, instances);
    cycle.prove(prover, first.equalities.iter().copied(), "its property does not hold at reset")
}

/// Checks that the witness circuit's property, in its case `phase`, implies the model's property, and that one cycle
/// later the circuit is in the case `next` and its property holds.
fn check_step(
    model: &Safety,
    Certificate { witness, instances }: &Certificate,
    phase: &Phase,
    next: &Phase,
    stop: Stop,
) -> Result<(), Refusal> {
    let prover = &mut Prover::new(stop);
    let mut cycle = Cycle::new(&witness.aig, phase.flags.iter().map(|&(node, value)| (node, Lit::constant(value))));
    cycle.assume(prover, phase.equalities.iter().copied().chain(all_are(&witness.constraints, Lit::TRUE)));
    let state: Vec<_> = witness.aig.latches().iter().map(|latch| (latch.node, cycle.lit(prover, latch.next))).collect();

    let mut model_cycle = cycle.of_model(prover, &model.aig);
    // The model's constraints are not assumed, because the induction step may rest only on the witness circuit's.
    let allowed = model.constraints.iter().fold(Lit::TRUE, |all, &constraint| {
        let constraint = model_cycle.lit(prover, constraint);
        prover.graph.and(all, constraint)
    });
    for &bad in &model.bads {
        let bad = model_cycle.lit(prover, bad);
        let fails = prover.graph.and(allowed, bad);
        prover.prove([fails, Lit::FALSE], "its property does not imply the model's")?;
    }

    let mut cycle = Cycle::new(&witness.aig, state);
    cycle.assume(prover, all_are(&witness.constraints, Lit::TRUE));
    cycle.apply(prover, instances);
    let flags = next.flags.iter().map(|&(node, value)| [node.lit(), Lit::constant(value)]);
    cycle.prove(prover, flags.chain(next.equalities.iter().copied()), "its property is not inductive")
}
