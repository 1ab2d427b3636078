//! Expands the hierarchy below a top module into one set of nets. A port shares the nets that it is connected to.

mod boxes;
pub(crate) mod definition;
mod drivers;
mod expression;
mod floating;
mod instance;
mod process;
mod switches;
mod words;

use std::rc::Rc;

pub use boxes::{BlackBox, BoxPin, Parameter};
use definition::{Definition, Part};
use lockstep_netlist::{Diagnostic, Extent, MAX_NETS, MAX_PINS};
use rustc_hash::{FxHashMap, FxHashSet};
pub(crate) use words::TERMINALS;
pub use words::{Array, Check, Modelling};

use crate::hierarchy::{BitName, Direction, Hierarchy, Scope, ScopeId, Signal, Span};
use crate::place::{Fault, Locate, Place};
use crate::sites::Cells;
use crate::verilog::number::Bit;
use crate::verilog::syntax::{Declaration, DeclarationId, Item, Module};
use crate::wiring::{Clash, Driver, Net, NetKind, Wire, Wiring};
use crate::{Error, Library, Rules, Verilog, Words};

const MAX_WARNINGS: usize = 10;

/// One bit of a port of the top module, or an input that is added to model high impedance.
#[derive(Clone, Debug)]
pub struct Terminal {
    pub name: BitName,
    pub purpose: PortRole,
    pub(crate) net: Net,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortRole {
    Port,
    /// An `inout` that counts as an output only because it is wired to another `inout`, as supplies often are.
    Joined,
    /// An added input that gives the output of the same name a free value while that output is `z`. These inputs come
    /// after the ports.
    Idle,
    /// An added input that is true while nothing outside drives an `inout` that the design pulls or holds. `input` is
    /// the index of that `inout` among the inputs. These inputs come last.
    Released {
        input: usize,
    },
}

/// The reason why a net has no defined value. A flaw is an error only if something observed depends on the net.
#[derive(Clone, Copy)]
pub(crate) enum Flaw {
    TwoDrivers([Place; 2]),
    /// The net's name is not declared, and is used where Verilog does not declare an implicit net either.
    Unresolved,
    /// The net is declared only implicitly, and nothing drives it. In the implementation it is allowed, as a free
    /// value.
    Undeclared,
}

/// A flat design, before its clocks are given a meaning.
pub struct Circuit<'a> {
    pub top: &'a str,
    /// The input bits in the order of the ports, each bus starting from its rightmost bit, and then the inputs that are
    /// added to model high impedance. An `inout` may be among both the inputs and the outputs.
    pub inputs: Vec<Terminal>,
    pub outputs: Vec<Terminal>,
    pub boxes: Vec<BlackBox>,
    pub checks: Vec<Check>,
    pub warnings: Vec<Diagnostic>,
    pub(crate) places: &'a dyn Locate,
    pub(crate) wiring: Wiring,
    pub hierarchy: Hierarchy,
    pub(crate) cells: Cells,
    /// The net for each bit of the hierarchy's signals.
    pub(crate) bits: Vec<Net>,
    pub(crate) flaws: FxHashMap<Net, Flaw>,
    /// Each instantiated name with whether it is a module, a cell or a black box, sorted by name. It is empty for a
    /// word-level design.
    pub(crate) parts: Vec<(Box<str>, Part)>,
    /// Whether a testbench can simulate the design as `Model::reprint` prints it.
    pub(crate) is_reprintable: bool,
}

/// A net with a special rule for resolving its drivers: it is pulled, holds its charge, or is a `wand` or a `wor`.
struct SpecialNet {
    net: Net,
    kind: NetKind,
    scope: ScopeId,
    name: BitName,
}

struct Flattener<'a, 'b> {
    circuit: Circuit<'a>,
    /// The parsed source of a structural design, or `None` for a word-level design.
    verilog: Option<&'a Verilog<'a>>,
    library: &'b Library<'b>,
    is_box: &'b dyn Fn(&str) -> bool,
    modelling: Modelling<'b>,
    rules: Rules,
    definitions: FxHashMap<&'a str, Rc<Definition<'a>>>,
    /// The flattened size of each module that `measure` has checked.
    extents: FxHashMap<&'a str, Extent>,
    /// The number of bits that connections and expressions have handled so far. It has a limit of its own, since many
    /// of those bits cost work but add no net.
    pins: usize,
    special_nets: Vec<SpecialNet>,
    /// The start values to apply: the net, the value, its source location, and whether it comes from an `init`
    /// attribute rather than an assignment.
    inits: Vec<(Net, bool, Place, bool)>,
    /// The nets of the variables that start as `z`, or buffered copies of those nets.
    floating_starts: Vec<Net>,
    /// The pins of black boxes that are `inout` or of unknown direction: the box's index, the pin's name and its net.
    undirected: Vec<(usize, BitName, Net)>,
    /// The nets whose names are not declared, each with the flaw that it gets if nothing drives it.
    implicit: Vec<(Net, Flaw)>,
    warned: FxHashSet<String>,
}

/// One instance of a module.
#[derive(Clone, Copy)]
struct Frame<'a> {
    module: &'a Module<'a>,
    scope: ScopeId,
    first_signal: usize,
}

impl<'a> Circuit<'a> {
    /// Flattens a structural design. `is_box` says which modules and cells the user wants as black boxes, besides those
    /// that are boxes anyway, such as a library's macros. Behavioural code is detected before any net is built.
    pub fn flatten(
        verilog: &'a Verilog<'a>,
        top: &'a str,
        library: &Library,
        is_box: &dyn Fn(&str) -> bool,
    ) -> Result<Circuit<'a>, Error> {
        let mut flattener = Flattener::new(top, verilog.texts, Some(verilog), library, is_box);
        match verilog.outside.fault.clone().map_or_else(|| flattener.top(verilog), Err) {
            Ok(()) => Ok(flattener.circuit),
            Err(fault) => Err(Error { diagnostic: verilog.texts.locate(&fault), is_behavioural: fault.is_behavioural }),
        }
    }

    /// Flattens a word-level design as `flatten` does a structural one, and bit-blasts its operators.
    pub fn of_words(
        words: &'a Words<'a>,
        top: &'a str,
        library: &Library,
        is_box: &dyn Fn(&str) -> bool,
        modelling: Modelling,
    ) -> Result<Circuit<'a>, Diagnostic> {
        let mut flattener = Flattener { modelling, ..Flattener::new(top, words, None, library, is_box) };
        flattener.word_top(words).map(|()| flattener.circuit).map_err(|fault| words.locate(&fault))
    }

    pub(crate) fn name_of(&self, net: Net) -> Option<String> {
        self.bits.iter().position(|&named_net| named_net == net).map(|bit| self.hierarchy.bit_name(bit))
    }

    pub(crate) fn diagnostic(&self, net: Net, cause: String) -> Diagnostic {
        self.places.locate(&self.wiring.places[net.index()].fault(cause))
    }

    pub(crate) fn two_drivers(&self, net: Net, [earlier, later]: [Place; 2]) -> Fault {
        let name = self.name_of(net).map_or("a net".into(), |name| format!("net `{name}`"));
        let [first, second] = [earlier, later].map(|place| self.places.describe(place));
        let other = if first == second { String::new() } else { format!("; the other is at {first}") };
        later.fault(format!("{name} has two drivers{other}"))
    }
}

impl<'a, 'b> Flattener<'a, 'b> {
    fn new(
        top: &'a str,
        places: &'a dyn Locate,
        verilog: Option<&'a Verilog<'a>>,
        library: &'b Library<'b>,
        is_box: &'b dyn Fn(&str) -> bool,
    ) -> Flattener<'a, 'b> {
        let (inputs, outputs, boxes, warnings, wiring, hierarchy, bits, flaws, parts) = Default::default();
        let is_reprintable = verilog.is_some();
        let circuit = Circuit {
            top,
            inputs,
            outputs,
            boxes,
            checks: Vec::new(),
            warnings,
            places,
            wiring,
            hierarchy,
            cells: Cells::default(),
            bits,
            flaws,
            parts,
            is_reprintable,
        };
        let (definitions, extents, pins, special_nets, inits, floating_starts, undirected, implicit, warned) =
            Default::default();
        let rules = library.rules();
        Flattener {
            circuit,
            verilog,
            library,
            is_box,
            modelling: Modelling { has_checks: false, is_array: &|_, _| false },
            rules,
            definitions,
            extents,
            pins,
            special_nets,
            inits,
            floating_starts,
            undirected,
            implicit,
            warned,
        }
    }

    fn top(&mut self, verilog: &'a Verilog<'a>) -> Result<(), Fault> {
        let name = self.circuit.top;
        let module =
            verilog.module(name).ok_or_else(|| Place::default().fault(format!("there is no module `{name}`")))?;
        if module.is_marked_box || module.table.is_some() {
            return module.place.fail(format!("the top module `{name}` is a black box or a primitive"));
        }
        definition::check_ports(module)?;
        self.measure(module, &mut Vec::new())?;
        let frame = self.enter(module, None, name, Vec::new())?;
        let mut ports = Vec::new();
        for &port in &module.ports {
            for (bit, net) in self.nets(frame, port).to_vec().into_iter().enumerate() {
                let name = BitName::new(module[port].name, module[port].span, bit);
                if module[port].direction == Some(Direction::Input) && !matches!(module[port].kind, NetKind::Supply(_))
                {
                    self.circuit.wiring.place = module[port].place;
                    self.drive(net, Driver::Outside)?;
                }
                ports.push((Terminal { name, net, purpose: PortRole::Port }, module[port].direction));
            }
        }
        self.expand(frame)?;
        self.circuit.parts = self.parts();
        self.finish(ports)
    }

    /// Ends flattening, once all drivers are known. It applies the start values, resolves the drivers of each net, and
    /// sorts the `ports` into inputs and outputs. Under the current rules it also records a flaw for each undeclared
    /// net that nothing drives.
    fn finish(&mut self, ports: Vec<(Terminal, Option<Direction>)>) -> Result<(), Fault> {
        if self.rules == Rules::Format4 {
            return self.resolve_switches(ports).and_then(|()| self.apply_inits());
        }
        // Start values come first, since resolving `z`s needs to know which variables start as `z` and which do not.
        self.apply_inits()?;
        self.resolve_switches(ports)?;
        let Circuit { wiring, flaws, .. } = &mut self.circuit;
        flaws.extend(self.implicit.iter().copied().filter(|&(net, _)| wiring.driver(net) == Driver::Nothing));
        Ok(())
    }

    fn warn(&mut self, cause: String) {
        if self.warned.len() < MAX_WARNINGS && self.warned.insert(cause.clone()) {
            let more = if self.warned.len() == MAX_WARNINGS { " (further warnings are left out)" } else { "" };
            self.circuit.warnings.push(self.circuit.places.locate(&self.place().fault(cause + more)));
        }
    }

    fn place(&self) -> Place {
        self.circuit.wiring.place
    }

    fn nets(&self, frame: Frame, id: DeclarationId) -> &[Net] {
        &self.circuit.bits[self.circuit.hierarchy.signals[frame.first_signal + id.0 as usize].bits()]
    }

    fn clash(&self, Clash(net): Clash) -> Fault {
        self.circuit.two_drivers(net, [self.circuit.wiring.places[net.index()], self.place()])
    }

    fn drive(&mut self, net: Net, driver: Driver) -> Result<(), Fault> {
        self.circuit.wiring.drive(net, driver).map_err(|clash| self.clash(clash))
    }

    fn add_scope(&mut self, parent: Option<ScopeId>, name: &str, module: &str) -> ScopeId {
        self.circuit.hierarchy.scopes.push(Scope { parent, name: name.into(), module: module.into() });
        ScopeId(self.circuit.hierarchy.scopes.len() as u32 - 1)
    }

    /// Declares an unsigned signal for the nets that the caller adds to `bits` next.
    fn add_signal(&mut self, scope: ScopeId, name: &str, span: Option<Span>) -> &mut Signal {
        let (name, first) = (name.into(), self.circuit.bits.len() as u32);
        self.circuit.hierarchy.signals.push_mut(Signal { scope, name, span, is_signed: false, is_input: false, first })
    }

    /// Applies the type of a net, such as `supply1`, `tri0` or `wand`.
    fn declare(
        &mut self,
        net: Net,
        kind: NetKind,
        scope: ScopeId,
        name: impl FnOnce() -> BitName,
    ) -> Result<(), Fault> {
        match (kind, self.circuit.wiring.driver(net)) {
            (NetKind::Supply(_), driver) if driver != Driver::Nothing && self.rules == Rules::Format4 => {}
            // A supply is stronger than what comes in through a port.
            (NetKind::Supply(value), Driver::Outside) if self.is_input(net) => {
                self.circuit.wiring.drivers[net.index()] = Driver::Copy(Wire::ZERO ^ value)
            }
            (NetKind::Supply(value), _) => self.drive(net, Driver::Copy(Wire::ZERO ^ value))?,
            (NetKind::Pulled(_) | NetKind::Charged | NetKind::Wired(_), _) => {
                self.special_nets.push(SpecialNet { net, kind, scope, name: name() })
            }
            (NetKind::Implicit, _) => self.implicit.push((net, Flaw::Undeclared)),
            _ => {}
        }
        Ok(())
    }

    /// Whether a net whose driver is `Driver::Outside` is an input port, rather than an output of a black box.
    fn is_input(&self, net: Net) -> bool {
        !self.circuit.boxes.iter().flat_map(|black_box| &black_box.outputs).any(|pin| pin.wire.net() == net)
    }

    /// Creates the scope and the nets of an instance, applies the types of the nets, and records their `init`
    /// attributes. `connected` has the parent's nets for each port, which the port shares.
    fn enter(
        &mut self,
        module: &'a Module<'a>,
        parent: Option<ScopeId>,
        name: &str,
        connected: Vec<(DeclarationId, Vec<Net>)>,
    ) -> Result<Frame<'a>, Fault> {
        let frame = Frame {
            module,
            scope: self.add_scope(parent, name, module.name),
            first_signal: self.circuit.hierarchy.signals.len(),
        };
        self.circuit.is_reprintable &= !module.has_delayed_nets;
        let mut connected: FxHashMap<u32, Vec<Net>> = connected.into_iter().map(|(id, nets)| (id.0, nets)).collect();
        for (port, bits) in &module.aliases {
            let wiring = &mut self.circuit.wiring;
            let mut new_nets = |declaration: &Declaration| {
                wiring.place = declaration.place;
                Vec::from_iter((0..declaration.width()).map(|_| wiring.add(Driver::Nothing)))
            };
            let outer = connected.entry(port.0).or_insert_with(|| new_nets(&module[*port])).clone();
            for (&(inner, bit), net) in bits.iter().zip(outer) {
                connected.entry(inner.0).or_insert_with(|| new_nets(&module[inner]))[bit] = net;
            }
        }
        for (declaration, id) in module.declarations.iter().zip(0..) {
            let first = self.circuit.bits.len();
            let signal = self.add_signal(frame.scope, declaration.name, declaration.span);
            (signal.is_signed, signal.is_input) =
                (declaration.is_signed, declaration.direction == Some(Direction::Input));
            let Circuit { bits, wiring, .. } = &mut self.circuit;
            wiring.place = declaration.place;
            match (declaration.direction.is_some() || !module.aliases.is_empty()).then(|| connected.get(&id)).flatten()
            {
                Some(nets) => bits.extend(nets),
                None => bits.extend((0..declaration.width()).map(|_| wiring.add(Driver::Nothing))),
            }
            let mut init = declaration.init.iter().flat_map(|number| number.bits());
            for bit in 0..declaration.width() {
                let net = self.circuit.bits[first + bit];
                self.declare(net, declaration.kind, frame.scope, || {
                    BitName::new(declaration.name, declaration.span, bit)
                })?;
                if let Some(value @ (Bit::Zero | Bit::One)) = init.next() {
                    self.inits.push((net, value == Bit::One, declaration.place, true));
                }
            }
        }
        Ok(frame)
    }

    fn expand(&mut self, frame: Frame<'a>) -> Result<(), Fault> {
        for &(ref item, place) in &frame.module.items {
            self.circuit.wiring.place = place;
            match item {
                Item::Assign(assignment) => self.assign(frame, *assignment)?,
                Item::Initial(assignment) => self.initial(frame, *assignment)?,
                Item::Primitive(primitive, terminals, count) => {
                    self.primitive(frame, *primitive, terminals, *count as usize)?
                }
                Item::Instance(instance) => self.instance(frame, instance)?,
                Item::Process(process) => self.process(frame, process)?,
            }
            self.check_size()?;
        }
        Ok(())
    }

    /// Counts `pins` bits towards the limit on the design's size. Call it before the work on those bits, so that an
    /// oversized design is refused first.
    fn add_pins(&mut self, pins: usize) -> Result<(), Fault> {
        self.pins = self.pins.saturating_add(pins);
        if self.pins > MAX_PINS {
            return self.place().fail(format!("the design has more than {MAX_PINS} pins, which is the limit"));
        }
        self.check_size()
    }

    fn check_size(&self) -> Result<(), Fault> {
        if self.circuit.wiring.drivers.len() > MAX_NETS {
            return self.place().fail(format!("the design has more than {MAX_NETS} nets, which is the limit"));
        }
        Ok(())
    }
}
