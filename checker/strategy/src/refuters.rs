//! Searches for a difference in ways that do not depend on a correct guess of the spec's start state.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_notions::{Init, Notion, Options, Problem, Side};
use lockstep_task::Settings;

use crate::inquiry::Reply;
use crate::race::Rival;
use crate::tuning::race::{REFUTER_HEAD_START, REFUTER_PRIORITY_DROP};
use crate::tuning::refutation::LATE_FAILURE_CYCLES;
use crate::{Error, Inquiry, Outcome};

impl Inquiry<'_> {
    /// The rival strategies that look for a difference. The first uses a 3-valued notion, whose counterexample holds
    /// for every start state that its X values stand for. The second, which runs only if the spec's start state may be
    /// chosen, starts each flop at its declared value or at 0.
    pub(crate) fn refuters<'p>(&self, problem: &'p Arc<Problem>) -> Vec<Rival<'p>> {
        let notion = problem.options.notion;
        if problem.has_arrays() {
            return Vec::new();
        }
        let refute = move |inquiry: &Inquiry| {
            let mut options = Options { notion: Notion::Refine, ties: None, ..problem.options.clone() };
            if options.init == Init::Paired {
                options.init = Init::Declared;
            }
            if notion != Notion::Safe {
                (options.notion, options.init) = (Notion::Steady, Init::Unknown);
            }
            // No 3-valued notion suits a coupled problem.
            let Ok(weaker) = problem.recast(options).map(Arc::new) else { return Ok(None) };
            let outcome = inquiry.low_priority().attempt_plain(&weaker)?;
            let Some(Trace { start, inputs }) = outcome.failing_trace() else { return Ok(None) };
            let start = if notion == Notion::Safe { weaker.part(Side::Impl, &start) } else { &[] };
            let waiting = vec![inputs[0].clone(); problem.choice_cycle() as usize];
            let trace = problem.trace([&[], start], [waiting, inputs].concat());
            match notion {
                Notion::Align => inquiry.refute_alignment(problem, trace),
                Notion::Fsm => inquiry.refute_by_any_state(problem, trace.inputs, outcome.finder()),
                _ => inquiry.refute(problem, trace, outcome.finder()),
            }
        };
        let head_start = REFUTER_HEAD_START + self.time_for_points(problem).unwrap_or_default();
        let mut rivals = vec![Rival { head_start, work: Box::new(refute) }];
        if problem.chooses_start() {
            rivals.push(Rival {
                head_start,
                work: Box::new(|racer| racer.low_priority().refute_from_usual_start(problem)),
            });
        }
        rivals
    }

    /// The inquiry with a lower priority for its jobs, so that they take less time from the main strategy.
    pub(crate) fn low_priority(&self) -> Inquiry<'_> {
        let mut low_priority = self.clone();
        low_priority.settings.priority =
            (low_priority.settings.priority - REFUTER_PRIORITY_DROP).max(*Settings::PRIORITIES.start());
        low_priority
    }

    /// Looks for a difference with each flop starting at its declared value, or else at 0. Correct designs mostly agree
    /// from there, so a counterexample has probably met a real bug, and is then checked against all states of the spec.
    fn refute_from_usual_start(&self, problem: &Arc<Problem>) -> Result<Option<Outcome>, Error> {
        let untied = problem.recast(Options { ties: Some(Vec::new()), ..problem.options.clone() })?;
        let flops = problem.designs.iter().flat_map(|design| design.netlist.aig.latches());
        let usual = untied.started_at(&flops.map(|flop| flop.init == Some(true)).collect::<Vec<bool>>());
        let restore = |trace: &Trace| problem.trace([&[], untied.part(Side::Impl, &trace.start)], trace.inputs.clone());
        let Reply::Fails(trace, engine) = self.ask("a difference from declared or zero start values", usual.clone())?
        else {
            return Ok(None);
        };
        match self.refute_extended(problem, restore(&trace), Some(engine))? {
            None => self.refute_late(problem, &usual, restore),
            refuted => Ok(refuted),
        }
    }

    /// Tries to refute the problem with counterexamples of `safety` that fail only after each of `LATE_FAILURE_CYCLES`,
    /// since a long run rules out more start states of the spec. `restore` turns a trace of `safety` into one of the
    /// problem's miter.
    pub(crate) fn refute_late(
        &self,
        problem: &Arc<Problem>,
        safety: &Safety,
        restore: impl Fn(&Trace) -> Trace,
    ) -> Result<Option<Outcome>, Error> {
        for cycles in LATE_FAILURE_CYCLES {
            let Reply::Fails(mut trace, engine) = self.ask("a late difference", late(safety, cycles))? else { break };
            trace.start.truncate(safety.aig.latches().len());
            if let Some(refuted) = self.refute_extended(problem, restore(&trace), Some(engine))? {
                return Ok(Some(refuted));
            }
        }
        Ok(None)
    }
}

/// A copy of the safety problem in which no failure counts during the first `cycles` cycles.
fn late(safety: &Safety, cycles: usize) -> Safety {
    let old = &safety.aig;
    let mut aig =
        Aig::new(old.inputs().len(), old.latches().iter().map(|latch| latch.init).chain(vec![Some(false); cycles]));
    let inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
    let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    let (state, counter) = latches.split_at(old.latches().len());
    let cycle = old.unroll(&mut aig.graph, state, &inputs);
    let next = old.next_signals(&cycle).into_iter().chain([Lit::TRUE]).chain(counter.iter().copied());
    latches.iter().zip(next).for_each(|(latch, next)| aig.set_next(latch.node(), next));
    let bads = safety.bads.iter().map(|&bad| aig.graph.and(counter[cycles - 1], cycle.image(bad))).collect();
    Safety { aig, bads, constraints: safety.constraints.iter().map(|&lit| cycle.image(lit)).collect() }
}
