//! The datapath engine, on pipelines around a multiplier and on random problems.

use fastrand::Rng;
use lockstep_netlist::{Aig, Gates, Graph, Lit, Node, Safety};
use lockstep_task::Engine;
use lockstep_testkit::{Shape, random_problem};

use crate::audit::Audit;

const DATAPATH: Engine = Engine::Datapath { certify: true };
const BITS: usize = 2;

/// The ways in which the impl of `pipelines` differs from its spec.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Change {
    /// It loads its operands only when they are valid.
    Gated,
    /// The same, but with the valid bit of the cycle before.
    GatedLate,
    /// It keeps the product in place of the operands.
    Moved,
}

/// Two stages that multiply valid operands. The XOR gates that nothing reads make it look like arithmetic.
fn pipelines(change: Change) -> Safety {
    let mut aig = Aig::new(1 + 2 * BITS, [Some(false); 1 + 4 * BITS]);
    let (inputs, latches) = (
        Vec::from_iter(aig.inputs().map(Node::lit)),
        Vec::from_iter(aig.latches().iter().map(|latch| latch.node.lit())),
    );
    let ((is_valid, operands), (was_valid, kept)) =
        ((inputs[0], &inputs[1..]), (latches[0], latches[1..].split_at(2 * BITS)));
    let graph = &mut aig.graph;
    (0..60).fold(is_valid, |parity, step| graph.xor(parity, operands[step % operands.len()]));
    let multiply = |graph: &mut Graph, both: &[Lit]| {
        let [a, b] = [&both[..BITS], &both[BITS..]].map(|word| Graph::resized(word, 2 * BITS, true));
        graph.multiply(&a, &b)
    };
    let spec = multiply(graph, kept.0);
    let (next, result) = match change {
        Change::Gated => (graph.choose(is_valid, operands, kept.1), multiply(graph, kept.1)),
        Change::GatedLate => (graph.choose(was_valid, operands, kept.1), multiply(graph, kept.1)),
        Change::Moved => (multiply(graph, operands), kept.1.to_vec()),
    };
    let differences = graph.bitwise(Gates::xor, &spec, &result);
    let bads = differences.into_iter().map(|differs| graph.and(differs, was_valid)).collect();
    latches.iter().zip(inputs.iter().chain(&next)).for_each(|(latch, &next)| aig.set_next(latch.node(), next));
    Safety { aig, bads, constraints: Vec::new() }
}

#[test]
fn gated_and_moved_registers_are_proved_and_a_late_gate_is_not() {
    for (seed, change) in (0..).zip([Change::Gated, Change::Moved, Change::GatedLate].repeat(4)) {
        let proofs = Audit::of(pipelines(change), seed).run(DATAPATH).certify().proofs();
        assert_eq!(proofs, if change == Change::GatedLate { 0 } else { 2 * BITS }, "{change:?}");
    }
}

#[test]
fn claims_that_only_look_true_prove_nothing_false() {
    let mut proofs = 0;
    for seed in 0..400 {
        let mut problem = lockstep_testkit::small_problem(seed);
        let leaves = Vec::from_iter(problem.aig.graph.nodes().skip(1).take(2).map(Node::lit));
        (0..60).fold(leaves[0], |parity, step| problem.aig.graph.xor(parity, leaves[(1 + step) % leaves.len()]));
        proofs += Audit::of(problem, seed).run(DATAPATH).certify().proofs();
    }
    assert!(proofs > 100, "{proofs}");
}

#[test]
fn every_objective_of_a_circuit_with_no_latches_is_decided() {
    for seed in 0..300 {
        let problem = random_problem(&mut Rng::with_seed(seed), Shape { inputs: 8, latches: 0, gates: 60 });
        let mut audit = Audit::of(problem, seed);
        audit.run(DATAPATH).certify().assert_proved_all();
        audit.assert_refuted_all();
    }
}
