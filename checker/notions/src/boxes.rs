//! Pairs black boxes by the names of their instances.
//!
//! Two boxes with the same module and parameters that have had the same inputs since power-up give the same outputs,
//! whatever is in them. So their outputs become shared inputs of the designs, and their inputs become compare points in
//! every cycle.

use std::path::Path;

use lockstep_hdl::{BlackBox, Parameter};
use rustc_hash::FxHashMap;

use crate::error::mismatch;
use crate::pairing::{unpaired, with_nearest};
use crate::{Error, Options, renames};

const UNPAIRED_MODULE: &str = "an output of an empty module, and the other design has no such black box";
const UNPAIRED_MEMORY: &str = "read from a memory that is too large to be made of flops, and the other design has no \
    such memory of that name. Check the designs with a smaller one, as with -G, or pair the names with --map";

/// Which pins of the two designs' black boxes correspond. Pins are numbered consecutively through all boxes of a
/// design.
#[derive(Default)]
pub(crate) struct BoxPairing {
    /// For each output pin of the impl's boxes, the corresponding pin of the spec's, if any.
    pub outputs: Vec<Option<usize>>,
    pub inputs: Vec<[usize; 2]>,
    /// The instance name and the module name of each pair of boxes, as the spec has them.
    pub names: Vec<[String; 2]>,
    /// For each design, the output pins of empty modules and large memories that the other design lacks, each with the
    /// text for an error. It is an error if a compared signal depends on such a pin.
    pub unpaired_outputs: [Vec<(usize, &'static str)>; 2],
}

/// Pairs the black boxes of the two designs, and removes from them the input pins that are not compared.
pub(crate) fn pair(
    mut boxes: [&mut Vec<BlackBox>; 2],
    paths: [&Path; 2],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<BoxPairing, Error> {
    let names = boxes.each_ref().map(|boxes| boxes.iter().map(|black_box| &*black_box.name).collect::<Vec<_>>());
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
        let is_explicit =
            |name: &&str| boxes[side].iter().any(|black_box| black_box.name == **name && !black_box.is_implicit);
        let explicit: Vec<&str> = alone[side].iter().copied().filter(is_explicit).collect();
        if !explicit.is_empty() {
            let [has, lacks] = [side, 1 - side].map(|side| paths[side].display());
            let listed = with_nearest("black box", &explicit, &alone[1 - side]);
            return mismatch(format!("{has} has {listed}, which {lacks} lacks; if only the names differ, try --map"));
        }
    }
    let mut pairs: Vec<[usize; 2]> =
        partners.iter().zip(0..).filter_map(|(partner, impl_box)| Some([(*partner)?, impl_box])).collect();
    pairs.sort_unstable();

    let mut is_paired = boxes.each_ref().map(|boxes| vec![false; boxes.len()]);
    for &[spec_box, impl_box] in &pairs {
        (is_paired[0][spec_box], is_paired[1][impl_box]) = (true, true);
        let [spec, implementation] = &mut boxes;
        if spec[spec_box].array.is_none() {
            align(&mut spec[spec_box], &mut implementation[impl_box], paths, warnings)?;
        }
    }
    let mut pairing = BoxPairing::default();
    // `firsts` holds the numbers of the first input pin and the first output pin of each box.
    let mut firsts: [Vec<[usize; 2]>; 2] = Default::default();
    for side in 0..2 {
        let mut first = [0, 0];
        for (black_box, &is_paired) in boxes[side].iter_mut().zip(&is_paired[side]) {
            if !is_paired {
                black_box.inputs.clear();
                let what = if black_box.is_memory { UNPAIRED_MEMORY } else { UNPAIRED_MODULE };
                pairing.unpaired_outputs[side]
                    .extend((first[1]..first[1] + black_box.outputs.len()).map(|pin| (pin, what)));
            }
            firsts[side].push(first);
            first = [first[0] + black_box.inputs.len(), first[1] + black_box.outputs.len()];
        }
        pairing.outputs = vec![None; first[1]];
    }
    for [spec_box, impl_box] in pairs {
        let (spec, implementation) = (&boxes[0][spec_box], &boxes[1][impl_box]);
        let ([spec_input, spec_output], [input, output]) = (firsts[0][spec_box], firsts[1][impl_box]);
        // An array's pins are not compared. Its read data is shared only so that simulation finds like flops alike.
        if spec.array.is_none() {
            pairing.inputs.extend((0..spec.inputs.len()).map(|pin| [spec_input + pin, input + pin]));
            pairing.names.push([spec.name.clone(), spec.module.clone()]);
        }
        let positions: FxHashMap<String, usize> =
            spec.outputs.iter().map(|pin| pin.name.to_string()).zip(spec_output..).collect();
        for (pin, impl_pin) in implementation.outputs.iter().zip(output..) {
            pairing.outputs[impl_pin] = positions.get(&pin.name.to_string()).copied();
        }
    }
    Ok(pairing)
}

/// The name of the first of `parameters` whose value `others` does not match. Where either value is not known, only a
/// parameter that the instance overrides counts as a mismatch.
fn unequal<'a>(parameters: &'a [Parameter], others: &[Parameter]) -> Option<&'a str> {
    let by_name: FxHashMap<&str, &Parameter> = others.iter().map(|parameter| (&*parameter.name, parameter)).collect();
    let differs = |parameter: &&Parameter| match by_name.get(&*parameter.name).and_then(|other| other.value.as_ref()) {
        Some(value) if parameter.value.is_some() => parameter.value.as_ref() != Some(value),
        _ => !parameter.is_default,
    };
    parameters.iter().find(differs).map(|parameter| &*parameter.name)
}

/// Checks that two boxes have the same module and parameters, and that each has every input pin that the other
/// connects. Leaves them the same input pins in the same order, without those that neither design connects.
fn align(
    spec: &mut BlackBox,
    implementation: &mut BlackBox,
    paths: [&Path; 2],
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let (name, [spec_path, impl_path]) = (spec.name.clone(), paths.map(Path::display));
    if spec.module != implementation.module {
        return mismatch(format!(
            "black box `{name}` is a `{}` in {spec_path}, but a `{}` in {impl_path}",
            spec.module, implementation.module
        ));
    } else if let Some(parameter) =
        unequal(&spec.parameters, &implementation.parameters).or(unequal(&implementation.parameters, &spec.parameters))
    {
        let what = if spec.is_memory { "memory" } else { "black box" };
        return mismatch(format!(
            "{what} `{name}` has other parameters in {spec_path} than in {impl_path}, such as `{parameter}`"
        ));
    }
    let pins = [&*spec, &*implementation]
        .map(|black_box| black_box.inputs.iter().map(|pin| (pin.name.to_string(), pin.clone())).collect::<Vec<_>>());
    let by_name = pins.each_ref().map(|pins| pins.iter().map(|(name, pin)| (name, pin)).collect::<FxHashMap<_, _>>());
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
    let (open, compared): (Vec<_>, Vec<_>) =
        both.partition(|(spec_pin, impl_pin)| spec_pin.is_open && impl_pin.is_open);
    if let Some((pin, _)) = open.first() {
        let more = if open.len() > 1 { format!(" and {} more", open.len() - 1) } else { String::new() };
        warnings.push(format!("neither design connects the input `{}`{more} of black box `{name}`", pin.name));
    }
    (spec.inputs, implementation.inputs) = compared.into_iter().unzip();
    Ok(())
}
