//! Decides `safe` and `delay` where a start state has to be chosen for the spec.
//!
//! Start-state functions that survive simulation are tried first, since one of them settles most pairs of designs. A
//! counterexample refutes only the function, unless no state of the spec gives the impl's outputs on that run. For a
//! small spec, the set of states that still match the impl is then tracked (`Encoding::Followed`), which is complete. A
//! somewhat larger spec gets a function that is read off the classes of equivalent states of both designs, which BDDs
//! compute.

use std::sync::Arc;

use lockstep_correspondence::Correspondence;
use lockstep_notions::{Encoding, Guess, Notion, Problem, Side};

use crate::guess::{Candidate, Guesser};
use crate::{EncodedJob, Error, Inquiry, Outcome};

const NO_CHOICE: &str = "no start state of the spec was found that gives the impl's outputs, and no run of the impl \
    was found that differs from every start state of the spec. If flops power up at 0, use --init zero; if the designs \
    have a reset, use --reset";
const CONSTRAINED: &str = "a constraint of the spec depends on a flop with no start value, so no start state can be \
    chosen for the spec. Try --init zero or --notion reset";
const UNEXPLAINED: &str = "outputs differ when corresponding flops start at the same values, and it is undecided \
    whether another start state of the spec gives the impl's outputs. If flops power up at 0, use --init zero; if the \
    designs have a reset, use --reset";

/// Yields the encodings to try, best first, and skips those that simulation finds blind.
pub(crate) struct Choices {
    problem: Arc<Problem>,
    /// The guess of the correspondence, if it is good enough to be tried before any other is made.
    first: Option<Guess>,
    /// It is made only when it is needed, since it begins with many simulations.
    guesser: Option<Guesser>,
    can_guess: bool,
    cheap_only: bool,
    /// Whether counterexamples are wanted too. If so, the first guess or a nearly right one may be offered even if
    /// simulation has refuted it, since the counterexamples to it may be real differences.
    refutes: bool,
    has_guessed: bool,
    /// The first guess that was passed over because simulation had refuted it.
    best: Option<Guess>,
    /// The encodings to try once the guesses have run out, in reverse order.
    last_resorts: Option<Vec<Encoding>>,
    has_partitioned: bool,
}

impl Choices {
    pub fn new(problem: &Arc<Problem>, inquiry: &Inquiry, refutes: bool) -> Choices {
        let can_guess = problem.chooses_start() && problem.can_fold();
        let has_partitioned = !refutes || !can_guess || problem.has_values(Side::Spec);
        let is_good = |found: &&Arc<Correspondence>| match problem.options.notion {
            Notion::Safe if can_guess => {
                found.flaws() == 0 || refutes && found.is_likely() && problem.states_to_follow().is_none()
            }
            _ => false,
        };
        Choices {
            problem: problem.clone(),
            first: inquiry.correspondence(problem).filter(is_good).map(|found| found.guess(problem)),
            guesser: None,
            can_guess,
            cheap_only: false,
            refutes,
            has_guessed: false,
            best: None,
            last_resorts: None,
            has_partitioned,
        }
    }

    pub fn next(&mut self, inquiry: &Inquiry) -> Option<Encoding> {
        let problem = self.problem.clone();
        std::iter::from_fn(|| self.any_next(inquiry)).find(|encoding| !inquiry.is_blind(&problem, encoding))
    }

    fn guesser(&mut self, inquiry: &Inquiry) -> Option<&mut Guesser> {
        if self.can_guess && self.guesser.is_none() {
            let guesser = self.guesser.insert(Guesser::new(&self.problem, inquiry));
            self.first.take().filter(|_| self.has_guessed).inspect(|guess| guesser.note_given(guess, inquiry));
            self.cheap_only.then(|| guesser.keep_cheap_only());
        }
        self.guesser.as_mut()
    }

    fn any_next(&mut self, inquiry: &Inquiry) -> Option<Encoding> {
        if let Some(guess) = self.first.clone().filter(|_| !self.has_guessed) {
            self.has_guessed = true;
            return Some(Encoding::Folded(guess));
        }
        let follows = self.problem.states_to_follow().is_some();
        // The first job starts without waiting for a good guess, since its counterexamples often settle the check
        // whatever the guess.
        let is_urgent = self.refutes && !self.has_guessed && !follows;
        while let Some(Candidate { guess, survives, is_close }) =
            self.guesser(inquiry).and_then(|guesser| guesser.next(inquiry, is_urgent))
        {
            if survives || is_urgent || (is_close && self.refutes && !follows) {
                self.has_guessed = true;
                return Some(Encoding::Folded(guess));
            }
            self.best.get_or_insert(guess);
        }
        let last_resorts = self.last_resorts.get_or_insert_with(|| {
            // Few states can still take too many gates.
            let follows = follows && self.problem.encode(&Encoding::Followed).is_ok();
            // `Followed` has one objective for all outputs, so it cannot tell which of them hold.
            let is_wanted = self.refutes && !self.has_guessed && (!follows || inquiry.settings.keep_going);
            let any = self.best.take().map_or(Encoding::Miter, Encoding::Folded);
            [follows.then_some(Encoding::Followed), is_wanted.then_some(any)].into_iter().flatten().collect()
        });
        last_resorts.pop().or_else(|| {
            let classes =
                (!std::mem::replace(&mut self.has_partitioned, true)).then(|| inquiry.partition(&self.problem))??;
            classes.counterpart(&self.problem, Side::Spec).map(Encoding::Folded)
        })
    }
}

impl Inquiry<'_> {
    /// Runs `encoded_job`, and then corrected guesses and further `choices`, for as long as a job leaves
    /// counterexamples that may be spurious. A real difference ends the search too, unless a shorter one is wanted and
    /// `Encoding::Followed` could find it.
    fn try_each(&self, mut encoded_job: EncodedJob, choices: &mut Choices) -> Result<Outcome, Error> {
        let problem = choices.problem.clone();
        let mut kept = Outcome::open(&problem, NO_CHOICE);
        loop {
            let mut outcome = self.attempt(&problem, &encoded_job)?;
            // The suspects are then due to what the miter has made of the arrays, and say nothing of the guess.
            if outcome.refined.is_some() || outcome.has_reached_limit && problem.options.opening() > 0 {
                return Ok(outcome);
            }
            let (has_suspects, mut mended) = (!outcome.suspect_traces.is_empty(), None);
            if has_suspects && (!outcome.fails() || self.settings.shortest && !outcome.is_shortest) {
                self.announce(
                    "outputs differ under a guess; looking for a start state of the spec that gives the impl's outputs",
                );
                outcome = self.confirm_suspects(outcome, false)?;
                if outcome.case.refutation.is_none() {
                    let guesser = choices.last_resorts.is_none().then(|| choices.guesser(self)).flatten();
                    mended = guesser.and_then(|guesser| guesser.mend(&outcome.suspect_traces, self));
                    outcome = if mended.is_none() { self.confirm_suspects(outcome, true)? } else { outcome };
                }
                if outcome.case.refutation.is_none() {
                    outcome.reason = if problem.chooses_start() { NO_CHOICE } else { CONSTRAINED }.into();
                }
            }
            let may_shorten = self.settings.shortest && !outcome.is_shortest && problem.states_to_follow().is_some();
            let is_final = !has_suspects || self.is_stopped() || (outcome.fails() && !may_shorten);
            kept = if kept.fails() && !outcome.fails() { kept } else { outcome };
            let mended = mended.map(Encoding::Folded).filter(|encoding| !self.is_blind(&problem, encoding));
            match (!is_final).then(|| mended.or_else(|| choices.next(self))).flatten() {
                Some(encoding) => encoded_job = EncodedJob::new(&problem, encoding, &self.settings)?,
                None => return Ok(kept),
            }
        }
    }

    /// Tries to prove the problem under guessed start-state functions. It looks for a real difference only in the
    /// counterexamples that turn up on the way. With `cheap_only`, only the cheap guesses are made.
    pub(crate) fn prove_by_guesses(&self, problem: &Arc<Problem>, cheap_only: bool) -> Result<Outcome, Error> {
        let mut choices = Choices { cheap_only, ..Choices::new(problem, self, false) };
        match choices.next(self) {
            Some(encoding) => self.try_each(EncodedJob::new(problem, encoding, &self.settings)?, &mut choices),
            None => Ok(Outcome::open(problem, NO_CHOICE)),
        }
    }

    /// Decides the problem, beginning with `encoded_job`. `choices` holds the encodings to try after that one, if the
    /// caller has them already. If they leave only counterexamples that may be spurious, longer ones are looked for.
    pub(crate) fn choose_and_prove(
        &self,
        problem: &Arc<Problem>,
        encoded_job: EncodedJob,
        choices: Option<Choices>,
    ) -> Result<Outcome, Error> {
        let first = encoded_job.encoding.clone();
        let mut choices = choices.unwrap_or_else(|| Choices { has_guessed: true, ..Choices::new(problem, self, true) });
        let outcome = self.try_each(encoded_job, &mut choices)?;
        if outcome.is_decided() || outcome.suspect_traces.is_empty() || !problem.chooses_start() || problem.has_arrays()
        {
            return Ok(outcome);
        }
        // The report will give the limit that stopped the work as its reason, so the advice goes in a warning. No rival
        // strategy runs beside slices, so the stop cannot mean that one of them has a verdict.
        if self.cuts.is_some() && self.is_stopped() {
            self.warn(UNEXPLAINED);
            return Ok(outcome);
        }
        let best = choices.guesser.as_ref().and_then(Guesser::best);
        let encoded = problem.encode(&best.map_or(first, Encoding::Folded))?;
        let refuted = self.refute_late(problem, &encoded.safety, |trace| encoded.restore(problem, trace))?;
        Ok(refuted.unwrap_or(outcome))
    }
}
