//! The scheduler with real engines, and every message through the wire format. Verdicts must be those of exhaustive
//! search, and proofs must give certificates.

mod damage;
mod farm;
mod fuzz;

use std::collections::BTreeMap;
use std::sync::Arc;

use farm::{Farm, Turn, problem, some_methods};
use fastrand::Rng;
use lockstep_evidence::{build_certificate, check_certificate};
use lockstep_netlist::Safety;
use lockstep_scheduler::{Entry, Event, Policy};
use lockstep_task::{Conclusion, Model, Settings};
use lockstep_testkit::earliest_failures;

#[test]
fn sharded_jobs_agree_with_exhaustive_search_and_have_certificates() {
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..1200 {
        let (problem, rng) = (problem(seed), &mut Rng::with_seed(seed));
        let (model, truth) = (Arc::new(Model::of(&problem)), earliest_failures(&problem));
        let methods = some_methods(rng);
        let settings =
            Settings { methods, keep_going: true, certify: true, shortest: rng.bool(), seed, ..Settings::default() };
        let workers = rng.u64(1..8);
        let mut farm = Farm::start(Policy::Embedded, &model, &settings, workers, Vec::new());
        let restart = rng.usize(..400);
        for step in 0.. {
            if farm.outcome.is_some() {
                break;
            } else if step == restart {
                farm = Farm::start(Policy::Embedded, &model, &settings, workers, farm.journal);
                *seen.entry("restarts").or_default() += 1;
            } else {
                let Turn { worker, task, reports, .. } = farm.run(rng).unwrap();
                reports.into_iter().for_each(|report| farm.send(Event::Report(worker, report)));
                assert_eq!(farm.fault, None, "seed {seed}");
                *seen.entry(task.engine.name()).or_default() += 1;
            }
        }

        *seen.entry("loans").or_default() +=
            farm.journal.iter().filter(|entry| matches!(entry, Entry::Borrowed { .. })).count();
        let answer = farm.outcome.unwrap().answer(true);
        assert_eq!(answer.conclusion, Conclusion::Settled, "seed {seed}");
        for (standing, truth) in answer.standings.iter().zip(&truth) {
            let cycle = standing.failure.map(|failure| failure.cycle);
            assert_eq!(
                (standing.proved_by.is_none(), cycle.is_some()),
                (truth.is_some(), truth.is_some()),
                "seed {seed}"
            );
            assert!(cycle == *truth || !settings.shortest, "seed {seed}");
        }
        let bads = problem.bads.iter().zip(&truth).filter(|(_, truth)| truth.is_none()).map(|(&bad, _)| bad).collect();
        let witness = build_certificate(&problem, &model, &answer.proof).unwrap();
        assert_eq!(check_certificate(&Safety { bads, ..problem }, &witness, &|| false), Ok(()), "seed {seed}");
    }
    assert!(["partition", "assist", "loans", "restarts"].iter().all(|what| seen.get(what) > Some(&50)), "{seen:?}");
}
