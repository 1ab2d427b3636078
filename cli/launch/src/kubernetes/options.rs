//! What a user can ask of Kubernetes. Values are checked by the API's rules, so that a dry run refuses them too.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Default)]
pub struct KubernetesOptions {
    pub image: Option<String>,
    pub pull_secret: Option<String>,
    pub kubeconfig: Option<PathBuf>,
    pub context: Option<String>,
    pub namespace: Option<String>,
    pub exposure: Option<Exposure>,
    pub storage_class: Option<String>,
    /// The size of the coordinator's volume, in bytes.
    pub volume_size: Option<u64>,
    /// The LocalQueue of Kueue that admits the workers. The node selector and the tolerations, too, apply only to
    /// workers.
    pub queue: Option<String>,
    pub node_selector: Vec<Label>,
    pub tolerations: Vec<Toleration>,
}

/// How a client outside Kubernetes reaches the coordinator.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Exposure {
    #[default]
    PortForward,
    NodePort,
    LoadBalancer,
}

impl FromStr for Exposure {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Exposure, Self::Err> {
        serde_json::from_value(text.into()).map_err(|_| "expected port-forward, node-port or load-balancer")
    }
}

const WORD_RULE: &str = "up to 63 letters and digits, with `-`, `_` or `.` between them";

fn is_word(text: &str) -> bool {
    let is_plain = |character: char| character.is_ascii_alphanumeric();
    let has_ends = text.starts_with(is_plain) && text.ends_with(is_plain);
    has_ends && text.len() <= 63 && text.chars().all(|character| is_plain(character) || "-_.".contains(character))
}

fn is_dns_label(text: &str) -> bool {
    is_word(text) && !text.contains(|character: char| character.is_ascii_uppercase() || "_.".contains(character))
}

fn is_dns_name(text: &str) -> bool {
    text.len() <= 253 && text.split('.').all(is_dns_label)
}

#[derive(Clone)]
pub struct Label {
    pub(super) key: String,
    pub(super) value: String,
}

impl Label {
    fn new(key: &str, value: &str) -> Result<Label, String> {
        if !key.split_once('/').map_or(is_word(key), |(domain, name)| is_dns_name(domain) && is_word(name)) {
            return Err(format!("a key is {WORD_RULE}, and may have a domain and `/` in front"));
        } else if !value.is_empty() && !is_word(value) {
            return Err(format!("a value is {WORD_RULE}"));
        }
        Ok(Label { key: key.into(), value: value.into() })
    }
}

impl FromStr for Label {
    type Err = String;

    fn from_str(text: &str) -> Result<Label, String> {
        let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
        Label::new(key, value)
    }
}

/// A toleration for the workers' pods. It is parsed from a taint as `kubectl taint` spells it, and serialised as the
/// API expects a toleration.
#[derive(Clone, Serialize)]
pub struct Toleration {
    key: String,
    operator: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    effect: Option<String>,
}

impl FromStr for Toleration {
    type Err = String;

    fn from_str(text: &str) -> Result<Toleration, String> {
        let split = |text: &'_ str, mark| match text.split_once(mark) {
            Some((head, tail)) => (head.to_owned(), Some(tail.to_owned())),
            None => (text.to_owned(), None),
        };
        let (taint, effect) = split(text, ':');
        let (key, value) = split(&taint, '=');
        if effect.as_deref().is_some_and(|name| !["NoSchedule", "PreferNoSchedule", "NoExecute"].contains(&name)) {
            return Err("an effect is NoSchedule, PreferNoSchedule or NoExecute".into());
        }
        let Label { key, .. } = Label::new(&key, value.as_deref().unwrap_or_default())?;
        Ok(Toleration { key, operator: if value.is_some() { "Equal" } else { "Exists" }, value, effect })
    }
}

impl KubernetesOptions {
    pub(super) fn check(&self) -> Result<(), String> {
        let check = |flag, name: &Option<String>, is_valid: fn(&str) -> bool| match name {
            Some(name) if !is_valid(name) => {
                Err(format!("--{flag}: `{name}` is not a name that Kubernetes allows there"))
            }
            _ => Ok(()),
        };
        check("namespace", &self.namespace, is_dns_label)?;
        check("pull-secret", &self.pull_secret, is_dns_name)?;
        check("storage-class", &self.storage_class, is_dns_name)?;
        check("queue", &self.queue, |name| is_dns_name(name) && is_word(name))?;
        match self.image.as_ref().filter(|image| image.is_empty() || image.contains(char::is_whitespace)) {
            Some(image) => Err(format!("--image: `{image}` is not the name of an image")),
            None => Ok(()),
        }
    }
}
