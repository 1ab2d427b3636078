//! Looks for faults that lie too deep for bounded model checking and for plain random simulation.
//!
//! It simulates long episodes under stimulus that holds. They begin at reset, or in a state that a simulation of the
//! user's passes through, from where bounded model checking looks ahead too. Such a state is found by applying that
//! simulation's inputs to both designs, so it is reachable. Every counterexample is a whole run from a start state, and
//! counts only once it is replayed, so the search cannot be wrong.

mod episode;
mod holds;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use episode::Episode;
pub(crate) use holds::Holds;
use lockstep_evidence::Replay;
use lockstep_netlist::Trace;
use lockstep_notions::Problem;
use lockstep_task::Method;

use crate::arrays::search_recall;
use crate::inquiry::Reply;
use crate::race::{Rival, wait};
use crate::tuning::deep as tuning;
use crate::{Error, Inquiry, Outcome};

/// The user's simulation as a run of the miter, after the opening cycles and without those that break an assumption.
struct Route {
    trace: Trace,
    /// Some of its states, each with the number of cycles before it. The last comes first.
    waypoints: Vec<(usize, Vec<bool>)>,
    /// Whether an output differs in its last cycle.
    fails: bool,
}

impl Route {
    fn of(problem: &Problem, recorded: &[Vec<bool>], is_stopped: impl Fn() -> bool) -> Route {
        let (safety, mut trace) = (&problem.safety, Trace::zeros(&problem.safety.aig, 0));
        let (mut state, mut waypoints, mut fails) = (trace.start.clone(), Vec::new(), false);
        let opening = std::iter::repeat_n(recorded.first(), problem.assumed_from as usize).flatten();
        let stride = recorded.len().div_ceil(tuning::MAX_WAYPOINTS);
        for (left, row) in (0..problem.assumed_from as usize + recorded.len()).rev().zip(opening.chain(recorded)) {
            let values = safety.aig.evaluate(&state, row);
            if safety.constraints.iter().all(|&lit| values.value(lit)) {
                trace.inputs.push(row.clone());
                (state, fails) = (
                    safety.aig.next_state(&values),
                    safety.bads[..problem.outputs.len()].iter().any(|&bad| values.value(bad)),
                );
            }
            if fails || is_stopped() {
                break;
            }
            waypoints.extend(
                (left < recorded.len() && left.is_multiple_of(stride)).then(|| (trace.inputs.len(), state.clone())),
            );
        }
        waypoints.reverse();
        Route { trace, waypoints, fails }
    }
}

/// Keeps a search on the caller's side to a small share of one core, since the engines need them all.
struct Pace {
    /// When the present spell of work began, and the work before it.
    spell: Mutex<(Instant, Duration)>,
}

impl Pace {
    /// Rests if that is due, and returns the time worked so far.
    fn rest(&self, is_over: impl Fn() -> bool) -> Duration {
        let (began, worked) = &mut *self.spell.lock().unwrap_or_else(PoisonError::into_inner);
        let spell = began.elapsed();
        if spell >= tuning::SPELL {
            *worked += spell;
            (0..tuning::RESTS_PER_SPELL).filter(|_| *worked > tuning::UNPACED_TIME).for_each(|_| wait(spell, &is_over));
            *began = Instant::now();
        }
        *worked
    }
}

impl Inquiry<'_> {
    /// `has_ended` is set once the main strategy has ended. The searches then go on only a little.
    pub(crate) fn deep_searches<'p>(&self, problem: &'p Arc<Problem>, has_ended: &'p AtomicBool) -> Vec<Rival<'p>> {
        let (mut rivals, has_recording) = (Vec::new(), !self.recorded.is_empty());
        let has_flops = problem.designs.iter().any(|design| design.flops > 0);
        if self.settings.has(Method::Simulate) && (has_recording || has_flops && self.settings.depth.is_none()) {
            let head_start = if has_recording {
                Duration::ZERO
            } else {
                self.time_for_job() + tuning::HEAD_START + self.time_for_points(problem).unwrap_or_default()
            };
            rivals.push(Rival { head_start, work: Box::new(|racer| racer.simulate_deeply(problem, has_ended)) });
        }
        if self.settings.has(Method::Bmc) && has_recording {
            rivals.push(Rival { head_start: Duration::ZERO, work: Box::new(|racer| racer.look_ahead(problem)) });
        }
        rivals
    }

    /// The outcome for a trace of the miter, if it is a real difference.
    fn confirm(&self, problem: &Arc<Problem>, trace: Trace, engine: Method) -> Result<Option<Outcome>, Error> {
        match Outcome::of_replay(problem, Replay::run(problem, trace.clone())?, Some(engine)) {
            None => self.within(tuning::CONFIRMATION_TIME, |limited| limited.refute(problem, trace, Some(engine))),
            outcome => Ok(outcome),
        }
    }

    /// Simulates a few episodes from reset.
    pub(crate) fn simulate_briefly(&self, problem: &Arc<Problem>) -> Result<Option<Outcome>, Error> {
        let episodes = (0..tuning::BRIEF_EPISODES).map(|seed| Episode { problem, origin: None, seed });
        let mut traces = episodes
            .filter(|_| self.settings.has(Method::Simulate))
            .filter_map(|episode| episode.search(&|| self.is_stopped()));
        traces.find_map(|trace| self.confirm(problem, trace, Method::Simulate).transpose()).transpose()
    }

    fn simulate_deeply(&self, problem: &Arc<Problem>, has_ended: &AtomicBool) -> Result<Option<Outcome>, Error> {
        let route = Route::of(problem, self.recorded, || self.is_stopped());
        if route.fails
            && let Some(outcome) = self.confirm(problem, route.trace.clone(), Method::Simulate)?
        {
            return Ok(Some(outcome));
        }
        let search = problem.has_arrays().then(|| problem.array_search(search_recall(1))).transpose()?;
        let (pace, is_alone) =
            (Pace { spell: Mutex::new((Instant::now(), Duration::ZERO)) }, || has_ended.load(Ordering::SeqCst));
        let stop =
            || pace.rest(|| self.is_stopped() || is_alone()) > tuning::UNPACED_TIME && is_alone() || self.is_stopped();
        let mut false_alarms = [0; 2];
        for number in (0usize..).take_while(|_| !stop()) {
            // Two episodes in a row differ in their phases, and two such pairs in their miter or their origin.
            let (seed, is_other) =
                (self.settings.seed.wrapping_shl(32).wrapping_add(number as u64), number / 2 % 2 == 1);
            let search = search.as_ref().filter(|_| is_other || false_alarms[0] >= tuning::MAX_FALSE_ALARMS);
            let waypoint = route
                .waypoints
                .get(number / 4 % route.waypoints.len().max(1))
                .filter(|_| !is_other && search.is_none());
            let miter = search.unwrap_or(problem);
            let episode = Episode {
                problem: miter,
                origin: waypoint.map(|(cycles, state)| (&route.trace, *cycles, &state[..])),
                seed,
            };
            let Some(trace) = episode.search(&stop) else { continue };
            if let Some(outcome) = self.confirm(problem, problem.trace_from(miter, &trace), Method::Simulate)? {
                return Ok(Some(outcome));
            }
            false_alarms[usize::from(search.is_some())] += 1;
            if false_alarms[usize::from(problem.has_arrays())] >= tuning::MAX_FALSE_ALARMS {
                break;
            }
        }
        Ok(None)
    }

    /// Runs bounded model checking from each waypoint, ever further ahead.
    fn look_ahead(&self, problem: &Arc<Problem>) -> Result<Option<Outcome>, Error> {
        let (route, mut bounded) = (Route::of(problem, self.recorded, || self.is_stopped()), self.clone());
        bounded.settings.methods = vec![Method::Bmc];
        for (depth, (cycles, state)) in tuning::LOOKAHEAD_DEPTHS
            .iter()
            .flat_map(|&depth| route.waypoints.iter().map(move |waypoint| (depth, waypoint)))
        {
            if self.is_stopped() {
                break;
            }
            let mut ahead = problem.started_at(state);
            ahead.bads.truncate(problem.outputs.len());
            bounded.settings.depth = Some(depth);
            let reply = bounded.within(tuning::LOOKAHEAD_TIME * depth, |limited| {
                limited.ask("a difference near a recorded state", ahead)
            })?;
            if let Reply::Fails(Trace { inputs, .. }, engine) = reply {
                let trace = Trace {
                    start: route.trace.start.clone(),
                    inputs: [&route.trace.inputs[..*cycles], &inputs].concat(),
                };
                if let Some(outcome) = self.confirm(problem, trace, engine)? {
                    return Ok(Some(outcome));
                }
            }
        }
        Ok(None)
    }
}
