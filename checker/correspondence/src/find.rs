//! Finds a correspondence, by the cheapest means that leaves no flaw: names, then structure, then behaviour.

use lockstep_netlist::Node;
use lockstep_notions::{Guess, Notion, Problem, Side, Tie};
use lockstep_sat::Stop;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::behaviour::{self, register_of};
use crate::build::Builder;
use crate::flops::Flops;
use crate::{Basis, Correspondence, Standing, resets, structure, tuning};

fn of_pairs(flops: &Flops, pairs: impl IntoIterator<Item = (Tie, Basis)>) -> Correspondence {
    let mut builder = Builder::new(flops);
    pairs.into_iter().for_each(|(tie, basis)| builder.pair(tie, basis));
    let mut correspondence = builder.finish();
    correspondence.screen(flops);
    correspondence
}

/// The pairs by name among the flops that an output can depend on. Where no flop has a name, they are paired in order.
fn by_name(flops: &Flops) -> Vec<(Tie, Basis)> {
    let (problem, observed) = (flops.problem, FxHashSet::from_iter(&flops.observed));
    let (named, counts) = (problem.pairs_by_name(), flops.designs.each_ref().map(|design| design.netlist.flops.len()));
    let in_order = (0..counts[0]).map(|flop| Tie { spec: flop, implementation: flop, inverted: false });
    let (ties, basis) = match named.is_empty() && counts[0] == counts[1] {
        true => (in_order.collect(), Basis::Order),
        false => (named, Basis::Name),
    };
    // A flop of the impl that no output reads still pairs: that may be the very fault.
    let is_observed = |tie: &Tie| observed.contains(&flops.leaf(Side::Spec, tie.spec));
    ties.into_iter().filter(is_observed).map(|tie| (tie, basis)).collect()
}

impl Correspondence {
    /// Finds the correspondence of a problem's two designs. Simulation has marked some points as failing, and the
    /// others are open. It depends on no seed, so the same designs always get the same one.
    pub fn find(problem: &Problem, stop: Stop) -> Correspondence {
        let flops = &Flops::new(problem);
        let mut pairs = by_name(flops);
        let named = of_pairs(flops, pairs.iter().copied());
        if named.flaws() == 0 || flops.observed.is_empty() || stop() {
            return named;
        } else if let Some(ties) = structure::pair(flops, stop) {
            let known = FxHashMap::from_iter(pairs.iter().map(|&(tie, basis)| (tie.spec, (tie, basis))));
            let basis = |tie: Tie| {
                known.get(&tie.spec).filter(|known| known.0 == tie).map_or(Basis::Structure, |known| known.1)
            };
            return of_pairs(flops, ties.into_iter().map(|tie| (tie, basis(tie))));
        }
        pairs.retain(|&(_, basis)| basis == Basis::Name || 2 * named.count(Standing::Failing) <= named.points.len());

        // With start values and no names, the engines find equal flops sooner themselves, and the points only serve the
        // report.
        let has_values = flops.observed.iter().all(|&flop| flops.inits[flop].is_some());
        let is_large = flops.nodes() > tuning::MAX_ALWAYS_STUDIED_NODES;
        if has_values
            && is_large
            && problem.options.notion != Notion::Combinational
            && pairs.iter().all(|&(_, basis)| basis != Basis::Name)
        {
            let mut sketch = if pairs.is_empty() { behaviour::sketch(flops, stop) } else { named };
            sketch.screen(flops);
            return Correspondence { is_sketch: true, ..sketch };
        }
        let (resets, none) = (resets::for_simulation(flops), FxHashSet::default());
        let study = |doubted: &FxHashSet<Node>, data: &FxHashSet<Node>| {
            let is_kept = |(tie, _): &&(Tie, Basis)| !doubted.contains(&flops.leaf(Side::Spec, tie.spec));
            let kept = Vec::from_iter(pairs.iter().filter(is_kept).copied());
            let mut found = behaviour::study(flops, &kept, data, &resets, stop);
            found.restore_names(&pairs);
            found.screen(flops);
            (found, doubted.clone())
        };
        let is_whole = named.unmatched.iter().all(Vec::is_empty) && pairs.len() == named.points.len();
        let mut best = if is_whole { (named, none.clone()) } else { study(&none, &none) };
        if problem.options.notion == Notion::Combinational {
            return best.0;
        }
        // Names mislead where a state machine keeps its name in a new code, so the registers that fail or are only
        // partly named are studied as if they had none. A real fault then spreads, which a second study avoids by
        // doubting only the registers that have turned out to be recoded.
        let doubted = best.0.doubtful_registers(flops, &pairs);
        if !doubted.is_empty() && !stop() {
            let (trial, doubted) = study(&doubted, &none);
            let recoded = trial.members().filter(|(.., point)| point.basis == Basis::Recoded).map(|(_, flop, _)| flop);
            let recoded = whole_registers(flops, recoded.flat_map(|flop| trial.spec_flops_behind(flops, flop)));
            let narrower = &recoded & &doubted;
            let second =
                (trial.flaws() > 0 && !narrower.is_empty() && narrower != doubted).then(|| study(&narrower, &none));
            for other in second.into_iter().chain([(trial, doubted)]) {
                best = if other.0.flaws() < best.0.flaws() { other } else { best };
            }
        }
        // A flop can follow from a register in every run from reset by coincidence, as where two counters run in step.
        let (best, doubted) = best;
        let data = best.failing_machines();
        let other = (!data.is_empty() && !stop()).then(|| study(&doubted, &data).0);
        other.filter(|other| other.flaws() < best.flaws()).unwrap_or(best)
    }

    /// The flops of the state machines that have a failing point.
    fn failing_machines(&self) -> FxHashSet<Node> {
        let failing = self.members().filter(|(.., point)| point.standing == Standing::Failing).map(|(_, flop, _)| flop);
        let failing = FxHashSet::from_iter(failing);
        let machines = self.machines.iter().filter(|machine| machine.flops.iter().any(|flop| failing.contains(flop)));
        machines.flat_map(|machine| machine.flops.iter().copied()).collect()
    }

    /// The correspondence that consists of these pairs.
    pub fn of_ties(problem: &Problem, ties: &[Tie]) -> Correspondence {
        let named = FxHashSet::from_iter(problem.pairs_by_name().into_iter().map(|tie| (tie.spec, tie.implementation)));
        let basis =
            |tie: &Tie| if named.contains(&(tie.spec, tie.implementation)) { Basis::Name } else { Basis::Behaviour };
        of_pairs(&Flops::new(problem), ties.iter().map(|tie| (*tie, basis(tie))))
    }

    /// The correspondence that another guess of the spec's start state implies: the flops that it links, and the pairs
    /// of this correspondence whose flop has a start value.
    pub fn following(&self, problem: &Problem, guess: &Guess) -> Correspondence {
        let (flops, inits) = (Flops::new(problem), problem.inits(Side::Spec));
        let observed = FxHashSet::from_iter(&flops.observed);
        let linked = guess.links.iter().filter_map(|link| problem.as_tie(link).filter(|_| link.lag == 0));
        let ties = linked.chain(self.pairs().filter(|tie| inits[tie.spec].is_some()));
        let is_observed = |tie: &Tie| observed.contains(&flops.leaf(Side::Spec, tie.spec));
        Correspondence::of_ties(problem, &Vec::from_iter(ties.filter(is_observed)))
    }

    /// The pairs at which `combinational` cuts: those by name, and those that this correspondence makes one to one
    /// among the flops that have no namesake.
    pub fn cut_points(&self, problem: &Problem) -> Vec<Tie> {
        let mut ties = problem.pairs_by_name();
        let (mut in_spec, mut in_impl): (FxHashSet<usize>, FxHashSet<usize>) =
            ties.iter().map(|tie| (tie.spec, tie.implementation)).unzip();
        for tie in self.pairs() {
            if !in_spec.contains(&tie.spec) && problem.may_also_pair(tie, in_impl.contains(&tie.implementation)) {
                in_impl.insert(tie.implementation);
                in_spec.insert(tie.spec);
                ties.push(tie);
            }
        }
        ties
    }

    /// Credits to their names the pairs that were doubted and have been found again.
    fn restore_names(&mut self, pairs: &[(Tie, Basis)]) {
        let known = FxHashMap::from_iter(pairs.iter().map(|&(tie, basis)| (tie.spec, (tie, basis))));
        for position in 0..self.points.len() {
            let named = self
                .as_pair(&self.points[position])
                .and_then(|tie| known.get(&tie.spec).filter(|known| known.0 == tie));
            named.into_iter().for_each(|&(_, basis)| self.points[position].basis = basis);
        }
    }

    /// The named flops of each register of the spec that has a failing point, or a flop with no partner.
    fn doubtful_registers(&self, flops: &Flops, pairs: &[(Tie, Basis)]) -> FxHashSet<Node> {
        let failing = self.members().filter(|(.., point)| point.standing == Standing::Failing).map(|(_, flop, _)| flop);
        let unmatched = self.unmatched[0].iter().map(|&flop| flops.leaf(Side::Spec, flop));
        let doubted = whole_registers(flops, failing.chain(unmatched).filter(|&flop| flops.side(flop) == Side::Spec));
        pairs.iter().map(|(tie, _)| flops.leaf(Side::Spec, tie.spec)).filter(|flop| doubted.contains(flop)).collect()
    }

    /// The flop itself if it is the spec's, and else the flops of the spec that its value reads.
    fn spec_flops_behind(&self, flops: &Flops, flop: Node) -> Vec<Node> {
        let value = self.members().find(|&(_, member, _)| member == flop).map(|(.., point)| point.value);
        let read = value.into_iter().flat_map(|value| crate::flops::leaves_of(&self.functions, value));
        read.chain([flop]).filter(|&flop| flops.side(flop) == Side::Spec).collect()
    }
}

/// These flops of the spec, with all other bits of their registers.
fn whole_registers(flops: &Flops, some: impl Iterator<Item = Node>) -> FxHashSet<Node> {
    let ports = &flops.designs[0].netlist.flops;
    let register = |flop: Node| register_of(&ports[flops.locate(flop).1].name);
    let mut all = FxHashSet::from_iter(some);
    let registers = FxHashSet::from_iter(all.iter().filter_map(|&flop| register(flop)));
    let spec = flops.observed.iter().filter(|&&flop| flops.side(flop) == Side::Spec);
    all.extend(spec.filter(|&&flop| register(flop).is_some_and(|name| registers.contains(&name))));
    all
}
