//! Compares BDDs with truth tables, and the partition with one that is computed state by state.

use std::cell::Cell;
use std::collections::HashMap;

use fastrand::Rng;
use lockstep_bdd::{Bdd, Budget, Halt, Level, Partition, Store, Translation};
use lockstep_netlist::{Aig, Lit, Node};
use lockstep_testkit::{Shape, assignments, random_problem};

const AMPLE: Budget = Budget { nodes: 1 << 12, steps: u64::MAX };

fn value(store: &Store, mut bdd: Bdd, values: &[bool]) -> bool {
    for (level, &value) in (0..).zip(values) {
        bdd = store.cofactors(bdd, Level(level))[value as usize];
    }
    bdd == Bdd::TRUE
}

fn level(node: Node) -> Level {
    Level(node.index() as u32 - 1)
}

#[test]
fn diagrams_are_the_functions_of_their_gates() {
    for seed in 0..300 {
        let mut aig = random_problem(&mut Rng::with_seed(seed), Shape { inputs: 3, latches: 4, gates: 60 }).aig;
        let roots: Vec<Lit> = aig.latches().iter().map(|latch| latch.next).collect();
        let mut store = Store::new(AMPLE);
        let bdds = &mut store.operations(&|| false);
        let made = Translation::new(&aig.graph, roots.clone()).finish(&aig.graph, level, bdds).unwrap();
        let quantified = bdds.cube([(Level(1), true), (Level(4), true)]).unwrap();
        let product = bdds.and_exists(made[0], made[1], quantified).unwrap();
        let shifted = bdds.shift(product, true).unwrap();
        assert_eq!(bdds.shift(shifted, false), Ok(product));
        let back = store.to_gates(product, &mut aig.graph, |level| Node::new(level.index() + 1).lit());
        for leaves in assignments(7) {
            let evaluate = |leaves: &[bool]| aig.evaluate(&leaves[3..], &leaves[..3]);
            assert!(
                roots.iter().zip(&made).all(|(&lit, &bdd)| evaluate(&leaves).value(lit) == value(&store, bdd, &leaves))
            );
            let exists = assignments(2).any(|choice| {
                let values =
                    evaluate(&[&leaves[..1], &choice[..1], &leaves[2..4], &choice[1..], &leaves[5..]].concat());
                values.value(roots[0]) && values.value(roots[1])
            });
            assert_eq!(evaluate(&leaves).value(back), exists, "seed {seed}");
            assert_eq!(value(&store, shifted, &[&[false], &leaves[..]].concat()), exists, "seed {seed}");
        }
    }
}

/// Builds a comparator of two words. One word comes wholly before the other in the variable order, so its BDD has on
/// the order of 2 to the `bits` nodes.
fn equality(bits: usize) -> (Aig, Lit) {
    let mut aig = Aig::new(2 * bits, []);
    let inputs: Vec<Lit> = aig.inputs().map(Node::lit).collect();
    let differences: Vec<Lit> = (0..bits).map(|bit| aig.graph.xor(inputs[bit], inputs[bits + bit])).collect();
    let equal = !aig.graph.any(differences);
    (aig, equal)
}

#[test]
fn budgets_and_stops_end_an_operation_without_harm() {
    let (aig, equal) = equality(40);
    for budget in [AMPLE, Budget { nodes: 1 << 30, steps: 10_000 }] {
        let outcome = Translation::new(&aig.graph, vec![equal]).finish(
            &aig.graph,
            level,
            &mut Store::new(budget).operations(&|| false),
        );
        assert_eq!(outcome, Err(Halt::OverBudget));
    }
    let ((aig, equal), stops) = (equality(14), Cell::new(0));
    let (mut store, mut translation) =
        (Store::new(Budget { nodes: 1 << 20, steps: 1 << 22 }), Translation::new(&aig.graph, vec![equal]));
    let made = loop {
        match translation.finish(&aig.graph, level, &mut store.operations(&|| true)) {
            Err(Halt::Stopped) => stops.set(stops.get() + 1),
            outcome => break outcome.unwrap(),
        }
    };
    assert!(stops.get() > 10);
    assert_eq!(store.nodes(made[0]).len(), 3 * (1 << 14) - 3);
}

#[test]
fn the_partition_finds_the_equivalent_states() {
    let mut unmatched = 0;
    for seed in 0..500 {
        let mut problem = random_problem(&mut Rng::with_seed(seed), Shape { inputs: 2, latches: 5, gates: 12 });
        let mut classes: HashMap<Vec<bool>, usize> = assignments(5).map(|state| (state, 0)).collect();
        for _ in 0..32 {
            let mut names = HashMap::new();
            let mut name = |state: &Vec<bool>| {
                let step = |inputs: Vec<bool>| {
                    let values = problem.aig.evaluate(state, &inputs);
                    let outputs: Vec<bool> = problem.bads.iter().map(|&lit| values.value(lit)).collect();
                    (outputs, classes[&problem.aig.next_state(&values)])
                };
                let fresh = names.len();
                *names.entry(assignments(2).map(step).collect::<Vec<_>>()).or_insert(fresh)
            };
            classes = assignments(5).map(|state| (state.clone(), name(&state))).collect();
        }
        let partition = Partition::of(&problem.aig, &problem.bads, AMPLE, &|| false).unwrap();
        let latches: Vec<Lit> = problem.aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let class = |first: bool, rest: &[bool]| classes[&[&[first], rest].concat()];
        for first in [false, true] {
            let has_match = |rest: &[bool]| assignments(4).any(|other| class(!first, &other) == class(first, rest));
            let unmatched_state = partition.unmatched(first);
            assert_eq!(unmatched_state.is_none(), assignments(4).all(|rest| has_match(&rest)), "seed {seed}");
            unmatched += unmatched_state.inspect(|state| assert!(!has_match(state), "seed {seed}")).iter().count();
            let function = partition.counterpart(first, &mut problem.aig.graph, &latches[1..]);
            for rest in assignments(4).filter(|rest| has_match(rest)) {
                let values = problem.aig.evaluate(&[&[first], &rest[..]].concat(), &[false; 2]);
                let other: Vec<bool> = function.iter().map(|&lit| values.value(lit)).collect();
                assert_eq!(class(!first, &other), class(first, &rest), "seed {seed}");
            }
        }
    }
    assert!((100..900).contains(&unmatched), "{unmatched}");
}
