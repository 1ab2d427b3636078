//! Tests of `lockstep cluster` and `regress --on` that need no Slurm, Docker or Kubernetes. `.ci/farms` runs the tests
//! that do.

mod api_server;
mod kubelet;
mod kubernetes;
mod leaving;
mod local;
mod objects;
mod slurm;

use serde_json::Value;

use crate::common::{Scratch, command};
use crate::farm::{Process, scratch, signal};

/// A scratch folder that stands for a user's home. The processes of its clusters are killed when the test ends.
pub struct Home(pub Scratch);

impl Home {
    pub fn new() -> Home {
        let home = Home(scratch());
        let check = "[[check]]\nspec = 'adder.blif'\nimpl = 'adder-retimed.blif'\n\
            [[check]]\nspec = 'adder.blif'\nimpl = 'adder-broken.blif'\n";
        home.0.write("quick.toml", check);
        home.0.write("endless.toml", "[[check]]\nmodel = 'endless.aig'\n");
        home
    }

    pub fn spawn(&self, line: &str) -> Process {
        Process::start(&self.0, command(&self.0.path(""), line))
    }

    pub fn ask(&self, line: &str, code: i32) -> Value {
        let outcome = self.0.run(&format!("{line} --json"));
        assert_eq!(outcome.code, code, "{line}: {}{}", outcome.stdout, outcome.stderr);
        serde_json::from_str(&outcome.stdout).unwrap()
    }

    /// Returns the status of the only cluster. `cluster status` must exit with `code`.
    pub fn status(&self, code: i32) -> Value {
        let clusters = self.ask("cluster status", code)["clusters"].take();
        assert_eq!(clusters.as_array().unwrap().len(), 1);
        clusters[0].clone()
    }

    /// Runs `quick.toml`, and checks its verdicts.
    pub fn regress(&self, flags: &str) {
        let checks = self.ask(&format!("regress quick.toml {flags}"), 1)["checks"].take();
        assert_eq!([&checks[0]["verdict"], &checks[1]["verdict"]], ["equivalent", "different"]);
        assert!(checks[0]["job"].is_string(), "it did not run on a cluster: {checks}");
    }

    /// Returns the ids of the processes whose command line names this home's files and whose subcommand is `role`. An
    /// empty `role` matches every subcommand.
    pub fn processes(&self, role: &str) -> Vec<u32> {
        let (home, role) = (self.0.path("home").display().to_string(), format!("\0{role}"));
        let is_match = |id: &u32| {
            let line = std::fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap_or_default();
            line.contains(&home) && line.find('\0').is_some_and(|end| line[end..].starts_with(&role))
        };
        let ids =
            std::fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        ids.filter(is_match).collect()
    }

    pub fn assert_empty(&self) {
        assert_eq!(self.processes(""), [0; 0]);
        assert_eq!(std::fs::read_dir(self.0.path("home/clusters")).map_or(0, Iterator::count), 0);
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        self.processes("").into_iter().for_each(|id| signal(id, "KILL"));
    }
}
