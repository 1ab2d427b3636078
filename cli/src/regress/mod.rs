//! `lockstep regress`: many checks, each in a process of its own, and one report on them all.

mod child;
mod ending;
mod entry;
mod facts;
mod file;
mod glob;
mod heading;
mod history;
mod junit;
mod keys;
mod live;
mod plan;
mod pool;
mod record;
mod run;
mod summary;

use std::sync::Arc;
use std::time::Instant;

use child::Launcher;
use heading::Heading;
use history::History;
use live::{Connection, Live};
use lockstep::unstable::{SCHEMA, protect_foreign};
use lockstep::{Cancel, Error};
use lockstep_machine::granted_threads;
use plan::Plan;
use pool::{Capacity, Pool};
use record::{CODES_BY_SEVERITY, Record};
use run::{Run, Tally};
use serde_json::json;
use summary::{one_line, summary};

use crate::arguments::Regress;
use crate::exit;
use crate::progress::Progress;
use crate::report_files::{try_writing, unwritable};
use crate::terminal::print;

/// Checks the regression file and the report paths, so that a mistake is reported before a cluster is started.
pub fn validate(arguments: &Regress) -> Result<(), Error> {
    Plan::read(arguments)?;
    vet_reports(arguments)
}

fn vet_reports(arguments: &Regress) -> Result<(), Error> {
    protect_foreign("--junit", arguments.junit.as_ref(), |text| text.starts_with("<?xml"))?;
    protect_foreign("--html", arguments.html.as_ref(), lockstep_page::is_page)?;
    // A crash of the machine can leave the history file filled with zero bytes, and such a file may be replaced.
    protect_foreign("--history", arguments.history.as_ref(), |text| text.trim_start().starts_with(['{', '[', '\0']))?;
    arguments.junit.iter().chain(&arguments.html).try_for_each(|path| try_writing(path))
}

/// Runs the checks on the coordinator at `url`, or on this machine if there is no URL. Returns the exit code.
pub fn run(arguments: &Regress, url: Option<&str>, cancel: &Cancel) -> Result<i32, Error> {
    let (plan, progress) = (Plan::read(arguments)?, Arc::new(Progress::new(arguments.quiet, false)));
    plan.warning.iter().for_each(|warning| progress.warn(warning));
    if arguments.list {
        return Ok(list(&plan, &progress, arguments.json));
    }
    vet_reports(arguments)?;
    let history_file = history::file_path(arguments)?;
    let history = history_file.as_ref().and_then(|path| {
        let warn = |why: &String| progress.warn(&format!("{}: the history will be replaced: {why}", path.display()));
        History::load(path).inspect_err(warn).ok()?
    });
    let (launcher, threads) = (Launcher::new(arguments, url)?, arguments.threads.map(usize::from));
    let connection = url.map(|url| Connection::new(url, &arguments.connection, threads)).transpose()?;

    let (started, history) = (Instant::now(), history.as_ref());
    let mut heading = Heading::new(arguments.file.display().to_string(), &plan, history);
    let live = connection.map(|connection| Live::open(connection, &heading, &plan.checks, progress.clone()));
    let on_cluster = live.as_ref().map(|live| || live.capacity());
    let capacity = on_cluster
        .as_ref()
        .map_or(Capacity::Threads(threads.unwrap_or_else(granted_threads)), |limit| Capacity::Checks(limit));
    let (checks, wants_json, tally) = (&plan.checks, arguments.json, Tally::default());
    let mut run = Run { plan: &plan, history, started, progress: &progress, live: live.as_ref(), wants_json, tally };
    let pool = Pool { checks, costs: &history::costs(checks, history), launcher: &launcher, capacity, cancel };
    pool.run(&mut |event| run.handle(event));
    let (records, objects) = run.finish(&mut heading);

    if let Some(path) = &history_file
        && let Err(error) = History::save(path, heading.started, &plan.names, &records)
    {
        progress.warn(&format!("{}: cannot keep the history: {error}", path.display()));
    }
    let summary = summary(&heading, &records);
    let write_errors = write_reports(arguments, &heading, &records, &summary);
    write_errors.iter().for_each(|message| progress.error(message));
    live.into_iter().for_each(|live| live.close(&heading));
    progress.finish();
    print(&match arguments.json {
        true => format!(r#"{{"schema":{SCHEMA},"seconds":{},"checks":[{}]}}"#, heading.seconds, objects.join(",")),
        false => summary,
    });
    let has = |&code: &i32| {
        records.iter().any(|record| record.code == code) || (code == exit::USAGE && !write_errors.is_empty())
    };
    Ok(CODES_BY_SEVERITY.into_iter().find(has).unwrap_or(exit::PASSED))
}

fn list(plan: &Plan, progress: &Progress, as_json: bool) -> i32 {
    let names = plan.checks.iter().map(|check| &check.name);
    print(&match as_json {
        true => {
            json!({"schema": SCHEMA, "checks": names.map(|name| json!({"name": name})).collect::<Vec<_>>()}).to_string()
        }
        false => names.map(|name| one_line(name)).collect::<Vec<_>>().join("\n"),
    });
    let broken = plan.checks.iter().filter_map(|check| Some((one_line(&check.name), check.command.as_ref().err()?)));
    let broken = broken.inspect(|(name, message)| progress.error(&format!("{name}: {message}")));
    if broken.count() > 0 { exit::USAGE } else { exit::PASSED }
}

/// Writes the JUnit and HTML reports that were asked for. Returns a message for each that could not be written.
fn write_reports(arguments: &Regress, heading: &Heading, records: &[Record], summary: &str) -> Vec<String> {
    let junit = arguments.junit.as_ref().map(|path| (path, junit::junit(heading, records)));
    let html = arguments.html.as_ref().map(|path| {
        let data = json!({"summary": heading, "checks": records}).to_string();
        (path, lockstep_page::report(&data, &console::strip_ansi_codes(summary)))
    });
    let write = |(path, text): (&std::path::PathBuf, String)| Some(unwritable(path, std::fs::write(path, text).err()?));
    junit.into_iter().chain(html).filter_map(write).collect()
}
