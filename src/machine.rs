//! What this machine offers: cores and memory.

use std::path::Path;

use core_affinity::CoreId;
use sysinfo::{MemoryRefreshKind, System};

/// For each version of cgroups: the files of the limit and the usage, and the name of the idle cache.
const CGROUP_1: [&str; 3] =
    ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "];
const CGROUP_2: [&str; 3] = ["memory.max", "memory.current", "inactive_file "];

/// The cores that the calling thread may run on. A thread that is pinned sees only its own.
pub(crate) fn cores() -> Vec<usize> {
    core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect()
}

/// Pins the calling thread, and returns the core if that worked. It fails on macOS, for one.
pub(crate) fn pin(core: Option<usize>) -> Option<usize> {
    if core_affinity::set_for_current(CoreId { id: core? }) { core } else { None }
}

/// The core that the calling thread is on just now, where the system tells.
pub(crate) fn current_core() -> Option<usize> {
    #[cfg(target_os = "linux")]
    // SAFETY: the call has no arguments and no preconditions.
    return usize::try_from(unsafe { libc::sched_getcpu() }).ok();
    #[cfg(not(target_os = "linux"))]
    None
}

/// The bytes that this process can still take, within the machine, its cgroups and its `ulimit`.
pub(crate) fn free_memory() -> u64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let machine = match system.available_memory() {
        0 => 4 << 30,
        bytes => bytes,
    };
    let own = |file| std::fs::read_to_string(format!("/proc/self/{file}")).unwrap_or_default();
    let cgroup = cgroup_room(Path::new("/sys/fs/cgroup"), &own("cgroup"));
    machine.min(cgroup.unwrap_or(u64::MAX)).min(ulimit_room(&own("limits"), &own("status")))
}

/// The room under `ulimit -v` and `ulimit -d`, which count what is mapped, whether used or not.
fn ulimit_room(limits: &str, status: &str) -> u64 {
    let mut room = u64::MAX;
    for (limit, mapped) in [("Max address space", "VmSize:"), ("Max data size", "VmData:")] {
        if let Some(limit) = number_after(limit, limits) {
            let mapped = 1024 * number_after(mapped, status).unwrap_or(0);
            room = room.min(limit.saturating_sub(mapped));
        }
    }
    room
}

/// The first word after `label` on its line of `text`, if that is a number.
fn number_after(label: &str, text: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// The least room under the limit of any cgroup that holds this process.
///
/// sysinfo reads only the root's limit, which misses a Slurm job's or a systemd unit's.
fn cgroup_room(root: &Path, membership: &str) -> Option<u64> {
    let mut rooms = Vec::new();
    for line in membership.lines() {
        let (mount, group, [limit, usage, cache]) = match *line.splitn(3, ':').collect::<Vec<_>>() {
            [_, "", group] => (root.to_owned(), group, CGROUP_2),
            [_, "memory", group] => (root.join("memory"), group, CGROUP_1),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let number = |label: &str, file: &str| {
                number_after(label, &std::fs::read_to_string(mount.join(group).join(file)).ok()?)
            };
            let cache = number(cache, "memory.stat").unwrap_or(0);
            let used = number("", usage).unwrap_or(0).saturating_sub(cache);
            rooms.extend(number("", limit).map(|limit| limit.saturating_sub(used)));
        }
    }
    rooms.into_iter().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tighter_ulimit_counts_less_what_is_mapped() {
        let room = |space: &str, data: &str| {
            let limits =
                format!("Max data size {data} 99999 bytes\nMax address space {space} 99999");
            ulimit_room(&limits, "VmSize:\t 4 kB\nVmData:\t 1 kB\n")
        };
        assert_eq!([room("9096", "unlimited"), room("9096", "3024")], [5000, 2000]);
        assert_eq!([room("100", "3024"), room("unlimited", "unlimited")], [0, u64::MAX]);
    }

    #[test]
    fn the_tightest_enclosing_cgroup_counts() {
        let root = tempfile::tempdir().unwrap();
        let put = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        put("job/memory.max", "1000\n");
        put("job/memory.current", "400\n");
        put("job/memory.stat", "anon 300\ninactive_file 100\n");
        put("job/step/memory.max", "max\n");
        put("memory/box/memory.limit_in_bytes", "500\n");
        assert_eq!(cgroup_room(root.path(), "0::/job/step\n"), Some(700));
        assert_eq!(cgroup_room(root.path(), "4:memory:/box\n1:cpu:/\n"), Some(500));
        assert_eq!(cgroup_room(root.path(), "0::/\n"), None);
    }
}
