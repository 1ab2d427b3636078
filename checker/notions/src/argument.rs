//! The ways to prove a notion, each as the safety problems that must hold. Evidence stores which was taken.

use lockstep_netlist::{Graph, Lit, Safety, Trace};
use serde::{Deserialize, Serialize};

use crate::error::mismatch;
use crate::fold::Folding;
use crate::{Error, Guess, Notion, Options, Problem, Side, Signal, SignalMap, Stimulus};

/// Which safety problem is built for a `Problem` and given to the engines.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Encoding {
    #[default]
    Miter,
    /// The miter with its opening cycles folded into one, and the spec started by this start-state function.
    Folded(Guess),
    /// The impl beside the set of spec states that still explain its run. It has one bad state for all outputs.
    Followed,
    /// This many opening cycles are simulated in 3-valued logic, and the rest are folded from every binary instance of
    /// the result. That can add runs which the miter does not have, so a counterexample may be spurious.
    Simulated(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "lowercase")]
pub enum Argument {
    /// The proof is of `notion`, which is the notion that was asked for or one that implies it.
    Direct { notion: Notion, encoding: Encoding },
    /// `align`: `post-reboot` holds under this sequence.
    Aligned { sequence: Stimulus, encoding: Encoding },
    /// `fsm`: the first function maps each state of the impl to an equivalent state of the spec, and the second maps
    /// the other way. `fsm` has no opening cycles, so a function reads nothing but the state.
    Mutual([Guess; 2]),
}

pub struct Encoded {
    pub safety: Safety,
    pub signal_map: Option<SignalMap>,
    form: Form,
}

enum Form {
    Miter,
    Folded(Folding),
    Followed,
}

impl Encoded {
    /// Converts a trace of the encoded safety problem into the same run of the problem's miter. Under
    /// `Encoding::Simulated` the miter may have no such run, so the result need not fail.
    pub fn restore(&self, problem: &Problem, trace: &Trace) -> Trace {
        match &self.form {
            Form::Miter => trace.clone(),
            Form::Folded(folding) => folding.unfold(problem, trace),
            Form::Followed => problem.trace([&[], &trace.start], trace.inputs.clone()),
        }
    }

    /// The number to add to a cycle of the encoded safety problem to get the same cycle of the miter.
    pub fn offset(&self, problem: &Problem) -> i64 {
        if let Form::Folded(folding) = &self.form { problem.opening as i64 - folding.lead as i64 } else { 0 }
    }

    /// The index of the bad state that covers an output.
    pub fn objective(&self, output: usize) -> usize {
        if let Form::Followed = self.form { 0 } else { output }
    }
}

impl Argument {
    /// The notion that the argument proves directly, before any implication between notions is used.
    pub fn notion(&self) -> Notion {
        match self {
            Argument::Direct { notion, .. } => *notion,
            Argument::Aligned { .. } => Notion::Align,
            Argument::Mutual(_) => Notion::Fsm,
        }
    }
}

impl Problem {
    pub fn encode(&self, encoding: &Encoding) -> Result<Encoded, Error> {
        let folded = |(safety, signal_map, folding)| (safety, signal_map, Form::Folded(folding));
        let (safety, signal_map, form) = match encoding {
            Encoding::Miter => (self.safety.clone(), self.signal_map.clone(), Form::Miter),
            _ if self.options.notion == Notion::Combinational => return mismatch("only the miter has compare points"),
            Encoding::Folded(_) if !self.can_fold() => return mismatch("the opening cycles are too many to fold"),
            Encoding::Folded(guess) => {
                guess.check(self)?;
                folded(self.fold(guess, 0))
            }
            Encoding::Simulated(cycles) if self.can_simulate(*cycles) => folded(self.fold(&Guess::default(), *cycles)),
            Encoding::Simulated(_) => return mismatch("the opening cycles cannot be simulated"),
            Encoding::Followed => match self.follow() {
                Some(safety) => (safety, None, Form::Followed),
                None => return mismatch("the states of this spec cannot be followed"),
            },
        };
        Ok(Encoded { safety, signal_map, form })
    }

    /// Whether `Notion::implies` is valid for these designs. Some implications fail if a flop has a start value, or if
    /// a constraint or assumption reads the state, so that the inputs allowed depend on it. Whatever rules out `fsm`
    /// rules them out too, such as black boxes, unknown values or a toggling clock.
    pub fn admits_implications(&self) -> bool {
        let is_plain = |side| !self.has_values(side) && !self.constrains_flops(side);
        let mut assumed = self.assumptions.iter().flat_map(|assumption| assumption.signals());
        self.is_equivalence()
            && self.options.notion != Notion::Combinational
            && self.obstacle(Notion::Fsm).is_none()
            && self.sides().all(is_plain)
            && assumed.all(|signal| matches!(signal, Signal::Input(_)))
    }

    /// The `post-reboot` problem whose proof shows that the sequence aligns the designs. It is an error if the sequence
    /// may break an assumption or a constraint.
    pub fn rebooted(&self, sequence: &Stimulus) -> Result<Problem, Error> {
        let reboot = Some(sequence.clone());
        let options = Options { notion: Notion::PostReboot, reboot, ties: None, ..self.options.clone() };
        let rebooted = self.recast(options)?;
        // Assumptions must hold during an aligning sequence, but `post-reboot` does not impose them during the reboot,
        // so they are checked here.
        for cycle in 0..sequence.cycles.len() as u32 {
            let inputs: Vec<Option<bool>> = (0..self.inputs.len()).map(|input| rebooted.forced(input, cycle)).collect();
            if !self.allows(&inputs) {
                return mismatch(format!("the aligning sequence need not meet the assumptions in cycle {cycle}"));
            }
        }
        Ok(rebooted)
    }

    /// Whether 3-valued simulation shows that the inputs meet the assumptions and constraints, whatever values the
    /// state and the inputs that are `None` have.
    pub fn allows(&self, inputs: &[Option<bool>]) -> bool {
        let signal = |signal| if let Signal::Input(position) = signal { inputs[position] } else { None };
        self.assumptions.iter().all(|assumption| assumption.evaluate(signal) == Some(true))
            && self.designs.iter().filter(|design| !design.netlist.constraints.is_empty()).all(|design| {
                let values = design.evaluate(&vec![None; design.netlist.flops.len()], inputs);
                design.netlist.constraints.iter().all(|port| values.value(port.lit) == Some(true))
            })
    }

    /// Builds in `graph` the signal that is true when `inputs` meet the assumptions and constraints. It is valid only
    /// if none of those reads a flop.
    pub fn allowed(&self, graph: &mut Graph, inputs: &[Lit]) -> Lit {
        let signal = |signal| if let Signal::Input(position) = signal { inputs[position] } else { Lit::FALSE };
        let mut terms: Vec<Lit> = self.assumptions.iter().map(|assumption| assumption.build(graph, signal)).collect();
        for design in self.designs.iter().filter(|design| !design.netlist.constraints.is_empty()) {
            let cycle = design.cycle(graph, &vec![Lit::FALSE; design.netlist.flops.len()], inputs);
            terms.extend(design.netlist.constraints.iter().map(|port| cycle.image(port.lit)));
        }
        graph.all(terms)
    }

    /// The `safe` problem in which the design `side` takes the role of the spec.
    pub fn explained_by(&self, side: Side) -> Result<Problem, Error> {
        let safe = self.with_notion(Notion::Safe)?;
        if side == Side::Spec { Ok(safe) } else { safe.swapped() }
    }

    /// The safety problems that must hold for the argument to prove the outputs that `holds` marks. Only a direct
    /// argument on the problem's miter, folded or not, can prove some outputs without the others.
    pub fn obligations(&self, argument: &Argument, holds: &[bool]) -> Result<Vec<Safety>, Error> {
        let (asked, proved) = (self.options.notion, argument.notion());
        if proved != asked && !(self.admits_implications() && proved.implies(asked)) {
            return mismatch(format!("{proved} does not imply {asked} for these designs"));
        }
        let whole = |problem: Problem, encoding: &Encoding| Ok(problem.encode(encoding)?.safety);
        match argument {
            Argument::Direct { encoding, .. } if proved == asked && *encoding != Encoding::Followed => {
                let mut safety = self.encode(encoding)?.safety;
                // A bad state after the outputs' is the limit, which every proof must rule out.
                safety.bads = safety
                    .bads
                    .iter()
                    .zip(holds.iter().chain([&true]))
                    .filter(|(_, holds)| **holds)
                    .map(|(&bad, _)| bad)
                    .collect();
                let choice = self.choice_obligation(encoding, holds)?;
                Ok([safety].into_iter().chain(choice.map(|obligation| obligation.safety)).collect())
            }
            Argument::Direct { encoding, .. } => Ok(vec![whole(self.with_notion(proved)?, encoding)?]),
            Argument::Aligned { sequence, encoding } => {
                Ok(vec![whole(self.with_notion(proved)?.rebooted(sequence)?, encoding)?])
            }
            Argument::Mutual(guesses) => {
                let fsm = self.with_notion(proved)?;
                let half =
                    |(side, guess): (Side, &Guess)| whole(fsm.explained_by(side)?, &Encoding::Folded(guess.clone()));
                self.sides().zip(guesses).map(half).collect()
            }
        }
    }
}
