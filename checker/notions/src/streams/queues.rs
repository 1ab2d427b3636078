//! The part of the bench that drives and watches streams.
//!
//! An input stream has one source of words. The free inputs with the ports' own names create a word, and a queue keeps
//! it until both designs have taken it. Each design is offered its next word after any stall of its own, and the offer
//! stands until it is taken. An output stream has a free `ready` for each design. A queue keeps the words of the design
//! that leads, until the other delivers its own, which must be the same.
//!
//! The queues hold `Options::lead` words, and a
//! design that is so far ahead is held back. A design is *served* in a cycle in which it is offered every word that
//! exists, and is not stalled at any output. If it is behind, and transfers nothing in `Options::wait` such cycles, it
//! either hangs or is itself held back. The first is a difference. The second is the bench's *limit*, which a proof
//! must rule out too. So the bound on the lead cannot stop a design for good, and no word goes uncompared. It does slow
//! a design down, so a verdict is only about runs within that bound.

use lockstep_netlist::{Gates, Graph, Lit};

use super::{Data, Driven, Interface};
use crate::bench::{Bench, BenchLatch, Judge};
use crate::conditions::Group;
use crate::error::mismatch;
use crate::{Error, Options, Output, Side, Signal};

/// How one design stands on one stream in a cycle.
#[derive(Clone, Copy)]
struct Progress {
    transfers: Lit,
    /// Whether the other design waits for this one: to deliver a word, or to make room for one.
    is_behind: Lit,
    /// Whether it gets all that the stream has for it, and whether that is an offer.
    is_served: Lit,
    is_offered: Lit,
}

/// A count in thermometer code: bit N is true if the count is above N.
struct Count {
    latches: Vec<BenchLatch>,
    bits: Vec<Lit>,
}

struct Builder<'a> {
    bench: &'a mut Bench,
    outputs: &'a [Output],
    lead: usize,
    running: Lit,
}

impl Builder<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.bench.network.graph
    }

    fn input(&mut self, position: usize) -> Lit {
        self.bench.network.leaf(Signal::Input(position))
    }

    fn output(&mut self, position: usize, side: usize) -> Lit {
        self.bench.network.leaf(Signal::Inside([Side::Spec, Side::Impl][side], self.outputs[position].signals[side]))
    }

    fn register(&mut self, width: usize) -> (Vec<BenchLatch>, Vec<Lit>) {
        let latches = Vec::from_iter((0..width).map(|_| self.bench.latch()));
        let bits = latches.iter().map(|&latch| self.bench.network.leaf(Signal::Bench(latch))).collect();
        (latches, bits)
    }

    fn load(&mut self, latches: &[BenchLatch], next: &[Lit]) {
        latches.iter().zip(next).for_each(|(latch, &lit)| self.bench.nexts[latch.index()] = lit);
    }

    fn count(&mut self) -> Count {
        let (latches, bits) = self.register(self.lead);
        Count { latches, bits }
    }

    fn advance(&mut self, Count { latches, bits }: &Count, rises: Lit, falls: Lit) {
        let (higher, lower) = ([&[Lit::TRUE], &bits[..bits.len() - 1]].concat(), [&bits[1..], &[Lit::FALSE]].concat());
        let graph = self.graph();
        let (moves, moved) = (graph.xor(rises, falls), graph.choose(rises, &higher, &lower));
        let next = graph.choose(moves, &moved, bits);
        self.load(latches, &next);
    }

    /// Adds a queue that takes `word` in where `pushes` is true, and returns its words, the newest first.
    fn queue(&mut self, word: &[Lit], pushes: Lit) -> Vec<Vec<Lit>> {
        let mut words: Vec<Vec<Lit>> = Vec::new();
        for _ in 0..self.lead {
            let (latches, stored) = self.register(word.len());
            let next = self.graph().choose(pushes, words.last().map_or(word, Vec::as_slice), &stored);
            self.load(&latches, &next);
            self.bench.words.push(latches);
            words.push(stored);
        }
        words
    }

    /// The oldest of the newest `count` words of a queue, or `otherwise` if the count is 0.
    fn oldest(&mut self, queue: &[Vec<Lit>], count: &Count, otherwise: &[Lit]) -> Vec<Lit> {
        queue
            .iter()
            .zip(&count.bits)
            .fold(otherwise.to_vec(), |newer, (word, &has)| self.graph().choose(has, word, &newer))
    }

    fn source(&mut self, Interface { offer, answer, .. }: &Interface, data: &[Driven]) -> [Progress; 2] {
        let (untaken, last, running) = ([self.count(), self.count()], self.lead - 1, self.running);
        let (is_new, word) = (self.input(offer.free), Vec::from_iter(data.iter().map(|bit| self.input(bit.free))));
        let creates = self.graph().all([running, is_new, !untaken[0].bits[last], !untaken[1].bits[last]]);
        let queue = self.queue(&word, creates);
        [0, 1].map(|side| {
            let (mine, (latch, is_standing)) = (&untaken[side], self.register(1));
            let (is_unstalled, ready) = (self.input(offer.sides[side]), self.output(*answer, side));
            let (noise, next_word) =
                (Vec::from_iter(data.iter().map(|bit| self.input(bit.sides[side]))), self.oldest(&queue, mine, &word));
            let graph = self.graph();
            let (has_word, goes) = (graph.or(mine.bits[0], creates), graph.or(is_unstalled, is_standing[0]));
            let valid = graph.and(has_word, goes);
            let (transfers, stands, given) =
                (graph.and(valid, ready), graph.and(valid, !ready), graph.choose(valid, &next_word, &noise));
            let (is_behind, is_served) =
                (graph.and(mine.bits[last], !untaken[1 - side].bits[0]), graph.or(!has_word, valid));
            self.load(&latch, &[stands]);
            self.advance(mine, creates, transfers);
            self.bench
                .drives
                .extend(data.iter().map(|bit| bit.sides[side]).zip(given).chain([(offer.sides[side], valid)]));
            Progress { transfers, is_behind, is_served, is_offered: valid }
        })
    }

    fn sink(&mut self, Interface { offer, answer, .. }: &Interface, data: &[usize]) -> [Progress; 2] {
        let (ahead, last, running) = ([self.count(), self.count()], self.lead - 1, self.running);
        let progress = [0, 1].map(|side| {
            let (wishes, valid) =
                ([offer.free, offer.sides[side]].map(|input| self.input(input)), self.output(*answer, side));
            let (graph, is_full) = (self.graph(), ahead[side].bits[last]);
            let is_unstalled = graph.any(wishes);
            let ready = graph.all([running, is_unstalled, !is_full]);
            let (transfers, is_served) = (graph.and(valid, ready), graph.or(ready, is_full));
            self.bench.drives.push((offer.sides[side], ready));
            Progress { transfers, is_behind: ahead[1 - side].bits[0], is_served, is_offered: ready }
        });
        // A word of the spec is followed by the X flag of each bit.
        let mut words = [0, 1].map(|side| Vec::from_iter(data.iter().map(|&bit| self.output(bit, side))));
        let flagged = Vec::from_iter(
            data.iter().map(|&bit| self.outputs[bit].unknown).enumerate().filter(|&(_, flag)| flag != Lit::FALSE),
        );
        words[0].extend(flagged.iter().map(|&(_, flag)| self.bench.network.leaf(Signal::Inside(Side::Spec, flag))));
        words[1].resize(words[0].len(), Lit::FALSE);
        let graph = self.graph();
        let has_word = [0, 1].map(|side| graph.or(ahead[side].bits[0], progress[side].transfers));
        let is_paired = graph.all(has_word);
        let adds = [0, 1].map(|side| {
            let is_used_at_once = graph.and(is_paired, !ahead[side].bits[0]);
            graph.and(progress[side].transfers, !is_used_at_once)
        });
        let (pushes, pushed) = (graph.any(adds), graph.choose(adds[0], &words[0], &words[1]));
        let queue = self.queue(&pushed, pushes);
        let [spec, implementation] = [0, 1].map(|side| {
            self.advance(&ahead[side], progress[side].transfers, is_paired);
            self.oldest(&queue, &ahead[side], &words[side])
        });
        for (bit, &output) in data.iter().enumerate() {
            let flag = flagged
                .iter()
                .position(|&(other, _)| other == bit)
                .map_or(Lit::FALSE, |place| spec[data.len() + place]);
            let graph = self.graph();
            let (is_seen, differs) = (graph.and(is_paired, !flag), graph.xor(spec[bit], implementation[bit]));
            let fails = graph.and(is_seen, differs);
            self.bench.judges.insert(output, Judge::Instead { fails, is_seen });
        }
        progress
    }

    /// The signal that is true at the last of `count` ticks while `waits` stays true. `count` is a power of 2.
    fn timer(&mut self, waits: Lit, ticks: Lit, count: u32) -> Lit {
        let (latches, bits) = self.register(count.ilog2() as usize);
        let (graph, zeros) = (self.graph(), vec![Lit::FALSE; bits.len()]);
        let higher = graph.add(&bits, &zeros, ticks).0;
        let (next, is_over) =
            (graph.choose(waits, &higher, &zeros), graph.all(bits.iter().copied().chain([waits, ticks])));
        self.load(&latches, &next);
        is_over
    }

    /// The signal that is true each time that all of these have been true again, though maybe in different cycles.
    fn rounds(&mut self, events: &[Lit]) -> Lit {
        let ((latches, earlier), graph) = (self.register(events.len()), self.graph());
        let seen = graph.bitwise(Gates::or, &earlier, events);
        let is_complete = graph.all(seen.iter().copied());
        let next = Vec::from_iter(seen.into_iter().map(|lit| graph.and(lit, !is_complete)));
        self.load(&latches, &next);
        is_complete
    }
}

/// Adds the streams to the bench, and returns for each the outputs that must be seen to be compared. `may_pace` says
/// that an assumption may keep a design from being served on all streams at once, or in two cycles in a row. Its waits
/// then add up over the stalls between them.
pub(crate) fn build(
    bench: &mut Bench,
    interfaces: &[Interface],
    outputs: &[Output],
    options: &Options,
    may_pace: bool,
) -> Result<Vec<Group>, Error> {
    if interfaces.is_empty() {
        return Ok(Vec::new());
    }
    let bits: usize = interfaces
        .iter()
        .map(|interface| match &interface.data {
            Data::In(bits) => bits.len(),
            Data::Out(bits) => 2 * bits.len(),
        })
        .sum();
    bench.make_room(bits * options.lead as usize).or_else(|why| mismatch(format!("--stream: {why}")))?;
    let running = bench.network.leaf(Signal::Running);
    let mut builder = Builder { bench, outputs, lead: options.lead as usize, running };
    let all = Vec::from_iter(interfaces.iter().map(|interface| match &interface.data {
        Data::In(data) => builder.source(interface, data),
        Data::Out(data) => builder.sink(interface, data),
    }));
    let is_output = |interface: &Interface| matches!(interface.data, Data::Out(_));
    let served = [0, 1].map(|side| {
        let events = Vec::from_iter(all.iter().map(|both| both[side].is_served));
        if may_pace { builder.rounds(&events) } else { builder.graph().all(events) }
    });
    let (mut limit, mut groups) = (Lit::FALSE, Vec::new());
    for (interface, both) in interfaces.iter().zip(&all) {
        let mut fails = Lit::FALSE;
        for (side, Progress { transfers, is_behind, .. }) in both.iter().copied().enumerate() {
            let graph = builder.graph();
            let waits = graph.all([is_behind, !transfers, if may_pace { Lit::TRUE } else { served[side] }]);
            // A word that the other design has delivered is due with no further input. One that it has taken may have
            // to wait for words on other streams.
            let needed = interfaces.iter().zip(&all).filter(|(other, _)| is_output(other) || !is_output(interface));
            let hindrances =
                Vec::from_iter(needed.map(|(_, other)| graph.and(other[side].is_served, !other[side].is_offered)));
            let is_unhindered = !graph.any(hindrances);
            let (is_over, (latch, was_hindered)) =
                (builder.timer(waits, served[side], options.wait), builder.register(1));
            let graph = builder.graph();
            let is_hindered = graph.or(was_hindered[0], !is_unhindered);
            let [hangs, is_held_back] = [!is_hindered, is_hindered].map(|cause| graph.and(is_over, cause));
            (fails, limit) = (graph.or(fails, hangs), graph.or(limit, is_held_back));
            let next = graph.all([waits, is_hindered, !is_over]);
            builder.load(&latch, &[next]);
        }
        let is_seen = builder.graph().or(both[0].transfers, both[1].transfers);
        builder.bench.judges.insert(interface.answer, Judge::Instead { fails, is_seen });
        let outputs = match &interface.data {
            Data::Out(data) if !data.is_empty() => data.clone(),
            _ => vec![interface.answer],
        };
        groups.push(Group { outputs, flag: Some(interface.flag.clone()) });
    }
    builder.bench.limit = Some(limit);
    Ok(groups)
}
