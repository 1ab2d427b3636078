//! Guesses the *start-state function*, which generalises a register correspondence: it *links* each flop of the spec to
//! a signal of the impl, whose value the flop starts with. Guesses come from the flops' names, their order in the
//! files, the gates' structure, values in simulation, and which flops read which. Simulation ranks them, and none is
//! trusted, since only a proof under a guess counts.

mod behaviour;
mod classes;
mod coupling;
mod function;
mod observation;
mod probe;
mod refine;
mod repair;
mod structure;
mod support;

use std::hash::BuildHasher;
use std::sync::Arc;

use coupling::Coupling;
pub(crate) use function::Function;
use lockstep_netlist::Trace;
use lockstep_notions::{Encoding, Guess, Problem, Side};
use rustc_hash::FxBuildHasher;

use crate::Inquiry;
use crate::stimulus::{Stimuli, step};
use crate::tuning::guess::{
    FLOPS_PER_SURVIVING_STRAY, FLOPS_PER_TOLERATED_STRAY, GUESSES_REPAIRED, MAX_CORRECTIONS, SCREENING_CYCLES,
    TRACES_PER_CORRECTION,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Names,
    /// The correspondence that compare points use.
    Points,
    Order,
    Structure,
    Behaviour,
    Support,
    /// Takes the best guesses so far, and inverts, swaps or replaces their links where that helps.
    Repair,
    /// Takes the best guess so far, and finds new links for the flops whose links are missing or fail in simulation.
    Coupling,
    /// Links no flop, which is enough if the outputs do not depend on the start state.
    Nothing,
}

pub(crate) struct Candidate {
    pub guess: Guess,
    /// Whether simulation has found no output to differ under the guess.
    pub survives: bool,
    /// Whether at most one flop in `FLOPS_PER_TOLERATED_STRAY` has a link that is missing or fails in simulation. If
    /// so, a counterexample is more likely to be a real difference than a fault of the guess.
    pub is_close: bool,
}

pub(crate) struct Guesser {
    problem: Arc<Problem>,
    coupling: Coupling,
    /// The sources of guesses that have not been tried yet, in reverse order.
    sources: Vec<Source>,
    made: Vec<ScoredGuess>,
    /// The position in `made` of the guess that was handed out last.
    given: Option<usize>,
    /// How often counterexamples have been used to correct a guess.
    corrections: usize,
}

struct ScoredGuess {
    function: Function,
    /// The number of the spec's flops whose link is missing or fails in simulation.
    strays: usize,
    /// The number of pairs of an output and a random run that differ under the guess.
    faults: u32,
    is_given: bool,
}

impl Guesser {
    pub fn new(problem: &Arc<Problem>, inquiry: &Inquiry) -> Guesser {
        use Source::{Behaviour, Names, Nothing, Order, Points, Repair, Structure, Support};
        Guesser {
            problem: problem.clone(),
            coupling: Coupling::new(problem, inquiry.settings.seed),
            sources: vec![Source::Coupling, Repair, Support, Behaviour, Nothing, Structure, Order, Points, Names],
            made: Vec::new(),
            given: None,
            corrections: 0,
        }
    }

    /// Counts a guess as the last that was handed out.
    pub fn note_given(&mut self, guess: &Guess, inquiry: &Inquiry) {
        self.add(Function::of(&self.problem, guess), inquiry).into_iter().for_each(|made| made.is_given = true);
        self.given = self.made.len().checked_sub(1);
    }

    /// Restricts the guesser to the cheap guesses (by names, order or structure, or with no links), and turns off their
    /// correction by counterexamples.
    pub fn keep_cheap_only(&mut self) {
        self.sources
            .retain(|source| matches!(source, Source::Names | Source::Order | Source::Structure | Source::Nothing));
        self.corrections = MAX_CORRECTIONS;
    }

    /// Returns the next guess to try, or `None` once all have been handed out. Guesses are made cheapest first, and one
    /// with no missing or wrong link is returned at once. Before the first costly guess is made, the best so far is
    /// returned if it looks nearly right or `is_urgent` is set. The rest follow when all are made, the best first.
    pub fn next(&mut self, inquiry: &Inquiry, is_urgent: bool) -> Option<Candidate> {
        let close = self.coupling.wanted() / FLOPS_PER_TOLERATED_STRAY;
        loop {
            let left = self.made.iter().enumerate().filter(|(_, made)| !made.is_given);
            let best = left.min_by_key(|(_, made)| (made.strays > close && made.faults > 0, made.strays, made.faults));
            let best = best.map(|(position, made)| (position, made.strays));
            // Designs that need slices are large, so structural matching counts as costly for them if a guess that
            // links every flop is ready to be tried.
            let is_complete = best.is_some_and(|(position, _)| !self.made[position].function.links.contains(&None));
            let is_costly = match self.sources.last() {
                Some(Source::Structure) => is_complete && inquiry.cuts.is_some(),
                next => next == Some(&Source::Behaviour),
            };
            let is_likely = |made: &ScoredGuess| match made.faults {
                0 => FLOPS_PER_SURVIVING_STRAY * made.strays <= self.coupling.wanted(),
                _ => made.strays <= close && !made.function.links.contains(&None),
            };
            match best {
                Some((position, strays))
                    if strays == 0
                        || self.sources.is_empty()
                        || (is_costly && (is_urgent || is_likely(&self.made[position]))) =>
                {
                    let made = &mut self.made[position];
                    (made.is_given, self.given) = (true, Some(position));
                    return Some(Candidate {
                        guess: made.function.guess(),
                        survives: made.faults == 0,
                        is_close: strays <= close,
                    });
                }
                _ => {
                    if is_costly {
                        inquiry.announce("looking for a start-state function");
                    }
                    let source = self.sources.pop()?;
                    self.make(source, inquiry).map(|function| self.add(function, inquiry));
                }
            }
        }
    }

    /// The best of all guesses made so far, whether or not it has been handed out.
    pub fn best(&self) -> Option<Guess> {
        self.made.iter().min_by_key(|made| (made.strays, made.faults)).map(|made| made.function.guess())
    }

    /// Learns from counterexamples to the last guess. Returns a corrected guess if they expose more wrong links, and
    /// the correction is new and survives simulation. Nothing is learnt if the last guess was far off, or after
    /// `MAX_CORRECTIONS`.
    pub fn mend(&mut self, traces: &[Trace], inquiry: &Inquiry) -> Option<Guess> {
        let is_promising = |&given: &usize| {
            self.made[given].faults == 0
                || self.made[given].strays <= self.coupling.wanted() / FLOPS_PER_TOLERATED_STRAY
        };
        let given = self.given.filter(is_promising).filter(|_| self.corrections < MAX_CORRECTIONS)?;
        self.corrections += 1;
        traces.iter().take(TRACES_PER_CORRECTION).for_each(|trace| self.coupling.learn(trace));
        let ScoredGuess { function, strays, .. } = &self.made[given];
        let mended = (self.coupling.strays(function) > *strays)
            .then(|| self.coupling.complete(function, &|| inquiry.is_stopped()))?;
        let made = self.add(mended, inquiry).filter(|made| made.faults == 0)?;
        made.is_given = true;
        let guess = made.function.guess();
        self.given = Some(self.made.len() - 1);
        Some(guess)
    }

    /// Scores a guess by simulation and stores it. Links of flops that have a start value are dropped first. Returns
    /// `None` if an earlier guess has the same links.
    fn add(&mut self, mut function: Function, inquiry: &Inquiry) -> Option<&mut ScoredGuess> {
        let inits = self.problem.inits(Side::Spec);
        function.links.iter_mut().zip(inits).for_each(|(link, init)| *link = link.filter(|_| init.is_none()));
        if self.made.iter().any(|other| other.function.links == function.links) {
            return None;
        }
        let (strays, faults) = (self.coupling.strays(&function), screen(&self.problem, &function.guess(), inquiry));
        self.made.push(ScoredGuess { function, strays, faults, is_given: false });
        self.made.last_mut()
    }

    fn make(&self, source: Source, inquiry: &Inquiry) -> Option<Function> {
        let (problem, stop) = (&*self.problem, || inquiry.is_stopped());
        let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
        let mut function = Function::new(spec, implementation);
        match source {
            Source::Nothing => {}
            _ if stop() => return None,
            Source::Names if spec.flops.iter().any(|flop| flop.named_in_file) => {
                for tie in problem.options.ties.iter().flatten() {
                    function.links[tie.spec] = Some((implementation.flops[tie.implementation].lit ^ tie.inverted, 0));
                }
            }
            Source::Order if spec.flops.len() == implementation.flops.len() => {
                function.links = implementation.flops.iter().map(|flop| Some((flop.lit, 0))).collect();
            }
            Source::Points => function = Function::of(problem, &inquiry.correspondence(problem)?.guess(problem)),
            Source::Names | Source::Order => return None,
            Source::Structure => function = structure::guess(problem, &stop)?,
            Source::Support => function = support::guess(problem, inquiry.settings.seed, &stop)?,
            Source::Behaviour => function = behaviour::guess(problem, inquiry.settings.seed, &stop),
            Source::Repair => {
                let mut made: Vec<&ScoredGuess> = self.made.iter().collect();
                made.sort_by_key(|made| made.strays);
                function = repair::mend(problem, made.iter().take(GUESSES_REPAIRED).map(|made| &made.function), &stop)?;
            }
            Source::Coupling => {
                function = self.coupling.complete(&self.made.iter().min_by_key(|made| made.strays)?.function, &stop)
            }
        }
        Some(function)
    }
}

/// Simulates the miter under the guess, and counts the pairs of an output and a random run that fail. The count is
/// never 0 if the guess cannot be encoded or the work was stopped.
fn screen(problem: &Problem, guess: &Guess, inquiry: &Inquiry) -> u32 {
    let Ok(encoded) = problem.encode(&Encoding::Folded(guess.clone())) else { return u32::MAX };
    let safety = &encoded.safety;
    let mut stimuli = Stimuli::new(safety.aig.inputs().len(), inquiry.settings.seed);
    let mut state: Vec<u64> = stimuli.start_state(&safety.aig).flatten().collect();
    let mut failed = vec![0u64; safety.bads.len()];
    for _ in (0..SCREENING_CYCLES).take_while(|_| !inquiry.is_stopped()) {
        let inputs: Vec<u64> = stimuli.next_cycle().flatten().copied().collect();
        let (values, allowed) = step(safety, &mut state, &inputs);
        failed.iter_mut().zip(&safety.bads).for_each(|(lanes, &bad)| *lanes |= values.value(bad) & allowed);
    }
    failed.iter().map(|lanes| lanes.count_ones()).sum::<u32>() + u32::from(inquiry.is_stopped())
}

fn mix(a: u64, b: u64) -> u64 {
    let hash = FxBuildHasher.hash_one((a, b));
    (hash ^ hash >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}
