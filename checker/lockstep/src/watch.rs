//! Watches whether a long check advances, and says what its compare points show and what is stuck.

use std::sync::Arc;
use std::time::Duration;

use lockstep_correspondence::{Correspondence, Standing};
use lockstep_notions::Problem;

use crate::events::{PointCounts, Progress};
use crate::report::points::Points;
use crate::report::terms::counted;

/// The points that do not pass are named once they have stayed the same for this long.
const LISTING_DELAY: Duration = Duration::from_secs(2);
/// A check is stuck if nothing has been decided or simplified for this long. It is told again after twice as long.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Default)]
pub(crate) struct Watch {
    points: Option<(Arc<Problem>, Correspondence)>,
    pub counts: Option<PointCounts>,
    /// When the counts last changed, unless the points have been named since.
    unlisted_since: Option<Duration>,
    progress: Option<Progress>,
    advanced: Duration,
    /// How often the check has been said to be stuck since it last advanced.
    complaints: u32,
}

impl Watch {
    pub fn see_points(&mut self, problem: &Arc<Problem>, listed: &Correspondence, now: Duration) {
        let [passing, failing, open] = [Standing::Passing, Standing::Failing, Standing::Open]
            .map(|standing| listed.count_written(problem, standing));
        let counts =
            Some(PointCounts { passing, failing, open, unmatched: listed.unmatched.iter().map(Vec::len).sum() });
        if std::mem::replace(&mut self.counts, counts) != counts {
            (self.points, self.unlisted_since) = (Some((problem.clone(), listed.clone())), Some(now));
            (self.advanced, self.complaints) = (now, 0);
        }
    }

    /// A greater depth is no advance: bounded model checking gains depth for ever, and proves nothing by it.
    pub fn see_progress(&mut self, progress: &Progress, now: Duration) {
        let state = |progress: &Progress| (progress.decided, progress.flops, progress.gates);
        if self.progress.as_ref().map(state) != Some(state(progress)) {
            (self.advanced, self.complaints) = (now, 0);
        }
        self.progress = Some(progress.clone());
    }

    fn listing(&self) -> Option<String> {
        let points = self.points.as_ref().map(|(problem, listed)| Points::of(problem, listed))?;
        let lists = points.flaws().into_iter().map(|(kind, names)| format!("\n  {kind}: {names}"));
        Some(format!("compare points: {}{}", points.counts(), String::from_iter(lists)))
    }

    /// The note that is due, if any is. A check with a timeout is never said to be stuck, since it will end by itself.
    pub fn note(&mut self, now: Duration, has_timeout: bool) -> Option<String> {
        let has_flaws = self.counts.is_some_and(|counts| counts.failing + counts.unmatched > 0);
        if self.unlisted_since.take_if(|since| has_flaws && now >= *since + LISTING_DELAY).is_some() {
            return self.listing();
        }
        let idle = now.saturating_sub(self.advanced);
        if has_timeout
            || self.counts.is_none() && self.progress.is_none()
            || idle < PATIENCE * (1 << self.complaints.min(20))
        {
            return None;
        }
        self.complaints += 1;
        let engines = self.progress.as_ref().map(|Progress { objectives, decided, depth, flops, gates, .. }| {
            let [flops, gates] = [counted(*flops, "flop"), counted(*gates, "gate")];
            format!(
                "\n{} of {objectives} undecided, on {flops} and {gates}; no failure in {depth} cycles",
                objectives.saturating_sub(*decided)
            )
        });
        let listing = self.listing().map(|listing| format!("\n{listing}"));
        Some(format!(
            "stuck: nothing has been decided or simplified for {} s. The check has no --timeout; an \
             interrupt ends it with a report{}",
            idle.as_secs(),
            String::from_iter(engines.into_iter().chain(listing))
        ))
    }
}

#[test]
fn a_check_is_stuck_when_only_its_depth_grows_and_it_has_no_timeout() {
    let (mut watch, at) = (Watch::default(), Duration::from_secs);
    let progress = |decided, depth| Progress {
        objectives: 5,
        decided,
        depth,
        flops: 7,
        gates: 9,
        engines: Vec::new(),
        points: None,
    };
    assert_eq!(watch.note(at(100), false), None);
    watch.see_progress(&progress(2, 1), at(100));
    watch.see_progress(&progress(2, 40), at(129));
    assert_eq!((watch.note(at(129), false), watch.note(at(130), true)), (None, None));
    let note = watch.note(at(130), false).unwrap();
    assert!(
        note.contains("for 30 s")
            && note.ends_with("3 of 5 undecided, on 7 flops and 9 gates; no failure in 40 cycles"),
        "{note}"
    );
    assert!(watch.note(at(159), false).is_none() && watch.note(at(160), false).is_some());
    watch.see_progress(&progress(3, 40), at(200));
    assert!(watch.note(at(229), false).is_none() && watch.note(at(230), false).is_some());
}
