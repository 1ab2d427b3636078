//! Finds the signals that a slicing names, or the paired flops and module boundaries. They are only hints.

use std::cell::LazyCell;

use lockstep_hdl::ScopeId;
use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::renames::{plain, renamed};
use crate::slicing::CutRule;
use crate::{Design, Encoding, Error, Guess, Notion, Problem, Slicing, Tie, pattern};

/// A signal of each design.
#[derive(Clone, Debug)]
pub struct Pair {
    pub signals: [Lit; 2],
    pub name: String,
}

/// A slicing, for one pair of designs.
#[derive(Clone, Debug)]
pub struct Cuts {
    pub at_flops: bool,
    pub pairs: Vec<Pair>,
    pub warnings: Vec<String>,
}

/// `Lit::NONE` is a net that nothing compared depends on.
struct Directory {
    signals: Vec<(String, Lit)>,
    exact: FxHashMap<String, Lit>,
    /// By the name but for its punctuation; `None` where that fits several signals.
    loose: FxHashMap<String, Option<Lit>>,
}

impl Directory {
    fn of(design: &Design) -> Directory {
        let ports = design.netlist.signals().map(|port| (port.name.clone(), port.lit));
        let nets = design
            .model
            .iter()
            .flat_map(|model| model.bits.iter().enumerate().map(|(bit, &lit)| (model.hierarchy.bit_name(bit), lit)));
        let (mut exact, mut loose, mut signals) = (FxHashMap::default(), FxHashMap::default(), Vec::new());
        for (name, lit) in nets.chain(ports) {
            if !exact.contains_key(&name) {
                exact.insert(name.clone(), lit);
                let known = loose.entry(plain(&name)).or_insert(Some(lit));
                *known = known.filter(|&known| known == lit);
                signals.push((name, lit));
            }
        }
        Directory { signals, exact, loose }
    }

    fn find(&self, name: &str) -> Option<Lit> {
        self.exact.get(name).copied().or_else(|| *self.loose.get(&plain(name))?)
    }

    fn lacks(&self, design: &Design, name: &str) -> String {
        let hint = suggestion(name, self.signals.iter().map(|(name, _)| &**name));
        format!("{} has no signal `{name}`{hint}", design.source.path.display())
    }
}

/// The names of the gates whose nets are in more than one instance.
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
    /// Also checks the statements, which the options must have already.
    pub fn cuts(&self, slicing: &Slicing) -> Result<Cuts, Error> {
        for (line, statement) in &slicing.statements {
            let fault = |why: String| slicing.fault(*line, &why);
            self.sides().try_for_each(|side| self.reading_of(statement, side).map(drop)).map_err(fault)?;
        }
        let directories = LazyCell::new(|| [0, 1].map(|side| Directory::of(&self.designs[side])));
        let mut cuts = Cuts { at_flops: slicing.is_automatic, pairs: Vec::new(), warnings: Vec::new() };
        for (line, rule) in &slicing.cuts {
            let mut pairs = self.follow_rule(rule, &directories).map_err(|why| slicing.fault(*line, &why))?;
            pairs.retain(|pair| !pair.signals.contains(&Lit::NONE));
            let unused = || slicing.fault(*line, "nothing that is compared depends on this cut").to_string();
            cuts.warnings.extend(pairs.is_empty().then(unused));
            cuts.pairs.extend(pairs);
        }
        if slicing.is_automatic {
            let [ours, theirs] = [0, 1].map(|side| boundaries(&self.designs[side]));
            let their_name = |name: &str| renamed(&self.options.renames, name).unwrap_or(name.into());
            let ours = ours
                .into_iter()
                .filter_map(|(name, lit)| Some(([lit, directories[1].find(&their_name(&name))?], name)));
            let theirs = theirs.into_iter().filter_map(|(name, lit)| Some(([directories[0].find(&name)?, lit], name)));
            let mut seen = FxHashSet::default();
            let new = ours.chain(theirs).filter(|(signals, _)| !signals.contains(&Lit::NONE) && seen.insert(*signals));
            cuts.pairs.extend(new.map(|(signals, name)| Pair { signals, name }));
        }
        Ok(cuts)
    }

    fn follow_rule(&self, rule: &CutRule, [ours, theirs]: &[Directory; 2]) -> Result<Vec<Pair>, String> {
        let their_name = |name: &str| {
            let rules = rule.rename.as_ref().map_or(&self.options.renames[..], std::slice::from_ref);
            renamed(rules, name).unwrap_or(name.into())
        };
        let pair = |name: &str, own: Lit| {
            let other = theirs.find(&their_name(name))?;
            Some(Pair { signals: [own, other ^ (rule.is_inverted && other != Lit::NONE)], name: name.into() })
        };
        let named: Vec<(&str, Lit)> = if rule.spec.contains(['*', '?']) {
            ours.signals
                .iter()
                .filter(|(name, _)| pattern::matches(&rule.spec, name))
                .map(|(name, lit)| (&**name, *lit))
                .collect()
        } else {
            ours.find(&rule.spec).map(|lit| (&*rule.spec, lit)).into_iter().collect()
        };
        let pairs: Vec<Pair> = named.iter().filter_map(|&(name, lit)| pair(name, lit)).collect();
        match named.first() {
            None => Err(ours.lacks(&self.designs[0], &rule.spec)),
            Some((name, _)) if pairs.is_empty() => Err(theirs.lacks(&self.designs[1], &their_name(name))),
            Some(_) => Ok(pairs),
        }
    }

    /// The flops that have each other's names, or that the encoding starts alike.
    pub fn paired_flops(&self, encoding: &Encoding) -> Vec<Pair> {
        let [ours, theirs] = [0, 1].map(|side| &self.designs[side].netlist);
        let pair = |tie: Tie| Pair {
            signals: [ours.flops[tie.spec].lit, theirs.flops[tie.implementation].lit ^ tie.inverted],
            name: ours.flops[tie.spec].name.clone(),
        };
        let guess = if let Encoding::Folded(guess) = encoding { guess } else { &Guess::default() };
        let linked = guess.links.iter().filter_map(|link| self.as_tie(link));
        let mut ties: Vec<Tie> = linked.chain(self.namesakes()).collect();
        ties.sort_by_key(|tie| (tie.spec, tie.implementation, tie.inverted));
        ties.dedup();
        ties.into_iter().map(pair).collect()
    }

    /// Whether a proof of `post-reboot` is one of `align` too: it used no start value, and its reboot is allowed.
    pub fn reboot_aligns(&self) -> bool {
        let is_allowed =
            |cycle| self.allows(&Vec::from_iter((0..self.inputs.len()).map(|input| self.forced(input, cycle))));
        self.options.notion == Notion::PostReboot
            && self.options.latency == 0
            && self.admits_implications()
            && (0..self.opening).all(is_allowed)
    }
}
