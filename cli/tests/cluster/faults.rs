//! Faults injected in the middle of a job. The job must still end with the verdicts of a run without a cluster.

use crate::farm::*;

#[test]
fn a_worker_is_killed() {
    let farm = Farm::start("");
    let (mut victim, mut client) = (farm.worker(""), farm.client(HARD));
    farm.mid_job();
    let engines = victim.children();
    victim.signal("KILL");
    assert_eq!(victim.wait(), None);
    let _replacement = farm.worker("");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert_eq!(farm.lost_tasks(), 1);
    let is_alive =
        |pid: &u32| std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "));
    assert!(!engines.is_empty());
    until("its engines to end", || (!engines.iter().any(is_alive)).then_some(()));
}

#[test]
fn a_worker_is_frozen_and_joins_again_when_it_thaws() {
    let farm = Farm::start("--lease 3s");
    let (victim, mut client) = (farm.worker("--name victim"), farm.client(HARD));
    farm.mid_job();
    victim.signal("STOP");
    assert_eq!(
        farm.coordinator.await_line("worker victim is dismissed: its lease ran out; "),
        "1 of its tasks were lost"
    );
    assert_eq!(farm.jobs()[0]["state"], "running");
    let _replacement = farm.worker("");
    victim.signal("CONT");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert!(farm.lost_tasks() >= 1);
    until("the victim to join again", || (victim.log().matches(" joined ").count() >= 2).then_some(()));
}

#[test]
fn the_coordinator_is_killed_and_everyone_finds_it_again() {
    let mut farm = Farm::start("");
    let (worker, mut client) = (farm.worker(""), farm.client(&format!("{HARD} --evidence evidence")));
    let before = farm.mid_job();
    worker.signal("STOP");
    farm.restart();
    assert!(farm.coordinator.log().contains(&format!("job {} resumed", before["job"].as_str().unwrap())));
    // The only worker has been frozen since before the restart, so all that the coordinator knows comes from its store.
    let after = farm.jobs().remove(0);
    assert!(after["state"] == "running" && after["proved"].as_u64() >= before["proved"].as_u64(), "{before} {after}");
    worker.signal("CONT");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert!(client.log().contains("trying again"));
    assert_eq!(farm.scratch.run("verify evidence").code, 0);

    farm.restart();
    let fetched = farm.json(&format!("jobs fetch {}", before["job"].as_str().unwrap()));
    assert_eq!(verdicts(&fetched), hard_verdicts());
    assert!(fetched["engines"]["reduce"].as_f64().unwrap() > 0.0);
}

#[test]
fn what_a_restart_keeps_is_facts_and_not_just_their_count() {
    let mut farm = Farm::start("");
    let (worker, job) = (farm.worker(""), farm.detach(HARD));
    let proved = farm.mid_job()["proved"].as_u64().unwrap() as usize;
    drop(worker);
    farm.restart();
    farm.ask(&format!("jobs cancel {job}"));
    let report = farm.json(&format!("jobs fetch {job} --evidence evidence"));
    assert!(verdicts(&report)[1..].iter().filter(|verdict| verdict.contains("proved")).count() >= proved);
    assert_eq!(farm.scratch.run("verify evidence").code, 0);
}

#[test]
fn sigterm_drains_a_worker_and_loses_no_task() {
    let farm = Farm::start("");
    let (mut leaver, mut client) = (farm.worker(""), farm.client(HARD));
    farm.mid_job();
    // A batch system signals every process of a job, so the worker's engine processes get SIGTERM too.
    leaver.children().into_iter().for_each(|engine| signal(engine, "TERM"));
    leaver.signal("TERM");
    assert_eq!(leaver.wait(), Some(0));
    assert_eq!(farm.jobs()[0]["state"], "running");
    let _replacement = farm.worker("");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    assert_eq!(farm.lost_tasks(), 0);
}

#[test]
fn an_engine_that_crashes_costs_its_task_alone() {
    let farm = Farm::start("");
    let (worker, mut client) = (farm.worker(""), farm.client(HARD));
    farm.mid_job();
    until("an engine to be hit while it runs", || {
        worker.children().into_iter().for_each(|engine| signal(engine, "KILL"));
        std::thread::sleep(std::time::Duration::from_millis(200));
        worker.log().contains("a task failed").then_some(())
    });
    let report = client.report();
    assert_eq!(verdicts(&report), hard_verdicts());
    assert!(report["warnings"][0].as_str().unwrap().contains("its process was killed"), "{report}");
    assert_eq!(worker.log().matches(" joined ").count(), 1);
}

#[test]
fn a_task_that_outgrows_its_memory_is_given_up_and_the_worker_goes_on() {
    for (worker_flags, job_flags) in [("", "--memory 2M"), ("--memory 2M", "")] {
        let farm = Farm::start("");
        let _worker = farm.worker(worker_flags);
        let report = farm.json(&format!("{ENDLESS} --engine bmc {job_flags}"));
        assert_eq!(report["verdict"], "undecided");
        assert!(
            report["warnings"].to_string().contains("given up: it outgrew the memory limit of 2.0 MiB"),
            "{report}"
        );
        assert_eq!(farm.json("check adder.blif adder.blif")["verdict"], "equivalent");
    }
}

#[test]
fn a_coordinator_that_stays_away_is_exit_code_5_for_clients_and_workers() {
    let mut farm = Farm::start("");
    let mut waiting = farm.client(&format!("{ENDLESS} --reconnect 1s"));
    let mut worker = farm.worker("--reconnect 1s");
    until("the job", || farm.jobs().pop().filter(|job| job["state"] == "running"));
    farm.coordinator.signal("TERM");
    assert_eq!(farm.coordinator.wait(), Some(0));
    for mut process in [farm.client(ENDLESS), farm.client("jobs list")] {
        assert_eq!(process.wait(), Some(5));
        assert!(process.log().contains(&format!("cannot reach the coordinator at {}", farm.url)));
    }
    assert_eq!([waiting.wait(), worker.wait()], [Some(5); 2]);
    assert!(waiting.log().contains("lockstep jobs watch"));
}
