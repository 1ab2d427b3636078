//! Lockstep proves that two versions of a circuit behave alike, or shows the cycle in which they differ.
//!
//! [`check`] takes a [`Request`], a [`Farm`] to run on, an observer of its [`Event`]s and a [`Cancel`], and returns a
//! [`Report`]. The `lockstep` command is a thin layer over it, so each option of a request is one of its flags,
//! and a report serialises to what `--json` prints.
//!
//! ```
//! use lockstep::{Cancel, Farm, Request, Verdict};
//!
//! # std::env::set_current_dir("../..").unwrap();
//! let mut request = Request::equivalence("examples/adder.blif", "examples/adder-broken.blif");
//! request.shortest = true;
//! let report = lockstep::check(&request, &Farm::Local, |_event| {}, &Cancel::new())?;
//! assert_eq!((report.verdict, report.cycle), (Verdict::Different, Some(3)));
//! # Ok::<(), lockstep::Error>(())
//! ```
//!
//! The library prints nothing, handles no signal and never ends the process. It logs through the `tracing` crate. Any
//! number of checks may run at once, each from a thread of the caller's.
//!
//! Later releases keep all that is documented here, and may add fields and variants.

#![warn(missing_docs)]

mod cache;
mod check;
#[cfg(feature = "cluster")]
mod cluster;
mod error;
mod events;
mod evidence;
mod farm;
mod limits;
mod load;
mod pairing;
mod prepare;
mod questions;
mod report;
mod request;
mod results;
mod session;
mod supervise;
mod targets;
mod version;
mod watch;
mod words;

pub use check::check;
pub use error::Error;
pub use events::{Event, PointCounts, Progress};
#[cfg(feature = "cluster")]
pub use farm::Cluster;
pub use farm::Farm;
pub use limits::{Cancel, Stop};
pub use report::basis::{Assumption, Changes, Lemma, Memory, StreamBounds};
pub use report::points::{Point, Points, Suspect, Unmatched};
pub use report::{BlackBox, CacheUse, Divergence, Flops, Output, Report, SliceCounts, Statement};
pub use request::{Design, Request, Reset, Save, Slices};
pub use words::{Engine, Init, Matching, Memories, Notion, SourceAssumptions, Verdict};

/// What the `lockstep` command needs beyond the library. Any release may change it.
#[doc(hidden)]
pub mod unstable {
    #[cfg(feature = "cluster")]
    pub use crate::cluster::{Submitted, resume, submit};
    pub use crate::evidence::verify_folder;
    pub use crate::report::details::{DesignSize, Details, FullReport, SurveyRow};
    pub use crate::report::excerpt::{Excerpt, Room};
    pub use crate::report::{SCHEMA, seconds, terms};
    pub use crate::request::Extras;
    pub use crate::supervise::{CLUSTER_GRACE, LOCAL_GRACE};
    pub use crate::targets::protect_foreign;
}
