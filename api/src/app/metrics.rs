//! Counts and timings for Prometheus. Labels come from the route table, never from a request, so they stay few.

use std::cell::RefCell;
use std::time::Duration;

use actix_web::http::{Method, StatusCode};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Registry, Unit};
use repo_core::Health;

type Labels<const N: usize> = [(&'static str, String); N];

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// Each storage gauge's name and help text, in the order of [`Metrics::set_storage`]'s values.
const GAUGES: [(&str, &str); 7] = [
    ("disk_room_bytes", "What can still be stored before only the reserve is left"),
    ("fixity_damaged_blobs", "Blobs that are known to be damaged now"),
    ("fixity_journal_faults", "Damaged files of the journal at the last audit"),
    ("fixity_unexplained_blobs", "Blobs that no version used and no purge explained at the last audit, if many"),
    ("fixity_checked_blobs", "Blobs that the last audit read"),
    ("fixity_last_audit_timestamp_seconds", "When the last audit ended, or 0"),
    ("fixity_audit_running", "Whether an audit is under way"),
];

pub(crate) struct Metrics {
    gauges: [Gauge; GAUGES.len()],
    clock_warnings: Gauge,
    registry: Registry,
    requests: Family<Labels<3>, Counter>,
    durations: Family<Labels<1>, Histogram, fn() -> Histogram>,
}

/// One route's metrics, for one thread.
pub(crate) struct RouteMetrics {
    route: String,
    requests: Family<Labels<3>, Counter>,
    /// A cache of the counters used so far, which spares each request a lookup by its labels.
    counters: RefCell<Vec<(&'static str, StatusCode, Counter)>>,
    duration: Histogram,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let buckets: fn() -> Histogram = || Histogram::new(exponential_buckets(0.00025, 4.0, 10));
        let (requests, durations) = (Family::default(), Family::new_with_constructor(buckets));
        let mut registry = Registry::with_prefix("trilby");
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register_with_unit(
            "http_request_duration",
            "Time until an answer began",
            Unit::Seconds,
            durations.clone(),
        );
        let gauges = GAUGES.map(|(name, help)| {
            let gauge = Gauge::default();
            registry.register(name, help, gauge.clone());
            gauge
        });
        let clock_warnings = Gauge::default();
        registry.register("clock_warnings", "Current warnings about the clocks or the dates", clock_warnings.clone());
        Self { gauges, clock_warnings, registry, requests, durations }
    }

    pub(crate) fn set_clock_warnings(&self, count: usize) {
        self.clock_warnings.set(count as i64);
    }

    pub(crate) fn set_storage(&self, room: u64, health: &Health) {
        let last = health.last.as_ref();
        let values = [
            room,
            health.damaged.len() as u64,
            last.map_or(0, |audit| audit.journal.len() as u64),
            last.map_or(0, |audit| audit.unexplained_blobs),
            last.map_or(0, |audit| audit.blobs),
            last.and_then(|audit| audit.finished).map_or(0, |time| time.millis().unsigned_abs() / 1000),
            health.running.is_some().into(),
        ];
        self.gauges.iter().zip(values).for_each(|(gauge, value)| _ = gauge.set(value.try_into().unwrap_or(i64::MAX)));
    }

    pub(crate) fn route(&self, route: &str) -> RouteMetrics {
        let duration = self.durations.get_or_create_owned(&[("route", route.to_owned())]);
        RouteMetrics {
            route: route.to_owned(),
            requests: self.requests.clone(),
            counters: RefCell::default(),
            duration,
        }
    }

    pub(crate) fn to_text(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }
}

impl RouteMetrics {
    pub(crate) fn observe(&self, method: &Method, status: StatusCode, elapsed: Duration) {
        self.duration.observe(elapsed.as_secs_f64());
        let method = METHODS.into_iter().find(|known| method == known).unwrap_or("other");
        let mut counters = self.counters.borrow_mut();
        if let Some((.., counter)) = counters.iter().find(|known| (known.0, known.1) == (method, status)) {
            counter.inc();
            return;
        }
        let labels = [("method", method.into()), ("route", self.route.clone()), ("status", status.as_str().into())];
        let counter = self.requests.get_or_create_owned(&labels);
        counter.inc();
        counters.push((method, status, counter));
    }
}
