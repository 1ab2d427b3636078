//! What only the source text of two Verilog designs shows: which parts of it differ, and how names are declared.

use std::collections::BTreeSet;

use lockstep_hdl::Verilog;

use crate::expression::names;
use crate::files::Files;
use crate::{Problem, Role, Side};

impl Problem {
    fn with_verilog<T>(&self, side: Side, work: impl FnOnce(&Verilog) -> T) -> Option<T> {
        let files =
            Files { side, main: &self.designs.get(side as usize)?.source, attachments: &self.reading.attachments };
        let texts = files.texts(&self.options, self.reading.rules).ok()??;
        Some(work(&Verilog::parse(&texts).ok()?))
    }

    /// A warning for each array or struct that an expression selects from, since that selects bits of a flat vector.
    pub(crate) fn flat_selects(&self) -> Vec<String> {
        let is_select = |text: &str, bus: &str| text.split(bus).skip(1).any(|rest| rest.trim_start().starts_with('['));
        let selected = self.options.expressions().flat_map(|text| {
            // The words of a memory are buses of their own.
            let others = names(text)
                .into_iter()
                .filter(|name| !name.ends_with(']') || self.names().bus(name).is_none() && !name.contains("]["));
            others.map(|name| name.split('[').take(1).collect::<String>()).filter(|bus| is_select(text, bus))
        });
        let is_rtl = self.reading.attachments.iter().any(|file| matches!(file.role, Role::Elaborated(_)));
        let selected = BTreeSet::from_iter(selected.filter(|_| is_rtl));
        let declared = self
            .sides()
            .filter(|_| !selected.is_empty())
            .flat_map(|side| self.with_verilog(side, |verilog| verilog.aggregates()));
        let aggregates = BTreeSet::from_iter(declared.flatten());
        let flat = selected.iter().filter(|bus| bus.rsplit(['.', '/']).take(1).any(|name| aggregates.contains(name)));
        flat.map(|bus| {
            format!(
                "`{bus}` seems to be an array or a struct. In an expression it is one flat vector, so \
            `{bus}[N]` is a bit of that and no element"
            )
        })
        .collect()
    }

    /// The modules, interfaces and packages whose preprocessed tokens differ or that only one design has, each with
    /// whether it is a module. The text outside them all has an empty name. It is `None` unless both designs are
    /// Verilog.
    pub fn changed_units(&self) -> Option<Vec<(String, bool)>> {
        let digests = |side: Side| self.with_verilog(side, |verilog| verilog.unit_digests());
        let [spec, implementation] = [digests(Side::Spec)?, digests(Side::Impl)?];
        let changed =
            spec.iter().chain(&implementation).filter(|(name, _)| spec.get(*name) != implementation.get(*name));
        Some(
            BTreeSet::from_iter(changed.map(|(name, &(_, is_module))| (name.clone(), is_module))).into_iter().collect(),
        )
    }
}
