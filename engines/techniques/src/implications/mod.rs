//! Invariant mining for sequential implications between flops and between gates (Syal and Hsiao): "whenever a is true,
//! so is b".
//!
//! Implications say what equalities cannot: which states never occur, and on a dual-rail miter that whenever one signal
//! is 0 or 1, another has the same value (a *covering* relation). Such signals must not be merged, so the result is an
//! invariant for the other engines, and not a new model.
//!
//! Simulation suggests the candidates. Those that fail in a start state are dropped, and then those that fail one cycle
//! after all have held. The objectives are candidates too. Soundness rests on the base check and on the last round of
//! the step, which proves every candidate from the very set that it assumed.

mod mine;

use std::sync::Arc;

use fastrand::Rng;
use lockstep_netlist::{Lit, Node};
use lockstep_sat::{Answer, Cadical, Stop};
use lockstep_task::{Claim, Invariant, Lemma, Model};
use mine::Miner;

use crate::circuit::as_clauses;
use crate::circuit::cnf::Encoder;
use crate::circuit::unroll::{Start, Unrolling};
use crate::circuit::wide::{Block, Simulator};
use crate::tuning::implications as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Implications {
    model: Arc<Model>,
    rng: Rng,
    miner: Option<Miner>,
    /// The candidates, each as a clause of two literals; a constant or an objective repeats one literal. It is `None`
    /// until they have been mined.
    candidates: Option<Vec<[Lit; 2]>>,
    has_base: bool,
    round: Option<Round>,
}

struct Round {
    unrolling: Unrolling,
    encoder: Encoder<Cadical>,
    /// The cycle that is checked: 0 for the base case, from the start states, and 1 for the step, from any state.
    cycle: u32,
    /// The position of the next candidate to check. Those before it have passed, but a step must be repeated if
    /// `has_dropped`, since it assumed the dropped candidates.
    next: usize,
    has_dropped: bool,
}

impl Round {
    fn new(context: &Context, candidates: &[[Lit; 2]], is_step: bool) -> Round {
        let model = &context.model;
        let mut unrolling = Unrolling::new(model.clone(), if is_step { Start::Anywhere } else { Start::Reset });
        let mut encoder = Encoder::with(Cadical::for_short_queries());
        if is_step {
            let known = context.invariants.iter().flat_map(|invariant| &invariant.lemmas).flat_map(as_clauses);
            for clause in known.chain(candidates.iter().map(|clause| clause.to_vec())).chain([vec![model.constraint()]])
            {
                let clause: Vec<Lit> = clause.iter().map(|&lit| unrolling.lit(0, lit)).collect();
                encoder.require(&unrolling.graph, &clause);
            }
        }
        Round { unrolling, encoder, cycle: is_step as u32, next: 0, has_dropped: false }
    }

    fn holds(&mut self, clause: [Lit; 2], stop: Stop) -> Result<bool, Stopped> {
        let failing = clause.map(|lit| {
            let lit = self.unrolling.lit(self.cycle, !lit);
            self.encoder.encode(&self.unrolling.graph, lit)
        });
        match self.encoder.solver.solve(&failing, stop) {
            Answer::Unknown => Err(Stopped),
            answer => Ok(answer == Answer::Unsat),
        }
    }

    /// Drops the candidates that the solver's model refutes, and those that random runs from it refute. The model's
    /// first cycle satisfies the largest inductive subset of the candidates, so all later cycles do too, and no member
    /// of that subset is lost.
    fn drop_refuted(&mut self, model: &Model, candidates: &mut Vec<[Lit; 2]>, rng: &mut Rng) {
        let aig = model.aig();
        let mut simulator = Simulator::new(aig);
        let mut value = |cycle: u32, leaf: Node| {
            let lit = self.unrolling.lit(cycle, leaf.lit());
            Block::splat(self.encoder.leaf_value(lit.node(), Cadical::value) != lit.is_inverted())
        };
        aig.latches().iter().for_each(|latch| simulator.values[latch.node] = value(0, latch.node));
        let (mut cycle, mut quiet) = (0, 0);
        while quiet < tuning::QUIET_CYCLES {
            for input in aig.inputs() {
                // The run follows the solver's model up to the checked cycle. In that cycle, only the first 64 lanes
                // keep the model's inputs.
                let mut block = Block::random(rng);
                match cycle.cmp(&self.cycle) {
                    std::cmp::Ordering::Less => block = value(cycle, input),
                    std::cmp::Ordering::Equal => block.0[0] = value(cycle, input).0[0],
                    std::cmp::Ordering::Greater => {}
                }
                simulator.values[input] = block;
            }
            simulator.evaluate(aig);
            let (values, before, mut position) = (&simulator.values, candidates.len(), 0);
            candidates.retain(|&[a, b]| {
                let holds = cycle < self.cycle || (!values.value(a) & !values.value(b)).is_zero();
                if holds {
                    position += 1;
                } else if position < self.next {
                    self.next -= 1;
                }
                holds
            });
            quiet = if candidates.len() < before { 0 } else { quiet + 1 };
            simulator.advance(aig, simulator.values.value(model.constraint()));
            cycle += 1;
        }
        self.has_dropped = true;
    }
}

impl Implications {
    pub fn new(model: Arc<Model>, seed: u64) -> Implications {
        Implications { model, rng: Rng::with_seed(seed), miner: None, candidates: None, has_base: false, round: None }
    }
}

impl Search for Implications {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let Implications { model, rng, miner, candidates, has_base, round } = self;
        if model.aig().size() > tuning::MAX_MODEL_NODES || !context.proceed()? {
            return Ok(());
        }
        let candidates = match candidates {
            Some(candidates) => candidates,
            None => {
                let mining = miner.get_or_insert_with(|| Miner::new(model.aig(), model.constraint(), rng.u64(..)));
                mining.finish(model.aig(), &context.stop())?;
                let found = miner.take().into_iter().flat_map(|miner| miner.found);
                candidates.insert(found.chain(context.objectives.iter().map(|open| [!open.bad; 2])).collect())
            }
        };
        while context.proceed()? && !candidates.is_empty() {
            let current = round.get_or_insert_with(|| Round::new(context, candidates, *has_base));
            match candidates.get(current.next) {
                Some(&clause) if current.holds(clause, &context.stop())? => current.next += 1,
                Some(_) => current.drop_refuted(model, candidates, rng),
                None if current.has_dropped || !*has_base => (*round, *has_base) = (None, true),
                None => {
                    candidates.sort_unstable();
                    let is_proved = |bad: Lit| candidates.binary_search(&[!bad; 2]).is_ok();
                    let proves =
                        context.objectives.iter().filter(|open| is_proved(open.bad)).map(|open| open.id).collect();
                    let clause = |&[a, b]: &[Lit; 2]| Lemma::Clause(if a == b { [a].into() } else { [a, b].into() });
                    let lemmas = std::mem::take(candidates).iter().map(clause).collect();
                    context.publish(Claim::Invariant(Arc::new(Invariant {
                        lemmas,
                        proves,
                        depth: 1,
                        ..Invariant::default()
                    })));
                }
            }
        }
        Ok(())
    }
}
