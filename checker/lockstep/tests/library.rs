//! The library as a caller meets it.

use std::path::PathBuf;
use std::time::Duration;

use lockstep::{Cancel, Engine, Error, Event, Farm, Notion, Report, Request, Slices, Stop, Verdict};

fn example(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../../examples", name].iter().collect()
}

fn adders(implementation: &str) -> Request {
    Request::equivalence(example("adder.blif"), example(implementation))
}

fn endless() -> Request {
    Request::properties(example("library/deep-counter.btor2"))
}

fn check(request: &Request) -> Result<Report, Error> {
    lockstep::check(request, &Farm::Local, |_| {}, &Cancel::new())
}

#[test]
fn a_report_has_the_verdict_of_each_output() {
    let report = check(&adders("adder-retimed.blif")).unwrap();
    assert!(report.passed() && !report.fails() && report.notion == Some(Notion::Safe) && report.stopped.is_none());
    assert!(report.outputs.iter().all(|output| output.verdict == Verdict::Equivalent && output.engine.is_some()));

    let mut request = adders("adder-broken.blif");
    (request.engines, request.keep_going) = (vec![Engine::Pdr], true);
    let report = check(&request).unwrap();
    let failing =
        Vec::from_iter(report.outputs.iter().filter(|output| output.verdict.fails()).map(|output| &output.name));
    assert!(report.fails() && !report.passed() && failing == ["alarm"], "{report:?}");
    assert!(report.engines.contains_key(&Engine::Pdr) && !report.engines.contains_key(&Engine::Bmc));
}

#[test]
fn a_report_is_read_back_from_its_json() {
    let mut request = adders("adder-broken.blif");
    request.notion = Notion::All;
    let json = serde_json::to_value(check(&request).unwrap()).unwrap();
    let report: Report = serde_json::from_value(json.clone()).unwrap();
    assert_eq!(report.notions[&Notion::Reset], Verdict::Different);
    assert_eq!(serde_json::to_value(report).unwrap(), json);
}

#[test]
fn cancelling_one_check_leaves_another_running() {
    let (first, second) = (Cancel::new(), Cancel::new());
    let (ended, has_ended) = crossbeam_channel::bounded(1);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let cancel_at_progress =
                |event| matches!(event, Event::Progress(_)).then(|| first.cancel()).unwrap_or_default();
            ended.send(lockstep::check(&endless(), &Farm::Local, cancel_at_progress, &first).unwrap()).unwrap();
        });
        let mut progress_after_the_first = 0;
        let observer = |event| {
            progress_after_the_first += usize::from(matches!(event, Event::Progress(_)) && has_ended.is_full());
            (progress_after_the_first == 3).then(|| second.cancel());
        };
        let later = lockstep::check(&endless(), &Farm::Local, observer, &second).unwrap();
        assert!(progress_after_the_first >= 3);
        for report in [has_ended.recv().unwrap(), later] {
            assert_eq!((report.verdict, report.stopped), (Verdict::Undecided, Some(Stop::Interrupted)));
        }
    });
}

#[test]
fn a_report_says_which_limit_has_stopped_it() {
    let (mut timed, mut small) = (endless(), endless());
    (timed.timeout, small.memory) = (Some(Duration::from_millis(50)), Some(1));
    assert_eq!(
        [timed, small].map(|request| check(&request).unwrap().stopped),
        [Some(Stop::Timeout), Some(Stop::Memory)]
    );
}

#[test]
fn warnings_reach_the_observer_on_the_callers_thread() {
    let folder = tempfile::tempdir().unwrap();
    let designs = [("a.bench", ""), ("b.bench", "INPUT(spare)\n")].map(|(name, more)| {
        std::fs::write(folder.path().join(name), format!("INPUT(d)\n{more}OUTPUT(y)\ny = NOT(d)\n")).unwrap();
        folder.path().join(name)
    });
    // An `Rc` cannot leave its thread.
    let heard = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
    let observer = |event| heard.borrow_mut().extend(if let Event::Warning(text) = event { Some(text) } else { None });
    let request = Request::equivalence(&designs[0], &designs[1]);
    let report = lockstep::check(&request, &Farm::Local, observer, &Cancel::new()).unwrap();
    assert!(*heard.borrow() == report.warnings && report.warnings[0].contains("spare"), "{report:?}");
}

#[test]
fn a_bad_request_is_refused() {
    let refusal = |mut request: Request, change: fn(&mut Request)| {
        change(&mut request);
        let Err(Error::Usage(message)) = check(&request) else { panic!("{request:?} is accepted") };
        message
    };
    let pair = || adders("adder-retimed.blif");
    assert!(refusal(pair(), |request| request.spec.path = "missing.blif".into()).contains("missing.blif"));
    assert!(refusal(pair(), |request| request.threads = Some(0)).contains("--threads"));
    assert!(refusal(pair(), |request| request.priority = 11).contains("--priority"));
    assert!(refusal(pair(), |request| request.defines = vec!["A=1\nmodule".into()]).contains("on one line"));
    assert!(refusal(pair(), |request| request.spec.parameters = vec!["W=1); x(".into()]).contains("one expression"));
    assert!(refusal(pair(), |request| request.save.sequence = Some("s".into())).contains("--notion align"));
    let options: [fn(&mut Request); 4] = [
        |request| request.notion = Notion::All,
        |request| request.slices = Some(Slices::Auto),
        |request| request.spec.files = vec!["more.v".into()],
        |request| request.assumptions = vec!["0".into()],
    ];
    options.into_iter().for_each(|change| assert!(refusal(endless(), change).contains("with no options")));
}
