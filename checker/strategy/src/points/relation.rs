//! States a correspondence as claims about the latches of a miter, and reads what is found of the claims back into it.

use std::collections::BTreeMap;
use std::sync::Arc;

use lockstep_correspondence::{Correspondence, Pattern, Standing};
use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_notions::{ChoiceObligation, Notion, Problem, Side, Signal, Tie};
use lockstep_points::{Checked, Claim, Decision, Relation};
use lockstep_sat::Stop;
use lockstep_task::Model;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::EncodedJob;
use crate::stimulus::Stimuli;
use crate::tuning::points::MAX_FAILING_PATTERNS;

/// The correspondence that a relation states.
pub(super) struct Origin {
    pub correspondence: Arc<Correspondence>,
    /// For each claim, the position of its point. Any further claims are no points.
    points: Vec<usize>,
    /// Under `combinational`, the position of each point with that of the objective that compares it.
    objectives: Vec<(usize, usize)>,
    /// The place of each parallel `case` of the spec, with the signals of the miter that say that several items match.
    overlaps: BTreeMap<String, Vec<Lit>>,
    /// The number of the problem's inputs, and of the flops of both designs. The miter's leaves begin with those.
    inputs: usize,
    flops: usize,
}

fn loading_latch(aig: &Aig, comparing: Lit) -> Option<Node> {
    aig.latch(comparing.node())
        .filter(|latch| latch.next == Lit::TRUE && latch.init == Some(false) && !comparing.is_inverted())
        .map(|latch| latch.node)
}

/// For each node, whether it is a gate that reads no input.
fn state_gates(aig: &Aig) -> NodeMap<bool> {
    let mut reads_input = NodeMap::new(aig.size(), false);
    aig.inputs().for_each(|node| reads_input[node] = true);
    let mut is_state_gate = reads_input.clone();
    is_state_gate.as_mut_slice().fill(false);
    for (gate, [a, b]) in aig.graph.gates() {
        reads_input[gate] = reads_input[a.node()] || reads_input[b.node()];
        is_state_gate[gate] = !reads_input[gate];
    }
    is_state_gate
}

/// The relation of a job on a 2-valued miter. It is `None` for any other job.
pub(super) fn of_miter(
    problem: &Problem,
    correspondence: Arc<Correspondence>,
    job: &EncodedJob,
) -> Option<(Relation, Origin)> {
    let (signal_map, whole) = (job.encoded.signal_map.as_ref()?, job.model.aig());
    let flops = problem.designs.iter().map(|design| design.netlist.flops.len()).sum();
    let (points, objectives) = Default::default();
    let mut origin =
        Origin { correspondence, points, objectives, overlaps: BTreeMap::new(), inputs: problem.inputs.len(), flops };
    for (overlap, place) in problem.designs[0].model.iter().flat_map(|model| &model.overlaps) {
        origin.overlaps.entry(place.clone()).or_default().push(signal_map.of(Signal::Inside(Side::Spec, *overlap)));
    }
    let correspondence = &*origin.correspondence;
    if problem.options.notion == Notion::Combinational {
        let outputs = problem.outputs.iter().enumerate();
        let by_flop =
            FxHashMap::from_iter(outputs.filter_map(|(position, output)| Some((output.flops?.spec, position))));
        let objective = |(position, point)| {
            Some((position, *by_flop.get(&correspondence.as_pair(point).map(|tie: Tie| tie.spec)?)?))
        };
        origin.objectives = correspondence.points.iter().enumerate().filter_map(objective).collect();
        return Some((Relation::new(job.model.clone(), Vec::new()), origin));
    }

    let mut values = NodeMap::unmapped(correspondence.functions.size());
    whole.latches()[..flops].iter().zip(1..).for_each(|(latch, leaf)| values[Node::new(leaf)] = latch.node.lit());
    let has_gates = correspondence.has_unknown_states()
        || correspondence.points.iter().any(|point| correspondence.functions.fanins(point.value.node()).is_some());
    let mut model = job.model.clone();
    let mut restated = BTreeMap::new();
    if has_gates {
        let mut aig = whole.clone();
        for point in &correspondence.points {
            aig.graph.copy_cone(&correspondence.functions, &mut values, point.value);
        }
        if !job.resolves() {
            let claims = correspondence.machines_under_unknowns(&mut aig.graph, |leaf| values[leaf]);
            restated.extend(claims.into_iter().map(|(leaf, value)| (values[leaf].node(), value)));
        }
        model = Arc::new(Model::new(aig, job.model.constraint(), job.model.objectives().to_vec()));
    }
    let is_state_gate = std::cell::LazyCell::new(|| state_gates(whole));
    let (mut claims, mut members) = (Vec::new(), FxHashSet::default());
    for (position, point) in correspondence.points.iter().enumerate() {
        let member = match correspondence.member_flop(point) {
            Some(flop) => Some(whole.latches()[problem.latches(point.side).start + flop].node.lit()),
            None => Some(signal_map.of(Signal::Inside(point.side, point.member.lit())))
                .filter(|gate| is_state_gate[gate.node()]),
        };
        if let Some(member) = member.filter(|member| members.insert(member.node())) {
            let value = restated.remove(&member.node()).unwrap_or(values.image(point.value) ^ member.is_inverted());
            claims.push(Claim { member: member.node(), value });
            origin.points.push(position);
        }
    }
    let spec = &problem.designs[0];
    let set_flags =
        (0..spec.netlist.flops.len()).filter(|&flop| !job.resolves() && spec.is_flag(flop) && spec.is_always_set(flop));
    restated.extend(set_flags.map(|flag| (whole.latches()[flag].node, Lit::TRUE)));
    claims.extend(restated.into_iter().map(|(member, value)| Claim { member, value }));
    let resets = problem.inputs.iter().enumerate().filter_map(|(position, input)| Some((position, !input.held?.0)));
    // An input that is held beside a reset may be one that the designs need, so only the first is kept off.
    let first = problem.options.resets.first().map(|hold| &hold.input);
    let usual_inputs = resets.filter(|&(position, _)| Some(&problem.inputs[position].name) == first).collect();
    Some((Relation { loaded: loading_latch(whole, signal_map.comparing), model, claims, usual_inputs }, origin))
}

/// The claims that may prove that a chosen start state hides nothing. If the opening cycles take the spec and its copy
/// to one state, they stay in one. If not, the hope is that the spec's flops are never X.
pub(super) fn of_choice(problem: &Problem, obligation: &ChoiceObligation, model: &Arc<Model>) -> Relation {
    let (aig, mut stimuli) = (model.aig(), Stimuli::new(model.aig().inputs().len(), 0));
    let (matters, start) = (
        aig.cone(model.objectives().iter().map(|objective| objective.bad)),
        Vec::from_iter(stimuli.start_state(aig).flatten()),
    );
    let inputs = Vec::from_iter(aig.inputs().map(|_| stimuli.uniform()[0]));
    let loaded = aig.evaluate(&aig.next_state(&aig.evaluate(&start, &inputs)), &inputs);
    let twins = obligation.twins.iter().enumerate().filter(|(_, [latch, _])| matters[latch.node()]);
    let are_in_step = twins.clone().all(|(_, &[latch, copy])| loaded.value(latch) == loaded.value(copy));
    let claim = |(flop, &[latch, copy]): (usize, &[Lit; 2])| match are_in_step {
        true => Some(Claim { member: latch.node(), value: copy }),
        false => problem.designs[0].is_flag(flop).then_some(Claim { member: latch.node(), value: Lit::FALSE }),
    };
    Relation {
        loaded: loading_latch(aig, obligation.comparing),
        ..Relation::new(model.clone(), twins.filter_map(claim).collect())
    }
}

impl Origin {
    /// Writes what is decided into the standings of `listed`, which is a copy of this correspondence.
    pub fn update(&self, checked: &Checked, listed: &mut Correspondence) {
        let set = |standing: &mut Standing, decision: &Decision| match decision {
            Decision::Holds => *standing = Standing::Passing,
            Decision::Fails { .. } => *standing = Standing::Failing,
            Decision::Open => {}
        };
        self.points
            .iter()
            .zip(checked.claims())
            .for_each(|(&point, decision)| set(&mut listed.points[point].standing, decision));
        listed.outputs.iter_mut().zip(checked.objectives()).for_each(|(standing, decision)| set(standing, decision));
        self.objectives.iter().for_each(|&(point, output)| listed.points[point].standing = listed.outputs[output]);
    }

    /// The places of parallel `case`s, if each failing point passes wherever the items of one of them exclude each
    /// other.
    pub fn assumed_cases(&self, checked: &Checked, stop: Stop) -> Vec<String> {
        let (places, overlaps): (Vec<&String>, Vec<&[Lit]>) =
            self.overlaps.iter().map(|(place, lits)| (place, &lits[..])).unzip();
        checked.mending_premises(&overlaps, stop).into_iter().map(|case| places[case].clone()).collect()
    }

    /// Some cycles in which points fail.
    pub fn patterns(&self, checked: &Checked) -> Vec<Pattern> {
        let first_latch = checked.relation.model.aig().inputs().len();
        let failing = checked.claims().iter().chain(checked.objectives()).filter_map(Decision::counterexample);
        let pattern = |leaves: Vec<bool>| Pattern {
            inputs: leaves[..self.inputs].into(),
            state: leaves[first_latch..][..self.flops].into(),
        };
        failing.take(MAX_FAILING_PATTERNS).map(pattern).collect()
    }
}
