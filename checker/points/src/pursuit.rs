//! Jobs that start in the last state of a run: to steer a random run to a failing point, and to carry a failing
//! point to an objective. They give nothing but counterexamples, which are replayed.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Node, Trace};
use lockstep_task::{JobError, Method, Model, Objective, ObjectiveId, Settings};

use crate::runs::Beginning;
use crate::solve::{Solver, first_failure};
use crate::waits::{self, Wait};
use crate::{Checked, Relation, tuning};

/// Sets the flag when it is dropped, so that even a panic leaves no thread waiting.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

/// The model that starts in `state`, and whose one objective fails if one of the relation's does once `signal` has been
/// true. It reads the usual inputs as constants. The wait then mostly folds to a constant too, which spares BMC the
/// proof of the cycles before its end.
fn failing_after(relation: &Relation, state: Vec<bool>, signal: Lit) -> Model {
    let (model, old) = (&relation.model, relation.model.aig());
    let mut aig = Aig::new(old.inputs().len(), state.into_iter().chain([false]).map(Some));
    let mut inputs = Vec::from_iter(old.inputs().map(Node::lit));
    relation.usual_inputs.iter().for_each(|&(input, value)| inputs[input] = Lit::constant(value));
    let (latches, was_over) =
        (old.latches().iter().map(|latch| latch.node.lit()), aig.latches()[old.latches().len()].node);
    let cycle = old.unroll(&mut aig.graph, &Vec::from_iter(latches), &inputs);
    old.latches().iter().for_each(|latch| aig.set_next(latch.node, cycle.image(latch.next)));
    let is_over = aig.graph.or(was_over.lit(), cycle.image(signal));
    aig.set_next(was_over, is_over);
    let fails = aig.graph.any(model.objectives().iter().map(|objective| cycle.image(objective.bad)));
    let bad = aig.graph.and(fails, is_over);
    Model::new(aig, cycle.image(model.constraint()), vec![Objective { id: ObjectiveId::new(0), bad }])
}

fn state_after(aig: &Aig, trace: &Trace) -> Vec<bool> {
    trace.inputs.iter().fold(trace.start.clone(), |state, row| aig.next_state(&aig.evaluate(&state, row)))
}

impl Solver<'_> {
    /// The settings of a job that wants one counterexample from simulation or BMC, as far as the user allows them.
    fn refuting(&self) -> Settings {
        let mut settings = Settings { keep_going: false, shortest: false, certify: false, ..self.settings.clone() };
        settings.methods.retain(|method| [Method::Simulate, Method::Bmc].contains(method));
        settings
    }

    /// Looks for a counterexample of `started`, which starts where `trace` ends, and returns the two joined.
    fn extend(
        &self,
        purpose: &str,
        mut trace: Trace,
        started: Model,
        settings: Settings,
    ) -> Result<Option<(Trace, Method)>, JobError> {
        if settings.methods.is_empty() {
            return Ok(None);
        }
        let answer = self.submit(purpose, &Arc::new(started), settings)?;
        Ok(first_failure(&answer).map(|(rest, failure)| {
            trace.inputs.extend_from_slice(&rest.inputs[..=failure.cycle as usize]);
            (trace, failure.by)
        }))
    }

    /// Looks for a counterexample that begins with `trace`, in whose last cycle a claim fails.
    pub(crate) fn carry(&self, model: &Model, mut trace: Trace) -> Result<Option<(Trace, Method)>, JobError> {
        let mut settings = self.refuting();
        settings.priority = (settings.priority - tuning::CARRIER_PRIORITY_DROP).max(*Settings::PRIORITIES.start());
        trace.inputs.pop();
        settings.depth = settings.depth.map(|depth| depth.saturating_sub(trace.inputs.len() as u32));
        let mut aig = model.aig().clone();
        state_after(&aig, &trace).into_iter().enumerate().for_each(|(latch, value)| aig.set_init(latch, Some(value)));
        let started = Model::new(aig, model.constraint(), model.objectives().to_vec());
        self.extend("carrying a failing point to an output", trace, started, settings)
    }

    /// Looks for a run of the whole in which one of the goals fails, by jobs around the slow events of random runs.
    fn steer(&self, checked: &Checked, goals: &[usize]) -> Result<Option<(Beginning, Method)>, JobError> {
        let (origin, whole) = (checked.region(goals, Some(u32::MAX)).origin, checked.relation.model.aig());
        let usual = |&(input, value): &(usize, bool)| {
            Some((origin.inputs.iter().position(|&node| whole.input_position(node) == Some(input))?, value))
        };
        let usual_inputs = checked.relation.usual_inputs.iter().filter_map(usual).collect();
        let relation = Relation { usual_inputs, ..Relation::new(origin.model.clone(), Vec::new()) };
        let mut rng = Rng::with_seed(self.settings.seed);
        let mut waits = waits::survey(&relation, &mut rng, self.stop);
        for window in tuning::STEERED_CYCLES {
            for wait in std::mem::take(&mut waits) {
                let Some(mut trace) = wait.run(&relation, &mut rng, self.stop) else { continue };
                trace.inputs.truncate(trace.inputs.len().saturating_sub(window as usize));
                if let Some((trace, by)) = self.finish_wait(&relation, wait, trace, window)? {
                    return Ok(Some((Beginning::of(&checked.relation, &origin, &trace), by)));
                }
                waits.push(wait);
            }
        }
        Ok(None)
    }

    /// Looks for a counterexample that begins with `trace`, which ends `window` cycles before the wait does.
    fn finish_wait(
        &self,
        relation: &Relation,
        wait: Wait,
        trace: Trace,
        window: u32,
    ) -> Result<Option<(Trace, Method)>, JobError> {
        let (aig, kept, started) = (relation.model.aig(), trace.inputs.len(), Instant::now());
        let solver = Solver { stop: &|| (self.stop)() || started.elapsed() >= tuning::STEERING_TIME, ..*self };
        let settings = Settings { depth: Some(window + tuning::STEERED_CYCLES_BEYOND), ..self.refuting() };
        let model = failing_after(relation, state_after(aig, &trace), wait.signal(aig));
        let mut found = solver.extend("steering a random run to a failing point", trace, model, settings)?;
        for row in found.iter_mut().flat_map(|(trace, _)| &mut trace.inputs[kept..]) {
            relation.usual_inputs.iter().for_each(|&(input, value)| row[input] = value);
        }
        Ok(found)
    }

    /// Runs `work`. If that takes long, it steers runs to the goals beside it, and stops it once one of those fails.
    pub(crate) fn while_steering<T>(
        &self,
        (checked, goals): (&Checked, &[usize]),
        work: impl FnOnce(&Solver) -> Result<T, JobError>,
    ) -> Result<(T, Option<(Beginning, Method)>), JobError> {
        let is_over = AtomicBool::new(false);
        let solver = Solver { stop: &|| (self.stop)() || is_over.load(Ordering::SeqCst), ..*self };
        let steer = || {
            let started = Instant::now();
            while let Some(left) = tuning::REGION_HEAD_START.checked_sub(started.elapsed()) {
                thread::park_timeout(left);
                if (solver.stop)() {
                    return Ok(None);
                }
            }
            let found = solver.steer(checked, goals);
            is_over.fetch_or(!matches!(found, Ok(None)), Ordering::SeqCst);
            found
        };
        thread::scope(|scope| {
            let (ends_all, steering) = (SetOnDrop(&is_over), scope.spawn(steer));
            let result = work(&solver);
            drop(ends_all);
            steering.thread().unpark();
            let found = steering.join().unwrap_or_else(|panic| resume_unwind(panic));
            Ok((result?, found?))
        })
    }
}
