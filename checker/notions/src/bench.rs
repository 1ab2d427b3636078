//! The *bench*: Lockstep's own circuit around the two designs. It remembers earlier cycles for `$past` and its kin,
//! says in which cycles outputs are compared, and drives and watches streams.
//!
//! The miter and the replay of a trace run the same bench, so like the miter it is part of the evidence format.

use lockstep_netlist::Lit;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Network, Side, Signal};

/// The most latches that expressions may add.
const MAX_LATCHES: usize = 1 << 20;

/// A position among the bench's latches, which all start at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BenchLatch(u32);

impl BenchLatch {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How an output is compared, where that is not simply in every cycle. The signals are of the bench's network.
#[derive(Clone, Copy, Debug)]
pub enum Judge {
    /// It is compared only while this is true.
    When(Lit),
    /// The bench itself says when it fails, and when it is compared.
    Instead { fails: Lit, is_seen: Lit },
}

#[derive(Clone, Debug, Default)]
pub struct Bench {
    pub network: Network,
    /// The next state of each latch.
    pub nexts: Vec<Lit>,
    /// The latch that holds the last value of each signal of the network that has one.
    after: FxHashMap<Lit, BenchLatch>,
    /// The inputs that the bench drives, by position, each with its value. A value reads no design, and where it reads
    /// a driven input it gets the free value of that.
    pub drives: Vec<(usize, Lit)>,
    /// By the position of the output.
    pub judges: FxHashMap<usize, Judge>,
    /// The signal that is true where a stream's lead is too small to go on comparing.
    pub(crate) limit: Option<Lit>,
    /// The latches of each word that the bench stores.
    pub(crate) words: Vec<Vec<BenchLatch>>,
}

impl Bench {
    pub fn is_empty(&self) -> bool {
        self.nexts.is_empty() && self.judges.is_empty()
    }

    pub(crate) fn make_room(&self, latches: usize) -> Result<(), String> {
        match self.nexts.len() + latches > MAX_LATCHES {
            true => Err(format!("remembering that much takes more than {MAX_LATCHES} flops")),
            false => Ok(()),
        }
    }

    /// Adds a latch that stays 0 until it is given a next state.
    pub(crate) fn latch(&mut self) -> BenchLatch {
        self.nexts.push(Lit::FALSE);
        BenchLatch(self.nexts.len() as u32 - 1)
    }

    /// What a signal of the network was in the step before.
    pub(crate) fn latch_after(&mut self, lit: Lit) -> Signal {
        if lit == Lit::FALSE {
            return Signal::Inside(Side::Spec, lit);
        } else if !self.after.contains_key(&lit) {
            let latch = self.latch();
            self.nexts[latch.index()] = lit;
            self.after.insert(lit, latch);
        }
        Signal::Bench(self.after[&lit])
    }

    /// What a signal was this many steps ago, or 0 if that is before the first.
    pub(crate) fn delayed(&mut self, signal: Signal, steps: u32) -> Signal {
        (0..steps).fold(signal, |later, _| {
            let lit = self.network.leaf(later);
            self.latch_after(lit)
        })
    }

    /// The signals that decide how outputs are compared and what the designs are given.
    pub(crate) fn deciding_signals(&self) -> Vec<Signal> {
        let judged = self.judges.values().flat_map(|judge| match *judge {
            Judge::When(lit) => [lit; 2],
            Judge::Instead { fails, is_seen } => [fails, is_seen],
        });
        self.network.support(judged.chain(self.drives.iter().map(|&(_, lit)| lit)).chain(self.limit))
    }

    /// The signals of one design that these signals are, or remember.
    pub(crate) fn sources(&self, signals: impl IntoIterator<Item = Signal>, side: Side) -> Vec<Lit> {
        let (mut seen, mut new, mut sources) = (FxHashSet::default(), Vec::from_iter(signals), Vec::new());
        while !new.is_empty() {
            let mut nexts = Vec::new();
            for signal in new.into_iter().filter(|&signal| seen.insert(signal)) {
                match signal {
                    Signal::Bench(latch) => nexts.push(self.nexts[latch.index()]),
                    Signal::Inside(design, lit) if design == side => sources.push(lit),
                    _ => {}
                }
            }
            new = if nexts.is_empty() { Vec::new() } else { self.network.support(nexts) };
        }
        sources
    }
}
