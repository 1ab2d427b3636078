//! The tokens of a design's files in order. The directives that the preprocessor has left are applied, ignored or
//! refused here.

use super::scanner::{Kind, Scanner, Token};
use crate::place::{Fault, Place};
use crate::texts::Texts;

/// Directives that change nothing that is modelled. Those in `IGNORED_LINES` take the rest of their line as arguments,
/// and those in `IGNORED` take none. `pragma protect`, which marks encrypted text, is refused all the same.
const IGNORED_LINES: [&str; 6] =
    ["timescale", "line", "begin_keywords", "default_decay_time", "default_trireg_strength", "pragma"];
const IGNORED: [&str; 8] = [
    "celldefine",
    "endcelldefine",
    "end_keywords",
    "nounconnected_drive",
    "suppress_faults",
    "nosuppress_faults",
    "enable_portfaults",
    "disable_portfaults",
];

pub(crate) struct Tokens<'a> {
    /// A scanner for each remaining file, in reverse order, so that the last one is the file being read.
    scanners: Vec<Scanner<'a>>,
    last: Place,
    pub allows_implicit_nets: bool,
}

impl<'a> Tokens<'a> {
    pub fn new(texts: &'a Texts<'a>) -> Tokens<'a> {
        let scanners = texts.units().rev().map(|file| Scanner::new(texts.text(file), file)).collect();
        Tokens { scanners, last: Place::default(), allows_implicit_nets: true }
    }

    #[inline(always)]
    pub fn next_if_plain(&mut self) -> Option<Token<'a>> {
        self.scanners.last_mut()?.next_if_plain()
    }

    /// The next token. Directives are handled here, so a `Directive` token that is returned is an undefined macro.
    pub fn next(&mut self) -> Result<Token<'a>, Fault> {
        while let Some(scanner) = self.scanners.last_mut() {
            let token = scanner.next()?;
            let refuse = || token.place.fail(format!("`{} cannot be modelled", token.text));
            self.last = token.place;
            match (token.kind, token.text) {
                (Kind::End, _) => drop(self.scanners.pop()),
                (Kind::Directive, "default_nettype") => match scanner.next()?.text {
                    kind @ ("wire" | "tri" | "none") => self.allows_implicit_nets = kind != "none",
                    kind => return token.place.fail(format!("nets of type `{kind}` cannot be the default")),
                },
                (Kind::Directive, "resetall") => self.allows_implicit_nets = true,
                (Kind::Directive, "unconnected_drive" | "protected") => return refuse(),
                (Kind::Directive, name) if IGNORED_LINES.contains(&name) => {
                    if scanner.line().trim_start().starts_with("protect") {
                        return token.place.fail("encrypted text cannot be modelled");
                    }
                }
                (Kind::Directive, name) if IGNORED.contains(&name) || name.starts_with("delay_mode_") => {}
                _ => return Ok(token),
            }
        }
        Ok(Token { kind: Kind::End, text: "", place: self.last })
    }
}
