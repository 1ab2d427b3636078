//! Names that last from one version of a design to the next. No fact depends on one.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(pub u64);

impl Label {
    /// Stores keep these, so the hash is one that never changes.
    pub fn of(kind: &str, name: &str) -> Label {
        let hash = blake3::Hasher::new().update(kind.as_bytes()).update(&[0]).update(name.as_bytes()).finalize();
        Label(u64::from_le_bytes(hash.as_bytes().as_chunks().0[0]))
    }
}

/// Of one model.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// The inputs and then the latches.
    pub leaves: Vec<Label>,
    pub objectives: Vec<Label>,
}
