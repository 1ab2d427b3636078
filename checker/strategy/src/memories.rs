//! A memory that is too large to be made of flops is compared at its ports, and both designs read the same free values
//! from it. A proof of that is a proof. A trace is a difference only if it fails whatever is read.

use std::sync::Arc;

use lockstep_evidence::{Finding, Replay};

use crate::{Error, Outcome};

impl Outcome {
    /// Without the failures that rest on what such a memory holds.
    pub(crate) fn apart_from_memories(mut self) -> Result<Outcome, Error> {
        let problem = self.case.problem.clone();
        let Some((output, cycle, _)) = self.case.first_failure().filter(|_| problem.has_abstract_memories()) else {
            return Ok(self);
        };
        let replays = self.case.replays.iter().map(|replay| Replay::without_memories(&problem, replay.trace.clone()));
        let replays: Vec<Replay> = replays.collect::<Result<_, _>>()?;
        let at_memory =
            |(finding, own): (&Finding, &lockstep_notions::Output)| own.is_at_memory && *finding != Finding::Holds;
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
            "`{}` can differ in cycle {cycle} while a memory is too large to be made of flops, which need not be a \
             difference of the designs. Check them with a smaller memory, as with -G",
            problem.outputs[output].name
        );
        Ok(self)
    }
}
