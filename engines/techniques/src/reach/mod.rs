//! Symbolic reachability analysis on BDDs, for machines that are small but deep.
//!
//! The search keeps its frontiers, the *rings*. Forward, ring k has the states first reached in k cycles; backward, it
//! has the states whose shortest path to a failure takes k cycles. A ring that meets the bad states, or backward the
//! start states, gives a shortest counterexample. An empty ring means that the union of the rings is a fixed point, so
//! that the union, or backward its complement, is an inductive invariant. That invariant is published as gates, and is
//! checked like any other.

mod machine;

use std::sync::Arc;

use lockstep_bdd::{Bdd, Halt, MAX_LEVELS, Operations, Store, Translation};
use lockstep_netlist::Trace;
use lockstep_task::{Claim, Invariant, Lemma, Model, ObjectiveId};
use machine::{Machine, Order};

use crate::reduce::Stage;
use crate::tuning::reach as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Reach {
    model: Arc<Model>,
    backward: bool,
    order: Order,
    store: Store,
    translation: Option<Translation>,
    traversal: Option<Traversal>,
}

struct Traversal {
    machine: Machine,
    /// In a backward search, the objectives whose failures the rings (the frontiers of the search) lead to.
    targets: Vec<ObjectiveId>,
    rings: Vec<Bdd>,
    reached: Bdd,
    /// The partial image of the last ring, and how many clusters have been conjoined with it so far.
    image: Option<(Bdd, usize)>,
}

impl Reach {
    pub fn new(model: Arc<Model>, backward: bool) -> Reach {
        Reach {
            order: Order::new(&model),
            store: Store::new(tuning::BDD_BUDGET),
            translation: None,
            traversal: None,
            model,
            backward,
        }
    }

    /// Does one piece of work, and tells whether there is more to do.
    fn advance(&mut self, context: &mut Context) -> Result<bool, Halt> {
        let Reach { model, backward, order, store, translation, traversal } = self;
        let (stop, graph, backward) = (context.stop(), &model.aig().graph, *backward);
        let bdds = &mut store.operations(&stop);
        let Some(traversal) = traversal else {
            let translation = translation.get_or_insert_with(|| Translation::new(graph, Machine::roots(model, order)));
            let roots = translation.finish(graph, |leaf| order.level(leaf).expect("it is in the cone"), bdds)?;
            let machine = Machine::new(model, order, &roots, backward, bdds)?;
            *traversal =
                Some(Traversal { machine, targets: Vec::new(), rings: Vec::new(), reached: Bdd::FALSE, image: None });
            return Ok(true);
        };
        bdds.store.collect_garbage(|| traversal.diagrams());
        match traversal.image {
            Some((image, taken)) if taken < traversal.machine.clusters.len() => {
                let Machine { clusters, quantified, .. } = &traversal.machine;
                traversal.image = Some((bdds.and_exists(image, clusters[taken], quantified[taken])?, taken + 1));
            }
            Some((image, _)) => {
                let image = if backward { image } else { bdds.shift(image, false)? };
                let ring = bdds.without(image, traversal.reached)?;
                if ring == Bdd::FALSE {
                    let invariant = if backward { bdds.not(traversal.reached)? } else { traversal.reached };
                    publish(bdds.store, invariant, order, context);
                    return Ok(false);
                }
                traversal.add_ring(ring, bdds)?;
            }
            None if traversal.rings.is_empty() => {
                traversal.targets = context.objective_ids();
                let bad = traversal.bad(model, &traversal.targets, bdds)?;
                let ring = if backward {
                    bdds.and_exists(bad, Bdd::TRUE, traversal.machine.inputs)?
                } else {
                    traversal.machine.start
                };
                traversal.add_ring(ring, bdds)?;
            }
            None => traversal.inspect(order, backward, context, bdds)?,
        }
        Ok(traversal.rings.len() < tuning::MAX_RINGS)
    }
}

impl Traversal {
    fn diagrams(&self) -> impl Iterator<Item = Bdd> {
        let state_sets = self.rings.iter().copied().chain([self.reached]).chain(self.image.map(|(image, _)| image));
        self.machine.diagrams().chain(state_sets)
    }

    fn add_ring(&mut self, ring: Bdd, bdds: &mut Operations) -> Result<(), Halt> {
        (self.reached, self.image) = (bdds.or(self.reached, ring)?, None);
        self.rings.push(ring);
        Ok(())
    }

    fn bad(&self, model: &Model, ids: &[ObjectiveId], bdds: &mut Operations) -> Result<Bdd, Halt> {
        let mut bads = model.objectives().iter().zip(&self.machine.bads);
        bads.try_fold(
            Bdd::FALSE,
            |any, (objective, &bad)| if ids.binary_search(&objective.id).is_ok() { bdds.or(any, bad) } else { Ok(any) },
        )
    }

    /// Reports a counterexample if the last ring (frontier) has one, after which a backward search starts afresh.
    /// Otherwise it begins to compute the ring's image. The earlier cycles are reported as clean at a counterexample,
    /// and at each power of two.
    fn inspect(
        &mut self,
        order: &Order,
        backward: bool,
        context: &mut Context,
        bdds: &mut Operations,
    ) -> Result<(), Halt> {
        let (model, cycle) = (context.model.clone(), self.rings.len() as u32 - 1);
        let (ring, open) = (self.rings[cycle as usize], context.objective_ids());
        let bad = self.bad(&model, if backward { &self.targets } else { &open }, bdds)?;
        let met = bdds.and(ring, if backward { self.machine.start } else { bad })?;
        let found = bdds.store.pick(met, order.leaves.len());
        if cycle > 0 && (found.is_some() || cycle.is_power_of_two()) {
            context.publish_clean(0..cycle);
        }
        let Some(values) = found else {
            self.image = Some((if backward { bdds.shift(ring, true)? } else { ring }, 0));
            return Ok(());
        };
        // Building the counterexample is quick beside the rings, and a pause would lose the work, so it ignores stops.
        let trace =
            self.trace(&model, order, values, backward.then_some(bad), &mut bdds.store.operations(&|| false))?;
        if model.failures(&trace).iter().any(|(id, _)| open.binary_search(id).is_ok()) {
            context.publish_failure(trace);
        }
        if backward {
            (self.rings, self.reached) = (Vec::new(), Bdd::FALSE);
        }
        Ok(())
    }

    /// Builds a counterexample, from the assignment `values` in the last ring through all the earlier rings. `bad` is
    /// the bad-state condition in a backward search, and `None` in a forward one.
    fn trace(
        &self,
        model: &Model,
        order: &Order,
        values: Vec<bool>,
        bad: Option<Bdd>,
        bdds: &mut Operations,
    ) -> Result<Trace, Halt> {
        let mut state = order.state(&values, false, bdds)?;
        let mut cycles = Vec::from_iter(bad.is_none().then_some(values));
        for &ring in self.rings.iter().rev().skip(1) {
            bdds.store.collect_garbage(|| self.diagrams().chain([state]).chain(bad));
            let (from, to) = if bad.is_some() { (state, ring) } else { (ring, state) };
            let values = self.machine.step(from, to, order, bdds)?;
            state = order.state(&values, bad.is_some(), bdds)?;
            cycles.push(values);
        }
        match bad {
            Some(bad) => {
                let last = bdds.and(state, bad)?;
                cycles.push(bdds.store.pick(last, order.leaves.len()).expect("the first ring has the bad states"));
            }
            None => cycles.reverse(),
        }
        let aig = model.aig();
        let value = |values: &[bool], leaf| order.level(leaf).is_some_and(|level| values[level.index()]);
        Ok(Trace {
            start: aig
                .latches()
                .iter()
                .map(|latch| latch.init.unwrap_or_else(|| value(&cycles[0], latch.node)))
                .collect(),
            inputs: cycles.iter().map(|values| aig.inputs().map(|input| value(values, input)).collect()).collect(),
        })
    }
}

fn publish(store: &Store, invariant: Bdd, order: &Order, context: &mut Context) {
    let (mut stage, mut aig) = (Stage::of(context), context.model.aig().clone());
    let holds = store.to_gates(invariant, &mut aig.graph, |level| order.leaves[level.index()].lit());
    stage.extend(aig, context);
    let lemmas = vec![Lemma::Clause([holds].into())];
    let invariant = Invariant { lemmas, proves: context.objective_ids(), depth: 1, ..Invariant::default() };
    context.publish_about(&stage.model, Claim::Invariant(Arc::new(invariant)));
}

impl Search for Reach {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let is_small = self.order.latches.len() <= tuning::MAX_LATCHES && self.order.leaves.len() <= MAX_LEVELS;
        while is_small && context.proceed()? {
            match self.advance(context) {
                Ok(true) => {}
                Ok(false) | Err(Halt::OverBudget) => break,
                Err(Halt::Stopped) => return Err(Stopped),
            }
        }
        Ok(())
    }
}
