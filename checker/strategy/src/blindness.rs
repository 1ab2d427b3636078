//! An encoding is *blind* if it starts the spec in a state that leaves an output X for ever, where other states do not.
//! An X in the spec matches any value, so any impl would pass. Simulation weeds out most such encodings before any work
//! is spent on them, and an output holds only once `Problem::choice_obligation` is proved.

use std::sync::Arc;

use lockstep_evidence::{Finding, Proof};
use lockstep_netlist::{Lit, splat};
use lockstep_notions::{Encoding, Guess, Problem, Side};
use lockstep_task::Model;

use crate::guess::Function;
use crate::inquiry::Reply;
use crate::stimulus::Stimuli;
use crate::tuning::blindness::{BLINDNESS_CYCLES, MIN_KNOWN_SAMPLES};
use crate::{Error, Inquiry, Outcome};

const UNPROVED: &str = "the start state that was chosen for the spec may hide a difference behind an X";
/// This advice is a warning and not the outcome's `reason`, because a time or memory limit may yet replace the reason.
const ADVICE: &str = "the outputs agree for a start state of the spec, but it was not shown that this state hides no \
    difference behind an X. If flops have been renamed, use --map. If synthesis has removed some, --reset may help, \
    and --trust-start takes the state on trust";
const QUESTION: &str = "the outputs agree; checking that the spec's start state hides no difference behind an X \
    (--trust-start skips this)";

impl Inquiry<'_> {
    /// Proves that no output holds merely because the spec's chosen start state leaves it X, and returns the proof if
    /// one is needed. If it is needed and not found, the outputs that held become undecided. It is not even tried if
    /// some output does not hold, unless `keep_going` is set.
    pub(crate) fn prove_choice(&self, outcome: &mut Outcome, encoding: &Encoding) -> Result<Option<Arc<Proof>>, Error> {
        let (problem, findings) = (&outcome.case.problem, &mut outcome.case.findings);
        let holds: Vec<bool> = findings.iter().map(|&finding| finding == Finding::Holds).collect();
        let Some(obligation) = problem.choice_obligation(encoding, &holds)? else { return Ok(None) };
        // If some output differs or is undecided, the proof cannot change the verdict, so the proof is skipped unless
        // every output needs a verdict.
        let is_wanted = !holds.contains(&false) || self.settings.keep_going;
        if is_wanted && !self.is_stopped() {
            let model = Arc::new(Model::of(&obligation.safety));
            let whole = |inquiry: &Inquiry| inquiry.solve_plainly(QUESTION, &model);
            let (root, answer) = self.with_all_engines().solve_choice(problem, (&obligation, &model), whole)?;
            if let Reply::Holds(proof) = Inquiry::reply(QUESTION, obligation.safety, root, answer)? {
                return Ok(Some(proof));
            }
        }
        findings.iter_mut().filter(|finding| **finding == Finding::Holds).for_each(|finding| *finding = Finding::Open);
        if is_wanted {
            outcome.reason = UNPROVED.into();
            if self.is_shown {
                self.warn(ADVICE);
            }
        }
        Ok(None)
    }

    /// Whether simulation finds an output that is often known from random start states of the spec, but always X from
    /// the start state that the encoding chooses. It is false, with no simulation, if all flops that decide where an X
    /// arises are tied to namesakes.
    pub(crate) fn is_blind(&self, problem: &Problem, encoding: &Encoding) -> bool {
        if !problem.may_choose_unknowns() {
            return false;
        }
        let (spec, implementation) = (&problem.designs[0], &problem.designs[1]);
        let mut stimuli = Stimuli::new(problem.inputs.len(), self.settings.seed);
        let mut random = |side| {
            problem
                .inits(side)
                .into_iter()
                .map(|init| init.map_or_else(|| stimuli.uniform()[0], splat))
                .collect::<Vec<u64>>()
        };
        let (free, impl_state) = (random(Side::Spec), random(Side::Impl));
        let function = match encoding {
            Encoding::Folded(guess) => Function::of(problem, guess),
            _ => Function::of(problem, &Guess::default()),
        };
        let values = implementation.evaluate(&impl_state, &vec![0; problem.inputs.len()]);
        let links = function.links.iter().zip(problem.inits(Side::Spec));
        let mut chosen: Vec<u64> = links
            .map(|(link, init)| init.map_or(function.value(&values, link.map_or(Lit::FALSE, |link| link.0)), splat))
            .collect();
        problem
            .tied_flops()
            .iter()
            .for_each(|tie| chosen[tie.spec] = impl_state[tie.implementation] ^ splat(tie.inverted));

        let (mut states, mut known) = ([free, chosen], vec![[0; 2]; problem.outputs.len()]);
        for cycle in 0..problem.opening + BLINDNESS_CYCLES {
            let words = stimuli.next_cycle().enumerate();
            let inputs: Vec<u64> =
                words.map(|(input, &[word])| problem.forced(input, cycle).map_or(word, splat)).collect();
            for (run, state) in states.iter_mut().enumerate() {
                let values = spec.evaluate(state, &inputs);
                for (counts, output) in
                    known.iter_mut().zip(&problem.outputs).filter(|_| cycle >= problem.opening + BLINDNESS_CYCLES / 2)
                {
                    counts[run] += values.value(output.unknown).count_zeros();
                }
                *state = spec.netlist.aig.next_state(&values);
            }
        }
        known.iter().any(|&[freely, as_chosen]| freely >= MIN_KNOWN_SAMPLES && as_chosen == 0)
    }
}
