//! Tests how the slices of a round are handed to the farm.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_slices::{Constraint, Error, Tally, Whole, solve};
use lockstep_task::{
    Answer, Conclusion, Job, JobError, Label, Labels, Method, Model, ModelChecker, Settings, Standing,
};

const CONSTRAINTS: usize = 20;

/// A stand-in farm that proves every job but the one that it refuses. It proves none until `width` jobs have started.
#[derive(Default)]
struct Farm {
    width: usize,
    /// The number of the job that is refused, counted from 1.
    refuses: Option<usize>,
    started: Mutex<usize>,
    has_started: Condvar,
}

impl Farm {
    fn started(&self) -> usize {
        *self.started.lock().unwrap()
    }
}

impl ModelChecker for Farm {
    fn solve(&self, job: Job, _: &(dyn Fn() -> bool + Sync), _: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        let mut started = self.started.lock().unwrap();
        *started += 1;
        if self.refuses == Some(*started) {
            return Err(JobError::Refused("refused".into()));
        }
        self.has_started.notify_all();
        let waited = self.has_started.wait_timeout_while(started, Duration::from_secs(60), |count| *count < self.width);
        assert!(!waited.unwrap().1.timed_out(), "fewer than {} jobs run at once", self.width);
        let standings =
            vec![Standing { proved_by: Some(Method::Reduce), ..Standing::default() }; job.model.objectives().len()];
        let (traces, proof, warnings) = Default::default();
        Ok(Answer { conclusion: Conclusion::Settled, standings, traces, proof, warnings })
    }

    fn width(&self) -> usize {
        self.width
    }
}

/// Solves a problem with a slice for each constraint and one for the objective. Every latch stays at 0.
fn sliced(farm: &Farm, stop: &(dyn Fn() -> bool + Sync)) -> Result<Tally, Error> {
    let mut aig = Aig::new(0, [Some(false); CONSTRAINTS]);
    let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
    latches.iter().for_each(|&latch| aig.set_next(latch.node(), latch));
    let bads = vec![aig.graph.and(latches[0], latches[1])];
    let constraint =
        |(&latch, number): (&Lit, _)| Constraint { holds: !latch, signals: vec![latch], label: Label(number) };
    let whole = Whole {
        model: &Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() })),
        given: &[],
        labels: &Labels { leaves: (0..).map(Label).take(CONSTRAINTS).collect(), objectives: vec![Label(99)] },
        cuts: Vec::new(),
        constraints: latches.iter().zip(100..).map(constraint).collect(),
        twins: None,
    };
    solve(&whole, &Settings::default(), farm, stop).map(|(_, tally)| tally)
}

#[test]
fn as_many_slices_run_at_once_as_the_farm_is_wide() {
    for width in [1, 3, 16, CONSTRAINTS + 1] {
        let farm = Farm { width, ..Farm::default() };
        assert!(sliced(&farm, &|| false).is_ok_and(|tally| tally.constraints == [true; CONSTRAINTS]));
        assert_eq!(farm.started(), CONSTRAINTS + 1);
    }
}

#[test]
fn no_slice_starts_after_an_error() {
    let farm = Farm { width: 1, refuses: Some(3), ..Farm::default() };
    assert!(matches!(sliced(&farm, &|| false), Err(Error::Job(JobError::Refused(_)))));
    assert_eq!(farm.started(), 3);
}

#[test]
fn a_stop_keeps_the_results_of_the_first_slices() {
    let farm = Farm { width: 1, ..Farm::default() };
    let Ok(tally) = sliced(&farm, &|| farm.started() >= 4) else { panic!("the slicer has failed") };
    assert_eq!(farm.started(), 4);
    // The objective's slice is the largest, and so comes before those of the constraints.
    assert_eq!(tally.constraints, Vec::from_iter((0..CONSTRAINTS).map(|position| position < 3)));
}
