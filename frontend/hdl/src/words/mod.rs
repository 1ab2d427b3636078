//! A word-level design: modules of cells, memories and instances, each with its place in the user's files.
//!
//! It is read from the JSON that Yosys writes before any technology mapping. Facts about the source that Yosys would
//! lose are carried in the attributes of `marks`.

pub(crate) mod json;
mod labels;
mod muxtree;
mod ports;

use std::path::{Path, PathBuf};

use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use self::json::{Bit, BitId, Design, Module, Values};
use crate::flatten::definition::source_name;
use crate::names::{listed, suggestion};
use crate::place::{FileId, Locate, Place, Position};

/// The attributes that Lockstep adds to the JSON. They are stored in evidence, so their names must not change.
pub(crate) mod marks {
    /// On a module, this attribute gives the module's name in the user's source.
    pub const NAME: &str = "lockstep_name";
    /// On a black box, this attribute says that it is a box only because its module is empty.
    pub const EMPTY: &str = "lockstep_empty";
    /// On a user-defined primitive, these two attributes give the rows of its table and its start value.
    pub const TABLE: &str = "lockstep_table";
    pub const START: &str = "lockstep_start";
    /// On a net, this attribute gives the net's type, such as `tri1`.
    pub const NET: &str = "lockstep_net";
    /// On a net whose name is not declared, this attribute is `implicit` if Verilog declares the net implicitly, and
    /// else `unresolved`.
    pub const UNDECLARED: &str = "lockstep_undeclared";
    /// `read_slang` lists all the parameters on a black box's instance, defaults included. On such an instance, this
    /// attribute names those that the source may override, separated by spaces. The others count as defaults.
    pub const OVERRIDES: &str = "lockstep_overrides";
    /// On an assertion or an assumption, this attribute gives its label.
    pub const LABEL: &str = "lockstep_label";
    /// The prefix of the cell type of a built-in Verilog primitive, and of all other names that Lockstep generates.
    pub const PREFIX: &str = "lockstep$";
}

pub struct Words<'a> {
    pub(crate) design: Design,
    by_name: FxHashMap<String, usize>,
    places: Places,
    /// Those of the user's files that are available for quoting a line in a message.
    sources: Vec<&'a Source>,
}

#[derive(Default)]
struct Places {
    /// The path for each `FileId`. The first is the path of the JSON file itself.
    files: Vec<PathBuf>,
    numbers: FxHashMap<String, FileId>,
    /// The line and column of each `Place`.
    positions: Vec<(u32, u32)>,
}

/// The path, line and column with which Yosys's `src` begins, as in `a.v:3.5-3.9|a.v:2.1`.
pub(crate) fn split_source(source: &str) -> Option<(&str, u32, u32)> {
    let (path, span) = source.split('|').next()?.rsplit_once(':')?;
    let mut numbers = span.split(['.', '-']).map(|part| part.parse().ok());
    Some((path, numbers.next()?.filter(|&line| line > 0)?, numbers.next().flatten().unwrap_or(1).max(1)))
}

impl Places {
    fn of(&mut self, attributes: &Values, otherwise: Place) -> Place {
        let Some((path, line, column)) = attributes.text("src").and_then(split_source) else { return otherwise };
        if !self.numbers.contains_key(path) {
            self.numbers.insert(path.into(), FileId(self.files.len() as u32));
            self.files.push(path.into());
        }
        self.positions.push((line, column));
        Place::of(self.numbers[path], self.positions.len() - 1)
    }
}

impl Module {
    /// Renumbers the module's bits densely from 0, and records the source location of each net, cell and memory.
    fn index(&mut self, places: &mut Places) {
        let (place, mut numbers) = (places.of(&self.attributes, Place::default()), FxHashMap::default());
        self.netnames.values_mut().for_each(|signal| signal.place = places.of(&signal.attributes, place));
        self.cells.values_mut().for_each(|cell| cell.place = places.of(&cell.attributes, place));
        self.memories.values_mut().for_each(|memory| memory.place = places.of(&memory.attributes, place));
        let signals = self.ports.values_mut().chain(self.netnames.values_mut()).map(|signal| &mut signal.bits);
        for bit in signals.chain(self.cells.values_mut().flat_map(|cell| cell.connections.values_mut())).flatten() {
            if let Bit::Net(id) = bit {
                let next = BitId(numbers.len() as u32);
                *id = *numbers.entry(*id).or_insert(next);
            }
        }
        (self.place, self.bit_count) = (place, numbers.len());
    }

    /// What the user calls the module that Yosys calls `name`.
    pub fn source_name<'a>(&'a self, name: &'a str) -> &'a str {
        // `read_slang` makes a module for each instance, as in `alu$top.core.u_alu`.
        let of_instance = name.split_once('$').filter(|(base_name, path)| !base_name.is_empty() && path.contains('.'));
        self.attributes.text(marks::NAME).or(of_instance.map(|(base_name, _)| base_name)).unwrap_or(source_name(name))
    }
}

impl<'a> Words<'a> {
    /// Reads the JSON of Yosys, splits each collected memory into its ports, and removes `x`s of procedural blocks that
    /// can never be observed. `sources` are the user's files, from which messages quote lines.
    pub fn parse(json: &Source, sources: Vec<&'a Source>) -> Result<Words<'a>, Diagnostic> {
        let text = json.text()?;
        let mut design: Design = serde_json::from_str(&text).map_err(|error| {
            let message = error.to_string();
            let cause =
                format!("this is not the JSON of Yosys: {}", message.split(" at line ").next().unwrap_or_default());
            Diagnostic::at(&json.path, &text, error.line().max(1) as u32, &cause)
                .in_column(error.column().max(1) as u32)
        })?;
        let mut places = Places { files: vec![json.path.clone()], ..Places::default() };
        let mut by_name = FxHashMap::default();
        for (position, (name, module)) in design.modules.0.iter_mut().enumerate() {
            let refuse = |why: &str| Diagnostic::about(&json.path, &format!("module `{name}` {why}"));
            if by_name.insert(name.clone(), position).is_some() {
                return Err(refuse("is defined twice"));
            }
            module.split_memories().map_err(|why| refuse(&why))?;
            module.index(&mut places);
            module.drop_dead_unknowns();
            module.settle_constant_labels();
        }
        Ok(Words { design, by_name, places, sources })
    }

    /// The hash of the files and options from which Lockstep had Yosys elaborate this design. It is empty for JSON that
    /// the user has made with Yosys.
    pub fn digest(&self) -> &str {
        &self.design.lockstep_sources
    }

    pub(crate) fn module(&self, name: &str) -> Option<&Module> {
        self.by_name.get(name).map(|&position| &self.design.modules.0[position].1)
    }

    /// Yosys's name for the top module. That is the module `asked` for, or else the one that Yosys marks as the top, or
    /// else the only one that is neither instantiated nor a black box.
    pub fn top(&self, asked: Option<&str>) -> Result<&str, Diagnostic> {
        let (modules, refuse) =
            (&self.design.modules, |cause: String| Diagnostic::about(&self.places.files[0], &cause));
        let marked = modules.iter().find(|(_, module)| module.attributes.is_set("top"));
        if let Some(name) = asked {
            let found = marked
                .into_iter()
                .chain(modules.iter())
                .find(|&(yosys_name, module)| yosys_name == name || module.source_name(yosys_name) == name);
            let hint = || suggestion(name, modules.iter().map(|(yosys_name, module)| module.source_name(yosys_name)));
            return found
                .map(|(yosys_name, _)| yosys_name)
                .ok_or_else(|| refuse(format!("there is no module `{name}`{}", hint())));
        }
        let cells = modules.iter().flat_map(|(_, module)| module.cells.iter());
        let used: FxHashSet<&str> = cells.map(|(_, cell)| &*cell.kind).collect();
        let is_root = |(name, module): &(&str, &Module)| !used.contains(name) && !module.attributes.is_set("blackbox");
        let roots = Vec::from_iter(modules.iter().filter(is_root).map(|(name, _)| name));
        match (marked, &roots[..]) {
            (Some((name, _)), _) | (_, &[name]) => Ok(name),
            (_, []) => Err(refuse("the file has no module that could be the top".into())),
            _ => Err(refuse(format!("{} could each be the top; name one with --top", listed("module", &roots)))),
        }
    }
}

impl Locate for Words<'_> {
    fn position(&self, place: Place) -> Position<'_> {
        let line_and_column = place.offset().map(|number| self.places.positions[number]);
        Position { path: &self.places.files[place.file.0 as usize], line_and_column }
    }

    fn quoted(&self, path: &Path) -> String {
        let source = self.sources.iter().find(|source| source.path == path);
        source.and_then(|source| source.text().ok()).map(String::from).unwrap_or_default()
    }
}
