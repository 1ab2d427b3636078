//! Tests that nothing counts as proved when the job on a slice is exhausted, times out or is cancelled.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_slices::{Cut, Whole, solve};
use lockstep_task::{
    Answer, Conclusion, Job, JobError, Label, Labels, Method, Model, ModelChecker, Objective, Settings, Standing,
};

/// A stand-in model checker. It proves only trivial objectives, or all of them if `ending` is `Settled`.
struct Script {
    ending: Conclusion,
    jobs_left: AtomicUsize,
}

impl ModelChecker for Script {
    fn solve(&self, job: Job, _: &(dyn Fn() -> bool + Sync), _: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        self.jobs_left.fetch_sub(1, Ordering::Relaxed);
        let standing = |objective: &Objective| {
            let is_proved = objective.bad == Lit::FALSE || self.ending == Conclusion::Settled;
            Standing { proved_by: is_proved.then_some(Method::Reduce), ..Standing::default() }
        };
        let (standings, (traces, proof, warnings)) =
            (job.model.objectives().iter().map(standing).collect(), Default::default());
        Ok(Answer { conclusion: self.ending.clone(), standings, traces, proof, warnings })
    }
}

/// Slices a problem in which two latches must be equal, which is trivial once they are cut. With `has_fault` they
/// differ, but only for one value of 40 inputs, which no simulation meets. Returns whether the objective counts as
/// proved, and how many cuts do.
fn sliced(has_fault: bool, ending: Conclusion, jobs: usize) -> (bool, usize) {
    let mut aig = Aig::new(41, [Some(false); 2]);
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (data, latches) = (leaves[0], [leaves[41], leaves[42]]);
    let key = aig.graph.all(leaves[1..41].iter().copied().chain([Lit::constant(has_fault)]));
    let flipped = aig.graph.xor(data, key);
    aig.set_next(latches[0].node(), data);
    aig.set_next(latches[1].node(), flipped);
    let bads = vec![aig.graph.xor(latches[0], latches[1])];
    let whole = Whole {
        model: &Arc::new(Model::of(&Safety { aig, bads, constraints: Vec::new() })),
        given: &[],
        labels: &Labels { leaves: (0..43).map(Label).collect(), objectives: vec![Label(43)] },
        cuts: vec![Cut { signals: latches, label: Label(44) }],
        constraints: Vec::new(),
        twins: None,
    };
    let script = Script { ending, jobs_left: jobs.into() };
    let stop = || script.jobs_left.load(Ordering::Relaxed) == 0;
    let Ok((answer, tally)) = solve(&whole, &Settings::default(), &script, &stop) else {
        panic!("the slicer has failed")
    };
    let is_proved = answer.standings[0].proved_by.is_some();
    assert_eq!(answer.conclusion == Conclusion::Settled, is_proved);
    (is_proved, tally.cuts)
}

#[test]
fn nothing_is_proved_on_a_slice_that_is_not() {
    assert_eq!(sliced(false, Conclusion::Settled, 10), (true, 1));
    for ending in [Conclusion::Exhausted, Conclusion::TimedOut, Conclusion::Cancelled] {
        for jobs in 1..10 {
            assert_eq!(sliced(true, ending.clone(), jobs), (false, 0), "{ending:?}, stopped after {jobs} jobs");
        }
    }
}
