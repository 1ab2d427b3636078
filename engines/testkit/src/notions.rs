//! Every notion of equivalence, decided from its definition by listing states. It shares no code with the product.

use std::collections::{BTreeSet, HashMap};

use crate::assignments;
use crate::designs::{RandomDesign, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Truth {
    Equivalent,
    Vacuous,
    /// The designs differ. The number is the earliest cycle of a difference, where the notion has one.
    Different(Option<u32>),
}

pub struct Reference {
    pub designs: [RandomDesign; 2],
    /// For each cycle of the reset sequence, the value of each input, or `None` where the input is free.
    pub opening: Vec<Values>,
    /// The input vectors that meet the assumptions.
    pub allowed: Vec<Vec<bool>>,
    pub latency: usize,
}

/// A state of the spec, with the queue of its outputs that the implementation has yet to match because of its latency.
type Lagging = (Values, Vec<Values>);

fn instances(state: &[Option<bool>]) -> Vec<Values> {
    let fits = |values: &Vec<bool>| state.iter().zip(values).all(|(known, &value)| *known != Some(!value));
    assignments(state.len()).filter(fits).map(|values| values.into_iter().map(Some).collect()).collect()
}

impl Reference {
    pub fn decide(&self, notion: &str) -> Truth {
        let unknown =
            self.designs.each_ref().map(|design| design.flops.iter().map(|&(_, init)| init).collect::<Values>());
        let [spec, implementation] = unknown.each_ref().map(|state| instances(state));
        let [x0, x1] = unknown.map(|state| vec![state]);
        let holds = |is_true| if is_true { Truth::Equivalent } else { Truth::Different(None) };
        match notion.split_once(':').unwrap_or((notion, "")) {
            _ if self.allowed.is_empty() => Truth::Vacuous,
            ("reset" | "post-reboot", _) => self.pointwise(&spec, &implementation, |_, _| true),
            ("ternary", _) => self.pointwise(&x0, &x1, |a, b| a.or(b).is_some()),
            ("cover", _) => self.pointwise(&x0, &x1, |a, _| a.is_some()),
            ("refine", _) => self.pointwise(&x0, &implementation, |a, _| a.is_some()),
            ("steady", _) => self.pointwise(&x0, &x1, |a, b| a.and(b).is_some()),
            ("safe", _) => self.contained(spec.into_iter().collect(), implementation.into_iter().collect(), 0),
            ("delay", cycles) => {
                let cycles: u32 = cycles.parse().unwrap();
                let mut reachable = BTreeSet::from_iter(spec);
                (0..1 << self.designs[0].flops.len()).for_each(|_| reachable.extend(self.image(0, &reachable)));
                let late = (0..cycles).fold(implementation.into_iter().collect(), |states, _| self.image(1, &states));
                self.contained(reachable, late, cycles)
            }
            ("align", _) => holds(self.is_alignable()),
            ("fsm", _) => {
                let classes = self.classes();
                let of = |side| {
                    classes.iter().filter(|(state, _)| state.0 == side).map(|(_, class)| class).collect::<BTreeSet<_>>()
                };
                holds(of(0) == of(1))
            }
            _ => panic!("{notion}"),
        }
    }

    /// Decides `reset`, `post-reboot` or `safe` under `--init paired`, where flops of the same number are paired.
    pub fn decide_paired(&self, notion: &str) -> Truth {
        let declared =
            self.designs.each_ref().map(|design| Values::from_iter(design.flops.iter().map(|&(_, init)| init)));
        let [spec, implementation] = declared.each_ref().map(|state| instances(state));
        let fits = |a: &Values, b: &Values| {
            (0..a.len().min(b.len()))
                .all(|flop| a[flop] == b[flop] || declared.iter().all(|inits| inits[flop].is_some()))
        };
        let partners = |b: &Values| Vec::from_iter(spec.iter().filter(|a| fits(a, b)).cloned());
        let truths =
            implementation.iter().map(|b| (partners(b), b.clone())).filter(|(partners, _)| !partners.is_empty());
        let truths = truths.map(|(partners, b)| match notion {
            _ if self.allowed.is_empty() => Truth::Vacuous,
            "safe" => self.contained(partners.into_iter().collect(), [b].into(), 0),
            _ => self.pointwise(&partners, &[b], |_, _| true),
        });
        truths
            .min_by_key(|truth| if let Truth::Different(Some(cycle)) = truth { *cycle } else { u32::MAX })
            .expect("some states fit")
    }

    /// The compare points that fail under `combinational`, where flops of the same number are paired: the outputs as
    /// `o0` and so on, and the flops as `q0`.
    pub fn failing_points(&self) -> BTreeSet<String> {
        let mut failing = BTreeSet::new();
        let (spec, implementation) = (self.states(0), self.states(1));
        let pairs = spec.iter().flat_map(|a| implementation.iter().map(move |b| (a, b)));
        for (a, b) in pairs.filter(|(a, b)| a.iter().zip(*b).all(|(a, b)| a == b)) {
            for inputs in &self.allowed {
                let (spec, implementation) = (self.designs[0].step(a, inputs), self.designs[1].step(b, inputs));
                for (letter, a, b) in [('o', spec.0, implementation.0), ('q', spec.1, implementation.1)] {
                    failing.extend(
                        (0..a.len().min(b.len())).filter(|&at| a[at] != b[at]).map(|at| format!("{letter}{at}")),
                    );
                }
            }
        }
        failing
    }

    /// Returns the first compared cycle in which `holds` can be false of one design's state and inputs. The latency
    /// must be 0.
    pub fn violation(&self, side: usize, holds: impl Fn(&Values, &[bool]) -> bool) -> Option<u32> {
        let design = &self.designs[side];
        let start = instances(&design.flops.iter().map(|&(_, init)| init).collect::<Values>());
        self.search(start.into_iter().collect(), |state, inputs, compares| {
            (!compares || holds(state, inputs)).then(|| design.step(state, inputs).1)
        })
    }

    fn image(&self, side: usize, states: &BTreeSet<Values>) -> BTreeSet<Values> {
        states
            .iter()
            .flat_map(|state| self.allowed.iter().map(|inputs| self.designs[side].step(state, inputs).1))
            .collect()
    }

    /// The spec's next state, and the outputs that it gave `latency` cycles ago, which the impl must give now. They are
    /// `None` in the first `latency` cycles.
    fn spec_step(&self, (state, queue): &Lagging, inputs: &[bool]) -> (Lagging, Option<Values>) {
        let (outputs, next) = self.designs[0].step(state, inputs);
        let mut queue = [&queue[..], &[outputs]].concat();
        let due = (queue.len() > self.latency).then(|| queue.remove(0));
        ((next, queue), due)
    }

    /// Searches breadth first, and returns the first cycle with a difference. `step` gets a node, the inputs and
    /// whether the cycle is compared, and returns the next node, or `None` for a difference.
    fn search<T: Ord + Clone>(
        &self,
        mut nodes: BTreeSet<T>,
        mut step: impl FnMut(&T, &[bool], bool) -> Option<T>,
    ) -> Option<u32> {
        let (mut seen, first) = (BTreeSet::new(), self.opening.len() + self.latency);
        for cycle in 0.. {
            let rows = match self.opening.get(cycle) {
                Some(held) => instances(held).into_iter().map(|row| row.into_iter().flatten().collect()).collect(),
                None => self.allowed.clone(),
            };
            nodes.retain(|node| cycle < first || seen.insert(node.clone()));
            let moves = nodes.iter().flat_map(|node| rows.iter().map(move |row| (node, row)));
            match moves.map(|(node, row)| step(node, row, cycle >= first)).collect::<Option<BTreeSet<T>>>() {
                None => return Some(cycle as u32),
                Some(next) if next.is_empty() => break,
                Some(next) => nodes = next,
            }
        }
        None
    }

    fn pointwise(
        &self,
        spec: &[Values],
        implementation: &[Values],
        looks: impl Fn(Option<bool>, Option<bool>) -> bool,
    ) -> Truth {
        let pairs = spec.iter().flat_map(|a| implementation.iter().map(move |b| ((a.clone(), Vec::new()), b.clone())));
        let mut has_compared = false;
        let cycle = self.search(pairs.collect(), |(a, b): &(Lagging, Values), inputs, compares| {
            let ((a, due), (outputs, b)) = (self.spec_step(a, inputs), self.designs[1].step(b, inputs));
            let mut seen = due.filter(|_| compares).into_iter().flatten().zip(outputs).filter(|&(a, b)| looks(a, b));
            seen.all(|(a, b)| (has_compared = true, a == b).1).then_some((a, b))
        });
        cycle.map_or(if has_compared { Truth::Equivalent } else { Truth::Vacuous }, |cycle| {
            Truth::Different(Some(cycle))
        })
    }

    fn contained(&self, spec: BTreeSet<Values>, implementation: BTreeSet<Values>, first: u32) -> Truth {
        let spec: BTreeSet<Lagging> = spec.into_iter().map(|state| (state, Vec::new())).collect();
        let roots = implementation.into_iter().map(|state| (spec.clone(), state)).collect();
        let cycle = self.search(roots, |(set, state): &(BTreeSet<Lagging>, Values), inputs, compares| {
            let (outputs, next) = self.designs[1].step(state, inputs);
            let moves = set.iter().map(|lagging| self.spec_step(lagging, inputs));
            let left: BTreeSet<Lagging> = moves
                .filter(|(_, due)| !compares || due.as_ref() == Some(&outputs))
                .map(|(lagging, _)| lagging)
                .collect();
            (!left.is_empty()).then_some((left, next))
        });
        cycle.map_or(Truth::Equivalent, |cycle| Truth::Different(Some(first + cycle)))
    }

    fn states(&self, side: usize) -> Vec<Values> {
        instances(&vec![None; self.designs[side].flops.len()])
    }

    /// Numbers the states of both designs, keyed by design and state, so that equivalent states get the same number.
    fn classes(&self) -> HashMap<(usize, Values), usize> {
        assert_eq!(self.latency, 0);
        let states: Vec<(usize, Values)> =
            [0, 1].into_iter().flat_map(|side| self.states(side).into_iter().map(move |state| (side, state))).collect();
        let mut classes: HashMap<_, _> = states.iter().map(|state| (state.clone(), 0)).collect();
        let mut count = 1;
        loop {
            let mut names = HashMap::new();
            let mut name = |(side, state): &(usize, Values)| {
                let moves = self.allowed.iter().map(|inputs| self.designs[*side].step(state, inputs));
                let (row, fresh) =
                    (moves.map(|(outputs, next)| (outputs, classes[&(*side, next)])).collect::<Vec<_>>(), names.len());
                *names.entry(row).or_insert(fresh)
            };
            classes = states.iter().map(|state| (state.clone(), name(state))).collect();
            if std::mem::replace(&mut count, names.len()) == names.len() {
                return classes;
            }
        }
    }

    /// Whether one input sequence takes every pair of states to an equivalent pair. It is enough that each pair has a
    /// sequence of its own: equivalent pairs stay equivalent, so the sequences can be applied one after another.
    fn is_alignable(&self) -> bool {
        let classes = self.classes();
        let pairs = self.states(0).into_iter().flat_map(|a| self.states(1).into_iter().map(move |b| [a.clone(), b]));
        let mut left: BTreeSet<[Values; 2]> =
            pairs.filter(|[a, b]| classes[&(0, a.clone())] != classes[&(1, b.clone())]).collect();
        loop {
            let next =
                |pair: &[Values; 2], inputs: &[bool]| [0, 1].map(|side| self.designs[side].step(&pair[side], inputs).1);
            let stuck: BTreeSet<_> = left
                .iter()
                .filter(|pair| self.allowed.iter().all(|row| left.contains(&next(pair, row))))
                .cloned()
                .collect();
            if stuck.len() == left.len() {
                return left.is_empty();
            }
            left = stuck;
        }
    }
}
