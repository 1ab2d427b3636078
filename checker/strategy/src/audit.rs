//! Decides the design properties, and the constraints that the proof of equivalence has not proved on its way.

use std::sync::Arc;

use lockstep_evidence::{Audit, Finding, Proof, Replay};
use lockstep_notions::{Argument, Encoding, Guess, Problem, Purpose, Verdict};

use crate::labels::labels;
use crate::sliced::{Sliced, constraints};
use crate::{Error, Inquiry, Lead, Outcome};

impl Outcome {
    /// Of a statement in one design, with the cycle in which it fails.
    pub fn statement(&self, statement: usize, side: usize) -> (Verdict, Option<u32>) {
        let proved = self.slices.iter().flat_map(|tally| constraints(&self.case.problem).zip(&tally.constraints));
        let is_lemma = proved.into_iter().any(|((own, _), &is_proved)| own == statement && is_proved);
        match self.case.audit.as_ref().map(|audit| audit.findings[2 * statement + side]) {
            Some(Finding::Fails { cycle, .. }) => (Verdict::Fails, Some(cycle)),
            Some(Finding::Holds) => (Verdict::Holds, None),
            _ => (if is_lemma { Verdict::Holds } else { Verdict::Undecided }, None),
        }
    }

    /// The worst among the properties.
    pub fn properties(&self) -> Verdict {
        let statements = self.case.problem.options.statements.iter().enumerate();
        let properties = statements.filter(|(_, own)| own.purpose == Purpose::Property);
        Verdict::of_all(properties.flat_map(|(own, _)| [0, 1].map(|side| self.statement(own, side).0)), Some(true))
    }

    /// The first constraint that is not proved, and why.
    fn broken_constraint(&self) -> Option<String> {
        let goals = constraints(&self.case.problem)
            .flat_map(|(position, own)| [0, 1].map(|side| (own, side, self.statement(position, side))));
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
    /// No proof of equivalence stands beside a constraint that is not proved, even if it has done without.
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
            self.announce("proving the constraints and properties");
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
        // Where the spec's state is chosen the cuts hold, and on the stage they need not.
        let chosen = match argument {
            Some(Argument::Direct { encoding, .. }) if problem.guesses_start() => {
                problem.covering(encoding).map(|covering| (encoding.clone(), covering))
            }
            _ => None,
        };
        let (own, encodings) = match &chosen {
            Some((encoding, _)) => (problem, vec![encoding.clone()]),
            None if stage.can_fold() => (&stage, vec![Encoding::Folded(Guess::default())]),
            None => (&stage, stage.simulated().into_iter().chain([Encoding::Miter]).collect()),
        };
        let mut inquiry = self.aside();
        inquiry.settings.keep_going = true;
        let mut audit = Audit::open(stage.clone(), argument.cloned());
        for encoding in encodings {
            let mut encoded = own.encode_goals(&encoding)?;
            encoded.safety.bads = wanted.iter().map(|&goal| encoded.safety.bads[goal]).collect();
            let lead = Lead::of(own, encoding.clone(), encoded, &self.settings);
            let names = wanted.iter().map(|goal| format!("{} {}", own.options.statements[goal / 2], goal % 2));
            let labels = labels(own, &lead.model, names.collect::<Vec<_>>().iter().map(String::as_str));
            let Some(Sliced { root, answer, .. }) = inquiry.in_slices(own, &lead, &labels)? else { break };

            audit = Audit::open(stage.clone(), argument.cloned());
            for trace in answer.traces.iter().map(|trace| lead.encoded.restore(own, trace)) {
                let trace =
                    chosen.iter().fold(trace, |trace, (_, covering)| problem.onto_stage(&stage, covering, trace));
                audit.replays.push(Replay::run(&stage, trace)?);
            }
            let (goals, mut is_doubted) = (stage.goals()?, false);
            for (&goal, standing) in wanted.iter().zip(&answer.standings) {
                audit.findings[goal] = match standing.failure.map(|failure| failure.trace.0) {
                    None if standing.proved_by.is_some() => Finding::Holds,
                    None => Finding::Open,
                    Some(replay) => {
                        let cycle = audit.replays[replay].violation(&stage, &goals[goal]);
                        is_doubted |= cycle.is_none();
                        cycle.map_or(Finding::Open, |cycle| Finding::Fails { cycle, replay })
                    }
                };
            }
            let proof = Proof { safety: lead.encoded.safety, root, steps: answer.proof };
            audit.proof = Some((encoding.clone(), chosen.is_some(), Arc::new(proof)));
            match encoding {
                _ if !is_doubted => break,
                Encoding::Simulated(_) => {}
                _ => return Err(Error::Internal("the trace for a property does not replay on the designs".into())),
            }
        }
        Ok(audit)
    }
}
