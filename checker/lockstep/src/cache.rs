//! One check's use of the cache: what may be stored once its results are in, and what they refute.
//!
//! The cache must never turn a fault that was caught into a pass. So:
//! - Proofs are stored only after the checks that were asked for, with the version that has checked them.
//! - A run that ends in an internal error retracts every proof that it has used, and every proof about the same
//!   designs.
//! - A replayed counterexample retracts the proofs of the earlier runs that it contradicts, and stops later ones.
//! - A retraction invalidates every stored report, and a running check that has reused the proof starts again.
//! - Every key is made of the bytes that were read, never of the files as they are later.
//!
//! Beside proofs, the cache keeps the report of a check that has passed, so that an unchanged check parses no file.

use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use lockstep_cache::{Cache, Cached, Conflict, Key, Usage};
use lockstep_evidence::{Case, Finding};
use lockstep_netlist::Source;
use lockstep_notions::{Problem, Verdict};
use lockstep_sources::Dependency;
use lockstep_task::{Label, Model, ModelChecker};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::error::Error;
use crate::limits::Limits;
use crate::load::Opened;
use crate::questions::Questions;
use crate::report::details::FullReport;
use crate::report::{Report, seconds};
use crate::request::Request;
use crate::results::Results;
use crate::version::version;
use crate::words::Notion;

const RETRACTED: &str = "the cache held a proof that a counterexample refutes, and has dropped the proofs of that \
    check. An engine or a worker is faulty; --evidence checks every proof";
const CONTRADICTED: &str = "this run proves what an earlier run has refuted with a counterexample, as the cache \
    records. An engine or a worker is faulty; --evidence shows whether this proof holds";

pub(crate) struct CacheSession {
    cache: Cache,
    /// A hash of the designs' file names, which identifies them across revisions so that lemmas can be reused.
    family: Label,
    /// Hashes all that goes into the report, as far as that is known before the designs are loaded.
    report_key: Key,
    /// Whether a stored report is all that the request asks for.
    may_recall: bool,
    wants_evidence: bool,
    /// `None` until the designs are loaded.
    questions: Option<Questions>,
    dependencies: Vec<Dependency>,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    /// The cache's epoch when the proofs that this check has reused were last known to be there.
    epoch: Vec<u8>,
    /// Whether the check is being repeated because its result, which used stored proofs, contradicted a recorded
    /// counterexample.
    was_misled: bool,
    /// The keys, from `Questions`, under which the cache records this check's verdicts.
    answered: Vec<Key>,
}

pub(crate) enum Review {
    Stands(Box<Results>),
    /// The results rest on a stored proof that has been retracted or has left the cache, so the check must be repeated.
    TryAgain,
}

#[derive(Serialize, Deserialize)]
struct StoredReport {
    report: FullReport,
    dependencies: Vec<Dependency>,
    /// The report counts only in this epoch of the cache.
    epoch: Vec<u8>,
    /// The keys of the cache's records of this check's verdicts. The report counts only while those exist, since it is
    /// through them that a later counterexample is found to contradict it.
    answered: Vec<Key>,
}

/// The models whose certificates are in the evidence of a case.
fn certified_models(case: &Case) -> Vec<Model> {
    let holds = Vec::from_iter(case.findings.iter().map(|&finding| finding == Finding::Holds));
    let argument = case.argument.as_ref().filter(|_| holds.contains(&true));
    let obligations = argument.and_then(|(argument, _)| case.problem.obligations(argument, &holds).ok());
    obligations.iter().flatten().map(Model::of).collect()
}

impl CacheSession {
    pub fn open(folder: &Path, request: &Request, opened: &Opened) -> Result<CacheSession, Error> {
        let cache = Cache::open(folder, request.cache_size)
            .map_err(|error| Error::Usage(format!("--cache {}: {error}", folder.display())))?;
        // Each night's designs may be in a new folder, so only the names of the files count.
        let names = request.designs().map(|design| design.path.file_name().unwrap_or_default().to_string_lossy());
        let describe = |source: &Source| json!([source.path.to_string_lossy(), Key::from(blake3::hash(&source.bytes))]);
        let Opened { sources, attachments, options, slicing, .. } = opened;
        let everything = json!([
            version().to_string(),
            request.notion,
            request.finds_reset(),
            request.spec_revision.is_some(),
            options,
            Vec::from_iter(sources.iter().map(describe)),
            Vec::from_iter(attachments.iter().map(|file| json!([file.role, describe(&file.source)]))),
            slicing.as_ref().map(|slicing| slicing.text()),
        ]);
        let (save, wants_evidence) = (&request.save, request.save.evidence.is_some());
        Ok(CacheSession {
            state: Mutex::new(State { epoch: cache.epoch(), was_misled: false, answered: Vec::new() }),
            cache,
            family: Label::of("designs", &Vec::from_iter(names).join("/")),
            report_key: blake3::derive_key("lockstep report 2", everything.to_string().as_bytes()),
            may_recall: !wants_evidence && save.sequence.is_none() && request.notion != Notion::All,
            wants_evidence,
            questions: None,
            dependencies: Vec::new(),
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn recall_report(&self, limits: &Limits) -> Option<Report> {
        let stored = self.may_recall.then(|| self.cache.get(&self.report_key)).flatten()?;
        let StoredReport { report, dependencies, epoch, answered } = serde_json::from_slice(&stored).ok()?;
        let is_recorded = || answered.iter().all(|question| self.cache.get(question).is_some());
        if epoch != self.state().epoch
            || !is_recorded()
            || !dependencies.iter().all(|dependency| dependency.is_unchanged(limits))
        {
            return None;
        }
        let mut report = Report::from(report);
        report.engines.clear();
        (report.cached, report.details.is_recalled) = (true, true);
        (report.cache, report.seconds) = (None, seconds(limits.elapsed()));
        Some(report)
    }

    pub fn note_loaded(&mut self, problem: &Problem, dependencies: Vec<Dependency>) {
        (self.questions, self.dependencies) = (Some(Questions::about(problem)), dependencies);
    }

    pub fn in_front_of<'a>(&'a self, farm: &'a dyn ModelChecker) -> Cached<'a> {
        Cached { cache: &self.cache, farm, family: self.family }
    }

    /// Compares the results of one pass of the check with the verdicts that the cache has recorded, and stores or
    /// retracts proofs accordingly. An internal error retracts them too. Returns whether the results stand.
    pub fn review(&self, attempt: Result<Results, Error>) -> Result<Review, Error> {
        let mut results = attempt.inspect_err(|error| match error {
            Error::Internal(_) => self.retract_all(),
            // An outage casts no doubt on what was proved before it.
            Error::Cluster(_) if !self.wants_evidence => self.cache.commit(&[], version()),
            _ => {}
        })?;
        let (epoch, mut state) = (self.cache.epoch(), self.state());
        if std::mem::replace(&mut state.epoch, epoch) != state.epoch && self.cache.has_lost_proofs() {
            self.cache.start_afresh();
            return Ok(Review::TryAgain);
        }
        // Under `Notion::All`, the evidence of a notion that is left undecided is not checked.
        let is_checked = |case: &Case| results.is_checked && case.verdict() != Verdict::Undecided;
        let mut conflicts = Vec::new();
        for case in results.cases() {
            for (question, claims) in self.questions.iter().flat_map(|questions| questions.answered_by(case)) {
                conflicts.extend(self.cache.record(&question, &claims, is_checked(case)));
                state.answered.push(question);
            }
        }
        if conflicts.contains(&Conflict::NewProofIsFalse) {
            state.was_misled = self.cache.has_reused_proofs();
            self.retract_all();
            self.cache.start_afresh();
            return if state.was_misled { Ok(Review::TryAgain) } else { Err(Error::Internal(CONTRADICTED.into())) };
        }
        if results.is_checked || !self.wants_evidence {
            let checked = results.cases().filter(|case| is_checked(case)).flat_map(certified_models);
            self.cache.commit(&Vec::from_iter(checked), version());
        }
        if !conflicts.is_empty() || state.was_misled {
            results.warnings.push(RETRACTED.into());
        }
        Ok(Review::Stands(Box::new(results)))
    }

    fn retract_all(&self) {
        self.questions.iter().flat_map(Questions::all).for_each(|question| self.cache.retract_question(&question));
        self.cache.retract_run();
    }

    /// Stores a report that passes, and removes the stored one if this report refutes it.
    pub fn keep_report(&self, report: &Report) {
        if report.fails() {
            self.cache.remove(&self.report_key);
        } else if report.passed() {
            let State { epoch, answered, .. } = self.state().clone();
            let stored = StoredReport {
                report: report.clone().into(),
                dependencies: self.dependencies.clone(),
                epoch,
                answered,
            };
            // JSON cannot hold a path that is not UTF-8.
            if let Ok(bytes) = serde_json::to_vec(&stored) {
                self.cache.put(&self.report_key, &bytes);
            }
        }
    }

    pub fn usage(&self) -> Usage {
        self.cache.usage()
    }

    pub fn write_warning(&self) -> Option<String> {
        self.cache.write_error().map(|why| format!("the cache cannot be written: {why}"))
    }
}
