//! Memories that stay *arrays*: pairs of them, whose ports are signals of the designs and whose words are in no
//! flop. A trace is replayed on the arrays themselves, and a proof rests on the abstraction in `slots`.

mod slots;

use std::collections::BTreeMap;
use std::sync::Arc;

use lockstep_hdl::{Array, BlackBox, Circuit};
use lockstep_netlist::{Lit, NodeMap};
use rustc_hash::{FxHashMap, FxHashSet};
pub(crate) use slots::Slots;

use crate::{
    Design, Error, Init, Input, InputKind, Memories, Notion, Options, Output, Problem, Reading, Recall, Side, renames,
    tuning,
};

#[derive(Clone, Debug)]
pub struct ReadPort {
    pub address: Vec<Lit>,
    /// The inputs of the problem through which the design takes the word.
    pub data: Vec<usize>,
    /// The inputs whose values are the word, if nothing else is known of it.
    pub fresh: Vec<usize>,
    /// The most reads, one after another within a cycle, that its address depends on.
    pub level: usize,
}

/// Each bit of the address and the data has two signals, which say that a 1 is written and that a 0 is.
#[derive(Clone, Debug)]
pub struct WritePort {
    pub enables: Vec<Lit>,
    pub address: Vec<[Lit; 2]>,
    pub data: Vec<[Lit; 2]>,
    /// The inputs whose values are the word before the write, if nothing else is known of it.
    pub fresh: Vec<usize>,
}

/// One design's memory.
#[derive(Clone, Debug)]
pub struct Ports {
    pub shape: Array,
    pub reads: Vec<ReadPort>,
    pub writes: Vec<WritePort>,
}

#[derive(Clone, Debug)]
pub struct ArrayPair {
    /// Its name in the spec.
    pub name: String,
    pub sides: [Ports; 2],
}

/// The name and the shape of an array in each design.
pub(crate) type Declared = [(String, Array); 2];

impl WritePort {
    fn pins(&self) -> impl Iterator<Item = Lit> {
        self.address.iter().chain(&self.data).flatten().chain(&self.enables).copied()
    }
}

impl Ports {
    pub fn pins(&self) -> impl Iterator<Item = Lit> {
        self.reads.iter().flat_map(|port| &port.address).copied().chain(self.writes.iter().flat_map(WritePort::pins))
    }

    /// The start value of one bit under `--init`.
    pub fn start(&self, word: u64, bit: usize, init: Init) -> Option<bool> {
        init.apply(self.shape.contents.get(&(word as usize * self.shape.width + bit)).copied())
    }
}

impl Options {
    /// Whether each bit of two memories of this shape starts alike unless it is declared otherwise. `safe` may choose
    /// so.
    pub fn starts_alike(&self, shape: &Array) -> bool {
        self.notion == Notion::Safe
            || matches!(self.init, Init::Zero | Init::Paired)
            || self.init == Init::Declared && shape.contents.len() == shape.words * shape.width
    }

    /// Whether a memory should stay an array, if the other design has its like.
    pub(crate) fn suits_array(&self, shape: &Array) -> bool {
        let is_large = shape.words >= tuning::MIN_ARRAY_WORDS && shape.words * shape.width >= tuning::MIN_ARRAY_BITS;
        let is_wanted = match self.memories {
            None => false,
            Some(_) if !shape.fits_in_flops() => true,
            Some(Memories::Flops) => false,
            // Across a stream, the designs write their words at unrelated times.
            Some(Memories::Auto) => shape.writes > 0 && is_large && self.streams.is_empty(),
            Some(Memories::Arrays) => shape.writes > 0,
        };
        is_wanted && shape.words > 1 && self.notion.is_about_runs() && self.starts_alike(shape)
    }
}

/// Pairs the arrays of two circuits. Two pair if they have one shape and start values for the same bits, and either one
/// name or no other such array to pair with. Any pairs are sound, except that `--init paired` goes by names.
pub(crate) fn pair(circuits: [&Circuit; 2], options: &Options) -> Vec<Declared> {
    let declared = |black_box: &BlackBox| Some((black_box.name.clone(), black_box.array.clone()?));
    let arrays = circuits.map(|circuit| Vec::from_iter(circuit.boxes.iter().filter_map(declared)));
    let names = arrays.each_ref().map(|arrays| Vec::from_iter(arrays.iter().map(|(name, _)| &**name)));
    let mut partners = renames::partners([&names[0], &names[1]], &options.renames, true).unwrap_or_default();
    for position in (0..partners.len()).filter(|_| options.init != Init::Paired) {
        let is_alike = |side: usize, other: usize| {
            let (a, b) = (&arrays[side][other].1, &arrays[1][position].1);
            (a.words, a.width) == (b.words, b.width)
        };
        let in_spec =
            Vec::from_iter((0..names[0].len()).filter(|&other| !partners.contains(&Some(other)) && is_alike(0, other)));
        let mut in_impl = (0..partners.len()).filter(|&other| partners[other].is_none() && is_alike(1, other));
        if let (&[only], true) = (&in_spec[..], in_impl.next() == Some(position) && in_impl.next().is_none()) {
            partners[position] = Some(only);
        }
    }
    let pairs = partners
        .iter()
        .zip(&arrays[1])
        .filter_map(|(&partner, array)| Some([arrays[0][partner?].clone(), array.clone()]));
    pairs
        .filter(|[(_, a), (_, b)]| (a.words, a.width) == (b.words, b.width) && a.contents.keys().eq(b.contents.keys()))
        .collect()
}

/// The pins of a design's arrays, by their names.
struct Pins<'a> {
    outputs: FxHashMap<&'a str, Lit>,
    inputs: FxHashMap<&'a str, usize>,
}

fn word<T: Copy>(pins: &FxHashMap<&str, T>, name: &str) -> Vec<T> {
    let bits = (0..).map_while(|bit| pins.get(&*format!("{name}[{bit}]")).copied());
    pins.get(name).copied().into_iter().chain(bits).collect()
}

impl Pins<'_> {
    fn of(design: &Design) -> Pins<'_> {
        Pins {
            outputs: design.netlist.outputs.iter().map(|port| (&*port.name, port.lit)).collect(),
            inputs: design.netlist.inputs.iter().map(|port| &*port.name).zip(design.inputs.iter().copied()).collect(),
        }
    }

    fn ports(&self, (name, shape): &(String, Array), side: Side, inputs: &mut Vec<Input>) -> Ports {
        let mut free_word = |pin: String| {
            let first = inputs.len();
            inputs.extend(
                (0..shape.width)
                    .map(|bit| Input::new(&format!("{}.{name}/{pin}[{bit}]", side.word()), InputKind::FromMemory)),
            );
            Vec::from_iter(first..inputs.len())
        };
        let pin = |pin: String| word(&self.outputs, &format!("{name}/{pin}"));
        let rails =
            |name: String| pin(name.clone()).into_iter().zip(pin(name + "_zeros")).map(<[Lit; 2]>::from).collect();
        let reads = Vec::from_iter((0..shape.reads).map(|port| {
            let data = word(&self.inputs, &format!("{name}/read{port}_data"));
            let fresh = if side == Side::Spec { data.clone() } else { free_word(format!("read{port}_data")) };
            ReadPort { address: pin(format!("read{port}_address")), data, fresh, level: 0 }
        }));
        let writes = Vec::from_iter((0..shape.writes).map(|port| WritePort {
            enables: pin(format!("write{port}_enable")),
            address: rails(format!("write{port}_address")),
            data: rails(format!("write{port}_data")),
            fresh: free_word(format!("write{port}_before")),
        }));
        Ports { shape: shape.clone(), reads, writes }
    }
}

/// Sets the level of each read port of one design. Returns false if an address depends on the word that it reads.
fn order_reads(design: &Design, mut ports: Vec<&mut ReadPort>) -> bool {
    let (aig, mut depths) = (&design.netlist.aig, NodeMap::new(design.netlist.aig.size(), 0));
    let nodes = FxHashMap::from_iter(design.inputs.iter().copied().zip(aig.inputs()));
    for _ in 0..=ports.len() {
        ports.iter().for_each(|port| port.data.iter().for_each(|input| depths[nodes[input]] = port.level + 1));
        aig.graph.gates().for_each(|(node, [a, b])| depths[node] = depths[a.node()].max(depths[b.node()]));
        let mut is_settled = true;
        for port in &mut ports {
            let level = port.address.iter().map(|lit| depths[lit.node()]).max().unwrap_or(0);
            is_settled &= std::mem::replace(&mut port.level, level) == level;
        }
        if is_settled {
            return true;
        }
    }
    false
}

/// Keeps the arrays that an output, or a signal that an expression names, can depend on.
fn observed(mut left: Vec<ArrayPair>, designs: &[Design; 2], outputs: &[Output]) -> Vec<ArrayPair> {
    let mut kept: Vec<ArrayPair> = Vec::new();
    while !left.is_empty() {
        let read = [0, 1].map(|side| {
            let (design, pins) = (&designs[side], kept.iter().flat_map(|array| array.sides[side].pins()));
            let ends =
                outputs.iter().map(|output| output.signals[side]).chain(design.probes.iter().map(|port| port.lit));
            let cone = design.netlist.aig.cone(ends.chain(pins).flat_map(|lit| [lit, design.is_unknown(lit)]));
            FxHashSet::from_iter(
                design
                    .netlist
                    .aig
                    .inputs()
                    .zip(&design.inputs)
                    .filter(|&(node, _)| cone[node])
                    .map(|(_, &input)| input),
            )
        });
        let is_read = |array: &mut ArrayPair| {
            (0..2).any(|side| {
                array.sides[side].reads.iter().flat_map(|port| &port.data).any(|input| read[side].contains(input))
            })
        };
        let known = kept.len();
        kept.extend(left.extract_if(.., is_read));
        if kept.len() == known {
            break;
        }
    }
    kept
}

/// Finds the ports of the arrays in the finished designs, and adds the inputs for their unknown words.
pub(crate) fn connect(
    declared: &[Declared],
    designs: &[Design; 2],
    inputs: &mut Vec<Input>,
    outputs: &[Output],
) -> Result<Vec<ArrayPair>, Error> {
    if declared.is_empty() {
        return Ok(Vec::new());
    }
    let pins = designs.each_ref().map(Pins::of);
    let pair = |both: &Declared| ArrayPair {
        name: both[0].0.clone(),
        sides: [Side::Spec, Side::Impl].map(|side| pins[side as usize].ports(&both[side as usize], side, inputs)),
    };
    let mut arrays = observed(declared.iter().map(pair).collect(), designs, outputs);
    for (side, design) in designs.iter().enumerate() {
        if !order_reads(design, arrays.iter_mut().flat_map(|array| &mut array.sides[side].reads).collect()) {
            return crate::error::mismatch(format!(
                "in {}, a combinational loop runs through the read ports of a memory",
                design.source.path.display()
            ));
        }
    }
    Ok(arrays)
}

impl ArrayPair {
    /// The addresses of the words that are declared to start differently in the two designs.
    fn differing_words(&self, init: Init) -> Vec<u64> {
        let [spec, implementation]: [&BTreeMap<usize, bool>; 2] =
            self.sides.each_ref().map(|side| &side.shape.contents);
        let differing = spec.iter().zip(implementation).filter(|(a, b)| a != b && init != Init::Unknown);
        let mut words = Vec::from_iter(differing.map(|((&bit, _), _)| (bit / self.sides[0].shape.width) as u64));
        words.dedup();
        words
    }
}

impl Problem {
    pub fn has_arrays(&self) -> bool {
        !self.reading.arrays.is_empty()
    }

    /// Whether any contents of the spec's arrays may explain the impl, and not only those that the impl starts with.
    pub fn chooses_contents(&self) -> bool {
        self.has_arrays() && self.chooses_start() && matches!(self.options.init, Init::Declared | Init::Unknown)
    }

    /// The positions of the impl's write ports whose writes in cycle 0 the spec's array starts with, as a posted write
    /// that no reset has cleared yet. That is a choice of the spec's contents, so it must follow from the impl's start
    /// state, whatever the free inputs are, and neither a condition nor an X of an output may depend on the spec.
    pub(crate) fn preloading_ports(&self, array: &ArrayPair) -> Vec<usize> {
        let is_chosen =
            self.options.notion == Notion::Safe && self.chooses_contents() && array.sides[0].shape.contents.is_empty();
        let may_excuse = self.outputs.iter().any(|output| output.unknown != Lit::FALSE) && !self.options.trust_start;
        if !self.options.recall.preloads
            || !is_chosen
            || may_excuse
            || !self.conditioning_signals(Side::Spec).is_empty()
        {
            return Vec::new();
        }
        let (design, ports) = (&self.designs[1], &array.sides[1].writes);
        let follows_from_start = |&position: &usize| {
            let aig = &design.netlist.aig;
            let cone = aig.graph.cone(ports[position].pins());
            aig.inputs().zip(&design.inputs).all(|(node, &input)| !cone[node] || self.forced(input, 0).is_some())
        };
        (0..ports.len()).filter(follows_from_start).collect()
    }

    /// Refuses a condition or a stream's handshake that depends on an array into which the spec can write an X. What is
    /// read has no X flag, so the value that a proof chooses for the X could decide what is compared.
    pub(crate) fn refuse_conditions_on_stored_unknowns(&self) -> Result<(), Error> {
        let spec = &self.designs[0];
        let stores_x = |array: &&ArrayPair| {
            array.sides[0].writes.iter().flat_map(WritePort::pins).any(|pin| spec.is_unknown(pin) != Lit::FALSE)
        };
        match self.reading.arrays.iter().find(stores_x) {
            Some(array) if self.reads_arrays(&spec.netlist.aig.cone(self.conditioning_signals(Side::Spec))) => {
                crate::error::mismatch(format!(
                    "the spec can write an X to `{}`, and a condition depends on what is read from a memory; \
                     use --memories flops",
                    array.name
                ))
            }
            _ => Ok(()),
        }
    }

    /// Whether a cone of the spec has data that is read from an array.
    pub(crate) fn reads_arrays(&self, cone: &NodeMap<bool>) -> bool {
        let (spec, arrays) = (&self.designs[0], &self.reading.arrays);
        let read =
            FxHashSet::from_iter(arrays.iter().flat_map(|array| &array.sides[0].reads).flat_map(|port| &port.data));
        spec.netlist.aig.inputs().zip(&spec.inputs).any(|(node, input)| cone[node] && read.contains(input))
    }

    /// The most reads that follow each other within one cycle.
    pub fn read_levels(&self) -> usize {
        let reads = self.reading.arrays.iter().flat_map(|array| &array.sides).flat_map(|side| &side.reads);
        reads.map(|port| port.level + 1).max().unwrap_or(0)
    }

    /// For each input of a design, the position at which a replayed trace has its values. That differs from
    /// `Design::inputs` only for what the impl reads from an array.
    pub fn recorded_inputs(&self, side: Side) -> Vec<usize> {
        let reads = self.reading.arrays.iter().flat_map(|array| &array.sides[side as usize].reads);
        let moved = FxHashMap::from_iter(reads.flat_map(|port| port.data.iter().zip(&port.fresh)));
        self.designs[side as usize].inputs.iter().map(|input| **moved.get(input).unwrap_or(&input)).collect()
    }

    /// A problem for finding differences, and never for proofs. Its spec is 3-valued, with X in each flop that has no
    /// start value and in each word that it does not recall writing. So its counterexamples mostly hold for every start
    /// state of the spec.
    pub fn array_search(&self, recall: Recall) -> Result<Problem, Error> {
        let init = if self.options.init == Init::Paired { Init::Declared } else { self.options.init };
        let options = Options { notion: Notion::Refine, init, recall, ties: None, ..self.options.clone() };
        let reading = Arc::new(Reading { is_search: true, ..Reading::clone(&self.reading) });
        Problem::assemble(self.designs.clone(), self.free_inputs(), self.outputs.clone(), reading, options)
    }
}
