//! Uses every released item of the library with its type, so that a change which breaks a caller does not compile. Add
//! to this file, and never take from it.
#![cfg(feature = "cluster")]
#![allow(dead_code, reason = "these functions only have to compile")]

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use lockstep::*;

/// Compiles only if the struct has these fields with these types.
macro_rules! fields {
    ($name:ident { $($($field:ident)+: $type:ty,)* }) => {
        const _: fn($name) = |value| { $($(let _: $type = value.$field;)+)* };
    };
}

fields!(Request {
    spec: Design,
    implementation: Option<Design>,
    liberty include: Vec<PathBuf>,
    defines parameters blackboxes ignore assumptions clocks: Vec<String>,
    top impl_top: Option<String>,
    map reboot cache: Option<PathBuf>,
    matching: Option<Matching>,
    notion: Notion,
    init: Init,
    from_cycle latency: u32,
    resets: Vec<Reset>,
    trust_start shortest keep_going: bool,
    slices: Option<Slices>,
    engines: Vec<Engine>,
    depth: Option<u32>,
    threads: Option<usize>,
    timeout: Option<Duration>,
    memory: Option<u64>,
    seed cache_size: u64,
    priority: i32,
    save: Save,
});
fields!(Request {
    latencies conditions streams assumptions_always lemmas: Vec<String>,
    spec_revision: Option<String>,
    stream_lead stream_wait: u32,
    source_assumptions: SourceAssumptions,
    proves_assertions: bool,
    memories: Memories,
    from_vcd: Option<PathBuf>,
});
fields!(Report {
    assumptions: Vec<Assumption>,
    lemmas: Vec<Lemma>,
    streams: Option<StreamBounds>,
    memories: Vec<Memory>,
    changed: Option<Changes>,
});
fields!(Assumption { name design place: String, used: bool, });
fields!(Lemma { text: String, verdict: Verdict, cycle: Option<u32>, });
fields!(StreamBounds { lead wait: u32, });
fields!(Memory { name: String, words width: usize, });
fields!(Changes { modules bearing: Vec<String>, });
fields!(Statement { place only: Option<String>, });
fields!(Design { path: PathBuf, files include: Vec<PathBuf>, defines parameters: Vec<String>, });
fields!(Save { evidence vcd witness testbench sequence: Option<PathBuf>, });
fields!(Cluster {
    url: String,
    token_file tls_ca: Option<PathBuf>,
    tls_name: Option<String>,
    tls_identity: Option<(PathBuf, PathBuf)>,
    insecure: bool,
    reconnect: Duration,
});
fields!(Progress { objectives decided flops gates: usize, depth: u64, engines: Vec<Engine>, });
fields!(Report {
    schema: u32,
    verdict: Verdict,
    notion: Option<Notion>,
    notions: BTreeMap<Notion, Verdict>,
    sequence reason job model checked_by: Option<String>,
    uncompared excusable warnings: Vec<String>,
    cycle: Option<u32>,
    shortest: Option<bool>,
    stopped: Option<Stop>,
    depth: Option<i64>,
    flops: Option<Flops>,
    boxes: Vec<BlackBox>,
    diverged: Option<Divergence>,
    slices: Option<SliceCounts>,
    constraints properties: Vec<Statement>,
    cached: bool,
    cache: Option<CacheUse>,
    engines: BTreeMap<Engine, f64>,
    seconds: f64,
    outputs: Vec<Output>,
});
fields!(Output {
    name: String,
    is_box_input: bool,
    verdict: Verdict,
    cycle: Option<u32>,
    depth: Option<i64>,
    engine: Option<Engine>,
});
fields!(Flops { spec implementation paired: usize, });
fields!(BlackBox { name module: String, });
fields!(Divergence { cycle: u32, flops: Vec<[String; 2]>, });
fields!(SliceCounts { slices cuts removed rounds: usize, aligns: bool, });
fields!(Statement { name: String, spec implementation: Verdict, cycle: Option<u32>, });
fields!(CacheUse { reused solved candidates lemmas: usize, checked: BTreeMap<String, usize>, });

fn functions(text: String, progress: Progress) -> Result<bool, Box<dyn std::error::Error>> {
    fn is_shareable(_: impl Clone + Send + Sync + 'static) {}
    let farms = [Farm::Local, Farm::default(), Farm::Cluster(Cluster::new("url"))];
    let cancel = Cancel::from(Arc::new(AtomicBool::new(false)));
    Cancel::new().cancel();
    let requests = [Request::equivalence("a", Design::from(PathBuf::new())), Request::properties("a")];
    let report = check(&requests[0], &farms[0], |_: Event| {}, &cancel)?;
    let events = [Event::Step, Event::Note, Event::Warning].map(|make| make(text.clone()));
    let errors = [Error::Usage, Error::Internal, Error::Cluster].map(|make| make(text.clone()));
    let others = (Event::Progress(progress), Slices::Auto, Slices::File(PathBuf::new()), Save::default());
    is_shareable((farms, requests, events, errors, others, cancel.clone(), report.clone()));
    let verdict = report.verdict;
    Ok(report.passed() && report.fails() && verdict.holds() && verdict.fails() && cancel.is_cancelled())
}

fn assert_spelled<T: std::str::FromStr<Err = String> + ToString + PartialEq>(values: &[T], words: &str) {
    assert_eq!(Vec::from_iter(values.iter().map(T::to_string)).join(" "), words);
    assert!(values.iter().zip(words.split(' ')).all(|(value, word)| word.parse().as_ref() == Ok(value)));
}

#[test]
fn each_value_keeps_its_word() {
    use Notion::{Align, All, AnyDelay, Cover, Delay, Fsm, PostReboot, Refine, Safe, Steady, Ternary};
    let notions =
        [Safe, Notion::Reset, PostReboot, Delay(2), Ternary, Cover, Refine, Steady, Align, Fsm, AnyDelay, All];
    assert_spelled(&notions, "safe reset post-reboot delay:2 ternary cover refine steady align fsm delay all");
    assert!(notions.iter().all(|notion| !notion.meaning().is_empty()));
    use Verdict::{Different, Equivalent, Failed, Proved, Undecided, Vacuous};
    let verdicts = [Equivalent, Different, Proved, Failed, Undecided, Vacuous];
    assert_spelled(&verdicts, "equivalent different proved failed undecided vacuous");
    use Engine::{Bdd, Bmc, Induction, Justify, Pdr, Reduce, Simulate, Strengthen};
    let engines = [Reduce, Simulate, Strengthen, Bmc, Induction, Pdr, Justify, Bdd];
    assert_spelled(&engines, "reduce simulate strengthen bmc induction pdr justify bdd");
    assert_spelled(&[Init::Declared, Init::Zero, Init::Unknown], "declared zero unknown");
    assert_spelled(&[Matching::Name, Matching::Position], "name position");
    let stops = serde_json::to_string(&[Stop::Timeout, Stop::Memory, Stop::Interrupted]).unwrap();
    assert_eq!(stops, r#"["timeout","memory","interrupted"]"#);
    assert!("rst_n=0:2".parse::<Reset>().is_ok() && "rst_n".parse::<Reset>().is_err());
}
