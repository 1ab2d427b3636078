//! A cluster on Slurm: the coordinator is a Slurm job, and the workers are job arrays. Jobs are found by their names,
//! which contain the cluster's id, and not by saved job numbers. So none is lost if a command dies just after
//! submitting one.

use std::io::{ErrorKind, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use lockstep_rpc::Failure;

use crate::backend::{Census, Phase, Site};
use crate::commands::{self, FOREIGN_VARIABLES, program, quoted};
use crate::folder::Folder;
use crate::{Name, Request, Resources};

/// The prefixes of the environment variables that Slurm's commands must not inherit. A user's filters for `squeue` and
/// `scancel` would hide jobs, and the size of a job that this command runs in would pass for the size of the jobs that
/// it submits. The four `SBATCH_` ones would make `sbatch` wait, make an array of the coordinator, and put the logs and
/// the jobs themselves where nothing looks for them.
const MISLEADING_VARIABLES: [&str; 8] = [
    "SQUEUE_",
    "SCANCEL_",
    "SLURM_CPUS_",
    "SLURM_MEM_",
    "SBATCH_WAIT",
    "SBATCH_ARRAY_INX",
    "SBATCH_ERROR",
    "SBATCH_CLUSTERS",
];

#[derive(Default)]
pub struct SlurmOptions {
    pub partition: Option<String>,
    /// The coordinator's partition. By default it is that of the workers.
    pub coordinator_partition: Option<String>,
    pub account: Option<String>,
    /// The jobs' time limit, in Slurm's notation.
    pub time: Option<String>,
    /// Further flags of `sbatch`, for all jobs.
    pub sbatch: Vec<String>,
}

impl SlurmOptions {
    /// The Slurm clusters that `sbatch` would submit to, if not the local one. `squeue` and `scancel` have to be given
    /// the same.
    pub(crate) fn clusters(&self) -> Option<String> {
        let named = self.sbatch.iter().enumerate().rev().find_map(|(at, flag)| match flag.as_str() {
            "-M" | "--clusters" | "--cluster" => self.sbatch.get(at + 1).map(String::as_str),
            _ => ["-M", "--clusters=", "--cluster="].iter().find_map(|start| flag.strip_prefix(start)),
        });
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        named.map(String::from).or_else(|| variable("SLURM_CLUSTERS")).or_else(|| variable("SBATCH_CLUSTERS"))
    }
}

pub(crate) struct Slurm {
    folder: Folder,
    clusters: Option<String>,
    /// The job names of the coordinator and of the workers.
    coordinator: String,
    workers: String,
}

struct Submission {
    command: Vec<String>,
    script: String,
}

/// Runs one of Slurm's commands, and returns what it prints. The command gets a process group of its own, so that a
/// second Ctrl-C cannot interrupt a clean-up.
fn run(words: &[String], input: &str, failure: fn(String) -> Failure) -> Result<String, Failure> {
    let (tool, mut command) = (&words[0], Command::new(&words[0]));
    let is_misleading = |name: &str| MISLEADING_VARIABLES.iter().any(|start| name.starts_with(start));
    let inherited = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    inherited.filter(|name| is_misleading(name)).for_each(|name| _ = command.env_remove(name));
    command.args(&words[1..]).process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let output = command.spawn().and_then(|mut child| {
        // A failed write is ignored: a tool that refuses its flags reads no input, and says why on stderr.
        let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
        child.wait_with_output()
    });
    match output {
        Ok(output) if output.status.success() => Ok(String::from_utf8_lossy(&output.stdout).into()),
        Ok(output) => {
            let said = String::from_utf8_lossy(&output.stderr);
            Err(failure(format!("{tool} failed ({}): {}", output.status, said.trim())))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(Failure::Usage(format!("{tool} is not on the PATH; run this where Slurm's commands are")))
        }
        Err(error) => Err(Failure::Fault(format!("cannot run {tool}: {error}"))),
    }
}

fn clusters_flag(clusters: Option<&str>) -> Option<String> {
    clusters.map(|names| format!("--clusters={names}"))
}

/// Adds the flags that restrict a command to this user's jobs on these clusters.
fn for_this_user(words: &[&str], clusters: Option<&str>) -> Vec<String> {
    let user = format!("--user={}", rustix::process::getuid().as_raw());
    words.iter().map(|&word| word.into()).chain([user]).chain(clusters_flag(clusters)).collect()
}

impl Slurm {
    pub fn new(folder: Folder, name: &Name, id: &str, clusters: Option<String>) -> Slurm {
        let [coordinator, workers] = ["coordinator", "workers"].map(|role| format!("lockstep-{name}-{id}-{role}"));
        Slurm { folder, clusters, coordinator, workers }
    }

    /// The commands that cancel the cluster's jobs. There are several, since `scancel` takes one name and one Slurm
    /// cluster at a time.
    fn cancellations(&self) -> Vec<Vec<String>> {
        let clusters = self.clusters.as_ref().map_or(vec![None], |names| names.split(',').map(Some).collect());
        let cancel = |name: &str, cluster| for_this_user(&["scancel", "--quiet", &format!("--name={name}")], cluster);
        clusters
            .into_iter()
            .flat_map(|cluster| [cancel(&self.workers, cluster), cancel(&self.coordinator, cluster)])
            .collect()
    }

    /// The `sbatch` command and script of one job. Its flags go on the command line and not in the script, since there
    /// they outrank the user's `SBATCH_*` variables.
    fn submission(
        &self,
        request: &Request,
        (size, partition): (Resources, Option<&String>),
        job_flags: &[String],
        line: String,
    ) -> Result<Submission, Failure> {
        let SlurmOptions { account, time, sbatch, .. } = &request.slurm;
        let mut command = ["sbatch", "--nodes=1", "--ntasks=1", "--open-mode=append"].map(String::from).to_vec();
        command.push(format!("--cpus-per-task={}", size.cpus.unwrap_or(1)));
        command.extend(size.mebibytes().map(|size| format!("--mem={size}M")));
        let passed = [("partition", partition), ("account", account.as_ref()), ("time", time.as_ref())];
        command.extend(passed.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value?))));
        // If a flag is given twice, the last counts. Lockstep's come after the user's, since it finds a job by its
        // name.
        command.extend(sbatch.iter().chain(job_flags).cloned());
        command.extend(clusters_flag(self.clusters.as_deref()));
        command.push(format!("--chdir={}", self.folder.path));

        let export = |(name, value): &(String, String)| format!("export {name}={}\n", quoted([value]));
        let (unset, set) = (FOREIGN_VARIABLES.join(" "), request.environment.iter().map(export).collect::<String>());
        Ok(Submission {
            command,
            script: format!("#!/bin/sh\nunset {unset}\n{set}exec {} {line}\n", quoted([program()?])),
        })
    }

    /// The coordinator's job is never requeued, since it would come back at an address that nobody knows.
    fn coordinator_job(&self, request: &Request) -> Result<Submission, Failure> {
        let partition = request.slurm.coordinator_partition.as_ref().or(request.slurm.partition.as_ref());
        let flags = [&format!("--job-name={}", self.coordinator), "--no-requeue", "--output=coordinator.log"];
        let line = quoted(commands::coordinator_in(&self.folder.path, "0.0.0.0:0", request));
        self.submission(request, (request.coordinator, partition), &flags.map(String::from), line)
    }

    fn worker_array(&self, request: &Request, count: u32, url: &str) -> Result<Submission, Failure> {
        let (name, array) = (format!("--job-name={}", self.workers), format!("--array=1-{count}"));
        let flags = [&name, &array, "--requeue", "--output=worker-%A_%a.log"].map(String::from);
        let line = quoted(commands::worker(url, &self.folder.path, request));
        let line = format!(r#"{line} --name="$(uname -n)-${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID""#);
        self.submission(request, (request.worker, request.slurm.partition.as_ref()), &flags, line)
    }

    pub fn preview(&self, request: &Request) -> Result<String, Failure> {
        let workers = (request.workers > 0).then(|| self.worker_array(request, request.workers, "URL")).transpose()?;
        let show = |Submission { command, script }| format!("{} <<'END'\n{script}END", quoted(command));
        Ok([self.coordinator_job(request)?].into_iter().chain(workers).map(show).collect::<Vec<_>>().join("\n\n"))
    }

    fn count(&self, listing: &str) -> Census {
        let mut census = Census::default();
        for line in listing.lines() {
            let [name, state, reason] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else { continue };
            let why = format!("Slurm has it {} ({reason})", state.to_lowercase());
            match (name == self.coordinator, state) {
                (_, "COMPLETING" | "STAGE_OUT") => census.leaving += 1,
                (true, "RUNNING") => census.coordinator = Phase::Running,
                (true, _) => census.coordinator = Phase::Waiting(why),
                (false, "RUNNING") => census.running += 1,
                (false, _) => (census.waiting, census.hindrance) = (census.waiting + 1, Some(why)),
            }
        }
        census
    }
}

impl Submission {
    fn submit(&self) -> Result<(), Failure> {
        run(&self.command, &self.script, Failure::Usage).map(drop)
    }
}

impl Site for Slurm {
    fn census(&self) -> Result<Census, Failure> {
        let names = format!("--name={},{}", self.coordinator, self.workers);
        let words = ["squeue", "--all", "--array", "--noheader", "--format=%j|%T|%r", &names];
        let command = for_this_user(&words, self.clusters.as_deref());
        Ok(self.count(&run(&command, "", Failure::Unreachable)?))
    }

    fn start_coordinator(&self, request: &Request) -> Result<(), Failure> {
        self.coordinator_job(request)?.submit()
    }

    fn address(&self) -> Result<Option<String>, Failure> {
        Ok(self.folder.address())
    }

    fn start_workers(&self, request: &Request, count: u32) -> Result<(), Failure> {
        self.worker_array(request, count, &self.folder.address().unwrap_or_default())?.submit()
    }

    /// `force` is not needed, since Slurm itself kills a job that does not end in time.
    fn stop(&self, _force: bool) -> Result<(), Failure> {
        self.cancellations().iter().try_for_each(|command| run(command, "", Failure::Unreachable).map(drop))
    }

    fn stopping(&self) -> String {
        self.cancellations().iter().map(|command| quoted(command) + "\n").collect()
    }
}

#[test]
fn a_worker_that_is_being_requeued_is_not_taken_for_gone() {
    let slurm = Slurm::new(Folder { path: String::new() }, &crate::Backend::Slurm.into(), "1", None);
    let states = ["RUNNING|None", "COMPLETING|BeginTime", "PENDING|Priority", "SUSPENDED|None"];
    let workers = states.map(|state| format!("{}|{state}\n", slurm.workers)).concat();
    let census = slurm.count(&format!("CLUSTER: one\n{workers}{}|PENDING|Resources\n", slurm.coordinator));
    assert_eq!((census.running, census.leaving, census.waiting), (1, 1, 2));
    assert!(matches!(census.coordinator, Phase::Waiting(why) if why == "Slurm has it pending (Resources)"));
}

#[test]
fn a_damaged_listing_counts_no_line_twice() {
    let slurm = Slurm::new(Folder { path: String::new() }, &crate::Backend::Slurm.into(), "1", None);
    let listing =
        format!("{0}|RUNNING|None\n{0}|PENDING|Priority\n{1}|RUNNING|None\n", slurm.workers, slurm.coordinator);
    for seed in 0..lockstep_testkit::fuzz_cases(2000) {
        let damaged = lockstep_testkit::mutate(listing.as_bytes(), &mut fastrand::Rng::with_seed(seed as u64));
        let damaged = String::from_utf8_lossy(&damaged);
        let Census { running, waiting, leaving, .. } = slurm.count(&damaged);
        assert!((running + waiting + leaving) as usize <= damaged.lines().count(), "seed {seed}");
    }
}
