//! What a caller asks for.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use lockstep_notions::{Condition, Hold, Latency, Options, Stream};
use lockstep_sources::{parse_define, parse_parameter};
use lockstep_task::{Method, Settings};

use crate::error::Error;
use crate::report::excerpt::Room;
use crate::words::{Engine, Init, Matching, Memories, Notion, SourceAssumptions};

const MAX_THREADS: usize = 4096;
const STREAM_LEAD: u32 = 2;
const STREAM_WAIT: u32 = 1024;
/// The wait that is tried first, since a short one is the easiest to prove.
const FIRST_WAIT: u32 = 4;

/// One check. Start from [`Request::equivalence`] or [`Request::properties`], and set the fields that differ.
///
/// Each field is an argument or a flag of `lockstep check`, which `docs/usage.md` describes. Messages name a field by
/// its flag.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The reference design, or the model whose properties are to be proved.
    pub spec: Design,
    /// A git revision, such as `HEAD~1`. The spec's files are then read as they are in that commit, and those of
    /// its further `files` that the commit lacks are left out.
    pub spec_revision: Option<String>,
    /// The design to compare with the spec. With `None`, the fields from `liberty` to `slices` must keep their
    /// defaults.
    pub implementation: Option<Design>,
    /// Liberty files with the cells of a netlist.
    pub liberty: Vec<PathBuf>,
    /// Folders in which both designs' included files are looked for.
    pub include: Vec<PathBuf>,
    /// Verilog macros of both designs, each `NAME` or `NAME=TEXT`.
    pub defines: Vec<String>,
    /// Parameters of both top modules, each `NAME=VALUE`.
    pub parameters: Vec<String>,
    /// The top module. By default it is the module that no other uses.
    pub top: Option<String>,
    /// The impl's top module, if that has another name.
    pub impl_top: Option<String>,
    /// Patterns for the modules and cells that are compared at their ports, and not looked into.
    pub blackboxes: Vec<String>,
    /// A file that renames ports, black boxes and flops.
    pub map: Option<PathBuf>,
    /// How ports are paired. By default that is by name, or by position if neither file has names.
    pub matching: Option<Matching>,

    /// What "equivalent" means.
    pub notion: Notion,
    /// The values at which flops start.
    pub init: Init,
    /// The first cycle in which outputs are compared.
    pub from_cycle: u32,
    /// Inputs that are held in the first cycles. Outputs are compared after those.
    pub resets: Vec<Reset>,
    /// For how many further cycles the inputs of `resets` are held at their opposite values, before outputs are
    /// compared.
    pub release: u32,
    /// Clock inputs that toggle in the opening cycles, and are free after them.
    pub reset_clocks: Vec<String>,
    /// A stimulus file that is applied in the first cycles. Outputs are compared after it.
    pub reboot: Option<PathBuf>,
    /// Patterns for the outputs that are left out.
    pub ignore: Vec<String>,
    /// How many cycles after the spec's the impl's outputs come.
    pub latency: u32,
    /// Latencies of single outputs, each `PATTERN: K`. They replace `latency`, and of two that match, the later counts.
    pub latencies: Vec<String>,
    /// Each is `PATTERN: EXPR`. The outputs that match are compared only while the expression holds in either design.
    pub conditions: Vec<String>,
    /// Ready and valid interfaces that are compared by their transfers, each `VALID,READY,DATA...`.
    pub streams: Vec<String>,
    /// The words by which one design may lead the other on a stream, at least.
    pub stream_lead: u32,
    /// The cycles after which a design that does not catch up on a stream is said to hang. It is a power of 2.
    pub stream_wait: u32,
    /// Skips the proof that the start state chosen for the spec hides no difference behind an X.
    pub trust_start: bool,
    /// Expressions that hold after the opening cycles, such as `se=0`.
    pub assumptions: Vec<String>,
    /// Expressions that hold in the opening cycles too.
    pub assumptions_always: Vec<String>,
    /// Whose `assume` statements count.
    pub source_assumptions: SourceAssumptions,
    /// Whether the `assert` statements of the designs are proved.
    pub proves_assertions: bool,
    /// Expressions that may help the proof. Each counts only once it is proved.
    pub lemmas: Vec<String>,
    /// How memories are modelled.
    pub memories: Memories,
    /// A VCD file of a simulation, from whose states deep differences are looked for.
    pub from_vcd: Option<PathBuf>,
    /// Clock inputs, which toggle at every step if the designs need the step model.
    pub clocks: Vec<String>,
    /// Proves the designs in slices.
    pub slices: Option<Slices>,

    /// The engines that may run. If it is empty, all may.
    pub engines: Vec<Engine>,
    /// The deepest cycle that bounded model checking looks at.
    pub depth: Option<u32>,
    /// Reports the earliest cycle in which a difference can show.
    pub shortest: bool,
    /// Decides every output, and does not stop at the first difference.
    pub keep_going: bool,
    /// How many engines run at once. By default that is the number of CPUs that the process may use, and on a cluster
    /// there is no limit.
    pub threads: Option<usize>,
    /// The check stops after this long, and reports what is known.
    pub timeout: Option<Duration>,
    /// The check stops once the whole process and its Yosys use this many bytes. On a cluster it limits each task.
    pub memory: Option<u64>,
    /// Varies the random choices.
    pub seed: u64,
    /// From -10 to 10. On a cluster, each step up doubles the check's share of the workers.
    pub priority: i32,
    /// A folder that keeps results, so that a later check proves only what has changed.
    pub cache: Option<PathBuf>,
    /// The most bytes that the cache takes.
    pub cache_size: u64,
    /// The files to write.
    pub save: Save,
    #[doc(hidden)]
    pub extras: Extras,
}

/// The files of one design, and the settings that apply to it alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Design {
    /// Verilog, SystemVerilog, a file list, Yosys JSON, AIGER, BTOR2, BENCH or BLIF, plain or gzipped.
    pub path: PathBuf,
    /// More Verilog files or file lists.
    pub files: Vec<PathBuf>,
    /// Folders in which included files are looked for, before the request's.
    pub include: Vec<PathBuf>,
    /// Macros, which override the request's.
    pub defines: Vec<String>,
    /// Parameters of the top module, which override the request's.
    pub parameters: Vec<String>,
}

/// An input that is held at a value in the first cycles. It parses from `NAME=V:K`, as in `"rst_n=0:2".parse()`.
/// `auto` stands for the resets that Lockstep finds, which [`Report::reset`](crate::Report::reset) then gives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reset(Option<Hold>);

/// Where a design is cut into slices.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slices {
    /// At paired flops and module boundaries.
    Auto,
    /// By a file of cuts, constraints and properties.
    File(PathBuf),
}

/// The files that a check writes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Save {
    /// A folder for certificates, traces and copies of the inputs. They are checked before the report is made.
    pub evidence: Option<PathBuf>,
    /// The counterexample as a waveform.
    pub vcd: Option<PathBuf>,
    /// The counterexample as an AIGER witness.
    pub witness: Option<PathBuf>,
    /// The counterexample as a Verilog file that holds the designs too, and fails in a simulator.
    pub testbench: Option<PathBuf>,
    /// The aligning sequence of [`Notion::Align`].
    pub sequence: Option<PathBuf>,
}

/// Settings that only the `lockstep` command and its benchmarks use.
#[derive(Clone, Debug)]
pub struct Extras {
    /// The least time between two events of progress.
    pub progress_interval: Duration,
    /// How much of a counterexample goes into the report's details, for a terminal.
    pub excerpt: Option<Room>,
    /// The same for a page.
    pub waveform: Option<Room>,
    /// After a difference, looks for options under which the check is proved to pass.
    pub wants_hint: bool,
    /// Encodes the candidates of signal correspondence as clauses. Benchmarks measure SSAT→ against this.
    pub encode_candidates: bool,
    /// Keeps engines from getting each other's invariants. Benchmarks measure sharing against this.
    pub no_sharing: bool,
}

impl Default for Extras {
    fn default() -> Extras {
        let progress_interval = Duration::from_millis(100);
        Extras {
            progress_interval,
            excerpt: None,
            waveform: None,
            wants_hint: false,
            encode_candidates: false,
            no_sharing: false,
        }
    }
}

impl FromStr for Reset {
    type Err = String;

    fn from_str(text: &str) -> Result<Reset, String> {
        (text != "auto").then(|| text.parse()).transpose().map(Reset).map_err(|why| format!("{why}; or `auto`"))
    }
}

impl<P: Into<PathBuf>> From<P> for Design {
    fn from(path: P) -> Design {
        let (files, include, defines, parameters) = Default::default();
        Design { path: path.into(), files, include, defines, parameters }
    }
}

fn parsed<T: FromStr<Err = String>>(flag: &str, texts: &[String]) -> Result<Vec<T>, Error> {
    texts.iter().map(|text| text.parse().map_err(|why| Error::Usage(format!("{flag} `{text}`: {why}")))).collect()
}

impl Request {
    /// Asks whether two designs behave alike.
    pub fn equivalence(spec: impl Into<Design>, implementation: impl Into<Design>) -> Request {
        Request { implementation: Some(implementation.into()), ..Request::properties(spec) }
    }

    /// Asks whether a bad state of an AIGER or BTOR2 model can be reached. If the model declares no bad states, its
    /// outputs count as such.
    pub fn properties(model: impl Into<Design>) -> Request {
        Request {
            spec: model.into(),
            spec_revision: None,
            implementation: None,
            liberty: Vec::new(),
            include: Vec::new(),
            defines: Vec::new(),
            parameters: Vec::new(),
            top: None,
            impl_top: None,
            blackboxes: Vec::new(),
            map: None,
            matching: None,
            notion: Notion::Safe,
            init: Init::Declared,
            from_cycle: 0,
            resets: Vec::new(),
            release: 0,
            reset_clocks: Vec::new(),
            reboot: None,
            ignore: Vec::new(),
            latency: 0,
            latencies: Vec::new(),
            conditions: Vec::new(),
            streams: Vec::new(),
            stream_lead: STREAM_LEAD,
            stream_wait: STREAM_WAIT,
            trust_start: false,
            assumptions: Vec::new(),
            assumptions_always: Vec::new(),
            source_assumptions: SourceAssumptions::Spec,
            proves_assertions: true,
            lemmas: Vec::new(),
            memories: Memories::Auto,
            from_vcd: None,
            clocks: Vec::new(),
            slices: None,
            engines: Vec::new(),
            depth: None,
            shortest: false,
            keep_going: false,
            threads: None,
            timeout: None,
            memory: None,
            seed: 0,
            priority: 0,
            cache: None,
            cache_size: 1 << 30,
            save: Save::default(),
            extras: Extras::default(),
        }
    }

    pub(crate) fn designs(&self) -> impl Iterator<Item = &Design> + Clone {
        [&self.spec].into_iter().chain(&self.implementation)
    }

    /// Whether the request has `--reset auto`.
    pub(crate) fn finds_reset(&self) -> bool {
        self.resets.contains(&Reset(None))
    }

    /// The notion that a report on this request names. A model's properties have none.
    pub(crate) fn reported_notion(&self) -> Option<Notion> {
        self.implementation.as_ref().map(|_| self.notion.reported())
    }

    /// The input files that the request names directly. File lists and includes may name more.
    pub(crate) fn inputs(&self) -> Vec<PathBuf> {
        let designs = self.designs().flat_map(|design| [&design.path].into_iter().chain(&design.files));
        let slices = if let Some(Slices::File(path)) = &self.slices { Some(path) } else { None };
        designs
            .chain(&self.liberty)
            .chain(&self.reboot)
            .chain(&self.map)
            .chain(&self.from_vcd)
            .chain(slices)
            .cloned()
            .collect()
    }

    /// Refuses values that are out of range, and fields that do not go together.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let refusal = |flag: &str, text: &str, why: String| Error::Usage(format!("{flag} `{text}`: {why}"));
        for define in self.designs().flat_map(|design| &design.defines).chain(&self.defines) {
            parse_define(define).map_err(|why| refusal("--define", define, why))?;
        }
        for parameter in self.designs().flat_map(|design| &design.parameters).chain(&self.parameters) {
            parse_parameter(parameter).map_err(|why| refusal("--param", parameter, why))?;
        }
        parsed::<Latency>("--latency", &self.latencies)?;
        parsed::<Condition>("--when", &self.conditions)?;
        parsed::<Stream>("--stream", &self.streams)?;
        let has_options = self.options() != Options::default()
            || self.spec_revision.is_some()
            || self.notion != Notion::Safe
            || self.slices.is_some()
            || self.finds_reset()
            || self.inputs().len() + self.include.len() + self.spec.include.len() > 1;
        Err(Error::Usage(if self.implementation.is_none() && has_options {
            "a model's properties are proved as written, with no options".into()
        } else if self.threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
            format!("--threads is from 1 to {MAX_THREADS}")
        } else if !Settings::PRIORITIES.contains(&self.priority) {
            format!("--priority is from {} to {}", Settings::PRIORITIES.start(), Settings::PRIORITIES.end())
        } else if self.save.sequence.is_some() && self.notion != Notion::Align {
            "--sequence needs --notion align".into()
        } else if self.finds_reset() && !self.streams.is_empty() {
            "--stream needs to know when the reset ends; give --reset NAME=V:K in place of `auto`".into()
        } else if self.slices.is_some() && !self.notion.single().is_some_and(|notion| notion.composes()) {
            let notion = self.notion;
            format!("slices do not compose to a proof of --notion {notion}; use safe, reset, post-reboot or align")
        } else {
            return Ok(());
        }))
    }

    /// The options that need no file to be read. What `validate` refuses is left out.
    pub(crate) fn options(&self) -> Options {
        let implementation = self.implementation.as_ref();
        // The notions about all states, which a survey and a search for a delay go through, take no monitors or arrays.
        let is_one_check = implementation.is_some() && self.notion.single().is_some();
        let with_streams = |value: u32| if self.streams.is_empty() { 0 } else { value };
        Options {
            notion: self.notion.first(),
            init: self.init.inner(),
            from_cycle: self.from_cycle,
            resets: self.resets.iter().filter_map(|Reset(hold)| hold.clone()).collect(),
            release: self.release,
            reset_clocks: self.reset_clocks.clone(),
            assumptions: self.assumptions.clone(),
            ignore: self.ignore.clone(),
            latency: self.latency,
            latencies: parsed("--latency", &self.latencies).unwrap_or_default(),
            conditions: parsed("--when", &self.conditions).unwrap_or_default(),
            streams: parsed("--stream", &self.streams).unwrap_or_default(),
            lead: with_streams(self.stream_lead),
            wait: with_streams(self.stream_wait.min(FIRST_WAIT)),
            patience: with_streams(self.stream_wait),
            always: self.assumptions_always.clone(),
            lemmas: self.lemmas.clone(),
            source_assumptions: if is_one_check { self.source_assumptions.inner() } else { Default::default() },
            source_assertions: is_one_check && self.proves_assertions,
            memories: implementation.map(|_| if is_one_check { self.memories } else { Memories::Flops }.inner()),
            trust_start: self.trust_start,
            clocks: self.clocks.clone(),
            matching: self.matching.map(Matching::inner),
            top: self.top.clone(),
            impl_top: self.impl_top.clone(),
            blackboxes: self.blackboxes.clone(),
            defines: self.defines.clone(),
            spec_defines: self.spec.defines.clone(),
            impl_defines: implementation.map(|design| design.defines.clone()).unwrap_or_default(),
            parameters: self.parameters.clone(),
            spec_parameters: self.spec.parameters.clone(),
            impl_parameters: implementation.map(|design| design.parameters.clone()).unwrap_or_default(),
            ..Options::default()
        }
    }

    /// The settings for the engines. `period` is the number of steps in one of the user's cycles: where a clock
    /// toggles, the request's `depth` counts clock periods, and the engines count steps.
    pub(crate) fn settings(&self, period: u32) -> Settings {
        let is_wanted = |&method: &Method| self.engines.is_empty() || self.engines.contains(&Engine::of(method));
        Settings {
            methods: Method::SELECTABLE.into_iter().filter(is_wanted).collect(),
            depth: self.depth.map(|depth| depth.saturating_mul(period).saturating_add(period - 1)),
            shortest: self.shortest,
            keep_going: self.keep_going,
            certify: self.save.evidence.is_some(),
            encode_candidates: self.extras.encode_candidates,
            share: !self.extras.no_sharing,
            seed: self.seed,
            priority: self.priority,
            timeout: self.timeout,
            threads: self.threads,
            memory: self.memory,
        }
    }
}
