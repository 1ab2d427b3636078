//! The coordinator, which `lockstep coordinator` runs: the scheduler behind gRPC, with its store and its live page.

mod activity;
mod board;
mod driver;
mod jobs;
mod metrics;
mod page;
mod runs;
mod store;
mod workers;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use board::Board;
use driver::{Command, Driver};
use jobs::JobService;
use lockstep_machine as machine;
use lockstep_proto::v1::jobs_server::{self, JobsServer};
use lockstep_proto::v1::runs_server::{self, RunsServer};
use lockstep_proto::v1::workers_server::{self, WorkersServer};
use lockstep_rpc::dial::{PING_INTERVAL, PING_TIMEOUT};
use lockstep_rpc::failure::explain;
use lockstep_rpc::signals::Signals;
use lockstep_rpc::{Failure, Telemetry, Trust};
use lockstep_scheduler::{Event, Policy};
use page::Page;
use runs::{BYTES_PER_RUN, RunService};
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tracing::{error, info, warn};
use workers::WorkerService;

use crate::store::{Journal, Store, StoreError};

const TICK: Duration = Duration::from_millis(25);
/// The most commands that wait for the driver. Beyond that, the streams that bring them are held back.
const BACKLOG: usize = 1024;
const STREAMS_PER_CONNECTION: u32 = 256;
const LONGEST_PRUNE_INTERVAL: Duration = Duration::from_secs(3600);

pub struct ServiceConfig {
    pub listen: String,
    pub state: PathBuf,
    pub lease: Duration,
    /// How long jobs are kept after they have ended. `None` keeps them until a client prunes them.
    pub retain: Option<Duration>,
    /// The memory that the open jobs may use, in bytes. By default, four fifths of what the machine, its cgroup and its
    /// batch job allow.
    pub memory: Option<u64>,
    pub trust: Trust,
    /// A file to write the coordinator's URL to, for callers that cannot know its host and port beforehand.
    pub address_file: Option<PathBuf>,
    /// Stop once no job has been open, and no regression has sent news, for this long.
    pub until_idle: Option<Duration>,
}

fn unix_millis() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Failure {
        match error {
            StoreError::Damaged(_) => Failure::Fault(error.to_string()),
            _ => Failure::Usage(error.to_string()),
        }
    }
}

/// Writes the coordinator's URL to a file by a rename, so that nobody sees the file half written.
fn write_address(path: &Path, scheme: &str, address: SocketAddr) -> Result<(), Failure> {
    let url = match address.ip().is_unspecified() {
        true => format!("{scheme}://{}:{}\n", machine::host_name(), address.port()),
        false => format!("{scheme}://{address}\n"),
    };
    let draft = path.with_added_extension("new");
    let written = std::fs::write(&draft, url).and_then(|()| std::fs::rename(&draft, path));
    written.map_err(|error| Failure::Usage(format!("--address-file {}: {error}", path.display())))
}

/// Runs until SIGTERM or SIGINT, or until it has been idle for `config.until_idle`.
pub fn serve(config: ServiceConfig, telemetry: &Telemetry) -> Result<(), Failure> {
    let resolved = config.listen.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    let address: SocketAddr =
        resolved.ok_or_else(|| Failure::Usage(format!("--listen: expected HOST:PORT, not `{}`", config.listen)))?;
    let (tls, [client_gate, worker_gate]) = config.trust.guards(address)?;
    let scheme = if tls.is_some() { "https" } else { "http" };
    let mut server = Server::builder()
        .accept_http1(true)
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT.max(config.lease)))
        .max_concurrent_streams(STREAMS_PER_CONNECTION);
    if let Some(tls) = tls {
        server = server.tls_config(tls).map_err(|error| Failure::Usage(format!("TLS: {}", explain(&error))))?;
    }
    let fault = |error: std::io::Error| Failure::Fault(error.to_string());
    let runtime = tokio::runtime::Runtime::new().map_err(fault)?;
    let entered = runtime.enter();
    let mut signals = Signals::new()?;
    // With a handler, a limit on file sizes is an error like a full disk, and does not kill the process.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(fault)?;
    machine::claim_open_files();
    let (store, epoch) = Store::open(&config.state)?;
    let incoming =
        TcpIncoming::bind(address).map_err(|error| Failure::Usage(format!("--listen {address}: {error}")))?;
    let address = incoming.local_addr().map_err(fault)?;
    config.address_file.iter().try_for_each(|path| write_address(path, scheme, address))?;

    let (store, board) = (Arc::new(store), Arc::new(Board::default()));
    let announcer = board.clone();
    let journal = Journal::start(store.clone(), move |committed| announcer.announce(committed));
    let mut driver = Driver::new(Policy::Cluster { lease: config.lease, epoch }, journal, board.clone(), telemetry);
    driver.resume(&store)?;
    let (commands, queue) = mpsc::channel(BACKLOG);
    let driver = std::thread::spawn(move || driver.run(queue));
    let memory = config.memory.or_else(machine::granted_memory).unwrap_or(u64::MAX);
    let jobs = JobService { store, board: board.clone(), commands: commands.clone(), memory };
    let workers = WorkerService::new(commands.clone(), config.lease, board.activity.clone());

    let outcome = runtime.block_on(async {
        let (health, health_service) = tonic_health::server::health_reporter();
        for name in [jobs_server::SERVICE_NAME, runs_server::SERVICE_NAME, workers_server::SERVICE_NAME] {
            health.set_service_status(name, ServingStatus::Serving).await;
        }
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(lockstep_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let runs = RunService::new(board.activity.clone());
        // A check's report comes as one message, which can exceed tonic's default limit of 4 MiB.
        let reports = RunsServer::new(runs.clone()).max_decoding_message_size(BYTES_PER_RUN);
        let api = Routes::new(health_service)
            .add_service(reflection().build_v1().expect("the descriptors are valid"))
            .add_service(reflection().build_v1alpha().expect("the descriptors are valid"))
            .add_service(JobsServer::with_interceptor(jobs.clone(), client_gate.clone()))
            .add_service(InterceptedService::new(reports, client_gate.clone()))
            .add_service(WorkersServer::with_interceptor(workers, worker_gate));
        let is_on_loopback = address.ip().to_canonical().is_loopback();
        let router =
            server.add_routes(Page { gate: client_gate, is_on_loopback, jobs: jobs.clone(), runs }.beside(api));
        info!(%address, "listening on {scheme}://{address}");
        tokio::select! {
            ended = router.serve_with_incoming(Box::pin(connections(incoming))) => {
                ended.map_err(|error| Failure::Fault(explain(&error)))
            }
            () = tick(&commands) => Err(Failure::Fault("the scheduler crashed; a restart resumes its jobs".into())),
            () = prune(&jobs, config.retain) => Ok(()),
            () = board.activity.wait_until_idle(config.until_idle) => Ok(()),
            () = signals.next() => Ok(()),
        }
    });
    drop(entered);
    let _ = commands.blocking_send(Command::Stop);
    let _ = driver.join();
    runtime.shutdown_background();
    info!("stopped");
    outcome
}

/// The incoming connections. A failure to accept one, such as too many open files, is logged and followed by a pause,
/// since tonic's server would retry at once and say nothing.
fn connections(incoming: TcpIncoming) -> impl Stream<Item = std::io::Result<TcpStream>> {
    let incoming = incoming.with_nodelay(Some(true)).with_keepalive(Some(PING_TIMEOUT));
    incoming.with_keepalive_interval(Some(PING_INTERVAL)).then(|connection| async {
        if let Err(error) = &connection {
            warn!("cannot accept a connection: {error}");
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        connection
    })
}

/// Sends the scheduler its ticks, and returns only if the driver's thread has ended.
async fn tick(commands: &mpsc::Sender<Command>) {
    while commands.send(Command::Event(Event::Tick)).await.is_ok() {
        tokio::time::sleep(TICK).await;
    }
}

async fn prune(jobs: &JobService, retain: Option<Duration>) {
    let Some(retain) = retain else { return std::future::pending().await };
    loop {
        if let Err(status) = jobs.prune_older_than(retain).await {
            error!("{}", status.message());
        }
        tokio::time::sleep(retain.clamp(Duration::from_secs(1), LONGEST_PRUNE_INTERVAL)).await;
    }
}

#[test]
fn a_coordinator_on_all_addresses_is_found_by_its_hosts_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("address");
    for (address, host) in
        [("0.0.0.0:9", machine::host_name()), ("[::]:9", machine::host_name()), ("[::1]:9", "[::1]".into())]
    {
        write_address(&path, "https", address.parse().unwrap()).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), format!("https://{host}:9\n"));
    }
}
