//! The gRPC API, generated from `lockstep/v1`. Those files are its documentation.

#[expect(clippy::large_enum_variant, reason = "a message is built to be sent at once, and not kept")]
pub mod v1 {
    tonic::include_proto!("lockstep.v1");
}

/// The API's encoded `FileDescriptorSet`, for reflection.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
