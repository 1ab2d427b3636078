//! Checks a bundle from the ground up: reads the saved designs, builds the miter anew, and tests every claim.

use std::collections::BTreeMap;

use lockstep_netlist::{Safety, Source, write_aiger};
use lockstep_notions::{Options, Problem, Verdict};
use lockstep_sat::Stop;

use crate::bundle::proved_part;
use crate::manifest::{self, COMPARED, MANIFEST, MITER, Manifest, PROOF, VACUITY};
use crate::witness::read_witness;
use crate::{Bundle, Refusal, Replay, check_certificate, invalid};

/// What valid evidence shows.
#[derive(Debug)]
pub struct Verified {
    pub designs: Vec<String>,
    pub options: Options,
    pub verdict: Verdict,
    pub outputs: Vec<Verdict>,
}

struct Checker<'a> {
    bundle: &'a Bundle,
    problem: Problem,
    stop: Stop<'a>,
}

pub fn verify(bundle: &Bundle, stop: Stop) -> Result<Verified, Refusal> {
    let manifest = Manifest::parse(file(bundle, MANIFEST)?).or_else(invalid)?;
    for (name, digest) in &manifest.files {
        if manifest::digest(file(bundle, name)?) != *digest {
            return invalid(format!("{name} has changed since it was written"));
        }
    }
    let sources = manifest.designs.iter().map(|name| source(bundle, name)).collect::<Result<_, _>>()?;
    let problem = Problem::new(sources, manifest.options.clone()).or_else(|error| invalid(error.to_string()))?;
    if !problem.outputs.iter().map(|output| &output.name).eq(manifest.outputs.iter().map(|claim| &claim.name)) {
        return invalid(format!("{MANIFEST} does not list the outputs of the designs"));
    }
    let checker = Checker { bundle, problem, stop };
    checker.check_copy(MITER, &checker.problem.safety)?;
    checker.check_failures(&manifest)?;
    let outputs: Vec<Verdict> = manifest.outputs.iter().map(|claim| claim.verdict).collect();
    if outputs.contains(&Verdict::Holds) {
        checker.check_proof(PROOF, &proved_part(&checker.problem, outputs.iter().copied()))?;
    }
    if manifest.verdict != Verdict::of_all(outputs.iter().copied(), checker.compares()?) {
        return invalid("the verdict does not follow from the evidence");
    }
    Ok(Verified { designs: manifest.designs, options: manifest.options, verdict: manifest.verdict, outputs })
}

fn file<'a>(bundle: &'a Bundle, name: &str) -> Result<&'a [u8], Refusal> {
    bundle.files.get(name).map_or_else(|| invalid(format!("{name} is missing")), |bytes| Ok(&bytes[..]))
}

fn source(bundle: &Bundle, name: &str) -> Result<Source, Refusal> {
    Ok(Source { path: name.into(), bytes: file(bundle, name)?.to_vec() })
}

fn about<T>(name: &str, result: Result<T, Refusal>) -> Result<T, Refusal> {
    match result {
        Err(Refusal::Invalid(why)) => invalid(format!("{name}: {why}")),
        other => other,
    }
}

impl Checker<'_> {
    /// The saved models are for other checkers, which must be shown the same circuit.
    fn check_copy(&self, name: &str, model: &Safety) -> Result<(), Refusal> {
        if file(self.bundle, name)? != write_aiger(model) {
            return invalid(format!("{name} is not the miter of the saved designs and options"));
        }
        Ok(())
    }

    fn check_proof(&self, [model_name, witness_name]: [&str; 2], model: &Safety) -> Result<(), Refusal> {
        self.check_copy(model_name, model)?;
        let netlist = source(self.bundle, witness_name)?.parse(None).or_else(|error| invalid(error.to_string()))?;
        let bads = if netlist.bads.is_empty() { &netlist.outputs } else { &netlist.bads };
        let [bads, constraints] = [bads, &netlist.constraints].map(|ports| ports.iter().map(|port| port.lit).collect());
        about(witness_name, check_certificate(model, &Safety { aig: netlist.aig, bads, constraints }, self.stop))
    }

    fn replay(&self, name: &str) -> Result<Replay, Refusal> {
        if (self.stop)() {
            return Err(Refusal::Stopped);
        }
        about(name, read_witness(file(self.bundle, name)?).and_then(|trace| Replay::run(&self.problem, trace)))
    }

    fn check_failures(&self, manifest: &Manifest) -> Result<(), Refusal> {
        let mut failures: BTreeMap<&str, Vec<Option<u32>>> = BTreeMap::new();
        for (position, claim) in
            manifest.outputs.iter().enumerate().filter(|(_, claim)| claim.verdict == Verdict::Fails)
        {
            let (Some(name), Some(cycle)) = (claim.trace.as_deref(), claim.cycle) else {
                return invalid(format!("the failure of `{}` has no trace or no cycle", claim.name));
            };
            if !failures.contains_key(name) {
                failures.insert(name, self.replay(name)?.failures);
            }
            if failures[name][position] != Some(cycle) {
                return invalid(format!("{name} does not make `{}` fail in cycle {cycle}", claim.name));
            }
        }
        Ok(())
    }

    fn compares(&self) -> Result<Option<bool>, Refusal> {
        let has = |name| self.bundle.files.contains_key(name);
        if !self.problem.is_equivalence() {
            Ok(Some(true))
        } else if has(COMPARED) {
            if self.replay(COMPARED)?.compares(&self.problem) {
                Ok(Some(true))
            } else {
                invalid(format!("{COMPARED} reaches no cycle in which outputs are compared"))
            }
        } else if has(VACUITY[1]) {
            self.check_proof(VACUITY, &self.problem.comparison()).map(|()| Some(false))
        } else {
            Ok(None)
        }
    }
}
