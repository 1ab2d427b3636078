//! From files to two netlists. Ports and boxes are paired on the way, since they tell which logic is observed, and
//! that in turn whether a step can be a cycle.

use std::borrow::Cow;
use std::path::Path;

use lockstep_gates::names::suggestion;
use lockstep_gates::{Circuit, Edge, Library, Schematic, Terminal, Texts, Verilog};
use lockstep_netlist::{Lit, Netlist, Node, Port, Source};

use crate::boxes::{self, BoxPairing};
use crate::interface::Interface;
use crate::pairing::{self, Outline, Pairing};
use crate::problem::mismatch;
use crate::timing::{self, Clocked};
use crate::{Attachment, Design, Error, Options, Problem, Role, Side, pattern};

/// A design that is Verilog goes through several forms, and any other is a netlist from the start.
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

fn texts<'a>(side: Side, source: &'a Source, attachments: &'a [Attachment]) -> Result<Option<Texts<'a>>, Error> {
    let parts = attachments.iter().filter(|own| own.role == Role::Part(side)).map(|own| &own.source);
    let files: Vec<&Source> = [source].into_iter().chain(parts).collect();
    let included = attachments.iter().filter_map(|own| match &own.role {
        Role::Included(owner, name) if *owner == side => Some((&**name, &own.source)),
        _ => None,
    });
    match (source.is_verilog(), files.len()) {
        (true, _) => Ok(Some(Texts::new(&files, &included.collect::<Vec<_>>())?)),
        (false, 1) => Ok(None),
        (false, _) => mismatch(format!("{} is not Verilog, so it cannot have further files", source.path.display())),
    }
}

impl Problem {
    /// A Verilog design as one text that can be simulated, with this before the name of each module.
    pub fn reprint(&self, side: Side, prefix: &str) -> Option<String> {
        let design = &self.designs[side as usize];
        design.model.as_ref()?.reprint(
            &texts(side, &design.source, &self.reading.attachments).ok()??,
            &self.options.defines,
            prefix,
        )
    }
}

fn outline<'a>(source: &'a Source, form: &'a Form<Circuit>) -> Outline<'a> {
    let port = |(position, own): (usize, &Terminal)| Port {
        name: own.name.to_string(),
        named_in_file: true,
        lit: Node::new(position).lit(),
    };
    let ports = |terminals: &[Terminal]| terminals.iter().enumerate().map(port).collect::<Cow<[Port]>>();
    let (inputs, outputs, bads) = match form {
        Form::Verilog(circuit) => (ports(&circuit.inputs), ports(&circuit.outputs), &[][..]),
        Form::Plain(netlist) => (Cow::from(&netlist.inputs), Cow::from(&netlist.outputs), &netlist.bads[..]),
    };
    Outline { path: &source.path, inputs, outputs, bads, is_verilog: form.verilog().is_some() }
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
    attachments: Vec<Attachment>,
    options: &Options,
    _rules: lockstep_gates::Rules,
    _elaborator: Option<&dyn lockstep_gates::Elaborator>,
) -> Result<Read, Error> {
    let (mut later, kept_attachments) = (Vec::new(), attachments.clone());
    let (warnings, attachments) = (&mut later, &attachments[..]);
    let texts = both(sources.each_ref(), |side, source| texts(side, source, attachments))?;
    let libraries: Vec<&Source> =
        attachments.iter().filter(|own| own.role == Role::Library).map(|own| &own.source).collect();
    let library_texts = Texts::new(&libraries, &[])?;
    let library = Library::parse(&library_texts)?;
    let parsed = both(texts.each_ref(), |_, texts| {
        Ok(texts.as_ref().map(|texts| Verilog::parse(texts, &options.defines)).transpose()?)
    })?;
    let mut forms = both(sources.each_ref(), |side, source| match &parsed[side as usize] {
        Some(verilog) => flatten(side, verilog, parsed[side.other() as usize].as_ref(), &library, options),
        None => Ok(Form::Plain(Box::new(source.parse(options.top_of(side))?))),
    })?;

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
    let lowered = both(forms, |side, form| match form {
        Form::Verilog(schematic) => {
            Ok(schematic.lower(timings[side as usize].clone()).map(|(netlist, model)| (netlist, Some(model)))?)
        }
        Form::Plain(netlist) => Ok((*netlist, None)),
    })?;
    let designs = both(lowered, |side, (netlist, model)| {
        let mut design = Design::new(sources[side as usize].clone(), netlist, model);
        design.probe(&options.probed_names(side), !options.statements.is_empty());
        Ok(design)
    })?;
    let interface = Interface::between(&designs, &ports, &boxes, counts, &timings)?;
    let own = designs.iter().flat_map(|design| &design.netlist.warnings).map(ToString::to_string);
    let warnings = own.chain(later).collect();
    Ok(Read { designs, attachments: kept_attachments, interface, boxes: boxes.names, steps, warnings })
}

/// The other design may tell which module is the top.
fn flatten<'a>(
    side: Side,
    verilog: &'a Verilog<'a>,
    other: Option<&Verilog>,
    library: &Library,
    options: &Options,
) -> Result<Form<Circuit<'a>>, Error> {
    let top = verilog.top(options.top_of(side), other)?;
    let is_box = |name: &str| options.blackboxes.iter().any(|own| pattern::matches(own, name));
    match Circuit::flatten(verilog, top, library, &is_box) {
        Ok(circuit) => Ok(Form::Verilog(circuit)),
        Err(error) if error.is_behavioural => Err(Error::Behavioural {
            side,
            top: top.into(),
            marked_boxes: verilog.marked_boxes().map(String::from).collect(),
            cause: Box::new(error.diagnostic),
        }),
        Err(error) => Err(error.diagnostic.into()),
    }
}

fn pair_boxes(
    forms: &mut [Form<Circuit>; 2],
    paths: [&Path; 2],
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<BoxPairing, Error> {
    let kinds = || forms.iter().filter_map(Form::verilog).flat_map(|circuit| &circuit.boxes).map(|own| &*own.module);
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
