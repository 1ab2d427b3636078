//! A memory that is too large to be made of flops is abstracted: its ports are compared, and both designs read the same
//! free values from it. A proof under that abstraction holds for the designs. A counterexample is a real difference
//! only if it fails whatever values are read.

use std::sync::Arc;

use lockstep_evidence::{Finding, Replay};

use crate::{Error, Outcome};

impl Outcome {
    /// Makes undecided each failure that depends on the values read from an abstracted memory. If a memory's ports are
    /// not proved equal, the designs need not read the same values, so the outputs that held become undecided too. An
    /// outcome with no failure is left as it is.
    pub(crate) fn discount_abstract_memories(mut self) -> Result<Outcome, Error> {
        let problem = self.case.problem.clone();
        let Some((output, cycle, _)) = self.case.first_failure().filter(|_| problem.has_abstract_memories()) else {
            return Ok(self);
        };
        let replays = self.case.replays.iter().map(|replay| Replay::without_memories(&problem, replay.trace.clone()));
        let replays: Vec<Replay> = replays.collect::<Result<_, _>>()?;
        let at_memory = |(finding, output): (&Finding, &lockstep_notions::Output)| {
            output.is_at_memory && *finding != Finding::Holds
        };
        let is_shared_wrongly = self.case.findings.iter().zip(&problem.outputs).any(at_memory);
        for (position, finding) in self.case.findings.iter_mut().enumerate() {
            *finding = match *finding {
                Finding::Fails { replay, .. } => {
                    replays[replay].failures[position].map_or(Finding::Open, |cycle| Finding::Fails { cycle, replay })
                }
                Finding::Holds if is_shared_wrongly => Finding::Open,
                other => other,
            };
        }
        (self.case.replays, self.case.refutation, self.is_shortest) = (Arc::new(replays), None, false);
        self.reason = format!(
            "`{}` can differ in cycle {cycle}, but the counterexample may be spurious: a memory is too large to be \
             made of flops, so its read data is left free. Check the designs with a smaller memory, as with -G",
            problem.outputs[output].name
        );
        Ok(self)
    }
}
