//! Shell completions and man pages, both made from the command line's definition.

use std::path::Path;

use clap::builder::PossibleValuesParser;
use clap::{Command, CommandFactory};
use clap_complete::Shell;
use lockstep::{Error, Notion};

use crate::arguments::{Arguments, BACKENDS, ENGINES, NOTIONS};
use crate::terminal::print;

/// Tells clap the values of the flags that have parsers of their own, so that a shell can complete them.
fn with_choices(command: Command) -> Command {
    let words = |text: &str| Vec::from_iter(text.split('|').map(String::from));
    let command = command.mut_args(|flag| {
        let choices = match flag.get_long() {
            Some("notion") => Vec::from_iter(NOTIONS.iter().map(Notion::to_string).chain(words("delay|all"))),
            Some("engine") => ENGINES.map(|engine| engine.to_string()).into(),
            Some("init") => words("declared|zero|unknown|paired"),
            Some("match") => words("name|position"),
            Some("on") => words(BACKENDS),
            _ => return flag,
        };
        flag.value_parser(PossibleValuesParser::new(choices.into_iter().map(|choice| &*choice.leak())))
    });
    command.mut_subcommands(with_choices)
}

pub fn completions(shell: Shell) -> Result<i32, Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut with_choices(Arguments::command()), "lockstep", &mut script);
    print(String::from_utf8_lossy(&script).trim_end());
    Ok(0)
}

pub fn pages(folder: &Path) -> Result<i32, Error> {
    let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Arguments::command(), folder));
    written.map(|()| 0).map_err(|error| Error::Usage(format!("{}: cannot write the pages: {error}", folder.display())))
}
