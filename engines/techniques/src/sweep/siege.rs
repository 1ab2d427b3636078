//! What is left to do once a sweep has tried all its stages: long enumerations, and then cube and conquer. Both are cut
//! into pieces that other workers share.

use lockstep_netlist::{Aig, Lit};
use lockstep_task::{Case, Reason};

use super::Sweep;
use super::residue::Residue;
use super::targets::{Depth, Targets};
use crate::circuit::extract::{Extract, Window};
use crate::datapath::Findings;
use crate::datapath::enumeration::Enumeration;
use crate::datapath::pieces::Conquest;
use crate::tuning::pieces as tuning;
use crate::{Context, Stopped};

enum Target {
    Enumeration(Box<Enumeration>),
    Goal(Lit, Extract),
}

#[derive(Default)]
pub(crate) struct Siege {
    work: Option<(Residue, Target, Conquest)>,
    /// The pairs that differ at their smallest cut, as signals of the circuit.
    misleading: Vec<[Lit; 2]>,
}

impl Siege {
    /// Settles one pair or goal, and merges the result.
    pub fn advance(&mut self, sweep: &mut Sweep, aig: &Aig, context: &mut Context) -> Result<(), Stopped> {
        if self.work.is_none() {
            let residue = sweep.residue(aig);
            let Some((target, conquest)) = self.choose(&residue) else {
                sweep.resume(aig, &context.stop());
                return Ok(());
            };
            self.work = Some((residue, target, conquest));
        }
        let found = self.work.as_mut().expect("work has begun").2.run(context)?;
        let ((residue, target, conquest), mut findings) =
            (self.work.take().expect("work has begun"), Findings::default());
        match (target, found) {
            (Target::Enumeration(enumeration), found) => {
                let pair = enumeration.conclude(&residue.graph, found, &mut findings);
                self.misleading.extend(pair.map(|pair| pair.map(|lit| residue.original(lit))));
            }
            (Target::Goal(_, extract), Some(values)) => findings.patterns.push(extract.pattern(&values)),
            (Target::Goal(goal, extract), None) => {
                let cases = conquest.proved.into_iter().map(|cube| Case { cube, instance: None }).collect();
                findings.equalities.push([goal, Lit::FALSE]);
                findings.proofs.push(extract.into_instance(&findings.equalities, Reason::Cases(cases)));
            }
        }
        sweep.adopt(aig, &residue, findings);
        sweep.resume(aig, &context.stop());
        Ok(())
    }

    fn choose(&self, residue: &Residue) -> Option<(Target, Conquest)> {
        let is_misleading = |pair: [Lit; 2]| self.misleading.contains(&pair.map(|lit| residue.original(lit)));
        let depth_of = |pair: [Lit; 2]| Some(if is_misleading(pair) { Depth::Leaves } else { Depth::SmallestCut });
        if let Some(enumeration) = Targets::new(residue, tuning::MAX_OPERATIONS, depth_of).next(&|| false) {
            let conquest =
                Conquest::by_enumeration(enumeration.miter.0.clone(), enumeration.miter.1, &enumeration.enumerator);
            return Some((Target::Enumeration(Box::new(enumeration)), conquest));
        }
        let goal = residue.goals.iter().copied().filter(|goal| !goal.is_constant()).min()?;
        let extract = Window::new(&residue.graph, [goal], |_| false).extract(&residue.graph);
        let conquest = Conquest::by_cubes(extract.circuit.clone(), extract.image(goal));
        Some((Target::Goal(goal, extract), conquest))
    }
}
