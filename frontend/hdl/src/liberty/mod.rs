//! Liberty libraries. A cell is modelled only when a design uses it, so an unsupported cell is an error only then.

mod function;
mod model;
mod pins;
mod syntax;
mod table;

use lockstep_netlist::Diagnostic;
use rustc_hash::FxHashMap;

use self::syntax::Group;
use crate::cell::Cell;
use crate::place::{Locate, Place};
use crate::texts::Texts;

pub struct Library<'a> {
    texts: &'a Texts<'a>,
    libraries: Vec<Group<'a>>,
    /// The definitions of each cell name, as an index into `libraries` and the cell's index among that library's
    /// groups.
    cells: FxHashMap<&'a str, Vec<(usize, usize)>>,
}

impl<'a> Library<'a> {
    pub fn parse(texts: &'a Texts<'a>) -> Result<Library<'a>, Diagnostic> {
        let mut library = Library { texts, libraries: Vec::new(), cells: FxHashMap::default() };
        for file in texts.units() {
            let outer = syntax::parse(texts.text(file), file).map_err(|fault| texts.locate(&fault))?;
            if outer.children("library").next().is_none() {
                return Err(texts.locate(&Place { file, at: 0 }.fault("the file has no Liberty `library`")));
            }
            library.libraries.extend(outer.groups);
        }
        for (number, library_group) in library.libraries.iter().enumerate() {
            for (position, cell) in library_group.groups.iter().enumerate().filter(|(_, group)| group.kind == "cell") {
                library.cells.entry(cell.name()).or_default().push((number, position));
            }
        }
        Ok(library)
    }

    pub(crate) fn rules(&self) -> crate::Rules {
        self.texts.rules
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> {
        self.cells.keys().copied()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.cells.contains_key(name)
    }

    /// Every definition of the named cell, as its `cell` group and the `library` group around that.
    fn definitions(&self, name: &str) -> impl Iterator<Item = (&Group<'a>, &Group<'a>)> {
        let found = self.cells.get(name).into_iter().flatten();
        found.map(|&(number, position)| (&self.libraries[number].groups[position], &self.libraries[number]))
    }

    /// Whether the library marks the named cell as a memory or a macro.
    pub(crate) fn is_macro(&self, name: &str) -> bool {
        let is_marked =
            |cell: &Group| ["is_macro_cell", "interface_timing"].iter().any(|attribute| cell.is_true(attribute));
        self.definitions(name).any(|(cell, _)| cell.children("memory").next().is_some() || is_marked(cell))
    }

    /// The named cell with its pins but no behaviour, for use as a black box.
    pub(crate) fn outline(&self, name: &str) -> Result<Cell, String> {
        self.read(name, |group, library| {
            let mut cell = Cell::default();
            pins::declare(&mut cell, group, library).map(|_| cell)
        })
    }

    pub(crate) fn model(&self, name: &str) -> Result<Cell, String> {
        self.read(name, |group, library| model::model(group, library, self.texts.rules))
    }

    /// Several libraries may define a cell, as the corners of one process do, but they must agree.
    fn read(&self, name: &str, read: impl Fn(&Group, &Group) -> Result<Cell, String>) -> Result<Cell, String> {
        let mut first: Option<(Cell, String)> = None;
        for (group, library) in self.definitions(name) {
            let place = self.texts.describe(group.place);
            let cell =
                read(group, library).map_err(|why| format!("cell `{name}` of {place} cannot be modelled: {why}"))?;
            match &first {
                Some((earlier, other)) if *earlier != cell => {
                    return Err(format!("cell `{name}` is defined in two ways, at {other} and at {place}"));
                }
                _ => first = first.or(Some((cell, place))),
            }
        }
        first.map(|(cell, _)| cell).ok_or_else(|| format!("there is no cell `{name}`"))
    }
}
