//! All that a check does before it needs a farm: vets its output files, asks the cache for a report, and loads the
//! designs.

use std::path::Path;
use std::time::Duration;

use lockstep_evidence::{Bundle, Recording};
use lockstep_netlist::Source;
use lockstep_notions::{Cuts, Problem};
use lockstep_sources::Dependency;
use lockstep_strategy::Precedence;
use lockstep_task::{Monitor, Settings};

use crate::cache::CacheSession;
use crate::error::Error;
use crate::limits::Stop;
use crate::load::{Loaded, Opened};
use crate::pairing::{Paired, before_reset};
use crate::report::Report;
use crate::report::terms::listed;
use crate::request::{Request, Save};
use crate::supervise::Supervisor;
use crate::targets::{protect_inputs, vet_targets};

pub(crate) enum Preparation {
    /// The cache has the report, or a limit has come first.
    Ended(Box<Report>),
    Ready(Box<Prepared>),
}

pub(crate) struct Prepared {
    pub paired: Paired,
    pub precedence: Precedence,
    pub cuts: Option<Cuts>,
    pub cache: Option<CacheSession>,
    pub settings: Settings,
    /// The inputs of each cycle of `--from-vcd`.
    pub recorded: Vec<Vec<bool>>,
    /// Whether the spec is a git revision, so that the report says what has changed since.
    pub is_diff: bool,
}

pub(crate) fn prepare(request: &Request, supervisor: &Supervisor) -> Result<Preparation, Error> {
    let (limits, save) = (&supervisor.limits, &request.save);
    protect_inputs(&request.inputs(), save)?;
    vet_targets(save)?;
    let stopped = |stop: Stop| {
        let mut report = Report::stopped(request.reported_notion(), stop, limits.elapsed());
        report.reason = Some(format!("{} while the files were being read", stop.reason()));
        Ok(Preparation::Ended(Box::new(report)))
    };
    let copy = request.clone();
    let mut opened = match limits.guard(Duration::ZERO, move || Opened::read(&copy)) {
        Ok(opened) => opened?,
        Err(stop) => return stopped(stop),
    };
    protect_inputs(&opened.paths(), save)?;
    let mut cache = request.cache.as_ref().map(|folder| CacheSession::open(folder, request, &opened)).transpose()?;
    if let Some(report) = cache.as_ref().and_then(|cache| cache.recall_report(limits)) {
        report.warnings.iter().for_each(|warning| supervisor.reporter.warn(warning));
        return Ok(Preparation::Ended(Box::new(report)));
    }
    let with_reset = request.finds_reset().then(|| opened.options.clone());
    opened.options = with_reset.as_ref().map_or(opened.options, before_reset);
    let Loaded { problem, cuts, dependencies } = match opened.load(limits) {
        Ok(loaded) => loaded?,
        Err(stop) => return stopped(stop),
    };
    tracing::debug!(outputs = problem.outputs.len(), nodes = problem.safety.aig.size(), "the designs are loaded");
    protect_inputs(&Vec::from_iter(dependencies.iter().filter_map(Dependency::path).cloned()), save)?;
    if problem.outputs.is_empty() && !problem.is_equivalence() {
        let path = problem.designs[0].source.path.display();
        return Err(Error::Usage(format!(
            "{path}: the model has no bad states and no outputs, so there is nothing to prove"
        )));
    }
    begin(&problem, save, supervisor)?;
    let warned = problem.warnings.len();
    problem.is_equivalence().then(|| supervisor.reporter.announce("pairing the flops"));
    let paired = supervisor.abandonable(|| Paired::find(problem, with_reset, &|| limits.reached().is_some()))??;
    paired.problem.warnings[warned..].iter().for_each(|warning| supervisor.reporter.warn(warning));
    tracing::debug!(reset = paired.reset, "the flops are paired");
    if let Some(cache) = &mut cache {
        cache.note_loaded(&paired.problem, dependencies);
    }
    let recorded = request
        .from_vcd
        .as_ref()
        .map(|path| recording(path, &paired.problem, supervisor))
        .transpose()?
        .unwrap_or_default();
    let is_diff = request.spec_revision.is_some();
    let (settings, precedence) =
        (request.settings(paired.problem.period), if cache.is_some() { Precedence::Job } else { Precedence::Points });
    Ok(Preparation::Ready(Box::new(Prepared { paired, precedence, cuts, cache, settings, recorded, is_diff })))
}

fn recording(
    path: &Path,
    problem: &Problem,
    supervisor: &Supervisor,
) -> Result<Vec<Vec<bool>>, lockstep_notions::Error> {
    let Recording { cycles, missing } = Recording::read(&Source::open(path)?, problem)?;
    if !missing.is_empty() {
        supervisor.reporter.warn(&format!("{} lacks these inputs, which stay 0: {}", path.display(), listed(&missing)));
    }
    Ok(cycles)
}

/// Makes sure that the evidence folder can be used, so that a bad one is refused before any engine runs, and passes the
/// problem's warnings to the observer.
pub(crate) fn begin(problem: &Problem, save: &Save, supervisor: &Supervisor) -> Result<(), Error> {
    save.evidence.iter().try_for_each(|folder| Bundle::claim_folder(folder).map(drop))?;
    problem.warnings.iter().for_each(|warning| supervisor.reporter.warn(warning));
    Ok(())
}
