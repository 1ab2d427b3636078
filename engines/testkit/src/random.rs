//! Seeded random circuits, and pairs of them related as a design and its optimised form are.

use fastrand::Rng;
use lockstep_netlist::{Aig, Lit, Node, NodeMap, Safety};

#[derive(Clone, Copy)]
pub struct Shape {
    pub inputs: usize,
    pub latches: usize,
    pub gates: usize,
}

fn pick(rng: &mut Rng, signals: &[Lit]) -> Lit {
    signals[rng.usize(..signals.len())] ^ rng.bool()
}

/// Makes a random safety problem. Some problems have constraints, and some have latches with no start value.
pub fn random_problem(rng: &mut Rng, shape: Shape) -> Safety {
    let valueless = if rng.u8(..4) == 0 { 0.3 } else { 0.0 };
    let inits: Vec<Option<bool>> = (0..shape.latches).map(|_| (rng.f32() >= valueless).then(|| rng.bool())).collect();
    let mut aig = Aig::new(shape.inputs, inits);
    let mut signals: Vec<Lit> = aig.graph.nodes().skip(1).map(Node::lit).collect();
    for gate in 0..shape.gates {
        // The first gates read latches alone, which gives retiming something to move.
        let pool = if shape.latches > 0 && 3 * gate < shape.gates { &signals[shape.inputs..] } else { &signals[..] };
        let [a, b, c] = [(); 3].map(|()| pick(rng, pool));
        signals.push(match rng.u8(..5) {
            0 => aig.graph.xor(a, b),
            1 => aig.graph.mux(a, b, c),
            _ => aig.graph.and(a, b),
        });
    }
    aig.latches().to_vec().iter().for_each(|latch| aig.set_next(latch.node, pick(rng, &signals)));
    // Random logic settles within a cycle or two, so some latches count instead.
    let counter = &signals[shape.inputs..][..rng.usize(..=shape.latches.min(4))];
    let mut carry = pick(rng, &signals);
    for &bit in counter {
        let next = aig.graph.xor(bit, carry);
        aig.set_next(bit.node(), next);
        carry = aig.graph.and(carry, bit);
    }
    let pool = [&signals[..], &counter.repeat(shape.gates / 2)].concat();
    let mut conjunction = |rng: &mut Rng, terms: usize| aig.graph.all((0..terms).map(|_| pick(rng, &pool)));
    let widths: Vec<usize> = (0..rng.usize(1..=3)).map(|_| rng.usize(1..=4)).collect();
    let bads = widths.into_iter().map(|terms| conjunction(rng, terms)).collect();
    let constraints = (0..rng.usize(..5).saturating_sub(2)).map(|_| !conjunction(rng, 2)).collect();
    Safety { aig, bads, constraints }
}

/// Returns the same machine with some latches inverted and a few retimed forward, and now and then with a fault. The
/// result has no constraints.
fn optimised(rng: &mut Rng, design: &Safety) -> Safety {
    let old = &design.aig;
    let start = |lit: Lit| Some(old.latch(lit.node())?.init? != lit.is_inverted());
    let movable = old.graph.gates().filter_map(|(gate, [a, b])| Some((gate, [a, b], start(a)? & start(b)?)));
    let moved: Vec<_> = movable.filter(|_| rng.u8(..3) > 0).take(2).collect();
    let flips: Vec<bool> = old.latches().iter().map(|_| rng.bool()).collect();
    let inits = old.latches().iter().zip(&flips).map(|(latch, flip)| latch.init.map(|init| init ^ flip));
    let mut aig = Aig::new(old.inputs().len(), inits.chain(moved.iter().map(|&(.., init)| Some(init))));
    let latches: Vec<Node> = aig.latches().iter().map(|latch| latch.node).collect();
    let (kept, added) = latches.split_at(flips.len());

    let mut map = NodeMap::unmapped(old.size());
    old.inputs().for_each(|input| map[input] = input.lit());
    kept.iter().zip(&flips).for_each(|(&node, &flip)| map[node] = node.lit() ^ flip);
    moved.iter().zip(added).for_each(|(&(gate, ..), node)| map[gate] = node.lit());
    let faulty = (rng.u8(..3) == 0).then(|| Node::new(rng.usize(..old.size())));
    for (gate, [a, b]) in old.graph.gates().filter(|(gate, _)| moved.iter().all(|moved| moved.0 != *gate)) {
        let (a, b) = (map.image(a), map.image(b) ^ (faulty == Some(gate)));
        // Redundant logic now and then keeps structural hashing from merging the two designs.
        let b = if rng.bool() { aig.graph.or(!a, b) } else { b };
        map[gate] = aig.graph.and(a, b);
    }
    let next = |lit: Lit| map.image(old.latch(lit.node()).expect("a latch").next) ^ lit.is_inverted();
    kept.iter().zip(&flips).for_each(|(&node, &flip)| aig.set_next(node, next(node.lit()) ^ flip));
    for (&(_, [a, b], _), &node) in moved.iter().zip(added) {
        let early = aig.graph.and(next(a), next(b));
        aig.set_next(node, early);
    }
    Safety { aig, bads: design.bads.iter().map(|&bad| map.image(bad)).collect(), constraints: Vec::new() }
}

/// Returns two designs, whose bad-state signals stand for outputs, and the miter that compares those outputs.
pub fn random_pair(rng: &mut Rng) -> ([Safety; 2], Safety) {
    let shape = Shape { inputs: rng.usize(1..=2), latches: rng.usize(1..=5), gates: rng.usize(3..=14) };
    let spec = random_problem(rng, shape);
    let designs = [spec.clone(), optimised(rng, &spec)];
    let mut aig =
        Aig::new(shape.inputs, designs.iter().flat_map(|design| design.aig.latches()).map(|latch| latch.init));
    let mut latches = aig.latches().to_vec().into_iter();
    let maps = designs.each_ref().map(|design| {
        let mut map = NodeMap::unmapped(design.aig.size());
        design.aig.inputs().for_each(|input| map[input] = input.lit());
        design.aig.latches().iter().zip(&mut latches).for_each(|(latch, shared)| map[latch.node] = shared.node.lit());
        aig.graph.copy_gates(&design.aig.graph, &mut map);
        design.aig.latches().iter().for_each(|latch| aig.set_next(map[latch.node].node(), map.image(latch.next)));
        map
    });
    let differs = |(&a, &b): (&Lit, &Lit)| aig.graph.xor(maps[0].image(a), maps[1].image(b));
    let bads = designs[0].bads.iter().zip(&designs[1].bads).map(differs).collect();
    let constraints = spec.constraints.iter().map(|&lit| maps[0].image(lit)).collect();
    (designs, Safety { aig, bads, constraints })
}

/// A problem that exhaustive search can decide: the miter of a random pair for an even seed, and a single random
/// circuit for an odd one.
pub fn small_problem(seed: u64) -> Safety {
    let rng = &mut Rng::with_seed(seed);
    let shape = Shape { inputs: rng.usize(..=3), latches: rng.usize(1..=8), gates: rng.usize(2..=30) };
    if seed.is_multiple_of(2) { random_pair(rng).1 } else { random_problem(rng, shape) }
}
