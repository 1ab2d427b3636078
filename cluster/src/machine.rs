//! What the machine grants. Only Linux tells of memory; elsewhere no limit on it is kept.

fn kibibytes(path: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// In bytes, without the program's code, which all engines share.
pub(crate) fn memory_of(pid: u32) -> Option<u64> {
    let path = format!("/proc/{pid}/status");
    kibibytes(&path, "RssAnon:").or_else(|| kibibytes(&path, "VmRSS:"))
}

/// What this process and its own may use: four fifths of the machine's memory, or of the least limit of its cgroups.
pub(crate) fn granted_memory() -> Option<u64> {
    let mut limits = Vec::from_iter(kibibytes("/proc/meminfo", "MemTotal:"));
    for line in std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in std::path::Path::new(group).ancestors() {
            let text = std::fs::read_to_string(format!("{root}{}/{file}", group.display()));
            limits.extend(text.ok().and_then(|text| text.trim().parse::<u64>().ok()));
        }
    }
    limits.into_iter().min().map(|bytes| bytes / 5 * 4)
}

/// Raises the limit on open files as far as is allowed, since the usual 1024 is too few for a farm. Returns it.
pub(crate) fn claim_open_files() -> usize {
    rlimit::increase_nofile_limit(1 << 20).map_or(1024, |limit| limit as usize)
}
