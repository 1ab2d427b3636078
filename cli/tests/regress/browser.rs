//! Drives a headless Chromium through its DevTools protocol, over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::farm::until;

/// Chromium's flags. It resolves no host name, so it reaches only the test's servers. Certificate errors are ignored
/// because the test made those certificates, and the sandbox is off because it does not start for root.
const FLAGS: [&str; 11] = [
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--ignore-certificate-errors",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

pub struct Browser {
    child: Child,
    replies: BufReader<ChildStdout>,
    session: Value,
    calls: u64,
    /// The page's uncaught exceptions, and whatever its content security policy has blocked.
    pub faults: Vec<String>,
    pub requests: Vec<String>,
    _profile: tempfile::TempDir,
}

impl Browser {
    pub fn start() -> Option<Browser> {
        let works =
            |name: &&str| Command::new(name).arg("--version").output().is_ok_and(|output| output.status.success());
        let Some(program) = ["chromium", "chromium-browser", "google-chrome"].into_iter().find(works) else {
            // The test harness captures `eprintln`, but not a direct write to stderr.
            std::io::stderr().write_all(b"skipped: a test of a page, which needs Chromium\n").unwrap();
            return None;
        };
        let profile = tempfile::tempdir().unwrap();
        // Chromium expects the DevTools pipe on file descriptors 3 and 4.
        let mut child = Command::new("sh")
            .args(["-c", "exec \"$@\" 3<&0 4>&1 </dev/null >/dev/null 2>&1", "sh", program])
            .args(FLAGS)
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        let (session, calls, faults, requests) = Default::default();
        let mut browser = Browser { child, replies, session, calls, faults, requests, _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        let mut attached = browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}));
        browser.session = attached["sessionId"].take();
        ["Runtime", "Log", "Network"]
            .iter()
            .for_each(|domain| drop(browser.call(&format!("{domain}.enable"), json!({}))));
        Some(browser)
    }

    fn send(&mut self, method: &str, parameters: Value) -> std::io::Result<()> {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": parameters, "sessionId": self.session});
        call.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        write!(self.child.stdin.as_ref().unwrap(), "{call}\0")
    }

    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium has ended");
            let mut message: Value = serde_json::from_slice(&bytes).unwrap();
            let event = &message["params"];
            match message["method"].as_str().unwrap_or_default() {
                "Runtime.exceptionThrown" => self.faults.push(event.to_string()),
                "Log.entryAdded" if event["entry"]["source"] == "security" => self.faults.push(event.to_string()),
                "Network.requestWillBeSent" => self.requests.extend(event["request"]["url"].as_str().map(Into::into)),
                _ if message["id"] == self.calls => return message["result"].take(),
                _ => {}
            }
        }
    }

    pub fn open(&mut self, url: &str) {
        self.call("Page.navigate", json!({"url": url}));
    }

    /// Evaluates JavaScript in the page. Returns its value, or null if it throws.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        let parameters = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let mut reply = self.call("Runtime.evaluate", parameters);
        if reply.get("exceptionDetails").is_some() { Value::Null } else { reply["result"]["value"].take() }
    }

    /// Returns the text of each element that matches the selector.
    pub fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})].map((element) => element.textContent)", json!(selector));
        serde_json::from_value(self.evaluate(&all)).unwrap_or_default()
    }

    pub fn await_text(&mut self, selector: &str, text: &str) {
        until(&format!("`{text}` in {selector}"), || {
            assert_eq!(self.faults, [""; 0]);
            self.texts(selector).iter().any(|shown| shown.contains(text)).then_some(())
        });
    }

    fn act(&mut self, selector: &str, action: &str) {
        let done = self.evaluate(&format!("document.querySelector({}).{action}(), true", json!(selector)));
        assert_eq!(done, true, "there is no {selector}");
    }

    pub fn click(&mut self, selector: &str) {
        self.act(selector, "click");
    }

    /// Types `text` into a field, in place of what the field holds.
    pub fn enter(&mut self, selector: &str, text: &str) {
        ["focus", "select"].iter().for_each(|action| self.act(selector, action));
        self.call("Input.insertText", json!({"text": text}));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = Value::Null;
        if std::thread::panicking() || self.send("Browser.close", json!({})).is_err() {
            let _ = self.child.kill();
        }
        let _ = self.child.wait();
    }
}
