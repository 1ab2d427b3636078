//! Resolves the type name of an instance to a module, a cell, a primitive or a black box.

use std::rc::Rc;

use lockstep_netlist::{Extent, MAX_PORTS};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Flattener;
use crate::cell::Cell;
use crate::hierarchy::{Direction, Span};
use crate::names::suggestion;
use crate::place::{Fault, Place};
use crate::verilog::is_library_cell;
use crate::verilog::syntax::{Declaration, Item, Module};

/// The kind of definition that an instantiated name refers to.
#[derive(Debug)]
pub(crate) enum Part {
    Module,
    Cell(Box<Cell>),
    Box,
}

/// What an instantiated name refers to. For a module or a box, `cell` has the ports as its pins and no behaviour.
pub(super) struct Definition<'a> {
    pub cell: Cell,
    pub body: Body<'a>,
    /// Whether the order of the pins is known, so that an instance may connect them by position.
    pub is_ordered: bool,
    /// The index of each pin by its name. It is empty if the pins are few enough for a linear search.
    positions: FxHashMap<Box<str>, usize>,
}

pub(super) enum Body<'a> {
    Module(&'a Module<'a>),
    Cell,
    /// A user-defined primitive. It is modelled as a cell, but its instances need no name and may have delays.
    Primitive,
    /// A black box. It is implicit if it is a box only because its module is empty.
    Box {
        is_implicit: bool,
        /// The module that declares the box's parameters, if there is one.
        module: Option<&'a Module<'a>>,
    },
    /// A box with no declaration, so that its pins are known only from each instance.
    UndeclaredBox,
    Missing,
}

impl Definition<'_> {
    pub fn pin(&self, name: &str) -> Option<usize> {
        if self.positions.is_empty() {
            self.cell.pins.iter().position(|pin| *pin.name == *name)
        } else {
            self.positions.get(name).copied()
        }
    }
}

/// The usual names of supply pins. Such a pin is assumed to carry no logic if a cell or a black box does not declare
/// it, or if a box's module declares it as an `inout`.
pub(crate) const SUPPLIES: [&str; 8] = ["VDD", "VSS", "VPWR", "VGND", "VPB", "VNB", "VNW", "VPW"];

pub(crate) fn is_supply(pin: &str) -> bool {
    SUPPLIES.iter().any(|supply| supply.eq_ignore_ascii_case(pin))
}

pub(super) fn check_ports(module: &Module) -> Result<(), Fault> {
    if module.ports.iter().map(|&port| module[port].width()).sum::<usize>() > MAX_PORTS {
        return module.place.fail(format!("the ports of `{}` exceed the limit of {MAX_PORTS} bits", module.name));
    }
    Ok(())
}

fn is_box_supply(port: &Declaration) -> bool {
    port.direction == Some(Direction::Both) && is_supply(port.name)
}

fn outline(module: &Module, is_box: bool) -> Cell {
    let mut cell = Cell::default();
    for port in module.ports.iter().map(|&port| &module[port]) {
        cell.pin(port.name, port.direction.filter(|_| !(is_box && is_box_supply(port))), port.span);
    }
    cell
}

/// Puts the cell's pins in the order of the ports of `stub`, which is the Verilog module of the same name. Returns
/// false and changes nothing if `stub` has no ports, or one that the cell lacks.
pub(crate) fn order_pins(cell: &mut Cell, stub: &Module) -> bool {
    let order: FxHashMap<&str, usize> = stub.ports.iter().map(|&port| stub[port].name).zip(0..).collect();
    let names: FxHashSet<&str> = cell.pins.iter().map(|pin| &*pin.name).collect();
    let fits = !order.is_empty() && order.keys().all(|name| names.contains(name));
    if fits {
        cell.pins.sort_by_key(|pin| order.get(&*pin.name).copied().unwrap_or(usize::MAX));
    }
    fits
}

/// Recovers a module's source name from the name that Yosys gives it when its parameters are overridden, such as
/// `$paramod\ram\WIDTH=8` or `$paramod$1f2e\ram`.
pub(crate) fn source_name(name: &str) -> &str {
    name.strip_prefix("$paramod").and_then(|rest| rest.split('\\').nth(1)).unwrap_or(name)
}

impl<'a> Flattener<'a, '_> {
    pub(super) fn definition(&mut self, name: &'a str, place: Place) -> Result<Rc<Definition<'a>>, Fault> {
        if let Some(definition) = self.definitions.get(name) {
            return Ok(definition.clone());
        }
        let (cell, body, is_ordered) = self.define(name, place)?;
        let pins = cell.pins.iter().enumerate().filter(|_| cell.pins.len() > 16);
        let positions = pins.map(|(position, pin)| (pin.name.clone(), position)).collect();
        Ok(self.definitions.entry(name).or_insert(Rc::new(Definition { cell, body, is_ordered, positions })).clone())
    }

    fn define(&self, name: &'a str, place: Place) -> Result<(Cell, Body<'a>, bool), Fault> {
        let (module, is_box) =
            (self.verilog.and_then(|verilog| verilog.module(name)), (self.is_box)(source_name(name)));
        let explicit = Body::Box { is_implicit: false, module };
        if is_library_cell(name, self.library, self.verilog) {
            let (mut cell, body) = if is_box || self.library.is_macro(name) {
                (self.library.outline(name).or_else(|why| place.fail(why))?, explicit)
            } else {
                let refuse = |why| place.fail(format!("{why}; --blackbox compares its inputs instead"));
                (self.library.model(name).or_else(refuse)?, Body::Cell)
            };
            let is_ordered = module.is_some_and(|stub| order_pins(&mut cell, stub));
            return Ok((cell, body, is_ordered));
        }
        let Some(module) = module else {
            return Ok(match Cell::of_yosys(name) {
                Some(cell) => (cell, Body::Cell, false),
                None => (Cell::default(), if is_box { Body::UndeclaredBox } else { Body::Missing }, false),
            });
        };
        if let Some(table) = module.table.as_ref().filter(|_| module.fault.is_none()) {
            let cell = table.cell(&Vec::from_iter(module.ports.iter().map(|&port| module[port].name)));
            let refuse = |why: String| module.place.fault(format!("primitive `{name}` cannot be modelled: {why}"));
            return Ok((cell.map_err(refuse)?, Body::Primitive, true));
        }
        check_ports(module)?;
        let drives = |port: &Declaration| {
            port.direction.is_some_and(|direction| direction != Direction::Input) && !is_box_supply(port)
        };
        let has_outputs = module.ports.iter().any(|&port| drives(&module[port]));
        let body = match &module.fault {
            _ if (is_box || module.is_marked_box) && module.has_all_ports() => explicit,
            Some(fault) => return Err(fault.clone()),
            None if module.is_empty() && has_outputs => Body::Box { is_implicit: true, module: Some(module) },
            None => Body::Module(module),
        };
        Ok((outline(module, !matches!(body, Body::Module(_))), body, true))
    }

    pub(super) fn parts(&self) -> Vec<(Box<str>, Part)> {
        let part = |definition: &Definition| match definition.body {
            Body::Module(_) => Part::Module,
            Body::Cell | Body::Primitive => Part::Cell(Box::new(definition.cell.clone())),
            Body::Box { .. } | Body::UndeclaredBox | Body::Missing => Part::Box,
        };
        let mut parts: Vec<(Box<str>, Part)> =
            self.definitions.iter().map(|(&name, definition)| (name.into(), part(definition))).collect();
        parts.sort_by(|a, b| a.0.cmp(&b.0));
        parts
    }

    pub(super) fn missing(&self, name: &str) -> String {
        if name.starts_with('$') {
            return format!("`{name}` is a word-level cell of Yosys; run `techmap` before `write_verilog`");
        }
        let known = self
            .library
            .names()
            .chain(self.verilog.iter().flat_map(|verilog| &verilog.modules).map(|module| module.name));
        format!(
            "nothing defines `{name}`: give its library with --liberty or its file, or make it a --blackbox{}",
            suggestion(name, known)
        )
    }

    /// Measures the flattened size of a module, where `path` names the modules around it. This refuses recursion,
    /// explosive growth, behavioural code and malformed instances before any net is built.
    pub(super) fn measure(&mut self, module: &'a Module<'a>, path: &mut Vec<&'a str>) -> Result<Extent, Fault> {
        if let Some(&extent) = self.extents.get(module.name) {
            return Ok(extent);
        }
        module.fault.clone().map_or(Ok(()), Err)?;
        let (mut extent, depth) = (Extent::default(), path.len());
        module.declarations.iter().for_each(|declaration| extent.add_nets(declaration.width(), declaration.name));
        extent.add_pins(module.expressions.len().max(module.connections.len()), "");
        extent.check(depth).or_else(|cause| module.place.fail(cause))?;
        let mut names = FxHashSet::with_capacity_and_hasher(module.items.len(), Default::default());
        path.push(module.name);
        for &(ref item, place) in &module.items {
            let Item::Instance(instance) = item else { continue };
            if !instance.name.is_empty() && !names.insert(instance.name) {
                return place.fail(format!("two instances are named `{}`", instance.name));
            }
            let (definition, copies) = (self.definition(instance.module, place)?, instance.span.map_or(1, Span::width));
            let mut inner = Extent::default();
            let overrides = instance.parameters.as_deref();
            match definition.body {
                Body::Primitive => inner.add_nets(definition.cell.wiring.drivers.len() / 2, ""),
                _ if instance.name.is_empty() => {
                    return place.not_structural("expected the name of an instance, not `(`");
                }
                Body::Box { .. } | Body::UndeclaredBox
                    if overrides.is_some_and(|all| all.iter().any(|parameter| parameter.1.is_none())) =>
                {
                    return place.not_structural("the parameters of this black box are not plain numbers");
                }
                Body::Box { .. } | Body::UndeclaredBox
                    if instance.span.is_some()
                        && (overrides.is_some() || matches!(definition.body, Body::UndeclaredBox)) =>
                {
                    return place.not_structural("an array of black boxes needs a declaration without parameters");
                }
                Body::Module(child) if path.contains(&child.name) => {
                    return place.fail(format!("module `{}` contains itself", child.name));
                }
                Body::Module(child) => inner = self.measure(child, path)?,
                _ => inner.add_nets(definition.cell.wiring.drivers.len() / 2, ""),
            }
            extent.add_instances(copies, instance.name, inner);
            extent.add_pins((copies - 1) * instance.connections.len(), "");
            extent.check(depth).or_else(|cause| place.fail(cause))?;
        }
        path.pop();
        self.extents.insert(module.name, extent);
        Ok(extent)
    }
}
