//! In-depth bounded model checking.
//!
//! An interval of cycles is unrolled from reset at once, and each cycle's failure goes to the simultaneous solver,
//! so an easy failure late in the interval is found before a hard cycle ahead of it is settled. What that leaves
//! open goes to CaDiCaL, cycle by cycle. A cycle is called clean only when its query is unsatisfiable, and that
//! query assumes the constraint up to that cycle and no further. It does not take earlier cycles to be clean, so a
//! task can begin at any cycle.

use std::sync::Arc;

use lockstep_cdcl::{Candidates, Simultaneous, Solver, Status};
use lockstep_netlist::{Lit, Trace};
use lockstep_sat::{Answer, Cadical, SatLit};
use lockstep_task::{Claim, Model};

use crate::circuit::cnf::Encoder;
use crate::circuit::cones::Cones;
use crate::circuit::unroll::{Start, Unrolling};
use crate::{Context, Search, Stopped};

const WIDEST_INTERVAL: u32 = 16;
const SHORT_QUERY_CONFLICTS: u64 = 512;
/// Intervals in a row that need CaDiCaL before it takes over for good.
const HARD_INTERVALS: u32 = 2;

pub(crate) struct Bmc {
    unrolling: Unrolling,
    short: Cones,
    long: Encoder<Cadical>,
    hard_intervals: u32,
    /// It has cleared the cycles from `first` up to `next`.
    first: u32,
    next: u32,
}

/// The failures of consecutive cycles, each a candidate for being false.
struct Interval<'a> {
    cones: &'a mut Cones,
    unrolling: &'a Unrolling,
    first: u32,
    failures: &'a [Lit],
    /// The earliest found.
    trace: Option<Trace>,
}

impl Candidates for Interval<'_> {
    fn solver(&mut self) -> &mut Solver {
        &mut self.cones.solver
    }

    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]> {
        if self.trace.as_ref().is_some_and(|trace| trace.inputs.len() <= self.first as usize + candidate) {
            return None;
        }
        self.cones.focus_on_cones(&self.unrolling.graph, [self.failures[candidate]]);
        Some([self.failures[candidate], Lit::FALSE].map(|lit| self.cones.name(lit)))
    }

    fn accept(&mut self, candidate: usize) -> bool {
        let value = |leaf: lockstep_netlist::Node| self.cones.value(leaf.lit()) == Some(true);
        self.trace = Some(self.unrolling.trace(self.first + candidate as u32, value));
        true
    }

    fn deserve_turns(&self, conflicts: u64, _: usize) -> bool {
        conflicts <= SHORT_QUERY_CONFLICTS
    }
}

impl Bmc {
    pub fn new(model: Arc<Model>) -> Bmc {
        let unrolling = Unrolling::new(model, Start::Reset);
        Bmc { unrolling, short: Cones::default(), long: Encoder::default(), hard_intervals: 0, first: 0, next: 0 }
    }

    /// Tells whether the short solver can go on, or has found the cycle at `next` too hard.
    fn solve_interval(&mut self, context: &mut Context) -> bool {
        let first = self.next;
        let end = context.cycles.end.min(first + (first / 2).clamp(2, WIDEST_INTERVAL));
        let failures: Vec<Lit> = (first..end).map(|cycle| self.unrolling.failure(cycle, &context.objectives)).collect();
        let (cones, unrolling) = (&mut self.short, &self.unrolling);
        let mut interval = Interval { cones, unrolling, first, failures: &failures, trace: None };
        let mut search = Simultaneous::new(failures.len());
        let before = interval.cones.solver.conflicts();
        let ended = search.run(&mut interval, &context.stop());
        let was_cut_short = !ended && interval.cones.solver.conflicts() - before <= SHORT_QUERY_CONFLICTS;
        self.next += search.statuses().iter().take_while(|&&status| status == Status::Valid).count() as u32;
        if self.next > first {
            context.publish_clean(first..self.next);
        }
        match interval.trace {
            Some(trace) if trace.inputs.len() == self.next as usize + 1 => context.publish_failure(trace),
            // An earlier cycle is open, so the objective stays until the scheduler has no use for a shorter trace.
            Some(trace) => {
                context.publish(Claim::Trace(trace));
                return was_cut_short;
            }
            None => return self.next == end || was_cut_short,
        }
        true
    }

    fn solve_cycle(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let failure = self.unrolling.failure(self.next, &context.objectives);
        let graph = &self.unrolling.graph;
        let assumption = self.long.encode(graph, failure);
        match self.long.solver.solve(&[assumption], &context.stop()) {
            Answer::Unknown => return Err(Stopped),
            Answer::Sat => {
                let trace = self.unrolling.trace(self.next, |leaf| self.long.leaf_value(leaf, Cadical::value));
                context.publish_failure(trace);
            }
            Answer::Unsat => {
                self.long.require(graph, &[!failure]);
                context.publish_clean(self.next..self.next + 1);
                self.next += 1;
            }
        }
        Ok(())
    }

    fn has_work(&mut self, context: &mut Context) -> Result<bool, Stopped> {
        Ok(context.proceed()? && self.next < context.cycles.end && self.unrolling.has_room_for(self.next))
    }
}

impl Search for Bmc {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        if !(self.first..=self.next).contains(&context.cycles.start) {
            (self.first, self.next) = (context.cycles.start, context.cycles.start);
        }
        while self.has_work(context)? {
            if self.hard_intervals < HARD_INTERVALS {
                if self.solve_interval(context) {
                    self.hard_intervals = 0;
                    continue;
                }

                self.hard_intervals += 1;
                if self.hard_intervals == HARD_INTERVALS {
                    self.short = Cones::default();
                }
                if !self.has_work(context)? {
                    break;
                }
            }
            self.solve_cycle(context)?;
        }
        Ok(())
    }
}
