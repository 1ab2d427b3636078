//! Breadth-first search over explicit states. It shares no method with any engine.

use std::collections::HashSet;

use lockstep_netlist::{Aig, Lit, NodeMap, Safety};

/// Lists every vector of `bits` bits.
pub fn assignments(bits: usize) -> impl Iterator<Item = Vec<bool>> + Clone {
    (0..1usize << bits).map(move |number| (0..bits).map(|bit| number >> bit & 1 == 1).collect())
}

/// Shows `visit` each reachable state under each input, with the first cycle in which the state occurs. A run goes
/// on only from cycles that meet the constraints.
pub fn visit_reached(aig: &Aig, constraints: &[Lit], mut visit: impl FnMut(u32, &NodeMap<bool>)) {
    let mut frontier: Vec<Vec<bool>> = vec![Vec::new()];
    for latch in aig.latches() {
        let values = [false, true].into_iter().filter(|&value| latch.init != Some(!value));
        frontier = values.flat_map(|value| frontier.iter().map(move |state| [&state[..], &[value]].concat())).collect();
    }
    let mut seen: HashSet<Vec<bool>> = frontier.iter().cloned().collect();
    let mut cycle = 0;
    while !frontier.is_empty() {
        for state in std::mem::take(&mut frontier) {
            for inputs in assignments(aig.inputs().len()) {
                let values = aig.evaluate(&state, &inputs);
                visit(cycle, &values);
                if constraints.iter().all(|&lit| values.value(lit)) && seen.insert(aig.next_state(&values)) {
                    frontier.push(aig.next_state(&values));
                }
            }
        }
        cycle += 1;
    }
}

/// For each bad-state signal, the first cycle in which some run makes it true, with the constraints met up to and in
/// that cycle.
pub fn earliest_failures(problem: &Safety) -> Vec<Option<u32>> {
    let mut earliest = vec![None; problem.bads.len()];
    visit_reached(&problem.aig, &problem.constraints, |cycle, values| {
        let allowed = problem.constraints.iter().all(|&lit| values.value(lit));
        for (&bad, earliest) in problem.bads.iter().zip(&mut earliest) {
            if allowed && values.value(bad) {
                earliest.get_or_insert(cycle);
            }
        }
    });
    earliest
}
