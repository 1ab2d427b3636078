//! The constants that only steer effort. No verdict's soundness depends on them.

/// How many counterexamples on outputs get a VCD waveform in a folder of evidence, counted from the earliest failure.
///
/// Waveforms are large and slow to write, so raising this costs time and disk space. Every counterexample is saved as
/// an AIGER witness in any case, and that is what `verify` replays.
pub(crate) const MAX_WAVEFORMS: usize = 16;

/// The sizes of the windows, in signals, within which a lemma is tried before the solver gets the whole circuit.
pub(crate) const WINDOW_GATES: [usize; 2] = [48, 1000];
/// The conflicts that a query in a window may take.
pub(crate) const WINDOW_CONFLICTS: u32 = 300;
/// A size of window is given up once it has failed this many more queries than it has proved.
pub(crate) const TOLERATED_WINDOW_MISSES: isize = 200;
/// The solver for windows is replaced after this many queries, since a model has to assign all their variables.
pub(crate) const QUERIES_PER_WINDOW_SOLVER: usize = 8;

/// A question about at most this many free signals is decided by its truth table, and not by SAT.
pub(crate) const MAX_TABULATED_SIGNALS: usize = 8;
/// An enumeration is cut into this many shares for the threads. It must be a power of 2.
pub(crate) const ENUMERATED_SHARES: u64 = 256;
/// A proof by algebra is refused once its polynomial has more terms than this, far more than any engine allows itself.
pub(crate) const MAX_POLYNOMIAL_TERMS: usize = 1 << 25;
