//! Decides a safety problem at compare points, and gives the sequential engines only what those leave open.
//!
//! A *claim* says that a latch, or a gate that reads only latches, equals a function of latches. The *cut* circuit
//! reads that function in place of each such member, so where two designs correspond their logic collapses by hashing
//! and SAT sweeping. Its *goals* are that each claim holds one cycle later, and that no bad state is reached.
//!
//! Why it is sound: in a cycle in which all claims hold, the cut circuit has the values of the whole. So if the claims
//! hold in cycle 0, and no goal fails in a state that the cut circuit can reach, there is no first cycle in which a
//! claim or a bad state fails. Sweeping proves goals for all states. The engines get the others, on the part of the cut
//! circuit around them. A counterexample counts only as a run of the whole, and the proof is an ordinary one of the
//! whole, so its certificate is checked with no knowledge of compare points.

mod cut;
mod loading;
mod premises;
mod pursuit;
mod region;
mod runs;
mod solve;
mod tuning;
mod waits;

pub use cut::{Checked, Claim, Relation};
pub use lockstep_techniques::Decision;
pub use solve::solve;
