//! Small inputs that a reader could misread. Their verdicts are model-labelled, from Icarus Verilog, z3 or the
//! standards.

use serde_json::Value;

use crate::readers::with_each_reader;
use crate::{Scratch, exit_code, repository, run_in};

/// A Yosys without `read_slang` may refuse a case, if it says how to get a newer one.
#[test]
fn the_table_of_reading_cases() {
    let folder = repository().join("cli/tests/reading-cases");
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    with_each_reader(|reader| {
        let (scratch, mut refused) = (Scratch::with(&[]), Vec::new());
        for (line, verdicts) in table.lines().skip(1).map(|row| row.split_once('\t').unwrap()) {
            let evidence = scratch.path("evidence");
            let outcome = run_in(&folder, &format!("{line} --json --evidence '{}'", evidence.display()));
            let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
            let verdict = report["verdict"].as_str().unwrap();
            assert_eq!(outcome.code, exit_code(verdict), "{line}");
            if verdicts.split('|').all(|allowed| allowed != verdict) {
                assert!(!reader.has_slang && outcome.stderr.contains("Yosys 0.67 and later"), "{line}: {report}");
                refused.push(line);
            }
        }
        assert!(refused.len() <= 7, "{refused:#?}");
    });
}
