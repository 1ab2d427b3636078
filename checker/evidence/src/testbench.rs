//! A replay as one Verilog file: both designs, and a testbench that fails in the cycle in which they differ.
//!
//! A structural Verilog design is included as its source text, so that a simulator confirms how Lockstep has read it.
//! Any other design, and one whose text a testbench could not run or initialise, is written as AND gates and flops.

use std::fmt::Write;

use lockstep_hdl::{Timing, escaped};
use lockstep_netlist::Lit;
use lockstep_notions::{Design, Judge, Notion, Problem, Side};

use crate::Replay;

const NAMES: [&str; 2] = ["spec", "impl"];

/// The Verilog text for one design, and the names by which the testbench refers to its signals.
struct Instance {
    modules: String,
    /// The statement that instantiates the design, and the assignments that drive its inputs.
    wiring: String,
    /// The hierarchical name of each output, in the order of the problem's outputs.
    outputs: Vec<String>,
    /// The hierarchical name of each state variable, with the netlist's signal that gives its value.
    states: Vec<(String, Lit)>,
    /// Whether the testbench must delay the design's outputs, for `--latency`.
    lags: bool,
}

fn digit(value: Option<bool>) -> char {
    value.map_or('x', |value| if value { '1' } else { '0' })
}

/// Escapes a name for use in a Verilog format string.
fn quoted(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'%' => "%%".into(),
        b' '..=b'~' if !b"\"\\`".contains(&byte) => (byte as char).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    name.bytes().map(escape).collect()
}

fn as_written(problem: &Problem, side: Side) -> Option<Instance> {
    let (design, name) = (&problem.designs[side as usize], NAMES[side as usize]);
    // The next states that `combinational` compares have no names in the source.
    let model = design.model.as_ref().filter(|_| problem.options.notion != Notion::Combinational)?;
    let modules = problem.reprint(side, &format!("{name}_"))?;
    let (inputs, outputs) = (model.input_references(), model.output_references());
    let mut wiring = format!("  {}{name} ();\n", escaped(&format!("{name}_{}", model.top)));
    let both_ways: rustc_hash::FxHashSet<&String> = outputs.iter().collect();
    for (input, position) in inputs.iter().zip(&design.inputs) {
        let strength = if both_ways.contains(input) { "(weak0, weak1) " } else { "" };
        wiring += &format!("  assign {strength}{name}.{input} = in[{position}];\n");
    }
    Some(Instance {
        modules,
        wiring,
        outputs: problem
            .outputs
            .iter()
            .map(|output| format!("{name}.{}", outputs[output.ports[side as usize]]))
            .collect(),
        states: (0..design.flops)
            .map(|flop| (format!("{name}.{}", model.register_reference(flop)), design.shown(flop)))
            .collect(),
        lags: side == Side::Spec,
    })
}

fn as_gates(problem: &Problem, side: Side) -> Instance {
    let (design, name): (&Design, _) = (&problem.designs[side as usize], NAMES[side as usize]);
    let aig = &design.netlist.aig;
    let signal = |lit: Lit| format!("{}n{}", if lit.is_inverted() { "~" } else { "" }, lit.node().index());
    let mut lines = vec![
        format!("module {name}_gates (input tick, input [{}:0] in);", problem.inputs.len()),
        "  wire n0 = 1'b0;".into(),
    ];
    lines.extend(aig.inputs().zip(problem.recorded_inputs(side)).map(
        |(node, position)| match problem.is_x(position) {
            true => format!("  wire {} = 1'bx;", signal(node.lit())),
            false => format!("  wire {} = in[{position}];", signal(node.lit())),
        },
    ));
    lines.extend(aig.latches().iter().map(|latch| format!("  reg {};", signal(latch.node.lit()))));
    lines.extend(aig.graph.gates().map(|(node, [a, b])| match problem.x_sources(side).binary_search(&node) {
        Ok(_) => format!("  wire {} = 1'bx;", signal(node.lit())),
        Err(_) => format!("  wire {} = {} & {};", signal(node.lit()), signal(a), signal(b)),
    }));
    lines.extend(
        aig.latches()
            .iter()
            .map(|latch| format!("  always @(posedge tick) {} <= {};", signal(latch.node.lit()), signal(latch.next))),
    );
    for (position, output) in problem.outputs.iter().enumerate() {
        let unknown = if side == Side::Spec { output.unknown } else { Lit::FALSE };
        lines.push(format!(
            "  wire out{position} = {} ? 1'bx : {};",
            signal(unknown),
            signal(output.signals[side as usize])
        ));
    }
    Instance {
        modules: lines.join("\n") + "\nendmodule\n",
        wiring: format!("  {name}_gates {name} (tick, in);\n"),
        outputs: (0..problem.outputs.len()).map(|position| format!("{name}.out{position}")).collect(),
        states: aig
            .latches()
            .iter()
            .map(|latch| (format!("{name}.{}", signal(latch.node.lit())), latch.node.lit()))
            .collect(),
        lags: false,
    }
}

/// Writes the testbench. `last` is the cycle of the reported failure, with which the simulation ends.
pub fn write_testbench(problem: &Problem, replay: &Replay, last: u32) -> Vec<u8> {
    let instances: Vec<Instance> =
        problem.sides().map(|side| as_written(problem, side).unwrap_or_else(|| as_gates(problem, side))).collect();
    let mut text = String::new();
    write(problem, replay, last, &instances, &mut text).expect("writing to memory cannot fail");
    text.into_bytes()
}

fn write(problem: &Problem, replay: &Replay, last: u32, instances: &[Instance], text: &mut String) -> std::fmt::Result {
    // `clocking` marks the inputs in the fanin of a flop's clock or a latch's enable. In the cycle model, `clock` is
    // the clock input and the value that it has before its active edge.
    let (mut clocking, mut clock) = (vec![false; problem.inputs.len()], None);
    for (design, model) in problem.designs.iter().filter_map(|design| Some((design, design.model.as_ref()?))) {
        model.clocking.iter().for_each(|&input| clocking[design.inputs[input]] = true);
        if let Timing::Cycles(Some(edge)) = model.timing {
            clock = Some((design.inputs[edge.input], edge.is_falling));
        }
    }
    let row = |values: &[bool]| {
        format!("{}'b0{}", values.len() + 1, values.iter().rev().map(|&value| digit(Some(value))).collect::<String>())
    };

    writeln!(text, "// Written by Lockstep. It fails in cycle {last}:  iverilog -o bench FILE && vvp bench")?;
    writeln!(text, "module lockstep_testbench;")?;
    writeln!(text, "  localparam [{0}:0] CLOCKING = {1};\n  reg [{0}:0] in;", problem.inputs.len(), row(&clocking))?;
    writeln!(text, "  reg tick = 0;\n  integer cycle = 0;")?;
    instances.iter().for_each(|instance| *text += &instance.wiring);
    write_check(problem, replay, last, instances, text)?;
    writeln!(text, "  task power_up; begin")?;
    for (instance, values) in instances.iter().zip(replay.shown(problem).values(problem, 0)) {
        for (variable, lit) in &instance.states {
            writeln!(text, "    {variable} = 1'b{};", digit(values.value(*lit)))?;
        }
    }
    writeln!(text, "  end endtask")?;
    writeln!(text, "  // Clocks move before the other inputs, so that a flop takes the data from before its edge.")?;
    writeln!(text, "  task step(input [{}:0] next); begin", problem.inputs.len())?;
    writeln!(text, "    #1000 in = cycle == 0 ? next : next & CLOCKING | in & ~CLOCKING;\n    #1000 in = next;")?;
    writeln!(text, "    // Setting one flop may clock another, so they are set more than once.")?;
    writeln!(text, "    repeat (3) #1000 if (cycle == 0) power_up;\n    #1000 check(0);\n    tick = 1;")?;
    if let Some((input, is_falling)) = clock {
        writeln!(text, "    in[{input}] = {};\n    #1000 if (cycle == {last}) check(1);", !is_falling as u8)?;
    }
    writeln!(text, "    #1000 tick = 0;\n    cycle = cycle + 1;\n  end endtask\n  initial begin")?;
    for inputs in &replay.trace.inputs[..=last as usize] {
        let mut inputs = inputs.clone();
        clock.iter().for_each(|&(input, is_falling)| inputs[input] = is_falling);
        writeln!(text, "    step({});", row(&inputs))?;
    }
    writeln!(text, "    $display(\"PASS: the designs agree through cycle {last}\");\n    $finish;\n  end\nendmodule")?;
    instances.iter().try_for_each(|instance| write!(text, "\n{}", instance.modules))
}

/// The part of a testbench that follows the transfers of a stream, for one of its outputs.
struct StreamWatch {
    /// What runs at each check.
    statements: String,
    fails: String,
    /// What to show for each design.
    values: [String; 2],
}

/// Declares what follows the transfers of an output's stream. For a bit of data, it keeps each design's last words. For
/// the handshake, it counts the cycles for which a design has been behind without a transfer.
fn watch_stream(
    problem: &Problem,
    output: usize,
    bits: [&str; 2],
    answers: Vec<&str>,
    text: &mut String,
) -> Result<StreamWatch, std::fmt::Error> {
    let (lead, mut statements) = (problem.options.lead, String::new());
    let [counts, idle, words] =
        ["count", "idle", "words"].map(|name| NAMES.map(|design| format!("{design}_{name}{output}")));
    for (side, offer) in problem.offers_of(output).into_iter().enumerate() {
        let (count, idle, words, bit) = (&counts[side], &idle[side], &words[side], bits[side]);
        writeln!(text, "  integer {count} = 0, {idle} = 0;\n  reg [{lead}:0] {words};")?;
        writeln!(statements, "    if (!after_edge && cycle >= {}) begin\n      {idle} = {idle} + 1;", problem.opening)?;
        writeln!(statements, "      if (in[{offer}] && {}) begin", answers[side])?;
        writeln!(
            statements,
            "        {count} = {count} + 1; {idle} = 0; {words} = {{{words}, {bit}}};\n      end\n    end"
        )?;
    }
    let behind = |side: usize| format!("{} < {}", counts[side], counts[1 - side]);
    if problem.is_handshake(output) {
        let hangs = [0, 1].map(|side| format!("{} && {} >= {}", behind(side), idle[side], problem.options.wait));
        return Ok(StreamWatch {
            statements,
            fails: format!("({})", hangs.join(" || ")),
            values: bits.map(String::from),
        });
    }
    let values =
        [0, 1].map(|side| format!("{}[{} ? 0 : {} - {}]", words[side], behind(side), counts[side], counts[1 - side]));
    Ok(StreamWatch { statements, fails: format!("differs({}, {})", values[0], values[1]), values })
}

fn write_check(
    problem: &Problem,
    replay: &Replay,
    last: u32,
    instances: &[Instance],
    text: &mut String,
) -> std::fmt::Result {
    let rule = match problem.options.notion {
        Notion::Ternary => "a !== b",
        Notion::Cover => "known(a) && a !== b",
        _ => "known(a) && known(b) && a !== b",
    };
    writeln!(text, "  function known(input a); known = a === 1'b0 || a === 1'b1; endfunction")?;
    writeln!(text, "  function differs(input a, input b); differs = {rule}; endfunction")?;
    let (first, as_shown) = (problem.opening, replay.shown(problem).failures);
    let mut checks = String::new();
    // An output that fails earlier than the reported one is not checked, since it would stop the simulation too soon.
    for (position, output) in problem
        .outputs
        .iter()
        .enumerate()
        .filter(|&(position, _)| replay.failures[position].is_none_or(|cycle| cycle >= last))
    {
        let (mut a, b) = (
            instances[0].outputs[position].clone(),
            instances.get(1).map_or("1'b0", |instance| &instance.outputs[position]),
        );
        if let Some(lag) =
            Some(problem.options.latency_of(output) * problem.period).filter(|&lag| lag > 0 && instances[0].lags)
        {
            writeln!(
                text,
                "  reg [{lag}:1] past{position};\n  always @(posedge tick) past{position} <= {{past{position}, now{position}}};"
            )?;
            writeln!(text, "  reg now{position};")?;
            writeln!(checks, "    now{position} = {a};")?;
            a = format!("past{position}[{lag}]");
        }
        let judge = problem.bench.judges.get(&position);
        if judge.is_some() && replay.failures[position] != Some(last) {
            continue;
        }
        let (mut fails, mut b) = (format!("differs({a}, {b})"), b.to_string());
        if let Some(Judge::Instead { .. }) = judge {
            let answers = instances.iter().map(|instance| &*instance.outputs[problem.handshake_of(position)]);
            let watch = watch_stream(problem, position, [&a, &b], Vec::from_iter(answers), text)?;
            checks += &watch.statements;
            (fails, [a, b]) = (watch.fails, watch.values);
        }
        // The simulator keeps an `x` of the impl as `x`, whereas the trace has given it a value. So an `x` counts as a
        // failure only on the output and in the cycle where the trace shows a difference.
        if replay.failures[position] == Some(last) && !problem.is_handshake(position) {
            let is_wrong = if output.is_at_box {
                format!("!(known({a}) && known({b}))")
            } else {
                format!("known({a}) && !known({b})")
            };
            fails = format!("({fails} || cycle == {last} && {is_wrong})");
        }
        // With the start state that is picked for the spec, the output may differ earlier than it would with another.
        // So such an output is checked only in the reported cycle.
        // The same goes for an output with a condition, which the testbench does not work out.
        if judge.is_some() || as_shown[position].is_some_and(|cycle| cycle < last) {
            fails = format!("cycle == {last} && {fails}");
        }
        if !output.is_at_box {
            fails = format!("!after_edge && cycle >= {first} && {fails}");
        }
        let message = format!("FAIL: `{}` differs in cycle %0d: spec %b, impl %b", quoted(&output.name));
        writeln!(checks, "    if ({fails})\n      $fatal(1, \"{message}\", cycle, {a}, {b});")?;
    }
    writeln!(text, "  // Only the clock of a black box can first differ after the edge.")?;
    writeln!(text, "  task check(input after_edge); begin\n{checks}  end endtask")
}
