//! Checks a bundle from the ground up: reads the saved designs, proves the saved circuits equivalent to them, builds
//! the miter of those circuits, and tests every claim.

use std::collections::BTreeMap;

use lockstep_hdl::{Elaborator, Rules};
use lockstep_netlist::{Netlist, Safety, Source, Trace, write_aiger};
use lockstep_notions::{
    Argument, Attachment, Encoding, Loader, Notion, Options, Problem, Role, Saved, Side, Verdict, is_same_model,
};
use lockstep_sat::Stop;
use lockstep_task::decode_instances;

use crate::manifest::{
    self, ALIGNING, FIRST_TRACE, MANIFEST, MITER, Manifest, REFUTATION, VACUITY, certificate_files, compared_file,
    proof_stems, theorem_file,
};
use crate::witness::read_witness;
use crate::{Bits, Bundle, Certificate, Explainer, Refusal, Refutation, Replay, check_certificate, invalid};

/// What valid evidence shows.
#[derive(Debug)]
pub struct Verified {
    pub designs: Vec<String>,
    pub options: Options,
    pub verdict: Verdict,
    pub outputs: Vec<Verdict>,
    pub argument: Option<Argument>,
    pub refutation: Option<Refutation>,
    /// The name and verdict of each decided goal. A goal is one constraint or property in one design.
    pub goals: Vec<(String, Verdict)>,
    /// A warning that a pass in an old evidence format proves less than a pass in the current one, and why.
    pub caveat: Option<&'static str>,
}

pub(crate) struct Checker<'a> {
    bundle: &'a Bundle,
    pub problem: Problem,
    stop: Stop<'a>,
}

/// Checks a bundle without running Yosys. For RTL, the saved word-level design is trusted to be what the sources mean.
pub fn verify(bundle: &Bundle, stop: Stop) -> Result<Verified, Refusal> {
    verify_with(bundle, None, stop)
}

/// Checks a bundle. If an elaborator is given, RTL is elaborated anew from its saved sources.
pub fn verify_with(bundle: &Bundle, elaborator: Option<&dyn Elaborator>, stop: Stop) -> Result<Verified, Refusal> {
    let manifest = Manifest::parse(file(bundle, MANIFEST)?).or_else(invalid)?;
    for (name, digest) in &manifest.files {
        if manifest::digest(file(bundle, name)?) != *digest {
            return invalid(format!("{name} has changed since it was written"));
        }
    }
    let sources = manifest.designs.iter().map(|name| source(bundle, name)).collect::<Result<_, _>>()?;
    let attach =
        |(name, role): &(String, Role)| source(bundle, name).map(|source| Attachment { role: role.clone(), source });
    let is_read = |(_, role): &&(String, Role)| elaborator.is_none() || !matches!(role, Role::Elaborated(_));
    let rules = manifest.rules();
    let saved = match &manifest.analysis {
        Some(analysis) if rules == Rules::Current => {
            let circuits = manifest.circuits.iter().map(|name| netlist(bundle, name)).collect::<Result<_, _>>()?;
            Some(Saved { circuits, analysis: analysis.clone(), stop })
        }
        None if rules == Rules::Format4 && manifest.circuits.is_empty() => None,
        _ => {
            return invalid(format!(
                "{MANIFEST} does not fit its format: only format 5 has circuits, and it needs them"
            ));
        }
    };
    let problem = Problem::load(
        sources,
        manifest.attachments.iter().filter(is_read).map(attach).collect::<Result<_, _>>()?,
        manifest.options.clone(),
        Loader { rules, saved, elaborator },
    )?;
    if !problem.outputs.iter().map(|output| &output.name).eq(manifest.outputs.iter().map(|claim| &claim.name)) {
        return invalid(format!("{MANIFEST} does not list the outputs of the designs"));
    }
    let checker = Checker { bundle, problem, stop };
    checker.check_copy(MITER, &checker.problem.safety)?;
    checker.check_failures(&manifest)?;
    let outputs: Vec<Verdict> = manifest.outputs.iter().map(|claim| claim.verdict).collect();
    if outputs.contains(&Verdict::Holds) {
        checker.check_argument(manifest.argument.as_ref(), &outputs)?;
    }
    if manifest.verdict
        != Verdict::of_all(outputs.iter().copied(), checker.compares(manifest.vacuous_group.unwrap_or(0))?)
    {
        return invalid("the verdict does not follow from the evidence");
    }
    let Manifest { designs, verdict, argument, refutation, audit, .. } = manifest;
    audit.iter().try_for_each(|claim| checker.check_audit(claim, argument.as_ref()))?;
    let goals = audit.into_iter().flat_map(|claim| claim.goals).map(|goal| (goal.name, goal.verdict));
    let goals = goals.filter(|(_, verdict)| matches!(verdict, Verdict::Holds | Verdict::Fails)).collect();
    let argument = argument.filter(|_| outputs.contains(&Verdict::Holds));
    let caveat = checker.problem.reading.caveat.filter(|_| outputs.contains(&Verdict::Holds));
    Ok(Verified { designs, options: checker.problem.options, verdict, outputs, argument, refutation, goals, caveat })
}

fn file<'a>(bundle: &'a Bundle, name: &str) -> Result<&'a [u8], Refusal> {
    bundle.files.get(name).map_or_else(|| invalid(format!("{name} is missing")), |bytes| Ok(&bytes[..]))
}

fn source(bundle: &Bundle, name: &str) -> Result<Source, Refusal> {
    Ok(Source { path: name.into(), bytes: file(bundle, name)?.to_vec().into() })
}

fn netlist(bundle: &Bundle, name: &str) -> Result<Netlist, Refusal> {
    source(bundle, name)?.parse(None).or_else(|error| invalid(error.to_string()))
}

fn safety(bundle: &Bundle, name: &str) -> Result<Safety, Refusal> {
    let netlist = netlist(bundle, name)?;
    let bads = if netlist.bads.is_empty() { &netlist.outputs } else { &netlist.bads };
    let [bads, constraints] = [bads, &netlist.constraints].map(|ports| ports.iter().map(|port| port.lit).collect());
    Ok(Safety { aig: netlist.aig, bads, constraints })
}

pub(crate) fn in_file<T>(name: &str, result: Result<T, Refusal>) -> Result<T, Refusal> {
    match result {
        Err(Refusal::Invalid(why)) => invalid(format!("{name}: {why}")),
        other => other,
    }
}

fn require_complete(replay: Replay) -> Result<Replay, Refusal> {
    if replay.cycles as usize == replay.trace.inputs.len() {
        Ok(replay)
    } else {
        invalid("a sequence of the refutation breaks an assumption")
    }
}

impl Checker<'_> {
    /// Checks that the file `name` has the same functions as the rebuilt `model`. Lockstep checks proofs against the
    /// rebuilt model, but a third-party checker reads the file.
    fn check_copy(&self, name: &str, model: &Safety) -> Result<(), Refusal> {
        if file(self.bundle, name)? != write_aiger(model)
            && !is_same_model(model, &safety(self.bundle, name)?, self.stop)?
        {
            return invalid(format!("{name} is not the miter of the saved designs and options"));
        }
        Ok(())
    }

    fn check_argument(&self, argument: Option<&Argument>, outputs: &[Verdict]) -> Result<(), Refusal> {
        let plain = Argument::Direct { notion: self.problem.options.notion, encoding: Encoding::Miter };
        let holds: Vec<bool> = outputs.iter().map(|&verdict| verdict == Verdict::Holds).collect();
        if let Some(Argument::Aligned { sequence, .. }) = argument
            && file(self.bundle, ALIGNING)? != format!("{sequence}\n").as_bytes()
        {
            return invalid(format!("{ALIGNING} is not the sequence that is proved"));
        }
        let argument = argument.unwrap_or(&plain);
        let obligations = self.problem.obligations(argument, &holds)?;
        proof_stems(argument).iter().zip(&obligations).try_for_each(|(stem, model)| self.check_proof(stem, model))
    }

    pub(crate) fn check_proof(&self, stem: &str, model: &Safety) -> Result<(), Refusal> {
        let [model_name, witness_name] = &certificate_files(stem);
        self.check_copy(model_name, model)?;
        let (witness, theorems) = (safety(self.bundle, witness_name)?, theorem_file(stem));
        let decode = |bytes: &Vec<u8>| in_file(&theorems, decode_instances(bytes, witness.aig.size()).or_else(invalid));
        let instances = self.bundle.files.get(&theorems).map(decode).transpose()?.unwrap_or_default();
        let names = if instances.is_empty() { witness_name.clone() } else { format!("{witness_name} with {theorems}") };
        in_file(&names, check_certificate(model, &Certificate { witness, instances }, self.stop))
    }

    pub(crate) fn trace(&self, name: &str) -> Result<Trace, Refusal> {
        if (self.stop)() {
            return Err(Refusal::Stopped);
        }
        in_file(name, read_witness(file(self.bundle, name)?))
    }

    fn replay(&self, name: &str) -> Result<Replay, Refusal> {
        in_file(name, Replay::run(&self.problem, self.trace(name)?))
    }

    /// Checks a refutation. Returns the replay of its trace, whose failures then count as real differences.
    fn check_refutation(&self, refutation: &Refutation) -> Result<Replay, Refusal> {
        let (problem, trace) = (&self.problem, self.trace(FIRST_TRACE)?);
        let notion = problem.options.notion;
        let is_delay = matches!(notion, Notion::Delay(_));
        let replay = match refutation {
            Refutation::Unexplained { nearest, .. } => Replay::beside(problem, trace, &nearest.0),
            _ => Replay::run(problem, trace),
        };
        let replay = in_file(FIRST_TRACE, replay).and_then(require_complete)?;
        match *refutation {
            Refutation::Unexplained { unreachable, endless, .. } if is_delay || !(unreachable || endless) => {
                let Some(&cycle) = replay.failures.iter().flatten().next() else {
                    return invalid(format!("{FIRST_TRACE} shows no difference"));
                };
                if endless && !replay.is_endless(problem) {
                    return invalid(format!("{FIRST_TRACE} does not refute every delay"));
                } else if unreachable {
                    self.check_proof(REFUTATION, &replay.reproduction(problem, cycle + 1))?;
                } else if Explainer::new(problem, Side::Spec).add(&replay, self.stop)? != Some(cycle) {
                    return invalid(format!("a state of the spec explains {FIRST_TRACE} up to cycle {cycle}"));
                }
            }
            Refutation::Separated if notion == Notion::Align => {
                self.check_proof(REFUTATION, &problem.separation(&replay.trace))?;
            }
            Refutation::Unmatched { side, ref sequences } if notion == Notion::Fsm => {
                self.check_unmatched(side, &replay.trace.start, sequences)?;
            }
            _ => return invalid(format!("this kind of refutation does not apply to {notion}")),
        }
        Ok(replay)
    }

    fn check_unmatched(&self, side: Side, start: &[bool], sequences: &[Vec<Bits>]) -> Result<(), Refusal> {
        let mut explainer = Explainer::new(&self.problem, side.other());
        for sequence in sequences {
            let trace = Trace { start: start.to_vec(), inputs: sequence.iter().map(|row| row.0.clone()).collect() };
            if explainer.add(&Replay::run(&self.problem, trace).and_then(require_complete)?, self.stop)?.is_some() {
                return Ok(());
            }
        }
        invalid("a state of the other design answers all the sequences alike")
    }

    fn check_failures(&self, manifest: &Manifest) -> Result<(), Refusal> {
        let mut failures: BTreeMap<&str, Vec<Option<u32>>> = BTreeMap::new();
        let has_memories = self.problem.has_abstract_memories();
        if let Some(refutation) = manifest.refutation.as_ref().filter(|_| !has_memories) {
            failures.insert(FIRST_TRACE, self.check_refutation(refutation)?.failures);
        }
        for (position, claim) in
            manifest.outputs.iter().enumerate().filter(|(_, claim)| claim.verdict == Verdict::Fails)
        {
            let (Some(name), Some(cycle)) = (claim.trace.as_deref(), claim.cycle) else {
                return invalid(format!("the failure of `{}` has no trace or no cycle", claim.name));
            };
            if !failures.contains_key(name) {
                if self.problem.options.notion.is_about_all_states() {
                    return invalid(format!("one run cannot refute {}", self.problem.options.notion));
                }
                let replay = if has_memories { Replay::without_memories } else { Replay::run };
                failures.insert(name, in_file(name, replay(&self.problem, self.trace(name)?))?.failures);
            }
            if failures[name][position] != Some(cycle) {
                return invalid(format!("{name} does not make `{}` fail in cycle {cycle}", claim.name));
            }
        }
        Ok(())
    }

    fn compares(&self, vacuous_group: usize) -> Result<Option<bool>, Refusal> {
        let (has, groups) = (|name: &String| self.bundle.files.contains_key(name), &self.problem.groups);
        let runs = Vec::from_iter((0..).map(compared_file).take_while(has));
        if !self.problem.is_equivalence() {
            Ok(Some(true))
        } else if let Some(first) = runs.first() {
            let replays: Vec<Replay> = runs.iter().map(|name| self.replay(name)).collect::<Result<_, _>>()?;
            match groups.iter().find(|group| !replays.iter().any(|replay| replay.compares(group))) {
                None => Ok(Some(true)),
                Some(group) => {
                    let which = group.flag.as_ref().map_or(String::new(), |flag| format!(" for {flag}"));
                    invalid(format!("{first} reaches no cycle in which outputs are compared{which}"))
                }
            }
        } else if let Some(group) = groups.get(vacuous_group).filter(|_| has(&certificate_files(VACUITY)[1])) {
            self.check_proof(VACUITY, &self.problem.comparison(group)).map(|()| Some(false))
        } else {
            Ok(None)
        }
    }
}
