//! Pairs black boxes by the names of their instances.
//!
//! Two boxes of one kind that have had the same inputs since power-up give the same outputs, whatever is in them. So
//! their outputs become shared inputs of the designs, and their inputs become outputs that must be equal in every cycle.

use std::path::Path;

use lockstep_hdl::{BlackBox, Parameter};
use rustc_hash::FxHashMap;

use crate::pairing::{unpaired, with_nearest};
use crate::problem::mismatch;
use crate::{Error, Options, renames};

const STRAY_MODULE: &str = "an output of an empty module, and the other design has no such black box";
const STRAY_MEMORY: &str = "read from a memory that is too large to be made of flops, and the other design has no such \
    memory of that name. Check the designs with a smaller one, as with -G, or pair the names with --map";

/// Pins are counted through all boxes of a design.
#[derive(Default)]
pub(crate) struct BoxPairing {
    /// For each output pin of the impl's boxes, that of the spec's.
    pub outputs: Vec<Option<usize>>,
    pub inputs: Vec<[usize; 2]>,
    /// The instance and the kind of each pair, as the spec names them.
    pub names: Vec<[String; 2]>,
    /// For each design, the output pins of empty modules and large memories that the other lacks, each with what it is.
    /// Nothing may depend on those.
    pub strays: [Vec<(usize, &'static str)>; 2],
}

/// Takes away the input pins that are not compared.
pub(crate) fn pair(
    mut boxes: [&mut Vec<BlackBox>; 2],
    paths: [&Path; 2],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<BoxPairing, Error> {
    let names = boxes.each_ref().map(|own| own.iter().map(|own| &*own.name).collect::<Vec<_>>());
    for (names, path) in names.iter().zip(paths) {
        let mut sorted = names.clone();
        sorted.sort_unstable();
        if let Some(twins) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return mismatch(format!("{} has two black boxes named `{}`", path.display(), twins[0]));
        }
    }
    let partners = renames::partners([&names[0], &names[1]], &options.renames, true).or_else(mismatch)?;
    let alone = unpaired([&names[0], &names[1]], &partners);
    for side in 0..2 {
        let is_explicit = |name: &&str| boxes[side].iter().any(|own| own.name == **name && !own.is_implicit);
        let explicit: Vec<&str> = alone[side].iter().copied().filter(is_explicit).collect();
        if !explicit.is_empty() {
            let [has, lacks] = [side, 1 - side].map(|side| paths[side].display());
            let listed = with_nearest("black box", &explicit, &alone[1 - side]);
            return mismatch(format!("{has} has {listed}, which {lacks} lacks; if only the names differ, try --map"));
        }
    }
    let mut pairs: Vec<[usize; 2]> =
        partners.iter().zip(0..).filter_map(|(partner, own)| Some([(*partner)?, own])).collect();
    pairs.sort_unstable();

    let mut is_paired = boxes.each_ref().map(|own| vec![false; own.len()]);
    for &[ours, theirs] in &pairs {
        (is_paired[0][ours], is_paired[1][theirs]) = (true, true);
        let [spec, implementation] = &mut boxes;
        align(&mut spec[ours], &mut implementation[theirs], paths, warnings)?;
    }
    let mut pairing = BoxPairing::default();
    // Where the input pins and the output pins of each box begin.
    let mut firsts: [Vec<[usize; 2]>; 2] = Default::default();
    for side in 0..2 {
        let mut first = [0, 0];
        for (own, &is_paired) in boxes[side].iter_mut().zip(&is_paired[side]) {
            if !is_paired {
                own.inputs.clear();
                let what = if own.is_memory { STRAY_MEMORY } else { STRAY_MODULE };
                pairing.strays[side].extend((first[1]..first[1] + own.outputs.len()).map(|pin| (pin, what)));
            }
            firsts[side].push(first);
            first = [first[0] + own.inputs.len(), first[1] + own.outputs.len()];
        }
        pairing.outputs = vec![None; first[1]];
    }
    for [ours, theirs] in pairs {
        let (spec, implementation) = (&boxes[0][ours], &boxes[1][theirs]);
        let ([spec_input, spec_output], [input, output]) = (firsts[0][ours], firsts[1][theirs]);
        pairing.inputs.extend((0..spec.inputs.len()).map(|pin| [spec_input + pin, input + pin]));
        let positions: FxHashMap<String, usize> =
            spec.outputs.iter().map(|pin| pin.name.to_string()).zip(spec_output..).collect();
        for (pin, own) in implementation.outputs.iter().zip(output..) {
            pairing.outputs[own] = positions.get(&pin.name.to_string()).copied();
        }
        pairing.names.push([spec.name.clone(), spec.module.clone()]);
    }
    Ok(pairing)
}

/// A parameter of `ours` that `theirs` does not agree with. A default counts only against a value that is known too.
fn unequal<'a>(ours: &'a [Parameter], theirs: &[Parameter]) -> Option<&'a str> {
    let by_name: FxHashMap<&str, &Parameter> = theirs.iter().map(|own| (&*own.name, own)).collect();
    let differs = |own: &&Parameter| match by_name.get(&*own.name).and_then(|other| other.value.as_ref()) {
        Some(value) if own.value.is_some() => own.value.as_ref() != Some(value),
        _ => !own.is_default,
    };
    ours.iter().find(differs).map(|own| &*own.name)
}

/// Checks that two boxes are of one kind, and gives them the same input pins in the same order.
fn align(
    spec: &mut BlackBox,
    implementation: &mut BlackBox,
    paths: [&Path; 2],
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let (name, [ours, theirs]) = (spec.name.clone(), paths.map(Path::display));
    if spec.module != implementation.module {
        return mismatch(format!(
            "black box `{name}` is a `{}` in {ours}, but a `{}` in {theirs}",
            spec.module, implementation.module
        ));
    } else if let Some(own) =
        unequal(&spec.parameters, &implementation.parameters).or(unequal(&implementation.parameters, &spec.parameters))
    {
        let what = if spec.is_memory { "memory" } else { "black box" };
        return mismatch(format!("{what} `{name}` has other parameters in {ours} than in {theirs}, such as `{own}`"));
    }
    let pins = [&*spec, &*implementation]
        .map(|own| own.inputs.iter().map(|pin| (pin.name.to_string(), pin.clone())).collect::<Vec<_>>());
    let by_name = pins.each_ref().map(|own| own.iter().map(|(name, pin)| (name, pin)).collect::<FxHashMap<_, _>>());
    for (side, path) in paths.iter().enumerate() {
        if let Some((pin, _)) =
            pins[side].iter().find(|(name, pin)| !pin.is_open && !by_name[1 - side].contains_key(name))
        {
            let (what, advice) = match spec.is_memory {
                true => (
                    "memory",
                    "it is too large to be made of flops, so check the designs with a smaller one, as with -G",
                ),
                false => ("black box", "a module that declares its ports may help"),
            };
            return mismatch(format!("{what} `{name}` has the input `{pin}` only in {}; {advice}", path.display()));
        }
    }
    let both = pins[0].iter().filter_map(|(name, pin)| Some((pin.clone(), (*by_name[1].get(name)?).clone())));
    let (open, compared): (Vec<_>, Vec<_>) = both.partition(|(ours, theirs)| ours.is_open && theirs.is_open);
    if let Some((pin, _)) = open.first() {
        let more = if open.len() > 1 { format!(" and {} more", open.len() - 1) } else { String::new() };
        warnings.push(format!("neither design connects the input `{}`{more} of black box `{name}`", pin.name));
    }
    (spec.inputs, implementation.inputs) = compared.into_iter().unzip();
    Ok(())
}
