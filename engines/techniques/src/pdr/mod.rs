//! IC3, also called property directed reachability, PDR (Bradley; Eén, Mishchenko and Brayton).
//!
//! Frame i is a set of lemmas that hold in every state reached within i cycles, and each frame's states step into the
//! next frame. Bad states in the top frame are traced backwards until they are blocked by a new lemma, or meet a start
//! state, which gives a counterexample. When two neighbouring frames are the same, that frame is closed under stepping,
//! holds at the start and excludes the bad states: it is an inductive invariant. No lemma assumes an objective, so the
//! frames serve all objectives, and stay valid when one fails. Proof obligations only choose what to learn: each lemma
//! rests on its own query, and each counterexample is replayed.

mod frame;
mod frames;
mod generalise;
mod localisation;
mod steps;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use fastrand::Rng;
use frames::{Consecution, Frames, Level};
use generalise::{Effort, Generaliser};
use localisation::Localisation;
use lockstep_netlist::{Lit, Trace};
use lockstep_sat::Stop;
use lockstep_task::{Claim, Invariant, Model, ObjectiveId};

use crate::circuit::cube::Cube;
use crate::circuit::lift::{self, Lifter, Predecessor};
use crate::tuning::pdr as tuning;
use crate::{Context, Search, Stopped};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ObligationId(usize);

/// A proof obligation: states that step into the successor's states under known inputs, or that are bad if there is no
/// successor.
struct Obligation {
    states: Predecessor,
    /// The cube to be blocked: `states` without the latches that localisation hides.
    cube: Cube,
    successor: Option<ObligationId>,
    /// How often the obligation has been worked on. The count decays each time that it moves to a higher frame.
    tries: f32,
}

pub(crate) struct Pdr {
    model: Arc<Model>,
    frames: Frames,
    lifter: Lifter,
    localisation: Localisation,
    block_counterexamples: bool,
    rng: Rng,
    obligations: Vec<Obligation>,
    /// The pending obligations with their frames. The lowest frame comes first, and within a frame the newest
    /// obligation.
    queue: BinaryHeap<(Reverse<usize>, ObligationId)>,
    /// The objective whose bad states are being blocked. Those of earlier objectives are already excluded from the top
    /// frame.
    target: ObjectiveId,
    /// The objective that the present obligations belong to.
    owner: ObjectiveId,
    /// The next frame to push lemmas from, after a frame was added.
    pushing: Option<usize>,
    invariants_seen: usize,
}

impl Pdr {
    pub fn new(model: Arc<Model>, block_counterexamples: bool, localise: bool, seed: u64) -> Pdr {
        Pdr {
            lifter: Lifter::new(model.clone()),
            frames: Frames::new(model.clone()),
            localisation: Localisation::new(model.aig(), localise),
            block_counterexamples,
            rng: Rng::with_seed(seed),
            obligations: Vec::new(),
            queue: BinaryHeap::new(),
            target: ObjectiveId::new(0),
            owner: ObjectiveId::new(0),
            pushing: None,
            invariants_seen: 0,
            model,
        }
    }

    /// Queues a new obligation. Its cube is lifted from the last model of the frame's solver, and makes all of
    /// `targets` true under that model's inputs.
    fn enqueue(&mut self, frame: usize, targets: &[Lit], successor: Option<ObligationId>) {
        let hides = |lit| self.localisation.hides(lit);
        let states = self.lifter.lift_hiding(self.frames.solver(frame), targets, &self.frames.activity, hides);
        let cube = self.localisation.visible_part(&states.cube);
        self.queue.push((Reverse(frame), ObligationId(self.obligations.len())));
        self.obligations.push(Obligation { states, cube, successor, tries: 0.0 });
    }

    /// Works on the obligation at the head of the queue: blocks its cube in `frame`, or queues a predecessor. If the
    /// cube contains a start state, it returns the counterexample instead, unless that is spurious.
    fn discharge(&mut self, frame: usize, id: ObligationId, stop: Stop) -> Result<Option<Trace>, Stopped> {
        let cube = self.obligations[id.0].cube.clone();
        if cube.meets_start(self.model.aig()) {
            return Ok(self.trace(id));
        }
        self.obligations[id.0].tries += 1.0;
        let blocked_up_to = match self.frames.known_blocked(&cube, frame) {
            Some(level) => level,
            None => match self.frames.consecution(Level::Frame(frame - 1), &cube, stop)? {
                Consecution::Holds(core) => {
                    let successors = self.path(id).skip(1).take(tuning::WAITING_OBLIGATIONS);
                    let waiting = successors.map(|obligation| obligation.tries).fold(0.0, f32::max);
                    let effort = if self.block_counterexamples { Effort::USUAL } else { Effort::after(waiting) };
                    let Pdr { frames, lifter, localisation, rng, .. } = self;
                    Generaliser { frames, lifter, localisation, rng, stop }.learn(frame, core, effort)
                }
                Consecution::Fails => {
                    self.enqueue(frame - 1, &cube.next(self.model.aig()), Some(id));
                    return Ok(None);
                }
            },
        };
        self.obligations[id.0].tries *= tuning::TRIES_DECAY_PER_FRAME.powi((blocked_up_to + 1 - frame) as i32);
        // The obligation's states lead to a failure in whichever cycle they are reached, so it is queued again for the
        // lowest frame that is not known to block it.
        self.queue.pop();
        self.queue.push((Reverse(blocked_up_to + 1), id));
        Ok(None)
    }

    fn path(&self, first: ObligationId) -> impl Iterator<Item = &Obligation> {
        std::iter::successors(Some(&self.obligations[first.0]), |obligation| {
            Some(&self.obligations[obligation.successor?.0])
        })
    }

    /// Builds the counterexample along the chain of obligations from `first`, and drops all obligations. If it is
    /// spurious because localisation hides latches, those are made visible and the result is `None`.
    fn trace(&mut self, first: ObligationId) -> Option<Trace> {
        let (aig, obligations) = (self.model.aig(), std::mem::take(&mut self.obligations));
        let path = std::iter::successors(Some(&obligations[first.0]), |obligation| {
            Some(&obligations[obligation.successor?.0])
        });
        let path: Vec<&Predecessor> = path.map(|obligation| &obligation.states).collect();
        let mut trace = lift::trace(aig, &path);
        aig.latches().iter().zip(&mut trace.start).for_each(|(latch, value)| *value = latch.init.unwrap_or(*value));
        self.queue.clear();
        (!self.localisation.refine(aig, &trace, path.iter().map(|predecessor| &predecessor.cube))).then_some(trace)
    }

    /// Pushes the lemmas of one frame to the next. If all of them move, the frame is an invariant that proves the open
    /// objectives, and is published. For the top frame, it instead publishes the lemmas that are inductive without a
    /// frame, hides again the latches that the top two frames do not use, and ends the pushing.
    fn push(&mut self, frame: usize, context: &mut Context) -> Result<(), Stopped> {
        let stop = context.stop();
        if frame == self.frames.top() {
            let invariant_cubes = self.frames.find_invariants(&stop);
            if !invariant_cubes.is_empty() {
                let mut excluded = |bad| self.frames.admits(Level::Infinity, bad, &stop).is_ok_and(|admits| !admits);
                let proves = context.objectives.iter().filter(|open| excluded(open.bad)).map(|open| open.id).collect();
                publish(&invariant_cubes, proves, context);
            }
            self.pushing = None;
            self.localisation.keep_only(self.model.aig(), self.frames.lemmas_from(frame - 1));
        } else if self.frames.push_lemmas(frame, &stop)? {
            publish(&Vec::from_iter(self.frames.lemmas_from(frame).cloned()), context.objective_ids(), context);
        } else {
            self.pushing = Some(frame + 1);
        }
        Ok(())
    }

    /// Takes one step towards excluding the bad states from the top frame. Once that is done for every open objective,
    /// it reports the cycles up to that frame as clean, and adds a frame.
    fn block(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let (stop, top) = (context.stop(), self.frames.top());
        let open = context.objectives.get(context.objectives.partition_point(|objective| objective.id < self.target));
        if self.queue.is_empty() || open.is_some_and(|objective| objective.id != self.owner) {
            self.queue.clear();
            self.obligations.clear();
        }
        let Some(&objective) = open else {
            context.publish_clean(0..top as u32 + 1);
            self.frames.add_frame();
            (self.target, self.pushing) = (ObjectiveId::new(0), Some(1));
            return Ok(());
        };
        (self.target, self.owner) = (objective.id, objective.id);
        if let Some(&(Reverse(frame), id)) = self.queue.peek().filter(|(Reverse(frame), _)| *frame <= top) {
            if let Some(trace) = self.discharge(frame, id, &stop)? {
                context.publish_failure(trace);
            }
        } else if self.frames.admits(Level::Frame(top), objective.bad, &stop)? {
            self.enqueue(top, &[objective.bad], None);
        } else {
            self.target = ObjectiveId::new(objective.id.index() + 1);
        }
        Ok(())
    }
}

fn publish(blocked: &[Cube], proves: Vec<ObjectiveId>, context: &mut Context) {
    context.retire(&proves);
    let lemmas = blocked.iter().map(Cube::negation).collect();
    context.publish(Claim::Invariant(Arc::new(Invariant { lemmas, proves, depth: 1, ..Invariant::default() })));
}

impl Search for Pdr {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        while context.proceed()? {
            for invariant in context.invariants.iter().skip(self.invariants_seen) {
                invariant.lemmas.iter().for_each(|lemma| self.frames.assume(lemma));
                self.invariants_seen += 1;
            }
            match self.pushing {
                Some(frame) => self.push(frame, context)?,
                None => self.block(context)?,
            }
        }
        Ok(())
    }
}
