//! Random buffers with stalls of their own and with faults, as streams against a register slice. A search of all runs
//! says whether a buffer passes on each word once, in order and in time.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use crate::Pair;
use crate::readers::with_each_reader;

const SEEDS: u64 = 40;
pub const PORTS: &str =
    "input clk, in_valid, out_ready, input [1:0] in_data, output in_ready, out_valid, output [1:0] out_data";
pub const STREAMS: &str = "--stream in_valid,in_ready,in_data --stream out_valid,out_ready,out_data";
const SLICE: &str =
    "reg full = 0; reg [1:0] word; assign in_ready = !full || out_ready, out_valid = full, out_data = word;
    always @(posedge clk) if (in_ready) {full, word} <= {in_valid, in_data};";

/// What a buffer of two words does in each state of its control and for each `{in_valid, out_ready}`. From the lowest
/// bit: the next state in 3 bits, ready, valid, a shift of the words, and a load of the first and of the second.
struct Buffer([usize; 32]);

impl Buffer {
    /// A state has the number of words in its low bits, and a bit that makes it stall.
    fn draw(rng: &mut Rng) -> Buffer {
        let mut rows = std::array::from_fn(|at| {
            let (count, may_stall, offers, takes) = (at >> 2 & 3, at >= 16, at & 2 != 0, at & 1 != 0);
            let is_valid = count > 0 && !(may_stall && rng.bool());
            let pops = usize::from(is_valid && takes);
            let is_ready = count - pops < 2 && !(may_stall && rng.bool());
            let pushes = usize::from(is_ready && offers);
            let stalls = usize::from(rng.usize(..if may_stall { 8 } else { 2 }) == 0);
            (count - pops + pushes)
                | stalls << 2
                | usize::from(is_ready) << 3
                | usize::from(is_valid) << 4
                | pops << 5
                | pushes << (6 + (count - pops) % 2)
        });
        if rng.bool() {
            rows[16 * rng.usize(..2) + rng.usize(..12)] ^= 1 << rng.usize(..8);
        }
        Buffer(rows)
    }

    fn verilog(&self) -> String {
        let rows = String::from_iter(self.0.iter().enumerate().map(|(at, row)| format!("at == {at} ? {row} : ")));
        format!(
            "reg [2:0] state = 0; reg [1:0] first = 0, second = 0; wire [4:0] at = {{state, in_valid, out_ready}};
            wire [7:0] row = {rows}0; assign in_ready = row[3], out_valid = row[4], out_data = first;
            always @(posedge clk) begin
                state <= row[2:0]; first <= row[6] ? in_data : row[5] ? second : first; if (row[7]) second <= in_data;
            end"
        )
    }

    /// Each run has the words that are due, and the word on offer, which stands until it is taken.
    fn is_right(&self) -> bool {
        type Place = (usize, [bool; 2], Vec<bool>, Option<bool>);
        let start: Place = (0, [false; 2], Vec::new(), None);
        let (mut stack, mut seen) = (vec![start.clone()], HashSet::from([start]));
        // The steps in which a word is kept waiting, at the input and at the output, although the output is ready.
        let mut waits: [Vec<[Place; 2]>; 2] = Default::default();
        while let Some(place) = stack.pop() {
            let (state, [first, second], _, standing) = place;
            for [offers, takes, word] in (0..8).map(|bits| [1, 2, 4].map(|bit| bits & bit != 0)) {
                let (offers, word, mut due) = (offers || standing.is_some(), standing.unwrap_or(word), place.2.clone());
                let row = self.0[4 * state + 2 * usize::from(offers) + usize::from(takes)];
                let [is_ready, is_valid, shifts, loads_first, loads_second] =
                    [3, 4, 5, 6, 7].map(|bit| row >> bit & 1 == 1);
                due.extend((offers && is_ready).then_some(word));
                if is_valid && takes && (due.is_empty() || due.remove(0) != first) || due.len() > 4 {
                    return false;
                }
                let words = [
                    if loads_first {
                        word
                    } else if shifts {
                        second
                    } else {
                        first
                    },
                    if loads_second { word } else { second },
                ];
                let next = (row & 7, words, due, (offers && !is_ready).then_some(word));
                for (waits, is_kept) in waits.iter_mut().zip([offers && !is_ready, !place.2.is_empty() && !is_valid]) {
                    waits.extend((takes && is_kept).then(|| [place.clone(), next.clone()]));
                }
                stack.extend(seen.insert(next.clone()).then_some(next));
            }
        }
        // Whatever steps are left once those that lead to no further one are gone, lie on a way to a cycle.
        waits.into_iter().all(|mut steps| {
            loop {
                let (count, sources) =
                    (steps.len(), HashSet::<Place>::from_iter(steps.iter().map(|[from, _]| from.clone())));
                steps.retain(|[_, to]| sources.contains(to));
                if steps.len() == count {
                    break steps.is_empty();
                }
            }
        })
    }
}

#[test]
fn a_buffer_passes_exactly_if_all_its_runs_are_right() {
    with_each_reader(|reader| {
        let mut tally = HashMap::new();
        for seed in (0..SEEDS).filter(|seed| (seed % 4 == 0) != reader.has_slang) {
            let buffer = Buffer::draw(&mut Rng::with_seed(seed));
            let (text, expected) = (buffer.verilog(), if buffer.is_right() { "equivalent" } else { "different" });
            let pair = if seed % 3 == 0 { Pair::of(PORTS, &text, SLICE) } else { Pair::of(PORTS, SLICE, &text) };
            let flags = format!("{STREAMS} --stream-wait 16 --init zero");
            assert_eq!(pair.verdict(&flags), expected, "seed {seed}\n{text}");
            // Without evidence nothing checks the proof, and without the other engines nothing gets in before it.
            let limit = if expected == "equivalent" { 120.0 } else { 0.5 };
            let alone = pair.0.verdict(&format!("check spec.v impl.v {flags} --engine strengthen --timeout {limit}"));
            assert!(
                alone == expected || alone != "equivalent" && expected == "different",
                "seed {seed}: {alone}\n{text}"
            );
            *tally.entry(expected).or_insert(0) += 1;
        }
        assert!(tally["equivalent"] >= 2 && tally["different"] >= 2, "{tally:?}");
    });
}
