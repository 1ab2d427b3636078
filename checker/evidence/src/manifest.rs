//! `manifest.json`: what a folder of evidence claims. Every later release must read each format released.

use std::collections::BTreeMap;

use lockstep_hdl::Rules;
use lockstep_notions::{Analysis, Argument, Options, Role, Verdict};
use serde::{Deserialize, Serialize};

use crate::Refutation;
use crate::audit::AuditClaim;

/// It is the first to hold the designs' circuits. Each earlier format only adds to the one before.
pub(crate) const FORMAT: u32 = 5;

pub(crate) const MANIFEST: &str = "manifest.json";
/// The miter, with a bad state for each output.
pub(crate) const MITER: &str = "miter.aig";
/// Each is the stem of a model and its witness circuit: for the refutation, and for the miter that fails on comparing.
pub(crate) const REFUTATION: &str = "refutation";
pub(crate) const VACUITY: &str = "vacuity";
/// The same for the constraints and design properties that hold.
pub(crate) const PROPERTIES: &str = "properties";
/// The trace that a refutation is about.
pub(crate) const FIRST_TRACE: &str = "trace-0.wit";
/// A copy of the aligning sequence, for `--reboot`.
pub(crate) const ALIGNING: &str = "aligning-sequence.txt";
/// A run that reaches a compared cycle.
pub(crate) const COMPARED: &str = "compared.wit";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    pub format: u32,
    /// The copies of the spec and the impl, or of the one model.
    pub designs: Vec<String>,
    /// The copies of libraries and further files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<(String, Role)>,
    /// The circuit of each design, which everything else speaks of.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub circuits: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub analysis: Option<Analysis>,
    pub options: Options,
    pub verdict: Verdict,
    pub outputs: Vec<OutputClaim>,
    /// `None` proves the notion on the miter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub argument: Option<Argument>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refutation: Option<Refutation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub audit: Option<AuditClaim>,
    /// Every other file, with its BLAKE3 hash.
    pub files: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OutputClaim {
    pub name: String,
    pub verdict: Verdict,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cycle: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trace: Option<String>,
}

/// The stems for the obligations of an argument.
pub(crate) fn proof_stems(argument: &Argument) -> [&'static str; 2] {
    ["proof", if matches!(argument, Argument::Mutual(_)) { "converse" } else { "choice" }]
}

pub(crate) fn certificate_files(stem: &str) -> [String; 2] {
    [format!("{stem}-model.aig"), format!("{stem}-witness.aig")]
}

impl Manifest {
    pub fn rules(&self) -> Rules {
        if self.format == FORMAT { Rules::Current } else { Rules::Format4 }
    }

    pub fn parse(bytes: &[u8]) -> Result<Manifest, String> {
        let fault = |error: serde_json::Error| format!("{MANIFEST}: {error}");
        let value: serde_json::Value = serde_json::from_slice(bytes).map_err(fault)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| !(1..=FORMAT.into()).contains(&format)) {
            return Err(format!("{MANIFEST}: this release reads evidence formats 1 to {FORMAT}, not {format}"));
        }
        let manifest: Manifest = serde_json::from_slice(bytes).map_err(fault)?;
        // A name must not lead out of the folder.
        match manifest.files.keys().find(|name| name.contains(['/', '\\']) || name.trim_matches('.').is_empty()) {
            Some(name) => Err(format!("{MANIFEST}: `{name}` is not a plain file name")),
            None => Ok(manifest),
        }
    }
}

pub(crate) fn digest(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex().to_string()
}
