//! Collects all files of one design: those that are given or listed, and the headers and modules that those name.

use std::collections::HashSet;
use std::path::PathBuf;

use lockstep_hdl::{Listing, Rules, Texts};
use lockstep_netlist::{Diagnostic, Source};

use crate::lists::Listed;
use crate::search::{FileRole, Opener, Search};

/// What the user has given for one design.
pub struct DesignFiles<'a> {
    pub main: &'a Source,
    /// More Verilog files and file lists.
    pub parts: &'a [PathBuf],
    pub include_folders: &'a [PathBuf],
    /// The macros of both designs.
    pub shared_defines: &'a [String],
    /// The macros of this design alone, which override shared ones of the same name.
    pub defines: &'a [String],
}

pub struct Gathered {
    /// All files but the main one.
    pub files: Vec<(FileRole, Source)>,
    /// The macros of this design alone: first those of its file lists, except any that a shared macro overrides, and
    /// then `DesignFiles::defines`. A later one overrides an earlier one.
    pub defines: Vec<String>,
}

pub fn gather(design: &DesignFiles, opener: &mut Opener) -> Result<Gathered, Diagnostic> {
    let gathered = collect(design, opener);
    opener.vouch().and(gathered)
}

fn collect(design: &DesignFiles, opener: &mut Opener) -> Result<Gathered, Diagnostic> {
    let (main, mut listed) = (design.main, Listed::default());
    for path in design.parts {
        match opener.open(path)? {
            list if list.is_file_list() => listed.read(&list, opener).map(|()| listed.nested.push(list))?,
            _ => listed.files.push(path.clone()),
        }
    }
    if main.is_file_list() {
        listed.read(main, opener)?;
    }
    let name = |define: &str| define.split('=').next().map(String::from);
    listed.defines.retain(|define| design.shared_defines.iter().all(|given| name(given) != name(define)));
    let defines = [&listed.defines, design.defines].concat();

    // A pattern of the shell, or a second list, may name a file again.
    let mut taken = HashSet::from([opener.real(&main.path)]);
    let mut open = |paths: &[PathBuf]| -> Result<Vec<Source>, Diagnostic> {
        let new = Vec::from_iter(paths.iter().filter(|path| taken.insert(opener.real(path))));
        new.into_iter().map(|path| opener.open(path)).collect()
    };
    let (parts, libraries) = (open(&listed.files)?, open(&listed.library_files)?);
    let folders = [design.include_folders, &listed.folders].concat();
    let (library_folders, endings) = (&listed.library_folders, &listed.endings);
    let mut search = Search { opener, folders, library_folders, endings, taken, found: Vec::new() };
    if main.is_verilog() || main.is_file_list() {
        let listing = Listing {
            main,
            parts: parts.iter().collect(),
            library_files: libraries.iter().collect(),
            defines: design.shared_defines.iter().chain(&defines).map(String::as_str).collect(),
        };
        // Preprocessing the texts makes the search find every header and module that they name.
        Texts::verilog(&listing, Rules::Current, &mut search)?;
    }
    let roles = [(parts, FileRole::Part), (libraries, FileRole::Library), (listed.nested, FileRole::List)];
    let given = roles.into_iter().flat_map(|(sources, role)| sources.into_iter().map(move |file| (role.clone(), file)));
    Ok(Gathered { files: given.chain(search.found).collect(), defines })
}
