//! The commands that Lockstep gives to Slurm, checked without Slurm. `.ci/farms` tests against a real one.

use std::collections::BTreeSet;
use std::process::Command;

use super::Home;
use crate::common::command;

#[test]
fn a_dry_run_shows_both_jobs() {
    let home = Home::new();
    let flags = "--workers 300 --partition spot --coordinator-partition steady --account chips --time 1-12 \
        --worker-cpus 8 --worker-memory 16G --sbatch --qos=low --env 'NOTE=a $b'";
    let shown = home.0.run(&format!("cluster up --on slurm --dry-run {flags}")).stdout;
    let (coordinator, workers) = shown.split_once("\n\n").unwrap();
    for (job, wanted) in [
        (coordinator, "--partition=steady --no-requeue --cpus-per-task=1 --listen=0.0.0.0:0"),
        (workers, "--partition=spot --array=1-300 --requeue --cpus-per-task=8 --mem=16384M --until-idle=30m"),
    ] {
        let words: Vec<&str> = job.split_whitespace().collect();
        for word in wanted.split(' ').chain(["sbatch", "--account=chips", "--time=1-12", "--qos=low"]) {
            assert!(words.contains(&word), "{word} is not in {job}");
        }
        assert!(job.contains("\nexport NOTE='a $b'\n"), "{job}");
    }
    assert!(!home.0.path("home").exists());
}

#[test]
fn without_slurm_nothing_is_left() {
    let home = Home::new();
    let output =
        command(&home.0.path(""), "cluster up --on slurm").env("PATH", home.0.path("nowhere")).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("squeue is not on the PATH"));
    home.assert_empty();
}

/// Only `sbatch` reads `SBATCH_CLUSTERS` and the `--sbatch` flags, so Lockstep must name the cluster to the other Slurm
/// tools itself. The stand-in tools here record how they are called, and submit nothing.
#[test]
fn every_tool_asks_the_slurm_cluster_that_has_the_jobs() {
    for (variable, flags) in
        [("east,west", ""), ("other", "--sbatch=-Meast,west"), ("", "--sbatch=--clusters=east,west")]
    {
        let home = Home::new();
        for (tool, code) in [("sbatch", 1), ("squeue", 0), ("scancel", 0)] {
            let script = format!("#!/bin/sh\necho {tool} \"$@\" $SBATCH_CLUSTERS $SBATCH_ERROR >>calls\nexit {code}\n");
            home.0.write(&format!("{tool}.sh"), script);
            // The script is copied by `install`. A file that this process has written could still be open for writing
            // in a child of another test, and then could not be executed.
            let install =
                Command::new("install").args([format!("{tool}.sh"), tool.into()]).current_dir(home.0.path("")).status();
            assert!(install.unwrap().success());
        }
        let mut up = command(&home.0.path(""), &format!("cluster up --on slurm {flags}"));
        up.env("PATH", home.0.path("")).env_remove("SLURM_CLUSTERS");
        let output = up.env("SBATCH_CLUSTERS", variable).env("SBATCH_ERROR", "elsewhere.log").output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        let calls = home.0.read("calls");
        let asked = calls.lines().map(|call| {
            let words: Vec<&str> = call.split(' ').collect();
            format!("{} {}", words[0], words.iter().rev().find_map(|word| word.strip_prefix("--clusters=")).unwrap())
        });
        let expected = ["sbatch east,west", "squeue east,west", "scancel east", "scancel west"];
        assert_eq!(BTreeSet::from_iter(asked), expected.map(String::from).into());
        assert!(!calls.contains(" other") && !calls.contains("elsewhere.log"), "{calls}");
        home.assert_empty();
    }
}
