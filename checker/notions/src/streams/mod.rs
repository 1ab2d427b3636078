//! Ready and valid interfaces that are compared by their transfers. This finds their ports, and `queues` builds the
//! circuit around them.

mod queues;

use lockstep_hdl::names::suggestion;
use lockstep_netlist::Lit;
pub(crate) use queues::build;
use rustc_hash::FxHashSet;

use crate::error::mismatch;
use crate::{Design, Error, Input, InputKind, Options, Output, Problem, Stream, pattern};

/// An input of a stream: the free input with its name, and the one that the bench drives for each design.
#[derive(Clone, Copy, Debug)]
struct Driven {
    free: usize,
    sides: [usize; 2],
}

/// The ports of a stream. An output is given by its position among the problem's.
#[derive(Clone, Debug)]
pub(crate) struct Interface {
    flag: String,
    /// The one of valid and ready that is an input, and the other.
    offer: Driven,
    answer: usize,
    data: Data,
}

#[derive(Clone, Debug)]
enum Data {
    In(Vec<Driven>),
    Out(Vec<usize>),
}

/// Finds the ports of each stream, and gives each design inputs of its own for them.
pub(crate) fn connect(
    designs: &mut [Design; 2],
    inputs: &mut Vec<Input>,
    outputs: &[Output],
    options: &Options,
) -> Result<Vec<Interface>, Error> {
    let (mut taken, mut interfaces) = (FxHashSet::default(), Vec::new());
    for stream @ Stream { valid, ready, data } in &options.streams {
        let flag = format!("--stream {stream}");
        let is_input = inputs.iter().any(|input| pattern::matches_bit(valid, &input.name));
        let mut find = |pattern: &str, is_input: bool| {
            let ports: Vec<(usize, &str)> = match is_input {
                true => inputs
                    .iter()
                    .enumerate()
                    .filter(|(_, input)| input.kind == InputKind::Port)
                    .map(|(at, input)| (at, &*input.name))
                    .collect(),
                false => outputs
                    .iter()
                    .enumerate()
                    .filter(|(_, output)| !output.is_at_box)
                    .map(|(at, output)| (at, &*output.name))
                    .collect(),
            };
            let found = Vec::from_iter(ports.iter().filter(|(_, name)| pattern::matches_bit(pattern, name)));
            if let Some((_, name)) = found.iter().find(|(position, _)| !taken.insert((is_input, *position))) {
                return mismatch(format!("{flag}: `{name}` is named twice"));
            } else if found.is_empty() {
                let (kind, hint) = (
                    if is_input { "input" } else { "output that is compared" },
                    suggestion(pattern, ports.iter().map(|port| port.1)),
                );
                return mismatch(format!(
                    "{flag}: `{pattern}` matches no {kind}{hint}. Valid and data go one way, and ready the other"
                ));
            }
            Ok(Vec::from_iter(found.into_iter().map(|&(position, _)| position)))
        };
        let (&[valid_bit], &[ready_bit]) = (&find(valid, is_input)?[..], &find(ready, !is_input)?[..]) else {
            return mismatch(format!("{flag}: valid and ready must be one bit each"));
        };
        let data = data.iter().map(|pattern| find(pattern, is_input)).collect::<Result<Vec<_>, _>>()?.concat();
        let (offer, answer) = if is_input { (valid_bit, ready_bit) } else { (ready_bit, valid_bit) };
        if outputs[answer].unknown != Lit::FALSE {
            return mismatch(format!(
                "{flag}: `{}` of the spec may be X, so its transfers are not known",
                outputs[answer].name
            ));
        }
        let mut drive = |free: usize| {
            let sides = [0, 1].map(|side| {
                let driven = inputs.len();
                inputs
                    .push(Input::new(&format!("{}{}", ["spec.", "impl."][side], inputs[free].name), InputKind::Driven));
                designs[side].inputs.iter_mut().filter(|input| **input == free).for_each(|input| *input = driven);
                driven
            });
            Driven { free, sides }
        };
        let (offer, data) =
            (drive(offer), if is_input { Data::In(data.into_iter().map(drive).collect()) } else { Data::Out(data) });
        interfaces.push(Interface { flag, offer, answer, data });
    }
    Ok(interfaces)
}

impl Problem {
    fn stream_of(&self, output: usize) -> Option<&Interface> {
        let is_data = |interface: &Interface| matches!(&interface.data, Data::Out(data) if data.contains(&output));
        self.reading.streams.iter().find(|interface| interface.answer == output || is_data(interface))
    }

    /// The inputs that give the words of the input streams, and what the designs see between those.
    pub fn streamed_inputs(&self) -> impl Iterator<Item = usize> {
        let words = self
            .reading
            .streams
            .iter()
            .filter_map(|interface| if let Data::In(bits) = &interface.data { Some(bits) } else { None });
        words.flatten().flat_map(|bit| [bit.free, bit.sides[0], bit.sides[1]])
    }

    /// The inputs that are all true in a trace while nothing but the bench stalls a design: the two that it drives on
    /// each stream, and then the free one.
    pub fn offers(&self) -> impl Iterator<Item = [usize; 3]> {
        self.reading.streams.iter().map(|Interface { offer, .. }| [offer.sides[0], offer.sides[1], offer.free])
    }

    /// The valid or ready output of the stream that this output is in. Any other output stands for itself.
    pub fn handshake_of(&self, output: usize) -> usize {
        self.stream_of(output).map_or(output, |interface| interface.answer)
    }

    /// Whether the output is the valid or the ready of a stream, which fails only where a design hangs.
    pub fn is_handshake(&self, output: usize) -> bool {
        self.stream_of(output).is_some_and(|interface| interface.answer == output)
    }

    /// The valid or ready input of each design on this output's stream. A 1 there in a trace ends a stall.
    pub fn offers_of(&self, output: usize) -> Vec<usize> {
        self.stream_of(output).into_iter().flat_map(|interface| interface.offer.sides).collect()
    }
}
