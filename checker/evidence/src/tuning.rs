//! The constants that only steer effort. No verdict's soundness depends on them.

/// How many counterexamples on outputs get a VCD waveform in a folder of evidence, counted from the earliest failure.
///
/// Waveforms are large and slow to write, so raising this costs time and disk space. Every counterexample is saved as
/// an AIGER witness in any case, and that is what `verify` replays.
pub(crate) const MAX_WAVEFORMS: usize = 16;
