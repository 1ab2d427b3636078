//! One frame of IC3: its lemmas, stored as blocked cubes, and its solver.

use lockstep_netlist::Lit;
use lockstep_task::Model;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::circuit::cones::Cones;
use crate::circuit::cube::Cube;
use crate::tuning::pdr as tuning;

/// A counterexample to pushing: a state of the frame that steps into one of its blocked cubes. That cube cannot be
/// pushed to the next frame until a lemma excludes the state.
struct PushCounterexample {
    state: Cube,
    /// The state is known to satisfy the lemmas before this position of the frame's `log`.
    checked: usize,
}

#[derive(Default)]
pub(super) struct Frame {
    pub cones: Cones,
    /// The cubes for which this is the highest frame that blocks them.
    pub blocked: Vec<Cube>,
    /// Every cube that the solver has been told to exclude, including those that later cubes subsume.
    log: Vec<Cube>,
    push_counterexamples: FxHashMap<Cube, PushCounterexample>,
    /// The latches that occur in the frame's lemmas. Every query assigns them, so that a model is a state of the frame.
    latches: Vec<Lit>,
    listed: FxHashSet<Lit>,
    /// The signals, other than the constraint, whose cones are in the solver's focus, sorted.
    roots: Vec<Lit>,
    /// How many of `latches` are in the solver's focus.
    focused: usize,
}

impl Frame {
    pub fn require(&mut self, model: &Model, clause: &[Lit]) {
        self.push_counterexamples.clear();
        self.add(model, clause.iter().copied());
    }

    pub fn exclude(&mut self, model: &Model, cube: &Cube) {
        self.add(model, cube.lits().iter().map(|&lit| !lit));
        self.log.push(cube.clone());
    }

    fn add(&mut self, model: &Model, clause: impl Iterator<Item = Lit> + Clone) {
        self.cones.require(clause.clone());
        let latches = clause.map(|lit| lit.node().lit());
        self.latches.extend(latches.filter(|&lit| model.aig().latch(lit.node()).is_some() && self.listed.insert(lit)));
    }

    /// How many cubes the frame's solver has been told to exclude.
    pub fn excluded(&self) -> usize {
        self.log.len()
    }

    /// Records the state of the solver's last model as the reason why the cube cannot be pushed.
    pub fn note_failed_push(&mut self, cube: Cube) {
        let state = self.latches.iter().filter_map(|&lit| Some(lit ^ !self.cones.value(lit)?)).collect();
        self.push_counterexamples.insert(cube, PushCounterexample { state, checked: self.log.len() });
    }

    /// Whether the state that last kept the cube from being pushed is still in the frame.
    pub fn push_still_fails(&mut self, cube: &Cube) -> bool {
        let Some(PushCounterexample { state, checked }) = self.push_counterexamples.get_mut(cube) else { return false };
        let stands = self.log[*checked..].iter().all(|excluded| excluded.lits().iter().any(|&lit| state.has(!lit)));
        match stands {
            true => *checked = self.log.len(),
            false => drop(self.push_counterexamples.remove(cube)),
        }
        stands
    }

    /// Confines the solver to `latches` and the cones of `roots` and the constraint, or keeps its focus if that
    /// includes them and is only a little wider. The queries of one generalisation differ in a literal or two, and a
    /// slightly wide focus costs less than building a new one.
    pub fn focus(&mut self, model: &Model, roots: &[Lit]) {
        let is_kept = !self.roots.is_empty()
            && 100 * (roots.len() + 1) >= tuning::KEEP_FOCUS_PERCENT * self.roots.len()
            && roots.iter().all(|root| self.roots.binary_search(root).is_ok());
        if !is_kept {
            self.cones.focus_on_cones(&model.aig().graph, roots.iter().copied().chain([model.constraint()]));
            roots.clone_into(&mut self.roots);
            self.roots.sort_unstable();
            self.focused = 0;
        }
        for &latch in &self.latches[std::mem::replace(&mut self.focused, self.latches.len())..] {
            self.cones.focus_on(latch);
        }
        if !is_kept {
            self.cones.solver.sort_focus_by_activity();
        }
    }
}
