//! The preprocessor: expands macros and includes, and applies conditional compilation and `translate_off`.
//!
//! Yosys is only ever given the result, so a design means the same whichever parser reads it. Other directives, such as
//! `timescale`, and uses of undefined macros are left in the text for the parser.

use std::rc::Rc;

use lockstep_netlist::Diagnostic;
use rustc_hash::FxHashMap;

use super::expansion::{Expansion, Origin};
use super::macros::{Macro, opaque_length, split_list};
use super::scanner::is_word;
use crate::Rules;
use crate::file::{File, Finder};
use crate::place::{Fault, FileId, Place};

/// The deepest nesting of included files and macro expansions.
const MAX_OPEN: usize = 64;
/// The limit on the total text that macros and includes may expand to: a fixed number of bytes, and a further number
/// for each byte of the source files.
const MAX_EXPANDED: (usize, usize) = (1 << 27, 16);
/// The bytes that each macro use or include is charged on top of its text, so that empty ones count too.
const USE_BYTES: usize = 8;
/// The words that open a pragma in a comment, such as `// synopsys translate_off`. Under `Rules::Format4` only the
/// first three do.
const VENDORS: [&str; 9] =
    ["synopsys", "synthesis", "pragma", "cadence", "ambit", "xilinx", "altera", "exemplar", "rtl_synthesis"];

struct Condition {
    place: Place,
    is_active: bool,
    /// Whether all later branches are skipped, because one was taken or the whole `ifdef` is in inactive text.
    skips_later_branches: bool,
}

pub(crate) struct Preprocessor {
    macros: FxHashMap<String, Rc<Macro>>,
    /// Each header that has been read, by its name and the file that includes it.
    headers: FxHashMap<(String, FileId), FileId>,
    /// The bytes that macros and included files may still bring in.
    bytes_left: usize,
    rules: Rules,
}

/// The work on one file and all that it includes.
struct Pass<'p, 'a> {
    shared: &'p mut Preprocessor,
    files: &'p mut Vec<File<'a>>,
    finder: &'p mut dyn Finder,
    conditions: Vec<Condition>,
    output: Expansion,
    depth: usize,
}

/// Returns `Some(true)` if the comment is a `translate_on` pragma, in any of the vendors' spellings, `Some(false)` if
/// it is a `translate_off`, and `None` otherwise.
fn translate_pragma(comment: &str, rules: Rules) -> Option<bool> {
    let is_current = rules == Rules::Current;
    let text = comment[2..].trim_end_matches("*/");
    let mut words =
        if is_current { text.trim_matches(['/', '*', '.', ';', ' ', '\r']) } else { text }.split_ascii_whitespace();
    let mut word = || words.next().map(|word| if is_current { word.to_ascii_lowercase() } else { word.into() });
    let vendor = word().filter(|word| VENDORS[..if is_current { VENDORS.len() } else { 3 }].contains(&&**word))?;
    let switch = match word()? {
        verb if is_current && ["translate", "synthesis"].contains(&&*verb) => word()?,
        switch if vendor == "rtl_synthesis" => switch,
        both => both.strip_prefix("translate_").or(both.strip_prefix("synthesis_").filter(|_| is_current))?.into(),
    };
    ["off", "on"].iter().position(|state| *state == switch).map(|on| on == 1)
}

/// The plain name at the start of the text, after any blanks, and the offset of its end.
fn name_in(text: &str) -> Option<(&str, usize)> {
    let rest = text.trim_start();
    let length = rest.bytes().take_while(|&byte| is_word(byte)).count();
    (length > 0).then(|| (&rest[..length], text.len() - rest.len() + length))
}

impl Preprocessor {
    /// `bytes` is the total size of the source files, on which the limit on expansion depends.
    pub fn new(defines: &[&str], bytes: usize, rules: Rules) -> Preprocessor {
        let given = defines.iter().map(|define| define.split_once('=').unwrap_or((define, "1")));
        let macros = given.chain([("SYNTHESIS", "1")]).map(|(name, body)| (name.into(), Rc::new(Macro::plain(body))));
        let bytes_left = MAX_EXPANDED.0 + MAX_EXPANDED.1 * bytes;
        Preprocessor { macros: macros.collect(), headers: FxHashMap::default(), bytes_left, rules }
    }

    /// Preprocesses a file, and adds the headers that it includes to `files`. Returns `None` if the text is unchanged.
    pub fn expand(
        &mut self,
        files: &mut Vec<File>,
        file: FileId,
        finder: &mut dyn Finder,
    ) -> Result<Option<Expansion>, Diagnostic> {
        let text = files[file.0 as usize].text.clone();
        if !["`", "off", "OFF", "Off"].iter().any(|mark| text.contains(mark)) {
            return Ok(None);
        }
        let mut pass =
            Pass { shared: self, files, finder, conditions: Vec::new(), output: Expansion::default(), depth: 0 };
        let changed = pass.scan(&text, Origin { place: Place::of(file, 0), is_macro: false }).and_then(|changed| {
            pass.conditions.last().map_or(Ok(changed), |open| open.place.fail("this condition has no `endif"))
        });
        changed.map(|changed| changed.then_some(pass.output)).map_err(|Fault { place, cause, .. }| {
            let faulty = &pass.files[place.file.0 as usize];
            let (line, column) = faulty.line_and_column(place.offset().unwrap_or(0));
            Diagnostic::at(&faulty.path, &faulty.text, line, &cause).in_column(column)
        })
    }
}

impl Pass<'_, '_> {
    fn is_active(&self) -> bool {
        self.conditions.last().is_none_or(|condition| condition.is_active)
    }

    fn emit(&mut self, text: &str, origin: Origin) {
        if self.is_active() {
            self.output.push(text, origin);
        }
    }

    /// Preprocesses `text` into the output, and returns whether anything changed. The text of the outermost file is not
    /// copied if nothing did.
    fn scan(&mut self, text: &str, origin: Origin) -> Result<bool, Fault> {
        let (mut copied, mut at, mut is_quoted) = (0, 0, false);
        while let Some(skipped) =
            text.as_bytes()[at..].iter().position(|byte| matches!(byte, b'`' | b'"' | b'\\' | b'/'))
        {
            at += skipped;
            let (rest, here) = (&text[at..], origin.after(at));
            let length = opaque_length(rest).filter(|_| !is_quoted).unwrap_or(1);
            let heeds_pragmas = self.is_active() || self.shared.rules == Rules::Format4;
            let is_off = rest.starts_with('/')
                && length > 1
                && heeds_pragmas
                && translate_pragma(&rest[..length], self.shared.rules) == Some(false);
            let name = &rest[1..][..rest.bytes().skip(1).take_while(|&byte| is_word(byte)).count().min(256)];
            let quoting = [("`\"", "\""), ("`\\`\"", "\\\"")].into_iter().find(|(mark, _)| rest.starts_with(mark));
            let is_handled = rest.starts_with('`') && (quoting.is_some() && origin.is_macro || self.handles(name));
            if !is_off && !is_handled {
                at += length;
                continue;
            }
            self.emit(&text[copied..at], origin.after(copied));
            at += match quoting {
                _ if is_off => self.skip_translate_off(rest, here)?,
                Some((mark, meaning)) => {
                    is_quoted ^= meaning == "\"";
                    self.emit(meaning, here);
                    mark.len()
                }
                None => 1 + name.len() + self.carry_out(name, &rest[1 + name.len()..], here)?,
            };
            copied = at;
        }
        if copied > 0 || self.depth > 0 {
            self.emit(&text[copied..], origin.after(copied));
        }
        Ok(copied > 0)
    }

    /// Given text that starts with a `translate_off` comment, returns its length up to the end of the next
    /// `translate_on` comment. Under the current rules, two doubtful cases are errors, since a wrong guess could hide
    /// logic: a comment that only mentions `translate_on`, and a second `translate_off` after one that may be prose.
    fn skip_translate_off(&mut self, text: &str, here: Origin) -> Result<usize, Fault> {
        let (mut at, rules) = (opaque_length(text).unwrap_or(0), self.shared.rules);
        let is_current = rules == Rules::Current;
        let may_be_prose = text[2..at].trim_end_matches("*/").split_ascii_whitespace().count() > 3;
        while let Some(skipped) = text[at..].find(|character| character == '/' || character == '"' && is_current) {
            let start = at + skipped;
            at = start + opaque_length(&text[start..]).unwrap_or(1);
            let Some(comment) = Some(&text[start..at]).filter(|piece| piece.len() > 1 && piece.starts_with('/')) else {
                continue;
            };
            let place = here.after(start).place;
            match translate_pragma(comment, rules) {
                Some(true) => {
                    self.emit(" ", here);
                    return Ok(at);
                }
                Some(false) if is_current && may_be_prose => break,
                None if is_current && comment.to_ascii_lowercase().contains("translate_on") => {
                    return place.fail("this may or may not end a `translate_off`; write `// synthesis translate_on`");
                }
                _ => {}
            }
        }
        here.place.fail("this `translate_off` has no `translate_on`")
    }

    fn handles(&self, name: &str) -> bool {
        let always = ["ifdef", "ifndef", "elsif", "else", "endif", "define"].contains(&name);
        let is_built_in = ["undef", "undefineall", "include", "__FILE__", "__LINE__"].contains(&name);
        always || self.is_active() && (is_built_in || self.shared.macros.contains_key(name))
    }

    /// Carries out a directive or expands a macro. Returns how many bytes of `rest`, the text after its name, it
    /// consumed.
    fn carry_out(&mut self, directive: &str, rest: &str, here: Origin) -> Result<usize, Fault> {
        let place = here.place;
        let named = || name_in(rest).ok_or_else(|| place.fault(format!("`{directive} needs a name")));
        let file = &self.files[place.file.0 as usize];
        let length = match directive {
            "ifdef" | "ifndef" => {
                let (name, length) = named()?;
                let holds = self.shared.macros.contains_key(name) == (directive == "ifdef");
                let (is_active, skips_later_branches) = (holds && self.is_active(), holds || !self.is_active());
                self.conditions.push(Condition { place, is_active, skips_later_branches });
                length
            }
            "elsif" | "else" | "endif" => {
                let (name, length) = if directive == "elsif" { named()? } else { ("", 0) };
                let holds = length == 0 || self.shared.macros.contains_key(name);
                let Some(Condition { place, skips_later_branches, .. }) = self.conditions.pop() else {
                    return place.fail(format!("this `{directive} has no `ifdef"));
                };
                let branch = Condition {
                    place,
                    is_active: holds && !skips_later_branches,
                    skips_later_branches: holds || skips_later_branches,
                };
                self.conditions.extend((directive != "endif").then_some(branch));
                length
            }
            "define" => {
                let (name, start) = named()?;
                let (defined, length) = Macro::define(&rest[start..]);
                if self.is_active() {
                    let defined =
                        defined.or_else(|why| place.fail(format!("the macro `{name}` is cut short: {why}")))?;
                    self.shared.macros.insert(name.into(), Rc::new(defined));
                }
                start + length
            }
            "undef" => {
                let (name, length) = named()?;
                self.shared.macros.remove(name);
                length
            }
            "undefineall" => {
                self.shared.macros.retain(|name, _| name == "SYNTHESIS");
                0
            }
            "include" => self.include(rest, here)?,
            "__FILE__" | "__LINE__" => {
                let (name, line) =
                    (file.path.file_name().unwrap_or_default(), file.line_and_column(place.offset().unwrap_or(0)).0);
                let text = if directive == "__LINE__" { line.to_string() } else { format!("{name:?}") };
                self.emit(&text, Origin { place, is_macro: true });
                return Ok(0);
            }
            name => return self.substitute(name, rest, here),
        };
        self.emit(" ", here);
        Ok(length)
    }

    fn substitute(&mut self, name: &str, rest: &str, here: Origin) -> Result<usize, Fault> {
        let (definition, place) = (self.shared.macros[name].clone(), here.place);
        let listed = if definition.takes_arguments() { split_list(rest) } else { Some(Default::default()) };
        let (arguments, length) =
            listed.ok_or_else(|| place.fault(format!("the macro `{name}` needs arguments in brackets")))?;
        let text = definition
            .apply(&arguments, self.shared.bytes_left)
            .or_else(|why| place.fail(format!("the macro `{name}` {why}")))?;
        let text = text.ok_or_else(|| too_large(place))?;
        // Under `Rules::Format4`, a macro's text never joins the tokens next to it.
        let text = if self.shared.rules == Rules::Format4 { format!(" {text} ") } else { text };
        self.enter(&text, Origin { place, is_macro: true }, place).map(|()| length)
    }

    fn include(&mut self, rest: &str, here: Origin) -> Result<usize, Fault> {
        let (place, argument) = (here.place, rest.trim_start());
        let (written, length) = match argument.strip_prefix('`').and_then(name_in) {
            Some((name, length)) if self.shared.macros.contains_key(name) => {
                let outer = std::mem::take(&mut self.output);
                let taken = self.substitute(name, &argument[1 + length..], here)?;
                (std::mem::replace(&mut self.output, outer).text, 1 + length + taken)
            }
            _ => {
                let angled = argument.lines().next().and_then(|line| Some(line.strip_prefix('<')?.find('>')? + 2));
                let length = angled.or(opaque_length(argument)).unwrap_or(0);
                (argument[..length].into(), length)
            }
        };
        let name = written.trim().strip_prefix(['"', '<']).and_then(|rest| rest.strip_suffix(['"', '>']));
        let name = name.ok_or_else(|| place.fault("`include needs a name"))?;
        let file = self.header(name, place)?;
        let text = self.files[file.0 as usize].text.clone();
        self.emit(" ", here);
        self.enter(&text, Origin { place: Place::of(file, 0), is_macro: false }, place)?;
        // The header's last line may be a comment, which must not swallow the text after the include.
        self.emit("\n", here);
        Ok(rest.len() - argument.len() + length)
    }

    fn header(&mut self, name: &str, place: Place) -> Result<FileId, Fault> {
        let key = (name.to_string(), place.file);
        if let Some(&known) = self.shared.headers.get(&key) {
            return Ok(known);
        }
        let found = self.finder.header(name, &self.files[place.file.0 as usize].path).or_else(|why| place.fail(why))?;
        let source =
            found.ok_or_else(|| place.fault(format!("cannot find `{name}`; --include names a folder to look in")))?;
        let known =
            self.shared.headers.values().copied().find(|header| self.files[header.0 as usize].path == source.path);
        let file = known.unwrap_or(FileId(self.files.len() as u32));
        if known.is_none() {
            self.files.push(File::copied(&source).or_else(|error| place.fail(error.to_string()))?);
        }
        self.shared.headers.insert(key, file);
        Ok(file)
    }

    fn enter(&mut self, text: &str, origin: Origin, place: Place) -> Result<(), Fault> {
        if self.depth >= MAX_OPEN {
            return place
                .fail(format!("macros or included files call each other without end, or over {MAX_OPEN} levels deep"));
        }
        self.shared.bytes_left =
            self.shared.bytes_left.checked_sub(USE_BYTES + text.len()).ok_or_else(|| too_large(place))?;
        self.depth += 1;
        self.scan(text, origin)?;
        self.depth -= 1;
        Ok(())
    }
}

fn too_large(place: Place) -> Fault {
    let (bytes, factor) = (MAX_EXPANDED.0 >> 20, MAX_EXPANDED.1);
    place.fault(format!("macros and included files exceed the limit of {bytes} MiB and {factor} times the text"))
}
