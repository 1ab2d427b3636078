//! The version of this build, as reports and the cache record it.

use lockstep_cache::Version;

pub(crate) fn version() -> Version {
    let release = [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), env!("CARGO_PKG_VERSION_PATCH")];
    Version {
        release: release.map(|number| number.parse().expect("Cargo gives a number")),
        build: u64::from_str_radix(env!("LOCKSTEP_BUILD"), 16).expect("the build script gives a hash"),
    }
}
