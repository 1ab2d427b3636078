//! Compares the certificate checker with the definition of a witness circuit, evaluated on every state.

use fastrand::Rng;
use lockstep_evidence::{Certificate, Refusal, check_certificate};
use lockstep_netlist::{Aig, Lit, NodeMap, Safety};
use lockstep_testkit::{Shape, assignments, earliest_failures, random_problem, visit_reached};

fn is_witness(model: &Safety, witness: &Safety) -> bool {
    let (model_latches, all) = (model.aig.latches(), witness.aig.latches());
    let inputs = assignments(model.aig.inputs().len());
    let allows = |circuit: &Safety, values: &NodeMap<bool>| circuit.constraints.iter().all(|&lit| values.value(lit));
    let is_good = |circuit: &Safety, values: &NodeMap<bool>| !circuit.bads.iter().any(|&lit| values.value(lit));
    let always_good = |state: &[bool]| {
        inputs
            .clone()
            .map(|inputs| witness.aig.evaluate(state, &inputs))
            .all(|v| !allows(witness, &v) || is_good(witness, &v))
    };
    let fits = |state: &[bool], inputs: &[bool]| {
        let (narrow, wide) =
            (model.aig.evaluate(&state[..model_latches.len()], inputs), witness.aig.evaluate(state, inputs));
        let next = witness.aig.next_state(&wide);
        let simulates = allows(witness, &wide) && next.starts_with(&model.aig.next_state(&narrow));
        let assumed = allows(witness, &wide) && is_good(witness, &wide);
        let at_reset = all.iter().zip(state).all(|(latch, &value)| latch.init != Some(!value));
        (!allows(model, &narrow) || simulates && (!assumed || is_good(model, &narrow)))
            && (!at_reset || always_good(state))
            && (!assumed || always_good(&next))
    };
    model_latches.iter().zip(all).all(|(latch, shared)| latch.init == shared.init)
        && assignments(all.len()).all(|state| inputs.clone().all(|inputs| fits(&state, &inputs)))
}

/// Builds a witness circuit: the model with `flags` added latches that turn to 1 one after another, and its set of
/// reachable states as the property.
fn exact_witness(model: &Safety, flags: usize) -> Safety {
    let inits = model.aig.latches().iter().map(|latch| latch.init).chain(vec![Some(false); flags]);
    let mut aig = Aig::new(model.aig.inputs().len(), inits);
    let mut map = NodeMap::unmapped(model.aig.size());
    model.aig.graph.nodes().filter(|&node| model.aig.graph.is_leaf(node)).for_each(|leaf| map[leaf] = leaf.lit());
    aig.graph.copy_gates(&model.aig.graph, &mut map);
    model.aig.latches().iter().for_each(|latch| aig.set_next(latch.node, map.image(latch.next)));
    let (mut earlier, mut ordered) = (Lit::TRUE, Lit::TRUE);
    let flags = aig.latches()[model.aig.latches().len()..].to_vec();
    for flag in flags {
        aig.set_next(flag.node, earlier);
        let in_order = aig.graph.or(!flag.node.lit(), earlier);
        (earlier, ordered) = (flag.node.lit(), aig.graph.and(ordered, in_order));
    }
    let mut reachable = Lit::FALSE;
    visit_reached(&model.aig, &model.constraints, |_, values| {
        let state = aig.graph.all(model.aig.latches().iter().map(|latch| latch.node.lit() ^ !values[latch.node]));
        reachable = aig.graph.or(reachable, state);
    });
    let bads = vec![!aig.graph.and(reachable, ordered)];
    Safety { aig, bads, constraints: model.constraints.iter().map(|&lit| map.image(lit)).collect() }
}

fn mutate(witness: &Safety, rng: &mut Rng) -> Safety {
    let old = &witness.aig;
    let any = |rng: &mut Rng, below: usize| lockstep_netlist::Node::new(rng.usize(..below)).lit() ^ rng.bool();
    let mut inits: Vec<Option<bool>> = old.latches().iter().map(|latch| latch.init).collect();
    let (kind, latch, gate) = (rng.u8(..8), rng.usize(..inits.len()), rng.usize(..old.size()));
    if kind == 0 {
        inits[latch] = [None, Some(false), Some(true)][rng.usize(..3)];
    }
    let mut mutant = Safety { aig: Aig::new(old.inputs().len(), inits), ..witness.clone() };
    for (node, [a, b]) in old.graph.gates() {
        let a = if kind > 4 && node.index() == gate { any(rng, gate) } else { a };
        mutant.aig.graph.and_as_written(a, b);
    }
    old.latches().iter().for_each(|latch| mutant.aig.set_next(latch.node, latch.next));
    let [a, b] = [(); 2].map(|()| any(rng, old.size()));
    match kind {
        1 => mutant.aig.set_next(old.latches()[latch].node, a),
        2 => mutant.constraints.push(a),
        3 => mutant.bads = vec![a],
        4 => {
            let differ = mutant.aig.graph.xor(a, b);
            let guarded = mutant.aig.graph.and(differ, old.latches()[latch].node.lit());
            mutant.bads.push(guarded);
        }
        _ => {}
    }
    mutant
}

fn check(model: &Safety, witness: &Safety) -> Result<(), Refusal> {
    check_certificate(model, &Certificate { witness: witness.clone(), instances: Vec::new() }, &|| false)
}

#[test]
fn accepts_exactly_the_witnesses_among_good_and_mutated_circuits() {
    let mut outcomes = std::collections::BTreeMap::new();
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let model = random_problem(rng, Shape { inputs: 2, latches: 3, gates: 9 });
        let exact = exact_witness(&model, seed as usize % 4);
        let is_safe = earliest_failures(&model).iter().all(Option::is_none);
        assert_eq!(check(&model, &exact).is_ok(), is_safe, "seed {seed}");
        for _ in 0..if is_safe { 25 } else { 3 } {
            let witness = mutate(&exact, rng);
            let outcome = check(&model, &witness);
            assert_eq!(outcome.is_ok(), is_witness(&model, &witness), "seed {seed}: {outcome:?}");
            assert!(is_safe || outcome.is_err(), "seed {seed}");
            *outcomes.entry(format!("{outcome:?}")).or_insert(0) += 1;
        }
    }
    // Seven outcomes must be common: acceptance, and the six ways in which a witness circuit of the right size can be
    // wrong.
    assert!(outcomes.len() == 7 && outcomes.values().all(|&count| count > 50), "{outcomes:#?}");
}

#[test]
fn refuses_a_witness_that_is_smaller_than_the_model() {
    let empty = |inputs, latches| Safety {
        aig: Aig::new(inputs, vec![None; latches]),
        bads: Vec::new(),
        constraints: Vec::new(),
    };
    for witness in [empty(0, 1), empty(1, 0)] {
        assert!(matches!(check(&empty(1, 1), &witness), Err(Refusal::Invalid(_))));
    }
}
