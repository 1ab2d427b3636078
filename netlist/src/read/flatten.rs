//! Expands BLIF's hierarchy into one draft. A net inside the third instance of `adder` is `adder:2/carry`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blif::{Element, File, Model};
use super::draft::{Draft, Driver, NetId, Operand};
use super::{Fault, MAX_NETS, Place};

const MAX_NESTING: usize = 200;

struct Flattener<'a> {
    models: FxHashMap<&'a str, &'a Model<'a>>,
    /// The flattened size and the nesting of each model that has been checked.
    extents: FxHashMap<&'a str, (usize, usize)>,
    draft: Draft,
}

/// The names of one instance.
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
    flattener.expand(top, scope)?;
    Ok(flattener.draft)
}

impl<'a> Flattener<'a> {
    fn model(&self, name: &str, place: Place) -> Result<&'a Model<'a>, Fault> {
        match self.models.get(name) {
            Some(model) if model.black_box => {
                Err(Fault::new(place, format!("model `{name}` is a black box, which cannot be modelled")))
            }
            Some(model) => Ok(model),
            None if name.starts_with('$') => {
                Err(Fault::new(place, format!("`{name}` is a Yosys cell; run `techmap; dffunmap` before `write_blif`")))
            }
            None => Err(Fault::new(place, format!("the file has no model `{name}`"))),
        }
    }

    /// Checks the instances below a model, and refuses recursion and explosive growth before anything is built.
    fn measure(&mut self, model: &'a Model<'a>, path: &mut Vec<&'a str>) -> Result<(usize, usize), Fault> {
        if let Some(&extent) = self.extents.get(model.name) {
            return Ok(extent);
        }
        let (mut size, mut nesting) = (1, 0);
        path.push(model.name);
        for (element, place) in &model.elements {
            let refuse = |cause: String| Err(Fault::new(*place, cause));
            size += match element {
                Element::Cover { cubes, .. } => 1 + cubes.len(),
                Element::Latch { .. } => 1,
                Element::Instance { model: name, .. } if path.contains(name) => {
                    return refuse(format!("model `{name}` contains itself"));
                }
                Element::Instance { .. } if path.len() > MAX_NESTING => {
                    nesting = path.len();
                    0
                }
                Element::Instance { model: name, connections } => {
                    let inner = self.model(name, *place)?;
                    check_ports(inner, connections).map_err(|cause| Fault::new(*place, cause))?;
                    let (inner_size, inner_nesting) = self.measure(inner, path)?;
                    nesting = nesting.max(inner_nesting + 1);
                    inner_size
                }
            };
            if size > MAX_NETS || nesting > MAX_NESTING {
                return refuse(format!("the hierarchy exceeds the limit of {MAX_NETS} nets or {MAX_NESTING} levels"));
            }
        }
        path.pop();
        self.extents.insert(model.name, (size, nesting));
        Ok((size, nesting))
    }

    fn net(&mut self, scope: &mut Scope<'a>, name: &'a str, place: Place) -> Result<NetId, Fault> {
        if let Some(&net) = scope.nets.get(name) {
            return Ok(net);
        }
        let net = self.draft.add_net(Some(&[&scope.prefix, name].concat()), place)?;
        scope.nets.insert(name, net);
        Ok(net)
    }

    fn expand(&mut self, model: &'a Model<'a>, mut scope: Scope<'a>) -> Result<(), Fault> {
        let mut instances: FxHashMap<&str, usize> = FxHashMap::default();
        for &(ref element, place) in &model.elements {
            match element {
                Element::Cover { inputs, output, cubes, value } => {
                    let inputs = inputs.iter().map(|name| self.net(&mut scope, name, place));
                    let inputs = inputs.collect::<Result<Vec<_>, _>>()?;
                    let output = self.net(&mut scope, output, place)?;
                    let mut misses = Vec::new();
                    for cube in cubes {
                        let cared = cube.bytes().zip(&inputs).filter(|(byte, _)| *byte != b'-');
                        let literals: Vec<Operand> = cared.map(|(byte, net)| net.operand(byte == b'0')).collect();
                        misses.push(self.draft.add_gate(Driver::AND, &literals, place)?.operand(true));
                    }
                    self.draft.drive(output, if *value { Driver::NAND } else { Driver::AND }, &misses, place)?;
                }
                Element::Latch { data, output, clock, init } => {
                    let mut operands = vec![self.net(&mut scope, data, place)?.operand(false)];
                    if let Some((clock, falling)) = clock {
                        operands.push(self.net(&mut scope, clock, place)?.operand(*falling));
                    }
                    let output = self.net(&mut scope, output, place)?;
                    self.draft.drive(output, Driver::Flop { init: *init }, &operands, place)?;
                }
                Element::Instance { model: name, connections } => {
                    let count = instances.entry(name).or_default();
                    let mut inner = Scope { prefix: format!("{}{name}:{count}/", scope.prefix), ..Scope::default() };
                    *count += 1;
                    for (port, net) in connections {
                        inner.nets.insert(port, self.net(&mut scope, net, place)?);
                    }
                    self.expand(self.model(name, place)?, inner)?;
                }
            }
        }
        Ok(())
    }
}

fn check_ports(model: &Model, connections: &[(&str, &str)]) -> Result<(), String> {
    let ports = [&model.inputs, &model.outputs, &model.clocks].into_iter().flatten();
    let mut free: FxHashSet<&str> = ports.map(|&(name, _)| name).collect();
    match connections.iter().find(|(port, _)| !free.remove(port)) {
        Some((port, _)) => Err(format!("`{port}` is not a port of model `{}`, or is connected twice", model.name)),
        None => Ok(()),
    }
}
