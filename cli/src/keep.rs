//! Writing evidence to disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use lockstep_coordinator::Answer;
use lockstep_evidence::{Bundle, Comparison, Finding, Refusal, Replay, build_certificate, verify};
use lockstep_notions::Problem;
use lockstep_task::{Model, ObjectiveId, Reason};

use crate::Error;
use crate::arguments::Output;
use crate::limits::Limits;
use crate::report::Results;

/// How long a check of the evidence may go on after the timeout or Ctrl-C.
const GRACE: Duration = Duration::from_millis(400);

/// Refuses, before any work is done, to write a trace over a design or into a folder that does not exist.
pub fn protect_inputs(inputs: &[PathBuf], output: &Output) -> Result<(), Error> {
    if let Some(both) = output.vcd.as_ref().filter(|_| output.vcd == output.witness) {
        return Err(Error::Usage(format!("{}: --vcd and --witness need a file each", both.display())));
    }
    for target in output.vcd.iter().chain(&output.witness) {
        if let Some(folder) = output.evidence.as_ref().filter(|folder| target.parent() == Some(folder)) {
            return Err(Error::Usage(format!(
                "{} is for the evidence alone, which includes the traces",
                folder.display()
            )));
        }
        let is_input =
            |target: PathBuf| inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
        let has_folder = target.parent().is_some_and(|folder| folder.as_os_str().is_empty() || folder.is_dir());
        if target.canonicalize().is_ok_and(is_input) {
            return Err(Error::Usage(format!("{}: the trace would overwrite this design", target.display())));
        } else if !has_folder || target.is_dir() {
            return Err(Error::Usage(format!(
                "{}: a trace needs a file name in a folder that exists",
                target.display()
            )));
        }
    }
    Ok(())
}

/// Checks the evidence and saves it. Proofs that cannot be checked in time are withdrawn.
pub fn evidence(
    results: &mut Results,
    root: Arc<Model>,
    proof: Vec<Reason>,
    folder: &Path,
    limits: &Limits,
) -> Result<(), Error> {
    let claimed = results.clone();
    let checked = limits.guard(GRACE, move || {
        let Results { problem, findings, replays, comparison, .. } = &claimed;
        let certificate = findings.contains(&Finding::Holds).then(|| build_certificate(&problem.safety, &root, &proof));
        let bundle = Bundle::assemble(problem, findings, replays, certificate.transpose()?.as_ref(), comparison);
        let outcome = verify(&bundle, &|| false);
        Ok::<_, Refusal>((bundle, outcome))
    });
    match checked {
        Ok(Ok((bundle, outcome))) => {
            bundle.save(folder)?;
            let refused = |why| Error::Internal(format!("the evidence in {} does not check: {why}", folder.display()));
            outcome.map(drop).map_err(refused)
        }
        Ok(Err(why)) => Err(Error::Internal(format!("there is no certificate: {why}"))),
        Err(halt) => {
            results
                .findings
                .iter_mut()
                .filter(|finding| **finding == Finding::Holds)
                .for_each(|proof| *proof = Finding::Open);
            results.comparison = Arc::new(Comparison::Unknown);
            results.reason = halt.reason().into();
            results.warnings.push(format!("{} before the evidence was checked, so no proof counts", halt.reason()));
            // What is left are traces, and each of those has been replayed.
            Ok(Bundle::assemble(&results.problem, &results.findings, &results.replays, None, &results.comparison)
                .save(folder)?)
        }
    }
}

/// Two engines disagree on an objective. Saves the evidence of each, for `verify` to tell which is wrong.
pub fn contradiction(
    problem: &Problem,
    root: &Model,
    answer: &Answer,
    replays: &[Replay],
    id: ObjectiveId,
    folder: Option<&Path>,
) -> Error {
    let standing = answer.standings[id.index()];
    let save = || -> Result<PathBuf, Box<dyn std::error::Error>> {
        let parent = folder.map_or_else(std::env::temp_dir, Path::to_owned);
        let folder = tempfile::Builder::new().prefix("lockstep-disagreement-").tempdir_in(parent)?.keep();
        let bundle = |finding, certificate| {
            let mut findings = vec![Finding::Open; problem.outputs.len()];
            findings[id.index()] = finding;
            Bundle::assemble(problem, &findings, replays, certificate, &Comparison::Unknown)
        };
        if let Some(failure) = standing.failure {
            bundle(Finding::Fails { cycle: failure.cycle, replay: failure.trace.0 }, None)
                .save(&folder.join("trace"))?;
        }
        if standing.proved_by.is_some()
            && let Ok(certificate) = build_certificate(&problem.safety, root, &answer.proof)
        {
            bundle(Finding::Holds, Some(&certificate)).save(&folder.join("proof"))?;
        }
        Ok(folder)
    };
    let kept =
        save().map_or_else(|why| format!("cannot be saved: {why}"), |folder| format!("is in {}", folder.display()));
    Error::Internal(format!(
        "engines disagree on `{}`: {standing:?}. The evidence {kept}",
        problem.outputs[id.index()].name
    ))
}
