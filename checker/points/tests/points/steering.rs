//! A goal that fails only on a rare input after a long wait, in a machine that most random runs halt.

use std::sync::Arc;
use std::time::{Duration, Instant};

use lockstep_embedded::Embedded;
use lockstep_netlist::{Aig, Lit, Node, Safety, Trace};
use lockstep_points::{Checked, Relation, solve};
use lockstep_task::{Answer, Conclusion, Job, JobError, Model, ModelChecker, Settings};

use crate::Silent;

const WAIT: usize = 50;
const KEY_BITS: usize = 32;

/// A farm that never gets anywhere with the job on a region.
struct StuckOnRegions(Embedded);

impl ModelChecker for StuckOnRegions {
    fn solve(
        &self,
        job: Job,
        stop: &(dyn Fn() -> bool + Sync),
        found: &mut dyn FnMut(&[Trace]),
    ) -> Result<Answer, JobError> {
        if !job.purpose.contains("region") {
            return self.0.solve(job, stop, found);
        }
        while !stop() {
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(Answer::open(job.model, Conclusion::Cancelled))
    }
}

/// A token moves along a line of latches. It fails if the key was stored as the token gets to the end. Three more
/// inputs halt it for good, after which it stores no key.
fn lock() -> Safety {
    let inits = (0..=WAIT + KEY_BITS + 1).map(|latch| Some(latch == 0));
    let mut aig = Aig::new(KEY_BITS + 3, inits);
    let inputs = Vec::from_iter(aig.inputs().map(Node::lit));
    let latches = Vec::from_iter(aig.latches().iter().map(|latch| latch.node.lit()));
    let (line, rest) = latches.split_at(WAIT + 1);
    let (stored, is_halted) = (&rest[..KEY_BITS], rest[KEY_BITS]);
    line.iter().zip([Lit::FALSE].iter().chain(line)).for_each(|(latch, &next)| aig.set_next(latch.node(), next));
    let halts = aig.graph.all(inputs[KEY_BITS..].iter().copied());
    let next = aig.graph.or(is_halted, halts);
    aig.set_next(is_halted.node(), next);
    for (bit, &input) in stored.iter().zip(&inputs) {
        let next = aig.graph.and(input, !is_halted);
        aig.set_next(bit.node(), next);
    }
    let key = stored.iter().enumerate().map(|(place, &bit)| bit ^ (place % 3 == 0));
    let bad = aig.graph.all(key.chain([line[WAIT]]));
    Safety { aig, bads: vec![bad], constraints: Vec::new() }
}

#[test]
fn a_random_run_is_steered_to_a_goal_at_the_end_of_a_wait() {
    let farm = StuckOnRegions(Embedded::start(Some(1), Arc::new(Silent)).unwrap());
    let (model, started) = (Arc::new(Model::of(&lock())), Instant::now());
    let checked = Checked::new(Relation::new(model.clone(), Vec::new()), 0, &|| false);
    let has_hung = || started.elapsed() > Duration::from_secs(120);
    let answer = solve(checked, &Settings::default(), &farm, &has_hung, &|_| {}).unwrap();
    assert_eq!(answer.standings[0].failure.map(|failure| failure.cycle), Some(WAIT as u32));
    assert!(!model.failures(&answer.traces[0]).is_empty());
}

#[test]
fn inputs_that_fail_a_goal_in_the_first_cycle_are_the_answer_with_no_further_work() {
    let farm = StuckOnRegions(Embedded::start(Some(1), Arc::new(Silent)).unwrap());
    for is_armed in [true, false] {
        let mut aig = Aig::new(KEY_BITS, [Some(is_armed)]);
        let (key, armed) = (Vec::from_iter(aig.inputs().map(Node::lit)), aig.latches()[0].node);
        aig.set_next(armed, armed.lit());
        let bad = aig.graph.all(key.into_iter().chain([armed.lit()]));
        let model = Arc::new(Model::of(&Safety { aig, bads: vec![bad], constraints: Vec::new() }));
        let checked = Checked::new(Relation::new(model, Vec::new()), 0, &|| false);
        assert!(checked.has_failed());
        let answer = solve(checked, &Settings::default(), &farm, &|| true, &|_| {}).unwrap();
        assert_eq!(answer.standings[0].failure.map(|failure| failure.cycle), is_armed.then_some(0));
    }
}
