//! The command lines of a coordinator and of a worker, which all backends share.

use std::time::Duration;

use lockstep_rpc::Failure;

use crate::credentials::{AUTHORITY, CERTIFICATE, KEY, SERVER_NAME};
use crate::files::text_of;
use crate::folder::ADDRESS;
use crate::{Request, Role};

/// The exit code of a worker that was to stay until the work is done, but was stopped by a signal: `EX_TEMPFAIL`. If
/// the worker exited with 0, a batch system would take the work for done, and would not replace the worker.
pub const STOPPED_EARLY: i32 = 75;

/// These variables name the user's client certificate and key for some other cluster, so the processes that are started
/// must not inherit them.
pub(crate) const FOREIGN_VARIABLES: [&str; 2] = ["LOCKSTEP_TLS_CERT", "LOCKSTEP_TLS_KEY"];

fn idle(time: Duration) -> String {
    format!("--until-idle={}", humantime::format_duration(time).to_string().replace(' ', ""))
}

pub(crate) fn coordinator(listen: &str, state: &str, credentials: &str) -> Vec<String> {
    vec![
        "coordinator".into(),
        format!("--listen={listen}"),
        format!("--state={state}"),
        format!("--tls-cert={credentials}/{CERTIFICATE}"),
        format!("--tls-key={credentials}/{KEY}"),
        format!("--client-token-file={credentials}/{}", Role::Client.token()),
        format!("--worker-token-file={credentials}/{}", Role::Worker.token()),
    ]
}

/// The arguments of a coordinator that keeps its state, credentials and address in the cluster's `folder`. Unless
/// `request.until_idle` is `None`, the coordinator of a temporary cluster stops by itself when idle, in case the
/// command that started it is killed. It stays `request.wait` longer than the workers, since that command may still be
/// waiting for them.
pub(crate) fn coordinator_in(folder: &str, default_address: &str, request: &Request) -> Vec<String> {
    let listen = request.listen.as_deref().unwrap_or(default_address);
    let mut words = coordinator(listen, &format!("{folder}/state"), folder);
    words.push(format!("--address-file={folder}/{ADDRESS}"));
    let lasts = |time: Duration| time.saturating_add(request.wait);
    words.extend(request.until_idle.filter(|_| request.is_temporary).map(lasts).map(idle));
    words
}

pub(crate) fn dialling(role: Role, url: &str, credentials: &str) -> [String; 4] {
    [
        format!("--coordinator={url}"),
        format!("--tls-ca={credentials}/{AUTHORITY}"),
        format!("--tls-name={SERVER_NAME}"),
        format!("--token-file={credentials}/{}", role.token()),
    ]
}

pub(crate) fn worker(url: &str, credentials: &str, request: &Request) -> Vec<String> {
    let until_idle = request.until_idle.map_or("--until-idle=never".into(), idle);
    let flags = dialling(Role::Worker, url, credentials).into_iter().chain([until_idle]);
    ["worker".into()].into_iter().chain(flags).collect()
}

/// Joins words into a command line, quoted so that a shell reads the same words back.
pub(crate) fn quoted(words: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quote =
        |word: &str| match word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"%+,-./:=@_".contains(&byte)) {
            true if !word.is_empty() => word.to_owned(),
            _ => format!("'{}'", word.replace('\'', r"'\''")),
        };
    words.into_iter().map(|word| quote(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// The path of the running program. Local processes and Slurm's jobs both run this same file.
pub(crate) fn program() -> Result<String, Failure> {
    text_of(&std::env::current_exe().map_err(|error| Failure::Fault(format!("cannot find this program: {error}")))?)
}

#[test]
fn a_shell_reads_back_what_was_quoted() {
    let words = ["plain", "", "two words", "it's", "$HOME `id` \\ \"*\"", "a\nb"];
    let output = std::process::Command::new("sh").arg("-c").arg(format!("printf '%s|' {}", quoted(words))).output();
    assert_eq!(String::from_utf8(output.unwrap().stdout).unwrap(), words.join("|") + "|");
}
