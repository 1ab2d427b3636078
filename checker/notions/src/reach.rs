//! Finds the flops and outputs of a design that an unknown value can reach.
//!
//! Most unknown values reach none: the default of a complete `case`, the data of a write that is disabled. An
//! *endpoint* is a next state, an output or a *probe*: an internal signal that an assumption or statement names. It is
//! *reached* if it can be X for some inputs and some state, while all reached flops are X. Random simulation finds most
//! such endpoints, and SAT shows that there are no more. Taking an endpoint as reached is always sound, since its X
//! flag then says exactly when it is X. So the search has a budget, and when that runs out it takes the undecided
//! endpoints as reached.
//!
//! The constants here are part of a format, not tuning, since the result decides which flops get an X flag in the
//! miter. Evidence saves the result, but fetching a job from a coordinator repeats the search, and needs the same
//! miter.

use fastrand::Rng;
use lockstep_hdl::Rules;
use lockstep_netlist::{Aig, Graph, Lit, Logic, Node, NodeMap};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::{Formula, Stopped};

/// How many rounds of simulation in a row must find nothing new before SAT is asked.
const IDLE_ROUNDS: usize = 8;
/// The most conflicts that one SAT query of the search may take. Under the rules of formats 1 to 4, the queries that
/// decide whether a next state, output or probed signal can be X have no limit.
const CONFLICTS: u32 = 100;
/// The search's budget. A round of simulation costs the number of the design's nodes, and a SAT query the number of the
/// solver's variables. Changing it can change the miter, as the module's header explains.
const MAX_WORK: usize = 1 << 28;
/// Two weights in the search's work. A query that is not proved unsatisfiable costs the first times the solver's
/// variables, and building a formula costs the second times the design's nodes.
const WORK_FACTORS: (usize, usize) = (64, 128);

/// Builds the X flag of an AND gate, which is true exactly when the gate is X. `values` and `flags` give, for each node
/// of the design, its value and its X flag in `graph`.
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

/// Builds in `graph` the X flag of every gate of `design`. `flags` must have those of the inputs and latches already.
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

/// A design to search. Its inputs from `first_unknown` on stand for unknown values. `endpoints` are the signals to test
/// for X. For a search, they must begin with the next states of its flops, in order.
pub(crate) struct Reach<'a> {
    pub aig: &'a Aig,
    pub first_unknown: usize,
    pub endpoints: &'a [Lit],
    pub rules: Rules,
}

/// What a search has found so far.
struct Findings {
    /// For each of `Reach::endpoints`, whether it can be X, as far as is known or assumed.
    reached: Vec<bool>,
    /// The nodes that simulation has seen to be X.
    seen: NodeMap<bool>,
    rng: Rng,
    work: usize,
}

/// One cycle of the design and its X flags, as a SAT formula.
struct Cycle {
    formula: Formula,
    /// The formula's variables: one for each input that is no unknown value, and then one for each flop.
    leaves: Vec<Lit>,
    /// The X flag of each of `Reach::endpoints`. It is meaningful only for those not yet marked in `Findings::reached`.
    flags: Vec<Lit>,
}

impl Reach<'_> {
    fn findings(&self, reached: Vec<bool>) -> Findings {
        Findings { reached, seen: NodeMap::new(self.aig.size(), false), rng: Rng::with_seed(0), work: 0 }
    }

    /// The nodes that are X at the start of a cycle: the unknown values, and the flops that `reached` marks.
    fn sources(&self, reached: &[bool]) -> impl Iterator<Item = Node> {
        let flops = self.aig.latches().iter().zip(reached).filter(|(_, is_reached)| **is_reached);
        self.aig.inputs().skip(self.first_unknown).chain(flops.map(|(latch, _)| latch.node))
    }

    /// Simulates one cycle on 64 patterns, and returns for each node the mask of patterns in which it is X. The
    /// patterns are random, or small changes to the SAT solution `near`, which tend to reach similar endpoints.
    fn simulate(&self, reached: &[bool], near: &[bool], rng: &mut Rng) -> NodeMap<u64> {
        let (aig, odds) = (self.aig, rng.usize(..4));
        let mut leaves = (0..self.first_unknown + aig.latches().len()).map(|position| {
            let [a, b, c] = [(); 3].map(|()| rng.u64(..));
            near.get(position).map_or([a, a, a & b & c, a | b | c][odds], |&value| (a & b & c & !1).invert_if(value))
        });
        let mut inputs = Vec::from_iter(leaves.by_ref().take(self.first_unknown));
        inputs.resize(aig.inputs().len(), 0);
        let (values, mut is_x) = (aig.evaluate(&Vec::from_iter(leaves), &inputs), NodeMap::new(aig.size(), 0u64));
        self.sources(reached).for_each(|node| is_x[node] = !0);
        for (node, [a, b]) in aig.graph.gates() {
            let [a_passes, b_passes] = [a, b].map(|lit| is_x[lit.node()] | values.value(lit));
            is_x[node] = (is_x[a.node()] | is_x[b.node()]) & a_passes & b_passes;
        }
        is_x
    }

    /// Runs one round of simulation, marks the `endpoints` that it makes X, and returns whether any of them is new.
    fn explore(&self, findings: &mut Findings, near: &[bool]) -> bool {
        let is_x = self.simulate(&findings.reached, near, &mut findings.rng);
        findings.seen.as_mut_slice().iter_mut().zip(is_x.as_slice()).for_each(|(seen, &runs)| *seen |= runs != 0);
        findings.work += self.aig.size();
        let new = findings
            .reached
            .iter_mut()
            .zip(self.endpoints)
            .filter(|(is_known, endpoint)| !**is_known && is_x[endpoint.node()] != 0);
        new.map(|(is_known, _)| *is_known = true).count() > 0
    }

    fn is_over_budget(&self, findings: &Findings) -> bool {
        self.rules == Rules::Current && findings.work > MAX_WORK
    }

    /// Builds the X flags of the `endpoints` that are not yet marked in `findings`. Where simulation has seen an X at a
    /// gate's fanin but never at its output, SAT is asked at once whether the gate can be X, until half the budget is
    /// spent. If it cannot, its fanout needs no flags, so most queries are about one multiplexer.
    fn cycle(&self, findings: &mut Findings) -> Cycle {
        let (aig, mut formula) = (self.aig, Formula::for_short_queries());
        let leaves: Vec<Lit> = (0..self.first_unknown + aig.latches().len()).map(|_| formula.graph.leaf()).collect();
        let inputs =
            [&leaves[..self.first_unknown], &vec![Lit::FALSE; aig.inputs().len() - self.first_unknown]].concat();
        let values = aig.unroll(&mut formula.graph, &leaves[self.first_unknown..], &inputs);
        let open = self.endpoints.iter().zip(&findings.reached).filter(|(_, is_reached)| !**is_reached);
        let (is_wanted, mut flags) =
            (aig.graph.cone(open.map(|(&endpoint, _)| endpoint)), NodeMap::new(aig.size(), Lit::FALSE));
        self.sources(&findings.reached).for_each(|node| flags[node] = Lit::TRUE);
        findings.work += WORK_FACTORS.1 * aig.size();
        let mut asked = FxHashMap::default();
        for (node, fanins) in aig.graph.gates().filter(|&(node, _)| is_wanted[node]) {
            let flag = flag_of(fanins, self.rules, &mut formula.graph, &values, &flags);
            let may_end =
                !flag.is_constant() && !findings.seen[node] && fanins.iter().any(|fanin| findings.seen[fanin.node()]);
            let is_asked = may_end && findings.work <= MAX_WORK / 2;
            let ask = || {
                let is_false = matches!(formula.solve_within(&[flag], &[], Some(CONFLICTS)), Ok(None));
                findings.work += formula.variables() * if is_false { 1 } else { WORK_FACTORS.0 };
                is_false
            };
            flags[node] = if is_asked && *asked.entry(flag).or_insert_with(ask) { Lit::FALSE } else { flag };
        }
        Cycle { formula, leaves, flags: self.endpoints.iter().map(|endpoint| flags[endpoint.node()]).collect() }
    }

    /// For each of `endpoints`, whether an unknown value can make it X. Those that the budget leaves undecided count as
    /// X. Evidence of formats 1 to 4 does not save this result, so under their rules the search has no budget and is
    /// exact.
    pub fn search(&self) -> Vec<bool> {
        let (mut findings, flops) = (self.findings(vec![false; self.endpoints.len()]), self.aig.latches().len());
        loop {
            let mut idle = 0;
            while idle < IDLE_ROUNDS && !self.is_over_budget(&findings) {
                idle = if self.explore(&mut findings, &[]) { 0 } else { idle + 1 };
            }
            if self.is_over_budget(&findings) {
                return self.structurally_reached();
            }
            let known = findings.reached.clone();
            let Cycle { mut formula, leaves, flags } = self.cycle(&mut findings);
            for (endpoint, flag) in flags.into_iter().enumerate().filter(|&(_, flag)| flag != Lit::FALSE) {
                if findings.reached[endpoint] || self.is_over_budget(&findings) {
                    findings.reached[endpoint] = true;
                    continue;
                }
                let answer =
                    formula.solve_within(&[flag], &leaves, (self.rules == Rules::Current).then_some(CONFLICTS));
                findings.work += formula.variables();
                let Some(solution) = answer.unwrap_or(Some(Vec::new())) else { continue };
                findings.work += WORK_FACTORS.0 * formula.variables();
                self.explore(&mut findings, &solution);
                findings.reached[endpoint] = true;
            }
            if findings.reached[..flops] == known[..flops] {
                return findings.reached;
            }
        }
    }

    /// For each endpoint, whether an unknown value is in its structural cone of influence, over any number of cycles.
    fn structurally_reached(&self) -> Vec<bool> {
        let mut readers = NodeMap::new(self.aig.size(), Vec::new());
        self.aig
            .graph
            .gates()
            .for_each(|(node, fanins)| fanins.iter().for_each(|fanin| readers[fanin.node()].push(node)));
        self.aig.latches().iter().for_each(|latch| readers[latch.next.node()].push(latch.node));
        let (mut seen, mut stack) =
            (NodeMap::new(self.aig.size(), false), Vec::from_iter(self.aig.inputs().skip(self.first_unknown)));
        while let Some(node) = stack.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                stack.extend(&readers[node]);
            }
        }
        self.endpoints.iter().map(|endpoint| seen[endpoint.node()]).collect()
    }

    /// Whether `reached` is complete: with those flops at X, no other endpoint can be X.
    pub fn is_closed(&self, reached: &[bool], stop: Stop) -> Result<bool, Stopped> {
        let mut findings = self.findings(reached.to_vec());
        if (0..IDLE_ROUNDS).any(|_| self.explore(&mut findings, &[])) {
            return Ok(false);
        }
        let Cycle { mut formula, flags, .. } = self.cycle(&mut findings);
        let others = flags.iter().zip(reached).filter(|(_, is_reached)| !**is_reached);
        Ok(formula.first_unequal(&Vec::from_iter(others.map(|(&flag, _)| [flag, Lit::FALSE])), stop)?.is_none())
    }

    /// The input positions of the unknown values in the endpoints' combinational fanin. Unknown values that random
    /// simulation propagates to an endpoint come first.
    pub fn unknowns_in_fanin(&self) -> Vec<usize> {
        let (aig, is_x) = (self.aig, self.simulate(&[], &[], &mut Rng::with_seed(0)));
        // `shows` has the patterns in which a node is X, and so is every node on some path from it to an endpoint.
        let mut shows = NodeMap::new(aig.size(), 0u64);
        self.endpoints.iter().for_each(|endpoint| shows[endpoint.node()] = is_x[endpoint.node()]);
        for (node, fanins) in aig.graph.gates().rev() {
            let runs = shows[node];
            fanins.iter().for_each(|fanin| shows[fanin.node()] |= runs & is_x[fanin.node()]);
        }
        let wired = aig.graph.cone(self.endpoints.iter().copied());
        let mut unknowns =
            Vec::from_iter(aig.inputs().enumerate().skip(self.first_unknown).filter(|&(_, node)| wired[node]));
        unknowns.sort_by_key(|&(_, node)| shows[node] == 0);
        unknowns.into_iter().map(|(position, _)| position).collect()
    }

    /// The flops that can decide, within one cycle, whether an unknown value gets through to an endpoint. They are
    /// found structurally, in the fanin of the endpoints' X flags.
    pub fn deciding(&self) -> Vec<usize> {
        let (aig, mut graph) = (self.aig, Graph::default());
        let leaves: Vec<Lit> = (0..self.first_unknown + aig.latches().len()).map(|_| graph.leaf()).collect();
        let inputs =
            [&leaves[..self.first_unknown], &vec![Lit::FALSE; aig.inputs().len() - self.first_unknown]].concat();
        let (values, mut flags) =
            (aig.unroll(&mut graph, &leaves[self.first_unknown..], &inputs), NodeMap::new(aig.size(), Lit::FALSE));
        self.sources(&[]).for_each(|node| flags[node] = Lit::TRUE);
        propagate(&aig.graph, self.rules, &mut graph, &values, &mut flags);
        let cone = graph.cone(self.endpoints.iter().map(|endpoint| flags[endpoint.node()]));
        (0..aig.latches().len()).filter(|&flop| cone[leaves[self.first_unknown + flop].node()]).collect()
    }
}
