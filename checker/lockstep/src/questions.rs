//! What a check asks, as keys under which the cache compares one run's claims with another's.
//!
//! A key hashes the circuits and the options. It has no path, no comment, and nothing of how the work is done, so runs
//! on copies of the files, in slices or as a whole, all meet under one key. A release that corrects a reader changes
//! the circuits, and so asks a new question.

use lockstep_cache::{Claim, Key};
use lockstep_evidence::{Case, Finding};
use lockstep_netlist::write_netlist;
use lockstep_notions::{Init, Notion, Options, Problem, Statement, Verdict};
use lockstep_strategy::searched_notions;
use serde_json::json;

pub(crate) struct Questions {
    /// Hashes the circuits, their pairing and the options, apart from the notion and the statements.
    subject: Key,
    asked: Notion,
    statements: Vec<Statement>,
}

fn claim(verdict: Verdict) -> Claim {
    match verdict {
        Verdict::Holds => Claim::Holds,
        Verdict::Fails => Claim::Refuted,
        Verdict::Undecided | Verdict::Vacuous => Claim::Open,
    }
}

impl Questions {
    pub fn about(problem: &Problem) -> Questions {
        let circuits = problem.designs.iter().map(|design| {
            json!([Key::from(blake3::hash(&write_netlist(&design.netlist))), design.inputs, design.flops])
        });
        let inputs = problem.inputs.iter().map(|input| (&input.name, input.kind as u8));
        let outputs = problem.outputs.iter().map(|output| {
            let signals = Vec::from_iter(output.signals.iter().chain([&output.unknown]).map(|signal| signal.code()));
            (&output.name, signals, output.is_at_box, output.is_at_memory)
        });
        let options = Options { notion: Notion::default(), statements: Vec::new(), ..problem.options.clone() };
        let subject = (options, Vec::from_iter(circuits), Vec::from_iter(inputs), Vec::from_iter(outputs));
        let mut subject = serde_json::to_vec(&subject).expect("a subject is plain data");
        // Under `--init paired`, names that the circuits do not have can give flops their start values.
        for side in problem.sides().filter(|_| problem.options.init == Init::Paired) {
            subject.extend(problem.inits(side).into_iter().map(|init| init.map_or(2, u8::from)));
        }
        // Nor do the circuits say which of their signals a condition or an assertion reads, or what an array starts
        // with.
        for design in problem.designs.iter().filter(|design| problem.is_coupled() || !design.checks.is_empty()) {
            subject.extend(design.probes().iter().flat_map(|probe| probe.lit.code().to_le_bytes()));
        }
        for ports in problem.reading.arrays.iter().flat_map(|array| &array.sides) {
            subject.extend(json!([ports.shape.words, ports.shape.contents]).to_string().bytes());
        }
        Questions {
            subject: blake3::hash(&subject).into(),
            asked: problem.options.notion,
            statements: problem.options.statements.clone(),
        }
    }

    /// The key of one question: whether the statement holds in the designs or, with no statement, whether they are
    /// equivalent under the notion.
    fn key(&self, notion: Notion, statement: Option<&Statement>) -> Key {
        let question = json!([self.subject, notion, statement.map(|statement| &statement.text)]);
        blake3::derive_key("lockstep question 1", question.to_string().as_bytes())
    }

    /// Every question that a check of these designs, under these options, may have answered.
    pub fn all(&self) -> impl Iterator<Item = Key> {
        let statements = self.statements.iter().map(|statement| self.key(self.asked, Some(statement)));
        searched_notions().chain([self.asked]).map(|notion| self.key(notion, None)).chain(statements)
    }

    /// The key of each question that a case answers, with the case's verdicts on it. Equivalence has one for each
    /// output and then one for all outputs together. A statement has one for each design.
    pub fn answered_by(&self, case: &Case) -> Vec<(Key, Vec<Claim>)> {
        let (problem, notion) = (&case.problem, case.problem.options.notion);
        // Where one start state must explain all outputs, an output may fail only together with others. Then only the
        // overall verdict is recorded.
        let is_joint = problem.guesses_start() || notion.is_about_all_states() || case.refutation.is_some();
        let output = |finding: &Finding| if is_joint { Claim::Open } else { claim(finding.verdict()) };
        let equivalence = case.findings.iter().map(output).chain([claim(case.verdict())]).collect();
        // Under `align` a statement is about the aligning sequence that this run has found, which another run may not
        // find.
        let goals = case.audit.iter().filter(|_| notion != Notion::Align).flat_map(|audit| audit.findings.chunks(2));
        let statements = self.statements.iter().zip(goals).map(|(statement, findings)| {
            (self.key(notion, Some(statement)), findings.iter().map(|finding| claim(finding.verdict())).collect())
        });
        [(self.key(notion, None), equivalence)].into_iter().chain(statements).collect()
    }
}
