//! `manifest.json`: what a folder of evidence claims. Every later release must read each format released.

use std::collections::BTreeMap;

use lockstep_notions::{Options, Verdict};
use serde::{Deserialize, Serialize};

pub(crate) const FORMAT: u32 = 1;

pub(crate) const MANIFEST: &str = "manifest.json";
/// The miter, with a bad state for each output.
pub(crate) const MITER: &str = "miter.aig";
/// A model and its witness circuit: the miter with the proved outputs alone, and the miter that fails on comparing.
pub(crate) const PROOF: [&str; 2] = ["proof-model.aig", "proof-witness.aig"];
pub(crate) const VACUITY: [&str; 2] = ["vacuity-model.aig", "vacuity-witness.aig"];
/// A run that reaches a compared cycle.
pub(crate) const COMPARED: &str = "compared.wit";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    pub format: u32,
    /// The copies of the spec and the impl, or of the one model.
    pub designs: Vec<String>,
    pub options: Options,
    pub verdict: Verdict,
    pub outputs: Vec<OutputClaim>,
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

impl Manifest {
    pub fn parse(bytes: &[u8]) -> Result<Manifest, String> {
        let fault = |error: serde_json::Error| format!("{MANIFEST}: {error}");
        let value: serde_json::Value = serde_json::from_slice(bytes).map_err(fault)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| format != FORMAT as u64) {
            return Err(format!("{MANIFEST}: this release reads evidence format {FORMAT}, not {format}"));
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
