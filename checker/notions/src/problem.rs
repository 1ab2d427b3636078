//! What is asked: the designs as read, how their ports pair, the options, and the miter that these make.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Netlist, Safety, Trace};

use crate::conditions::Unchosen;
use crate::error::mismatch;
use crate::naming::Names;
use crate::opening::{clock_period, force_opening, opening_period};
use crate::{
    Assumption, Bench, Design, Error, Group, Guess, Init, Input, InputKind, Notion, Options, Output, Purpose, Reading,
    Side, SignalMap, Tie, statement, streams,
};

#[derive(Debug)]
pub struct Problem {
    /// The miter. A counterexample to this problem is reported and stored as a run of it, whichever encoding it was
    /// found on.
    pub safety: Safety,
    /// For each output, the miter's signal that is true in the cycles in which the output is compared.
    pub compared: Vec<Lit>,
    pub signal_map: Option<SignalMap>,
    pub options: Options,
    pub designs: Vec<Arc<Design>>,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub assumptions: Vec<Assumption>,
    /// The expression of each `--lemma`.
    pub lemmas: Vec<Assumption>,
    pub bench: Bench,
    /// All outputs, and then those of each stream and each `--when`.
    pub groups: Vec<Group>,
    /// The latches of each word that the miter stores apart from the designs, by their positions.
    pub stored_words: Vec<Vec<usize>>,
    pub(crate) unchosen: Unchosen,
    pub reading: Arc<Reading>,
    /// The number of steps for each cycle that an option counts: 2 if a `--clock` or `--reset-clock` toggles, and else
    /// 1.
    pub period: u32,
    /// The first step in which outputs are compared. The inputs of black boxes are compared from step 0.
    pub opening: u32,
    /// The first step in which assumptions must hold.
    pub assumed_from: u32,
    pub warnings: Vec<String>,
}

impl Problem {
    /// The problem of the same designs and outputs under other options. The designs are not read again, so the options
    /// must agree on how they are read and paired.
    pub fn recast(&self, options: Options) -> Result<Problem, Error> {
        let problem = Problem::assemble(
            self.designs.clone(),
            self.free_inputs(),
            self.outputs.clone(),
            self.reading.clone(),
            options,
        )?;
        Ok(Problem { warnings: self.warnings.clone(), ..problem })
    }

    pub fn with_notion(&self, notion: Notion) -> Result<Problem, Error> {
        self.recast(Options { notion, ties: None, ..self.options.clone() })
    }

    /// The same problem with the roles of the spec and the impl exchanged.
    pub(crate) fn swapped(&self) -> Result<Problem, Error> {
        let (mut designs, mut outputs) = (self.designs.clone(), self.outputs.clone());
        designs.reverse();
        outputs.iter_mut().for_each(|output| output.signals.reverse());
        outputs.iter_mut().for_each(|output| output.ports.reverse());
        let mut reading = Reading::clone(&self.reading);
        reading.namesakes.iter_mut().for_each(|ties| {
            ties.iter_mut().for_each(|tie| *tie = Tie { spec: tie.implementation, implementation: tie.spec, ..*tie });
            ties.sort_by_key(|tie| tie.spec);
            ties.dedup_by_key(|tie| tie.spec);
        });
        Problem::assemble(
            designs,
            self.free_inputs(),
            outputs,
            Arc::new(reading),
            Options { ties: None, ..self.options.clone() },
        )
    }

    pub(crate) fn free_inputs(&self) -> Vec<Input> {
        self.inputs.iter().map(|input| Input::new(&input.name, input.kind)).collect()
    }

    pub(crate) fn assemble(
        designs: Vec<Arc<Design>>,
        mut inputs: Vec<Input>,
        mut outputs: Vec<Output>,
        reading: Arc<Reading>,
        mut options: Options,
    ) -> Result<Problem, Error> {
        options.check()?;
        if options.notion.is_about_all_states() {
            options.init = Init::Unknown;
        }
        outputs.retain(|output| output.flops.is_none());
        let period = opening_period(&inputs, &options, reading.steps.is_some());
        force_opening(&mut inputs, &options, period)?;
        options.statements.retain(|statement| statement.purpose != Purpose::Assertion);
        options.statements.extend(statement::assertions(&designs));
        let (names, mut bench) =
            (Names { designs: &designs, inputs: &inputs, outputs: &outputs, options: &options }, Bench::default());
        let mut groups = vec![Group { outputs: (0..outputs.len()).collect(), flag: None }];
        let (assumptions, lemmas) = (names.assumptions(&mut bench)?, names.lemmas(&mut bench)?);
        let may_pace = assumptions.iter().any(Assumption::reads_state);
        groups.extend(streams::build(&mut bench, &reading.streams, &outputs, &options, may_pace)?);
        groups.extend(names.judge_outputs(&mut bench)?);
        for (position, value) in assumptions.iter().flat_map(Assumption::pins) {
            inputs[position].pinned.get_or_insert(value);
        }
        let mut problem = Problem {
            safety: Safety { aig: Aig::new(0, []), bads: Vec::new(), constraints: Vec::new() },
            compared: Vec::new(),
            signal_map: None,
            // Under `--reset-clock` alone, `--latency` counts steps, since the clock is free by then.
            opening: options.first_compared() * period - options.least_latency() * (period - clock_period(&inputs)),
            assumed_from: options.opening() * period,
            reading,
            period,
            warnings: Vec::new(),
            options,
            designs,
            inputs,
            outputs,
            assumptions,
            lemmas,
            bench,
            groups,
            stored_words: Vec::new(),
            unchosen: Unchosen::default(),
        };
        problem.remember_for_statements();
        let notion = problem.options.notion;
        let is_refused = |side: &Side| notion.is_about_behaviours() && problem.constrains_flops(*side);
        if let Some(side) = problem.sides().find(is_refused) {
            let path = problem.designs[side as usize].source.path.display();
            return mismatch(format!("{path} has a constraint that depends on a flop, which {notion} cannot model"));
        }
        if let Some(obstacle) = problem.obstacle(notion).filter(|_| !problem.reading.is_search) {
            let others = if problem.has_abstract_memories() { "safe" } else { "safe, reset or post-reboot" };
            return mismatch(format!("--notion {notion} cannot be used {obstacle}; use {others}"));
        }
        problem.refuse_conditions_on_stored_unknowns()?;
        problem.unchosen = problem.restrict_choice();
        let ties = if notion == Notion::Combinational { problem.cut_at_flops()? } else { problem.ties()? };
        let miter = problem.miter(&ties, &Guess::default());
        (problem.safety, problem.compared, problem.signal_map) = (miter.safety, miter.compared, miter.signal_map);
        (problem.options.ties, problem.stored_words) = (Some(ties), miter.stored_words);
        Ok(problem)
    }

    /// Why the notion cannot be used on these designs, as part of a message, or `None` if it can. `delay`, `align` and
    /// `fsm` are the most restricted: they speak of the designs' states apart from any run, and the last two may also
    /// choose the inputs.
    pub(crate) fn obstacle(&self, notion: Notion) -> Option<&'static str> {
        let has = |kind: InputKind| self.inputs.iter().any(|input| input.kind == kind);
        let unknowns = self.designs[0].unknowns.as_ref();
        // The designs share the data read from a memory too large for flops, which is right only if the memory starts
        // alike in both.
        let starts_alike = matches!(notion, Notion::Safe | Notion::Combinational)
            || matches!(self.options.init, Init::Zero | Init::Paired) && !notion.is_ternary(Side::Spec);
        let can_pair = !notion.is_ternary(Side::Spec) && !notion.is_about_behaviours();
        match notion {
            _ if self.has_abstract_memories() && !starts_alike => Some(
                "with a memory that is too large to be made of flops, unless the notion is binary with --init zero",
            ),
            _ if self.has_arrays() && !notion.is_about_runs() => Some("with a memory that is an array"),
            _ if self.is_coupled() && !notion.is_about_runs() => Some(
                "with an assumption on an internal signal or an earlier cycle, --when, --stream or unequal latencies",
            ),
            _ if self.options.init == Init::Paired && !can_pair => Some("with --init paired"),
            _ if !notion.is_about_behaviours() => None,
            _ if !self.reading.boxes.is_empty() => Some("with black boxes"),
            _ if has(InputKind::Toggling) => Some("with a --clock that toggles"),
            _ if unknowns
                .is_some_and(|unknowns| !unknowns.flagged_flops.is_empty() || !unknowns.deciding.is_empty()) =>
            {
                Some("where an x of the spec depends on its flops or gets into them")
            }
            Notion::Delay(_) => None,
            _ if unknowns.is_some() || has(InputKind::Unknown) => Some("with an x or a floating net"),
            _ => self
                .designs
                .iter()
                .any(|design| !design.fixed.is_empty())
                .then_some("beside other notions in the step model"),
        }
    }

    pub(crate) fn names(&self) -> Names<'_> {
        Names { designs: &self.designs, inputs: &self.inputs, outputs: &self.outputs, options: &self.options }
    }

    /// Whether the miter has one more bad state than there are outputs. It stands for a *limit*, beyond which the miter
    /// leaves out runs of the designs: that of the slots of an array, or of the lead on a stream. No output holds
    /// unless the limit is never reached, and reaching it is no difference.
    pub fn has_limit(&self) -> bool {
        self.safety.bads.len() > self.outputs.len()
    }

    /// Whether a memory is too large to be made of flops, and is compared at its ports like a black box.
    pub fn has_abstract_memories(&self) -> bool {
        self.outputs.iter().any(|output| output.is_at_memory)
    }

    pub fn is_equivalence(&self) -> bool {
        self.designs.len() == 2
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        [Side::Spec, Side::Impl].into_iter().take(self.designs.len())
    }

    /// The start values of a design's flops under the options.
    pub fn inits(&self, side: Side) -> Vec<Option<bool>> {
        let design = &self.designs[side as usize];
        let flops = 0..design.netlist.flops.len();
        if self.options.notion == Notion::Combinational {
            return flops.map(|flop| design.is_flag(flop).then_some(false)).collect();
        }
        let mut inits = Vec::from_iter(flops.map(|flop| design.init(flop, self.options.init)));
        if self.options.init == Init::Paired {
            self.inherit_values(side, &mut inits);
        }
        inits
    }

    /// The flops of a design in the cone of influence of the outputs and of their X flags, in ascending order.
    pub fn observed_flops(&self, side: Side) -> Vec<usize> {
        let aig = &self.designs[side as usize].netlist.aig;
        let flags = self.outputs.iter().filter(|_| side == Side::Spec).map(|output| output.unknown);
        let cone = aig.cone(self.outputs.iter().map(|output| output.signals[side as usize]).chain(flags));
        (0..aig.latches().len()).filter(|&flop| cone[aig.latches()[flop].node]).collect()
    }

    pub fn uninitialised_flops(&self, side: Side) -> usize {
        self.inits(side).iter().filter(|init| init.is_none()).count()
    }

    pub fn has_values(&self, side: Side) -> bool {
        self.inits(side).iter().any(Option::is_some)
    }

    pub(crate) fn constrains_flops(&self, side: Side) -> bool {
        let Netlist { aig, constraints, .. } = &self.designs[side as usize].netlist;
        let cone = aig.cone(constraints.iter().map(|port| port.lit));
        aig.latches().iter().any(|latch| cone[latch.node])
    }

    /// The value that the options give an input in the step `cycle`, whatever a trace says, or `None` if it is free.
    pub fn forced(&self, input: usize, cycle: u32) -> Option<bool> {
        let Input { held, script, pinned, kind, .. } = &self.inputs[input];
        if *kind == InputKind::Toggling {
            return Some(cycle % 2 == 1);
        }
        let held = held.filter(|&(_, cycles)| cycle < cycles).map(|(value, _)| value);
        if cycle >= self.assumed_from { *pinned } else { held.or(script.get(cycle as usize).copied().flatten()) }
    }

    /// The positions of a design's latches among the miter's.
    pub fn latches(&self, side: Side) -> std::ops::Range<usize> {
        let count = |side: Side| {
            self.designs[side as usize].netlist.flops.len() << self.options.notion.is_ternary(side) as usize
        };
        let first = if side == Side::Impl { count(Side::Spec) } else { 0 };
        first..first + count(side)
    }

    /// The part of a state of the miter that belongs to one design, which must not be in dual-rail encoding.
    pub fn part<'a>(&self, side: Side, state: &'a [bool]) -> &'a [bool] {
        &state[self.latches(side)]
    }

    /// Builds a trace of the miter. A latch with no start value takes its value from its design's slice in `starts`, or
    /// is 0 if that slice is too short.
    pub fn trace(&self, starts: [&[bool]; 2], inputs: Vec<Vec<bool>>) -> Trace {
        let mut start = Trace::zeros(&self.safety.aig, 0).start;
        for (latch, &value) in self.sides().zip(starts).flat_map(|(side, values)| self.latches(side).zip(values)) {
            start[latch] = self.safety.aig.latches()[latch].init.unwrap_or(value);
        }
        Trace { start, inputs }
    }

    /// The same inputs and start state of the designs, as a trace of this problem's miter. `other` must be this problem
    /// under other options, with the impl in binary logic.
    pub fn trace_from(&self, other: &Problem, trace: &Trace) -> Trace {
        let spec = if other.options.notion.is_ternary(Side::Spec) { &[] } else { other.part(Side::Spec, &trace.start) };
        self.trace([spec, other.part(Side::Impl, &trace.start)], trace.inputs.clone())
    }

    /// The vacuity check: the miter with one bad state, which is that some output of the group is compared. A
    /// counterexample to it for each of `groups` shows that a proof is not vacuous.
    pub fn comparison(&self, group: &Group) -> Safety {
        let mut safety = self.safety.clone();
        // Beyond the limit, an output might be compared in a run that the miter leaves out.
        let seen = group
            .outputs
            .iter()
            .map(|&output| self.compared[output])
            .chain(self.safety.bads.get(self.outputs.len()).copied());
        safety.bads = vec![safety.aig.graph.any(seen)];
        safety
    }
}
