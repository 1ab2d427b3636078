//! Has Yosys elaborate the designs that are not structural, both at once.

use std::path::PathBuf;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{Elaborator, Handover, Omissions, YosysOutput, YosysRun};
use lockstep_netlist::Diagnostic;

use crate::error::mismatch;
use crate::{Error, Options, Side, SourceAssumptions, tuning};

/// Decides which assertions and assumptions Yosys gets, over several attempts to read the designs.
pub(crate) struct Omitter {
    pub omissions: Omissions,
    /// The file and the lines of each that Yosys has got in the last attempt.
    pub lines: Vec<(PathBuf, [u32; 2])>,
}

impl Omitter {
    pub fn new(options: &Options) -> Omitter {
        let left_out = |flag: &str| format!("that takes the notion safe, reset or post-reboot, without {flag}");
        let omissions = Omissions {
            assertions: (!options.source_assertions).then(|| left_out("--no-assertions")),
            assumptions: (options.source_assumptions == SourceAssumptions::None)
                .then(|| left_out("--source-assumptions none")),
            faulty: Vec::new(),
        };
        Omitter { omissions, lines: Vec::new() }
    }

    /// Leaves out the statement that a fault lies in, or else all assertions, or else all assumptions too. Returns
    /// false if none is left that could be the cause.
    pub fn omit_more(&mut self, fault: &Diagnostic) -> bool {
        let (lines, omissions) = (std::mem::take(&mut self.lines), &mut self.omissions);
        let is_within = |(path, [first, last]): &(PathBuf, [u32; 2])| {
            path == fault.path() && fault.line().is_some_and(|line| (*first..=*last).contains(&line))
        };
        if lines.iter().any(is_within) && omissions.faulty.len() < tuning::MAX_FAULTY_ASSERTIONS {
            omissions.faulty.push(fault.clone());
        } else {
            let why = format!(
                "the designs cannot be read with them ({})",
                fault.to_string().lines().next().unwrap_or_default()
            );
            if omissions.assertions.is_none() { &mut omissions.assertions } else { &mut omissions.assumptions }
                .get_or_insert(why);
        }
        !lines.is_empty()
    }
}

/// The error for a design that needs Yosys when Yosys cannot be run. `cause` is the construct that needs it.
pub(crate) fn unavailable(cause: &Diagnostic, why: &str) -> Error {
    Error::Mismatch(format!("{cause}\n{why}"))
}

/// Runs Yosys on each design that has a handover; two equal jobs are run only once. The diagnostic beside a handover is
/// the construct that made Yosys necessary.
pub(crate) fn run(
    elaborator: &dyn Elaborator,
    handovers: [Option<&(Handover, Diagnostic)>; 2],
) -> Result<[Option<YosysOutput>; 2], Error> {
    let [spec, implementation] = handovers.map(|rtl| rtl.map(|(handover, _)| handover.yosys_run()));
    let run = |yosys_run: &Option<YosysRun>| yosys_run.as_ref().map(|yosys_run| elaborator.run(yosys_run)).transpose();
    let answers = match spec == implementation {
        true => std::iter::repeat_n(run(&spec), 2).collect(),
        false => std::thread::scope(|scope| {
            let other = scope.spawn(|| run(&implementation));
            vec![run(&spec), other.join().expect("running Yosys does not panic")]
        }),
    };
    let mut each = answers.into_iter().zip(handovers).map(|(answer, handover)| {
        answer.or_else(|why| {
            handover.map_or(Ok(None), |(_, cause)| Err(Error::File(Diagnostic::about(cause.path(), &why))))
        })
    });
    let mut next = || each.next().unwrap_or(Ok(None));
    Ok([next()?, next()?])
}

/// Checks that each parameter that the options set exists; for `-G`, one of the two top modules is enough. `known`
/// lists the parameters of each top module, or is `None` for a design that was elaborated earlier and so cannot be
/// checked.
pub(crate) fn check_parameters(options: &Options, known: [Option<Vec<String>>; 2]) -> Result<(), Error> {
    let (spec, implementation) = (&[Side::Spec][..], &[Side::Impl][..]);
    for (flag, lacks, given, sides) in [
        ("-G", "neither top module has a", &options.parameters, &[Side::Spec, Side::Impl][..]),
        ("--spec-param", "the spec's top module has no", &options.spec_parameters, spec),
        ("--impl-param", "the impl's top module has no", &options.impl_parameters, implementation),
    ] {
        let Some(lists) = sides.iter().map(|&side| known[side as usize].as_ref()).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let names = || lists.iter().copied().flatten().map(String::as_str);
        let mut asked = given.iter().map(|assignment| assignment.split('=').next().unwrap_or_default());
        if let Some(name) = asked.find(|&name| !names().any(|declared| declared == name)) {
            return mismatch(format!(
                "{flag}: {lacks} parameter `{name}` that can be set{}",
                suggestion(name, names())
            ));
        }
    }
    Ok(())
}
