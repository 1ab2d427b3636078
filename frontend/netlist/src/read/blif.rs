//! The syntax of BLIF: models of covers, latches and instances.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::{Fault, Place, text};

/// Timing, area and naming hints, which do not affect the function.
const ANNOTATIONS: [&str; 20] = [
    ".cycle",
    ".clock_event",
    ".area",
    ".delay",
    ".wire_load_slope",
    ".wire",
    ".input_arrival",
    ".default_input_arrival",
    ".output_required",
    ".default_output_required",
    ".input_drive",
    ".default_input_drive",
    ".max_input_load",
    ".default_max_input_load",
    ".output_load",
    ".default_output_load",
    ".latch_order",
    ".cname",
    ".attr",
    ".param",
];

pub(super) struct File<'a> {
    pub models: Vec<Model<'a>>,
    pub warnings: Vec<Fault>,
}

pub(super) struct Model<'a> {
    pub name: &'a str,
    pub place: Place,
    pub inputs: Vec<(&'a str, Place)>,
    pub outputs: Vec<(&'a str, Place)>,
    pub clocks: Vec<(&'a str, Place)>,
    pub elements: Vec<(Element<'a>, Place)>,
    pub black_box: bool,
}

pub(super) enum Element<'a> {
    /// A `.names` table. The output equals `value` exactly when one of the cubes matches the inputs.
    Cover { inputs: Vec<&'a str>, output: &'a str, cubes: Vec<Cow<'a, str>>, value: bool },
    /// A `.latch`, which is a flop. `clock` gives the clock net, and whether the flop loads on its falling edge.
    Latch { data: &'a str, output: &'a str, clock: Option<(&'a str, bool)>, init: Option<bool> },
    /// A `.subckt` or `.gate`. Each connection is a port of the model and the net that it connects to.
    Instance { model: &'a str, connections: Vec<(&'a str, &'a str)> },
}

/// The words of each line, with continued lines joined.
fn logical_lines(text: &str) -> impl Iterator<Item = (Place, Vec<&str>)> {
    let mut lines = text::statements(text).peekable();
    let joined = std::iter::from_fn(move || {
        let (place, mut line) = lines.next()?;
        let mut words = Vec::new();
        while let Some(continued) = line.strip_suffix('\\') {
            words.extend(continued.split_whitespace());
            // A stray backslash must not swallow the directive after it.
            line = lines.next_if(|(_, next)| !next.starts_with('.')).map_or("", |(_, next)| next);
        }
        words.extend(line.split_whitespace());
        Some((place, words))
    });
    joined.filter(|(_, words)| !words.is_empty())
}

pub(super) fn parse(text: &str) -> Result<File<'_>, Fault> {
    let mut file = File { models: Vec::new(), warnings: Vec::new() };
    let (mut open, mut in_cover, mut in_dont_cares) = (false, false, false);
    for (place, words) in logical_lines(text) {
        let (keyword, arguments) = (words[0].to_ascii_lowercase(), &words[1..]);
        if keyword == ".model" || file.models.is_empty() {
            let name = if keyword == ".model" { arguments.first().copied().unwrap_or_default() } else { "" };
            let (inputs, outputs, clocks, elements) = Default::default();
            file.models.push(Model { name, place, inputs, outputs, clocks, elements, black_box: false });
            (open, in_dont_cares) = (true, false);
        }
        let model = file.models.last_mut().expect("one was just added");
        match keyword.as_str() {
            ".model" => {}
            ".end" => open = false,
            _ if !open => return Err(Fault::new(place, "expected `.model` after `.end`")),
            _ if in_dont_cares => {}
            ".exdc" => {
                in_dont_cares = true;
                if file.warnings.is_empty() {
                    file.warnings.push(Fault::new(place, "external don't-cares are not used: every input counts"));
                }
            }
            _ if keyword.starts_with('.') => model.directive(&keyword, arguments, place)?,
            _ => match model.elements.last_mut() {
                Some((Element::Cover { inputs, cubes, value, .. }, _)) if in_cover => {
                    let (cube, row_value) = cover_row(&words, inputs.len()).map_err(|why| Fault::new(place, why))?;
                    if !cubes.is_empty() && row_value != *value {
                        return Err(Fault::new(place, "the rows of one cover must all have the same output value"));
                    }
                    cubes.push(cube);
                    *value = row_value;
                    continue;
                }
                _ => return Err(Fault::new(place, "expected a directive; rows belong under `.names`")),
            },
        }
        in_cover = keyword == ".names";
    }
    if open {
        file.warnings.push(Fault::new(Place::File, "the last model has no `.end`; was the file cut short?"));
    }
    Ok(file)
}

impl<'a> File<'a> {
    /// The models that are instantiated but are undefined or only black boxes, each with the place of its first use.
    pub fn missing(&self) -> Vec<(&'a str, Place)> {
        let mut known: FxHashSet<&str> =
            self.models.iter().filter(|model| !model.black_box).map(|model| model.name).collect();
        let used = self.models.iter().flat_map(|model| &model.elements).filter_map(|(element, place)| match element {
            Element::Instance { model, .. } => Some((*model, *place)),
            _ => None,
        });
        used.filter(|(name, _)| known.insert(name)).collect()
    }

    /// Adds the model of a library cell, replacing any black box of that name. Messages about the model point at
    /// `place`, where the cell is used.
    pub fn add_cell(&mut self, name: &'a str, text: &'a str, place: Place) -> Result<(), Fault> {
        let mut model = Model { name, place, ..parse(text)?.models.swap_remove(0) };
        model.elements.iter_mut().for_each(|(_, element_place)| *element_place = place);
        self.models.retain(|other| other.name != name);
        self.models.push(model);
        Ok(())
    }
}

/// Parses a row of a cover into its cube and its output value. A long cube may have been broken over several lines.
fn cover_row<'a>(words: &[&'a str], width: usize) -> Result<(Cow<'a, str>, bool), String> {
    let (&value, pieces) = words.split_last().expect("a line has a word");
    let cube = if let &[whole] = pieces { Cow::from(whole) } else { pieces.concat().into() };
    if cube.len() != width || !cube.bytes().all(|byte| b"01-".contains(&byte)) || !["0", "1"].contains(&value) {
        return Err(format!("expected a row of {width} characters from `01-`, a space, and 0 or 1"));
    }
    Ok((cube, value == "1"))
}

impl<'a> Element<'a> {
    /// The nets that the element is connected to, in the order of the file.
    pub fn nets(&self) -> Vec<&'a str> {
        match self {
            Element::Cover { inputs, output, .. } => inputs.iter().chain([output]).copied().collect(),
            Element::Latch { data, output, clock, .. } => {
                [*data, *output].into_iter().chain(clock.map(|(net, _)| net)).collect()
            }
            Element::Instance { connections, .. } => connections.iter().map(|&(_, net)| net).collect(),
        }
    }
}

impl<'a> Model<'a> {
    /// Whether the model lists any inputs or outputs. If it lists none, BLIF says that they are inferred.
    pub fn lists_ports(&self) -> bool {
        !self.inputs.is_empty() || !self.outputs.is_empty()
    }

    fn directive(&mut self, keyword: &str, arguments: &[&'a str], place: Place) -> Result<(), Fault> {
        let placed = arguments.iter().map(|&name| (name, place));
        match keyword {
            ".inputs" | ".input" => self.inputs.extend(placed),
            ".outputs" | ".output" => self.outputs.extend(placed),
            ".clock" => self.clocks.extend(placed),
            ".blackbox" => self.black_box = true,
            _ if ANNOTATIONS.contains(&keyword) => {}
            _ => self.elements.push((element(keyword, arguments).map_err(|why| Fault::new(place, why))?, place)),
        }
        Ok(())
    }
}

fn element<'a>(keyword: &str, arguments: &[&'a str]) -> Result<Element<'a>, String> {
    match (keyword, arguments) {
        (".names", [inputs @ .., output]) => {
            Ok(Element::Cover { inputs: inputs.to_vec(), output, cubes: Vec::new(), value: true })
        }
        (".conn" | ".barbuf", &[from, output]) => {
            Ok(Element::Cover { inputs: vec![from], output, cubes: vec!["1".into()], value: true })
        }
        (".latch", [data, output, rest @ ..]) if rest.len() <= 3 => {
            let (control, init) = rest.split_at(rest.len() / 2 * 2);
            let init = match init {
                ["0"] => Some(false),
                ["1"] => Some(true),
                [] | ["2" | "3"] => None,
                _ => return Err(format!("a latch starts at 0, 1, 2 or 3, not `{}`", init[0])),
            };
            Ok(Element::Latch { data, output, clock: latch_clock(control)?, init })
        }
        (".subckt" | ".gate", [model, pins @ ..]) => {
            let connection = |pin: &&'a str| {
                let halves = pin.split_once('=').filter(|(port, net)| !port.is_empty() && !net.is_empty());
                halves.ok_or_else(|| format!("expected `port=net`, not `{pin}`"))
            };
            Ok(Element::Instance { model, connections: pins.iter().map(connection).collect::<Result<_, _>>()? })
        }
        (".names" | ".conn" | ".barbuf" | ".latch" | ".subckt" | ".gate", _) => {
            Err(format!("`{keyword}` has the wrong number of arguments"))
        }
        (".mlatch", _) => Err("`.mlatch` is not supported; write the flop with `.gate` or `.latch`".into()),
        (".search", _) => Err("`.search` is not supported; append that file's models to this one".into()),
        _ => Err(format!("`{keyword}` is not supported")),
    }
}

fn latch_clock<'a>(control: &[&'a str]) -> Result<Option<(&'a str, bool)>, String> {
    let &[kind, net] = control else { return Ok(None) };
    match (kind.to_ascii_lowercase().as_str(), net.eq_ignore_ascii_case("NIL")) {
        ("re", true) => Ok(None),
        ("fe", true) => Err("a latch on the falling edge needs a named clock, so that edges can be told apart".into()),
        (edge @ ("re" | "fe"), false) => Ok(Some((net, edge == "fe"))),
        ("ah" | "al" | "as", _) => {
            Err(format!("a latch of type `{kind}` is not edge-triggered, and cannot be modelled"))
        }
        _ => Err(format!("a latch's type is fe, re, ah, al or as, not `{kind}`")),
    }
}
