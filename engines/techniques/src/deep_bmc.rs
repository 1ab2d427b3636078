//! Bounded model checking (BMC) of a whole interval of cycles in one Kissat query.
//!
//! Kissat simplifies the whole formula, which an incremental solver cannot, and that pays on deep unrollings. The query
//! asks whether an objective fails in some cycle of the interval, so `Unsat` shows that it fails in none of them. The
//! answer says nothing of earlier cycles. The interval ends early at a cycle that `Unrolling::can_reach` rules out.

use lockstep_netlist::Lit;
use lockstep_sat::{Answer, Kissat};
use lockstep_task::Claim;

use crate::circuit::cnf::Encoder;
use crate::circuit::unroll::{Start, Unrolling};
use crate::{Context, Search, Stopped};

pub(crate) struct DeepBmc;

impl Search for DeepBmc {
    fn run(&mut self, context: &mut Context) -> Result<(), Stopped> {
        let mut unrolling = Unrolling::new(context.model.clone(), Start::Reset);
        let mut encoder = Encoder::<Kissat>::default();
        let mut failures: Vec<Lit> = Vec::new();
        let first = context.cycles.start;
        for cycle in context.cycles.clone() {
            if !context.proceed()? || !unrolling.can_reach(cycle) {
                break;
            }
            let failure = unrolling.failure(cycle, &context.objectives);
            encoder.encode(&unrolling.graph, failure);
            failures.push(failure);
        }
        if failures.is_empty() {
            return Ok(());
        }
        encoder.require(&unrolling.graph, &failures);
        let end = first + failures.len() as u32;
        match encoder.solver.solve(&context.stop()) {
            Answer::Unknown => return Err(Stopped),
            Answer::Unsat => context.publish_clean(first..end),
            Answer::Sat => {
                context.publish(Claim::Trace(unrolling.trace(end - 1, |leaf| encoder.leaf_value(leaf, Kissat::value))));
            }
        }
        Ok(())
    }
}
