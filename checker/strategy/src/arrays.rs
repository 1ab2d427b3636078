//! The strategy for designs with arrays. The miter begins by recalling no earlier access, which proves designs that use
//! a memory alike in every cycle. Each spurious counterexample makes it recall as little more as rules that out. A
//! rival looks for a real difference meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lockstep_evidence::Replay;
use lockstep_netlist::Trace;
use lockstep_notions::{Options, Problem, Recall};
use lockstep_task::Method;

use crate::inquiry::Reply;
use crate::race::Rival;
use crate::tuning::arrays as tuning;
use crate::{Error, Inquiry, Outcome};

/// Whether some bad state of the miter is true in some cycle of the trace. A folded miter fails after the opening
/// cycles for what happens in them.
fn goes_wrong(problem: &Problem, trace: &Trace) -> bool {
    trace.run(&problem.safety.aig).any(|values| problem.safety.bads.iter().any(|&bad| values.value(bad)))
}

/// The options of the smallest miter that does not have this spurious counterexample, if there is one. The trace must
/// be as the engine has found it, since a replay corrects the words that are read.
pub(crate) fn deeper_recall(problem: &Problem, trace: &Trace) -> Option<Options> {
    let Recall { reads, writes, preloads } = goes_wrong(problem, trace).then_some(problem.options.recall)?;
    // Each bit of a number says whether one of the four depths grows.
    let mut choices =
        Vec::from_iter((1..16u32).flat_map(|choice| (1..=tuning::MAX_RECALL).map(move |more| (choice, more))));
    choices.sort_by_key(|&(choice, more)| choice.count_ones() * more);
    let deeper = choices.into_iter().map(|(choice, more)| {
        let grown = |depths: [u32; 2], first: u32| {
            [0, 1].map(|side| depths[side] + more * (choice >> (first + side as u32) & 1))
        };
        Recall { writes: grown(writes, 0), reads: grown(reads, 2), preloads }
    });
    let rules_out = |recall: Recall| {
        let other = problem.recast(Options { recall, ..problem.options.clone() }).ok()?;
        (!goes_wrong(&other, &other.trace_from(problem, trace))).then_some(other.options)
    };
    // A deeper recall would only put off the loss of a word that the impl writes at power-up.
    if !preloads && let Some(options) = rules_out(Recall { reads, writes, preloads: true }) {
        return Some(options);
    }
    // Recalling more never adds a run, so if the most does not help, nothing does.
    rules_out(Recall { reads: [tuning::MAX_RECALL; 2], writes: [tuning::MAX_RECALL; 2], preloads })?;
    deeper
        .filter(|recall| recall.reads.iter().chain(&recall.writes).all(|&depth| depth <= tuning::MAX_RECALL))
        .find_map(rules_out)
}

/// The recall with which a search for a difference remembers this many writes at each port.
pub(crate) fn search_recall(writes: u32) -> Recall {
    Recall { writes: [writes; 2], ..Recall::default() }
}

/// The result of one search.
enum Sought {
    Difference(Box<Outcome>),
    /// No difference shows in the words that it remembers.
    Nothing,
    Unknown,
}

impl Inquiry<'_> {
    /// The rival that looks for a real difference, remembering ever more writes. If the memories could be flops, it
    /// ends soon after the main strategy has.
    pub(crate) fn array_search<'p>(&self, problem: &'p Arc<Problem>, has_ended: &'p AtomicBool) -> Option<Rival<'p>> {
        let can_be_flops = problem.reading.arrays.iter().all(|array| array.sides[0].shape.fits_in_flops());
        let work = move |racer: &Inquiry| {
            let mut searcher = racer.clone();
            searcher
                .settings
                .methods
                .retain(|method| matches!(method, Method::Simulate | Method::Bmc | Method::Strengthen));
            for writes in tuning::SEARCH_DEPTHS {
                let reply =
                    searcher.within(tuning::SEARCH_TIME * writes, |limited| limited.search_arrays(problem, writes))?;
                let is_pointless = can_be_flops || matches!(reply, Sought::Nothing) && writes >= tuning::ENOUGH_WRITES;
                match reply {
                    Sought::Difference(outcome) => return Ok(Some(*outcome)),
                    _ if racer.is_stopped() || is_pointless && has_ended.load(Ordering::SeqCst) => break,
                    _ => {}
                }
            }
            Ok(None)
        };
        problem.has_arrays().then(|| Rival { head_start: tuning::SEARCH_HEAD_START, work: Box::new(work) })
    }

    fn search_arrays(&self, problem: &Arc<Problem>, writes: u32) -> Result<Sought, Error> {
        let search = problem.array_search(search_recall(writes))?;
        let encoded = search.encode(&self.plain_encoding(&search))?;
        let (trace, engine) = match self.ask("a difference behind a memory", encoded.safety.clone())? {
            Reply::Fails(trace, engine) => (trace, engine),
            Reply::Holds(_) => return Ok(Sought::Nothing),
            Reply::Unknown => return Ok(Sought::Unknown),
        };
        let replay = Replay::run(problem, problem.trace_from(&search, &encoded.restore(&search, &trace)))?;
        Ok(Outcome::of_replay(problem, replay, Some(engine))
            .map_or(Sought::Unknown, |outcome| Sought::Difference(Box::new(outcome))))
    }
}
