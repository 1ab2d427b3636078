//! The rules that give a design its meaning. Stored evidence and stored jobs keep those that they were made under.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rules {
    #[default]
    Current,
    /// Those of evidence formats 1 to 4, where a `z` is as good as an `x`. These formats hold no circuits, so whatever
    /// could be read then must still give the same gates in the same order.
    Format4,
}
