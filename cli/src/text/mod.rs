//! Reports and listings as they are printed.

mod basis;
pub mod listings;
pub mod page;
mod slices;
mod summary;
mod table;

use lockstep::Report;
use lockstep::unstable::FullReport;
pub use lockstep::unstable::terms::listed;

use crate::arguments::Output;

/// The report of a check, in the form that the flags ask for.
pub fn render(report: Report, output: &Output) -> String {
    let json = match (output.json, output.full_report) {
        (false, _) => return summary::summary(&report, &output.save()),
        (true, false) => serde_json::to_string(&report),
        (true, true) => serde_json::to_string(&FullReport::from(report)),
    };
    json.expect("a report is plain data")
}
