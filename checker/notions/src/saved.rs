//! The circuits that evidence holds, and why they may stand for the designs.
//!
//! Traces, guesses and certificates speak of the saved circuits, by position and by node number. A circuit is adopted
//! only if the design, read anew, has the same inputs, flops and outputs by name, the same start values, and the same
//! functions, in 3-valued logic where that counts. So a reader may order and spell its gates as it likes.

use lockstep_netlist::{Aig, Lit, Netlist, Port};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::interface::{Interface, Junction};
use crate::problem::mismatch;
use crate::rails::{Rails, X};
use crate::{Design, Error, Formula, InputKind, Notion, Options, Problem, Side, Tie};

/// Before the name of an output that only shows a signal inside.
const PROBE: &str = "probe ";

/// What was found out about the circuits, beside their gates. Evidence stores it, so it is a format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Analysis {
    /// For each design, the next states and outputs that an unknown value may reach, numbered in that order.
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
    /// Each design's circuit as it was read. Signals that the options name follow its outputs.
    pub fn circuits(&self) -> (Vec<&Netlist>, Analysis) {
        let reached = self.designs.iter().map(|design| design.reached.clone()).collect();
        let namesakes = if self.is_equivalence() { self.namesakes() } else { Vec::new() };
        let circuits = self.designs.iter().map(|design| design.as_read.as_ref().unwrap_or(&design.netlist));
        (circuits.collect(), Analysis { reached, namesakes })
    }
}

/// For each of `ours`, the position of its namesake. Ports that share a name pair in order.
fn by_name(ours: &[Port], theirs: &[Port]) -> Option<Vec<usize>> {
    let mut positions: FxHashMap<String, Vec<usize>> = FxHashMap::default();
    theirs
        .iter()
        .enumerate()
        .rev()
        .for_each(|(position, port)| positions.entry(port.symbol()).or_default().push(position));
    ours.iter()
        .map(|port| positions.get_mut(&port.symbol())?.pop())
        .collect::<Option<_>>()
        .filter(|_| ours.len() == theirs.len())
}

/// Unknown values have no names, so they pair in the order of their lines and columns.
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
    /// The netlist, with an output for each signal inside that the options name.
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

    /// Puts the saved circuit in the place of its own, if they are the same. `has_free_unknowns` says that the values
    /// of its unknowns count, and not only where they reach.
    pub(crate) fn adopt(
        &mut self,
        mut saved: Netlist,
        has_free_unknowns: bool,
        notion: Notion,
        stop: Stop,
    ) -> Result<Positions, Error> {
        let path = self.source.path.display().to_string();
        let refuse = |why: &str| Error::Mismatch(format!("the saved circuit is not what {path} means: {why}"));
        let ours = self.probed();
        let (ports, first) = (self.netlist.outputs.len(), ours.inputs.len() - self.unknown_inputs);
        let keeps_kind = |positions: &Vec<usize>, count: usize| positions[..count].iter().all(|&own| own < count);
        let known = saved.inputs.get(..first).unwrap_or_default();
        let positions = Positions {
            inputs: by_name(&ours.inputs[..first], known).ok_or_else(|| refuse("it has other inputs"))?,
            flops: (by_name(&ours.flops, &saved.flops).filter(|own| keeps_kind(own, self.flops)))
                .ok_or_else(|| refuse("it has other flops"))?,
            outputs: (by_name(&ours.outputs, &saved.outputs).filter(|own| keeps_kind(own, ports)))
                .ok_or_else(|| refuse("it has other outputs"))?,
            bads: by_name(&ours.bads, &saved.bads).ok_or_else(|| refuse("it has other bad states"))?,
        };
        let starts_alike =
            |(flop, &other): (usize, &usize)| ours.aig.latches()[flop].init == saved.aig.latches()[other].init;
        if !positions.flops.iter().enumerate().all(starts_alike) {
            return Err(refuse("it has other start values"));
        } else if ours.constraints.len() != saved.constraints.len() {
            return Err(refuse("it has other constraints"));
        } else if has_free_unknowns && ours.inputs.len() != saved.inputs.len() {
            return Err(refuse("it has other unknown values"));
        }
        let has_unknowns = self.unknown_inputs > 0 || saved.inputs.len() > first;
        let is_ternary = notion.is_ternary(Side::Spec);
        // An unknown that cannot show is later taken for 0, which 3-valued logic can tell from X.
        let fillings = match () {
            () if !has_unknowns => &[None][..],
            () if has_free_unknowns => &[None, Some(X)],
            () if is_ternary => &[Some(X), Some([Lit::FALSE, Lit::TRUE])],
            () => &[Some(X)],
        };
        for &filling in fillings {
            let flops_are_ternary = is_ternary || has_unknowns;
            if let Some(name) = positions.first_unequal([&ours, &saved], filling, flops_are_ternary, stop)? {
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
            [(&mut saved.inputs, &ours.inputs, &positions.inputs), (&mut saved.flops, &ours.flops, &positions.flops)];
        let ends = [
            (&mut saved.outputs, &self.netlist.outputs, &positions.outputs),
            (&mut saved.bads, &ours.bads, &positions.bads),
        ];
        for (theirs, ours, positions) in kinds.into_iter().chain(ends) {
            for (port, &position) in ours.iter().zip(positions) {
                theirs[position] = Port { lit: theirs[position].lit, ..port.clone() };
            }
        }
        let clock = ours.clock.and_then(|lit| Some((ours.aig.input_position(lit.node())?, lit.is_inverted())));
        saved.clock = clock.map(|(input, is_inverted)| saved.inputs[positions.inputs[input]].lit ^ is_inverted);
        self.blank.iter_mut().for_each(|flop| *flop = positions.flops[*flop]);
        (self.unknown_inputs, self.inputs) = (saved.inputs.len() - first, (0..saved.inputs.len()).collect());
        (self.netlist, self.model) = (saved, None);
        Ok(positions)
    }
}

impl Positions {
    /// The name of a signal that can differ in one cycle. Unknowns are all `filling`, or else free and paired.
    fn first_unequal(
        &self,
        [ours, theirs]: [&Netlist; 2],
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
        let mut inputs = [ours, theirs].map(|own| vec![filling.unwrap_or(X); own.inputs.len()]);
        let first = self.inputs.len();
        let [our_unknowns, their_unknowns] = [ours, theirs].map(|own| by_place(&own.inputs[first..]));
        let unknowns = our_unknowns.into_iter().zip(their_unknowns).map(|(a, b)| (first + a, first + b));
        for (a, b) in self.inputs.iter().copied().enumerate().chain(unknowns.filter(|_| filling.is_none())) {
            inputs[0][a] = leaf(false);
            inputs[1][b] = inputs[0][a];
        }
        let mut states = [ours, theirs].map(|own| vec![X; own.flops.len()]);
        for (a, &b) in self.flops.iter().enumerate() {
            states[0][a] = leaf(flops_are_ternary);
            states[1][b] = states[0][a];
        }
        let [our_cycle, their_cycle] = [(ours, 0), (theirs, 1)]
            .map(|(own, side)| Rails::of_aig(&mut formula.graph, &own.aig, &states[side], &inputs[side], &[]));

        let next = |aig: &Aig, flop: usize| aig.latches()[flop].next;
        let flops =
            self.flops.iter().enumerate().map(|(a, &b)| (&ours.flops[a], next(&ours.aig, a), next(&theirs.aig, b)));
        let outputs = ours.outputs.iter().zip(&self.outputs).map(|(port, &b)| (port, port.lit, theirs.outputs[b].lit));
        let bads = ours.bads.iter().zip(&self.bads).map(|(port, &b)| (port, port.lit, theirs.bads[b].lit));
        let constraints =
            ours.constraints.iter().zip(&theirs.constraints).map(|(port, other)| (port, port.lit, other.lit));
        let ends = Vec::from_iter(outputs.chain(bads).chain(flops).chain(constraints));
        let rails =
            ends.iter().flat_map(|&(_, a, b)| [0, 1].map(|rail| [our_cycle.of(a)[rail], their_cycle.of(b)[rail]]));
        let found = formula.first_unequal(&Vec::from_iter(rails), stop)?;
        Ok(found.map(|position| ends[position / 2].0.name.clone()))
    }

    pub(crate) fn bad_or_output(&self, position: usize, is_bad: bool) -> usize {
        if is_bad { self.bads[position] } else { self.outputs[position] }
    }
}

impl Interface {
    /// The same between the saved circuits, which have so many inputs.
    pub(crate) fn moved(&self, positions: &[Positions; 2], counts: [usize; 2]) -> Interface {
        let mut moved = self.clone();
        for side in 0..2 {
            moved.kinds[side] = vec![InputKind::Unknown; counts[side]];
            positions[side].inputs.iter().zip(&self.kinds[side]).for_each(|(&to, &kind)| moved.kinds[side][to] = kind);
        }
        moved.partners = vec![None; counts[1]];
        for (&to, partner) in positions[1].inputs.iter().zip(&self.partners) {
            moved.partners[to] = partner.map(|own| positions[0].inputs[own]);
        }
        for (junction, ports) in &mut moved.compared {
            *ports = [0, 1].map(|side| positions[side].bad_or_output(ports[side], *junction == Junction::Bad));
        }
        moved.compared.sort_unstable_by_key(|&(junction, ports)| (junction.min(Junction::Box), ports));
        for tie in moved.namesakes.iter_mut().flatten() {
            (tie.spec, tie.implementation) = (positions[0].flops[tie.spec], positions[1].flops[tie.implementation]);
        }
        moved
    }
}

impl Analysis {
    /// The saved namesakes. Most are only hints. Those that bear on the question must be what the names say.
    pub(crate) fn namesakes(&self, designs: &[Design; 2], named: &[Tie], options: &Options) -> Result<Vec<Tie>, Error> {
        let [ours, theirs] = designs.each_ref().map(|design| design.netlist.flops.len());
        let mut counts = vec![!options.statements.is_empty(); ours];
        designs[0].unknowns.iter().flat_map(|own| &own.deciding).for_each(|&flop| counts[flop] = true);
        let counted = |ties: &[Tie]| {
            let mut ties = Vec::from_iter(ties.iter().copied().filter(|tie| counts[tie.spec]));
            ties.sort_by_key(|tie| tie.spec);
            ties
        };
        let fits = self.namesakes.iter().all(|tie| tie.spec < ours && tie.implementation < theirs);
        if fits && counted(&self.namesakes) == counted(named) {
            Ok(self.namesakes.clone())
        } else {
            mismatch("the saved circuits pair flops that the designs do not name alike")
        }
    }
}
