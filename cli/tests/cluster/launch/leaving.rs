//! Workers and coordinators exit when the work is done, and workers size themselves by their batch allocation.

use crate::common::command;
use crate::farm::{ENDLESS, Farm, Process, scratch};

#[test]
fn a_worker_stays_while_a_job_is_open_and_then_exits_0() {
    let farm = Farm::start("");
    let job = farm.detach(&format!("{ENDLESS} --threads 1"));
    // The job may use one thread, so at most one worker has a task. The idle ones must stay too, since the job is open.
    let mut workers = ["1s", "1s", "never"].map(|time| farm.worker(&format!("--until-idle {time}")));
    let idle_farm = Farm::start("");
    assert_eq!(idle_farm.worker("--until-idle 2s").wait(), Some(0));
    assert_eq!(farm.workers().len(), 3);

    farm.ask(&format!("jobs cancel {job}"));
    assert_eq!([workers[0].wait(), workers[1].wait()], [Some(0); 2]);
    assert!(workers[0].log().contains("the work is done"));
    workers[2].signal("TERM");
    assert_eq!(workers[2].wait(), Some(75), "a Job would take 0 for the end of the work");
}

#[test]
fn a_regression_that_has_no_job_open_is_work_too() {
    let farm = Farm::start("");
    assert!(std::process::Command::new("mkfifo").arg(farm.scratch.path("slow.blif")).status().unwrap().success());
    farm.scratch.write("slow.toml", "[[check]]\nspec = 'slow.blif'\nimpl = 'adder.blif'\n");
    let mut regress = farm.client("regress slow.toml");
    regress.await_line("no workers yet");
    let mut worker = farm.worker("--until-idle 4s");
    assert_eq!(Farm::start("--until-idle 5s").coordinator.wait(), Some(0));
    assert_eq!(farm.workers().len(), 1);
    farm.scratch.write("slow.blif", farm.scratch.read("adder.blif"));
    assert_eq!([regress.wait(), worker.wait()], [Some(0); 2]);
}

#[test]
fn a_coordinator_tells_its_address() {
    let farm = Farm::start("--address-file address");
    assert_eq!(farm.scratch.read("address").trim(), farm.url);
    let refusal = scratch().error("coordinator --state state --listen 127.0.0.1:0 --address-file no/address");
    assert!(refusal.contains("--address-file no/address"), "{refusal}");
}

#[test]
fn a_worker_keeps_to_its_allocation() {
    let farm = Farm::start("");
    let mut worker = command(&farm.scratch.path(""), &format!("worker --coordinator {}", farm.url));
    worker.env_remove("SLURM_MEM_PER_NODE").envs([("SLURM_CPUS_PER_TASK", "1"), ("SLURM_MEM_PER_CPU", "500")]);
    assert_eq!(Process::start(&farm.scratch, worker).await_line("(threads: "), "1, memory: 400 MiB)");
}
