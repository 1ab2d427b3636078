//! The keys of a regression file. They are derived from the clap definitions of `check` and `prove`, so a new flag
//! becomes a key by itself.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::ContextKind;
use clap::{Arg, ArgAction, Args, Command};
use lockstep_hdl::names::suggestion;

use crate::arguments::{Check, ConnectionFlags, Output, Prove};

/// The flags that apply to the whole run and so cannot be keys. The same goes for those of `ConnectionFlags`.
const RUN_FLAGS: [&str; 3] = ["cluster", "json", "quiet"];
const UNSUITABLE: [&str; 2] = ["detach", "verbose"];
/// The keywords that a key accepts in place of a path, each as the key and the word. They are passed on unchanged.
const KEYWORDS: [(&str, &str); 1] = [("slices", "auto")];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Check,
    Prove,
}

impl Verb {
    pub fn name(self) -> &'static str {
        ["check", "prove"][self as usize]
    }

    /// The keys that name the command's designs, in the order of its positional arguments.
    pub fn designs(self) -> &'static [&'static str] {
        [&["spec", "impl"][..], &["model"]][self as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Switch,
    Text,
    Input,
    Output,
}

pub struct Key {
    pub kind: Kind,
    pub is_list: bool,
    /// The commands that accept this key as a flag.
    pub verbs: Vec<Verb>,
}

pub struct Keys {
    commands: [Command; 2],
    keys: BTreeMap<String, Key>,
    run_flags: Vec<String>,
}

fn definition<A: Args>(name: &'static str) -> Command {
    A::augment_args(Command::new(name)).no_binary_name(true)
}

fn flags(command: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    command.get_arguments().filter(|arg| !arg.is_hide_set()).filter_map(|arg| Some((arg.get_long()?, arg)))
}

fn takes_path(arg: &Arg) -> bool {
    let mut alternatives = arg.get_value_names().into_iter().flatten().flat_map(|name| name.split('|'));
    arg.get_value_parser().type_id() == TypeId::of::<PathBuf>()
        || alternatives.any(|word| word == "FILE" || word == "DIR")
}

pub fn is_keyword(key: &str, value: &str) -> bool {
    KEYWORDS.contains(&(key, value))
}

impl Keys {
    pub fn new() -> Keys {
        let commands = [definition::<Check>("check"), definition::<Prove>("prove")];
        let (connection, output) = (definition::<ConnectionFlags>(""), definition::<Output>(""));
        let run_flags: Vec<String> =
            flags(&connection).map(|(name, _)| name).chain(RUN_FLAGS).map(String::from).collect();
        let file_keys = [("name", Kind::Text), ("expect", Kind::Text)].into_iter();
        let file_keys = file_keys.chain(["spec", "impl", "model"].map(|name| (name, Kind::Input)));
        let mut keys: BTreeMap<String, Key> =
            file_keys.map(|(name, kind)| (name.into(), Key { kind, is_list: false, verbs: Vec::new() })).collect();
        for (verb, command) in [Verb::Check, Verb::Prove].into_iter().zip(&commands) {
            for (name, arg) in flags(command) {
                if UNSUITABLE.contains(&name) || run_flags.iter().any(|flag| flag == name) {
                    continue;
                }
                let kind = match () {
                    () if !arg.get_action().takes_values() => Kind::Switch,
                    () if !takes_path(arg) => Kind::Text,
                    () if flags(&output).any(|(flag, _)| flag == name) => Kind::Output,
                    () => Kind::Input,
                };
                let is_list = matches!(arg.get_action(), ArgAction::Append);
                keys.entry(name.into()).or_insert(Key { kind, is_list, verbs: Vec::new() }).verbs.push(verb);
            }
        }
        Keys { commands, keys, run_flags }
    }

    /// Looks up a key as the user wrote it. Returns its long flag name and its definition, or a message that says why
    /// it is not a key.
    pub fn find(&self, written: &str) -> Result<(&str, &Key), String> {
        let is_short = |(_, arg): &(&str, &Arg)| {
            arg.get_short().is_some_and(|short| short.is_uppercase() && written == short.to_string())
        };
        let name = flags(&self.commands[0]).find(is_short).map_or(written.replace('_', "-"), |(long, _)| long.into());
        match self.keys.get_key_value(&name) {
            Some((name, key)) => Ok((name, key)),
            None if self.run_flags.contains(&name) => {
                Err(format!("`{written}` is about the whole run, so pass --{name} to `lockstep regress`"))
            }
            None if UNSUITABLE.contains(&&*name) => Err(format!("`{written}` does not suit a regression")),
            None => Err(format!("unknown key `{written}`{}", suggestion(&name, self.keys.keys().map(String::as_str)))),
        }
    }

    /// Parses the arguments as `check` or `prove` would, without running anything. An error holds the key at fault, or
    /// an empty string if that is unknown, and the message.
    pub fn try_out(&mut self, verb: Verb, arguments: &[OsString]) -> Result<(), (String, String)> {
        self.commands[verb as usize].try_get_matches_from_mut(arguments).map(drop).map_err(|error| {
            let flag = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
            let key = flag.trim_start_matches('-').split([' ', '=']).next().unwrap_or_default().into();
            let text = error.to_string();
            let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            (key, cause.split_whitespace().collect::<Vec<_>>().join(" "))
        })
    }
}
