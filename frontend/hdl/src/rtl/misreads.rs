//! The constructs that Yosys, mostly with `read_verilog`, is known to misread without an error. A design that has any
//! of them is refused.

use std::cell::LazyCell;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::lexemes::SIGNED_TYPES;
use super::messages::Message;
use super::outline::{Assignment, Instances, Sort, Unit};
use super::{Handover, NEWER_YOSYS};
use crate::flatten::definition::source_name;
use crate::place::{Fault, Place};
use crate::verilog::scanner::Kind;
use crate::words::json::Module;
use crate::words::marks;

const FIRST_WITH_PRIORITIES: u32 = 46;

pub(super) fn refuse(place: Place, what: &str) -> Result<(), Fault> {
    place.fail(format!("this Yosys misreads {what}. {NEWER_YOSYS}"))
}

impl Handover<'_> {
    /// Refuses the constructs that are unsafe with either front end: two `defparam`s of one parameter, a wildcard in
    /// the selector of a `casex` or `casez`, a default value of a struct member, and some assignments within
    /// expressions.
    pub(super) fn refuse_ambiguous(&self, unit: &Unit) -> Result<(), Fault> {
        let (lexemes, mut paths) = (&self.lexemes, FxHashSet::default());
        for item in lexemes.statements(unit.body.clone()).filter(|item| lexemes.at(item.start).is("defparam")) {
            for assignment in lexemes.split(item.start + 1..item.end - 1, ",") {
                let path = lexemes.slice(assignment.start..lexemes.find(assignment.start, "= ;"));
                if !paths.insert(Vec::from_iter(path.iter().map(|token| token.text))) {
                    return lexemes.at(assignment.start).place.fail("this parameter has two `defparam`s");
                }
            }
        }
        for at in unit.body.clone().filter(|&at| lexemes.at(at).is_any("casex casez")) {
            if let Some(number) = lexemes.slice(lexemes.within(at + 1)).iter().find(|token| token.has_x_or_z()) {
                return number.place.fail("a wildcard in the selector of a `case` cannot be modelled");
            }
        }
        self.refuse_member_defaults(unit)?;
        for Assignment { target, value } in lexemes.procedural_assignments(unit.body.clone()) {
            if let Some(at) =
                target.clone().find(|&at| lexemes.is_inc_or_dec(at) && !lexemes.at(target.end).is_any("= <="))
            {
                return lexemes
                    .at(at)
                    .place
                    .fail("Yosys misreads a `++` or `--` in the target of a `+=` or a similar assignment");
            }
            let choice = value.clone().find(|&at| lexemes.at(at).is_any("? && ||")).unwrap_or(value.end);
            if let Some(at) = (choice..value.end).find(|&at| lexemes.at(at).is("=") || lexemes.is_inc_or_dec(at)) {
                return lexemes.at(at).place.fail("Yosys misreads an assignment within a conditional expression");
            }
        }
        Ok(())
    }

    fn refuse_member_defaults(&self, unit: &Unit) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for start in unit.tokens.clone().filter(|&at| lexemes.at(at).is("struct")) {
            let open = lexemes.find(start, "{ ;");
            let is_used = || {
                let name = lexemes.skip(open);
                !lexemes.before(start).is("typedef") || lexemes.is_used_outside(name, start..name + 1)
            };
            let mut members = lexemes.outermost(if lexemes.at(open).is("{") { lexemes.within(open) } else { 0..0 });
            if let Some(at) = members.find(|&at| lexemes.at(at).is("=")).filter(|_| is_used()) {
                return lexemes.at(at).place.fail("Yosys drops the default value of a member; give it to the variable");
            }
        }
        Ok(())
    }

    /// Refuses a select of a struct or union member that is signed or whose range does not end at 0. `read_verilog`
    /// assumes that the range ends at 0, and lets the select keep the member's sign.
    fn refuse_offset_members(&self, members: Range<usize>) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        let is_signed = |name: usize| {
            let mut kind = (members.start..name).rev().map(|at| lexemes.at(at)).take_while(|token| !token.is(";"));
            kind.any(|token| token.is_any(SIGNED_TYPES))
        };
        let is_misread =
            |name: usize| lexemes.before(name).is("]") && lexemes.at(name - 2).text != "0" || is_signed(name);
        for name in members.clone().filter(|&at| lexemes.is_name(at) && is_misread(at)) {
            let declared = name..lexemes.find(name, ";");
            let is_selected = |&at: &usize| {
                lexemes.before(at).is(".")
                    && lexemes.at(at + 1).is("[")
                    && declared.clone().any(|member| lexemes.at(member).text == lexemes.at(at).text)
            };
            if let Some(at) = (0..lexemes.tokens.len()).find(is_selected) {
                return refuse(
                    lexemes.at(at).place,
                    "a select of a member that has a sign, or whose range does not end at 0",
                );
            }
        }
        Ok(())
    }

    /// Refuses a real literal as a parameter override if `read_verilog` would round it, since it keeps only six decimal
    /// places.
    fn refuse_rounded(&self, instances: &Instances) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        for (_, value) in lexemes.overrides(instances) {
            let text = String::from_iter(lexemes.slice(value.clone()).iter().map(|token| token.text));
            if text.parse::<f64>().is_ok_and(|number| format!("{number:.6}").parse() != Ok(number)) {
                return refuse(lexemes.at(value.start).place, "a real parameter with more than six decimal places");
            }
        }
        Ok(())
    }

    pub(super) fn refuse_misreads(&self, unit: &Unit, instances: &[Instances]) -> Result<(), Fault> {
        instances.iter().try_for_each(|statement| self.refuse_rounded(statement))?;
        let lexemes = &self.lexemes;
        for at in unit.tokens.clone() {
            let token = lexemes.at(at);
            let asks_size = token.is_any("$bits $size $left $right $low $high $dimensions");
            let enumerates_negative = token.is("enum")
                && lexemes.at(at + 1).is("{")
                && lexemes.within(at + 1).any(|inner| lexemes.at(inner).is("-") && lexemes.before(inner).is("="));
            if token.is_any("bind $unit") {
                return refuse(token.place, &format!("`{}`", token.text));
            } else if token.is_any("wand wor triand trior tri0 tri1 trireg") && self.declares_array(at) {
                return refuse(token.place, &format!("an array of `{}` nets", token.text));
            } else if enumerates_negative {
                return refuse(token.place, "the sign of an `enum` with no type");
            } else if token.is_any("struct union") {
                self.refuse_offset_members(lexemes.within(lexemes.find(at, "{")))?;
            } else if asks_size && lexemes.slice(lexemes.within(at + 1)).iter().any(|inner| inner.is(".")) {
                return refuse(token.place, "the size of a member");
            } else if token.is("$bits") && lexemes.is_name(at + 2) && lexemes.at(at + 3).is("[") {
                return refuse(token.place, "the size of a select");
            } else if token.is("defparam") {
                for assignment in lexemes.split(at + 1..lexemes.find(at, ";"), ",") {
                    self.refuse_overridden(assignment, instances)?;
                }
            }
        }
        Ok(())
    }

    /// Whether the declaration that begins here declares an array, that is, has a range after a name.
    fn declares_array(&self, start: usize) -> bool {
        let lexemes = &self.lexemes;
        let mut names = lexemes.outermost(start..lexemes.find(start, "; ) = input output inout"));
        names.any(|at| lexemes.is_name(at) && lexemes.at(at + 1).is("["))
    }

    /// Refuses a flop with several asynchronous controls if this version of Yosys swaps their priorities. `creator` is
    /// the field of Yosys's JSON that names the version.
    pub(super) fn refuse_swapped_priorities(&self, creator: &str, module: &Module) -> Result<(), Fault> {
        let minor = creator.strip_prefix("Yosys 0.").and_then(|rest| rest.split([' ', '+']).next()?.parse().ok());
        let flop = module.cells.iter().find(|(_, cell)| cell.kind == "$dffsr");
        match flop.filter(|_| minor.is_some_and(|minor: u32| minor < FIRST_WITH_PRIORITIES)) {
            Some((_, cell)) => {
                let place = self.token_of(&cell.attributes).map_or(Place::default(), |at| self.lexemes.at(at).place);
                refuse(place, "the priorities of several asynchronous controls")
            }
            None => Ok(()),
        }
    }

    fn refuse_overridden(&self, assignment: Range<usize>, instances: &[Instances]) -> Result<(), Fault> {
        let (lexemes, equals) = (&self.lexemes, self.lexemes.find(assignment.start, "= ;"));
        let (instance, parameter) = (lexemes.at(equals.wrapping_sub(3)).text, lexemes.before(equals).text);
        // A path longer than `instance.parameter` ends in another module, so all instances of the design are searched.
        let all = (equals > assignment.start + 3).then(|| lexemes.instances(0..lexemes.tokens.len(), &|_| false));
        let instances = all.as_deref().unwrap_or(instances);
        let is_named =
            |statement: &&Instances| statement.members.iter().any(|member| lexemes.at(member.start).text == instance);
        let mut overrides = instances.iter().filter(is_named).flat_map(|statement| lexemes.overrides(statement));
        match overrides.any(|(name, _)| name.is_none_or(|name| name == parameter)) {
            true => refuse(
                lexemes.at(assignment.start).place,
                "a `defparam` of a parameter that the instance overrides too",
            ),
            false => Ok(()),
        }
    }

    /// Refuses an expression on a wider port if `read_verilog` could get it wrong. It evaluates the expression at its
    /// own width and then extends it, whereas Verilog extends the operands first. Only these forms are accepted: a
    /// name, a plain decimal, a sized unsigned number, a concatenation and, in a unit with no signed type, a single
    /// select.
    pub(super) fn refuse_widened(&self, unit: &Unit, value: Range<usize>) -> Result<(), Fault> {
        let (lexemes, first) = (&self.lexemes, self.lexemes.at(value.start));
        let has_signs = || lexemes.slice(unit.tokens.clone()).iter().any(|token| token.is_any(SIGNED_TYPES));
        let is_safe = match lexemes.slice(value.clone()) {
            [only] => only.is_name() || only.kind == Kind::Decimal,
            [size, based] if size.kind == Kind::Decimal => !based.text.contains(['s', 'S']),
            _ if first.is("{") => lexemes.skip(value.start) == value.end,
            _ => {
                lexemes.is_name(value.start)
                    && lexemes.at(value.start + 1).is("[")
                    && lexemes.skip(value.start + 1) == value.end
                    && !has_signs()
            }
        };
        if is_safe { Ok(()) } else { refuse(first.place, "an expression that is connected to a wider port") }
    }

    /// Refuses the design if a warning of `read_verilog` hides a misreading of this module. That front end only warns
    /// when it makes a net of a name that it does not know, rounds a real parameter, or extends a connection to the
    /// width of its port. The undeclared nets that are accepted get the attribute `marks::UNDECLARED`.
    pub(super) fn check_warnings(
        &self,
        unit: &Unit,
        name: &str,
        module: &mut Module,
        messages: &[Message],
    ) -> Result<(), Fault> {
        let lexemes = &self.lexemes;
        let instances = LazyCell::new(|| lexemes.instances(unit.body.clone(), &|name| self.is_primitive(name)));
        let members = || instances.iter().flat_map(|statement| &statement.members);
        for Message { at, text, .. } in messages {
            let implicit =
                text.strip_prefix("Identifier `\\").and_then(|rest| rest.strip_suffix("' is implicitly declared."));
            if let Some((net, at)) = implicit.zip(at.filter(|at| unit.tokens.contains(at))) {
                let first = net.split(['.', '[']).next().unwrap_or(net);
                let is_interface =
                    |position: usize| lexemes.at(position).text == first && self.names_interface(position);
                let place = lexemes.at(at).place;
                if first != net && lexemes.at(at).text != net && !unit.tokens.clone().any(is_interface) {
                    return place.fail(format!("this Yosys cannot resolve `{net}`. {NEWER_YOSYS}"));
                } else if first == net && lexemes.strict.contains(&unit.tokens.start) {
                    return place.fail(format!("`{net}` is not declared"));
                }
                let is_loop =
                    |begin: usize| lexemes.before(lexemes.partner(begin - 1)).is("for") && lexemes.partner(begin) > at;
                if first == net && (unit.body.start..at).any(|begin| lexemes.at(begin).is("begin") && is_loop(begin)) {
                    return place.fail(format!(
                        "`{net}` is not declared, and this Yosys makes one net of it for the whole loop. {NEWER_YOSYS}"
                    ));
                }
                // An implicit net has one bit, and `read_verilog` gives `x` for a select of any other bit.
                let last = net.rsplit('.').next().unwrap_or(net);
                let is_selected =
                    |position: usize| lexemes.at(position).text == last && lexemes.at(position + 1).is("[");
                if module.netnames.get(net).is_some_and(|signal| signal.bits.len() == 1)
                    && unit.body.clone().any(is_selected)
                {
                    return place.fail(format!("`{net}` is not declared"));
                }
                let is_connected = first == net && members().any(|member| lexemes.within(member.open).contains(&at));
                for (_, signal) in module.netnames.0.iter_mut().filter(|(net_name, _)| net_name == net) {
                    signal.attributes.set_text(marks::UNDECLARED, if is_connected { "implicit" } else { "unresolved" });
                }
            }
            let rounded = text
                .strip_prefix("Replacing floating point parameter ")
                .and_then(|rest| rest.strip_suffix(" with string."));
            if let Some(at) = at.filter(|_| rounded.is_some_and(|setting| !setting.ends_with('0'))) {
                return refuse(lexemes.at(at).place, "a real parameter with more than six decimal places");
            }
            let resized = text.strip_prefix("Resizing cell port ").and_then(|rest| rest.strip_suffix(" bits."));
            let Some((pin, widths)) =
                resized.and_then(|rest| rest.strip_prefix(name)?.strip_prefix('.')?.rsplit_once(" from "))
            else {
                continue;
            };
            let widths = widths
                .split_once(" bits to ")
                .and_then(|(from, to)| Some((from.parse::<usize>().ok()?, to.parse::<usize>().ok()?)));
            let Some((cell, pin)) = pin.rsplit_once('.').filter(|_| widths.is_none_or(|(from, to)| from < to)) else {
                continue;
            };
            let at = module.cells.get(cell).and_then(|found| self.token_of(&found.attributes)).unwrap_or(0);
            for member in members().filter(|member| {
                (member.start..lexemes.skip(member.open)).contains(&at) || lexemes.at(member.start).text == cell
            }) {
                let kind = module.cells.get(cell).map_or("", |found| source_name(&found.kind));
                let position = self.port_position(kind, pin);
                let is_resized_pin = |(number, (named_pin, _)): &(usize, (Option<&str>, _))| {
                    named_pin.map_or(position.is_none_or(|at| at == *number), |named_pin| named_pin == pin)
                };
                lexemes
                    .connections(member)
                    .into_iter()
                    .enumerate()
                    .filter(is_resized_pin)
                    .try_for_each(|(_, (_, value))| self.refuse_widened(unit, value))?;
            }
        }
        Ok(())
    }

    /// Whether the name at this token is declared here as an instance or port of an interface, with or without a
    /// modport.
    fn names_interface(&self, at: usize) -> bool {
        let is_interface = |position: usize| self.sort_of(self.lexemes.at(position).text) == Some(Sort::Interface);
        let kind = if self.lexemes.before(at).is(")") {
            self.lexemes.partner(at - 1).wrapping_sub(2)
        } else {
            at.wrapping_sub(1)
        };
        is_interface(kind) || self.lexemes.before(kind).is(".") && is_interface(kind.wrapping_sub(2))
    }

    fn port_position(&self, module: &str, pin: &str) -> Option<usize> {
        let ports = self.lexemes.split(self.lexemes.within(self.units[*self.by_name.get(module)?].ports?), ",");
        ports.iter().position(|item| self.lexemes.before(item.end).text == pin)
    }
}
