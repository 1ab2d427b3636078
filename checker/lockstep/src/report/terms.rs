//! Puts into words what a verdict is about, and what it rests on.

use lockstep_evidence::{Case, Comparison, Refutation};
use lockstep_hdl::Timing;
use lockstep_netlist::Lit;
use lockstep_notions::{Argument, Encoding, Init, InputKind, Notion, Options, Problem, Side, SourceAssumptions};

/// A count with its noun, such as "1 cycle" or "3 properties".
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}

const NAMES_LISTED: usize = 12;

/// The first few names, and how many more there are.
pub fn listed(names: &[String]) -> String {
    match names.len().saturating_sub(NAMES_LISTED) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..NAMES_LISTED].join(", ")),
    }
}

pub(super) fn start(problem: &Problem) -> String {
    let inits =
        || problem.sides().flat_map(|side| problem.inits(side).into_iter().take(problem.designs[side as usize].flops));
    let (all, valueless) = (inits().count(), inits().filter(Option::is_none).count());
    let notion = problem.options.notion;
    let free = match problem.sides().filter(|&side| notion.is_ternary(side)).count() {
        0 => "may start at 0 or 1",
        1 => "may start at 0 or 1, which in the spec is X",
        _ => "must start at X",
    };
    let text = match problem.options.init {
        _ if all == 0 => "there are no flops".into(),
        _ if notion.is_about_all_states() => "all states count, whatever is declared".into(),
        _ if notion == Notion::Combinational => "flops have any values, the same in each pair".into(),
        Init::Paired => {
            "flops with no declared value start like their namesakes, or else at 0 or 1 (--init paired)".into()
        }
        Init::Zero => "flops start at their declared values, or else at 0 (--init zero)".into(),
        Init::Unknown => format!("every flop {free} (--init unknown)"),
        Init::Declared if valueless == 0 => "every flop starts at its declared value".into(),
        Init::Declared => format!("{valueless} of {all} flops have no declared value, and {free}"),
    };
    match problem.conditioning_ties() {
        0 => text,
        ties => format!("{text}; {} that a condition depends on start like their namesakes", counted(ties, "flop")),
    }
}

/// Says whether the cycle model or the step model applies, and why. It is `None` if no design is Verilog, or in the
/// cycle model if there is no clock.
pub(super) fn clocks(problem: &Problem) -> Option<String> {
    let design = problem.designs.iter().find(|design| design.model.is_some())?;
    let toggling: Vec<&str> =
        problem.inputs.iter().filter(|input| input.kind == InputKind::Toggling).map(|input| &*input.name).collect();
    match &problem.reading.steps {
        Some(why) if toggling.is_empty() => {
            Some(format!("step model: a cycle here is one change of the inputs, clocks included, since {why}"))
        }
        Some(why) => Some(format!(
            "step model: a cycle of the trace is half a period of {}, since {why}",
            toggling.join(" and ")
        )),
        None => match design.model.as_ref()?.timing {
            Timing::Cycles(Some(edge)) => Some(format!(
                "cycle model: all flops are on {}",
                edge.describe(&design.netlist.inputs[edge.input].name)
            )),
            _ => None,
        },
    }
}

/// Says in which cycles outputs are compared, and under every option that narrows the comparison.
pub fn conditions(options: &Options) -> String {
    let mut text = match options.first_compared() {
        _ if options.notion == Notion::Align => "after an aligning sequence".into(),
        _ if options.notion == Notion::Combinational => "in one cycle".into(),
        0 => "in every cycle".into(),
        first => format!("from cycle {first} on"),
    };
    if options.latency > 0 {
        text += &format!(", the impl's {} later", counted(options.latency as usize, "cycle"));
    }
    for latency in &options.latencies {
        text += &format!(", the impl's {} {} later", latency.pattern, counted(latency.cycles as usize, "cycle"));
    }
    for condition in &options.conditions {
        text += &format!(", {} only when {}", condition.pattern, condition.text);
    }
    for stream in &options.streams {
        text += &format!(", {stream} by its transfers");
    }
    if !options.streams.is_empty() {
        text += &format!(
            ", with a lead of at most {} and a wait of at most {}",
            counted(options.lead as usize, "word"),
            counted(options.wait as usize, "cycle")
        );
    }
    if options.trust_start {
        text += ", trusting the spec's start state";
    }
    for hold in &options.resets {
        text += &format!(", after {}={} for {}", hold.input, hold.value as u8, counted(hold.cycles as usize, "cycle"));
    }
    if options.release > 0 {
        text += &format!(", and released for {}", counted(options.release as usize, "cycle"));
    }
    if !options.reset_clocks.is_empty() {
        text += &format!(", with {} toggling until then", options.reset_clocks.join(" and "));
    }
    if let Some(reboot) = &options.reboot {
        text += &format!(", after a reboot of {}", counted(reboot.cycles.len(), "cycle"));
    }
    let text = options.assumptions.iter().fold(text, |text, assumption| format!("{text}, assuming {assumption}"));
    let mut text = options.always.iter().fold(text, |text, assumption| format!("{text}, always assuming {assumption}"));
    text += match options.source_assumptions {
        SourceAssumptions::None => "",
        SourceAssumptions::Spec => ", under any `assume` of the spec",
        SourceAssumptions::Both => ", under any `assume` of either design",
    };
    options.ignore.iter().fold(text, |text, pattern| format!("{text}, ignoring {pattern}"))
}

/// Says how a notion was proved. It is `None` if that notion itself was proved on the miter, with no method worth
/// naming.
pub fn argument(notion: Notion, argument: &Argument) -> Option<String> {
    let how = match argument {
        Argument::Direct { encoding: Encoding::Followed, .. } => "by following all states of the spec".into(),
        Argument::Direct { encoding: Encoding::Folded(guess), .. } if !guess.links.is_empty() => {
            "with the spec's state as a function of the impl's".into()
        }
        Argument::Direct { encoding: Encoding::Simulated(cycles), .. } => {
            format!(
                "from every state that 3-valued simulation leaves open after {}",
                counted(*cycles as usize, "cycle")
            )
        }
        Argument::Direct { .. } => String::new(),
        Argument::Aligned { sequence, .. } => {
            format!("after a sequence of {}", counted(sequence.cycles.len(), "cycle"))
        }
        Argument::Mutual(_) => "by a function each way from states to equivalent states".into(),
    };
    match argument.notion() {
        proved if proved == notion => Some(how).filter(|how| !how.is_empty()),
        proved => Some(format!("of {proved}, which implies {notion}, {how}").trim_end_matches(", ").into()),
    }
}

/// Why a counterexample refutes a notion, where its trace alone does not show that.
pub fn refutation(refutation: &Refutation) -> String {
    match refutation {
        Refutation::Unexplained { unreachable, endless, .. } => format!(
            "no {}state of the spec gives all outputs of this run of the impl{}; the trace shows the nearest",
            if *unreachable { "reachable " } else { "" },
            if *endless { ", and no delay is long enough" } else { "" },
        ),
        Refutation::Separated => {
            "no sequence takes the trace's start states to an equivalent pair: its inputs tell apart all pairs that they reach".into()
        }
        Refutation::Unmatched { side, .. } => {
            let [unmatched, other] = [*side, side.other()].map(Side::word);
            format!("no state of the {other} is equivalent to the {unmatched}'s start state in the trace, which shows the nearest")
        }
    }
}

/// Why nothing is compared.
pub(super) fn vacuity(case: &Case) -> String {
    let problem = &case.problem;
    let group = if let Comparison::Never(group, _) = case.comparison { problem.groups.get(group) } else { None };
    if let Some(flag) = group.and_then(|group| group.flag.as_ref()) {
        format!("no run compares anything under {flag}")
    } else if problem.outputs.is_empty() {
        let left = if problem.options.ignore.is_empty() { "" } else { " that are not ignored" };
        format!("the designs have no outputs{left}")
    } else if problem.options.notion.is_ternary(Side::Spec) {
        let unless = if problem.safety.constraints.is_empty() { "" } else { ", or no run meets the assumptions" };
        format!("the outputs stay X{unless}, so nothing is compared. --notion safe compares them")
    } else if problem.outputs.iter().all(|output| output.unknown != Lit::FALSE) {
        "an x or a floating net makes every output of the spec X, so nothing is compared".into()
    } else {
        "no run meets the assumptions, so nothing is compared".into()
    }
}
