//! Strengthens a miter with relations between words: the user's lemmas, and those that simulation suggests.
//!
//! Bit-level engines cannot find that one counter is the difference of two others, but prove much once they are told.
//! So the candidates are first proved, by induction here or by the engines. The engines then get the miter with the
//! proved ones as its constraint. That excludes no run, and the certificate has their proofs too, so a wrong candidate
//! costs only time.

mod classes;
mod induction;
mod mine;
mod rings;
mod samples;
mod terms;
mod transport;

use std::sync::Arc;

use classes::Classes;
use induction::Candidates;
use lockstep_netlist::{Aig, Lit, Node, Safety};
use lockstep_notions::{Encoding, Problem, Side, Verdict};
use lockstep_task::{
    Answer, Conclusion, Derivation, Invariant, Job, JobError, Lemma, Method, Model, Objective, ObjectiveId, ProofStep,
    Settings,
};
use rustc_hash::FxHashSet;
use samples::Samples;

use crate::encoded_job::shifted;
use crate::race::Rival;
use crate::tuning::relations as tuning;
use crate::{EncodedJob, Error, Inquiry, Outcome};

/// What is known of a `--lemma`, with the cycle in which it fails if it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LemmaStanding(pub Verdict, pub Option<u32>);

/// Proved invariants of a job's model.
pub(crate) struct Known {
    /// The job's model, with the gates of the invariants.
    pub root: Arc<Model>,
    classes: Option<Classes>,
    claims: Vec<Lit>,
    steps: Vec<ProofStep>,
}

impl Known {
    /// Has the engines decide these signals of the root as bad states, given the invariants. Returns the answer with a
    /// proof that begins on the root.
    fn decide(&self, inquiry: &Inquiry, bads: &[Lit], purpose: &str, settings: &Settings) -> Result<Answer, JobError> {
        let whole = self.root.aig();
        let mut aig = Aig::new(whole.inputs().len(), whole.latches().iter().map(|latch| latch.init));
        let (inputs, latches) =
            (Vec::from_iter(whole.inputs()), Vec::from_iter(whole.latches().iter().map(|latch| latch.node.lit())));
        let state = self.classes.as_ref().map_or(latches.clone(), |classes| classes.merged(&latches));
        let cycle = whole.unroll(&mut aig.graph, &state, &Vec::from_iter(inputs.iter().copied().map(Node::lit)));
        whole.latches().iter().for_each(|latch| aig.set_next(latch.node, cycle.image(latch.next)));
        // A claim that only settles a bad state would bring its cone into those of the others.
        let known = FxHashSet::from_iter(bads.iter().map(|&bad| !bad).filter(|lit| self.claims.contains(lit)));
        let helpful = self.claims.iter().filter(|claim| !known.contains(claim));
        let constraint = aig.graph.all(helpful.chain([&self.root.constraint()]).map(|&lit| cycle.image(lit)));
        let objective = |(position, &bad): (usize, &Lit)| Objective {
            id: ObjectiveId::new(position),
            bad: if known.contains(&!bad) { Lit::FALSE } else { aig.graph.and(cycle.image(bad), constraint) },
        };
        let objectives = bads.iter().enumerate().map(objective).collect();
        let model = Arc::new(Model::new(aig, constraint, objectives));
        let mut answer = inquiry.conclude(inquiry.submit(Job::new(purpose, &model, settings), &mut |_| {})?)?;
        let proved = bads.iter().zip(&answer.standings).filter(|(_, standing)| standing.proved_by.is_some());
        let lemmas = proved.map(|(&bad, _)| Lemma::Equal(bad, Lit::FALSE)).collect();
        let derived =
            ProofStep::Derived(self.root.id(), Arc::new(Derivation { model, inputs, latches, inherited: Vec::new() }));
        answer.proof = [&self.steps[..], &[derived], &answer.proof, &[self.invariant(lemmas)]].concat();
        Ok(answer)
    }

    fn invariant(&self, lemmas: Vec<Lemma>) -> ProofStep {
        ProofStep::Invariant(self.root.id(), Arc::new(Invariant { lemmas, depth: 1, ..Invariant::default() }))
    }

    /// The answer about the root's objectives.
    pub fn solve(&self, inquiry: &Inquiry, purpose: &str, settings: &Settings) -> Result<Answer, JobError> {
        self.decide(
            inquiry,
            &Vec::from_iter(self.root.objectives().iter().map(|objective| objective.bad)),
            purpose,
            settings,
        )
    }
}

/// The relations that the samples suggest, as signals of `aig`: those between words, and those of ring buffers.
fn guess(problem: &Problem, safety: &Safety, aig: &mut Aig, samples: &Samples) -> [Vec<Lit>; 2] {
    let words = samples.words(problem, safety);
    let (mined, mut claims) = (mine::mine(aig, samples, &words), Vec::new());
    let [in_spec, in_impl] = [Side::Spec, Side::Impl].map(|side| samples::memories(problem, side));
    for memory in in_spec.iter().take(tuning::MAX_RINGS) {
        let alike = in_impl
            .iter()
            .filter(|other| other.words.len() == memory.words.len() && other.words[0].len() == memory.words[0].len());
        let partner = alike.min_by_key(|other| other.name != memory.name);
        claims.extend(partner.iter().flat_map(|partner| rings::mine(aig, samples, &words, [memory, partner])));
    }
    [mined, claims]
}

/// A job with what is known of it, and the signal and the standing of each of the user's lemmas.
struct Study {
    job: EncodedJob,
    known: Known,
    lemmas: Vec<(Lit, LemmaStanding)>,
}

impl Inquiry<'_> {
    /// The rival that proves the problem with the help of relations, if it has words or lemmas. The lemmas get some
    /// time at once, so that the report has them even if the main strategy needs none.
    pub(crate) fn relating<'p>(
        &self,
        problem: &'p Arc<Problem>,
        encoding: &Encoding,
    ) -> Result<Option<Rival<'p>>, Error> {
        let encoding = if *encoding == Encoding::Followed { self.plain_encoding(problem) } else { encoding.clone() };
        if !problem.lemmas.is_empty() {
            self.announce("proving the lemmas");
            let mut study = self.study(problem, encoding)?;
            self.within(tuning::FIRST_LEMMA_TIME, |limited| limited.decide_lemmas(problem, &mut study))?;
            let work = move |racer: &Inquiry| {
                racer.decide_lemmas(problem, &mut study)?;
                racer.attempt_with(problem, study)
            };
            return Ok(Some(Rival { head_start: Default::default(), work: Box::new(work) }));
        }
        let has_words =
            problem.designs.iter().any(|design| design.netlist.flops.iter().any(|flop| flop.name.ends_with(']')));
        let work = move |racer: &Inquiry| {
            let study = racer.study(problem, encoding)?;
            let is_settled =
                study.job.model.objectives().iter().all(|objective| study.known.claims.contains(&!objective.bad));
            if is_settled {
                racer.attempt_with(problem, study)
            } else {
                racer.low_priority().attempt_with(problem, study)
            }
        };
        let head_start = tuning::HEAD_START + self.time_for_points(problem).unwrap_or_default();
        Ok((has_words && self.settings.has(Method::Strengthen)).then(|| Rival { head_start, work: Box::new(work) }))
    }

    /// The rival that follows the words of streams, and leaves to the engines what that does not prove.
    pub(crate) fn transporting<'p>(&self, problem: &'p Arc<Problem>, encoding: &Encoding) -> Option<Rival<'p>> {
        let encoding = encoding.clone();
        let is_wanted = !problem.options.streams.is_empty()
            && encoding != Encoding::Followed
            && self.settings.has(Method::Strengthen);
        let work = move |racer: &Inquiry| {
            let job = EncodedJob::new(problem, encoding, &racer.settings)?;
            let (mut aig, constraint, objectives) =
                (job.model.aig().clone(), job.model.constraint(), job.model.objectives().to_vec());
            let bads = Vec::from_iter(objectives.iter().map(|objective| objective.bad));
            let Some(proved) =
                transport::prove(problem, &mut aig, constraint, &bads, racer.settings.certify, &|| racer.is_stopped())
            else {
                return Ok(None);
            };
            let lemmas =
                proved.support.iter().chain(&proved.outcomes).map(|&claim| Lemma::Equal(claim, Lit::TRUE)).collect();
            let mut known = Known {
                root: Arc::new(Model::new(aig, constraint, objectives)),
                classes: None,
                claims: proved.outcomes,
                steps: Vec::new(),
            };
            known.steps.push(known.invariant(lemmas));
            racer.attempt_with(problem, Study { job, known, lemmas: Vec::new() })
        };
        is_wanted.then(|| Rival { head_start: tuning::TRANSPORT_HEAD_START, work: Box::new(work) })
    }

    fn attempt_with(&self, problem: &Arc<Problem>, Study { job, known, .. }: Study) -> Result<Option<Outcome>, Error> {
        if known.claims.is_empty() || self.is_stopped() {
            return Ok(None);
        }
        Ok(Some(self.attempt(problem, &EncodedJob { known: Some(known), ..job })?).filter(Outcome::is_decided))
    }

    /// Proves by induction what it can of the lemmas and of the relations that simulation suggests.
    fn study(&self, problem: &Problem, encoding: Encoding) -> Result<Study, Error> {
        let job = EncodedJob::new(problem, encoding, &self.settings)?;
        let (safety, mut aig, constraint) = (&job.encoded.safety, job.model.aig().clone(), job.model.constraint());
        let signal_map =
            job.encoded.signal_map.as_ref().ok_or_else(|| Error::Internal("relations need a binary miter".into()))?;
        let lemmas = Vec::from_iter(problem.lemmas.iter().map(|lemma| {
            let holds = signal_map.build(&mut aig.graph, lemma);
            aig.graph.any([!signal_map.comparing, !constraint, holds])
        }));
        let time = tuning::INDUCTION_TIME + self.time_for_points(problem).unwrap_or_default();
        let (first, seed) = (shifted(problem.opening, -job.encoded.offset(problem)) as usize, self.settings.seed);
        let samples = self.within(time, |limited| Samples::of(problem, safety, first, seed, || limited.is_stopped()));
        let [mined, rings] =
            if samples.is_whole { guess(problem, safety, &mut aig, &samples) } else { Default::default() };
        let guessed = mined.iter().chain(&rings).map(|&lit| aig.graph.or(!signal_map.comparing, lit));
        let claims = Vec::from_iter(lemmas.iter().copied().chain(guessed));
        tracing::debug!(count = claims.len(), "relations between words are guessed");
        let mut candidates =
            Candidates { aig: &aig, constraint, classes: samples.classes, claims, rng: fastrand::Rng::with_seed(seed) };
        let (classes, claims) =
            self.within(if rings.is_empty() { time } else { time + tuning::RING_TIME }, |limited| {
                let stop = || limited.is_stopped();
                if !samples.is_whole || !candidates.prove(&stop) {
                    return (None, Vec::new());
                }
                tracing::debug!(count = candidates.claims.len(), "relations between words are proved");
                candidates
                    .rule_out(&Vec::from_iter(job.model.objectives().iter().map(|objective| objective.bad)), &stop);
                (Some(candidates.classes), candidates.claims)
            });
        let root = Arc::new(Model::new(aig, constraint, job.model.objectives().to_vec()));
        let equalities =
            classes.iter().flat_map(|classes| classes.equalities(root.aig())).map(|[a, b]| Lemma::Equal(a, b));
        let proved = equalities.chain(claims.iter().map(|&claim| Lemma::Equal(claim, Lit::TRUE))).collect();
        let standing =
            |lit: Lit| LemmaStanding(if claims.contains(&lit) { Verdict::Holds } else { Verdict::Undecided }, None);
        let lemmas = lemmas.into_iter().map(|lit| (lit, standing(lit))).collect();
        let mut known = Known { root, classes, claims, steps: Vec::new() };
        known.steps.push(known.invariant(proved));
        Ok(Study { job, known, lemmas })
    }

    /// Has the engines decide the lemmas that are still open, and notes the standing of all.
    fn decide_lemmas(&self, problem: &Problem, Study { job, known, lemmas }: &mut Study) -> Result<(), Error> {
        let mut open = Vec::from_iter(lemmas.iter_mut().filter(|(_, standing)| standing.0 == Verdict::Undecided));
        if !open.is_empty() && !self.is_stopped() {
            let settings = Settings { keep_going: true, shortest: false, depth: job.depth, ..self.settings.clone() };
            let answer =
                known.decide(self, &Vec::from_iter(open.iter().map(|(lit, _)| !*lit)), "the lemmas", &settings)?;
            if let Conclusion::Contradiction(_) = answer.conclusion {
                return Err(Error::Internal("engines disagree on a lemma".into()));
            }
            for ((lit, standing), found) in open.iter_mut().zip(&answer.standings) {
                if let Some(failure) = found.failure {
                    *standing =
                        LemmaStanding(Verdict::Fails, Some(shifted(failure.cycle, job.encoded.offset(problem))));
                } else if found.proved_by.is_some() {
                    *standing = LemmaStanding(Verdict::Holds, None);
                    known.claims.push(*lit);
                }
            }
            known.steps = answer.proof;
        }
        self.note_lemmas(lemmas.iter().map(|&(_, standing)| standing).collect());
        Ok(())
    }
}
