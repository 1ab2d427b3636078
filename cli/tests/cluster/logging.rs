//! The log's levels and forms.

use serde_json::Value;

use crate::common::Scratch;
use crate::farm::{Farm, until};

const CHECK: &str = "check adder.blif adder-retimed.blif";

#[test]
fn a_json_log_has_an_object_with_a_level_and_fields_on_each_line() {
    let farm = Farm::start("");
    let coordinator = farm.spawn("coordinator --state other --listen 127.0.0.1:0 --log-format json --log-level debug");
    let events = || {
        let log = coordinator.log();
        let whole_lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        Vec::from_iter(whole_lines.map(|line| serde_json::from_str::<Value>(line).unwrap()))
    };
    let find =
        |text: &str| until(text, || events().into_iter().find(|event| event["message"].to_string().contains(text)));
    let url = find("listening on")["message"].as_str().unwrap().replace("listening on ", "");
    let _worker = farm.spawn(&format!("worker --coordinator {url} --threads 1 --name w\u{1b}[2J"));
    let job = farm.scratch.json(&format!("{CHECK} --cluster {url}"))["job"].clone();

    let ended = find("has ended");
    assert_eq!((&ended["level"], &ended["job"]), (&"INFO".into(), &job), "{ended}");
    assert!(ended["timestamp"].is_string() && events().iter().any(|event| event["level"] == "DEBUG"));
    assert!(find(" joined ")["worker"].is_string() && !coordinator.log().contains('\u{1b}'));
}

#[test]
fn a_text_log_keeps_to_its_level_and_cannot_be_forged() {
    let scratch = Scratch::with(&[]);
    let log = |flags: &str| scratch.run(&format!("{CHECK} --engine strengthen --quiet {flags}")).stderr;
    assert_eq!(log(""), "");
    let (debug, trace) = (log("--log-level debug"), log("--log-level trace"));
    assert!(debug.contains(" debug: the designs are loaded outputs=") && !debug.contains(" trace: "), "{debug}");
    assert!(trace.contains(" trace: "), "{trace}");

    let farm = Farm::start("");
    let _worker = farm.worker("--name 'w\u{1b}[2J\nforged'");
    assert!(farm.coordinator.await_line(" worker ").starts_with("w?[2J?forged joined"), "{}", farm.coordinator.log());
}
