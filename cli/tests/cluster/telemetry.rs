//! Traces and metrics, as a collector that the test starts receives them.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{ExportMetricsServiceRequest, ExportMetricsServiceResponse};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::trace::v1::Span;
use prost::Message;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use crate::common::command;
use crate::farm::*;

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<(Vec<ExportTraceServiceRequest>, Vec<ExportMetricsServiceRequest>)>>);

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.0.lock().unwrap().0.push(request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        self.0.lock().unwrap().1.push(request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

impl Collector {
    /// Starts serving OTLP over this protocol on loopback, and returns the collector's URL.
    fn serve(&self, protocol: &str) -> String {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (url, collector) = (format!("http://{}", listener.local_addr().unwrap()), self.clone());
        if protocol == "grpc" {
            listener.set_nonblocking(true).unwrap();
            let serve = async move {
                let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
                let router =
                    tonic::transport::Server::builder().add_service(TraceServiceServer::new(collector.clone()));
                router.add_service(MetricsServiceServer::new(collector)).serve_with_incoming(incoming).await
            };
            std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(serve));
        } else {
            std::thread::spawn(move || listener.incoming().for_each(|stream| collector.answer(stream.unwrap())));
        }
        url
    }

    fn answer(&self, mut stream: std::net::TcpStream) {
        let mut reader = BufReader::new(&stream);
        let head: Vec<String> =
            reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let (mut body, mut received) = (vec![0; length.unwrap()], self.0.lock().unwrap());
        reader.read_exact(&mut body).unwrap();
        match head[0].split(' ').nth(1).unwrap() {
            "/v1/traces" => received.0.push(Message::decode(&body[..]).unwrap()),
            "/v1/metrics" => received.1.push(Message::decode(&body[..]).unwrap()),
            path => panic!("{path}"),
        }
        stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\nconnection: close\r\n\r\n").unwrap();
    }
}

/// Runs one job, ends every process, and returns what was received.
fn collect(
    protocol: &str,
    more: &[(&str, &str)],
) -> (Vec<ExportTraceServiceRequest>, Vec<ExportMetricsServiceRequest>) {
    let (scratch, collector) = (scratch(), Collector::default());
    let endpoint = collector.serve(protocol);
    let start = |line: &str| {
        let mut command = command(&scratch.path(""), line);
        command.env("OTEL_EXPORTER_OTLP_ENDPOINT", &endpoint).env("OTEL_EXPORTER_OTLP_PROTOCOL", protocol);
        command.env("NO_PROXY", "127.0.0.1").envs(more.iter().copied());
        Process::start(&scratch, command)
    };
    let coordinator = start("coordinator --state state --listen 127.0.0.1:0");
    let url = coordinator.await_line("listening on ");
    let worker = start(&format!("worker --coordinator {url} --threads 1"));
    assert_eq!(start(&format!("check adder.blif adder-retimed.blif --cluster {url}")).wait(), Some(0));
    for mut process in [worker, coordinator] {
        process.signal("TERM");
        assert_eq!(process.wait(), Some(0));
    }
    std::mem::take(&mut collector.0.lock().unwrap())
}

#[test]
fn spans_link_client_job_task_and_engine_across_processes_and_metrics_arrive() {
    for protocol in ["grpc", "http/protobuf"] {
        let (traces, metrics) = collect(protocol, &[]);
        let mut spans: Vec<(String, &Span)> = Vec::new();
        for batch in traces.iter().flat_map(|request| &request.resource_spans) {
            let name =
                batch.resource.as_ref().unwrap().attributes.iter().find(|pair| pair.key == "service.name").unwrap();
            let service = format!("{:?}", name.value).split('"').nth(1).unwrap().to_string();
            spans.extend(batch.scope_spans.iter().flat_map(|scope| &scope.spans).map(|span| (service.clone(), span)));
        }
        let parent = |(_, child): &&(String, &Span)| {
            spans.iter().find(|(_, span)| span.span_id == child.parent_span_id && span.trace_id == child.trace_id)
        };
        let chain = std::iter::successors(spans.iter().find(|(_, span)| span.name == "engine"), parent);
        assert_eq!(
            chain.map(|(service, span)| format!("{service} {}", span.name)).collect::<Vec<_>>(),
            ["lockstep-worker engine", "lockstep-coordinator task", "lockstep-coordinator job", "lockstep client"]
        );

        let scopes =
            metrics.iter().flat_map(|request| &request.resource_metrics).flat_map(|batch| &batch.scope_metrics);
        let names: BTreeSet<&str> = scopes.flat_map(|scope| &scope.metrics).map(|metric| &*metric.name).collect();
        let documented = std::fs::read_to_string(crate::common::repository().join("docs/cluster.md")).unwrap();
        assert!(names.len() == 9 && names.iter().all(|name| documented.contains(&format!("`{name}`"))), "{names:?}");
        assert!(!format!("{traces:?} {metrics:?}").contains("adder"));
    }
}

#[test]
fn the_standard_switches_turn_it_off() {
    let (traces, metrics) = collect("grpc", &[("OTEL_SDK_DISABLED", "true")]);
    assert!(traces.is_empty() && metrics.is_empty());
    let (traces, metrics) = collect("grpc", &[("OTEL_TRACES_EXPORTER", "none")]);
    assert!(traces.is_empty() && !metrics.is_empty());
}
