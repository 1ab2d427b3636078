//! The constants that only steer effort. No verdict's soundness depends on them.
//!
//! Most constants of this crate are not here, because they decide which model is built, and saved evidence and stored
//! jobs need the same model again. Those stay beside their code, as in `fold` and `reach`. The ones here only pick an
//! `Encoding`, which evidence and jobs record.

/// The most cycles at the end of a long reboot that are unrolled, after the rest has been simulated in 3-valued logic.
///
/// Unrolled cycles give both designs the same values on free inputs, which 3-valued simulation cannot express. So more
/// cycles leave fewer spurious start states, and make the model larger by one copy of the miter each.
pub(crate) const REBOOT_TAIL_CYCLES: usize = 8;

/// The most nodes that those unrolled cycles may have together, so that a large miter gets fewer cycles.
///
/// Raising it gives large miters more cycles and a larger model. Keep it within `fold::MAX_NODES`, or the encoding may
/// be refused.
pub(crate) const REBOOT_TAIL_NODES: usize = 1 << 22;

/// Under `--memories auto`, a memory with at least this many words and bits stays an array. A smaller one costs little
/// as flops, and a proof may then rest on what it holds.
pub(crate) const MIN_ARRAY_WORDS: usize = 64;
pub(crate) const MIN_ARRAY_BITS: usize = 2048;

/// The most assertions and assumptions that are left out one by one because Yosys fails on them. Each costs another
/// run of Yosys.
pub(crate) const MAX_FAULTY_ASSERTIONS: usize = 8;
