//! Declares the pins, buses and bundles of a Liberty cell, and resolves the names that its functions use.

use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax::{Group, is_true};
use crate::cell::Cell;
use crate::hierarchy::{BitName, Direction, Span};
use crate::wiring::{Driver, Net, Wire};

/// The limit on the bits of all pins of a cell together, and on the bits of one `ff_bank` or `latch_bank`.
pub(super) const MAX_WIDTH: usize = 1 << 16;
/// The limit on the `pin` groups within a bus or a bundle that describe the same bit.
const MAX_GROUPS: usize = 16;
/// The attributes that say what a pin does.
const BEHAVIOUR: [&str; 6] =
    ["function", "state_function", "three_state", "x_function", "internal_node", "driver_type"];

/// One bit of a pin, with the groups that describe it. The innermost groups come first, and their attributes win.
pub(super) struct Terminal<'a> {
    pub name: String,
    pub net: Net,
    pub lane: Lane,
    groups: Vec<&'a Group<'a>>,
}

/// One bit position of a bus, counted from the left. A function on buses is built once for each position.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Lane {
    pub place: usize,
    pub width: usize,
}

impl Lane {
    pub const SCALAR: Lane = Lane { place: 0, width: 1 };
}

impl<'a> Terminal<'a> {
    pub fn value(&self, name: &str) -> Option<&'a str> {
        self.groups.iter().find_map(|group| group.value(name))
    }

    /// The value of an attribute in lower case, for comparison with Liberty's keywords.
    pub fn keyword(&self, name: &str) -> Option<String> {
        self.value(name).map(str::to_ascii_lowercase)
    }

    pub fn is_true(&self, name: &str) -> bool {
        is_true(self.value(name))
    }
}

/// For each name that a function may use, its nets starting from the leftmost bit, and its index range if it is a bus.
#[derive(Default)]
pub(super) struct Names(pub FxHashMap<String, (Vec<Net>, Option<Span>)>);

/// Splits a bit select or a part select, such as `D[3]` or `D[3:0]`, into the name and the range.
fn selection(text: &str) -> Option<(&str, Span)> {
    let (name, bounds) = text.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = bounds.split_once(':').unwrap_or((bounds, bounds));
    Some((name, Span { left: left.trim().parse().ok()?, right: right.trim().parse().ok()? }))
}

impl Names {
    pub fn resolve(&self, name: &str, lane: Lane) -> Result<Wire, String> {
        let pick = |width: usize| match width {
            1 => Ok(0),
            _ if width == lane.width => Ok(lane.place),
            _ => Err(format!("`{name}` has {width} bits, not {}", lane.width)),
        };
        if let Some((nets, _)) = self.0.get(name) {
            return Ok(nets[pick(nets.len())?].wire());
        }
        let selected = || {
            let (bus, part) = selection(name)?;
            let (nets, span) = self.0.get(bus)?;
            let span = span.unwrap_or(Span { left: 0, right: nets.len() as i32 - 1 });
            Some((nets, nets.len() - 1 - span.bit(part.left)?, nets.len() - 1 - span.bit(part.right)?))
        };
        let (nets, left, right) = selected().ok_or_else(|| format!("`{name}` is no pin or state"))?;
        let place = pick(left.abs_diff(right) + 1)?;
        Ok(nets[if left <= right { left + place } else { left - place }].wire())
    }
}

fn bus_span(bus: &Group, scopes: [&Group; 2]) -> Result<Span, String> {
    let name = bus.value("bus_type").unwrap_or_default();
    let bus_type =
        scopes.into_iter().flat_map(|scope| scope.children("type")).find(|candidate| candidate.name() == name);
    let bus_type = bus_type.ok_or_else(|| format!("the type of bus `{}` is not defined", bus.name()))?;
    let number = |attribute: &str| {
        let bound = |text: &str| text.parse().ok().filter(|bound: &i32| bound.unsigned_abs() as usize <= MAX_WIDTH);
        let refusal = || format!("the `{attribute}` of type `{name}` is not a number up to {MAX_WIDTH}");
        bus_type.value(attribute).map(|text| bound(text).ok_or_else(refusal)).transpose()
    };
    match (number("bit_from")?, number("bit_to")?, number("bit_width")?) {
        (None, None, Some(width @ 1..)) if bus_type.is_true("downto") => Ok(Span { left: width - 1, right: 0 }),
        (None, None, Some(width @ 1..)) => Ok(Span { left: 0, right: width - 1 }),
        (None, None, _) => Err(format!("type `{name}` has no bounds")),
        (left, right, _) => Ok(Span { left: left.unwrap_or(0), right: right.unwrap_or(0) }),
    }
}

/// For each member of a bus or a bundle, the nested `pin` groups that describe that member.
fn inner_groups<'a>(
    outer: &'a Group<'a>,
    members: &[String],
    span: Option<Span>,
) -> Result<Vec<Vec<&'a Group<'a>>>, String> {
    let places: FxHashMap<&str, usize> = members.iter().map(String::as_str).zip(0..).collect();
    let mut groups = vec![Vec::new(); members.len()];
    for (pin, &name) in outer.children("pin").flat_map(|pin| pin.names.iter().map(move |name| (pin, name))) {
        let range = selection(name).filter(|(_, part)| part.width() <= MAX_WIDTH);
        let covered: Vec<usize> = match (places.get(name), range) {
            (Some(&place), _) => vec![place],
            (None, Some((bus, part))) => {
                let names = (0..part.width()).rev().map(|bit| BitName::new(bus, Some(part), bit).to_string());
                names.filter_map(|name| places.get(&*name).copied()).collect()
            }
            (None, None) => Vec::new(),
        };
        // The bits of a function on buses are matched up from the left. If the pin's range is reversed against the
        // bus's, it is ambiguous which end that is.
        let is_reversed = span.is_some() && !covered.is_sorted();
        if (covered.is_empty() || is_reversed) && BEHAVIOUR.iter().any(|attribute| pin.value(attribute).is_some()) {
            let fault = if is_reversed { "runs against" } else { "is no member of" };
            return Err(format!("pin `{name}` {fault} `{}`", outer.name()));
        }
        for place in covered {
            groups[place].push(pin);
            if groups[place].len() > MAX_GROUPS {
                return Err(format!("pin `{}` exceeds the limit of {MAX_GROUPS} groups", members[place]));
            }
        }
    }
    Ok(groups)
}

/// The bits that a pin, bus or bundle group declares, starting from the left. The caller fills in their nets.
fn terminals_of<'a>(outer: &'a Group<'a>, span: Option<Span>) -> Result<Vec<Terminal<'a>>, String> {
    let listed = if outer.kind == "bundle" { outer.values("members").unwrap_or_default() } else { &outer.names[..] };
    let members: Vec<String> = match span {
        Some(bounds) => {
            (0..bounds.width()).rev().map(|bit| BitName::new(outer.name(), span, bit).to_string()).collect()
        }
        None => listed.iter().map(|&name| name.into()).collect(),
    };
    let (inner, width) = (inner_groups(outer, &members, span)?, members.len());
    let terminal = |(place, (name, mut groups)): (usize, (String, Vec<&'a Group<'a>>))| {
        groups.push(outer);
        let lane = if outer.kind.ends_with("pin") { Lane::SCALAR } else { Lane { place, width } };
        Terminal { groups, net: Wire::ZERO.net(), name, lane }
    };
    Ok(members.into_iter().zip(inner).enumerate().map(terminal).collect())
}

/// Adds the pins of the Liberty `group` to the cell; an internal pin gets only nets. Returns the bits of all but the
/// power pins, and the names that functions may use.
pub(super) fn declare<'a>(
    cell: &mut Cell,
    group: &'a Group<'a>,
    library: &Group,
) -> Result<(Vec<Terminal<'a>>, Names), String> {
    let (mut terminals, mut names) = (Vec::new(), Names::default());
    for outer in group.groups.iter().filter(|child| ["pg_pin", "pin", "bundle", "bus"].contains(&child.kind)) {
        let span = (outer.kind == "bus").then(|| bus_span(outer, [group, library])).transpose()?;
        let mut members = terminals_of(outer, span)?;
        if terminals.len() + members.len() > MAX_WIDTH {
            return Err(format!("its pins exceed the limit of {MAX_WIDTH} bits"));
        }
        for pin in members.chunks_mut(span.map_or(1, Span::width)) {
            let name = if span.is_some() { outer.name() } else { &pin[0].name };
            let direction = pin[0].keyword("direction");
            let nets =
                match direction.as_deref().filter(|_| pin.iter().all(|bit| bit.keyword("direction") == direction)) {
                    _ if outer.kind == "pg_pin" => cell.pin(name, None, span).to_vec(),
                    Some("input") => cell.pin(name, Some(Direction::Input), span).to_vec(),
                    Some("output") => cell.pin(name, Some(Direction::Output), span).to_vec(),
                    Some("inout") => cell.pin(name, Some(Direction::Both), span).to_vec(),
                    Some("internal") => pin.iter().map(|_| cell.wiring.add(Driver::Nothing)).collect(),
                    _ => return Err(format!("pin `{name}` has no direction, or several")),
                };
            pin.iter_mut().rev().zip(nets).for_each(|(terminal, net)| terminal.net = net);
        }
        names.0.extend(members.iter().map(|terminal| (terminal.name.clone(), (vec![terminal.net], None))));
        if !outer.kind.ends_with("pin") && !members.is_empty() {
            names.0.insert(outer.name().into(), (members.iter().map(|terminal| terminal.net).collect(), span));
        }
        if outer.kind != "pg_pin" {
            terminals.extend(members);
        }
    }
    check_distinct(&terminals)?;
    Ok((terminals, names))
}

/// Refuses two pins of one name, since an instance would be connected to one while the functions read the other.
fn check_distinct(terminals: &[Terminal]) -> Result<(), String> {
    let mut seen = FxHashSet::default();
    let duplicate = terminals.iter().find(|terminal| !seen.insert(&terminal.name));
    duplicate.map_or(Ok(()), |terminal| Err(format!("pin `{}` is defined twice", terminal.name)))
}
