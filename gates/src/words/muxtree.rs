//! Drops the `x`s that only come of turning a block into multiplexers.
//!
//! Yosys gives each value that is worked out within a branch an `x` for all other branches. There are thousands in a
//! processor, and none can show. A cell's *guards* are the selects that every path from it to a named signal, a flop or
//! an instance has to pass. An arm that contradicts them is never looked at, so it may have any value.

use rustc_hash::FxHashMap;

use super::json::{Bit, Cell, Module};

/// Further ones are forgotten, which only keeps an `x`.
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

    /// Whether `Y` is a function of its other pins, and it has no other effect.
    fn is_operator(&self) -> bool {
        let is_built_in = |name: &str| name.bytes().all(|own| own.is_ascii_lowercase() || own == b'_');
        self.kind.strip_prefix('$').is_some_and(is_built_in)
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

/// Each multiplexer of a `case` compares anew. This has the first of all such selects that are the same.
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

/// The bits that a cell reads, each run with the guards that the cell itself puts on it.
fn arms<'a>(cell: &'a Cell, same: &FxHashMap<Bit, Bit>) -> Vec<(&'a [Bit], Vec<Guard>)> {
    if !cell.is_mux() {
        let read = cell.connections.iter().filter(|&(pin, _)| pin != "Y" || !cell.is_operator());
        return read.map(|(_, bits)| (&bits[..], Vec::new())).collect();
    }
    let guard = |bit: &Bit, value: bool| matches!(bit, Bit::Net(_)).then(|| (*same.get(bit).unwrap_or(bit), value));
    let selects = cell.pin("S");
    let chosen = cell.pin("B").chunks(cell.pin("Y").len()).zip(selects);
    let otherwise = (cell.pin("A"), selects.iter().filter_map(|own| guard(own, false)).take(MAX_GUARDS).collect());
    let chosen = chosen.map(|(arm, select)| (arm, Vec::from_iter(guard(select, true))));
    [(selects, Vec::new()), otherwise].into_iter().chain(chosen).collect()
}

impl Module {
    /// For each cell. There are none for a cell on a loop or before one.
    fn guards(&self, same: &FxHashMap<Bit, Bit>) -> Vec<Vec<Guard>> {
        let cells = Vec::from_iter(self.cells.iter().map(|(_, cell)| cell));
        // `None` stands for all, until the first reader is seen.
        let mut guards = Vec::from_iter(cells.iter().map(|cell| (!cell.is_operator()).then(Vec::new)));
        let mut drivers: FxHashMap<Bit, CellId> = FxHashMap::default();
        for (own, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.is_operator()) {
            for &bit in cell.pin("Y").iter().filter(|bit| matches!(bit, Bit::Net(_))) {
                // Two drivers of one net bear on each other.
                drivers.insert(bit, CellId(own)).into_iter().for_each(|other| {
                    (guards[other.0], guards[own]) = (Some(Vec::new()), Some(Vec::new()));
                });
            }
        }
        let drivers_of = |bits: &[Bit]| {
            let mut all = Vec::from_iter(bits.iter().filter_map(|bit| drivers.get(bit).copied()));
            all.dedup();
            all
        };
        for (_, signal) in self.ports.iter().chain(self.netnames.iter().filter(|(_, own)| own.hide_name == 0)) {
            drivers_of(&signal.bits).into_iter().for_each(|driver| guards[driver.0] = Some(Vec::new()));
        }
        let mut readers = vec![0usize; cells.len()];
        let read = cells.iter().flat_map(|cell| arms(cell, same)).flat_map(|(bits, _)| drivers_of(bits));
        read.for_each(|driver| readers[driver.0] += 1);
        // A cell that has no guards left need not wait for its readers, which is what opens most loops.
        let is_ready = |own: usize, guards: &[Option<Vec<Guard>>], readers: &[usize]| {
            readers[own] == 0 || guards[own].as_ref().is_some_and(Vec::is_empty)
        };
        let mut is_done = Vec::from_iter((0..cells.len()).map(|own| is_ready(own, &guards, &readers)));
        let mut ready = Vec::from_iter((0..cells.len()).filter(|&own| is_done[own]));
        while let Some(reader) = ready.pop() {
            let behind = guards[reader].clone();
            for (bits, own) in arms(cells[reader], same) {
                let passed =
                    behind.as_ref().map(|behind| Vec::from_iter(own.iter().chain(behind).copied().take(MAX_GUARDS)));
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
        guards.into_iter().zip(is_done).map(|(own, is_done)| own.filter(|_| is_done).unwrap_or_default()).collect()
    }

    pub(super) fn drop_dead_unknowns(&mut self) {
        let has_x = |bits: &[Bit]| bits.contains(&Bit::X);
        let may_be_dead = |name: &str, cell: &Cell| {
            name.starts_with(GENERATED) && cell.is_mux() && (has_x(cell.pin("A")) || has_x(cell.pin("B")))
        };
        if !self.cells.iter().any(|(name, cell)| may_be_dead(name, cell)) {
            return;
        }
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
            let (chosen, selects) =
                (live.iter().flat_map(|(arm, _)| *arm).copied().collect(), live.iter().map(|own| *own.1).collect());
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
