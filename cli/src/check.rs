//! `check` and `prove`, from the files to the report.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use lockstep_coordinator::{Conclusion, Ledger, Settings, Standing};
use lockstep_evidence::{Bundle, Comparison, Finding, Replay, build_certificate, write_vcd};
use lockstep_netlist::{Source, Trace};
use lockstep_notions::{Options, Problem, Verdict};

use crate::arguments::Run;
use crate::embedded::{self, Job};
use crate::limits::Limits;
use crate::progress::Progress;
use crate::report::{self, Results};
use crate::{Error, keep};

struct Session<'a> {
    run: &'a Run,
    limits: Limits,
    progress: Progress,
    threads: usize,
}

/// Returns the exit code.
pub fn run(paths: Vec<PathBuf>, options: Options, run: &Run) -> Result<i32, Error> {
    let limits = Limits::start(run.timeout, run.memory)?;
    let threads = run.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let mut session = Session { run, limits, progress: Progress::new(run), threads };
    keep::protect_inputs(&paths, run)?;
    let notion = (paths.len() == 2).then_some(options.notion);
    let load = move || {
        let sources = paths.iter().map(|path| Source::open(path)).collect::<Result<_, _>>()?;
        Problem::new(sources, options)
    };
    let problem = match session.limits.guard(Duration::ZERO, load) {
        Ok(problem) => Arc::new(problem?),
        Err(halt) => return Ok(report::unread(notion, halt, session.limits.elapsed(), run.json)),
    };
    if problem.outputs.is_empty() && !problem.is_equivalence() {
        let path = problem.designs[0].source.path.display();
        return Err(Error::Usage(format!(
            "{path}: the model has no bad states and no outputs, so there is nothing to prove"
        )));
    }
    if let Some(folder) = &run.evidence {
        Bundle::claim_folder(folder)?;
    }
    problem.warnings.iter().for_each(|warning| session.progress.warn(warning));

    let (mut results, job) = session.decide(problem)?;
    if let Some(folder) = &run.evidence {
        session.progress.announce("checking the evidence", session.limits.elapsed());
        keep::evidence(&mut results, job.scheduler.ledger(), folder, &session.limits)?;
    }
    session.save_trace(&results)?;
    results.warnings[results.problem.warnings.len()..].iter().for_each(|warning| session.progress.warn(warning));
    drop(session.progress);
    Ok(report::results(&results, run, session.limits.elapsed()))
}

impl Session<'_> {
    fn decide(&mut self, problem: Arc<Problem>) -> Result<(Results, Job), Error> {
        let settings = self.run.settings();
        // Traces are replayed as they come, so that little is left to do when the run is stopped.
        let mut replays: Vec<Replay> = Vec::new();
        let job = embedded::solve(&problem.safety, settings.clone(), self.threads, &self.limits, |scheduler| {
            for trace in &scheduler.ledger().traces()[replays.len()..] {
                replays.push(Replay::run(&problem, trace.clone()).map_err(|why| Error::Internal(why.to_string()))?);
            }
            self.progress.update(scheduler, self.limits.elapsed());
            Ok(())
        })?;
        let ledger = job.scheduler.ledger();
        match job.scheduler.conclusion() {
            Some(Conclusion::Broken(why)) => return Err(Error::Internal(why.clone())),
            Some(&Conclusion::Contradiction(id)) => {
                return Err(keep::contradiction(&problem, ledger, &replays, id, self.run.evidence.as_deref()));
            }
            _ => {}
        }

        let findings = ledger
            .standings()
            .iter()
            .enumerate()
            .map(|(output, standing)| finding(&problem, &replays, output, standing));
        let findings: Vec<Finding> = findings.collect::<Result<_, _>>()?;
        let guess_failed =
            findings.iter().zip(ledger.standings()).any(|(f, s)| *f == Finding::Open && s.failure.is_some());
        let mut results = Results {
            reason: match job.halt {
                Some(halt) => halt.reason().into(),
                None if guess_failed => GUESS_FAILED.into(),
                None if settings.depth.is_some() => "the engines found no answer within --depth".into(),
                None => "the engines have nothing left to try".into(),
            },
            shortest: settings
                .shortest
                .then(|| job.scheduler.conclusion() == Some(&Conclusion::Settled) && !guess_failed),
            warnings: problem.warnings.clone(),
            standings: ledger.standings().to_vec(),
            comparison: Arc::new(compares(&problem, Trace::zeros(&problem.safety.aig, problem.opening as usize + 1))),
            replays: Arc::new(replays),
            findings,
            problem,
        };
        let all_hold = results.findings.iter().all(|&finding| finding == Finding::Holds);
        if all_hold && matches!(*results.comparison, Comparison::Unknown) {
            self.look_for_comparison(&mut results)?;
        }
        if results.shortest == Some(false) && results.verdict() == Verdict::Fails {
            results.warnings.push(format!("there may be a shorter trace: {}", results.reason));
        }
        Ok((results, job))
    }

    /// A proof is worth something only if some run reaches a cycle in which outputs are compared.
    fn look_for_comparison(&mut self, results: &mut Results) -> Result<(), Error> {
        let problem = &results.problem;
        self.progress.announce("looking for a run that meets the assumptions", self.limits.elapsed());
        let settings = Settings { certify: self.run.evidence.is_some(), ..Settings::default() };
        let question = problem.comparison();
        let job = embedded::solve(&question, settings.clone(), self.threads, &self.limits, |_| Ok(()))?;
        let ledger: &Ledger = job.scheduler.ledger();
        let comparison = match (job.scheduler.conclusion(), ledger.traces().first()) {
            (Some(Conclusion::Settled), Some(trace)) => compares(problem, trace.clone()),
            (Some(Conclusion::Settled), None) => {
                let witness =
                    settings.certify.then(|| build_certificate(&question, ledger.root(), &ledger.proof(|_| true)));
                Comparison::Never(witness.transpose().map_err(|why| Error::Internal(why.to_string()))?)
            }
            (None | Some(Conclusion::Exhausted), _) => Comparison::Unknown,
            (Some(fault), _) => return Err(Error::Internal(format!("while looking for a compared cycle: {fault:?}"))),
        };
        if matches!(comparison, Comparison::Never(_)) && !problem.is_equivalence() {
            results.warnings.push("the constraints cannot be met, so every property holds trivially".into());
        }
        results.reason = "no output can differ, but no run was found that meets the assumptions".into();
        results.comparison = Arc::new(comparison);
        Ok(())
    }

    fn save_trace(&self, results: &Results) -> Result<(), Error> {
        let Some((_, _, replay)) = results.first_failure() else {
            for stale in self.run.vcd.iter().chain(&self.run.witness).filter(|path| path.is_file()) {
                self.progress.warn(&format!("there is no trace, so {} is left as it was", stale.display()));
            }
            return Ok(());
        };
        let save = |path: &Path, bytes: Vec<u8>| {
            std::fs::write(path, bytes).map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
        };
        self.run.vcd.iter().try_for_each(|path| save(path, write_vcd(&results.problem, replay)))?;
        self.run.witness.iter().try_for_each(|path| save(path, replay.witness()))
    }
}

const GUESS_FAILED: &str = "the spec has flops with no start value, and no choice for them was found that explains the \
    impl. Use --init zero if flops power up at 0, or else --notion reset, with --reset if the designs have one";

/// What a trace shows, on the designs as read, about whether outputs are ever compared.
fn compares(problem: &Problem, trace: Trace) -> Comparison {
    match Replay::run(problem, trace) {
        Ok(replay) if replay.compares(problem) => Comparison::Happens(replay.trace),
        _ => Comparison::Unknown,
    }
}

/// A trace counts only if the designs as read fail on it, in the cycle claimed.
fn finding(problem: &Problem, replays: &[Replay], output: usize, standing: &Standing) -> Result<Finding, Error> {
    let Some(failure) = standing.failure else {
        return Ok(if standing.proved_by.is_some() { Finding::Holds } else { Finding::Open });
    };
    let replay = failure.trace.0;
    match replays[replay].failures[output] {
        Some(cycle) if cycle == failure.cycle => Ok(Finding::Fails { cycle, replay }),
        _ if problem.guesses_start() => Ok(Finding::Open),
        _ => Err(Error::Internal(format!(
            "the trace for `{}` does not replay on the designs",
            problem.outputs[output].name
        ))),
    }
}
