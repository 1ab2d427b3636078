//! Simulates a trace of the miter on the designs as read, and finds independently of the miter which outputs differ.
//!
//! Only the free choices are taken from the trace. Start values, held inputs and assumptions come from the files and
//! the options. Where the spec's state is a choice it is X, so a difference holds whichever state is chosen.

use lockstep_netlist::{Lit, NodeMap, Trace};
use lockstep_notions::{Assumption, Input, InputKind, Notion, Output, Problem, Side, Signal};
use rustc_hash::FxHashSet;

use crate::witness::write_witness;
use crate::{Refusal, invalid};

pub(crate) type Values = NodeMap<Option<bool>>;
type State = Vec<Option<bool>>;

#[derive(Clone)]
pub struct Replay {
    /// The trace, in which each input that the options force has been overwritten with its forced value.
    pub trace: Trace,
    /// For each design, its flops' values in each cycle.
    states: Vec<Vec<State>>,
    /// For each output, the first cycle in which it fails.
    pub failures: Vec<Option<u32>>,
    /// For each output, whether it is compared in any cycle from `Problem::opening` on.
    pub compared: Vec<bool>,
    /// How many cycles, from cycle 0 on, meet the constraints and assumptions. The replay ends after them.
    pub cycles: u32,
    /// Whether data read from an abstract memory, one too large to be made of flops, is X instead of the trace's value.
    hides_memories: bool,
}

impl Replay {
    pub fn run(problem: &Problem, trace: Trace) -> Result<Replay, Refusal> {
        let mut replay = Replay::with_choices(problem, trace, [Replay::unknown_spec(problem), None])?;
        // With the spec's start state at X, the flag that marks an output as X may be unknown too. So which outputs are
        // compared is taken from the run with a concrete start state.
        if problem.guesses_start() && problem.outputs.iter().any(|output| output.unknown != Lit::FALSE) {
            replay.compared = replay.shown(problem).compared;
        }
        Ok(replay)
    }

    /// Replays with X for all data read from memories that are too large to be made of flops, and ignores failures at
    /// their ports. Only what fails then is a real difference, since a trace may read data from such a memory that was
    /// never written.
    pub fn without_memories(problem: &Problem, trace: Trace) -> Result<Replay, Refusal> {
        let mut replay = Replay::simulate(problem, trace, [Replay::unknown_spec(problem), None], true)?;
        let at_memories = replay.failures.iter_mut().zip(&problem.outputs).filter(|(_, output)| output.is_at_memory);
        at_memories.for_each(|(failure, _)| *failure = None);
        Ok(replay)
    }

    /// The values of a design's flops in a cycle, with 0 in place of X.
    pub fn state(&self, side: Side, cycle: u32) -> Vec<bool> {
        self.states[side as usize][cycle as usize].iter().map(|&value| value == Some(true)).collect()
    }

    /// The same run with a concrete start state for the spec: each flop that was left at X starts as in the miter.
    pub fn shown(&self, problem: &Problem) -> Replay {
        if !problem.guesses_start() {
            return self.clone();
        }
        let mut start = problem.part(Side::Spec, &self.trace.start).to_vec();
        for tie in problem.options.ties.iter().flatten() {
            start[tie.spec] = problem.part(Side::Impl, &self.trace.start)[tie.implementation] ^ tie.inverted;
        }
        let spec_state = self.states[0].get(problem.choice_cycle() as usize).unwrap_or(&self.states[0][0]);
        let chosen = spec_state.iter().zip(start).map(|(known, value)| known.or(Some(value))).collect();
        Replay::with_choices(problem, self.trace.clone(), [Some(chosen), None]).expect("the trace has been replayed")
    }

    /// Each flop of the spec that `Problem::tied_flops` ties to a flop of the impl, with its start value in this run.
    pub(crate) fn tied_start(&self, problem: &Problem) -> Vec<(usize, bool)> {
        let ties = problem.tied_flops().into_iter();
        ties.filter_map(|tie| Some((tie.spec, self.states[1][0][tie.implementation]? ^ tie.inverted))).collect()
    }

    /// Replays with the spec's flops whose values may be chosen put in the state `spec`. A failure then refutes only
    /// that state, so only the failures of the earliest failing cycle are kept.
    pub fn beside(problem: &Problem, trace: Trace, spec: &[bool]) -> Result<Replay, Refusal> {
        let unknown =
            Replay::unknown_spec(problem).filter(|state| problem.chooses_start() && state.len() == spec.len());
        let Some(unknown) = unknown else { return invalid("the spec cannot be put in that state") };
        let chosen = unknown.iter().zip(spec).map(|(init, &value)| init.or(Some(value))).collect();
        let mut replay = Replay::with_choices(problem, trace, [Some(chosen), None])?;
        let first = replay.failures.iter().flatten().min().copied();
        replay.failures.iter_mut().filter(|failure| **failure != first).for_each(|failure| *failure = None);
        Ok(replay)
    }

    /// The spec's state with X in every flop whose value may be chosen, or `None` if the notion leaves no choice.
    fn unknown_spec(problem: &Problem) -> Option<State> {
        let is_late = matches!(problem.options.notion, Notion::Delay(_));
        problem
            .guesses_start()
            .then(|| problem.inits(Side::Spec).iter().map(|init| init.filter(|_| !is_late)).collect())
    }

    fn with_choices(problem: &Problem, trace: Trace, choices: [Option<State>; 2]) -> Result<Replay, Refusal> {
        Replay::simulate(problem, trace, choices, false)
    }

    /// Simulates the trace. A design that has a state in `choices` is all X until the problem's `choice_cycle`, and is
    /// put in that state then. The spec's `Problem::tied_flops` take their values from the impl instead.
    fn simulate(
        problem: &Problem,
        mut trace: Trace,
        mut choices: [Option<State>; 2],
        hides_memories: bool,
    ) -> Result<Replay, Refusal> {
        if !trace.fits(&problem.safety.aig) {
            return invalid("the trace does not fit the miter's inputs, latches and start values");
        }
        for (inputs, cycle) in trace.inputs.iter_mut().zip(0..) {
            let forced = |(input, value): (usize, &mut bool)| *value = problem.forced(input, cycle).unwrap_or(*value);
            inputs.iter_mut().enumerate().for_each(forced);
        }
        let start_of = |side: Side| match &choices[side as usize] {
            Some(choice) => vec![vec![None; choice.len()]],
            None if problem.options.notion.is_ternary(side) => vec![problem.inits(side)],
            None => {
                let flops = problem.inits(side).into_iter().zip(problem.part(side, &trace.start));
                vec![flops.map(|(init, &value)| init.or(Some(value))).collect()]
            }
        };
        let (states, outputs) = (problem.sides().map(start_of).collect(), problem.outputs.len());
        let mut replay = Replay {
            trace,
            states,
            failures: vec![None; outputs],
            compared: vec![false; outputs],
            cycles: 0,
            hides_memories,
        };
        let tied = replay.tied_start(problem);
        let spec_start = choices[0].as_mut().unwrap_or(&mut replay.states[0][0]);
        tied.into_iter().for_each(|(flop, value)| spec_start[flop] = Some(value));
        // `combinational` speaks only of the cycle in which the flops are free.
        let longest = if problem.options.notion == Notion::Combinational { 1 } else { usize::MAX };
        while (replay.cycles as usize) < replay.trace.inputs.len().min(longest) {
            for (states, choice) in replay.states.iter_mut().zip(&choices) {
                if let Some(choice) = choice.as_ref().filter(|_| replay.cycles == problem.choice_cycle()) {
                    states[replay.cycles as usize].clone_from(choice);
                }
            }
            if !replay.step(problem) {
                break;
            }
            replay.cycles += 1;
        }
        Ok(replay)
    }

    /// Simulates one more cycle and records its failures. Returns false if it breaks an assumption or a constraint.
    fn step(&mut self, problem: &Problem) -> bool {
        let (cycle, notion) = (self.cycles, problem.options.notion);
        let values = self.values(problem, cycle);
        let mut constraints = problem
            .designs
            .iter()
            .zip(&values)
            .flat_map(|(design, values)| design.netlist.constraints.iter().map(|port| values.value(port.lit)));
        let assumed = cycle < problem.assumed_from
            || problem.assumptions.iter().all(|assumption| self.value_of(assumption, &values, cycle) == Some(true));
        if !assumed || !constraints.all(|value| value.unwrap_or(notion.is_ternary(Side::Spec))) {
            return false;
        }
        for (position, output) in problem.outputs.iter().enumerate() {
            let value = |side: usize| output.signals.get(side).map_or(Some(false), |&lit| values[side].value(lit));
            let is_unknown = values[0].value(output.unknown);
            let is_direct = !problem.x_sources(Side::Spec).is_empty();
            let pair = [value(0).filter(|_| is_direct || is_unknown == Some(false)), value(1)];
            let is_ternary = notion.is_ternary(Side::Spec);
            let (is_seen, fails) = match output.is_at_box {
                true if problem.excuses(output) && is_unknown == Some(true) => (false, false),
                true => (
                    true,
                    notion.separates(pair) || if is_ternary { pair.contains(&None) } else { is_unknown == Some(true) },
                ),
                false if cycle < problem.opening => continue,
                false => (notion.compares(pair) && (is_ternary || is_unknown == Some(false)), notion.separates(pair)),
            };
            self.compared[position] |= is_seen && cycle >= problem.opening;
            if fails {
                self.failures[position].get_or_insert(cycle);
            }
        }
        for ((design, values), states) in problem.designs.iter().zip(&values).zip(&mut self.states) {
            states.push(design.netlist.aig.next_state(values));
        }
        true
    }

    fn value_of(&self, expression: &Assumption, values: &[Values], cycle: u32) -> Option<bool> {
        expression.evaluate(|signal| match signal {
            Signal::Input(position) => Some(self.trace.inputs[cycle as usize][position]),
            Signal::Inside(side, lit) => values[side as usize].value(lit),
        })
    }

    /// The first compared cycle in which a constraint or property is false.
    pub fn violation(&self, problem: &Problem, goal: &Assumption) -> Option<u32> {
        (problem.opening..self.cycles)
            .find(|&cycle| self.value_of(goal, &self.values(problem, cycle), cycle) == Some(false))
    }

    pub fn compares(&self) -> bool {
        self.compared.contains(&true)
    }

    /// The trace as an AIGER witness for the miter.
    pub fn witness(&self) -> Vec<u8> {
        write_witness(&self.trace, (0..self.failures.len()).filter(|&output| self.failures[output].is_some()))
    }

    /// Every signal of each design in one cycle; `None` is X. Under a binary notion an `x` of the spec shows only in
    /// the X flags, which `Design::value` applies.
    pub fn values(&self, problem: &Problem, cycle: u32) -> Vec<Values> {
        problem.sides().map(|side| self.evaluate(problem, side, cycle)).collect()
    }

    fn evaluate(&self, problem: &Problem, side: Side, cycle: u32) -> Values {
        let row = self.trace.inputs[cycle as usize].iter().zip(&problem.inputs);
        let is_hidden = |input: &Input| self.hides_memories && input.kind == InputKind::FromMemory;
        let inputs: State = row.map(|(&value, input)| (!is_hidden(input)).then_some(value)).collect();
        problem.ternary_cycle(side, &self.states[side as usize][cycle as usize], &inputs)
    }

    /// The outputs of a design in one cycle, with `None` for each that is X or not yet compared. The list is empty in a
    /// cycle in which nothing is compared.
    pub fn outputs(&self, problem: &Problem, side: Side, cycle: u32) -> Vec<Option<bool>> {
        if cycle < problem.opening && problem.reading.boxes.is_empty() {
            return Vec::new();
        }
        let values = self.evaluate(problem, side, cycle);
        let value = |output: &Output| {
            values.value(output.signals[side as usize]).filter(|_| output.is_at_box || cycle >= problem.opening)
        };
        problem.outputs.iter().map(value).collect()
    }

    /// For `delay`: the safety problem that holds if no reachable state of the spec gives the impl's outputs in the
    /// cycles before `end`.
    pub fn reproduction(&self, problem: &Problem, end: u32) -> lockstep_netlist::Safety {
        let cycle = |cycle: u32| (&self.trace.inputs[cycle as usize][..], self.outputs(problem, Side::Impl, cycle));
        problem.reproduction((problem.choice_cycle()..end).map(cycle))
    }

    /// Whether this run, which refutes one delay, refutes every delay. It does if the impl repeats a state by the
    /// `choice_cycle`, since that loop can be run for any length of time. It also does if the difference shows whatever
    /// state the impl is in by then.
    pub fn is_endless(&self, problem: &Problem) -> bool {
        let mut seen = FxHashSet::default();
        let mut early = self.states[1].iter().take(problem.choice_cycle() as usize + 1);
        let unknown = [0, 1].map(|side| Some(vec![None; problem.designs[side].netlist.flops.len()]));
        let fails = |replay: Replay| replay.failures.iter().any(Option::is_some);
        early.any(|state| !seen.insert(state))
            || Replay::with_choices(problem, self.trace.clone(), unknown).is_ok_and(fails)
    }
}
