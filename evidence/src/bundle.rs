//! A folder of evidence, held in memory: assembled from a run's results, saved, and loaded again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use lockstep_netlist::{Safety, Trace, write_aiger};
use lockstep_notions::{Problem, Verdict};

use crate::manifest::{self, COMPARED, FORMAT, MANIFEST, MITER, Manifest, OutputClaim, PROOF, VACUITY};
use crate::witness::write_witness;
use crate::{Replay, write_vcd};

/// Waveforms are large and slow to write, so only the first traces get one. Every trace has its witness.
const MAX_WAVEFORMS: usize = 16;

/// What was found for one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    Holds,
    /// `replay` is a position among the run's replays.
    Fails {
        cycle: u32,
        replay: usize,
    },
    Open,
}

impl Finding {
    pub fn verdict(self) -> Verdict {
        match self {
            Finding::Holds => Verdict::Holds,
            Finding::Fails { .. } => Verdict::Fails,
            Finding::Open => Verdict::Undecided,
        }
    }
}

/// Whether any run reaches a compared cycle.
pub enum Comparison {
    Happens(Trace),
    /// With the witness circuit for `Problem::comparison`, when evidence is wanted.
    Never(Option<Safety>),
    Unknown,
}

impl Comparison {
    /// The verdict on a whole problem. A model's properties hold even if no run meets its constraints.
    pub fn verdict(&self, problem: &Problem, findings: &[Finding]) -> Verdict {
        let compares = match self {
            _ if !problem.is_equivalence() => Some(true),
            Comparison::Happens(_) => Some(true),
            Comparison::Never(_) => Some(false),
            Comparison::Unknown => None,
        };
        Verdict::of_all(findings.iter().map(|finding| finding.verdict()), compares)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum FolderError {
    #[error("{0}: {1}")]
    Io(PathBuf, io::Error),
    #[error("{0} holds `{1}`, which is not part of earlier evidence; name a new or empty folder")]
    Occupied(PathBuf, String),
}

#[derive(Clone, Default)]
pub struct Bundle {
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Bundle {
    /// `certificate` is the witness circuit for the outputs that hold.
    pub fn assemble(
        problem: &Problem,
        findings: &[Finding],
        replays: &[Replay],
        certificate: Option<&Safety>,
        comparison: &Comparison,
    ) -> Bundle {
        let mut files = BTreeMap::from([(MITER.to_string(), write_aiger(&problem.safety))]);
        let roles: &[&str] = if problem.is_equivalence() { &["spec", "impl"] } else { &["model"] };
        let mut designs = Vec::new();
        for (role, design) in roles.iter().zip(&problem.designs) {
            let name = design.source.path.file_name().unwrap_or_default().to_string_lossy().replace('\\', "_");
            designs.push(format!("{role}-{name}"));
            files.insert(format!("{role}-{name}"), design.source.bytes.clone());
        }
        let mut certify = |names: [&str; 2], model: Safety, witness: &Safety| {
            files.extend(names.map(String::from).into_iter().zip([&model, witness].map(write_aiger)));
        };
        if let Some(witness) = certificate {
            certify(PROOF, proved_part(problem, findings.iter().map(|finding| finding.verdict())), witness);
        }
        match comparison {
            Comparison::Never(Some(witness)) => certify(VACUITY, problem.comparison(), witness),
            Comparison::Happens(trace) => drop(files.insert(COMPARED.into(), write_witness(trace, [0]))),
            Comparison::Never(None) | Comparison::Unknown => {}
        }

        // Traces are numbered from the earliest failure on, so the one in the report is the first.
        let mut failing: Vec<(u32, usize, usize)> = Vec::new();
        let mut outputs = Vec::new();
        for (position, (output, finding)) in problem.outputs.iter().zip(findings).enumerate() {
            outputs.push(OutputClaim {
                name: output.name.clone(),
                verdict: finding.verdict(),
                cycle: None,
                trace: None,
            });
            if let Finding::Fails { cycle, replay } = *finding {
                failing.push((cycle, position, replay));
            }
        }
        failing.sort_unstable();
        let mut numbers: BTreeMap<usize, usize> = BTreeMap::new();
        for (cycle, position, index) in failing {
            let (replay, next) = (&replays[index], numbers.len());
            let number = *numbers.entry(index).or_insert(next);
            if number == next {
                files.insert(format!("trace-{number}.wit"), replay.witness());
                files.extend(
                    (number < MAX_WAVEFORMS).then(|| (format!("trace-{number}.vcd"), write_vcd(problem, replay))),
                );
            }
            (outputs[position].cycle, outputs[position].trace) = (Some(cycle), Some(format!("trace-{number}.wit")));
        }

        let manifest = Manifest {
            format: FORMAT,
            designs,
            options: problem.options.clone(),
            verdict: comparison.verdict(problem, findings),
            outputs,
            files: files.iter().map(|(name, bytes)| (name.clone(), manifest::digest(bytes))).collect(),
        };
        let text = serde_json::to_string_pretty(&manifest).expect("a manifest is plain data") + "\n";
        files.insert(MANIFEST.into(), text.into_bytes());
        Bundle { files }
    }

    /// Makes sure that the folder exists and holds nothing but earlier evidence, and returns the files of that.
    pub fn claim_folder(folder: &Path) -> Result<Vec<PathBuf>, FolderError> {
        let io = |error| FolderError::Io(folder.to_owned(), error);
        if folder.is_file() {
            return Err(io(io::Error::other("evidence needs a folder, and this is a file")));
        }
        fs::create_dir_all(folder).map_err(io)?;
        let earlier = fs::read(folder.join(MANIFEST)).ok().and_then(|bytes| Manifest::parse(&bytes).ok());
        let mut paths = Vec::new();
        for entry in fs::read_dir(folder).map_err(io)? {
            let name = entry.map_err(io)?.file_name().to_string_lossy().into_owned();
            if !earlier.as_ref().is_some_and(|manifest| name == MANIFEST || manifest.files.contains_key(&name)) {
                return Err(FolderError::Occupied(folder.to_owned(), name));
            }
            paths.push(folder.join(name));
        }
        Ok(paths)
    }

    /// Replaces any earlier evidence in the folder.
    pub fn save(&self, folder: &Path) -> Result<(), FolderError> {
        // The manifest goes last and comes first, so a folder left half written can still be told for evidence.
        for path in Bundle::claim_folder(folder)?.into_iter().filter(|path| !path.ends_with(MANIFEST)) {
            fs::remove_file(&path).map_err(|error| FolderError::Io(path, error))?;
        }
        let (manifest, rest): (Vec<_>, Vec<_>) = self.files.iter().partition(|(name, _)| *name == MANIFEST);
        manifest.into_iter().chain(rest).try_for_each(|(name, bytes)| {
            fs::write(folder.join(name), bytes).map_err(|error| FolderError::Io(folder.join(name), error))
        })
    }

    /// A file that is missing or damaged is left for `verify` to report.
    pub fn load(folder: &Path) -> Result<Bundle, FolderError> {
        fs::read_dir(folder).map_err(|error| FolderError::Io(folder.to_owned(), error))?;
        let mut bundle = Bundle::default();
        let mut names = vec![MANIFEST.to_string()];
        while let Some(name) = names.pop() {
            let bytes = match fs::read(folder.join(&name)) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                read => read.map_err(|error| FolderError::Io(folder.join(&name), error))?,
            };
            if bundle.files.is_empty() {
                names.extend(Manifest::parse(&bytes).into_iter().flat_map(|manifest| manifest.files.into_keys()));
            }
            bundle.files.insert(name, bytes);
        }
        Ok(bundle)
    }
}

/// The miter with the bad states of the outputs that hold, and no others.
pub(crate) fn proved_part(problem: &Problem, verdicts: impl Iterator<Item = Verdict>) -> Safety {
    let proved = problem.safety.bads.iter().zip(verdicts).filter(|&(_, verdict)| verdict == Verdict::Holds);
    Safety { bads: proved.map(|(&bad, _)| bad).collect(), ..problem.safety.clone() }
}
