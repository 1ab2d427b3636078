//! Progress on stderr: one live line on a terminal, and plain lines at growing intervals in a log.

use std::collections::BTreeSet;
use std::time::Duration;

use console::{Term, style};
use indicatif::{ProgressBar, ProgressStyle};
use lockstep_coordinator::{Method, Scheduler};
use lockstep_task::ModelId;

use crate::arguments::Run;
use crate::report::{counted, printable};

const REDRAW: Duration = Duration::from_millis(100);
const FIRST_LOG_LINE: Duration = Duration::from_secs(1);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub struct Progress {
    bar: Option<ProgressBar>,
    next: Duration,
    verbose: bool,
    /// The engines that have run since the last update.
    engines: BTreeSet<Method>,
    last_logged: Option<(ModelId, usize)>,
}

impl Progress {
    pub fn new(run: &Run) -> Progress {
        let is_live =
            !run.quiet && Term::stderr().is_term() && std::env::var_os("TERM").is_some_and(|term| term != "dumb");
        let template = ProgressStyle::with_template("{spinner:.cyan} {wide_msg}").expect("the template is valid");
        let bar = is_live.then(|| ProgressBar::new_spinner().with_style(template));
        let next = match bar {
            _ if run.quiet => Duration::MAX,
            Some(_) => REDRAW,
            None => FIRST_LOG_LINE,
        };
        Progress { bar, next, verbose: run.verbose, engines: BTreeSet::new(), last_logged: None }
    }

    fn line(&self, text: &str) {
        let write = || Term::stderr().write_line(text).ok();
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }

    pub fn warn(&self, warning: &str) {
        self.line(&format!("{} {}", style("warning:").for_stderr().yellow().bold(), printable(warning)));
    }

    pub fn update(&mut self, scheduler: &Scheduler, now: Duration) {
        self.engines.extend(scheduler.running());
        let standings = scheduler.ledger().standings();
        let open = || standings.iter().filter(|standing| standing.proved_by.is_none() && standing.failure.is_none());
        let model = scheduler.current_model();
        let is_news = self.verbose
            && self.last_logged.replace((model.id(), open().count())) != Some((model.id(), open().count()));
        if now < self.next && !is_news {
            return;
        }
        let engines: Vec<String> = std::mem::take(&mut self.engines).iter().map(ToString::to_string).collect();
        let text = format!(
            "{:.2} s: {} of {} decided, depth {}, {} and {} left; {}",
            now.as_secs_f64(),
            standings.len() - open().count(),
            standings.len(),
            open().map(|standing| standing.clean).min().unwrap_or(0),
            counted(model.aig().latches().len(), "flop"),
            counted(model.aig().gate_fanins().len(), "gate"),
            engines.join(", "),
        );
        match &self.bar {
            Some(bar) if !is_news => {
                bar.set_message(text);
                self.next = now + REDRAW;
            }
            _ => {
                self.line(&text);
                self.next = if is_news { self.next } else { now + now.min(LONGEST_SILENCE) };
            }
        }
    }

    /// A step that has no finer progress.
    pub fn announce(&self, step: &'static str, now: Duration) {
        match &self.bar {
            Some(bar) => {
                bar.set_message(step);
                bar.enable_steady_tick(REDRAW);
            }
            None if self.verbose || (self.next != Duration::MAX && now >= FIRST_LOG_LINE) => {
                self.line(&format!("{:.2} s: {step}", now.as_secs_f64()));
            }
            None => {}
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
