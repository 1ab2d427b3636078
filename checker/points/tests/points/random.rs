//! Random problems with random claims, true and false, against exhaustive search and the checker of certificates.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_embedded::Embedded;
use lockstep_evidence::{build_certificate, check_certificate};
use lockstep_netlist::{Aig, Lit, Node, Safety};
use lockstep_points::{Checked, Claim, Relation, solve};
use lockstep_task::{Model, Settings};
use lockstep_testkit::{earliest_failures, small_problem, visit_reached};

use crate::Silent;

/// The constant, the latches, and the gates that read only latches.
fn state_nodes(aig: &Aig) -> Vec<Node> {
    let values = aig.evaluate(&vec![Some(false); aig.latches().len()], &vec![None; aig.inputs().len()]);
    let reads_no_input =
        |&node: &Node| values[node].is_some() && aig.inputs().all(|input| !aig.graph.cone([node.lit()])[input]);
    aig.graph.nodes().filter(reads_no_input).collect()
}

/// Claims for about half of the nodes that can be members. Where an earlier signal is equal in all reachable states, it
/// is mostly taken. Otherwise the value is any signal, even a later one or one that reads the member.
fn claims(problem: &Safety, rng: &mut Rng) -> Vec<Claim> {
    let (nodes, mut reached) = (state_nodes(&problem.aig), Vec::new());
    visit_reached(&problem.aig, &problem.constraints, |_, values| reached.push(values.clone()));
    let signals = Vec::from_iter(nodes.iter().flat_map(|node| [node.lit(), !node.lit()]));
    let claim = |&member: &Node| {
        let is_equal = |signal: &&Lit| {
            signal.node() < member && reached.iter().all(|values| values[member] == values.value(**signal))
        };
        match (signals.iter().find(is_equal), rng.u8(..8)) {
            (Some(&value), 1..) => Some(Claim { member, value }),
            (_, 0 | 1) => Some(Claim { member, value: signals[rng.usize(..signals.len())] }),
            _ => None,
        }
    };
    nodes[1..].iter().filter_map(claim).collect()
}

#[test]
fn any_claims_give_the_right_verdict_and_a_certificate_that_checks() {
    let (farm, mut counts) = (Embedded::start(Some(1), Arc::new(Silent)).unwrap(), [0; 3]);
    for seed in 0..1500 {
        let (problem, rng) = (small_problem(seed), &mut Rng::with_seed(seed));
        let (model, settings) =
            (Arc::new(Model::of(&problem)), Settings { certify: true, seed, ..Settings::default() });
        let mut checked = Checked::new(Relation::new(model.clone(), claims(&problem, rng)), seed, &|| false);
        checked.sweep_once(&|| false);
        let is_direct = checked.is_proof();
        let answer = solve(checked, &settings, &farm, &|| false, &|_| {}).unwrap();
        if earliest_failures(&problem).iter().any(Option::is_some) {
            assert!(answer.standings.iter().all(|standing| standing.proved_by.is_none()), "{seed}");
            assert!(!model.failures(&answer.traces[0]).is_empty(), "{seed}");
            counts[0] += 1;
        } else {
            assert!(answer.standings.iter().all(|standing| standing.proved_by.is_some()), "{seed}");
            let certificate = build_certificate(&problem, &model, &answer.proof).unwrap();
            assert!(check_certificate(&problem, &certificate, &|| false).is_ok(), "{seed}");
            counts[1 + usize::from(is_direct)] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 50), "{counts:?}");
}
