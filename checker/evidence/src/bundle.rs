//! A folder of evidence, held in memory: assembled from a run's results, saved, and loaded again.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use lockstep_hdl::Rules;
use lockstep_netlist::{Safety, Source, write_aiger, write_netlist};
use lockstep_notions::{Argument, Encoding};
use lockstep_task::encode_instances;

use crate::manifest::{
    self, ALIGNING, MANIFEST, MITER, Manifest, OutputClaim, PROPERTIES, REFUTATION, VACUITY, certificate_files,
    compared_file, proof_stems, theorem_file,
};
use crate::tuning::MAX_WAVEFORMS;
use crate::witness::write_witness;
use crate::{Case, Certificate, Comparison, Finding, Proof, Refusal, build_certificate, write_vcd};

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

/// Reads a regular file and refuses anything else, since reading a pipe or a device might never end.
fn read_plain(path: &Path) -> io::Result<Vec<u8>> {
    if fs::metadata(path)?.is_file() {
        Source::read_bytes(path)
    } else {
        Err(io::Error::other("this is no plain file"))
    }
}

impl Bundle {
    /// Builds all files of the evidence for a case. The certificates are made here, but only `verify` checks them.
    pub fn assemble(case: &Case) -> Result<Bundle, Refusal> {
        let Case { problem, findings, replays, refutation, comparison, .. } = case;
        let holds: Vec<bool> = findings.iter().map(|&finding| finding == Finding::Holds).collect();
        let argument = case.argument.as_ref().filter(|_| holds.contains(&true));
        let mut files = BTreeMap::from([(MITER.to_string(), write_aiger(&problem.safety))]);
        let roles: &[&str] = if problem.is_equivalence() { &["spec", "impl"] } else { &["model"] };
        let mut copy = |role: &str, Source { path, bytes }: &Source| {
            let name = format!("{role}-{}", path.file_name().unwrap_or_default().to_string_lossy().replace('\\', "_"));
            files.insert(name.clone(), bytes.to_vec());
            name
        };
        let designs = roles.iter().zip(&problem.designs).map(|(role, design)| copy(role, &design.source)).collect();
        let attachments = problem.reading.attachments.iter().zip(1..);
        let attachments = attachments
            .map(|(attachment, number)| (copy(&format!("file{number}"), &attachment.source), attachment.role.clone()))
            .collect();
        // A job that was stored under the rules of format 4 is rebuilt under them, so its evidence gets that format.
        let is_current = problem.reading.rules == Rules::Current;
        let (netlists, analysis) = problem.circuits();
        let circuits: Vec<String> = roles.iter().filter(|_| is_current).map(|role| format!("{role}.aig")).collect();
        files.extend(circuits.iter().cloned().zip(netlists.into_iter().map(write_netlist)));
        let audit = case.audit.as_ref().map(|audit| audit.claim(problem, &mut files)).transpose()?;
        let mut certify = |stem: &str, model: &Safety, Proof { safety, root, steps }: &Proof| {
            let Certificate { witness, instances } = build_certificate(safety, root, steps)?;
            files.extend((!instances.is_empty()).then(|| (theorem_file(stem), encode_instances(&instances))));
            files.extend(certificate_files(stem).into_iter().zip([model, &witness].map(write_aiger)));
            Ok::<_, Refusal>(())
        };
        if let Some((argument, proofs)) = argument {
            let obligations = problem.obligations(argument, &holds)?;
            proof_stems(argument)
                .iter()
                .zip(&obligations)
                .zip(proofs)
                .try_for_each(|((stem, model), proof)| certify(stem, model, proof))?;
        }
        if let Some((_, Some(proof))) = refutation {
            certify(REFUTATION, &proof.safety, proof)?;
        }
        if let Some((_, Some((model, proof)))) = &audit {
            certify(PROPERTIES, model, proof)?;
        }
        match comparison {
            Comparison::Never(_, proof) => certify(VACUITY, &proof.safety, proof)?,
            Comparison::Happens(traces) => {
                files.extend((0..).map(compared_file).zip(traces.iter().map(|trace| write_witness(trace, [0]))))
            }
            Comparison::Unknown => {}
        }
        if let Some((Argument::Aligned { sequence, .. }, _)) = argument {
            files.insert(ALIGNING.into(), format!("{sequence}\n").into_bytes());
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

        let plain = Argument::Direct { notion: problem.options.notion, encoding: Encoding::Miter };
        let manifest = Manifest {
            format: Manifest::format_for(problem.reading.rules),
            circuits,
            analysis: is_current.then_some(analysis),
            argument: argument.map(|(argument, _)| argument.clone()).filter(|argument| *argument != plain),
            refutation: refutation.as_ref().map(|(refutation, _)| refutation.clone()),
            audit: audit.map(|(claim, _)| claim),
            vacuous_group: if let Comparison::Never(group @ 1.., _) = *comparison { Some(group) } else { None },
            designs,
            attachments,
            options: problem.options.clone(),
            verdict: case.verdict(),
            outputs,
            files: files.iter().map(|(name, bytes)| (name.clone(), manifest::digest(bytes))).collect(),
        };
        let text = serde_json::to_string_pretty(&manifest).expect("a manifest is plain data") + "\n";
        files.insert(MANIFEST.into(), text.into_bytes());
        Ok(Bundle { files })
    }

    /// Makes sure that the folder exists and holds nothing but earlier evidence. Returns the paths of the files in it.
    pub fn claim_folder(folder: &Path) -> Result<Vec<PathBuf>, FolderError> {
        let io = |error| FolderError::Io(folder.to_owned(), error);
        if folder.is_file() {
            return Err(io(io::Error::other("evidence needs a folder, and this is a file")));
        }
        fs::create_dir_all(folder).map_err(io)?;
        let earlier = read_plain(&folder.join(MANIFEST)).ok().and_then(|bytes| Manifest::parse(&bytes).ok());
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
        // The old manifest is not removed, and the new one is written first. So a folder that is left half written is
        // still recognised as evidence, and can be replaced.
        for path in Bundle::claim_folder(folder)?.into_iter().filter(|path| !path.ends_with(MANIFEST)) {
            fs::remove_file(&path).map_err(|error| FolderError::Io(path, error))?;
        }
        let (manifest, rest): (Vec<_>, Vec<_>) = self.files.iter().partition(|(name, _)| *name == MANIFEST);
        manifest.into_iter().chain(rest).try_for_each(|(name, bytes)| {
            fs::write(folder.join(name), bytes).map_err(|error| FolderError::Io(folder.join(name), error))
        })
    }

    /// Reads the manifest and the files that it lists. A missing or damaged file is left for `verify` to report.
    pub fn load(folder: &Path) -> Result<Bundle, FolderError> {
        fs::read_dir(folder).map_err(|error| FolderError::Io(folder.to_owned(), error))?;
        let mut bundle = Bundle::default();
        let mut names = vec![MANIFEST.to_string()];
        while let Some(name) = names.pop() {
            let bytes = match read_plain(&folder.join(&name)) {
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
