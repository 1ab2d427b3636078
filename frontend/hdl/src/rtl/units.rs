//! Chooses the units that Yosys gets, applies the checks and rewrites to each, and overrides the top module's
//! parameters.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::edits::encode_name;
use super::operands::with_sized_decimals;
use super::outline::{Instances, Sort, Unit};
use super::{Frontend, Handover, Request};
use crate::Library;
use crate::place::{Fault, Locate, Place};
use crate::texts::Use;
use crate::verilog::is_library_cell;
use crate::verilog::items::primitive;
use crate::verilog::scanner::Kind;
use crate::verilog::syntax::DeclarationId;

/// The name that Yosys gets for the top module if that module is recursive or its name is not a plain word.
pub(super) const TOP: &str = "lockstep$top";

impl<'a> Handover<'a> {
    pub(super) fn prepare(&mut self, library: &Library, request: &Request<'a>) -> Result<(), Fault> {
        let top = *self
            .by_name
            .get(self.top)
            .ok_or_else(|| Place::default().fault(format!("there is no module `{}`", self.top)))?;
        if self.verilog.module(self.top).is_some_and(|module| module.is_marked_box) {
            return self
                .lexemes
                .at(self.units[top].named_at)
                .place
                .fail(format!("the top module `{}` is a black box", self.top));
        }
        let is_loose = |unit: &Unit| unit.sort == Sort::Loose && !self.lexemes.at(unit.tokens.start).is("bind");
        let mut pending =
            Vec::from_iter((0..self.units.len()).filter(|&unit| is_loose(&self.units[unit])).chain([top]));
        let (mut seen, mut is_recursive, mut pulled) = (FxHashSet::default(), false, None);
        while let Some(position) = pending.pop().or_else(|| self.next_bind(&seen)) {
            if seen.insert(position) {
                let unit = self.units[position].clone();
                let (used, pulled_here) = self.visit(&unit, library, request)?;
                is_recursive |= used.contains(&top);
                pulled = pulled.or(pulled_here.filter(|_| position != top));
                pending.extend(used);
                self.kept.extend((unit.sort != Sort::Primitive).then_some(position));
            }
        }
        if let Some(at) = pulled.filter(|_| self.is_flattened && self.frontend == Frontend::Slang) {
            return self
                .lexemes
                .at(at)
                .place
                .fail("an input that is pulled or driven from within cannot be modelled in a design with hierarchical names or interfaces");
        }
        self.spell_out_box_types();
        self.warn_of_binds(&seen);
        self.refuse_outer_defparams(&seen)?;
        // Units keep their source order, but a package has to come before its users. Packages from library files are
        // found after their users, so they move to the front, in reverse order.
        let is_early = |unit: &Unit| {
            unit.sort == Sort::Package
                && self.verilog.texts.use_of(self.lexemes.at(unit.named_at).place.file) == Use::LibraryModules
        };
        let mut kept = self.kept.clone();
        kept.sort_by_key(|&unit| if is_early(&self.units[unit]) { -(unit as isize) } else { unit as isize });
        self.kept = kept;
        self.write(top, is_recursive, request);
        Ok(())
    }

    /// Finds a `bind` outside all modules that has not been visited yet, and whose target is in the design.
    fn next_bind(&self, seen: &FxHashSet<usize>) -> Option<usize> {
        (0..self.units.len())
            .filter(|unit| !seen.contains(unit))
            .find(|&unit| self.binds_to(self.units[unit].tokens.start, seen))
    }

    fn binds_to(&self, at: usize, seen: &FxHashSet<usize>) -> bool {
        self.lexemes.at(at).is("bind")
            && self.by_name.get(self.lexemes.at(at + 1).text).is_some_and(|target| seen.contains(target))
    }

    fn warn_of_binds(&mut self, seen: &FxHashSet<usize>) {
        let unused =
            (0..self.units.len()).filter(|unit| !seen.contains(unit)).flat_map(|unit| self.units[unit].tokens.clone());
        let is_foreign = |at: usize| !self.by_name.contains_key(self.lexemes.at(at + 1).text);
        let first =
            unused.into_iter().find(|&at| self.binds_to(at, seen) || self.lexemes.at(at).is("bind") && is_foreign(at));
        let place = first.map(|at| self.verilog.texts.describe(self.lexemes.at(at).place));
        self.warnings
            .extend(place.map(|place| {
                format!("{place}: this `bind` is not used, since it or its target is outside the design")
            }));
    }

    fn refuse_outer_defparams(&self, seen: &FxHashSet<usize>) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        let unused = (0..self.units.len()).filter(|unit| !seen.contains(unit)).map(|unit| &self.units[unit]);
        let defparams = unused.flat_map(|unit| unit.tokens.clone()).filter(|&at| lexemes.at(at).is("defparam"));
        let mut paths = defparams.flat_map(|at| lexemes.split(at + 1..lexemes.find(at, ";"), ","));
        match paths.find(|path| lexemes.at(path.start).text == self.top && !self.is_instance_name(self.top)) {
            Some(path) => lexemes.at(path.start).place.fail("this `defparam` is outside the design that it changes"),
            None => Ok(()),
        }
    }

    /// Whether some instance has this name. A testbench may give its instance of the top module the module's own name.
    fn is_instance_name(&self, name: &str) -> bool {
        let all = self.lexemes.instances(0..self.lexemes.tokens.len(), &|_| false);
        all.iter().flat_map(|statement| &statement.members).any(|member| self.lexemes.at(member.start).text == name)
    }

    /// Checks and rewrites a unit, or reduces it to its header if it is a black box or a user-defined primitive.
    /// Returns the units that it uses, and the token of an input port that it pulls or drives, if there is one.
    fn visit(
        &mut self,
        unit: &Unit<'a>,
        library: &Library,
        request: &Request,
    ) -> Result<(Vec<usize>, Option<usize>), Fault> {
        let is_shared = |position: &usize| matches!(self.units[*position].sort, Sort::Package | Sort::Interface);
        let named = self.lexemes.slice(unit.tokens.clone()).iter().filter(|token| token.is_name());
        let mut used =
            Vec::from_iter(named.filter_map(|token| self.by_name.get(token.text).copied()).filter(is_shared));
        if unit.sort == Sort::Primitive {
            return self.declare_primitive(unit).map(|()| (Vec::new(), None));
        } else if self.is_box(unit, request) {
            self.make_box(unit);
            return Ok((used, None));
        }
        self.refuse_unmodelled(unit)?;
        self.refuse_timing(unit)?;
        self.refuse_multidimensional_loads(unit)?;
        self.refuse_ambiguous(unit)?;
        self.refuse_subroutines(unit)?;
        let instances = self.lexemes.instances(unit.body.clone(), &|name| self.is_primitive(name));
        if self.frontend == Frontend::Verilog {
            self.refuse_misreads(unit, &instances)?;
            self.protect_select_writes(unit)?;
            self.zero_two_valued(unit);
            self.unsign_selects(unit);
        } else {
            self.spell_out_functions(unit);
            self.align_streams(unit);
            self.extend_unsized_unknowns(unit);
            self.wrap_signed_types(unit)?;
        }
        let is_module = |name: &str| self.sort_of(name) == Some(Sort::Module);
        self.is_flattened |=
            unit.sort == Sort::Interface || self.lexemes.has_hierarchical_names(unit, &instances, &is_module);
        self.bracket_unary_operators(unit);
        self.size_large_decimals(unit);
        self.extend_signed_indices(unit)?;
        let (declared, mut pulled) = (self.lexemes.declarations(unit.tokens.clone()), None);
        if matches!(unit.sort, Sort::Module | Sort::Interface) {
            self.rewrite_literals(unit, &instances)?;
            pulled = self.rewrite_nets(unit, &instances, &declared);
        }
        for statement in &instances {
            used.extend(self.resolve(statement, library, request)?);
        }
        if self.frontend == Frontend::Slang {
            self.spell_out_remainders(unit)?;
        }
        self.rewrite_blocks(unit)?;
        Ok((used, pulled))
    }

    fn is_box(&mut self, unit: &Unit<'a>, request: &Request) -> bool {
        if unit.sort == Sort::Module && unit.name != self.top && !self.boxes.contains_key(unit.name) {
            let is_named = (request.is_box)(unit.name)
                || self.verilog.module(unit.name).is_some_and(|module| module.is_marked_box);
            self.boxes.extend((is_named || self.is_empty(unit)).then_some((unit.name, !is_named)));
        }
        self.boxes.contains_key(unit.name)
    }

    /// Returns the unit that is instantiated, if the design defines it and no library cell takes its place. For a black
    /// box, also records which parameters are overridden. If there is no such unit, declares a stub for the cell or,
    /// with `read_slang`, for the undefined module.
    fn resolve(&mut self, instances: &Instances, library: &Library, request: &Request) -> Result<Option<usize>, Fault> {
        let token = self.lexemes.at(instances.kind);
        let unit =
            self.by_name.get(token.text).copied().filter(|_| !is_library_cell(token.text, library, Some(self.verilog)));
        if let Some(unit) = unit.map(|position| self.units[position].clone()).filter(|unit| self.is_box(unit, request))
        {
            let declared = self.lexemes.parameters(&unit);
            for (position, (name, value)) in self.lexemes.overrides(instances).into_iter().enumerate() {
                let name = name.or(declared
                    .iter()
                    .filter(|parameter| !parameter.is_local)
                    .nth(position)
                    .map(|parameter| parameter.name));
                self.overridden.entry(unit.name).or_default().extend(name);
                self.quote_real(value);
            }
        }
        let is_gate = token.kind == Kind::Word && primitive(token.text).is_some();
        if unit.is_none()
            && !is_gate
            && !self.declare_cell(instances, library, self.verilog)?
            && self.frontend == Frontend::Slang
        {
            self.declare_unknown(instances)?;
        }
        Ok(unit)
    }

    fn declare_primitive(&mut self, unit: &Unit) -> Result<(), Fault> {
        let Some(module) = self.verilog.module(unit.name) else { return Ok(()) };
        module.fault.clone().map_or(Ok(()), Err)?;
        let port = |(position, &port): (usize, &DeclarationId)| {
            format!("{} {}", if position == 0 { "output" } else { "input" }, encode_name(module[port].name))
        };
        let ports = Vec::from_iter(module.ports.iter().enumerate().map(port)).join(", ");
        self.stubs.insert(unit.name.into(), (format!("({ports});"), unit.named_at));
        Ok(())
    }

    /// Writes the text for Yosys. A parameter of the top module is overridden by writing the value in place of its
    /// default. If the top module instantiates itself, those instances need the defaults, so the module is written
    /// twice.
    fn write(&mut self, top: usize, is_recursive: bool, request: &Request) {
        let (unit, lexemes, mut edits) = (&self.units[top], &self.lexemes, self.edits.clone());
        for parameter in lexemes.parameters(unit).into_iter().filter(|parameter| !parameter.is_local) {
            self.parameters.push(parameter.name.into());
            let Some((_, value)) = request.parameters.iter().rfind(|(name, _)| *name == parameter.name) else {
                continue;
            };
            let Range { start, end } = parameter.value;
            let value = with_sized_decimals(value);
            edits.remove(start..end);
            edits.after(start - 1, [format!("{}{value}", if start == end { "= " } else { "" }).into()]);
        }
        let is_word = unit.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
            && encode_name(unit.name).trim_end() == unit.name;
        if is_recursive || !is_word {
            edits.replace(unit.named_at..unit.named_at + 1, [TOP.into()]);
            edits.replace(unit.body.end + 1..unit.tokens.end, []);
            self.renamed.insert(TOP.into(), unit.name.into());
        }
        for (name, (header, at)) in &self.stubs {
            self.script.add(&format!("(* blackbox *) module {} {header} endmodule", encode_name(name)), *at);
        }
        for &position in &self.kept {
            let tokens = &self.units[position].tokens;
            if position != top || is_recursive {
                self.script.render(lexemes, &self.edits, tokens.clone(), None);
            }
            if position == top {
                self.script.render(lexemes, &edits, tokens.clone(), None);
            }
        }
    }
}
