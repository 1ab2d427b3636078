//! The HTML pages: that of one check, and that of a regression, as a file and live from a coordinator. This crate only
//! assembles them, and knows nothing of what their data means.
//!
//! Names come from the user's designs, so they must never be read as markup. The scripts only ever make text nodes of
//! them, and the page's Content Security Policy lets no other script run, no string become markup, and nothing load but
//! the live page's data from its own server.

use std::hash::{BuildHasher, RandomState};

const STYLE: &str = include_str!("../assets/page.css");
const COMMON: [&str; 5] = [
    include_str!("../assets/elements.js"),
    include_str!("../assets/waveform.js"),
    include_str!("../assets/checks.js"),
    include_str!("../assets/panels.js"),
    include_str!("../assets/report.js"),
];
const FILE: &str = include_str!("../assets/file.js");
const CHECK: &str = include_str!("../assets/check.js");
const LIVE: &str = include_str!("../assets/live.js");

pub struct Page {
    pub html: String,
    /// The value of the `Content-Security-Policy` header to serve the page with.
    pub policy: String,
}

/// Whether a file's text may be that of an earlier page, which a new one may replace.
pub fn is_page(text: &str) -> bool {
    text.starts_with("<!doctype html>")
}

/// The page of a regression as a file that holds its `data`, which is JSON. `plain` is shown where scripts may not run,
/// as in some CI systems.
pub fn report(data: &str, plain: &str) -> String {
    file(data, plain, FILE)
}

/// The same for one check.
pub fn check(data: &str, plain: &str) -> String {
    file(data, plain, CHECK)
}

fn file(data: &str, plain: &str, main: &str) -> String {
    // In JSON a `<` can only be within a string, where its escape means the same and cannot end the script element.
    let data = data.replace('<', "\\u003c");
    let plain = plain.replace('&', "&amp;").replace('<', "&lt;");
    let body = format!("<pre>{plain}</pre>\n<script type=\"application/json\" id=\"data\">{data}</script>");
    assemble(&body, main, "'none'").html
}

/// The page as a coordinator serves it. It holds no data, and polls its server's `state` for that.
pub fn live() -> Page {
    let page = assemble("", LIVE, "'self'");
    Page { policy: format!("{}; frame-ancestors 'none'", page.policy), ..page }
}

fn assemble(body: &str, main: &str, connections: &str) -> Page {
    let nonce = [0, 1].map(|half| format!("{:016x}", RandomState::new().hash_one(half))).concat();
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; img-src data:; \
         connect-src {connections}; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    );
    let script = COMMON.join("\n");
    let html = format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Lockstep</title>
<link rel="icon" href="data:,">
<style nonce="{nonce}">
{STYLE}</style>
</head>
<body>
<p>This page needs JavaScript to show everything.</p>
{body}
<script type="module" nonce="{nonce}">
{script}
{main}</script>
</body>
</html>
"#
    );
    Page { html, policy }
}
