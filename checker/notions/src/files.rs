//! The files of a check other than the two designs' main files. Evidence stores their roles, so `Role` is part of the
//! evidence format.

use std::path::Path;

use lockstep_hdl::{Finder, Listing, Rules, Texts};
use lockstep_netlist::Source;
use serde::{Deserialize, Serialize};

use crate::error::mismatch;
use crate::{Error, Options, Side};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Role {
    Library,
    /// A further source file with modules of a Verilog design.
    Part(Side),
    /// A header, with the name by which `include` refers to it.
    Included(Side, String),
    /// A file that is saved but not parsed here: a nested file list, the data of a `$readmemh`, or in the old formats
    /// the sources that Yosys has read.
    Original(Side),
    /// A library file from `-v` or `-y`, whose modules count only where no other file defines them.
    #[serde(rename = "shelved")]
    LibraryModules(Side),
    /// The word-level design that Yosys has made of the design's other files.
    Elaborated(Side),
}

#[derive(Clone, Debug)]
pub struct Attachment {
    pub role: Role,
    pub source: Source,
}

/// The files of one design. `attachments` has those of both designs, and the methods select by `side`.
#[derive(Clone, Copy)]
pub(crate) struct Files<'a> {
    pub side: Side,
    pub main: &'a Source,
    pub attachments: &'a [Attachment],
}

impl Finder for Files<'_> {
    fn header(&mut self, name: &str, _: &Path) -> Result<Option<Source>, String> {
        Ok(self.having(Role::Included(self.side, name.into())).next().cloned())
    }
}

impl<'a> Files<'a> {
    pub fn having(self, role: Role) -> impl Iterator<Item = &'a Source> {
        self.attachments.iter().filter(move |attachment| attachment.role == role).map(|attachment| &attachment.source)
    }

    /// The design's main file, and then its further Verilog files: sources, headers and those of `-v` and `-y`. The
    /// cell libraries that both designs share are left out.
    pub fn verilog(self) -> impl Iterator<Item = &'a Source> {
        let is_verilog_of_side = move |attachment: &&Attachment| match attachment.role {
            Role::Part(side) | Role::Included(side, _) | Role::LibraryModules(side) => side == self.side,
            _ => false,
        };
        [self.main]
            .into_iter()
            .chain(self.attachments.iter().filter(is_verilog_of_side).map(|attachment| &attachment.source))
    }

    /// Preprocesses the design's sources. Returns `None` if the design is not Verilog.
    pub fn texts(mut self, options: &'a Options, rules: Rules) -> Result<Option<Texts<'a>>, Error> {
        let listing = Listing {
            main: self.main,
            parts: self.having(Role::Part(self.side)).collect(),
            library_files: self.having(Role::LibraryModules(self.side)).collect(),
            defines: options.defines_of(self.side),
        };
        match (self.main.is_verilog() || self.main.is_file_list(), listing.parts.len() + listing.library_files.len()) {
            (true, _) => Ok(Some(Texts::verilog(&listing, rules, &mut self)?)),
            (false, 0) => Ok(None),
            (false, _) => {
                mismatch(format!("{} is not Verilog, so it cannot have further files", self.main.path.display()))
            }
        }
    }

    /// A hash of the design's own files, and of its macros, parameters, top module and black-box patterns. It ties a
    /// saved result of Yosys to what was elaborated.
    pub fn digest(self, options: &Options) -> String {
        let mut hasher = blake3::Hasher::new();
        let mut add = |bytes: &[u8]| {
            hasher.update(blake3::hash(bytes).as_bytes());
        };
        self.verilog().chain(self.having(Role::Original(self.side))).for_each(|source| add(&source.bytes));
        let parameters = Vec::from_iter(options.parameters_of(self.side).into_iter().flat_map(<[&str; 2]>::from));
        let (top, boxes) =
            (Vec::from_iter(options.top_of(self.side)), options.blackboxes.iter().map(String::as_str).collect());
        [options.defines_of(self.side), parameters, top, boxes].iter().for_each(|list| add(list.join("\n").as_bytes()));
        hasher.finalize().to_string()
    }
}
