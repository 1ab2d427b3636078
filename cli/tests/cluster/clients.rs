//! Tests of the client library, for cases where the command line cannot choose the moment or the size of a call.

use std::time::Duration;

use lockstep_client::{Client, Observer};
use lockstep_rpc::proto::PublishRequest;
use lockstep_rpc::{Access, Telemetry};
use lockstep_task::JobId;

use crate::farm::*;

fn client(farm: &Farm, patience: Duration) -> Client {
    Client::new(&Access { url: farm.url.clone(), ..Access::default() }, patience, &Telemetry::default()).unwrap()
}

#[test]
fn a_connection_that_was_closed_between_two_calls_is_no_outage() {
    let mut farm = Farm::start("");
    let client = client(&farm, Duration::ZERO);
    client.list().unwrap();
    farm.restart();
    client.list().unwrap();
}

/// An observer that tells the client to stop at the first warning.
struct StopOnWarning(bool);

impl Observer for StopOnWarning {
    fn warn(&mut self, _: &str) {
        self.0 = true;
    }

    fn should_stop(&mut self) -> bool {
        self.0
    }
}

#[test]
fn a_further_job_of_a_check_bears_an_outage_as_its_first_does() {
    let mut farm = Farm::start("");
    let [first, further] = [(); 2].map(|()| client(&farm, Duration::MAX));
    first.list().unwrap();
    farm.coordinator.signal("KILL");
    farm.coordinator.wait();
    assert_eq!(further.wait(JobId(0), &mut StopOnWarning(false)).unwrap(), None);
}

#[test]
fn a_checks_report_may_be_larger_than_a_message_is_by_default() {
    let (farm, check) = (Farm::start(""), format!(r#"{{"a":"{}"}}"#, "x".repeat(5 << 20)));
    let request = PublishRequest { run: 1, summary: "{}".into(), checks: [(0, check)].into() };
    assert_eq!(client(&farm, Duration::ZERO).publish(&request).unwrap(), Some(1));
}
