//! Traces and metrics over OTLP. They are off unless the standard `OTEL_*` variables ask for them, and they carry ids,
//! the names of engines and workers, counts and times, never a name from a design.

use std::collections::HashMap;
use std::time::Duration;

use opentelemetry::metrics::{Meter, MeterProvider};
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_otlp::{
    MetricExporter, OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, SpanExporter, WithHttpConfig, WithTonicConfig,
};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};
use tokio::runtime::Runtime;
use tonic::transport::ClientTlsConfig;

use crate::Failure;

/// A collector that is down must not hold up the end of a process for long.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// The exporters of traces and metrics. Dropping this sends what they still hold. Create and drop it outside any async
/// runtime.
#[derive(Default)]
pub struct Telemetry {
    traces: Option<SdkTracerProvider>,
    metrics: Option<SdkMeterProvider>,
    /// OTLP over gRPC needs an async runtime that outlives the process's main one, in order to flush at the end.
    runtime: Option<Runtime>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn setting(signal: &str, name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}")).or(variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

/// A transport that has to be set up by hand, because the exporter's default would not work.
enum Transport {
    /// By default, the gRPC exporter trusts no certificate authority at all.
    GrpcWithTls(ClientTlsConfig),
    /// By default, the HTTP exporter needs the system's certificates even without TLS, and a bare container lacks them.
    PlainHttp(reqwest::blocking::Client),
}

fn transport(signal: &str) -> Option<Transport> {
    let is_plain = setting(signal, "ENDPOINT").is_none_or(|endpoint| endpoint.starts_with("http://"));
    match (setting(signal, "PROTOCOL").is_some_and(|protocol| protocol == "grpc"), is_plain) {
        (true, false) => Some(Transport::GrpcWithTls(ClientTlsConfig::new().with_native_roots())),
        (false, true) => {
            let timeout = setting(signal, "TIMEOUT").and_then(|millis| millis.parse().ok()).map(Duration::from_millis);
            let client =
                reqwest::blocking::Client::builder().timeout(timeout.unwrap_or(OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT));
            client.tls_certs_only([]).build().ok().map(Transport::PlainHttp)
        }
        _ => None,
    }
}

fn is_wanted(signal: &str) -> bool {
    let endpoint = setting(signal, "ENDPOINT");
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER"));
    !variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"))
        && exporters.map_or(endpoint.is_some(), |list| list.split(',').any(|exporter| exporter.trim() == "otlp"))
}

impl Telemetry {
    /// Starts the exporters that the `OTEL_*` variables ask for. `service` is the service's name unless they give
    /// another.
    pub fn from_environment(service: &'static str) -> Result<Telemetry, Failure> {
        let (traces, metrics) = (is_wanted("TRACES"), is_wanted("METRICS"));
        if !traces && !metrics {
            return Ok(Telemetry::default());
        }
        // The variables may hold credentials, which the exporter's errors can quote.
        let refusal = || Failure::Usage("the OTEL_EXPORTER_OTLP_* variables do not describe a usable exporter".into());
        let _ = crate::trust::cryptography().install_default();
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|error| Failure::Fault(format!("cannot start telemetry: {error}")))?;
        let is_named = variable("OTEL_SERVICE_NAME").is_some()
            || variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|attributes| attributes.contains("service.name="));
        let instance = KeyValue::new("service.instance.id", format!("{:016x}", crate::dial::random()));
        let resource = Resource::builder().with_attribute(instance);
        let resource = if is_named { resource } else { resource.with_service_name(service) }.build();

        let entered = runtime.enter();
        let spans = traces.then(|| match transport("TRACES") {
            Some(Transport::PlainHttp(client)) => SpanExporter::builder().with_http().with_http_client(client).build(),
            Some(Transport::GrpcWithTls(tls)) => SpanExporter::builder().with_tonic().with_tls_config(tls).build(),
            None => SpanExporter::builder().build(),
        });
        let points = metrics.then(|| match transport("METRICS") {
            Some(Transport::PlainHttp(client)) => {
                MetricExporter::builder().with_http().with_http_client(client).build()
            }
            Some(Transport::GrpcWithTls(tls)) => MetricExporter::builder().with_tonic().with_tls_config(tls).build(),
            None => MetricExporter::builder().build(),
        });
        let (spans, points) = (spans.transpose().map_err(|_| refusal())?, points.transpose().map_err(|_| refusal())?);
        drop(entered);
        let traces =
            spans.map(|to| SdkTracerProvider::builder().with_resource(resource.clone()).with_batch_exporter(to));
        let metrics = points.map(|to| SdkMeterProvider::builder().with_resource(resource).with_periodic_exporter(to));
        let (traces, metrics) = (traces.map(|builder| builder.build()), metrics.map(|builder| builder.build()));
        Ok(Telemetry { traces, metrics, runtime: Some(runtime) })
    }

    pub fn spans(&self) -> Spans {
        Spans(self.traces.as_ref().map(|provider| provider.tracer("lockstep")))
    }

    pub fn meter(&self) -> Meter {
        self.metrics
            .as_ref()
            .map_or_else(|| opentelemetry::global::meter("lockstep"), |metrics| metrics.meter("lockstep"))
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        self.traces.iter().for_each(|provider| drop(provider.shutdown_with_timeout(FLUSH_TIMEOUT)));
        self.metrics.iter().for_each(|provider| drop(provider.shutdown_with_timeout(FLUSH_TIMEOUT)));
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

#[derive(Clone)]
pub struct Spans(Option<SdkTracer>);

/// A span of an OpenTelemetry trace. It ends when it is dropped.
pub struct Span {
    context: Option<Context>,
    /// The W3C `traceparent` to give this span's children in other processes. If this process does not trace, it is
    /// that of the span's parent.
    pub traceparent: String,
}

impl Spans {
    pub fn start(&self, name: &'static str, traceparent: &str, attributes: impl FnOnce() -> Vec<KeyValue>) -> Span {
        let Some(tracer) = &self.0 else { return Span { context: None, traceparent: traceparent.into() } };
        let propagator = TraceContextPropagator::new();
        let mut headers = HashMap::from([("traceparent".to_string(), traceparent.to_string())]);
        let parent = propagator.extract_with_context(&Context::new(), &headers);
        let span = tracer.span_builder(name).with_attributes(attributes()).start_with_context(tracer, &parent);
        let context = parent.with_span(span);
        propagator.inject_context(&context, &mut headers);
        Span { context: Some(context), traceparent: headers.remove("traceparent").unwrap_or_default() }
    }
}

impl Span {
    pub fn end(self, outcome: &'static str, is_error: bool) {
        if let Some(span) = self.context.as_ref().map(Context::span) {
            span.set_attribute(KeyValue::new("lockstep.outcome", outcome));
            span.set_status(if is_error { Status::error(outcome) } else { Status::Unset });
            span.end();
        }
    }
}
