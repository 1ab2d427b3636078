//! What Linux tells of memory. Elsewhere nothing is known, and no limit is kept.

fn kibibytes(path: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// In bytes, without the program's code, which all engines share.
pub(super) fn of_process(pid: u32) -> Option<u64> {
    let path = format!("/proc/{pid}/status");
    kibibytes(&path, "RssAnon:").or_else(|| kibibytes(&path, "VmRSS:"))
}

/// What the engines may use: four fifths of the machine's memory, or of the least limit of its cgroups.
pub(super) fn granted() -> Option<u64> {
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
