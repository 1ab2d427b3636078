//! The threads, memory and open files that the machine grants this process. Memory can be read only on Linux, so
//! elsewhere no limit on it is kept.

use std::path::Path;

fn kibibytes(path: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// The resident memory of a process, in bytes. Where possible it counts only anonymous pages, which leaves out the
/// program's code that all engines share.
pub fn memory_of(pid: u32) -> Option<u64> {
    let path = format!("/proc/{pid}/status");
    kibibytes(&path, "RssAnon:").or_else(|| kibibytes(&path, "VmRSS:"))
}

/// The variables in which Slurm, LSF and Grid Engine give a job's number of CPUs, the most exact first.
const CPU_VARIABLES: [&str; 4] = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "LSB_DJOB_NUMPROC", "NSLOTS"];

/// The number in an environment variable. 0 counts as no number, since to Slurm it means no limit.
fn number(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.parse().ok().filter(|&number| number > 0)
}

/// The CPUs of the batch job that this process runs in. Many sites do not confine their jobs, so only the environment
/// tells what a job was given.
fn allocated_cpus(number: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    CPU_VARIABLES.into_iter().find_map(number)
}

fn allocated_memory(number: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let by_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(allocated_cpus(&number)?);
    number("SLURM_MEM_PER_NODE").or_else(by_cpu)?.checked_mul(1 << 20)
}

/// The lowest memory limit among the cgroups in `membership` and their ancestors, for version 1 or 2 of cgroups.
fn cgroup_memory(membership: &str, mounts: &Path) -> Option<u64> {
    let mut limits = Vec::new();
    for line in membership.lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (mounts.into(), "memory.max", group),
            [_, "memory", group] => (mounts.join("memory"), "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let text = std::fs::read_to_string(root.join(group).join(file));
            limits.extend(text.ok().and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().min()
}

/// The least of the CPUs that this process may run on, its cgroup's quota and its batch job's allocation.
pub fn granted_threads() -> usize {
    let usable = std::thread::available_parallelism().map_or(1, usize::from);
    allocated_cpus(number).map_or(usable, |allocated| allocated.min(usable as u64) as usize)
}

/// The memory that this process and its children may use, in bytes: four fifths of the lowest of the machine's memory,
/// its cgroups' limits and its batch job's allocation.
pub fn granted_memory() -> Option<u64> {
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let confined = cgroup_memory(&membership, Path::new("/sys/fs/cgroup"));
    let limits = [kibibytes("/proc/meminfo", "MemTotal:"), confined, allocated_memory(number)];
    limits.into_iter().flatten().min().map(|bytes| bytes / 5 * 4)
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

/// Raises the limit on open files as far as is allowed, up to 2^20, since the usual 1024 is too few for a farm. Returns
/// the new limit, or 1024 if that fails.
pub fn claim_open_files() -> usize {
    rlimit::increase_nofile_limit(1 << 20).map_or(1024, |limit| limit as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allocation_is_read_from_the_most_exact_variable() {
        let granted = |variables: &[(&str, u64)]| {
            let number = |name: &str| variables.iter().find(|(variable, _)| *variable == name).map(|&(_, value)| value);
            (allocated_cpus(number), allocated_memory(number).map(|bytes| bytes >> 20))
        };
        assert_eq!(granted(&[]), (None, None));
        assert_eq!(granted(&[("NSLOTS", 6)]), (Some(6), None));
        assert_eq!(granted(&[("SLURM_CPUS_ON_NODE", 8), ("SLURM_MEM_PER_NODE", 100)]), (Some(8), Some(100)));
        let by_cpu = [("SLURM_CPUS_ON_NODE", 8), ("SLURM_CPUS_PER_TASK", 3), ("SLURM_MEM_PER_CPU", 100)];
        assert_eq!(granted(&by_cpu), (Some(3), Some(300)));
        assert_eq!(granted(&[("SLURM_MEM_PER_NODE", u64::MAX)]), (None, None));
    }

    #[test]
    fn the_least_limit_of_a_cgroup_and_those_above_it_counts() {
        let mounts = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("job/memory.max", "3000\n"),
            ("job/step/memory.max", "max\n"),
            ("job/small/memory.max", "1000\n"),
            ("memory/memory.limit_in_bytes", "2000\n"),
        ] {
            let path = mounts.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
        }
        let limit = |membership| cgroup_memory(membership, mounts.path());
        assert_eq!([limit("0::/job/step"), limit("0::/job/small"), limit("0::/")], [Some(3000), Some(1000), None]);
        // With version 1 of cgroups, a container sees its own group mounted as the root.
        assert_eq!(limit("5:cpu:/job\n4:memory:/docker/abc\n0::/"), Some(2000));
    }
}
