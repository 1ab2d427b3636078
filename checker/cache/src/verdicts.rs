//! What earlier runs have concluded about the same *question*, such as whether two designs are equivalent under one
//! notion, and which stored proofs that rested on.
//!
//! Two runs can put one question to the engines as different models: one in slices, say, and one as a whole. Their
//! cones then have different keys, so a counterexample from the second run does not displace a false proof from the
//! first. The record of the question connects the two.

use crate::{Cache, Key};

/// What a run says of one part of its question, such as one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Open,
    Holds,
    /// A counterexample has been replayed on the designs.
    Refuted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conflict {
    /// This run refutes what an earlier run has proved. The earlier run's proofs have been retracted.
    EarlierProofIsFalse,
    /// An earlier run has refuted what this run proves. Nothing has been recorded.
    NewProofIsFalse,
}

/// A record stores each claim as its position in this list, so the order is part of the format, and must be that of the
/// enum.
const CLAIMS: [Claim; 3] = [Claim::Open, Claim::Holds, Claim::Refuted];

#[derive(Clone, Default, PartialEq, Eq)]
struct Record {
    claims: Vec<Claim>,
    /// The cones whose proofs the runs have used, sorted.
    support: Vec<Key>,
}

impl Record {
    /// The packed form has the number of claims in 64 bits, a byte for each claim, and then the keys.
    fn pack(&self) -> Vec<u8> {
        let claims = Vec::from_iter(self.claims.iter().map(|&claim| claim as u8));
        [&(claims.len() as u64).to_le_bytes(), &claims[..], self.support.as_flattened()].concat()
    }

    fn unpack(bytes: &[u8]) -> Option<Record> {
        let (count, rest) = bytes.split_first_chunk()?;
        let (claims, keys) = rest.split_at_checked(u64::from_le_bytes(*count).try_into().ok()?)?;
        let claims = claims.iter().map(|&code| CLAIMS.get(code as usize).copied()).collect::<Option<_>>()?;
        Some(Record { claims, support: keys.as_chunks().0.into() })
    }

    fn has(&self, earlier: Claim, now: Claim, claims: &[Claim]) -> bool {
        self.claims.iter().zip(claims).any(|pair| pair == (&earlier, &now))
    }
}

impl Cache {
    fn record_of(&self, question: &Key) -> Record {
        self.get(question).and_then(|bytes| Record::unpack(&bytes)).unwrap_or_default()
    }

    /// Retracts the proofs behind a record, and reopens its claims that hold. Its refutations stay.
    fn withdraw(&self, record: &mut Record) {
        self.retract(&std::mem::take(&mut record.support));
        record.claims.iter_mut().filter(|claim| **claim == Claim::Holds).for_each(|claim| *claim = Claim::Open);
    }

    fn put_record(&self, question: &Key, record: Record) {
        // A record that is too large to store loses its list of proofs. The claims alone still stop a later run from
        // passing on a refuted proof.
        let whole = Some(record.pack()).filter(|packed| self.files.has_room_for(packed));
        self.put(question, &whole.unwrap_or_else(|| Record { support: Vec::new(), ..record }.pack()));
    }

    /// Compares a run's claims with the record of its question, and adds them to it with the proofs that the run has
    /// used. Returns the conflict, if there is one. If `is_checked`, the run's certificates have been checked, and its
    /// claims overrule an earlier refutation. Call this before `commit`.
    pub fn record(&self, question: &Key, claims: &[Claim], is_checked: bool) -> Option<Conflict> {
        let earlier = self.record_of(question);
        if !is_checked && earlier.has(Claim::Refuted, Claim::Holds, claims) {
            return Some(Conflict::NewProofIsFalse);
        }
        let refutes_earlier = earlier.has(Claim::Holds, Claim::Refuted, claims);
        let mut record = earlier.clone();
        if refutes_earlier {
            self.withdraw(&mut record);
        }
        record.claims.resize(claims.len(), Claim::Open);
        for (kept, &claim) in record.claims.iter_mut().zip(claims).filter(|(_, claim)| **claim != Claim::Open) {
            *kept = claim;
        }
        record.support.extend(self.proofs_used());
        record.support.sort_unstable();
        record.support.dedup();
        if record != earlier {
            self.put_record(question, record);
        }
        if refutes_earlier {
            self.begin_epoch();
        }
        refutes_earlier.then_some(Conflict::EarlierProofIsFalse)
    }

    /// For a question on which a run has caught a fault: retracts all that earlier runs have proved of it.
    pub fn retract_question(&self, question: &Key) {
        let mut record = self.record_of(question);
        if !record.claims.is_empty() {
            self.withdraw(&mut record);
            self.put_record(question, record);
        }
    }
}

#[test]
fn a_damaged_record_is_read_or_missed() {
    let record = Record { claims: CLAIMS.into(), support: vec![[1; 32], [2; 32]] };
    assert!(Record::unpack(&record.pack()) == Some(record.clone()));
    let damaged = |case| lockstep_testkit::mutate(&record.pack(), &mut fastrand::Rng::with_seed(case));
    let read = (0..2000).filter_map(|case| Record::unpack(&damaged(case))).count();
    assert!(0 < read && read < 2000, "{read}");
}
