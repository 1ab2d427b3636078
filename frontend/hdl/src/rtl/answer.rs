//! Turns the JSON that Yosys wrote into a self-contained design. The user's names and source positions are restored,
//! and attributes are added for what the source says but Yosys's JSON would lose.

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edits::decode_names;
use super::literals::{FLOATING, FLOATING_START};
use super::messages::Message;
use super::outline::{Declaration, Unit};
use super::{FILE_NAME, Frontend, Handover, YosysOutput};
use crate::place::{Fault, Locate, Place, Position};
use crate::verilog::parameters::plain_value;
use crate::words::json::{Bit, Design, Module, Value, Values};
use crate::words::{marks, split_source};

pub struct Elaborated {
    pub json: Source,
    pub warnings: Vec<String>,
}

/// The names in one unit or, if `read_slang` has flattened the hierarchy, in all the units that Yosys got.
#[derive(Default)]
struct Names<'a> {
    declared: FxHashMap<&'a str, Declaration>,
    /// The names that are used but not declared. Each has the token of its first use, and whether
    /// `default_nettype none` makes that use an error.
    undeclared: FxHashMap<&'a str, (usize, bool)>,
}

/// Removes the folder from the path of Yosys's input file. `read_verilog` puts that path into the names of a function's
/// variables, and the folder differs from run to run.
fn without_folder(json: &str) -> String {
    let path = json.find(FILE_NAME).map(|end| &json[json[..end].rfind(['"', '$']).map_or(end, |mark| mark + 1)..end]);
    match path.filter(|folder| !folder.is_empty()) {
        Some(folder) => json.replace(&format!("{folder}{FILE_NAME}"), FILE_NAME),
        None => json.into(),
    }
}

impl<'a> Handover<'a> {
    /// Turns Yosys's output into the elaborated design. Fails if Yosys did, or if the output shows that it has lost or
    /// misread part of the design. `digest` identifies all the sources of the design, and is recorded in it.
    pub fn answer(&self, answer: &YosysOutput, digest: String) -> Result<Elaborated, Diagnostic> {
        let (texts, messages) = (self.verilog.texts, self.messages(&decode_names(&answer.log, str::to_owned)));
        if let Some(fault) = self.fatal_fault(&messages, answer.json.as_ref().err()) {
            return Err(texts.locate(&fault));
        }
        let unreadable = |error| {
            texts.locate(&Place::default().fault(format!("Yosys has written JSON that cannot be read: {error}")))
        };
        let quote = |name: &str| name.replace('\\', "\\\\").replace('"', "\\\"");
        let json = decode_names(&String::from_utf8_lossy(answer.json.as_deref().unwrap_or_default()), quote);
        let json = without_folder(&json);
        let mut design: Design = serde_json::from_str(&json).map_err(unreadable)?;
        self.restore(&mut design, &messages).map_err(|fault| texts.locate(&fault))?;
        design.lockstep_sources = digest;
        // Only Yosys's version is kept. The rest of `creator` tells where and how Yosys was built.
        design.creator.truncate(design.creator.find(" (").unwrap_or(design.creator.len()));
        let mut path = texts.files[0].path.clone().into_os_string();
        path.push(".json");
        let bytes = serde_json::to_vec(&design).expect("a design is plain data").into();
        Ok(Elaborated { json: Source { path: path.into(), bytes }, warnings: self.warnings(&messages) })
    }

    fn restore(&self, design: &mut Design, messages: &[Message]) -> Result<(), Fault> {
        let is_generated = |name: &str| self.stubs.contains_key(name) && !self.is_primitive(name);
        design.modules.0.retain(|(name, _)| !is_generated(name) && !name.starts_with("$abstract"));
        let mut names: FxHashMap<Option<usize>, Names> = FxHashMap::default();
        for (name, module) in &mut design.modules.0 {
            let at = self.token_of(&module.attributes);
            let unit = self.units.partition_point(|unit| unit.tokens.end <= at.unwrap_or(0)).min(self.units.len() - 1);
            let unit = if self.is_primitive(name) { self.by_name[&**name] } else { unit };
            if self.frontend == Frontend::Verilog {
                self.refuse_swapped_priorities(&design.creator, module)?;
                self.order_loads(&self.units[unit], module)?;
                self.check_warnings(&self.units[unit], name, module, messages)?;
            }
            let is_whole = self.is_flattened && self.frontend == Frontend::Slang;
            let key = (!is_whole).then_some(unit);
            let unit_names = names
                .entry(key)
                .or_insert_with(|| self.names(&key.map_or(self.kept.clone(), |unit| vec![unit]), messages));
            self.restore_module(&self.units[unit], module, unit_names)?;
            if name == self.top_name() {
                module.attributes.set("top", Value::of_number(1));
            }
        }
        Ok(())
    }

    fn names(&self, units: &[usize], messages: &[Message]) -> Names<'a> {
        let mut all = Names::default();
        for unit in units.iter().map(|&unit| &self.units[unit]) {
            let (declared, is_strict) =
                (self.lexemes.declarations(unit.tokens.clone()), self.lexemes.strict.contains(&unit.tokens.start));
            all.undeclared
                .extend(self.lexemes.undeclared(unit, &declared).into_iter().map(|(name, at)| (name, (at, is_strict))));
            all.declared.extend(declared);
            // `declarations` ignores scopes, so it takes a name for declared even where it is used outside its scope.
            // Yosys's warnings about implicit nets therefore overrule it.
            let implicit = messages
                .iter()
                .filter(|message| message.text.starts_with("implicit net"))
                .filter_map(|message| message.at);
            for at in implicit.filter(|at| unit.tokens.contains(at)) {
                all.declared.remove(self.lexemes.at(at).text);
                all.undeclared.entry(self.lexemes.at(at).text).or_insert((at, is_strict));
            }
        }
        all
    }

    pub(super) fn token_of(&self, attributes: &Values) -> Option<usize> {
        attributes.text("src").and_then(split_source).map(|(_, line, column)| self.script.token_at(line, column))
    }

    /// Drops the attributes that Lockstep does not use, and sets `src` to the position of token `at` in the user's
    /// files.
    fn relocate(&self, attributes: &mut Values, at: Option<usize>) {
        attributes.0.retain(|(name, _)| {
            ["blackbox", "init", "parallel_case"].contains(&&**name) || name.starts_with("lockstep_")
        });
        if let Some(Position { path, line_and_column: Some((line, column)) }) =
            at.map(|at| self.verilog.texts.position(self.lexemes.at(at).place))
        {
            attributes.set_text("src", &format!("{}:{line}.{column}", path.display().to_string().replace('|', "_")));
        }
    }

    fn restore_module(&self, unit: &Unit, module: &mut Module, names: &Names) -> Result<(), Fault> {
        self.relocate(&mut module.attributes, Some(unit.named_at));
        module.attributes.set_text(marks::NAME, unit.name);
        self.restore_header(unit, module);
        let (mut floating, mut declared_at) = (FxHashSet::default(), FxHashMap::default());
        for (name, signal) in &mut module.netnames.0 {
            let last = signal.attributes.text("hdlname").and_then(|path| path.rsplit(' ').next()).unwrap_or(name);
            floating.extend(
                signal.bits.iter().copied().filter(|bit| name.ends_with(FLOATING) && matches!(bit, Bit::Net(_))),
            );
            let (mut at, undeclared) =
                (names.declared.get(last).map(|declaration| declaration.at), names.undeclared.get(last).copied());
            // `read_slang` does not say which signals are signed.
            if self.frontend == Frontend::Slang && signal.hide_name == 0 {
                let named_at = self.token_of(&signal.attributes).filter(|&at| self.lexemes.at(at).text == last).or(at);
                signal.signed |= i32::from(named_at.is_some_and(|at| self.lexemes.is_declared_signed(at)));
            }
            if let Some((first, is_strict)) = undeclared.filter(|_| self.frontend == Frontend::Slang) {
                if is_strict && at.is_none() {
                    return self.lexemes.at(first).place.fail(format!("`{last}` is not declared"));
                }
                at = at.or(Some(first));
                signal.attributes.set_text(marks::UNDECLARED, "implicit");
            }
            let at = self.token_of(&signal.attributes).or(at);
            self.relocate(&mut signal.attributes, at);
            if name.contains(FLOATING_START) {
                signal.attributes.set("init", Value("z".repeat(signal.bits.len())));
            }
            signal.hide_name |= i32::from(name.contains(marks::PREFIX));
            declared_at.extend(
                at.filter(|_| signal.hide_name == 0)
                    .into_iter()
                    .flat_map(|at| signal.bits.iter().map(move |&bit| (bit, at))),
            );
        }
        module.netnames.0.retain(|(_, signal)| signal.hide_name == 0 || signal.attributes.get("init").is_some());
        for memory in module.memories.values_mut() {
            let at = self.token_of(&memory.attributes);
            self.relocate(&mut memory.attributes, at);
        }
        // `read_slang` drives a variable with `x` if it knows of no driver. The pins of undefined modules are declared
        // to it as inputs but may be drivers, so such an `x` is disconnected from the nets on those pins.
        let unknown =
            module.cells.iter().filter(|(_, cell)| cell.kind.starts_with(&format!("{}unknown", marks::PREFIX)));
        let undirected: FxHashSet<Bit> =
            unknown.flat_map(|(_, cell)| cell.connections.iter().flat_map(|(_, bits)| bits)).copied().collect();
        for cell in module.cells.values_mut() {
            let output = cell.connections.get("Y").and_then(|bits| bits.first());
            let at = self.token_of(&cell.attributes).or(output.and_then(|bit| declared_at.get(bit).copied()));
            self.relocate(&mut cell.attributes, at);
            if let Some(label) =
                at.filter(|_| ["$check", "$assert", "$assume"].contains(&&*cell.kind)).and_then(|at| self.label_at(at))
            {
                cell.attributes.set_text(marks::LABEL, label);
            }
            if cell.kind == "$buf"
                && cell.connections.get("A").is_some_and(|bits| bits.iter().all(|&bit| bit == Bit::X))
            {
                let outputs = cell.connections.0.iter_mut().filter(|(pin, _)| pin == "Y").flat_map(|(_, bits)| bits);
                outputs.filter(|bit| undirected.contains(bit)).for_each(|bit| *bit = Bit::X);
            }
            cell.connections.values_mut().flatten().filter(|bit| floating.contains(bit)).for_each(|bit| *bit = Bit::Z);
            cell.parameters.0.retain(|(name, _)| !name.starts_with(marks::PREFIX));
            if self.frontend == Frontend::Slang && self.boxes.contains_key(&*cell.kind) {
                cell.attributes.set_text(marks::OVERRIDES, &self.overrides_of(&cell.kind));
            }
            cell.kind = self.renamed.get(&cell.kind).unwrap_or(&cell.kind).clone();
        }
        Ok(())
    }

    /// The parameters that some instance of this black box overrides, together with those that any `defparam` in the
    /// design sets, whatever its target. The names are sorted and separated by spaces.
    fn overrides_of(&self, name: &str) -> String {
        let lexemes = &self.lexemes;
        let assignments = self.defparams.iter().flat_map(|&at| lexemes.split(at + 1..lexemes.find(at, ";"), ","));
        let set = assignments.map(|assignment| lexemes.before(lexemes.find(assignment.start, "= ;")).text);
        let mut names = Vec::from_iter(self.overridden.get(name).into_iter().flatten().copied().chain(set));
        names.sort_unstable();
        names.dedup();
        names.join(" ")
    }

    fn restore_header(&self, unit: &Unit, module: &mut Module) {
        let lexemes = &self.lexemes;
        // `read_slang` does not keep the order of the ports.
        let items = unit.ports.map(|open| lexemes.split(lexemes.within(open), ",")).unwrap_or_default();
        let name = |item: &std::ops::Range<usize>| {
            let outer = lexemes.outermost(item.clone()).take_while(|&at| !lexemes.at(at).is("="));
            outer.filter(|&at| lexemes.is_name(at)).last().map(|at| lexemes.at(at).text)
        };
        let order: FxHashMap<&str, usize> = items.iter().filter_map(name).zip(0..).collect();
        let position = |name: &str| order.get(name).or_else(|| order.get(name.split(['.', '[']).next()?)).copied();
        module.ports.0.sort_by_key(|(name, _)| position(name));
        if let Some(table) = self.verilog.module(unit.name).and_then(|parsed| parsed.table.as_ref()) {
            module.attributes.set_text(marks::TABLE, &table.rows);
            table
                .start
                .into_iter()
                .for_each(|value| module.attributes.set(marks::START, Value::of_number(value.into())));
        }
        if self.boxes.get(unit.name) == Some(&true) {
            module.attributes.set(marks::EMPTY, Value::of_number(1));
        }
        // Only the literal parameter defaults of black boxes are kept. A default that is computed from other parameters
        // may not be the value that an instance has.
        let is_box = self.boxes.contains_key(unit.name);
        let declared = if is_box { lexemes.parameters(unit) } else { Vec::new() };
        let is_plain = |name: &str| {
            declared.iter().any(|parameter| {
                parameter.name == name && plain_value(lexemes.slice(parameter.value.clone())).is_some()
            })
        };
        module.parameter_default_values.0.retain(|(name, _)| is_plain(name));
    }
}
