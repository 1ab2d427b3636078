//! Serves the live page, on the port of the API and with the same credentials as clients need.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{self, HeaderValue};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode, Version};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use lockstep_proto::v1::{JobState, JobStatus, WorkerStatus};
use lockstep_rpc::trust::Gate;
use lockstep_rpc::wire::state_name;
use lockstep_task::JobId;
use serde_json::{Value, json};
use tonic::service::{Interceptor, Routes};

use crate::jobs::JobService;
use crate::runs::{Query, RunService};

const ROWS_SHOWN: usize = 200;
const TEXT: &str = "text/plain; charset=utf-8";

pub(crate) struct Page {
    pub gate: Gate,
    pub is_on_loopback: bool,
    pub jobs: JobService,
    pub runs: RunService,
}

impl Page {
    pub fn beside(self, api: Routes) -> Routes {
        let pages = Router::new().route("/", get(shell)).route("/state", get(state)).with_state(Arc::new(self));
        api.into_axum_router().layer(middleware::from_fn(keep_browsers_out)).merge(pages).into()
    }

    fn admit(&self, request: Request) -> Result<(), (StatusCode, String)> {
        // Without credentials, the only protection is that the port is on loopback. Any web site can point its own name
        // at loopback (DNS rebinding), so the request must name a loopback host.
        if self.gate.is_open() && self.is_on_loopback && !names_loopback(&request) {
            return Err((StatusCode::FORBIDDEN, "this page is served only as localhost or by its address".into()));
        }
        let call = tonic::Request::from_http(request.map(drop));
        self.gate.clone().call(call).map(drop).map_err(|status| (StatusCode::UNAUTHORIZED, status.message().into()))
    }
}

fn names_loopback(request: &Request) -> bool {
    let named = || request.headers().get(header::HOST)?.to_str().ok()?.parse::<Authority>().ok();
    request.uri().authority().cloned().or_else(named).is_some_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
    })
}

/// Refuses a browser's requests to the gRPC API, and any request that is not a POST. Any web site can make a browser
/// post to this port, from loopback or with the user's certificate. Such a post has an `Origin` header, and without TLS
/// it is not HTTP/2.
async fn keep_browsers_out(request: Request, next: Next) -> Response {
    if request.method() != Method::POST {
        reply(StatusCode::NOT_FOUND, TEXT, "the page is at /".into())
    } else if request.version() != Version::HTTP_2 || request.headers().contains_key(header::ORIGIN) {
        reply(StatusCode::FORBIDDEN, TEXT, "the API is for gRPC clients".into())
    } else {
        next.run(request).await
    }
}

fn reply(status: StatusCode, kind: &'static str, body: String) -> Response {
    let headers = [
        ("content-type", kind),
        ("content-security-policy", "default-src 'none'; frame-ancestors 'none'"),
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("cross-origin-resource-policy", "same-origin"),
        ("referrer-policy", "no-referrer"),
    ];
    let challenge = (status == StatusCode::UNAUTHORIZED).then_some([("www-authenticate", "Bearer")]);
    (status, headers, challenge, body).into_response()
}

/// Serves the page's HTML. It holds no data, so a visitor without credentials gets it too, with the status 401. The
/// page then asks for the token.
async fn shell(State(page): State<Arc<Page>>, request: Request) -> Response {
    let status = match page.admit(request) {
        Ok(()) => StatusCode::OK,
        Err((status @ StatusCode::UNAUTHORIZED, _)) => status,
        Err((status, why)) => return reply(status, TEXT, why),
    };
    let lockstep_page::Page { html, policy } = lockstep_page::live();
    let mut response = reply(status, "text/html; charset=utf-8", html);
    let policy = HeaderValue::try_from(policy).expect("a policy is ASCII");
    response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, policy);
    response
}

fn query(text: &str) -> Query {
    let field = |name: &str, radix| {
        let mut pairs = text.split('&').filter_map(|pair| pair.split_once('='));
        u64::from_str_radix(pairs.find(|(key, _)| *key == name)?.1, radix).ok()
    };
    Query { run: field("run", 16), serial: field("serial", 16), since: field("since", 10).unwrap_or(0) }
}

/// Serves the page's data as JSON. Only the page should read it, since its keys may change between releases.
async fn state(State(page): State<Arc<Page>>, request: Request) -> Response {
    let query = query(request.uri().query().unwrap_or_default());
    if let Err((status, why)) = page.admit(request) {
        return reply(status, TEXT, why);
    }
    let workers = match page.jobs.workers().await {
        Ok(all) => workers(&all),
        Err(status) => return reply(StatusCode::SERVICE_UNAVAILABLE, TEXT, status.message().into()),
    };
    let (runs, run, board) = (page.runs.labels(), page.runs.news(&query), &page.jobs.board);
    let queue = queue(board.open(), board.trouble());
    let body = format!(r#"{{"runs":{runs},"run":{run},"workers":{workers},"queue":{queue}}}"#);
    reply(StatusCode::OK, "application/json", body)
}

fn workers(all: &[WorkerStatus]) -> Value {
    let row = |worker: &WorkerStatus| {
        let WorkerStatus { name, threads, running, draining, .. } = worker;
        json!({"name": name, "threads": threads, "running": running, "draining": draining})
    };
    json!({
        "count": all.len(),
        "threads": all.iter().map(|worker| u64::from(worker.threads)).sum::<u64>(),
        "running": all.iter().map(|worker| u64::from(worker.running)).sum::<u64>(),
        "shown": all.iter().take(ROWS_SHOWN).map(row).collect::<Value>(),
    })
}

fn queue(mut open: Vec<JobStatus>, trouble: Option<String>) -> Value {
    open.sort_by_key(|job| (job.state() == JobState::Queued, job.submitted_millis, job.job));
    let row = |job: &JobStatus| {
        json!({
            "job": JobId(job.job).to_string(),
            "name": job.name,
            "state": state_name(job.state()),
            "decided": job.proved + job.failed,
            "objectives": job.objectives,
            "seconds": job.elapsed_micros as f64 / 1e6,
        })
    };
    let queued = open.iter().filter(|job| job.state() == JobState::Queued).count();
    let shown: Value = open.iter().take(ROWS_SHOWN).map(row).collect();
    json!({"running": open.len() - queued, "queued": queued, "shown": shown, "trouble": trouble})
}
