//! How long each engine has held threads for one job.

use std::collections::BTreeMap;
use std::time::Duration;

use lockstep_task::Method;

/// The sums of the times at which one engine's tasks began and ended. Their difference is the engine's total, which can
/// thus be read without visiting the running tasks.
#[derive(Default)]
struct Account {
    starts: Duration,
    ends: Duration,
    running: u32,
}

#[derive(Default)]
pub(crate) struct Timesheet(BTreeMap<Method, Account>);

impl Timesheet {
    pub fn start(&mut self, method: Method, now: Duration) {
        let account = self.0.entry(method).or_default();
        account.starts += now;
        account.running += 1;
    }

    pub fn end(&mut self, method: Method, now: Duration) {
        if let Some(account) = self.0.get_mut(&method).filter(|account| account.running > 0) {
            account.ends += now;
            account.running -= 1;
        }
    }

    /// The total time of each engine. A task that is still running counts up to `now`.
    pub fn totals(&self, now: Duration) -> BTreeMap<Method, Duration> {
        let total = |account: &Account| (account.ends + now * account.running).saturating_sub(account.starts);
        self.0.iter().map(|(&method, account)| (method, total(account))).collect()
    }
}

#[test]
fn tasks_that_overlap_or_still_run_all_count() {
    let (mut sheet, at) = (Timesheet::default(), Duration::from_secs);
    sheet.start(Method::Bmc, at(10));
    sheet.start(Method::Bmc, at(11));
    sheet.start(Method::Pdr, at(12));
    sheet.end(Method::Bmc, at(13));
    sheet.end(Method::Pdr, at(14));
    assert_eq!(sheet.totals(at(20)), BTreeMap::from([(Method::Bmc, at(3 + 9)), (Method::Pdr, at(2))]));
}
