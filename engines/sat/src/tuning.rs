//! The settings that trade the speed of CaDiCaL and Kissat between kinds of query.
//!
//! No verdict's soundness depends on them. They decide only how soon an answer is found, and whether one is found
//! within the limits.

use std::ffi::CStr;
use std::time::Duration;

/// The CaDiCaL options that are switched off for many easy queries, because they work on the whole formula each time.
pub(crate) const OFF_FOR_SHORT_QUERIES: [&CStr; 5] =
    [c"lucky", c"inprocessing", c"preprocesslight", c"walk", c"rephase"];
/// The CaDiCaL options that are switched off for k-induction. They help to find models, and its hard queries have none.
pub(crate) const OFF_FOR_INDUCTION: [&CStr; 3] = [c"lucky", c"walk", c"stabilize"];
/// The time between two checks of whether Kissat should stop. Raising it delays a stop.
pub(crate) const KISSAT_POLL_INTERVAL: Duration = Duration::from_millis(10);
