//! Runs one check to its end, and cancels another. Its argument is Lockstep's folder `examples`.

use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;

use lockstep::{Cancel, Error, Event, Farm, Request, Stop, Verdict};

fn main() -> Result<(), Error> {
    let examples = PathBuf::from(std::env::args_os().nth(1).unwrap_or("examples".into()));

    let mut request = Request::equivalence(examples.join("adder.blif"), examples.join("adder-broken.blif"));
    request.shortest = true;
    let report = lockstep::check(&request, &Farm::Local, |_| {}, &Cancel::new())?;
    for output in report.outputs.iter().filter(|output| output.verdict == Verdict::Different) {
        println!("`{}` differs in cycle {}", output.name, output.cycle.unwrap_or_default());
    }

    // This check would never end. It runs on another thread, and is cancelled at its first sign of progress.
    let request = Request::properties(examples.join("library/deep-counter.btor2"));
    let (cancel, (sender, events)) = (Cancel::new(), mpsc::channel());
    let checking = thread::spawn({
        let cancel = cancel.clone();
        move || lockstep::check(&request, &Farm::Local, |event| drop(sender.send(event)), &cancel)
    });
    if events.iter().any(|event| matches!(event, Event::Progress(_))) {
        cancel.cancel();
    }
    let report = checking.join().expect("a check does not panic")?;
    println!("the counter is {}, and was cancelled: {}", report.verdict, report.stopped == Some(Stop::Interrupted));
    Ok(())
}
