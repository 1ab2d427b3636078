//! Seeded random designs with no reset, and edited copies of them. Their gates are kept as written, with no structural
//! hashing, since that would change how X propagates.

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Net {
    Input(usize),
    Flop(usize),
    Gate(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    And,
    Nor,
    Xor,
}

/// A net, and whether it is inverted.
pub type Wire = (Net, bool);

#[derive(Clone)]
pub struct RandomDesign {
    pub inputs: usize,
    /// The next state and the start value of each flop.
    pub flops: Vec<(Wire, Option<bool>)>,
    gates: Vec<(Kind, [Wire; 2])>,
    pub outputs: Vec<Wire>,
}

pub type Values = Vec<Option<bool>>;

impl RandomDesign {
    /// Makes a random design. `declared` is the chance that a flop has a start value.
    pub fn random(rng: &mut Rng, inputs: usize, flops: usize, outputs: usize, declared: f32) -> RandomDesign {
        let mut nets: Vec<Net> = (0..inputs).map(Net::Input).chain((0..flops).map(Net::Flop)).collect();
        let mut sketch = RandomDesign { inputs, flops: Vec::new(), gates: Vec::new(), outputs: Vec::new() };
        let pick = |rng: &mut Rng, nets: &[Net]| (nets[rng.usize(..nets.len())], rng.u8(..4) == 0);
        for _ in 0..rng.usize(flops..=2 + 2 * flops) {
            let kind = [Kind::And, Kind::Nor, Kind::And, Kind::Nor, Kind::Xor][rng.usize(..5)];
            let fanins = [pick(rng, &nets), pick(rng, &nets)];
            nets.push(sketch.gate(kind, fanins).0);
        }
        sketch.flops = (0..flops).map(|_| (pick(rng, &nets), (rng.f32() < declared).then(|| rng.bool()))).collect();
        sketch.outputs = (0..outputs).map(|_| pick(rng, &nets[inputs..])).collect();
        sketch
    }

    fn gate(&mut self, kind: Kind, fanins: [Wire; 2]) -> Wire {
        self.gates.push((kind, fanins));
        (Net::Gate(self.gates.len() - 1), false)
    }

    fn flop(&mut self, next: Wire, init: Option<bool>) -> Wire {
        self.flops.push((next, init));
        (Net::Flop(self.flops.len() - 1), false)
    }

    fn wires(&mut self) -> impl Iterator<Item = &mut Wire> {
        let fanins = self.gates.iter_mut().flat_map(|(_, fanins)| fanins);
        fanins.chain(self.flops.iter_mut().map(|(next, _)| next)).chain(&mut self.outputs)
    }

    fn replace(&mut self, old: Net, (net, inverted): Wire) {
        self.wires().filter(|wire| wire.0 == old).for_each(|wire| *wire = (net, wire.1 != inverted));
    }

    pub fn invert(&mut self, flop: usize) {
        self.replace(Net::Flop(flop), (Net::Flop(flop), true));
        let (next, init) = &mut self.flops[flop];
        (next.1, *init) = (!next.1, init.map(|init| !init));
    }

    /// Adds `source AND NOT source` into a flop's next state by an OR. That changes no binary value, but turns a 0 into
    /// X whenever `source` is X.
    fn blur(&mut self, flop: usize, source: Wire) {
        let never = self.gate(Kind::And, [source, (source.0, !source.1)]);
        self.flops[flop].0 = (self.gate(Kind::Nor, [self.flops[flop].0, never]).0, true);
    }

    /// Puts a flop on an output.
    pub fn register(&mut self, output: usize) {
        self.outputs[output] = self.flop(self.outputs[output], None);
    }

    /// Sends each flop's next state and each output through two XORs that cancel, which changes no binary value.
    pub fn disguise(&mut self, rng: &mut Rng) {
        let mut detour = |sketch: &mut RandomDesign, wire: Wire| {
            let input = (Net::Input(rng.usize(..sketch.inputs)), false);
            let mixed = sketch.gate(Kind::Xor, [wire, input]);
            sketch.gate(Kind::Xor, [mixed, input])
        };
        (0..self.flops.len()).for_each(|flop| self.flops[flop].0 = detour(self, self.flops[flop].0));
        (0..self.outputs.len()).for_each(|output| self.outputs[output] = detour(self, self.outputs[output]));
    }

    /// Picks a random gate and flop. If the gate reads only flops, they are moved forward over it. Otherwise the flop
    /// is moved backward over the gate that drives it, if there is one and the flop has no start value.
    pub fn retime(&mut self, rng: &mut Rng) {
        let (gate, flop) = (rng.usize(..self.gates.len()), rng.usize(..self.flops.len()));
        if let (kind, [(Net::Flop(a), x), (Net::Flop(b), y)]) = self.gates[gate] {
            let ((p, first), (q, second)) = (self.flops[a], self.flops[b]);
            let early = self.gate(kind, [(p.0, p.1 != x), (q.0, q.1 != y)]);
            let moved = self.flop(early, apply(kind, [first.map(|v| v != x), second.map(|v| v != y)]));
            self.replace(Net::Gate(gate), moved);
        } else if let ((Net::Gate(gate), inverted), None) = self.flops[flop] {
            let (kind, fanins) = self.gates[gate];
            let moved = fanins.map(|fanin| self.flop(fanin, None));
            let late = self.gate(kind, moved);
            self.replace(Net::Flop(flop), (late.0, inverted));
        }
    }

    /// Makes one random change. Most changes keep some notion of equivalence, and a few are plain faults.
    pub fn edit(&mut self, rng: &mut Rng) {
        let (gate, flop) = (rng.usize(..self.gates.len()), rng.usize(..self.flops.len()));
        let source = (if rng.bool() { Net::Flop(flop) } else { Net::Input(rng.usize(..self.inputs)) }, false);
        match rng.u8(..9) {
            0 => self.invert(flop),
            1 => {
                let twin = self.flop(self.flops[flop].0, self.flops[flop].1);
                self.wires().filter(|wire| wire.0 == Net::Flop(flop) && rng.bool()).for_each(|wire| wire.0 = twin.0);
            }
            2 => self.blur(flop, source),
            3 => self.gates[gate].1[0].1 ^= true,
            4 => self.gates[gate].1[1] = source,
            _ => self.retime(rng),
        }
    }

    /// Removes the flops that no output depends on, and shuffles the others.
    pub fn tidied(mut self, rng: &mut Rng) -> RandomDesign {
        let (mut live, mut pending): (Vec<Net>, Vec<Wire>) = (Vec::new(), self.outputs.clone());
        while let Some((net, _)) = pending.pop() {
            match net {
                _ if live.contains(&net) => continue,
                Net::Input(_) => {}
                Net::Flop(flop) => pending.push(self.flops[flop].0),
                Net::Gate(gate) => pending.extend(self.gates[gate].1),
            }
            live.push(net);
        }
        let mut kept: Vec<usize> = (0..self.flops.len()).filter(|&flop| live.contains(&Net::Flop(flop))).collect();
        rng.shuffle(&mut kept);
        self.flops = kept.iter().map(|&flop| self.flops[flop]).collect();
        for (net, _) in self.wires() {
            if let Net::Flop(old) = *net {
                *net = kept.iter().position(|&flop| flop == old).map_or(Net::Input(0), Net::Flop);
            }
        }
        self
    }

    /// The outputs and the next state, in 3-valued logic.
    pub fn step(&self, state: &[Option<bool>], inputs: &[bool]) -> (Values, Values) {
        let value = |wire| self.value(wire, state, inputs);
        (self.outputs.iter().copied().map(value).collect(), self.flops.iter().map(|&(next, _)| value(next)).collect())
    }

    fn value(&self, (net, inverted): Wire, state: &[Option<bool>], inputs: &[bool]) -> Option<bool> {
        let value = match net {
            Net::Input(input) => Some(inputs[input]),
            Net::Flop(flop) => state[flop],
            Net::Gate(gate) => {
                apply(self.gates[gate].0, self.gates[gate].1.map(|wire| self.value(wire, state, inputs)))
            }
        };
        value.map(|value| value != inverted)
    }

    /// Writes the design as BLIF. Inputs are named `i0`, `i1` and so on, outputs `o0`, and flops `q0`.
    pub fn blif(&self) -> String {
        let name = |net| match net {
            Net::Input(input) => format!("i{input}"),
            Net::Flop(flop) => format!("q{flop}"),
            Net::Gate(gate) => format!("g{gate}"),
        };
        let wire = |(net, inverted): Wire, to: String| format!(".names {} {to}\n{} 1\n", name(net), !inverted as u8);
        let ports = |letter: char, count: usize| (0..count).map(|port| format!(" {letter}{port}")).collect::<String>();
        let mut text = format!(".inputs{}\n.outputs{}\n", ports('i', self.inputs), ports('o', self.outputs.len()));
        for (flop, &(next, init)) in self.flops.iter().enumerate() {
            text += &format!(".latch d{flop} q{flop} {}\n{}", init.map_or(3, u8::from), wire(next, format!("d{flop}")));
        }
        for (gate, &(kind, [a, b])) in self.gates.iter().enumerate() {
            let rows = ["11 1", "00 1", "01 1\n10 1"][kind as usize];
            text += &(wire(a, format!("a{gate}")) + &wire(b, format!("b{gate}")));
            text += &format!(".names a{gate} b{gate} g{gate}\n{rows}\n");
        }
        self.outputs.iter().enumerate().fold(text, |text, (output, &driver)| text + &wire(driver, format!("o{output}")))
            + ".end\n"
    }
}

fn apply(kind: Kind, fanins: [Option<bool>; 2]) -> Option<bool> {
    let controlling = kind == Kind::Nor;
    match (kind, fanins) {
        (Kind::Xor, [a, b]) => Some(a? != b?),
        _ if fanins.contains(&Some(controlling)) => Some(false),
        (_, [a, b]) => a.and(b).map(|_| true),
    }
}

/// Makes a random design and an edited copy of it, with at most 5 flops each, and returns them in a random order.
pub fn tiny_designs(rng: &mut Rng) -> [RandomDesign; 2] {
    let declared = [0.0, 0.0, 0.5, 1.0][rng.usize(..4)];
    loop {
        let (inputs, flops, outputs) = (rng.usize(1..=2), rng.usize(1..=4), rng.usize(1..=2));
        let first = RandomDesign::random(rng, inputs, flops, outputs, declared);
        let mut second = first.clone();
        (0..rng.usize(1..=4)).for_each(|_| second.edit(rng));
        let mut pair = [first.tidied(rng), second.tidied(rng)];
        if pair.iter().all(|design| design.flops.len() <= 5) {
            rng.shuffle(&mut pair);
            return pair;
        }
    }
}
