//! `check` and `prove`: reads the files, and has the jobs done here or on a cluster.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use lockstep_cache::Cache;
use lockstep_cluster::Telemetry;
use lockstep_coordinator::Settings;
use lockstep_notions::{Notion, Options};
use lockstep_strategy::{Aids, Farm, Inquiry, Plan};
use lockstep_task::Label;

use crate::Error;
use crate::arguments::{Asked, Run};
use crate::embedded::Embedded;
use crate::files::{Files, Loaded};
use crate::limits::{Halt, Limits};
use crate::memo::{Memo, Seen};
use crate::progress::Progress;
use crate::remote::{Clients, Remote, Watcher};
use crate::report::{self, SCHEMA, print};
use crate::session::{GRACE, Session};
use crate::targets::{protect_inputs, vet_targets};

/// What to read, and what to ask of it.
#[derive(Default)]
pub struct Question {
    pub files: Files,
    pub asked: Asked,
    pub options: Options,
}

fn refuse_misfits(Question { files, asked, .. }: &Question, run: &Run) -> Result<(), Error> {
    let steered = match asked {
        _ if files.slices.is_some() => Some("--slices".into()),
        _ if run.cache.is_some() => Some("--cache".into()),
        Asked::One(notion) if !notion.is_about_all_states() => None,
        _ => Some(format!("--notion {asked}")),
    };
    Err(Error::Usage(match steered.filter(|_| run.remote.detach) {
        Some(flag) => format!("{flag} is a series of jobs that this command steers, so it cannot --detach"),
        _ if run.output.sequence.is_some() && *asked != Asked::One(Notion::Align) => {
            "--sequence needs --notion align".into()
        }
        _ if files.slices.is_some() && !matches!(asked, Asked::One(notion) if notion.composes()) => {
            format!("slices do not compose to a proof of --notion {asked}; use safe, reset, post-reboot or align")
        }
        _ => return Ok(()),
    }))
}

/// Each night's designs may be in a new folder, so only the names of the files count.
fn family(designs: &[PathBuf]) -> Label {
    let names: Vec<_> = designs.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect();
    Label::of("designs", &names.join("/"))
}

/// Returns the exit code.
pub fn run(question: Question, run: &Run) -> Result<i32, Error> {
    let (url, asked) = (run.remote.cluster.as_deref(), question.asked);
    refuse_misfits(&question, run)?;
    let limits = Arc::new(Limits::start(run.timeout, run.memory.filter(|_| url.is_none()))?);
    run.tethered.then(|| limits.tether());
    let inputs = question.files.all();
    protect_inputs(&inputs, &run.output)?;
    vet_targets(&run.output)?;
    let open = |folder: &PathBuf| {
        Cache::open(folder, run.cache_size)
            .map_err(|error| Error::Usage(format!("--cache {}: {error}", folder.display())))
    };
    let cache = run.cache.as_ref().map(open).transpose()?;
    let telemetry = url.map(|_| Telemetry::from_environment("lockstep")).transpose()?.unwrap_or_default();
    let clients = url.map(|url| Clients::new(url, &run.remote.dialling, &telemetry)).transpose()?;
    let mut session = Session {
        output: &run.output,
        asked,
        limits,
        progress: Arc::new(Progress::new(&run.output)),
        grace: GRACE[usize::from(url.is_some())],
        aids: Aids::default(),
        memo: None,
    };

    let notion = (question.files.designs.len() == 2).then(|| asked.label());
    let limits = session.limits.clone();
    let unread = |halt: Halt| {
        let reason = format!("{} while the files were being read", halt.reason());
        Ok(report::unfinished(notion.clone(), None, &reason, limits.elapsed(), run.output.json))
    };
    let family = family(&question.files.designs);
    let opened = match limits.guard(Duration::ZERO, move || question.files.open(question.options)) {
        Ok(opened) => opened?,
        Err(halt) => return unread(halt),
    };
    protect_inputs(&opened.paths(), &run.output)?;
    session.memo = cache.as_ref().and_then(|cache| Memo::new(cache, &opened, asked, &run.output));
    if session.memo.as_ref().is_some_and(|memo| memo.recall(&run.output, &session.progress, limits.elapsed())) {
        return Ok(0);
    }
    let Loaded { problem, cuts, others } = match opened.load(limits.clone()) {
        Ok(loaded) => loaded?,
        Err(halt) => return unread(halt),
    };
    protect_inputs(&Vec::from_iter(others.iter().filter_map(Seen::path).cloned()), &run.output)?;
    session.memo = session.memo.map(|memo| memo.resting_on(others));
    session.aids = Aids { cuts: cuts.as_ref(), cache: cache.as_ref().map(|cache| (cache, family)) };
    if problem.outputs.is_empty() && !problem.is_equivalence() {
        let path = problem.designs[0].source.path.display();
        return Err(Error::Usage(format!(
            "{path}: the model has no bad states and no outputs, so there is nothing to prove"
        )));
    }
    session.prepare(&problem)?;

    // An option counts whole periods of a clock that toggles.
    let depth =
        run.settings().depth.map(|depth| depth.saturating_mul(problem.period).saturating_add(problem.period - 1));
    let (settings, limits, progress) =
        (Settings { depth, ..run.settings() }, session.limits.clone(), session.progress.clone());
    let stop = || session.limits.reached().is_some();
    let plan = |farm: &dyn Farm| {
        let inquiry = Inquiry::new(farm, session.aids, settings.clone(), &stop);
        let plan = if let Asked::One(_) = asked {
            session.within_limits(&problem, || inquiry.plan(problem.clone()))
        } else {
            Ok(Plan::with(problem.clone(), None))
        };
        plan.map_err(|error| session.failure(error))
    };
    let Some(clients) = &clients else {
        let farm = Embedded::start(settings.threads, limits, progress)?;
        return session.report(session.inquire(&farm, plan(&farm)?, &settings)?, None, None);
    };
    let farm = Remote::new(clients, &problem, limits, progress);
    let plan = plan(&farm)?;
    plan.lead.iter().for_each(|lead| farm.expect(&problem, lead));
    if let Some(lead) = plan.lead.as_ref().filter(|_| run.remote.detach) {
        let mut watcher = Watcher::new(&session.limits, &session.progress, &stop, None);
        let job =
            farm.submit(&asked.label(), &lead.model, &Settings { depth: lead.depth, ..settings }, &mut watcher)?;
        let json = serde_json::json!({"schema": SCHEMA, "job": job.to_string()});
        print(&if run.output.json { json.to_string() } else { job.to_string() });
        return Ok(0);
    }
    let results = session.inquire(&farm, plan, &settings)?;
    session.report(results, farm.job.get().copied(), None)
}
