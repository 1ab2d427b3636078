//! From the bytes of a file to a netlist: decompress, decode, tell the format, parse.

mod aiger;
mod bench;
mod blif;
mod btor;
mod diagnostic;
mod draft;
mod elaborate;
mod extent;
mod flatten;
mod text;

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use diagnostic::Diagnostic;
use diagnostic::{Fault, Place};
pub use extent::{Extent, MAX_NETS, MAX_PINS, MAX_PORTS};

use crate::Netlist;

const GZIP: [u8; 2] = [0x1f, 0x8b];
const MAX_FILE_BYTES: u64 = 1 << 32;
/// The limit on a gzipped file's decompressed size, as a number of bytes and as a factor of its compressed size. The
/// larger of the two applies, up to `MAX_FILE_BYTES`.
const MAX_INFLATED: (u64, u64) = (64 << 20, 250);

/// A file's unchanged bytes, read once so that evidence holds exactly what was checked.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub bytes: Arc<Vec<u8>>,
}

enum Format {
    Aiger,
    Bench,
    Blif,
    Btor,
}

/// Looks up a library cell by name. It returns `None` if there is no such cell, and otherwise the cell's BLIF model or
/// the reason why it has none.
pub type CellModels<'a> = &'a dyn Fn(&str) -> Option<Result<String, String>>;

impl Source {
    pub fn open(path: &Path) -> Result<Source, Diagnostic> {
        match Source::read_bytes(path) {
            Ok(bytes) => Ok(Source { path: path.to_owned(), bytes: Arc::new(bytes) }),
            Err(error) => Err(Diagnostic::about(path, &format!("cannot read the file: {error}"))),
        }
    }

    /// Reads a file like `std::fs::read`, but refuses one that is larger than `MAX_FILE_BYTES`.
    pub fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
        let file = std::fs::File::open(path)?;
        read_bounded(&file, file.metadata()?.len(), MAX_FILE_BYTES)?
            .ok_or_else(|| io::Error::other("it is larger than the limit of 4 GiB"))
    }

    /// Parses an AIGER, BENCH, BLIF or BTOR2 file. `top` picks a BLIF model, by default the first that is not a black
    /// box. The other formats ignore it.
    pub fn parse(&self, top: Option<&str>) -> Result<Netlist, Diagnostic> {
        self.parse_with(top, &|_| None)
    }

    /// Like `parse`, but a BLIF file may also instantiate the library cells that `cells` provides.
    pub fn parse_with(&self, top: Option<&str>, cells: CellModels) -> Result<Netlist, Diagnostic> {
        let bytes = self.unzipped().map_err(|fault| fault.locate(&self.path, ""))?;
        let binary = bytes.len() >= 4 && bytes[..4].eq_ignore_ascii_case(b"aig ");
        let text = if binary { Cow::from("") } else { text::decode(&bytes).map_err(|f| f.locate(&self.path, ""))? };
        let locate = |fault: Fault| fault.locate(&self.path, &text);
        let draft = match if binary { Format::Aiger } else { self.format(&text).map_err(locate)? } {
            Format::Aiger => aiger::parse(if binary { &bytes } else { text.as_bytes() }, binary),
            Format::Bench => bench::parse(&text),
            Format::Blif => blif_with_cells(&text, top, cells),
            Format::Btor => return btor::parse(&text).map_err(locate),
        };
        let (mut netlist, warnings) = draft.and_then(elaborate::elaborate).map_err(locate)?;
        netlist.warnings = warnings.into_iter().map(locate).collect();
        Ok(netlist)
    }

    /// The file's text: decompressed, in UTF-8 and with plain line feeds.
    pub fn text(&self) -> Result<Cow<'_, str>, Diagnostic> {
        let text = self.unzipped().and_then(|bytes| match bytes {
            Cow::Borrowed(bytes) => text::decode(bytes),
            Cow::Owned(bytes) => text::decode(&bytes).map(|text| Cow::from(text.into_owned())),
        });
        text.map_err(|fault| fault.locate(&self.path, ""))
    }

    /// Reads a text file that is not a design. `visit` gets each line with its number, and may return what is wrong
    /// with it.
    pub fn read_lines(&self, mut visit: impl FnMut(u32, &str) -> Result<(), String>) -> Result<(), Diagnostic> {
        let text = self.text()?;
        text.lines().zip(1..).try_for_each(|(line, number)| {
            visit(number, line).map_err(|cause| Diagnostic::at(&self.path, &text, number, &cause))
        })
    }

    /// The first 4 KiB of the decompressed file, in lower case and without leading white space. Only ASCII bytes other
    /// than 0 are kept, so that UTF-16 and UTF-32 look the same as UTF-8.
    fn head(&self) -> String {
        const PEEKED: usize = 1 << 12;
        let mut head = Vec::new();
        if !self.bytes.starts_with(&GZIP) {
            head.extend(self.bytes.iter().take(PEEKED));
        } else if flate2::read::MultiGzDecoder::new(&self.bytes[..]).take(PEEKED as u64).read_to_end(&mut head).is_err()
        {
            head.clear();
        }
        let head: String = head.into_iter().filter(|byte| (1..128).contains(byte)).map(char::from).collect();
        head.trim_start().to_ascii_lowercase()
    }

    /// Whether the file is Verilog, which `parse` does not read. It is if it begins like Verilog and is not named as a
    /// BENCH file or a file list, or if it has a Verilog extension and does not begin like another format.
    pub fn is_verilog(&self) -> bool {
        let head = self.head();
        let opens = |marks: &[&str]| marks.iter().any(|mark| head.starts_with(mark));
        let has_name = ["v", "sv", "vg", "gv", "vh", "svh"].contains(&&*self.extension());
        let words = ["//", "/*", "(*", "`", "module ", "module\t", "package ", "interface ", "primitive "];
        opens(&words) && self.extension() != "bench" && !self.is_file_list()
            || has_name && !opens(&["aig ", "aag ", ".", "#", "{", "input(", "input ("])
    }

    /// Whether the file is a list of Verilog files, as simulators take it. Only its extension can tell, since such a
    /// list may begin like Verilog.
    pub fn is_file_list(&self) -> bool {
        ["f", "flist", "vc"].contains(&&*self.extension()) && self.path.extension().is_some()
    }

    /// Whether the file is Yosys's JSON, which `parse` does not read.
    pub fn is_yosys_json(&self) -> bool {
        self.head().starts_with('{')
    }

    fn extension(&self) -> String {
        let name = self.path.to_string_lossy().to_ascii_lowercase();
        name.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default().into()
    }

    fn unzipped(&self) -> Result<Cow<'_, [u8]>, Fault> {
        if !self.bytes.starts_with(&GZIP) {
            return Ok(Cow::from(&self.bytes[..]));
        }
        let limit = (self.bytes.len() as u64 * MAX_INFLATED.1).clamp(MAX_INFLATED.0, MAX_FILE_BYTES);
        let cause = match read_bounded(flate2::read::MultiGzDecoder::new(&self.bytes[..]), 0, limit) {
            Ok(Some(bytes)) => return Ok(bytes.into()),
            Ok(None) => format!("it grows beyond {} MiB, the limit for a gzipped file of its size", limit >> 20),
            Err(error) => error.to_string(),
        };
        Err(Fault::new(Place::File, format!("cannot decompress the file: {cause}")))
    }

    /// Tells the format from the first statement. The file's extension decides only if that statement fits no format.
    fn format(&self, text: &str) -> Result<Format, Fault> {
        let Some((place, first)) = text::statements(text).next() else {
            return Err(Fault::new(Place::File, "the file is empty"));
        };
        if btor::is_btor(text) {
            return Ok(Format::Btor);
        }
        let word = first.split([' ', '\t', '(']).next().unwrap_or_default().to_ascii_lowercase();
        match (word.as_str(), &*self.extension()) {
            ("input" | "output", _) if first.contains('(') => Ok(Format::Bench),
            ("aag", _) => Ok(Format::Aiger),
            ("aig", _) => Err(Fault::new(place, "this binary AIGER file has been saved as text, which damages it")),
            (word, _) if word.starts_with('.') => Ok(Format::Blif),
            (_, "aag" | "aig") => Ok(Format::Aiger),
            (_, "bench") => Ok(Format::Bench),
            (_, "blif") => Ok(Format::Blif),
            (_, "btor" | "btor2") => Ok(Format::Btor),
            _ => Err(Fault::new(
                place,
                "the file is not Verilog, a file list, Yosys JSON, AIGER, BTOR2, BENCH or BLIF, the formats that Lockstep reads",
            )),
        }
    }
}

fn blif_with_cells(text: &str, top: Option<&str>, cells: CellModels) -> Result<draft::Draft, Fault> {
    let mut models = Vec::new();
    let mut file = blif::parse(text)?;
    for (name, place) in file.missing() {
        models.extend(cells(name).transpose().map_err(|why| Fault::new(place, why))?.map(|text| (name, text, place)));
    }
    let first = file.models.iter().find(|model| !model.black_box).or(file.models.first()).map(|model| model.name);
    models.iter().try_for_each(|(name, text, place)| file.add_cell(name, text, *place))?;
    flatten::flatten(file, top.or(first))
}

/// Reads all bytes, or returns `None` if there are more than `limit`. `expected` is their number if that is known, and
/// otherwise 0.
fn read_bounded(reader: impl Read, expected: u64, limit: u64) -> io::Result<Option<Vec<u8>>> {
    if expected > limit {
        return Ok(None);
    }
    let mut bytes = Vec::with_capacity(expected as usize + 1);
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(Some(bytes).filter(|bytes| bytes.len() as u64 <= limit))
}
