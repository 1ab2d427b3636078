//! Reads AIGER 1.9, both ASCII and binary. The header's counts are checked against the file's size or a limit before
//! anything is allocated for them.

use rustc_hash::FxHashMap;

use super::draft::{Draft, DraftPort, Driver, NetId, Operand};
use super::{Fault, MAX_PORTS, Place, text};

struct Header {
    variables: u64,
    inputs: u64,
    latches: u64,
    outputs: u64,
    gates: u64,
    bads: u64,
    constraints: u64,
}

struct Parser<'a> {
    bytes: &'a [u8],
    position: usize,
    /// The current position for messages: the last line read, or a byte offset once binary data makes lines
    /// meaningless.
    place: Place,
    binary: bool,
    variables: u64,
    /// The net of each variable of a binary file, where variables are numbered without gaps. An ASCII file uses
    /// `sparse`.
    dense: Vec<NetId>,
    sparse: FxHashMap<u64, NetId>,
    draft: Draft,
}

pub(super) fn parse(bytes: &[u8], binary: bool) -> Result<Draft, Fault> {
    let (dense, sparse, draft) = Default::default();
    let mut parser = Parser { bytes, position: 0, place: Place::Line(0), binary, variables: 0, dense, sparse, draft };
    let header = parser.header()?;
    parser.body(&header)?;
    parser.symbols()?;
    Ok(parser.draft)
}

fn is_crlf(bytes: &[u8]) -> bool {
    bytes == b"\r\n"
}

impl<'a> Parser<'a> {
    fn fault<T>(&self, cause: impl Into<String>) -> Result<T, Fault> {
        Err(Fault::new(self.place, cause))
    }

    /// The next line that is not blank.
    fn line(&mut self) -> Option<&'a [u8]> {
        while self.position < self.bytes.len() {
            self.place = match self.place {
                Place::Line(line) => Place::Line(line + 1),
                _ => Place::Byte(self.position as u32),
            };
            let line = self.bytes[self.position..].split(|&byte| byte == b'\n').next().unwrap_or_default();
            self.position = (self.position + line.len() + 1).min(self.bytes.len());
            if !line.trim_ascii().is_empty() {
                return Some(line.trim_ascii());
            }
        }
        None
    }

    /// Parses a line of at least `least` and at most `N` numbers. Those that are left out are returned as 0.
    fn numbers_in<const N: usize>(&self, line: &[u8], least: usize, what: &str) -> Result<[u64; N], Fault> {
        let mut numbers = [0; N];
        let mut count = 0;
        for word in text::narrow(line).split_whitespace() {
            match (word.parse::<u64>(), numbers.get_mut(count)) {
                (Ok(number), Some(slot)) => *slot = number,
                (Err(_), Some(_)) => return self.fault(format!("expected a number in {what}")),
                (_, None) => return self.fault(format!("{what} has too many numbers")),
            }
            count += 1;
        }
        if count < least {
            return self.fault(format!("{what} needs {least} numbers, and has {count}"));
        }
        Ok(numbers)
    }

    fn numbers<const N: usize>(&mut self, least: usize, what: &str) -> Result<[u64; N], Fault> {
        match self.line() {
            Some(line) => self.numbers_in(line, least, what),
            None => self.fault(format!("the file ends where the header promises {what}")),
        }
    }

    fn header(&mut self) -> Result<Header, Fault> {
        let magic = if self.binary { b"aig" } else { b"aag" };
        let line = self.line().and_then(|line| line.split_at_checked(3));
        let Some((_, counts)) = line.filter(|(word, _)| word.eq_ignore_ascii_case(magic)) else {
            return self.fault("an AIGER file begins with `aag` or `aig`");
        };
        let [variables, inputs, latches, outputs, gates, bads, constraints, justice, fairness] =
            self.numbers_in(counts, 5, "the header")?;
        if justice > 0 || fairness > 0 {
            return self.fault(format!(
                "liveness is not supported: the model has {justice} justice properties and {fairness} fairness constraints"
            ));
        }
        let entries = [latches, outputs, gates, bads, constraints].into_iter().fold(0, u64::saturating_add);
        if entries > self.bytes.len() as u64 {
            let size = self.bytes.len();
            return self.fault(format!("the header promises {entries} entries, but the file has only {size} bytes"));
        }
        if inputs > MAX_PORTS as u64 || variables > u32::MAX as u64 {
            return self.fault(format!("the header exceeds the limit of {MAX_PORTS} inputs or 2^32 variables"));
        }
        let defined = inputs + latches + gates;
        if defined > variables || (self.binary && defined != variables) {
            return self.fault(format!("the header has {variables} variables, but defines {defined}"));
        }
        Ok(Header { variables, inputs, latches, outputs, gates, bads, constraints })
    }

    fn operand(&mut self, literal: u64) -> Result<Operand, Fault> {
        let variable = literal / 2;
        if variable > self.variables {
            return self.fault(format!("literal {literal} is beyond the header's {} variables", self.variables));
        }
        let net = match self.dense.get(variable as usize).or_else(|| self.sparse.get(&variable)) {
            Some(&net) => net,
            None => {
                let net = self.draft.add_net(None, self.place)?;
                self.draft.numbers.push(variable as u32);
                self.sparse.insert(variable, net);
                net
            }
        };
        Ok(net.operand(literal % 2 == 1))
    }

    fn define(&mut self, literal: u64, driver: Driver, operands: &[Operand]) -> Result<(), Fault> {
        if literal < 2 || literal % 2 == 1 {
            return self.fault(format!("literal {literal} cannot be defined: it must be even and at least 2"));
        }
        let net = self.operand(literal)?.net;
        self.draft.drive(net, driver, operands, self.place)
    }

    fn ports(&mut self, count: u64, what: &str) -> Result<Vec<DraftPort>, Fault> {
        let port = |_| self.numbers(1, what).and_then(|[literal]| Ok((None, self.operand(literal)?)));
        (0..count).map(port).collect()
    }

    fn body(&mut self, header: &Header) -> Result<(), Fault> {
        self.variables = header.variables;
        if self.binary {
            self.dense =
                (0..=header.variables).map(|_| self.draft.add_net(None, self.place)).collect::<Result<_, _>>()?;
        }
        let constant = self.operand(0)?.net;
        self.draft.drive(constant, Driver::NAND, &[], self.place)?;
        for position in 1..=header.inputs {
            let [literal] = if self.binary { [2 * position] } else { self.numbers(1, "an input")? };
            self.define(literal, Driver::Input, &[])?;
        }
        for position in 1..=header.latches {
            let [literal, next, reset] = match self.binary {
                true => {
                    self.numbers(1, "a latch").map(|[next, reset]| [2 * (header.inputs + position), next, reset])?
                }
                false => self.numbers(2, "a latch")?,
            };
            if reset > 1 && reset != literal {
                return self.fault(format!("a latch resets to 0, 1 or its own literal {literal}, not to {reset}"));
            }
            let next = self.operand(next)?;
            self.define(literal, Driver::Flop { init: (reset < 2).then_some(reset == 1) }, &[next])?;
        }
        self.draft.outputs = self.ports(header.outputs, "an output")?;
        self.draft.bads = self.ports(header.bads, "a bad state")?;
        self.draft.constraints = self.ports(header.constraints, "a constraint")?;
        let first_gate = self.position;
        for position in 1..=header.gates {
            let [literal, left, right] = match self.binary {
                true => self.binary_gate(2 * (header.inputs + header.latches + position))?,
                false => self.numbers(3, "an AND gate")?,
            };
            let operands = [self.operand(left)?, self.operand(right)?];
            self.define(literal, Driver::AND, &operands)?;
        }
        // If the line ends were converted to CRLF, each byte 10 among the binary gates has gained a 13 before it. The
        // result may still parse as gates, so it has to be refused.
        let has_line_end = || self.bytes[first_gate - 1..].windows(2).take(self.position + 1 - first_gate).any(is_crlf);
        if self.binary && is_crlf(&self.bytes[first_gate - 2..first_gate]) && has_line_end() {
            return self.fault("the line ends of this binary AIGER file have been converted, which damages it");
        }
        Ok(())
    }

    fn binary_gate(&mut self, literal: u64) -> Result<[u64; 3], Fault> {
        self.place = Place::Byte(self.position as u32);
        let (first, second) = (self.delta()?, self.delta()?);
        if first == 0 || first + second > literal {
            return self.fault(format!("the AND gate of literal {literal} has fanins out of range"));
        }
        Ok([literal, literal - first, literal - first - second])
    }

    fn delta(&mut self) -> Result<u64, Fault> {
        let mut delta = 0;
        for shift in [0, 7, 14, 21, 28] {
            let Some(&byte) = self.bytes.get(self.position) else {
                return self.fault("the file ends in the middle of its AND gates");
            };
            self.position += 1;
            delta |= (byte as u64 & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(delta);
            }
        }
        self.fault("a number in the AND gates is too long")
    }

    fn symbols(&mut self) -> Result<(), Fault> {
        while let Some(line) = self.line() {
            let kind = line[0].to_ascii_lowercase();
            // ABC puts binary data straight after the `c` that opens the comments.
            if kind == b'c' && !line.get(1).is_some_and(u8::is_ascii_digit) {
                break;
            }
            let rest = text::narrow(&line[1..]);
            let symbol =
                rest.split_once([' ', '\t']).and_then(|(at, name)| Some((at.parse::<usize>().ok()?, name.trim())));
            let Some((position, name)) = symbol.filter(|_| b"ilobc".contains(&kind)) else {
                return self.fault("expected a symbol such as `i0 name`, or `c`; are the header's counts too small?");
            };
            let Draft { nets, inputs, flops, outputs, bads, constraints, .. } = &mut self.draft;
            let mut name_net = |id: &NetId| nets[id.index()].name.replace(name.into()).is_none();
            let name_port = |port: &mut DraftPort| port.0.replace(name.into()).is_none();
            let first = match kind {
                b'i' => inputs.get(position).map(&mut name_net),
                b'l' => flops.get(position).map(&mut name_net),
                b'o' => outputs.get_mut(position).map(name_port),
                b'b' => bads.get_mut(position).map(name_port),
                _ => constraints.get_mut(position).map(name_port),
            };
            match first {
                Some(true) => {}
                Some(false) => return self.fault(format!("`{}{position}` is named twice", kind as char)),
                None => return self.fault(format!("there is no `{}{position}` to name", kind as char)),
            }
        }
        Ok(())
    }
}
