//! State equivalence by partition refinement on BDDs (Jiang and Brayton). It finds the classes of equivalent states of
//! one machine. Two designs become one machine by sharing their latches and adding a first latch that selects the
//! design, which takes half the variables of their product.
//!
//! The latches come first in the order. So in the diagram of any function of state and inputs, two states lead to the
//! same node exactly when the function is the same for both under all inputs. The classes are split by each output in
//! turn, and then by each bit of the number of the next state's class. Only states that some sequence tells apart are
//! ever split, and once nothing splits, states of one class give the same outputs and step into one class.

use lockstep_netlist::{Aig, Graph, Lit};
use rustc_hash::FxHashMap;

use crate::{Bdd, Budget, Halt, Level, MAX_LEVELS, Operations, Store, Translation};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BranchId(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Class(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Branch {
    Leaf(Class),
    Fork(Level, [BranchId; 2]),
}

/// A decision diagram over the latches whose leaves are classes. Children come before their parents.
pub struct Partition {
    branches: Vec<Branch>,
    root: BranchId,
    classes: u32,
    latches: usize,
}

/// Refines a partition by a BDD. Two states stay together if they share a class of `old` and lead to the same node of
/// the BDD.
struct Splitter<'a, 'b> {
    old: &'a Partition,
    bdds: &'a mut Operations<'b>,
    new: Partition,
    done: FxHashMap<(BranchId, Bdd), BranchId>,
    known: FxHashMap<Branch, BranchId>,
}

impl Splitter<'_, '_> {
    fn split(&mut self, branch: BranchId, bdd: Bdd) -> Result<BranchId, Halt> {
        if let Some(&done) = self.done.get(&(branch, bdd)) {
            return Ok(done);
        }
        self.bdds.step()?;
        if self.done.len() >= self.bdds.store.budget.nodes {
            return Err(Halt::OverBudget);
        }
        let top = self.old.level(branch).min(self.bdds.store.level(bdd));
        let made = if top.index() < self.old.latches {
            let (branches, bdds) = (self.old.cofactors(branch, top), self.bdds.store.cofactors(bdd, top));
            let children = [self.split(branches[0], bdds[0])?, self.split(branches[1], bdds[1])?];
            if children[0] == children[1] { children[0] } else { self.add(Branch::Fork(top, children)) }
        } else {
            self.new.classes += 1;
            self.add(Branch::Leaf(Class(self.new.classes - 1)))
        };
        self.done.insert((branch, bdd), made);
        Ok(made)
    }

    fn add(&mut self, branch: Branch) -> BranchId {
        *self.known.entry(branch).or_insert_with(|| {
            self.new.branches.push(branch);
            BranchId(self.new.branches.len() as u32 - 1)
        })
    }
}

impl Partition {
    pub fn of(machine: &Aig, outputs: &[Lit], budget: Budget, stop: &dyn Fn() -> bool) -> Result<Partition, Halt> {
        let latches = machine.latches().len();
        if latches + machine.inputs().len() > MAX_LEVELS {
            return Err(Halt::OverBudget);
        }
        let mut store = Store::new(budget);
        let bdds = &mut store.operations(stop);
        let roots = machine.latches().iter().map(|latch| latch.next).chain(outputs.iter().copied()).collect();
        let place = |node| machine.latch_position(node).or(machine.input_position(node).map(|input| latches + input));
        let level = |node| Level(place(node).expect("a leaf is a latch or an input") as u32);
        let functions = Translation::new(&machine.graph, roots).finish(&machine.graph, level, bdds)?;
        let (next, outputs) = functions.split_at(latches);

        let whole = Partition { branches: vec![Branch::Leaf(Class(0))], root: BranchId(0), classes: 1, latches };
        let mut partition = outputs.iter().try_fold(whole, |partition, &output| partition.split_by(output, bdds))?;
        loop {
            let mut finer: Option<Partition> = None;
            for bit in 0..u32::BITS - (partition.classes - 1).leading_zeros() {
                bdds.store.collect_garbage(|| next.iter().copied());
                let leaf = |Class(class)| Bdd::constant(class >> bit & 1 == 1);
                let later = partition
                    .fold(partition.root, leaf, |level, [low, high]| bdds.mux(next[level.index()], high, low))?;
                finer = Some(finer.as_ref().unwrap_or(&partition).split_by(later, bdds)?);
            }
            match finer.filter(|finer| finer.classes > partition.classes) {
                Some(finer) => partition = finer,
                None => return Ok(partition),
            }
        }
    }

    fn split_by(&self, bdd: Bdd, bdds: &mut Operations) -> Result<Partition, Halt> {
        let new = Partition { branches: Vec::new(), classes: 0, ..*self };
        let mut splitter = Splitter { old: self, bdds, new, done: FxHashMap::default(), known: FxHashMap::default() };
        let root = splitter.split(self.root, bdd)?;
        Ok(Partition { root, ..splitter.new })
    }

    fn level(&self, id: BranchId) -> Level {
        if let Branch::Fork(level, _) = self.branches[id.0 as usize] { level } else { Level::BOTTOM }
    }

    fn cofactors(&self, id: BranchId, level: Level) -> [BranchId; 2] {
        match self.branches[id.0 as usize] {
            Branch::Fork(fork_level, children) if fork_level == level => children,
            _ => [id; 2],
        }
    }

    /// For each branch below `root`, returns one of its parents and the latch value that leads from that parent to it.
    /// The list is indexed by branch. `root` is given as its own parent, and a branch that it does not reach has
    /// `None`.
    fn descend(&self, root: BranchId) -> Vec<Option<(BranchId, bool)>> {
        let mut parents = vec![None; root.0 as usize + 1];
        parents[root.0 as usize] = Some((root, false));
        for id in (0..=root.0).rev().map(BranchId) {
            if let (Some(_), Branch::Fork(_, children)) = (parents[id.0 as usize], self.branches[id.0 as usize]) {
                children.iter().zip([false, true]).for_each(|(child, way)| parents[child.0 as usize] = Some((id, way)));
            }
        }
        parents
    }

    fn fold<T: Copy>(
        &self,
        root: BranchId,
        leaf: impl Fn(Class) -> T,
        mut fork: impl FnMut(Level, [T; 2]) -> Result<T, Halt>,
    ) -> Result<T, Halt> {
        let mut values: Vec<T> = Vec::new();
        for (branch, parent) in self.branches.iter().zip(self.descend(root)) {
            values.push(match (*branch, parent) {
                (Branch::Leaf(class), _) => leaf(class),
                (Branch::Fork(level, children), Some(_)) => {
                    fork(level, children.map(|child| values[child.0 as usize]))?
                }
                (Branch::Fork(..), None) => values[0],
            });
        }
        Ok(values[root.0 as usize])
    }

    fn half(&self, first_latch: bool) -> BranchId {
        self.cofactors(self.root, Level(0))[first_latch as usize]
    }

    /// For each class, picks a state whose first latch has this value, if there is one, and returns its other latches.
    fn members(&self, first_latch: bool) -> Vec<Option<Vec<bool>>> {
        let (root, mut members) = (self.half(first_latch), vec![None; self.classes as usize]);
        let parents = self.descend(root);
        for (index, _) in parents.iter().enumerate().filter(|(_, parent)| parent.is_some()) {
            let Branch::Leaf(Class(class)) = self.branches[index] else { continue };
            let (mut id, state) =
                (BranchId(index as u32), members[class as usize].insert(vec![false; self.latches - 1]));
            while let Some((parent, way)) = parents[id.0 as usize].filter(|_| id != root) {
                (state[self.level(parent).index() - 1], id) = (way, parent);
            }
        }
        members
    }

    /// Finds a state of the design that `first_latch` selects to which no state of the other design is equivalent.
    /// Returns its latches, without the selecting one.
    pub fn unmatched(&self, first_latch: bool) -> Option<Vec<bool>> {
        let mut pairs = self.members(first_latch).into_iter().zip(self.members(!first_latch));
        pairs.find_map(|(member, other)| member.filter(|_| other.is_none()))
    }

    /// Estimates how many gates `counterpart` makes.
    pub fn size(&self) -> usize {
        3 * self.branches.len() * self.latches
    }

    /// Builds gates that map a state of the design that `first_latch` selects to an equivalent state of the other
    /// design, where there is one. Both states leave out the selecting latch.
    pub fn counterpart(&self, first_latch: bool, graph: &mut Graph, state: &[Lit]) -> Vec<Lit> {
        let others = self.members(!first_latch);
        let bit = |bit: usize| {
            let leaf = |Class(class)| Lit::constant(others[class as usize].as_ref().is_some_and(|state| state[bit]));
            let fork = |level: Level, [low, high]: [Lit; 2]| {
                Ok(if low == high { low } else { graph.mux(state[level.index() - 1], high, low) })
            };
            self.fold(self.half(first_latch), leaf, fork).expect("gates have no budget")
        };
        (0..self.latches - 1).map(bit).collect()
    }
}
