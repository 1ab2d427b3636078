//! A check whose jobs run on a cluster. Its first job takes the designs along, so that the check can be left to the
//! cluster and taken up again later, by anyone who may fetch that job.

use std::sync::Arc;
use std::time::Duration;

use lockstep_client::{Clients, Fetched, Remote, Watcher};
use lockstep_hdl::Rules;
use lockstep_netlist::Source;
use lockstep_notions::{Attachment, Encoding, Loader, Problem};
use lockstep_rpc::proto::{Context, FetchRequest, context};
use lockstep_rpc::{Access, wire};
use lockstep_strategy::{EncodedJob, Plan, Precedence};
use lockstep_task::{Conclusion, Job, JobId, Monitor, Settings};

use crate::check::in_passes;
use crate::error::Error;
use crate::events::Event;
use crate::farm::Cluster;
use crate::limits::{Cancel, Limits};
use crate::pairing::Paired;
use crate::prepare::{Preparation, Prepared, begin, prepare};
use crate::report::{Report, seconds};
use crate::request::{Extras, Request, Save};
use crate::session::Session;
use crate::supervise::{CLUSTER_GRACE, Supervision, Supervisor};
use crate::targets::vet_targets;
use crate::words::Notion;

/// How a check that is left to a cluster has begun.
pub enum Submitted {
    /// The coordinator has stored this job.
    Job(JobId),
    /// A limit has come first, or the check needs no job.
    Ended(Box<Report>),
}

fn connect(cluster: &Cluster) -> Result<Clients, Error> {
    let Cluster { url, token_file, tls_ca, tls_name, tls_identity, insecure, reconnect } = cluster.clone();
    let access = Access { url, token_file, authority: tls_ca, server_name: tls_name, identity: tls_identity, insecure };
    Ok(Clients::new(access, reconnect)?)
}

/// The memory limit is left to the workers, which apply it to each task.
fn supervision<'a>(
    timeout: Option<Duration>,
    extras: &Extras,
    observer: &'a mut dyn FnMut(Event),
    cancel: &Cancel,
) -> Result<Supervision<'a>, Error> {
    let (limits, progress_interval) = (Limits::start(timeout, None, cancel)?, extras.progress_interval);
    Ok(Supervision { limits, grace: CLUSTER_GRACE, progress_interval, observer })
}

fn remote<'a>(clients: &'a Clients, problem: &Problem, supervisor: &Supervisor) -> Remote<'a> {
    let paths = problem.designs.iter().map(|design| &design.source.path);
    let names = Vec::from_iter(paths.map(|path| path.file_name().unwrap_or_default().to_string_lossy()));
    Remote::new(clients, names.join(" "), supervisor.reporter.clone())
}

fn attach_designs(farm: &Remote, plan: &Plan) {
    plan.first_job
        .iter()
        .for_each(|first_job| farm.attach(first_job.model.id(), pack(&plan.problem, &first_job.encoding)));
}

fn with_job(mut report: Report, job: Option<JobId>) -> Report {
    report.job = job.map(|job| job.to_string());
    report
}

pub(crate) fn check(
    request: Request,
    cluster: &Cluster,
    observer: &mut dyn FnMut(Event),
    cancel: &Cancel,
) -> Result<Report, Error> {
    let (clients, notion) = (connect(cluster)?, request.reported_notion());
    supervision(request.timeout, &request.extras, observer, cancel)?.run(
        move |supervisor| {
            in_passes(request, supervisor, |request| match prepare(request, supervisor)? {
                Preparation::Ended(report) => Ok(*report),
                Preparation::Ready(mut prepared) => {
                    prepared.precedence = Precedence::on_cluster(&prepared.paired.problem, false);
                    let farm = remote(&clients, &prepared.paired.problem, supervisor);
                    let session = Session::new(request, supervisor, &prepared);
                    let report = session.finish(session.decide(&farm, &|plan| attach_designs(&farm, plan))?)?;
                    Ok(with_job(report, farm.first_job()))
                }
            })
        },
        |stop, elapsed| Report::stopped(notion, stop, elapsed),
    )
}

/// Submits the first job of a check, and leaves it to the cluster.
pub fn submit(
    request: Request,
    cluster: &Cluster,
    observer: &mut dyn FnMut(Event),
    cancel: &Cancel,
) -> Result<Submitted, Error> {
    let steered = match request.notion.single() {
        _ if request.slices.is_some() => Some("--slices".into()),
        _ if request.cache.is_some() => Some("--cache".into()),
        _ if request.from_vcd.is_some() => Some("--from-vcd".into()),
        Some(notion) if !notion.is_about_all_states() => None,
        _ => Some(format!("--notion {}", request.notion)),
    };
    if let Some(flag) = steered {
        return Err(Error::Usage(format!(
            "{flag} is a series of jobs that this command steers, so it cannot --detach"
        )));
    }
    request.validate()?;
    let (clients, notion) = (connect(cluster)?, request.reported_notion());
    supervision(request.timeout, &request.extras, observer, cancel)?.run(
        move |supervisor| {
            let mut prepared = match prepare(&request, supervisor)? {
                Preparation::Ended(report) => return Ok(Submitted::Ended(report)),
                Preparation::Ready(prepared) => prepared,
            };
            // Whoever fetches the job may want evidence.
            prepared.settings.certify = true;
            let farm = remote(&clients, &prepared.paired.problem, supervisor);
            let session = Session::new(&request, supervisor, &prepared);
            let plan = session.plan(&farm)?;
            let Some(first_job) = &plan.first_job else {
                return Ok(Submitted::Ended(Box::new(session.finish(session.follow(&farm, plan)?)?)));
            };
            attach_designs(&farm, &plan);
            let settings = Settings { depth: first_job.depth, ..prepared.settings.clone() };
            let stop = || supervisor.limits.reached().is_some();
            let watcher = &mut Watcher::new(&*supervisor.reporter, &stop, None);
            Ok(Submitted::Job(
                farm.submit(Job::new(&request.notion.to_string(), &first_job.model, &settings), watcher)?,
            ))
        },
        |stop, elapsed| Submitted::Ended(Box::new(Report::stopped(notion, stop, elapsed))),
    )
}

/// Reports on a job as the check that submitted it would have, and runs any further jobs that this takes. If the job
/// has not ended and `waits` is false, the report is undecided. Cancelling leaves the job running.
pub fn resume(
    cluster: &Cluster,
    job: JobId,
    waits: bool,
    (save, extras): (Save, Extras),
    observer: &mut dyn FnMut(Event),
    cancel: &Cancel,
) -> Result<Report, Error> {
    let clients = connect(cluster)?;
    vet_targets(&save)?;
    let supervision = supervision(None, &extras, observer, cancel)?;
    let work = move |supervisor: &Supervisor| {
        let status = clients.with(|client| client.status(job))?;
        let stop = || supervisor.limits.reached().is_some();
        let watcher = &mut Watcher::new(&*supervisor.reporter, &stop, Some(0));
        if !wire::has_ended(&status) && (!waits || clients.with(|client| client.wait(job, watcher))?.is_none()) {
            let reason = format!("job {job} has not ended; `lockstep jobs watch {job}` waits for it");
            return Ok(Report::undecided(None, reason, Duration::from_micros(status.elapsed_micros)));
        }
        let certify = save.evidence.is_some();
        let wanted = FetchRequest { job: job.0, with_proof: certify, with_context: true };
        let mut fetched = clients.with(|client| client.fetch(wanted, watcher))?;
        let context = fetched.context.take().ok_or_else(|| {
            Error::Usage(format!("job {job} has no designs to report on; of a check's jobs, only the first has"))
        })?;
        if certify && !fetched.settings.certify && fetched.status.proved > 0 {
            return Err(Error::Usage(format!("job {job} kept no proofs; submit it with --detach or --evidence")));
        }
        let (problem, first_job) = rebuild(job, &context, &fetched)?;
        let settings = Settings { depth: first_job.design_depth(&problem), certify, ..fetched.settings.clone() };
        let (elapsed, engine_times) =
            (Duration::from_micros(fetched.status.elapsed_micros), wire::decode_engine_times(&fetched.status));
        let answer = fetched.answer(&first_job.model)?;
        let precedence = Precedence::on_cluster(&problem, answer.conclusion == Conclusion::Cancelled);
        let prepared = Prepared {
            paired: Paired::of(Arc::new(problem), &stop),
            precedence,
            cuts: None,
            cache: None,
            settings,
            recorded: Vec::new(),
            is_diff: false,
        };
        begin(&prepared.paired.problem, &save, supervisor)?;

        let farm = remote(&clients, &prepared.paired.problem, supervisor);
        supervisor.reporter.add_engine_times(&engine_times);
        farm.resume(job, first_job.model.id(), answer);
        let notion = Notion::of(prepared.paired.problem.options.notion);
        let session = Session::of(notion, (&save, &extras), supervisor, &prepared);
        let report =
            session.finish(session.follow(&farm, Plan::with(prepared.paired.problem.clone(), Some(first_job)))?)?;
        Ok(Report { seconds: seconds(elapsed), ..report })
    };
    Ok(with_job(supervision.run(work, |stop, elapsed| Report::stopped(None, stop, elapsed))?, Some(job)))
}

/// Builds the problem and the model of a job again from its context, which has the designs' files and the options. It
/// is an error if that does not give the model which the job has solved.
fn rebuild(job: JobId, context: &Context, fetched: &Fetched) -> Result<(Problem, EncodedJob), Error> {
    let under = |rules: Rules| {
        let (problem, encoding) = unpack(context.clone(), rules)?;
        let first_job = EncodedJob::new(&problem, encoding, &Settings::default())
            .ok()
            .filter(|first_job| fetched.is_for(&first_job.model));
        Ok::<_, Error>(first_job.map(|first_job| (problem, first_job)))
    };
    // A job does not say under which rules its designs were read. The right rules are those that give its model.
    let rebuilt = match under(Rules::Current) {
        Ok(Some(rebuilt)) => Some(rebuilt),
        current => under(Rules::Format4).ok().flatten().map_or(current, |rebuilt| Ok(Some(rebuilt)))?,
    };
    let (problem, mut first_job) = rebuilt.ok_or_else(|| {
        let release = &context.release;
        Error::Usage(format!(
            "this release makes another model of the designs of job {job}; fetch it with release {release}"
        ))
    })?;
    first_job.depth = fetched.settings.depth;
    Ok((problem, first_job))
}

fn pack(problem: &Problem, encoding: &Encoding) -> Context {
    let file = |Source { path, bytes }: &Source| context::File {
        path: path.to_string_lossy().into(),
        content: bytes.to_vec().into(),
    };
    let attachment = |Attachment { role, source }: &Attachment| context::Attachment {
        file: Some(file(source)),
        role: serde_json::to_string(role).expect("a role is plain data"),
    };
    let encoding = (*encoding != Encoding::Miter).then(|| serde_json::to_string(encoding));
    Context {
        designs: problem.designs.iter().map(|design| file(&design.source)).collect(),
        attachments: problem.reading.attachments.iter().map(attachment).collect(),
        options: serde_json::to_string(&problem.options).expect("options are plain data"),
        encoding: encoding.transpose().expect("an encoding is plain data").unwrap_or_default(),
        release: env!("CARGO_PKG_VERSION").into(),
    }
}

fn unpack(context: Context, rules: Rules) -> Result<(Problem, Encoding), Error> {
    let unknown = |error| Error::Usage(format!("the job has options that this release does not know: {error}"));
    let options = serde_json::from_str(&context.options).map_err(unknown)?;
    let encoding = (!context.encoding.is_empty()).then(|| serde_json::from_str(&context.encoding));
    let encoding = encoding.transpose().map_err(unknown)?.unwrap_or_default();
    let source = |file: context::File| Source { path: file.path.into(), bytes: Arc::new(file.content.into()) };
    let attach = |context::Attachment { file, role }| {
        serde_json::from_str(&role).map(|role| Attachment { role, source: source(file.unwrap_or_default()) })
    };
    let attachments = context.attachments.into_iter().map(attach).collect::<Result<_, _>>().map_err(unknown)?;
    let (sources, loader) = (context.designs.into_iter().map(source).collect(), Loader { rules, ..Loader::default() });
    Ok((Problem::load(sources, attachments, options, loader)?, encoding))
}
