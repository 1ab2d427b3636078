//! Writes the `tracing` events of Lockstep's crates to stderr, as text or as JSON.

use std::fmt::{self, Write};
use std::time::SystemTime;

use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use crate::arguments::{LogFormat, Logging};

/// One line for each event: the time, the level unless it is `info`, and the message. At `debug` and `trace`, the
/// event's other fields follow.
struct Lines;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Lines {
    fn format_event(&self, _: &FmtContext<S, N>, mut writer: Writer, event: &Event) -> fmt::Result {
        let level = *event.metadata().level();
        let mut text = match level {
            Level::INFO => String::new(),
            Level::WARN => "warning: ".into(),
            _ => format!("{}: ", level.as_str().to_lowercase()),
        };
        // At `info`, `warn` and `error`, the message already says all that the other fields do.
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(text, "{value:?}"),
                name if level > Level::INFO => write!(text, " {name}={value:?}"),
                _ => Ok(()),
            };
        });
        // Names and causes come from peers, which must not be able to forge lines or control a terminal.
        let now = humantime::format_rfc3339_millis(SystemTime::now());
        writeln!(writer, "{now} {}", text.replace(char::is_control, "?"))
    }
}

pub fn install(logging: &Logging) {
    // Only crates whose names begin with `lockstep` are logged, since the network stack logs a great deal.
    let registry = tracing_subscriber::registry().with(Targets::new().with_target("lockstep", logging.level()));
    // A log on a full disk is no reason to stop.
    let layer = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    match logging.log_format {
        LogFormat::Text => registry.with(layer.event_format(Lines)).init(),
        LogFormat::Json => registry.with(layer.json().flatten_event(true).with_span_list(false)).init(),
    }
}
