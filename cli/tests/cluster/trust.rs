//! A cluster must accept the right tokens and certificates, and refuse wrong ones and unsafe settings.

use rcgen::{CertificateParams, CertifiedIssuer, KeyPair};

use crate::credentials::{SERVER, authority, with_credentials};
use crate::farm::*;

#[test]
fn wrong_credentials_are_refused_in_the_middle_of_a_job_and_never_shown() {
    let farm = Farm::start_in(
        with_credentials("127.0.0.1"),
        &format!("{SERVER} --client-ca client-ca.pem --worker-ca worker-ca.pem"),
    );
    let token = |kind: &str| format!("--tls-ca server-ca.pem --token-file {kind}.token");
    let certificate = |kind: &str| format!("--tls-ca server-ca.pem --tls-cert {kind}.pem --tls-key {kind}.key");
    let mut client = farm.client(&format!("{HARD} {}", token("client")));
    let job = || farm.ask(&format!("jobs list {}", certificate("client")))["jobs"][0].clone();
    let first = farm.worker(&token("worker"));
    until("some progress", || job()["proved"].as_u64().filter(|&proved| proved > 0));
    first.signal("STOP");

    let mut logs = String::new();
    let id = job()["job"].as_str().unwrap().to_string();
    for (command, other_role) in
        [(format!("jobs cancel {id} --cluster"), "worker"), ("worker --coordinator".into(), "client")]
    {
        let anonymous = "--tls-ca server-ca.pem".to_string();
        let role = if other_role == "worker" { "client" } else { "worker" };
        let wrong_authority = format!("--tls-ca stranger-ca.pem --token-file {role}.token");
        for flags in [
            anonymous,
            token(other_role),
            token("stranger"),
            certificate(other_role),
            certificate("stranger"),
            wrong_authority,
        ] {
            let outcome = farm.scratch.run(&format!("{command} {} {flags} --reconnect 3s", farm.url));
            assert!(outcome.code == 5 && !outcome.stderr.contains(" joined "), "{command} {flags}: {}", outcome.stderr);
            logs += &outcome.stderr;
        }
    }
    assert_eq!(logs.matches("refuses these credentials").count(), 8, "{logs}");
    assert!(job()["state"] == "running" && farm.coordinator.log().contains("refused a client at 127.0.0.1"));

    let second = farm.worker(&certificate("worker"));
    first.signal("CONT");
    assert_eq!(verdicts(&client.report()), hard_verdicts());
    logs.extend([farm.coordinator.log(), first.log(), second.log(), client.log()]);
    assert!(!logs.contains("secret-of") && !logs.contains("PRIVATE KEY"));
}

/// The addresses are reserved for documentation, and each command is refused before it touches the network.
#[test]
fn settings_that_would_expose_designs_are_refused() {
    let scratch = with_credentials("127.0.0.1");
    scratch.write("short.token", "secret-of\n");
    let tls = "--tls-cert server.pem --tls-key server.key";
    let tokens = "--client-token-file client.token --worker-token-file worker.token";
    for (flags, cause) in [
        ("--listen 192.0.2.1:0".into(), "not a loopback address"),
        (format!("--listen 192.0.2.1:0 {tls}"), "not a loopback address"),
        (format!("--listen 192.0.2.1:0 {tokens}"), "not a loopback address"),
        (format!("--listen 192.0.2.1:0 {tls} --client-token-file client.token"), "not a loopback address"),
        ("--client-token-file client.token".into(), "both clients and workers"),
        ("--client-token-file client.token --worker-token-file client.token".into(), "separate tokens"),
        (format!("{tls} --client-ca client-ca.pem --worker-ca client-ca.pem"), "separate certificate authorities"),
        ("--client-ca client-ca.pem --worker-ca worker-ca.pem".into(), "need --tls-cert"),
        ("--client-token-file short.token".into(), "short.token: a token is one word"),
        ("--tls-cert server.pem --tls-key client.key".into(), "server.pem and client.key: "),
        ("--tls-cert server.key --tls-key server.key".into(), "server.key: expected one or more certificates"),
        ("--tls-cert server.pem --tls-key server.pem".into(), "server.pem: expected an unencrypted private key"),
    ] {
        let message = scratch.error(&format!("coordinator --state state {flags}"));
        assert!(message.contains(cause) && !message.contains("secret-of"), "{flags}: {message}");
    }
    assert!(!scratch.path("state").exists());
    assert!(scratch.error(&format!("{ENDLESS} --cluster http://192.0.2.1:1")).contains("in the clear"));
    assert!(scratch.error("worker --coordinator http://192.0.2.1:1").contains("in the clear"));
    for port in ["7ll7", "99999", "0", ""] {
        assert!(scratch.error(&format!("jobs list --cluster http://192.0.2.1:{port}")).contains("with a port from"));
    }
    assert!(scratch.error("jobs list --cluster http://192.0.2.1").contains("http://192.0.2.1:7117 would carry"));
    assert!(!scratch.error("jobs list --cluster https://me:secret-of@127.0.0.1:1").contains("secret-of"));
}

#[test]
fn credentials_may_be_saved_by_any_editor() {
    let farm = Farm::start_in(with_credentials("127.0.0.1"), SERVER);
    let encodings: [fn(&str) -> Vec<u8>; 2] =
        [|text| text.into(), |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()];
    for encode in encodings {
        for name in ["client.token", "server-ca.pem"] {
            let text = format!("\u{feff}{}", farm.scratch.read(name).replace('\n', "\r\n"));
            farm.scratch.write(&format!("saved-{name}"), encode(&text));
        }
        let listed = farm.ask("jobs list --token-file saved-client.token --tls-ca saved-server-ca.pem");
        assert_eq!(listed["jobs"], serde_json::json!([]));
    }
}

#[test]
fn a_worker_is_no_client_even_if_the_clients_authority_has_signed_its_own() {
    let scratch = with_credentials("127.0.0.1");
    let root = CertifiedIssuer::self_signed(authority("root"), KeyPair::generate().unwrap()).unwrap();
    let branch = CertifiedIssuer::signed_by(authority("branch"), KeyPair::generate().unwrap(), &root).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf = CertificateParams::default().signed_by(&key, &branch).unwrap().pem();
    let chain = leaf.clone() + &branch.pem();
    for (name, text) in
        [("root", root.pem()), ("branch", branch.pem()), ("leaf", leaf), ("chain", chain), ("key", key.serialize_pem())]
    {
        scratch.write(name, text);
    }
    let farm =
        Farm::start_in(scratch, "--tls-cert server.pem --tls-key server.key --client-ca root --worker-ca branch");
    farm.worker("--tls-ca server-ca.pem --tls-key key --tls-cert leaf");
    for shown in ["leaf", "chain"] {
        let report = farm.json(&format!("jobs list --tls-ca server-ca.pem --tls-key key --tls-cert {shown}"));
        assert!(report["message"].as_str().unwrap().contains("refuses these credentials"));
    }
}
