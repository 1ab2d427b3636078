//! A cluster's certificate and tokens. Each cluster has a certificate authority of its own, which signs only the
//! coordinator's certificate. The authority's key is never stored.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

use lockstep_rpc::{Access, Failure};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::files::{file_failure, write_private};

/// The files are named as in a Kubernetes Secret for TLS.
pub(crate) const AUTHORITY: &str = "ca.crt";
pub(crate) const CERTIFICATE: &str = "tls.crt";
pub(crate) const KEY: &str = "tls.key";
pub(crate) const FILES: [&str; 5] = [AUTHORITY, CERTIFICATE, KEY, Role::Client.token(), Role::Worker.token()];
/// The name in the coordinator's certificate, which its peers expect. It is not a host's name, since the certificate is
/// made before the coordinator's host is known.
pub(crate) const SERVER_NAME: &str = "coordinator";

#[derive(Clone, Copy)]
pub enum Role {
    Client,
    Worker,
}

impl Role {
    pub(crate) const fn token(self) -> &'static str {
        ["client.token", "worker.token"][self as usize]
    }

    pub(crate) fn access(self, url: String, folder: &Path) -> Access {
        let (token_file, authority) = (Some(folder.join(self.token())), Some(folder.join(AUTHORITY)));
        Access { url, token_file, authority, server_name: Some(SERVER_NAME.into()), ..Access::default() }
    }
}

fn certificates() -> Result<[String; 3], rcgen::Error> {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.distinguished_name.push(DnType::CommonName, "Lockstep cluster");
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
    let mut server = CertificateParams::new([SERVER_NAME, "localhost", "127.0.0.1"].map(String::from))?;
    server.distinguished_name.push(DnType::CommonName, SERVER_NAME);
    server.use_authority_key_identifier_extension = true;
    let key = KeyPair::generate()?;
    Ok([authority.pem(), server.signed_by(&key, &authority)?.pem(), key.serialize_pem()])
}

fn token() -> Result<String, Failure> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| Failure::Fault(format!("cannot make a token: {error}")))?;
    Ok(bytes.map(|byte| format!("{byte:02x}")).concat() + "\n")
}

pub(crate) fn write_credentials(folder: &Path) -> Result<(), Failure> {
    let made = certificates().map_err(|error| Failure::Fault(format!("cannot make a certificate: {error}")))?;
    let texts = made.into_iter().chain([token()?, token()?]);
    FILES.iter().zip(texts).try_for_each(|(name, text)| write_private(&folder.join(name), &text))
}

/// Makes a new folder of credentials, and returns the names in it. The folder is private and its files are not, so that
/// each can be mounted into a container that runs as another user.
pub fn export_credentials(folder: &Path) -> Result<[&'static str; 5], Failure> {
    DirBuilder::new().mode(0o700).create(folder).map_err(file_failure(folder))?;
    write_credentials(folder)?;
    for path in FILES.map(|name| folder.join(name)) {
        fs::set_permissions(&path, Permissions::from_mode(0o644)).map_err(file_failure(&path))?;
    }
    Ok(FILES)
}
