//! The proof that the chosen start state of the spec does not hide a difference behind an X.
//!
//! Under `safe` a proof picks a start state of the spec for each start state of the impl. An output is not compared
//! while the spec has it at X, so a state that leaves it X would match any impl. A flop that is tied one to one to a
//! flop of the impl with no start value is harmless, since it takes each of its values in some run. For all other flops
//! there is a second obligation: whenever a compared output is X, it would be X however those flops had started. To
//! show that, a copy of the spec, in which they start free, runs beside the impl.

use std::sync::Arc;

use lockstep_hdl::Rules;
use lockstep_netlist::{Aig, Lit, Netlist, Port, Safety};
use rustc_hash::FxHashSet;

use crate::{Design, Encoding, Error, Guess, Link, Options, Output, Problem, Reading, Side, Tie};

/// The safety problem that shows that a chosen start state hides nothing.
pub struct ChoiceObligation {
    pub safety: Safety,
    /// Each latch of the spec, with the latch of its copy. They are equal once the start state has been forgotten.
    pub twins: Vec<[Lit; 2]>,
    /// The signal that is true from the first compared cycle on.
    pub comparing: Lit,
}

/// Describes the copy of the spec within the impl, for `Guess::mirrors`. While a flop of the spec is X it takes the
/// value of its copy, and not of the impl's flop, so that the two can be equal in every cycle. The tied flops of the
/// copy get their start values when the opening cycles are folded, and need no multiplexer.
#[derive(Clone, Debug)]
pub(crate) struct Mirror {
    /// The position of the copy's first flop among the flops of the impl.
    first: usize,
    /// For each flop of the copy, the flop of the original impl that it starts like.
    ties: Vec<Option<Tie>>,
}

impl Mirror {
    pub fn partners(&self) -> Vec<Option<Tie>> {
        let tie = |spec| Some(Tie { spec, implementation: self.first + spec, inverted: false });
        (0..self.ties.len()).map(tie).collect()
    }

    /// Sets the tied flops of the copy in `state`, which is the start state of the impl and the copy.
    pub fn start_copy(&self, state: &mut [Lit]) {
        for tie in self.ties.iter().flatten() {
            state[self.first + tie.spec] = state[tie.implementation] ^ tie.inverted;
        }
    }
}

impl Problem {
    /// The spec's flops with no start value in the cone of influence of these outputs' X flags. The list is empty if
    /// the spec's start is not chosen, or if the choice is trusted to hide nothing: with `trust_start`, and under the
    /// rules of formats 1 to 4. In a coupled problem, `restrict_choice` leaves no such flop to be chosen.
    pub(crate) fn steering_flops(&self, outputs: &[&Output]) -> Vec<usize> {
        let spec = &self.designs[0];
        let is_trusted = self.options.trust_start || self.reading.rules == Rules::Format4;
        if spec.unknowns.is_none() || !self.chooses_start() || is_trusted || self.is_coupled() {
            return Vec::new();
        }
        let (aig, inits) = (&spec.netlist.aig, self.inits(Side::Spec));
        let cone = aig.cone(outputs.iter().map(|output| output.unknown));
        (0..spec.flops).filter(|&flop| inits[flop].is_none() && cone[aig.latches()[flop].node]).collect()
    }

    /// For each flop of the spec, its tie to a flop of the impl, if the tie restricts nothing: the impl's flop has no
    /// start value, and no earlier tie uses it. Only the `tied_flops`, and then the `steering` flops, are considered.
    fn one_to_one_ties(&self, guess: &Guess, steering: &[usize]) -> Vec<Option<Tie>> {
        let mut linked = vec![None; self.designs[0].netlist.flops.len()];
        guess.links.iter().for_each(|link| linked[link.flop] = self.as_tie(link).filter(|_| link.lag == 0));
        let (mut ties, impl_inits, mut taken) =
            (vec![None; linked.len()], self.inits(Side::Impl), FxHashSet::default());
        for tie in self.tied_flops().into_iter().chain(steering.iter().filter_map(|&flop| linked[flop])) {
            if ties[tie.spec].is_none() && impl_inits[tie.implementation].is_none() && taken.insert(tie.implementation)
            {
                ties[tie.spec] = Some(tie);
            }
        }
        ties
    }

    /// The second safety problem that must hold, beside the encoding's, to prove the outputs that `holds` marks. It
    /// shows that the chosen start state of the spec hides no difference behind an X. It is `None` if the choice is
    /// trusted, or if each chosen flop that can affect their X flags is tied to its own flop of the impl with no start
    /// value.
    pub fn choice_obligation(&self, encoding: &Encoding, holds: &[bool]) -> Result<Option<ChoiceObligation>, Error> {
        let may_be_x = |(output, holds): &(&Output, &bool)| **holds && output.unknown != Lit::FALSE;
        let outputs: Vec<&Output> = self.outputs.iter().zip(holds).filter(may_be_x).map(|(output, _)| output).collect();
        let steering = self.steering_flops(&outputs);
        if steering.is_empty() {
            return Ok(None);
        }
        let link = |tie: &Tie| {
            let signal = self.designs[1].netlist.flops[tie.implementation].lit ^ tie.inverted;
            Link { flop: tie.spec, signal: signal.code(), lag: 0 }
        };
        let guess = match encoding {
            Encoding::Folded(guess) => guess.clone(),
            _ => Guess { links: self.options.ties.iter().flatten().map(link).collect(), ..Guess::default() },
        };
        guess.check(self)?;
        let ties = self.one_to_one_ties(&guess, &steering);
        if steering.iter().all(|&flop| ties[flop].is_some()) {
            return Ok(None);
        }
        let (extended, guess) = self.with_spec_copy(&ties, &guess, &outputs)?;
        let (safety, signal_map) = match encoding {
            Encoding::Folded(_) => {
                let (safety, signal_map, _) = extended.fold(&guess, 0);
                (safety, signal_map)
            }
            _ => (extended.safety, extended.signal_map),
        };
        let (latches, first_copy) = (safety.aig.latches(), ties.len() + self.designs[1].netlist.flops.len());
        let twins = (0..ties.len()).map(|flop| [flop, first_copy + flop].map(|at| latches[at].node.lit())).collect();
        Ok(Some(ChoiceObligation { twins, comparing: signal_map.map_or(Lit::TRUE, |map| map.comparing), safety }))
    }

    /// Builds the problem whose impl also contains a copy of the spec, and moves the guess onto that impl. An output of
    /// this problem fails where the spec is X and the copy is not.
    fn with_spec_copy(
        &self,
        ties: &[Option<Tie>],
        guess: &Guess,
        outputs: &[&Output],
    ) -> Result<(Problem, Guess), Error> {
        let (spec, implementation) = (&self.designs[0], &self.designs[1]);
        let inits = [self.inits(Side::Impl), self.inits(Side::Spec), vec![Some(false)]].concat();
        let mut aig = Aig::new(self.inputs.len(), inits);
        let inputs: Vec<Lit> = aig.inputs().map(|node| node.lit()).collect();
        let latches: Vec<Lit> = aig.latches().iter().map(|latch| latch.node.lit()).collect();
        let (impl_state, rest) = latches.split_at(implementation.netlist.flops.len());
        let (copy_latches, has_started) = (&rest[..ties.len()], rest[ties.len()]);

        let mut cycle = implementation.cycle(&mut aig.graph, impl_state, &inputs);
        guess.extend(&mut aig.graph, &mut cycle);
        let start = |(&latch, tie): (&Lit, &Option<Tie>)| {
            let tie = tie.filter(|_| !guess.mirrors);
            tie.map_or(latch, |tie| aig.graph.mux(has_started, latch, impl_state[tie.implementation] ^ tie.inverted))
        };
        let state: Vec<Lit> = copy_latches.iter().zip(ties).map(start).collect();
        let copy = spec.cycle(&mut aig.graph, &state, &inputs);
        let next =
            [implementation.netlist.aig.next_signals(&cycle), spec.netlist.aig.next_signals(&copy), vec![Lit::TRUE]];
        latches.iter().zip(next.concat()).for_each(|(latch, next)| aig.set_next(latch.node(), next));

        let ports = |lits: Vec<Lit>| {
            lits.into_iter().map(|lit| Port { name: String::new(), named_in_file: false, lit }).collect()
        };
        let constraints = implementation.netlist.constraints.iter().map(|port| cycle.image(port.lit)).collect();
        let netlist = Netlist {
            inputs: ports(inputs),
            flops: ports(latches),
            constraints: ports(constraints),
            ..Netlist::of(aig)
        };
        let mut both = Design::new(implementation.source.clone(), netlist, None);
        both.fixed = 0..both.flops;
        // `--init paired` finds the impl's flops by their names.
        let named = both.netlist.flops.iter_mut().zip(&implementation.netlist.flops);
        named.for_each(|(port, original)| port.named_in_file = original.named_in_file);
        let output = |output: &&Output| Output {
            signals: vec![Lit::TRUE, copy.image(output.unknown)],
            unknown: !output.unknown,
            ..Output::clone(output)
        };
        let mirror = guess.mirrors.then(|| Mirror { first: implementation.netlist.flops.len(), ties: ties.to_vec() });
        let reading = Reading { namesakes: Some(self.namesakes()), mirror, ..Reading::clone(&self.reading) };
        let (designs, outputs) = (vec![spec.clone(), Arc::new(both)], outputs.iter().map(output).collect());
        // The outputs are fewer here, and the impl has no signals for lemmas. Latencies are in the spec already.
        let options = Options {
            latency: self.options.least_latency(),
            latencies: Vec::new(),
            lemmas: Vec::new(),
            ..self.options.clone()
        };
        let problem = Problem::assemble(designs, self.free_inputs(), outputs, Arc::new(reading), options)?;
        let moved = |link: &Link| Link { signal: cycle.image(Lit::from_code(link.signal)).code(), ..*link };
        Ok((problem, Guess { links: guess.links.iter().map(moved).collect(), ..Guess::default() }))
    }
}
