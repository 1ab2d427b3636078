//! The reports that need no browser.

use crate::common::Scratch;
use crate::*;

#[test]
fn the_json_of_a_check_is_that_of_the_command_with_a_name() {
    let scratch = Scratch::with(&[]);
    let run = Regression::with(&scratch, &checks(&[("a", BROKEN)]), "--html r.html");
    let keys = |report: &Value| report.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    let mut expected = keys(&scratch.json("check adder.blif adder-broken.blif --shortest"));
    expected.extend(["cached", "name", "passed"].map(String::from));
    expected.sort();
    assert_eq!(keys(&run.checks[0]), expected);
    assert!(run.checks[0]["cycle"] == 3 && run.checks[0]["engines"]["reduce"].as_f64().unwrap() > 0.0);
}

#[test]
fn junit_is_well_formed_whatever_the_names_hold() {
    let scratch = Scratch::with(&[]);
    let name = format!("{HOSTILE}\n\u{ffff}é");
    let expected = format!("{BROKEN}\nexpect = 'different'");
    let open = format!("{BROKEN}\nengine = 'bmc'\ndepth = 1");
    let entries =
        [(&*name, hostile_designs(&scratch)), ("b", SAME), ("c", &expected), ("d", &open), ("e", "model = '<'")];
    Regression::with(&scratch, &checks(&entries), "--junit r.xml");
    let text = scratch.read("r.xml");
    let document = roxmltree::Document::parse(&text).unwrap();
    let suite = document.root_element().first_element_child().unwrap();
    assert_eq!(["tests", "failures", "errors"].map(|attribute| suite.attribute(attribute).unwrap()), ["5", "2", "1"]);
    let cases: Vec<_> = suite.children().filter(|child| child.has_tag_name("testcase")).collect();
    let results: Vec<_> = cases.iter().map(|case| case.first_element_child().unwrap()).collect();
    let tags: Vec<&str> = results.iter().map(|result| result.tag_name().name()).collect();
    assert_eq!(tags, ["failure", "system-out", "system-out", "failure", "error"]);

    let clean = |text: &str| text.replace(['\u{1b}', '\u{ffff}'], "\u{fffd}");
    assert_eq!(cases[0].attribute("name").unwrap(), clean(&name));
    assert_eq!(results[0].attribute("message").unwrap(), clean(&format!("different: `{HOSTILE}` in cycle 1")));
    assert!(results[0].text().unwrap().contains("command: lockstep check --shortest plain.aag inverted.aag"));
}

#[test]
fn names_cannot_steer_a_terminal_or_pass_for_lines() {
    let scratch = Scratch::with(&[]);
    let name = format!("{HOSTILE}\nforged");
    scratch.write("r.toml", checks(&[(&name, hostile_designs(&scratch)), (&format!("{name}!"), "model = 'gone'")]));
    for flags in ["", "--list"] {
        let outcome = scratch.run(&format!("regress r.toml {flags}"));
        let all = outcome.stdout + &outcome.stderr;
        assert!(all.contains("</script>") && !all.contains('\u{1b}') && !all.contains("\nforged"), "{all}");
    }
}
