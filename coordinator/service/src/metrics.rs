//! The coordinator's metrics.

use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};

pub(crate) struct Metrics {
    pub workers: Gauge<u64>,
    pub threads: Gauge<u64>,
    pub running_tasks: Gauge<u64>,
    pub open_jobs: Gauge<u64>,
    pub ended_jobs: Counter<u64>,
    pub facts: Counter<u64>,
    pub task_duration: Histogram<f64>,
}

impl Metrics {
    pub fn new(meter: &Meter) -> Metrics {
        let gauge = |name, about| meter.u64_gauge(name).with_description(about).build();
        let counter = |name, about| meter.u64_counter(name).with_description(about).build();
        let durations = meter.f64_histogram("lockstep.task.duration").with_unit("s");
        Metrics {
            workers: gauge("lockstep.workers", "Workers that are connected"),
            threads: gauge("lockstep.threads", "Threads that take tasks"),
            running_tasks: gauge("lockstep.tasks.running", "Tasks that hold a thread"),
            open_jobs: gauge("lockstep.jobs.open", "Jobs that have not ended"),
            ended_jobs: counter("lockstep.jobs.ended", "Jobs that have ended, by outcome"),
            facts: counter("lockstep.facts", "Facts that were news"),
            task_duration: durations
                .with_description("From a task's start to its end, by engine and outcome")
                .with_boundaries(vec![0.001, 0.004, 0.016, 0.064, 0.25, 1.0, 4.0, 16.0, 64.0])
                .build(),
        }
    }
}
