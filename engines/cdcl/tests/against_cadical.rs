//! Gives this crate's solver and CaDiCaL the same random formulas and queries, and compares their answers.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use lockstep_cdcl::{Candidates, Simultaneous, Solver, Status};
use lockstep_sat::{Answer, Cadical, Clauses, SatLit, Var};

struct Twins {
    core: Solver,
    peer: Cadical,
    vars: Vec<Var>,
    clauses: Vec<Vec<SatLit>>,
    rng: Rng,
}

impl Twins {
    fn new(seed: u64, vars: usize) -> Twins {
        let (mut core, mut peer) = (Solver::default(), Cadical::for_short_queries());
        let vars = (0..vars).map(|_| [core.new_var(), peer.new_var()][0]).collect();
        Twins { core, peer, vars, clauses: Vec::new(), rng: Rng::with_seed(seed) }
    }

    fn lits(&mut self, count: usize) -> Vec<SatLit> {
        (0..count).map(|_| self.vars[self.rng.usize(..self.vars.len())].lit() ^ self.rng.bool()).collect()
    }

    fn add(&mut self, clause: Vec<SatLit>) {
        self.core.add_clause(&clause);
        self.peer.add_clause(&clause);
        self.clauses.push(clause);
    }

    fn add_random(&mut self, clauses: usize, width: usize) {
        for _ in 0..clauses {
            let clause = self.lits(width);
            self.add(clause);
        }
    }

    fn focus_on_all(&mut self) {
        self.core.clear_focus();
        for &var in &self.vars {
            self.core.focus_on(var);
        }
    }

    fn peer_answer(&mut self, assumptions: &[SatLit], clause: Option<&[SatLit]>) -> Answer {
        let switch = self.peer.new_var().lit();
        clause.iter().for_each(|clause| self.peer.add_clause(&[clause, &[!switch][..]].concat()));
        self.peer.solve(&[assumptions, &[switch]].concat(), &|| false)
    }

    /// Checks the answer, and the model or the unsatisfiable core that comes with it.
    fn query(&mut self, assumptions: &[SatLit], clause: Option<&[SatLit]>) -> Answer {
        let answer = match clause {
            Some(clause) => self.core.solve_with(assumptions, clause, u64::MAX, &|| false),
            None => self.core.solve(assumptions, u64::MAX, &|| false),
        };
        if answer == Answer::Sat {
            let is_true = |&lit: &SatLit| self.core.value(lit) == Some(true);
            assert!(assumptions.iter().all(is_true));
            assert!(
                self.clauses.iter().map(|clause| &clause[..]).chain(clause).all(|clause| clause.iter().any(is_true))
            );
            assert_eq!(self.peer_answer(assumptions, clause), Answer::Sat);
        } else {
            let core: Vec<SatLit> = assumptions.iter().copied().filter(|&lit| self.core.needed(lit)).collect();
            assert_eq!((answer, self.peer_answer(&core, clause)), (Answer::Unsat, Answer::Unsat));
        }
        answer
    }
}

#[test]
fn incremental_queries_with_assumptions_and_temporary_clauses() {
    let mut answers = [0; 2];
    for seed in 0..300 {
        let mut twins = Twins::new(seed, 10 + seed as usize % 50);
        for _ in 0..40 {
            twins.add_random(twins.vars.len() / 9, 3);
            let (width, assumed, extra) = (twins.rng.usize(1..30), twins.rng.usize(..5), twins.rng.usize(..4));
            twins.add_random(1, width);
            twins.focus_on_all();
            let (assumptions, clause) = (twins.lits(assumed), twins.lits(extra));
            let clause = twins.rng.bool().then_some(&clause[..]);
            answers[(twins.query(&assumptions, clause) == Answer::Sat) as usize] += 1;
        }
    }
    assert!(answers.iter().all(|&count| count > 2000), "{answers:?}");
}

#[test]
fn long_searches_survive_clause_deletion() {
    let mut most_conflicts = 0;
    for seed in 0..8 {
        let mut twins = Twins::new(seed, 190);
        twins.add_random(810, 3);
        twins.focus_on_all();
        let clause = twins.lits(2);
        twins.query(&[], Some(&clause));
        twins.query(&[], None);
        most_conflicts = most_conflicts.max(twins.core.conflicts());
    }
    assert!(most_conflicts > 6000, "{most_conflicts} conflicts are too few to delete clauses");
}

#[test]
fn a_narrow_focus_is_right_about_unsat_and_about_its_own_clauses() {
    for seed in 0..300 {
        let mut twins = Twins::new(seed, 30);
        for _ in 0..30 {
            let width = twins.rng.usize(1..=40).min(3);
            twins.add_random(4, width);
            twins.core.clear_focus();
            for lit in twins.lits(30) {
                twins.core.focus_on(lit.var());
            }
            let assumptions = twins.lits(3);
            match twins.core.solve(&assumptions, u64::MAX, &|| false) {
                Answer::Sat => {
                    let is_false = |&lit: &SatLit| twins.core.value(lit) == Some(false);
                    assert!(!twins.clauses.iter().any(|clause| clause.iter().all(is_false)), "seed {seed}");
                    assert!(twins.core.focus().iter().all(|var| twins.core.value(var.lit()).is_some()));
                }
                answer => assert_eq!(answer, twins.peer_answer(&assumptions, None), "seed {seed}"),
            }
        }
        twins.focus_on_all();
        twins.query(&[], None);
    }
}

#[test]
fn repair_completes_a_model_from_the_defaults() {
    let mut models = 0;
    for seed in 0..200 {
        let mut twins = Twins::new(seed, 80);
        let mut defaults: Vec<bool> = twins.vars.iter().map(|_| twins.rng.bool()).collect();
        while twins.clauses.len() < 300 {
            let clause = twins.lits(2 + twins.clauses.len().min(20) / 20);
            if clause.iter().any(|lit| defaults[lit.var().index()] != lit.is_negated()) {
                twins.add(clause);
            }
        }
        twins.focus_on_all();
        twins.core.pin_focus();
        twins.core.set_repair(true);
        for _ in 0..20 {
            twins.core.clear_focus();
            twins.vars.iter().for_each(|&var| twins.core.set_default(var, defaults[var.index()]));
            let assumptions = twins.lits(3);
            let answer = twins.core.solve(&assumptions, u64::MAX, &|| false);
            assert_eq!(answer, twins.peer_answer(&assumptions, None), "seed {seed}");
            if answer == Answer::Sat {
                twins.core.changes().for_each(|lit| defaults[lit.var().index()] = !lit.is_negated());
                let is_true = |lit: &SatLit| defaults[lit.var().index()] != lit.is_negated();
                assert!(
                    assumptions.iter().all(is_true) && twins.clauses.iter().all(|clause| clause.iter().any(is_true))
                );
                models += 1;
            }
        }
    }
    assert!(models > 500, "{models}");
}

/// Candidate equivalences between pairs of literals. Each is falsified by the first model that separates it.
struct Pairs<'a> {
    solver: &'a mut Solver,
    pairs: Vec<[SatLit; 2]>,
    separated: Vec<bool>,
    budget: u64,
}

impl Candidates for Pairs<'_> {
    fn solver(&mut self) -> &mut Solver {
        self.solver
    }

    fn watch(&mut self, candidate: usize) -> Option<[SatLit; 2]> {
        (!self.separated[candidate]).then_some(self.pairs[candidate])
    }

    fn accept(&mut self, _: usize) -> bool {
        for (&[a, b], separated) in self.pairs.iter().zip(&mut self.separated) {
            *separated |= self.solver.value(a) != self.solver.value(b);
        }
        true
    }

    fn should_continue(&self, conflicts: u64, _: usize) -> bool {
        conflicts <= self.budget
    }
}

#[test]
fn simultaneous_solving_settles_each_candidate_as_separate_queries_do() {
    let mut valid = 0;
    for seed in 0..60 {
        let mut twins = Twins::new(seed, 100);
        twins.add_random(415, 3);
        twins.focus_on_all();
        let pairs: Vec<[SatLit; 2]> = twins.lits(80).as_chunks().0.into();
        let mut candidates = Pairs {
            solver: &mut twins.core,
            pairs: pairs.clone(),
            separated: vec![false; pairs.len()],
            budget: u64::MAX,
        };
        let mut search = Simultaneous::new(pairs.len());
        assert!(search.run(&mut candidates, &|| false));
        for ([a, b], &status) in pairs.into_iter().zip(search.statuses()) {
            let holds = [[a, !b], [!a, b]].iter().all(|query| twins.peer_answer(query, None) == Answer::Unsat);
            assert_eq!(status, if holds { Status::Valid } else { Status::Falsified }, "seed {seed}");
            valid += holds as usize;
        }
    }
    assert!((100..2300).contains(&valid), "{valid}");
}

#[test]
fn a_spent_budget_is_not_an_answer() {
    let mut twins = Twins::new(1, 400);
    twins.add_random(1800, 3);
    twins.focus_on_all();
    assert_eq!(twins.core.solve(&[], 50, &|| false), Answer::Unknown);
    assert_eq!(twins.core.solve(&[], u64::MAX, &|| true), Answer::Unknown);
    let pairs = vec![[twins.vars[0].lit(), twins.vars[1].lit()]];
    let mut candidates = Pairs { solver: &mut twins.core, pairs, separated: vec![false], budget: 2048 };
    // Stopped at every restart, the search must still use up its budget and end.
    let mut search = Simultaneous::new(1);
    let ended = (0..100).any(|_| {
        let polls = AtomicUsize::new(0);
        search.run(&mut candidates, &|| polls.fetch_add(1, Ordering::Relaxed) > 0)
    });
    assert_eq!((ended, search.statuses()), (true, &[Status::Open][..]));
}
