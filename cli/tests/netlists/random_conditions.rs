//! Conditions, assumptions and latencies on random machines, against a search of all their runs.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use crate::Pair;
use crate::readers::with_each_reader;

const SEEDS: u64 = 120;
const STATES: usize = 4;

/// For each state and input, the next state in bits 0 and 1, the output `y` in bits 2 and 3, and `v` in bit 4.
#[derive(Clone)]
struct Machine([usize; 4 * STATES]);

impl Machine {
    fn verilog(&self, is_declared: bool, is_late: bool, statement: &str) -> String {
        let rows = String::from_iter(self.0.iter().enumerate().map(|(at, row)| format!("{{s, a}} == {at} ? {row} : ")));
        let y = if is_late {
            "reg [1:0] late = 0; always @(posedge clk) late <= row[3:2]; assign y = late;"
        } else {
            "assign y = row[3:2];"
        };
        let start = if is_declared { " = 0" } else { "" };
        format!(
            "reg [1:0] s{start}; wire [4:0] row = {rows}0; always @(posedge clk) s <= row[1:0];\n{y} assign v = \
             row[4];\n{statement}"
        )
    }
}

/// The signals of one cycle, each in the spec and in the impl.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cycle {
    a: usize,
    s: [usize; 2],
    y: [usize; 2],
    v: [bool; 2],
}

/// A text with its value, given the cycle before.
type Rule = (&'static str, fn(Option<Cycle>, Cycle) -> bool);

const CONDITIONS: [Rule; 5] = [
    ("v", |_, now| now.v[0] || now.v[1]),
    ("v && a > 1", |_, now| (now.v[0] || now.v[1]) && now.a > 1),
    ("$past(v)", |before, _| before.is_none_or(|before| before.v[0] || before.v[1])),
    ("spec.s == 3", |_, now| now.s[0] == 3),
    ("a + impl.s < 3", |_, now| now.a + now.s[1] < 3),
];
const ASSUMPTIONS: [Rule; 5] = [
    ("$onehot0(a)", |_, now| now.a != 3),
    ("a <= spec.s", |_, now| now.a <= now.s[0]),
    ("$stable(a[0]) || v", |before, now| before.is_none_or(|before| before.a % 2 == now.a % 2 || now.v[0])),
    ("!$rose(a[1])", |before, now| before.is_none_or(|before| before.a >= 2 || now.a < 2)),
    ("y != 0", |_, now| now.y[0] != 0),
];
const STATEMENTS: [Rule; 4] = [
    ("always @* assume (a != s);", |_, now| now.a != now.s[0]),
    ("always @(posedge clk) if (v) assume (a[0]);", |_, now| !now.v[0] || now.a % 2 == 1),
    ("assume property (@(posedge clk) a[0] |=> !a[1]);", |before, now| {
        before.is_none_or(|before| before.a % 2 == 0 || now.a < 2)
    }),
    ("assume property (@(posedge clk) disable iff (v) a == 0 |-> ##1 a == 2);", |before, now| {
        before.is_none_or(|before| before.v[0] || now.v[0] || before.a != 0 || now.a == 2)
    }),
];

#[derive(Clone, Copy, Default)]
struct Question {
    opening: usize,
    condition: Option<Rule>,
    assumption: Option<Rule>,
    is_always: bool,
    statement: Option<Rule>,
    is_late: bool,
}

impl Question {
    fn flags(&self) -> String {
        let assume = if self.is_always { "--assume-always" } else { "--assume" };
        let flags = [
            Some(format!("--from-cycle {}", self.opening)),
            self.condition.map(|(text, _)| format!("--when 'y: {text}'")),
            self.assumption.map(|(text, _)| format!("{assume} '{text}'")),
            self.is_late.then(|| "--latency 'y: 1'".into()),
        ];
        Vec::from_iter(flags.into_iter().flatten()).join(" ")
    }

    /// The verdict over all runs from these pairs of states, with the first cycle of a difference.
    fn search(&self, machines: &[Machine; 2], starts: &[[usize; 2]]) -> (&'static str, Option<usize>) {
        let mut frontier = Vec::from_iter(starts.iter().map(|&s| (s, None)));
        let (mut seen, mut compares) = (HashSet::new(), false);
        for cycle in 0.. {
            frontier.retain(|&place| seen.insert((place, cycle.min(self.opening + 1))));
            if frontier.is_empty() {
                break;
            }
            for ((s, before), a) in
                std::mem::take(&mut frontier).into_iter().flat_map(|place| (0..4).map(move |a| (place, a)))
            {
                let rows = [0, 1].map(|side| machines[side].0[4 * s[side] + a]);
                let now = Cycle { a, s, y: rows.map(|row| row >> 2 & 3), v: rows.map(|row| row >= 16) };
                let holds = |rule: Option<Rule>| rule.is_none_or(|(_, value)| value(before, now));
                if !holds(self.statement) || (self.is_always || cycle >= self.opening) && !holds(self.assumption) {
                    continue;
                }
                let due = if self.is_late { before.filter(|_| cycle > self.opening) } else { Some(now) };
                let due = due.filter(|_| cycle >= self.opening && holds(self.condition));
                if cycle >= self.opening && now.v[0] != now.v[1] || due.is_some_and(|due| due.y[0] != due.y[1]) {
                    return ("different", Some(cycle));
                }
                compares |= due.is_some() || self.condition.is_none() && cycle >= self.opening;
                frontier.push((rows.map(|row| row & 3), Some(now)));
            }
        }
        (if compares { "equivalent" } else { "vacuous" }, None)
    }
}

fn draw(rng: &mut Rng, has_properties: bool) -> ([Machine; 2], Question) {
    let spec = Machine([(); 4 * STATES].map(|()| rng.usize(..32)));
    let mut implementation = spec.clone();
    implementation.0[rng.usize(..4 * STATES)] ^= 1 << [0, 1, 2, 2, 3, 3, 4][rng.usize(..7)];
    let mut some = |rules: &[Rule]| rng.choice(rules).copied().filter(|_| rng.bool());
    let (condition, assumption) = (some(&CONDITIONS), some(&ASSUMPTIONS));
    let statement = some(&STATEMENTS[..if has_properties { 4 } else { 2 }]);
    let is_late = condition.is_none() && assumption.is_none() && rng.bool();
    (
        [spec, implementation],
        Question { opening: rng.usize(..3), condition, assumption, is_always: rng.bool(), statement, is_late },
    )
}

#[test]
fn verdicts_agree_with_a_search_of_all_runs() {
    with_each_reader(|reader| {
        let mut tally = HashMap::new();
        for seed in (0..SEEDS).filter(|seed| (seed % 4 == 0) != reader.has_slang) {
            let mut rng = Rng::with_seed(seed);
            let ((machines, question), start) = (draw(&mut rng, reader.has_slang), rng.usize(..4));
            // The impl's own assumption must hide nothing.
            let statements = [question.statement.map_or("", |rule| rule.0), STATEMENTS[rng.usize(..2)].0];
            let [spec, implementation] =
                [0, 1].map(|side| machines[side].verilog(start == 0, question.is_late && side == 1, statements[side]));
            let pair = Pair::of("input clk, input [1:0] a, output [1:0] y, output v", &spec, &implementation);
            let flags = question.flags() + ["", " --init paired", " --notion reset", ""][start];
            let report = pair.json(&format!("{flags} --shortest"));
            let (verdict, about) = (
                report["verdict"].as_str().unwrap(),
                format!("seed {seed}: {flags}\n{spec}\n{implementation}\n{report}"),
            );
            let all = Vec::from_iter((0..STATES * STATES).map(|pair| [pair / STATES, pair % STATES]));
            let alike = Vec::from_iter((0..STATES).map(|s| [s; 2]));
            let starts = [&alike[..1], &alike, &all, &alike][start];
            let (expected, cycle) = question.search(&machines, starts);
            if start < 3 {
                assert_eq!((verdict, report["cycle"].as_u64()), (expected, cycle.map(|cycle| cycle as u64)), "{about}");
            } else if verdict == "equivalent" {
                // `safe` may choose the spec's state, but not one whose runs the conditions leave out.
                let is_matched =
                    |s: usize| (0..STATES).any(|other| question.search(&machines, &[[other, s]]).0 != "different");
                let is_steered = question.condition.is_some_and(|rule| !rule.0.contains("impl"))
                    || question.statement.is_some_and(|rule| !rule.0.contains("|=>"));
                assert!((0..STATES).all(is_matched) && (!is_steered || expected == "equivalent"), "{about}");
            } else {
                assert!(verdict == expected || verdict == "undecided" && expected == "different", "{about}");
            }
            let plain = Question { opening: question.opening, ..Question::default() }.search(&machines, starts).0;
            *tally.entry((expected, plain)).or_insert(0) += 1;
        }
        let least = if reader.has_slang { 10 } else { 3 };
        assert!(
            [("equivalent", "different"), ("different", "different")].iter().all(|kind| tally[kind] >= least),
            "{tally:?}"
        );
    });
}
