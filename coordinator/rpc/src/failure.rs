//! The ways in which a call or a service ends without doing its work.

use std::error::Error;

use lockstep_task::JobError;
use tonic::{Code, Status};

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The user must change a flag, a file or a job's id.
    #[error("{0}")]
    Usage(String),
    /// Trying again later may help.
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Fault(String),
}

impl From<Failure> for JobError {
    fn from(failure: Failure) -> JobError {
        match failure {
            Failure::Usage(why) => JobError::Refused(why),
            Failure::Unreachable(why) | Failure::Fault(why) => JobError::Farm(why),
        }
    }
}

/// Phrases in the errors of the TLS and HTTP libraries, each with the hint that it calls for.
const HINTS: [(&str, &str); 7] = [
    ("CaUsedAsEndEntity", "an authority's certificate cannot be shown; make one with basicConstraints=CA:FALSE"),
    ("UnsupportedCertVersion", "a certificate must be of version 3; give it an extension, such as subjectAltName"),
    ("UnknownIssuer", "--tls-ca names the authority that signed the coordinator's certificate"),
    ("KeyMismatch", "the key is not this certificate's"),
    ("InvalidContentType", "if the coordinator has no TLS, use http"),
    ("frame with invalid size", "if the coordinator has TLS, use https"),
    ("connection closed", "the coordinator has stopped, or has refused a certificate"),
];

/// The text of an error and of its chain of causes, without repeats.
pub fn causes(error: &(dyn Error + 'static)) -> String {
    let mut parts: Vec<String> = Vec::new();
    for cause in std::iter::successors(Some(error), |&error| error.source()) {
        let text = cause.downcast_ref::<Status>().map_or_else(|| cause.to_string(), |status| status.message().into());
        if !parts.iter().any(|known| known.contains(&text)) && text != "transport error" {
            parts.push(text);
        }
    }
    parts.join(": ")
}

/// The text of an error and its causes, followed by a hint for the user if one applies.
pub fn explain(error: &(dyn Error + 'static)) -> String {
    let text = causes(error);
    HINTS.iter().find(|(sign, _)| text.contains(sign)).map_or(text.clone(), |(_, hint)| format!("{text} ({hint})"))
}

/// Whether a status reports a broken connection, rather than an answer from the peer. Such a status has an underlying
/// cause, which a status sent by the peer never has. The exception is the status that tonic makes when a stream ends
/// within a message, as when a proxy resets it: that has no cause, and is known by its text.
pub fn is_from_transport(status: &Status) -> bool {
    status.source().is_some() || (status.code() == Code::Internal && status.message().starts_with("Unexpected EOF"))
}

/// Whether the coordinator itself has asked for the call to be made again later.
pub fn is_deferral(status: &Status) -> bool {
    status.code() == Code::Unavailable && !is_from_transport(status)
}

impl Failure {
    /// Classifies the status of a failed call to the coordinator at `url`.
    pub(crate) fn of_call(url: &str, status: &Status) -> Failure {
        // Look for a failed handshake in the causes alone, since a hint can mention certificates when the error does
        // not.
        let (why, causes) = (explain(status), causes(status));
        let is_handshake =
            ["certificate", "Certificate", "fatal alert", "corrupt message"].iter().any(|s| causes.contains(s));
        match status.code() {
            Code::Unauthenticated | Code::PermissionDenied => {
                Failure::Fault(format!("the coordinator at {url} refuses these credentials: {why}"))
            }
            _ if is_from_transport(status) && is_handshake => Failure::Fault(format!("TLS with {url} failed: {why}")),
            _ if is_deferral(status) => Failure::Unreachable(format!("the coordinator at {url} says: {why}")),
            Code::NotFound | Code::AlreadyExists => Failure::Usage(why),
            code if is_from_transport(status)
                || matches!(code, Code::Unavailable | Code::Cancelled | Code::Unknown) =>
            {
                Failure::Unreachable(format!("cannot reach the coordinator at {url}: {why}"))
            }
            _ => Failure::Fault(format!("the coordinator at {url} says: {why}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_connection_is_dialled_again_and_a_bad_certificate_is_not() {
        let failure = |cause: &str| Failure::of_call("url", &Status::from_error(std::io::Error::other(cause).into()));
        assert!(matches!(failure("connection closed"), Failure::Unreachable(_)));
        assert!(matches!(failure("invalid peer certificate: UnknownIssuer"), Failure::Fault(_)));
    }

    struct Length;

    impl tonic::codec::Decoder for Length {
        type Item = usize;
        type Error = Status;

        fn decode(&mut self, message: &mut tonic::codec::DecodeBuf) -> Result<Option<usize>, Status> {
            Ok(Some(bytes::Buf::remaining(message)))
        }
    }

    #[tokio::test]
    async fn a_message_that_is_cut_short_is_an_outage_and_one_that_is_too_large_is_not() {
        let failure = async |bytes: [u8; 6]| {
            let (body, code) = (axum::body::Body::from(bytes.to_vec()), axum::http::StatusCode::OK);
            let mut stream = tonic::Streaming::new_response(Length, body, code, None, None);
            Failure::of_call("url", &stream.message().await.unwrap_err())
        };
        assert!(matches!(failure([0, 0, 0, 0, 2, 7]).await, Failure::Unreachable(_)));
        assert!(matches!(failure([0, 1, 0, 0, 0, 7]).await, Failure::Fault(_)));
    }
}
