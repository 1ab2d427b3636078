//! A safety problem together with what its parts mean in the designs as read.

use lockstep_netlist::{Lit, Netlist, Port, Safety, Source};

use crate::{Assumption, Error, Notion, Options, miter, pairing, start};

/// Opening cycles cost a latch each.
const MAX_OPENING: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Also the one design of `prove`.
    Spec,
    Impl,
}

#[derive(Debug)]
pub struct Design {
    pub source: Source,
    pub netlist: Netlist,
    /// For each of its inputs, the position among the problem's.
    pub inputs: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    /// Its value in the first so many cycles.
    pub held: Option<(bool, u32)>,
    /// Its value in every cycle after the opening ones.
    pub pinned: Option<bool>,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    /// The signal in each design. Two must be equal; one alone must be false.
    pub signals: Vec<Lit>,
}

/// The inputs of `safety` are `inputs` and its bad states are `outputs`. Its latches are the flops of each design
/// in turn, and then those that count the first cycles.
#[derive(Debug)]
pub struct Problem {
    pub safety: Safety,
    pub options: Options,
    pub designs: Vec<Design>,
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub assumptions: Vec<Assumption>,
    /// The first cycle that is compared.
    pub opening: u32,
    pub warnings: Vec<String>,
    /// True from `opening` on.
    pub(crate) comparing: Lit,
}

impl Problem {
    /// Two sources make an equivalence check, and one is a model whose properties are to be proved.
    pub fn new(sources: Vec<Source>, mut options: Options) -> Result<Problem, Error> {
        let mut designs = Vec::new();
        for source in sources {
            let netlist = source.parse(options.top.as_deref())?;
            designs.push(Design { inputs: (0..netlist.inputs.len()).collect(), source, netlist });
        }
        let file_warnings = designs.iter().flat_map(|design| &design.netlist.warnings);
        let mut warnings: Vec<String> = file_warnings.map(ToString::to_string).collect();
        let (mut inputs, outputs) = match &mut designs[..] {
            [spec, implementation] => pairing::pair(spec, implementation, options.matching, &mut warnings)?,
            [model] if Options { ties: None, ..options.clone() } == Options::default() => properties(&model.netlist),
            [_] => return Err(Error::Mismatch("a model's properties are proved as written, with no options".into())),
            _ => return Err(Error::Mismatch("a problem has one design or two".into())),
        };

        let opening = options.opening();
        if opening > MAX_OPENING {
            return Err(Error::Mismatch(format!(
                "--from-cycle and --reset have a limit of {MAX_OPENING} cycles, not {opening}"
            )));
        }
        for hold in &options.resets {
            let position =
                find_input(&inputs, &hold.input).map_err(|why| Error::Mismatch(format!("--reset: {why}")))?;
            let held = (hold.value, hold.cycles);
            if inputs[position].held.replace(held).is_some_and(|earlier| earlier != held) {
                return Err(Error::Mismatch(format!("--reset: input `{}` is held in two ways", hold.input)));
            }
        }
        let parse = |text: &String| {
            Assumption::parse(text, &inputs, &designs, options.notion)
                .map_err(|why| Error::Mismatch(format!("--assume `{text}`: {why}")))
        };
        let assumptions: Vec<Assumption> = options.assumptions.iter().map(parse).collect::<Result<_, _>>()?;
        for (position, value) in assumptions.iter().filter_map(Assumption::as_pin) {
            inputs[position].pinned.get_or_insert(value);
        }

        options.ties = Some(start::ties(&designs, &options)?);
        let plan = miter::Plan { designs: &designs, options: &options, inputs: &inputs, opening };
        let (safety, comparing) = plan.build(&outputs, &assumptions);
        Ok(Problem { safety, options, designs, inputs, outputs, assumptions, opening, warnings, comparing })
    }

    pub fn is_equivalence(&self) -> bool {
        self.designs.len() == 2
    }

    /// Whether the spec's start state is a guess, so that a trace of `safety` need not be a difference.
    pub fn guesses_start(&self) -> bool {
        self.is_equivalence() && self.options.notion == Notion::Safe && self.valueless_flops(Side::Spec) > 0
    }

    pub fn valueless_flops(&self, side: Side) -> usize {
        let latches = self.designs[side as usize].netlist.aig.latches();
        latches.iter().filter(|latch| self.options.init.apply(latch.init).is_none()).count()
    }

    /// The value that the options give an input in a cycle, whatever a trace says.
    pub fn forced(&self, input: usize, cycle: u32) -> Option<bool> {
        let Input { held, pinned, .. } = self.inputs[input];
        if cycle >= self.opening { pinned } else { held.filter(|&(_, cycles)| cycle < cycles).map(|(value, _)| value) }
    }

    /// The problem whose one bad state is any compared cycle: a trace of it shows that a proof is not vacuous.
    pub fn comparison(&self) -> Safety {
        let compared = if self.outputs.is_empty() { Lit::FALSE } else { self.comparing };
        Safety { bads: vec![compared], ..self.safety.clone() }
    }
}

impl Input {
    pub(crate) fn free(port: &Port) -> Input {
        Input { name: port.name.clone(), held: None, pinned: None }
    }
}

/// As in AIGER 1.9, the outputs count as bad states only where there are no others.
fn properties(model: &Netlist) -> (Vec<Input>, Vec<Output>) {
    let bads = if model.bads.is_empty() { &model.outputs } else { &model.bads };
    let outputs = bads.iter().map(|port| Output { name: port.name.clone(), signals: vec![port.lit] });
    (model.inputs.iter().map(Input::free).collect(), outputs.collect())
}

pub(crate) fn find_input(inputs: &[Input], name: &str) -> Result<usize, String> {
    let mut found = inputs.iter().enumerate().filter(|(_, input)| input.name == name).map(|(position, _)| position);
    match (found.next(), found.next()) {
        (Some(position), None) => Ok(position),
        (Some(_), Some(_)) => Err(format!("two inputs are named `{name}`")),
        (None, _) => Err(format!(
            "there is no input `{name}`{}",
            crate::suggestion(name, inputs.iter().map(|input| &*input.name))
        )),
    }
}
