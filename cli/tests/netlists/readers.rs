//! The releases of Yosys that tests of RTL run with: those that `LOCKSTEP_TEST_YOSYS` lists, or else `yosys`.

use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;

use crate::skipped;

#[derive(Debug)]
pub struct Reader {
    pub program: PathBuf,
    pub has_slang: bool,
}

/// Finds the Yosys programs to test with. Prints a notice of the skip, once, if none has `read_slang` or none lacks it.
fn readers() -> &'static [Reader] {
    static READERS: OnceLock<Vec<Reader>> = OnceLock::new();
    READERS.get_or_init(|| {
        let listed = std::env::var_os("LOCKSTEP_TEST_YOSYS");
        let programs = listed.map_or(vec!["yosys".into()], |paths| Vec::from_iter(std::env::split_paths(&paths)));
        let reader = |program: PathBuf| {
            let help = Command::new(&program).args(["-p", "help read_slang"]).output().ok()?;
            Some(Reader { program, has_slang: String::from_utf8_lossy(&help.stdout).contains("--no-proc") })
        };
        let readers = Vec::from_iter(programs.into_iter().filter_map(reader));
        for (has_slang, kind) in [(true, "with"), (false, "without")] {
            if readers.iter().all(|installed| installed.has_slang != has_slang) {
                skipped(&format!("RTL through a Yosys {kind} read_slang, since LOCKSTEP_TEST_YOSYS names none"));
            }
        }
        readers
    })
}

/// Runs a test once for each Yosys, which all commands that this thread starts then use.
pub fn with_each_reader(test: impl Fn(&Reader)) {
    for reader in readers() {
        println!("with {reader:?}");
        crate::YOSYS.set(Some(reader.program.clone()));
        test(reader);
    }
    crate::YOSYS.set(None);
}
