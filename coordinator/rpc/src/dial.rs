//! How clients and workers reach a coordinator.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Uri};
use tonic::{Request, Status};

use crate::failure::{Failure, explain};
use crate::trust::{read, read_certificates, read_identity, read_token};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7117";
const DEFAULT_PORT: u16 = 7117;
/// Both ends ping this often, to find a peer that has vanished without closing its connection.
pub const PING_INTERVAL: Duration = Duration::from_secs(5);
pub const PING_TIMEOUT: Duration = Duration::from_secs(20);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PAUSES: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(3));

#[derive(Clone, Debug, Default)]
pub struct Access {
    pub url: String,
    pub token_file: Option<PathBuf>,
    /// The file of the authority that signs the coordinator's certificate, unless the system knows that authority.
    pub authority: Option<PathBuf>,
    /// The name in the coordinator's certificate, if it is not the URL's host.
    pub server_name: Option<String>,
    /// The files of the certificate chain and the key that this peer shows to the coordinator.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub insecure: bool,
}

/// A coordinator's address, checked, with the credentials for it loaded.
#[derive(Clone)]
pub struct Line {
    pub url: String,
    endpoint: Endpoint,
    token: Bearer,
}

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(token) = &self.0 {
            request.metadata_mut().insert("authorization", token.clone());
        }
        Ok(request)
    }
}

pub type Connection = InterceptedService<Channel, Bearer>;

impl Line {
    pub fn new(access: &Access) -> Result<Line, Failure> {
        // The URL may hold a password, so the message does not quote it.
        let malformed = || {
            Failure::Usage(
                "a coordinator's URL is http://HOST:PORT or https://HOST:PORT, with a port from 1 to 65535".into(),
            )
        };
        let uri: Uri = access.url.parse().map_err(|_| malformed())?;
        let authority = uri.authority().filter(|authority| !authority.as_str().contains('@')).ok_or_else(malformed)?;
        let host = authority.host().trim_matches(['[', ']']);
        let port = match &authority.as_str()[authority.host().len()..] {
            "" => DEFAULT_PORT,
            _ => authority.port_u16().filter(|&port| port > 0).ok_or_else(malformed)?,
        };
        let is_loopback = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
        let has_certificates = access.authority.is_some() || access.identity.is_some() || access.server_name.is_some();
        let uses_tls = match uri.scheme_str() {
            _ if !matches!(uri.path(), "" | "/") || uri.query().is_some() => return Err(malformed()),
            Some("https") => true,
            Some("http") => false,
            None => has_certificates || !(is_loopback || access.insecure),
            Some(_) => return Err(malformed()),
        };
        let url = format!("{}://{}:{port}", if uses_tls { "https" } else { "http" }, authority.host());
        if !uses_tls && has_certificates {
            return Err(Failure::Usage(format!("{url}: --tls-ca and --tls-cert need an https URL")));
        }
        if !uses_tls && !is_loopback && !access.insecure {
            return Err(Failure::Usage(format!(
                "{url} would carry designs in the clear; use https, or pass --insecure"
            )));
        }

        let mut endpoint = Endpoint::from_shared(url.clone()).map_err(|_| malformed())?;
        if uses_tls {
            let mut tls = ClientTlsConfig::new()
                .domain_name(access.server_name.as_deref().unwrap_or(host))
                .timeout(CONNECT_TIMEOUT);
            tls = match &access.authority {
                Some(path) => {
                    read_certificates(path).and(read(path)).map(|pem| tls.ca_certificate(Certificate::from_pem(pem)))?
                }
                None => tls.with_native_roots(),
            };
            if let Some(identity) = &access.identity {
                tls = tls.identity(read_identity(identity)?);
            }
            endpoint = endpoint.tls_config(tls).map_err(|error| Failure::Usage(format!("TLS: {}", explain(&error))))?;
        }
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .keep_alive_while_idle(true);
        let token = access.token_file.as_deref().map(read_token).transpose()?;
        let mut token: Option<AsciiMetadataValue> = token.and_then(|token| format!("Bearer {token}").parse().ok());
        token.iter_mut().for_each(|token| token.set_sensitive(true));
        Ok(Line { url, endpoint, token: Bearer(token) })
    }

    /// A channel to the coordinator. It connects when it is first used, and again whenever the connection is lost.
    pub fn connection(&self) -> Connection {
        InterceptedService::new(self.endpoint.connect_lazy(), self.token.clone())
    }

    pub fn failure(&self, status: Status) -> Failure {
        Failure::of_call(&self.url, &status)
    }
}

/// How long to wait before dialling again, after an `outage` of this length. The pause is partly random, so that a
/// farm's workers do not all dial at once.
pub fn pause(outage: Duration) -> Duration {
    (outage / 2).clamp(PAUSES.0, PAUSES.1).mul_f64(0.5 + (random() % 1024) as f64 / 2048.0)
}

/// A random number. It is seeded by the operating system, so that different machines draw different numbers.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}
