//! Simulates a trace of the miter on the designs as read, and finds independently of the miter which outputs differ.
//!
//! Only the free choices are taken from the trace. Start values, held inputs and assumptions come from the files and
//! the options. Where the spec's state is a choice it is X, so a difference holds whichever state is chosen. Arrays
//! hold their words here, whatever the miter has made of them.

use lockstep_netlist::{Lit, Logic, NodeMap, Trace};
use lockstep_notions::{Assumption, Group, Input, InputKind, Judge, Notion, Output, Problem, Side, Signal};
use rustc_hash::FxHashSet;

use crate::contents::{Contents, number};
use crate::witness::write_witness;
use crate::{Refusal, invalid};

pub(crate) type Values = NodeMap<Option<bool>>;
type State = Vec<Option<bool>>;

#[derive(Clone)]
pub struct Replay {
    /// The trace, in which each input has been overwritten with the value that the options force, the bench drives or
    /// an array holds.
    pub trace: Trace,
    /// For each design, its flops' values in each cycle.
    states: Vec<Vec<State>>,
    /// The values of the bench's latches in each cycle, if it has any.
    bench_states: Vec<State>,
    /// The cycle, the design and the position of each input that is X because it is read from an array.
    unknown_reads: FxHashSet<(u32, usize, usize)>,
    /// For each output, the first cycle in which it fails.
    pub failures: Vec<Option<u32>>,
    /// For each output, whether it is compared in any cycle from `Problem::opening` on.
    pub compared: Vec<bool>,
    /// How many cycles, from cycle 0 on, meet the constraints and assumptions. The replay ends after them.
    pub cycles: u32,
    /// The first cycle in which an assumption is X. Nothing fails from there on, since the run may not count.
    doubted_from: Option<u32>,
    hidden: Hidden,
}

/// What a replay takes as X, beside the flops of the spec.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Hidden {
    Nothing,
    /// The start values of the spec's arrays, if they may be chosen.
    Chosen,
    /// Those, and all data read from a memory that is compared at its ports.
    Memories,
}

impl Replay {
    pub fn run(problem: &Problem, trace: Trace) -> Result<Replay, Refusal> {
        let mut replay = Replay::simulate(problem, trace, [Replay::unknown_spec(problem), None], Hidden::Chosen)?;
        // With the spec's start state at X, a condition or the flag that marks an output as X may be unknown too. So
        // which outputs are compared is taken from the run with a concrete start state.
        let may_be_x = problem.outputs.iter().any(|output| output.unknown != Lit::FALSE);
        if problem.guesses_start() && may_be_x || problem.is_coupled() {
            replay.compared = replay.shown(problem).compared;
        }
        Ok(replay)
    }

    /// Replays with X for all data read from memories that are too large to be made of flops, and ignores failures at
    /// their ports. Only what fails then is a real difference, since a trace may read data from such a memory that was
    /// never written.
    pub fn without_memories(problem: &Problem, trace: Trace) -> Result<Replay, Refusal> {
        let mut replay = Replay::simulate(problem, trace, [Replay::unknown_spec(problem), None], Hidden::Memories)?;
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
            let again =
                problem.chooses_contents().then(|| Replay::with_choices(problem, self.trace.clone(), [None, None]));
            return again.map_or_else(|| self.clone(), |replay| replay.expect("the trace has been replayed"));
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
        let unknown = Replay::unknown_spec(problem)
            .filter(|state| problem.chooses_start() && !problem.has_arrays() && state.len() == spec.len());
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
        Replay::simulate(problem, trace, choices, Hidden::Nothing)
    }

    /// Simulates the trace. A design that has a state in `choices` is all X until the problem's `choice_cycle`, and is
    /// put in that state then. The spec's `Problem::tied_flops` take their values from the impl instead.
    fn simulate(
        problem: &Problem,
        mut trace: Trace,
        mut choices: [Option<State>; 2],
        hidden: Hidden,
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
            doubted_from: None,
            hidden,
            unknown_reads: FxHashSet::default(),
            bench_states: vec![vec![Some(false); problem.bench.nexts.len()]],
        };
        let hides_spec = hidden != Hidden::Nothing && problem.chooses_contents();
        let mut arrays =
            Vec::from_iter(problem.reading.arrays.iter().map(|array| Contents::new(problem, array, hides_spec)));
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
            if !replay.step(problem, &mut arrays) {
                break;
            }
            replay.cycles += 1;
        }
        Ok(replay)
    }

    /// Puts into the trace what the bench drives in this cycle, and what the designs read from their arrays. Returns
    /// false if the bench drives an X.
    fn complete_inputs(&mut self, problem: &Problem, arrays: &mut [Contents]) -> bool {
        let (cycle, row) = (self.cycles, self.cycles as usize);
        if !problem.bench.drives.is_empty() {
            let bench = problem.bench.network.evaluate(|signal| self.signal(problem, signal, &[], cycle));
            for &(input, lit) in &problem.bench.drives {
                let Some(value) = bench.value(lit) else { return false };
                self.trace.inputs[row][input] = value;
            }
        }
        for level in 0..problem.read_levels() {
            let values = self.values(problem, cycle);
            for (array, contents) in problem.reading.arrays.iter().zip(&mut *arrays) {
                let ports = problem
                    .sides()
                    .flat_map(|side| array.sides[side as usize].reads.iter().map(move |port| (side, port)));
                for (side, port) in ports.filter(|(_, port)| port.level == level) {
                    let (design, inputs) = (&problem.designs[side as usize], &mut self.trace.inputs[row]);
                    let address = number(port.address.iter().map(|&lit| design.value(&values[side as usize], lit)));
                    let word =
                        contents.read(side, address, &Vec::from_iter(port.fresh.iter().map(|&input| inputs[input])));
                    for ((value, &fresh), &data) in word.into_iter().zip(&port.fresh).zip(&port.data) {
                        inputs[fresh] = value.unwrap_or(inputs[fresh]);
                        self.unknown_reads.extend(value.is_none().then_some((cycle, side as usize, data)));
                    }
                }
            }
        }
        true
    }

    fn write_arrays(&self, problem: &Problem, arrays: &mut [Contents], values: &[Values]) {
        for (array, contents) in problem.reading.arrays.iter().zip(arrays) {
            for (side, port) in
                problem.sides().flat_map(|side| array.sides[side as usize].writes.iter().map(move |port| (side, port)))
            {
                let value = |lit: Lit| problem.designs[side as usize].value(&values[side as usize], lit);
                // While an enable is X, a bit is known from the rail that is 0 either way.
                let written = |&[one, zero]: &[Lit; 2]| value(one).or(value(zero).map(|zero| !zero));
                let data = Vec::from_iter(
                    port.data.iter().zip(&port.enables).map(|(bit, &enable)| [written(bit), value(enable)]),
                );
                let free =
                    Vec::from_iter(port.fresh.iter().map(|&input| self.trace.inputs[self.cycles as usize][input]));
                contents.write(side, number(port.address.iter().map(written)), &data, &free);
            }
        }
    }

    /// Simulates one more cycle and records its failures. Returns false if it breaks an assumption or a constraint.
    fn step(&mut self, problem: &Problem, arrays: &mut [Contents]) -> bool {
        if !self.complete_inputs(problem, arrays) {
            return false;
        }
        let (cycle, notion) = (self.cycles, problem.options.notion);
        let values = self.values(problem, cycle);
        let mut constraints = problem
            .designs
            .iter()
            .zip(&values)
            .flat_map(|(design, values)| design.netlist.constraints.iter().map(|port| values.value(port.lit)));
        let assumptions = problem.assumptions_in(cycle);
        let assumed = assumptions.map(|assumption| self.value_of(problem, assumption, &values, cycle));
        let assumed = assumed.reduce(Logic::conjoin).unwrap_or(Some(true));
        if assumed == Some(false) || !constraints.all(|value| value.unwrap_or(notion.is_ternary(Side::Spec))) {
            return false;
        }
        self.doubted_from = self.doubted_from.or(assumed.is_none().then_some(cycle));
        let bench = problem.bench.network.evaluate(|signal| self.signal(problem, signal, &values, cycle));
        for (position, output) in problem.outputs.iter().enumerate().filter(|_| self.doubted_from.is_none()) {
            let value = |side: usize| output.signals.get(side).map_or(Some(false), |&lit| values[side].value(lit));
            let is_unknown = values[0].value(output.unknown);
            let is_direct = !problem.x_sources(Side::Spec).is_empty();
            let pair = [value(0).filter(|_| is_direct || is_unknown == Some(false)), value(1)];
            let is_ternary = notion.is_ternary(Side::Spec);
            let is_true = |lit: Lit| bench.value(lit) == Some(true);
            let (is_seen, fails) = match output.is_at_box {
                true if problem.excuses(output) && is_unknown == Some(true) => (false, false),
                true => (
                    true,
                    notion.separates(pair) || if is_ternary { pair.contains(&None) } else { is_unknown == Some(true) },
                ),
                false if cycle < problem.opening => continue,
                false if let Some(&Judge::Instead { fails, is_seen }) = problem.bench.judges.get(&position) => {
                    (is_true(is_seen), is_true(fails))
                }
                false
                    if let Some(&Judge::When(condition)) = problem.bench.judges.get(&position)
                        && !is_true(condition) =>
                {
                    continue;
                }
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
        if !problem.bench.nexts.is_empty() {
            self.bench_states.push(problem.bench.nexts.iter().map(|&next| bench.value(next)).collect());
        }
        self.write_arrays(problem, arrays, &values);
        true
    }

    /// The value of a signal in a cycle in which the designs have these `values`. A design that they lack is all X.
    pub(crate) fn signal(&self, problem: &Problem, signal: Signal, values: &[Values], cycle: u32) -> Option<bool> {
        match signal {
            Signal::Input(position) => Some(self.trace.inputs[cycle as usize][position]),
            Signal::Inside(side, lit) => values.get(side as usize)?.value(lit),
            Signal::Bench(latch) => self.bench_states[cycle as usize][latch.index()],
            Signal::Running => Some(cycle >= problem.assumed_from),
        }
    }

    fn value_of(&self, problem: &Problem, expression: &Assumption, values: &[Values], cycle: u32) -> Option<bool> {
        expression.evaluate(|signal| self.signal(problem, signal, values, cycle))
    }

    /// The first compared cycle in which a constraint or property is false.
    pub fn violation(&self, problem: &Problem, goal: &Assumption) -> Option<u32> {
        (problem.opening..self.doubted_from.unwrap_or(self.cycles))
            .find(|&cycle| self.value_of(problem, goal, &self.values(problem, cycle), cycle) == Some(false))
    }

    /// Whether the run compares an output of the group.
    pub fn compares(&self, group: &Group) -> bool {
        group.outputs.iter().any(|&output| self.compared[output])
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
        let is_hidden = |input: &Input| self.hidden == Hidden::Memories && input.kind == InputKind::FromMemory;
        let mut inputs: State = row.map(|(&value, input)| (!is_hidden(input)).then_some(value)).collect();
        for port in problem.reading.arrays.iter().flat_map(|array| &array.sides[side as usize].reads) {
            for (&data, &fresh) in port.data.iter().zip(&port.fresh) {
                inputs[data] = inputs[fresh].filter(|_| !self.unknown_reads.contains(&(cycle, side as usize, data)));
            }
        }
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
