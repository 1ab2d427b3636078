//! Hands RTL to Yosys, which only elaborates it.
//!
//! Yosys gets one text, in which macros and includes are carried out and only what the top module uses is left. What a
//! reader would lose or take its own way is rewritten first, so that a design means the same with either. Nothing that a
//! user or a file has named is part of a command, but for a top module whose name is a plain word.

mod answer;
mod assertions;
mod assignments;
mod blocks;
mod cases;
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
mod signs;
mod starts;
mod stubs;
mod subroutines;
mod units;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use answer::Elaborated;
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
/// The name under which the text is to be saved, by which Yosys's messages are recognised.
const FILE_NAME: &str = "lockstep.sv";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frontend {
    /// `read_slang`.
    Slang,
    /// `read_verilog`, where Yosys has nothing better.
    Verilog,
}

/// One run of Yosys, which writes JSON to its standard output.
#[derive(Clone, PartialEq, Eq)]
pub struct YosysRun {
    pub file_name: &'static str,
    pub text: String,
    /// The argument of `-f`.
    pub reader: String,
    pub script: String,
    /// Where `$readmemh` may look. Yosys runs in the first of those that have the most of its files.
    pub folders: Vec<PathBuf>,
    /// The files that it may read there, and whether it may read others too.
    pub data_names: Vec<String>,
    pub has_computed_names: bool,
}

#[derive(Clone)]
pub struct Answer {
    /// Or else how Yosys has ended.
    pub json: Result<Vec<u8>, String>,
    pub log: String,
    /// Those of the job's data files that exist.
    pub data: Vec<Source>,
}

/// Runs Yosys. An error says why that cannot be done at all.
pub trait Elaborator: Sync {
    fn frontend(&self) -> Result<Frontend, String>;
    fn run(&self, yosys_run: &YosysRun) -> Result<Answer, String>;
}

pub struct Request<'a> {
    pub top: &'a str,
    /// Each name with its value. Those that the top does not have are passed over.
    pub parameters: Vec<(&'a str, &'a str)>,
    pub is_box: &'a dyn Fn(&str) -> bool,
    pub frontend: Frontend,
}

pub struct Handover<'a> {
    verilog: &'a Verilog<'a>,
    lexemes: Lexemes<'a>,
    frontend: Frontend,
    top: &'a str,
    units: Vec<Unit<'a>>,
    /// The position of each among the `units`. The first definition of a name counts.
    by_name: FxHashMap<&'a str, usize>,
    /// The positions of those that Yosys gets as text.
    kept: Vec<usize>,
    /// The modules among them that are black boxes, each with whether that is only for being empty.
    boxes: FxHashMap<&'a str, bool>,
    /// For each box, the parameters that some instance overrides.
    overridden: FxHashMap<&'a str, FxHashSet<&'a str>>,
    edits: Edits,
    /// Those that may have a sign and fewer than 32 bits.
    signed_names: FxHashSet<&'a str>,
    /// The modules that are made up: what follows each name, and the token that it is made for.
    stubs: BTreeMap<String, (String, usize)>,
    /// The stub of each cell, and the user's name for each stub that stands for something of theirs.
    cells: FxHashMap<String, String>,
    renamed: FxHashMap<String, String>,
    /// The tokens of these keywords.
    assertions: Vec<usize>,
    defparams: Vec<usize>,
    warnings: Vec<String>,
    /// `read_slang` cannot keep the hierarchy where a name reaches through it.
    is_flattened: bool,
    script: Script,
    /// The names of the top's parameters that can be overridden.
    pub parameters: Vec<String>,
}

impl<'a> Handover<'a> {
    pub fn new(verilog: &'a Verilog<'a>, library: &Library, request: &Request<'a>) -> Result<Handover<'a>, Diagnostic> {
        let lexemes = Lexemes::new(verilog.texts).map_err(|fault| verilog.texts.locate(&fault))?;
        let units = lexemes.units();
        let by_name = units.iter().enumerate().rev().map(|(position, unit)| (unit.name, position)).collect();
        let (
            kept,
            boxes,
            overridden,
            edits,
            stubs,
            cells,
            renamed,
            assertions,
            defparams,
            warnings,
            script,
            parameters,
        ) = Default::default();
        let mut handover = Handover {
            frontend: request.frontend,
            top: request.top,
            is_flattened: false,
            signed_names: lexemes.narrow_signed_names(),
            verilog,
            lexemes,
            units,
            by_name,
            kept,
            boxes,
            overridden,
            edits,
            stubs,
            cells,
            renamed,
            assertions,
            defparams,
            warnings,
            script,
            parameters,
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

    /// What Yosys calls the top.
    fn top_name(&self) -> &str {
        if self.renamed.contains_key(units::TOP) { units::TOP } else { self.top }
    }

    pub fn job(&self) -> YosysRun {
        let (top, lexemes) = (self.top_name(), &self.lexemes);
        // Nothing is optimised, since that would choose a value for an x, merge two flops or drop a black box.
        let (reader, script) = match self.frontend {
            Frontend::Slang => {
                let hierarchy = if self.is_flattened { "" } else { " --keep-hierarchy" };
                let options = "--no-proc --ignore-timing --ignore-assertions --compat vcs --allow-toplevel-iface-ports \
                    --allow-dup-initial-drivers --timescale 1ns/1ns --unroll-limit 16777216 --max-generate-steps 16777216 \
                    --max-constexpr-steps 268435456 --error-limit 1 -Wimplicit-net";
                (format!("slang {options}{hierarchy} --top {top}"), "proc -norom -noopt\nwrite_json\n".into())
            }
            Frontend::Verilog => {
                // Without buffers, `proc` takes the drivers of one net for the same signal, and a block may read just one.
                let script =
                    format!("hierarchy -top {top}\ninsbuf\nproc -norom -noopt\nchformal -remove\ninsbuf\nwrite_json\n");
                // It expands an interface among the top's ports only if it has elaborated both at once.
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
        // A design that reads nothing is the same job wherever it lies.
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
