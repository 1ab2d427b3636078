//! Turns source files into a problem, by way of its designs, inputs and outputs.

use std::sync::Arc;

use lockstep_hdl::{Elaborator, Library, Rules, Texts};
use lockstep_netlist::{Lit, Netlist, Port, Source};

use crate::error::mismatch;
use crate::expression::{differs_from_systemverilog, split_prefix};
use crate::read::{Read, plain, read};
use crate::saved::Saved;
use crate::{
    Attachment, Design, Error, Input, InputKind, Notion, Options, Output, Problem, Purpose, Reading, Rename, Side,
    arrays, latency, namesakes, streams, timing, twins,
};

const OLD_RULES: &str = "the spec has unknown values, and this result is from a release that took high impedance for \
    one of them and did not prove that the spec's start state hides nothing. Check the designs again";

/// How the files of a check become circuits.
#[derive(Default)]
pub struct Loader<'a> {
    pub rules: Rules,
    /// The tool that elaborates designs which are not structural Verilog. Without one, such a design is an error,
    /// unless its elaborated form is among the attachments.
    pub elaborator: Option<&'a dyn Elaborator>,
    /// The circuits from saved evidence. Each replaces its design once it is shown to have the same functions.
    pub saved: Option<Saved<'a>>,
}

struct Loaded {
    designs: Vec<Design>,
    inputs: Vec<Input>,
    outputs: Vec<Output>,
    reading: Reading,
    /// Whether a memory was read as an array, even one that nothing depends on.
    has_arrays: bool,
    warnings: Vec<String>,
}

impl Problem {
    /// Two sources make an equivalence check, and one is a model whose properties are to be proved.
    pub fn new(sources: Vec<Source>, attachments: Vec<Attachment>, options: Options) -> Result<Problem, Error> {
        Problem::load(sources, attachments, options, Loader::default())
    }

    pub fn load(
        mut sources: Vec<Source>,
        attachments: Vec<Attachment>,
        mut options: Options,
        loader: Loader,
    ) -> Result<Problem, Error> {
        options.statements.retain(|statement| statement.purpose != Purpose::Assertion);
        if !options.notion.is_about_runs() {
            (options.source_assumptions, options.source_assertions) = Default::default();
        }
        let is_plain = Options { ties: None, ..options.clone() } == Options::default() && attachments.is_empty();
        let Loaded { designs, inputs, outputs, reading, has_arrays, warnings } =
            match (sources.pop(), sources.pop(), sources.pop()) {
                (Some(implementation), Some(spec), None) => {
                    load([spec, implementation], attachments, &options, loader)?
                }
                (Some(model), None, _) if is_plain => load_model(model, loader)?,
                (Some(_), None, _) => return mismatch("a model's properties are proved as written, with no options"),
                _ => return mismatch("a problem has one design or two"),
            };
        // Options that have had no effect are dropped, so that they split no cache and burden no evidence.
        if designs.iter().all(|design| design.checks.is_empty()) {
            (options.source_assumptions, options.source_assertions) = Default::default();
        }
        options.memories = options.memories.filter(|_| has_arrays);
        let problem = Problem::assemble(
            designs.into_iter().map(Arc::new).collect(),
            inputs,
            outputs,
            Arc::new(reading),
            options,
        )?;
        Ok(Problem { warnings: [warnings, problem.flat_selects()].concat(), ..problem })
    }
}

fn load(
    sources: [Source; 2],
    attachments: Vec<Attachment>,
    options: &Options,
    Loader { rules, elaborator, saved }: Loader,
) -> Result<Loaded, Error> {
    let Read { mut designs, attachments, mut interface, boxes, arrays, steps, mut warnings } =
        read(sources, attachments, options, rules, elaborator)?;
    let has_hints = designs.iter().any(|design| design.model.is_some()) || !options.renames.is_empty();
    interface.namesakes = has_hints.then(|| namesakes::pair(designs.each_ref(), &options.renames));
    for unused in options.renames.iter().filter(|rename| !is_used(rename, &designs[0].netlist, &boxes)) {
        warnings.push(format!("--map: `{}` matches no port, black box or flop of the spec", unused.spec));
    }
    let is_bus = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_digit() || first == '\'')
            || designs.iter().any(|design| design.buses.contains_key(split_prefix(name).map_or(name, |(_, bare)| bare)))
    };
    for text in options.expressions().filter(|text| differs_from_systemverilog(text, &is_bus)) {
        warnings.push(format!(
            "`{text}` has only single bits, so `&&` and `||` bind like `&` and `|`, and 0 and 1 \
            have one bit. SystemVerilog would read it otherwise; brackets settle that"
        ));
    }
    let mut claims = None;
    if let Some(Saved { circuits, analysis, stop }) = saved {
        let (Ok([spec, implementation]), [_, reached]) = (<[Netlist; 2]>::try_from(circuits), &analysis.reached[..])
        else {
            return mismatch("the evidence of a check must have two saved circuits");
        };
        let positions = [
            designs[0].adopt(spec, false, options.notion, stop)?,
            designs[1].adopt(implementation, !reached.is_empty(), options.notion, stop)?,
        ];
        interface = interface.moved(&positions, designs.each_ref().map(|design| design.inputs.len()));
        claims = Some((analysis, stop));
    }
    for (side, design) in [Side::Spec, Side::Impl].into_iter().zip(&mut designs) {
        let path = design.source.path.display();
        warnings.extend(
            (!design.netlist.constraints.is_empty())
                .then(|| format!("{path} has constraints; runs that break them are not compared")),
        );
        let is_changed = design.unknown_inputs > 0 || options.most_latency() > 0;
        design.as_read = (is_changed || design.probes_flops || !design.probes.is_empty()).then(|| design.probed());
        let claim = claims.as_ref().map(|(analysis, stop)| (&analysis.reached[side as usize][..], *stop));
        warnings.extend(design.settle_unknowns(side, rules, claim)?);
        // `align` and `fsm` range over all states, so the flops that the step model adds lose their start values too.
        if options.notion.is_about_all_states() {
            design.fixed.end = design.fixed.start;
        }
    }
    let mut inputs = interface.share_inputs(&mut designs);
    timing::check_clocks(designs.each_ref(), &inputs)?;
    let mut outputs = interface.outputs(&designs);
    let mut namesakes = interface.namesakes.take();
    if let Some((analysis, _)) = claims {
        let named = namesakes.unwrap_or_else(|| namesakes::by_equal_names(&designs[0].netlist, &designs[1].netlist));
        namesakes = Some(analysis.namesakes(&designs, &named, options)?);
    }
    let twins = twins::pair(&designs, &inputs, &outputs, namesakes.as_deref().unwrap_or_default());
    designs[0]
        .unknowns
        .as_mut()
        .filter(|_| rules == Rules::Current)
        .into_iter()
        .for_each(|unknowns| unknowns.twins.clone_from(&twins));
    let toggles = inputs.iter().any(|input| input.kind == InputKind::Toggling);
    if steps.is_some() && !toggles && !options.resets.is_empty() && options.reset_clocks.is_empty() {
        warnings.push(
            "--reset counts steps here, in which no clock need have an edge; --clock NAME or --reset-clock NAME \
             makes one toggle"
                .into(),
        );
    }
    if options.most_latency() > 0 {
        let steps =
            Vec::from_iter(outputs.iter().map(|output| options.latency_of(output).saturating_mul(1 + toggles as u32)));
        let source = &designs[0].source;
        let can_float =
            rules == Rules::Current && (source.is_verilog() || source.is_file_list() || source.is_yosys_json());
        latency::delay_outputs(&mut designs[0], &mut outputs, &steps, can_float)?;
    }
    if let Some(why) = steps.as_ref().filter(|_| !options.streams.is_empty()) {
        return mismatch(format!("--stream needs all flops on one edge of one clock, but {why}"));
    }
    let streams = streams::connect(&mut designs, &mut inputs, &outputs, options)?;
    let (has_arrays, arrays) = (!arrays.is_empty(), arrays::connect(&arrays, &designs, &mut inputs, &outputs)?);
    let caveat = (rules == Rules::Format4 && designs[0].unknowns.is_some()).then_some(OLD_RULES);
    warnings.extend(caveat.map(String::from));
    let reading = Reading {
        attachments: Arc::new(attachments),
        rules,
        steps,
        boxes,
        caveat,
        namesakes,
        arrays,
        streams,
        ..Reading::default()
    };
    Ok(Loaded { designs: designs.into(), inputs, outputs, reading, has_arrays, warnings })
}

fn is_used(rename: &Rename, spec: &Netlist, boxes: &[[String; 2]]) -> bool {
    let ports = [&spec.inputs, &spec.outputs, &spec.flops].into_iter().flatten().map(|port| &port.name);
    ports.chain(boxes.iter().map(|[name, _]| name)).any(|name| rename.apply(name).is_some())
}

/// Loads the single model of `prove`. As in AIGER 1.9, its outputs count as bad states only if it declares none.
fn load_model(source: Source, Loader { rules, saved, .. }: Loader) -> Result<Loaded, Error> {
    if source.is_verilog() || source.is_file_list() || source.is_yosys_json() {
        return mismatch(format!(
            "{}: properties are proved on AIGER, BTOR2, BENCH or BLIF, not on Verilog or Yosys JSON",
            source.path.display()
        ));
    }
    let netlist = plain(&source, None, &Library::parse(&Texts::plain(&[], rules)?)?)?;
    let warnings = netlist.warnings.iter().map(ToString::to_string).collect();
    let mut design = Design::new(source, netlist, None);
    if let Some(Saved { circuits, stop, .. }) = saved {
        let Ok([circuit]) = <[Netlist; 1]>::try_from(circuits) else {
            return mismatch("the evidence for a model must have one saved circuit");
        };
        design.adopt(circuit, true, Notion::Reset, stop)?;
    }
    let netlist = &design.netlist;
    let bads = if netlist.bads.is_empty() { &netlist.outputs } else { &netlist.bads };
    let output = |(position, port): (usize, &Port)| Output {
        name: port.name.clone(),
        signals: vec![port.lit],
        ports: [position; 2],
        unknown: Lit::FALSE,
        is_at_box: false,
        is_at_memory: false,
        flops: None,
    };
    Ok(Loaded {
        inputs: netlist.inputs.iter().map(|port| Input::new(&port.name, InputKind::Port)).collect(),
        outputs: bads.iter().enumerate().map(output).collect(),
        warnings,
        reading: Reading { rules, ..Reading::default() },
        has_arrays: false,
        designs: vec![design],
    })
}
