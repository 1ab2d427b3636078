//! `--latency`: the spec's outputs pass through a chain of flops, so that they come when the impl's do.

use lockstep_netlist::{Graph, Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::mismatch;
use crate::{Design, Error, Output};

/// The greatest `--latency` that is accepted, in steps: a cycle counts twice if a `--clock` toggles. A replay keeps
/// every flop in every cycle, so its memory is quadratic in the latency.
const MAX_CYCLES: u32 = 1 << 10;
/// The limit on the latency times the number of outputs, which is about the number of flops that the chains add.
const MAX_FLOPS: usize = 1 << 22;

/// Returns `signal` with `leaf` set to 0, and with `leaf` set to 1. `may_depend` must mark at least the transitive
/// fanout of `leaf`.
fn cofactors(graph: &mut Graph, signal: Lit, leaf: Lit, may_depend: &NodeMap<bool>) -> [Lit; 2] {
    let (mut cone, mut stack) = (FxHashSet::default(), vec![signal.node()]);
    while let Some(node) = stack.pop() {
        let fanins = graph.fanins(node).filter(|_| may_depend[node] && cone.insert(node));
        stack.extend(fanins.into_iter().flatten().map(Lit::node));
    }
    let mut gates = Vec::from_iter(cone);
    gates.sort_unstable();
    [Lit::FALSE, Lit::TRUE].map(|value| {
        let mut changed = FxHashMap::from_iter([(leaf.node(), value)]);
        let image = |lit: Lit, changed: &FxHashMap<_, Lit>| {
            changed.get(&lit.node()).map_or(lit, |&new| new ^ lit.is_inverted())
        };
        for &node in &gates {
            let fanins = graph.fanins(node).expect("the cone has only gates");
            let [a, b] = fanins.map(|lit| image(lit, &changed));
            changed.extend(([a, b] != fanins).then(|| (node, graph.and(a, b))));
        }
        image(signal, &changed)
    })
}

/// A signal to be delayed: an output's value, or its X flag.
struct Delayed {
    /// The input that gives the output its value while it is `z`. The impl reads that input in the later cycle, so it
    /// must not be delayed.
    z_value: Option<Lit>,
    /// What the chains carry: the signal itself, or its two cofactors with respect to `z_value` if there is one.
    chain_inputs: Vec<Lit>,
}

/// Delays each output of the spec by its `steps`, through chains of flops. The chains start at 0, unless no flop of the
/// spec has a declared value; then they have none either, so that they do not change which proofs apply. Their start
/// values never reach a compared cycle. A black box is shared cycle by cycle, so its inputs are not delayed.
///
/// If the spec `can_float`, an input with an output's name is the value of that output while it is `z`.
pub(crate) fn delay_outputs(
    spec: &mut Design,
    outputs: &mut [Output],
    steps: &[u32],
    can_float: bool,
) -> Result<(), Error> {
    if steps.iter().any(|&steps| steps > MAX_CYCLES)
        || steps.iter().map(|&steps| steps as usize).sum::<usize>() > MAX_FLOPS
    {
        return mismatch(format!(
            "--latency has a limit of {MAX_CYCLES}, and its product with the number of outputs a limit of {MAX_FLOPS}"
        ));
    }
    let (netlist, mut added) = (&mut spec.netlist, Vec::new());
    let init = netlist.aig.latches()[..spec.flops].iter().any(|latch| latch.init.is_some()).then_some(false);
    let inputs = FxHashMap::from_iter(netlist.inputs.iter().filter(|_| can_float).map(|port| (&*port.name, port.lit)));
    let (graph, z_value_of) = (&mut netlist.aig.graph, |output: &Output| inputs.get(&*output.name).copied());
    let mut may_depend = NodeMap::new(graph.size(), false);
    outputs.iter().filter_map(z_value_of).for_each(|input| may_depend[input.node()] = true);
    graph.gates().for_each(|(node, fanins)| may_depend[node] = fanins.iter().any(|fanin| may_depend[fanin.node()]));

    let mut all: Vec<Vec<Delayed>> = Vec::new();
    for (output, &steps) in outputs.iter().zip(steps) {
        let signals = [output.signals[0]].into_iter().chain(Some(output.unknown).filter(|&flag| flag != Lit::FALSE));
        let delayed = Vec::from_iter(signals.filter(|_| steps > 0).map(|signal| {
            let z_value = z_value_of(output).filter(|_| may_depend[signal.node()]);
            Delayed {
                z_value,
                chain_inputs: z_value
                    .map_or(vec![signal], |z_value| cofactors(graph, signal, z_value, &may_depend).into()),
            }
        }));
        let stages = delayed.iter().flat_map(|signal| &signal.chain_inputs).flat_map(|_| 1..=steps);
        added.extend(stages.map(|stage| (format!("{}@{stage}", output.name), init)));
        all.push(delayed);
    }
    let first = spec.netlist.flops.len();
    let map = spec.rebuild(spec.inputs.len(), added);
    let (aig, mut flops) = (&mut spec.netlist.aig, spec.netlist.flops[first..].iter());
    for ((output, delayed), &steps) in outputs.iter_mut().zip(&all).zip(steps) {
        let mut signals = [&mut output.signals[0], &mut output.unknown];
        signals.iter_mut().for_each(|signal| **signal = map.image(**signal));
        for (signal, Delayed { z_value, chain_inputs }) in signals.into_iter().zip(delayed) {
            let ends = Vec::from_iter(chain_inputs.iter().map(|&input| {
                flops.by_ref().take(steps as usize).fold(map.image(input), |before, flop| {
                    aig.set_next(flop.lit.node(), before);
                    flop.lit
                })
            }));
            *signal = z_value.map_or(ends[0], |z_value| aig.graph.mux(map.image(z_value), ends[1], ends[0]));
        }
    }
    spec.unknowns.iter_mut().for_each(|unknowns| unknowns.flags.grow(aig.size(), Lit::FALSE));
    Ok(())
}
