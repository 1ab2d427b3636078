//! Makes gates of an expression. Like the miter, they are part of the evidence format.

use lockstep_hdl::Span;
use lockstep_netlist::{Gates, Graph, Lit, inverted};

use super::sizing::{Type, types};
use super::tree::{Operation, Term, Tree};
use super::{Scope, Shape};
use crate::bench::Bench;
use crate::network::{Network, Signal};

/// The most gates for one expression.
const MAX_GATES: usize = 1 << 22;

/// The widest operands of `*`, `/` and `%`.
const MAX_FACTOR_WIDTH: usize = 512;

#[derive(Clone)]
struct Value {
    bits: Vec<Lit>,
    /// True where SystemVerilog has an X: after a division by zero, outside a bus, before the first cycle, or where the
    /// spec's signal is X. It is not true of an operand that `&&`, `||`, `->` or `?:` does not need.
    undefined: Lit,
    /// How many cycles it looks back.
    lookback: u32,
}

/// An expression as a condition.
pub(super) struct Compiled {
    pub network: Network,
    pub holds: Lit,
    pub undefined: Lit,
    pub lookback: u32,
}

struct Compiler<'a> {
    network: Network,
    scope: &'a Scope<'a>,
    bench: &'a mut Bench,
}

/// The signals that a name stands for, the least significant first.
fn resolve(name: &str, scope: &Scope) -> Result<(Vec<Signal>, Option<Shape>), String> {
    match ((scope.bit)(name), (scope.bus)(name)) {
        (Ok(signal), _) => Ok((vec![signal], None)),
        (Err(why), None) => Err(why),
        (Err(_), Some(shape)) => {
            Ok((shape.bit_names(name).map(|bit| (scope.bit)(&bit)).collect::<Result<_, _>>()?, Some(shape)))
        }
    }
}

pub(super) fn compile(tree: &Tree, scope: &Scope, bench: &mut Bench) -> Result<Compiled, String> {
    let name = |term: &Term| {
        if let Operation::Name(name) = &term.operation { resolve(name, scope) } else { Ok((Vec::new(), None)) }
    };
    let named: Vec<(Vec<Signal>, Option<Shape>)> = tree.0.iter().map(name).collect::<Result<_, _>>()?;
    if let ([Term { operation: Operation::Name(name), .. }], [(signals, _)]) = (&tree.0[..], &named[..])
        && signals.len() > 1
    {
        return Err(format!("`{name}` is a bus; name one of its bits, or compare it, as in `{name} != 0`"));
    }
    let is_signed = |position: usize| named[position].1.is_some_and(|shape| shape.is_signed);
    let types = types(tree, |position| Type { width: named[position].0.len(), is_signed: is_signed(position) })?;
    let mut may_have_wildcards = vec![false; tree.0.len()];
    for term in tree.0.iter().filter(|term| matches!(term.operation, Operation::Binary("==?" | "!=?"))) {
        may_have_wildcards[term.operands[1].0] = true;
    }
    let (mut compiler, mut values) = (Compiler { network: Network::default(), scope, bench }, Vec::<Value>::new());
    for (position, term) in tree.0.iter().enumerate() {
        let operands = Vec::from_iter(term.operands.iter().map(|operand| &values[operand.0]));
        let lookback = operands.iter().map(|operand| operand.lookback).max().unwrap_or(0);
        let undefined = compiler.network.graph.any(operands.iter().map(|operand| operand.undefined));
        let (mut value, own) = (Value { bits: Vec::new(), undefined, lookback }, types[position]);
        let graph = &mut compiler.network.graph;
        let span = || {
            let (Operation::Name(name), (_, shape)) =
                (&tree.0[term.operands[0].0].operation, &named[term.operands[0].0])
            else {
                unreachable!("only a name has a select")
            };
            shape.map(|shape| (name, shape.span)).ok_or(format!("`{name}` is not a bus"))
        };
        value.bits = match term.operation {
            Operation::Name(_) => compiler.name(&named[position].0, &mut value.undefined),
            Operation::Number { ref bits, .. } if bits.contains(&None) && !may_have_wildcards[position] => {
                return Err(
                    "a number may have `x`, `z` or `?` only after `==?` or `!=?`, or in the set of `inside`".into()
                );
            }
            Operation::Number { ref bits, .. } => bits.iter().map(|bit| bit.map_or(Lit::NONE, Lit::constant)).collect(),
            Operation::Fill(fills) => vec![Lit::constant(fills); own.width],
            Operation::Unary(mark) => unary(graph, mark, &operands[0].bits),
            Operation::Binary(mark @ ("&&" | "||" | "->" | "<->")) => {
                vec![logical(graph, mark, [operands[0], operands[1]], &mut value.undefined)]
            }
            Operation::Binary(mark) => {
                let is_signed = types[term.operands[0].0].is_signed;
                binary(graph, mark, [&operands[0].bits, &operands[1].bits], is_signed, &mut value.undefined)?
            }
            Operation::Conditional => {
                let condition = Gates::any(graph, &operands[0].bits);
                let in_arm = Gates::mux(graph, condition, operands[1].undefined, operands[2].undefined);
                value.undefined = graph.or(operands[0].undefined, in_arm);
                graph.choose(condition, &operands[1].bits, &operands[2].bits)
            }
            Operation::Part { left, right } => {
                let (name, span) = span()?;
                match span.bit(right).zip(span.bit(left)).filter(|(low, high)| low <= high) {
                    Some((low, high)) => operands[0].bits[low..=high].to_vec(),
                    None => return Err(format!("`{name}` is {span}, and so has no part [{left}:{right}]")),
                }
            }
            Operation::Indexed { width, ascends } => {
                let ((name, span), start) = (span()?, (&operands[1].bits[..], types[term.operands[1].0].is_signed));
                let (bits, is_within) = indexed(graph, (&operands[0].bits, span), start, (width, ascends))?;
                if is_within == Lit::FALSE {
                    return Err(format!("`{name}` is {span}, and the select lies outside that"));
                }
                value.undefined = graph.or(undefined, !is_within);
                bits
            }
            Operation::Concatenation(times) => {
                Vec::from_iter(operands.iter().rev().flat_map(|part| part.bits.iter().copied())).repeat(times)
            }
            Operation::Cast(width) => operands[0].bits[..width].to_vec(),
            Operation::Past(cycles) => {
                value = compiler.past(operands[0], cycles)?;
                std::mem::take(&mut value.bits)
            }
            Operation::Function(name @ ("$stable" | "$changed" | "$rose" | "$fell")) => {
                let (now, before) = (&operands[0].bits, compiler.past(operands[0], 1)?);
                let graph = &mut compiler.network.graph;
                (value.undefined, value.lookback) = (graph.or(undefined, before.undefined), before.lookback);
                vec![match name {
                    "$rose" | "$fell" => graph.and(now[0] ^ (name == "$fell"), before.bits[0] ^ (name == "$rose")),
                    _ => graph.equal(now, &before.bits) ^ (name == "$changed"),
                }]
            }
            Operation::Function(name) => function(graph, name, &operands[0].bits),
        };
        value.bits = Graph::resized(&value.bits, own.width, own.is_signed);
        values.push(value);
        if compiler.network.graph.size() > MAX_GATES {
            return Err(format!("it takes more than {MAX_GATES} gates"));
        }
    }
    let Value { bits, undefined, lookback } = values.pop().expect("an expression has a term");
    Ok(Compiled {
        holds: Gates::any(&mut compiler.network.graph, &bits),
        undefined,
        lookback,
        network: compiler.network,
    })
}

impl Compiler<'_> {
    fn name(&mut self, signals: &[Signal], undefined: &mut Lit) -> Vec<Lit> {
        let mut leaf = |network: &mut Network, signal: Signal| match signal {
            Signal::Input(_) | Signal::Inside(crate::Side::Spec, _) => {
                network.leaf(self.bench.delayed(signal, self.scope.latency))
            }
            _ => network.leaf(signal),
        };
        let network = &mut self.network;
        let bit = |&signal: &Signal| {
            let (value, flag) = (leaf(network, signal), leaf(network, self.scope.flag_of(signal)));
            *undefined = network.graph.or(*undefined, flag);
            value
        };
        signals.iter().map(bit).collect()
    }

    fn past(&mut self, value: &Value, cycles: u32) -> Result<Value, String> {
        let cycles = cycles * self.scope.period;
        self.bench.make_room((value.bits.len() + 1) * cycles as usize)?;
        let mut before = |lit: Lit| {
            let now = self.bench.network.import(&self.network, lit);
            let last = self.bench.latch_after(now);
            let signal = self.bench.delayed(last, cycles - 1);
            self.network.leaf(signal)
        };
        let bits = value.bits.iter().map(|&bit| before(bit)).collect();
        Ok(Value { bits, undefined: !before(!value.undefined), lookback: value.lookback + cycles })
    }
}

fn unary(graph: &mut Graph, mark: &str, word: &[Lit]) -> Vec<Lit> {
    match mark {
        "+" => word.to_vec(),
        "-" => graph.negate_if(Lit::TRUE, word),
        "~" => inverted(word),
        "&" | "~&" => vec![Gates::all(graph, word) ^ (mark != "&")],
        "^" | "~^" => vec![graph.tree(Gates::xor, word) ^ (mark != "^")],
        _ => vec![Gates::any(graph, word) ^ (mark != "|")],
    }
}

fn logical(graph: &mut Graph, mark: &str, operands: [&Value; 2], undefined: &mut Lit) -> Lit {
    let [a, b] = operands.map(|operand| Gates::any(graph, &operand.bits));
    // Each of the others is a conjunction, which one operand that is known to be false settles.
    let (terms, is_inverted) = match mark {
        "<->" => return !graph.xor(a, b),
        "&&" => ([a, b], false),
        "||" => ([!a, !b], true),
        _ => ([a, !b], true),
    };
    for (term, operand) in
        terms.into_iter().zip(operands).filter(|_| operands.iter().any(|operand| operand.undefined != Lit::FALSE))
    {
        let may_hold = graph.or(term, operand.undefined);
        *undefined = graph.and(*undefined, may_hold);
    }
    graph.and(terms[0], terms[1]) ^ is_inverted
}

fn binary(
    graph: &mut Graph,
    mark: &str,
    [a, b]: [&[Lit]; 2],
    is_signed: bool,
    undefined: &mut Lit,
) -> Result<Vec<Lit>, String> {
    Ok(match mark {
        "*" | "/" | "%" if a.len() > MAX_FACTOR_WIDTH => {
            return Err(format!("`{mark}` takes at most {MAX_FACTOR_WIDTH} bits"));
        }
        "*" => graph.multiply(a, b),
        "/" | "%" => {
            let ([quotient, remainder], is_defined) = (graph.divide(a, b, is_signed), Gates::any(graph, b));
            *undefined = graph.or(*undefined, !is_defined);
            if mark == "/" { quotient } else { remainder }
        }
        "+" => graph.add(a, b, Lit::FALSE).0,
        "-" => graph.subtract(a, b).0,
        "&" => graph.bitwise(Gates::and, a, b),
        "|" => graph.bitwise(Gates::or, a, b),
        "^" => graph.bitwise(Gates::xor, a, b),
        "~^" => inverted(&graph.bitwise(Gates::xor, a, b)),
        "<<" => graph.shift_left(a, b),
        ">>" => graph.shift_right(a, b, Lit::FALSE, a.len()),
        ">>>" => graph.shift_right(a, b, if is_signed { a[a.len() - 1] } else { Lit::FALSE }, a.len()),
        "<" | ">=" => vec![graph.less(a, b, is_signed) ^ (mark != "<")],
        ">" | "<=" => vec![graph.less(b, a, is_signed) ^ (mark != ">")],
        _ => {
            let (a, b): (Vec<Lit>, Vec<Lit>) = a.iter().zip(b).filter(|(_, bit)| **bit != Lit::NONE).unzip();
            vec![graph.equal(&a, &b) ^ mark.starts_with('!')]
        }
    })
}

/// The bits of an indexed select, and the signal that is true while all of them lie within the bus.
fn indexed(
    graph: &mut Graph,
    (bus, span): (&[Lit], Span),
    (start, is_signed): (&[Lit], bool),
    (width, ascends): (usize, bool),
) -> Result<(Vec<Lit>, Lit), String> {
    if bus.len() * (width + start.len()) > MAX_GATES {
        return Err(format!("it takes more than {MAX_GATES} gates"));
    }
    let start = Graph::resized(start, start.len().max(32) + 1, is_signed);
    let (mut bits, mut is_within) = (vec![Lit::FALSE; width], Lit::FALSE);
    for (lowest, part) in bus.windows(width).enumerate() {
        let ends = [lowest, lowest + width - 1].map(|bit| span.index(bit));
        let index = if ascends { ends[0].min(ends[1]) } else { ends[0].max(ends[1]) };
        let hit = graph.equal(&start, &Graph::resized(&Graph::number(index as u64, 32), start.len(), true));
        (bits, is_within) = (graph.choose(hit, part, &bits), graph.or(is_within, hit));
    }
    Ok((bits, is_within))
}

fn function(graph: &mut Graph, name: &str, word: &[Lit]) -> Vec<Lit> {
    match name {
        "$countones" => {
            let zeros = vec![Lit::FALSE; word.len().ilog2() as usize + 2];
            word.iter().fold(zeros.clone(), |count, &bit| graph.add(&count, &zeros, bit).0)
        }
        "$onehot" | "$onehot0" => {
            let [any, several] = graph.any_and_several(word);
            vec![graph.and(!several, if name == "$onehot" { any } else { Lit::TRUE })]
        }
        _ => word.to_vec(),
    }
}
