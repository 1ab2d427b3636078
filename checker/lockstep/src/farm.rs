//! Where a check's jobs run, as the caller names it.

#[cfg(feature = "cluster")]
use std::{path::PathBuf, time::Duration};

/// Where the engines run. The designs are always read, and the evidence checked, in the caller's process.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Farm {
    /// On threads of this process, which the check starts and ends.
    #[default]
    Local,
    /// On the workers of a coordinator. This needs the feature `cluster`, which is on by default.
    #[cfg(feature = "cluster")]
    Cluster(Cluster),
}

/// A coordinator, and the credentials for it. `docs/cluster.md` describes them.
#[cfg(feature = "cluster")]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cluster {
    /// The coordinator's address, such as `https://farm:7117`.
    pub url: String,
    /// A file with the token that the coordinator asks for.
    pub token_file: Option<PathBuf>,
    /// The authority that signs the coordinator's certificate, if the system does not know it.
    pub tls_ca: Option<PathBuf>,
    /// The name in the coordinator's certificate, if that is not the URL's host.
    pub tls_name: Option<String>,
    /// A certificate to show to the coordinator, and its private key.
    pub tls_identity: Option<(PathBuf, PathBuf)>,
    /// Allows plain http beyond this machine.
    pub insecure: bool,
    /// How long to go on dialling a coordinator that has gone away.
    pub reconnect: Duration,
}

#[cfg(feature = "cluster")]
impl Cluster {
    /// A coordinator that needs no credentials, and whose outages are waited out for ten minutes.
    pub fn new(url: impl Into<String>) -> Cluster {
        let (token_file, tls_ca, tls_name, tls_identity, insecure) = Default::default();
        let (url, reconnect) = (url.into(), Duration::from_secs(600));
        Cluster { url, token_file, tls_ca, tls_name, tls_identity, insecure, reconnect }
    }
}
