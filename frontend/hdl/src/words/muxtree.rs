//! Removes the `x`s that Yosys introduces when it turns a procedural block into multiplexers.
//!
//! Yosys gives each value that is computed within a branch an `x` for all other branches. A processor has thousands of
//! these, and none is observable. A cell's *guards* are the select values that every path from it to a named signal, a
//! flop or an instance needs in order to pass its multiplexers. An arm of the cell that contradicts its guards is never
//! observed, so it may have any value.

use std::cell::LazyCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::json::{Bit, Cell, Module};

/// The most guards that are kept for a cell. Forgetting the rest is safe, since it can only leave an `x` in place.
const MAX_GUARDS: usize = 256;
pub(super) const GENERATED: &str = "$procmux";

#[derive(Clone, Copy, PartialEq, Eq)]
struct CellId(usize);

/// A select, and the value that it must have.
type Guard = (Bit, bool);

impl Cell {
    pub(super) fn pin(&self, name: &str) -> &[Bit] {
        self.connections.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether the cell is a built-in operator of Yosys, with the output `Y` and no other pins than `A`, `B` and `S`.
    /// Such a cell is purely combinational, and has no effect except on `Y`.
    fn is_operator(&self) -> bool {
        let is_built_in = |name: &str| name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
        (self.kind.strip_prefix('$').is_some_and(is_built_in) || self.kind == "$_BUF_")
            && !self.pin("Y").is_empty()
            && self.connections.iter().all(|(pin, _)| ["A", "B", "S", "Y"].contains(&pin))
    }

    pub(super) fn is_mux(&self) -> bool {
        let (width, selects) = (self.pin("Y").len(), self.pin("S").len());
        (self.kind == "$pmux" || self.kind == "$mux" && selects == 1)
            && self.is_operator()
            && [self.pin("A").len(), self.pin("B").len()] == [width, width * selects]
    }
}

/// Maps each select of a `case` to the first select that makes the same comparison. Yosys repeats the comparison for
/// each multiplexer of the `case`.
fn same_selects(module: &Module) -> FxHashMap<Bit, Bit> {
    let (mut same, mut firsts) = (FxHashMap::default(), FxHashMap::default());
    for kind in ["$eq", "$reduce_or"] {
        for (_, cell) in module.cells.iter().filter(|(name, cell)| name.starts_with(GENERATED) && cell.kind == kind) {
            let operands =
                ["A", "B"].map(|pin| Vec::from_iter(cell.pin(pin).iter().map(|bit| *same.get(bit).unwrap_or(bit))));
            if let &[output] = cell.pin("Y")
                && operands.iter().flatten().all(|bit| !matches!(bit, Bit::X | Bit::Z))
                && !cell.parameters.is_set("A_SIGNED")
            {
                same.insert(output, *firsts.entry((kind, operands)).or_insert(output));
            }
        }
    }
    same
}

/// The guards that must hold for `bit` to be 1. They are found by following multiplexers backwards for as long as only
/// one arm can be other than 0.
fn conditions(mut bit: Bit, muxes: &FxHashMap<Bit, (&Cell, usize)>, same: &FxHashMap<Bit, Bit>) -> Vec<Guard> {
    let mut all = Vec::new();
    while let Some(&(cell, place)) = muxes.get(&bit).filter(|_| all.len() < MAX_GUARDS) {
        let is_excluded = |guards: &[Guard]| guards.iter().any(|&(select, value)| all.contains(&(select, !value)));
        let mut live = arms(cell, same)
            .into_iter()
            .skip(1)
            .filter(|(arm, guards)| arm[place] != Bit::Value(false) && !is_excluded(guards));
        let (Some((arm, guards)), None) = (live.next(), live.next()) else { break };
        if guards.is_empty() {
            break;
        }
        all.extend(guards);
        bit = arm[place];
    }
    all
}

/// For each cell in order, the guards of its address and data if it is a memory's write port, and else none. Address
/// and data are observed only while one of the port's enables is on.
fn write_guards(module: &Module, same: &FxHashMap<Bit, Bit>) -> Vec<Vec<Guard>> {
    let muxes = LazyCell::new(|| {
        let cells = module.cells.iter().filter(|(name, cell)| name.starts_with(GENERATED) && cell.is_mux());
        cells
            .flat_map(|(_, cell)| cell.pin("Y").iter().zip(0..).map(move |(&bit, place)| (bit, (cell, place))))
            .collect()
    });
    let of_port = |cell: &Cell| {
        let mut enables = Vec::from_iter(
            cell.pin("EN").iter().filter(|&&enable| cell.kind.starts_with("$memwr") && enable != Bit::Value(false)),
        );
        enables.dedup();
        let each = enables.into_iter().map(|&enable| conditions(enable, &muxes, same));
        each.reduce(|a, b| a.into_iter().filter(|guard| b.contains(guard)).collect()).unwrap_or_default()
    };
    module.cells.iter().map(|(_, cell)| of_port(cell)).collect()
}

/// The groups of bits that a cell reads, each with the guards under which the cell passes it on. Only a multiplexer's
/// data arms have guards, and its first group is its selects.
fn arms<'a>(cell: &'a Cell, same: &FxHashMap<Bit, Bit>) -> Vec<(&'a [Bit], Vec<Guard>)> {
    if !cell.is_mux() {
        let read = cell.connections.iter().filter(|&(pin, _)| pin != "Y" || !cell.is_operator());
        return read.map(|(_, bits)| (&bits[..], Vec::new())).collect();
    }
    let guard = |bit: &Bit, value: bool| matches!(bit, Bit::Net(_)).then(|| (*same.get(bit).unwrap_or(bit), value));
    let selects = cell.pin("S");
    let chosen = cell.pin("B").chunks(cell.pin("Y").len()).zip(selects);
    let otherwise =
        (cell.pin("A"), selects.iter().filter_map(|select| guard(select, false)).take(MAX_GUARDS).collect());
    let chosen = chosen.map(|(arm, select)| (arm, Vec::from_iter(guard(select, true))));
    [(selects, Vec::new()), otherwise].into_iter().chain(chosen).collect()
}

impl Module {
    /// The guards of each cell, in the order of the cells. They are derived from those of the cell's readers, so a cell
    /// gets none if a combinational loop leaves one of its readers undecided.
    fn guards(&self, same: &FxHashMap<Bit, Bit>) -> Vec<Vec<Guard>> {
        let cells = Vec::from_iter(self.cells.iter().map(|(_, cell)| cell));
        // A cell's guards are the intersection over its readers, so `None` stands for the full set until one is seen.
        let mut guards = Vec::from_iter(cells.iter().map(|cell| (!cell.is_operator()).then(Vec::new)));
        let mut drivers: FxHashMap<Bit, CellId> = FxHashMap::default();
        for (cell_index, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_operator()) {
            for &bit in cell.pin("Y").iter().filter(|bit| matches!(bit, Bit::Net(_))) {
                // Two drivers of one net affect each other's result, so neither gets any guards.
                drivers.insert(bit, CellId(cell_index)).into_iter().for_each(|other| {
                    (guards[other.0], guards[cell_index]) = (Some(Vec::new()), Some(Vec::new()));
                });
            }
        }
        let drivers_of = |bits: &[Bit]| {
            let mut all = Vec::from_iter(bits.iter().filter_map(|bit| drivers.get(bit).copied()));
            all.dedup();
            all
        };
        for (_, signal) in self.ports.iter().chain(self.netnames.iter().filter(|(_, netname)| netname.hide_name == 0)) {
            drivers_of(&signal.bits).into_iter().for_each(|driver| guards[driver.0] = Some(Vec::new()));
        }
        let mut readers = vec![0usize; cells.len()];
        let read = cells.iter().flat_map(|cell| arms(cell, same)).flat_map(|(bits, _)| drivers_of(bits));
        read.for_each(|driver| readers[driver.0] += 1);
        // A cell whose guards are already empty cannot change, so it need not wait for its readers. That breaks most
        // loops.
        let is_ready = |cell_index: usize, guards: &[Option<Vec<Guard>>], readers: &[usize]| {
            readers[cell_index] == 0 || guards[cell_index].as_ref().is_some_and(Vec::is_empty)
        };
        let mut is_done = Vec::from_iter((0..cells.len()).map(|cell_index| is_ready(cell_index, &guards, &readers)));
        let mut ready = Vec::from_iter((0..cells.len()).filter(|&cell_index| is_done[cell_index]));
        let written = write_guards(self, same);
        while let Some(reader) = ready.pop() {
            let (behind, mut read) = (guards[reader].clone(), arms(cells[reader], same));
            for ((pin, _), (_, arm_guards)) in cells[reader].connections.iter().zip(&mut read) {
                arm_guards.extend(written[reader].iter().filter(|_| pin == "ADDR" || pin == "DATA"));
            }
            for (bits, arm_guards) in read {
                let passed = behind
                    .as_ref()
                    .map(|behind| Vec::from_iter(arm_guards.iter().chain(behind).copied().take(MAX_GUARDS)));
                for CellId(driver) in drivers_of(bits) {
                    match (&mut guards[driver], &passed) {
                        (_, None) => {}
                        (Some(so_far), Some(passed)) => so_far.retain(|guard| passed.contains(guard)),
                        (so_far, passed) => so_far.clone_from(passed),
                    }
                    readers[driver] -= 1;
                    if !is_done[driver] && is_ready(driver, &guards, &readers) {
                        is_done[driver] = true;
                        ready.push(driver);
                    }
                }
            }
        }
        guards
            .into_iter()
            .zip(is_done)
            .map(|(cell_guards, is_done)| cell_guards.filter(|_| is_done).unwrap_or_default())
            .collect()
    }

    /// Bypasses the buffers that Yosys's `insbuf` has put between a block's temporary wires, which is safe because each
    /// of those has one driver. Also removes the flops on temporary wires that nothing reads.
    fn bypass_temporaries(&mut self) {
        let named = FxHashSet::from_iter(
            self.ports
                .iter()
                .chain(
                    self.netnames
                        .iter()
                        .filter(|(_, signal)| signal.hide_name == 0 || signal.attributes.get("init").is_some()),
                )
                .flat_map(|(_, signal)| &signal.bits),
        );
        let buffered = |cell: &Cell| match (&*cell.kind, cell.pin("Y"), cell.pin("A")) {
            ("$_BUF_", &[output @ Bit::Net(_)], &[input]) if !named.contains(&output) => Some((output, input)),
            _ => None,
        };
        let read = self
            .cells
            .iter()
            .flat_map(|(_, cell)| cell.connections.iter().filter(|&(pin, _)| pin != "Q" || cell.kind != "$dff"));
        let read = FxHashSet::from_iter(read.flat_map(|(_, bits)| bits.iter().copied()));
        self.cells.0.retain(|(_, cell)| {
            cell.kind != "$dff" || cell.pin("Q").iter().any(|bit| read.contains(bit) || named.contains(bit))
        });
        let sources = FxHashMap::from_iter(self.cells.iter().filter_map(|(_, cell)| buffered(cell)));
        for cell in self.cells.values_mut().filter(|_| !sources.is_empty()) {
            let is_reader = cell.is_operator() || cell.kind.starts_with("$memwr");
            let is_read = |pin: &str| is_reader && pin != "Y" || cell.kind == "$dff" && pin == "D";
            let read = cell.connections.0.iter_mut().filter(|(pin, _)| is_read(pin)).flat_map(|(_, bits)| bits);
            for bit in read {
                *bit = std::iter::successors(Some(*bit), |output| sources.get(output).copied())
                    .take(MAX_GUARDS)
                    .last()
                    .unwrap_or(*bit);
            }
        }
    }

    pub(super) fn drop_dead_unknowns(&mut self) {
        let has_x = |bits: &[Bit]| bits.contains(&Bit::X);
        let may_be_dead = |name: &str, cell: &Cell| {
            name.starts_with(GENERATED) && cell.is_mux() && (has_x(cell.pin("A")) || has_x(cell.pin("B")))
        };
        if !self.cells.iter().any(|(name, _)| name.starts_with(GENERATED)) {
            return;
        }
        self.bypass_temporaries();
        let same = same_selects(self);
        let guards = self.guards(&same);
        for ((_, cell), guards) in
            self.cells.0.iter_mut().zip(guards).filter(|((name, cell), _)| may_be_dead(name, cell))
        {
            let needs = |select: &Bit, value: bool| guards.contains(&(*same.get(select).unwrap_or(select), value));
            let arms = cell.pin("B").chunks(cell.pin("Y").len()).zip(cell.pin("S"));
            let live = Vec::from_iter(arms.filter(|(arm, select)| !has_x(arm) || !needs(select, false)));
            let taken = live.iter().find(|(_, select)| needs(select, true) && has_x(cell.pin("A")));
            let otherwise = taken.map_or(cell.pin("A"), |(arm, _)| arm).to_vec();
            let is_wire = live.len() == usize::from(taken.is_some());
            let (chosen, selects) = (
                live.iter().flat_map(|(arm, _)| *arm).copied().collect(),
                live.iter().map(|live_arm| *live_arm.1).collect(),
            );
            cell.connections.set("A", otherwise);
            if is_wire {
                cell.kind = "$buf".into();
                cell.connections.0.retain(|(pin, _)| pin == "A" || pin == "Y");
            } else {
                cell.connections.set("B", chosen);
                cell.connections.set("S", selects);
            }
        }
    }
}
