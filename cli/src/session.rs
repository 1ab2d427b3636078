//! From a job's answer to the report. The job may have run here or on a cluster, and its answer is not taken on
//! trust: traces are replayed on the designs as read, and with `--evidence` proofs are checked.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use lockstep_cluster::Client;
use lockstep_coordinator::{Answer, Conclusion, Settings, Standing};
use lockstep_evidence::{Bundle, Comparison, Finding, Replay, build_certificate, write_vcd};
use lockstep_netlist::Trace;
use lockstep_notions::{Problem, Verdict};
use lockstep_task::{JobId, Model};

use crate::arguments::Output;
use crate::limits::{Halt, Limits};
use crate::progress::Progress;
use crate::report::{self, Results};
use crate::{Error, embedded, keep, remote};

pub struct Session<'a> {
    pub output: &'a Output,
    pub limits: Limits,
    pub progress: Progress,
    /// `None` runs jobs in this process.
    pub client: Option<&'a Client>,
}

/// A job that has ended.
pub struct Solved {
    pub root: Arc<Model>,
    pub answer: Answer,
    /// Of its first traces.
    pub replays: Vec<Replay>,
    /// What made this process end it.
    pub halt: Option<Halt>,
    pub job: Option<JobId>,
}

impl Solved {
    /// Why it has left something undecided, if it has.
    fn reason(&self, settings: &Settings, guess_failed: bool) -> &'static str {
        match (self.halt, &self.answer.conclusion) {
            (Some(halt), Conclusion::Cancelled) => halt.reason(),
            (_, Conclusion::Cancelled) => "the job was cancelled",
            (_, Conclusion::TimedOut) => Halt::Timeout.reason(),
            _ if guess_failed => GUESS_FAILED,
            _ if settings.depth.is_some() => "the engines found no answer within --depth",
            _ => "the engines have nothing left to try",
        }
    }
}

/// Replays the traces that `replays` does not have yet.
pub fn replay(problem: &Problem, traces: &[Trace], replays: &mut Vec<Replay>) -> Result<(), Error> {
    for trace in &traces[replays.len()..] {
        replays.push(Replay::run(problem, trace.clone()).map_err(|why| Error::Internal(why.to_string()))?);
    }
    Ok(())
}

impl Session<'_> {
    /// Does what can fail before any work is done.
    pub fn prepare(&self, problem: &Problem) -> Result<(), Error> {
        self.output.evidence.iter().try_for_each(|folder| Bundle::claim_folder(folder).map(drop))?;
        problem.warnings.iter().for_each(|warning| self.progress.warn(warning));
        Ok(())
    }

    /// `elapsed` is the time to report, if not this process's. Returns the exit code.
    pub fn report(
        mut self,
        problem: Arc<Problem>,
        settings: &Settings,
        mut solved: Solved,
        elapsed: Option<Duration>,
    ) -> Result<i32, Error> {
        let mut results = self.judge(problem, settings, &mut solved)?;
        if let Some(folder) = &self.output.evidence {
            self.progress.announce("checking the evidence", self.limits.elapsed());
            keep::evidence(&mut results, solved.root, solved.answer.proof, folder, &self.limits)?;
        }
        self.save_trace(&results)?;
        results.warnings[results.problem.warnings.len()..].iter().for_each(|warning| self.progress.warn(warning));
        drop(self.progress);
        Ok(report::results(&results, self.output, elapsed.unwrap_or(self.limits.elapsed())))
    }

    fn judge(&mut self, problem: Arc<Problem>, settings: &Settings, solved: &mut Solved) -> Result<Results, Error> {
        let (answer, mut replays) = (&solved.answer, std::mem::take(&mut solved.replays));
        replay(&problem, &answer.traces, &mut replays)?;
        match &answer.conclusion {
            Conclusion::Broken(why) => return Err(Error::Internal(why.clone())),
            &Conclusion::Contradiction(id) => {
                let folder = self.output.evidence.as_deref();
                return Err(keep::contradiction(&problem, &solved.root, answer, &replays, id, folder));
            }
            _ => {}
        }

        let standings = answer.standings.iter().enumerate();
        let findings = standings.map(|(output, standing)| finding(&problem, &replays, output, standing));
        let findings: Vec<Finding> = findings.collect::<Result<_, _>>()?;
        let guess_failed =
            findings.iter().zip(&answer.standings).any(|(f, s)| *f == Finding::Open && s.failure.is_some());
        let mut results = Results {
            reason: solved.reason(settings, guess_failed).into(),
            shortest: settings.shortest.then_some(answer.conclusion == Conclusion::Settled && !guess_failed),
            warnings: problem.warnings.iter().chain(&answer.warnings).cloned().collect(),
            standings: answer.standings.clone(),
            comparison: Arc::new(compares(&problem, Trace::zeros(&problem.safety.aig, problem.opening as usize + 1))),
            replays: Arc::new(replays),
            kept_going: settings.keep_going,
            job: solved.job,
            findings,
            problem,
        };
        let all_hold = results.findings.iter().all(|&finding| finding == Finding::Holds);
        if all_hold && matches!(*results.comparison, Comparison::Unknown) {
            self.look_for_comparison(&mut results, settings)?;
        }
        if results.shortest == Some(false) && results.verdict() == Verdict::Fails {
            results.warnings.push(format!("there may be a shorter trace: {}", results.reason));
        }
        Ok(results)
    }

    /// A proof is worth something only if some run reaches a cycle in which outputs are compared.
    fn look_for_comparison(&mut self, results: &mut Results, first: &Settings) -> Result<(), Error> {
        let problem = &results.problem;
        self.progress.announce("looking for a run that meets the assumptions", self.limits.elapsed());
        let Settings { priority, timeout, threads, memory, .. } = *first;
        let certify = self.output.evidence.is_some();
        let settings = Settings { certify, priority, timeout, threads, memory, ..Settings::default() };
        let question = problem.comparison();
        let root = Arc::new(Model::of(&question));
        let Solved { root, answer, .. } = match self.client {
            None => embedded::solve(root, &settings, &self.limits, |_, _| Ok(()))?,
            Some(client) => {
                let mut watcher = remote::Watcher::new(&self.limits, &mut self.progress, false);
                let job = remote::submit_comparison(client, problem, &root, &settings, &mut watcher)?;
                remote::finish(client, job, root, certify, &mut watcher)?
            }
        };
        let is_never = answer.standings.iter().all(|standing| standing.proved_by.is_some());
        let comparison = match (answer.conclusion, answer.traces.first()) {
            (fault @ (Conclusion::Broken(_) | Conclusion::Contradiction(_)), _) => {
                return Err(Error::Internal(format!("while looking for a compared cycle: {fault:?}")));
            }
            (_, Some(trace)) => compares(problem, trace.clone()),
            (_, None) if is_never => {
                let witness = certify.then(|| build_certificate(&question, &root, &answer.proof));
                Comparison::Never(witness.transpose().map_err(|why| Error::Internal(why.to_string()))?)
            }
            (_, None) => Comparison::Unknown,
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
            for stale in self.output.vcd.iter().chain(&self.output.witness).filter(|path| path.is_file()) {
                self.progress.warn(&format!("there is no trace, so {} is left as it was", stale.display()));
            }
            return Ok(());
        };
        let save = |path: &Path, bytes: Vec<u8>| {
            std::fs::write(path, bytes).map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
        };
        self.output.vcd.iter().try_for_each(|path| save(path, write_vcd(&results.problem, replay)))?;
        self.output.witness.iter().try_for_each(|path| save(path, replay.witness()))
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
