//! The stimulus file of `--reboot`: a line that names inputs, and a row of values for each cycle.

use std::fmt;

use lockstep_netlist::{Diagnostic, Source};
use serde::{Deserialize, Serialize};

use crate::notion::MAX_OPENING;
use crate::ports::find_input;
use crate::{Error, Input, InputKind};

/// The limit on a stimulus's cycles times its inputs. With a repeat count, one short line could ask for any amount of
/// memory.
const MAX_VALUES: usize = 1 << 28;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stimulus {
    pub inputs: Vec<String>,
    /// For each cycle, a `0`, `1` or `-` for each input.
    pub cycles: Vec<String>,
    /// The file and line that name the inputs.
    #[serde(skip)]
    origin: String,
}

impl Stimulus {
    /// The stimulus that drives all `inputs`, with one of `rows` in each cycle.
    pub fn of(inputs: &[Input], rows: &[Vec<bool>]) -> Stimulus {
        Stimulus {
            inputs: inputs.iter().map(|input| input.name.clone()).collect(),
            cycles: rows.iter().map(|row| row.iter().map(|&value| if value { '1' } else { '0' }).collect()).collect(),
            origin: String::new(),
        }
    }

    pub fn read(source: &Source) -> Result<Stimulus, Error> {
        let mut stimulus: Option<Stimulus> = None;
        source.read_lines(|number, line| {
            let words = words(line)?;
            match (&mut stimulus, words.split_first()) {
                (_, None) => Ok(()),
                (Some(stimulus), _) => stimulus.add_row(&words.concat()),
                (None, Some((first, names))) if first.eq_ignore_ascii_case("inputs") => {
                    let origin = format!("{}:{number}", source.path.display());
                    stimulus = Some(Stimulus { inputs: names.to_vec(), cycles: Vec::new(), origin });
                    Ok(())
                }
                (None, _) => Err("a stimulus begins with `inputs` and their names, as in `inputs rst en`".into()),
            }
        })?;
        let stimulus = stimulus.filter(|stimulus| !stimulus.cycles.is_empty());
        stimulus.ok_or_else(|| Diagnostic::about(&source.path, "the stimulus has no cycles").into())
    }

    fn add_row(&mut self, row: &str) -> Result<(), String> {
        let (values, times) = row.split_once('*').unwrap_or((row, "1"));
        let times = times.parse().ok().filter(|&times: &usize| times > 0);
        let times = times.ok_or("`*` is followed by how often the row repeats, at least 1")?;
        let values = values.replace(['x', 'X'], "-");
        self.check_row(&values)?;
        if times > MAX_OPENING as usize - self.cycles.len() {
            return Err(format!("a stimulus has a limit of {MAX_OPENING} cycles"));
        } else if (self.cycles.len() + times) * values.len() > MAX_VALUES {
            return Err(format!("a stimulus has a limit of {MAX_VALUES} values"));
        }
        self.cycles.extend(std::iter::repeat_n(values, times));
        Ok(())
    }

    fn check_row(&self, values: &str) -> Result<(), String> {
        match values.chars().find(|value| !"01-".contains(*value)) {
            Some(other) => Err(format!("`{other}` is not a value; use 0, 1, or - for a free input")),
            None if values.len() == self.inputs.len() => Ok(()),
            None => Err(format!("the row has {} values for {} inputs", values.len(), self.inputs.len())),
        }
    }

    /// Sets `Input::script` of each input that the stimulus names. Each value lasts for `period` steps.
    pub(crate) fn apply(&self, inputs: &mut [Input], period: u32) -> Result<(), Error> {
        let place = if self.origin.is_empty() { "--reboot" } else { &self.origin };
        let fault = |why| Error::Mismatch(format!("{place}: {why}"));
        self.cycles.iter().try_for_each(|row| self.check_row(row)).map_err(fault)?;
        // If all inputs are ordinary ports and the stimulus lists them in order, it is applied by position, so it works
        // even if two inputs share a name.
        let is_whole = self.inputs.iter().eq(inputs.iter().map(|input| &input.name))
            && inputs.iter().all(|input| input.kind == InputKind::Port);
        for (column, name) in self.inputs.iter().enumerate() {
            let position = if is_whole { column } else { find_input(inputs, name).map_err(fault)? };
            let input = &mut inputs[position];
            if !input.script.is_empty() {
                return Err(fault(format!("input `{name}` is named twice")));
            }
            let value = |row: &String| Some(row.as_bytes()[column]).filter(|&v| v != b'-').map(|v| v == b'1');
            input.script =
                self.cycles.iter().flat_map(|row| std::iter::repeat_n(value(row), period as usize)).collect();
            let clashes =
                |&(value, cycles): &(bool, u32)| input.script.iter().take(cycles as usize).any(|&v| v == Some(!value));
            if input.held.iter().any(clashes) {
                return Err(fault(format!("input `{name}` is held at another value by --reset")));
            }
        }
        Ok(())
    }
}

/// Splits a line at spaces and commas, up to a `#`. In double quotes, `""` is a quotation mark and nothing else is
/// special.
fn words(line: &str) -> Result<Vec<String>, String> {
    let is_gap = |c: char| c.is_whitespace() || c == ',';
    let mut words = Vec::new();
    let mut chars = line.chars().peekable();
    while let Some(first) = chars.next().filter(|&c| c != '#') {
        if first == '"' {
            let mut word = String::new();
            loop {
                match chars.next().ok_or("a quotation mark is not closed")? {
                    '"' if chars.next_if_eq(&'"').is_none() => break,
                    c => word.push(c),
                }
            }
            words.push(word);
        } else if !is_gap(first) {
            let rest = std::iter::from_fn(|| chars.next_if(|&c| !is_gap(c) && c != '#'));
            words.push([first].into_iter().chain(rest).collect());
        }
    }
    Ok(words)
}

/// Prints the stimulus in the file format that `Stimulus::read` takes.
impl fmt::Display for Stimulus {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("inputs")?;
        for name in &self.inputs {
            match name.is_empty() || name.contains(|c: char| c.is_whitespace() || ",#\"".contains(c)) {
                true => write!(f, " \"{}\"", name.replace('"', "\"\""))?,
                false => write!(f, " {name}")?,
            }
        }
        self.cycles.chunk_by(|a, b| a == b).try_for_each(|run| match (&*run[0], run.len()) {
            (row, 1) if !row.is_empty() => write!(f, "\n{row}"),
            (row, times) => write!(f, "\n{row} *{times}"),
        })
    }
}
