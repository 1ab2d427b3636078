//! The preprocessor's output: a text, with the place in the source files that each part of it comes from.

use crate::place::Place;

#[derive(Default)]
pub(crate) struct Expansion {
    pub text: String,
    /// `text` consists of stretches, each copied from one place in a file or produced by one use of a macro. This holds
    /// the offset in `text` at which each begins, and where it comes from.
    stretches: Vec<(usize, Origin)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Origin {
    /// The position in the source file, before any expansion.
    pub place: Place,
    /// Whether the whole stretch is the expansion of the macro that is used at `place`.
    pub is_macro: bool,
}

impl Origin {
    pub fn after(self, bytes: usize) -> Origin {
        let offset = self.place.offset().unwrap_or(0) + if self.is_macro { 0 } else { bytes };
        Origin { place: Place::of(self.place.file, offset), ..self }
    }
}

impl Expansion {
    pub fn origin(&self, offset: usize) -> Place {
        let before = self.stretches.partition_point(|&(start, _)| start <= offset);
        self.stretches[..before].last().map_or(Place::default(), |&(start, origin)| origin.after(offset - start).place)
    }

    pub(super) fn push(&mut self, text: &str, origin: Origin) {
        if !text.is_empty() && self.stretches.last().is_none_or(|&(_, last)| !origin.is_macro || last != origin) {
            self.stretches.push((self.text.len(), origin));
        }
        self.text += text;
    }
}
