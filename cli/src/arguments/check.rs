//! The flags of `check`, `diff` and `prove`, and the request that they make.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use lockstep::{Design, Engine, Init, Matching, Memories, Notion, Request, Reset, Slices, SourceAssumptions};
use lockstep_notions::{Condition, Stream};
use lockstep_sources::{parse_define, parse_parameter};

use super::cluster::Remote;
use super::output::Output;
use super::values::{Latency, checked, engine, latency, seconds, size};

#[derive(Args)]
pub struct Check {
    /// The reference design: Verilog, SystemVerilog, a file list (.f), Yosys JSON, AIGER, BTOR2, BENCH or BLIF, plain
    /// or gzipped
    pub spec: PathBuf,
    /// The design to compare with it
    #[arg(value_name = "IMPL")]
    pub implementation: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub struct Diff {
    /// A git revision, such as HEAD or origin/main
    #[arg(value_name = "REV")]
    pub revision: String,
    /// The design in the working tree, as `check` takes one. Further Verilog files or file lists may follow
    #[arg(value_name = "DESIGN", required = true)]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args)]
pub struct Prove {
    /// An AIGER or BTOR2 model. Its properties are its bad states, or its outputs if it has no bad states
    pub model: PathBuf,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "What is compared")]
pub struct Meaning {
    /// What "equivalent" means; see the list below
    #[arg(long, default_value_t)]
    notion: Notion,
    /// Start values: `declared`, `zero` or `paired` for flops that have none, or `unknown` to drop them all
    #[arg(long, default_value_t)]
    init: Init,
    /// Compare outputs from cycle K on; the first cycle is 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    from_cycle: u32,
    /// Hold an input at V in cycles 0 to K-1, and compare from K on; repeatable. `auto` finds the resets and their
    /// length
    #[arg(long, value_name = "NAME=V:K|auto")]
    reset: Vec<Reset>,
    /// Keep the inputs of --reset at their other value for K more cycles, and compare after those
    #[arg(long, value_name = "K", default_value_t = 0)]
    release: u32,
    /// A clock that toggles until outputs are compared, and is free from then on; repeatable
    #[arg(long, value_name = "NAME")]
    reset_clock: Vec<String>,
    /// Apply this stimulus file in the first cycles, and compare after it
    #[arg(long, value_name = "FILE")]
    reboot: Option<PathBuf>,
    /// Leave out the outputs whose names match, with `*` and `?` as wildcards; repeatable
    #[arg(long, value_name = "PATTERN")]
    ignore: Vec<String>,
    /// The impl's outputs come K cycles after the spec's, or only those that match do; repeatable
    #[arg(long, value_name = "K|'PATTERN: K'", value_parser = latency, default_value = "0")]
    latency: Vec<Latency>,
    /// Compare the outputs that match only in cycles where EXPR holds, in either design; repeatable
    #[arg(long, value_name = "'PATTERN: EXPR'", value_parser = checked::<Condition>)]
    when: Vec<String>,
    /// Compare a ready and valid interface by its transfers, with any stalls; once for each interface
    #[arg(long, value_name = "VALID,READY,DATA...", value_parser = checked::<Stream>)]
    stream: Vec<String>,
    /// Let one design lead the other by at least this many words on a stream [default: 2]
    #[arg(long, value_name = "N", requires = "stream")]
    stream_lead: Option<u32>,
    /// A design hangs if it is behind on a stream for this many cycles with no stall; a power of 2 [default: 1024]
    #[arg(long, value_name = "K", requires = "stream")]
    stream_wait: Option<u32>,
    /// Do not prove that the start state chosen for the spec hides no difference behind an X; only simulate that
    #[arg(long)]
    trust_start: bool,
    /// An expression that holds after the opening cycles, such as `se=0` or `$onehot0(sel)`; repeatable
    #[arg(long, value_name = "EXPR")]
    assume: Vec<String>,
    /// As --assume, in the opening cycles too; repeatable
    #[arg(long, value_name = "EXPR")]
    assume_always: Vec<String>,
    /// Whose `assume` statements count: those of the `spec`, of `both` designs, or `none`
    #[arg(long, value_name = "WHOSE", default_value_t = SourceAssumptions::Spec)]
    source_assumptions: SourceAssumptions,
    /// Do not prove the `assert` statements of the designs
    #[arg(long)]
    no_assertions: bool,
    /// A hint such as `impl.left == spec.limit - spec.count`, which counts only once it is proved; repeatable
    #[arg(long, value_name = "EXPR")]
    lemma: Vec<String>,
    /// Look for deep differences from the states that this simulation's inputs lead to
    #[arg(long, value_name = "FILE")]
    from_vcd: Option<PathBuf>,
    /// An input that toggles, where the designs need the step model; options then count its periods; repeatable
    #[arg(long, value_name = "NAME")]
    clock: Vec<String>,
    /// Prove in slices: by this file of cuts, constraints and properties, or cut at paired flops and module boundaries
    #[arg(long, value_name = "FILE|auto")]
    slices: Option<PathBuf>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading and pairing")]
pub struct Reading {
    /// A library of cells; repeatable
    #[arg(long, value_name = "FILE")]
    liberty: Vec<PathBuf>,
    /// More Verilog files or file lists of the spec
    #[arg(long, value_name = "FILE", num_args = 1..)]
    spec_files: Vec<PathBuf>,
    /// More Verilog files or file lists of the impl
    #[arg(long, value_name = "FILE", num_args = 1..)]
    impl_files: Vec<PathBuf>,
    /// A folder to look for included files in; repeatable
    #[arg(long, short = 'I', value_name = "DIR")]
    include: Vec<PathBuf>,
    /// A Verilog macro; repeatable
    #[arg(long, short = 'D', value_name = "NAME[=TEXT]", value_parser = parse_define)]
    define: Vec<String>,
    /// A parameter of both top modules; repeatable
    #[arg(long, short = 'G', value_name = "NAME=VALUE", value_parser = parse_parameter)]
    param: Vec<String>,
    /// As -I, for the spec alone
    #[arg(long, value_name = "DIR")]
    spec_include: Vec<PathBuf>,
    /// As -I, for the impl alone
    #[arg(long, value_name = "DIR")]
    impl_include: Vec<PathBuf>,
    /// As -D, for the spec alone
    #[arg(long, value_name = "NAME[=TEXT]", value_parser = parse_define)]
    spec_define: Vec<String>,
    /// As -D, for the impl alone
    #[arg(long, value_name = "NAME[=TEXT]", value_parser = parse_define)]
    impl_define: Vec<String>,
    /// As -G, for the spec alone
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_parameter)]
    spec_param: Vec<String>,
    /// As -G, for the impl alone
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_parameter)]
    impl_param: Vec<String>,
    /// The top module or model [default: the module that no other uses, or the first model of a BLIF file]
    #[arg(long, value_name = "NAME")]
    top: Option<String>,
    /// The impl's top module, if it has another name
    #[arg(long, value_name = "NAME")]
    impl_top: Option<String>,
    /// Do not look into the modules and cells whose names match, but compare their inputs; repeatable
    #[arg(long, value_name = "PATTERN")]
    blackbox: Vec<String>,
    /// A file that renames ports, black boxes and flops: on each line a name or pattern of the spec, then the impl's
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Pair ports by `name` or `position` [default: by name, or by position if neither file has names]
    #[arg(long = "match", value_name = "HOW")]
    matching: Option<Matching>,
    /// Model memories as `arrays` or as `flops`. `auto` tries large ones as arrays first
    #[arg(long, value_name = "HOW", default_value_t = Memories::Auto)]
    memories: Memories,
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
pub struct Run {
    /// Use only these engines, out of simulate, strengthen, bmc, induction, pdr, justify and bdd
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = engine)]
    engine: Vec<Engine>,
    /// The deepest cycle that BMC, and the base case of induction, looks at
    #[arg(long, value_name = "K")]
    depth: Option<u32>,
    /// Report the earliest cycle in which a difference can show
    #[arg(long)]
    shortest: bool,
    /// Decide every output, and do not stop at the first difference
    #[arg(long)]
    keep_going: bool,
    /// How many engines run at once [default: the CPUs granted, or on a cluster no limit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Stop after this long and report what is known
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this much memory, such as 512M or 8G, and report what is known. On a cluster, the limit of each task
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Varies the random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Keep results in this folder, and prove again only what has changed
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// The most disk space that the cache takes
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "1G", env = "LOCKSTEP_CACHE_SIZE")]
    pub cache_size: u64,
    /// For benchmarks: encode candidate equalities as clauses, the baseline against which SSAT→ is measured
    #[arg(long, hide = true)]
    encode_candidates: bool,
    /// For benchmarks: do not give engines each other's invariants
    #[arg(long, hide = true)]
    no_sharing: bool,
    /// For `regress`: stop as on SIGTERM once stdin is closed
    #[arg(long, hide = true)]
    pub tethered: bool,

    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub remote: Remote,
}

impl Prove {
    pub fn request(&self) -> Request {
        self.run.applied_to(Request::properties(&self.model))
    }
}

impl Check {
    pub fn request(&self) -> Request {
        self.run.applied_to(comparison([&self.spec, &self.implementation], self.reading.clone(), self.meaning.clone()))
    }
}

impl Diff {
    pub fn request(&self) -> Request {
        let (mut reading, main, further) = (self.reading.clone(), &self.files[0], &self.files[1..]);
        [&mut reading.spec_files, &mut reading.impl_files]
            .into_iter()
            .for_each(|files| files.extend_from_slice(further));
        let mut request = comparison([main, main], reading, self.meaning.clone());
        request.spec_revision = Some(self.revision.clone());
        self.run.applied_to(request)
    }
}

fn comparison(paths: [&PathBuf; 2], reading: Reading, meaning: Meaning) -> Request {
    let [mut spec, mut implementation] = paths.map(Design::from);
    (spec.files, implementation.files) = (reading.spec_files, reading.impl_files);
    (spec.include, implementation.include) = (reading.spec_include, reading.impl_include);
    (spec.defines, implementation.defines) = (reading.spec_define, reading.impl_define);
    (spec.parameters, implementation.parameters) = (reading.spec_param, reading.impl_param);

    let mut request = Request::equivalence(spec, implementation);
    request.liberty = reading.liberty;
    request.include = reading.include;
    request.defines = reading.define;
    request.parameters = reading.param;
    request.top = reading.top;
    request.impl_top = reading.impl_top;
    request.blackboxes = reading.blackbox;
    request.map = reading.map;
    request.matching = reading.matching;
    request.notion = meaning.notion;
    request.init = meaning.init;
    request.from_cycle = meaning.from_cycle;
    request.resets = meaning.reset;
    request.release = meaning.release;
    request.reset_clocks = meaning.reset_clock;
    request.reboot = meaning.reboot;
    request.ignore = meaning.ignore;
    for latency in meaning.latency {
        match latency {
            Latency::All(cycles) => request.latency = cycles,
            Latency::Some(text) => request.latencies.push(text),
        }
    }
    request.conditions = meaning.when;
    request.streams = meaning.stream;
    request.stream_lead = meaning.stream_lead.unwrap_or(request.stream_lead);
    request.stream_wait = meaning.stream_wait.unwrap_or(request.stream_wait);
    request.assumptions_always = meaning.assume_always;
    request.source_assumptions = meaning.source_assumptions;
    request.proves_assertions = !meaning.no_assertions;
    request.lemmas = meaning.lemma;
    request.from_vcd = meaning.from_vcd;
    request.memories = reading.memories;
    request.trust_start = meaning.trust_start;
    request.assumptions = meaning.assume;
    request.clocks = meaning.clock;
    request.slices =
        meaning.slices.map(|path| if path.as_os_str() == "auto" { Slices::Auto } else { Slices::File(path) });
    request
}

impl Run {
    fn applied_to(&self, mut request: Request) -> Request {
        request.engines = self.engine.clone();
        request.depth = self.depth;
        request.shortest = self.shortest;
        request.keep_going = self.keep_going;
        request.threads = self.threads.map(usize::from);
        request.timeout = self.timeout;
        request.memory = self.memory;
        request.seed = self.seed;
        request.priority = self.remote.priority;
        request.cache = self.cache.clone();
        request.cache_size = self.cache_size;
        request.save = self.output.save();
        request.extras = self.output.extras();
        request.extras.encode_candidates = self.encode_candidates;
        request.extras.no_sharing = self.no_sharing;
        request
    }
}
