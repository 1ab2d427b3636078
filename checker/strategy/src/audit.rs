//! Decides the user's design properties, and any constraints that the proof of equivalence has not already proved.

use std::sync::Arc;

use lockstep_evidence::{Audit, Finding, Proof, Replay};
use lockstep_notions::{Argument, Encoding, Guess, Problem, Verdict};
use lockstep_task::{Conclusion, Job, Settings};

use crate::labels::labels;
use crate::sliced::{Sliced, constraints};
use crate::{EncodedJob, Error, Inquiry, Outcome};

impl Outcome {
    /// The verdict on a property or constraint in one design, and the cycle in which it fails, if it does. `side` is 0
    /// for the spec and 1 for the impl.
    pub fn statement(&self, statement: usize, side: usize) -> (Verdict, Option<u32>) {
        let proved =
            self.slices.iter().flat_map(|tally| constraints(&self.case.problem).zip(&tally.counts.constraints));
        let is_lemma = proved.into_iter().any(|((position, _), &is_proved)| position == statement && is_proved);
        match self.case.audit.as_ref().map(|audit| audit.findings[2 * statement + side]) {
            Some(Finding::Fails { cycle, .. }) => (Verdict::Fails, Some(cycle)),
            Some(Finding::Holds) => (Verdict::Holds, None),
            _ => (if is_lemma { Verdict::Holds } else { Verdict::Undecided }, None),
        }
    }

    /// A message about a constraint that is not proved, if there is one. The constraint that fails earliest is chosen.
    fn broken_constraint(&self) -> Option<String> {
        let goals = constraints(&self.case.problem)
            .flat_map(|(position, constraint)| [0, 1].map(|side| (constraint, side, self.statement(position, side))));
        let (statement, side, (_, cycle)) = goals
            .filter(|(.., (verdict, _))| *verdict != Verdict::Holds)
            .min_by_key(|(.., (_, cycle))| cycle.unwrap_or(u32::MAX))?;
        let (design, opening) =
            (["spec", "impl"][side], self.case.audit.as_ref().map_or(0, |audit| audit.stage.opening));
        Some(match cycle {
            None => format!("the {statement} was not proved"),
            Some(0) => format!("the {statement} is false in a start state of the {design}"),
            Some(cycle) if cycle == opening => {
                format!("the reboot does not reach the {statement}: it is false in the {design} in cycle {cycle}")
            }
            Some(cycle) => format!("the {statement} is false in the {design} in cycle {cycle}"),
        })
    }
}

impl Inquiry<'_> {
    /// Decides the properties and constraints that are still open, provided that the designs are equivalent, or differ
    /// and `keep_going` is set. If a constraint stays unproved, a verdict of equivalence is withdrawn, even if its
    /// proof did not need that constraint.
    pub fn audit(&self, mut outcome: Outcome) -> Result<Outcome, Error> {
        let (problem, verdict) = (outcome.case.problem.clone(), outcome.case.verdict());
        let is_open = |goal: &usize| outcome.statement(goal / 2, goal % 2).0 != Verdict::Holds;
        let wanted: Vec<usize> = (0..2 * problem.options.statements.len()).filter(is_open).collect();
        let is_worthwhile = verdict == Verdict::Holds || verdict == Verdict::Fails && self.settings.keep_going;
        let argument = outcome.case.argument.as_ref().map(|(argument, _)| argument);
        if !wanted.is_empty()
            && is_worthwhile
            && !self.is_stopped()
            && let Ok(stage) = problem.stage(argument)
        {
            self.announce("proving the constraints, properties and assertions");
            let stage = stage.map_or(problem.clone(), Arc::new);
            outcome.case.audit = Some(self.decide_goals(&problem, stage, argument, &wanted)?);
        }
        if let Some(why) = outcome.broken_constraint().filter(|_| verdict == Verdict::Holds) {
            outcome.case.findings.fill(Finding::Open);
            (outcome.case.argument, outcome.reason) = (None, format!("{why}. The outputs agree without it"));
        }
        Ok(outcome)
    }

    fn decide_goals(
        &self,
        problem: &Arc<Problem>,
        stage: Arc<Problem>,
        argument: Option<&Argument>,
        wanted: &[usize],
    ) -> Result<Audit, Error> {
        // The cuts hold when the spec's start state is chosen to match the impl's, but need not on `stage`, where it is
        // free. So the goals are proved under the choice, provided that it still gives every start state of the spec's
        // flops that they depend on.
        let chosen = match argument {
            Some(Argument::Direct { encoding, .. }) if problem.guesses_start() => {
                problem.covering(encoding).map(|covering| (encoding.clone(), covering))
            }
            _ => None,
        };
        let (encoded_problem, encodings) = match &chosen {
            Some((encoding, _)) => (problem, vec![encoding.clone()]),
            None if stage.can_fold() => (&stage, vec![Encoding::Folded(Guess::default())]),
            None => (&stage, stage.simulated().into_iter().chain([Encoding::Miter]).collect()),
        };
        let mut inquiry = self.auxiliary();
        inquiry.settings.keep_going = true;
        let mut audit = Audit::open(stage.clone(), argument.cloned());
        for encoding in encodings {
            let mut encoded = encoded_problem.encode_goals(&encoding)?;
            encoded.safety.bads = wanted.iter().map(|&goal| encoded.safety.bads[goal]).collect();
            let encoded_job = EncodedJob::of(encoded_problem, encoding.clone(), encoded, &self.settings);
            let names =
                wanted.iter().map(|goal| format!("{} {}", encoded_problem.options.statements[goal / 2], goal % 2));
            let labels =
                labels(encoded_problem, &encoded_job.model, names.collect::<Vec<_>>().iter().map(String::as_str));
            let (root, answer) = match inquiry.in_slices(encoded_problem, &encoded_job, &labels)? {
                Some(Sliced { root, answer, .. }) => (root, answer),
                None => {
                    let settings = Settings { depth: encoded_job.depth, ..inquiry.settings.clone() };
                    let job = Job::new("the assertions", &encoded_job.model, &settings);
                    (encoded_job.model.clone(), inquiry.conclude(inquiry.submit(job, &mut |_| {})?)?)
                }
            };
            if let Conclusion::Contradiction(_) = answer.conclusion {
                return Err(Error::Internal("engines disagree on a property".into()));
            }

            audit = Audit::open(stage.clone(), argument.cloned());
            for trace in answer.traces.iter().map(|trace| encoded_job.encoded.restore(encoded_problem, trace)) {
                let trace =
                    chosen.iter().fold(trace, |trace, (_, covering)| problem.onto_stage(&stage, covering, trace));
                audit.replays.push(Replay::run(&stage, trace)?);
            }
            let (goals, mut has_suspects) = (stage.goals()?, false);
            for (&goal, standing) in wanted.iter().zip(&answer.standings) {
                audit.findings[goal] = match standing.failure.map(|failure| failure.trace.0) {
                    None if standing.proved_by.is_some() => Finding::Holds,
                    None => Finding::Open,
                    Some(replay) => {
                        let cycle = audit.replays[replay].violation(&stage, &goals[goal]);
                        has_suspects |= cycle.is_none();
                        cycle.map_or(Finding::Open, |cycle| Finding::Fails { cycle, replay })
                    }
                };
            }
            let proof = Proof { safety: encoded_job.encoded.safety, root, steps: answer.proof };
            audit.proof = Some((encoding.clone(), chosen.is_some(), Arc::new(proof)));
            match encoding {
                _ if !has_suspects || stage.has_limit() => break,
                Encoding::Simulated(_) => {}
                _ => return Err(Error::Internal("the trace for a property does not replay on the designs".into())),
            }
        }
        Ok(audit)
    }
}
