//! `manifest.json`: what a folder of evidence claims. Every later release must read each format released.

use std::collections::BTreeMap;

use lockstep_hdl::Rules;
use lockstep_notions::{Analysis, Argument, Encoding, Options, Role, Stimulus, Verdict};
use serde::{Deserialize, Serialize};

use crate::Refutation;

/// The last evidence format that holds no circuits, and is read under `Rules::Format4`. Formats 2 to 4 each only add to
/// the one before.
const LAST_FORMAT_WITHOUT_CIRCUITS: u32 = 4;
/// The newest evidence format, which is written under the current rules. Format 5 is the first to hold the designs'
/// circuits.
const NEWEST_FORMAT: u32 = 5;

pub(crate) const MANIFEST: &str = "manifest.json";
/// The miter, with a bad state for each output.
pub(crate) const MITER: &str = "miter.aig";
/// The stem of the file names of the model and the witness circuit that prove a refutation.
pub(crate) const REFUTATION: &str = "refutation";
/// The stem of the file names of the model and the witness circuit that prove that no output is ever compared.
pub(crate) const VACUITY: &str = "vacuity";
/// The stem of the file names of the model and the witness circuit that prove the constraints and design properties.
pub(crate) const PROPERTIES: &str = "properties";
/// The counterexample with the earliest failure. A refutation is about this trace.
pub(crate) const FIRST_TRACE: &str = "trace-0.wit";
/// The sequence that proves `align`, in the format that `--reboot` reads.
pub(crate) const ALIGNING: &str = "aligning-sequence.txt";

/// The name of a run that reaches a compared cycle. There are several if no one run compares every group of outputs.
pub(crate) fn compared_file(number: usize) -> String {
    if number == 0 { "compared.wit".into() } else { format!("compared-{number}.wit") }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    pub format: u32,
    /// The file names of the copies of the spec and the impl, or of the one model.
    pub designs: Vec<String>,
    /// The file names of the copies of libraries and further sources, each with its role.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<(String, Role)>,
    /// The file name of each design's saved circuit. Traces, guesses and certificates all refer to these circuits.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub circuits: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub analysis: Option<Analysis>,
    pub options: Options,
    pub verdict: Verdict,
    pub outputs: Vec<OutputClaim>,
    /// How the outputs that hold are proved. `None` means that the notion itself is proved on the miter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub argument: Option<Argument>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refutation: Option<Refutation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub audit: Option<AuditClaim>,
    /// Which of `Problem::groups` is never compared, if the verdict is vacuous. `None` means the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vacuous_group: Option<usize>,
    /// The name of every file but the manifest, with its BLAKE3 hash.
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

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AuditClaim {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sequence: Option<Stimulus>,
    pub encoding: Encoding,
    pub chosen: bool,
    pub goals: Vec<OutputClaim>,
}

/// The stems of the certificates' file names, in the order in which `Problem::obligations` returns the models.
pub(crate) fn proof_stems(argument: &Argument) -> [&'static str; 2] {
    ["proof", if matches!(argument, Argument::Mutual(_)) { "converse" } else { "choice" }]
}

pub(crate) fn certificate_files(stem: &str) -> [String; 2] {
    [format!("{stem}-model.aig"), format!("{stem}-witness.aig")]
}

/// The theorems that a certificate's lemmas rest on, if there are any. They only make the check quicker, so they are no
/// new format: a release that does not know them still reaches the same result, given the time.
pub(crate) fn theorem_file(stem: &str) -> String {
    format!("{stem}-theorems.bin")
}

impl Manifest {
    /// The format in which to write the evidence for designs that were read under `rules`.
    pub fn format_for(rules: Rules) -> u32 {
        match rules {
            Rules::Format4 => LAST_FORMAT_WITHOUT_CIRCUITS,
            Rules::Current => NEWEST_FORMAT,
        }
    }

    pub fn rules(&self) -> Rules {
        if self.format <= LAST_FORMAT_WITHOUT_CIRCUITS { Rules::Format4 } else { Rules::Current }
    }

    pub fn parse(bytes: &[u8]) -> Result<Manifest, String> {
        let fault = |error: serde_json::Error| format!("{MANIFEST}: {error}");
        let value: serde_json::Value = serde_json::from_slice(bytes).map_err(fault)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| !(1..=NEWEST_FORMAT.into()).contains(&format)) {
            return Err(format!("{MANIFEST}: this release reads evidence formats 1 to {NEWEST_FORMAT}, not {format}"));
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
