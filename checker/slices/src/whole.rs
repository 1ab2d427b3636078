//! Simulates the whole model, 64 runs at once. A run follows the counterexample of a slice, if it has one, for the
//! inputs and cycles which that covers, and is random otherwise.

use lockstep_netlist::{Lit, NodeMap, RandomStimulus, Trace};
use lockstep_task::{Derivation, Failure, Method, Model, TraceId};

pub(crate) const LANES: usize = 64;

/// The values that a slice's counterexample gives to latches and inputs of the whole model, each with its position.
pub(crate) struct Guide {
    start: Vec<(usize, bool)>,
    cycles: Vec<Vec<(usize, bool)>>,
    engine: Method,
}

impl Guide {
    pub fn new(whole: &Model, origin: &Derivation, trace: &Trace, engine: Method) -> Guide {
        let aig = whole.aig();
        let latches = origin.latches.iter().zip(&trace.start);
        let start = latches.filter_map(|(lit, &value)| Some((aig.latch_position(lit.node())?, value))).collect();
        let row = |row: &Vec<bool>| {
            origin
                .inputs
                .iter()
                .zip(row)
                .filter_map(|(&node, &value)| Some((aig.input_position(node)?, value)))
                .collect()
        };
        Guide { start, cycles: trace.inputs.iter().map(row).collect(), engine }
    }

    pub fn len(&self) -> usize {
        self.cycles.len()
    }
}

/// The objectives that have been seen to fail.
pub(crate) struct Failures {
    pub by_objective: Vec<Option<Failure>>,
    pub traces: Vec<Trace>,
    /// Whether the job wants a verdict for every objective. If not, the first counterexample ends it.
    pub wants_all: bool,
}

impl Failures {
    pub fn is_enough(&self) -> bool {
        !self.wants_all && !self.traces.is_empty()
    }
}

/// A batch of 64 runs. Their values depend only on the guides and the seed, so a counterexample can be drawn again and
/// no inputs need be kept.
pub(crate) struct Runs<'a> {
    pub model: &'a Model,
    pub guides: &'a [Guide],
    pub seed: u64,
}

pub(crate) fn mix(a: u64, b: u64) -> u64 {
    let once = |word: u64| (word ^ word >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let word = once(once(once(a) ^ b));
    word ^ word >> 29
}

fn guided<'a>(mut words: Vec<u64>, guides: impl Iterator<Item = Option<&'a Vec<(usize, bool)>>>) -> Vec<u64> {
    for (lane, values) in guides.enumerate() {
        for &(position, value) in values.into_iter().flatten() {
            words[position] = words[position] & !(1 << lane) | u64::from(value) << lane;
        }
    }
    words
}

impl Runs<'_> {
    /// Draws the start state and the inputs of each cycle, which are the same at every call.
    fn draw(&self) -> (Vec<u64>, impl Iterator<Item = Vec<u64>>) {
        let aig = self.model.aig();
        let mut stimulus = RandomStimulus::<1>::new(aig.inputs().len(), self.seed);
        let start = stimulus.start_state(aig).flatten().collect();
        let inputs = (0..).map(move |cycle: usize| {
            guided(
                stimulus.next_cycle().flatten().copied().collect(),
                self.guides.iter().map(|guide| guide.cycles.get(cycle)),
            )
        });
        (guided(start, self.guides.iter().map(|guide| Some(&guide.start))), inputs)
    }

    /// Simulates the runs, and records the objectives that fail. `visit` gets each cycle's values and a mask of the
    /// runs in which all of `under` hold, and returns whether to go on. A run that breaks the model's constraint keeps
    /// its state, and so skips the cycle.
    pub fn simulate(
        &self,
        cycles: usize,
        under: &[Lit],
        failures: &mut Failures,
        mut visit: impl FnMut(&NodeMap<u64>, u64) -> bool,
    ) {
        let (aig, (mut state, inputs), mut allowed) = (self.model.aig(), self.draw(), Vec::new());
        for (cycle, inputs) in inputs.take(cycles).enumerate() {
            let values = aig.evaluate(&state, &inputs);
            allowed.push(values.value(self.model.constraint()));
            self.note_failures(&values, &allowed, failures);
            if !visit(&values, under.iter().fold(!0, |all, &lit| all & values.value(lit))) || failures.is_enough() {
                return;
            }
            for (word, latch) in state.iter_mut().zip(aig.latches()) {
                *word = values.value(latch.next) & allowed[cycle] | *word & !allowed[cycle];
            }
        }
    }

    fn note_failures(&self, values: &NodeMap<u64>, allowed: &[u64], failures: &mut Failures) {
        // The runs from which a counterexample has been built in this cycle.
        let mut made: Vec<(u32, Failure)> = Vec::new();
        for objective in self.model.objectives() {
            let lanes = values.value(objective.bad);
            if lanes == 0 || failures.by_objective[objective.id.index()].is_some() {
                continue;
            }
            if !failures.is_enough() && made.iter().all(|&(lane, _)| lanes >> lane & 1 == 0) {
                let lane = lanes.trailing_zeros();
                let trace = self.trace(lane, allowed);
                let guide = self.guides.get(lane as usize).filter(|guide| allowed.len() <= guide.len());
                let by = guide.map_or(Method::Simulate, |guide| guide.engine);
                let (cycle, position) = (trace.inputs.len() as u32 - 1, TraceId(failures.traces.len()));
                made.push((lane, Failure { cycle, trace: position, by }));
                failures.traces.push(trace);
            }
            let shown = made.iter().find(|&&(lane, _)| lanes >> lane & 1 == 1);
            failures.by_objective[objective.id.index()] = shown.map(|&(_, failure)| failure);
        }
    }

    fn trace(&self, lane: u32, allowed: &[u64]) -> Trace {
        let bits = |words: Vec<u64>| words.into_iter().map(|word| word >> lane & 1 == 1).collect();
        let (start, inputs) = self.draw();
        let cycles = allowed.iter().zip(inputs).filter(|&(allowed, _)| allowed >> lane & 1 == 1);
        Trace { start: bits(start), inputs: cycles.map(|(_, inputs)| bits(inputs)).collect() }
    }
}
