//! A regression on a cluster, and who may see it there.

use std::future::poll_fn;
use std::io::{Read, Write};
use std::pin::Pin;
use std::time::Duration;

use lockstep_client::Client;
use lockstep_rpc::proto::PublishRequest;
use lockstep_rpc::{Access, Line, Telemetry};
use serde_json::json;
use tonic::codegen::{Body, Service, http};
use tonic::transport::server::{Server, TcpIncoming};

use crate::credentials::{SERVER, with_credentials};
use crate::farm::{Farm, until};
use crate::*;

/// Sends an HTTP/1.1 request to the coordinator with this `Host` header, and returns the whole reply.
fn ask(farm: &Farm, line: &str, host: &str) -> String {
    let mut stream = std::net::TcpStream::connect(farm.url.trim_start_matches("http://")).unwrap();
    let request =
        format!("{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\nContent-Length: 5\r\n\r\n\0\0\0\0\0");
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = Vec::new();
    let _ = stream.read_to_end(&mut reply);
    String::from_utf8_lossy(&reply).into()
}

fn state(farm: &Farm) -> Value {
    serde_json::from_str(ask(farm, "GET /state", "localhost").split_once("\r\n\r\n").unwrap().1).unwrap()
}

/// Sends an HTTP/2 request with the credentials in `access`, and returns the status and the body of the reply.
fn fetch(access: &Access, request: http::request::Builder) -> (u16, String) {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut connection = Line::new(access).unwrap().connection();
        poll_fn(|context| Service::<http::Request<tonic::body::Body>>::poll_ready(&mut connection, context))
            .await
            .unwrap();
        let (head, mut body) =
            connection.call(request.body(tonic::body::Body::empty()).unwrap()).await.unwrap().into_parts();
        let mut text = Vec::new();
        while let Some(frame) = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await {
            text.extend(frame.unwrap().into_data().unwrap_or_default());
        }
        (head.status.as_u16(), String::from_utf8(text).unwrap())
    })
}

#[test]
fn a_cluster_gives_the_same_verdicts_and_shows_the_same_report() {
    let farm = Farm::start("");
    let _worker = farm.worker("--name only");
    let text = checks(&[("a", &format!("{SAME}\npriority = -1")), ("b", BROKEN), ("c", "model = 'gone.aig'")]);
    let here = Regression::with(&farm.scratch, &text, "");
    let there = Regression::of(&farm.scratch, &format!("r.toml --cluster {} --html r.html", farm.url));
    assert_eq!((there.code, there.verdicts()), (here.code, here.verdicts()));
    assert!(there.checks[1]["engines"]["reduce"].as_f64().unwrap() > 0.0);
    assert!(farm.jobs().iter().any(|job| job["priority"] == -1 && job["job"] == there.checks[0]["job"]));

    let (html, state) = (farm.scratch.read("r.html"), state(&farm));
    let data = html.split_once("id=\"data\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: Value = serde_json::from_str(data).unwrap();
    let shown: Value = state["run"]["checks"].as_array().unwrap().iter().map(|check| check[1].clone()).collect();
    assert_eq!((&shown, &state["run"]["summary"]), (&data["checks"], &data["summary"]));
    assert!(shown[1]["waveform"]["rows"][3]["values"] == "0001" && state["workers"]["shown"][0]["name"] == "only");
}

#[test]
fn a_run_outlasts_a_restart_of_the_coordinator_and_ends_its_jobs_when_it_is_stopped() {
    let mut farm = Farm::start("");
    let _worker = farm.worker("");
    farm.scratch.write("r.toml", checks(&[("quick", BROKEN), ("endless", ENDLESS)]));
    let mut run = farm.client("regress r.toml");
    let is_midway = |farm: &Farm| {
        let state = state(farm);
        let verdicts = [0, 1].map(|position| &state["run"]["checks"][position][1]["verdict"]);
        (verdicts == ["different", "running"] && state["queue"]["shown"][0]["name"] == "endless.aig").then_some(())
    };
    until("the first check to end", || is_midway(&farm));
    farm.restart();
    until("the run to be published again", || is_midway(&farm));
    run.signal("TERM");
    assert_eq!(run.wait(), Some(1));
    let state = state(&farm);
    assert!(state["run"]["summary"]["ended"] == true && state["queue"]["shown"] == json!([]), "{state}");
}

#[test]
fn a_coordinator_that_is_absent_is_one_error_and_one_without_a_page_is_none() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let incoming = runtime.block_on(async { TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap() });
    let url = format!("http://{}", incoming.local_addr().unwrap());
    runtime
        .spawn(Server::builder().add_service(tonic_health::server::health_reporter().1).serve_with_incoming(incoming));
    let client = Client::new(&Access { url, ..Access::default() }, Duration::ZERO, &Telemetry::default()).unwrap();
    assert_eq!(client.publish(&PublishRequest::default()).unwrap(), None);

    // The socket is bound, so that no other process can take its port, but it does not listen.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let scratch = Scratch::with(&[("r.toml", &checks(&[("a", SAME), ("b", SAME)]))]);
    let outcome = scratch.run(&format!("regress r.toml --cluster {} --reconnect 0", socket.local_addr().unwrap()));
    assert_eq!((outcome.code, outcome.stderr.matches("cannot reach").count()), (5, 1), "{}", outcome.stderr);
}

#[test]
fn an_open_coordinator_serves_only_under_its_own_names_and_keeps_browsers_from_its_api() {
    let farm = Farm::start("");
    for host in ["localhost:7117", "127.0.0.1", "[::1]:7117"] {
        let page = ask(&farm, "GET /", host);
        assert!(
            page.starts_with("HTTP/1.1 200") && page.contains("content-security-policy: default-src 'none'; script")
        );
        assert!(page.contains("frame-ancestors 'none'") && page.contains("nosniff") && !page.contains("unsafe-"));
    }
    // These names appear only in the `Host` header. Every request goes to the coordinator on loopback.
    for host in ["site.example", "localhost.site.example:7117", "127.0.0.1.site.example", ""] {
        assert!(
            ["GET /", "GET /state"].iter().all(|line| ask(&farm, line, host).starts_with("HTTP/1.1 403")),
            "{host}"
        );
    }
    assert!(ask(&farm, "GET /state?run=zz&since=-1&&=", "localhost").starts_with("HTTP/1.1 200"));
    assert!(ask(&farm, "GET /../state/lockstep.redb", "localhost").starts_with("HTTP/1.1 404"));

    let (access, prune) = (Access { url: farm.url.clone(), ..Access::default() }, "/lockstep.v1.Jobs/Prune");
    assert!(ask(&farm, &format!("POST {prune}"), "localhost").starts_with("HTTP/1.1 403"));
    assert_eq!(fetch(&access, http::Request::post(prune)).0, 200);
    assert_eq!(fetch(&access, http::Request::post(prune).header("origin", "null")).0, 403);
}

#[test]
fn only_a_clients_credentials_show_the_page_or_publish_to_it() {
    let flags = format!("{SERVER} --client-ca client-ca.pem --worker-ca worker-ca.pem");
    let farm = Farm::start_in(with_credentials("127.0.0.1"), &flags);
    let _worker = farm.worker("--tls-ca server-ca.pem --token-file worker.token");
    let dialling = format!("--cluster {} --tls-ca server-ca.pem --tls-cert client.pem --tls-key client.key", farm.url);
    assert_eq!(Regression::with(&farm.scratch, &checks(&[("confidential", SAME)]), &dialling).code, 0);

    let path = |kind: &str, extension: &str| farm.scratch.path(&format!("{kind}.{extension}"));
    let anonymous = Access { url: farm.url.clone(), authority: Some(path("server-ca", "pem")), ..Access::default() };
    let token = |kind| Access { token_file: Some(path(kind, "token")), ..anonymous.clone() };
    let certificate = |kind| Access { identity: Some((path(kind, "pem"), path(kind, "key"))), ..anonymous.clone() };
    let admitted = [token("client"), certificate("client")].map(|access| (access, 200));
    let refused =
        [anonymous.clone(), token("worker"), token("stranger"), certificate("worker")].map(|access| (access, 401));
    for (access, expected) in refused.into_iter().chain(admitted) {
        let (status, page) = fetch(&access, http::Request::get("/"));
        assert!(status == expected && page.contains("<script") && !page.contains("confidential"), "{access:?}");
        let (status, state) = fetch(&access, http::Request::get("/state?run=0&token=secret-of-the-clients"));
        assert_eq!((status, state.contains("confidential")), (expected, expected == 200), "{access:?}");
        let client = Client::new(&access, Duration::ZERO, &Telemetry::default()).unwrap();
        let request = PublishRequest { run: 1, summary: r#"{"file": "confidential"}"#.into(), ..Default::default() };
        assert_eq!(client.publish(&request).is_ok(), expected == 200, "{access:?}");
    }
}
