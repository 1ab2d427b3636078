//! The front end's dealings with the outside: finds the files of a design through its file lists, include folders and
//! library folders, and runs Yosys. The readers themselves get bytes, and never open a file.

mod dependency;
mod gather;
mod lists;
mod process;
mod revision;
mod search;
mod settings;
mod yosys;

pub use dependency::Dependency;
pub use gather::{DesignFiles, Gathered, gather};
pub use process::Budget;
pub use revision::Revision;
pub use search::{FileRole, Opener, real_path};
pub use settings::{is_identifier, parse_define, parse_parameter};
pub use yosys::Yosys;
