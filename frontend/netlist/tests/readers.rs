use std::io::Write;

use fastrand::Rng;
use lockstep_netlist::{Netlist, Safety, Source, write_aiger};

const BENCH: &str = "# café\nINPUT(a)\nINPUT(b)\nOUTPUT(y)\nq = DFF(n)\nn = NAND(a, q)\ny = XOR(q, b)\n";
const BLIF: &str = "# café\n.model m\n.inputs a \\\n b\n.outputs y\n.latch n q\n.subckt nand x=a y=q z=n\n\
    .names q b y\n10 1\n01 1\n.end\n.model nand\n.inputs x y\n.outputs z\n.names x y z\n11 0\n.end\n";
const AAG: &str = "aag 7 2 1 1 4\n2\n4\n6 9 6\n15\n14 11 13\n8 2 6\n10 6 5\n12 7 4\ni0 a\ni1 b\nl0 q\no0 y\nc\ncafé\n";
const AIG: &[u8] = b"aig 7 2 1 1 4\n9 6\n15\n\x02\x04\x04\x01\x05\x03\x01\x02i0 a\ni1 b\nl0 q\no0 y\nc\x00\xff";

fn read(bytes: impl AsRef<[u8]>) -> Result<Netlist, String> {
    Source { path: "design".into(), bytes: bytes.as_ref().to_vec().into() }
        .parse(None)
        .map_err(|error| error.to_string())
}

/// The outputs and next states, in 3-valued logic, for every value of the flops and inputs.
fn behaviour(netlist: &Netlist) -> Vec<Vec<Option<bool>>> {
    let (inputs, leaves) = (netlist.inputs.len(), netlist.inputs.len() + netlist.flops.len());
    let row = |number: usize| {
        let leaves: Vec<_> =
            (0..leaves).map(|leaf| [Some(false), Some(true), None][number / 3usize.pow(leaf as u32) % 3]).collect();
        let values = netlist.aig.evaluate(&leaves[inputs..], &leaves[..inputs]);
        netlist.outputs.iter().map(|port| values.value(port.lit)).chain(netlist.aig.next_state(&values)).collect()
    };
    (0..3usize.pow(leaves as u32)).map(row).collect()
}

fn assert_is_sample(netlist: &Netlist) {
    let names: Vec<&str> =
        [&netlist.inputs, &netlist.flops, &netlist.outputs].into_iter().flatten().map(|p| &*p.name).collect();
    assert_eq!((names, netlist.aig.latches()[0].init), (vec!["a", "b", "q", "y"], None));
    for (number, row) in behaviour(netlist).into_iter().enumerate() {
        let [a, b, q] = [1, 3, 9].map(|place| [Some(false), Some(true), None][number / place % 3]);
        let nand = if a == Some(false) || q == Some(false) { Some(true) } else { a.and(q).map(|_| false) };
        assert_eq!(row, [q.zip(b).map(|(q, b)| q != b), nand]);
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_format_reads_alike_however_it_was_saved() {
    let mut files = vec![AIG.to_vec()];
    for text in [BENCH, BLIF, AAG] {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let shouted =
            text.replace(".model", ".MODEL").replace(".names", ".Names").replace("aag", "AAG").replace("NAND", "nand");
        let texts = [text, &marked, &shouted, text.trim_end(), &text.replace('\n', "\r"), &text.replace(' ', "\t")];
        files.extend(texts.map(|text| text.as_bytes().to_vec()));
        files.push(text.replace('\n', " \n").into_bytes());
        files.push(text.chars().map(|c| c as u8).collect());
        for wide in [&marked, text] {
            files.push(wide.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(wide.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(wide.chars().flat_map(|c| (c as u32).to_le_bytes()).collect());
        }
    }
    for file in files {
        assert_is_sample(&read(&file).unwrap());
        assert_is_sample(&read(gzip(&file)).unwrap());
    }
}

#[test]
fn gates_keep_their_3_valued_behaviour_as_written() {
    let on_x = |text: &str| behaviour(&read(text).unwrap())[2][0];
    assert_eq!(on_x("INPUT(a)\nOUTPUT(y)\ny = XOR(a, a)"), None);
    assert_eq!(on_x(".inputs a\n.outputs y\n.names a y\n1 1\n0 1"), None);
    assert_eq!(on_x(".inputs a\n.outputs y\n.names a y\n- 1"), Some(true));
    assert_eq!(on_x("aag 2 1 0 1 1\n2\n4\n4 2 3\n"), None);
}

#[test]
fn wide_gates_and_constants_compute_their_functions() {
    let gates = ["AND", "NAND", "OR", "NOR", "XOR", "XNOR"];
    let text = gates.iter().fold("INPUT(a)\nINPUT(b)\nINPUT(c)\n".to_string(), |text, g| {
        text + &format!("OUTPUT({g})\n{g} = {g}(a, b, c)\n")
    });
    let netlist = read(text).unwrap();
    for number in 0..8u32 {
        let values = netlist.aig.evaluate(&[], &[0, 1, 2].map(|bit| number >> bit & 1 == 1));
        let (all, any, odd) = (number == 7, number > 0, number.count_ones() % 2 == 1);
        assert!(netlist.outputs.iter().map(|port| values.value(port.lit)).eq([all, !all, any, !any, odd, !odd]));
    }
    let constants = read(".outputs zero one also_zero\n.names zero\n.names one\n1\n.names also_zero\n0\n").unwrap();
    assert_eq!(behaviour(&constants), [[Some(false), Some(true), Some(false)]]);
}

#[test]
fn start_values_bad_states_and_constraints_survive_writing() {
    let blif =
        read(".inputs d\n.latch d a 0\n.latch d b re NIL 1\n.latch d c 2\n.latch d e 3\n.latch d f re NIL").unwrap();
    assert!(blif.aig.latches().iter().map(|latch| latch.init).eq([Some(false), Some(true), None, None, None]));
    let first = read("aag 5 1 3 0 1 1 1\n2\n4 10\n6 4 1\n8 7 8\n10\n3\n10 8 6\nb0 never\nc0 calm\n").unwrap();
    assert_eq!((&*first.bads[0].name, &*first.constraints[0].name), ("never", "calm"));
    let written = write_aiger(&Safety {
        aig: first.aig,
        bads: vec![first.bads[0].lit],
        constraints: vec![first.constraints[0].lit],
    });
    assert_eq!(written, b"aig 5 1 3 0 1 1 1\n10\n4 1\n7 8\n10\n3\n\x02\x02");
}

#[test]
fn errors_give_the_file_the_place_and_the_cause() {
    let cases: [(&[u8], &str, &str); 32] = [
        (b"", "design: ", "empty"),
        (b"entity m is", "design:1:", "not Verilog, a file list, Yosys JSON, AIGER, BTOR2, BENCH or BLIF"),
        (&gzip(AIG)[..20], "design: ", "decompress"),
        (b"\xff\xfea\0a", "design: ", "UTF-16"),
        (b"INPUT(a)\ny = MAJ(a)", "design:2:", "unknown gate `MAJ`"),
        (b"INPUT(a)\ny = NOT(a, a)", "design:2:", "takes 1"),
        (b"INPUT(a)\ny = AND(a b)", "design:2:", "comma"),
        (b"INPUT(a)\ny = AND(a,", "design:2:", "`)`"),
        (b"INPUT(a)\n\na = NOT(a)", "design:3:", "two drivers; the other is at line 1"),
        (b"OUTPUT(y)\ny = DFF(ghost)", "design:2:", "nothing drives net `ghost`"),
        (b"OUTPUT(y)\ny = NOT(z)\nz = NOT(y)", "design:2:", "loop runs through net `y`, net `z`"),
        (b".names a y\n1 1\n0 0", "design:3:", "same output value"),
        (b".names a b y\n1 1", "design:2:", "row of 2"),
        (b".inputs a\n1 1", "design:2:", "rows belong"),
        (b".inputs a\n.gate inv a=a O=y", "design:2:", "with --liberty"),
        (b".inputs a c\n.latch a q ah c 0", "design:2:", "not edge-triggered"),
        (b".inputs a c d\n.latch a p re c\n.latch a q re d", "design:3:", "another clock or edge"),
        (b".inputs a c\n.latch a p re c\n.latch a q fe c", "design:3:", "another clock or edge"),
        (b".inputs a c\n.names a c g\n11 1\n.latch a q re g", "design:4:", "not an input"),
        (b".inputs c\n.outputs q\n.latch c q re c", "design:1:", "both the clock and data"),
        (b".inputs a\n.latch a q fe NIL", "design:2:", "needs a named clock"),
        (b".model m\n.subckt m", "design:2:", "contains itself"),
        (b".model m\n.subckt n p=a\n.model n\n.inputs q", "design:2:", "`p` is not a port"),
        (b".model m\n.subckt n\n.model n\n.blackbox", "design:2:", "black box"),
        (b"aag 1 1 0 0 0 0 0 1\n2\n1\n2\n", "design:1:", "liveness"),
        (b"aig 4000000000 1 0 1 3999999999\n2\n", "design:1:", "only 34 bytes"),
        (b"aag 1 1 0 1 0\n2\n9\n", "design:3:", "literal 9 is beyond"),
        (b"aag 2 1 1 0 0\n2\n4 2 2\n", "design:3:", "resets to 0, 1 or its own"),
        (b"aag 2 0 0 1 1\n2\n2 4 4\n", "design:3:", "nothing drives literal 4"),
        (b"aag 2 1 0 1 0\n2\n2\n4 2 2\n", "design:4:", "counts too small"),
        (b"aag 1 1 0 0 0\n2\ni1 x\n", "design:3:", "no `i1`"),
        (&AIG[..24], "design: byte 23:", "ends in the middle"),
    ];
    for (bytes, place, cause) in cases {
        let message = read(bytes).unwrap_err();
        assert!(message.starts_with(place) && message.contains(cause), "{message}");
    }
}

#[test]
fn dead_logic_on_an_undriven_net_is_dropped_with_a_warning() {
    let netlist = read(format!("{BENCH}dead = DFF(worse)\nworse = AND(ghost, a)\n")).unwrap();
    assert_is_sample(&netlist);
    assert!(
        matches!(&netlist.warnings[..], [warning] if warning.to_string().starts_with("design:9: nothing drives net `ghost`"))
    );
    assert_eq!(netlist.signal("worse"), None);
}

#[test]
fn a_blif_file_that_may_be_cut_short_gets_a_warning() {
    assert!(read(BLIF).unwrap().warnings.is_empty());
    assert!(read(BLIF.trim_end_matches("11 0\n.end\n")).unwrap().warnings[0].to_string().contains("no `.end`"));
}

#[test]
fn instances_have_their_own_nets_and_top_picks_a_model() {
    let text = ".model two\n.inputs d\n.outputs y\n.subckt one d=d q=m\n.subckt one d=m q=y\n.end\n\
        .model one\n.inputs d\n.outputs q\n.latch d s 0\n.names s q\n1 1\n.end\n";
    let flops = |top| {
        let netlist = Source { path: "design".into(), bytes: Vec::from(text).into() }.parse(top).unwrap();
        netlist.flops.into_iter().map(|flop| flop.name).collect::<Vec<_>>()
    };
    assert_eq!(flops(None), ["one:0/s", "one:1/s"]);
    assert_eq!(flops(Some("one")), ["s"]);
}

#[test]
fn blif_infers_the_ports_of_a_model_that_lists_none() {
    let text =
        ".subckt nand x=a y=q z=n\n.names q b y\n10 1\n01 1\n.latch n q\n.model nand\n.names x y z\n11 0\n.end\n";
    let netlist = read(text).unwrap();
    assert_is_sample(&netlist);
    assert!(matches!(&netlist.warnings[..], [warning] if warning.to_string().contains("ports are inferred")));
    assert!(read(format!(".outputs y\n{text}")).unwrap_err().contains("nothing drives net `a`"));
    assert!(read(text.replace("z=n", "w=n")).unwrap_err().contains("`w` is not a port"));
}

#[test]
fn blif_may_have_clock_constraints_and_cubes_over_several_lines() {
    assert_is_sample(&read(BLIF.replace(".latch", ".cycle 10.0\n.clock_event 50.0 r'c\n.latch")).unwrap());
    assert_is_sample(&read(BLIF.replace("10 1", "1\\\n0 1").replace("01 1", "01 \\\n1")).unwrap());
}

#[test]
fn binary_aiger_with_converted_line_ends_is_refused_where_that_changes_a_gate() {
    // The gate's second byte is a line feed, and any byte in its place would give another valid gate.
    let gate = |line_end: &str| read(format!("aig 8 7 0 1 1{line_end}16{line_end}\x02{line_end}"));
    let fanins = gate("\n").unwrap().aig.gate_fanins()[0];
    assert_eq!(fanins.map(|lit| lit.code()), [14, 4]);
    assert!(gate("\r\n").unwrap_err().contains("line ends"));
    assert!(read("aig 3 2 0 1 1\r\n6\r\n\x02\x02").is_ok());
}

#[test]
fn a_file_that_inflates_too_much_is_refused() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(&vec![b'#'; 1 << 20]).unwrap();
    assert!(read(encoder.finish().unwrap().repeat(100)).unwrap_err().contains("grows beyond 64 MiB"));
}

#[test]
fn explosive_and_endless_hierarchies_are_refused() {
    for (levels, instances) in [(60, 2), (5000, 1)] {
        let model = |level| format!(".model m{level}\n{}.end\n", format!(".subckt m{}\n", level + 1).repeat(instances));
        let text = (0..levels).map(model).collect::<String>() + &format!(".model m{levels}\n");
        assert!(read(text).unwrap_err().contains("exceeds the limit"));
    }
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let gates: String = (0..300_000).map(|gate| format!("n{gate} = NAND(n{}, a)\n", gate + 1)).collect();
    let netlist = read(format!("INPUT(a)\nINPUT(n300000)\nOUTPUT(n0)\n{gates}")).unwrap();
    assert_eq!(netlist.aig.gate_fanins().len(), 300_000);
}

#[test]
fn damaged_files_are_read_or_refused_but_never_panic() {
    let mut rng = Rng::with_seed(0);
    let mut outcomes = [0; 2];
    for sample in [BENCH.as_bytes(), BLIF.as_bytes(), AAG.as_bytes(), AIG].into_iter().cycle().take(40_000) {
        let mut bytes = sample.to_vec();
        for _ in 0..rng.usize(1..4) {
            let (at, from) = (rng.usize(..bytes.len()), rng.usize(..sample.len()));
            match rng.u8(..4) {
                0 => bytes[at] = rng.u8(..),
                1 => bytes[at] = sample[from],
                2 => drop(bytes.splice(at..at, sample[from..].iter().copied().take(rng.usize(..20)))),
                _ => drop(bytes.drain(at + 1..bytes.len().min(at + 12))),
            }
        }
        let outcome = read(&bytes);
        assert!(outcome.as_ref().err().is_none_or(|message| message.starts_with("design:")));
        outcomes[outcome.is_ok() as usize] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 1000), "{outcomes:?}");
}
