//! Incremental bounded model checking (BMC), several cycles at a time.
//!
//! An interval of cycles is unrolled from reset at once. Each cycle has a *failure* signal, which says that an
//! objective is violated there. These signals go to the simultaneous solver together, so an easy counterexample late in
//! the interval is found before a hard cycle ahead of it is settled. Cycles that stay open are solved one by one, and
//! by CaDiCaL once they are hard.
//!
//! A cycle is reported *clean* (free of counterexamples) only when its query is unsatisfiable, and that query assumes
//! the constraint up to that cycle and no further. It does not assume that earlier cycles are clean, so a task can
//! begin at any cycle. Conjuncts that the queries share (see `circuit::premises`) are given to the solver as unit
//! clauses, and the solver is replaced before any query that does not imply them.

use std::sync::Arc;

use lockstep_cdcl::{Candidates, FIRST_TURN, Simultaneous, Solver, Status};
use lockstep_netlist::{Graph, Lit, Trace};
use lockstep_sat::{Answer, Cadical, Clauses, SatLit};
use lockstep_task::{Claim, Model};

use crate::circuit::cnf::Encoder;
use crate::circuit::cones::Cones;
use crate::circuit::premises::Premises;
use crate::circuit::unroll::{Start, Unrolling};
use crate::tuning::bmc as tuning;
use crate::{Context, Search, Stopped};

pub(crate) struct Bmc {
    unrolling: Unrolling,
    solver: Backend,
    premises: Premises,
    /// The value of `next` when the solver was last given a premise, a shared conjunct of the failure signals.
    last_premise_cycle: u32,
    /// Whether conjuncts that the failures of consecutive cycles share are still guessed to be in all later failures.
    trusts_shared: bool,
    /// The most cycles in the next interval. Looking ahead slows the solver, so the width shrinks while cycles are
    /// hard.
    width: u32,
    /// The conflicts spent on solving the cycle `next` by itself, or `None` if that cycle is to start a new interval.
    spent: Option<u64>,
    /// The failure signals that have been proved false. Cycle numbers would not do, since a later task may have an
    /// objective that was not checked in those cycles.
    cleared: Vec<Lit>,
    /// The cycles from `first` up to, but not including, `next` have been proved clean.
    first: u32,
    next: u32,
}

enum Backend {
    Cdcl(Box<Cones>),
    Cadical(Encoder<Cadical>),
}

impl Backend {
    fn require(&mut self, graph: &Graph, lit: Lit) {
        match self {
            Backend::Cdcl(cones) => {
                let lit = include(cones, graph, lit);
                cones.solver.add_clause(&[lit]);
            }
            Backend::Cadical(encoder) => encoder.require(graph, &[lit]),
        }
    }
}

/// Adds the cone of `failure` to the solver's focus, and makes the search begin at the new part. The focus only grows,
/// since each cycle needs nearly all the logic that the cycle before did.
fn include(cones: &mut Cones, graph: &Graph, failure: Lit) -> SatLit {
    let (known, failure) = (cones.solver.focus().len(), cones.focus_on(failure));
    cones.expand(graph, usize::MAX);
    cones.solver.prefer_from(known);
    failure
}

/// The failure signals of consecutive cycles, as candidates for the simultaneous solver to prove false.
struct Interval<'a> {
    cones: &'a mut Cones,
    unrolling: &'a Unrolling,
    first: u32,
    failures: &'a [Lit],
    /// The shortest counterexample found so far.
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
        Some([include(self.cones, &self.unrolling.graph, self.failures[candidate]), self.cones.name(Lit::FALSE)])
    }

    fn accept(&mut self, candidate: usize) -> bool {
        let value = |leaf: lockstep_netlist::Node| self.cones.value(leaf.lit()) == Some(true);
        self.trace = Some(self.unrolling.trace(self.first + candidate as u32, value));
        true
    }

    fn should_continue(&self, conflicts: u64, _: usize) -> bool {
        conflicts <= FIRST_TURN
    }
}

impl Bmc {
    pub fn new(model: Arc<Model>) -> Bmc {
        Bmc {
            unrolling: Unrolling::new(model, Start::Reset),
            solver: Backend::Cdcl(Box::default()),
            premises: Premises::default(),
            last_premise_cycle: 0,
            trusts_shared: true,
            width: tuning::FIRST_INTERVAL_CYCLES,
            spent: None,
            cleared: Vec::new(),
            first: 0,
            next: 0,
        }
    }

    /// Returns the failure signals of the cycles from `next` up to, but not including, `end`. It replaces the solver if
    /// one of them does not imply all its premises, and then adds the new premises that they share.
    fn prepare(&mut self, end: u32, context: &Context) -> Vec<Lit> {
        let cycles = self.next..end.max(self.next + 2);
        let mut failures: Vec<Lit> = cycles.map(|cycle| self.unrolling.failure(cycle, &context.objectives)).collect();
        if !failures.iter().all(|&failure| self.premises.follow_from(&self.unrolling.graph, failure)) {
            // A later failure that lacks a premise refutes the guess that shared conjuncts last. A failure in an
            // earlier cycle does not.
            self.trusts_shared &= self.next < self.last_premise_cycle;
            self.start_afresh(matches!(self.solver, Backend::Cadical(_)));
        }
        let uses_shared = self.trusts_shared && failures.iter().filter(|&&failure| failure != Lit::FALSE).count() > 1;
        let sources = if uses_shared { &failures[..] } else { &[self.unrolling.reached(self.next)] };
        for premise in self.premises.add_shared(&self.unrolling.graph, sources) {
            self.solver.require(&self.unrolling.graph, premise);
            self.last_premise_cycle = self.next;
        }
        failures.truncate((end - self.next) as usize);
        failures
    }

    /// Replaces the solver by one that has no premises, which is CaDiCaL if `is_hard`. The new solver is told that the
    /// `cleared` failure signals are false.
    fn start_afresh(&mut self, is_hard: bool) {
        self.solver = if is_hard { Backend::Cadical(Encoder::default()) } else { Backend::Cdcl(Box::default()) };
        self.premises = Premises::default();
        self.cleared.iter().for_each(|&failure| self.solver.require(&self.unrolling.graph, !failure));
    }

    fn solve_interval(&mut self, context: &mut Context) {
        let first = self.next;
        let end = context.cycles.end.min(first + self.width.min((first / 2).max(2)));
        let failures = self.prepare(end, context);
        let Backend::Cdcl(cones) = &mut self.solver else { return self.spent = Some(0) };
        let mut interval = Interval { cones, unrolling: &self.unrolling, first, failures: &failures, trace: None };
        let mut search = Simultaneous::new(failures.len());
        let has_ended = search.run(&mut interval, &context.stop());
        self.next += search.statuses().iter().take_while(|&&status| status == Status::Valid).count() as u32;
        if self.next > first {
            self.cleared.extend(&failures[..(self.next - first) as usize]);
            context.publish_clean(first..self.next);
        }
        match interval.trace {
            Some(trace) if trace.inputs.len() == self.next as usize + 1 => return context.publish_failure(trace),
            // An earlier cycle is still open and may give a shorter counterexample, so the objective stays until the
            // scheduler retires it.
            Some(trace) => context.publish(Claim::Trace(trace)),
            None => {}
        }
        if self.next == end {
            self.width = tuning::MAX_INTERVAL_CYCLES.min(2 * self.width);
        } else if has_ended || self.next == first {
            (self.width, self.spent) = ((self.width / tuning::INTERVAL_SHRINK_FACTOR).max(1), Some(0));
        }
    }

    fn solve_cycle(&mut self, spent: u64, context: &mut Context) {
        let (failure, stop) = (self.prepare(self.next + 1, context)[0], context.stop());
        let unrolling = &self.unrolling;
        let budget =
            tuning::CONFLICTS_BEFORE_CADICAL + (unrolling.graph.size() / tuning::NODES_PER_EXTRA_CONFLICT) as u64;
        let trace = match &mut self.solver {
            Backend::Cdcl(_) if spent >= budget => return self.start_afresh(true),
            Backend::Cdcl(cones) => {
                let (assumption, before) = (include(cones, &unrolling.graph, failure), cones.solver.conflicts());
                match cones.solver.solve(&[assumption], budget - spent, &stop) {
                    Answer::Unknown => return self.spent = Some(spent + cones.solver.conflicts() - before),
                    Answer::Sat => Some(unrolling.trace(self.next, |leaf| cones.value(leaf.lit()) == Some(true))),
                    Answer::Unsat => {
                        cones.solver.add_clause(&[!assumption]);
                        None
                    }
                }
            }
            Backend::Cadical(encoder) => {
                let assumption = encoder.encode(&unrolling.graph, failure);
                match encoder.solver.solve(&[assumption], &stop) {
                    Answer::Unknown => return,
                    Answer::Sat => Some(unrolling.trace(self.next, |leaf| encoder.leaf_value(leaf, Cadical::value))),
                    Answer::Unsat => {
                        encoder.solver.add_clause(&[!assumption]);
                        None
                    }
                }
            }
        };
        self.spent = None;
        match trace {
            Some(trace) => context.publish_failure(trace),
            None => {
                self.cleared.push(failure);
                context.publish_clean(self.next..self.next + 1);
                self.next += 1;
            }
        }
    }
}

impl Search for Bmc {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        if !(self.first..=self.next).contains(&context.cycles.start) {
            (self.first, self.next, self.spent) = (context.cycles.start, context.cycles.start, None);
        }
        while context.proceed()? && self.next < context.cycles.end && self.unrolling.has_room_for(self.next) {
            match self.spent {
                Some(spent) => self.solve_cycle(spent, context),
                None => self.solve_interval(context),
            }
        }
        Ok(())
    }
}
