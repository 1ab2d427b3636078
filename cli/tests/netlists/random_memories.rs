//! Random pairs of designs around a tiny memory: as arrays, as flops, and against a search of all their runs.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use crate::Pair;
use crate::readers::with_each_reader;

const SEEDS: u64 = 60;
const NAMES: [&str; 7] = ["a", "b", "c", "r0", "r1", "r2", "r3"];

/// An expression of two bits.
#[derive(Clone)]
enum Term {
    Name(usize),
    Number(u8),
    Read(Box<Term>),
    Xor(Box<[Term; 2]>),
    /// The third if the first two are equal, and else the fourth.
    IfEqual(Box<[Term; 4]>),
    /// Each bit from the second where the first has a 1, and else from the third.
    Merge(Box<[Term; 3]>),
}
use Term::{Name, Number};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct State {
    words: [u8; 4],
    registers: [u8; 4],
}

impl Term {
    fn text(&self) -> String {
        match self {
            Name(name) => NAMES[*name].into(),
            Number(value) => format!("2'd{value}"),
            Term::Read(address) => format!("mem[{}]", address.text()),
            Term::Xor(terms) => format!("({} ^ {})", terms[0].text(), terms[1].text()),
            Term::IfEqual(terms) => {
                format!("({} == {} ? {} : {})", terms[0].text(), terms[1].text(), terms[2].text(), terms[3].text())
            }
            Term::Merge(terms) => {
                format!("({0} & {1} | ~{0} & {2})", terms[0].text(), terms[1].text(), terms[2].text())
            }
        }
    }

    fn value(&self, state: &State, inputs: u8) -> u8 {
        let of = |term: &Term| term.value(state, inputs);
        match self {
            &Name(name) => {
                if name < 3 {
                    inputs >> (2 * name) & 3
                } else {
                    state.registers[name - 3]
                }
            }
            &Number(value) => value,
            Term::Read(address) => state.words[of(address) as usize],
            Term::Xor(terms) => of(&terms[0]) ^ of(&terms[1]),
            Term::IfEqual(terms) => of(&terms[if of(&terms[0]) == of(&terms[1]) { 2 } else { 3 }]),
            Term::Merge(terms) => of(&terms[0]) & of(&terms[1]) | !of(&terms[0]) & of(&terms[2]),
        }
    }

    fn read(&self) -> Term {
        Term::Read(Box::new(self.clone()))
    }

    fn merged(enables: &Term, new: &Term, old: Term) -> Term {
        Term::Merge(Box::new([enables.clone(), new.clone(), old]))
    }

    /// The term with one bit flipped while `other` has one value.
    fn spoilt(&self, other: &Term, rng: &mut Rng) -> Term {
        let flipped = Term::Xor(Box::new([self.clone(), Number(rng.u8(1..3))]));
        Term::IfEqual(Box::new([other.clone(), Number(rng.u8(..4)), flipped, self.clone()]))
    }
}

#[derive(Clone)]
struct Design {
    /// The enable of each bit, the address and the data of each write. A later one wins.
    writes: Vec<[Term; 3]>,
    nexts: Vec<Term>,
    output: Term,
    contents: [u8; 4],
}

impl Design {
    /// One of several ways to build a memory that is read at `b`, and whose output shows this cycle's write in the
    /// next.
    fn styled(style: usize, write: &[Term; 3], contents: [u8; 4]) -> Design {
        let [enables, address, data] = write;
        let bypassed = |[enables, address, data]: &[Term; 3], at: &Term, old: Term| {
            Term::IfEqual(Box::new([address.clone(), at.clone(), Term::merged(enables, data, old.clone()), old]))
        };
        let (b, registers) = (Name(1), [3, 4, 5].map(Name));
        let direct = Design {
            writes: vec![write.clone()],
            nexts: vec![bypassed(write, &b, b.read())],
            output: Name(3),
            contents,
        };
        let hit = Term::IfEqual(Box::new([address.clone(), b.clone(), enables.clone(), Number(0)]));
        match style {
            0 => direct,
            1 => Design {
                nexts: vec![hit, data.clone(), b.read()],
                output: Term::merged(&Name(3), &Name(4), Name(5)),
                ..direct
            },
            2 => Design { nexts: vec![b], output: Name(3).read(), ..direct },
            3 => Design {
                writes: vec![[Number(3), address.clone(), Term::merged(enables, data, address.read())]],
                ..direct
            },
            4 => Design { writes: vec![[enables.clone(), address.clone(), b], write.clone()], ..direct },
            _ => {
                let next = bypassed(write, &b, bypassed(&registers, &b, b.read()));
                Design { writes: vec![registers], nexts: [&write[..], &[next]].concat(), output: Name(6), contents }
            }
        }
    }

    fn spoil(&mut self, rng: &mut Rng) {
        let last = self.writes.len() - 1;
        let (other, place) =
            ([Name(0), Name(1), Name(2), self.writes[last][1].clone()][rng.usize(..4)].clone(), rng.usize(..8));
        match place {
            0..3 => self.writes[last][place] = self.writes[last][place].spoilt(&other, rng),
            3 => self.contents[rng.usize(..4)] ^= 1,
            4 => self.writes.reverse(),
            5 => *self.nexts.last_mut().unwrap() = Name(1).read(),
            _ => self.output = self.output.spoilt(&Name(2).read(), rng),
        }
    }

    fn verilog(&self, has_contents: bool, is_declared: bool) -> String {
        let mut text = String::from("reg [1:0] mem [0:3];\n");
        for (word, value) in self.contents.iter().enumerate().filter(|_| has_contents) {
            text += &format!("initial mem[{word}] = {value};\n");
        }
        text.extend(
            (0..self.nexts.len())
                .map(|register| format!("reg [1:0] r{register}{};\n", if is_declared { " = 0" } else { "" })),
        );
        text.extend(self.writes.iter().enumerate().map(|(port, [enables, _, data])| {
            format!("wire [1:0] e{port} = {}, d{port} = {};\n", enables.text(), data.text())
        }));
        text += "always @(posedge clk) begin\n";
        text.extend(self.nexts.iter().enumerate().map(|(register, next)| format!("r{register} <= {};\n", next.text())));
        for (port, [_, address, _]) in self.writes.iter().enumerate() {
            text.extend(
                (0..2).map(|bit| format!("if (e{port}[{bit}]) mem[{}][{bit}] <= d{port}[{bit}];\n", address.text())),
            );
        }
        text + &format!("end\nassign y = {};", self.output.text())
    }

    fn next(&self, state: &State, inputs: u8) -> State {
        let mut next = *state;
        self.nexts.iter().zip(&mut next.registers).for_each(|(term, register)| *register = term.value(state, inputs));
        for [enables, address, data] in
            self.writes.iter().map(|write| write.each_ref().map(|term| term.value(state, inputs)))
        {
            next.words[address as usize] = enables & data | !enables & next.words[address as usize];
        }
        next
    }
}

/// A flag, with the inputs that it allows and those under which it compares.
type Narrowing = (&'static str, fn(u8) -> bool, fn(u8) -> bool);

const NARROWINGS: [Narrowing; 4] = [
    ("", |_| true, |_| true),
    ("", |_| true, |_| true),
    ("--assume-always 'a != b && c < 3'", |inputs| inputs & 3 != inputs >> 2 & 3 && inputs >> 4 < 3, |_| true),
    ("--when 'y: a == 1 && c == 2'", |_| true, |inputs| inputs & 0b110011 == 0b100001),
];

/// Whether some run from cycle 1 on shows a difference.
fn differ(designs: &[Design; 2], starts: Vec<[State; 2]>, (_, allows, compares): Narrowing) -> bool {
    let (mut stack, mut seen) = (Vec::from_iter(starts.into_iter().map(|pair| (pair, false))), HashSet::new());
    while let Some((pair, is_compared)) = stack.pop() {
        for inputs in (0..64).filter(|&inputs| allows(inputs)) {
            let [ours, theirs] = [0, 1].map(|side| designs[side].output.value(&pair[side], inputs));
            if is_compared && compares(inputs) && ours != theirs {
                return true;
            }
            let next = [0, 1].map(|side| designs[side].next(&pair[side], inputs));
            stack.extend(seen.insert(next).then_some((next, true)));
        }
    }
    false
}

#[test]
fn arrays_agree_with_flops_and_with_a_search_of_all_runs() {
    with_each_reader(|reader| {
        let mut tally = HashMap::new();
        for seed in (0..SEEDS).filter(|seed| (seed % 4 == 0) != reader.has_slang) {
            let mut rng = Rng::with_seed(seed);
            let write = [
                [Name(2), Number(3)][rng.usize(..2)].clone(),
                Name(0),
                [Name(1), Term::Xor(Box::new([Name(1), Name(2)]))][rng.usize(..2)].clone(),
            ];
            let (contents, start) = ([(); 4].map(|()| rng.u8(..4)), rng.usize(..4));
            let mut designs = [(); 2].map(|()| Design::styled(rng.usize(..6), &write, contents));
            rng.bool().then(|| designs[1].spoil(&mut rng));
            let [spec, implementation] = designs.each_ref().map(|design| design.verilog(start == 0, start < 3));
            let pair = Pair::of("input clk, input [1:0] a, b, c, output [1:0] y", &spec, &implementation);
            let narrowing = NARROWINGS[rng.usize(..4)];
            let flags = format!("--from-cycle 1 {} {}", ["", "--init zero", "--init paired", ""][start], narrowing.0);
            let about = format!("seed {seed}: {flags}\n{spec}\n{implementation}");
            let starting = |words: [[u8; 4]; 2]| words.map(|words| State { words, ..State::default() });
            let starts = match start {
                0 => vec![starting(designs.each_ref().map(|design| design.contents))],
                1 => vec![starting([[0; 4]; 2])],
                _ => (0..=255).map(|bits: u8| starting([[0, 2, 4, 6].map(|shift| bits >> shift & 3); 2])).collect(),
            };
            let arrays = pair.json(&format!("{flags} --memories arrays"));
            assert_eq!(arrays["memories"][0]["words"], 4, "{about}\n{arrays}");
            let (arrays, flops) =
                (arrays["verdict"].as_str().unwrap().to_string(), pair.verdict(&format!("{flags} --memories flops")));
            // With no start values, `safe` chooses the spec's, which the search does not.
            if start < 3 {
                assert_eq!(
                    flops,
                    if differ(&designs, starts, narrowing) { "different" } else { "equivalent" },
                    "{about}"
                );
            }
            assert!(arrays == flops || arrays == "undecided" || flops == "undecided", "{arrays} and {flops}, {about}");
            *tally.entry(arrays).or_insert(0) += 1;
        }
        let all: u64 = tally.values().sum();
        assert!(tally["equivalent"] > all / 4 && tally["different"] > all / 5, "{tally:?}");
    });
}
