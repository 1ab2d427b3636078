//! Tests that the command line keeps every released flag, and accepts every example in the help and the docs.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, Parser};

use super::{Arguments, Command};

/// Returns each command that is not hidden, with its full name, such as `lockstep jobs list`.
fn commands() -> Vec<(String, clap::Command)> {
    let mut root = Arguments::command().disable_help_subcommand(true);
    root.build();
    let (mut stack, mut found) = (vec![("lockstep".to_string(), root)], Vec::new());
    while let Some((words, command)) = stack.pop() {
        let shown = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set());
        stack.extend(shown.map(|subcommand| (format!("{words} {}", subcommand.get_name()), subcommand.clone())));
        found.push((words, command));
    }
    found
}

/// Returns lines that state what a script can rely on in an argument: its name or position, whether it takes a value or
/// is required, its short form, its aliases, its environment variable and its default.
fn promises(arg: &clap::Arg) -> Vec<String> {
    let value = if arg.get_action().takes_values() { " VALUE" } else { "" };
    let name = arg.get_long().map_or_else(|| format!("#{}", arg.get_index().unwrap()), |long| format!("--{long}"));
    let mut lines = vec![format!("{name}{value}{}", if arg.is_required_set() { ", required" } else { "" })];
    lines.extend(arg.get_short().map(|short| format!("{name} as -{short}")));
    lines.extend(arg.get_all_aliases().into_iter().flatten().map(|alias| format!("{name} as --{alias}")));
    lines.extend(arg.get_env().map(|variable| format!("{name} as ${}", variable.display())));
    let defaults = arg.get_default_values().iter().filter(|_| !value.is_empty());
    lines.extend(defaults.map(|default| format!("{name} by default {}", default.display())));
    lines
}

#[test]
fn released_flags_stay_and_new_ones_are_listed() {
    let released: BTreeSet<String> = include_str!("../../tests/released-flags.txt").lines().map(Into::into).collect();
    let mut present = BTreeSet::new();
    for (words, command) in commands() {
        let shown = command.get_arguments().filter(|arg| !arg.is_hide_set() && arg.get_id() != "help");
        present.extend(shown.flat_map(promises).map(|promise| format!("{words} {promise}")));
    }
    let lines = |a: &BTreeSet<String>, b| a.difference(b).map(|line| format!("\n{line}")).collect::<String>();
    assert!(released.is_subset(&present), "scripts rely on these:{}", lines(&released, &present));
    assert!(present.is_subset(&released), "add these to released-flags.txt:{}", lines(&present, &released));
}

/// The words of each `lockstep` command that begins a line of the text or follows `bsub` or `qsub` there. Of a shell's
/// syntax this knows only what the examples use.
fn shown_in(text: &str) -> Vec<Vec<String>> {
    let words = |line: &str| {
        let line = line.replace(".{spec,impl}.", ".spec impl.");
        let parts = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        let command = parts.skip_while(|&word| word != "lockstep").take_while(|word| !["#", "&", ">"].contains(word));
        command.map(String::from).collect::<Vec<_>>()
    };
    let is_command = |line: &&str| ["lockstep ", "bsub ", "qsub "].iter().any(|start| line.starts_with(start));
    text.replace("\\\n", "").lines().map(str::trim_start).filter(is_command).map(words).collect()
}

fn assert_accepted(words: &[String]) {
    if let Err(error) = Arguments::try_parse_from(words) {
        panic!("{}: {error}", words.join(" "));
    }
}

#[test]
fn a_check_is_parsed_alike_with_its_own_flags_and_with_every_command() {
    let meaning = |Arguments { command, logging }| match command {
        Command::Check(check) => format!("{:?} {:?}", check.request(), logging.level()),
        Command::Prove(prove) => format!("{:?} {:?}", prove.request(), logging.level()),
        _ => panic!("it is no check"),
    };
    for (line, is_valid) in [
        ("check a.v b.v", true),
        ("check --notion delay:2 a.v --log-level debug b.v --threads=3 --init zero", true),
        ("prove --depth 7 -- -m.aig", true),
        ("check a.v", false),
        ("check a.v b.v --help", false),
        ("check a.v b.v --version", false),
        ("prove m.aig --init zero", false),
    ] {
        let words = Vec::from_iter(["lockstep"].into_iter().chain(line.split(' ')).map(OsString::from));
        let alone = Arguments::of_one_check(&words).map(meaning);
        assert_eq!(alone.is_some(), is_valid, "{line}");
        assert_eq!(alone, Arguments::try_parse_from(words).ok().map(meaning), "{line}");
    }
}

#[test]
fn the_help_of_each_command_has_examples_that_are_accepted() {
    for (words, command) in commands() {
        let examples = shown_in(&command.get_after_help().map(ToString::to_string).unwrap_or_default());
        examples.iter().for_each(|example| assert_accepted(example));
        let is_covered = examples.iter().any(|example| example.join(" ").starts_with(&words));
        assert!(is_covered || words.split(' ').count() > 2, "`{words} --help` has no example");
    }
}

#[test]
fn the_commands_in_the_docs_are_accepted() {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let pages = std::fs::read_dir(repository.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.chain([repository.join("README.md")]).map(|page| std::fs::read_to_string(page).unwrap());
    let commands: Vec<_> = pages.flat_map(|page| shown_in(&page)).collect();
    assert!(commands.len() > 40);
    commands.iter().for_each(|words| assert_accepted(words));
}
