//! Who may talk to a coordinator. Credentials come only from files, and no message ever quotes one.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::CertifiedKey;
use tonic::service::Interceptor;
use tonic::transport::{Certificate, Identity, ServerTlsConfig};
use tonic::{Request, Status};
use tracing::warn;

use crate::failure::{Failure, explain};

const TOKEN_LENGTHS: std::ops::RangeInclusive<usize> = 16..=4096;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// The credentials that one kind of peer, clients or workers, must show. Either a token or a certificate will do.
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    pub token_file: Option<PathBuf>,
    /// The file of the authorities that sign this kind of peer's certificates.
    pub authority: Option<PathBuf>,
}

#[derive(Clone, Debug, Default)]
pub struct Trust {
    /// The coordinator's certificate chain and key.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub clients: Credentials,
    pub workers: Credentials,
    pub insecure: bool,
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but needs only a C compiler")]
pub(crate) fn cryptography() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// Reads a token or a PEM file. Both are ASCII, so dropping a byte-order mark and all zero bytes reads them whether an
/// editor saved them as UTF-8 or as UTF-16.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = std::fs::read(path).map_err(|error| Failure::Usage(format!("{}: {error}", path.display())))?;
    let marks: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];
    let text = marks.iter().find_map(|mark| bytes.strip_prefix(*mark)).unwrap_or(&bytes);
    Ok(text.iter().copied().filter(|&byte| byte != 0).collect())
}

pub(crate) fn read_identity((chain, key): &(PathBuf, PathBuf)) -> Result<Identity, Failure> {
    let (certificates, key_text) = (read_certificates(chain)?, read(key)?);
    let not_a_key = |_| Failure::Usage(format!("{}: expected an unencrypted private key as PEM", key.display()));
    let private = PrivateKeyDer::from_pem_slice(&key_text).map_err(not_a_key)?;
    match CertifiedKey::from_der(certificates, private, &cryptography()) {
        Ok(_) => Ok(Identity::from_pem(read(chain)?, key_text)),
        Err(error) => Err(Failure::Usage(format!("{} and {}: {}", chain.display(), key.display(), explain(&error)))),
    }
}

pub(crate) fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Failure> {
    let certificates = CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>().ok();
    let refusal = || Failure::Usage(format!("{}: expected one or more certificates as PEM", path.display()));
    certificates.filter(|certificates| !certificates.is_empty()).ok_or_else(refusal)
}

pub(crate) fn read_token(path: &Path) -> Result<String, Failure> {
    let text = read(path)?;
    let token = text.trim_ascii();
    if !TOKEN_LENGTHS.contains(&token.len()) || !token.iter().all(u8::is_ascii_graphic) {
        return Err(Failure::Usage(format!(
            "{}: a token is one word of {} to {} ASCII characters; `openssl rand -hex 32` makes one",
            path.display(),
            TOKEN_LENGTHS.start(),
            TOKEN_LENGTHS.end()
        )));
    }
    Ok(token.iter().copied().map(char::from).collect())
}

/// Checks the credentials of each call from one kind of peer: clients or workers.
#[derive(Clone)]
pub struct Gate {
    kind: &'static str,
    /// The hash of the expected `authorization` header. It is kept as a hash because hashes compare in constant time.
    token: Option<blake3::Hash>,
    authorities: Vec<CertificateDer<'static>>,
    verifier: Option<Arc<dyn ClientCertVerifier>>,
    /// The verifier of the other kind of peer. One kind's authority may have signed the other's, and a certificate
    /// chain that leads to both is accepted for neither kind.
    rival: Option<Arc<dyn ClientCertVerifier>>,
}

impl Gate {
    fn new(kind: &'static str, credentials: &Credentials) -> Result<Gate, Failure> {
        let token = credentials.token_file.as_deref().map(read_token).transpose()?;
        let token = token.map(|token| blake3::hash(format!("Bearer {token}").as_bytes()));
        let Some(path) = &credentials.authority else {
            return Ok(Gate { kind, token, authorities: Vec::new(), verifier: None, rival: None });
        };
        let (authorities, mut roots) = (read_certificates(path)?, RootCertStore::empty());
        roots.add_parsable_certificates(authorities.clone());
        let provider = Arc::new(cryptography());
        let verifier = WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider).build();
        let verifier = verifier.map_err(|error| Failure::Usage(format!("{}: {error}", path.display())))?;
        Ok(Gate { kind, token, authorities, verifier: Some(verifier), rival: None })
    }

    /// At most one refusal a second is logged, so that strangers cannot fill the disk.
    fn refuse(&self, request: &Request<()>, why: String) -> Status {
        static LAST_LOGGED: AtomicU64 = AtomicU64::new(0);
        let now = UnixTime::now().as_secs();
        if let Some(peer) = request.remote_addr().filter(|_| LAST_LOGGED.swap(now, Ordering::Relaxed) != now) {
            warn!(%peer, "refused a {} at {peer}: {why}", self.kind);
        }
        Status::unauthenticated(why)
    }

    pub fn is_open(&self) -> bool {
        self.token.is_none() && self.verifier.is_none()
    }
}

impl Interceptor for Gate {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let shown = request.metadata().get("authorization").map(|value| blake3::hash(value.as_bytes()));
        // The handshake accepts the authorities of both kinds of peer, so the chain is checked again for this kind.
        let satisfies = |verifier: &Option<Arc<dyn ClientCertVerifier>>| {
            verifier.as_ref().zip(request.peer_certs()).is_some_and(|(verifier, chain)| {
                let verify = |(leaf, rest)| verifier.verify_client_cert(leaf, rest, UnixTime::now()).is_ok();
                chain.split_first().is_some_and(verify)
            })
        };
        if self.is_open() || (shown.is_some() && shown == self.token) {
            return Ok(request);
        }
        match (satisfies(&self.verifier), satisfies(&self.rival)) {
            (true, false) => return Ok(request),
            (true, true) => return Err(self.refuse(&request, "the chain leads to both kinds' authorities".into())),
            (false, _) => {}
        }
        let wanted = [self.token.map(|_| "token"), self.verifier.as_ref().map(|_| "certificate")];
        let wanted = wanted.into_iter().flatten().collect::<Vec<_>>().join(" or ");
        Err(self.refuse(&request, format!("this needs a {}'s {wanted}", self.kind)))
    }
}

impl Trust {
    /// Returns the TLS settings, if there is TLS, and the checks of credentials for clients and for workers, in that
    /// order. Refuses credentials that the two kinds share. Unless `insecure` is set, it also refuses credentials for
    /// only one kind, and an address beyond loopback without TLS and credentials for both.
    pub fn guards(&self, address: SocketAddr) -> Result<(Option<ServerTlsConfig>, [Gate; 2]), Failure> {
        let [mut clients, mut workers] = [Gate::new("client", &self.clients)?, Gate::new("worker", &self.workers)?];
        (clients.rival, workers.rival) = (workers.verifier.clone(), clients.verifier.clone());
        let refuse = |why: &str| Err(Failure::Usage(why.into()));
        let shares_authority = clients.authorities.iter().any(|authority| workers.authorities.contains(authority));
        if (clients.token.is_some() && clients.token == workers.token) || shares_authority {
            return refuse("clients and workers need separate tokens and separate certificate authorities");
        }
        let is_guarded = self.identity.is_some() && !clients.is_open() && !workers.is_open();
        if !address.ip().to_canonical().is_loopback() && !is_guarded && !self.insecure {
            return refuse(&format!(
                "{address} is not a loopback address, so it needs --tls-cert and --tls-key, --client-token-file or \
                 --client-ca, and --worker-token-file or --worker-ca. --insecure lets anyone who can reach it read \
                 the designs and forge verdicts"
            ));
        }
        if clients.is_open() != workers.is_open() && !self.insecure {
            return refuse("give credentials for both clients and workers, or pass --insecure to leave one kind open");
        }

        let authorities: Vec<&PathBuf> = self.clients.authority.iter().chain(&self.workers.authority).collect();
        let Some(identity) = &self.identity else {
            return match authorities.is_empty() {
                true => Ok((None, [clients, workers])),
                false => refuse("--client-ca and --worker-ca need --tls-cert and --tls-key"),
            };
        };
        let mut tls = ServerTlsConfig::new().identity(read_identity(identity)?).timeout(HANDSHAKE_TIMEOUT);
        if !authorities.is_empty() {
            let files = authorities.into_iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
            tls = tls.client_ca_root(Certificate::from_pem(files.join(&b'\n'))).client_auth_optional(true);
        }
        Ok((Some(tls), [clients, workers]))
    }
}
