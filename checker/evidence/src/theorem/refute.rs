//! Decides small questions about the gates between some signals and a border, whose signals are left free.

use lockstep_netlist::{Graph, Lit, Logic, Node};
use lockstep_notions::define_and;
use lockstep_sat::{Answer, Cadical, Clauses, Stop};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Refusal;
use crate::tuning::MAX_TABULATED_SIGNALS;

/// The values of the first six variables in the 64 rows of a truth table.
pub(super) const COLUMNS: [u64; 6] = {
    let (mut columns, mut bit) = ([0; 6], 0);
    while bit < 6 * 64 {
        columns[bit / 64] |= ((bit as u64 % 64) >> (bit / 64) & 1) << (bit % 64);
        bit += 1;
    }
    columns
};

pub(super) struct Region<'a> {
    graph: &'a Graph,
    /// The signals of the border and the inputs that the roots depend on, in order.
    pub free: Vec<Node>,
    gates: Vec<Node>,
}

impl Region<'_> {
    pub fn new<'a>(graph: &'a Graph, roots: impl IntoIterator<Item = Lit>, border: &[Node]) -> Region<'a> {
        let (border, mut seen) = (FxHashSet::from_iter(border), FxHashSet::from_iter([Node::CONSTANT]));
        let (mut region, mut stack) = (Region { graph, free: Vec::new(), gates: Vec::new() }, Vec::from_iter(roots));
        while let Some(node) = stack.pop().map(Lit::node) {
            if seen.insert(node) {
                let fanins = graph.fanins(node).filter(|_| !border.contains(&node));
                if fanins.is_some() { &mut region.gates } else { &mut region.free }.push(node);
                stack.extend(fanins.into_iter().flatten());
            }
        }
        region.free.sort_unstable();
        region.gates.sort_unstable();
        region
    }

    /// Computes something for each gate from what its fanins have, and returns a way to read it for any signal.
    fn evaluate<T: Copy, I: Fn(T, bool) -> T>(
        &self,
        given: impl IntoIterator<Item = (Node, T)>,
        invert_if: I,
        mut and: impl FnMut(T, T) -> T,
    ) -> FxHashMap<Node, T> {
        let mut values = FxHashMap::from_iter(given);
        for &gate in &self.gates {
            let [a, b] = self
                .graph
                .fanins(gate)
                .expect("a gate has fanins")
                .map(|lit| invert_if(values[&lit.node()], lit.is_inverted()));
            values.insert(gate, and(a, b));
        }
        values
    }

    /// Simulates 64 patterns, given the values of each free signal by its position.
    pub fn simulate(&self, free: impl Fn(usize) -> u64) -> impl Fn(Lit) -> u64 {
        let given = self.free.iter().enumerate().map(|(position, &node)| (node, free(position)));
        let values = self.evaluate(given.chain([(Node::CONSTANT, 0)]), u64::invert_if, u64::conjoin);
        move |lit| values[&lit.node()].invert_if(lit.is_inverted())
    }
}

/// Whether each cube has a false signal, for all values of the border and the inputs.
pub(super) fn is_impossible(graph: &Graph, cubes: &[&[Lit]], border: &[Node], stop: Stop) -> Result<bool, Refusal> {
    let region = Region::new(graph, cubes.concat(), border);
    if region.free.len() <= MAX_TABULATED_SIGNALS {
        return Ok((0..1u64 << region.free.len().saturating_sub(6)).all(|rest| {
            let value = region
                .simulate(|at| COLUMNS.get(at).copied().unwrap_or_else(|| 0.invert_if(rest >> (at - 6) & 1 == 1)));
            cubes.iter().all(|cube| cube.iter().fold(!0, |all, &lit| all & value(lit)) == 0)
        }));
    }
    let mut solver = Cadical::default();
    let given =
        Vec::from_iter([&Node::CONSTANT].into_iter().chain(&region.free).map(|&node| (node, solver.new_var().lit())));
    solver.add_clause(&[!given[0].1]);
    let names = region.evaluate(
        given,
        |lit, invert| lit ^ invert,
        |a, b| {
            let output = solver.new_var().lit();
            define_and(&mut solver, output, [a, b]);
            output
        },
    );
    for cube in cubes {
        let mut assumptions = Vec::from_iter(cube.iter().map(|lit| names[&lit.node()] ^ lit.is_inverted()));
        // The solver simplifies by unit clauses, and not by assumptions.
        if cubes.len() == 1 {
            assumptions.drain(..).for_each(|lit| solver.add_clause(&[lit]));
        }
        match solver.solve(&assumptions, stop) {
            Answer::Unsat => {}
            Answer::Sat => return Ok(false),
            Answer::Unknown => return Err(Refusal::Stopped),
        }
    }
    Ok(true)
}
