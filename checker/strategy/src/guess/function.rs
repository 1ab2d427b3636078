//! A start-state function under construction. `Guess` is the finished form, which evidence records.

use lockstep_netlist::{Graph, Lit, Logic, Netlist, Node, NodeMap};
use lockstep_notions::{Guess, Link, Problem};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub(crate) struct Function {
    /// The function's gates. Each node of the impl is a leaf of this graph, with the same number.
    pub graph: Graph,
    /// For each flop of the spec, the signal of `graph` that it is linked to, and the lag: how many cycles earlier the
    /// signal had the flop's value.
    pub links: Vec<Option<(Lit, u32)>>,
}

impl Function {
    pub fn new(spec: &Netlist, implementation: &Netlist) -> Function {
        let mut graph = Graph::default();
        (1..implementation.aig.size()).for_each(|_| _ = graph.leaf());
        Function { graph, links: vec![None; spec.flops.len()] }
    }

    pub fn of(problem: &Problem, guess: &Guess) -> Function {
        let mut function = Function::new(&problem.designs[0].netlist, &problem.designs[1].netlist);
        for &[a, b] in &guess.gates {
            function.graph.and_as_written(Lit::from_code(a), Lit::from_code(b));
        }
        guess.links.iter().for_each(|link| function.links[link.flop] = Some((Lit::from_code(link.signal), link.lag)));
        function
    }

    /// Changes the function at one point, so that it maps the impl's state `implementation` to the spec's state `spec`.
    /// The links must have no lag.
    pub fn mended(mut self, problem: &Problem, implementation: &[bool], spec: &[bool]) -> Function {
        let flops = problem.designs[1].netlist.flops.iter().zip(implementation);
        let is_there = self.graph.all(flops.map(|(flop, &value)| flop.lit ^ !value));
        for (link, &value) in self.links.iter_mut().zip(spec) {
            *link = Some((
                self.graph.mux(is_there, Lit::constant(value), link.map_or(Lit::FALSE, |(signal, _)| signal)),
                0,
            ));
        }
        self
    }

    /// Evaluates a signal of `graph` in 64 runs, given the values of the impl's nodes.
    pub fn value(&self, values: &NodeMap<u64>, signal: Lit) -> u64 {
        let Some(first) = self.graph.fanins(signal.node()).map(|_| signal.node()) else { return values.value(signal) };
        let (mut known, mut stack) = (FxHashMap::<Node, u64>::default(), vec![first]);
        while let Some(&gate) = stack.last() {
            let value = |lit: Lit| match self.graph.fanins(lit.node()) {
                None => Ok(values.value(lit)),
                Some(_) => known.get(&lit.node()).map(|word| word.invert_if(lit.is_inverted())).ok_or(lit.node()),
            };
            match self.graph.fanins(gate).into_iter().flatten().try_fold(!0, |all, fanin| Ok(all & value(fanin)?)) {
                Ok(word) => known.extend(stack.pop().map(|gate| (gate, word))),
                Err(missing) => stack.push(missing),
            }
        }
        known[&first].invert_if(signal.is_inverted())
    }

    pub fn guess(&self) -> Guess {
        let link = |(flop, link): (usize, &Option<(Lit, u32)>)| {
            link.map(|(signal, lag)| Link { flop, signal: signal.code(), lag })
        };
        Guess {
            gates: self.graph.gates().map(|(_, fanins)| fanins.map(Lit::code)).collect(),
            links: self.links.iter().enumerate().filter_map(link).collect(),
            resolves: false,
            mirrors: true,
        }
    }
}
