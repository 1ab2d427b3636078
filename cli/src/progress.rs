//! Progress on stderr: one live line on a terminal, and plain lines at growing intervals in a log.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use console::{Term, style};
use indicatif::{ProgressBar, ProgressStyle};
use lockstep::unstable::terms::counted;
use lockstep::{Engine, Event, PointCounts};

use crate::terminal::printable;

const REDRAW: Duration = Duration::from_millis(100);
const FIRST_LOG_LINE: Duration = Duration::from_secs(1);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub struct Progress {
    bar: Option<ProgressBar>,
    started: Instant,
    quiet: bool,
    verbose: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// When the next line is due, counted from the start of the run.
    next: Duration,
    /// The engines that have run since the last line of progress.
    engines: BTreeSet<Engine>,
    /// The numbers of decided objectives, of flops and of gates when `--verbose` last added a line. It adds another
    /// whenever one of them changes.
    last_logged: Option<[usize; 3]>,
    announced: BTreeSet<String>,
}

impl Progress {
    pub fn new(quiet: bool, verbose: bool) -> Progress {
        let is_live = !quiet && Term::stderr().is_term() && std::env::var_os("TERM").is_some_and(|term| term != "dumb");
        let template = ProgressStyle::with_template("{spinner:.cyan} {wide_msg}").expect("the template is valid");
        let bar = is_live.then(|| ProgressBar::new_spinner().with_style(template));
        let next = match bar {
            _ if quiet => Duration::MAX,
            Some(_) => REDRAW,
            None => FIRST_LOG_LINE,
        };
        Progress { bar, started: Instant::now(), quiet, verbose, state: Mutex::new(State { next, ..State::default() }) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn line(&self, text: &str) {
        let write = || Term::stderr().write_line(text).ok();
        self.bar.as_ref().map_or_else(write, |bar| bar.suspend(write));
    }

    pub fn hear(&self, event: Event) {
        match event {
            Event::Progress(progress) => self.update(&progress, self.started.elapsed()),
            Event::Step(step) => self.announce(&step, self.started.elapsed()),
            Event::Note(note) => note.lines().for_each(|line| self.note(&printable(line))),
            Event::Warning(warning) => self.warn(&warning),
            _ => {}
        }
    }

    pub fn warn(&self, warning: &str) {
        self.line(&format!("{} {}", style("warning:").for_stderr().yellow().bold(), printable(warning)));
    }

    /// Prints an error that does not end the run.
    pub fn error(&self, message: &str) {
        self.line(&format!("{} {}", style("error:").for_stderr().red().bold(), printable(message)));
    }

    pub fn is_due(&self, now: Duration) -> bool {
        self.verbose || now >= self.state().next
    }

    fn update(&self, job: &lockstep::Progress, now: Duration) {
        let state = &mut *self.state();
        state.engines.extend(&job.engines);
        let sizes = [job.decided, job.flops, job.gates];
        let is_news = self.verbose && state.last_logged.replace(sizes) != Some(sizes);
        if now < state.next && !is_news {
            return;
        }
        let engines: Vec<String> = std::mem::take(&mut state.engines).iter().map(ToString::to_string).collect();
        let points = job.points.map_or(String::new(), |PointCounts { passing, failing, open, unmatched, .. }| {
            format!("points {passing} passing, {failing} failing, {open} open, {unmatched} unmatched; ")
        });
        let text = format!(
            "{:.2} s: {} of {} decided, depth {}, {} and {} left; {points}{}",
            now.as_secs_f64(),
            job.decided,
            job.objectives,
            job.depth,
            counted(job.flops, "flop"),
            counted(job.gates, "gate"),
            if engines.is_empty() { "waiting for a worker".into() } else { engines.join(", ") },
        );
        if is_news { self.line(&text) } else { state.next = self.draw(text, now) }
    }

    /// Shows a line of progress, and returns when the next one is due.
    fn draw(&self, text: String, now: Duration) -> Duration {
        match &self.bar {
            Some(bar) => {
                bar.set_message(text);
                now + REDRAW
            }
            None => {
                self.line(&text);
                now + now.min(LONGEST_SILENCE)
            }
        }
    }

    /// Shows the progress of a regression.
    pub fn show(&self, text: String, now: Duration) {
        self.state().next = self.draw(text, now);
    }

    /// Prints a line of information, unless `--quiet` is given.
    pub fn note(&self, note: &str) {
        if !self.quiet {
            self.line(note);
        }
    }

    /// Shows the name of a phase that reports no finer progress. Without a terminal each name is printed at most once,
    /// and before `FIRST_LOG_LINE` only with `--verbose`.
    fn announce(&self, step: &str, now: Duration) {
        let is_logged = self.verbose || (!self.quiet && now >= FIRST_LOG_LINE);
        match &self.bar {
            Some(bar) if bar.message() != step => {
                bar.set_message(step.to_owned());
                bar.enable_steady_tick(REDRAW);
            }
            None if is_logged && self.state().announced.insert(step.into()) => {
                self.line(&format!("{:.2} s: {step}", now.as_secs_f64()));
            }
            _ => {}
        }
    }

    pub fn finish(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.finish();
    }
}
