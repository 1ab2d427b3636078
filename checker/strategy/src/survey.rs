//! Decides `--notion all`: runs the notions in parallel. Where their implications are valid and no evidence is wanted,
//! each notion but `safe` stops as soon as another's verdict implies its own.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use lockstep_evidence::{Comparison, Finding};
use lockstep_notions::Notion::{self, Align, Cover, Delay, Fsm, PostReboot, Refine, Reset, Safe, Steady, Ternary};
use lockstep_notions::{Problem, Verdict};

use crate::race::{SetOnDrop, join, wait};
use crate::tuning::delay::DELAYS_TRIED;
use crate::tuning::race::{FIRST_NOTIONS, FIRST_NOTIONS_HEAD_START};
use crate::{Error, Inquiry, Outcome};

const NOTIONS: [Notion; 11] = [Reset, PostReboot, Fsm, Safe, Delay(1), Delay(2), Align, Ternary, Cover, Refine, Steady];

pub struct Row {
    pub notion: Notion,
    pub verdict: Verdict,
    /// The notion whose verdict implies this one, or `None` if this verdict was not inferred.
    pub follows_from: Option<Notion>,
    pub outcome: Outcome,
}

/// Every notion that `--notion all`, or a search for a delay, may decide.
pub fn searched_notions() -> impl Iterator<Item = Notion> {
    NOTIONS.into_iter().chain(DELAYS_TRIED.map(Delay))
}

impl Inquiry<'_> {
    /// Returns a row for each notion that the options allow. The notion of `problem`, which is `safe`, is always
    /// decided directly and never inferred from another.
    pub fn survey(&self, problem: &Arc<Problem>) -> Result<Vec<Row>, Error> {
        // A verdict that is only inferred has no evidence to check.
        let infers = problem.admits_implications() && !self.settings.certify;
        let holds = NOTIONS.map(|notion| (notion, OnceLock::<bool>::new()));
        let inference = |target: Notion| {
            let mut known =
                holds.iter().filter(|_| infers).filter_map(|(notion, holds)| Some((*notion, *holds.get()?)));
            known.find(|&(other, holds)| {
                other != target && if holds { other.implies(target) } else { target.implies(other) }
            })
        };
        let [has_failed, is_safe_over] = [(); 2].map(|()| AtomicBool::new(false));
        let decide = |problem: Arc<Problem>| {
            let notion = problem.options.notion;
            let mut inquiry = if notion == Safe { self.clone() } else { self.auxiliary() };
            (inquiry.is_shown, inquiry.has_rivals) =
                (notion == Safe, matches!(notion, Safe | Ternary | Cover) || !infers);
            let is_known = || notion != Safe && inference(notion).is_some();
            let outcome = inquiry.unless(&|| has_failed.load(Ordering::SeqCst), |inquiry| {
                if inquiry.is_stopped() {
                    return Ok(Outcome::open(&problem, inquiry.undecided_reason()));
                }
                let plan = inquiry.unless(&is_known, |planner| planner.plan(problem))?;
                let mut outcome = inquiry.decide_unless(plan, &is_known)?;
                // An inferred verdict could still be vacuous, so the vacuity check is made for this notion.
                if infers && !outcome.is_decided() && matches!(outcome.case.comparison, Comparison::Unknown) {
                    (outcome.case.comparison, outcome.compared) = inquiry.compare(&outcome.case.problem)?;
                }
                Ok::<_, Error>(outcome)
            });
            let outcome = outcome.inspect_err(|_| has_failed.store(true, Ordering::SeqCst))?;
            let verdict = outcome.case.verdict();
            if let Some((_, cell)) = holds.iter().find(|(listed, _)| *listed == notion && verdict != Verdict::Undecided)
            {
                cell.get_or_init(|| verdict != Verdict::Fails);
            }
            Ok::<_, Error>(outcome)
        };
        let outcomes = thread::scope(|scope| {
            let _ends_all = SetOnDrop(&has_failed);
            let others =
                NOTIONS.iter().filter(|&&notion| notion != Safe).filter_map(|&notion| problem.with_notion(notion).ok());
            let start = |other: Problem| {
                let head_start = if FIRST_NOTIONS.contains(&other.options.notion) {
                    Duration::ZERO
                } else {
                    FIRST_NOTIONS_HEAD_START
                };
                let (decide, is_safe_over) = (&decide, &is_safe_over);
                scope.spawn(move || {
                    wait(head_start, || is_safe_over.load(Ordering::SeqCst));
                    decide(Arc::new(other))
                })
            };
            let handles: Vec<_> = others.map(start).collect();
            let safe_outcome = decide(problem.clone());
            is_safe_over.store(true, Ordering::SeqCst);
            handles.iter().for_each(|handle| handle.thread().unpark());
            let others: Vec<_> = handles.into_iter().map(join).collect();
            [safe_outcome].into_iter().chain(others).collect::<Result<Vec<Outcome>, Error>>()
        })?;

        let mut rows = Vec::new();
        for outcome in outcomes {
            let (notion, direct) = (outcome.case.problem.options.notion, outcome.case.verdict());
            let (verdict, follows_from) = match inference(notion) {
                Some((other, holds)) if direct != Verdict::Undecided && holds == (direct == Verdict::Fails) => {
                    return Err(Error::Internal(format!("the verdicts on {notion} and {other} contradict each other")));
                }
                Some((other, true)) if direct == Verdict::Undecided && notion != Safe => {
                    (outcome.case.verdict_on(&[Finding::Holds]), Some(other))
                }
                Some((other, false)) if direct == Verdict::Undecided && notion != Safe => (Verdict::Fails, Some(other)),
                _ => (direct, None),
            };
            rows.push(Row { notion, verdict, follows_from, outcome });
        }
        rows.sort_by_key(|row| NOTIONS.iter().position(|&notion| notion == row.notion));
        Ok(rows)
    }
}
