//! The circuits that evidence holds, and why they may stand for the designs.
//!
//! Traces, guesses and certificates refer to the saved circuits, by position and by node number. A saved circuit
//! replaces its design only if the design, read anew, has the same inputs, flops, outputs and bad states by name, the
//! same start values, and the same functions and constraints. Those are compared in 3-valued logic if the notion is
//! 3-valued or the design has unknown values. So a reader is free to change the order and structure of its gates.

use lockstep_netlist::{Aig, Lit, Netlist, Port};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::error::mismatch;
use crate::interface::{ComparePoint, Interface};
use crate::rails::{Rails, X};
use crate::{Design, Error, Formula, Init, InputKind, Notion, Options, Problem, Side, Tie};

/// The prefix of the name of an output that is added to a saved circuit only to expose an internal signal.
const PROBE: &str = "probe ";

/// The results of analysing the circuits that are saved with them. This type is part of the evidence format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Analysis {
    /// For each design, the next states, outputs and probed internal signals that an unknown value may reach, numbered
    /// in that order.
    pub(crate) reached: Vec<Vec<usize>>,
    pub(crate) namesakes: Vec<Tie>,
}

pub struct Saved<'a> {
    pub circuits: Vec<Netlist>,
    pub analysis: Analysis,
    pub stop: Stop<'a>,
}

/// For each input, flop, output and bad state of a design as read, its position in the saved circuit.
pub(crate) struct Positions {
    inputs: Vec<usize>,
    flops: Vec<usize>,
    outputs: Vec<usize>,
    bads: Vec<usize>,
}

impl Problem {
    /// What evidence saves: each design's circuit as it was read, with internal signals that the options may refer to
    /// as further outputs, and the analysis of those circuits.
    pub fn circuits(&self) -> (Vec<&Netlist>, Analysis) {
        let reached = self.designs.iter().map(|design| design.reached.clone()).collect();
        let namesakes = if self.is_equivalence() { self.namesakes() } else { Vec::new() };
        let circuits = self.designs.iter().map(|design| design.as_read.as_ref().unwrap_or(&design.netlist));
        (circuits.collect(), Analysis { reached, namesakes })
    }
}

/// For each port in `fresh`, the position of the port of the same name in `saved`, or `None` unless all ports pair up.
/// Ports that share a name pair in order.
fn by_name(fresh: &[Port], saved: &[Port]) -> Option<Vec<usize>> {
    let mut positions: FxHashMap<String, Vec<usize>> = FxHashMap::default();
    saved
        .iter()
        .enumerate()
        .rev()
        .for_each(|(position, port)| positions.entry(port.symbol()).or_default().push(position));
    fresh
        .iter()
        .map(|port| positions.get_mut(&port.symbol())?.pop())
        .collect::<Option<_>>()
        .filter(|_| fresh.len() == saved.len())
}

/// The positions of the unknown values, sorted by line and column in the source. They have no names to be paired by, so
/// they are paired in this order.
fn by_place(unknowns: &[Port]) -> Vec<usize> {
    let place = |port: &Port| {
        let mut numbers = port.name.rsplit(':').map(|part| part.parse::<u32>().ok());
        let column = numbers.next();
        (numbers.next(), column)
    };
    let mut order = Vec::from_iter(0..unknowns.len());
    order.sort_by_cached_key(|&position| place(&unknowns[position]));
    order
}

impl Design {
    /// A copy of the netlist, with an added output for each internal signal that the options name and, if
    /// `probes_flops` is set, for each flop's visible value.
    pub(crate) fn probed(&self) -> Netlist {
        let mut netlist = self.netlist.clone();
        let shown = self.shown.iter().zip(&self.netlist.flops).filter(|_| self.probes_flops);
        let shown = shown.map(|(&lit, flop)| (format!("{}:shown", flop.name), lit));
        let probes = self.probes.iter().map(|port| (port.name.clone(), port.lit)).chain(shown);
        netlist.outputs.extend(probes.map(|(name, lit)| Port {
            name: format!("{PROBE}{name}"),
            named_in_file: true,
            lit: if lit == Lit::NONE { Lit::FALSE } else { lit },
        }));
        netlist
    }

    /// Replaces the design's netlist with the saved circuit, after proving the two equivalent. `has_free_unknowns` says
    /// that unknown values are free inputs, as in the impl, so that their binary values count and not only where they
    /// make an X.
    pub(crate) fn adopt(
        &mut self,
        mut saved: Netlist,
        has_free_unknowns: bool,
        notion: Notion,
        stop: Stop,
    ) -> Result<Positions, Error> {
        let path = self.source.path.display().to_string();
        let refuse = |why: &str| Error::Mismatch(format!("the saved circuit is not what {path} means: {why}"));
        let fresh = self.probed();
        let (ports, first) = (self.netlist.outputs.len(), fresh.inputs.len() - self.unknown_inputs);
        let keeps_kind =
            |positions: &Vec<usize>, count: usize| positions[..count].iter().all(|&position| position < count);
        let known = saved.inputs.get(..first).unwrap_or_default();
        let positions = Positions {
            inputs: by_name(&fresh.inputs[..first], known).ok_or_else(|| refuse("it has other inputs"))?,
            flops: (by_name(&fresh.flops, &saved.flops).filter(|positions| keeps_kind(positions, self.flops)))
                .ok_or_else(|| refuse("it has other flops"))?,
            outputs: (by_name(&fresh.outputs, &saved.outputs).filter(|positions| keeps_kind(positions, ports)))
                .ok_or_else(|| refuse("it has other outputs"))?,
            bads: by_name(&fresh.bads, &saved.bads).ok_or_else(|| refuse("it has other bad states"))?,
        };
        let starts_alike =
            |(flop, &other): (usize, &usize)| fresh.aig.latches()[flop].init == saved.aig.latches()[other].init;
        if !positions.flops.iter().enumerate().all(starts_alike) {
            return Err(refuse("it has other start values"));
        } else if fresh.constraints.len() != saved.constraints.len() {
            return Err(refuse("it has other constraints"));
        } else if has_free_unknowns && fresh.inputs.len() != saved.inputs.len() {
            return Err(refuse("it has other unknown values"));
        }
        let has_unknowns = self.unknown_inputs > 0 || saved.inputs.len() > first;
        let is_ternary = notion.is_ternary(Side::Spec);
        // Unknown values are later tied to 0 if none reaches a flop, an output or a probed signal, and 3-valued logic
        // can tell 0 from X. So under a 3-valued notion the circuits must agree with 0 in place of the unknown values
        // too.
        let fillings = match () {
            () if !has_unknowns => &[None][..],
            () if has_free_unknowns => &[None, Some(X)],
            () if is_ternary => &[Some(X), Some([Lit::FALSE, Lit::TRUE])],
            () => &[Some(X)],
        };
        for &filling in fillings {
            let flops_are_ternary = is_ternary || has_unknowns;
            if let Some(name) = positions.first_unequal([&fresh, &saved], filling, flops_are_ternary, stop)? {
                return Err(refuse(&format!("`{name}` has another function")));
            }
        }

        let probe = |number: usize| saved.outputs[positions.outputs[ports + number]].lit;
        self.probes.iter_mut().enumerate().for_each(|(number, port)| port.lit = probe(number));
        self.shown = saved.flops[..self.flops].iter().map(|port| port.lit).collect();
        for flop in (0..self.flops).filter(|_| self.probes_flops) {
            self.shown[positions.flops[flop]] = probe(self.probes.len() + flop);
        }
        saved.outputs.truncate(ports);
        let kinds =
            [(&mut saved.inputs, &fresh.inputs, &positions.inputs), (&mut saved.flops, &fresh.flops, &positions.flops)];
        let ends = [
            (&mut saved.outputs, &self.netlist.outputs, &positions.outputs),
            (&mut saved.bads, &fresh.bads, &positions.bads),
        ];
        for (saved_ports, fresh_ports, positions) in kinds.into_iter().chain(ends) {
            for (port, &position) in fresh_ports.iter().zip(positions) {
                saved_ports[position] = Port { lit: saved_ports[position].lit, ..port.clone() };
            }
        }
        let clock = fresh.clock.and_then(|lit| Some((fresh.aig.input_position(lit.node())?, lit.is_inverted())));
        saved.clock = clock.map(|(input, is_inverted)| saved.inputs[positions.inputs[input]].lit ^ is_inverted);
        self.x_only_flops.iter_mut().for_each(|flop| *flop = positions.flops[*flop]);
        (self.unknown_inputs, self.inputs) = (saved.inputs.len() - first, (0..saved.inputs.len()).collect());
        (self.netlist, self.model) = (saved, None);
        Ok(positions)
    }
}

impl Positions {
    /// The name of an output, bad state, flop or constraint whose function differs between the two netlists, if any.
    /// All unknown values have the rails `filling`; if that is `None`, they are free inputs that the netlists share.
    fn first_unequal(
        &self,
        [fresh, saved]: [&Netlist; 2],
        filling: Option<[Lit; 2]>,
        flops_are_ternary: bool,
        stop: Stop,
    ) -> Result<Option<String>, Error> {
        let mut formula = Formula::default();
        let mut leaf = |is_ternary: bool| {
            let value = formula.graph.leaf();
            let is_known = if is_ternary { formula.graph.leaf() } else { Lit::TRUE };
            [value, !value].map(|rail| formula.graph.and(rail, is_known))
        };
        let mut inputs = [fresh, saved].map(|netlist| vec![filling.unwrap_or(X); netlist.inputs.len()]);
        let first = self.inputs.len();
        let [fresh_unknowns, saved_unknowns] = [fresh, saved].map(|netlist| by_place(&netlist.inputs[first..]));
        let unknowns = fresh_unknowns.into_iter().zip(saved_unknowns).map(|(a, b)| (first + a, first + b));
        for (a, b) in self.inputs.iter().copied().enumerate().chain(unknowns.filter(|_| filling.is_none())) {
            inputs[0][a] = leaf(false);
            inputs[1][b] = inputs[0][a];
        }
        let mut states = [fresh, saved].map(|netlist| vec![X; netlist.flops.len()]);
        for (a, &b) in self.flops.iter().enumerate() {
            states[0][a] = leaf(flops_are_ternary);
            states[1][b] = states[0][a];
        }
        let [fresh_cycle, saved_cycle] = [(fresh, 0), (saved, 1)]
            .map(|(netlist, side)| Rails::of_aig(&mut formula.graph, &netlist.aig, &states[side], &inputs[side], &[]));

        let next = |aig: &Aig, flop: usize| aig.latches()[flop].next;
        let flops =
            self.flops.iter().enumerate().map(|(a, &b)| (&fresh.flops[a], next(&fresh.aig, a), next(&saved.aig, b)));
        let outputs = fresh.outputs.iter().zip(&self.outputs).map(|(port, &b)| (port, port.lit, saved.outputs[b].lit));
        let bads = fresh.bads.iter().zip(&self.bads).map(|(port, &b)| (port, port.lit, saved.bads[b].lit));
        let constraints =
            fresh.constraints.iter().zip(&saved.constraints).map(|(port, other)| (port, port.lit, other.lit));
        let ends = Vec::from_iter(outputs.chain(bads).chain(flops).chain(constraints));
        let rails =
            ends.iter().flat_map(|&(_, a, b)| [0, 1].map(|rail| [fresh_cycle.of(a)[rail], saved_cycle.of(b)[rail]]));
        let found = formula.first_unequal(&Vec::from_iter(rails), stop)?;
        Ok(found.map(|position| ends[position / 2].0.name.clone()))
    }

    pub(crate) fn bad_or_output(&self, position: usize, is_bad: bool) -> usize {
        if is_bad { self.bads[position] } else { self.outputs[position] }
    }
}

impl Interface {
    /// The same interface with positions in the saved circuits. `counts` has the number of inputs of each of those.
    pub(crate) fn moved(&self, positions: &[Positions; 2], counts: [usize; 2]) -> Interface {
        let mut moved = self.clone();
        for side in 0..2 {
            moved.kinds[side] = vec![InputKind::Unknown; counts[side]];
            positions[side].inputs.iter().zip(&self.kinds[side]).for_each(|(&to, &kind)| moved.kinds[side][to] = kind);
        }
        moved.partners = vec![None; counts[1]];
        for (&to, partner) in positions[1].inputs.iter().zip(&self.partners) {
            moved.partners[to] = partner.map(|input| positions[0].inputs[input]);
        }
        for (point, ports) in &mut moved.compared {
            *ports = [0, 1].map(|side| positions[side].bad_or_output(ports[side], *point == ComparePoint::Bad));
        }
        moved.compared.sort_unstable_by_key(|&(point, ports)| (point.min(ComparePoint::Box), ports));
        for tie in moved.namesakes.iter_mut().flatten() {
            (tie.spec, tie.implementation) = (positions[0].flops[tie.spec], positions[1].flops[tie.implementation]);
        }
        moved
    }
}

impl Analysis {
    /// Returns the saved name-based register correspondence. Most of its pairs are only hints. The pairs that can
    /// change what is proved must be exactly those of `named`, the matching that was just computed: that is every pair
    /// with constraints, properties, conditions, `--init paired` or `combinational`, and else the pairs of flops that
    /// decide where an X arises.
    pub(crate) fn namesakes(&self, designs: &[Design; 2], named: &[Tie], options: &Options) -> Result<Vec<Tie>, Error> {
        let [spec_flops, impl_flops] = designs.each_ref().map(|design| design.netlist.flops.len());
        let is_asked_about =
            options.init == Init::Paired || options.notion == Notion::Combinational || options.may_couple();
        let mut must_match = vec![is_asked_about || !options.statements.is_empty(); spec_flops];
        designs[0].unknowns.iter().flat_map(|unknowns| &unknowns.deciding).for_each(|&flop| must_match[flop] = true);
        let counted = |ties: &[Tie]| {
            let mut ties = Vec::from_iter(ties.iter().copied().filter(|tie| must_match[tie.spec]));
            ties.sort_by_key(|tie| tie.spec);
            ties
        };
        let fits = self.namesakes.iter().all(|tie| tie.spec < spec_flops && tie.implementation < impl_flops);
        if fits && counted(&self.namesakes) == counted(named) {
            Ok(self.namesakes.clone())
        } else {
            mismatch("the saved circuits pair flops that the designs do not name alike")
        }
    }
}
