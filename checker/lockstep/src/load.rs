//! Reads the files of a request, and loads them as a problem.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use lockstep_netlist::Source;
use lockstep_notions::{
    self as notions, Attachment, Cuts, Loader, Options, Problem, Rename, Role, Side, Slicing, Stimulus,
};
use lockstep_sources::{Dependency, DesignFiles, FileRole, Gathered, Opener, Revision, Yosys, gather, real_path};

use crate::error::Error;
use crate::limits::{Limits, Stop};
use crate::report::terms::listed;
use crate::request::{Request, Slices};

/// Yosys is killed at a limit too, and then needs this moment to remove its files.
const YOSYS_GRACE: Duration = Duration::from_millis(50);

/// What has been read for a request, before any design is parsed: the bytes of the designs and of all that they name
/// through lists and includes, the Liberty files, the options and the slices file.
pub(crate) struct Opened {
    pub sources: Vec<Source>,
    pub attachments: Vec<Attachment>,
    pub options: Options,
    pub slicing: Option<Slicing>,
    revision: Option<Arc<Revision>>,
    warnings: Vec<String>,
}

pub(crate) struct Loaded {
    pub problem: Arc<Problem>,
    pub cuts: Option<Cuts>,
    /// Yosys, and the files that only it has read.
    pub dependencies: Vec<Dependency>,
}

fn attachment(side: Side, (role, source): (FileRole, Source)) -> Attachment {
    let role = match role {
        FileRole::Part => Role::Part(side),
        FileRole::Library => Role::LibraryModules(side),
        FileRole::List => Role::Original(side),
        FileRole::Header(name) => Role::Included(side, name),
    };
    Attachment { role, source }
}

impl Opened {
    pub fn read(request: &Request) -> Result<Opened, notions::Error> {
        let (mut options, mut attachments, mut sources) = (request.options(), Vec::new(), Vec::new());
        let revision = request
            .spec_revision
            .as_ref()
            .map(|name| Revision::open(name, &request.spec.path))
            .transpose()?
            .map(Arc::new);
        let given = [&request.spec.path].into_iter().chain(&request.spec.files);
        let borrowed = given.filter(|path| revision.as_ref().is_some_and(|revision| revision.borrow_list(path)));
        let warning = |path: &PathBuf| {
            format!(
                "the revision lacks {}, so both designs have the working tree's list and its macros",
                path.display()
            )
        };
        let warnings = borrowed.map(warning).collect();
        let mut current = Opener::default();
        let mut earlier = revision.clone().map(Opener::at);
        for (side, design) in [Side::Spec, Side::Impl].into_iter().zip(request.designs()) {
            let revision = revision.as_ref().filter(|_| side == Side::Spec);
            let opener = earlier.as_mut().filter(|_| side == Side::Spec).unwrap_or(&mut current);
            let mut parts = design.files.clone();
            parts.retain(|path| revision.is_none_or(|revision| revision.on_disk(path).exists()));
            let main = &*sources.push_mut(opener.open(&design.path)?);
            if request.implementation.is_none() {
                break;
            }
            let given = DesignFiles {
                main,
                parts: &parts,
                include_folders: &[&design.include[..], &request.include].concat(),
                shared_defines: &request.defines,
                defines: &design.defines,
            };
            let Gathered { files, defines } = gather(&given, opener)?;
            *[&mut options.spec_defines, &mut options.impl_defines][side as usize] = defines;
            attachments.extend(files.into_iter().map(|file| attachment(side, file)));
        }
        let mut seen = HashSet::new();
        for path in request.liberty.iter().filter(|path| seen.insert(real_path(path))) {
            attachments.push(Attachment { role: Role::Library, source: Source::open(path)? });
        }
        options.reboot = request.reboot.as_ref().map(|path| Stimulus::read(&Source::open(path)?)).transpose()?;
        options.renames =
            request.map.as_ref().map(|path| Rename::read(&Source::open(path)?)).transpose()?.unwrap_or_default();
        let slicing = match &request.slices {
            None => None,
            Some(Slices::Auto) => Some(Slicing::automatic()),
            Some(Slices::File(path)) => Some(Slicing::read(&Source::open(path)?)?),
        };
        options.statements = slicing.as_ref().map(Slicing::statements).unwrap_or_default();
        Ok(Opened { sources, attachments, options, slicing, revision, warnings })
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        let attached = self.attachments.iter().map(|attachment| &attachment.source);
        attached.chain(&self.sources).map(|source| source.path.clone()).collect()
    }

    /// A warning if the spec is a revision, and has files that lie outside its repository.
    fn outside_the_revision(&self) -> Option<String> {
        let is_of_spec = |file: &&Attachment| {
            matches!(
                file.role,
                Role::Part(Side::Spec)
                    | Role::LibraryModules(Side::Spec)
                    | Role::Original(Side::Spec)
                    | Role::Included(Side::Spec, _)
            )
        };
        let (revision, files) = (self.revision.as_ref()?, self.attachments.iter().filter(is_of_spec));
        let outside = Vec::from_iter(
            files
                .map(|file| &file.source.path)
                .filter(|path| !revision.has(path))
                .map(|path| path.display().to_string()),
        );
        (!outside.is_empty()).then(|| {
            format!("these files are outside the repository, so an edit to them does not show: {}", listed(&outside))
        })
    }

    /// Parses the designs, with Yosys where it is needed, and builds the problem and its cuts. The outer error is a
    /// limit that came first.
    pub fn load(self, limits: &Arc<Limits>) -> Result<Result<Loaded, Error>, Stop> {
        let outside = self.outside_the_revision();
        let Opened { sources, attachments, options, slicing, revision, warnings } = self;
        let yosys = Yosys::new(limits.clone()).with_revision(revision);
        let read = move || {
            let mut problem =
                Problem::load(sources, attachments, options, Loader { elaborator: Some(&yosys), ..Loader::default() })?;
            problem.warnings.extend(warnings.into_iter().chain(outside));
            let cuts = slicing.map(|slicing| problem.cuts(&slicing)).transpose()?;
            problem.warnings.extend(cuts.iter().flat_map(|cuts| cuts.warnings.iter().cloned()));
            Ok(Loaded { problem: Arc::new(problem), cuts, dependencies: yosys.dependencies() })
        };
        let loaded: Result<Loaded, Error> = limits.guard(YOSYS_GRACE, read)?;
        // An error after a limit comes of killing Yosys, and is no fault of the design.
        limits.reached().filter(|_| loaded.is_err()).map_or(Ok(loaded), Err)
    }
}
