//! Where in a design an unknown value can show.
//!
//! Most unknowns never can: the default of a complete `case`, the data of a write that is off. An *end* is a next state
//! or an output. It is *reached* if it can be X for some inputs and some state, while all reached flops are X. Random
//! simulation finds most such ends, and SAT shows that there are no more. Taking an end for reached is always sound,
//! since its flag then says exactly when it is X. So the search has a budget, and gives up in that direction.

use fastrand::Rng;
use lockstep_hdl::Rules;
use lockstep_netlist::{Aig, Graph, Lit, Logic, Node, NodeMap};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::{Formula, Stopped};

/// Rounds of simulation that find nothing new, before SAT is asked.
const IDLE_ROUNDS: usize = 8;
/// Of one query.
const CONFLICTS: u32 = 100;
/// A round of simulation counts for the nodes of the design, and a query for the solver's variables. One that does not
/// succeed counts for those times the former factor, and building a formula for the nodes times the latter.
const MAX_WORK: usize = 1 << 28;
const WORK_FACTORS: (usize, usize) = (64, 128);

/// The flag of a gate, which is true just where it is X. `values` tells where the design's nodes are in `graph`.
fn flag_of([a, b]: [Lit; 2], rules: Rules, graph: &mut Graph, values: &NodeMap<Lit>, flags: &NodeMap<Lit>) -> Lit {
    // AIGER does not keep the order of a gate's fanins, and a saved circuit has to give the same flags.
    let [a, b] = if rules == Rules::Current && a < b { [b, a] } else { [a, b] };
    let (a_is_x, b_is_x) = (flags[a.node()], flags[b.node()]);
    if [a_is_x, b_is_x] == [Lit::FALSE; 2] || rules == Rules::Current && a.node() == b.node() {
        return a_is_x;
    }
    let b_passes = if a_is_x == Lit::FALSE { Lit::FALSE } else { graph.or(b_is_x, values.image(b)) };
    let (from_a, from_b) = (graph.and(a_is_x, b_passes), graph.and(b_is_x, values.image(a)));
    graph.or(from_a, from_b)
}

/// Completes `flags`, which has those of the leaves.
pub(crate) fn propagate(
    design: &Graph,
    rules: Rules,
    graph: &mut Graph,
    values: &NodeMap<Lit>,
    flags: &mut NodeMap<Lit>,
) {
    for (node, fanins) in design.gates() {
        flags[node] = flag_of(fanins, rules, graph, values, flags);
    }
}

/// A design whose inputs from `first` on are unknowns. Its first `ends` are the next states of its flops.
pub(crate) struct Reach<'a> {
    pub aig: &'a Aig,
    pub first: usize,
    pub ends: &'a [Lit],
    pub rules: Rules,
}

/// What a search has found so far.
struct Findings {
    /// By end.
    reached: Vec<bool>,
    /// The nodes that simulation has seen to be X.
    seen: NodeMap<bool>,
    rng: Rng,
    work: usize,
}

/// One cycle as a formula.
struct Cycle {
    formula: Formula,
    /// For the other inputs, and then the state.
    leaves: Vec<Lit>,
    /// Of the ends.
    flags: Vec<Lit>,
}

impl Reach<'_> {
    fn findings(&self, reached: Vec<bool>) -> Findings {
        Findings { reached, seen: NodeMap::new(self.aig.size(), false), rng: Rng::with_seed(0), work: 0 }
    }

    /// The unknowns, and the flops that are taken to be X.
    fn sources(&self, reached: &[bool]) -> impl Iterator<Item = Node> {
        let flops = self.aig.latches().iter().zip(reached).filter(|(_, is_reached)| **is_reached);
        self.aig.inputs().skip(self.first).chain(flops.map(|(latch, _)| latch.node))
    }

    /// For each node, the runs among 64 in which it is X. They are random, or else `near` a solution, to find its like.
    fn simulate(&self, reached: &[bool], near: &[bool], rng: &mut Rng) -> NodeMap<u64> {
        let (aig, odds) = (self.aig, rng.usize(..4));
        let mut leaves = (0..self.first + aig.latches().len()).map(|position| {
            let [a, b, c] = [(); 3].map(|()| rng.u64(..));
            near.get(position).map_or([a, a, a & b & c, a | b | c][odds], |&value| (a & b & c & !1).invert_if(value))
        });
        let mut inputs = Vec::from_iter(leaves.by_ref().take(self.first));
        inputs.resize(aig.inputs().len(), 0);
        let (values, mut is_x) = (aig.evaluate(&Vec::from_iter(leaves), &inputs), NodeMap::new(aig.size(), 0u64));
        self.sources(reached).for_each(|node| is_x[node] = !0);
        for (node, [a, b]) in aig.graph.gates() {
            let [a_passes, b_passes] = [a, b].map(|lit| is_x[lit.node()] | values.value(lit));
            is_x[node] = (is_x[a.node()] | is_x[b.node()]) & a_passes & b_passes;
        }
        is_x
    }

    /// Tells whether it has found anything.
    fn explore(&self, findings: &mut Findings, near: &[bool]) -> bool {
        let is_x = self.simulate(&findings.reached, near, &mut findings.rng);
        findings.seen.as_mut_slice().iter_mut().zip(is_x.as_slice()).for_each(|(seen, &runs)| *seen |= runs != 0);
        findings.work += self.aig.size();
        let new =
            findings.reached.iter_mut().zip(self.ends).filter(|(is_known, end)| !**is_known && is_x[end.node()] != 0);
        new.map(|(is_known, _)| *is_known = true).count() > 0
    }

    fn is_spent(&self, findings: &Findings) -> bool {
        self.rules == Rules::Current && findings.work > MAX_WORK
    }

    /// Where simulation has seen an X come to a gate and never leave it, SAT is asked at once. So what is behind that
    /// gate needs no flags, and most queries are about one multiplexer.
    fn cycle(&self, findings: &mut Findings) -> Cycle {
        let (aig, mut formula) = (self.aig, Formula::for_short_queries());
        let leaves: Vec<Lit> = (0..self.first + aig.latches().len()).map(|_| formula.graph.leaf()).collect();
        let inputs = [&leaves[..self.first], &vec![Lit::FALSE; aig.inputs().len() - self.first]].concat();
        let values = aig.unroll(&mut formula.graph, &leaves[self.first..], &inputs);
        let open = self.ends.iter().zip(&findings.reached).filter(|(_, is_reached)| !**is_reached);
        let (is_wanted, mut flags) = (aig.graph.cone(open.map(|(&end, _)| end)), NodeMap::new(aig.size(), Lit::FALSE));
        self.sources(&findings.reached).for_each(|node| flags[node] = Lit::TRUE);
        findings.work += WORK_FACTORS.1 * aig.size();
        let mut asked = FxHashMap::default();
        for (node, fanins) in aig.graph.gates().filter(|&(node, _)| is_wanted[node]) {
            let flag = flag_of(fanins, self.rules, &mut formula.graph, &values, &flags);
            let may_end =
                !flag.is_constant() && !findings.seen[node] && fanins.iter().any(|own| findings.seen[own.node()]);
            let is_asked = may_end && findings.work <= MAX_WORK / 2;
            let ask = || {
                let is_false = matches!(formula.solve_within(&[flag], &[], Some(CONFLICTS)), Ok(None));
                findings.work += formula.variables() * if is_false { 1 } else { WORK_FACTORS.0 };
                is_false
            };
            flags[node] = if is_asked && *asked.entry(flag).or_insert_with(ask) { Lit::FALSE } else { flag };
        }
        Cycle { formula, leaves, flags: self.ends.iter().map(|end| flags[end.node()]).collect() }
    }

    /// For each end, whether it is reached. The old formats hold no answer, and need the exact one.
    pub fn search(&self) -> Vec<bool> {
        let (mut findings, flops) = (self.findings(vec![false; self.ends.len()]), self.aig.latches().len());
        loop {
            let mut idle = 0;
            while idle < IDLE_ROUNDS && !self.is_spent(&findings) {
                idle = if self.explore(&mut findings, &[]) { 0 } else { idle + 1 };
            }
            if self.is_spent(&findings) {
                return self.wired();
            }
            let known = findings.reached.clone();
            let Cycle { mut formula, leaves, flags } = self.cycle(&mut findings);
            for (end, flag) in flags.into_iter().enumerate().filter(|&(_, flag)| flag != Lit::FALSE) {
                if findings.reached[end] || self.is_spent(&findings) {
                    findings.reached[end] = true;
                    continue;
                }
                let answer =
                    formula.solve_within(&[flag], &leaves, (self.rules == Rules::Current).then_some(CONFLICTS));
                findings.work += formula.variables();
                let Some(solution) = answer.unwrap_or(Some(Vec::new())) else { continue };
                findings.work += WORK_FACTORS.0 * formula.variables();
                self.explore(&mut findings, &solution);
                findings.reached[end] = true;
            }
            if findings.reached[..flops] == known[..flops] {
                return findings.reached;
            }
        }
    }

    /// The ends that an unknown is wired to, in any number of cycles.
    fn wired(&self) -> Vec<bool> {
        let mut readers = NodeMap::new(self.aig.size(), Vec::new());
        self.aig.graph.gates().for_each(|(node, fanins)| fanins.iter().for_each(|own| readers[own.node()].push(node)));
        self.aig.latches().iter().for_each(|latch| readers[latch.next.node()].push(latch.node));
        let (mut seen, mut stack) =
            (NodeMap::new(self.aig.size(), false), Vec::from_iter(self.aig.inputs().skip(self.first)));
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                stack.extend(&readers[node]);
            }
        }
        self.ends.iter().map(|end| seen[end.node()]).collect()
    }

    /// Whether no other end than these is reached.
    pub fn is_closed(&self, reached: &[bool], stop: Stop) -> Result<bool, Stopped> {
        let mut findings = self.findings(reached.to_vec());
        if (0..IDLE_ROUNDS).any(|_| self.explore(&mut findings, &[])) {
            return Ok(false);
        }
        let Cycle { mut formula, flags, .. } = self.cycle(&mut findings);
        let others = flags.iter().zip(reached).filter(|(_, is_reached)| !**is_reached);
        Ok(formula.first_unequal(&Vec::from_iter(others.map(|(&flag, _)| [flag, Lit::FALSE])), stop)?.is_none())
    }

    /// The positions of the unknowns that the ends are wired to. Those that random values carry to an end come first.
    pub fn showing(&self) -> Vec<usize> {
        let (aig, is_x) = (self.aig, self.simulate(&[], &[], &mut Rng::with_seed(0)));
        // The runs in which a node is X, as is every node on some path from it to an end.
        let mut shows = NodeMap::new(aig.size(), 0u64);
        self.ends.iter().for_each(|end| shows[end.node()] = is_x[end.node()]);
        for (node, fanins) in aig.graph.gates().rev() {
            let runs = shows[node];
            fanins.iter().for_each(|fanin| shows[fanin.node()] |= runs & is_x[fanin.node()]);
        }
        let wired = aig.graph.cone(self.ends.iter().copied());
        let mut unknowns = Vec::from_iter(aig.inputs().enumerate().skip(self.first).filter(|&(_, node)| wired[node]));
        unknowns.sort_by_key(|&(_, node)| shows[node] == 0);
        unknowns.into_iter().map(|(position, _)| position).collect()
    }

    /// The flops that the way of an unknown to an end is wired to, within one cycle.
    pub fn deciding(&self) -> Vec<usize> {
        let (aig, mut graph) = (self.aig, Graph::default());
        let leaves: Vec<Lit> = (0..self.first + aig.latches().len()).map(|_| graph.leaf()).collect();
        let inputs = [&leaves[..self.first], &vec![Lit::FALSE; aig.inputs().len() - self.first]].concat();
        let (values, mut flags) =
            (aig.unroll(&mut graph, &leaves[self.first..], &inputs), NodeMap::new(aig.size(), Lit::FALSE));
        self.sources(&[]).for_each(|node| flags[node] = Lit::TRUE);
        propagate(&aig.graph, self.rules, &mut graph, &values, &mut flags);
        let cone = graph.cone(self.ends.iter().map(|end| flags[end.node()]));
        (0..aig.latches().len()).filter(|&flop| cone[leaves[self.first + flop].node()]).collect()
    }
}
