//! A signal's values in a fixed set of patterns, by which signals that may be equal are looked up.

use std::array::from_fn;
use std::ops::BitXor;

use lockstep_netlist::Logic;

pub(crate) const SIGNATURE_WORDS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Signature(pub [u64; SIGNATURE_WORDS]);

impl Signature {
    /// The value in the first pattern.
    pub fn first(&self) -> bool {
        self.0[0] & 1 == 1
    }

    /// A hash that is the same for a signal and its inverse. It is linear: the key of an XOR is the XOR of the keys.
    pub fn key(&self) -> u64 {
        self.0.iter().fold(0, |mut key, word| {
            key ^= key << 13;
            key ^= key >> 7;
            key ^ key << 17 ^ word.invert_if(self.first())
        })
    }

    pub fn majority([a, b, c]: [Signature; 3]) -> Signature {
        Signature(from_fn(|word| a.0[word] & b.0[word] | (a.0[word] | b.0[word]) & c.0[word]))
    }
}

impl BitXor for Signature {
    type Output = Signature;

    fn bitxor(self, other: Signature) -> Signature {
        Signature(from_fn(|word| self.0[word] ^ other.0[word]))
    }
}

impl Logic for Signature {
    const FALSE: Signature = Signature([0; SIGNATURE_WORDS]);

    fn conjoin(self, other: Signature) -> Signature {
        Signature(from_fn(|word| self.0[word] & other.0[word]))
    }

    fn invert_if(self, invert: bool) -> Signature {
        Signature(self.0.map(|word| word.invert_if(invert)))
    }
}
