//! One round of signal correspondence. Every check of the speculatively reduced circuit goes to the simultaneous
//! solver, and the counterexamples split the classes.

use lockstep_cdcl::{Candidates, FIRST_TURN, Simultaneous, Solver, Status};
use lockstep_netlist::{Lit, Node};
use lockstep_sat::{Answer, Clauses, SatLit, Stop};
use lockstep_task::{Hypothesis, Strengthening};

use super::background::{Background, Separation};
use super::speculation::{Check, Speculation};
use super::splitter::Splitter;
use crate::Stopped;
use crate::circuit::cones::Cones;
use crate::tuning::strengthen as tuning;

// The background keeps each model of a batch in one bit of a word.
const _: () = assert!(tuning::COUNTEREXAMPLE_BATCH <= u64::BITS as usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    /// Every check holds, and the classes have not changed.
    Proved,
    /// Another round is needed, as a rule because a check failed or was given up, so that the classes became finer.
    Refined,
    TooHard,
}

pub(super) struct Round {
    speculation: Speculation,
    parameters: Strengthening,
    background: Background,
    cones: Cones,
    /// Whether the solver has been given the assumptions, and the values in `background` meet them.
    prepared: bool,
    /// The passes (groups of checks) still to run, with the next at the end. A pass is run only if all checks of the
    /// passes before it hold.
    passes: Vec<Pass>,
    /// Whether a model has falsified some check, here or in an assistant.
    refuted: bool,
    /// The conflicts after which a round of register correspondence is given up. More candidates promise more gain, so
    /// they raise the budget.
    conflict_budget: u64,
}

struct Pass {
    checks: Vec<Check>,
    /// For each check, the variable that is true when its sides differ. It is empty unless `encode_candidates` is set.
    differences: Vec<SatLit>,
    search: Simultaneous,
}

/// A pass as the simultaneous solver sees it.
struct Checks<'a> {
    round: &'a mut Round,
    splitter: &'a mut Splitter,
    checks: &'a [Check],
    differences: &'a [SatLit],
    stop: Stop<'a>,
}

impl Pass {
    fn new(checks: Vec<Check>) -> Pass {
        Pass { search: Simultaneous::new(checks.len()), differences: Vec::new(), checks }
    }

    /// Lists the members whose checks have a wanted status. A latch can have two checks, and is then listed for each.
    fn members(&self, wanted: impl Fn(Status) -> bool) -> impl Iterator<Item = Node> {
        let statuses = self.checks.iter().zip(self.search.statuses());
        statuses.filter(move |&(_, &status)| wanted(status)).map(|(check, _)| check.member)
    }
}

impl Round {
    /// Sets up a round. `sources` is a guess at input values that meet the assumptions, and may be empty.
    pub fn new(
        speculation: Speculation,
        sources: &[bool],
        splitter: &mut Splitter,
        parameters: Strengthening,
    ) -> Round {
        let background = Background::new(&speculation, sources);
        let Splitter { model, classes, suspicion, .. } = splitter;
        let passes =
            suspicion.arrange(&speculation.checks, model.aig(), classes).into_iter().rev().map(Pass::new).collect();
        let cones = Cones::default();
        let conflict_budget =
            parameters.conflicts + tuning::REGISTER_CONFLICTS_PER_CANDIDATE * classes.equalities().len() as u64;
        Round { speculation, parameters, background, cones, prepared: false, passes, refuted: false, conflict_budget }
    }

    pub fn last_model(&self) -> Vec<bool> {
        self.speculation.sources.iter().map(|&lit| self.background.latest(lit)).collect()
    }

    pub fn run(&mut self, splitter: &mut Splitter, stop: Stop) -> Result<Outcome, Stopped> {
        if self.passes.is_empty() || !self.prepare(stop)? {
            return Ok(if self.refuted { Outcome::Refined } else { Outcome::Proved });
        }
        while !self.passes.is_empty() {
            let pass = self.finish_pass(splitter, stop)?;
            let members = |wanted: Status| pass.members(move |status| status == wanted);
            members(Status::Valid).for_each(|member| splitter.suspicion.note_proof(member));
            // An assistant that knows fewer invariants can split classes whose checks all hold here.
            if members(Status::Valid).count() == pass.checks.len() && !self.refuted {
                continue;
            }
            if self.is_too_hard() {
                return Ok(Outcome::TooHard);
            }
            if self.refuted {
                // The earliest check that a model falsifies fails in the real circuit too, so some class splits.
                self.flush(splitter, stop);
            } else {
                splitter.classes.drop_members(members(Status::Open));
            }
            return Ok(Outcome::Refined);
        }
        Ok(Outcome::Proved)
    }

    fn finish_pass(&mut self, splitter: &mut Splitter, stop: Stop) -> Result<Pass, Stopped> {
        let mut pass = self.passes.pop().expect("a pass is left");
        if self.parameters.encode_candidates && pass.differences.is_empty() {
            pass.differences = self.encode(&pass.checks);
        }
        let mut candidates =
            Checks { round: self, splitter, checks: &pass.checks, differences: &pass.differences, stop };
        if pass.search.run(&mut candidates, stop) {
            return Ok(pass);
        }
        self.passes.push(pass);
        Err(Stopped)
    }

    /// The members whose checks the current pass has yet to settle, in the order in which it will try them.
    pub fn open_members(&self) -> Vec<Node> {
        self.passes.last().map_or(Vec::new(), |pass| pass.members(|status| status == Status::Open).collect())
    }

    /// Takes in an assistant's result for this round: the sorted members whose checks hold, and whether it split a
    /// class.
    pub fn mark_valid(&mut self, valid: &[Node], has_split: bool) {
        self.refuted |= has_split;
        for pass in &mut self.passes {
            for (candidate, check) in pass.checks.iter().enumerate() {
                if valid.binary_search(&check.member).is_ok() {
                    pass.search.mark_valid(candidate);
                }
            }
        }
    }

    /// Restricts the round to the checks of these members, which must be sorted.
    pub fn confine(&mut self, members: &[Node]) {
        let checks = self.speculation.checks.iter().filter(|check| members.binary_search(&check.member).is_ok());
        self.passes = vec![Pass::new(checks.copied().collect())];
    }

    /// Works on the checks that `confine` left. Returns the sorted members that have a check not yet known to hold, and
    /// whether the work was stopped.
    pub fn run_confined(&mut self, splitter: &mut Splitter, stop: Stop) -> (Vec<Node>, Result<(), Stopped>) {
        let ending = match self.prepare(stop) {
            Ok(false) => return (Vec::new(), Ok(())),
            Ok(true) => self.finish_pass(splitter, stop).map(|pass| self.passes.push(pass)),
            Err(Stopped) => Err(Stopped),
        };
        self.flush(splitter, stop);
        let mut unproved_members: Vec<Node> = self.passes[0].members(|status| status != Status::Valid).collect();
        unproved_members.sort_unstable();
        (unproved_members, ending)
    }

    /// Whether a round of register correspondence has spent its budget. Register correspondence is only a short cut:
    /// with all signals assumed, the same checks are often easy.
    fn is_too_hard(&self) -> bool {
        self.parameters.hypothesis == Hypothesis::Latches && self.cones.solver.conflicts() > self.conflict_budget
    }

    /// Gives the solver the assumptions, makes the values in `background` meet them, and sets those values as the
    /// defaults for repair. Returns false if the assumptions are unsatisfiable, in which case the checked cycle is
    /// never reached and all checks hold.
    fn prepare(&mut self, stop: Stop) -> Result<bool, Stopped> {
        if self.prepared {
            return Ok(true);
        }
        let Speculation { circuit, assumptions, .. } = &self.speculation;
        if self.cones.solver.vars() == 0 {
            self.cones.focus_on_cones(&circuit.graph, assumptions.as_flattened().iter().copied());
            for &[a, b] in assumptions {
                self.cones.require([a, !b]);
                self.cones.require([!a, b]);
            }
        }
        if assumptions.iter().any(|&sides| self.background.separates(sides)) {
            match self.cones.solver.solve(&[], u64::MAX, stop) {
                Answer::Unknown => return Err(Stopped),
                Answer::Unsat => return Ok(false),
                Answer::Sat => {
                    let sources: Vec<bool> =
                        circuit.inputs().map(|leaf| self.cones.value(leaf.lit()) == Some(true)).collect();
                    self.background = Background::new(&self.speculation, &sources);
                }
            }
        }
        self.cones.solver.pin_focus();
        self.cones.set_defaults(0, |node| self.background.latest(node.lit()));
        self.prepared = true;
        Ok(true)
    }

    fn flush(&mut self, splitter: &mut Splitter, stop: Stop) {
        if !self.background.models.is_empty() {
            splitter.split_by(&self.speculation, &self.background, stop);
            self.background.begin_batch();
        }
    }

    /// Defines a variable for the XOR of each check's sides, by four clauses. This is the baseline against which
    /// simultaneous solving is measured.
    fn encode(&mut self, checks: &[Check]) -> Vec<SatLit> {
        let encode = |check: &Check| {
            let [a, b] = check.sides.map(|side| self.cones.name(side));
            let differ = self.cones.solver.new_var().lit();
            for clause in [[!differ, a, b], [!differ, !a, !b], [differ, !a, b], [differ, a, !b]] {
                self.cones.solver.add_clause(&clause);
            }
            differ
        };
        checks.iter().map(encode).collect()
    }

    /// Adds `roots` to the focus, and the fanins of up to `gates` more of its gates. It gives the new variables their
    /// defaults, and switches repair on or off.
    fn widen(&mut self, roots: &[Lit], gates: usize) {
        let first = self.cones.solver.focus().len();
        for &root in roots {
            self.cones.focus_on(root);
        }
        self.cones.expand(&self.speculation.circuit.graph, gates);
        self.cones.set_defaults(first, |node| self.background.latest(node.lit()));
        // While the focus covers only part of the cone, a model is not used for splitting, so it need not be completed
        // by repair.
        let is_closed = self.cones.is_closed();
        self.cones.solver.set_repair(is_closed && !self.speculation.assumptions.is_empty());
    }
}

impl Candidates for Checks<'_> {
    fn solver(&mut self) -> &mut Solver {
        &mut self.round.cones.solver
    }

    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]> {
        let (round, check) = (&mut *self.round, self.checks[candidate]);
        if round.background.models.len() >= tuning::COUNTEREXAMPLE_BATCH {
            round.flush(self.splitter, self.stop);
        }
        if self.splitter.classes.representative(check.member) != check.representative {
            return None;
        }
        if round.background.separates(check.sides) {
            if round.background.models.is_empty() {
                round.background.models.push(Separation { sides: check.sides, leaves: Vec::new() });
            }
            round.refuted = true;
            return None;
        }
        round.cones.clear_focus();
        round.widen(&check.sides, tuning::FIRST_WINDOW_GATES);
        Some(match self.differences.get(candidate) {
            Some(&differ) => [differ, round.cones.name(Lit::FALSE)],
            None => check.sides.map(|side| round.cones.name(side)),
        })
    }

    fn accept(&mut self, candidate: usize) -> bool {
        let round = &mut *self.round;
        if !round.cones.is_closed() {
            round.widen(&[], usize::MAX);
            round.cones.solver.follow_activity();
            return false;
        }
        let (graph, sides) = (&round.speculation.circuit.graph, self.checks[candidate].sides);
        let flipped: Vec<Node> = round.cones.changed_leaves(graph).collect();
        let leaves = round.cones.assigned_leaves(graph).collect();
        let changed = |node, value| round.cones.set_default(node, value);
        round.background.add_model(graph, &flipped, Separation { sides, leaves }, changed);
        assert!(round.background.separates(sides), "a model separates the candidate that it was found for");
        round.refuted = true;
        true
    }

    fn should_continue(&self, conflicts: u64, open: usize) -> bool {
        if conflicts == FIRST_TURN {
            return !self.round.is_too_hard();
        }
        // Longer turns are given only while no check has failed, since a check may be hard only because a false
        // candidate distorts its cone.
        !self.round.refuted
            && conflicts * open.min(tuning::POOLED_BUDGETS) as u64
                <= self.round.parameters.conflicts * tuning::POOLED_BUDGETS as u64
    }
}
