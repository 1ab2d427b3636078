//! Reads the inputs of a simulation from its VCD file, cycle by cycle.

use std::io::Read;

use lockstep_netlist::{Diagnostic, Source};
use lockstep_notions::{InputKind, Problem};
use rustc_hash::FxHashMap;
use vcd::{Command, IdCode, Parser, ReferenceIndex, ScopeItem, Value};

/// How deeply scopes may nest. The parser recurses into each.
const MAX_NESTING: usize = 256;

/// The limit on the cycles times the inputs.
const MAX_VALUES: usize = 1 << 28;

pub struct Recording {
    /// A value for each of the problem's inputs in each cycle. An `x`, and an input that the file lacks, is 0.
    pub cycles: Vec<Vec<bool>>,
    pub missing: Vec<String>,
}

/// Where the file has an input: the variable, and the bit's distance from its right end.
type Place = (IdCode, usize);

/// The place of each input in the scope that has the most of them. Of several, the outermost counts.
fn best_scope(items: &[ScopeItem], inputs: &FxHashMap<&str, usize>) -> FxHashMap<usize, Place> {
    let mut here = FxHashMap::default();
    for item in items {
        let ScopeItem::Var(variable) = item else { continue };
        let (name, last) = (variable.reference.trim_start_matches('\\'), i64::from(variable.size) - 1);
        // Some simulators leave no blank before the range.
        let attached =
            name.rfind('[').and_then(|open| Some((&name[..open], name[open..].parse::<ReferenceIndex>().ok()?)));
        let (bus, index) = attached
            .filter(|_| variable.index.is_none())
            .map_or((name, variable.index), |(bus, index)| (bus, Some(index)));
        let [left, right] = match index {
            Some(ReferenceIndex::Range(left, right)) => [left, right].map(i64::from),
            Some(ReferenceIndex::BitSelect(bit)) => [bit.into(); 2],
            None => [last, 0],
        };
        for bit in 0..=last.min(inputs.len() as i64) {
            let indexed = format!("{bus}[{}]", if left >= right { right + bit } else { right - bit });
            let input = inputs.get(&*indexed).or(inputs.get(bus).filter(|_| last == 0));
            here.extend(input.map(|&input| (input, (variable.code, bit as usize))));
        }
    }
    let inner = items.iter().filter_map(|item| {
        if let ScopeItem::Scope(scope) = item { Some(best_scope(&scope.items, inputs)) } else { None }
    });
    inner.fold(here, |best, other| if other.len() > best.len() { other } else { best })
}

impl Recording {
    /// Takes the inputs just before each edge of the designs' clock. If there is none, each time in the file is a
    /// cycle.
    pub fn read(source: &Source, problem: &Problem) -> Result<Recording, Diagnostic> {
        let text = source.text()?;
        let words = text.split_ascii_whitespace().take_while(|&word| word != "$enddefinitions");
        let mut depths = words.scan(0usize, |depth, word| {
            *depth = (*depth + usize::from(word == "$scope")).saturating_sub(usize::from(word == "$upscope"));
            Some(*depth)
        });
        if depths.any(|depth| depth > MAX_NESTING) {
            return Err(Diagnostic::about(
                &source.path,
                &format!("its scopes are nested more than {MAX_NESTING} deep"),
            ));
        }
        // The parser needs a blank after the last word.
        let mut parser = Parser::new(text.trim_start_matches('\u{feff}').as_bytes().chain(&b"\n"[..]));
        let fault = |line: u64, error: std::io::Error| {
            Diagnostic::at(&source.path, &text, line as u32, &format!("this is not VCD: {error}"))
        };
        let header = parser.parse_header().map_err(|error| fault(parser.line(), error))?;
        let ports = || {
            problem
                .inputs
                .iter()
                .enumerate()
                .filter(|(_, input)| matches!(input.kind, InputKind::Port | InputKind::Driven))
        };
        let places = best_scope(&header.items, &ports().map(|(position, input)| (&*input.name, position)).collect());
        if places.is_empty() {
            return Err(Diagnostic::about(&source.path, "no scope has a variable with the name of an input"));
        }
        let mut by_code: FxHashMap<IdCode, Vec<(usize, usize)>> = FxHashMap::default();
        places.iter().for_each(|(&input, &(code, bit))| by_code.entry(code).or_default().push((input, bit)));
        let clock = problem.designs.iter().find_map(|design| {
            let lit = design.netlist.clock?;
            Some((design.inputs[design.netlist.aig.input_position(lit.node())?], lit.is_inverted()))
        });
        let (mut now, mut at_edges, mut at_times) =
            (vec![false; problem.inputs.len()], Vec::new(), Vec::<Vec<bool>>::new());
        let (mut before, mut has_begun) = (None::<Vec<bool>>, false);
        loop {
            let command = parser.next().transpose().map_err(|error| fault(parser.line(), error))?;
            let (code, bits) = match &command {
                Some(Command::ChangeScalar(code, value)) => (code, vec![*value]),
                Some(Command::ChangeVector(code, vector)) => (code, vector.iter().collect()),
                Some(Command::Timestamp(_)) | None => {
                    if std::mem::replace(&mut has_begun, true) {
                        let has_edge = |before: &Vec<bool>| {
                            clock.is_some_and(|(input, falls)| before[input] == falls && now[input] != falls)
                        };
                        at_edges.extend(before.replace(now.clone()).filter(has_edge));
                        at_times.extend(at_edges.is_empty().then(|| now.clone()));
                    }
                    if (at_edges.len() + at_times.len()) * now.len() > MAX_VALUES {
                        return Err(Diagnostic::about(
                            &source.path,
                            &format!("its cycles times the inputs have a limit of {MAX_VALUES}"),
                        ));
                    } else if command.is_none() {
                        break;
                    }
                    continue;
                }
                Some(_) => continue,
            };
            for &(input, bit) in by_code.get(code).into_iter().flatten() {
                now[input] = bits.iter().rev().nth(bit) == Some(&Value::V1);
            }
        }
        let is_missing = |(position, input): &(usize, &lockstep_notions::Input)| {
            input.kind == InputKind::Port && !places.contains_key(position)
        };
        let missing = ports().filter(is_missing).map(|(_, input)| input.name.clone()).collect();
        // The miter wires in what an assumption pins, so it would take a cycle of reset for one without.
        let pins = Vec::from_iter(places.keys().filter_map(|&input| Some((input, problem.inputs[input].pinned?))));
        let mut cycles = if at_edges.is_empty() { at_times } else { at_edges };
        cycles.retain(|row| pins.iter().all(|&(input, value)| row[input] == value));
        Ok(Recording { cycles, missing })
    }
}
