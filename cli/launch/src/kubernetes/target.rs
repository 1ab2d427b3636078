//! Which API server and namespace a cluster is in. Only a kubeconfig decides that: Lockstep never falls back on the
//! Kubernetes cluster that this process may be running in.

use std::env;
use std::path::PathBuf;

use kube::Config;
use kube::config::{KubeConfigOptions, Kubeconfig};
use lockstep_rpc::Failure;
use serde::{Deserialize, Serialize};

use super::{Exposure, KubernetesOptions};
use crate::files::text_of;

/// Where a cluster was created. It is kept in the profile, so that later commands find the cluster even if the user's
/// current context has changed.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Target {
    kubeconfigs: Vec<String>,
    pub(super) context: String,
    server: String,
    pub(super) namespace: String,
    pub(super) exposure: Exposure,
    pub(super) image: String,
}

/// Only the first line of an error is shown, since the rest may quote credentials.
fn refusal(paths: &[String], error: impl ToString) -> Failure {
    Failure::Usage(format!("{}: {}", paths.join(":"), error.to_string().lines().next().unwrap_or_default()))
}

fn read(paths: &[String]) -> Result<Kubeconfig, Failure> {
    paths.chunks(1).try_fold(Kubeconfig::default(), |all, path| {
        Kubeconfig::read_from(&path[0]).and_then(|next| all.merge(next)).map_err(|error| refusal(path, error))
    })
}

fn configure(paths: &[String], context: &str) -> Result<Config, Failure> {
    let options = KubeConfigOptions { context: Some(context.into()), ..KubeConfigOptions::default() };
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let runtime = runtime.map_err(|error| Failure::Fault(error.to_string()))?;
    runtime.block_on(Config::from_custom_kubeconfig(read(paths)?, &options)).map_err(|error| refusal(paths, error))
}

/// The paths of the kubeconfig files, found in the way that `kubectl` finds them.
fn kubeconfigs(options: &KubernetesOptions) -> Result<Vec<String>, Failure> {
    let paths: Vec<PathBuf> = match (&options.kubeconfig, env::var_os("KUBECONFIG").filter(|list| !list.is_empty())) {
        (Some(path), _) => return Ok(vec![text_of(path)?]),
        (None, Some(list)) => env::split_paths(&list).collect(),
        (None, None) => env::home_dir().map(|home| home.join(".kube/config")).into_iter().collect(),
    };
    match paths.iter().filter(|path| path.exists()).map(|path| text_of(path)).collect::<Result<Vec<_>, _>>()? {
        found if found.is_empty() => Err(Failure::Usage("there is no kubeconfig; name one with --kubeconfig".into())),
        found => Ok(found),
    }
}

impl Target {
    pub fn find(options: &KubernetesOptions) -> Result<Target, Failure> {
        options.check().map_err(Failure::Usage)?;
        let no_image = || Failure::Usage("Kubernetes needs --image; deploy/Dockerfile builds one".into());
        let (image, kubeconfigs) = (options.image.clone().ok_or_else(no_image)?, kubeconfigs(options)?);
        let context = options.context.clone().or(read(&kubeconfigs)?.current_context);
        let context = context.ok_or_else(|| refusal(&kubeconfigs, "there is no current context; pass --context"))?;
        let config = configure(&kubeconfigs, &context)?;
        let (server, exposure) = (config.cluster_url.to_string(), options.exposure.unwrap_or_default());
        let namespace = options.namespace.clone().unwrap_or(config.default_namespace);
        Ok(Target { kubeconfigs, context, server, namespace, exposure, image })
    }

    /// Fails if the options of a later `up` are invalid, or name another kubeconfig, context, namespace, exposure or
    /// image than this cluster was created with. The other options may change.
    pub fn admits(&self, options: &KubernetesOptions) -> Result<(), Failure> {
        options.check().map_err(Failure::Usage)?;
        let kubeconfig = options.kubeconfig.as_deref().map(text_of).transpose()?;
        let changes = [
            ("kubeconfig", kubeconfig.is_some_and(|path| !self.kubeconfigs.contains(&path))),
            ("context", options.context.as_ref().is_some_and(|context| *context != self.context)),
            ("namespace", options.namespace.as_ref().is_some_and(|namespace| *namespace != self.namespace)),
            ("expose", options.exposure.is_some_and(|exposure| exposure != self.exposure)),
            ("image", options.image.as_ref().is_some_and(|image| *image != self.image)),
        ];
        changes.into_iter().find(|&(_, differs)| differs).map_or(Ok(()), |(flag, _)| {
            Err(Failure::Usage(format!(
                "this cluster is up with another --{flag}; take it down, or choose another --name"
            )))
        })
    }

    /// The client's configuration. It is refused if the context has come to name another server, since the cluster
    /// would seem to be gone there, and its profile would be removed.
    pub(super) fn config(&self) -> Result<Config, Failure> {
        let (config, Target { context, server, .. }) = (configure(&self.kubeconfigs, &self.context)?, self);
        match config.cluster_url.to_string() {
            now if now == *server => Ok(config),
            now => Err(refusal(
                &self.kubeconfigs,
                format!("the context {context} leads to {now}, and no longer to {server}"),
            )),
        }
    }
}
