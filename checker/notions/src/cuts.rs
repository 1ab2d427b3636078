//! Finds the cut points for a proof in slices: the signals that `--slices` names, or the paired flops and the module
//! boundaries. Cut points are only hints, so a wrong one cannot cause a false pass.

use std::cell::LazyCell;

use lockstep_hdl::ScopeId;
use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::renames::{normalised, renamed};
use crate::slicing::CutRule;
use crate::{Design, Error, Notion, Problem, Slicing, pattern};

/// A candidate cut point: a signal of the spec and a signal of the impl that are expected to be equal.
#[derive(Clone, Debug)]
pub struct Pair {
    pub signals: [Lit; 2],
    pub name: String,
}

/// The cut points that a `Slicing` gives on one pair of designs.
#[derive(Clone, Debug)]
pub struct Cuts {
    pub at_flops: bool,
    pub pairs: Vec<Pair>,
    pub warnings: Vec<String>,
}

/// The signals of one design by name. A net outside the cone of influence of what is compared has `Lit::NONE`.
struct SignalIndex {
    signals: Vec<(String, Lit)>,
    exact: FxHashMap<String, Lit>,
    /// The signals by their names with punctuation normalised; `None` where such a name fits several signals.
    loose: FxHashMap<String, Option<Lit>>,
}

impl SignalIndex {
    fn of(design: &Design) -> SignalIndex {
        let ports = design.netlist.signals().map(|port| (port.name.clone(), port.lit));
        let nets = design
            .model
            .iter()
            .flat_map(|model| model.bits.iter().enumerate().map(|(bit, &lit)| (model.hierarchy.bit_name(bit), lit)));
        let (mut exact, mut loose, mut signals) = (FxHashMap::default(), FxHashMap::default(), Vec::new());
        for (name, lit) in nets.chain(ports) {
            if !exact.contains_key(&name) {
                exact.insert(name.clone(), lit);
                let known = loose.entry(normalised(&name)).or_insert(Some(lit));
                *known = known.filter(|&known| known == lit);
                signals.push((name, lit));
            }
        }
        SignalIndex { signals, exact, loose }
    }

    fn find(&self, name: &str) -> Option<Lit> {
        self.exact.get(name).copied().or_else(|| *self.loose.get(&normalised(name))?)
    }

    fn lacks(&self, design: &Design, name: &str) -> String {
        let hint = suggestion(name, self.signals.iter().map(|(name, _)| &**name));
        format!("{} has no signal `{name}`{hint}", design.source.path.display())
    }
}

/// The gates that drive a net across a module boundary, once under each of their names.
fn boundaries(design: &Design) -> Vec<(String, Lit)> {
    let Some(model) = &design.model else { return Vec::new() };
    let (graph, hierarchy) = (&design.netlist.aig.graph, &model.hierarchy);
    let bits = || {
        let all =
            hierarchy.signals.iter().flat_map(|signal| signal.bits().map(|bit| (signal.scope, bit, model.bits[bit])));
        all.filter(|&(.., lit)| lit != Lit::NONE && graph.fanins(lit.node()).is_some())
    };
    let (mut scopes, mut crosses) =
        (NodeMap::<Option<ScopeId>>::new(graph.size(), None), NodeMap::new(graph.size(), false));
    bits().for_each(|(scope, _, lit)| crosses[lit.node()] |= *scopes[lit.node()].get_or_insert(scope) != scope);
    bits().filter(|&(.., lit)| crosses[lit.node()]).map(|(_, bit, lit)| (hierarchy.bit_name(bit), lit)).collect()
}

impl Problem {
    /// Finds the slicing's cut points in the designs, other than those at paired flops. It
    /// also checks that the slicing's constraints and properties name real signals; the problem's options must list
    /// them already.
    pub fn cuts(&self, slicing: &Slicing) -> Result<Cuts, Error> {
        let mut bench = self.bench.clone();
        for (line, statement) in &slicing.statements {
            let fault = |why: String| slicing.fault(*line, &why);
            self.sides()
                .try_for_each(|side| self.parse_statement(statement, side, &mut bench).map(drop))
                .map_err(fault)?;
        }
        let indices = LazyCell::new(|| [0, 1].map(|side| SignalIndex::of(&self.designs[side])));
        let mut cuts = Cuts { at_flops: slicing.is_automatic, pairs: Vec::new(), warnings: Vec::new() };
        for (line, rule) in &slicing.cuts {
            let mut pairs = self.follow_rule(rule, &indices).map_err(|why| slicing.fault(*line, &why))?;
            pairs.retain(|pair| !pair.signals.contains(&Lit::NONE));
            let unused = || slicing.fault(*line, "nothing that is compared depends on this cut").to_string();
            cuts.warnings.extend(pairs.is_empty().then(unused));
            cuts.pairs.extend(pairs);
        }
        if slicing.is_automatic {
            let [spec_nets, impl_nets] = [0, 1].map(|side| boundaries(&self.designs[side]));
            let impl_name = |name: &str| renamed(&self.options.renames, name).unwrap_or(name.into());
            let from_spec = spec_nets
                .into_iter()
                .filter_map(|(name, lit)| Some(([lit, indices[1].find(&impl_name(&name))?], name)));
            let from_impl =
                impl_nets.into_iter().filter_map(|(name, lit)| Some(([indices[0].find(&name)?, lit], name)));
            let mut seen = FxHashSet::default();
            let new = from_spec
                .chain(from_impl)
                .filter(|(signals, _)| !signals.contains(&Lit::NONE) && seen.insert(*signals));
            cuts.pairs.extend(new.map(|(signals, name)| Pair { signals, name }));
        }
        Ok(cuts)
    }

    fn follow_rule(
        &self,
        rule: &CutRule,
        [spec_signals, impl_signals]: &[SignalIndex; 2],
    ) -> Result<Vec<Pair>, String> {
        let impl_name = |name: &str| {
            let rules = rule.rename.as_ref().map_or(&self.options.renames[..], std::slice::from_ref);
            renamed(rules, name).unwrap_or(name.into())
        };
        let pair = |name: &str, spec_lit: Lit| {
            let other = impl_signals.find(&impl_name(name))?;
            Some(Pair { signals: [spec_lit, other ^ (rule.is_inverted && other != Lit::NONE)], name: name.into() })
        };
        let named: Vec<(&str, Lit)> = if rule.spec.contains(['*', '?']) {
            spec_signals
                .signals
                .iter()
                .filter(|(name, _)| pattern::matches(&rule.spec, name))
                .map(|(name, lit)| (&**name, *lit))
                .collect()
        } else {
            spec_signals.find(&rule.spec).map(|lit| (&*rule.spec, lit)).into_iter().collect()
        };
        let pairs: Vec<Pair> = named.iter().filter_map(|&(name, lit)| pair(name, lit)).collect();
        match named.first() {
            None => Err(spec_signals.lacks(&self.designs[0], &rule.spec)),
            Some((name, _)) if pairs.is_empty() => Err(impl_signals.lacks(&self.designs[1], &impl_name(name))),
            Some(_) => Ok(pairs),
        }
    }

    /// Whether a proof of `post-reboot` also proves `align`. It does if the reboot is an aligning sequence: there is no
    /// `--latency`, `admits_implications` holds (so no start value was used), and every opening cycle meets the
    /// assumptions whatever its free inputs are.
    pub fn reboot_aligns(&self) -> bool {
        let is_allowed =
            |cycle| self.allows(&Vec::from_iter((0..self.inputs.len()).map(|input| self.forced(input, cycle))));
        self.options.notion == Notion::PostReboot
            && self.options.most_latency() == 0
            && self.admits_implications()
            && (0..self.opening).all(is_allowed)
    }
}
