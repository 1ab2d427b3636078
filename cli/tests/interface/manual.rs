//! Runs the commands in the docs in a real shell, and checks the docs' links, the shell completions and the man pages.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Scratch, repository};

/// A code block that contains one of these strings is skipped, since it needs a compute farm, a build or the time of a
/// benchmark. Other tests cover it.
const UNRUNNABLE: [&str; 8] =
    ["--on slurm", "--on kubernetes", "kubectl", "docker", "bsub", "farm.example", "cargo ", "benchmarks/"];
/// A command that contains one of these file names is skipped, since the name stands for a user's design. The tests of
/// the argument parser check its flags.
const PLACEHOLDERS: [&str; 4] = ["a.blif", "chip.v", "rtl/top.sv", "before.v"];
/// Pairs of a string and a program: a code block that contains the string needs the program on the path.
const PROGRAMS: [(&str, &str); 4] =
    [("iverilog", "iverilog"), ("examples/changes", "yosys"), ("git ", "git"), ("examples/fifo", "yosys")];

fn pages() -> Vec<(PathBuf, String)> {
    let docs = std::fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.chain([repository().join("README.md")]).filter(|page| page.extension().unwrap() == "md");
    pages.map(|page| (page.clone(), std::fs::read_to_string(page).unwrap())).collect()
}

fn shell(scratch: &Scratch, script: &str, is_private: bool) -> Command {
    let binaries = Path::new(env!("CARGO_BIN_EXE_lockstep")).parent().unwrap().display();
    let mut command = Command::new(if is_private { "unshare" } else { "bash" });
    if is_private {
        // A PID namespace makes every process that the script starts end with the script.
        command.args(["--map-root-user", "--net", "--pid", "--fork", "--kill-child", "bash"]);
    }
    command.args(["-ec", &format!("{}{script}", if is_private { "ip link set lo up\n" } else { "" })]);
    command.env("PATH", format!("{binaries}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap()));
    command.env("HOME", scratch.path("")).env("LOCKSTEP_HOME", scratch.path("home")).current_dir(scratch.path(""));
    command
}

#[test]
fn the_commands_in_the_docs_work() {
    let mut blocks = 0;
    // `notions.md` is left out, since `notions/options.rs` checks each of its examples against the verdict beside it.
    for (page, text) in pages().into_iter().filter(|(page, _)| !page.ends_with("notions.md")) {
        let all = text.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
        for block in all.filter(|block| !UNRUNNABLE.iter().any(|word| block.contains(word))) {
            let scratch = Scratch::with(&[]);
            std::os::unix::fs::symlink(repository().join("examples"), scratch.path("examples")).unwrap();
            let listens = block.contains("lockstep coordinator");
            let programs = PROGRAMS.iter().filter(|(sign, _)| block.contains(sign));
            let needs: String = programs.map(|(_, program)| format!("command -v {program}\n")).collect();
            if !shell(&scratch, &needs, listens).output().is_ok_and(|output| output.status.success()) {
                let missing = "Icarus, Yosys, git or a network namespace";
                writeln!(std::io::stderr(), "skipped: these need {missing}:\n{block}").unwrap();
                continue;
            }
            let checked = |line: &str| match line.split_once("# ") {
                Some((command, "exits 1")) => format!("code=0; {command} || code=$?; test $code = 1\n"),
                Some((command, shown)) => format!("{{ {command}; }} 2>&1 | grep -F '{shown}'\n"),
                None => format!("{line}\n"),
            };
            let lines = block.lines().filter(|line| !PLACEHOLDERS.iter().any(|name| line.contains(name)));
            let output = shell(&scratch, &lines.map(checked).collect::<String>(), listens).output().unwrap();
            assert!(output.status.success(), "{}:\n{block}{}", page.display(), String::from_utf8_lossy(&output.stderr));
            blocks += 1;
        }
    }
    assert!(blocks >= 5);
}

#[test]
fn the_links_in_the_docs_lead_somewhere() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches(['#', ' ']).chars().filter(|&c| c.is_alphanumeric() || " -".contains(c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (page, text) in pages() {
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let has_part = || {
                let text = std::fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == part)
            };
            assert!(part.is_empty() || has_part(), "{}: {link}", page.display());
        }
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let scratch = Scratch::with(&[]);
    for (typed, offered) in [
        ("veri", "verify\n"),
        ("check --notio", "--notion\n"),
        ("jobs pru", "prune\n"),
        ("check --notion al", "align all\n"),
        ("cluster up --on s", "slurm\n"),
    ] {
        let script = format!(
            "eval \"$(lockstep completions bash)\"; COMP_WORDS=(lockstep {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))\n\
             _lockstep lockstep ${{COMP_WORDS[COMP_CWORD]}} ${{COMP_WORDS[COMP_CWORD - 1]}}; echo ${{COMPREPLY[@]}}"
        );
        assert_eq!(String::from_utf8(shell(&scratch, &script, false).output().unwrap().stdout).unwrap(), offered);
    }
    for other in ["zsh", "fish"] {
        assert!(scratch.run(&format!("completions {other}")).stdout.contains("keep-going"));
    }
}

#[test]
fn each_command_has_a_man_page() {
    let scratch = Scratch::with(&[]);
    assert_eq!(scratch.run("man new/man1").code, 0);
    for (page, text) in [("", "Exit codes"), ("-check", "\\-\\-notion"), ("-jobs-prune", "\\-\\-older\\-than")] {
        assert!(scratch.read(&format!("new/man1/lockstep{page}.1")).contains(text), "{page}");
    }
    assert!(scratch.error("man adder.blif").contains("adder.blif: cannot write"));
}
