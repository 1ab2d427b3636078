//! Runs engines with frequent pauses, and compares every fact that they publish with exhaustive search.

use std::collections::HashMap;
use std::sync::Arc;

use lockstep_evidence::{build_certificate, check_certificate};
use lockstep_netlist::{Lit, Safety};
use lockstep_task::{
    Claim, Ending, Engine, Fact, Feed, Hint, Invariant, Lemma, Model, ModelId, Notice, ObjectiveId, ProofStep, Share,
    Task,
};
use lockstep_techniques::Runner;
use lockstep_testkit::{PausingLink, earliest_failures, small_problem, visit_reached};

pub const DEPTH: u32 = 48;
/// The deepest induction that is tried. Showing that long paths must repeat a state is the pigeonhole principle, which
/// takes a solver exponential time.
const INDUCTION_DEPTH: u32 = 10;

pub struct Audit {
    pub seed: u64,
    pub problem: Safety,
    pub truth: Vec<Option<u32>>,
    pub root: Arc<Model>,
    pub current: Arc<Model>,
    pub models: HashMap<ModelId, Arc<Model>>,
    pub proof: Vec<ProofStep>,
    pub proved: Vec<bool>,
    pub failed: Vec<Option<u32>>,
    pub clean: Vec<u32>,
    /// If assistants are wanted, how many checks they have proved and how many nodes they have moved.
    pub assisted: Option<(usize, usize)>,
}

impl Audit {
    pub fn new(seed: u64) -> Audit {
        Audit::of(small_problem(seed), seed)
    }

    pub fn of(problem: Safety, seed: u64) -> Audit {
        let (root, count) = (Arc::new(Model::of(&problem)), problem.bads.len());
        Audit {
            seed,
            truth: earliest_failures(&problem),
            problem,
            current: root.clone(),
            models: HashMap::from([(root.id(), root.clone())]),
            root,
            proof: Vec::new(),
            proved: vec![false; count],
            failed: vec![None; count],
            clean: vec![0; count],
            assisted: None,
        }
    }

    /// Runs the engine to its end on the latest model, with all that is known of it.
    pub fn run(&mut self, engine: Engine) -> &mut Audit {
        let model = self.current.clone();
        let (mut runner, mut assistant, mut answers) = (None, None, Vec::new());
        for pause in 0.. {
            let is_open = |id: &ObjectiveId| !self.proved[id.index()] && self.failed[id.index()].is_none();
            let invariants = self.proof.iter().filter_map(|reason| match reason {
                ProofStep::Invariant(id, invariant) if *id == model.id() => Some(invariant.clone()),
                _ => None,
            });
            let task = Task {
                objectives: model.objectives().iter().map(|objective| objective.id).filter(is_open).collect(),
                feed: Feed { invariants: invariants.collect(), ..Feed::default() },
                cycles: 0..if let Engine::Induction { .. } = engine { INDUCTION_DEPTH } else { DEPTH },
                seed: self.seed,
                ..Task::new(model.clone(), engine)
            };
            let polls = if self.assisted.is_some() { 3 + pause / 64 } else { 2 + self.seed % 7 + pause * pause };
            let link = PausingLink::new(polls, std::mem::take(&mut answers));
            let ending = runner.get_or_insert_with(|| Runner::new(&task)).run(&task, &link);
            let (facts, hints) = link.into_reports();
            facts.into_iter().for_each(|fact| self.judge(fact));
            if let (Some(Hint::Offer(offer)), Engine::Strengthen(parameters)) = (hints.last(), engine) {
                answers = self.assist(&mut assistant, Task { engine: Engine::Assist(parameters), ..task }, offer);
            }
            if ending == Ending::Exhausted {
                break;
            }
        }
        self
    }

    /// Has an assistant check the later half of the offer, and returns its results as notices.
    fn assist(&mut self, assistant: &mut Option<Runner>, task: Task, offer: &Share) -> Vec<Notice> {
        let Some((valid, moved)) = &mut self.assisted else { return Vec::new() };
        let share = Share { members: offer.members[offer.members.len() / 2..].to_vec(), ..offer.clone() };
        let (task, link) = (Task { share: Some(share), ..task }, PausingLink::new(u64::MAX, Vec::new()));
        assistant.get_or_insert_with(|| Runner::new(&task)).run(&task, &link);
        let notice = |hint| {
            let Hint::Checked(checked) = hint else { panic!("an assistant only answers") };
            (*valid, *moved) = (*valid + checked.valid.len(), *moved + checked.moved.len());
            Notice::Checked(checked)
        };
        link.into_reports().1.into_iter().map(notice).collect()
    }

    fn judge(&mut self, fact: Fact) {
        let (model, seed) = (self.models[&fact.model].clone(), self.seed);
        match fact.claim {
            Claim::Invariant(invariant) => self.judge_invariant(&model, invariant),
            Claim::Step(step) => {
                let has_base =
                    step.proves.iter().all(|id| self.truth[id.index()].is_none_or(|cycle| cycle >= step.depth));
                if has_base && step.proves.iter().any(|id| !self.proved[id.index()]) {
                    self.judge_invariant(&model, step);
                }
            }
            Claim::Clean { objectives, cycles } => {
                for id in objectives {
                    assert!(self.truth[id.index()].is_none_or(|cycle| !cycles.contains(&cycle)), "seed {seed}");
                    assert!(self.clean[id.index()] >= cycles.start, "seed {seed}: a cycle was skipped");
                    self.clean[id.index()] = cycles.end;
                }
            }
            Claim::Trace(mut trace) => {
                let claimed = model.failures(&trace);
                let mut on = model.id();
                for reason in self.proof.iter().rev() {
                    if let ProofStep::Derived(parent, derivation) = reason
                        && derivation.model.id() == on
                    {
                        (trace, on) = (derivation.lift(&self.models[parent], &trace), *parent);
                    }
                }
                let lifted = self.root.failures(&trace);
                assert!(!claimed.is_empty() && claimed.iter().all(|failure| lifted.contains(failure)), "seed {seed}");
                for (id, cycle) in claimed {
                    self.failed[id.index()] = Some(self.failed[id.index()].map_or(cycle, |known| known.min(cycle)));
                }
            }
            Claim::Derived(derivation) => {
                let child = derivation.model.clone();
                let (bads, truth): (Vec<Lit>, Vec<_>) = child
                    .objectives()
                    .iter()
                    .map(|objective| (objective.bad, self.truth[objective.id.index()]))
                    .unzip();
                let problem = Safety { aig: child.aig().clone(), bads, constraints: vec![child.constraint()] };
                assert_eq!(earliest_failures(&problem), truth, "seed {seed}");
                if self.models.insert(child.id(), child.clone()).is_none() {
                    let inherited = Invariant { lemmas: derivation.inherited.clone(), ..Invariant::default() };
                    self.proof.push(ProofStep::Derived(model.id(), derivation));
                    self.judge_invariant(&child, Arc::new(inherited));
                }
                self.current = child;
            }
        }
    }

    pub fn judge_invariant(&mut self, model: &Model, invariant: Arc<Invariant>) {
        visit_reached(model.aig(), &[model.constraint()], |_, values| {
            let holds = |lemma: &Lemma| match lemma {
                Lemma::Equal(a, b) => values.value(*a) == values.value(*b),
                Lemma::Clause(lits) => lits.iter().any(|&lit| values.value(lit)),
            };
            assert!(invariant.lemmas.iter().all(holds), "seed {}: a false lemma", self.seed);
        });
        for id in &invariant.proves {
            assert_eq!(self.truth[id.index()], None, "seed {}: a false proof", self.seed);
            self.proved[id.index()] = true;
        }
        self.proof.push(ProofStep::Invariant(model.id(), invariant));
    }

    pub fn certify(&self) -> &Audit {
        let bads =
            self.problem.bads.iter().zip(&self.proved).filter(|(_, proved)| **proved).map(|(&bad, _)| bad).collect();
        let witness = build_certificate(&self.problem, &self.root, &self.proof).unwrap();
        let outcome = check_certificate(&Safety { bads, ..self.problem.clone() }, &witness, &|| false);
        assert_eq!(outcome, Ok(()), "seed {}", self.seed);
        self
    }

    pub fn proofs(&self) -> usize {
        self.proved.iter().filter(|&&proved| proved).count()
    }

    pub fn assert_proved_all(&self) {
        assert_eq!(self.proved, self.truth.iter().map(Option::is_none).collect::<Vec<_>>(), "seed {}", self.seed);
    }

    pub fn assert_refuted_all(&self) {
        assert!(self.failed.iter().zip(&self.truth).all(|(a, b)| a.is_some() == b.is_some()), "seed {}", self.seed);
    }
}
