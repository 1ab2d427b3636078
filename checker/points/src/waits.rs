//! Finds random runs that wait for what BMC is too shallow to see, such as the end of a count.
//!
//! An *event* is that a latch which a goal reads takes a value. It is *slow* if the value is rare, and no random run
//! shows it early. A job then starts a few cycles before the event in one such run, and has only to find the
//! coincidence that makes the goal fail.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::iter::repeat;

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Trace, splat};
use lockstep_sat::Stop;

use crate::runs::Beginning;
use crate::{Relation, tuning};

#[derive(Clone, Copy)]
struct Event {
    /// The position of the latch.
    latch: usize,
    value: bool,
}

/// What simulation has shown of an event.
struct Tally {
    event: Event,
    earliest: Option<usize>,
    /// In how many cycles of all runs the latch has had the value.
    count: u64,
}

impl Tally {
    fn of(event: Event) -> Tally {
        Tally { event, earliest: None, count: 0 }
    }

    fn add(&mut self, moment: &Moment) {
        self.count += u64::from(moment.runs_with(self.event).count_ones());
        if moment.runs_of(self.event) != 0 && self.earliest.is_none_or(|cycle| moment.cycle < cycle) {
            self.earliest = Some(moment.cycle);
        }
    }
}

/// The start of one cycle in 64 runs.
struct Moment<'a> {
    seed: u64,
    cycle: usize,
    /// The runs that have met the constraint so far.
    alive: u64,
    state: &'a [u64],
    /// The states of the last few cycles, the latest first.
    earlier: &'a VecDeque<Vec<u64>>,
}

impl Moment<'_> {
    fn runs_with(&self, event: Event) -> u64 {
        (self.state[event.latch] ^ splat(!event.value)) & self.alive
    }

    /// The runs in which the event happens now. The first cycles show only what the latches have started at.
    fn runs_of(&self, event: Event) -> u64 {
        let has_changed = self.state[event.latch] ^ self.earlier[0][event.latch];
        self.runs_with(event) & has_changed & splat(self.cycle >= tuning::SETTLING_CYCLES)
    }

    /// For each latch, the runs in which it would have its other value now, had the last few cycles had other inputs.
    fn changes_under_other_inputs(&self, relation: &Relation, seed: u64) -> Vec<u64> {
        let (aig, random) = (relation.model.aig(), Beginning::default());
        let (first, rows) = (self.earlier[self.earlier.len() - 1].clone(), random.draw(relation, seed).1);
        let other = rows.take(self.earlier.len()).fold(first, |state, row| aig.next_state(&aig.evaluate(&state, &row)));
        other.into_iter().zip(self.state).map(|(other, own)| other ^ own).collect()
    }
}

/// Shows `visit` random runs of these lengths, until it has had `budget` node evaluations.
fn simulate(
    (relation, seed): (&Relation, u64),
    (lengths, budget): (impl Iterator<Item = usize>, usize),
    stop: Stop,
    mut visit: impl FnMut(&Moment),
) {
    let (aig, random, mut rng) = (relation.model.aig(), Beginning::default(), Rng::with_seed(seed));
    let mut cycles_left = (budget / aig.size()).min(tuning::MAX_WAITING_CYCLES);
    for length in lengths {
        let (seed, mut alive) = (rng.u64(..), !0);
        let (start, rows) = random.draw(relation, seed);
        let mut earlier = VecDeque::from([start]);
        for (cycle, inputs) in (1..=length).zip(rows).take_while(|_| !stop()) {
            let values = aig.evaluate(&earlier[0], &inputs);
            let state = aig.next_state(&values);
            alive &= values.value(relation.model.constraint());
            visit(&Moment { seed, cycle, alive, state: &state, earlier: &earlier });
            earlier.push_front(state);
            earlier.truncate(tuning::PROBED_CYCLES);
        }
        cycles_left = cycles_left.saturating_sub(length);
        if cycles_left == 0 || stop() {
            return;
        }
    }
}

/// A slow event, with the first cycle in which it was seen.
#[derive(Clone, Copy)]
pub(crate) struct Wait {
    event: Event,
    cycles: usize,
}

/// The longest waits of a model whose objectives are the goals.
pub(crate) fn survey(relation: &Relation, rng: &mut Rng, stop: Stop) -> Vec<Wait> {
    let aig = relation.model.aig();
    let cone = aig.graph.cone(relation.model.objectives().iter().map(|objective| objective.bad));
    let read = (0..aig.latches().len()).filter(|&latch| cone[aig.latches()[latch].node]);
    let mut tallies = Vec::from_iter(read.map(|latch| [false, true].map(|value| Tally::of(Event { latch, value }))));
    // Short runs are many, so that an event which is only rare does not look slow.
    let lengths = (1usize..).map(|number| tuning::SHORTEST_WAIT << number.trailing_zeros());
    simulate((relation, rng.u64(..)), (lengths, tuning::WAITING_BUDGET), stop, |moment| {
        tallies.as_flattened_mut().iter_mut().for_each(|tally| tally.add(moment));
    });
    // A word of data may be written late too, but has both values about as often.
    let rare = tallies.into_iter().filter_map(|[a, b]| {
        let [rarer, other] = if a.count < b.count { [a, b] } else { [b, a] };
        (rarer.count * tuning::RARE_VALUE_ODDS <= other.count).then_some(rarer)
    });
    let seen = rare.filter_map(|tally| Some(Wait { event: tally.event, cycles: tally.earliest? }));
    let mut waits = Vec::from_iter(seen.filter(|wait| wait.cycles >= tuning::MIN_SLOW_CYCLE));
    waits.sort_by_key(|wait| Reverse(wait.cycles));
    waits.truncate(tuning::MAX_SLOW_EVENTS);
    waits
}

impl Wait {
    /// The signal that is 1 once the wait is over.
    pub fn signal(&self, aig: &Aig) -> Lit {
        aig.latches()[self.event.latch].node.lit() ^ !self.event.value
    }

    /// Returns a random run whose last cycle begins with the event, unless that turns out not to be slow. Most random
    /// runs have halted by then, so it picks the one that other inputs in its last cycles would change the most.
    pub fn run(&self, relation: &Relation, rng: &mut Rng, stop: Stop) -> Option<Trace> {
        let (mut best, mut earliest) = (None, self.cycles);
        let runs = (repeat(self.cycles + self.cycles / 2), tuning::WAITING_BUDGET / tuning::RUN_BUDGET_DIVISOR);
        simulate((relation, rng.u64(..)), runs, stop, |moment| {
            let runs = moment.runs_of(self.event);
            if runs != 0 {
                let changes = moment.changes_under_other_inputs(relation, rng.u64(..));
                let runs = (0..64).filter(|run| runs >> run & 1 == 1);
                let count = |run: u32| changes.iter().filter(|&changed| changed >> run & 1 == 1).count();
                best = best.max(runs.map(|run| (count(run), moment.seed, moment.cycle, run)).max());
                earliest = earliest.min(moment.cycle);
            }
        });
        let (_, seed, cycle, run) = best.filter(|_| earliest >= tuning::MIN_SLOW_CYCLE && !stop())?;
        Some(Beginning::default().trace(relation, seed, cycle, run))
    }
}
