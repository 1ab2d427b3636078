//! The version of the rules that give a design its meaning. Stored evidence and stored jobs are always read under the
//! version that they were made with.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rules {
    #[default]
    Current,
    /// The rules of evidence formats 1 to 4. Their main difference is that they treat a `z` as an `x`. These formats
    /// store no circuits, so a design that they accept must always give the same gates in the same order.
    Format4,
}
