//! Parses Yosys's errors and warnings, and maps their positions back to the user's files.

use super::{FILE_NAME, Frontend, Handover, NEWER_YOSYS};
use crate::place::{Fault, Locate, Place};
use crate::words::marks::PREFIX;

const WARNINGS_SHOWN: usize = 5;
/// Phrases of the warnings in which Yosys admits that it has dropped or changed part of the design. Such a warning is
/// treated as an error.
const LOSSES: [&str; 3] = ["will not be synthesized", "will be treated as undefined", "will be ignored"];
/// Phrases of the warnings that are not shown, because Lockstep models the construct anyway or reports it itself.
const HARMLESS: [&str; 10] = [
    "tri-state",
    "Replacing memory",
    "implicitly declared",
    "reset value",
    "Complex async reset",
    "load value missing",
    "non-edge sensitivity",
    "latch not inferred",
    "[-W",
    PREFIX,
];

/// An error or warning from one line of Yosys's log.
pub(super) struct Message {
    /// The token that the message is about.
    pub at: Option<usize>,
    pub is_error: bool,
    pub text: String,
}

impl Handover<'_> {
    /// Parses the line number, and the column if there is one, at the start of `text`. Returns the token that this
    /// position in Yosys's input stands for, and the rest of the text.
    fn leading_position<'t>(&self, text: &'t str) -> Option<(usize, &'t str)> {
        let length = text.bytes().take_while(|byte| b"0123456789.:-".contains(byte)).count();
        let span = text[..length].trim_end_matches(['.', ':', '-']);
        let mut numbers = span.split(['.', ':', '-']).map(|part| part.parse().ok());
        let at = self.script.token_at(numbers.next()??, numbers.next().flatten().unwrap_or(1));
        Some((at, &text[span.len()..]))
    }

    pub(super) fn messages(&self, log: &str) -> Vec<Message> {
        let marker = format!("{FILE_NAME}:");
        // When `read_slang` aborts on an unsupported construct, its error names a position in its own code. The
        // position in the design is on an earlier line of the log.
        let lines = log.lines().filter_map(|line| line.strip_prefix("Source line ")?.split_once(&marker));
        if let Some((at, _)) = lines.filter_map(|(_, position)| self.leading_position(position)).next() {
            return vec![Message { at: Some(at), is_error: true, text: "`read_slang` does not support it".into() }];
        }
        let message = |line: &str| {
            let kinds = ["error: ", "ERROR: ", "warning: ", "Warning: "];
            let (start, kind) = kinds.iter().filter_map(|kind| Some((line.find(kind)?, kind))).min()?;
            let (prefix, mut rest) = (&line[..start], &line[start + kind.len()..]);
            let mut at =
                prefix.split_once(&marker).and_then(|(_, position)| self.leading_position(position)).map(|(at, _)| at);
            let mut text = String::new();
            while let Some((before, (mentioned, after))) =
                rest.split_once(&marker).and_then(|(before, position)| Some((before, self.leading_position(position)?)))
            {
                text +=
                    before.trim_end_matches(|character: char| !character.is_whitespace() && !"(`$".contains(character));
                text += &self.verilog.texts.describe(self.lexemes.at(mentioned).place);
                (at, rest) = (at.or(Some(mentioned)), after);
            }
            let text = self
                .renamed
                .iter()
                .fold(text + rest, |text, (stub, name)| text.replace(&format!("{stub}'"), &format!("{name}'")));
            (prefix.is_empty() || at.is_some()).then(|| Message { at, is_error: kind.starts_with(['e', 'E']), text })
        };
        log.lines().filter_map(message).collect()
    }

    fn place_of(&self, message: &Message) -> Place {
        message.at.map_or(Place::default(), |at| self.lexemes.at(at).place)
    }

    /// The error to report if Yosys failed or warned that it has lost part of the design. `failure` says how Yosys
    /// ended, if it failed.
    pub(super) fn fatal_fault(&self, messages: &[Message], failure: Option<&String>) -> Option<Fault> {
        let error = messages.iter().find(|message| message.is_error).filter(|_| failure.is_some());
        let hint = if self.frontend == Frontend::Verilog { format!(". {NEWER_YOSYS}") } else { String::new() };
        let is_loss = |message: &&Message| LOSSES.iter().any(|loss| message.text.contains(loss));
        let is_crash = |message: &Message| {
            ["Internal frontend error", "Assert `"].iter().any(|words| message.text.contains(words))
        };
        match (error.or_else(|| messages.iter().find(is_loss)), failure) {
            (Some(message), _) if message.at.is_none() && is_crash(message) => Some(self.place_of(message).fault(
                "Yosys has failed on this design, and does not say where. It is known to do so for a variable in a \
                 package, and for a clocking block in a modport",
            )),
            (Some(message), _) => Some(
                self.place_of(message)
                    .fault(format!("Yosys cannot read this: {}{hint}", message.text.trim_end_matches(['.', '!']))),
            ),
            (None, Some(failure)) => Some(Place::default().fault(format!("Yosys has ended with {failure}{hint}"))),
            (None, None) => None,
        }
    }

    pub(super) fn warnings(&self, messages: &[Message]) -> Vec<String> {
        let (texts, mut warnings) = (self.verilog.texts, self.warnings.clone());
        let mut omitted = self.omitted.clone();
        omitted.sort();
        for alike in omitted.chunk_by(|a, b| a.1 == b.1 && self.omissions.is_blanket(&a.1)) {
            let ((first, why), others) = (&alike[0], alike.len() - 1);
            let more = if others > 0 { format!(", nor are {others} more") } else { String::new() };
            let token = self.lexemes.at(*first);
            warnings.push(format!("{}: this `{}` is not used{more}: {why}", texts.describe(token.place), token.text));
        }
        let mut notable = Vec::new();
        for message in messages
            .iter()
            .filter(|message| !message.is_error && !HARMLESS.iter().any(|words| message.text.contains(words)))
        {
            let warning = format!("{}: Yosys warns: {}", texts.describe(self.place_of(message)), message.text);
            notable.extend((notable.len() < WARNINGS_SHOWN && !notable.contains(&warning)).then_some(warning));
        }
        [warnings, notable].concat()
    }
}
