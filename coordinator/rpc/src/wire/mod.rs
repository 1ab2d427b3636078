//! Converts between Lockstep's types and the gRPC messages. Decoding trusts nothing: it checks that each field is well
//! formed, and allocates only within the limits that these modules state. Whether a reported fact fits its model is
//! checked by the scheduler.

mod facts;
mod jobs;
mod orders;
mod pieces;
mod reports;
mod tasks;

pub use facts::{decode_entry, decode_model_id, encode_entry};
pub use jobs::{
    decode_answer, decode_conclusion, decode_engine_times, decode_progress, decode_settings, encode_outcome,
    encode_proof, encode_settings, has_ended, state_name, update_status,
};
pub use orders::{Inbox, MAX_CACHE_BYTES, MAX_CACHED, Outbox};
pub use pieces::{BlobAssembly, Expand, MAX_BYTES, Reassembly, chunks, fragments};
pub use reports::{decode_ending, decode_report, encode_report};
pub use tasks::revision_of;

/// The protocol's revision. It goes up whenever one side may send something that an older peer would not understand.
pub const REVISION: u32 = 4;
pub const MAX_THREADS: u32 = 4096;
pub const MAX_NAME_BYTES: usize = 256;
/// The most objectives in one job, and in one message.
pub const MAX_OBJECTIVES: usize = 1 << 24;

/// What is wrong with a message.
pub type Malformed = String;

/// The oldest revision of the protocol at which a coordinator knows all these settings.
pub fn least_revision(settings: &lockstep_task::Settings) -> u32 {
    use lockstep_task::Method::{Bdd, Justify};
    if settings.has(Justify) || settings.has(Bdd) { 2 } else { 1 }
}

fn required<T>(field: Option<T>, name: &str) -> Result<T, Malformed> {
    field.ok_or_else(|| format!("`{name}` is missing or not valid"))
}

/// Cuts a text to so many bytes, between characters.
pub fn shorten(text: &str, bytes: usize) -> String {
    text[..text.floor_char_boundary(bytes)].into()
}

/// A duration in microseconds, or `u64::MAX` if it is longer than that.
fn micros(duration: std::time::Duration) -> u64 {
    duration.as_micros().try_into().unwrap_or(u64::MAX)
}
