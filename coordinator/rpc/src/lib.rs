//! What the coordinator, its clients and its workers all need in order to talk: the wire format, connections,
//! credentials, errors, signals and telemetry.

pub mod dial;
pub mod failure;
pub mod signals;
pub mod telemetry;
pub mod trust;
pub mod wire;

pub use dial::{Access, DEFAULT_ADDRESS, Line, random};
pub use failure::{Failure, causes};
pub use lockstep_proto::v1 as proto;
pub use telemetry::Telemetry;
pub use trust::{Credentials, Trust};
