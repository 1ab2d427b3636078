//! The page that shows a regression, as a file and live from a coordinator. Knows nothing of what its data means.
//!
//! Names come from designs, so they must stay text. The scripts only ever make text nodes of them, and the page's
//! policy lets no other script run, no string become markup, and nothing load.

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
const LIVE: &str = include_str!("../assets/live.js");

pub struct Page {
    pub html: String,
    /// For the header `Content-Security-Policy`.
    pub policy: String,
}

/// A file with its data, which is JSON. `plain` is shown where scripts may not run, as in some CI systems.
pub fn report(data: &str, plain: &str) -> String {
    // In JSON a `<` can only be within a string, where this means the same and ends no element.
    let data = data.replace('<', "\\u003c");
    let plain = plain.replace('&', "&amp;").replace('<', "&lt;");
    let body = format!("<pre>{plain}</pre>\n<script type=\"application/json\" id=\"data\">{data}</script>");
    assemble(&body, FILE, "'none'").html
}

/// It has no data, and asks its server for `state`.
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
