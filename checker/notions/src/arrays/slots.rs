//! What the miter has in place of a pair of arrays: a few *slots*, each with an address and both designs' words there.
//!
//! The slots are those of this cycle's accesses, and of the last few at each port, as `Options::recall` says. Every
//! write updates every slot with its address. An access that hits a slot gets its design's word from there. One that
//! misses gets a free word, which both designs share. So the cost follows the ports, and not the depth.
//!
//! Why it is sound: the two arrays are equal at every address that no write slot holds. That is so at the start, where
//! the words that are declared differently have slots for ever. It stays so unless a write slot is dropped with
//! different words and no other holds its address. That event is the *limit*, which a proof must rule out like a
//! difference. Until then, each run of the designs is a run of the miter, in which the free words are the true ones. A
//! counterexample may be spurious, since a free word need not be what was stored, so it is replayed on the arrays.
//!
//! Like the miter, the circuit built here is part of the evidence format.

use lockstep_netlist::{Gates, Graph, Lit};

use super::{ArrayPair, WritePort};
use crate::rails::Rails;
use crate::{Design, Problem};

/// The most words that get slots for being declared differently. With more, the limit is reached at once.
const MAX_DIFFERING_WORDS: usize = 8;

#[derive(Clone)]
struct Slot {
    is_valid: Lit,
    address: Vec<Lit>,
    /// The spec's word and the impl's. In a search the spec's is 3-valued: it has its 1s there, and its 0s in a third.
    words: Vec<Vec<Lit>>,
}

impl Slot {
    fn bits(&self) -> impl Iterator<Item = Lit> {
        [self.is_valid].into_iter().chain(self.address.iter().chain(self.words.iter().flatten()).copied())
    }

    fn choose(graph: &mut Graph, select: Lit, then: &Slot, otherwise: &Slot) -> Slot {
        Slot {
            is_valid: Gates::mux(graph, select, then.is_valid, otherwise.is_valid),
            address: graph.choose(select, &then.address, &otherwise.address),
            words: then.words.iter().zip(&otherwise.words).map(|(a, b)| graph.choose(select, a, b)).collect(),
        }
    }

    fn holds(&self, graph: &mut Graph, address: &[Lit]) -> Lit {
        let is_equal = graph.equal(&self.address, address);
        graph.and(self.is_valid, is_equal)
    }

    fn apply(&mut self, graph: &mut Graph, Write { side, address, enables, data }: &Write) {
        let hit = graph.equal(&self.address, address);
        for (word, data) in self.words.iter_mut().skip(*side).step_by(2).zip(data) {
            for ((bit, &enable), &value) in word.iter_mut().zip(enables).zip(data) {
                let is_written = graph.and(hit, enable);
                *bit = Gates::mux(graph, is_written, value, *bit);
            }
        }
    }

    fn differs(&self, graph: &mut Graph) -> Lit {
        match &self.words[..] {
            [ones, word, zeros] => {
                let wrong = Vec::from_iter((0..word.len()).map(|bit| graph.mux(word[bit], zeros[bit], ones[bit])));
                Gates::any(graph, &wrong)
            }
            words => !graph.equal(&words[0], &words[1]),
        }
    }
}

/// The slots of one port: this cycle's access once it is made, and the earlier ones, the latest first.
struct Chain {
    access: Option<Slot>,
    stored: Vec<Slot>,
}

/// A write in binary logic.
struct Write {
    side: usize,
    address: Vec<Lit>,
    enables: Vec<Lit>,
    /// The bits that are written as 1, and those that are written as 0.
    data: [Vec<Lit>; 2],
}

/// The slots of one pair of arrays.
pub(crate) struct Slots<'a> {
    problem: &'a Problem,
    array: &'a ArrayPair,
    /// A chain for each read port of the spec and then of the impl. `writes` is alike.
    reads: Vec<Chain>,
    writes: Vec<Chain>,
    /// The slots that keep their addresses. In a search, the last takes the first slot that reaches the limit.
    fixed: Vec<Slot>,
    /// See `Problem::preloading_ports`.
    preloading: Vec<usize>,
    /// The latch that is true in cycle 0, if any port preloads.
    is_first: Option<Lit>,
}

impl<'a> Slots<'a> {
    /// Lays out the slots. `latch` gives the signal of a new latch with a start value.
    pub fn new(problem: &'a Problem, array: &'a ArrayPair, latch: &mut dyn FnMut(Option<bool>) -> Lit) -> Slots<'a> {
        let (options, is_search, shape) = (&problem.options, problem.reading.is_search, &array.sides[0].shape);
        let is_used = is_search || options.starts_alike(shape);
        let mut slot = |word: Option<u64>| {
            let start = |lane: usize, bit: usize| {
                let declared = word.map_or(Some(false), |word| array.sides[lane % 2].start(word, bit, options.init));
                if is_search && lane != 1 { Some(word.is_some() && declared == Some(lane == 0)) } else { declared }
            };
            Slot {
                is_valid: latch(Some(word.is_some())),
                address: (0..shape.words.next_power_of_two().ilog2())
                    .map(|bit| latch(Some(word.unwrap_or(0) >> bit & 1 == 1)))
                    .collect(),
                words: (0..2 + usize::from(is_search))
                    .map(|lane| (0..shape.width).map(|bit| latch(start(lane, bit))).collect())
                    .collect(),
            }
        };
        let mut chains = |ports: [usize; 2], depths: [u32; 2]| {
            let depths = (0..2).flat_map(|side| std::iter::repeat_n(depths[side] * u32::from(is_used), ports[side]));
            Vec::from_iter(depths.map(|depth| Chain { access: None, stored: (0..depth).map(|_| slot(None)).collect() }))
        };
        let reads = chains(array.sides.each_ref().map(|side| side.reads.len()), options.recall.reads);
        let writes = chains(array.sides.each_ref().map(|side| side.writes.len()), options.recall.writes);
        let differing =
            array.differing_words(options.init).into_iter().take(if is_used { MAX_DIFFERING_WORDS } else { 0 });
        let fixed = differing.map(Some).chain(is_search.then_some(None)).map(slot).collect();
        let preloading = problem.preloading_ports(array);
        let is_first = (!preloading.is_empty()).then(|| latch(Some(true)));
        Slots { problem, array, reads, writes, fixed, preloading, is_first }
    }

    /// Whether the arrays start alike. If not, each read is simply free.
    fn is_shared(&self) -> bool {
        self.problem.reading.is_search || self.problem.options.starts_alike(&self.array.sides[0].shape)
    }

    fn stored(&self) -> impl Iterator<Item = &Slot> {
        self.reads.iter().chain(&self.writes).flat_map(|chain| &chain.stored).chain(&self.fixed)
    }

    /// The latches of each address and each word.
    pub fn words(&self) -> impl Iterator<Item = Vec<Lit>> {
        self.stored().flat_map(|slot| slot.words.iter().chain([&slot.address])).cloned()
    }

    fn access(&self, graph: &mut Graph, is_valid: Lit, address: Vec<Lit>, fresh: Vec<Lit>) -> Slot {
        let mut words = match self.problem.reading.is_search {
            true => vec![vec![Lit::FALSE; fresh.len()], fresh.clone(), vec![Lit::FALSE; fresh.len()]],
            false => vec![fresh; 2],
        };
        // Later slots in this list overrule earlier ones. All that hold the address agree, so the order only helps
        // equal accesses to hash to the same gates.
        let accesses = self.writes.iter().chain(&self.reads).rev().filter_map(|chain| chain.access.as_ref());
        for slot in self.stored().chain(accesses).filter(|_| self.is_shared()) {
            let hit = slot.holds(graph, &address);
            words = slot.words.iter().zip(&words).map(|(known, other)| graph.choose(hit, known, other)).collect();
        }
        Slot { is_valid, address, words }
    }

    /// What the spec's array has in cycle 0 beyond the impl's, as writes that come before all its accesses.
    fn preloads(&self, graph: &mut Graph, cycles: &[Rails]) -> Vec<Write> {
        let preload = |(&position, is_first): (&usize, Lit)| {
            let write = self.write_of(graph, (1, position), cycles);
            Write {
                side: 0,
                enables: write.enables.iter().map(|&enable| graph.and(is_first, enable)).collect(),
                ..write
            }
        };
        self.preloading.iter().zip(self.is_first.into_iter().cycle()).map(preload).collect()
    }

    /// Makes the reads of one level, and adds the rails of their words to each design's list of inputs.
    pub fn read(
        &mut self,
        graph: &mut Graph,
        level: usize,
        cycles: &[Rails],
        inputs: &[Lit],
        given: &mut [Vec<(usize, [Lit; 2])>; 2],
    ) {
        let ports = (0..2).flat_map(|side| self.array.sides[side].reads.iter().map(move |port| (side, port)));
        for (chain, (side, port)) in ports.enumerate().filter(|(_, (_, port))| port.level == level) {
            let address = port.address.iter().map(|&lit| cycles[side].of(lit)[0]).collect();
            let slot = self.access(graph, Lit::TRUE, address, port.fresh.iter().map(|&input| inputs[input]).collect());
            let mut seen = slot.clone();
            self.preloads(graph, cycles).iter().for_each(|write| seen.apply(graph, write));
            for (bit, &input) in port.data.iter().enumerate() {
                let one = seen.words[side][bit];
                given[side]
                    .push((input, [one, slot.words.get(2).filter(|_| side == 0).map_or(!one, |zeros| zeros[bit])]));
            }
            self.reads[chain].access = Some(slot);
        }
    }

    /// The write of one port. Where a pin of the spec is X it may have any value, and takes that of the impl's port.
    fn write_of(&self, graph: &mut Graph, (side, position): (usize, usize), cycles: &[Rails]) -> Write {
        let (design, port): (&Design, &WritePort) =
            (&self.problem.designs[side], &self.array.sides[side].writes[position]);
        let other = self.array.sides[1].writes.get(position).filter(|_| side == 0);
        let (value, flag) = (|lit| cycles[side].of(lit)[0], |lit| cycles[side].of(design.is_unknown(lit))[0]);
        if side == 0 && self.problem.reading.is_search {
            // An X on an enable may write, and leaves the bits that it could change unknown.
            let mut may_be_set = |lit: Lit| graph.or(!cycles[0].of(lit)[1], flag(lit));
            let enables = port.enables.iter().map(|&lit| may_be_set(lit)).collect();
            let address = port.address.iter().map(|&[one, _]| may_be_set(one)).collect();
            let data = [0, 1]
                .map(|rail| port.data.iter().map(|rails| graph.and(value(rails[rail]), !flag(rails[rail]))).collect());
            return Write { side, address, enables, data };
        }
        let mut enables = Vec::from_iter(port.enables.iter().map(|&lit| value(lit)));
        let [mut address, mut ones] =
            [&port.address, &port.data].map(|word| Vec::from_iter(word.iter().map(|&[one, _]| value(one))));
        if let Some(other) = other {
            for (enable, (&pin, &theirs)) in enables.iter_mut().zip(port.enables.iter().zip(&other.enables)) {
                *enable = Gates::mux(graph, flag(pin), cycles[1].of(theirs)[0], *enable);
            }
            let bits = address
                .iter_mut()
                .zip(port.address.iter().zip(&other.address))
                .chain(ones.iter_mut().zip(port.data.iter().zip(&other.data)));
            for (bit, (&[one, zero], &[theirs, _])) in bits.filter(|(_, (rails, _))| flag(rails[0]) != Lit::FALSE) {
                // An X on the enable alone leaves one of the two rails at a known 0.
                let is_one = graph.and(!flag(zero), !value(zero));
                let resolved = graph.or(is_one, cycles[1].of(theirs)[0]);
                *bit = graph.mux(flag(one), resolved, *bit);
            }
        }
        Write { side, address, enables, data: [ones, port.data.iter().map(|&[_, zero]| value(zero)).collect()] }
    }

    /// Makes the writes. Returns each latch with its next state, and the signal that the limit is reached.
    pub fn write(mut self, graph: &mut Graph, cycles: &[Rails], inputs: &[Lit]) -> (Vec<(Lit, Lit)>, Lit) {
        if !self.is_shared() {
            return (Vec::new(), Lit::FALSE);
        }
        let (latches, mut writes) = (Vec::from_iter(self.stored().flat_map(Slot::bits)), self.preloads(graph, cycles));
        let ports = (0..2).flat_map(|side| {
            self.array.sides[side].writes.iter().enumerate().map(move |(position, port)| (side, position, port))
        });
        for (chain, (side, position, port)) in ports.enumerate() {
            let write = self.write_of(graph, (side, position), cycles);
            let (is_valid, fresh) =
                (Gates::any(graph, &write.enables), port.fresh.iter().map(|&input| inputs[input]).collect());
            self.writes[chain].access = Some(self.access(graph, is_valid, write.address.clone(), fresh));
            writes.push(write);
        }
        let in_chains = self
            .reads
            .iter_mut()
            .chain(&mut self.writes)
            .flat_map(|chain| chain.access.iter_mut().chain(&mut chain.stored));
        for slot in in_chains.chain(&mut self.fixed) {
            writes.iter().for_each(|write| slot.apply(graph, write));
        }
        self.reads.iter_mut().for_each(|chain| drop(chain.shift(graph)));
        let dropped = Vec::from_iter(self.writes.iter_mut().map(|chain| chain.shift(graph)));
        let mut limit =
            Lit::constant(self.array.differing_words(self.problem.options.init).len() > MAX_DIFFERING_WORDS);
        for slot in dropped {
            let kept = self.writes.iter().flat_map(|chain| &chain.stored).chain(&self.fixed);
            let covers = Vec::from_iter(kept.map(|other| other.holds(graph, &slot.address)));
            let (differs, is_covered) = (slot.differs(graph), Gates::any(graph, &covers));
            let is_lost = graph.all([slot.is_valid, differs, !is_covered]);
            limit = graph.or(limit, is_lost);
            if let Some(spare) = self.fixed.last_mut().filter(|_| self.problem.reading.is_search) {
                let takes = graph.and(is_lost, !spare.is_valid);
                *spare = Slot::choose(graph, takes, &slot, spare);
            }
        }
        let nexts = latches.into_iter().zip(self.stored().flat_map(Slot::bits));
        (nexts.chain(self.is_first.map(|latch| (latch, Lit::FALSE))).collect(), limit)
    }
}

impl Chain {
    /// Stores this cycle's access if there is one, and returns the slot that is dropped for it.
    fn shift(&mut self, graph: &mut Graph) -> Slot {
        let mut moving = self.access.take().expect("every port has made its access");
        let shifts = moving.is_valid;
        for slot in &mut self.stored {
            let next = Slot::choose(graph, shifts, &moving, slot);
            moving = std::mem::replace(slot, next);
        }
        Slot { is_valid: graph.and(shifts, moving.is_valid), ..moving }
    }
}
