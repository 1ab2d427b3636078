//! The notions of equivalence, as a user of `check` meets them.

#[path = "../common/mod.rs"]
mod common;
mod forgeries;
mod guesses;
mod options;
mod random;
mod random_points;
mod random_slices;
mod slices;

/// Makes a scratch folder with these files and the example pairs of `examples/notions`.
fn scratch(files: &[(&str, &str)]) -> common::Scratch {
    let scratch = common::Scratch::with(files);
    for example in std::fs::read_dir(common::repository().join("examples/notions")).unwrap().map(Result::unwrap) {
        std::fs::copy(example.path(), scratch.path("").join(example.file_name())).unwrap();
    }
    scratch
}

fn pair(name: &str) -> String {
    format!("{name}.spec.bench {name}.impl.bench")
}
