//! Miters whose designs agree only because some states are never reached.

use std::sync::Arc;

use fastrand::Rng;
use lockstep_evidence::{build_certificate, check_certificate};
use lockstep_netlist::{Aig, Lit, Safety};
use lockstep_task::Hypothesis::Signals;
use lockstep_task::{Claim, Engine, Model, ProofStep, Task};

use crate::audit::Audit;
use crate::{SEEDS, run_once, strengthen};

fn leaves(aig: &Aig) -> (Vec<Lit>, Vec<Lit>) {
    (aig.inputs().map(|node| node.lit()).collect(), aig.latches().iter().map(|latch| latch.node.lit()).collect())
}

/// Builds the gates that look up a row of the table, with `bits` as the index.
fn look_up(aig: &mut Aig, bits: &[Lit], table: &[bool]) -> Lit {
    let Some((&top, rest)) = bits.split_last() else { return Lit::constant(table[0]) };
    let [low, high] = [0, 1].map(|half| look_up(aig, rest, &table[half << rest.len()..]));
    aig.graph.mux(top, high, low)
}

/// Builds the miter of a random machine, which reaches only some of its 32 states, and a copy that steps differently
/// from one state. Three times in four that state is unreachable, and all the other unreachable states lead to it. Some
/// miters have a constraint, and some a latch with no start value.
fn altered_copy(seed: u64) -> Safety {
    let rng = &mut Rng::with_seed(seed);
    let (kept, others): (Vec<usize>, Vec<usize>) = (0..32).partition(|&state| state == 0 || rng.u8(..3) > 0);
    let pool = if rng.u8(..4) == 0 { &kept } else { &others };
    let (odd, victim) = (pool[rng.usize(..pool.len())], rng.usize(5..10));
    let step = |row: usize| if kept.contains(&(row / 2)) { kept[rng.usize(..kept.len())] } else { odd };
    let table: Vec<usize> = (0..64).map(step).collect();
    let mut aig = Aig::new(1, [Some(false); 10].into_iter().chain([rng.bool().then_some(true)]));
    let (inputs, state) = leaves(&aig);
    let input = aig.graph.xor(inputs[0], state[10]);
    for (place, latch) in state[..10].iter().enumerate() {
        let value = |row: usize| (table[row] >> (place % 5) & 1 == 1) != (place == victim && row / 2 == odd);
        let next =
            look_up(&mut aig, &[&[input], &state[place / 5 * 5..][..5]].concat(), &Vec::from_iter((0..64).map(value)));
        aig.set_next(latch.node(), next);
    }
    let constraints = Vec::from_iter((rng.u8(..3) == 0).then(|| aig.graph.or(input, state[rng.usize(..10)])));
    let bads = (0..2).map(|bit| aig.graph.xor(state[bit], state[bit + 5])).collect();
    Safety { aig, bads, constraints }
}

#[test]
fn speculation_and_islands_prove_what_correspondence_cannot() {
    let (mut by_ties, mut by_islands) = (0, 0);
    for seed in 0..SEEDS / 10 {
        let audit = || Audit::of(altered_copy(seed), seed);
        let plain = audit().run(strengthen(Signals(1), 0)).proofs();
        let with_islands = audit().run(Engine::Islands).run(strengthen(Signals(1), 0)).certify().proofs();
        assert!(with_islands >= plain, "seed {seed}");
        by_islands += usize::from(with_islands > plain);
        let mut tied = audit();
        if seed % 4 == 0 {
            tied.run(Engine::Implications);
        }
        by_ties += usize::from(tied.run(Engine::Speculate).certify().proofs() > plain);
    }
    assert!(by_ties > 20 && by_islands > 20, "{by_ties} {by_islands}");
}

#[test]
fn the_lemmas_of_islands_and_speculation_hold_of_any_problem() {
    let has_lemmas = |seed: &u64| !Audit::new(*seed).run(Engine::Islands).certify().proof.is_empty();
    assert!((0..SEEDS).filter(has_lemmas).count() > 100);
    for seed in 0..SEEDS / 4 {
        Audit::new(seed).run(Engine::Speculate).certify();
    }
}

/// Builds two decimal counters, which differ in the six states that they never enter, and compares the running parities
/// of their top bits. A key on 40 inputs, which no simulation finds, flips the last latch. With `is_fault` that latch
/// is the second parity, and otherwise it is a third that nothing reads.
fn decades(is_fault: bool) -> Safety {
    let mut aig = Aig::new(41, vec![Some(false); if is_fault { 10 } else { 11 }]);
    let (inputs, state) = leaves(&aig);
    for (bits, tested) in state.chunks(4).zip([vec![0, 1, 2, 3], vec![0, 3]]) {
        let is_nine = aig.graph.all(tested.into_iter().map(|bit| bits[bit] ^ (bit == 1 || bit == 2)));
        let wraps = aig.graph.and(is_nine, inputs[0]);
        for (bit, &latch) in bits.iter().enumerate() {
            let carry = aig.graph.all(bits[..bit].iter().copied().chain([inputs[0]]));
            let sum = aig.graph.xor(latch, carry);
            let next = aig.graph.and(sum, !wraps);
            aig.set_next(latch.node(), next);
        }
    }
    let key = aig.graph.all(inputs[1..].iter().zip(0..).map(|(&input, place)| input ^ (place % 3 == 0)));
    for (&sum, top) in state[8..].iter().zip([state[3], state[7], state[7]]) {
        let next = aig.graph.xor(sum, top);
        let next = aig.graph.xor(next, if state.last() == Some(&sum) { key } else { Lit::FALSE });
        aig.set_next(sum.node(), next);
    }
    Safety { bads: vec![aig.graph.xor(state[8], state[9])], constraints: Vec::new(), aig }
}

#[test]
fn a_false_tie_is_undone_and_never_counts() {
    let facts = |problem: &Safety, engine| run_once(Task::new(Arc::new(Model::of(problem)), engine)).0;
    let faulty = facts(&decades(true), Engine::Speculate);
    assert!(!faulty.is_empty() && faulty.iter().all(|fact| matches!(fact.claim, Claim::Trace(_))));

    let problem = decades(false);
    let proof = |engine| {
        let reason = |fact: lockstep_task::Fact| match fact.claim {
            Claim::Invariant(invariant) => ProofStep::Invariant(fact.model, invariant),
            Claim::Derived(derivation) => ProofStep::Derived(fact.model, derivation),
            _ => panic!("nothing fails"),
        };
        let proof: Vec<ProofStep> = facts(&problem, engine).into_iter().map(reason).collect();
        check_certificate(&problem, &build_certificate(&problem, &Model::of(&problem), &proof).unwrap(), &|| false)
    };
    assert!(proof(strengthen(Signals(1), 0)).is_err());
    assert_eq!(proof(Engine::Speculate), Ok(()));
}
