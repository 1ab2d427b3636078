//! Gathers the files of a check, and loads them as a problem.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use lockstep_gates::{Listing, Rules, Texts};
use lockstep_netlist::{Diagnostic, Source};
use lockstep_notions::{
    self as notions, Attachment, Cuts, Loader, Options, Problem, Rename, Role, Side, Slicing, Stimulus,
};

use crate::Error;
use crate::limits::{Halt, Limits};
use crate::lists::Listed;
use crate::memo::Seen;
use crate::search::{Opener, Search, identity};
use crate::yosys::Yosys;

#[derive(Clone, Default)]
pub struct Files {
    pub designs: Vec<PathBuf>,
    /// Further files of the spec and of the impl.
    pub parts: [Vec<PathBuf>; 2],
    pub libraries: Vec<PathBuf>,
    /// Where each design's headers are looked for.
    pub folders: [Vec<PathBuf>; 2],
    pub reboot: Option<PathBuf>,
    pub map: Option<PathBuf>,
    /// A file, or the word `auto`.
    pub slices: Option<PathBuf>,
}

#[derive(Clone)]
pub struct Opened {
    pub sources: Vec<Source>,
    pub attachments: Vec<Attachment>,
    pub options: Options,
    pub slicing: Option<Slicing>,
}

impl Files {
    pub fn all(&self) -> Vec<PathBuf> {
        let lists = [&self.designs, &self.parts[0], &self.parts[1], &self.libraries];
        lists.into_iter().flatten().chain(&self.reboot).chain(&self.map).chain(&self.slices).cloned().collect()
    }

    pub fn open(&self, mut options: Options) -> Result<Opened, notions::Error> {
        let mut opener = Opener::default();
        let sources: Vec<Source> = self.designs.iter().map(|path| opener.open(path)).collect::<Result<_, _>>()?;
        let mut attachments = Vec::new();
        for (side, main) in [Side::Spec, Side::Impl].into_iter().zip(&sources).filter(|_| sources.len() == 2) {
            attachments.extend(self.gather(side, main, &mut opener, &mut options)?);
        }
        let mut seen = HashSet::new();
        for path in self.libraries.iter().filter(|path| seen.insert(identity(path))) {
            attachments.push(Attachment { role: Role::Library, source: Source::open(path)? });
        }
        options.reboot = self.reboot.as_ref().map(|path| Stimulus::read(&Source::open(path)?)).transpose()?;
        options.renames =
            self.map.as_ref().map(|path| Rename::read(&Source::open(path)?)).transpose()?.unwrap_or_default();
        let read = |path: &PathBuf| match path.as_os_str() == "auto" {
            true => Ok(Slicing::automatic()),
            false => Slicing::read(&Source::open(path)?),
        };
        let slicing = self.slices.as_ref().map(read).transpose()?;
        options.statements = slicing.as_ref().map(Slicing::statements).unwrap_or_default();
        Ok(Opened { sources, attachments, options, slicing })
    }

    /// The further files of one design: those that are given or listed, and the headers and modules that those name. The
    /// macros of its lists go into `options`, below those of the command line.
    fn gather(
        &self,
        side: Side,
        main: &Source,
        opener: &mut Opener,
        options: &mut Options,
    ) -> Result<Vec<Attachment>, Diagnostic> {
        let mut listed = Listed::default();
        for path in &self.parts[side as usize] {
            match opener.open(path)? {
                list if list.is_file_list() => listed.read(&list).map(|()| listed.nested.push(list))?,
                _ => listed.files.push(path.clone()),
            }
        }
        if main.is_file_list() {
            listed.read(main)?;
        }
        let name = |define: &str| define.split('=').next().map(String::from);
        listed.defines.retain(|own| options.defines.iter().all(|given| name(given) != name(own)));
        [&mut options.spec_defines, &mut options.impl_defines][side as usize].splice(..0, listed.defines.drain(..));

        // A pattern of the shell, or a second list, may name a file again.
        let mut taken = HashSet::from([identity(&main.path)]);
        let mut open = |paths: &[PathBuf]| -> Result<Vec<Source>, Diagnostic> {
            paths.iter().filter(|path| taken.insert(identity(path))).map(|path| opener.open(path)).collect()
        };
        let (parts, shelved) = (open(&listed.files)?, open(&listed.shelved)?);
        let folders = [&self.folders[side as usize][..], &listed.folders].concat();
        let (shelves, endings) = (&listed.shelves, &listed.endings);
        let mut search = Search { side, opener, folders, shelves, endings, taken, found: Vec::new() };
        if main.is_verilog() || main.is_file_list() {
            let listing = Listing {
                main,
                parts: parts.iter().collect(),
                shelved: shelved.iter().collect(),
                defines: options.defines_of(side),
            };
            Texts::verilog(&listing, Rules::Current, &mut search)?;
        }
        let roles = [(parts, Role::Part(side)), (shelved, Role::Shelved(side)), (listed.nested, Role::Original(side))];
        let given = roles.into_iter().flat_map(|(sources, role)| {
            sources.into_iter().map(move |source| Attachment { role: role.clone(), source })
        });
        Ok(given.chain(search.found).collect())
    }
}

pub struct Loaded {
    pub problem: Arc<Problem>,
    pub cuts: Option<Cuts>,
    /// Yosys, and the files that only it has read.
    pub others: Vec<Seen>,
}

impl Opened {
    /// Included files too.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.attachments.iter().map(|own| &own.source).chain(&self.sources).map(|source| source.path.clone()).collect()
    }

    /// The outer error is a limit that came first.
    pub fn load(self, limits: Arc<Limits>) -> Result<Result<Loaded, Error>, Halt> {
        let (Opened { sources, attachments, options, slicing }, yosys) = (self, Yosys::new(limits.clone()));
        let read = move || {
            let mut problem =
                Problem::load(sources, attachments, options, Loader { elaborator: Some(&yosys), ..Loader::default() })?;
            let cuts = slicing.map(|slicing| problem.cuts(&slicing)).transpose()?;
            problem.warnings.extend(cuts.iter().flat_map(|cuts| cuts.warnings.iter().cloned()));
            Ok(Loaded { problem: Arc::new(problem), cuts, others: yosys.seen() })
        };
        // Yosys ends at a limit too, which is no fault of the design. It needs a moment to remove its files.
        let loaded: Result<Loaded, Error> = limits.guard(Duration::from_millis(50), read)?;
        limits.reached().filter(|_| loaded.is_err()).map_or(Ok(loaded), Err)
    }
}
