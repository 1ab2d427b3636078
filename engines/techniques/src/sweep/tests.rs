//! Each method for arithmetic runs alone on small circuits. What it proves is compared with all values of the inputs,
//! and the checker must accept its theorems and refuse them once they are spoiled.

use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::check_theorem;
use lockstep_netlist::{Aig, Gates, Graph, Lit, Logic, Node, NodeMap, lane};
use lockstep_task::{Instance, Reason, Rewrite, Theorem, decode_instances, encode_instances};
use lockstep_testkit::{Sum, all_patterns, fuzz_cases, mutate};

use super::Sweep;
use super::cases::Limits;
use super::targets::Depth;
use crate::datapath::Findings;
use crate::datapath::algebra::{self, Failures, Question};
use crate::datapath::enumeration::{Enumeration, smallest_cut};
use crate::datapath::signature::Signature;

const INPUTS: usize = 12;

/// Two circuits side by side, with the pairs of their outputs, and a goal for each that says that they differ.
struct Miter {
    aig: Aig,
    pairs: Vec<[Lit; 2]>,
    goals: Vec<Lit>,
}

impl Miter {
    fn new(mut aig: Aig, sides: [Vec<Lit>; 2]) -> Miter {
        let pairs = Vec::from_iter(sides[1].iter().zip(&sides[0]).map(|(&a, &b)| [a, b]));
        Miter { goals: aig.graph.bitwise(Gates::xor, &sides[0], &sides[1]), aig, pairs }
    }

    /// A sum against itself, or for an odd seed against one with a mistake or a wrong gate.
    fn of_sums(seed: u64) -> Miter {
        let (rng, mut aig) = (&mut Rng::with_seed(seed), Aig::new(INPUTS, []));
        let sum = Sum::random(rng, &Vec::from_iter(aig.inputs().map(Node::lit)), 3 + seed as usize / 4 % 3);
        let (spec, mut other) = (sum.build(&mut aig.graph, rng), Aig::new(INPUTS, []));
        let outputs = if seed % 4 == 1 { sum.mistaken(rng) } else { sum }.build(&mut other.graph, rng);
        let images = copy_with_fault(&other, &mut aig.graph, (seed % 4 == 3).then_some(rng));
        Miter::new(aig, [spec, outputs.into_iter().map(|output| images.image(output)).collect()])
    }

    /// Patterns in which the two sides agree, so that no method is warned of a difference. It is `None` if there are
    /// none.
    fn misleading_patterns(&self, rng: &mut Rng) -> Option<Vec<Signature>> {
        let mut agreeing = Vec::new();
        for values in all_patterns(&self.aig.graph, INPUTS) {
            let differs = self.goals.iter().fold(0, |any, &goal| any | values.value(goal));
            agreeing.extend(
                (0..64).filter(|run| differs >> run & 1 == 0).map(|run| lane(&values.as_slice()[1..=INPUTS], run)),
            );
        }
        let mut signatures = vec![Signature::FALSE; INPUTS];
        for run in 0..64 * signatures[0].0.len() {
            for (signature, &value) in signatures.iter_mut().zip(rng.choice(&agreeing)?) {
                signature.0[run / 64] |= u64::from(value) << (run % 64);
            }
        }
        Some(signatures)
    }

    fn by_algebra(&self, rng: &mut Rng) -> Findings {
        let Some(signatures) = self.misleading_patterns(rng) else { return Findings::default() };
        let patterns = &|leaf: Node| signatures[leaf.index() - 1];
        let question =
            Question { circuit: &self.aig.graph, patterns, pairs: &self.pairs, equal: &[], goals: &self.goals };
        algebra::prove(&question, 2, &mut Failures::default(), &|| false)
    }

    fn are_equal(&self, pairs: &[[Lit; 2]]) -> bool {
        are_equal(&self.aig, pairs)
    }

    /// Checks all that a method has found. Returns whether that includes the top bits.
    fn judge(&self, findings: &Findings, seed: u64) -> bool {
        assert!(self.are_equal(&findings.equalities), "{seed}");
        for Instance { theorem, .. } in &findings.proofs {
            assert_eq!(check_theorem(theorem, &|| false), Ok(()), "{seed}");
        }
        let top = self.pairs[self.pairs.len() - 1].map(Lit::node);
        findings.equalities.iter().any(|pair| pair.iter().all(|bit| top.contains(&bit.node())))
    }

    /// Checks all that a sweep has found. Returns whether it has proved every goal.
    fn judge_sweep(&self, sweep: &Sweep, seed: u64) -> bool {
        let held = self.goals.iter().zip(&sweep.decisions).filter(|(_, decision)| decision.holds());
        let equalities = sweep.equalities().map(|(node, signal)| [node.lit(), signal]);
        let equalities = equalities.chain(held.map(|(&goal, _)| [goal, Lit::FALSE])).collect();
        self.judge(&Findings { equalities, proofs: sweep.instances.clone(), patterns: Vec::new() }, seed);
        for (decision, &goal) in sweep.decisions.iter().zip(&self.goals) {
            assert!(
                decision.counterexample().is_none_or(|inputs| self.aig.evaluate(&[], &inputs).value(goal)),
                "{seed}"
            );
        }
        sweep.decisions.iter().all(|decision| decision.holds())
    }
}

fn are_equal(circuit: &Aig, pairs: &[[Lit; 2]]) -> bool {
    let mut patterns = all_patterns(&circuit.graph, circuit.inputs().len());
    patterns.all(|values| pairs.iter().all(|&[a, b]| values.value(a) == values.value(b)))
}

/// Copies the gates of a circuit, with one fanin inverted if there is a source of randomness.
fn copy_with_fault(circuit: &Aig, graph: &mut Graph, rng: Option<&mut Rng>) -> NodeMap<Lit> {
    let (fault, mut images) = (rng.map(|rng| rng.usize(..circuit.size())), NodeMap::unmapped(circuit.size()));
    circuit.inputs().for_each(|input| images[input] = input.lit());
    for (gate, [a, b]) in circuit.graph.gates() {
        images[gate] = graph.and(images.image(a) ^ (Some(gate.index()) == fault), images.image(b));
    }
    images
}

#[test]
fn algebra_proves_most_equal_sums_and_no_others() {
    let (mut equal, mut proved, mut different, mut refuted) = (0, 0, 0, 0);
    for seed in 0..fuzz_cases(600) as u64 {
        let miter = Miter::of_sums(seed);
        let findings = miter.by_algebra(&mut Rng::with_seed(seed));
        let (has_top, top) = (miter.judge(&findings, seed), miter.pairs[miter.pairs.len() - 1]);
        if !miter.are_equal(&miter.pairs) {
            let shows = |pattern: &Vec<Lit>| {
                let values = miter
                    .aig
                    .evaluate(&[], &Vec::from_iter(miter.aig.inputs().map(|input| pattern.contains(&input.lit()))));
                miter.goals.iter().any(|&goal| values.value(goal))
            };
            (different, refuted) = (different + 1, refuted + usize::from(findings.patterns.iter().any(shows)));
        } else if top[0] != top[1] {
            (equal, proved) = (equal + 1, proved + usize::from(has_top));
        }
    }
    assert!(equal > 200 && 4 * proved > 3 * equal, "{proved} of {equal}");
    assert!(different > 150 && 4 * refuted > different, "{refuted} of {different}");
}

/// Parities of subsets of the inputs, each in two orders. For an odd seed, one side has a term more in a rare case.
fn parities(seed: u64) -> Miter {
    let (rng, mut aig) = (&mut Rng::with_seed(seed), Aig::new(INPUTS, []));
    let inputs = Vec::from_iter(aig.inputs().map(Node::lit));
    let mut operands = Vec::from_iter((0..20).map(|_| inputs[rng.usize(..INPUTS)] ^ rng.bool()));
    let chain = operands.iter().fold(Lit::FALSE, |sum, &operand| aig.graph.xor(sum, operand));
    operands.extend((seed % 2 == 1).then(|| aig.graph.all(inputs)));
    rng.shuffle(&mut operands);
    let tree = aig.graph.tree(Gates::xor, &operands);
    Miter::new(aig, [vec![chain], vec![tree]])
}

#[test]
fn algebra_proves_exactly_the_equal_xor_networks() {
    for seed in 0..100 {
        let miter = parities(seed);
        assert_eq!(miter.judge(&miter.by_algebra(&mut Rng::with_seed(seed)), seed), seed % 2 == 0, "{seed}");
    }
}

#[test]
fn enumeration_decides_each_pair_on_its_leaves_and_errs_only_towards_differences_at_a_cut() {
    let mut outcomes = BTreeMap::new();
    for seed in 0..fuzz_cases(200) as u64 {
        let miter = Miter::of_sums(seed);
        for (&pair, at_cut) in miter.pairs.iter().flat_map(|pair| [(pair, false), (pair, true)]) {
            let cut = if at_cut { smallest_cut(&miter.aig.graph, pair) } else { Vec::new() };
            let enumeration = Enumeration::new(&miter.aig.graph, vec![pair], &cut).unwrap();
            let (enumerator, mut findings) = (&enumeration.enumerator, Findings::default());
            // The pieces must cover all values, as the whole does.
            let mut pieces = enumerator.cubes(seed % 5).into_iter().map(|cube| enumerator.blocks_of(&cube).unwrap());
            let found = pieces.find_map(|mut blocks| enumerator.search(&mut blocks, &|| false).ok().unwrap());
            let is_misleading = enumeration.conclude(&miter.aig.graph, found, &mut findings).is_some();
            miter.judge(&findings, seed);
            assert!(is_misleading && at_cut || findings.equalities.is_empty() != miter.are_equal(&[pair]), "{seed}");
            for pattern in &findings.patterns {
                let values = miter
                    .aig
                    .evaluate(&[], &Vec::from_iter(miter.aig.inputs().map(|input| pattern.contains(&input.lit()))));
                assert_ne!(values.value(pair[0]), values.value(pair[1]), "{seed}");
            }
            *outcomes.entry((at_cut, findings.equalities.len())).or_insert(0) += 1;
        }
    }
    assert!(outcomes.len() == 4 && outcomes.values().all(|&count| count > 100), "{outcomes:?}");
}

/// A product whose operands one side isolates while it is not selected. For an odd seed, that side is also wrong for
/// one value of all inputs, which may be in either case.
fn isolated(seed: u64) -> Miter {
    let (rng, mut aig) = (&mut Rng::with_seed(seed), Aig::new(INPUTS, []));
    let (inputs, graph) = (Vec::from_iter(aig.inputs().map(Node::lit)), &mut aig.graph);
    let select = [inputs[0], graph.and(inputs[0], !inputs[1]), graph.xor(inputs[0], inputs[1])][rng.usize(..3)];
    let [spec, mut isolating] = [Lit::TRUE, select].map(|is_open| {
        let [a, b] =
            [&inputs[2..7], &inputs[7..]].map(|word| Vec::from_iter(word.iter().map(|&bit| graph.and(bit, is_open))));
        let product =
            graph.multiply(&Graph::resized(&a, 10, seed % 4 < 2), &Graph::resized(&b, 10, seed.is_multiple_of(3)));
        graph.choose(select, &product, &inputs[2..])
    });
    let is_wrong = graph.all(inputs.iter().map(|&input| input ^ rng.bool()).chain([Lit::constant(seed % 2 == 1)]));
    let place = rng.usize(..isolating.len());
    isolating[place] = graph.xor(isolating[place], is_wrong);
    Miter::new(aig, [spec, isolating])
}

fn by_cases(miter: &Miter, seed: u64) -> Sweep {
    // A sweep that is stopped at once has simulated next to nothing.
    let mut sweep = Sweep::new(&miter.aig, miter.goals.clone(), seed, &|| true);
    sweep.apply_cases(&miter.aig, Limits { stages: 3, splits: &mut 8 }, &|| false);
    for (decision, &goal) in sweep.decisions.iter_mut().zip(&miter.goals) {
        if sweep.merged.try_image(goal) == Some(Lit::FALSE) {
            *decision = super::Decision::Holds;
        }
    }
    sweep
}

#[test]
fn cases_prove_isolated_operands_and_find_a_fault_in_either() {
    for seed in 0..120 {
        let miter = isolated(seed);
        let sweep = by_cases(&miter, seed);
        assert_eq!(miter.judge_sweep(&sweep, seed), seed % 2 == 0, "{seed}");
        assert_eq!(sweep.decisions.iter().any(|decision| decision.fails()), seed % 2 == 1, "{seed}");
    }
}

#[test]
fn the_methods_together_decide_every_sum() {
    let mut theorems = 0;
    for seed in 0..fuzz_cases(200) as u64 {
        let miter = Miter::of_sums(seed);
        let mut sweep = Sweep::new(&miter.aig, miter.goals.clone(), seed, &|| true);
        // The plan begins with SAT, which would leave the others little to do at these widths.
        sweep.apply_algebra(
            &miter.aig,
            2,
            [algebra::Merging::Operands, algebra::Merging::All][seed as usize / 4 % 2],
            &|| false,
        );
        sweep.apply_enumeration(&miter.aig, 1 << 16, Some(Depth::SmallestCut), &|| false);
        while !sweep.is_spent() {
            sweep.advance(&miter.aig, &|| false);
        }
        assert!(sweep.is_over() && miter.judge_sweep(&sweep, seed) == miter.are_equal(&miter.pairs), "{seed}");
        theorems += sweep.instances.len();
    }
    assert!(theorems > 200, "{theorems}");
}

/// Theorems of each kind, the nested ones too, by the name of their kind.
fn theorems() -> BTreeMap<&'static str, Vec<Arc<Theorem>>> {
    let (mut instances, mut by_kind) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for seed in (0..60).step_by(2) {
        let miter = Miter::of_sums(seed);
        let extract = Enumeration::new(&miter.aig.graph, miter.pairs.clone(), &[]).unwrap().extract;
        instances.push(
            extract.into_instance(&miter.pairs, [Reason::Enumeration, Reason::Sat][seed as usize / 2 % 2].clone()),
        );
        instances.extend(miter.by_algebra(&mut Rng::with_seed(seed)).proofs);
        instances.extend(by_cases(&isolated(seed), seed).instances);
    }
    while let Some(Instance { theorem, .. }) = instances.pop() {
        let kind = match &theorem.reason {
            Reason::Sat => "SAT",
            Reason::Enumeration => "enumeration",
            Reason::Algebra(_) => "algebra",
            Reason::Sweep { .. } => "sweep",
            Reason::Cases(cases) => {
                instances.extend(cases.iter().filter_map(|case| case.instance.clone()));
                "cases"
            }
        };
        by_kind.entry(kind).or_default().push(theorem);
    }
    by_kind
}

fn passes(circuit: &Aig, claims: &[[Lit; 2]], reason: &Reason) -> bool {
    check_theorem(&Theorem { circuit: circuit.clone(), claims: claims.into(), reason: reason.clone() }, &|| false)
        .is_ok()
}

#[test]
fn the_checker_refuses_a_theorem_of_each_kind_once_a_gate_or_claim_makes_it_false() {
    let (by_kind, rng) = (theorems(), &mut Rng::with_seed(0));
    assert_eq!(by_kind.len(), 5);
    for (kind, theorems) in by_kind {
        let mut refused = 0;
        for Theorem { circuit, claims, reason } in theorems
            .iter()
            .map(|theorem| &**theorem)
            .filter(|theorem| theorem.circuit.inputs().len() <= INPUTS)
            .cycle()
            .take(300)
        {
            let (mut spoiled, mut claims) = (Aig::new(circuit.inputs().len(), []), claims.clone());
            let fault = rng.usize(..circuit.size() + circuit.size() / 4);
            for (gate, [a, b]) in circuit.graph.gates() {
                spoiled.graph.and_as_written(a, b ^ (gate.index() == fault));
            }
            let claim = rng.usize(..claims.len());
            claims[claim][0] = claims[claim][0] ^ (fault >= circuit.size());
            if !are_equal(&spoiled, &claims) {
                assert!(!passes(&spoiled, &claims, reason), "{kind}");
                refused += 1;
            }
        }
        assert!(refused > 30, "{kind}: {refused}");
    }
}

#[test]
fn the_checker_refuses_a_false_step_of_algebra_and_a_missing_case() {
    let (by_kind, mut refused) = (theorems(), BTreeMap::new());
    for Theorem { circuit, claims, reason } in
        by_kind["algebra"].iter().chain(&by_kind["cases"]).map(|theorem| &**theorem)
    {
        match reason {
            Reason::Cases(cases) => assert!(!passes(circuit, claims, &Reason::Cases(cases[1..].into()))),
            Reason::Algebra(steps) => {
                assert!(!passes(circuit, claims, &Reason::Algebra(steps[..steps.len() / 2].into())))
            }
            _ => {}
        }
    }
    // Each of these proofs ends in 0 if its one step is taken on trust, and each claims that `a AND b` is 0.
    let mut circuit = Aig::new(2, []);
    let [a, b] = [1, 2].map(|input| Node::new(input).lit());
    let both = circuit.graph.and(a, b);
    let steps = [
        ("expand", vec![Rewrite::Expand { gate: both.node(), cut: Vec::new() }]),
        ("replace", vec![Rewrite::Replace { gate: both.node(), by: Lit::FALSE, border: Vec::new() }]),
        ("exclude", vec![Rewrite::Exclude { cube: vec![both], border: Vec::new() }]),
        ("sum", vec![Rewrite::Add { sum: both, carry: Lit::FALSE, addends: [Lit::FALSE; 3] }]),
        ("contradiction", vec![Rewrite::Exclude { cube: vec![both, !both], border: Vec::new() }]),
    ];
    for (name, steps) in steps {
        refused.insert(name, !passes(&circuit, &[[both, Lit::FALSE]], &Reason::Algebra(steps)));
    }
    // With a carry of 0 taken on trust, the XOR of two bits would be their sum, and the word `a AND b, a XOR b` too.
    let sum = circuit.graph.xor(a, b);
    let adders = [Lit::FALSE, both].map(|carry| Rewrite::Add { sum, carry, addends: [a, b, Lit::FALSE] });
    let twice = Rewrite::Expand { gate: sum.node(), cut: vec![a.node(), b.node()] };
    refused.insert("carry", !passes(&circuit, &[[sum, sum]], &Reason::Algebra(vec![adders[0].clone(), twice.clone()])));
    assert!(passes(&circuit, &[[sum, sum]], &Reason::Algebra(vec![adders[1].clone(), twice])));
    assert!(refused.values().all(|&is_refused| is_refused), "{refused:?}");
}

#[test]
fn damaged_theorems_are_refused_or_true() {
    let theorems = Vec::from_iter(theorems().into_values().flat_map(|theorems| theorems.into_iter().take(4)));
    let (mut decoded, mut refused) = (0, 0);
    for (case, theorem) in (0..fuzz_cases(4000)).zip(theorems.iter().cycle()) {
        let (rng, inputs) = (&mut Rng::with_seed(case as u64), vec![Lit::TRUE; theorem.circuit.inputs().len()]);
        let mut bytes = encode_instances(&[Instance { theorem: theorem.clone(), inputs }]);
        assert_eq!(encode_instances(&decode_instances(&bytes, 1).unwrap()), bytes);
        match (case % 3, rng.usize(..bytes.len())) {
            (0, _) => bytes = mutate(&bytes, rng),
            (_, place) => bytes[place] ^= 1 << rng.u8(..3),
        }
        for Instance { theorem, .. } in decode_instances(&bytes, 1).unwrap_or_default() {
            let passes = check_theorem(&theorem, &|| false).is_ok();
            assert!(
                !passes || theorem.circuit.inputs().len() > 16 || are_equal(&theorem.circuit, &theorem.claims),
                "{case}"
            );
            (decoded, refused) = (decoded + 1, refused + usize::from(!passes));
        }
    }
    assert!(decoded > 1500 && refused > 500, "{refused} of {decoded}");
}

#[test]
fn the_first_stage_finds_a_product_that_is_wrong_for_one_pair_of_operands() {
    for seed in 0..4 {
        let (rng, mut aig) = (&mut Rng::with_seed(seed), Aig::new(64, []));
        let inputs = Vec::from_iter(aig.inputs().map(Node::lit));
        let [a, b] = [&inputs[..32], &inputs[32..]].map(|word| Graph::resized(word, 64, false));
        let mut sides = [aig.graph.multiply(&a, &b), aig.graph.multiply(&b, &a)];
        let operands = Vec::from_iter(inputs.iter().map(|_| rng.bool()));
        let trigger =
            inputs.iter().zip(&operands).fold(Lit::TRUE, |all, (&input, &value)| aig.graph.and(all, input ^ !value));
        sides[1][40] = aig.graph.xor(sides[1][40], trigger);
        let Miter { aig, goals, .. } = Miter::new(aig, sides);
        let mut sweep = Sweep::new(&aig, goals, seed, &|| false);
        sweep.advance(&aig, &|| false);
        assert_eq!(sweep.decisions[40].counterexample(), Some(operands));
    }
}
