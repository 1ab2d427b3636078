//! Keeps a large farm from asking for more tasks than one coordinator can hand out.
//!
//! Short budgets find the engine that suits a job soonest, but each task costs a round trip to the coordinator. So
//! budgets are lengthened only while tasks start too fast.

use std::time::Duration;

use crate::portfolio::LONGEST_SLICE;

const WINDOW: Duration = Duration::from_millis(100);
/// That is 5,000 a second.
const TASKS_PER_WINDOW: u32 = 500;

#[derive(Default)]
pub(super) struct Pace {
    since: Duration,
    tasks: u32,
    least_budget: Duration,
}

impl Pace {
    pub fn least_budget(&self) -> Duration {
        self.least_budget
    }

    pub fn count_task(&mut self, now: Duration) {
        self.tasks += 1;
        if now >= self.since + WINDOW {
            let load =
                f64::from(self.tasks) / f64::from(TASKS_PER_WINDOW) / (now - self.since).div_duration_f64(WINDOW);
            let basis = self.least_budget.max(Duration::from_millis(1));
            *self = Pace { since: now, tasks: 0, least_budget: basis.mul_f64(load.min(4.0).sqrt()).min(LONGEST_SLICE) };
        }
    }
}
