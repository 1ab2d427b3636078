//! Which ports of the two designs belong together.

use std::borrow::Cow;
use std::path::Path;

use lockstep_hdl::PortRole;
use lockstep_hdl::names::{listed, listed_with, nearest, suggestion};
use lockstep_netlist::Port;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::mismatch;
use crate::{Error, Matching, Options, pattern, renames};

/// What pairing needs of a design.
pub(crate) struct Outline<'a> {
    pub path: &'a Path,
    pub inputs: Cow<'a, [Port]>,
    pub outputs: Cow<'a, [Port]>,
    pub bads: &'a [Port],
    /// The purpose of each input and of each output, if the design is Verilog or Yosys JSON.
    pub purposes: Option<[Vec<PortRole>; 2]>,
}

impl Outline<'_> {
    /// The inputs that the user has written. The inputs that are added to model high impedance come after them.
    fn ports(&self) -> &[Port] {
        let added = self.purposes.iter().flat_map(|[inputs, _]| inputs).filter(|&&purpose| purpose != PortRole::Port);
        &self.inputs[..self.inputs.len() - added.count()]
    }

    /// Whether `name` is an `inout` that is only wired to another `inout`, as supplies are, and that the other design
    /// does not have at all.
    fn is_spare(&self, name: &str, other: &Outline) -> bool {
        let mut outputs = self.outputs.iter().zip(self.purposes.iter().flat_map(|[_, outputs]| outputs));
        outputs.any(|(port, &purpose)| purpose == PortRole::Joined && port.name == name)
            && other.inputs.iter().all(|port| port.name != name)
    }
}

/// Pairs the inputs that are added to model high impedance. Two are partners if the ports that they belong to are.
fn pair_added(outlines: &[Outline; 2], outputs: &[[usize; 2]], partners: &mut Vec<Option<usize>>) {
    let firsts = outlines.each_ref().map(|outline| outline.ports().len());
    partners.resize(outlines[1].inputs.len(), None);
    if (0..2).all(|side| firsts[side] == outlines[side].inputs.len()) {
        return;
    }
    let positions =
        outlines.each_ref().map(|outline| FxHashMap::from_iter(outline.inputs.iter().map(|port| &port.name).zip(0..)));
    for pair in outputs {
        let idle = [0, 1].map(|side| positions[side].get(&outlines[side].outputs[pair[side]].name).copied());
        if let [Some(spec_input), Some(impl_input)] = idle
            && (spec_input >= firsts[0] || impl_input >= firsts[1])
        {
            partners[impl_input] = Some(spec_input);
        }
    }
    let released = outlines.each_ref().map(|outline| {
        let of = |(&purpose, position)| {
            if let PortRole::Released { input } = purpose { Some((input, position)) } else { None }
        };
        FxHashMap::<usize, usize>::from_iter(
            outline.purposes.iter().flat_map(|[inputs, _]| inputs).zip(0..).filter_map(of),
        )
    });
    for (&port, &added) in &released[1] {
        partners[added] = partners[port].and_then(|partner| released[0].get(&partner).copied());
    }
}

pub(crate) struct Pairing {
    /// For each input of the impl, its partner's position in the spec.
    pub inputs: Vec<Option<usize>>,
    /// The position of each compared output in the spec and in the impl, in the spec's order.
    pub outputs: Vec<[usize; 2]>,
    pub bads: Vec<[usize; 2]>,
}

/// Both designs' ports of one kind: inputs, outputs or bad states.
struct Sides<'a> {
    kind: &'a str,
    outlines: &'a [Outline<'a>; 2],
    ports: [Vec<&'a Port>; 2],
    options: &'a Options,
}

pub(crate) fn pair(outlines: &[Outline; 2], options: &Options, warnings: &mut Vec<String>) -> Result<Pairing, Error> {
    let outputs =
        pair_outputs("output", outlines, outlines.each_ref().map(|outline| &outline.outputs[..]), options, warnings)?;
    let bads = pair_outputs("bad state", outlines, outlines.each_ref().map(|outline| outline.bads), options, warnings)?;
    let names =
        || outlines.iter().flat_map(|outline| outline.outputs.iter().chain(outline.bads)).map(|port| &*port.name);
    for unused in options.ignore.iter().filter(|glob| !names().any(|name| pattern::matches(glob, name))) {
        warnings.push(format!("--ignore `{unused}` matches no output{}", suggestion(unused, names())));
    }
    let sides = Sides {
        kind: "input",
        outlines,
        ports: outlines.each_ref().map(|outline| outline.ports().iter().collect()),
        options,
    };
    let mut inputs = sides.partners(warnings)?;
    let alone = sides.unpaired(&inputs);
    for side in (0..2).filter(|&side| !alone[side].is_empty()) {
        warnings.push(format!(
            "only {} has {}",
            sides.path(side),
            with_nearest("input", &alone[side], &alone[1 - side])
        ));
    }
    pair_added(outlines, &outputs, &mut inputs);
    Ok(Pairing { inputs, outputs, bads })
}

/// Lists `names` for a message, each with the most similar name among `others`.
pub(crate) fn with_nearest(kind: &str, names: &[&str], others: &[&str]) -> String {
    listed_with(kind, names, |name| {
        nearest(name, others.iter().copied()).map_or(String::new(), |other| format!(" (nearest: `{other}`)"))
    })
}

fn pair_outputs(
    kind: &str,
    outlines: &[Outline; 2],
    all: [&[Port]; 2],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<[usize; 2]>, Error> {
    let is_ignored = |name: &str| options.ignore.iter().any(|glob| pattern::matches(glob, name));
    // An output that is listed twice counts once, unless its position matters.
    let by_name = options.matching != Some(Matching::Position);
    let distinct = all.map(|ports| {
        let mut seen = FxHashSet::default();
        (0..ports.len())
            .filter(|&position| !by_name || seen.insert((&ports[position].name, ports[position].lit)))
            .collect::<Vec<_>>()
    });
    let ports = [0, 1].map(|side| distinct[side].iter().map(|&position| &all[side][position]).collect());
    let sides = Sides { kind, outlines, ports, options };
    let partners = sides.partners(warnings)?;
    let mut alone = sides.unpaired(&partners);
    alone.iter_mut().for_each(|names| names.retain(|name| !is_ignored(name)));
    for (side, names) in alone.iter_mut().enumerate().filter(|_| kind == "output") {
        let spare = Vec::from_iter(names.extract_if(.., |name| outlines[side].is_spare(name, &outlines[1 - side])));
        let warning =
            || format!("only {} has {}, wired to another and not compared", sides.path(side), listed("inout", &spare));
        warnings.extend((!spare.is_empty()).then(warning));
    }
    if let Some(side) = alone.iter().position(|names| !names.is_empty()) {
        let [has, lacks] = [side, 1 - side].map(|side| sides.path(side));
        let others = match &alone[1 - side][..] {
            [] => "; --ignore leaves outputs out".into(),
            others => format!(
                ", and only {lacks} has {}; if only the names differ, try --map or --match position",
                listed(kind, others)
            ),
        };
        return mismatch(format!(
            "{has} has {}, which {lacks} lacks{others}",
            with_nearest(kind, &alone[side], &alone[1 - side])
        ));
    }
    let paired = partners
        .into_iter()
        .zip(&distinct[1])
        .filter_map(|(partner, &position)| Some([distinct[0][partner?], position]));
    // The report names an output as the spec does, so `--ignore` drops a pair only by the spec's name for it.
    let mut pairs: Vec<[usize; 2]> = paired.filter(|pair| !is_ignored(&all[0][pair[0]].name)).collect();
    pairs.sort_unstable();
    Ok(pairs)
}

impl<'a> Sides<'a> {
    fn path(&self, side: usize) -> std::path::Display<'a> {
        self.outlines[side].path.display()
    }

    fn names(&self, side: usize) -> Vec<&'a str> {
        self.ports[side].iter().map(|port| &*port.name).collect()
    }

    /// For each port of the impl, its partner's position in the spec.
    fn partners(&self, warnings: &mut Vec<String>) -> Result<Vec<Option<usize>>, Error> {
        let Sides { kind, ports, options: Options { matching, renames, .. }, .. } = self;
        let named = ports.each_ref().map(|ports| ports.iter().any(|port| port.named_in_file));
        if *matching == Some(Matching::Position) || named == [false; 2] {
            return Ok((0..ports[1].len()).map(|position| (position < ports[0].len()).then_some(position)).collect());
        }
        if let Some(side) = (0..2).find(|&side| !named[side] && !ports[side].is_empty() && matching.is_none()) {
            return mismatch(format!(
                "{} does not name its {kind}s; pair them in order with --match position",
                self.path(side)
            ));
        }
        let names = [0, 1].map(|side| self.names(side));
        for (side, names) in names.iter().enumerate() {
            let mut seen = FxHashSet::default();
            if let Some(name) = names.iter().find(|name| !seen.insert(**name)) {
                return mismatch(format!("{} has two {kind}s named `{name}`; try --match position", self.path(side)));
            }
        }
        let is_loose = self.outlines.iter().any(|outline| outline.purposes.is_some());
        let partners = renames::partners([&names[0], &names[1]], renames, is_loose).or_else(mismatch)?;
        let pairs =
            partners.iter().zip(&names[1]).filter_map(|(partner, &impl_name)| Some((names[0][(*partner)?], impl_name)));
        let mut respelt =
            pairs.filter(|&(spec, impl_name)| spec != impl_name && renames::renamed(renames, spec).is_none());
        if let Some((spec, impl_name)) = respelt.next() {
            let more = Some(respelt.count())
                .filter(|&count| count > 0)
                .map_or(String::new(), |count| format!(", and {count} more alike"));
            warnings.push(format!("{kind} `{spec}` is paired with `{impl_name}`{more}"));
        }
        Ok(partners)
    }

    fn unpaired(&self, partners: &[Option<usize>]) -> [Vec<&'a str>; 2] {
        unpaired([&self.names(0), &self.names(1)], partners)
    }
}

/// The names on each side that have no partner.
pub(crate) fn unpaired<'a>(names: [&[&'a str]; 2], partners: &[Option<usize>]) -> [Vec<&'a str>; 2] {
    let mut paired = [vec![false; names[0].len()], partners.iter().map(Option::is_some).collect()];
    partners.iter().flatten().for_each(|&position| paired[0][position] = true);
    [0, 1].map(|side| {
        names[side].iter().zip(&paired[side]).filter(|(_, paired)| !**paired).map(|(name, _)| *name).collect()
    })
}
