//! Decides whether some state of one design *explains* runs of the other, that is, gives the same outputs on the same
//! inputs. The design is unrolled on the runs' inputs from a free state, and that one state must explain all outputs of
//! all runs. It must also meet the assumptions, so that no state explains a run by excluding it.

use lockstep_netlist::{Lit, NodeMap};
use lockstep_notions::{Formula, Judge, Notion, Problem, Side, Signal};
use lockstep_sat::Stop;

use crate::{Refusal, Replay};

pub struct Explainer<'a> {
    problem: &'a Problem,
    side: Side,
    formula: Formula,
    start: Vec<Lit>,
    /// A state, in the problem's `choice_cycle`, that explains all cycles so far. Once `add` has found a cycle that no
    /// state explains, this state explains the cycles before it.
    pub nearest: Vec<bool>,
}

impl<'a> Explainer<'a> {
    /// `side` is the design whose states are searched: its start states, or under `delay` all its states.
    pub fn new(problem: &'a Problem, side: Side) -> Explainer<'a> {
        let mut formula = Formula::default();
        let is_free = matches!(problem.options.notion, Notion::Delay(_));
        let inits = problem.inits(side);
        let signal =
            |init: &Option<bool>| init.filter(|_| !is_free).map_or_else(|| formula.graph.leaf(), Lit::constant);
        let start = inits.iter().map(signal).collect();
        Explainer { problem, side, formula, start, nearest: inits.iter().map(|&init| init == Some(true)).collect() }
    }

    /// Tries `state` first, in the flops that are free. This must come before any run.
    pub fn prefer(&mut self, state: &[bool]) {
        let flops = self.nearest.iter_mut().zip(&self.start).zip(state);
        flops.filter(|((_, start), _)| !start.is_constant()).for_each(|((nearest, _), &value)| *nearest = value);
    }

    /// Adds one more run, and returns its first cycle that no state explains, if any. After such a cycle the formula is
    /// unsatisfiable, and the explainer is of no further use.
    pub fn add(&mut self, replay: &Replay, stop: Stop) -> Result<Option<u32>, Refusal> {
        let (problem, side) = (self.problem, self.side);
        let (design, first) = (&problem.designs[side as usize], problem.choice_cycle());
        let aig = &design.netlist.aig;
        let row = |cycle: u32| &replay.trace.inputs[cycle as usize];
        for (flop, value) in replay.tied_start(problem).into_iter().filter(|_| side == Side::Spec) {
            self.formula.require(self.start[flop] ^ !value);
            self.nearest[flop] = value;
        }
        let (mut state, mut known) = (self.start.clone(), self.nearest.clone());
        let other = side.other();
        let mut bench_state = vec![Lit::FALSE; problem.bench.nexts.len()];
        for cycle in first..replay.cycles {
            if stop() {
                return Err(Refusal::Stopped);
            }
            let inputs: Vec<Lit> = row(cycle).iter().copied().map(Lit::constant).collect();
            let unrolled = design.cycle(&mut self.formula.graph, &state, &inputs);
            let surroundings =
                problem.is_coupled().then(|| self.surroundings(replay, cycle, &unrolled, &mut bench_state));
            let solve_anew = |explainer: &mut Explainer| {
                let Some(found) = explainer.formula.solve(&[], &explainer.start, stop)? else { return Ok(None) };
                let now =
                    (first..cycle).fold(found.clone(), |at, cycle| aig.next_state(&design.evaluate(&at, row(cycle))));
                explainer.nearest = found;
                Ok::<_, Refusal>(Some(now))
            };
            if let Some((is_allowed, _)) = surroundings.as_ref().filter(|(is_allowed, _)| *is_allowed != Lit::TRUE) {
                self.formula.require(*is_allowed);
                let Some(now) = solve_anew(self)? else { return Ok(None) };
                known = now;
            }
            let (mut values, mut agrees) = (design.evaluate(&known, row(cycle)), true);
            for (position, (output, value)) in
                problem.outputs.iter().zip(replay.outputs(problem, other, cycle)).enumerate()
            {
                let is_compared = match surroundings.as_ref().zip(problem.bench.judges.get(&position)) {
                    Some(((_, bench), &Judge::When(condition))) => bench.image(condition),
                    _ => Lit::TRUE,
                };
                let Some(value) = value.filter(|_| is_compared != Lit::FALSE) else { continue };
                let allows = problem.admits(&mut self.formula.graph, output, &unrolled, side, value);
                let allows = self.formula.graph.or(allows, !is_compared);
                self.formula.require(allows);
                let is_unknown = side == Side::Spec && values.value(output.unknown);
                agrees &= if is_unknown {
                    problem.excuses(output)
                } else {
                    values.value(output.signals[side as usize]) == value
                };
            }
            if !agrees {
                let Some(now) = solve_anew(self)? else { return Ok(Some(cycle)) };
                values = design.evaluate(&now, row(cycle));
            }
            (state, known) = (aig.next_signals(&unrolled), aig.next_state(&values));
        }
        Ok(None)
    }

    /// Builds the assumptions and the bench around one cycle of the spec, and advances `bench_state`. Returns the
    /// signal that the assumptions hold, and the bench's signals.
    fn surroundings(
        &mut self,
        replay: &Replay,
        cycle: u32,
        spec: &NodeMap<Lit>,
        bench_state: &mut Vec<Lit>,
    ) -> (Lit, NodeMap<Lit>) {
        let (problem, graph) = (self.problem, &mut self.formula.graph);
        let values = replay.values(problem, cycle);
        let image = |signal| match signal {
            Signal::Inside(Side::Spec, lit) => spec.image(lit),
            Signal::Bench(latch) => bench_state[latch.index()],
            _ => Lit::constant(replay.signal(problem, signal, &values, cycle) == Some(true)),
        };
        let assumptions = problem.assumptions_in(cycle);
        let assumed = Vec::from_iter(assumptions.map(|assumption| assumption.build(graph, image)));
        let bench = problem.bench.network.build(graph, image);
        *bench_state = problem.bench.nexts.iter().map(|&next| bench.image(next)).collect();
        (graph.all(assumed), bench)
    }
}
