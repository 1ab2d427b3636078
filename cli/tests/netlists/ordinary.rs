//! Every kind of text file gives the same report, however it was saved and wherever it lies.

use serde_json::Value;

use crate::common::Scratch;

struct Kind {
    extension: &'static str,
    /// The file's content, which includes text that is not ASCII. The report depends on its first and its last line, so
    /// a reader that loses either is caught.
    text: &'static str,
    /// The command line that reads the file, with `FILE` in place of the file's path.
    line: &'static str,
    verdict: &'static str,
    /// The keywords of the format that may be written in upper or lower case.
    keywords: &'static [&'static str],
}

const REFERENCE: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nq = DFF(n)\nn = NAND(a, b)\ny = BUF(q)\n";
const CELLS: &str = "module top (input k, a, b, output y); F f (.K(k), .A(a), .B(b), .Y(y)); endmodule";
const AGAINST_REFERENCE: &str = "check FILE reference.bench --init zero --notion reset";

const KINDS: [Kind; 9] = [
    Kind {
        extension: "aag",
        text: "aag 4 2 1 1 1\n2\n4\n6 9\n6\n8 2 4\ni0 a\ni1 b\nl0 größe\no0 y\n",
        line: AGAINST_REFERENCE,
        verdict: "equivalent",
        keywords: &["aag", "i0", "o0"],
    },
    Kind {
        extension: "bench",
        text: "INPUT(a) # größe\nINPUT(b)\nOUTPUT(y)\ny = DFF(n)\nn = NAND(a, b)\n",
        line: AGAINST_REFERENCE,
        verdict: "equivalent",
        keywords: &["INPUT", "OUTPUT", "DFF", "NAND"],
    },
    Kind {
        extension: "blif",
        text: ".model m # größe\n.inputs a \\\n b\n.outputs y\n.latch n y re NIL 0\n.names a b n\n11 0\n.end\n",
        line: AGAINST_REFERENCE,
        verdict: "equivalent",
        keywords: &[".model", ".inputs", ".outputs", ".latch", " re ", "NIL", ".names", ".end"],
    },
    Kind {
        extension: "v",
        text: "`define NAND ~(a & \\\n b) // größe\nmodule top (input k, a, b, output reg \\y\n);\n\
            // synopsys translate_off\njunk\n// synopsys translate_on\nalways @(posedge k) y <= `NAND ^ 1 'b 0;\nendmodule\n",
        line: AGAINST_REFERENCE,
        verdict: "equivalent",
        keywords: &[],
    },
    Kind {
        extension: "lib",
        text: "library (l) { /* größe */\ncell (F) {\npin (K, A, B) { direction : input\n}\n\
            ff (S, N) { clocked_on : K; next_state : \"A \\\n B\"; preset : \"0\"; }\n\
            pin (Y) { direction : output; function : \"S\"; }\n}\n}\n",
        line: "check cells.v reference.bench --liberty FILE --init zero --notion reset --shortest",
        verdict: "different",
        keywords: &[
            "library",
            "cell",
            "pin",
            "direction",
            "input",
            "output",
            "ff",
            "clocked_on",
            "next_state",
            "function",
        ],
    },
    Kind {
        extension: "txt",
        text: "inputs a b # größe\nx 1 *2\n1 1\n",
        line: "check reference.bench reference.bench --notion post-reboot --reboot FILE",
        verdict: "equivalent",
        keywords: &["inputs", "x"],
    },
    Kind {
        extension: "map",
        text: "a -> c # größe\ny z\n",
        line: "check reference.bench renamed.bench --map FILE",
        verdict: "equivalent",
        keywords: &[],
    },
    Kind {
        extension: "slices",
        text: "constraint same : y == q # größe\ncut auto\nproperty nand: n | a\n",
        line: "check reference.bench reference.bench --init zero --slices FILE",
        verdict: "equivalent",
        keywords: &["constraint", "cut", "auto", "property"],
    },
    Kind {
        extension: "toml",
        text: "[[check]] # größe\nspec = '../reference.bench'\nimpl = '../renamed.bench'\nmatch = 'position'\n",
        line: "regress FILE",
        verdict: "equivalent",
        keywords: &[],
    },
];

fn saved_variants(Kind { text, keywords, .. }: &Kind) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let other_case = |text: String, word: &&str| {
        text.replace(word, &if word.to_uppercase() == *word { word.to_lowercase() } else { word.to_uppercase() })
    };
    vec![
        ("a byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16, big-endian", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16 with no mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("Latin-1", text.chars().map(|character| character as u8).collect()),
        ("CRLF", windows.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("spaces at the ends of lines", text.replace('\n', " \n").into()),
        ("keywords in the other case", keywords.iter().fold(text.to_string(), other_case).into()),
        ("no last line end", text.trim_end().into()),
        ("blank lines around it", format!("\n\n{text}\n\n").into()),
    ]
}

/// Summarises the parts of a report that do not depend on paths, on times or on which engine finishes first.
fn stable_summary(report: &Value) -> String {
    let report = report.get("checks").map_or(report, |checks| &checks[0]);
    let verdicts = |key: &str| {
        let all = report[key].as_array().into_iter().flatten();
        all.map(|result| format!("{} {}", result["name"], result["verdict"])).collect::<Vec<_>>()
    };
    let warnings = report["warnings"].as_array().map(Vec::len);
    let Value::String(verdict) = &report["verdict"] else { panic!("{report}") };
    format!(
        "{verdict} {} {:?} {:?} {warnings:?} {}",
        report["cycle"],
        verdicts("outputs"),
        [verdicts("constraints"), verdicts("properties")],
        report["options"]
    )
}

#[test]
fn every_kind_of_file_reads_alike_however_it_was_saved() {
    let renamed = REFERENCE.replace("(a", "(c").replace('y', "z");
    let scratch = Scratch::with(&[("reference.bench", REFERENCE), ("renamed.bench", &renamed), ("cells.v", CELLS)]);
    let folders = ["plain", "größe 設計 с пробелом"];
    folders.iter().for_each(|folder| std::fs::create_dir(scratch.path(folder)).unwrap());
    for kind in &KINDS {
        let run = |path: String, bytes: &[u8]| {
            scratch.write(&path, bytes);
            let is_regression = kind.line.starts_with("regress");
            let flags = if is_regression { "--json" } else { "--json --evidence evidence" };
            let outcome = scratch.run(&format!("{} {flags}", kind.line.replace("FILE", &format!("'{path}'"))));
            format!("{} {}", stable_summary(&serde_json::from_str(&outcome.stdout).unwrap()), outcome.code)
        };
        let clean = run(format!("{}/file.{}", folders[0], kind.extension), kind.text.as_bytes());
        assert!(clean.starts_with(kind.verdict), "{}: {clean}", kind.extension);
        for (variant, bytes) in saved_variants(kind) {
            let path = format!("{}/a ファイル.{}", folders[1], kind.extension.to_uppercase());
            assert_eq!(run(path, &bytes), clean, "{} with {variant}", kind.extension);
        }
        assert_eq!(scratch.run("verify evidence").code, 0, "{}", kind.extension);
    }
}
