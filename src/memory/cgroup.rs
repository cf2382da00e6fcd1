//! Linux's control groups. A container's limit is on the root of its tree, and a Slurm job's is on a group above
//! the group of the process.

use std::fs::read_to_string;
use std::path::Path;

/// One version of the hierarchy.
struct Version {
    file_system: &'static str,
    /// Its name in /proc/self/cgroup, and among the options of its mount. The second version has none.
    controller: &'static str,
    limit: &'static str,
    /// The lines of memory.stat that count memory which the kernel cannot take back. It can take back cached files.
    held: [&'static str; 2],
}

const VERSIONS: [Version; 2] = [
    Version {
        file_system: "cgroup",
        controller: "memory",
        limit: "memory.limit_in_bytes",
        held: ["total_rss", "total_shmem"],
    },
    Version { file_system: "cgroup2", controller: "", limit: "memory.max", held: ["anon", "shmem"] },
];

/// The fewest bytes that are left in this process's group or in any above it. `root` is the root of the file system.
pub fn headroom(root: &Path) -> Option<u64> {
    let [groups, mounts] = ["cgroup", "mountinfo"].map(|name| read_to_string(root.join("proc/self").join(name)));
    let (groups, mounts) = (groups.ok()?, mounts.ok()?);
    let pairs = VERSIONS.iter().flat_map(|version| mounts.lines().map(move |mount| (version, mount)));
    pairs.filter_map(|(version, mount)| version.headroom(root, mount, &groups)).min()
}

impl Version {
    /// The headroom under `mount`, a line of /proc/self/mountinfo. `groups` is the text of /proc/self/cgroup.
    fn headroom(&self, root: &Path, mount: &str, groups: &str) -> Option<u64> {
        let is_listed = |names: &str| names.split(',').any(|name| name == self.controller);
        let (place, kind) = mount.split_once(" - ")?;
        let (subtree, mount_point) = (place.split(' ').nth(3)?, place.split(' ').nth(4)?);
        let (file_system, options) = (kind.split(' ').next()?, kind.rsplit(' ').next()?);
        if file_system != self.file_system || !(self.controller.is_empty() || is_listed(options)) {
            return None;
        }
        // Each line is `number:controllers:group`.
        let mut memberships = groups.lines().filter_map(|line| line.split_once(':'));
        let (_, group) =
            memberships.find_map(|(_, rest)| rest.split_once(':').filter(|(names, _)| is_listed(names)))?;
        // A container may mount only its part of the tree.
        let within = Path::new(group).strip_prefix(subtree).unwrap_or(Path::new(""));
        let top = root.join(mount_point.trim_start_matches('/'));
        within.ancestors().filter_map(|group| self.left_in(&top.join(group))).min()
    }

    /// `None` if `group` has no limit.
    fn left_in(&self, group: &Path) -> Option<u64> {
        let limit: u64 = read_to_string(group.join(self.limit)).ok()?.trim().parse().ok()?;
        let counts = read_to_string(group.join("memory.stat")).unwrap_or_default();
        let held = counts.lines().filter_map(|line| line.split_once(' ')).filter(|(name, _)| self.held.contains(name));
        Some(limit.saturating_sub(held.filter_map(|(_, bytes)| bytes.parse::<u64>().ok()).sum()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    /// On a system with these files under /sys/fs/cgroup.
    fn headroom_with(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = std::env::temp_dir().join(format!("cmm-gpu-cgroup-{}", std::process::id()));
        let proc = [("cgroup", groups), ("mountinfo", mounts)].map(|(name, text)| (format!("proc/self/{name}"), text));
        for (name, text) in files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text)).chain(proc) {
            std::fs::create_dir_all(root.join(&name).parent().unwrap()).unwrap();
            std::fs::write(root.join(name), format!("{text}\n")).unwrap();
        }
        let found = headroom(&root);
        std::fs::remove_dir_all(root).unwrap();
        found
    }

    #[test]
    fn the_tightest_limit_above_the_process_counts_in_either_version() {
        let job = [
            ("slurm/memory.max", "9000"),
            ("slurm/job_7/memory.max", "4000"),
            ("slurm/job_7/memory.stat", "anon 900\nfile 2000\nshmem 100\nanon_thp 500"),
            ("slurm/job_7/step_0/memory.max", "max"),
            ("slurm/job_8/memory.max", "10"),
        ];
        assert_eq!(headroom_with("0::/slurm/job_7/step_0", SECOND, &job), Some(3000));
        assert_eq!(headroom_with("0::/user", SECOND, &job), None);
        assert_eq!(headroom_with("0::/", SECOND, &[("memory.max", "700")]), Some(700));

        let first = |shown: &str| {
            format!(
                "31 23 0:27 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                 32 23 0:28 {shown} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"
            )
        };
        let groups = "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/";
        let job = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "4000"),
            ("memory/slurm/job_7/memory.stat", "rss 1\ntotal_cache 2000\ntotal_rss 1500"),
            ("memory/step_0/memory.limit_in_bytes", "600"),
        ];
        assert_eq!(headroom_with(groups, &first("/"), &job), Some(2500));
        assert_eq!(headroom_with(groups, &first("/slurm/job_7"), &job), Some(600));
    }
}
