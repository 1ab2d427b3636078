//! Names for signals that stay the same from one version of a design to the next. No fact depends on a label.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(pub u64);

impl Label {
    /// Hashes a name. Labels are stored on disk, so this hash function must never change.
    pub fn of(kind: &str, name: &str) -> Label {
        let hash = blake3::Hasher::new().update(kind.as_bytes()).update(&[0]).update(name.as_bytes()).finalize();
        Label(u64::from_le_bytes(hash.as_bytes().as_chunks().0[0]))
    }
}

/// The labels of one model's inputs, latches and objectives.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// The labels of the inputs, followed by those of the latches.
    pub leaves: Vec<Label>,
    pub objectives: Vec<Label>,
}
