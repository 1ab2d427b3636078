//! The datapath engine: induction over claims about the latches, with a step that all methods for arithmetic decide.
//!
//! The *cut* circuit reads each claimed latch as its claim says, so equal operands become the same signals. Its goals
//! are that the claims hold at the start, and one cycle later, and that no objective fails. A claim whose goal fails is
//! dropped, and the circuit is cut anew. A model with no latches has no claims, and is simply swept.
//!
//! Why it is sound: in a cycle in which all claims hold, the cut circuit has the values of the model. Its goals are
//! proved for all values of the latches, so the claims are inductive, and imply each objective whose goal holds.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, NodeMap, Trace};
use lockstep_task::{Claim as Fact, Invariant, Lemma, Model, Objective};

use super::claims::{self, Claim};
use super::is_xor;
use crate::reduce::Stage;
use crate::sweep::{Decision, Siege, Sweep};
use crate::tuning::datapath as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Datapath {
    seed: u64,
    /// Whether invariants carry their theorems.
    certify: bool,
    claims: Option<Vec<Claim>>,
    cut: Option<Cut>,
}

struct Cut {
    /// The model with the gates of the cut circuit added.
    aig: Aig,
    /// Each claimed latch, with the signal of the model that it should equal.
    equalities: Vec<[Lit; 2]>,
    objectives: Vec<Objective>,
    /// It has a goal for the start and one for the step of each claim, and then one for each objective.
    sweep: Sweep,
    siege: Siege,
    /// The model that facts are about, once it has been published, and the objectives that those have proved.
    stage: Option<Stage>,
    published: usize,
}

fn same_leaves(aig: &Aig) -> NodeMap<Lit> {
    let mut map = NodeMap::unmapped(aig.size());
    aig.graph.nodes().take(1 + aig.inputs().len() + aig.latches().len()).for_each(|node| map[node] = node.lit());
    map
}

impl Cut {
    fn new(model: &Model, claims: &[Claim], seed: u64, context: &Context) -> Cut {
        let (whole, mut aig) = (model.aig(), model.aig().clone());
        // The values read the latches that plain claims have merged, so that they share their gates with the cut
        // circuit.
        let mut merged = same_leaves(whole);
        let is_plain = |claim: &&Claim| claim.guard == Lit::TRUE && whole.graph.fanins(claim.value.node()).is_none();
        claims.iter().filter(is_plain).for_each(|claim| merged[claim.latch] = claim.value);
        let (mut images, mut equalities) = (same_leaves(whole), Vec::new());
        for &Claim { latch, value, guard } in claims {
            let [value, guard] = [value, guard].map(|signal| aig.graph.copy_cone(&whole.graph, &mut merged, signal));
            images[latch] = aig.graph.mux(guard, value, latch.lit());
            equalities.push([latch.lit(), images[latch]]);
        }
        let stated = aig.graph.clone();
        aig.graph.copy_gates(&whole.graph, &mut images);
        let [mut first, mut next] = [(); 2].map(|()| NodeMap::unmapped(stated.size()));
        for latch in whole.latches() {
            (first[latch.node], next[latch.node]) =
                (latch.init.map_or(latch.node.lit(), Lit::constant), images.image(latch.next));
        }
        let mut goals = Vec::new();
        for sides in &equalities {
            for (cycle, is_reached) in [(&mut first, Lit::TRUE), (&mut next, images.image(model.constraint()))] {
                let [a, b] = sides.map(|side| aig.graph.copy_cone(&stated, cycle, side));
                let differs = aig.graph.xor(a, b);
                goals.push(aig.graph.and(differs, is_reached));
            }
        }
        let objectives = context.objectives.clone();
        goals.extend(objectives.iter().map(|objective| images.image(objective.bad)));
        let sweep = Sweep::new(&aig, goals, seed, &|| false);
        Cut { aig, equalities, objectives, sweep, siege: Siege::default(), stage: None, published: 0 }
    }

    /// The decisions of the claims' goals, two for each, and those of the objectives.
    fn decisions(&self) -> (&[Decision], &[Decision]) {
        self.sweep.decisions.split_at(2 * self.equalities.len())
    }

    /// Publishes the claims and the objectives that hold, once all claims do.
    fn publish(&mut self, certify: bool, context: &mut Context) {
        let (claims, objectives) = self.decisions();
        let held = self.objectives.iter().zip(objectives).filter(|(_, decision)| decision.holds());
        let proves = Vec::from_iter(
            held.map(|(objective, _)| objective.id).filter(|id| context.objective_ids().binary_search(id).is_ok()),
        );
        let is_news = !proves.is_empty() || self.stage.is_none() && !claims.is_empty();
        if !is_news || !claims.iter().all(Decision::holds) {
            return;
        }
        let stage = self.stage.get_or_insert_with(|| {
            let mut stage = Stage::of(context);
            stage.extend(self.aig.clone(), context);
            stage
        });
        let lemmas = self.sweep.equalities().map(|(node, signal)| Lemma::Equal(node.lit(), signal)).collect();
        let instances = if certify { self.sweep.instances[self.published..].to_vec() } else { Vec::new() };
        self.published = self.sweep.instances.len();
        context.publish_about(
            &stage.model,
            Fact::Invariant(Arc::new(Invariant { lemmas, instances, ..Invariant::default() })),
        );
        let lemmas = self.equalities.iter().map(|&[latch, value]| Lemma::Equal(latch, value)).collect();
        context.retire(&proves);
        context.publish_about(
            &stage.model,
            Fact::Invariant(Arc::new(Invariant { lemmas, proves, depth: 1, ..Invariant::default() })),
        );
    }
}

/// Whether the model has enough XOR gates to hold any arithmetic that SAT finds hard.
fn has_arithmetic(aig: &Aig) -> bool {
    aig.graph.nodes().filter(|&node| is_xor(&aig.graph, node)).count() >= tuning::MIN_XOR_GATES
}

impl Datapath {
    pub fn new(certify: bool, seed: u64) -> Datapath {
        Datapath { seed, certify, claims: None, cut: None }
    }
}

impl Search for Datapath {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let model = context.model.clone();
        let is_combinational = model.aig().latches().is_empty();
        if !is_combinational && !has_arithmetic(model.aig()) {
            return Ok(());
        }
        let claims = self.claims.get_or_insert_with(|| claims::guess(&model, self.seed));
        while context.proceed()? {
            let cut = self.cut.get_or_insert_with(|| Cut::new(&model, claims, self.seed, context));
            let (of_claims, of_objectives) = cut.decisions();
            if of_claims.iter().any(Decision::fails) {
                let mut decisions = of_claims.chunks(2);
                claims.retain(|_| !decisions.next().into_iter().flatten().any(Decision::fails));
                self.cut = None;
                continue;
            }
            for (objective, decision) in cut.objectives.iter().zip(of_objectives).filter(|_| is_combinational) {
                if let Some(inputs) = decision.counterexample().filter(|_| context.objectives.contains(objective)) {
                    context.publish_failure(Trace { start: Vec::new(), inputs: vec![inputs] });
                }
            }
            // With latches, the claims are of little use unless they imply an objective.
            let is_hopeless = of_objectives.iter().all(Decision::fails);
            cut.publish(self.certify, context);
            if cut.sweep.is_over() || is_hopeless {
                break;
            } else if cut.sweep.is_spent() {
                cut.siege.advance(&mut cut.sweep, &cut.aig, context)?;
            } else {
                cut.sweep.advance(&cut.aig, &context.stop());
            }
        }
        Ok(())
    }
}
