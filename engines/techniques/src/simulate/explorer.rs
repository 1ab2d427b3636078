//! Random runs from reset that seek out rare behaviour.
//!
//! Simulation runs in *episodes* of 256 parallel lanes. When some signal takes a value never seen before, the state
//! after that cycle is kept as a *landmark*. Most later episodes start from one, which reaches behaviour that needs
//! several rare steps. A lane whose inputs break the constraint stays in its state for that step.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_netlist::{Lit, Node, NodeMap, Trace};
use lockstep_task::Model;

use super::Stimulus;
use crate::circuit::wide::{Block, Simulator};
use crate::tuning::simulate as tuning;

#[derive(Clone, Copy)]
struct LandmarkId(usize);

/// An episode's seed and starting point, which are enough to run it again.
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
    /// The number of steps from reset to this state.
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

impl Run {
    fn moment(&self, lane: usize) -> Moment {
        Moment { episode: self.episode, lane, steps: self.steps }
    }
}

pub(crate) struct Explorer {
    model: Arc<Model>,
    rng: Rng,
    /// The simulator, which holds the values of the cycle that was simulated last.
    pub simulator: Simulator,
    run: Option<Run>,
    episodes: usize,
    landmarks: Vec<Landmark>,
    /// The nodes that have had only one value so far, each paired with that constant. At first every node is listed
    /// with both constants.
    unseen: Vec<(Node, Lit)>,
    steps_since_novelty: u64,
}

impl Explorer {
    pub fn new(model: Arc<Model>, seed: u64) -> Explorer {
        let aig = model.aig();
        Explorer {
            rng: Rng::with_seed(seed),
            simulator: Simulator::new(aig),
            run: None,
            episodes: 0,
            landmarks: Vec::new(),
            unseen: aig.graph.nodes().skip(1).flat_map(|node| [(node, Lit::FALSE), (node, Lit::TRUE)]).collect(),
            steps_since_novelty: 0,
            model,
        }
    }

    fn depth_of(&self, origin: Option<LandmarkId>) -> usize {
        origin.map_or(0, |id| self.landmarks[id.0].depth)
    }

    fn begin_episode(&mut self) -> Run {
        let aig = self.model.aig();
        let max_depth = (tuning::MAX_TRACE_WORK / aig.size()).clamp(tuning::MIN_DEPTH_LIMIT, tuning::MAX_DEPTH_LIMIT);
        self.episodes += 1;
        // Recent landmarks are the rarest, so the choice leans towards them.
        let count = self.landmarks.len();
        let origin = (count > 0 && self.rng.u8(..tuning::FROM_RESET_ONE_IN) > 0).then(|| {
            let window = (count >> self.rng.u32(..=count.ilog2())).max(1);
            LandmarkId(count - 1 - self.rng.usize(..window))
        });
        let origin = origin.filter(|&id| self.depth_of(Some(id)) + tuning::SHORTEST_EPISODE_CYCLES <= max_depth);
        let length =
            (tuning::SHORTEST_EPISODE_CYCLES << self.episodes.trailing_zeros()).min(max_depth - self.depth_of(origin));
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

    /// Whether nothing new has been seen for so long that a machine of this size has probably shown all that it can do.
    pub fn has_seen_all(&self) -> bool {
        let bits = self.model.aig().inputs().len() + self.model.aig().latches().len();
        self.steps_since_novelty >= tuning::IDLE_CYCLES << (bits / 2).min(tuning::MAX_IDLE_DOUBLINGS)
    }

    /// Simulates one more cycle. In every lane, the constraint has held in all the cycles that led to it.
    pub fn step(&mut self) {
        self.leave_cycle();
        let mut run = self.run.take().filter(|run| run.steps < run.length).unwrap_or_else(|| self.begin_episode());
        run.stimulus.apply(self.model.aig(), &mut self.simulator.values);
        self.simulator.evaluate(self.model.aig());
        run.steps += 1;
        self.run = Some(run);
    }

    fn leave_cycle(&mut self) {
        let (Some(run), aig) = (&self.run, self.model.aig()) else { return };
        let allowed = self.simulator.values.value(self.model.constraint());
        let novelties = self.simulator.differing(&self.unseen, allowed);
        let novel = novelties.last().and_then(|&last| {
            let ((node, usual), values) = (self.unseen[last], &self.simulator.values);
            ((values[node] ^ values.value(usual)) & allowed).first_lane()
        });
        self.simulator.advance(aig, allowed);
        self.steps_since_novelty += 1;
        let Some(lane) = novel else { return };
        novelties.into_iter().for_each(|position| self.unseen[position].0 = Node::CONSTANT);
        self.unseen.retain(|&(node, _)| node != Node::CONSTANT);
        self.steps_since_novelty = 0;
        if self.landmarks.len() * aig.latches().len() < tuning::MAX_LANDMARK_BYTES {
            let state = aig.latches().iter().map(|latch| self.simulator.values[latch.node].lane(lane)).collect();
            let depth = self.depth_of(run.episode.origin) + run.steps;
            self.landmarks.push(Landmark { moment: run.moment(lane), depth, state });
        }
    }

    /// Rebuilds the run of a lane from reset up to the last step. It regenerates the inputs of each episode on the way,
    /// and leaves out the steps in which the lane broke the constraint and stood still.
    pub fn trace(&self, lane: usize) -> Trace {
        let end = self.run.as_ref().expect("it has made a step").moment(lane);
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
