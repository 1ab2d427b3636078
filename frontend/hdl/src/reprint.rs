//! Prints a design as one Verilog text that a testbench can simulate beside the other design: its modules under
//! prefixed names, and a model of each cell. Also gives the hierarchical names by which the testbench reaches its
//! signals.

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::cell::Cell;
use crate::flatten::definition::Part;
use crate::hierarchy::{BitName, Direction, ScopeId, Span};
use crate::verilog::process::SILENT_TASKS;
use crate::verilog::scanner::{Kind, Token};
use crate::verilog::tokens::Tokens;
use crate::wiring::{Driver, Wire};
use crate::{BlackBox, Model, Texts};

/// The name as an escaped identifier that any simulator accepts. Preprocessors see macros, strings and comments even
/// within an escaped name, so the characters that start those are written as `%` and their hexadecimal code. So are `%`
/// itself, blanks, and anything that is not printable ASCII.
pub fn escaped(name: &str) -> String {
    let is_plain = |position: usize, character: char| match character {
        '/' => !name[position + 1..].starts_with(['/', '*']),
        _ => character.is_ascii_graphic() && !"`\"%".contains(character),
    };
    let spell = |(position, character): (usize, char)| {
        if is_plain(position, character) { character.into() } else { format!("%{:x}", character as u32) }
    };
    format!("\\{} ", name.char_indices().map(spell).collect::<String>())
}

fn bit(name: &BitName) -> String {
    format!("{}{}", escaped(&name.name), name.index.map_or(String::new(), |index| format!("[{index}]")))
}

fn header(name: &str, ports: &[(&str, &str, Option<Span>)]) -> String {
    let list: Vec<String> = ports
        .iter()
        .map(|(direction, name, span)| {
            format!("{direction} {} {}", span.map_or(String::new(), |span| span.to_string()), escaped(name))
        })
        .collect();
    format!("module {}({});\n", escaped(name), list.join(", "))
}

/// Prints a simulation model of a cell. Short delays on the controls swallow glitches, which the step model does not
/// have. A flop's data has a much longer delay, so that the flop samples the value from before the edge however much
/// logic the clock passes through.
fn cell_model(name: &str, cell: &Cell) -> String {
    let direction = |pin_direction| match pin_direction {
        Some(Direction::Output) => "output",
        Some(Direction::Both) => "inout",
        _ => "input",
    };
    let mut text =
        header(name, &cell.pins.iter().map(|pin| (direction(pin.direction), &*pin.name, pin.span)).collect::<Vec<_>>());
    let mut names: Vec<String> = (0..cell.wiring.drivers.len()).map(|net| format!("n${net}")).collect();
    names[0] = "1'b0".into();
    for pin in &cell.pins {
        pin.nets
            .iter()
            .enumerate()
            .for_each(|(position, net)| names[net.index()] = bit(&BitName::new(&pin.name, pin.span, position)));
    }
    let wire = |wire: Wire| format!("{}{}", if wire.is_inverted() { "~" } else { "" }, names[wire.net().index()]);
    let mut line = |line: String| writeln!(text, "  {line}").expect("writing to memory cannot fail");
    names.iter().filter(|name| name.starts_with("n$")).for_each(|name| line(format!("wire {name};")));
    for net in cell.wiring.nets() {
        let value = match cell.wiring.driver(net) {
            Driver::Copy(source) => wire(source),
            Driver::And([a, b]) => format!("{} & {}", wire(a), wire(b)),
            Driver::Mux([select, a, b]) => format!("{} ? {} : {}", wire(select), wire(a), wire(b)),
            Driver::Unknown => "1'bx".into(),
            _ => continue,
        };
        line(format!("assign {} = {value};", wire(net.wire())));
    }
    for switch in &cell.wiring.switches {
        line(format!("assign {} = {} ? {} : 1'bz;", wire(switch.net.wire()), wire(switch.enable), wire(switch.data)));
    }
    for (number, store) in cell.wiring.stores.iter().enumerate() {
        let (state, [trigger, data, clear, preset]) =
            (escaped(&format!("{}$", store.origin.variable)), store.controls.all().map(wire));
        let overridden = |value: &str| format!("~({clear}) & ({preset} | {value})");
        line(format!("reg {state};"));
        line(format!("assign {} = {state};", wire(store.output.wire())));
        if store.is_latch {
            line(format!("wire #(3, 1) open${number} = {trigger} | {clear} | {preset};"));
            line(format!("wire #2 data${number} = {};", overridden(&data)));
            line(format!("always @* if (open${number}) {state} <= data${number};"));
        } else {
            line(format!("wire #20 clock${number} = {trigger}, clear${number} = {clear}, preset${number} = {preset};"));
            line(format!("wire #500 data${number} = {};", overridden(&data)));
            line(format!("always @(posedge clock${number}) {state} <= {};", overridden(&format!("data${number}"))));
            line(format!("always @* if (clear${number} | preset${number}) {state} <= ~clear${number};"));
        }
    }
    text + "endmodule\n"
}

fn stub<'a>(name: &str, boxes: impl Iterator<Item = &'a BlackBox> + Clone) -> String {
    let mut ports: Vec<(&str, &str, Option<Span>)> = Vec::new();
    for (port, span) in boxes.clone().flat_map(|black_box| &black_box.ports) {
        let drives = boxes.clone().any(|black_box| black_box.outputs.iter().any(|pin| pin.name.name == *port));
        let reads = boxes.clone().any(|black_box| black_box.inputs.iter().any(|pin| pin.name.name == *port));
        if !ports.iter().any(|(_, listed, _)| **listed == **port) {
            ports.push((
                if !drives {
                    "input"
                } else if reads {
                    "inout"
                } else {
                    "output"
                },
                port,
                *span,
            ));
        }
    }
    header(name, &ports) + "endmodule\n"
}

/// The tokens without attributes, delays and parameters. None of these has had any effect on the model.
fn significant_tokens<'a>(mut tokens: Tokens<'a>) -> Option<Vec<Token<'a>>> {
    let (mut kept, mut skipping) = (Vec::new(), None);
    loop {
        let token = tokens.next().ok()?;
        match skipping {
            _ if token.kind == Kind::End => return Some(kept),
            Some(depth) => {
                let depth = depth + i32::from(token.is("(")) - i32::from(token.is(")"));
                skipping = (depth > 0).then_some(depth);
            }
            None if token.is("#") => skipping = Some(0),
            None if token.kind == Kind::Attribute => {}
            None => kept.push(token),
        }
    }
}

impl Model {
    pub fn is_reprintable(&self) -> bool {
        self.parts.is_some()
    }

    /// Prints the design with `prefix` before each module name. `texts` are the files that the model was read from.
    /// Returns `None` for a word-level design, and where a testbench could not run the text or set its state, as with a
    /// `trireg` or a user-defined primitive.
    pub fn reprint(&self, texts: &Texts, prefix: &str) -> Option<String> {
        let parts: FxHashMap<&str, &Part> = self.parts.as_ref()?.iter().map(|(name, part)| (&**name, part)).collect();
        let is_used = |name: &Token| name.text == self.top || matches!(parts.get(name.text), Some(Part::Module));
        let (tokens, mut text, mut is_copied) = (significant_tokens(Tokens::new(texts))?, String::new(), false);
        let mut printed = FxHashSet::default();
        for (position, token) in tokens.iter().enumerate() {
            let (before, after) = (tokens[position.saturating_sub(1)], tokens.get(position + 1));
            // A library file may define a module a second time, and only the first definition is printed.
            is_copied |= token.is("module") && after.is_some_and(|name| is_used(name) && printed.insert(name.text));
            let opens_item = [";", "end", "endspecify"].iter().any(|mark| before.is(mark));
            let is_module_name = position > 0 && before.is("module")
                || opens_item && parts.contains_key(token.text) && after.is_some_and(Token::is_name);
            match token.kind {
                _ if !is_copied => continue,
                _ if token.is("trireg") || token.is_any(SILENT_TASKS) => return None,
                _ if is_module_name => text += escaped(&format!("{prefix}{}", token.text)).trim_end(),
                _ if token.is("always_ff") => text += "always",
                _ if token.is("always_latch") => text += "always @*",
                Kind::Escaped => text += escaped(token.text).trim_end(),
                Kind::Text => text.extend(["\"", token.text, "\""]),
                Kind::Decimal if after.is_some_and(|next| next.kind == Kind::Based) => {
                    text += token.text;
                    continue;
                }
                _ => text += token.text,
            }
            is_copied = !token.is("endmodule");
            text += if token.is(";") || !is_copied { "\n" } else { " " };
        }
        for (name, part) in self.parts.iter().flatten() {
            text += &match part {
                Part::Module => continue,
                Part::Cell(cell) => cell_model(&format!("{prefix}{name}"), cell),
                Part::Box => stub(
                    &format!("{prefix}{name}"),
                    self.boxes.iter().filter(|black_box| black_box.definition == *name),
                ),
            };
        }
        Some(text)
    }

    fn reference(&self, scope: ScopeId, instance: Option<&str>, last: &str) -> String {
        self.hierarchy
            .path(scope)
            .into_iter()
            .chain(instance)
            .map(|name| escaped(name) + ".")
            .chain([last.into()])
            .collect()
    }

    /// The hierarchical name, relative to the top module, of each netlist input that is a port or a box's output.
    pub fn input_references(&self) -> Vec<String> {
        let pins = self.boxes.iter().flat_map(|black_box| {
            black_box
                .outputs
                .iter()
                .map(|pin| self.reference(black_box.scope, Some(&black_box.instance), &bit(&pin.name)))
        });
        self.inputs.iter().map(|input| bit(&input.name)).chain(pins).collect()
    }

    pub fn output_references(&self) -> Vec<String> {
        let pins = self.boxes.iter().flat_map(|black_box| {
            black_box
                .inputs
                .iter()
                .map(|pin| self.reference(black_box.scope, Some(&black_box.instance), &bit(&pin.name)))
        });
        self.outputs.iter().map(|output| bit(&output.name)).chain(pins).collect()
    }

    pub fn register_reference(&self, register: usize) -> String {
        let origin = &self.registers[register].origin;
        match &origin.instance {
            Some((instance, _)) => {
                self.reference(origin.scope, Some(instance), &escaped(&format!("{}$", origin.variable)))
            }
            None => self.reference(origin.scope, None, &bit(&origin.variable)),
        }
    }
}
