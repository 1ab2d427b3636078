//! Assembles a correspondence from the relations that the searches have found.

use lockstep_netlist::{Graph, Lit, Node, NodeMap, lane};
use lockstep_notions::{Side, Tie};

use crate::flops::{Flops, SIDES, leaves_of};
use crate::{Basis, Correspondence, Machine, Point, Standing, tuning};

/// Logic that flops have moved forward across, seen as a ROM.
struct Table {
    /// The flops of the spec that it reads.
    address: Vec<Node>,
    /// The flops of the impl that hold its result.
    word: Vec<Node>,
}

/// Points must be added in an order in which no flop becomes a member after a value has read it. A value then reads
/// only flops that are free, which lets one substitution make all points hold.
pub(crate) struct Builder<'a> {
    flops: &'a Flops<'a>,
    functions: Graph,
    points: Vec<Point>,
    machines: Vec<Machine>,
    /// What each flop is replaced by: its value if it is a member, and else itself.
    values: NodeMap<Lit>,
    is_read: NodeMap<bool>,
    /// For each flop of the spec, its start as a function of the impl, where that is not simply its value.
    starts: NodeMap<Lit>,
    /// For each design, the images in `functions` of the gates that have been copied there.
    copies: [Option<NodeMap<Lit>>; 2],
}

impl<'a> Builder<'a> {
    pub fn new(flops: &'a Flops) -> Builder<'a> {
        let (functions, mut values) = (flops.graph(), NodeMap::unmapped(flops.size()));
        functions.nodes().for_each(|node| values[node] = node.lit());
        let (is_read, starts) = (NodeMap::new(flops.size(), false), NodeMap::unmapped(flops.size()));
        Builder {
            flops,
            functions,
            points: Vec::new(),
            machines: Vec::new(),
            values,
            is_read,
            starts,
            copies: [None, None],
        }
    }

    fn add(&mut self, flop: Node, value: Lit, basis: Basis) {
        let (side, member) = (self.flops.side(flop), self.flops.latch(flop).node);
        self.values[flop] = value;
        self.points.push(Point { side, member, value, basis, standing: Standing::Open });
    }

    pub fn pair(&mut self, tie: Tie, basis: Basis) {
        let partner = self.flops.leaf(Side::Impl, tie.implementation).lit() ^ tie.inverted;
        self.equate(self.flops.leaf(Side::Spec, tie.spec), partner, basis);
    }

    /// Claims that a flop equals a constant or another flop.
    pub fn equate(&mut self, flop: Node, other: Lit, basis: Basis) {
        self.is_read[other.node()] = true;
        self.add(flop, self.values.image(other), basis);
    }

    /// Claims that the flops of a state machine together hold one of its rows.
    pub fn machine(&mut self, machine: &Machine) {
        self.machines.push(machine.clone());
        let &Machine { ref flops, width, ref rows, .. } = machine;
        let rows = Vec::from_iter(rows.iter().map(Vec::as_slice));
        let by_spec = look_up(&mut self.functions, flops, 0..width, &rows);
        let by_impl = look_up(&mut self.functions, flops, width..flops.len(), &rows);
        for ((&flop, value), start) in flops.iter().zip(by_spec).zip(by_impl) {
            (self.starts[flop], self.is_read[flop]) = (start, true);
            if value != flop.lit() {
                self.add(flop, value, Basis::Recoded);
            }
        }
    }

    /// Claims that a flop equals a gate of the other design, unless a value reads the flop already.
    pub fn moved(&mut self, flop: Node, gate: Lit, inputs: &[bool]) {
        let side = self.flops.side(flop).other();
        let value = self.copy(side, gate, inputs);
        if self.is_read[flop] {
            return;
        } else if side == Side::Impl {
            let mut unchanged = self.leaves(side, inputs, |leaf| leaf.lit());
            self.starts[flop] =
                self.functions.copy_cone(&self.flops.designs[1].netlist.aig.graph, &mut unchanged, gate);
        }
        self.add(flop, value, Basis::Moved);
    }

    /// Claims that a gate of the spec equals a gate of the impl. Both read only flops.
    pub fn gates(&mut self, member: Lit, gate: Lit, inputs: &[bool]) {
        let value = self.copy(Side::Impl, gate, inputs) ^ member.is_inverted();
        let (side, basis, standing) = (Side::Spec, Basis::Moved, Standing::Open);
        self.points.push(Point { side, member: member.node(), value, basis, standing });
        self.mark_read(Side::Spec, member);
    }

    /// Groups the moved flops of the impl by the free flops of the spec that they are functions of. No two tables share
    /// an address flop, and those with too many are left out.
    fn moved_tables(&self) -> Vec<Table> {
        let is_free = |&flop: &Node| {
            self.flops.side(flop) == Side::Spec && self.starts[flop] == Lit::NONE && self.flops.inits[flop].is_none()
        };
        let mut tables: Vec<Table> = Vec::new();
        for &flop in self.flops.observed.iter().filter(|&&flop| self.flops.side(flop) == Side::Impl) {
            let read = leaves_of(&self.functions, self.values[flop]);
            if read.is_empty() || !read.iter().all(is_free) {
                continue;
            }
            let mut table = Table { address: read.clone(), word: vec![flop] };
            for other in tables.extract_if(.., |other| other.address.iter().any(|bit| read.contains(bit))) {
                table.address.extend(other.address.into_iter().filter(|bit| !read.contains(bit)));
                table.word.extend(other.word);
            }
            tables.push(table);
        }
        tables.retain(|table| table.address.len() <= tuning::MAX_INVERTED_FLOPS);
        tables
    }

    /// Where flops have moved forward across a small table, as into the port of a ROM, starts the spec's flops at an
    /// address that holds the impl's word. It does nothing if some moved flop is left over, since the designs then need
    /// opening cycles anyway.
    pub fn invert_moved(&mut self) {
        let tables = self.moved_tables();
        let moved = self.points.iter().filter(|point| point.basis == Basis::Moved && point.side == Side::Impl);
        if moved.count() > tables.iter().map(|table| table.word.len()).sum() {
            return;
        }
        // All tables are read at once, at 64 addresses in each simulation.
        let simulate = |addresses: &[u64]| {
            let mut values = NodeMap::new(self.functions.size(), 0u64);
            for (bit, &flop) in tables.iter().flat_map(|table| table.address.iter().enumerate()) {
                values[flop] = addresses.iter().rev().fold(0, |lanes, address| lanes << 1 | address >> bit & 1);
            }
            self.functions.evaluate(&mut values);
            values
        };
        let depth = tables.iter().map(|table| 1 << table.address.len()).max().unwrap_or(0);
        let runs = Vec::from_iter(Vec::from_iter(0..depth).chunks(64).map(simulate));
        for Table { address, word } in tables {
            let flops = [&address[..], &word].concat();
            let rows = runs.iter().flat_map(|values| {
                let lanes = Vec::from_iter(flops.iter().map(|&flop| values.value(self.values[flop])));
                (0..64).map(move |position| lane(&lanes, position))
            });
            let rows = Vec::from_iter(rows.take(1 << address.len()));
            let rows = Vec::from_iter(rows.iter().map(Vec::as_slice));
            let starts = look_up(&mut self.functions, &flops, address.len()..flops.len(), &rows);
            address.into_iter().zip(starts).for_each(|(flop, start)| self.starts[flop] = start);
        }
    }

    /// A map for copying gates of a design, in which its inputs are constants and its flops have these images.
    fn leaves(&self, side: Side, inputs: &[bool], image: impl Fn(Node) -> Lit) -> NodeMap<Lit> {
        let design = &self.flops.designs[side as usize];
        let (aig, mut map) = (&design.netlist.aig, NodeMap::unmapped(design.netlist.aig.size()));
        aig.inputs().zip(&design.inputs).for_each(|(node, &input)| map[node] = Lit::constant(inputs[input]));
        for (position, latch) in aig.latches().iter().enumerate() {
            map[latch.node] = image(self.flops.leaf(side, position));
        }
        map
    }

    fn mark_read(&mut self, side: Side, gate: Lit) -> Vec<Node> {
        let aig = &self.flops.designs[side as usize].netlist.aig;
        let leaves = leaves_of(&aig.graph, gate).into_iter().filter_map(|node| aig.latch_position(node));
        let flops = Vec::from_iter(leaves.map(|position| self.flops.leaf(side, position)));
        flops.iter().for_each(|&flop| self.is_read[flop] = true);
        flops
    }

    fn copy(&mut self, side: Side, gate: Lit, inputs: &[bool]) -> Lit {
        let mut map = self.copies[side as usize].take().unwrap_or_else(|| self.leaves(side, inputs, Node::lit));
        self.mark_read(side, gate).into_iter().for_each(|flop| map[self.flops.latch(flop).node] = self.values[flop]);
        let value = self.functions.copy_cone(&self.flops.designs[side as usize].netlist.aig.graph, &mut map, gate);
        self.copies[side as usize] = Some(map);
        value
    }

    pub fn finish(self) -> Correspondence {
        let Builder { flops, functions, points, machines, values, is_read, starts, .. } = self;
        let start = |flop: Node| match (starts[flop], values[flop]) {
            (Lit::NONE, value) if value.node() == flop => None,
            (Lit::NONE, value) if value.is_constant() || flops.side(value.node()) == Side::Impl => Some(value),
            // The flop equals another flop of the spec, which starts at its own value or else at 0.
            (Lit::NONE, value) => Some(Lit::constant(flops.inits[value.node()] == Some(true)) ^ value.is_inverted()),
            (start, _) => Some(start),
        };
        let is_unmatched = |&&flop: &&Node| values[flop] == flop.lit() && !is_read[flop];
        let unmatched = Vec::from_iter(flops.observed.iter().filter(is_unmatched).map(|&flop| flops.locate(flop)));
        let of_side = |side: Side| unmatched.iter().filter(|flop| flop.0 == side).map(|flop| flop.1).collect();
        Correspondence {
            designs: flops.designs.clone(),
            starts: (0..flops.designs[0].netlist.flops.len()).map(|flop| start(flops.leaf(Side::Spec, flop))).collect(),
            unmatched: SIDES.map(of_side),
            outputs: vec![Standing::Open; flops.problem.outputs.len()],
            functions,
            points,
            machines,
            assumed_cases: Vec::new(),
            is_sketch: false,
        }
    }
}

/// Builds a decision tree that reads the flops at the positions `keys`, and gives the value of every flop in the row
/// that has those keys. Any other keys give some row too, so the result is always a legal code. Balanced decisions keep
/// the tree shallow, and make random keys reach every row.
fn look_up(graph: &mut Graph, flops: &[Node], keys: std::ops::Range<usize>, rows: &[&[bool]]) -> Vec<Lit> {
    let rarer = |&key: &usize| {
        let ones = rows.iter().filter(|row| row[key]).count();
        ones.min(rows.len() - ones)
    };
    let Some(key) = keys.clone().max_by_key(rarer).filter(|key| rarer(key) > 0) else {
        return rows[0].iter().copied().map(Lit::constant).collect();
    };
    let (high, low): (Vec<&[bool]>, Vec<&[bool]>) = rows.iter().partition(|row| row[key]);
    let [high, low] = [high, low].map(|rows| look_up(graph, flops, keys.clone(), &rows));
    let select = |(high, low)| if high == low { high } else { graph.mux(flops[key].lit(), high, low) };
    high.into_iter().zip(low).map(select).collect()
}
