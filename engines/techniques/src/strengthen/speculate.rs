//! Speculative reduction (Mony, Baumgartner, Mishchenko and Brayton), for equalities that are true but not inductive.
//!
//! A latch's *twin* is its counterpart in the other design. Where signal correspondence would separate a latch from its
//! twin, the latch is *tied*: it is given the twin's next state, and a new objective says that its original next state
//! never differs from that. The two designs of a miter then still collapse into one, and signal correspondence, `pdr`
//! and BDDs in turn try to prove the ties on the small model that is left. A false tie may fail too late for them to
//! find, so the work of the last two is limited. If it runs out, the engine simulates more and ties the latches anew.
//!
//! The tied model runs as the real one does until a tie first fails. So if no tie ever fails, all that is proved of the
//! tied model holds of the real one, and is inductive there together with the ties. Nothing is published before that,
//! and a counterexample counts only if it fails on the real model.

use std::sync::Arc;

use lockstep_netlist::{Lit, Node, NodeMap, Trace};
use lockstep_task::{Claim, Engine, Hypothesis, Invariant, Model, Overlay, Strengthening};

use super::Correspondence;
use super::classes::Classes;
use super::hold::Hold;
use super::ties::Tying;
use crate::circuit::early::with_next_values;
use crate::circuit::wide::{Block, Simulator};
use crate::inner::{Inner, Verdict};
use crate::reduce::Stage;
use crate::simulate::Explorer;
use crate::tuning::speculate as tuning;
use crate::{Context, Search, Stopped};

const fn signals(depth: u32) -> Strengthening {
    Strengthening {
        hypothesis: Hypothesis::Signals(depth),
        retiming: 0,
        conflicts: tuning::CONFLICTS_PER_CANDIDATE,
        encode_candidates: false,
    }
}

pub(crate) struct Speculate {
    /// The task's model, extended by the gates that compute `next`.
    model: Arc<Model>,
    /// The next-cycle value of each signal that depends on latches alone.
    next: NodeMap<Lit>,
    explorer: Explorer,
    /// The candidate classes, which hold in every run from reset that has been seen so far.
    classes: Classes,
    seed: u64,
    /// How many proofs of a tied model have ended undecided. Each raises the limits and the simulation for the next.
    timeouts: u32,
    phase: Phase,
}

enum Phase {
    /// Random simulation splits the classes, for at most this many more cycles.
    Simulating(u64),
    /// The solver splits the classes by all runs of a few cycles from reset.
    ProvingBase(Box<Correspondence>),
    Tying(Box<Tying>),
    Proving(Box<Inner>),
}

impl Speculate {
    pub fn new(model: &Model, seed: u64) -> Speculate {
        let (aig, next) = with_next_values(model.aig());
        let model = Arc::new(Model::new(aig, model.constraint(), model.objectives().to_vec()));
        let mut explorer = Explorer::new(model.clone(), seed);
        explorer.step();
        let classes = Classes::all_constant(&explorer.simulator.values);
        let mut engine = Speculate { model, next, explorer, classes, seed, timeouts: 0, phase: Phase::Simulating(0) };
        engine.simulate_more();
        engine
    }

    fn grown(&self, limit: u64) -> u64 {
        (limit as f64 * tuning::ATTEMPT_GROWTH.powi(self.timeouts as i32)) as u64
    }

    fn simulate_more(&mut self) {
        let cycle_cost = self.model.aig().size() as u64 + tuning::CYCLE_OVERHEAD_NODES;
        let cycles = tuning::MIN_SIMULATION_CYCLES + self.grown(tuning::FIRST_SIMULATION_WORK) / cycle_cost;
        self.phase = Phase::Simulating(cycles);
    }

    /// Chooses how to refine the classes after a tie has failed within `cycles` cycles. Where one tie fails early
    /// others will, so the solver checks all runs of that length plus `EXTRA_BASE_CYCLES`. A failure beyond
    /// `MAX_BASE_CYCLES` leads to more simulation instead.
    fn refine_to_depth(&mut self, cycles: u32) {
        if cycles > tuning::MAX_BASE_CYCLES {
            return self.simulate_more();
        }
        let mut search =
            Correspondence::new(self.model.clone(), signals(cycles + tuning::EXTRA_BASE_CYCLES), self.seed);
        search.splitter.adopt(self.classes.clone());
        self.phase = Phase::ProvingBase(Box::new(search));
    }

    /// Starts the search for ties. Returns `None` if so few latches have twins that the model is probably not a miter.
    fn begin_tying(&mut self) -> Option<Tying> {
        let aig = self.model.aig();
        let mut has_twin = NodeMap::new(aig.size(), false);
        for (node, first) in self.classes.equalities().filter(|(_, first)| !first.is_constant()) {
            (has_twin[node], has_twin[first.node()]) = (true, true);
        }
        let twins = aig.latches().iter().filter(|latch| has_twin[latch.node]).count();
        self.seed = self.seed.wrapping_add(1);
        let tying = || {
            Tying::new(self.model.clone(), self.classes.clone(), Hold::new(self.next.clone()), signals(1), self.seed)
        };
        (tuning::MAX_LATCHES_PER_TWIN * twins >= aig.latches().len()).then(tying)
    }

    /// Splits the classes by replaying a counterexample of the tied model on the real model, and for one cycle beyond
    /// its end.
    fn replay(&mut self, trace: &Trace) {
        let aig = self.model.aig();
        let mut simulator = Simulator::new(aig);
        aig.latches()
            .iter()
            .zip(&trace.start)
            .for_each(|(latch, &value)| simulator.values[latch.node] = Block::splat(value));
        for inputs in trace.inputs.iter().chain(trace.inputs.last()) {
            aig.inputs().zip(inputs).for_each(|(input, &value)| simulator.values[input] = Block::splat(value));
            simulator.evaluate(aig);
            self.classes.split(&simulator, Block::ONES);
            simulator.advance(aig, simulator.values.value(self.model.constraint()));
        }
    }
}

fn start_proof(tying: &Tying, equalities: Vec<(Node, Lit)>, limit: u64, seed: u64, context: &Context) -> Inner {
    let pdr = Engine::Pdr { block_counterexamples: true, localise: false };
    // BDDs come last, for long counters that `pdr` cannot handle. They poll far less often, so their limit is lower.
    let engines = [
        (Engine::Strengthen(signals(tuning::TIED_MODEL_INDUCTION_DEPTH)), u64::MAX),
        (pdr, limit),
        (Engine::Bdd { backward: false }, limit / tuning::PDR_POLLS_PER_BDD_POLL),
    ];
    let mut inner = Inner::new(Arc::new(tying.model(&context.objectives)), &engines, seed);
    let lemmas = Stage::of(context).lemmas;
    inner.within(|inner_context| {
        Stage { model: inner_context.model.clone(), lemmas }.merge(equalities, 1, inner_context)
    });
    inner
}

fn publish(inner: &Inner, context: &mut Context) {
    let Overlay { mut aig, lemmas, instances, depth } =
        Overlay::of(inner.root(), inner.proof()).expect("the proof is whole");
    context.model.aig().latches().iter().for_each(|latch| aig.set_next(latch.node, latch.next));
    let mut stage = Stage::of(context);
    stage.extend(aig, context);
    let invariant = Invariant { lemmas, proves: context.objective_ids(), depth, simple_paths: false, instances };
    context.publish_about(&stage.model, Claim::Invariant(Arc::new(invariant)));
}

impl Search for Speculate {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        while context.proceed()? {
            let limit = self.grown(tuning::FIRST_PDR_POLLS);
            match &mut self.phase {
                Phase::Simulating(0) => match self.begin_tying() {
                    Some(tying) => self.phase = Phase::Tying(Box::new(tying)),
                    None => break,
                },
                Phase::Simulating(cycles) => {
                    *cycles = if self.explorer.has_seen_all() { 0 } else { *cycles - 1 };
                    self.classes.split(&self.explorer.simulator, Block::ONES);
                    self.explorer.step();
                }
                Phase::ProvingBase(search) if search.base().is_some() => drop(search.round(&[], &context.stop())?),
                Phase::ProvingBase(search) => {
                    (self.classes, self.phase) = (search.splitter.classes.clone(), Phase::Simulating(0));
                }
                Phase::Tying(tying) => {
                    let equalities = tying.finish(&Stage::of(context).lemmas, &context.stop())?;
                    // With no ties, this engine would only repeat what the other engines do.
                    if tying.ties.is_empty() && self.timeouts == 0 {
                        break;
                    }
                    let inner = start_proof(tying, equalities, limit, self.seed, context);
                    self.phase = Phase::Proving(Box::new(inner));
                }
                Phase::Proving(inner) => match inner.run(&context.stop())? {
                    Verdict::Proved => {
                        publish(inner, context);
                        break;
                    }
                    Verdict::Failed(trace) => {
                        self.replay(&trace);
                        self.refine_to_depth(trace.inputs.len() as u32);
                        if !context.model.failures(&trace).is_empty() {
                            context.publish_failure(trace);
                        }
                    }
                    Verdict::Undecided => {
                        self.timeouts += 1;
                        self.simulate_more();
                    }
                },
            }
        }
        Ok(())
    }
}
