//! Parses structural Verilog into modules.

mod aliases;
pub(crate) mod expansion;
mod expression;
pub(crate) mod items;
pub(crate) mod macros;
mod mismatches;
pub(crate) mod number;
pub(crate) mod parameters;
mod parser;
pub(crate) mod preprocess;
pub(crate) mod process;
pub(crate) mod scanner;
pub(crate) mod syntax;
pub(crate) mod tokens;
pub(crate) mod uses;

use lockstep_netlist::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

use self::parser::Outside;
use self::syntax::Module;
use self::tokens::Tokens;
use crate::Library;
use crate::cell::Cell;
use crate::names::{listed, suggestion};
use crate::place::{Locate, Place};
use crate::texts::{Texts, Use};

const MISMATCHES_SHOWN: usize = 10;

/// The modules of one design.
pub struct Verilog<'a> {
    pub(crate) texts: &'a Texts<'a>,
    pub(crate) modules: Vec<Module<'a>>,
    positions: FxHashMap<&'a str, usize>,
    pub(crate) outside: Outside<'a>,
}

impl<'a> Verilog<'a> {
    pub fn parse(texts: &'a Texts<'a>) -> Result<Verilog<'a>, Diagnostic> {
        let (all, outside) = parser::parse(Tokens::new(texts), texts.rules).map_err(|fault| texts.locate(&fault))?;
        let (mut modules, mut positions): (Vec<Module>, FxHashMap<&str, usize>) = Default::default();
        for module in all {
            match positions.get(module.name) {
                None => {
                    positions.insert(module.name, modules.len());
                    modules.push(module);
                }
                Some(_) if texts.use_of(module.place.file) == Use::LibraryModules => {}
                Some(&first) => {
                    let other = texts.describe(modules[first].place);
                    return Err(texts
                        .locate(&module.place.fault(format!("module `{}` is also defined at {other}", module.name))));
                }
            }
        }
        if modules.is_empty() {
            return Err(
                texts.locate(&outside.fault.unwrap_or_else(|| Place::default().fault("the file has no module")))
            );
        }
        Ok(Verilog { texts, modules, positions, outside })
    }

    /// Warnings for the first `MISMATCHES_SHOWN` simulation-synthesis mismatches in the design's files, and one that
    /// counts the rest.
    pub fn mismatches(&self) -> Vec<String> {
        let found = self.texts.units().flat_map(|file| mismatches::mismatches(self.texts.text(file), file));
        let mut found =
            Vec::from_iter(found.map(|fault| format!("{}: {}", self.texts.describe(fault.place), fault.cause)));
        if found.len() > MISMATCHES_SHOWN {
            let rest = found.drain(MISMATCHES_SHOWN..).count();
            found.push(format!("further simulation-synthesis mismatches that are not shown: {rest}"));
        }
        found
    }

    /// A warning if the design instantiates a module that has a body, but a library cell of the same name is used
    /// instead.
    pub fn shadowed_module_warning(&self, library: &Library) -> Option<String> {
        let has_body = |module: &&Module| !module.is_marked_box && (module.fault.is_some() || !module.is_empty());
        let (cells, others): (Vec<&Module>, Vec<_>) =
            self.modules.iter().partition(|module| is_library_cell(module.name, library, Some(self)));
        let mut used = cells
            .into_iter()
            .filter(has_body)
            .filter(|cell| others.iter().any(|user| user.mentions.contains(cell.name)));
        let (first, count) = (used.next()?, used.count());
        let more = if count > 0 { format!(", nor are {count} more") } else { String::new() };
        let place = self.texts.describe(first.place);
        Some(format!("{place}: module `{}` is not read{more}, since a library has a cell of that name", first.name))
    }

    /// The names of the parameters of a structural module that an instance may override.
    pub fn parameters(&self, module: &str) -> Vec<String> {
        self.module(module).iter().flat_map(|found| &found.parameters).map(|(name, _)| name.to_string()).collect()
    }

    pub(crate) fn module(&self, name: &str) -> Option<&Module<'a>> {
        self.positions.get(name).map(|&position| &self.modules[position])
    }

    /// The candidates for the top: the modules that no other module, and no `bind`, seems to instantiate. User-defined
    /// primitives and modules from library files never count. Black boxes and empty modules count only if there are no
    /// others.
    pub fn roots(&self) -> Vec<&'a str> {
        let used = self.modules.iter().flat_map(|module| module.mentions.iter().filter(|&&name| name != module.name));
        let used: FxHashSet<&str> = used.chain(&self.outside.mentions).copied().collect();
        let mut roots: Vec<&Module> = self.modules.iter().filter(|module| !used.contains(module.name)).collect();
        roots.retain(|module| module.table.is_none() && self.texts.use_of(module.place.file) != Use::LibraryModules);
        let has_body = |module: &&Module| !module.is_marked_box && !module.is_empty();
        if roots.iter().any(has_body) {
            roots.retain(has_body);
        }
        roots.into_iter().map(|module| module.name).collect()
    }

    /// Chooses the top module. It is the module `asked` for, or else the only root, or else the module with the name of
    /// the other design's only root, or else the only root in the main file.
    pub fn top(&self, asked: Option<&str>, other: Option<&Verilog>) -> Result<&'a str, Diagnostic> {
        let refuse = |cause: String| self.texts.locate(&Place::default().fault(cause));
        let defined_name = |name: &str| self.module(name).map(|module| module.name);
        if let Some(name) = asked {
            let hint = || suggestion(name, self.modules.iter().map(|module| module.name));
            return defined_name(name).ok_or_else(|| refuse(format!("there is no module `{name}`{}", hint())));
        }
        let roots = self.roots();
        let is_in_main =
            |name: &&str| self.module(name).is_some_and(|root| self.texts.use_of(root.place.file) == Use::Main);
        let in_main = Vec::from_iter(roots.iter().copied().filter(is_in_main));
        match (&roots[..], other.map(Verilog::roots).as_deref()) {
            (&[only], _) => Ok(only),
            (_, Some(&[other_root])) if let Some(name) = defined_name(other_root) => Ok(name),
            _ if let [only] = in_main[..] => Ok(only),
            ([], _) => Err(refuse("every module is used by another; name the top one with --top".into())),
            (roots, _) => {
                Err(refuse(format!("{} could each be the top; name one with --top", listed("module", roots))))
            }
        }
    }
}

/// Whether `name` stands for a cell of the Liberty library, rather than for a Verilog module. Libraries ship with
/// Verilog stubs or simulation models of their cells, which say less than the Liberty does. So a module takes
/// precedence only if it is structural, is neither empty nor marked as a black box, and instantiates no user-defined
/// primitive or undefined module.
pub(crate) fn is_library_cell(name: &str, library: &Library, verilog: Option<&Verilog>) -> bool {
    let module = |name: &str| verilog.and_then(|verilog| verilog.module(name));
    let is_primitive = |name: &&str| {
        module(name).map_or(!library.has(name) && Cell::of_yosys(name).is_none(), |defined| defined.table.is_some())
    };
    let is_model = |defined: &Module| {
        defined.is_marked_box
            || defined.is_empty()
            || defined.fault.is_some()
            || defined.mentions.iter().any(is_primitive)
    };
    library.has(name) && module(name).is_none_or(is_model)
}
