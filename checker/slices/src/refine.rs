//! Solves slices in rounds, and refines them by their counterexamples.
//!
//! A counterexample of a slice is simulated on the whole model. A claim that fails there is false, and is removed with
//! all proofs that assumed it. If no claim fails, the counterexample is spurious: it needs values that the slice's
//! neighbours never give. The slice is then extended through more borders. At last it has no borders left and its
//! counterexamples are real, so the rounds end.

use lockstep_netlist::{Lit, NodeMap};
use lockstep_task::{Answer, Conclusion, Job, JobError, ModelChecker, ProofStep, Settings};
use rayon::ThreadPoolBuilder;
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::borders::Borders;
use crate::claims::{ClaimId, Claims, Kind, SliceId, State};
use crate::compose::{Solved, compose};
use crate::partition::partition;
use crate::screen::screen;
use crate::slice::Slice;
use crate::tuning::{
    CYCLES_AFTER_COUNTEREXAMPLE, MAX_CUT_TIMEOUTS, MAX_SCREENING_MULTIPLE, MAX_TIME_GROWTHS, REACH_GROWTH_FACTOR,
    SCREENING_CYCLES, SINGLE_THREAD_BACKLOG, SLICE_BASE_TIME, SLICE_TIME_PER_NODE, TIME_GROWTH_FACTOR,
};
use crate::whole::{Failures, Guide, LANES, Runs, mix};
use crate::{Error, Tally, Whole};

struct Refiner<'a> {
    whole: &'a Whole<'a>,
    settings: &'a Settings,
    farm: &'a dyn ModelChecker,
    stop: &'a (dyn Fn() -> bool + Sync),
    claims: Claims,
    /// The conjuncts of the whole model's constraint that a claim may assume in the cycle in which it is proved.
    cut_free: Vec<Lit>,
    solved: Vec<Solved>,
    failures: Failures,
    tally: Tally,
}

/// The result of the job on one slice.
struct Attempt {
    claims: Vec<ClaimId>,
    solved: Solved,
    is_exact: bool,
    answer: Answer,
    guides: Vec<Guide>,
}

/// Decides the objectives of `whole` slice by slice, until `stop` returns true or no claim is open. Without
/// `keep_going`, the first counterexample ends the search. The counterexamples in the answer need not be the shortest.
pub fn solve(
    whole: &Whole,
    settings: &Settings,
    farm: &dyn ModelChecker,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<(Answer, Tally), Error> {
    // Circular constraints are checked for with all cuts in place, so that whether they are refused does not depend on
    // which cuts simulation happens to refute.
    if whole.constraints.len() > 1 {
        Claims::new(whole, &whole.cuts).map_err(Error::Circular)?;
    }
    farm.announce("simulating the cuts");
    let by_objective = vec![None; whole.model.objectives().len()];
    let mut failures = Failures { by_objective, traces: Vec::new(), wants_all: settings.keep_going };
    let (cuts, removed) = screen(whole, settings.seed, &mut failures, stop);
    let claims = Claims::new(whole, &cuts).map_err(Error::Circular)?;
    let (cut_free, tally) = (cut_free(whole, &claims), Tally { removed, ..Tally::default() });
    let mut refiner = Refiner { whole, settings, farm, stop, claims, cut_free, solved: Vec::new(), failures, tally };
    refiner.retract();
    while !refiner.failures.is_enough() && !stop() && refiner.round()? {}
    let otherwise = if stop() { Conclusion::Cancelled } else { Conclusion::Exhausted };
    let answer = compose(whole, &refiner.claims, refiner.solved, refiner.failures, otherwise, &mut refiner.tally);
    Ok((answer, refiner.tally))
}

/// The conjuncts of the model's constraint that have no cut's member in their combinational fanin cone. A slice reads a
/// cut's leader in place of its member, which changes any other conjunct unless the cut holds. To assume such a
/// conjunct in the proof of a cut would be circular.
fn cut_free(whole: &Whole, claims: &Claims) -> Vec<Lit> {
    let aig = whole.model.aig();
    let mut reads_cut = NodeMap::new(aig.size(), false);
    for (_, claim) in claims.iter() {
        if let Kind::Cut { member, .. } = claim.kind {
            reads_cut[member] = true;
        }
    }
    aig.graph.gates().for_each(|(node, [a, b])| reads_cut[node] |= reads_cut[a.node()] | reads_cut[b.node()]);
    whole.given.iter().copied().filter(|lit| !reads_cut[lit.node()]).collect()
}

impl Refiner<'_> {
    /// Solves the slices of all open claims once, simulates their counterexamples on the whole, and takes back what
    /// rested on a removed claim. Returns false if no claim was open.
    fn round(&mut self) -> Result<bool, Error> {
        let open: Vec<ClaimId> =
            self.claims.iter().filter(|(_, claim)| claim.state == State::Open).map(|(id, _)| id).collect();
        if open.is_empty() {
            return Ok(false);
        }
        self.tally.rounds += 1;
        let borders = Borders::new(self.whole, &self.claims);
        let attempts = self.attempt_all(&borders, &partition(&borders, open.into_iter())).map_err(Error::Job)?;
        let (mut guides, mut must_refute) = (Vec::new(), false);
        for mut attempt in attempts {
            must_refute |= attempt.is_exact && !attempt.guides.is_empty();
            guides.append(&mut attempt.guides);
            self.record(attempt)?;
        }
        let before = self.claims.live().count();
        self.replay(guides);
        self.retract();
        if must_refute && self.claims.live().count() == before && !(self.stop)() {
            return Err(Error::Internal("the trace of a slice with no borders does not replay on the whole"));
        }
        Ok(true)
    }

    /// Solves the slices, as many at once as keep the farm busy. They start in order, and their results are returned in
    /// order. After a stop or an error, no further slice starts.
    fn attempt_all(&self, borders: &Borders, slices: &[Vec<ClaimId>]) -> Result<Vec<Attempt>, JobError> {
        let (round, count, width) = (self.tally.rounds, slices.len(), self.farm.width());
        // Each thread blocks while the farm solves its slice, so the pool is sized for the farm and not for the cores.
        let pool = ThreadPoolBuilder::new()
            .num_threads(width.min(count).max(1))
            .build()
            .map_err(|error| JobError::Internal(format!("cannot start the threads for the slices: {error}")))?;
        let queue = slices.iter().enumerate().take_while(|_| !(self.stop)()).inspect(|(position, _)| {
            if position % count.div_ceil(10) == 0 {
                self.farm.announce(&format!("slice {} of {count} in round {round}", position + 1));
            }
        });
        // `par_bridge` hands out the slices in order, so the largest start first. `par_iter` would deal out ranges.
        let attempts =
            queue.par_bridge().map(|(position, claims)| Ok((position, self.attempt(borders, claims, count, width)?)));
        let mut attempts: Vec<(usize, Attempt)> = pool.install(|| attempts.collect::<Result<_, JobError>>())?;
        attempts.sort_by_key(|&(position, _)| position);
        Ok(attempts.into_iter().map(|(_, attempt)| attempt).collect())
    }

    /// Builds the slice for these claims and solves it. `peers` is the number of slices in the round, and `width` the
    /// number of jobs that keep the farm busy.
    fn attempt(&self, borders: &Borders, claims: &[ClaimId], peers: usize, width: usize) -> Result<Attempt, JobError> {
        let Slice { origin, labels, assumed, is_exact } = Slice::new(borders, claims, &self.cut_free);
        let (first, model) = (&self.claims[claims[0]], self.whole.model);
        let time = (SLICE_BASE_TIME + SLICE_TIME_PER_NODE * origin.model.aig().size() as u32)
            * TIME_GROWTH_FACTOR.saturating_pow(first.timeouts.min(MAX_TIME_GROWTHS));
        let has_cuts = claims.iter().any(|&id| matches!(self.claims[id].kind, Kind::Cut { .. }));
        let settings = Settings {
            shortest: false,
            // A slice that extends through borders is slow to decide each claim, and one counterexample is enough to
            // refine it.
            keep_going: first.reach == 0,
            timeout: (peers > 1 || has_cuts || first.reach == 0).then_some(time),
            // When many slices wait, each gets one thread: engines that race for an easy slice only delay the next.
            threads: (peers > SINGLE_THREAD_BACKLOG * width).then_some(1).or(self.settings.threads),
            ..self.settings.clone()
        };
        let job = Job { labels: Some(&labels), ..Job::new("slice", &origin.model, &settings) };
        let mut answer = self.farm.solve(job, self.stop, &mut |_| {})?;
        let mut failures: Vec<_> = answer.standings.iter().filter_map(|standing| standing.failure).collect();
        failures.sort_by_key(|failure| failure.trace.0);
        failures.dedup_by_key(|failure| failure.trace);
        let traces = std::mem::take(&mut answer.traces);
        let guides =
            failures.iter().map(|failure| Guide::new(model, &origin, &traces[failure.trace.0], failure.by)).collect();
        let steps = [ProofStep::Derived(model.id(), origin)].into_iter().chain(std::mem::take(&mut answer.proof));
        let solved = Solved { assumed, proof: steps.filter(|_| self.settings.certify).collect() };
        Ok(Attempt { claims: claims.into(), solved, is_exact, answer, guides })
    }

    fn record(&mut self, Attempt { claims, solved, is_exact, answer, .. }: Attempt) -> Result<(), Error> {
        let slice = SliceId(self.solved.len());
        self.solved.push(solved);
        let has_trace = answer.standings.iter().any(|standing| standing.failure.is_some());
        for (&id, standing) in claims.iter().zip(&answer.standings) {
            let claim = &mut self.claims[id];
            let (is_cut, further) =
                (matches!(claim.kind, Kind::Cut { .. }), claim.reach.saturating_mul(REACH_GROWTH_FACTOR).max(1));
            claim.clean = Some((slice, standing.clean));
            match (&answer.conclusion, standing.proved_by) {
                (Conclusion::Contradiction(_), _) => return Err(Error::Internal("engines disagree on a slice")),
                (_, Some(engine)) => claim.state = State::Proved(slice, engine),
                _ if has_trace && is_exact => {}
                _ if standing.failure.is_some() || (has_trace && claim.reach > 0) => claim.reach = further,
                _ if has_trace => {}
                (Conclusion::Exhausted, _) if !is_exact => claim.reach = further,
                (Conclusion::Exhausted, _) if !is_cut => claim.state = State::Abandoned,
                (Conclusion::TimedOut, _) if !is_cut || claim.timeouts + 1 < MAX_CUT_TIMEOUTS => claim.timeouts += 1,
                (Conclusion::TimedOut | Conclusion::Exhausted, _) => {
                    claim.state = State::Removed;
                    self.tally.removed.push(claim.label);
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Simulates the whole model along the slices' counterexamples and then at random, removes the cuts and constraints
    /// that fail, and records the objectives that do. The random runs get longer with each round, up to a limit.
    /// Nothing is simulated if no claim is open.
    fn replay(&mut self, mut guides: Vec<Guide>) {
        if self.claims.iter().all(|(_, claim)| claim.state != State::Open) {
            return;
        }
        guides.sort_by_key(Guide::len);
        let guided =
            guides.chunks(LANES).map(|guides| (guides, guides[guides.len() - 1].len() + CYCLES_AFTER_COUNTEREXAMPLE));
        let batches = guided.chain([(&[][..], SCREENING_CYCLES * self.tally.rounds.min(MAX_SCREENING_MULTIPLE))]);
        for ((guides, cycles), batch) in batches.zip(0..) {
            let seed = mix(mix(self.settings.seed, self.tally.rounds as u64), batch);
            let runs = Runs { model: self.whole.model, guides, seed };
            runs.simulate(cycles, &self.cut_free, &mut self.failures, |values, lanes| {
                for claim in self.claims.iter_mut().filter(|claim| !matches!(claim.kind, Kind::Objective(_))) {
                    if (values.value(claim.sides[0]) ^ values.value(claim.sides[1])) & lanes != 0 {
                        let was_live = std::mem::replace(&mut claim.state, State::Removed) != State::Removed;
                        self.tally
                            .removed
                            .extend((was_live && matches!(claim.kind, Kind::Cut { .. })).then_some(claim.label));
                    }
                }
                !(self.stop)()
            });
            if self.failures.is_enough() || (self.stop)() {
                return;
            }
        }
    }

    /// Removes the objectives that have failed, and opens again whatever was proved on an assumption that is removed.
    fn retract(&mut self) {
        for claim in self.claims.iter_mut() {
            if matches!(claim.kind, Kind::Objective(id) if self.failures.by_objective[id.index()].is_some()) {
                claim.state = State::Removed;
            }
        }
        let is_void: Vec<bool> = (self.solved.iter())
            .map(|solved| solved.assumed.iter().any(|&id| self.claims[id].state == State::Removed))
            .collect();
        for claim in self.claims.iter_mut().filter(|claim| claim.state != State::Removed) {
            if claim.clean.take_if(|(slice, _)| is_void[slice.0]).is_some() {
                claim.state = State::Open;
            }
        }
        self.solved
            .iter_mut()
            .zip(is_void)
            .filter(|(_, is_void)| *is_void)
            .for_each(|(solved, _)| solved.proof.clear());
    }
}
