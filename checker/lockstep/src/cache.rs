//! One check's use of the cache: what may be stored once its results are in, and what they refute.
//!
//! The cache must never turn a fault that was caught into a pass. So:
//! - Proofs are stored only after the checks that were asked for, with the version that has checked them.
//! - A run that ends in an internal error retracts every proof that it has used, and every proof of the same question.
//! - A replayed counterexample retracts the proofs of the earlier runs that it contradicts, and stops later ones.
//! - Every key is made of the bytes that were read, never of the files as they are later.
//!
//! Beside proofs, the cache keeps the report of a check that has passed, so that an unchanged check parses no file.

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use lockstep_cache::{Cache, Cached, Claim, Conflict, Key, Usage};
use lockstep_evidence::{Case, Finding};
use lockstep_netlist::{Source, write_netlist};
use lockstep_notions::{self as notions, Options, Problem, Role, Verdict};
use lockstep_sources::Dependency;
use lockstep_task::{Label, Model, ModelChecker};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::error::Error;
use crate::load::Opened;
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
    /// Stands for the designs across their versions.
    family: Label,
    /// Hashes all that goes into the report, as far as that is known before the designs are loaded.
    report_key: Key,
    /// Whether a stored report is all that the request asks for.
    may_recall: bool,
    wants_evidence: bool,
    /// Hashes the designs and the options, apart from the notion and from how the work is done.
    subject: Key,
    first_notion: notions::Notion,
    dependencies: Vec<Dependency>,
    /// The question that the report answers, once there are results.
    answered: OnceLock<Key>,
    /// Whether a stored proof has misled an earlier attempt at this check.
    was_misled: AtomicBool,
}

pub(crate) enum Review {
    Stands(Box<Results>),
    /// The results rest on a stored proof that is false. It has been retracted.
    TryAgain,
}

#[derive(Serialize, Deserialize)]
struct StoredReport {
    report: FullReport,
    dependencies: Vec<Dependency>,
    /// The report counts only while the record of this question says that it holds.
    question: Key,
}

fn hash(source: &Source) -> Key {
    blake3::hash(&source.bytes).into()
}

/// What a case says of each output, and last of the whole.
fn claims(case: &Case) -> Vec<Claim> {
    // Where one start state must explain all outputs, an output may fail only together with others.
    let problem = &case.problem;
    let is_joint = problem.guesses_start() || problem.options.notion.is_about_all_states() || case.refutation.is_some();
    let outputs = case.findings.iter().map(|finding| if is_joint { Verdict::Undecided } else { finding.verdict() });
    let claim = |verdict| match verdict {
        Verdict::Holds => Claim::Holds,
        Verdict::Fails => Claim::Refuted,
        Verdict::Undecided | Verdict::Vacuous => Claim::Open,
    };
    outputs.chain([case.verdict()]).map(claim).collect()
}

/// The models whose certificates are in the evidence of a case.
fn certified_models(case: &Case) -> Vec<Model> {
    let holds = Vec::from_iter(case.findings.iter().map(|&finding| finding == Finding::Holds));
    let argument = case.argument.as_ref().filter(|_| holds.contains(&true) && case.verdict() != Verdict::Undecided);
    let obligations = argument.and_then(|(argument, _)| case.problem.obligations(argument, &holds).ok());
    obligations.iter().flatten().map(Model::of).collect()
}

impl CacheSession {
    pub fn open(folder: &Path, request: &Request, opened: &Opened) -> Result<CacheSession, Error> {
        let cache = Cache::open(folder, request.cache_size)
            .map_err(|error| Error::Usage(format!("--cache {}: {error}", folder.display())))?;
        // Each night's designs may be in a new folder, so only the names of the files count.
        let names = request.designs().map(|design| design.path.file_name().unwrap_or_default().to_string_lossy());
        let describe = |source: &Source| json!([source.path.to_string_lossy(), hash(source)]);
        let Opened { sources, attachments, options, slicing } = opened;
        let everything = json!([
            version().to_string(),
            request.notion,
            options,
            Vec::from_iter(sources.iter().map(describe)),
            Vec::from_iter(attachments.iter().map(|file| json!([file.role, describe(&file.source)]))),
            slicing.as_ref().map(|slicing| slicing.text()),
        ]);
        let (save, wants_evidence) = (&request.save, request.save.evidence.is_some());
        Ok(CacheSession {
            cache,
            family: Label::of("designs", &Vec::from_iter(names).join("/")),
            report_key: blake3::derive_key("lockstep report 2", everything.to_string().as_bytes()),
            may_recall: !wants_evidence && save.sequence.is_none() && request.notion != Notion::All,
            wants_evidence,
            subject: Key::default(),
            first_notion: options.notion,
            dependencies: Vec::new(),
            answered: Default::default(),
            was_misled: Default::default(),
        })
    }

    pub fn recall_report(&self, elapsed: Duration) -> Option<Report> {
        let stored = self.may_recall.then(|| self.cache.get(&self.report_key)).flatten()?;
        let StoredReport { report, dependencies, question } = serde_json::from_slice(&stored).ok()?;
        if self.cache.claims(&question).last() != Some(&Claim::Holds)
            || !dependencies.iter().all(Dependency::is_unchanged)
        {
            return None;
        }
        let mut report = Report::from(report);
        report.engines.clear();
        (report.cached, report.details.is_recalled) = (true, true);
        (report.cache, report.seconds) = (None, seconds(elapsed));
        Some(report)
    }

    /// The subject has the designs' circuits beside their sources, so that a release which corrects a reader asks a new question.
    pub fn note_loaded(&mut self, problem: &Problem, dependencies: Vec<Dependency>) {
        let attachments = problem.reading.attachments.iter().filter(|file| !matches!(file.role, Role::Elaborated(_)));
        let subject = json!([
            Options { notion: Default::default(), statements: Vec::new(), ..problem.options.clone() },
            Vec::from_iter(problem.designs.iter().map(|design| hash(&design.source))),
            Vec::from_iter(attachments.map(|file| json!([file.role, hash(&file.source)]))),
            Vec::from_iter(
                problem.designs.iter().map(|design| Key::from(blake3::hash(&write_netlist(&design.netlist))))
            ),
        ]);
        (self.subject, self.dependencies) = (blake3::hash(subject.to_string().as_bytes()).into(), dependencies);
    }

    fn question(&self, notion: notions::Notion) -> Key {
        blake3::derive_key("lockstep question 1", &[&self.subject, notion.to_string().as_bytes()].concat())
    }

    pub fn in_front_of<'a>(&'a self, farm: &'a dyn ModelChecker) -> Cached<'a> {
        Cached { cache: &self.cache, farm, family: self.family }
    }

    /// Holds the end of an attempt against what the cache knows, and stores or retracts proofs by it.
    pub fn review(&self, attempt: Result<Results, Error>) -> Result<Review, Error> {
        let mut results = attempt.inspect_err(|error| match error {
            Error::Internal(_) => self.retract_all(),
            // An outage casts no doubt on what was proved before it.
            Error::Cluster(_) if !self.wants_evidence => self.cache.commit(&[], version()),
            _ => {}
        })?;
        let record = |case: &Case| {
            self.cache.record(&self.question(case.problem.options.notion), &claims(case), results.is_checked)
        };
        let conflicts = Vec::from_iter(results.cases().filter_map(record));
        if conflicts.contains(&Conflict::NewProofIsFalse) {
            let had_reused = self.cache.retract_run();
            self.retract_all();
            self.was_misled.store(true, Ordering::Relaxed);
            return if had_reused { Ok(Review::TryAgain) } else { Err(Error::Internal(CONTRADICTED.into())) };
        }
        if !conflicts.is_empty() || self.was_misled.load(Ordering::Relaxed) {
            results.warnings.push(RETRACTED.into());
        }
        if results.is_checked {
            self.cache.commit(&Vec::from_iter(results.cases().flat_map(certified_models)), version());
        } else if !self.wants_evidence {
            self.cache.commit(&[], version());
        }
        self.answered.get_or_init(|| self.question(results.problem().options.notion));
        Ok(Review::Stands(Box::new(results)))
    }

    fn retract_all(&self) {
        self.cache.retract_run();
        self.cache.retract_question(&self.question(self.first_notion));
        self.cache.remove(&self.report_key);
    }

    /// Stores a report that passes, and removes the stored one if this report refutes it.
    pub fn keep_report(&self, report: &Report) {
        if report.fails() {
            self.cache.remove(&self.report_key);
        } else if let Some(&question) = self.answered.get().filter(|_| report.passed()) {
            let (report, dependencies) = (report.clone().into(), self.dependencies.clone());
            // JSON cannot hold a path that is not UTF-8.
            if let Ok(bytes) = serde_json::to_vec(&StoredReport { report, dependencies, question }) {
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
