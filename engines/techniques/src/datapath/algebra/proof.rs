//! Writes down a proof by algebra, for the checker.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_task::{Instance, Reason, Rewrite};
use rustc_hash::FxHashSet;

use super::exclusions::Exclusion;
use super::import::Import;
use super::network::Network;
use super::rewrite::{Rewriter, Step};
use crate::circuit::extract::Window;

impl Network {
    /// States a proof as a theorem about just the gates that its steps look at.
    pub(super) fn theorem(&self, import: &Import, word: &[[Lit; 2]], rewriter: &Rewriter) -> Instance {
        // The checker remembers an exclusion, so it needs the window only once.
        let mut excluded = FxHashSet::default();
        let step = |&step: &Step| match step {
            Step::Define(gate) => self.definitions[gate].step(gate),
            Step::Invert(node) => Some(Rewrite::Invert(node)),
            Step::Exclude(id) => {
                let Exclusion { cube, border } = rewriter.exclusions.get(id);
                Some(Rewrite::Exclude {
                    cube: cube.to_vec(),
                    border: if excluded.insert(cube) {
                        border.clone()
                    } else {
                        cube.iter().map(|lit| lit.node()).collect()
                    },
                })
            }
        };
        let mut steps = Vec::from_iter(rewriter.steps.iter().filter_map(step));
        let (mut is_inside, mut roots) = (NodeMap::new(self.graph.size(), false), word.as_flattened().to_vec());
        for step in &steps {
            let (tops, mut border) = match step {
                Rewrite::Expand { gate, cut } => (vec![gate.lit()], cut.clone()),
                Rewrite::Add { sum, carry, addends } => (vec![*sum, *carry], addends.map(Lit::node).into()),
                Rewrite::Replace { gate, by, border } => (vec![gate.lit(), *by], border.clone()),
                Rewrite::Exclude { cube, border } => (cube.clone(), border.clone()),
                Rewrite::Invert(node) => (Vec::new(), vec![*node]),
            };
            border.sort_unstable();
            let window = Window::new(&self.graph, tops.iter().copied(), |node| border.binary_search(&node).is_ok());
            window.gates.into_iter().for_each(|gate| is_inside[gate] = true);
            roots.extend(tops.into_iter().chain(border.into_iter().map(Node::lit)));
        }
        let extract = import.extract(self, roots, |node| !is_inside[node]);
        // The graph is hashed already, so each gate's copy is a gate of its own, and is not inverted.
        let signal = |lit: &mut Lit| *lit = extract.image(*lit);
        let node = |node: &mut Node| *node = extract.image(node.lit()).node();
        for step in &mut steps {
            match step {
                Rewrite::Expand { gate, cut } => cut.iter_mut().chain([gate]).for_each(node),
                Rewrite::Add { sum, carry, addends } => addends.iter_mut().chain([sum, carry]).for_each(signal),
                Rewrite::Replace { gate, by, border } => {
                    border.iter_mut().chain([gate]).for_each(node);
                    signal(by);
                }
                Rewrite::Invert(inverted) => node(inverted),
                Rewrite::Exclude { cube, border } => {
                    border.iter_mut().for_each(node);
                    cube.iter_mut().for_each(signal);
                }
            }
        }
        import.instance(extract, word, Reason::Algebra(steps))
    }
}
