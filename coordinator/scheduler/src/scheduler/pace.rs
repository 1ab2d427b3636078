//! Keeps a large farm from asking for more tasks than one coordinator can hand out.
//!
//! Short budgets find the engine that suits a job soonest, but each task costs a round trip to the coordinator. So
//! budgets are lengthened only while tasks start too fast.

use std::time::Duration;

use crate::tuning::budgets::LONGEST_BUDGET;
use crate::tuning::pace::{BASE_BUDGET, MAX_OVERLOAD, PACE_WINDOW, TASKS_PER_WINDOW};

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
        if now >= self.since + PACE_WINDOW {
            let load =
                f64::from(self.tasks) / f64::from(TASKS_PER_WINDOW) / (now - self.since).div_duration_f64(PACE_WINDOW);
            let basis = self.least_budget.max(BASE_BUDGET);
            *self = Pace {
                since: now,
                tasks: 0,
                least_budget: basis.mul_f64(load.min(MAX_OVERLOAD).sqrt()).min(LONGEST_BUDGET),
            };
        }
    }
}
