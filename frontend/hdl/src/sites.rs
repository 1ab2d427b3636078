//! Where the logic of a netlist is written, so that a fault can be blamed on a cell or on a line of RTL.

use std::ops::Range;
use std::path::{Path, PathBuf};

use lockstep_netlist::{Lit, NodeMap};
use rustc_hash::FxHashMap;

use crate::hierarchy::{Hierarchy, ScopeId};
use crate::place::Place;
use crate::wiring::{Driver, Net, Wire};
use crate::{Circuit, Schematic};

/// A *site* is an instance of a cell, or else all other logic that one line of the source describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SiteId(pub u32);

/// A position in `Sites::outlets`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct OutletId(pub u32);

/// A net by which a value leaves its site.
#[derive(Clone, Copy, Debug)]
pub struct Outlet {
    pub site: SiteId,
    /// The net's signal in the netlist, or `Lit::NONE` if it has none.
    pub lit: Lit,
    /// Whether the site only buffers or inverts a signal, and so shares its node with the site that drives that.
    pub is_buffer: bool,
}

#[derive(Debug)]
struct Site {
    file: u32,
    line: Option<u32>,
    label: Label,
}

#[derive(Debug)]
enum Label {
    Cell(ScopeId, Range<u32>),
    /// A line goes by the first named net that it drives, given as a bit of the hierarchy.
    Line(Option<usize>),
}

#[derive(Debug, Default)]
pub struct Sites {
    sites: Vec<Site>,
    files: Vec<PathBuf>,
    names: String,
    pub outlets: Vec<Outlet>,
    /// Each outlet with each site that reads it.
    pub reads: Vec<(OutletId, SiteId)>,
    /// The outlet that drives each output port, if any does.
    pub ports: Vec<Option<OutletId>>,
    /// The site of each register.
    pub registers: Vec<SiteId>,
}

/// The instances of cells, as flattening meets them. Each is the site of the same number.
#[derive(Default)]
pub(crate) struct Cells {
    instances: Vec<(ScopeId, Range<u32>, Place)>,
    names: String,
    /// The instance that drives each net. Later nets are driven by none.
    drivers: Vec<Option<SiteId>>,
}

impl Cells {
    pub fn add(&mut self, scope: ScopeId, name: &str, place: Place, driven: impl Iterator<Item = Net>) {
        let (site, first) = (SiteId(self.instances.len() as u32), self.names.len() as u32);
        self.names += name;
        self.instances.push((scope, first..self.names.len() as u32, place));
        for net in driven {
            self.drivers.resize(self.drivers.len().max(net.index() + 1), None);
            self.drivers[net.index()] = Some(site);
        }
    }
}

impl Sites {
    pub fn name(&self, site: SiteId, hierarchy: &Hierarchy) -> Option<String> {
        match &self.sites[site.0 as usize].label {
            Label::Cell(scope, name) => {
                Some(hierarchy.qualified(*scope, &self.names[name.start as usize..name.end as usize]))
            }
            Label::Line(bit) => {
                bit.map(|bit| hierarchy.signal(bit)).map(|signal| hierarchy.qualified(signal.scope, &signal.name))
            }
        }
    }

    /// The site's file, and its line if that is known.
    pub fn position(&self, site: SiteId) -> (&Path, Option<u32>) {
        let Site { file, line, .. } = self.sites[site.0 as usize];
        (&self.files[file as usize], line)
    }

    pub(crate) fn remap(&mut self, map: &NodeMap<Lit>) {
        let lits = self.outlets.iter_mut().map(|outlet| &mut outlet.lit).filter(|lit| **lit != Lit::NONE);
        lits.for_each(|lit| *lit = map.try_image(*lit).unwrap_or(Lit::NONE));
    }
}

struct Collector<'a> {
    circuit: &'a Circuit<'a>,
    sites: Sites,
    files: FxHashMap<&'a Path, u32>,
    last_file: Option<(&'a Path, u32)>,
    by_place: FxHashMap<Place, SiteId>,
    by_line: FxHashMap<(u32, Option<u32>), SiteId>,
    /// The outlet of each net that has one.
    outlets: Vec<Option<OutletId>>,
}

impl<'a> Collector<'a> {
    fn locate(&mut self, place: Place) -> (u32, Option<u32>) {
        let position = self.circuit.places.position(place);
        let known = self.last_file.filter(|&(path, _)| std::ptr::eq(path, position.path)).map(|(_, file)| file);
        let file = known.unwrap_or_else(|| {
            *self.files.entry(position.path).or_insert_with(|| {
                self.sites.files.push(position.path.into());
                self.sites.files.len() as u32 - 1
            })
        });
        self.last_file = Some((position.path, file));
        (file, position.line_and_column.map(|(line, _)| line))
    }

    fn site(&mut self, net: Net) -> SiteId {
        let place = self.circuit.wiring.places[net.index()];
        let cell = self.circuit.cells.drivers.get(net.index()).copied().flatten();
        cell.or_else(|| self.by_place.get(&place).copied()).unwrap_or_else(|| {
            let (file, line) = self.locate(place);
            let site = *self.by_line.entry((file, line)).or_insert_with(|| {
                self.sites.sites.push(Site { file, line, label: Label::Line(None) });
                SiteId(self.sites.sites.len() as u32 - 1)
            });
            self.by_place.insert(place, site);
            site
        })
    }

    /// Makes the net an outlet of its site. An input or a constant belongs to no site.
    fn outlet(&mut self, net: Net, image: &impl Fn(Net) -> Lit) -> Option<OutletId> {
        let (wiring, lit) = (&self.circuit.wiring, image(net));
        if self.outlets[net.index()].is_some() || wiring.driver(net) == Driver::Outside || net == Wire::ZERO.net() {
            return self.outlets[net.index()];
        }
        let (site, mut source) = (self.site(net), net);
        let passed_on = |net: Net| {
            let mut operands = wiring.drivers[net.index()].operands().iter().map(|wire| wire.net());
            operands.find(|&operand| lit != Lit::NONE && operand != net && image(operand).node() == lit.node())
        };
        while let Some(operand) = passed_on(source).filter(|_| self.site(source) == site) {
            source = operand;
        }
        let is_buffer = self.site(source) != site || wiring.driver(source) == Driver::Outside;
        self.outlets[net.index()] = Some(OutletId(self.sites.outlets.len() as u32));
        self.sites.outlets.push(Outlet { site, lit, is_buffer });
        self.outlets[net.index()]
    }
}

impl Schematic<'_> {
    /// Collects the sites of the logic in the cone of influence. `image` gives the netlist's signal for a net, and
    /// `registers` has the output net of each register.
    pub(crate) fn sites(&self, image: impl Fn(Net) -> Lit, registers: impl Iterator<Item = Net>) -> Sites {
        let (circuit, wiring) = (&self.circuit, &self.circuit.wiring);
        let (files, last_file, by_place, by_line) = Default::default();
        let sites = Sites { names: circuit.cells.names.clone(), ..Sites::default() };
        let outlets = vec![None; wiring.drivers.len()];
        let mut collector = Collector { circuit, sites, files, last_file, by_place, by_line, outlets };
        for (scope, name, place) in &circuit.cells.instances {
            let (file, line) = collector.locate(*place);
            collector.sites.sites.push(Site { file, line, label: Label::Cell(*scope, name.clone()) });
        }
        for net in wiring.nets().filter(|net| self.lit(net.wire()) != Lit::NONE) {
            let (site, driver) = (collector.site(net), wiring.driver(net));
            let controls =
                if let Driver::Store(id) = driver { Some(wiring.stores[id.0 as usize].controls.all()) } else { None };
            for operand in driver.operands().iter().chain(controls.iter().flatten()).map(|wire| wire.net()) {
                if collector.site(operand) != site
                    && let Some(outlet) = collector.outlet(operand, &image)
                {
                    collector.sites.reads.push((outlet, site));
                }
            }
        }
        let ports = circuit.outputs.iter().map(|output| output.net);
        let pins = circuit.boxes.iter().flat_map(|black_box| &black_box.inputs).map(|pin| pin.wire.net());
        collector.sites.ports = ports.chain(pins).map(|net| collector.outlet(net, &image)).collect();
        collector.sites.registers = registers.map(|net| collector.site(net)).collect();
        for (bit, net) in circuit.bits.iter().enumerate().rev() {
            let Some(outlet) = collector.outlets[net.index()] else { continue };
            let site = collector.sites.outlets[outlet.0 as usize].site;
            if let Label::Line(name) = &mut collector.sites.sites[site.0 as usize].label {
                *name = Some(bit);
            }
        }
        collector.sites
    }
}
