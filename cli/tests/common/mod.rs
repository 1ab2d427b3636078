//! Runs the binary in a scratch folder.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

thread_local! {
    /// The Yosys that the commands started by this thread use. `None` means the one on the path.
    pub static YOSYS: RefCell<Option<PathBuf>> = RefCell::default();
}

/// Builds a `lockstep` command that runs in `folder`. `line` is split into arguments at spaces, except within single
/// quotes.
pub fn command(folder: &Path, line: &str) -> Command {
    let words = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
        0 => part.split_whitespace().collect(),
        _ => vec![part],
    });
    let mut command = Command::new(env!("CARGO_BIN_EXE_lockstep"));
    // Tests must not see the user's real clusters or kubeconfig.
    command.current_dir(folder).args(words).env("LOCKSTEP_HOME", folder.join("home")).env("KUBECONFIG", "kubeconfig");
    command.env_remove("HTTPS_PROXY").env_remove("https_proxy");
    YOSYS.with_borrow(|program| command.envs(program.iter().map(|path| ("LOCKSTEP_YOSYS", path))));
    // Hide the system's certificate authorities, since Lockstep must work on a machine that has none.
    command.env("SSL_CERT_FILE", "/dev/null").env_remove("SSL_CERT_DIR");
    command
}

pub fn run_in(folder: &Path, line: &str) -> Outcome {
    let output = command(folder, line).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { code: output.status.code().unwrap(), stdout, stderr }
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// Makes a temporary folder with a copy of the files in `examples`, and with these further files.
    pub fn with(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        let examples = std::fs::read_dir(repository().join("examples")).unwrap().map(Result::unwrap);
        for example in examples.filter(|example| example.path().is_file()) {
            std::fs::copy(example.path(), scratch.path("").join(example.file_name())).unwrap();
        }
        files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, line: &str) -> Outcome {
        run_in(self.0.path(), line)
    }

    /// Runs the command with `--json` and returns the report. Asserts that the verdict matches the exit code.
    pub fn json(&self, line: &str) -> Value {
        let outcome = self.run(&format!("{line} --json"));
        let report: Value =
            serde_json::from_str(&outcome.stdout).unwrap_or_else(|_| panic!("{line}: {}", outcome.stderr));
        assert_eq!(outcome.code, exit_code(report["verdict"].as_str().unwrap()), "{line}: {}", outcome.stderr);
        report
    }

    pub fn verdict(&self, line: &str) -> String {
        self.json(line)["verdict"].as_str().unwrap().into()
    }

    /// Asserts that the command is refused with exit code 2, and returns its error message.
    pub fn error(&self, line: &str) -> String {
        let outcome = self.run(line);
        assert_eq!((outcome.code, &*outcome.stdout), (2, ""), "{line}: {}", outcome.stderr);
        outcome.stderr
    }
}

pub fn exit_code(verdict: &str) -> i32 {
    let verdicts = [&["equivalent", "proved"][..], &["different", "failed"], &["error"], &["undecided"], &["vacuous"]];
    verdicts.iter().position(|words| words.contains(&verdict)).unwrap() as i32
}

/// An evidence folder, `e`, that a test tampers with. `put` updates the hashes in the manifest, so `verify` can detect
/// the change only by checking the evidence itself.
pub struct Forgery(pub Scratch);

impl Forgery {
    pub fn of(check: &str) -> Forgery {
        Forgery::within(Scratch::with(&[]), check)
    }

    pub fn within(scratch: Scratch, check: &str) -> Forgery {
        scratch.json(&format!("check {check} --evidence e"));
        assert_eq!(scratch.run("verify e").code, 0);
        Forgery(scratch)
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path(name)).unwrap()
    }

    pub fn edit(&self, change: impl FnOnce(&mut Value)) -> &Forgery {
        let mut manifest: Value = serde_json::from_str(&self.0.read("e/manifest.json")).unwrap();
        change(&mut manifest);
        self.0.write("e/manifest.json", manifest.to_string());
        self
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Forgery {
        self.0.write(&format!("e/{name}"), &bytes);
        self.edit(|manifest| manifest["files"][name] = json!(blake3::hash(bytes.as_ref()).to_hex().as_str()))
    }

    pub fn assert_refused(&self, cause: &str) {
        let outcome = self.0.run("verify e");
        assert!(outcome.code == 1 && outcome.stdout.contains(cause), "{cause}: {}{}", outcome.stdout, outcome.stderr);
    }
}

/// Runs the command in each row of the folder's `expected.tsv`, and asserts the row's verdict, its cycle if it has one,
/// and the text that stderr must contain.
pub fn check_table(folder: &Path) {
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    for row in table.lines().skip(1) {
        let [line, verdict, cycle, named] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let outcome = run_in(folder, &format!("{line} --json"));
        let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
        assert_eq!((outcome.code, &report["verdict"]), (exit_code(verdict), &json!(verdict)), "{line}");
        assert!(
            outcome.stderr.contains(named)
                && (cycle.is_empty() || report["cycle"] == json!(cycle.parse::<u32>().unwrap()))
        );
    }
}

/// Verifies each evidence folder in `folder`. The name of each begins with the verdict that it must have.
pub fn check_saved_evidence(folder: &str, at_least: usize) {
    let folder = repository().join(folder);
    let names: Vec<String> = std::fs::read_dir(&folder)
        .unwrap()
        .map(|subfolder| subfolder.unwrap().file_name().into_string().unwrap())
        .collect();
    assert!(names.len() >= at_least);
    for name in names {
        let report: Value = serde_json::from_str(&run_in(&folder, &format!("verify {name} --json")).stdout).unwrap();
        assert_eq!((&report["valid"], report["verdict"].as_str()), (&json!(true), name.split('-').next()), "{report}");
    }
}
