//! Checks a witness circuit against a model.
//!
//! Lemmas are inductive only together, so all are assumed in one cycle. In the next they are proved in order, each
//! with the help of those before it; one query for the lot would be far slower.

use lockstep_netlist::{Aig, Lit, Node, NodeMap, Safety};
use lockstep_sat::Stop;

use super::conjuncts::{Phase, Phases};
use super::prover::Prover;
use crate::{Refusal, invalid};

/// One cycle of a circuit in a prover's graph. A signal's cone is copied there only when the signal is asked for.
struct Cycle<'a> {
    aig: &'a Aig,
    map: NodeMap<Lit>,
}

impl<'a> Cycle<'a> {
    /// Starts a cycle in which the `given` inputs and latches have those values, and all others are free.
    fn new(aig: &'a Aig, given: impl IntoIterator<Item = (Node, Lit)>) -> Cycle<'a> {
        let mut map = NodeMap::unmapped(aig.size());
        given.into_iter().for_each(|(node, lit)| map[node] = lit);
        Cycle { aig, map }
    }

    fn lit(&mut self, prover: &mut Prover, lit: Lit) -> Lit {
        let mut stack = Vec::from_iter((self.map[lit.node()] == Lit::NONE).then_some(lit.node()));
        while let Some(&node) = stack.last() {
            let fanins = self.aig.graph.fanins(node);
            if let Some(missing) = fanins.iter().flatten().find(|fanin| self.map[fanin.node()] == Lit::NONE) {
                stack.push(missing.node());
                continue;
            }
            self.map[node] = match fanins {
                Some([a, b]) => prover.graph.and(self.map.image(a), self.map.image(b)),
                None => prover.graph.leaf(),
            };
            stack.pop();
        }
        self.map.image(lit)
    }

    fn assume(&mut self, prover: &mut Prover, equalities: impl IntoIterator<Item = [Lit; 2]>) {
        for sides in equalities {
            let sides = sides.map(|side| self.lit(prover, side));
            prover.assume(sides);
        }
    }

    fn prove(
        &mut self,
        prover: &mut Prover,
        goals: impl IntoIterator<Item = [Lit; 2]>,
        complaint: &str,
    ) -> Result<(), Refusal> {
        goals.into_iter().try_for_each(|sides| {
            let sides = sides.map(|side| self.lit(prover, side));
            prover.prove(sides, complaint)
        })
    }

    /// The model's cycle on the same inputs and latches as this cycle of the witness circuit.
    fn of_model<'m>(&mut self, prover: &mut Prover, model: &'m Aig) -> Cycle<'m> {
        let latches = model.latches().iter().zip(self.aig.latches()).map(|(latch, shared)| (latch.node, shared.node));
        let leaves = model.inputs().zip(self.aig.inputs()).chain(latches);
        Cycle::new(model, leaves.map(|(leaf, shared)| (leaf, self.lit(prover, shared.lit()))))
    }
}

fn all_are(lits: &[Lit], value: Lit) -> impl Iterator<Item = [Lit; 2]> {
    lits.iter().map(move |&lit| [lit, value])
}

pub fn check_certificate(model: &Safety, witness: &Safety, stop: Stop) -> Result<(), Refusal> {
    check_simulation(model, witness, stop)?;
    let phases = Phases::find(witness, model.aig.latches().len());
    let mut phase = phases.phase(0);
    check_reset(witness, &phase, stop)?;
    for later in 1..=phases.last() {
        let next = phases.phase(later);
        check_step(model, witness, &phase, &next, stop)?;
        phase = next;
    }
    check_step(model, witness, &phase, &phase, stop)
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

fn check_reset(witness: &Safety, first: &Phase, stop: Stop) -> Result<(), Refusal> {
    let prover = &mut Prover::new(stop);
    let starts = witness.aig.latches().iter().filter_map(|latch| Some((latch.node, Lit::constant(latch.init?))));
    let mut cycle = Cycle::new(&witness.aig, starts);
    cycle.assume(prover, all_are(&witness.constraints, Lit::TRUE));
    cycle.prove(prover, first.equalities.iter().copied(), "its property does not hold at reset")
}

/// Checks that the witness circuit's property, in its case `phase`, implies the model's property, and that one cycle
/// later the circuit is in the case `next` and its property holds.
fn check_step(model: &Safety, witness: &Safety, phase: &Phase, next: &Phase, stop: Stop) -> Result<(), Refusal> {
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
    let flags = next.flags.iter().map(|&(node, value)| [node.lit(), Lit::constant(value)]);
    cycle.prove(prover, flags.chain(next.equalities.iter().copied()), "its property is not inductive")
}
