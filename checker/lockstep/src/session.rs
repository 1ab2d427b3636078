//! From a loaded problem to its report: has the notion decided, the evidence checked, the cache updated and the files
//! written.

use std::path::Path;
use std::time::{Duration, Instant};

use lockstep_correspondence::Correspondence;
use lockstep_evidence::{write_testbench, write_vcd};
use lockstep_notions::{self as notions, Verdict};
use lockstep_strategy::{self as strategy, Board, Inquiry, LemmaStanding, Outcome, Plan, Row};
use lockstep_task::{Conclusion, Method, ModelChecker, Monitor};

use crate::cache::Review;
use crate::error::{Error, catch_crash};
use crate::evidence;
use crate::limits::Stop;
use crate::prepare::Prepared;
use crate::report::Report;
use crate::report::build::{RunFacts, build};
use crate::request::{Extras, Request, Save};
use crate::results::Results;
use crate::supervise::Supervisor;
use crate::words::Notion;

/// Each set of options that might make a failing check pass is tried for this long, plus the time that the check has
/// taken divided by `HINT_TIME_DIVISOR`.
const HINT_TIME: Duration = Duration::from_millis(500);
const HINT_TIME_DIVISOR: u32 = 4;

pub(crate) struct Session<'a> {
    notion: Notion,
    save: &'a Save,
    extras: &'a Extras,
    supervisor: &'a Supervisor,
    prepared: &'a Prepared,
    board: Option<Board>,
}

impl<'a> Session<'a> {
    pub fn new(request: &'a Request, supervisor: &'a Supervisor, prepared: &'a Prepared) -> Session<'a> {
        Session::of(request.notion, (&request.save, &request.extras), supervisor, prepared)
    }

    pub fn of(
        notion: Notion,
        (save, extras): (&'a Save, &'a Extras),
        supervisor: &'a Supervisor,
        prepared: &'a Prepared,
    ) -> Session<'a> {
        let (problem, reporter) = (prepared.paired.problem.clone(), supervisor.reporter.clone());
        let observer = move |listed: &Correspondence| reporter.show_points(&problem, listed);
        let board =
            prepared.paired.correspondence.clone().map(|found| Board::new(found, prepared.precedence, observer));
        Session { notion, save, extras, supervisor, prepared, board }
    }

    fn error(&self, error: strategy::Error) -> Error {
        match error {
            strategy::Error::Internal(why) => Error::Internal(why),
            strategy::Error::Usage(why) => Error::Usage(why),
            strategy::Error::Farm(why) => Error::Cluster(why),
            strategy::Error::Disagreement { about, cases } => {
                evidence::disagreement(&about, &cases, self.save.evidence.as_deref())
            }
        }
    }

    fn with_inquiry<T>(&self, farm: &dyn ModelChecker, work: impl FnOnce(&Inquiry) -> T) -> T {
        let Prepared { cuts, cache, settings, recorded, .. } = self.prepared;
        let stop = || self.supervisor.limits.reached().is_some();
        let inquiry = Inquiry::new(farm, cuts.as_ref(), settings.clone(), &stop)
            .with_board(self.board.as_ref())
            .with_recording(recorded);
        work(&if cache.is_some() { inquiry.with_labels() } else { inquiry })
    }

    /// Chooses the check's first job. The plan has none if the request stands for several notions.
    pub fn plan(&self, farm: &dyn ModelChecker) -> Result<Plan, Error> {
        let problem = self.prepared.paired.problem.clone();
        if self.notion.single().is_none() {
            return Ok(Plan::with(problem, None));
        }
        let plan = self.supervisor.abandonable(|| self.with_inquiry(farm, |inquiry| inquiry.plan(problem)))?;
        plan.map_err(|error| self.error(error))
    }

    /// Decides the request, through the cache if there is one. `planned` is shown each plan before its first job.
    pub fn decide(&self, farm: &dyn ModelChecker, planned: &dyn Fn(&Plan)) -> Result<Results, Error> {
        let attempt = |farm: &dyn ModelChecker| self.follow(farm, self.plan(farm).inspect(planned)?);
        let Some(cache) = &self.prepared.cache else { return attempt(farm) };
        let farm = &cache.in_front_of(farm);
        // This runs twice at most, since the second pass reuses no stored proof.
        loop {
            if let Review::Stands(results) = cache.review(catch_crash(|| attempt(farm)))? {
                return Ok(*results);
            }
        }
    }

    /// Follows a plan to its results. If the request asks for it, this also checks and saves the evidence, and looks
    /// for a hint: options under which a failing check would pass.
    pub fn follow(&self, farm: &dyn ModelChecker, plan: Plan) -> Result<Results, Error> {
        self.with_inquiry(farm, |inquiry| {
            let (problem, started) = (plan.problem.clone(), Instant::now());
            let found =
                self.supervisor.abandonable(|| inquiry.while_listing(&problem, || self.search(inquiry, plan)))?;
            let (mut outcome, survey, hint) = found.map_err(|error| self.error(error))?;
            let spent = started.elapsed();
            let limits = &self.supervisor.limits;
            let stop = limits.reached().or((inquiry.ended() == Some(&Conclusion::TimedOut)).then_some(Stop::Timeout));
            let cut_short = stop.map(Stop::reason).or(inquiry.ended().map(|_| "the job was cancelled"));
            if let Some(reason) = cut_short.filter(|_| !outcome.case.all_hold()) {
                outcome.reason = reason.into();
            }
            let mut warnings = [outcome.case.problem.warnings.clone(), inquiry.warnings()].concat();
            let (mut lemmas, texts) = (inquiry.lemmas(), &problem.options.lemmas);
            lemmas.resize(texts.len(), LemmaStanding(Verdict::Undecided, None));
            warnings.extend(texts.iter().zip(&lemmas).filter_map(|(text, &LemmaStanding(_, cycle))| {
                Some(format!("--lemma `{text}` is false in cycle {}, and is not used", cycle?))
            }));
            let shortest = self.prepared.settings.shortest.then_some(outcome.is_shortest);
            if shortest == Some(false) && outcome.case.verdict() == Verdict::Fails {
                warnings.push(format!("there may be a shorter trace: {}", self.why_not_shortest(&outcome, cut_short)));
            }
            let hint_time = HINT_TIME + limits.elapsed() / HINT_TIME_DIVISOR;
            let (listed, suspects) = Default::default();
            let mut results = Results {
                outcome,
                survey,
                lemmas,
                shortest,
                hint,
                listed,
                suspects,
                warnings,
                stop,
                is_checked: false,
            };
            if let Some(folder) = &self.save.evidence {
                self.supervisor.reporter.announce("checking the evidence");
                evidence::check_and_save(&mut results, folder, limits)?;
            }
            inquiry.finish_listing(&results.outcome, spent);
            (results.listed, results.suspects) =
                (self.board.as_ref().map(Board::listed), inquiry.suspects(&results.outcome));
            let wants_hint = self.extras.wants_hint && cut_short.is_none() && results.hint.is_none();
            match wants_hint.then(|| inquiry.advise(&results.outcome, hint_time)) {
                // A farm that fails while it looks for a hint is no reason to lose the verdict.
                Some(Err(strategy::Error::Farm(_) | strategy::Error::Usage(_))) | None => {}
                Some(hint) => results.hint = hint.map_err(|error| self.error(error))?,
            }
            Ok(results)
        })
    }

    /// Returns the outcome, the rows of `Notion::All`, and the flags of a reset under which the check would pass.
    fn search(&self, inquiry: &Inquiry, plan: Plan) -> Result<(Outcome, Vec<Row>, Option<String>), strategy::Error> {
        Ok(match self.notion {
            Notion::AnyDelay => (inquiry.find_delay(&plan.problem)?, Vec::new(), None),
            Notion::All => {
                let rows = inquiry.survey(&plan.problem)?;
                let safe = rows.iter().find(|row| row.notion == notions::Notion::Safe);
                (safe.expect("`safe` suits any options").outcome.clone(), rows, None)
            }
            _ => {
                let (outcome, hint) = inquiry.with_reset_hint(&plan.problem.clone(), |inquiry| inquiry.decide(plan))?;
                (inquiry.audit(outcome)?, Vec::new(), hint)
            }
        })
    }

    fn why_not_shortest(&self, outcome: &Outcome, cut_short: Option<&str>) -> String {
        let (problem, asked) = (&outcome.case.problem, self.notion);
        if problem.options.notion.is_about_all_states() || asked == Notion::AnyDelay {
            format!("--notion {asked} has no earliest cycle")
        } else if cut_short.is_none() && problem.guesses_start() && outcome.case.refutation.is_some() {
            "earlier ones were found only against guesses of the spec's state".into()
        } else {
            outcome.reason.clone()
        }
    }

    /// Writes the traces and the aligning sequence that are asked for, makes the report, and updates the cache's stored
    /// report. The observer gets the warnings that have arisen since the designs were loaded.
    pub fn finish(&self, results: Results) -> Result<Report, Error> {
        let (Supervisor { limits, reporter, .. }, cache) = (self.supervisor, self.prepared.cache.as_ref());
        self.save_files(&results)?;
        let point_time = self.board.as_ref().map(Board::time).filter(|time| !time.is_zero());
        reporter.add_engine_times(&point_time.map(|time| (Method::Strengthen, time)).into_iter().collect());
        let facts = RunFacts {
            reset: self.prepared.paired.reset.clone(),
            asked: self.notion,
            is_diff: self.prepared.is_diff,
            keeps_going: self.prepared.settings.keep_going,
            rooms: [&self.extras.excerpt, &self.extras.waveform].map(Option::as_ref),
            usage: cache.map(|cache| cache.usage()),
            engine_times: reporter.engine_times(),
        };
        let mut report = build(&results, facts);
        if let Some(cache) = cache {
            cache.keep_report(&report);
            report.warnings.extend(cache.write_warning());
        }
        report.warnings[results.problem().warnings.len()..].iter().for_each(|warning| reporter.warn(warning));
        report.seconds = crate::report::seconds(limits.elapsed());
        self.supervisor.free_later((results, self.prepared.paired.problem.clone()));
        Ok(report)
    }

    fn save_files(&self, results: &Results) -> Result<(), Error> {
        let save = |path: &Path, what: &str, bytes: Option<Vec<u8>>| match bytes {
            Some(bytes) => {
                std::fs::write(path, bytes).map_err(|error| Error::Usage(format!("{}: {error}", path.display())))
            }
            None => {
                if path.is_file() {
                    self.supervisor
                        .reporter
                        .warn(&format!("there is no {what}, so {} is left as it was", path.display()));
                }
                Ok(())
            }
        };
        let case = &results.outcome.case;
        let failure = case.first_failure();
        let violation = || case.audit.as_ref().and_then(|audit| Some((&*audit.stage, audit.replays.first()?)));
        let run = failure.map(|(_, _, replay)| (results.problem(), replay)).or_else(violation);
        let Save { vcd, witness, testbench, sequence, .. } = self.save;
        let bench = || failure.map(|(_, cycle, replay)| write_testbench(results.problem(), replay, cycle));
        testbench.iter().try_for_each(|path| save(path, "trace", bench()))?;
        vcd.iter().try_for_each(|path| save(path, "trace", run.map(|(problem, replay)| write_vcd(problem, replay))))?;
        witness.iter().try_for_each(|path| save(path, "trace", run.map(|(_, replay)| replay.witness())))?;
        let text = || results.aligning_sequence().map(|sequence| format!("{sequence}\n").into_bytes());
        sequence.iter().try_for_each(|path| save(path, "aligning sequence", text()))
    }
}

#[cfg(test)]
mod tests {
    use lockstep_embedded::Embedded;

    use super::*;
    use crate::limits::{Cancel, Limits};
    use crate::prepare::{Preparation, prepare};
    use crate::supervise::{LOCAL_GRACE, Supervision};
    use crate::{Farm, check};

    #[test]
    fn a_crash_retracts_the_cached_proofs_of_its_designs() {
        let folder = tempfile::tempdir().unwrap();
        let request = |spec: &str| {
            let paths = [spec, "impl.bench"].map(|name| folder.path().join(name));
            std::fs::write(&paths[0], "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nn = NAND(a, b)\ny = AND(n, a)\n").unwrap();
            std::fs::write(&paths[1], "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nn = NOT(b)\ny = AND(n, a)\n").unwrap();
            Request { cache: Some(folder.path().join("cache")), ..Request::equivalence(&paths[0], &paths[1]) }
        };
        // Each check has a new file name, so that it finds the earlier proofs but no stored report.
        let is_cached = |spec| check(&request(spec), &Farm::Local, |_| {}, &Cancel::new()).unwrap().cached;
        assert!(!is_cached("first.bench") && is_cached("second.bench"));

        let (crashing, limits) = (request("third.bench"), Limits::start(None, None, &Cancel::new()).unwrap());
        let work = move |supervisor: &Supervisor| {
            let Preparation::Ready(prepared) = prepare(&crashing, supervisor)? else { return Ok(()) };
            let farm = Embedded::start(Some(1), supervisor.reporter.clone())?;
            Session::new(&crashing, supervisor, &prepared).decide(&farm, &|_| panic!("on purpose")).map(drop)
        };
        let supervision =
            Supervision { limits, grace: LOCAL_GRACE, progress_interval: Duration::MAX, observer: &mut |_| {} };
        assert!(matches!(supervision.run(work, |_, _| ()), Err(Error::Internal(_))));
        assert!(!is_cached("fourth.bench"));
    }
}
