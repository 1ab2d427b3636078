//! Damaged calls to a real coordinator, and damaged answers to a real client.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::pin::Pin;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use lockstep_rpc::proto::jobs_client::JobsClient;
use lockstep_rpc::proto::jobs_server::{Jobs, JobsServer};
use lockstep_rpc::proto::runs_client::RunsClient;
use lockstep_rpc::proto::*;
use lockstep_testkit::{fuzz_cases, mutate};
use prost::Message;
use tokio::runtime::Runtime;
use tokio_stream::{Stream, StreamExt};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Server};
use tonic::{Request, Response, Status, Streaming};

use crate::damage::damaged;
use crate::farm::*;

type Reply<T> = Result<Response<T>, Status>;
type Items<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

fn chunk(message: &impl Message) -> Chunk {
    let data = message.encode_to_vec();
    Chunk { digest: blake3::hash(&data).as_bytes().to_vec().into(), size: data.len() as u64, data: data.into() }
}

/// Fetches the result of a job. The result must fit in one chunk.
async fn result(mut jobs: JobsClient<Channel>, request: FetchRequest) -> Result<JobResult, Status> {
    let chunk = jobs.fetch(request).await?.into_inner().message().await?.unwrap();
    Ok(JobResult::decode(chunk.data).unwrap())
}

/// Passes every call on to a coordinator, and damages the result of a job that is fetched with its designs.
struct DamagingProxy(JobsClient<Channel>, Mutex<Rng>);

static DAMAGED: AtomicUsize = AtomicUsize::new(0);

#[tonic::async_trait]
impl Jobs for DamagingProxy {
    type WatchStream = Streaming<JobStatus>;
    type FetchStream = Items<Chunk>;
    type ListStream = Streaming<JobStatus>;
    type ListWorkersStream = Streaming<WorkerStatus>;

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        let mut result = result(self.0.clone(), *request.get_ref()).await?;
        if request.get_ref().with_context {
            let rng = &mut *self.1.lock().unwrap();
            // The designs make up most of a result, and their readers have fuzz tests of their own. So three times in
            // four they are set aside, and the damage falls on the rest.
            let designs = rng.u8(..4).ne(&0).then(|| std::mem::take(&mut result.context));
            result = std::iter::repeat_with(|| damaged(&result, rng)).flatten().next().unwrap();
            result.context = designs.unwrap_or(result.context);
            DAMAGED.fetch_add(1, Ordering::Relaxed);
        }
        Ok(Response::new(Box::pin(tokio_stream::once(Ok(chunk(&result))))))
    }

    async fn upload(&self, request: Request<Streaming<Chunk>>) -> Reply<UploadResponse> {
        let chunks: Result<Vec<Chunk>, Status> = request.into_inner().collect().await;
        self.0.clone().upload(tokio_stream::iter(chunks?)).await
    }

    async fn submit(&self, request: Request<SubmitRequest>) -> Reply<SubmitResponse> {
        self.0.clone().submit(request.into_inner()).await
    }

    async fn watch(&self, request: Request<WatchRequest>) -> Reply<Self::WatchStream> {
        self.0.clone().watch(request.into_inner()).await
    }

    async fn cancel(&self, request: Request<CancelRequest>) -> Reply<CancelResponse> {
        self.0.clone().cancel(request.into_inner()).await
    }

    async fn list(&self, request: Request<ListRequest>) -> Reply<Self::ListStream> {
        self.0.clone().list(request.into_inner()).await
    }

    async fn prune(&self, request: Request<PruneRequest>) -> Reply<PruneResponse> {
        self.0.clone().prune(request.into_inner()).await
    }

    async fn list_workers(&self, request: Request<ListWorkersRequest>) -> Reply<Self::ListWorkersStream> {
        self.0.clone().list_workers(request.into_inner()).await
    }
}

#[test]
fn a_damaged_result_is_refused_or_has_the_right_verdict() {
    let (farm, runtime) = (Farm::start(""), Runtime::new().unwrap());
    let _worker = farm.worker("");
    let jobs = [("adder-retimed.blif", "equivalent"), ("adder-broken.blif --keep-going --shortest", "different")];
    let jobs = jobs.map(|(rest, verdict)| (farm.detach(&format!("check adder.blif {rest}")), verdict));
    let address = runtime.block_on(async {
        let proxy = DamagingProxy(JobsClient::connect(farm.url.clone()).await.unwrap(), Rng::with_seed(0).into());
        let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap().with_nodelay(Some(true));
        let address = incoming.local_addr().unwrap();
        tokio::spawn(Server::builder().add_service(JobsServer::new(proxy)).serve_with_incoming(incoming));
        address
    });
    // Each case starts a process, which is slow, so this test runs a fiftieth of the usual number of cases.
    let (cases, mut refused) = (fuzz_cases(5_000).div_ceil(50), 0);
    for (job, expected) in jobs.iter().cycle().take(cases) {
        let mut client = farm.spawn(&format!("jobs watch {job} --cluster {address} --evidence evidence --json"));
        let verdict = client.output()["verdict"].take();
        assert!(
            [*expected, "undecided", "error"].iter().any(|allowed| verdict == *allowed),
            "{verdict} for {expected}"
        );
        assert!(!client.log().contains("panicked"));
        refused += usize::from(verdict == "error");
    }
    println!("{cases} results; {refused} were refused");
    assert!(DAMAGED.load(Ordering::Relaxed) >= cases && (1..cases).contains(&refused));
}

/// Sends raw bytes to the coordinator as an HTTP request. Returns the start of the status line, such as `HTTP/1.1 200`,
/// or an empty string if there is no answer.
fn browse(farm: &Farm, request: &[u8]) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(farm.url.split_once("://").unwrap().1).unwrap(), Vec::new());
    // The coordinator may close the connection at any point, so a failed write is no error.
    let _ = stream.write_all(request);
    let is_whole = request.ends_with(b"Connection: close\r\n\r\n") && request.starts_with(b"GET /");
    let _ = (!is_whole).then(|| stream.shutdown(Shutdown::Write));
    stream.set_read_timeout(Some(std::time::Duration::from_secs(180))).unwrap();
    let _ = stream.take(12).read_to_end(&mut answer);
    String::from_utf8_lossy(&answer).into()
}

#[test]
fn damaged_calls_leave_the_coordinator_at_work() {
    let (farm, runtime, rng) = (Farm::start(""), Runtime::new().unwrap(), &mut Rng::with_seed(0));
    let worker = farm.worker("");
    let line = "check adder.blif adder-broken.blif --shortest --depth 9 --threads 2 --timeout 600 --memory 1G";
    let job = u64::from_str_radix(farm.json(line)["job"].as_str().unwrap(), 16).unwrap();
    let page = b"GET /state?run=7&serial=1f&since=2 HTTP/1.1\r\nHost: [::1]:7117\r\n\
        Authorization: Bearer a\r\nConnection: close\r\n\r\n";
    let (cases, mut taken) = (fuzz_cases(5_000).div_ceil(50), [0; 3]);
    runtime.block_on(async {
        let mut jobs = JobsClient::connect(farm.url.clone()).await.unwrap();
        let mut runs = RunsClient::connect(farm.url.clone()).await.unwrap();
        let JobResult { model, settings, .. } =
            result(jobs.clone(), FetchRequest { job, ..Default::default() }).await.unwrap();
        let submission = SubmitRequest { name: "a".into(), model, settings, least_revision: 1, ..Default::default() };
        let (summary, checks) = (r#"{"file":"a","started":1}"#.into(), [(0, r#"{"a":[1]}"#.into())].into());
        let report = PublishRequest { run: 7, summary, checks };
        for _ in 0..cases {
            if let Some(request) = damaged(&SubmitRequest { job: rng.u64(..), ..submission.clone() }, rng) {
                let job = request.job;
                if jobs.submit(request).await.is_ok_and(|answer| answer.get_ref().missing.is_empty()) {
                    jobs.cancel(CancelRequest { job, timed_out: false }).await.unwrap();
                    result(jobs.clone(), FetchRequest { job, with_proof: true, with_context: true }).await.unwrap();
                    taken[0] += 1;
                }
            }
            if let Some(piece) = damaged(&chunk(&report), rng) {
                let _ = jobs.upload(tokio_stream::once(piece)).await;
            }
            if let Some(report) = damaged(&report, rng) {
                taken[1] += usize::from(runs.publish(report).await.is_ok());
            }
            taken[2] += usize::from(browse(&farm, &mutate(page, rng)) == "HTTP/1.1 200");
        }
    });
    println!("{cases} each of submissions, uploads, reports and requests for the page; taken: {taken:?}");
    assert!(taken.iter().all(|count| (1..cases).contains(count)));
    assert_eq!((browse(&farm, page), &farm.json(line)["verdict"]), ("HTTP/1.1 200".into(), &"different".into()));
    assert!(!farm.coordinator.log().contains("panicked") && !worker.log().contains("panicked"));
}
