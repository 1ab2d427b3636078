//! Reads BTOR2, the word-level format of hardware model checking. Words and arrays are bit-blasted as they are read.

mod operators;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Fault, MAX_NETS, MAX_PORTS};
use crate::arithmetic::inverted;
use crate::{Aig, Gates, Graph, Lit, Netlist, Node, NodeMap, Port};

/// The most bits that one word or one array may have.
const MAX_BITS: usize = 1 << 20;
const MAX_DECIMAL_DIGITS: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Sort {
    width: usize,
    /// The width of the index, if the sort is an array.
    index: Option<usize>,
}

const BIT: Sort = Sort { width: 1, index: None };

impl Sort {
    fn bits(self) -> usize {
        self.width << self.index.unwrap_or(0)
    }

    fn bit_name(self, name: &str, bit: usize) -> String {
        let word = self.index.map_or(String::new(), |_| format!("[{}]", bit / self.width));
        if self.width == 1 { format!("{name}{word}") } else { format!("{name}{word}[{}]", bit % self.width) }
    }
}

/// The bits of a word or an array. An array's words lie one after the other.
#[derive(Clone)]
struct Value {
    sort: Sort,
    bits: Rc<[Lit]>,
}

struct State {
    sort: Sort,
    name: Option<String>,
    leaves: Vec<Lit>,
    inits: Vec<Option<bool>>,
    next: Option<Rc<[Lit]>>,
}

#[derive(Default)]
struct Reader {
    graph: Graph,
    sorts: FxHashMap<u64, Sort>,
    values: FxHashMap<u64, Value>,
    /// The ids of the `state` lines.
    declared_states: FxHashSet<u64>,
    /// `starts` gives the id of each state's start value, and `has_next` lists the states that have a `next` line. They
    /// are collected in a first pass, since both lines come after the state's own.
    starts: FxHashMap<u64, String>,
    has_next: FxHashSet<u64>,
    /// The states whose `init` line the second pass has read.
    initialised: FxHashSet<u64>,
    states: Vec<State>,
    positions: FxHashMap<u64, usize>,
    /// A signal that is true only in cycle 0. It is created when a start value first needs it: one that is not
    /// constant, or that belongs to a state with no `next`.
    is_first: Option<Lit>,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    bads: Vec<Port>,
    constraints: Vec<Port>,
    /// The work done so far: the bits of all operands and results, plus an estimate of the gates of each quadratic
    /// operator. It is checked against `MAX_NETS`.
    spent: usize,
}

fn statements(text: &str) -> impl Iterator<Item = (u32, Vec<&str>)> {
    let words = text.lines().map(|line| Vec::from_iter(line.split(';').next().unwrap_or_default().split_whitespace()));
    (1..).zip(words).filter(|(_, words)| !words.is_empty())
}

pub(super) fn is_btor(text: &str) -> bool {
    statements(text).next().is_some_and(|(_, words)| words.get(1).is_some_and(|word| word.eq_ignore_ascii_case("sort")))
}

pub(super) fn parse(text: &str) -> Result<Netlist, Fault> {
    let mut reader = Reader::default();
    for (_, words) in statements(text) {
        let [_, keyword, _, state, value, ..] = words[..] else { continue };
        match (&*keyword.to_ascii_lowercase(), state.parse()) {
            ("init", Ok(state)) => _ = reader.starts.entry(state).or_insert_with(|| value.into()),
            ("next", Ok(state)) => drop(reader.has_next.insert(state)),
            _ => {}
        }
    }
    for (line, words) in statements(text) {
        reader.line(&words).map_err(|cause| Fault::new(super::Place::Line(line), cause))?;
    }
    Ok(reader.netlist())
}

/// The words of a line that are still to be read.
struct Arguments<'a>(std::slice::Iter<'a, &'a str>);

impl<'a> Arguments<'a> {
    fn word(&mut self) -> Result<&'a str, String> {
        self.0.next().copied().ok_or_else(|| "the line ends too soon".into())
    }

    fn number(&mut self) -> Result<u64, String> {
        self.word().and_then(|word| word.parse().map_err(|_| format!("expected a number, not `{word}`")))
    }

    /// The optional name at the end of a line.
    fn symbol(&mut self) -> Option<String> {
        self.0.next().map(|name| name.to_string())
    }
}

fn constant(keyword: &str, text: &str, width: usize) -> Option<Vec<Lit>> {
    let (digits, is_negative) =
        text.strip_prefix('-').filter(|_| keyword == "constd").map_or((text, false), |rest| (rest, true));
    let mut bits: Vec<bool> = Vec::new();
    if keyword == "constd" {
        for digit in Some(digits).filter(|digits| digits.len() <= MAX_DECIMAL_DIGITS)?.chars() {
            let carry = bits.iter_mut().fold(digit.to_digit(10)?, |carry, bit| {
                let sum = carry + 10 * u32::from(*bit);
                *bit = sum & 1 == 1;
                sum >> 1
            });
            bits.extend((0..4).map(|place| carry >> place & 1 == 1));
        }
    } else {
        let each = if keyword == "consth" { 4 } else { 1 };
        for digit in digits.chars().rev() {
            let value = digit.to_digit(1 << each)?;
            bits.extend((0..each).map(|place| value >> place & 1 == 1));
        }
    }
    let fits = !digits.is_empty() && !bits.iter().skip(width).any(|&bit| bit);
    let word = Graph::resized(&Vec::from_iter(bits.into_iter().map(Lit::constant)), width, false);
    fits.then(|| Graph::default().negate_if(Lit::constant(is_negative), &word))
}

fn ports(name: Option<&str>, sort: Sort, bits: &[Lit]) -> impl Iterator<Item = Port> {
    bits.iter().enumerate().map(move |(bit, &lit)| Port {
        name: name.map(|name| sort.bit_name(name, bit)).unwrap_or_default(),
        named_in_file: name.is_some(),
        lit,
    })
}

impl Reader {
    fn sort(&self, arguments: &mut Arguments) -> Result<Sort, String> {
        arguments.number().and_then(|id| self.sorts.get(&id).copied().ok_or_else(|| format!("{id} is not a sort")))
    }

    fn value_of(&self, word: &str) -> Result<Value, String> {
        let (id, is_inverted) = word.strip_prefix('-').map_or((word, false), |id| (id, true));
        let value = id.parse().ok().and_then(|id| self.values.get(&id));
        let value = value.ok_or_else(|| format!("`{word}` is no value that an earlier line defines"))?;
        Ok(if is_inverted { Value { bits: inverted(&value.bits).into(), ..*value } } else { value.clone() })
    }

    fn operand(&mut self, arguments: &mut Arguments, sort: Option<Sort>) -> Result<Value, String> {
        let word = arguments.word()?;
        let value = self.value_of(word)?;
        self.spend(value.bits.len())?;
        if sort.is_some_and(|sort| sort != value.sort) { Err(format!("{word} has the wrong sort")) } else { Ok(value) }
    }

    fn spend(&mut self, bits: usize) -> Result<(), String> {
        self.spent = self.spent.saturating_add(bits);
        if self.spent.max(self.graph.size()) > MAX_NETS || self.inputs.len().max(self.outputs.len()) > MAX_PORTS {
            return Err(format!("the design exceeds the limit of {MAX_NETS} nets or {MAX_PORTS} ports"));
        }
        Ok(())
    }

    fn line(&mut self, words: &[&str]) -> Result<(), String> {
        let arguments = &mut Arguments(words.iter());
        let (id, keyword) = (arguments.number()?, arguments.word()?.to_ascii_lowercase());
        if self.sorts.contains_key(&id) || self.values.contains_key(&id) {
            return Err(format!("{id} is defined twice"));
        }
        match &*keyword {
            "sort" => self.new_sort(arguments).map(|sort| self.sorts.extend([(id, sort)])),
            "justice" | "fair" => Err(format!("liveness is not supported, and this is a `{keyword}` property")),
            "init" | "next" => self.connect_state(&keyword, arguments),
            "output" | "bad" | "constraint" => {
                let Value { sort, bits } = self.operand(arguments, (keyword != "output").then_some(BIT))?;
                let list = match &*keyword {
                    "output" => &mut self.outputs,
                    "bad" => &mut self.bads,
                    _ => &mut self.constraints,
                };
                list.extend(ports(arguments.symbol().as_deref(), sort, &bits));
                Ok(())
            }
            _ => {
                let sort = self.sort(arguments)?;
                self.spend(sort.bits())?;
                let bits = self.compute(id, &keyword, sort, arguments)?;
                if bits.len() != sort.bits() {
                    return Err(format!("this `{keyword}` has {} bits, and its sort has {}", bits.len(), sort.bits()));
                }
                self.values.insert(id, Value { sort, bits: bits.into() });
                Ok(())
            }
        }
    }

    fn new_sort(&self, arguments: &mut Arguments) -> Result<Sort, String> {
        let sort = match &*arguments.word()?.to_ascii_lowercase() {
            "bitvec" => Sort { width: arguments.number()?.try_into().unwrap_or(usize::MAX), index: None },
            "array" => match [self.sort(arguments)?, self.sort(arguments)?] {
                [Sort { width: index, index: None }, Sort { width, index: None }] => Sort { width, index: Some(index) },
                _ => return Err("an array of arrays is not supported".into()),
            },
            other => return Err(format!("a sort is `bitvec` or `array`, not `{other}`")),
        };
        let most = MAX_BITS.checked_shr(sort.index.unwrap_or(0) as u32).unwrap_or(0);
        if (1..=most).contains(&sort.width) {
            Ok(sort)
        } else {
            Err(format!("a sort must have at least 1 bit, and has a limit of {MAX_BITS} bits"))
        }
    }

    fn compute(&mut self, id: u64, keyword: &str, sort: Sort, arguments: &mut Arguments) -> Result<Vec<Lit>, String> {
        let unknown = || format!("`{keyword}` is not an operator of BTOR2 for these sorts");
        Ok(match keyword {
            "input" | "state" => self.variable(id, keyword == "state", sort, arguments.symbol()),
            "zero" => vec![Lit::FALSE; sort.width],
            "ones" => vec![Lit::TRUE; sort.width],
            "one" => Graph::number(1, sort.width),
            "const" | "constd" | "consth" => {
                let text = arguments.word()?;
                constant(keyword, text, sort.width)
                    .ok_or_else(|| format!("`{text}` is no number of {} bits", sort.width))?
            }
            "ite" => {
                let select = self.operand(arguments, Some(BIT))?.bits[0];
                let [then, otherwise] = [self.operand(arguments, Some(sort))?, self.operand(arguments, Some(sort))?];
                self.graph.choose(select, &then.bits, &otherwise.bits)
            }
            "eq" | "neq" => {
                let a = self.operand(arguments, None)?;
                let b = self.operand(arguments, Some(a.sort))?;
                vec![self.graph.equal(&a.bits, &b.bits) ^ (keyword == "neq")]
            }
            "read" | "write" => {
                let array = self.operand(arguments, (keyword == "write").then_some(sort))?;
                let (width, index) = (array.sort.width, array.sort.index.ok_or_else(unknown)?);
                let address = self.operand(arguments, Some(Sort { width: index, index: None }))?.bits;
                let words = Vec::from_iter(array.bits.chunks(width));
                if keyword == "read" {
                    return Ok(self.graph.select(&words, &address));
                }
                let data = self.operand(arguments, Some(Sort { width, index: None }))?.bits;
                let hits = self.graph.decode(&address, words.len());
                words.into_iter().zip(hits).flat_map(|(word, hit)| self.graph.choose(hit, &data, word)).collect()
            }
            _ => {
                let a = Some(self.operand(arguments, None)?).filter(|a| a.sort.index.or(sort.index).is_none());
                self.on_words(keyword, a.ok_or_else(unknown)?, arguments)?.ok_or_else(unknown)?
            }
        })
    }

    fn on_words(&mut self, keyword: &str, a: Value, arguments: &mut Arguments) -> Result<Option<Vec<Lit>>, String> {
        let width = a.sort.width;
        let mut count = || arguments.number().map(|number| number.min(MAX_BITS as u64) as usize);
        Ok(match keyword {
            "sext" | "uext" => Some(Graph::resized(&a.bits, width + count()?, keyword == "sext")),
            "slice" => {
                let (upper, lower) = (count()?, count()?);
                Some(a.bits.get(lower..=upper).ok_or("the slice is outside its operand")?.to_vec())
            }
            "concat" => Some([self.operand(arguments, None)?.bits, a.bits].concat()),
            _ if let Some(result) = operators::unary(&mut self.graph, keyword, &a.bits) => Some(result),
            _ => {
                let b = self.operand(arguments, Some(a.sort))?;
                self.spend(if operators::is_quadratic(keyword) { 16 * width * width } else { 0 })?;
                operators::binary(&mut self.graph, keyword, &a.bits, &b.bits)
            }
        })
    }

    /// Creates the bits of an input or a state. A state with no `next` takes any value in each cycle, like an input. A
    /// start value of such a state, or one that is not constant, is multiplexed in for cycle 0.
    fn variable(&mut self, id: u64, is_state: bool, sort: Sort, name: Option<String>) -> Vec<Lit> {
        let leaves = Vec::from_iter((0..sort.bits()).map(|_| self.graph.leaf()));
        self.declared_states.extend(is_state.then_some(id));
        let is_flop = is_state && self.has_next.contains(&id);
        if is_flop {
            self.positions.insert(id, self.states.len());
            self.states.push(State { sort, name, leaves: leaves.clone(), inits: vec![None; leaves.len()], next: None });
        } else {
            self.inputs.extend(ports(name.as_deref(), sort, &leaves));
        }
        let start = self.starts.get(&id).filter(|_| is_state).and_then(|word| self.value_of(word).ok());
        match start.filter(|start| !is_flop || start.bits.iter().any(|bit| !bit.is_constant())) {
            Some(start) => {
                let is_first = *self.is_first.get_or_insert_with(|| self.graph.leaf());
                let start = Vec::from_iter(start.bits.iter().copied().cycle().take(leaves.len()));
                self.graph.choose(is_first, &start, &leaves)
            }
            None => leaves,
        }
    }

    fn connect_state(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<(), String> {
        let (sort, id) = (self.sort(arguments)?, arguments.number()?);
        if keyword == "init" && !self.initialised.insert(id) {
            return Err(format!("{id} has two `init` lines"));
        }
        let value = self.operand(arguments, None)?;
        let fills_array = keyword == "init" && value.sort == Sort { index: None, ..sort };
        let state_value =
            self.values.get(&id).filter(|state| state.sort == sort && (value.sort == sort || fills_array));
        let state_value = state_value.ok_or_else(|| format!("the state, its `{keyword}` and the sort do not agree"))?;
        let state = self.positions.get(&id).map(|&position| &mut self.states[position]);
        let was_muxed = |leaves: &[Lit]| leaves != &*state_value.bits;
        match state {
            Some(state) if keyword == "next" && state.next.is_none() => state.next = Some(value.bits),
            _ if keyword == "next" => return Err(format!("{id} is no state, or has two `next` lines")),
            // A multiplexer supplies the start value in cycle 0, so nothing sees the flops then, and they may start at
            // 0.
            Some(state) if was_muxed(&state.leaves) => state.inits.fill(Some(false)),
            Some(state) if value.bits.iter().all(|bit| bit.is_constant()) => {
                let values = value.bits.iter().cycle().map(|&bit| Some(bit == Lit::TRUE));
                state.inits = values.take(sort.bits()).collect();
            }
            None if self.declared_states.contains(&id)
                && !state_value.bits.iter().all(|bit| self.graph.is_leaf(bit.node())) => {}
            _ => return Err(format!("{id} is no state, or comes before its start value")),
        }
        Ok(())
    }

    /// Builds the netlist. The graph is copied, since an `Aig` needs its inputs and flops numbered before its gates.
    fn netlist(self) -> Netlist {
        let mut flops: Vec<(Port, Option<bool>, Lit)> = Vec::new();
        for State { sort, name, leaves, inits, next } in &self.states {
            let bits = ports(name.as_deref(), *sort, leaves).zip(inits).zip(next.as_deref().unwrap_or(leaves));
            flops.extend(bits.map(|((port, &init), &next)| (port, init, next)));
        }
        flops.extend(
            self.is_first
                .iter()
                .flat_map(|lit| ports(None, BIT, std::slice::from_ref(lit)))
                .map(|port| (port, Some(true), Lit::FALSE)),
        );
        let mut aig = Aig::new(self.inputs.len(), flops.iter().map(|&(_, init, _)| init));
        let mut map = NodeMap::unmapped(self.graph.size());
        let leaves = self.inputs.iter().chain(flops.iter().map(|(port, ..)| port));
        leaves.zip(1..).for_each(|(port, node)| map[port.lit.node()] = Node::new(node).lit());
        aig.graph.copy_gates(&self.graph, &mut map);
        flops.iter().for_each(|(port, _, next)| aig.set_next(map[port.lit.node()].node(), map.image(*next)));
        let moved = |letter: char, ports: Vec<Port>| {
            let port = |(position, Port { name, named_in_file, lit })| Port {
                name: if named_in_file { name } else { format!("{letter}{position}") },
                named_in_file,
                lit: map.image(lit),
            };
            ports.into_iter().enumerate().map(port).collect()
        };
        Netlist {
            inputs: moved('i', self.inputs),
            flops: moved('l', flops.into_iter().map(|(port, ..)| port).collect()),
            outputs: moved('o', self.outputs),
            bads: moved('b', self.bads),
            constraints: moved('c', self.constraints),
            ..Netlist::of(aig)
        }
    }
}
