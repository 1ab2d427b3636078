//! The *correspondence* of two designs: which flops belong together, why that is believed, and whether it is proved.
//!
//! Each *point* claims that a flop equals a function of other flops: its partner, a constant, a bit of a state machine
//! in another code, or the logic that retiming has moved it across. Names give most points, and structure and
//! simulation the rest. All of it is only a guess. A verdict rests on the proof of the points, so a wrong one costs
//! time and nothing else.
//!
//! Two searches build on it: for the reset that brings the designs into step, and for the gates that could explain a
//! failing point.

mod behaviour;
mod build;
mod find;
mod flops;
mod holding;
mod machine;
mod opening;
mod resets;
mod structure;
mod suspects;
mod tuning;

use std::collections::BTreeMap;
use std::sync::Arc;

use flops::Flops;
use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use lockstep_notions::{Design, Guess, Link, Problem, Side, Tie};
use machine::Machine;
pub use opening::{Opening, find_opening};
pub use suspects::{Pattern, Suspect, suspects_of_points, suspects_of_run};

/// Why a point is believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    /// The designs, or `--map`, give both flops one name.
    Name,
    /// Both flops have the same place in files that name none.
    Order,
    /// The designs are the same gates under other names.
    Structure,
    /// The flops take the same values in simulation. That includes flops that synthesis has merged or copied.
    Behaviour,
    Constant,
    /// The flop is a bit of a state machine that the other design encodes differently.
    Recoded,
    /// The flop, or a gate behind it, equals a gate of the other design.
    Moved,
}

/// What is known of a compare point, given that all points hold in the cycle before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Passing,
    Open,
    Failing,
}

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub side: Side,
    /// The node of that design that the point is about. It is a flop, or a gate that reads nothing but flops.
    pub member: Node,
    /// What the member equals, as a signal of `Correspondence::functions`.
    pub value: Lit,
    pub basis: Basis,
    pub standing: Standing,
}

#[derive(Clone)]
pub struct Correspondence {
    designs: [Arc<Design>; 2],
    /// The values of the points. Its leaves are the flops of the spec, and then those of the impl.
    pub functions: Graph,
    pub points: Vec<Point>,
    /// The standing of each output of the problem, which is a compare point too.
    pub outputs: Vec<Standing>,
    /// For each design, the flops that an output can depend on and that no point speaks of.
    pub unmatched: [Vec<usize>; 2],
    /// The places of parallel `case`s of the spec, if each failing point is proved to pass wherever the items of one of
    /// them exclude each other.
    pub assumed_cases: Vec<String>,
    machines: Vec<Machine>,
    /// Whether it was made in haste, for the report alone.
    is_sketch: bool,
    /// For each flop of the spec, the signal of `functions` that it would best start at. It reads only the impl.
    starts: Vec<Option<Lit>>,
}

impl Correspondence {
    /// Whether this is a correspondence of the problem's designs, in their roles there.
    pub fn is_of(&self, problem: &Problem) -> bool {
        problem.is_equivalence() && self.designs.iter().zip(&problem.designs).all(|(a, b)| Arc::ptr_eq(a, b))
    }

    /// The design and the position of the flop that a leaf of `functions` stands for.
    pub fn flop(&self, leaf: Node) -> Option<(Side, usize)> {
        flops::locate(&self.designs, leaf)
    }

    /// The position of the point's member among the flops of its design, unless it is a gate.
    pub fn member_flop(&self, point: &Point) -> Option<usize> {
        self.designs[point.side as usize].netlist.aig.latch_position(point.member)
    }

    /// The flops that a point's value reads.
    pub fn support(&self, point: &Point) -> Vec<(Side, usize)> {
        flops::leaves_of(&self.functions, point.value).into_iter().filter_map(|leaf| self.flop(leaf)).collect()
    }

    /// The point as a pair of a flop of the spec and one of the impl, if it is that.
    pub fn as_pair(&self, point: &Point) -> Option<Tie> {
        let (spec, (side, implementation)) = (self.member_flop(point)?, self.flop(point.value.node())?);
        let tie = Tie { spec, implementation, inverted: point.value.is_inverted() };
        (point.side == Side::Spec && side == Side::Impl).then_some(tie)
    }

    pub fn pairs(&self) -> impl Iterator<Item = Tie> {
        self.points.iter().filter_map(|point| self.as_pair(point))
    }

    pub fn count(&self, standing: Standing) -> usize {
        let all = self.points.iter().map(|point| &point.standing).chain(&self.outputs);
        all.filter(|&&other| other == standing).count()
    }

    /// The same count without what Lockstep has added: the flops of the step model, and the outputs that stand for
    /// flops.
    pub fn count_written(&self, problem: &Problem, standing: Standing) -> usize {
        let is_written =
            |point: &&Point| self.member_flop(point).is_none_or(|flop| flop < self.designs[point.side as usize].flops);
        let outputs = self.outputs.iter().zip(&problem.outputs).filter(|(_, output)| output.flops.is_none());
        let all = self
            .points
            .iter()
            .filter(is_written)
            .map(|point| &point.standing)
            .chain(outputs.map(|(standing, _)| standing));
        all.filter(|&&other| other == standing).count()
    }

    /// The number of points that fail, and of flops that are in none. The better correspondence has fewer.
    pub fn flaws(&self) -> usize {
        self.count(Standing::Failing) + self.unmatched.iter().map(Vec::len).sum::<usize>()
    }

    /// Whether few enough points fail or are missing that checking the others is worth the time.
    pub fn is_close(&self) -> bool {
        !self.is_sketch
            && self.flaws()
                <= tuning::TOLERATED_FLAWS + (self.points.len() + self.outputs.len()) / tuning::POINTS_PER_FLAW
    }

    /// Whether the flops most likely do belong together, so that a failing point is a sign of a fault. A tiny
    /// correspondence is close however wrong it is, and one fault can make most points of a right one fail.
    pub fn is_likely(&self) -> bool {
        let unmatched: usize = self.unmatched.iter().map(Vec::len).sum();
        let named = self.points.iter().filter(|point| point.basis == Basis::Name).count();
        self.is_close() && 2 * self.flaws() <= self.points.len()
            || 2 * named > self.points.len() && unmatched * tuning::NAMES_PER_UNMATCHED <= named
    }

    /// The start-state function that makes as many points hold in cycle 0 as a choice of the spec's state can, or after
    /// a reset of one cycle if that needs another choice.
    pub fn guess(&self, problem: &Problem) -> Guess {
        let mut guess = Guess { mirrors: true, ..Guess::default() };
        if !problem.chooses_start() {
            return guess;
        }
        let (inits, implementation) = (problem.inits(Side::Spec), &self.designs[1].netlist);
        let chosen = self.starts.iter().zip(inits).enumerate();
        let starts =
            Vec::from_iter(chosen.filter_map(|(flop, (start, init))| Some((flop, start.filter(|_| init.is_none())?))));
        let cone = self.functions.cone(starts.iter().map(|&(_, signal)| signal));
        let mut map = NodeMap::unmapped(self.functions.size());
        for (position, flop) in implementation.flops.iter().enumerate() {
            map[flops::leaf(&self.designs, Side::Impl, position)] = flop.lit;
        }
        for (node, fanins) in self.functions.gates().filter(|&(node, _)| cone[node]) {
            map[node] = Node::new(implementation.aig.size() + guess.gates.len()).lit();
            guess.gates.push(fanins.map(|fanin| map.image(fanin).code()));
        }
        let link = |(flop, signal)| Link { flop, signal: map.image(signal).code(), lag: 0 };
        let mut links = BTreeMap::from_iter(starts.into_iter().map(link).map(|link| (link.flop, link)));
        links.extend(self.holding_links(problem).into_iter().map(|link| (link.flop, link)));
        guess.links = links.into_values().collect();
        guess
    }

    /// The state of the spec that goes with a state of the impl. A flop that no point gives a value is 0.
    pub fn spec_state(&self, implementation: &[bool]) -> Vec<bool> {
        let mut values = NodeMap::new(self.functions.size(), false);
        let first = flops::leaf(&self.designs, Side::Impl, 0).index();
        values.as_mut_slice()[first..][..implementation.len()].copy_from_slice(implementation);
        self.functions.evaluate(&mut values);
        self.starts.iter().map(|start| start.is_some_and(|signal| values.value(signal))).collect()
    }

    /// Evaluates `functions` on a state of both designs, in 64 runs.
    fn evaluate(&self, state: &NodeMap<u64>) -> NodeMap<u64> {
        let mut values = state.clone();
        values.grow(self.functions.size(), 0);
        self.functions.evaluate(&mut values);
        values
    }

    /// The leaf of `functions` for each point whose member is a flop, with the point's position.
    fn members(&self) -> impl Iterator<Item = (usize, Node, &Point)> {
        let leaf = |point: &Point| Some(flops::leaf(&self.designs, point.side, self.member_flop(point)?));
        self.points.iter().enumerate().filter_map(move |(position, point)| Some((position, leaf(point)?, point)))
    }

    /// Changes a state so that every point about a flop holds in it.
    fn impose(&self, state: &mut NodeMap<u64>) {
        let values = self.evaluate(state);
        self.members().for_each(|(_, leaf, point)| state[leaf] = values.value(point.value));
    }

    /// Marks as failing the points that fail in one cycle from random states in which all hold.
    fn screen(&mut self, flops: &Flops) {
        let mut rng = fastrand::Rng::with_seed(0);
        for round in 0..tuning::SCREENING_ROUNDS {
            let mut state = flops.random_state(&mut rng, round);
            self.impose(&mut state);
            let step = flops.step(&state, &flops.random_inputs(&mut rng));
            let failures = self.failures(&step);
            let standings = self.points.iter_mut().map(|point| &mut point.standing).chain(&mut self.outputs);
            standings
                .zip(failures)
                .filter(|&(_, runs)| runs != 0)
                .for_each(|(standing, _)| *standing = Standing::Failing);
        }
    }

    /// The runs in which each point fails after this cycle, followed by those in which each output differs in it.
    fn failures(&self, step: &flops::Step) -> Vec<u64> {
        let (values, mut failures) = (self.evaluate(&step.next), vec![0; self.points.len()]);
        for (position, leaf, point) in self.members() {
            failures[position] = (values[leaf] ^ values.value(point.value)) & !step.unknown[leaf];
        }
        // A machine that is given an X is in no state.
        for machine in self.machines.iter().filter(|machine| machine.can_be_unknown) {
            let unknown = machine.flops.iter().fold(0, |runs, &flop| runs | step.unknown[flop]);
            let its_points =
                self.members().filter(|(_, leaf, point)| point.basis == Basis::Recoded && machine.flops.contains(leaf));
            its_points.for_each(|(position, ..)| failures[position] &= !unknown);
        }
        failures.extend(&step.differences);
        failures
    }
}
