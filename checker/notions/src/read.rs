//! From files to two netlists. Ports and boxes are paired on the way, since they tell which logic is observed, and
//! that in turn whether a step can be a cycle.

use std::borrow::Cow;
use std::path::Path;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{
    Circuit, Edge, Elaborator, Handover, Library, Purpose, Request, Rules, Schematic, Terminal, Texts, Verilog, Words,
};
use lockstep_netlist::{Diagnostic, Lit, Netlist, Node, Port, Source};
use rustc_hash::FxHashSet;

use crate::boxes::{self, BoxPairing};
use crate::files::Files;
use crate::interface::Interface;
use crate::pairing::{self, Outline, Pairing};
use crate::problem::mismatch;
use crate::timing::{self, Clocked};
use crate::{Assumption, Attachment, Design, Error, Options, Problem, Role, Side, Signal, elaborate, pattern};

/// A design that is Verilog or words goes through several forms, and any other is a netlist from the start.
enum Form<V> {
    Verilog(V),
    Plain(Box<Netlist>),
}

impl<V> Form<V> {
    fn verilog(&self) -> Option<&V> {
        if let Form::Verilog(own) = self { Some(own) } else { None }
    }
}

impl Form<Schematic<'_>> {
    fn clocked<'a>(&'a self, path: &'a Path, inputs: &'a [String]) -> Clocked<'a> {
        let (clock, has_own_steps) = match self {
            Form::Verilog(schematic) => (schematic.likely_clock(), false),
            Form::Plain(netlist) => {
                let edge = |lit: Lit| {
                    Some(Edge { input: netlist.aig.input_position(lit.node())?, is_falling: lit.is_inverted() })
                };
                (netlist.clock.and_then(edge), !netlist.flops.is_empty())
            }
        };
        Clocked { path, inputs, schematic: self.verilog(), clock, has_own_steps }
    }
}

/// For the spec and then for the impl.
fn both<T, U>(pair: [T; 2], mut step: impl FnMut(Side, T) -> Result<U, Error>) -> Result<[U; 2], Error> {
    let [spec, implementation] = pair;
    Ok([step(Side::Spec, spec)?, step(Side::Impl, implementation)?])
}

impl Problem {
    /// A structural design as one text that can be simulated, with this before the name of each module.
    pub fn reprint(&self, side: Side, prefix: &str) -> Option<String> {
        let design = &self.designs[side as usize];
        let model = design.model.as_ref().filter(|model| model.is_reprintable())?;
        let files = Files { side, main: &design.source, attachments: &self.reading.attachments };
        model.reprint(&files.texts(&self.options, self.reading.rules).ok()??, prefix)
    }
}

fn outline<'a>(source: &'a Source, form: &'a Form<Circuit>) -> Outline<'a> {
    let port = |(position, own): (usize, &Terminal)| Port {
        name: own.name.to_string(),
        named_in_file: true,
        lit: Node::new(position).lit(),
    };
    let ports = |terminals: &[Terminal]| terminals.iter().enumerate().map(port).collect::<Cow<[Port]>>();
    let purposes = |terminals: &[Terminal]| Vec::<Purpose>::from_iter(terminals.iter().map(|own| own.purpose));
    let (inputs, outputs, bads) = match form {
        Form::Verilog(circuit) => (ports(&circuit.inputs), ports(&circuit.outputs), &[][..]),
        Form::Plain(netlist) => (Cow::from(&netlist.inputs), Cow::from(&netlist.outputs), &netlist.bads[..]),
    };
    let purposes = form.verilog().map(|circuit| [&circuit.inputs[..], &circuit.outputs].map(purposes));
    Outline { path: &source.path, inputs, outputs, bads, purposes }
}

/// A netlist in one of the formats that have no hierarchy to keep. BLIF may use cells.
pub(crate) fn plain(source: &Source, top: Option<&str>, library: &Library) -> Result<Netlist, Diagnostic> {
    source.parse_with(top, &|name| library.blif_model(name))
}

/// What the structural reader makes of a design.
enum Structure<'a> {
    Flat(Box<Circuit<'a>>),
    /// With the first thing in it that takes Yosys.
    Rtl(Box<(Handover<'a>, Diagnostic)>),
    /// It is not Verilog, or has been elaborated before.
    Other,
}

/// Two designs as circuits, and what reading them has settled.
pub(crate) struct Read {
    pub designs: [Design; 2],
    pub attachments: Vec<Attachment>,
    pub interface: Interface,
    /// The instance and the kind of each pair of boxes.
    pub boxes: Vec<[String; 2]>,
    /// Why a step is not a whole cycle, if it is not.
    pub steps: Option<String>,
    pub warnings: Vec<String>,
}

pub(crate) fn read(
    sources: [Source; 2],
    mut attachments: Vec<Attachment>,
    options: &Options,
    rules: Rules,
    elaborator: Option<&dyn Elaborator>,
) -> Result<Read, Error> {
    let given = attachments.clone();
    let files = [Side::Spec, Side::Impl].map(|side| Files { side, main: &sources[side as usize], attachments: &given });
    let library_texts = Texts::plain(&Vec::from_iter(files[0].having(Role::Library)), rules)?;
    let library = Library::parse(&library_texts)?;
    let is_box = |name: &str| options.blackboxes.iter().any(|own| pattern::matches(own, name));
    let earlier = files.map(|own| own.having(Role::Elaborated(own.side)).next());
    let texts = both(files, |_, own| own.texts(options, rules))?;
    let parsed = both(texts.each_ref(), |_, texts| Ok(texts.as_ref().map(Verilog::parse).transpose()?))?;
    let mut warnings = Vec::from_iter(parsed.iter().flatten().flat_map(Verilog::mismatches));
    warnings.extend(parsed.iter().flatten().filter_map(|verilog| verilog.overruled(&library)));
    let mut parameters = earlier.map(|json| json.is_none().then(Vec::new));
    let structures = both(parsed.each_ref(), |side, verilog| {
        let Some(verilog) = verilog.as_ref().filter(|_| earlier[side as usize].is_none()) else {
            return Ok(Structure::Other);
        };
        let top = verilog.top(options.top_of(side), parsed[side.other() as usize].as_ref())?;
        let cause = match Circuit::flatten(verilog, top, &library, &is_box) {
            Ok(circuit) => {
                parameters[side as usize] = Some(verilog.parameters(top));
                return Ok(Structure::Flat(Box::new(circuit)));
            }
            Err(error) if error.is_behavioural => error.diagnostic,
            Err(error) => return Err(error.diagnostic.into()),
        };
        let Some(elaborator) = elaborator else { return Err(Error::Behavioural { side, cause: Box::new(cause) }) };
        let frontend = elaborator.frontend().map_err(|why| elaborate::unavailable(&cause, &why))?;
        let request = Request { top, parameters: options.parameters_of(side), is_box: &is_box, frontend };
        let handover = Handover::new(verilog, &library, &request)?;
        parameters[side as usize] = Some(handover.parameters.clone());
        Ok(Structure::Rtl(Box::new((handover, cause))))
    })?;
    elaborate::check_parameters(options, parameters)?;

    let handovers = structures.each_ref().map(|own| if let Structure::Rtl(own) = own { Some(&**own) } else { None });
    let answers = elaborator.map(|own| elaborate::run(own, handovers)).transpose()?.unwrap_or_default();
    let jsons = both(answers, |side, answer| {
        let own = files[side as usize];
        let Some(((handover, _), answer)) = handovers[side as usize].zip(answer) else {
            return Ok(earlier[side as usize].or(Some(own.main).filter(|main| main.is_yosys_json())).cloned());
        };
        attachments
            .extend(answer.data.iter().map(|source| Attachment { role: Role::Original(side), source: source.clone() }));
        let elaborated = handover.answer(&answer, Files { attachments: &attachments, ..own }.digest(options))?;
        warnings.extend(elaborated.warnings);
        attachments.push(Attachment { role: Role::Elaborated(side), source: elaborated.json.clone() });
        Ok(Some(elaborated.json))
    })?;
    let words = both(jsons, |side, json| {
        let own = files[side as usize];
        let words = json.map(|json| Words::parse(&json, own.verilog().collect())).transpose()?;
        if words
            .as_ref()
            .filter(|_| earlier[side as usize].is_some())
            .is_some_and(|words| words.digest() != own.digest(options))
        {
            return mismatch(format!("{} and the options are not what Yosys has elaborated", own.main.path.display()));
        }
        Ok(words)
    })?;
    let forms = both(structures, |side, structure| match (structure, &words[side as usize]) {
        (Structure::Flat(circuit), _) => Ok(Form::Verilog(*circuit)),
        (_, Some(words)) => {
            Ok(Form::Verilog(Circuit::of_words(words, words.top(options.top_of(side))?, &library, &is_box)?))
        }
        _ => Ok(Form::Plain(Box::new(plain(&sources[side as usize], options.top_of(side), &library)?))),
    })?;
    pair_and_lower(forms, &sources, options, attachments, warnings)
}

fn pair_and_lower(
    mut forms: [Form<Circuit>; 2],
    sources: &[Source; 2],
    options: &Options,
    attachments: Vec<Attachment>,
    earlier: Vec<String>,
) -> Result<Read, Error> {
    let mut later = Vec::new();
    let warnings = &mut later;
    let outlines = [0, 1].map(|side| outline(&sources[side], &forms[side]));
    let ports = pairing::pair(&outlines, options, warnings)?;
    let counts = outlines.each_ref().map(|own| [own.inputs.len(), own.outputs.len()]);
    let input_names = outlines.map(|own| own.inputs.iter().map(|port| port.name.clone()).collect::<Vec<_>>());
    let paths = sources.each_ref().map(|source| &*source.path);
    let boxes = pair_boxes(&mut forms, paths, options, warnings)?;

    let forms = both(forms, |side, form| match form {
        Form::Verilog(circuit) => observe(side, circuit, &ports, options).map(Form::Verilog),
        Form::Plain(netlist) => Ok(Form::Plain(netlist)),
    })?;
    let clocked = [0, 1].map(|side| forms[side].clocked(paths[side], &input_names[side]));
    let (timings, steps) = timing::choose(&clocked, &ports.inputs, options)?;
    let pinned = pinned_inputs(options, &input_names, &ports);
    let lowered = both(forms, |side, form| match form {
        Form::Verilog(schematic) => Ok(schematic
            .lower(timings[side as usize].clone(), &pinned[side as usize], side == Side::Spec)
            .map(|(netlist, model)| (netlist, Some(model)))?),
        Form::Plain(netlist) => Ok((*netlist, None)),
    })?;
    let designs = both(lowered, |side, (netlist, model)| {
        let mut design = Design::new(sources[side as usize].clone(), netlist, model);
        design.probe(&options.probed_names(side), !options.statements.is_empty());
        Ok(design)
    })?;
    let interface = Interface::between(&designs, &ports, &boxes, counts, &timings)?;
    let own = designs.iter().flat_map(|design| &design.netlist.warnings).map(ToString::to_string);
    let mut seen = FxHashSet::default();
    let warnings = earlier.into_iter().chain(own).chain(later).filter(|warning| seen.insert(warning.clone())).collect();
    Ok(Read { designs, attachments, interface, boxes: boxes.names, steps, warnings })
}

/// For each design, the inputs that an assumption holds at one value from cycle 0 on.
fn pinned_inputs(options: &Options, names: &[Vec<String>; 2], ports: &Pairing) -> [Vec<(usize, bool)>; 2] {
    // An input that only the impl has is numbered after the spec's.
    let resolve =
        |name: &str| names.iter().flatten().position(|own| own == name).map(Signal::Input).ok_or_else(String::new);
    let assumptions = options.assumptions.iter().filter(|_| options.opening() == 0);
    let pins = Vec::from_iter(assumptions.filter_map(|text| Assumption::with_names(text, &resolve).ok()?.as_pin()));
    let value = |position: usize| pins.iter().find(|&&(own, _)| own == position).map(|&(_, value)| value);
    let theirs =
        ports.inputs.iter().enumerate().map(|(input, partner)| (input, partner.unwrap_or(names[0].len() + input)));
    let ours = (0..names[0].len()).filter_map(|input| Some((input, value(input)?)));
    [ours.collect(), theirs.filter_map(|(input, position)| Some((input, value(position)?))).collect()]
}

fn pair_boxes(
    forms: &mut [Form<Circuit>; 2],
    paths: [&Path; 2],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<BoxPairing, Error> {
    let kinds = || {
        forms
            .iter()
            .filter_map(Form::verilog)
            .flat_map(|circuit| &circuit.boxes)
            .filter(|own| !own.is_memory)
            .map(|own| &*own.module)
    };
    for unused in options.blackboxes.iter().filter(|own| !kinds().any(|kind| pattern::matches(own, kind))) {
        let hint = suggestion(unused, kinds());
        warnings.push(format!("--blackbox `{unused}` matches no module or cell that is used{hint}"));
    }
    let ([spec, implementation], [no_spec, no_impl]) = (forms, &mut [Vec::new(), Vec::new()]);
    let all = [(spec, no_spec), (implementation, no_impl)]
        .map(|(form, none)| if let Form::Verilog(circuit) = form { &mut circuit.boxes } else { none });
    boxes::pair(all, paths, options, warnings)
}

/// Cuts a circuit down to what is compared, assumed or stated.
fn observe<'a>(side: Side, circuit: Circuit<'a>, ports: &Pairing, options: &Options) -> Result<Schematic<'a>, Error> {
    let mut wanted = vec![false; circuit.outputs.len()];
    ports.outputs.iter().for_each(|pair| wanted[pair[side as usize]] = true);
    let names = options.probed_names(side);
    Ok(Schematic::new(circuit, &wanted, &Vec::from_iter(names.iter().map(String::as_str)))?)
}
