//! Checks and saves the evidence of a run, and verifies evidence that was saved earlier.

use std::path::{Path, PathBuf};
use std::time::Duration;

use lockstep_evidence::{Bundle, Case, Refusal, Verified, verify, verify_with};
use lockstep_hdl::Elaborator;
use lockstep_notions::{Notion, Verdict};
use lockstep_sources::Yosys;

use crate::error::Error;
use crate::limits::{Cancel, Limits, Stop};
use crate::results::Results;

/// How long a check of the evidence may go on after a limit.
const GRACE: Duration = Duration::from_millis(400);

/// Evidence, with what `verify` says of it.
type Checked = (Bundle, Result<(), Refusal>);

/// Assembles and checks the evidence of one case. Returns `None` if that has not ended `GRACE` after a limit.
fn checked(case: &Case, limits: &Limits) -> Result<Option<Checked>, Error> {
    let case = case.clone();
    let check = move || {
        Bundle::assemble(&case).map(|bundle| {
            let outcome = verify(&bundle, &|| false).map(drop);
            (bundle, outcome)
        })
    };
    limits
        .guard(GRACE, check)
        .ok()
        .transpose()
        .map_err(|why| Error::Internal(format!("there is no certificate: {why}")))
}

/// Checks the evidence and saves it. Evidence that does not check is an internal error, and proofs that cannot be
/// checked in time are withdrawn. Under `Notion::All` the evidence of every decided notion is checked, and that of
/// `safe` is saved.
pub(crate) fn check_and_save(results: &mut Results, folder: &Path, limits: &Limits) -> Result<(), Error> {
    let outcome = &mut results.outcome;
    let reason = || limits.reached().map_or("a limit was reached", Stop::reason);
    let mut is_late = false;
    if let Some((bundle, verdict)) = checked(&outcome.case, limits)? {
        bundle.save(folder)?;
        verdict
            .map_err(|why| Error::Internal(format!("the evidence in {} does not check: {why}", folder.display())))?;
    } else {
        outcome.case.withdraw_proofs();
        (outcome.reason, is_late) = (reason().into(), true);
        // What is left are traces, and each of those has been replayed.
        Bundle::assemble(&outcome.case).map_err(|why| Error::Internal(why.to_string()))?.save(folder)?;
    }
    for row in results.survey.iter_mut().filter(|row| row.verdict != Verdict::Undecided) {
        if row.notion == Notion::Safe {
            row.verdict = outcome.case.verdict();
        } else if let Some((_, verdict)) = if is_late { None } else { checked(&row.outcome.case, limits)? } {
            verdict.map_err(|why| Error::Internal(format!("the evidence for {} does not check: {why}", row.notion)))?;
        } else {
            row.outcome.case.withdraw_proofs();
            (row.verdict, is_late) = (row.outcome.case.verdict(), true);
        }
    }
    results
        .warnings
        .extend(is_late.then(|| format!("{} before the evidence was checked, so no unchecked proof counts", reason())));
    results.is_checked = !is_late;
    results.stop = results.stop.or(limits.reached().filter(|_| is_late));
    Ok(())
}

/// Makes the error for two engines that disagree on an objective. It saves the evidence of each in a new folder, within
/// `folder` or the temporary one, for `verify` to tell which is wrong.
pub(crate) fn disagreement(about: &str, cases: &[(&str, Case)], folder: Option<&Path>) -> Error {
    let save = || -> Result<PathBuf, Box<dyn std::error::Error>> {
        let parent = folder.map_or_else(std::env::temp_dir, Path::to_owned);
        let folder = tempfile::Builder::new().prefix("lockstep-disagreement-").tempdir_in(parent)?.keep();
        for (name, case) in cases {
            Bundle::assemble(case).iter().try_for_each(|bundle| bundle.save(&folder.join(name)))?;
        }
        Ok(folder)
    };
    let kept =
        save().map_or_else(|why| format!("cannot be saved: {why}"), |folder| format!("is in {}", folder.display()));
    Error::Internal(format!("engines disagree on {about}. The evidence {kept}"))
}

/// Checks a folder of evidence. With `elaborate`, Yosys elaborates the saved RTL again. The inner error says why the
/// evidence is not valid.
pub fn verify_folder(folder: &Path, elaborate: bool, cancel: &Cancel) -> Result<Result<Verified, Refusal>, Error> {
    let limits = Limits::start(None, None, cancel)?;
    let yosys = elaborate.then(|| Yosys::new(limits));
    yosys.iter().try_for_each(|yosys| yosys.frontend().map(drop)).map_err(Error::Usage)?;
    Ok(verify_with(&Bundle::load(folder)?, yosys.as_ref().map(|yosys| yosys as _), &|| false))
}
