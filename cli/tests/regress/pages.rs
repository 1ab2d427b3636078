//! Tests of a regression's HTML pages, saved and live, in Chromium.

use serde_json::json;

use crate::browser::Browser;
use crate::common::Scratch;
use crate::credentials::{SERVER, with_credentials};
use crate::farm::{Farm, until};
use crate::*;

const NAMES: &str = ".check .name";

/// Asserts that the page shows `HOSTILE` as plain text, both as the name of a check and in the names of its signals.
/// This holds for the saved page and the live page alike.
fn assert_hostile_names_are_text(browser: &mut Browser) {
    assert!(browser.texts(NAMES).contains(&HOSTILE.into()));
    assert!(browser.texts(".note").contains(&format!("`{HOSTILE}` in cycle 1")));
    let signals = browser.texts(".waveform .names span");
    for prefix in ["i", "spec.l", "impl.l", "spec.", "impl."] {
        assert!(signals.contains(&format!("{prefix}{HOSTILE}")), "{signals:?}");
    }
    assert_eq!(browser.evaluate("document.images.length + ' ' + (document.title == 'owned')"), "0 false");
    assert_eq!(browser.faults, [""; 0]);
    // The content security policy is a second line of defence: it forbids writing markup from a string.
    assert_eq!(browser.evaluate("try { document.body.innerHTML += '<p>' } catch (error) { error.name }"), "TypeError");
    browser.evaluate("new Promise((done) => setTimeout(done))");
    browser.faults.clear();
}

#[test]
fn the_file_shows_failures_changes_times_and_waveforms() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::with(&[]);
    Regression::with(&scratch, &checks(&[("breaks", SAME), ("heals", BROKEN), ("goes", SAME)]), "--history h");
    let text = checks(&[("heals", SAME), (HOSTILE, hostile_designs(&scratch)), ("breaks", BROKEN)]);
    Regression::with(&scratch, &text, "--history h --html r.html");
    let url = format!("file://{}", scratch.path("r.html").display());
    browser.open(&url);
    browser.await_text("h1", "2 of 3 checks did not pass");
    assert_eq!(browser.texts(NAMES), ["breaks", HOSTILE, "heals"]);
    let changes =
        ["breaksequivalent → different", "healsdifferent → equivalent", &format!("{HOSTILE}different"), "goes"];
    assert_eq!(browser.texts(".changes li"), changes);
    assert!(browser.texts(".engines .bars > span").contains(&"reduce".into()));

    // The values beside the names are those of the failing cycle, until the pointer picks another.
    let readings = ".check:first-child .names div";
    assert_eq!(browser.texts(readings), ["cycle3", "spec.alarm0", "impl.alarm1", "a1-", "b1-"]);
    let levels = browser.evaluate(
        "[...document.querySelectorAll('.check:first-child .output .level')].map((node) => node.getBBox().height > 0)",
    );
    assert_eq!((levels, browser.texts(".check:first-child .differs").len()), (json!([false, true]), 1));
    let corner = browser.evaluate("document.querySelector('.waves svg').getBoundingClientRect().toJSON()");
    let [x, y] = ["x", "y"].map(|axis| corner[axis].as_f64().unwrap() + 5.0);
    browser.call("Input.dispatchMouseEvent", json!({"type": "mouseMoved", "x": x, "y": y}));
    browser.await_text(readings, "cycle0");
    assert_eq!(browser.texts(readings)[1..], ["spec.alarm0", "impl.alarm0", "a11", "b11"]);
    assert_hostile_names_are_text(&mut browser);

    let backgrounds = ["light", "dark"].map(|scheme| {
        browser.call(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
        browser.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0] > 128")
    });
    assert_eq!(backgrounds, [true, false]);
    browser.click(".changes .fixed button");
    assert_eq!(browser.texts(".check[open] .name"), ["heals"]);
    assert!(
        browser.requests.iter().all(|request| *request == url || request.starts_with("data:")),
        "{:?}",
        browser.requests
    );

    // Where scripts may not run, the summary remains.
    browser.call("Emulation.setScriptExecutionDisabled", json!({"value": true}));
    browser.call("Page.reload", json!({}));
    browser.await_text("pre", &HOSTILE.replace('\u{1b}', "?"));

    // An entry that names no designs is an error and starts no process, so thousands of them are quick.
    browser.call("Emulation.setScriptExecutionDisabled", json!({"value": false}));
    let many: String = (0..3000).map(|number| checks(&[(&format!("unit{number}"), "")])).collect();
    Regression::with(&scratch, &(text + &many), "--html many.html");
    browser.open(&format!("file://{}", scratch.path("many.html").display()));
    browser.await_text("h1", "3,002 of 3,003 checks");
    assert_eq!(browser.texts(NAMES).len(), 100);
    browser.click(".rest button");
    assert_eq!(browser.texts(NAMES).len(), 600);
    (0..2).for_each(|_| browser.click("[data-order=Check]"));
    assert_eq!(browser.texts(NAMES)[..2], ["unit2999", "unit2998"]);
    browser.enter("[type=search]", "ALARM cycle");
    assert_eq!(browser.texts(NAMES), ["breaks"]);
    browser.enter("[type=search]", " ");
    browser.click("[data-filter=passed]");
    assert_eq!((browser.texts(NAMES), browser.faults.len()), (vec!["heals".into()], 0));
}

#[test]
fn the_page_of_one_check_shows_its_points_suspects_and_words() {
    let Some(mut browser) = Browser::start() else { return };
    let scratch = Scratch::with(&[]);
    let url = format!("file://{}", scratch.path("c.html").display());
    let report = scratch.json("check counter.v counter-broken.v --liberty cells.lib --reset auto --html c.html");
    browser.open(&url);
    browser.await_text("h1", "different: `count[1]`");
    assert_eq!(browser.texts(".waveform .names span")[1..3], ["spec.count[1:0]", "impl.count[1:0]"]);
    assert!(browser.texts(".waveform .output .digits").iter().all(|word| ["0", "1", "2", "3"].contains(&&**word)));
    assert!(!browser.texts(".waveform .differs").is_empty());
    assert_eq!(browser.texts(".points tbody .chip"), ["failing"]);
    assert_eq!(browser.texts(".suspects td")[1], report["suspects"][0]["name"]);
    assert_eq!(browser.faults, [""; 0]);

    scratch.write(
        "r.toml",
        checks(&[("hostile", hostile_designs(&scratch))]).replace("[[check]]", "[[check]]\nhtml = 'c.html'"),
    );
    scratch.run("regress r.toml");
    browser.call("Page.reload", json!({}));
    browser.await_text("h1", "in cycle 1");
    assert!(browser.texts(".waveform .names span").contains(&format!("spec.{HOSTILE}")));
    assert_eq!(browser.evaluate("document.images.length + ' ' + (document.title == 'owned')"), "0 false");
}

#[test]
fn the_live_page_asks_for_the_token_and_follows_a_run() {
    let Some(mut browser) = Browser::start() else { return };
    let mut farm = Farm::start_in(with_credentials("127.0.0.1"), SERVER);
    let flags = |kind: &str| format!("--tls-ca server-ca.pem --token-file {kind}.token");
    farm.scratch.write("r.toml", checks(&[("fine", SAME), (HOSTILE, hostile_designs(&farm.scratch))]));
    let mut run = farm.client(&format!("regress r.toml --threads 1 {}", flags("client")));

    browser.open(&farm.url);
    browser.await_text("form .quiet", "this needs a client's token");
    for (token, selector, text) in
        [("workers", "form .bad", "needs a client's"), ("clients", "h1", "0 of 2 checks done")]
    {
        assert!(!browser.texts("body > div").concat().contains("adder"));
        browser.enter("[type=password]", &format!("secret-of-the-{token}"));
        browser.click("form button");
        browser.await_text(selector, text);
    }
    browser.await_text(".queue li", "adder.blif adder-retimed.blif");
    browser.await_text(".check:first-child .chip", "running");
    assert_eq!(browser.texts(".check .chip"), ["running", "queued"]);

    let _worker = farm.worker(&format!("--name <b>ours</b> {}", flags("worker")));
    browser.await_text("h1", "1 of 2 checks did not pass");
    browser.await_text(".workers", "<b>ours</b>");
    assert_eq!((run.wait(), browser.texts(NAMES)), (Some(1), vec![HOSTILE.into(), "fine".into()]));
    assert_hostile_names_are_text(&mut browser);

    // The page switches to a newer run, and the older one can still be selected.
    farm.client(&format!("regress r.toml --only fine {}", flags("client"))).wait();
    browser.await_text("h1", "The check passed");
    browser.evaluate("document.querySelector('select').selectedIndex = 2");
    browser.evaluate("document.querySelector('select').dispatchEvent(new Event('change'))");
    browser.await_text("h1", "1 of 2 checks did not pass");
    farm.restart();
    browser.await_text("h1", "No regression yet");
    until("the notice to go", || browser.texts(".notice").concat().is_empty().then_some(()));
    assert!(
        browser
            .requests
            .iter()
            .all(|request| !request.contains("secret")
                && (request.starts_with(&farm.url) || request.starts_with("data:")))
    );
}
