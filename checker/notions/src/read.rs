//! Reads the files of two designs into netlists. Ports and black boxes are paired on the way, since they fix the cone
//! of influence of what is compared, and the clocks in that cone decide between the cycle model and the step model.

use std::borrow::Cow;
use std::path::Path;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{
    Array, Circuit, Edge, Elaborator, Handover, Library, Modelling, PortRole, Request, Rules, Schematic, Terminal,
    Texts, Verilog, Words,
};
use lockstep_netlist::{Diagnostic, Lit, Netlist, Node, Port, Source};
use rustc_hash::FxHashSet;

use crate::boxes::{self, BoxPairing};
use crate::elaborate::Omitter;
use crate::error::mismatch;
use crate::expression::Scope;
use crate::files::Files;
use crate::interface::Interface;
use crate::naming::Directory;
use crate::pairing::{self, Outline, Pairing};
use crate::timing::{self, Clocked};
use crate::{
    Assumption, Attachment, Bench, Design, Error, Options, Problem, Rename, Role, Side, Signal, SourceAssumptions,
    arrays, elaborate, pattern,
};

/// A design while it is read. Verilog and Yosys JSON are held in `V`, first a `Circuit` and then a `Schematic`; any
/// other format is a netlist from the start.
enum Form<V> {
    Verilog(V),
    Plain(Box<Netlist>),
}

impl<V> Form<V> {
    fn verilog(&self) -> Option<&V> {
        if let Form::Verilog(verilog) = self { Some(verilog) } else { None }
    }
}

impl Form<Schematic<'_>> {
    fn clocked<'a>(&'a self, path: &'a Path, inputs: &'a [String]) -> Clocked<'a> {
        let (clock, has_implicit_clock) = match self {
            Form::Verilog(schematic) => (schematic.likely_clock(), false),
            Form::Plain(netlist) => {
                let edge = |lit: Lit| {
                    Some(Edge { input: netlist.aig.input_position(lit.node())?, is_falling: lit.is_inverted() })
                };
                (netlist.clock.and_then(edge), !netlist.flops.is_empty())
            }
        };
        Clocked { path, inputs, schematic: self.verilog(), clock, has_implicit_clock }
    }
}

/// Applies `step` to the spec and then to the impl, and stops at the first error.
fn both<T, U>(pair: [T; 2], mut step: impl FnMut(Side, T) -> Result<U, Error>) -> Result<[U; 2], Error> {
    let [spec, implementation] = pair;
    Ok([step(Side::Spec, spec)?, step(Side::Impl, implementation)?])
}

impl Problem {
    /// A structural design as one Verilog text that can be simulated, with `prefix` before the name of each module. It
    /// is `None` for any other design, and for one that `Model::reprint` cannot print.
    pub fn reprint(&self, side: Side, prefix: &str) -> Option<String> {
        let design = &self.designs[side as usize];
        let model = design.model.as_ref().filter(|model| model.is_reprintable())?;
        let files = Files { side, main: &design.source, attachments: &self.reading.attachments };
        model.reprint(&files.texts(&self.options, self.reading.rules).ok()??, prefix)
    }
}

fn outline<'a>(source: &'a Source, form: &'a Form<Circuit>) -> Outline<'a> {
    let port = |(position, terminal): (usize, &Terminal)| Port {
        name: terminal.name.to_string(),
        named_in_file: true,
        lit: Node::new(position).lit(),
    };
    let ports = |terminals: &[Terminal]| terminals.iter().enumerate().map(port).collect::<Cow<[Port]>>();
    let purposes =
        |terminals: &[Terminal]| Vec::<PortRole>::from_iter(terminals.iter().map(|terminal| terminal.purpose));
    let (inputs, outputs, bads) = match form {
        Form::Verilog(circuit) => (ports(&circuit.inputs), ports(&circuit.outputs), &[][..]),
        Form::Plain(netlist) => (Cow::from(&netlist.inputs), Cow::from(&netlist.outputs), &netlist.bads[..]),
    };
    let purposes = form.verilog().map(|circuit| [&circuit.inputs[..], &circuit.outputs].map(purposes));
    Outline { path: &source.path, inputs, outputs, bads, purposes }
}

/// Reads a design in a format that has no hierarchy to keep. A BLIF file may use cells of the library.
pub(crate) fn plain(source: &Source, top: Option<&str>, library: &Library) -> Result<Netlist, Diagnostic> {
    source.parse_with(top, &|name| library.blif_model(name))
}

/// What the structural reader makes of a design.
enum Structure<'a> {
    Flat(Box<Circuit<'a>>),
    /// The design needs Yosys. The diagnostic points at the first construct that the structural reader cannot take.
    Rtl(Box<(Handover<'a>, Diagnostic)>),
    /// The design is not Verilog, or its elaborated form is among the attachments already.
    Other,
}

/// Two designs as circuits, and what reading them has settled.
pub(crate) struct Read {
    pub designs: [Design; 2],
    pub attachments: Vec<Attachment>,
    pub interface: Interface,
    /// The instance name and the module name of each pair of black boxes, and of memories that are treated like them.
    pub boxes: Vec<[String; 2]>,
    pub arrays: Vec<arrays::Declared>,
    /// The reason why the designs need the step model, or `None` if a step is a whole clock cycle.
    pub steps: Option<String>,
    pub warnings: Vec<String>,
}

/// Reads the designs. An assertion or assumption that keeps a design from being read is left out with a warning.
pub(crate) fn read(
    sources: [Source; 2],
    attachments: Vec<Attachment>,
    options: &Options,
    rules: Rules,
    elaborator: Option<&dyn Elaborator>,
) -> Result<Read, Error> {
    let mut omitter = Omitter::new(options);
    loop {
        match read_once(&sources, attachments.clone(), options, (rules, elaborator), &mut omitter) {
            Err(Error::File(fault)) if omitter.omit_more(&fault) => {}
            read => return read,
        }
    }
}

fn read_once(
    sources: &[Source; 2],
    mut attachments: Vec<Attachment>,
    options: &Options,
    (rules, elaborator): (Rules, Option<&dyn Elaborator>),
    Omitter { omissions, lines }: &mut Omitter,
) -> Result<Read, Error> {
    let given = attachments.clone();
    let files = [Side::Spec, Side::Impl].map(|side| Files { side, main: &sources[side as usize], attachments: &given });
    let library_texts = Texts::plain(&Vec::from_iter(files[0].having(Role::Library)), rules)?;
    let library = Library::parse(&library_texts)?;
    let is_box = |name: &str| options.blackboxes.iter().any(|glob| pattern::matches(glob, name));
    let earlier = files.map(|design_files| design_files.having(Role::Elaborated(design_files.side)).next());
    let texts = both(files, |_, design_files| design_files.texts(options, rules))?;
    let parsed = both(texts.each_ref(), |_, texts| Ok(texts.as_ref().map(Verilog::parse).transpose()?))?;
    let mut warnings = Vec::from_iter(parsed.iter().flatten().flat_map(Verilog::mismatches));
    warnings.extend(parsed.iter().flatten().filter_map(|verilog| verilog.shadowed_module_warning(&library)));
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
        let request = Request { top, parameters: options.parameters_of(side), is_box: &is_box, frontend, omissions };
        let handover = Handover::new(verilog, &library, &request)?;
        parameters[side as usize] = Some(handover.parameters.clone());
        lines.extend(handover.assertion_lines());
        Ok(Structure::Rtl(Box::new((handover, cause))))
    })?;
    elaborate::check_parameters(options, parameters)?;

    let handovers =
        structures.each_ref().map(|structure| if let Structure::Rtl(rtl) = structure { Some(&**rtl) } else { None });
    let answers = elaborator.map(|elaborator| elaborate::run(elaborator, handovers)).transpose()?.unwrap_or_default();
    let jsons = both(answers, |side, answer| {
        let design_files = files[side as usize];
        let Some(((handover, _), answer)) = handovers[side as usize].zip(answer) else {
            return Ok(earlier[side as usize].or(Some(design_files.main).filter(|main| main.is_yosys_json())).cloned());
        };
        attachments
            .extend(answer.data.iter().map(|source| Attachment { role: Role::Original(side), source: source.clone() }));
        let elaborated =
            handover.answer(&answer, Files { attachments: &attachments, ..design_files }.digest(options))?;
        warnings.extend(elaborated.warnings);
        attachments.push(Attachment { role: Role::Elaborated(side), source: elaborated.json.clone() });
        Ok(Some(elaborated.json))
    })?;
    let words = both(jsons, |side, json| {
        let design_files = files[side as usize];
        let words = json.map(|json| Words::parse(&json, design_files.verilog().collect())).transpose()?;
        if words
            .as_ref()
            .filter(|_| earlier[side as usize].is_some())
            .is_some_and(|words| words.digest() != design_files.digest(options))
        {
            return mismatch(format!(
                "{} and the options are not what Yosys has elaborated",
                design_files.main.path.display()
            ));
        }
        Ok(words)
    })?;
    let has_checks = options.source_assertions || options.source_assumptions != SourceAssumptions::None;
    let flatten = |side: Side, is_array: &dyn Fn(&str, &Array) -> bool| {
        let words = words[side as usize].as_ref().expect("only a word-level design is flattened here");
        let modelling = Modelling { has_checks, is_array };
        Ok::<_, Error>(Circuit::of_words(words, words.top(options.top_of(side))?, &library, &is_box, modelling)?)
    };
    let mut forms = both(structures, |side, structure| match structure {
        Structure::Flat(circuit) => Ok(Form::Verilog(*circuit)),
        _ if words.iter().all(Option::is_some) => {
            let mentions = options.mentions(side);
            let is_named = |memory: &str| {
                mentions
                    .iter()
                    .any(|(name, _)| name.replace('.', "/").starts_with(&format!("{}[", memory.replace('.', "/"))))
            };
            flatten(side, &|name, shape| options.suits_array(shape) && !is_named(name)).map(Form::Verilog)
        }
        _ if words[side as usize].is_some() => flatten(side, &|_, _| false).map(Form::Verilog),
        _ => Ok(Form::Plain(Box::new(plain(&sources[side as usize], options.top_of(side), &library)?))),
    })?;
    let arrays = match &forms {
        [Form::Verilog(spec), Form::Verilog(implementation)] => arrays::pair([spec, implementation], options),
        _ => Vec::new(),
    };
    for (side, form) in [Side::Spec, Side::Impl].into_iter().zip(&mut forms) {
        let is_paired = |name: &str| arrays.iter().any(|pair| pair[side as usize].0 == name);
        if form.verilog().is_some_and(|circuit| {
            circuit.boxes.iter().any(|memory| memory.array.is_some() && !is_paired(&memory.name))
        }) {
            *form = Form::Verilog(flatten(side, &|name, _| is_paired(name))?);
        }
    }
    if !arrays.is_empty() {
        let renamed = arrays.iter().filter(|[spec, implementation]| spec.0 != implementation.0);
        let renames = renamed
            .map(|[spec, implementation]| Rename { spec: spec.0.clone(), implementation: implementation.0.clone() });
        let renames = renames.chain(options.renames.iter().cloned()).collect();
        // Arrays need the cycle model. They also keep logic that nothing reads, which may not be fit to be modelled.
        match pair_and_lower(
            forms,
            sources,
            &Options { renames, ..options.clone() },
            attachments.clone(),
            warnings.clone(),
        ) {
            Ok(read) if read.steps.is_none() => return Ok(Read { arrays, ..read }),
            _ => forms = both([(); 2], |side, ()| flatten(side, &|_, _| false).map(Form::Verilog))?,
        }
    }
    pair_and_lower(forms, sources, options, attachments, warnings)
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
    let counts = outlines.each_ref().map(|outline| [outline.inputs.len(), outline.outputs.len()]);
    let mut wanted = [Side::Spec, Side::Impl].map(|side| {
        let directory = match &forms[side as usize] {
            Form::Verilog(circuit) => Directory::Circuit(circuit),
            Form::Plain(netlist) => Directory::Netlist(netlist),
        };
        options.wanted(side, &directory, &outlines[side as usize])
    });
    let input_names = outlines.map(|outline| outline.inputs.iter().map(|port| port.name.clone()).collect::<Vec<_>>());
    let paths = sources.each_ref().map(|source| &*source.path);
    let boxes = pair_boxes(&mut forms, paths, options, warnings)?;

    let forms = both(forms, |side, form| match form {
        Form::Verilog(circuit) => observe(side, circuit, &ports, &wanted[side as usize].bits).map(Form::Verilog),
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
        design.probe(std::mem::take(&mut wanted[side as usize]), !options.statements.is_empty());
        Ok(design)
    })?;
    let interface = Interface::between(&designs, &ports, &boxes, counts, &timings)?;
    let from_readers = designs.iter().flat_map(|design| &design.netlist.warnings).map(ToString::to_string);
    let mut seen = FxHashSet::default();
    let warnings =
        earlier.into_iter().chain(from_readers).chain(later).filter(|warning| seen.insert(warning.clone())).collect();
    Ok(Read { designs, attachments, interface, boxes: boxes.names, arrays: Vec::new(), steps, warnings })
}

/// For each design, the inputs that an assumption holds at one value from cycle 0 on, with those values. Those of
/// `--assume` count only if there are no opening cycles.
fn pinned_inputs(options: &Options, names: &[Vec<String>; 2], ports: &Pairing) -> [Vec<(usize, bool)>; 2] {
    // An input that only the impl has is numbered after the spec's.
    let resolve =
        |name: &str| names.iter().flatten().position(|input| input == name).map(Signal::Input).ok_or_else(String::new);
    let scope = Scope { bit: &resolve, bus: &|_| None, designs: &[], latency: 0, period: 1 };
    let assumptions = options.assumptions.iter().filter(|_| options.opening() == 0).chain(&options.always);
    let pins = Vec::from_iter(
        assumptions.filter_map(|text| Assumption::lenient(text, &scope, &mut Bench::default()).ok()?.as_pin()),
    );
    let value = |position: usize| pins.iter().find(|&&(pinned, _)| pinned == position).map(|&(_, value)| value);
    let impl_positions =
        ports.inputs.iter().enumerate().map(|(input, partner)| (input, partner.unwrap_or(names[0].len() + input)));
    let spec_pins = (0..names[0].len()).filter_map(|input| Some((input, value(input)?)));
    [spec_pins.collect(), impl_positions.filter_map(|(input, position)| Some((input, value(position)?))).collect()]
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
            .filter(|black_box| !black_box.is_memory)
            .map(|black_box| &*black_box.module)
    };
    for unused in options.blackboxes.iter().filter(|glob| !kinds().any(|kind| pattern::matches(glob, kind))) {
        let hint = suggestion(unused, kinds());
        warnings.push(format!("--blackbox `{unused}` matches no module or cell that is used{hint}"));
    }
    let ([spec, implementation], [no_spec, no_impl]) = (forms, &mut [Vec::new(), Vec::new()]);
    let all = [(spec, no_spec), (implementation, no_impl)]
        .map(|(form, none)| if let Form::Verilog(circuit) = form { &mut circuit.boxes } else { none });
    boxes::pair(all, paths, options, warnings)
}

/// Reduces a circuit to the cone of influence of the compared outputs and of the signals that assumptions, constraints
/// and properties name.
fn observe<'a>(side: Side, circuit: Circuit<'a>, ports: &Pairing, names: &[String]) -> Result<Schematic<'a>, Error> {
    let mut wanted = vec![false; circuit.outputs.len()];
    ports.outputs.iter().for_each(|pair| wanted[pair[side as usize]] = true);

    Ok(Schematic::new(circuit, &wanted, &Vec::from_iter(names.iter().map(String::as_str)))?)
}
