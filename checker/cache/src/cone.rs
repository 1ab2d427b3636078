//! The cache key of an objective: a hash of the cones of influence of its bad signal and of the constraint. Once
//! `CONE_WORK` is used up, a model's further objectives are keyed by a hash of the whole model.
//!
//! Nodes are numbered as a walk from the objective meets them, so the key does not depend on the rest of the model, and
//! the hashed words say enough to build the cone again. Caches on disk hold the keys, so this encoding is a file
//! format. A release that mends a false proof in an engine must raise the numbers in the strings passed to
//! `derive_key`, so that no such proof is reused.

use lockstep_netlist::{Lit, Node, NodeMap, Trace};
use lockstep_task::{Model, Objective};

use crate::Key;
use crate::tuning::{CONE_WORK, CONE_WORK_PER_NODE};

/// A stored trace omits the inputs outside its cone, so its size does not bound what it unpacks to. One that unpacks to
/// more than `MAX_CYCLES` cycles or `MAX_VALUES` input values is a cache miss.
const MAX_CYCLES: usize = 1 << 20;
const MAX_VALUES: usize = 1 << 30;
const UNSEEN: u32 = u32::MAX;

pub(crate) struct Cones<'a> {
    model: &'a Model,
    /// A hash of each node's logic back to the leaves. A walk visits a gate's fanins in the order of these hashes,
    /// which do not depend on how the model numbers its nodes.
    shapes: NodeMap<u64>,
    numbers: NodeMap<u32>,
    /// For each objective its key, and whether that hashes its cone rather than the whole model.
    keys: Vec<(Key, bool)>,
}

fn shape(shapes: &NodeMap<u64>, lit: Lit) -> u64 {
    shapes[lit.node()] ^ u64::from(lit.is_inverted())
}

impl<'a> Cones<'a> {
    pub fn new(model: &'a Model) -> Cones<'a> {
        let aig = model.aig();
        let mut shapes = NodeMap::new(aig.size(), 0);
        aig.inputs().for_each(|node| shapes[node] = 2);
        aig.latches().iter().for_each(|latch| shapes[latch.node] = 4 + 2 * latch.init.map_or(2, u64::from));
        for (node, fanins) in aig.graph.gates() {
            let [a, b] = fanins.map(|lit| shape(&shapes, lit));
            let mix = |word: u64| (word ^ word >> 29).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            shapes[node] = mix(mix(a.min(b)) ^ a.max(b));
        }
        let mut cones = Cones { model, shapes, numbers: NodeMap::new(aig.size(), UNSEEN), keys: Vec::new() };
        let mut work = CONE_WORK + CONE_WORK_PER_NODE * aig.size();
        for objective in model.objectives() {
            let is_by_cone = work > 0;
            let key = if is_by_cone {
                let (nodes, words) = cones.walk(objective.bad);
                work = work.saturating_sub(nodes.len());
                blake3::derive_key("lockstep cone 1", words.as_flattened())
            } else {
                blake3::derive_key(
                    "lockstep model 1",
                    &[&model.id().0[..], &objective.bad.code().to_le_bytes()].concat(),
                )
            };
            cones.keys.push((key, is_by_cone));
        }
        cones
    }

    pub fn key(&self, objective: &Objective) -> &Key {
        &self.keys[objective.id.index()].0
    }

    /// Returns the cone's nodes in the order in which they are numbered, and the words that describe it.
    fn walk(&mut self, bad: Lit) -> (Vec<Node>, Vec<[u8; 4]>) {
        let (aig, mut nodes) = (self.model.aig(), Vec::new());
        let mut refer = |lit: Lit, nodes: &mut Vec<Node>| {
            if self.numbers[lit.node()] == UNSEEN {
                self.numbers[lit.node()] = nodes.len() as u32;
                nodes.push(lit.node());
            }
            2 * self.numbers[lit.node()] + u32::from(lit.is_inverted())
        };
        // The constant is numbered 0. A gate's words have 2 added, which tells them from those of a latch, which begin
        // with 1, and from an input's single 0.
        let mut words = Vec::from([Lit::FALSE, bad, self.model.constraint()].map(|root| refer(root, &mut nodes)));
        let mut position = 1;
        while let Some(&node) = nodes.get(position) {
            position += 1;
            match (aig.graph.fanins(node), aig.latch(node)) {
                (Some(mut fanins), _) => {
                    fanins.sort_by_key(|&lit| shape(&self.shapes, lit));
                    words.extend(fanins.map(|lit| 2 + refer(lit, &mut nodes)));
                }
                (_, Some(latch)) => words.extend([1, latch.init.map_or(2, u32::from), refer(latch.next, &mut nodes)]),
                _ => words.push(0),
            }
        }
        nodes.iter().for_each(|&node| self.numbers[node] = UNSEEN);
        (nodes, words.into_iter().map(u32::to_le_bytes).collect())
    }

    /// The positions in the model of the cone's latches and of its inputs, each in the order of the walk. For an
    /// objective that is keyed by the whole model, these are all latches and inputs.
    fn leaves(&mut self, objective: &Objective) -> [Vec<usize>; 2] {
        let aig = self.model.aig();
        let nodes =
            if self.keys[objective.id.index()].1 { self.walk(objective.bad).0 } else { aig.graph.nodes().collect() };
        [
            nodes.iter().filter_map(|&node| aig.latch_position(node)).collect(),
            nodes.iter().filter_map(|&node| aig.input_position(node)).collect(),
        ]
    }

    /// Packs the first `cycles` cycles of a trace: their number in 32 bits, a bit for the start value of each latch of
    /// the cone, and then a bit for each input of the cone in each cycle.
    pub fn pack(&mut self, objective: &Objective, trace: &Trace, cycles: u32) -> Vec<u8> {
        let [latches, inputs] = self.leaves(objective);
        let rows = trace.inputs[..cycles as usize].iter().flat_map(|row| inputs.iter().map(|&input| row[input]));
        let bits: Vec<bool> = latches.iter().map(|&latch| trace.start[latch]).chain(rows).collect();
        let bytes = bits.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, &bit| 2 * byte + u8::from(bit)));
        cycles.to_le_bytes().into_iter().chain(bytes).collect()
    }

    pub fn unpack(&mut self, objective: &Objective, bytes: &[u8]) -> Option<Trace> {
        let ([latches, inputs], (cycles, bytes)) = (self.leaves(objective), bytes.split_first_chunk()?);
        let cycles = u32::from_le_bytes(*cycles) as usize;
        let fits = bytes.len() == (latches.len() + cycles * inputs.len()).div_ceil(8)
            && cycles <= MAX_CYCLES
            && cycles * self.model.aig().inputs().len() <= MAX_VALUES;
        let mut trace = fits.then(|| Trace::zeros(self.model.aig(), cycles))?;
        let mut bits = bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
        latches.iter().zip(&mut bits).for_each(|(&latch, bit)| trace.start[latch] = bit);
        for row in &mut trace.inputs {
            inputs.iter().zip(&mut bits).for_each(|(&input, bit)| row[input] = bit);
        }
        Some(trace)
    }
}

#[test]
fn a_damaged_trace_fits_the_model_or_is_missed() {
    use lockstep_netlist::{Aig, Safety};
    use lockstep_testkit::{fuzz_cases, mutate, small_problem};

    let aig = Aig::new(1, [None]);
    let without_inputs = Model::of(&Safety { bads: vec![aig.latches()[0].next], aig, constraints: Vec::new() });
    let endless = [0xff, 0xff, 0xff, 0xff, 1];
    assert_eq!(Cones::new(&without_inputs).unpack(&without_inputs.objectives()[0], &endless), None);
    let mut unpacked = 0;
    for case in 0..fuzz_cases(5000) as u64 {
        let model = Model::of(&small_problem(case % 50));
        let (mut cones, objective) = (Cones::new(&model), &model.objectives()[0]);
        let packed = cones.pack(objective, &Trace::zeros(model.aig(), 20), 20);
        if let Some(trace) = cones.unpack(objective, &mutate(&packed, &mut fastrand::Rng::with_seed(case))) {
            assert!(trace.start.len() == model.aig().latches().len(), "case {case}");
            assert!(trace.inputs.iter().all(|row| row.len() == model.aig().inputs().len()), "case {case}");
            unpacked += 1;
        }
    }
    assert!(unpacked > 0);
}
