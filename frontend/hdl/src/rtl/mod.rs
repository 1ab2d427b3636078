//! Hands RTL to Yosys, which only elaborates it.
//!
//! Yosys gets one text, in which macros and includes are expanded and the modules that the top module does not use are
//! left out. It reads the text with one of its two front ends, `read_slang` or `read_verilog`. Whatever that front end
//! is known to lose or to interpret in its own way is rewritten or refused first, so that a design means the same with
//! either. No name from a user or a file becomes part of a Yosys command, except that of a top module if it is a plain
//! word.

mod answer;
mod assertions;
mod assignments;
mod blocks;
mod cases;
mod context;
mod edits;
mod events;
mod flow;
mod indices;
mod lexemes;
mod literals;
mod messages;
mod misreads;
mod nets;
mod operands;
mod outline;
mod properties;
mod sequences;
mod signs;
mod starts;
mod stubs;
mod subroutines;
mod survey;
mod units;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use answer::Elaborated;
pub use assertions::Omissions;
use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use self::edits::{Edits, Script};
use self::lexemes::Lexemes;
use self::outline::{Sort, Unit};
use crate::place::Locate;
use crate::verilog::scanner::{Kind, Token};
use crate::{Library, Verilog};

pub const NEWER_YOSYS: &str = "Yosys 0.67 and later read SystemVerilog in full: install one, as with `micromamba create -n \
    yosys -c conda-forge yosys`, and put it on the path or name it in LOCKSTEP_YOSYS";
/// The file name under which the text is saved for Yosys. Source positions in Yosys's messages are recognised by it.
const FILE_NAME: &str = "lockstep.sv";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frontend {
    /// Yosys's `read_slang` command.
    Slang,
    /// Yosys's `read_verilog` command, which is used if the installed Yosys lacks `read_slang`.
    Verilog,
}

/// One run of Yosys, which writes JSON to its standard output.
#[derive(Clone, PartialEq, Eq)]
pub struct YosysRun {
    pub file_name: &'static str,
    pub text: String,
    /// The argument of Yosys's `-f` option: the front end and its options.
    pub reader: String,
    pub script: String,
    /// The folders in which `$readmemh` may look. Yosys runs in the one that holds the most data files, or in the first
    /// of them if there is a tie.
    pub folders: Vec<PathBuf>,
    /// The names of the data files that `$readmemh` or `$readmemb` may read. If `has_computed_names` is set, the design
    /// computes a file name: this then lists every string in the design, and other files may be read too.
    pub data_names: Vec<String>,
    pub has_computed_names: bool,
}

#[derive(Clone)]
pub struct YosysOutput {
    /// The JSON that Yosys wrote or, if it failed, a description of how it ended.
    pub json: Result<Vec<u8>, String>,
    pub log: String,
    /// The data files named by the `YosysRun` that exist.
    pub data: Vec<Source>,
}

/// Runs Yosys. An error says why Yosys cannot be run at all; a failure on the design is reported in the `YosysOutput`.
pub trait Elaborator: Sync {
    fn frontend(&self) -> Result<Frontend, String>;
    fn run(&self, yosys_run: &YosysRun) -> Result<YosysOutput, String>;
}

pub struct Request<'a> {
    pub top: &'a str,
    /// The name and value of each override of a top-level parameter. An override is ignored if the top module lacks
    /// that parameter or it is local. Of two overrides of one parameter, the last counts.
    pub parameters: Vec<(&'a str, &'a str)>,
    pub is_box: &'a dyn Fn(&str) -> bool,
    pub frontend: Frontend,
    /// The assertions and assumptions that Yosys does not get.
    pub omissions: &'a Omissions,
}

pub struct Handover<'a> {
    verilog: &'a Verilog<'a>,
    lexemes: Lexemes<'a>,
    frontend: Frontend,
    top: &'a str,
    units: Vec<Unit<'a>>,
    /// The position in `units` of each unit (a module, package or the like), by its name. If a name is defined twice,
    /// the first definition counts.
    by_name: FxHashMap<&'a str, usize>,
    /// The positions in `units` of the units whose text Yosys gets.
    kept: Vec<usize>,
    /// The modules that are black boxes. The flag is set if a module is one only because its body is empty.
    boxes: FxHashMap<&'a str, bool>,
    /// For each black box, the parameters that some instance overrides.
    overridden: FxHashMap<&'a str, FxHashSet<&'a str>>,
    edits: Edits,
    /// The names that may stand for a signed value of fewer than 32 bits.
    signed_names: FxHashSet<&'a str>,
    /// The stub modules that are generated for Yosys, by name. Each has the text of its header after the name, and the
    /// token that messages about it point at.
    stubs: BTreeMap<String, (String, usize)>,
    /// `cells` gives the name of the stub for each cell that is used, whether from a library or one of Yosys's own.
    /// `renamed` maps a generated module name back to the user's name that it replaces.
    cells: FxHashMap<String, String>,
    renamed: FxHashMap<String, String>,
    omissions: &'a Omissions,
    /// The tokens of each assertion and assumption that Yosys gets, with its label.
    assertions: Vec<(Range<usize>, Option<&'a str>)>,
    /// The keyword of each that it does not get, with the reason.
    omitted: Vec<(usize, String)>,
    /// The positions of the `defparam` keywords.
    defparams: Vec<usize>,
    warnings: Vec<String>,
    /// Whether the design has hierarchical names or interfaces. `read_slang` cannot keep the hierarchy of such a
    /// design, and so flattens it. `read_verilog` is not affected.
    is_flattened: bool,
    script: Script,
    /// The names of the top module's parameters that can be overridden.
    pub parameters: Vec<String>,
}

impl<'a> Handover<'a> {
    pub fn new(verilog: &'a Verilog<'a>, library: &Library, request: &Request<'a>) -> Result<Handover<'a>, Diagnostic> {
        let lexemes = Lexemes::new(verilog.texts).map_err(|fault| verilog.texts.locate(&fault))?;
        let units = lexemes.units();
        let by_name = units.iter().enumerate().rev().map(|(position, unit)| (unit.name, position)).collect();
        let mut handover = Handover {
            frontend: request.frontend,
            top: request.top,
            is_flattened: false,
            signed_names: lexemes.narrow_signed_names(),
            verilog,
            lexemes,
            units,
            by_name,
            kept: Vec::new(),
            boxes: FxHashMap::default(),
            overridden: FxHashMap::default(),
            edits: Edits::default(),
            stubs: BTreeMap::new(),
            cells: FxHashMap::default(),
            renamed: FxHashMap::default(),
            omissions: request.omissions,
            assertions: Vec::new(),
            omitted: Vec::new(),
            defparams: Vec::new(),
            warnings: Vec::new(),
            script: Script::default(),
            parameters: Vec::new(),
        };
        handover.prepare(library, request).map_err(|fault| verilog.texts.locate(&fault))?;
        Ok(handover)
    }

    fn sort_of(&self, name: &str) -> Option<Sort> {
        self.by_name.get(name).map(|&position| self.units[position].sort)
    }

    fn is_primitive(&self, name: &str) -> bool {
        self.sort_of(name) == Some(Sort::Primitive)
    }

    /// The name of the top module in the text that Yosys gets.
    fn top_name(&self) -> &str {
        if self.renamed.contains_key(units::TOP) { units::TOP } else { self.top }
    }

    pub fn yosys_run(&self) -> YosysRun {
        let (top, lexemes) = (self.top_name(), &self.lexemes);
        // Nothing is optimised, since that would choose a value for an x, merge two flops or drop a black box.
        let (reader, script) = match self.frontend {
            Frontend::Slang => {
                let hierarchy = if self.is_flattened { "" } else { " --keep-hierarchy" };
                let options = "--no-proc --ignore-timing --compat vcs --allow-toplevel-iface-ports \
                    --allow-dup-initial-drivers --timescale 1ns/1ns --unroll-limit 16777216 --max-generate-steps 16777216 \
                    --max-constexpr-steps 268435456 --error-limit 1 -Wimplicit-net";
                let assertions = if self.assertions.is_empty() { " --ignore-assertions" } else { "" };
                (
                    format!("slang {options}{assertions}{hierarchy} --top {top}"),
                    "proc -norom -noopt\nwrite_json\n".into(),
                )
            }
            Frontend::Verilog => {
                // `insbuf` turns each direct connection into a buffer. Without those, `proc` takes all drivers of a net
                // for the same signal, so a block that reads the net might see only one of them.
                let removal = if self.assertions.is_empty() { "chformal -remove\n" } else { "" };
                let script = format!("hierarchy -top {top}\ninsbuf\nproc -norom -noopt\n{removal}insbuf\nwrite_json\n");
                // `read_verilog` expands an interface port of the top module only if it elaborates the module and the
                // interface together, which `-defer` prevents.
                let ports = self.units[self.by_name[self.top]].ports.map_or(0..0, |open| lexemes.within(open));
                let is_interface = |token: &Token| self.sort_of(token.text) == Some(Sort::Interface);
                let defer = if lexemes.slice(ports).iter().any(is_interface) { "" } else { " -defer" };
                (format!("verilog -sv -noblackbox{defer}"), script)
            }
        };
        let tokens = || self.kept.iter().flat_map(|&unit| self.units[unit].tokens.clone());
        let reads = Vec::from_iter(tokens().filter(|&at| lexemes.at(at).is_any(starts::READS)));
        let has_computed_names =
            reads.iter().any(|at| lexemes.at(at + 2).kind != Kind::Text || !lexemes.at(at + 3).is(","));
        let named =
            tokens().filter(|&at| has_computed_names || reads.contains(&at.wrapping_sub(2))).map(|at| lexemes.at(at));
        let data_names = named.filter(|token| token.kind == Kind::Text).map(|token| token.text.into()).collect();
        let texts = self.verilog.texts;
        let callers = reads.iter().map(|&at| texts.position(lexemes.at(at).place).path);
        let beside = [&*texts.files[0].path].into_iter().chain(callers).filter_map(Path::parent);
        // The current folder always comes last. It is the only one for a design that reads no data file, so that such a
        // run is the same wherever the design's files lie.
        let folders = beside.filter(|_| !reads.is_empty()).chain([Path::new("")]).map(PathBuf::from).collect();
        YosysRun {
            file_name: FILE_NAME,
            text: self.script.text.clone(),
            reader,
            script,
            folders,
            data_names,
            has_computed_names,
        }
    }
}
