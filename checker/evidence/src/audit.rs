//! The evidence for the constraints and design properties of `--slices`: one certificate for all that hold, and a
//! counterexample for each that fails. A *goal* is one constraint or property in one of the two designs.

use std::collections::BTreeMap;
use std::sync::Arc;

use lockstep_netlist::Safety;
use lockstep_notions::{Argument, Encoding, Problem, Stimulus, Verdict};

use crate::manifest::{AuditClaim, OutputClaim, PROPERTIES};
use crate::verify::{Checker, in_file};
use crate::{Finding, Proof, Refusal, Replay, invalid, write_vcd};

#[derive(Clone)]
pub struct Audit {
    /// The problem of which the goals must hold: that of `Problem::stage`, or else the check's problem itself.
    pub stage: Arc<Problem>,
    /// The aligning sequence that `stage` uses as its reboot, if the notion is `align`.
    sequence: Option<Stimulus>,
    /// The finding for each goal, in the order of `Problem::goals`.
    pub findings: Vec<Finding>,
    /// The counterexamples that the findings refer to, as runs of `stage`.
    pub replays: Vec<Replay>,
    /// The encoding on which the goals were proved, a flag, and the proof. The flag is true if the encoding is of the
    /// check's problem, with a start-state function that `Problem::covering` accepts, and false if it is of `stage`.
    pub proof: Option<(Encoding, bool, Arc<Proof>)>,
}

fn obligation(problem: &Problem, encoding: &Encoding, goals: &[OutputClaim]) -> Result<Safety, Refusal> {
    let mut safety = problem.encode_goals(encoding)?.safety;
    let held = safety.bads.iter().zip(goals).filter(|(_, claim)| claim.verdict == Verdict::Holds);
    safety.bads = held.map(|(&bad, _)| bad).collect();
    Ok(safety)
}

fn goal_names(problem: &Problem) -> impl Iterator<Item = String> {
    problem
        .options
        .statements
        .iter()
        .flat_map(|statement| ["spec", "impl"].map(|design| format!("{statement} in the {design}")))
}

/// A safety problem and the engines' proof of it.
pub(crate) type Proved<'a> = (Safety, &'a Proof);

impl Audit {
    pub fn open(stage: Arc<Problem>, argument: Option<Argument>) -> Audit {
        let sequence = if let Some(Argument::Aligned { sequence, .. }) = argument { Some(sequence) } else { None };
        let findings = vec![Finding::Open; 2 * stage.options.statements.len()];
        Audit { stage, sequence, findings, replays: Vec::new(), proof: None }
    }

    /// Returns the audit's entry in the manifest, and the proof to certify if a goal holds. Adds the counterexamples to
    /// `files`.
    pub(crate) fn claim(
        &self,
        problem: &Problem,
        files: &mut BTreeMap<String, Vec<u8>>,
    ) -> Result<(AuditClaim, Option<Proved<'_>>), Refusal> {
        let claim = |(name, finding): (String, &Finding)| {
            let mut claim = OutputClaim { name, verdict: finding.verdict(), cycle: None, trace: None };
            if let Finding::Fails { cycle, replay } = *finding {
                let (stem, run) = (format!("property-{replay}"), &self.replays[replay]);
                files.entry(format!("{stem}.wit")).or_insert_with(|| run.witness());
                files.entry(format!("{stem}.vcd")).or_insert_with(|| write_vcd(&self.stage, run));
                (claim.cycle, claim.trace) = (Some(cycle), Some(format!("{stem}.wit")));
            }
            claim
        };
        let goals: Vec<OutputClaim> = goal_names(problem).zip(&self.findings).map(claim).collect();
        let mut claim = AuditClaim { sequence: self.sequence.clone(), encoding: Encoding::Miter, chosen: false, goals };
        let Some((encoding, chosen, proof)) = self.proof.as_ref().filter(|_| self.findings.contains(&Finding::Holds))
        else {
            return Ok((claim, None));
        };
        (claim.encoding, claim.chosen) = (encoding.clone(), *chosen);
        let model = obligation(if *chosen { problem } else { &self.stage }, encoding, &claim.goals)?;
        Ok((claim, Some((model, proof))))
    }
}

impl Checker<'_> {
    pub(crate) fn check_audit(&self, claim: &AuditClaim, argument: Option<&Argument>) -> Result<(), Refusal> {
        let problem = &self.problem;
        if !goal_names(problem).eq(claim.goals.iter().map(|goal| &*goal.name)) {
            return invalid("the manifest does not list the constraints and properties of its options");
        }
        let aligned = claim.sequence.clone().map(|sequence| Argument::Aligned { sequence, encoding: Encoding::Miter });
        if matches!(argument, Some(Argument::Aligned { sequence, .. }) if Some(sequence) != claim.sequence.as_ref()) {
            return invalid("the properties are not proved after the aligning sequence");
        }
        let stage = problem.stage(aligned.as_ref())?;
        let stage = stage.as_ref().unwrap_or(problem);
        for (claimed, goal) in
            claim.goals.iter().zip(stage.goals()?).filter(|(claimed, _)| claimed.verdict == Verdict::Fails)
        {
            let name = claimed.trace.as_deref().unwrap_or_default();
            let cycle = in_file(name, Replay::run(stage, self.trace(name)?))?.violation(stage, &goal);
            if cycle.is_none() || cycle != claimed.cycle {
                return invalid(format!("{name} does not make the {} fail in the cycle claimed", claimed.name));
            }
        }
        match claim.chosen {
            _ if claim.goals.iter().all(|goal| goal.verdict != Verdict::Holds) => Ok(()),
            true if problem.covering(&claim.encoding).is_none() => {
                invalid("the properties are proved for only some start states of the spec")
            }
            chosen => self.check_proof(
                PROPERTIES,
                &obligation(if chosen { problem } else { stage }, &claim.encoding, &claim.goals)?,
            ),
        }
    }
}
