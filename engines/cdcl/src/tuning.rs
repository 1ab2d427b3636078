//! The constants that steer the solver's search.
//!
//! No verdict's soundness depends on them. They decide only how soon an answer is found, and whether one is found
//! within the limits.

/// The conflicts in the shortest run between restarts, which the Luby sequence multiplies. A stop is noticed only at a
/// restart, so raising it delays stops.
pub(crate) const RESTART_UNIT_CONFLICTS: u64 = 64;
/// The number of reducible learnt clauses above which half of them are first deleted. Raising it keeps more of what was
/// learnt, and slows propagation.
pub(crate) const FIRST_LEARNT_LIMIT: usize = 2000;
/// The clauses by which the limit that starts at `FIRST_LEARNT_LIMIT` grows after each deletion.
pub(crate) const LEARNT_LIMIT_INCREMENT: usize = 300;
/// A learnt clause whose glue (LBD) is at most this is never deleted for being idle.
pub(crate) const MAX_KEPT_GLUE: u32 = 2;
/// The conflicts that are added to a clause's idle time before it is multiplied by the glue, to rank the clause for
/// deletion. Raising it makes glue count for more, and recent use for less.
pub(crate) const IDLE_CONFLICTS_OFFSET: u64 = 100;
/// The words of deleted clauses below which the arena is not compacted merely to save space.
pub(crate) const MIN_WASTE_WORDS: usize = 1 << 16;
/// The deepest recursion, in reason clauses, when a learnt clause is minimised. Raising it can give shorter clauses,
/// and costs time at each conflict.
pub(crate) const MAX_MINIMISE_DEPTH: u32 = 40;
/// The factor by which the activity of variables decays at each conflict. Raising it towards 1 remembers old conflicts
/// for longer.
pub(crate) const ACTIVITY_DECAY: f32 = 0.95;
/// The activity that `prefer_from` gives to its first variable, in units of what one conflict now adds to a variable's
/// activity.
pub(crate) const PREFERRED_ACTIVITY: f32 = 8.0;
/// About how much less activity `prefer_from` gives to its last variable than to its first, in the units of
/// `PREFERRED_ACTIVITY`.
pub(crate) const PREFERRED_ACTIVITY_SPREAD: f32 = 4.0;
/// The conflicts that simultaneous solving allows each direction of a candidate equivalence in its first turn. Raising
/// it settles more candidates at the first visit, and lets a hard candidate delay the easy ones for longer.
pub const FIRST_TURN: u64 = 128;
/// The factor by which each later turn of a candidate is longer than the one before.
pub(crate) const TURN_GROWTH: u64 = 4;
