//! Clusters, and their jobs and workers, as a table or as JSON. Scripts rely on every key here.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use lockstep::unstable::SCHEMA;
use lockstep::unstable::terms::counted;
use lockstep_launch::{Cluster, Condition, Status};
use lockstep_rpc::proto::{JobStatus, PruneResponse, WorkerStatus};
use lockstep_rpc::wire::{has_ended, state_name};
use lockstep_task::JobId;
use serde_json::{Value, json};

use crate::terminal::printable;

fn timestamp(millis: u64) -> String {
    // The limit is the end of the year 9999, since RFC 3339 has no later dates.
    let time = SystemTime::UNIX_EPOCH + Duration::from_millis(millis.min(253_402_300_799_000));
    humantime::format_rfc3339_seconds(time).to_string()
}

/// Lists the rows under `key` as JSON, or as a table of the keys in `columns`.
fn listing(key: &str, rows: Vec<Value>, columns: &[&str], as_json: bool) -> String {
    if as_json {
        return json!({"schema": SCHEMA, key: rows}).to_string();
    } else if rows.is_empty() {
        return format!("no {key}");
    }
    let cell = |value: &Value| match value {
        Value::String(text) => printable(&text.replace('\n', " ")),
        Value::Number(number) if number.is_f64() => format!("{:.2}", number.as_f64().unwrap_or_default()),
        Value::Null => "-".into(),
        other => other.to_string(),
    };
    let mut table = vec![columns.iter().map(|column| column.to_uppercase()).collect::<Vec<_>>()];
    table.extend(rows.iter().map(|row| columns.iter().map(|&column| cell(&row[column])).collect()));
    let width = |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..columns.len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_string()
    };
    table.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn jobs(jobs: &[JobStatus], as_json: bool) -> String {
    let row = |job: &JobStatus| {
        json!({
            "job": JobId(job.job).to_string(),
            "name": job.name,
            "state": state_name(job.state()),
            "priority": job.priority,
            "submitted": timestamp(job.submitted_millis),
            "seconds": job.elapsed_micros as f64 / 1e6,
            "proved": job.proved,
            "failed": job.failed,
            "open": job.objectives.saturating_sub(job.proved).saturating_sub(job.failed),
            "running": job.running,
            "tasks": job.tasks,
            "lost_tasks": job.lost_tasks,
            "warnings": job.warnings,
        })
    };
    let columns = ["job", "state", "proved", "failed", "open", "seconds", "submitted", "name"];
    let open = jobs.iter().filter(|job| !as_json && !has_ended(job));
    let warnings: BTreeSet<&String> = open.flat_map(|job| &job.warnings).collect();
    let table = listing("jobs", jobs.iter().map(row).collect(), &columns, as_json);
    warnings.into_iter().fold(table, |table, warning| format!("{table}\nwarning: {}", printable(warning)))
}

pub fn workers(workers: &[WorkerStatus], as_json: bool) -> String {
    let row = |WorkerStatus { name, threads, running, tasks, models, draining }: &WorkerStatus| json!({"name": name, "threads": threads, "running": running, "tasks": tasks, "models": models, "draining": draining});
    let columns = ["name", "threads", "running", "tasks", "models", "draining"];
    listing("workers", workers.iter().map(row).collect(), &columns, as_json)
}

pub fn clusters(clusters: &[(&Cluster, Status)], as_json: bool) -> String {
    let row = |(cluster, status): &(&Cluster, Status)| {
        json!({
            "name": cluster.name().to_string(),
            "on": cluster.backend().to_string(),
            "coordinator": match status.condition {
                Condition::Ready => "ready",
                Condition::Waiting => "waiting",
                Condition::Failed => "failed",
                Condition::Gone => "gone",
                Condition::Unreachable => "unreachable",
            },
            "running": status.running,
            "waiting": status.waiting,
            "connected": status.connected,
            "threads": status.threads,
            "jobs": status.open_jobs,
            "url": cluster.url(),
            "folder": cluster.folder(),
            "reason": status.reason,
        })
    };
    let columns = ["name", "on", "coordinator", "waiting", "running", "connected", "threads", "jobs", "url"];
    let table = listing("clusters", clusters.iter().map(row).collect(), &columns, as_json);
    let reasons = clusters.iter().filter_map(|(cluster, status)| Some((cluster.name(), status.reason.as_ref()?)));
    reasons.filter(|_| !as_json).fold(table, |table, (name, why)| format!("{table}\n{name}: {}", printable(why)))
}

pub fn pruned(&PruneResponse { jobs, blobs }: &PruneResponse, as_json: bool) -> String {
    match as_json {
        true => json!({"schema": SCHEMA, "pruned_jobs": jobs, "pruned_files": blobs}).to_string(),
        false => format!("pruned {} and {}", counted(jobs as usize, "job"), counted(blobs as usize, "stored file")),
    }
}
