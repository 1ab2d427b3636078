//! Instances of theorems as bytes, in the layout that `docs/evidence.md` describes. Evidence and a coordinator's state
//! hold these bytes, so the layout must stay stable.
//!
//! Decoding refuses any signal that its circuit lacks, so nothing that reads a theorem can index out of bounds.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node};

use super::{Case, Instance, Reason, Rewrite, Theorem};

/// How deeply theorems may rest on others. It bounds the recursion of whatever reads them.
const MAX_NESTING: usize = 64;

pub fn encode_instances(instances: &[Instance]) -> Vec<u8> {
    let mut writer = Writer::default();
    writer.list(instances, Writer::instance);
    writer.0
}

/// Decodes instances that are applied to a circuit with this many `nodes`.
pub fn decode_instances(bytes: &[u8], nodes: usize) -> Result<Vec<Instance>, String> {
    let mut reader = Reader { rest: bytes, nodes, nesting: 0 };
    let instances = reader.list(Reader::instance);
    instances
        .and_then(|instances| if reader.rest.is_empty() { Ok(instances) } else { Err("more follows the last one") })
        .map_err(|fault| format!("the theorems are malformed at byte {}: {fault}", bytes.len() - reader.rest.len()))
}

#[derive(Default)]
struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, mut number: usize) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Writer, &T)) {
        self.number(items.len());
        items.iter().for_each(|item| write(self, item));
    }

    fn signal(&mut self, lit: &Lit) {
        self.number(lit.code() as usize);
    }

    fn node(&mut self, node: &Node) {
        self.number(node.index());
    }

    fn pair(&mut self, pair: &[Lit; 2]) {
        pair.iter().for_each(|lit| self.signal(lit));
    }

    fn instance(&mut self, Instance { theorem, inputs }: &Instance) {
        self.list(inputs, Writer::signal);
        self.list(theorem.circuit.gate_fanins(), Writer::pair);
        self.list(&theorem.claims, Writer::pair);
        match &theorem.reason {
            Reason::Sat => self.number(0),
            Reason::Enumeration => self.number(1),
            Reason::Algebra(steps) => {
                self.number(2);
                self.list(steps, Writer::rewrite);
            }
            Reason::Sweep { instances, equalities } => {
                self.number(3);
                self.list(instances, Writer::instance);
                self.list(equalities, Writer::pair);
            }
            Reason::Cases(cases) => {
                self.number(4);
                self.list(cases, |writer, Case { cube, instance }| {
                    writer.list(cube, Writer::signal);
                    writer.list(instance.as_slice(), Writer::instance);
                });
            }
        }
    }

    fn rewrite(&mut self, step: &Rewrite) {
        match step {
            Rewrite::Expand { gate, cut } => {
                self.number(0);
                self.node(gate);
                self.list(cut, Writer::node);
            }
            Rewrite::Add { sum, carry, addends } => {
                self.number(1);
                [sum, carry].into_iter().chain(addends).for_each(|lit| self.signal(lit));
            }
            Rewrite::Replace { gate, by, border } => {
                self.number(2);
                self.node(gate);
                self.signal(by);
                self.list(border, Writer::node);
            }
            Rewrite::Invert(node) => {
                self.number(4);
                self.node(node);
            }
            Rewrite::Exclude { cube, border } => {
                self.number(3);
                self.list(cube, Writer::signal);
                self.list(border, Writer::node);
            }
        }
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    /// The number of nodes that the next signal may refer to.
    nodes: usize,
    nesting: usize,
}

type Read<T> = Result<T, &'static str>;

impl Reader<'_> {
    fn number(&mut self) -> Read<u32> {
        let mut number = 0u64;
        for shift in (0..32).step_by(7) {
            let &byte = self.rest.split_off_first().ok_or("they are cut short")?;
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return u32::try_from(number).or(Err("a number is too large"));
            }
        }
        Err("a number is too large")
    }

    /// Each item takes at least a byte, so a false length cannot make this allocate much.
    fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Read<T>) -> Read<Vec<T>> {
        (0..self.number()?).map(|_| read(self)).collect()
    }

    fn known(&self, node: Node) -> Read<Node> {
        Some(node).filter(|node| node.index() < self.nodes).ok_or("a signal refers to a node that is not defined")
    }

    fn node(&mut self) -> Read<Node> {
        let node = Node::new(self.number()? as usize);
        self.known(node)
    }

    fn signal(&mut self) -> Read<Lit> {
        let lit = Lit::from_code(self.number()?);
        self.known(lit.node()).map(|_| lit)
    }

    fn pair(&mut self) -> Read<[Lit; 2]> {
        Ok([self.signal()?, self.signal()?])
    }

    fn instance(&mut self) -> Read<Instance> {
        if self.nesting == MAX_NESTING {
            return Err("they are nested too deeply");
        }
        let (inputs, outer_nodes) = (self.list(Reader::signal)?, self.nodes);
        let mut circuit = Aig::new(inputs.len(), []);
        (self.nodes, self.nesting) = (circuit.size(), self.nesting + 1);
        for _ in 0..self.number()? {
            let [a, b] = self.pair()?;
            circuit.graph.and_as_written(a, b);
            self.nodes = circuit.size();
        }
        let theorem = Theorem { circuit, claims: self.list(Reader::pair)?, reason: self.reason()? };
        (self.nodes, self.nesting) = (outer_nodes, self.nesting - 1);
        Ok(Instance { theorem: Arc::new(theorem), inputs })
    }

    fn reason(&mut self) -> Read<Reason> {
        Ok(match self.number()? {
            0 => Reason::Sat,
            1 => Reason::Enumeration,
            2 => Reason::Algebra(self.list(Reader::rewrite)?),
            3 => Reason::Sweep { instances: self.list(Reader::instance)?, equalities: self.list(Reader::pair)? },
            4 => Reason::Cases(self.list(Reader::case)?),
            _ => return Err("a reason is of no known kind"),
        })
    }

    fn case(&mut self) -> Read<Case> {
        let (cube, mut instances) = (self.list(Reader::signal)?, self.list(Reader::instance)?);
        let instance = instances.pop();
        if instances.is_empty() { Ok(Case { cube, instance }) } else { Err("a case has several instances") }
    }

    fn rewrite(&mut self) -> Read<Rewrite> {
        Ok(match self.number()? {
            0 => Rewrite::Expand { gate: self.node()?, cut: self.list(Reader::node)? },
            1 => Rewrite::Add {
                sum: self.signal()?,
                carry: self.signal()?,
                addends: [self.signal()?, self.signal()?, self.signal()?],
            },
            2 => Rewrite::Replace { gate: self.node()?, by: self.signal()?, border: self.list(Reader::node)? },
            3 => Rewrite::Exclude { cube: self.list(Reader::signal)?, border: self.list(Reader::node)? },
            4 => Rewrite::Invert(self.node()?),
            _ => return Err("a step of algebra is of no known kind"),
        })
    }
}
