//! State machines that the impl encodes differently from the spec.
//!
//! A register of the spec is a candidate if a run shows few codes in it. A loose flop of the impl belongs to it if its
//! value follows from that code in nearly all runs; the majority decides, so that a fault in the machine's logic shows
//! as a failing point. SAT then adds the states that the run has not reached, until the table is closed under stepping.

use std::collections::BTreeMap;

use lockstep_netlist::{Lit, Logic, Node, NodeMap, splat};
use lockstep_notions::{Formula, Side, name_key};
use rustc_hash::FxHashSet;

use super::Study;
use super::run::{GateIndex, Run};
use crate::Machine;
use crate::tuning::machines as tuning;

/// The name of the register that a flop is a bit of, if its name has an index. What follows the index is kept, since it
/// tells the flops that the step model adds from the register's own.
pub(crate) fn register_of(name: &str) -> Option<(&str, &str)> {
    let (stem, rest) = name.rsplit_once('[')?;
    Some((stem, rest.split_once(']')?.1))
}

fn is_one_hot(code: &[bool]) -> bool {
    code.iter().filter(|&&bit| bit).count() == 1
}

/// For each code that a register shows, the runs of each cycle in which it does.
type Codes = BTreeMap<Vec<bool>, Vec<u64>>;

/// The codes of a register, or `None` if there are too many. A register with no reset may begin in a code that is no
/// state, so a run counts only from the register's first change, if any run has one. Nor is what an X leaves a
/// state, so a run counts only up to that, unless none is left.
fn codes(run: &Run, register: &[Node]) -> Option<Codes> {
    let changed =
        |state: &NodeMap<u64>| register.iter().fold(0, |runs, &flop| runs | state[flop] ^ run.states[0][flop]);
    let ever = run.states.iter().fold(0, |runs, state| runs | changed(state));
    let clean = |tainted: &NodeMap<u64>| register.iter().fold(!0, |runs, &flop| runs & !tainted[flop]);
    let is_never_clean = run.tainted.iter().all(|tainted| clean(tainted) & (ever | splat(ever == 0)) == 0);
    let (mut codes, mut counted) = (Codes::new(), splat(ever == 0));
    for (cycle, state) in run.states.iter().enumerate() {
        counted |= changed(state);
        let mut left = counted & (clean(&run.tainted[cycle]) | splat(is_never_clean));
        while left != 0 {
            let code = Vec::from_iter(register.iter().map(|&flop| state[flop] >> left.trailing_zeros() & 1 == 1));
            let runs =
                register.iter().zip(&code).fold(left, |runs, (&flop, &value)| runs & state[flop].invert_if(!value));
            codes.entry(code).or_insert_with(|| vec![0; run.states.len()])[cycle] = runs;
            left &= !runs;
        }
        if codes.len() > tuning::MAX_STATES {
            return None;
        }
    }
    Some(codes).filter(|codes| !codes.is_empty())
}

/// The value that a flop mostly has under each code, if it follows from the code and is not constant.
fn column(run: &Run, codes: &Codes, flop: Node, must_be_exact: bool) -> Option<Vec<bool>> {
    let (mut values, mut totals, mut misses) = (Vec::new(), [0; 2], 0);
    for runs in codes.values() {
        let count = |value: bool| {
            run.states
                .iter()
                .zip(runs)
                .map(|(state, runs)| (state[flop].invert_if(!value) & runs).count_ones())
                .sum::<u32>()
        };
        let [zeros, ones] = [false, true].map(count);
        (totals, misses) = ([totals[0] + zeros, totals[1] + ones], misses + zeros.min(ones));
        values.push(ones > zeros);
    }
    (misses * tuning::SAMPLES_PER_MISS < totals[0].min(totals[1]) && (misses == 0 || !must_be_exact)).then_some(values)
}

impl Study<'_> {
    /// The loose flops of one design by register, under names that synthesis does not change. A flop may be in several,
    /// by the nets that it drives.
    fn registers(&self, side: Side) -> BTreeMap<(String, String), Vec<Node>> {
        let design = &self.flops.designs[side as usize];
        let names = if side == Side::Impl { design.flop_names() } else { Vec::new() };
        let mut registers = BTreeMap::<_, Vec<Node>>::new();
        for &flop in self.classes.loose.iter().filter(|&&flop| self.flops.side(flop) == side) {
            let position = self.flops.locate(flop).1;
            let own_name = std::slice::from_ref(&design.netlist.flops[position].name);
            for (stem, suffix) in
                names.get(position).map_or(own_name, Vec::as_slice).iter().filter_map(|name| register_of(name))
            {
                let suffix = if suffix.starts_with(':') { suffix } else { "" };
                let register = registers.entry((name_key(stem), suffix.into())).or_default();
                register.extend((register.last() != Some(&flop)).then_some(flop));
            }
        }
        registers
    }

    pub(super) fn find_machines(&mut self, run: &Run, gates: &[GateIndex; 2], data: &FxHashSet<Node>) {
        let (flops, is_lone) = (self.flops, self.classes.lonely(self.flops));
        if self.classes.loose.is_empty() {
            return;
        }
        let (in_spec, in_impl) = (self.registers(Side::Spec), self.registers(Side::Impl));
        let in_register = FxHashSet::from_iter(in_spec.values().flatten().copied());
        let is_scalar = |&flop: &Node| is_lone[flop] && flops.side(flop) == Side::Spec && !in_register.contains(&flop);
        let scalars = Vec::from_iter(self.classes.loose.iter().copied().filter(is_scalar));
        let scalars = (scalars.len() <= tuning::MAX_SCALAR_FLOPS).then(|| (scalars, &[][..]));
        let named =
            in_spec.into_iter().map(|(name, register)| (register, in_impl.get(&name).map_or(&[][..], Vec::as_slice)));
        let may_be_machine = |register: &[Node]| register.len() > 1 && !register.iter().any(|flop| data.contains(flop));
        let mut registers = Vec::from_iter(named.chain(scalars).filter(|(register, _)| may_be_machine(register)));
        registers
            .sort_by_key(|(register, namesakes)| (register.iter().all(|&flop| !is_lone[flop]), namesakes.is_empty()));

        let mut is_taken = NodeMap::new(flops.size(), false);
        for (register, namesakes) in registers.into_iter().take(tuning::MAX_REGISTERS) {
            let Some(codes) = codes(run, &register).filter(|_| !(self.stop)()) else { continue };
            let leaders = Vec::from_iter(register.iter().map(|&flop| self.classes.leader(flop).node()));
            let is_related = |flop: Node| {
                let leader = self.classes.leader(flop).node();
                is_lone[flop] || namesakes.contains(&flop) || leader != Node::CONSTANT && leaders.contains(&leader)
            };
            let candidates =
                self.classes.loose.iter().copied().filter(|&flop| flops.side(flop) == Side::Impl && !is_taken[flop]);
            let columns = Vec::from_iter(candidates.filter(|&flop| is_related(flop)).filter_map(|flop| {
                let leader = self.classes.leader(flop);
                match leader.is_constant() {
                    true => Some((flop, vec![leader == Lit::TRUE; codes.len()])),
                    // Where the register keeps its name, a flop of another name needs better evidence.
                    false => {
                        Some((flop, column(run, &codes, flop, !namesakes.is_empty() && !namesakes.contains(&flop))?))
                    }
                }
            }));
            // A register whose flops all have partners is a machine only if it looks one-hot, or is as yet untouched.
            // The designs may then differ in its illegal codes.
            let explains = columns.iter().any(|&(flop, _)| is_lone[flop]) || register.iter().any(|&flop| is_lone[flop]);
            let is_sparse = codes.len() <= register.len() + 1
                && codes.keys().all(|code| code.iter().filter(|&&bit| bit).count() <= 1);
            let is_one_hot_in_impl =
                |state: usize| columns.iter().filter(|(_, values): &&(Node, Vec<bool>)| values[state]).count() == 1;
            let is_data = register.len().min(columns.len()) > tuning::MAX_DENSE_BITS
                && !codes.keys().all(|code| is_one_hot(code))
                && !(0..codes.len()).all(is_one_hot_in_impl);
            if columns.is_empty() || is_data || !(explains || is_sparse) {
                continue;
            }
            let row = |(state, code): (usize, Vec<bool>)| {
                code.into_iter().chain(columns.iter().map(|(_, values)| values[state])).collect()
            };
            let rows = codes.into_keys().enumerate().map(row).collect();
            let members = Vec::from_iter(register.iter().copied().chain(columns.iter().map(|&(flop, _)| flop)));
            members.iter().for_each(|&flop| is_taken[flop] = true);
            self.machines.push(Machine { flops: members, width: register.len(), rows, can_be_unknown: false });
        }
        // Closing a table shows whether its register is a state machine at all, which must be known before its flops
        // leave their classes for good.
        let before = self.classes.clone();
        let taken =
            |machines: &[Machine]| Vec::from_iter(machines.iter().flat_map(|machine| machine.flops.iter().copied()));
        self.classes.remove(&taken(&self.machines));
        // The rows that SAT adds are right only if the flops that the machines read are related too.
        self.find_moved(run, gates);
        if !self.moved.is_empty() && !self.machines.is_empty() {
            self.refine();
        }
        let overflowed = self.complete_machines();
        let mut position = 0..;
        self.machines.retain(|_| position.next().is_some_and(|position| !overflowed.contains(&position)));
        self.classes = before;
        self.classes.remove(&taken(&self.machines));
    }

    /// Adds to each table the states that can follow those that it has. Returns the positions of the machines that have
    /// turned out to have too many.
    pub(super) fn complete_machines(&mut self) -> FxHashSet<usize> {
        let has_overflowed = |&position: &usize| self.machines[position].rows.len() > tuning::MAX_STATES;
        let (flops, mut overflowed) =
            (self.flops, FxHashSet::from_iter((0..self.machines.len()).filter(has_overflowed)));
        for _ in 0..tuning::MAX_CLOSING_ROUNDS {
            if overflowed.len() == self.machines.len() || (self.stop)() {
                break;
            }
            let relation = self.builder(false).finish();
            let (aig, [spec, _]) = self.cycle(&relation);
            let leaves =
                Vec::from_iter(aig.graph.nodes().skip(1).take(aig.inputs().len() + aig.latches().len()).map(Node::lit));
            let (mut formula, mut has_grown) = (Formula::on(aig.graph), false);
            for position in 0..self.machines.len() {
                while !overflowed.contains(&position) && !(self.stop)() {
                    let Machine { flops: members, width, rows, .. } = &self.machines[position];
                    let next = Vec::from_iter(members[..*width].iter().map(|&flop| flops.latch(flop).next));
                    let graph = &mut formula.graph;
                    let is_in = |row: &Vec<bool>| {
                        graph.all(next.iter().zip(row).map(|(&lit, &value)| spec.image(lit) ^ !value))
                    };
                    let is_known = Vec::from_iter(rows.iter().map(is_in));
                    let is_unknown = next.iter().map(|&lit| spec.image(flops.designs[0].is_unknown(lit)));
                    let is_new = !graph.any(is_known.into_iter().chain(is_unknown));
                    let Ok(Some(model)) = formula.solve_within(&[is_new], &leaves, Some(tuning::CONFLICTS)) else {
                        break;
                    };
                    let step = self.replay(&relation, &Vec::from_iter(model.into_iter().map(splat)));
                    self.add_state(position, &step.next);
                    has_grown = true;
                    overflowed.extend((self.machines[position].rows.len() > tuning::MAX_STATES).then_some(position));
                }
            }
            if !has_grown {
                for machine in &mut self.machines {
                    let next = machine.flops[..machine.width].iter().map(|&flop| flops.latch(flop).next);
                    let is_unknown = formula.graph.any(next.map(|lit| spec.image(flops.designs[0].is_unknown(lit))));
                    machine.can_be_unknown =
                        matches!(formula.solve_within(&[is_unknown], &[], Some(tuning::CONFLICTS)), Ok(Some(_)));
                }
                return overflowed;
            }
        }
        // A counter gains one state in each round, and is no machine that synthesis recodes.
        let is_open = |position: &usize| self.machines[*position].rows.len() >= tuning::MAX_CLOSING_ROUNDS;
        overflowed.extend((0..self.machines.len()).filter(is_open));
        overflowed
    }

    /// Adds the state that a machine has in `next`. If its flops in the impl do not tell that state from another, a
    /// flop that has been constant so far and changes with it joins the machine: the one-hot bit of that state.
    fn add_state(&mut self, position: usize, next: &NodeMap<u64>) {
        let (flops, value) = (self.flops, |flop: Node| next[flop] & 1 == 1);
        let changed =
            self.classes.loose.iter().copied().filter(|&flop| self.classes.leader(flop) == Lit::constant(!value(flop)));
        let (in_impl, in_spec): (Vec<Node>, Vec<Node>) = changed.partition(|&flop| flops.side(flop) == Side::Impl);
        let machine = &mut self.machines[position];
        let code = Vec::from_iter(machine.flops[machine.width..].iter().map(|&flop| value(flop)));
        let lacks_bit = machine.rows.iter().any(|row| row[machine.width..] == code)
            || !is_one_hot(&code) && machine.rows.iter().all(|row| is_one_hot(&row[machine.width..]));
        let reads_machine = |&&flop: &&Node| {
            let read = crate::flops::leaves_of(&flops.designs[1].netlist.aig.graph, flops.latch(flop).next);
            machine.flops[machine.width..].iter().any(|&member| read.contains(&flops.latch(member).node))
        };
        let joining = Vec::from_iter(
            in_impl.iter().filter(|_| lacks_bit && in_impl.len() > in_spec.len()).filter(reads_machine).copied(),
        );
        for &flop in &joining {
            machine.flops.push(flop);
            machine.rows.iter_mut().for_each(|row| row.push(!value(flop)));
        }
        machine.rows.push(machine.flops.iter().map(|&flop| value(flop)).collect());
        self.classes.remove(&joining);
    }
}
