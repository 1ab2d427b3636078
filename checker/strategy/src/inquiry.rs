//! What every step of a strategy has at hand: the farm, the user's settings, and when to stop.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use lockstep_evidence::Proof;
use lockstep_netlist::{Safety, Trace};
use lockstep_notions::Cuts;
use lockstep_sat::Stop;
use lockstep_task::{Answer, Conclusion, Job, JobError, Method, Model, ModelChecker, Settings};

use crate::outcome::until;
use crate::{Board, Error, LemmaStanding};

#[derive(Default)]
struct Notes {
    /// Set to `Cancelled` or `TimedOut` if the farm so ended a job that the strategy had not stopped. All other jobs
    /// then stop too.
    ended: OnceLock<Conclusion>,
    warnings: Mutex<Vec<String>>,
    lemmas: Mutex<Vec<LemmaStanding>>,
}

#[derive(Clone)]
pub struct Inquiry<'a> {
    pub(crate) farm: &'a dyn ModelChecker,
    pub(crate) cuts: Option<&'a Cuts>,
    /// The compare points, in a check of two designs.
    pub(crate) board: Option<&'a Board>,
    /// Whether jobs carry labels: stable names for their signals, which a cache and the slicer need.
    pub(crate) wants_labels: bool,
    /// The inputs of a simulation of the user's, cycle by cycle, from whose states deep faults are looked for.
    pub(crate) recorded: &'a [Vec<bool>],
    pub(crate) settings: Settings,
    stop: Stop<'a>,
    notes: Arc<Notes>,
    /// Whether the user is shown the steps and the progress of this work.
    pub(crate) is_shown: bool,
    /// Whether other strategies, such as those of stronger or weaker notions, may race to settle the problem.
    pub(crate) has_rivals: bool,
}

pub(crate) enum Reply {
    Holds(Arc<Proof>),
    /// A counterexample, which ends in its failing cycle, and the engine that found it.
    Fails(Trace, Method),
    Unknown,
}

impl<'a> Inquiry<'a> {
    pub fn new(farm: &'a dyn ModelChecker, cuts: Option<&'a Cuts>, settings: Settings, stop: Stop<'a>) -> Inquiry<'a> {
        // With slices no rival strategies run: they would solve the unsliced designs, which is what slices are meant to
        // avoid.
        Inquiry {
            farm,
            cuts,
            board: None,
            recorded: &[],
            wants_labels: cuts.is_some(),
            settings,
            stop,
            notes: Arc::default(),
            is_shown: true,
            has_rivals: cuts.is_none(),
        }
    }

    /// Gives labels to the jobs on the designs' miters, for a farm that has a cache.
    pub fn with_labels(self) -> Inquiry<'a> {
        Inquiry { wants_labels: true, ..self }
    }

    pub fn with_board(self, board: Option<&'a Board>) -> Inquiry<'a> {
        Inquiry { board, ..self }
    }

    pub fn with_recording(self, recorded: &'a [Vec<bool>]) -> Inquiry<'a> {
        Inquiry { recorded, ..self }
    }

    /// What is known of each `--lemma`. It is empty if they were not looked at.
    pub fn lemmas(&self) -> Vec<LemmaStanding> {
        self.notes.lemmas.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn note_lemmas(&self, standings: Vec<LemmaStanding>) {
        *self.notes.lemmas.lock().unwrap_or_else(PoisonError::into_inner) = standings;
    }

    pub fn warnings(&self) -> Vec<String> {
        self.notes.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn warn(&self, warning: &str) {
        let mut warnings = self.notes.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !warnings.iter().any(|known| known == warning) {
            warnings.push(warning.into());
        }
    }

    pub(crate) fn announce(&self, step: &str) {
        if self.is_shown {
            self.farm.announce(step);
        }
    }

    /// How the farm has ended the work, if it has: by its timeout, or because someone has cancelled a job.
    pub fn ended(&self) -> Option<&Conclusion> {
        self.notes.ended.get()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        (self.stop)() || self.ended().is_some()
    }

    /// Runs `work` with an inquiry that also stops when `stop` returns true.
    pub(crate) fn unless<T>(&self, stop: Stop, work: impl FnOnce(&Inquiry) -> T) -> T {
        work(&Inquiry { stop: &|| stop() || (self.stop)(), ..self.clone() })
    }

    pub(crate) fn within<T>(&self, time: Duration, work: impl FnOnce(&Inquiry) -> T) -> T {
        let started = Instant::now();
        self.unless(&|| started.elapsed() >= time, work)
    }

    /// The inquiry for an auxiliary question, which any one counterexample answers: it need not be the shortest, and
    /// the other objectives need no verdict.
    pub(crate) fn auxiliary(&self) -> Inquiry<'a> {
        Inquiry { settings: Settings { shortest: false, keep_going: false, ..self.settings.clone() }, ..self.clone() }
    }

    /// The inquiry for an auxiliary question that is not about the designs' equivalence. The user's choice of engines
    /// and depth does not apply to it, and its progress is not shown.
    pub(crate) fn with_all_engines(&self) -> Inquiry<'a> {
        let settings = Settings { methods: Method::SELECTABLE.into(), depth: None, ..self.auxiliary().settings };
        Inquiry { settings, is_shown: false, ..self.clone() }
    }

    pub(crate) fn submit(&self, job: Job, found: &mut dyn FnMut(&[Trace])) -> Result<Answer, JobError> {
        self.farm.solve(job, &|| self.is_stopped(), found)
    }

    /// Records a job's warnings, and whether the farm cancelled it or timed it out, which stops all other jobs.
    /// `Conclusion::Broken` becomes an error.
    pub(crate) fn conclude(&self, answer: Answer) -> Result<Answer, JobError> {
        answer.warnings.iter().for_each(|warning| self.warn(warning));
        match &answer.conclusion {
            Conclusion::Broken(why) => return Err(JobError::Internal(why.clone())),
            ended @ (Conclusion::Cancelled | Conclusion::TimedOut) if !self.is_stopped() => {
                self.notes.ended.get_or_init(|| ended.clone());
            }
            _ => {}
        }
        Ok(answer)
    }

    pub(crate) fn ask(&self, purpose: &str, safety: Safety) -> Result<Reply, Error> {
        if self.is_stopped() {
            return Ok(Reply::Unknown);
        }
        let root = Arc::new(Model::of(&safety));
        let answer = self.solve_plainly(purpose, &root)?;
        Inquiry::reply(purpose, safety, root, answer)
    }

    /// Solves a model as one job, which any one counterexample answers.
    pub(crate) fn solve_plainly(&self, purpose: &str, model: &Arc<Model>) -> Result<Answer, JobError> {
        self.conclude(self.submit(Job::new(purpose, model, &self.auxiliary().settings), &mut |_| {})?)
    }

    /// What an answer about `root`, which is the model of `safety`, says of all its objectives together.
    pub(crate) fn reply(purpose: &str, safety: Safety, root: Arc<Model>, answer: Answer) -> Result<Reply, Error> {
        let Answer { conclusion, standings, traces, proof: steps, .. } = answer;
        let earliest = standings.iter().filter_map(|standing| standing.failure).min_by_key(|failure| failure.cycle);
        match (conclusion, earliest) {
            (Conclusion::Contradiction(_), _) => Err(Error::Internal(format!("engines disagree on {purpose}"))),
            (_, Some(failure)) => {
                let trace = &traces[failure.trace.0];
                match root.failures(trace).first() {
                    Some(&(_, cycle)) => Ok(Reply::Fails(until(trace, cycle), failure.by)),
                    None => Err(Error::Internal(format!("the trace for {purpose} violates nothing"))),
                }
            }
            _ if standings.iter().all(|standing| standing.proved_by.is_some()) => {
                Ok(Reply::Holds(Arc::new(Proof { safety, root, steps })))
            }
            _ => Ok(Reply::Unknown),
        }
    }

    /// Why a job that was not stopped has left something undecided.
    pub(crate) fn undecided_reason(&self) -> &'static str {
        match self.settings.depth {
            Some(_) => "the engines found no answer within --depth",
            None => "the selected engines ran to their end without a proof or a counterexample",
        }
    }
}
