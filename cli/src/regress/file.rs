//! Reads a regression file into one entry for each `[[check]]`. An entry inherits the `[defaults]` that it does not
//! override.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use lockstep::Error;
use lockstep_hdl::names::suggestion;
use lockstep_netlist::{Diagnostic, Source};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::keys::{Key, Keys, Kind};

const FAULTS_SHOWN: usize = 10;

#[derive(Clone)]
pub struct Setting {
    pub line: u32,
    pub is_default: bool,
    /// The key's values, each of which becomes one flag. A bad value is kept as an error, so that it fails only the
    /// entries that use this setting.
    pub values: Result<Vec<String>, String>,
}

type Settings = BTreeMap<String, Setting>;

pub struct Entry {
    pub line: u32,
    pub settings: Settings,
}

pub struct File {
    pub path: PathBuf,
    pub warning: Option<String>,
    text: String,
    line_ends: Vec<usize>,
}

/// Errors in the regression file, each as a line number and a message.
type Faults = Vec<(u32, String)>;

impl File {
    pub fn open(path: &Path) -> Result<File, Error> {
        Source::open(path).and_then(File::of).map_err(|error| Error::Usage(error.to_string()))
    }

    fn of(source: Source) -> Result<File, Diagnostic> {
        let text = source.text()?.into_owned();
        // Warn if the text has to be read as Latin-1, since that encoding is only a guess. A file that contains a NUL
        // byte is UTF-16, UTF-32 or compressed, so its raw bytes need not be UTF-8.
        let invalid = str::from_utf8(&source.bytes).err().filter(|_| !source.bytes.contains(&0));
        let warning = invalid.map(|invalid| {
            let line = source.bytes[..invalid.valid_up_to()].split(|&byte| byte == b'\n').count() as u32;
            Diagnostic::at(&source.path, &text, line, "this is not UTF-8, and is read as Latin-1").to_string()
        });
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        Ok(File { path: source.path, warning, text, line_ends })
    }

    /// The folder that the paths in the regression file are relative to.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    pub fn locate(&self, line: u32, cause: &str) -> String {
        Diagnostic::at(&self.path, &self.text, line, cause).to_string()
    }

    fn line_at(&self, offset: usize) -> u32 {
        self.line_ends.partition_point(|&end| end < offset) as u32 + 1
    }

    pub fn entries(&self, keys: &Keys) -> Result<Vec<Entry>, Error> {
        let document = DeTable::parse(&self.text).map_err(|error| {
            let line = self.line_at(error.span().map_or(0, |span| span.start));
            Error::Usage(self.locate(line, &format!("this is not TOML: {}", error.message())))
        })?;
        let (mut defaults, mut entries, mut faults) = (Settings::new(), Vec::new(), Faults::new());
        for (name, value) in document.get_ref() {
            let (line, name) = (self.line_at(name.span().start), &**name.get_ref());
            match (name, value.get_ref()) {
                ("defaults", DeValue::Table(table)) => defaults = self.settings(table, true, keys, &mut faults),
                ("defaults", _) => faults.push((line, "the defaults are one table, written `[defaults]`".into())),
                ("check", DeValue::Array(tables)) if tables.iter().all(|table| table.get_ref().is_table()) => {
                    for element in tables.iter() {
                        let settings =
                            element.get_ref().as_table().map(|table| self.settings(table, false, keys, &mut faults));
                        entries.extend(
                            settings.map(|settings| Entry { line: self.line_at(element.span().start), settings }),
                        );
                    }
                }
                ("check", _) => faults.push((line, "each check begins with `[[check]]`, in two brackets".into())),
                _ if keys.find(name).is_ok() => {
                    faults.push((line, format!("`{name}` belongs under `[defaults]` or `[[check]]`")));
                }
                _ => {
                    let hint = suggestion(name, ["defaults", "check"].into_iter());
                    faults.push((line, format!("unknown key `{name}`{hint}")));
                }
            }
        }
        self.refuse(faults)?;
        if entries.is_empty() {
            return Err(Error::Usage(format!("{}: there is no `[[check]]` in it", self.path.display())));
        }
        for entry in &mut entries {
            entry.settings = defaults.clone().into_iter().chain(std::mem::take(&mut entry.settings)).collect();
            entry.settings.retain(|_, setting| !setting.values.as_ref().is_ok_and(Vec::is_empty));
        }
        Ok(entries)
    }

    /// Returns an error that lists the `faults` by line, up to `FAULTS_SHOWN` of them, or `Ok` if there are none.
    pub fn refuse(&self, mut faults: Faults) -> Result<(), Error> {
        faults.sort();
        let shown = faults.iter().take(FAULTS_SHOWN).map(|(line, cause)| self.locate(*line, cause));
        let more = (faults.len() > FAULTS_SHOWN).then(|| format!("and {} more", faults.len() - FAULTS_SHOWN));
        if faults.is_empty() { Ok(()) } else { Err(Error::Usage(shown.chain(more).collect::<Vec<_>>().join("\n"))) }
    }

    fn settings(&self, table: &DeTable, is_default: bool, keys: &Keys, faults: &mut Faults) -> Settings {
        let mut settings = Settings::new();
        for (written, value) in table {
            let line = self.line_at(written.span().start);
            match keys.find(written.get_ref()) {
                Ok(("name", _)) if is_default => faults.push((line, "each check has a `name` of its own".into())),
                Ok((name, key)) => {
                    let values = values(key, value).map_err(|cause| format!("`{}` {cause}", written.get_ref()));
                    if let Some(other) = settings.insert(name.into(), Setting { line, is_default, values }) {
                        faults.push((line.max(other.line), format!("`{name}` is given twice")));
                    }
                }
                Err(cause) => faults.push((line, cause)),
            }
        }
        settings
    }
}

/// Converts a TOML value to the values of a flag. `false` gives no values, which is how an entry cancels a default.
fn values(key: &Key, value: &Spanned<DeValue>) -> Result<Vec<String>, &'static str> {
    match value.get_ref() {
        DeValue::Boolean(false) => Ok(Vec::new()),
        DeValue::Boolean(true) if key.kind == Kind::Switch => Ok(vec![String::new()]),
        _ if key.kind == Kind::Switch => Err("is true or false, without quotes"),
        DeValue::Array(items) if key.is_list => items.iter().map(|item| text(key, item.get_ref())).collect(),
        DeValue::Array(_) => Err("takes one value, not a list"),
        single => Ok(vec![text(key, single)?]),
    }
}

fn text(key: &Key, value: &DeValue) -> Result<String, &'static str> {
    match value {
        DeValue::String(text) if text.is_empty() => Err("is empty"),
        DeValue::String(text) if text.contains('\0') => Err("has a zero byte in it"),
        DeValue::String(text) => Ok(text.to_string()),
        _ if key.kind != Kind::Text => Err("takes a path, in quotes"),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map(|integer| integer.to_string())
            .or(Err("is too large")),
        DeValue::Float(number) => Ok(number.as_str().into()),
        _ => Err("takes a number, or a text in quotes"),
    }
}

#[test]
fn a_damaged_file_is_read_or_refused_by_name() {
    use lockstep_testkit::{fuzz_cases, mutate};

    let text = "[defaults] # c\ntimeout = 60.5\nengine = ['bmc']\nshortest = true\n[[check]]\nname = \"n\"\nspec = 'a*.v'\n\
        impl = '**/a?.v'\nreset = 'r=1:2'\nvcd = '{name}.vcd'\n[[check]]\nspec = 'a?.v'\nimpl = 'a1.v'\nliberty = '*.v'\n\
        [[check]]\nmodel = 'm.aig.gz'\ndepth = 0x2\nshortest = false\nexpect = 'failed'\n";
    let (folder, mut keys, mut outcomes) = (tempfile::tempdir().unwrap(), Keys::new(), [0; 2]);
    std::fs::write(folder.path().join("a1.v"), "").unwrap();
    for case in 0..fuzz_cases(2000) {
        let bytes = mutate(text.as_bytes(), &mut fastrand::Rng::with_seed(case as u64));
        let Ok(file) = File::of(Source { path: folder.path().join("r.toml"), bytes: bytes.into() }) else { continue };
        let entries = file.entries(&keys);
        outcomes[usize::from(entries.is_ok())] += 1;
        let faults: Vec<String> = match entries {
            // Skip a file that may have an absolute path or `..`, since its wildcards could search outside the test's
            // folder.
            Ok(_) if ["'/", "\"/", ".."].iter().any(|start| file.text.contains(start)) => continue,
            Ok(entries) => {
                let checks = entries.iter().flat_map(|entry| entry.checks(&file, &mut keys));
                checks.filter_map(|check| check.command.err()).collect()
            }
            Err(error) => vec![format!("{error:?}")],
        };
        assert!(faults.iter().all(|fault| fault.contains("r.toml")), "case {case}: {faults:?}");
    }
    assert!(outcomes.iter().all(|&count| count > fuzz_cases(2000) / 100), "{outcomes:?}");
}
