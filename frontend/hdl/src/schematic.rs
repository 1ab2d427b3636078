//! The cone of influence of a circuit's observed signals, as a topologically ordered graph whose leaves are inputs,
//! flops, latches and unknown values. Only constants and equal operands are folded, since other simplifications, such
//! as of `a & !a` to 0, could change a 3-valued result.

use lockstep_netlist::{Diagnostic, Graph, Lit, Node, NodeMap};
use rustc_hash::FxHashMap;

use crate::Circuit;
use crate::wiring::{Controls, Driver, Net, Store, StoreId, Wire};

pub struct Schematic<'a> {
    pub(crate) circuit: Circuit<'a>,
    pub(crate) graph: Graph,
    /// The literal of each net, or `Lit::NONE` for a net outside the cone of influence.
    lits: Vec<Lit>,
    pub(crate) stores: FxHashMap<Node, (StoreId, Controls<Lit>)>,
    /// The leaf that stands for each `x`, `z` and floating net, with its net.
    pub(crate) unknowns: Vec<(Lit, Net)>,
    /// The literal of each output port. An output that is not compared is constant false.
    pub(crate) outputs: Vec<Lit>,
    pub(crate) kept: Vec<Lit>,
    /// The flops and latches that are still in the cone of influence once constants are folded, in the order in which
    /// flattening created them.
    pub(crate) live: Vec<Node>,
}

pub(crate) fn and(graph: &mut Graph, a: Lit, b: Lit) -> Lit {
    match (a, b) {
        (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
        (Lit::TRUE, other) | (other, Lit::TRUE) => other,
        _ if a == b => a,
        _ => graph.and_as_written(a, b),
    }
}

pub(crate) fn or(graph: &mut Graph, a: Lit, b: Lit) -> Lit {
    !and(graph, !a, !b)
}

/// Builds a multiplexer with a consensus term. Like Verilog's `?:`, it is known under an X select if both values agree.
pub(crate) fn mux(graph: &mut Graph, select: Lit, then: Lit, otherwise: Lit) -> Lit {
    match (select, then, otherwise) {
        (Lit::FALSE, ..) => otherwise,
        _ if select == Lit::TRUE || then == otherwise => then,
        (_, Lit::TRUE | Lit::FALSE, _) => and(graph, !select, otherwise ^ (then == Lit::TRUE)) ^ (then == Lit::TRUE),
        (_, _, Lit::TRUE | Lit::FALSE) => mux(graph, !select, otherwise, then),
        _ => {
            let [high, low, both] =
                [(select, then), (!select, otherwise), (then, otherwise)].map(|(a, b)| and(graph, a, b));
            let chosen = or(graph, high, low);
            or(graph, chosen, both)
        }
    }
}

/// Marks a node that a depth-first search has entered and not finished. Meeting it again means a combinational loop.
pub(crate) const ENTERED: Lit = Lit::from_code(u32::MAX - 2);

impl<'a> Schematic<'a> {
    /// Builds the cone of influence of the outputs whose flag in `wanted` is set, the inputs of the black boxes, and
    /// the bits named in `kept`. A name that the design does not have is skipped. A combinational loop of gates in the
    /// cone is an error.
    pub fn new(circuit: Circuit<'a>, wanted: &[bool], kept: &[&str]) -> Result<Schematic<'a>, Diagnostic> {
        let mut lits = vec![Lit::NONE; circuit.wiring.drivers.len()];
        lits[0] = Lit::FALSE;
        let mut graph = Graph::default();
        let from_boxes = circuit.boxes.iter().flat_map(|black_box| &black_box.outputs).map(|pin| pin.wire.net());
        circuit.inputs.iter().map(|input| input.net).chain(from_boxes).for_each(|net| lits[net.index()] = graph.leaf());

        let outputs = circuit
            .outputs
            .iter()
            .zip(wanted)
            .map(|(output, &wanted)| if wanted { output.net.wire() } else { Wire::ZERO });
        let outputs: Vec<Wire> = outputs.collect();
        let kept: Vec<Wire> =
            kept.iter().filter_map(|name| circuit.hierarchy.find(name)).map(|bit| circuit.bits[bit].wire()).collect();
        let to_boxes = circuit.boxes.iter().flat_map(|black_box| &black_box.inputs).map(|pin| pin.wire);
        let roots = outputs.iter().chain(&kept).copied().chain(to_boxes).rev().collect();
        let (stores, unknowns, live) = Default::default();
        let mut schematic =
            Schematic { circuit, graph, lits, stores, unknowns, live, outputs: Vec::new(), kept: Vec::new() };
        for id in schematic.build(roots)? {
            let store = &schematic.circuit.wiring.stores[id.0 as usize];
            schematic.stores.insert(
                schematic.lit(store.output.wire()).node(),
                (id, store.controls.map(|wire| schematic.lit(wire))),
            );
        }
        [schematic.outputs, schematic.kept] =
            [outputs, kept].map(|wires| wires.into_iter().map(|wire| schematic.lit(wire)).collect());
        schematic.live = schematic.live_stores();
        Ok(schematic)
    }

    /// The literal of the wire, or `Lit::NONE` if the wire is outside the cone of influence.
    pub(crate) fn lit(&self, wire: Wire) -> Lit {
        let lit = self.lits[wire.net().index()];
        if lit == Lit::NONE { lit } else { lit ^ wire.is_inverted() }
    }

    /// Builds the sequential fanin cone of the `roots`, and returns the flops and latches in it. The depth-first search
    /// uses an explicit stack, since a chain of gates can be millions long.
    fn build(&mut self, mut roots: Vec<Wire>) -> Result<Vec<StoreId>, Diagnostic> {
        let (mut reached, mut path) = (Vec::new(), Vec::new());
        while let Some(root) = roots.pop() {
            path.extend(Some(root.net()).filter(|net| self.lits[net.index()] == Lit::NONE));
            while let Some(&net) = path.last() {
                self.lits[net.index()] = ENTERED;
                let driver = self.circuit.wiring.driver(net);
                match driver
                    .operands()
                    .iter()
                    .map(|wire| wire.net())
                    .find(|operand| matches!(self.lits[operand.index()], Lit::NONE | ENTERED))
                {
                    Some(next) if self.lits[next.index()] == ENTERED => return Err(self.loop_error(&path, next)),
                    Some(next) => path.push(next),
                    None => {
                        self.lits[net.index()] = self.gate(net, driver);
                        if let Driver::Store(id) = driver {
                            reached.push(id);
                            roots.extend(self.circuit.wiring.stores[id.0 as usize].controls.all());
                        }
                        path.pop();
                    }
                }
            }
        }
        Ok(reached)
    }

    fn gate(&mut self, net: Net, driver: Driver) -> Lit {
        match driver {
            Driver::Copy(wire) | Driver::Assigned(wire) => self.lit(wire),
            Driver::And(wires) => {
                let [a, b] = wires.map(|wire| self.lit(wire));
                and(&mut self.graph, a, b)
            }
            Driver::Mux(wires) | Driver::Conditional(wires) => {
                let [select, then, otherwise] = wires.map(|wire| self.lit(wire));
                mux(&mut self.graph, select, then, otherwise)
            }
            Driver::Store(_) => self.graph.leaf(),
            Driver::Outside | Driver::Switched => {
                unreachable!("inputs have their leaves already, and flattening resolves all switches")
            }
            Driver::Nothing | Driver::Unknown | Driver::Floating => {
                let leaf = self.graph.leaf();
                self.unknowns.push((leaf, net));
                leaf
            }
        }
    }

    fn loop_error(&self, path: &[Net], start: Net) -> Diagnostic {
        let members = path.iter().skip_while(|&&net| net != start).take(64);
        let names: Vec<String> = members.filter_map(|&net| self.circuit.name_of(net)).take(8).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let through = if names.is_empty() { "this logic".into() } else { crate::names::listed("net", &names) };
        self.circuit.diagnostic(start, format!("a combinational loop runs through {through}"))
    }

    /// The literal for each bit of the hierarchy's signals. A net outside the cone of influence may still be a buffered
    /// copy of a net within it, and then gets its literal from that net.
    pub(crate) fn named_lits(&self) -> impl Iterator<Item = Lit> {
        const MAX_BUFFERS: usize = 16;
        let before = |wire: &Wire| match self.circuit.wiring.driver(wire.net()) {
            Driver::Copy(source) | Driver::Assigned(source) => Some(source ^ wire.is_inverted()),
            _ => None,
        };
        self.circuit.bits.iter().map(move |net| {
            let mut lits = std::iter::successors(Some(net.wire()), before).take(MAX_BUFFERS).map(|wire| self.lit(wire));
            lits.find(|&lit| lit != Lit::NONE).unwrap_or(Lit::NONE)
        })
    }

    /// Whether the flop or latch is never given a 0 or a 1: the multiplexers on its data can choose only its present
    /// value, an `x` or a `z`, and it has no clear or preset. The answer is false if the search reaches `MAX_NETS`.
    pub(crate) fn is_never_defined(&self, store: &Store) -> bool {
        const MAX_NETS: usize = 256;
        let Controls { data, clear, preset, .. } = store.controls;
        let mut stack = vec![data];
        for _ in 0..MAX_NETS {
            let Some(wire) = stack.pop() else {
                return [clear, preset].map(|control| self.lit(control)) == [Lit::FALSE; 2];
            };
            match self.circuit.wiring.driver(wire.net()) {
                _ if wire == store.output.wire() => {}
                Driver::Unknown | Driver::Floating => {}
                Driver::Copy(source) | Driver::Assigned(source) if wire.net() != Wire::ZERO.net() => {
                    stack.push(source ^ wire.is_inverted())
                }
                Driver::Mux([select, then, otherwise]) | Driver::Conditional([select, then, otherwise]) => {
                    let branches = [(then, Lit::FALSE), (otherwise, Lit::TRUE)].into_iter();
                    stack.extend(
                        branches
                            .filter(|&(_, never)| self.lit(select) != never)
                            .map(|(branch, _)| branch ^ wire.is_inverted()),
                    );
                }
                _ => return false,
            }
        }
        false
    }

    pub(crate) fn box_inputs(&self) -> impl Iterator<Item = Lit> {
        self.circuit.boxes.iter().flat_map(|black_box| &black_box.inputs).map(|pin| self.lit(pin.wire))
    }

    fn live_stores(&self) -> Vec<Node> {
        let mut seen = NodeMap::new(self.graph.size(), false);
        let mut stack: Vec<Lit> = self.outputs.iter().chain(&self.kept).copied().chain(self.box_inputs()).collect();
        let mut stores = Vec::new();
        while let Some(node) = stack.pop().map(Lit::node) {
            if std::mem::replace(&mut seen[node], true) {
                continue;
            } else if let Some(fanins) = self.graph.fanins(node) {
                stack.extend(fanins);
            } else if let Some((id, controls)) = self.stores.get(&node) {
                stores.push((id.0, node));
                stack.extend(controls.all());
            }
        }
        stores.sort_unstable();
        stores.into_iter().map(|(_, node)| node).collect()
    }
}
