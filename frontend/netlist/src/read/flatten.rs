//! Expands BLIF's hierarchy into one draft. A net inside the third instance of `adder` is `adder:2/carry`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blif::{Element, File, Model};
use super::draft::{Draft, Driver, NetId, Operand};
use super::{Extent, Fault, Place};

struct Flattener<'a> {
    models: FxHashMap<&'a str, &'a Model<'a>>,
    /// For each model that has been checked, its flattened size and the port names that an instance may connect.
    extents: FxHashMap<&'a str, (Extent, FxHashSet<&'a str>)>,
    draft: Draft,
}

/// The nets of one instance by their local names, and the prefix of their hierarchical names.
#[derive(Default)]
struct Scope<'a> {
    prefix: String,
    nets: FxHashMap<&'a str, NetId>,
}

pub(super) fn flatten(file: File, top: Option<&str>) -> Result<Draft, Fault> {
    let mut flattener = Flattener { models: Default::default(), extents: Default::default(), draft: Draft::default() };
    flattener.draft.warnings = file.warnings;
    for model in &file.models {
        if let Some(first) = flattener.models.insert(model.name, model) {
            return Err(Fault::new(model.place, format!("model `{}` is also defined at {}", model.name, first.place)));
        }
    }
    let name = top.or(file.models.first().map(|model| model.name)).unwrap_or_default();
    let top = flattener.model(name, Place::File)?;
    flattener.measure(top, &mut Vec::new())?;

    let mut scope = Scope::default();
    for &(name, place) in top.inputs.iter().chain(&top.clocks) {
        let net = flattener.net(&mut scope, name, place)?;
        if flattener.draft.net(net).driver != Driver::Input {
            flattener.draft.drive(net, Driver::Input, &[], place)?;
        }
    }
    for &(name, place) in &top.outputs {
        let net = flattener.net(&mut scope, name, place)?;
        flattener.draft.outputs.push((Some(name.into()), net.operand(false)));
    }
    flattener.expand(top, &mut scope)?;
    if !top.lists_ports() {
        flattener.infer_ports(top, &scope)?;
    }
    Ok(flattener.draft)
}

impl<'a> Flattener<'a> {
    fn model(&self, name: &str, place: Place) -> Result<&'a Model<'a>, Fault> {
        match self.models.get(name) {
            Some(model) if model.black_box => {
                Err(Fault::new(place, format!("model `{name}` is a black box, which cannot be modelled")))
            }
            Some(model) => Ok(model),
            None if name.starts_with('$') => Err(Fault::new(
                place,
                format!("`{name}` is a word-level cell of Yosys; run `techmap` before `write_blif`"),
            )),
            None => Err(Fault::new(
                place,
                format!(
                    "the file has no model `{name}`{}",
                    if place == Place::File { "" } else { "; give a cell's library with --liberty" }
                ),
            )),
        }
    }

    /// Records in `extents` the flattened size and the ports of a model and of those below it. It refuses recursion,
    /// bad connections and a size beyond the limits before anything is built. `path` names the enclosing models.
    fn measure(&mut self, model: &'a Model<'a>, path: &mut Vec<&'a str>) -> Result<(), Fault> {
        if self.extents.contains_key(model.name) {
            return Ok(());
        }
        let (mut extent, depth) = (Extent::default(), path.len());
        extent.check(depth).map_err(|cause| Fault::new(model.place, cause))?;
        path.push(model.name);
        for (element, place) in &model.elements {
            let refuse = |cause: String| Fault::new(*place, cause);
            match element {
                Element::Cover { inputs, output, cubes, .. } => {
                    inputs.iter().for_each(|input| extent.add_pins(cubes.len().max(1), input));
                    extent.add_nets(1, output);
                    extent.add_nets(cubes.len(), "");
                }
                Element::Latch { data, output, clock, .. } => {
                    clock.iter().map(|(net, _)| net).chain([data]).for_each(|net| extent.add_pins(1, net));
                    extent.add_nets(1, output);
                }
                Element::Instance { model: name, .. } if path.contains(name) => {
                    return Err(refuse(format!("model `{name}` contains itself")));
                }
                Element::Instance { model: name, connections } => {
                    self.measure(self.model(name, *place)?, path)?;
                    let ((inner, ports), mut seen) = (&self.extents[name], FxHashSet::default());
                    for &(port, net) in connections {
                        if !ports.contains(port) || !seen.insert(port) {
                            return Err(refuse(format!(
                                "`{port}` is not a port of model `{name}`, or is connected twice"
                            )));
                        }
                        extent.add_pins(1, net);
                    }
                    extent.add_instances(1, name, *inner);
                }
            }
            extent.check(depth).map_err(refuse)?;
        }
        path.pop();
        let listed = [&model.inputs, &model.outputs, &model.clocks].into_iter().flatten().map(|&(name, _)| name);
        let unlisted = if model.lists_ports() { &[] } else { &model.elements[..] };
        let ports = listed.chain(unlisted.iter().flat_map(|(element, _)| element.nets())).collect();
        self.extents.insert(model.name, (extent, ports));
        Ok(())
    }

    /// Infers the ports of a model that lists none: an undriven net is an input, and a net that nothing reads is an
    /// output.
    fn infer_ports(&mut self, top: &Model, scope: &Scope) -> Result<(), Fault> {
        let draft = &mut self.draft;
        let read: FxHashSet<NetId> = draft.ids().flat_map(|id| draft.operands(id)).map(|operand| operand.net).collect();
        let mut seen = FxHashSet::default();
        for name in top.elements.iter().flat_map(|(element, _)| element.nets()).filter(|&name| seen.insert(name)) {
            let net = scope.nets[name];
            match draft.net(net).driver {
                Driver::Nothing => draft.drive(net, Driver::Input, &[], draft.net(net).place)?,
                Driver::Input => {}
                _ => draft.outputs.extend((!read.contains(&net)).then(|| (Some(name.into()), net.operand(false)))),
            }
        }
        draft.warnings.push(Fault::new(top.place, "there is no `.inputs` or `.outputs`, so the ports are inferred"));
        Ok(())
    }

    fn net(&mut self, scope: &mut Scope<'a>, name: &'a str, place: Place) -> Result<NetId, Fault> {
        if let Some(&net) = scope.nets.get(name) {
            return Ok(net);
        }
        let net = self.draft.add_net(Some(&[&scope.prefix, name].concat()), place)?;
        scope.nets.insert(name, net);
        Ok(net)
    }

    fn expand(&mut self, model: &'a Model<'a>, scope: &mut Scope<'a>) -> Result<(), Fault> {
        let mut instances: FxHashMap<&str, usize> = FxHashMap::default();
        for &(ref element, place) in &model.elements {
            match element {
                Element::Cover { inputs, output, cubes, value } => {
                    let inputs = inputs.iter().map(|name| self.net(scope, name, place));
                    let inputs = inputs.collect::<Result<Vec<_>, _>>()?;
                    let output = self.net(scope, output, place)?;
                    let mut inverted_cubes = Vec::new();
                    for cube in cubes {
                        let cared = cube.bytes().zip(&inputs).filter(|(byte, _)| *byte != b'-');
                        let literals: Vec<Operand> = cared.map(|(byte, net)| net.operand(byte == b'0')).collect();
                        inverted_cubes.push(self.draft.add_gate(Driver::AND, &literals, place)?.operand(true));
                    }
                    self.draft.drive(
                        output,
                        if *value { Driver::NAND } else { Driver::AND },
                        &inverted_cubes,
                        place,
                    )?;
                }
                Element::Latch { data, output, clock, init } => {
                    let mut operands = vec![self.net(scope, data, place)?.operand(false)];
                    if let Some((clock, falling)) = clock {
                        operands.push(self.net(scope, clock, place)?.operand(*falling));
                    }
                    let output = self.net(scope, output, place)?;
                    self.draft.drive(output, Driver::Flop { init: *init }, &operands, place)?;
                }
                Element::Instance { model: name, connections } => {
                    let count = instances.entry(name).or_default();
                    let mut inner = Scope { prefix: format!("{}{name}:{count}/", scope.prefix), ..Scope::default() };
                    *count += 1;
                    for (port, net) in connections {
                        inner.nets.insert(port, self.net(scope, net, place)?);
                    }
                    self.expand(self.model(name, place)?, &mut inner)?;
                }
            }
        }
        Ok(())
    }
}
