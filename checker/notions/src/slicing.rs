//! What `--slices` says: a file of cuts, constraints and properties, one to a line.

use std::path::PathBuf;

use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use crate::{Purpose, Rename, Statement};

const KEYWORDS: [&str; 3] = ["cut", "constraint", "property"];
/// The operators of SystemVerilog assertions and PSL that look ahead. They are refused, since a constraint or property
/// is true or false in the cycle that it is about.
const TEMPORAL: [&str; 5] = ["|=>", "next(", "prev(", "next (", "prev ("];

#[derive(Clone, Debug, Default)]
pub struct Slicing {
    /// Whether to cut at paired flops and module boundaries, in addition to the listed cuts.
    pub is_automatic: bool,
    /// The `cut` rules, each with its line number in the file.
    pub(crate) cuts: Vec<(u32, CutRule)>,
    pub(crate) statements: Vec<(u32, Statement)>,
    /// The line of each statement, by its purpose and name.
    lines: FxHashMap<String, u32>,
    file: (PathBuf, String),
}

#[derive(Clone, Debug)]
pub(crate) struct CutRule {
    pub spec: String,
    /// The rule that gives the impl's name. `None` means the spec's name, as `--map` changes it.
    pub rename: Option<Rename>,
    pub is_inverted: bool,
}

impl Slicing {
    pub fn automatic() -> Slicing {
        Slicing { is_automatic: true, ..Slicing::default() }
    }

    pub fn read(source: &Source) -> Result<Slicing, Diagnostic> {
        let mut slicing = Slicing { file: (source.path.clone(), source.text()?.into()), ..Slicing::default() };
        for (line, number) in slicing.file.1.clone().lines().zip(1..) {
            slicing.read_line(number, uncommented(line).trim()).map_err(|why| slicing.fault(number, &why))?;
        }
        if !slicing.is_automatic && slicing.cuts.is_empty() && slicing.statements.is_empty() {
            return Err(Diagnostic::about(&source.path, "the file has no cut, constraint or property"));
        }
        Ok(slicing)
    }

    /// The text of the file, which is empty for `--slices auto`.
    pub fn text(&self) -> &str {
        &self.file.1
    }

    pub fn statements(&self) -> Vec<Statement> {
        self.statements.iter().map(|(_, statement)| statement.clone()).collect()
    }

    pub(crate) fn fault(&self, line: u32, why: &str) -> Diagnostic {
        Diagnostic::at(&self.file.0, &self.file.1, line, why)
    }

    fn read_line(&mut self, number: u32, line: &str) -> Result<(), String> {
        let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let purpose = match &*keyword.to_lowercase() {
            "" => return Ok(()),
            "cut" => return self.read_cut(number, rest),
            "constraint" => Purpose::Constraint,
            "property" => Purpose::Property,
            _ => {
                let hint = suggestion(keyword, KEYWORDS.into_iter());
                return Err(format!("a line begins with `cut`, `constraint` or `property`, not `{keyword}`{hint}"));
            }
        };
        let rest = rest.trim();
        let is_name = |name: &str| {
            name.trim_end().chars().all(|character| character.is_alphanumeric() || "_-.".contains(character))
        };
        // A colon ends the statement's name, unless a letter or digit follows it: then it is part of a signal's name.
        let named = rest
            .split_once(':')
            .filter(|(name, text)| is_name(name) && !text.starts_with(|character: char| character.is_alphanumeric()));
        let (name, text) = named.filter(|(name, _)| !name.is_empty()).unwrap_or((rest, rest));
        let statement = Statement { purpose, name: name.trim().into(), text: text.trim().into() };
        if let Some(mark) = temporal_mark(text) {
            return Err(match purpose {
                Purpose::Constraint => format!(
                    "the {statement} is not stable: with `{mark}` it depends on another cycle. Look back with `$past`"
                ),
                _ => {
                    format!("the {statement} has `{mark}`, but a property speaks of one cycle. Look back with `$past`")
                }
            });
        }
        if let Some(earlier) = self.lines.insert(statement.to_string(), number) {
            return Err(format!("the {statement} is also in line {earlier}"));
        }
        self.statements.push((number, statement));
        Ok(())
    }

    fn read_cut(&mut self, number: u32, rest: &str) -> Result<(), String> {
        let mut words: Vec<&str> =
            rest.split_whitespace().filter(|word| !["=", "==", "->", "=>"].contains(word)).collect();
        let mut is_inverted = words.len() == 3 && ["!", "~", "!="].contains(&words[1]);
        if is_inverted {
            words.remove(1);
        } else if let Some(bare) = words.get(1).and_then(|word| word.strip_prefix(['!', '~'])) {
            (words[1], is_inverted) = (bare, true);
        }
        let bare = |word: &str| word.strip_prefix('\\').unwrap_or(word).trim_matches('"').to_string();
        let rename = match words[..] {
            [word] if word.eq_ignore_ascii_case("auto") => {
                self.is_automatic = true;
                return Ok(());
            }
            [_] => None,
            [spec, implementation] => Some(Rename::new(&bare(spec), &bare(implementation))?),
            _ => {
                return Err(
                    "expected `auto`, or a name or pattern of the spec, and then that of the impl if it differs".into(),
                );
            }
        };
        self.cuts.push((number, CutRule { spec: bare(words[0]), rename, is_inverted }));
        Ok(())
    }
}

/// Whether the text begins with a delay of an assertion, such as `##1`.
fn is_delay(text: &str) -> bool {
    text.strip_prefix("##")
        .is_some_and(|rest| rest.starts_with(|character: char| character.is_ascii_digit() || character == '['))
}

fn uncommented(line: &str) -> &str {
    let (line, mut is_quoted) = (line.trim_start(), false);
    let is_comment = |&(at, character): &(usize, char)| {
        is_quoted ^= character == '"';
        character == '#'
            && (at == 0 || !is_quoted && line[..at].ends_with(char::is_whitespace) && !is_delay(&line[at..]))
    };
    &line[..line.char_indices().find(is_comment).map_or(line.len(), |(at, _)| at)]
}

fn temporal_mark(text: &str) -> Option<&'static str> {
    let unquoted: String = text.split('"').step_by(2).collect();
    let begins_word =
        |at: usize| !unquoted[..at].ends_with(|character: char| character.is_alphanumeric() || character == '_');
    let has = |mark: &&str| unquoted.match_indices(*mark).any(|(at, _)| mark.starts_with('|') || begins_word(at));
    let delay = unquoted.match_indices("##").any(|(at, _)| is_delay(&unquoted[at..])).then_some("##");
    TEMPORAL.into_iter().find(has).map(|mark| mark.trim_end_matches(['(', ' '])).or(delay)
}
