//! Tests that a counterexample from the slicer's own simulation replays on the model. The slicer keeps no inputs, and
//! generates them again from the seed.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Safety, Trace};
use lockstep_slices::{Whole, solve};
use lockstep_task::{Answer, Job, JobError, Label, Labels, Model, ModelChecker, Settings};

struct NoEngines;

impl ModelChecker for NoEngines {
    fn solve(&self, _: Job, _: &(dyn Fn() -> bool + Sync), _: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        Err(JobError::Refused("simulation should have found the failure".into()))
    }
}

/// The failure needs a latch that starts at 1 by chance, and a reset that stays off for 16 cycles. A constraint on two
/// other inputs makes the runs skip cycles.
#[test]
fn a_counterexample_behind_a_long_idle_reset_replays() {
    let mut aig = Aig::new(3, [None].into_iter().chain([Some(false); 16]));
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (reset, latches) = (leaves[0], &leaves[3..]);
    aig.set_next(latches[0].node(), latches[0]);
    for pair in latches.windows(2) {
        let next = aig.graph.and(pair[0], !reset);
        aig.set_next(pair[1].node(), next);
    }
    let given = [aig.graph.or(leaves[1], leaves[2])];
    let model = Arc::new(Model::of(&Safety { aig, bads: vec![latches[16]], constraints: given.into() }));
    let whole = Whole {
        model: &model,
        given: &given,
        labels: &Labels { leaves: (0..20).map(Label).collect(), objectives: vec![Label(20)] },
        cuts: Vec::new(),
        constraints: Vec::new(),
        twins: None,
    };
    let mut found = 0;
    for seed in 0..16 {
        let Ok((answer, _)) = solve(&whole, &Settings { seed, ..Settings::default() }, &NoEngines, &|| false) else {
            continue;
        };
        let failure = answer.standings[0].failure.expect("the objective fails");
        let replayed = model.failures(&answer.traces[failure.trace.0]);
        assert_eq!(replayed.first().map(|&(_, cycle)| cycle), Some(failure.cycle), "seed {seed}");
        found += 1;
    }
    assert!(found >= 12, "simulation found the failure for only {found} of 16 seeds");
}
