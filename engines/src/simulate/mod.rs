//! Random simulation that hunts for failures.
//!
//! It runs episodes of 256 lanes. A state in which some signal takes a value never seen before is kept as a
//! landmark, and later episodes start from there, which reaches behaviour that needs several rare steps. A lane
//! whose inputs break the constraint stays where it is for that step. The engine claims only traces, which are
//! replayed, so it cannot be wrong.

mod stimulus;

use std::sync::Arc;

use fastrand::Rng;
use lockstep_netlist::{Lit, NodeMap, Trace};
use lockstep_task::Model;
pub(crate) use stimulus::Stimulus;

use crate::circuit::wide::{Block, Simulator};
use crate::{Context, Search, Stopped};

const SHORTEST_EPISODE: usize = 64;
/// Cycles times nodes of the longest trace, which keeps a replay to a fraction of a second.
const MAX_TRACE_WORK: usize = 1 << 26;
const MAX_LANDMARK_BYTES: usize = 1 << 24;

#[derive(Clone, Copy)]
struct LandmarkId(usize);

/// Enough to run an episode again.
#[derive(Clone, Copy)]
struct Episode {
    seed: u64,
    origin: Option<LandmarkId>,
}

/// The state of a lane after some steps of an episode.
#[derive(Clone, Copy)]
struct Moment {
    episode: Episode,
    lane: usize,
    steps: usize,
}

struct Landmark {
    moment: Moment,
    /// Steps from reset.
    depth: usize,
    state: Vec<bool>,
}

/// The episode under way.
struct Run {
    episode: Episode,
    stimulus: Stimulus,
    steps: usize,
    length: usize,
}

pub(crate) struct Simulate {
    model: Arc<Model>,
    rng: Rng,
    simulator: Simulator,
    run: Option<Run>,
    episodes: usize,
    landmarks: Vec<Landmark>,
    /// Literals that have never been true.
    unseen: Vec<Lit>,
    steps_since_novelty: u64,
}

impl Simulate {
    pub fn new(model: Arc<Model>, seed: u64) -> Simulate {
        let aig = model.aig();
        Simulate {
            rng: Rng::with_seed(seed),
            simulator: Simulator::new(aig),
            run: None,
            episodes: 0,
            landmarks: Vec::new(),
            unseen: aig.graph.nodes().skip(1).flat_map(|node| [node.lit(), !node.lit()]).collect(),
            steps_since_novelty: 0,
            model,
        }
    }

    fn depth_of(&self, origin: Option<LandmarkId>) -> usize {
        origin.map_or(0, |id| self.landmarks[id.0].depth)
    }

    fn begin_episode(&mut self) -> Run {
        let aig = self.model.aig();
        let max_depth = (MAX_TRACE_WORK / aig.size()).clamp(4 * SHORTEST_EPISODE, 1 << 17);
        self.episodes += 1;
        // Recent landmarks are the rarest, so the choice leans towards them.
        let count = self.landmarks.len();
        let origin = (count > 0 && self.rng.u8(..3) > 0).then(|| {
            let window = (count >> self.rng.u32(..=count.ilog2())).max(1);
            LandmarkId(count - 1 - self.rng.usize(..window))
        });
        let origin = origin.filter(|&id| self.depth_of(Some(id)) + SHORTEST_EPISODE <= max_depth);
        let length = (SHORTEST_EPISODE << self.episodes.trailing_zeros()).min(max_depth - self.depth_of(origin));
        let episode = Episode { seed: self.rng.u64(..), origin };
        let mut stimulus = Stimulus::new(aig, episode.seed);
        match origin {
            None => stimulus.reset(aig, &mut self.simulator.values),
            Some(id) => {
                for (latch, &value) in aig.latches().iter().zip(&self.landmarks[id.0].state) {
                    self.simulator.values[latch.node] = Block::splat(value);
                }
            }
        }
        Run { episode, stimulus, steps: 0, length }
    }

    fn step(&mut self, run: &mut Run, context: &mut Context) {
        let model = self.model.clone();
        let aig = model.aig();
        run.stimulus.apply(aig, &mut self.simulator.values);
        self.simulator.evaluate(aig);
        run.steps += 1;
        let moment = |lane| Moment { episode: run.episode, lane, steps: run.steps };
        let values = &self.simulator.values;
        while let Some(lane) = context.objectives.iter().find_map(|objective| values.value(objective.bad).first_lane())
        {
            let trace = self.trace(moment(lane));
            context.publish_failure(trace);
        }

        let allowed = values.value(model.constraint());
        let mut novel = Block::ZERO;
        self.unseen.retain(|&lit| {
            let lanes = values.value(lit) & allowed;
            novel = if lanes.is_zero() { novel } else { lanes };
            lanes.is_zero()
        });
        self.simulator.advance(aig, allowed);
        self.steps_since_novelty += 1;
        if let Some(lane) = novel.first_lane() {
            self.steps_since_novelty = 0;
            if self.landmarks.len() * aig.latches().len() < MAX_LANDMARK_BYTES {
                let state = aig.latches().iter().map(|latch| self.simulator.values[latch.node].lane(lane)).collect();
                let depth = self.depth_of(run.episode.origin) + run.steps;
                self.landmarks.push(Landmark { moment: moment(lane), depth, state });
            }
        }
    }

    /// Draws the inputs of each episode on the way again, leaving out the steps in which the lane stood still.
    fn trace(&self, end: Moment) -> Trace {
        let aig = self.model.aig();
        let earlier = |moment: &Moment| moment.episode.origin.map(|id| self.landmarks[id.0].moment);
        let legs: Vec<Moment> = std::iter::successors(Some(end), earlier).collect();
        let mut blocks = NodeMap::new(1 + aig.inputs().len() + aig.latches().len(), Block::ZERO);
        let mut trace = Trace::zeros(aig, 0);
        for leg in legs.into_iter().rev() {
            let mut stimulus = Stimulus::new(aig, leg.episode.seed);
            if leg.episode.origin.is_none() {
                stimulus.reset(aig, &mut blocks);
                trace.start = aig.latches().iter().map(|latch| blocks[latch.node].lane(leg.lane)).collect();
            }
            for _ in 0..leg.steps {
                stimulus.apply(aig, &mut blocks);
                trace.inputs.push(aig.inputs().map(|input| blocks[input].lane(leg.lane)).collect());
            }
        }
        if self.model.constraint() != Lit::TRUE {
            let mut state = trace.start.clone();
            trace.inputs.retain(|inputs| {
                let values = aig.evaluate(&state, inputs);
                let moved = values.value(self.model.constraint());
                if moved {
                    state = aig.next_state(&values);
                }
                moved
            });
        }
        trace
    }
}

impl Search for Simulate {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        // A small machine has been through all that it can do long before this.
        let bits = self.model.aig().inputs().len() + self.model.aig().latches().len();
        let patience = 1024u64 << (bits / 2).min(16);
        while context.proceed()? && self.steps_since_novelty < patience {
            let mut run = self.run.take().unwrap_or_else(|| self.begin_episode());
            self.step(&mut run, context);
            self.run = Some(run).filter(|run| run.steps < run.length);
        }
        Ok(())
    }
}
