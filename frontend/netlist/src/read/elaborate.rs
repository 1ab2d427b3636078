//! Builds a netlist from a draft, with its gates in topological order. It checks for undriven nets, combinational loops
//! and unsupported clocks on the way.

use rustc_hash::FxHashSet;

use super::draft::{Draft, DraftPort, Driver, Function, NetId, Operand};
use super::{Fault, Place};
use crate::{Aig, Graph, Lit, Netlist, Port};

/// Turns a draft into a netlist, and returns that with the warnings about it.
pub(super) fn elaborate(mut draft: Draft) -> Result<(Netlist, Vec<Fault>), Fault> {
    let mut warnings = std::mem::take(&mut draft.warnings);
    let dropped = drop_undriven(&draft, &mut warnings)?;
    let flops: Vec<NetId> = draft.flops.iter().copied().filter(|id| !dropped[id.index()]).collect();
    let init = |&id: &NetId| if let Driver::Flop { init } = draft.net(id).driver { init } else { None };
    let mut aig = Aig::new(draft.inputs.len(), flops.iter().map(init));

    let mut lits = Lits(vec![Lit::NONE; draft.nets.len()]);
    let leaves = aig.inputs().chain(aig.latches().iter().map(|latch| latch.node));
    for (id, node) in draft.inputs.iter().chain(&flops).zip(leaves) {
        lits.0[id.index()] = node.lit();
    }
    build_gates(&draft, &dropped, &mut aig.graph, &mut lits)?;
    for &id in &flops {
        aig.set_next(lits.0[id.index()].node(), lits.of(draft.operands(id)[0]));
    }

    let port_of_net = |&id: &NetId| (draft.net(id).name.as_deref().map(String::from), id.operand(false));
    let is_wire = |id: &NetId| {
        matches!(draft.net(*id).driver, Driver::Gate { .. }) && draft.net(*id).name.is_some() && !dropped[id.index()]
    };
    let netlist = Netlist {
        inputs: lits.ports('i', draft.inputs.iter().map(port_of_net)),
        flops: lits.ports('l', flops.iter().map(port_of_net)),
        outputs: lits.ports('o', draft.outputs.iter().cloned()),
        bads: lits.ports('b', draft.bads.iter().cloned()),
        constraints: lits.ports('c', draft.constraints.iter().cloned()),
        wires: lits.ports('n', draft.ids().filter(is_wire).map(|id| port_of_net(&id))),
        clock: single_clock(&draft, &flops, &lits, &aig)?,
        aig,
        warnings: Vec::new(),
    };
    if let Some(clock) = netlist.clock.filter(|clock| netlist.observes(clock.node())) {
        let id = draft.inputs[netlist.aig.input_position(clock.node()).expect("a clock is an input")];
        let cause = format!("{} is both the clock and data, which cannot be modelled", draft.describe(id));
        return Err(Fault::new(draft.net(id).place, cause));
    }
    Ok((netlist, warnings))
}

/// The literal of each net.
struct Lits(Vec<Lit>);

impl Lits {
    fn of(&self, operand: Operand) -> Lit {
        self.0[operand.net.index()] ^ operand.inverted
    }

    fn ports(&self, letter: char, listed: impl Iterator<Item = DraftPort>) -> Vec<Port> {
        let port = |(position, (name, operand)): (usize, DraftPort)| Port {
            named_in_file: name.is_some(),
            name: name.unwrap_or_else(|| format!("{letter}{position}")),
            lit: self.of(operand),
        };
        listed.enumerate().map(port).collect()
    }
}

/// Returns, for each net, whether it is undriven or depends on one that is, and warns of the undriven ones. It is an
/// error if such a net is an output, bad state or constraint.
fn drop_undriven(draft: &Draft, warnings: &mut Vec<Fault>) -> Result<Vec<bool>, Fault> {
    const MAX_WARNINGS: usize = 10;
    let mut dropped = vec![false; draft.nets.len()];
    let undriven: Vec<NetId> = draft.ids().filter(|&id| draft.net(id).driver == Driver::Nothing).collect();
    if undriven.is_empty() {
        return Ok(dropped);
    }
    let mut readers = vec![Vec::new(); draft.nets.len()];
    for id in draft.ids() {
        draft.operands(id).iter().for_each(|operand| readers[operand.net.index()].push(id));
    }
    let ports = [&draft.outputs, &draft.bads, &draft.constraints].into_iter().flatten();
    let observed: FxHashSet<NetId> = ports.map(|(_, operand)| operand.net).collect();
    for (count, &source) in undriven.iter().enumerate() {
        let (name, place) = (draft.describe(source), draft.net(source).place);
        let mut stack = vec![source];
        while let Some(id) = stack.pop() {
            if observed.contains(&id) {
                return Err(Fault::new(place, format!("nothing drives {name}, and an output depends on it")));
            }
            if !std::mem::replace(&mut dropped[id.index()], true) {
                stack.extend(&readers[id.index()]);
            }
        }
        if count < MAX_WARNINGS {
            warnings.push(Fault::new(place, format!("nothing drives {name}; no output depends on it")));
        }
    }
    if undriven.len() > MAX_WARNINGS {
        let more = undriven.len() - MAX_WARNINGS;
        warnings.push(Fault::new(Place::File, format!("{more} more nets are undriven; no output depends on them")));
    }
    Ok(dropped)
}

/// Builds the gates depth first, and refuses a combinational loop. The stack is explicit, since a chain of gates can be
/// millions long.
fn build_gates(draft: &Draft, dropped: &[bool], graph: &mut Graph, lits: &mut Lits) -> Result<(), Fault> {
    let mut entered = vec![false; draft.nets.len()];
    let mut path: Vec<(NetId, usize)> = Vec::new();
    let mut fanins = Vec::new();
    for root in draft.ids().filter(|id| !dropped[id.index()]) {
        if lits.0[root.index()] == Lit::NONE {
            path.push((root, 0));
        }
        while let Some((id, visited)) = path.last_mut() {
            let id = *id;
            entered[id.index()] = true;
            if let Some(operand) = draft.operands(id).get(*visited) {
                *visited += 1;
                if lits.0[operand.net.index()] == Lit::NONE {
                    if entered[operand.net.index()] {
                        return Err(loop_fault(draft, &path, operand.net));
                    }
                    path.push((operand.net, 0));
                }
                continue;
            }
            let Driver::Gate { function, inverted } = draft.net(id).driver else {
                unreachable!("leaves have their literals, and undriven nets are dropped")
            };
            fanins.clear();
            fanins.extend(draft.operands(id).iter().map(|&operand| lits.of(operand)));
            lits.0[id.index()] = spell(graph, function, &fanins) ^ inverted;
            path.pop();
        }
    }
    Ok(())
}

fn spell(graph: &mut Graph, function: Function, fanins: &[Lit]) -> Lit {
    let (left, right) = match fanins {
        [] => return Lit::constant(function == Function::And),
        [only] => return *only,
        _ => fanins.split_at(fanins.len() / 2),
    };
    let (a, b) = (spell(graph, function, left), spell(graph, function, right));
    match function {
        Function::And => graph.and_as_written(a, b),
        Function::Xor => {
            let (only_a, only_b) = (graph.and_as_written(a, !b), graph.and_as_written(!a, b));
            !graph.and_as_written(!only_a, !only_b)
        }
    }
}

fn loop_fault(draft: &Draft, path: &[(NetId, usize)], start: NetId) -> Fault {
    const SHOWN: usize = 8;
    let members = path.iter().map(|&(id, _)| id).skip_while(|&id| id != start);
    let named = members.filter(|&id| draft.net(id).name.is_some() || !draft.numbers.is_empty());
    let mut names: Vec<String> = named.take(SHOWN + 1).map(|id| draft.describe(id)).collect();
    if names.len() > SHOWN {
        names[SHOWN] = "more".into();
    }
    Fault::new(draft.net(start).place, format!("a combinational loop runs through {}", names.join(", ")))
}

/// Finds the clock that all flops share, or `None` if no flop names one. One step of the AIG is one clock cycle only if
/// all flops use the same edge of the same input, so anything else is refused.
fn single_clock(draft: &Draft, flops: &[NetId], lits: &Lits, aig: &Aig) -> Result<Option<Lit>, Fault> {
    let clock_of = |id: NetId| draft.operands(id).get(1).map(|&clock| lits.of(clock));
    let Some(&first) = flops.first() else { return Ok(None) };
    for &id in flops {
        let problem = if clock_of(id).is_some_and(|clock| aig.input_position(clock.node()).is_none()) {
            "has a clock that is not an input".to_string()
        } else if clock_of(id) != clock_of(first) {
            format!("uses another clock or edge than the flop at {}", draft.net(first).place)
        } else {
            continue;
        };
        let cause = format!("the flop on {} {problem}; only one edge of one clock is supported", draft.describe(id));
        return Err(Fault::new(draft.net(id).place, cause));
    }
    Ok(clock_of(first))
}
