//! Classes of loose flops that have been equal so far, up to inversion. A class is led by a constant, by a named flop
//! of the impl, or by its own first flop.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_notions::Side;
use rustc_hash::FxHashMap;

use super::run::Run;
use crate::flops::{Flops, Step};

#[derive(Clone)]
pub(super) struct Classes {
    /// The flops that are in neither a named pair nor a state machine, those of the impl first.
    pub loose: Vec<Node>,
    /// What each loose flop has equalled. Any other flop leads itself.
    leaders: NodeMap<Lit>,
    is_named: NodeMap<bool>,
}

impl Classes {
    pub fn of(flops: &Flops, is_named: &NodeMap<bool>, run: &Run) -> Classes {
        let loose = Vec::from_iter(flops.observed.iter().copied().filter(|&flop| !is_named[flop]));
        let named = flops.observed.iter().filter(|&&flop| is_named[flop] && flops.side(flop) == Side::Impl);
        let (mut firsts, mut leaders) = (FxHashMap::from_iter([(0, Lit::FALSE)]), NodeMap::unmapped(flops.size()));
        (1..flops.size()).map(Node::new).for_each(|flop| leaders[flop] = flop.lit());
        // A loose flop more likely belongs with a loose flop of the other design than with a named one.
        let mut sides = FxHashMap::<u64, [bool; 2]>::default();
        loose.iter().for_each(|&flop| {
            sides.entry(run.signature(flops, flop).hash).or_default()[flops.side(flop) as usize] = true
        });
        let named =
            named.filter(|&&flop| sides.get(&run.signature(flops, flop).hash).is_some_and(|has| *has != [true; 2]));
        for &flop in named.chain(&loose) {
            let signature = run.signature(flops, flop);
            let first = *firsts.entry(signature.hash).or_insert(flop.lit() ^ signature.is_inverted);
            if !is_named[flop] {
                leaders[flop] = first ^ signature.is_inverted;
            }
        }
        Classes { loose, leaders, is_named: is_named.clone() }
    }

    pub fn leader(&self, flop: Node) -> Lit {
        self.leaders[flop]
    }

    fn members(&self) -> impl Iterator<Item = (Node, Lit)> {
        self.loose.iter().map(|&flop| (flop, self.leaders[flop])).filter(|(flop, leader)| leader.node() != *flop)
    }

    /// For each leader, how many loose flops of the spec and of the impl its class has.
    fn sizes(&self, flops: &Flops) -> NodeMap<[u32; 2]> {
        let mut sizes = NodeMap::new(flops.size(), [0; 2]);
        self.loose.iter().for_each(|&flop| sizes[self.leaders[flop].node()][flops.side(flop) as usize] += 1);
        sizes
    }

    fn is_anchor(&self, leader: Node) -> bool {
        leader == Node::CONSTANT || self.is_named[leader]
    }

    /// Whether each flop's class has no constant, no named flop and no flop of the other design.
    pub fn lonely(&self, flops: &Flops) -> NodeMap<bool> {
        let (sizes, mut is_lone) = (self.sizes(flops), NodeMap::new(flops.size(), false));
        for &flop in &self.loose {
            let leader = self.leaders[flop].node();
            is_lone[flop] = !self.is_anchor(leader) && sizes[leader].contains(&0);
        }
        is_lone
    }

    pub fn lone_leaders(&self, flops: &Flops) -> Vec<Node> {
        let is_lone = self.lonely(flops);
        self.loose.iter().copied().filter(|&flop| is_lone[flop] && self.leaders[flop] == flop.lit()).collect()
    }

    /// The members that may yet leave their class. A class of just one flop of each design is never split: if they
    /// differ, a failing point says more than two unmatched flops.
    pub fn splittable(&self, flops: &Flops) -> Vec<(Node, Lit)> {
        let sizes = self.sizes(flops);
        self.members().filter(|(_, leader)| self.is_anchor(leader.node()) || sizes[leader.node()] != [1, 1]).collect()
    }

    pub fn can_split(&self, flops: &Flops) -> bool {
        !self.splittable(flops).is_empty()
    }

    /// Splits the classes by the state after a cycle, and returns whether any flop has moved.
    pub fn split(&mut self, flops: &Flops, step: &Step) -> bool {
        let mut firsts = FxHashMap::<(Node, u64), Lit>::default();
        for (flop, leader) in self.splittable(flops) {
            let difference = (step.next[flop] ^ step.next.value(leader)) & !step.unknown[flop];
            if difference != 0 {
                let first = *firsts.entry((leader.node(), difference)).or_insert(flop.lit() ^ leader.is_inverted());
                self.leaders[flop] = first ^ leader.is_inverted();
            }
        }
        !firsts.is_empty()
    }

    /// Each member with what it equals. With `in_pairs`, the flops of the spec in a class take the impl's in order.
    pub fn equalities(&self, flops: &Flops, in_pairs: bool) -> Vec<(Node, Lit)> {
        let (sizes, mut waiting) = (self.sizes(flops), FxHashMap::<Node, Vec<Lit>>::default());
        let mut equalities = Vec::new();
        for (flop, leader) in self.members() {
            let partners = waiting.entry(leader.node()).or_default();
            let has_room = partners.len() + 1 < sizes[leader.node()][0] as usize && !self.is_anchor(leader.node());
            match flops.side(flop) {
                Side::Impl if in_pairs && has_room => partners.insert(0, flop.lit() ^ leader.is_inverted()),
                _ => equalities.push((flop, leader)),
            }
        }
        // The first flop of the spec in each class keeps the leader, and each later one takes a waiting flop.
        let mut has_first = NodeMap::new(flops.size(), false);
        for (_, leader) in equalities.iter_mut().filter(|(flop, _)| flops.side(*flop) == Side::Spec) {
            if std::mem::replace(&mut has_first[leader.node()], true)
                && let Some(partner) = waiting.get_mut(&leader.node()).and_then(Vec::pop)
            {
                *leader = partner ^ leader.is_inverted();
            }
        }
        equalities
    }

    /// Takes these flops out of the classes, which get new leaders where they need them.
    pub fn remove(&mut self, taken: &[Node]) {
        self.loose.retain(|flop| !taken.contains(flop));
        let mut firsts = FxHashMap::<Node, Lit>::default();
        for &flop in &self.loose {
            let leader = self.leaders[flop];
            if taken.contains(&leader.node()) {
                self.leaders[flop] =
                    *firsts.entry(leader.node()).or_insert(flop.lit() ^ leader.is_inverted()) ^ leader.is_inverted();
            }
        }
    }

    /// Puts the class of each leader in `joins` into the class of the leader beside it.
    pub fn join(&mut self, joins: &FxHashMap<Node, Lit>) {
        for &flop in &self.loose {
            let leader = self.leaders[flop];
            self.leaders[flop] = joins.get(&leader.node()).map_or(leader, |&other| other ^ leader.is_inverted());
        }
    }

    /// Assumes that these leaders have the constant `value`, unless they start at the other.
    pub fn try_as_constant(&mut self, flops: &Flops, leaders: &[Node], value: bool) {
        let possible = leaders.iter().filter(|&&flop| flops.inits[flop] != Some(!value));
        self.join(&possible.map(|&flop| (flop, Lit::constant(value))).collect());
    }

    /// Goes back to the classes `before`, except for the flops that have stayed constant since.
    pub fn keep_constants(&mut self, before: Classes) {
        for &flop in &self.loose {
            let (now, earlier) = (self.leaders[flop], before.leaders[flop]);
            if !now.is_constant() && !self.leaders[earlier.node()].is_constant() || earlier.is_constant() {
                self.leaders[flop] = earlier;
            } else if !now.is_constant() {
                self.leaders[flop] = flop.lit();
            }
        }
    }
}
