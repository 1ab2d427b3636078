//! Which parts of the source text differ between two Verilog designs.

use std::collections::BTreeSet;

use lockstep_hdl::Verilog;

use crate::files::Files;
use crate::{Problem, Side};

impl Problem {
    /// The modules, interfaces and packages whose preprocessed tokens differ or that only one design has, each with
    /// whether it is a module. The text outside them all has an empty name. It is `None` unless both designs are Verilog.
    pub fn changed_units(&self) -> Option<Vec<(String, bool)>> {
        let digests = |side: Side| {
            let files =
                Files { side, main: &self.designs.get(side as usize)?.source, attachments: &self.reading.attachments };
            let texts = files.texts(&self.options, self.reading.rules).ok()??;
            Some(Verilog::parse(&texts).ok()?.unit_digests())
        };
        let [spec, implementation] = [digests(Side::Spec)?, digests(Side::Impl)?];
        let changed =
            spec.iter().chain(&implementation).filter(|(name, _)| spec.get(*name) != implementation.get(*name));
        Some(
            BTreeSet::from_iter(changed.map(|(name, &(_, is_module))| (name.clone(), is_module))).into_iter().collect(),
        )
    }
}
