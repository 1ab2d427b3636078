//! Tokens and certificates for the peers of a cluster.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::common::Scratch;
use crate::farm::scratch;

const TOKENS: [(&str, &str); 3] =
    [("client", "secret-of-the-clients"), ("worker", "secret-of-the-workers"), ("stranger", "secret-of-a-stranger")];
pub const SERVER: &str = "--tls-cert server.pem --tls-key server.key --client-token-file client.token \
    --worker-token-file worker.token";

pub fn authority(name: &str) -> CertificateParams {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, format!("{name} authority"));
    authority
}

/// Makes a scratch folder with a token each for clients, workers and a stranger. Each of those three, and the server,
/// also gets its own certificate authority and a certificate for `host` signed by that authority.
pub fn with_credentials(host: &str) -> Scratch {
    let scratch = scratch();
    TOKENS.iter().for_each(|(kind, token)| scratch.write(&format!("{kind}.token"), format!("{token}\n")));
    for kind in ["server", "client", "worker", "stranger"] {
        let authority = CertifiedIssuer::self_signed(authority(kind), KeyPair::generate().unwrap()).unwrap();
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new([host.to_string()]).unwrap().signed_by(&key, &authority).unwrap();
        scratch.write(&format!("{kind}-ca.pem"), authority.pem());
        scratch.write(&format!("{kind}.pem"), certificate.pem());
        scratch.write(&format!("{kind}.key"), key.serialize_pem());
    }
    scratch
}
