//! `lockstep diff`, in repositories that the tests make.

use std::process::Command;

use serde_json::json;

use crate::readers::with_each_reader;
use crate::{Scratch, is_installed};

const FILES: [(&str, &str); 5] = [
    ("rtl/top.v", "module top (input [1:0] a, output [1:0] y, z); flip f (a, y); table_of t (a, z); endmodule\n"),
    (
        "rtl/flip.v",
        "`include \"mask.vh\"\nmodule flip (input [1:0] a, output [1:0] y); assign y = (a + 1) ^ `MASK; endmodule\n",
    ),
    (
        "rtl/table.v",
        "module table_of (input [1:0] a, output [1:0] y); reg [1:0] rom [0:3]; initial $readmemh(\"rom.hex\", rom); \
         assign y = rom[a]; endmodule\n",
    ),
    ("rtl/rom.hex", "1 3 0 0\n"),
    ("headers/mask.vh", "`define MASK 1\n"),
];

fn git(scratch: &Scratch, line: &str) -> String {
    let mut command = Command::new("git");
    command.args(["-c", "user.name=Test", "-c", "user.email=test@example.com"]).args(line.split(' '));
    command.env("GIT_CONFIG_GLOBAL", "/dev/null").env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE");
    let output = command.current_dir(scratch.path("")).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Its list names files in three ways: beside itself, from the working folder, and by an absolute path through a link.
fn repository() -> Scratch {
    let scratch = Scratch::with(&[]);
    ["rtl", "headers"].iter().for_each(|folder| std::fs::create_dir(scratch.path(folder)).unwrap());
    FILES.iter().for_each(|(name, text)| scratch.write(name, text));
    std::os::unix::fs::symlink(scratch.path("rtl"), scratch.path("link")).unwrap();
    scratch.write(
        "rtl/design.f",
        format!("+incdir+headers\ntop.v\nrtl/table.v\n{}\n", scratch.path("link/flip.v").display()),
    );
    ["init --quiet", "add .", "commit --quiet -m First"].iter().for_each(|line| drop(git(&scratch, line)));
    scratch
}

#[test]
fn an_edit_to_any_file_of_the_design_shows_and_its_module_is_named() {
    with_each_reader(|_| {
        if !is_installed("git") {
            return;
        }
        let (scratch, diff) = (repository(), "diff HEAD rtl/design.f --cache cache");
        assert_eq!(scratch.json(diff)["changed"], json!({"modules": []}));
        for (file, old, new, modules) in [
            (1, "a + 1", "a - 1", json!(["flip"])),
            (2, "rom[a]", "rom[~a]", json!(["table_of"])),
            (3, "3", "2", json!([])),
            (4, "1", "2", json!(["flip"])),
        ] {
            let (name, text) = FILES[file];
            scratch.write(name, text.replace(old, new));
            let before = (git(&scratch, "status --porcelain"), std::fs::read(scratch.path(".git/index")).unwrap());
            let report = scratch.json(diff);
            assert_eq!((&report["verdict"], &report["changed"]["modules"]), (&json!("different"), &modules), "{name}");
            assert_eq!(std::fs::read(scratch.path(".git/index")).unwrap(), before.1);
            assert_eq!((git(&scratch, "status --porcelain"), scratch.read(name)), (before.0, text.replace(old, new)));
            scratch.write(name, text);
        }
        scratch.write(FILES[1].0, FILES[1].1.replace("a + 1", "a - 3"));
        assert_eq!(scratch.verdict("diff HEAD rtl/design.f --evidence evidence"), "equivalent");
        assert_eq!(scratch.run("verify evidence").code, 0);
        scratch.write(FILES[2].0, FILES[2].1.replace("rom[a]", "rom[~a]"));
        assert_eq!(scratch.json(diff)["changed"], json!({"modules": ["flip", "table_of"], "bearing": ["table_of"]}));
    });
}

#[test]
fn what_the_revision_lacks_is_an_error_unless_it_is_a_further_file() {
    with_each_reader(|_| {
        if !is_installed("git") {
            return;
        }
        let scratch = repository();
        scratch.write("rtl/new.v", "module unused; endmodule\n");
        assert!(scratch.error("diff nowhere rtl/design.f").contains("no such commit"));
        assert!(scratch.error("diff HEAD rtl/new.v").contains("@HEAD/rtl/new.v: cannot read"));
        assert_eq!(
            scratch.verdict("diff HEAD rtl/top.v rtl/flip.v rtl/table.v rtl/new.v -I headers --top top"),
            "equivalent"
        );
        scratch.write("rtl/generated.f", scratch.read("rtl/design.f"));
        scratch.write(FILES[3].0, "0 0 0 0\n");
        let report = scratch.json("diff HEAD rtl/generated.f");
        assert!(report["verdict"] == "different" && report["warnings"].to_string().contains("lacks"), "{report}");
        assert!(Scratch::with(&[]).error("diff HEAD adder.blif").contains("not a git repository"));
    });
}

#[test]
fn no_path_leads_the_spec_into_the_working_tree_unnoticed() {
    with_each_reader(|_| {
        if !is_installed("git") {
            return;
        }
        let (scratch, outside) = (repository(), Scratch::with(&[("other.v", "module other; endmodule\n")]));
        let warnings = scratch.json(&format!("diff HEAD rtl/design.f {} --top top", outside.path("other.v").display()))
            ["warnings"]
            .to_string();
        assert!(warnings.contains("outside the repository"), "{warnings}");
        let absolute = format!("{{\"{}\", \"/rom.hex\"}}", scratch.path("rtl").display());
        scratch.write(FILES[2].0, FILES[2].1.replace("\"rom.hex\"", &absolute));
        git(&scratch, "commit --quiet -am Second");
        assert!(scratch.error("diff HEAD rtl/design.f").contains("lead into the working tree"));
    });
}
