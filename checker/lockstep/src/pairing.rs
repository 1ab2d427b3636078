//! Finds the correspondence of two loaded designs, and with it the parts of the question that the user has left to
//! Lockstep: the reset of `--reset auto`, and the pairs at which `combinational` cuts.

use std::sync::Arc;

use lockstep_correspondence::{Correspondence, find_opening};
use lockstep_notions::{Error, Notion, Options, Problem};

/// A problem in its final form.
pub(crate) struct Paired {
    pub problem: Arc<Problem>,
    /// `None` for a model's properties, and with streams.
    pub correspondence: Option<Arc<Correspondence>>,
    /// The flags that `--reset auto` has come to.
    pub reset: Option<String>,
}

/// The options under which designs are loaded whose reset is yet to be found: without those that need opening cycles.
pub(crate) fn before_reset(asked: &Options) -> Options {
    let notion = if asked.notion == Notion::PostReboot { Notion::Reset } else { asked.notion };
    let release = if asked.resets.is_empty() { 0 } else { asked.release };
    Options {
        notion,
        release,
        from_cycle: asked.from_cycle.max(u32::from(!asked.reset_clocks.is_empty())),
        ..asked.clone()
    }
}

impl Paired {
    /// For a problem whose options are final already.
    pub fn of(problem: Arc<Problem>, stop: &(dyn Fn() -> bool + Sync)) -> Paired {
        // With streams the designs run out of step, so no flops correspond cycle by cycle.
        let correspondence =
            (problem.is_equivalence() && problem.options.streams.is_empty()).then(|| match problem.options.notion {
                Notion::Combinational => Correspondence::of_ties(&problem, &problem.tied_flops()),
                _ => Correspondence::find(&problem, stop),
            });
        Paired { problem, correspondence: correspondence.map(Arc::new), reset: None }
    }

    /// `with_reset` has the user's options if the problem was loaded under `before_reset` of them.
    pub fn find(
        problem: Arc<Problem>,
        with_reset: Option<Options>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<Paired, Error> {
        let reset = with_reset.as_ref().map(|_| String::new());
        if problem.options.notion == Notion::Combinational {
            let ties = Some(Correspondence::find(&problem, stop).cut_points(&problem));
            let is_same = ties == problem.options.ties;
            let cut =
                if is_same { problem } else { Arc::new(problem.recast(Options { ties, ..problem.options.clone() })?) };
            return Ok(Paired { reset, ..Paired::of(cut, stop) });
        }
        let paired = Paired { reset, ..Paired::of(problem, stop) };
        let Some((asked, correspondence)) =
            with_reset.filter(|asked| asked.notion.takes_opening()).zip(paired.correspondence.as_ref())
        else {
            return Ok(paired);
        };
        let needs_cycle = asked.notion == Notion::PostReboot || !asked.reset_clocks.is_empty();
        let opening =
            find_opening(&paired.problem, correspondence, u32::from(needs_cycle && asked.opening() == 0), stop);
        let mut options = opening.applied_to(&paired.problem, asked);
        // Loading has settled these.
        let Options { statements, source_assumptions, source_assertions, memories, .. } =
            paired.problem.options.clone();
        options = Options { statements, source_assumptions, source_assertions, memories, ..options };
        // Designs with no reset have nothing to release.
        options.release *= u32::from(!options.resets.is_empty());
        let (flags, mut problem) = (opening.flags(&paired.problem), paired.problem.recast(options)?);
        problem.warnings.extend(opening.only_waits().then(|| {
            format!(
                "--reset auto finds no reset. The designs are out of step at first, so it \
                 leaves cycles uncompared: {flags}"
            )
        }));
        Ok(Paired { reset: Some(flags), problem: Arc::new(problem), ..paired })
    }
}
