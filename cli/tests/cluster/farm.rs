//! Starts the processes of a cluster, and ends them when the test does.

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use lockstep_netlist::{Aig, Lit, Safety, write_aiger};
use serde_json::Value;

use crate::common::{Scratch, command};

/// How long a test waits for a condition. This is far longer than any step takes, so only a hang reaches it.
const WAIT_LIMIT: Duration = Duration::from_secs(180);
/// A job that takes seconds, so that a fault can be injected while it runs. It leaves out the `bdd` engine, which would
/// decide it at once.
pub const HARD: &str = "prove hard.aig --keep-going --shortest --engine simulate,strengthen,bmc,induction,pdr,justify";
/// The number of products in the model of `HARD`. The job's time is proportional to this number, whereas it grows far
/// more steeply with the width of the factors.
const HARD_PRODUCTS: usize = 6;
pub const ENDLESS: &str = "prove endless.aig";

pub fn until<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + WAIT_LIMIT;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn multiply(aig: &mut Aig, a: &[Lit], b: &[Lit]) -> Vec<Lit> {
    let (graph, mut sum) = (&mut aig.graph, vec![Lit::FALSE; 2 * a.len()]);
    for (shift, &factor) in b.iter().enumerate() {
        let mut carry = Lit::FALSE;
        for (bit, sum_bit) in sum[shift..].iter_mut().enumerate() {
            let term = graph.and(factor, a.get(bit).copied().unwrap_or(Lit::FALSE));
            let half = graph.xor(*sum_bit, term);
            (*sum_bit, carry) = (graph.xor(half, carry), graph.mux(half, carry, term));
        }
    }
    sum
}

/// Builds `products` multiplications of registers, each `bits` wide. For each bit of each product, a property says that
/// swapping the factors does not change it. One more property, the last, fails in cycle 1.
fn commutativity(products: usize, bits: usize) -> Safety {
    let width = 2 * bits * products;
    let mut aig = Aig::new(width, vec![Some(false); width]);
    let leaves: Vec<Lit> = aig.graph.nodes().skip(1).map(|node| node.lit()).collect();
    let (inputs, registers) = leaves.split_at(width);
    registers.iter().zip(inputs).for_each(|(register, &input)| aig.set_next(register.node(), input));
    let (mut bads, mut top_bit) = (Vec::new(), Lit::FALSE);
    for (a, b) in registers.chunks(2 * bits).map(|factors| factors.split_at(bits)) {
        let (left, right) = (multiply(&mut aig, a, b), multiply(&mut aig, b, a));
        bads.extend(left.iter().zip(&right).map(|(&left, &right)| aig.graph.xor(left, right)));
        top_bit = left[2 * bits - 1];
    }
    bads.push(top_bit);
    Safety { aig, bads, constraints: Vec::new() }
}

pub fn scratch() -> Scratch {
    let (scratch, endless) = (Scratch::with(&[]), commutativity(1, 24));
    scratch.write("hard.aig", write_aiger(&commutativity(HARD_PRODUCTS, 6)));
    scratch.write("endless.aig", write_aiger(&Safety { bads: vec![endless.bads[23]], ..endless }));
    scratch
}

/// Returns the report's overall verdict and then that of each output, each with its failing cycle.
pub fn verdicts(report: &Value) -> Vec<String> {
    let outputs = report["outputs"].as_array().unwrap_or_else(|| panic!("{report}"));
    [report].into_iter().chain(outputs).map(|part| format!("{} {}", part["verdict"], part["cycle"])).collect()
}

/// Returns the expected `verdicts` for a `commutativity` model with this many products of 6-bit factors.
pub fn verdicts_of_products(products: usize) -> Vec<String> {
    let failed = || [String::from("\"failed\" 1")];
    [&failed()[..], &vec!["\"proved\" null".into(); 12 * products], &failed()].concat()
}

/// Returns the `verdicts` that `HARD` gives when it runs without a cluster.
pub fn hard_verdicts() -> &'static [String] {
    static VERDICTS: OnceLock<Vec<String>> = OnceLock::new();
    let verdicts = VERDICTS.get_or_init(|| verdicts(&scratch().json(HARD)));
    assert_eq!(*verdicts, verdicts_of_products(HARD_PRODUCTS));
    verdicts
}

pub struct Process {
    child: Child,
    output: [std::path::PathBuf; 2],
}

impl Process {
    pub fn start(scratch: &Scratch, mut command: Command) -> Process {
        static STARTED: AtomicUsize = AtomicUsize::new(0);
        let number = STARTED.fetch_add(1, Ordering::Relaxed);
        let output = ["out", "log"].map(|kind| scratch.path(&format!("{number}.{kind}")));
        let [stdout, stderr] = output.each_ref().map(|path| File::create(path).unwrap());
        Process { child: command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn().unwrap(), output }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.output[1]).unwrap()
    }

    /// Waits until a line of the process's log contains `text`, and returns what follows `text` on the first such line.
    pub fn await_line(&self, text: &str) -> String {
        until(text, || {
            self.log().split_inclusive('\n').find_map(|line| Some(line.strip_suffix('\n')?.split_once(text)?.1.into()))
        })
    }

    pub fn signal(&self, name: &str) {
        signal(self.id(), name);
    }

    /// Waits for the process to end, and returns its exit code, or `None` if a signal ended it.
    pub fn wait(&mut self) -> Option<i32> {
        until("a process to end", || self.child.try_wait().unwrap()).code()
    }

    /// Waits for the process to end, and parses its standard output. The command must have `--json`.
    pub fn output(&mut self) -> Value {
        self.wait();
        serde_json::from_slice(&std::fs::read(&self.output[0]).unwrap()).expect("a JSON object")
    }

    /// Waits for the process's JSON report, and asserts that the verdict matches the exit code.
    pub fn report(&mut self) -> Value {
        let (report, code) = (self.output(), self.wait());
        let verdict = report["verdict"].as_str().unwrap();
        assert_eq!(code, Some(if verdict == "error" { 5 } else { crate::common::exit_code(verdict) }), "{report}");
        report
    }

    /// Returns the ids of this process's child processes.
    pub fn children(&self) -> Vec<u32> {
        let listed =
            std::fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let status = |pid: &u32| std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        listed.filter(|pid| status(pid).contains(&format!("\nPPid:\t{}\n", self.id()))).collect()
    }
}

pub fn signal(pid: u32, name: &str) {
    Command::new("sh").arg("-c").arg(format!("kill -s {name} {pid} 2>/dev/null")).status().unwrap();
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- log of process {}\n{}", self.id(), self.log());
        }
    }
}

pub struct Farm {
    pub coordinator: Process,
    pub url: String,
    flags: String,
    pub scratch: Scratch,
}

impl Farm {
    pub fn start(flags: &str) -> Farm {
        Farm::start_in(scratch(), flags)
    }

    pub fn start_in(scratch: Scratch, flags: &str) -> Farm {
        let line = format!("coordinator --state state --listen 127.0.0.1:0 {flags}");
        let coordinator = Process::start(&scratch, command(&scratch.path(""), &line));
        Farm { url: coordinator.await_line("listening on "), coordinator, flags: flags.into(), scratch }
    }

    pub fn spawn(&self, line: &str) -> Process {
        Process::start(&self.scratch, command(&self.scratch.path(""), line))
    }

    /// Kills the coordinator with `kill -9`, and starts it again on the same port.
    pub fn restart(&mut self) {
        self.coordinator.signal("KILL");
        assert_eq!(self.coordinator.wait(), None);
        let address = self.url.split_once("://").unwrap().1;
        self.coordinator = self.spawn(&format!("coordinator --state state --listen {address} {}", self.flags));
        self.coordinator.await_line("listening on ");
    }

    /// Starts a worker, and waits until it has joined the coordinator.
    pub fn worker(&self, flags: &str) -> Process {
        let threads = if flags.contains("--threads") { "" } else { "--threads 1" };
        let worker = self.spawn(&format!("worker --coordinator {} {threads} {flags}", self.url));
        worker.await_line(" joined ");
        worker
    }

    pub fn client(&self, line: &str) -> Process {
        self.spawn(&format!("{line} --cluster {} --json", self.url))
    }

    pub fn json(&self, line: &str) -> Value {
        self.client(line).report()
    }

    /// Runs a command that gives no verdict, such as `jobs list`, and returns its JSON. The command must succeed.
    pub fn ask(&self, line: &str) -> Value {
        let outcome = self.scratch.run(&format!("{line} --cluster {} --json", self.url));
        assert_eq!(outcome.code, 0, "{line}: {}", outcome.stderr);
        serde_json::from_str(&outcome.stdout).unwrap()
    }

    pub fn detach(&self, line: &str) -> String {
        self.ask(&format!("{line} --detach"))["job"].as_str().unwrap().into()
    }

    pub fn jobs(&self) -> Vec<Value> {
        self.ask("jobs list")["jobs"].as_array().unwrap().clone()
    }

    pub fn workers(&self) -> Vec<Value> {
        self.ask("jobs workers")["workers"].as_array().unwrap().clone()
    }

    /// Waits until the newest job has decided something and has more to do, and returns its status.
    pub fn mid_job(&self) -> Value {
        let job = until("some progress", || self.jobs().pop().filter(|job| job["proved"] != 0));
        assert!(job["state"] == "running" && job["open"] != 0, "the job ended before the fault could strike");
        job
    }

    pub fn lost_tasks(&self) -> u64 {
        self.jobs().iter().map(|job| job["lost_tasks"].as_u64().unwrap()).sum()
    }
}
