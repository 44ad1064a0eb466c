//! How much memory is left, so that work that would not fit is refused before it starts.

use std::fmt;
use std::fs::read_to_string;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::Error;

const MIB: f64 = (1 << 20) as f64;
/// Requests below this many bytes are granted without asking the system.
const SMALL: f64 = 2.0 * MIB;
/// What is kept free for all the allocations that no stage counts.
const RESERVE: f64 = 24.0 * MIB;
/// The system is slow to ask. For so long its answer serves again, if that leaves so many bytes to spare.
const RECENT: Duration = Duration::from_millis(50);
const AMPLE: f64 = 1024.0 * MIB;

/// A stage of the work that does not fit in memory.
#[derive(Clone, Debug)]
pub(crate) struct Shortage {
    stage: String,
    needed: f64,
    available: f64,
    cure: &'static str,
}

impl fmt::Display for Shortage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let amount = |bytes: f64| match bytes / MIB {
            mebibytes if mebibytes < 1000.0 => format!("{mebibytes:.0} MiB"),
            mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
        };
        let Self { stage, needed, available, cure } = self;
        let left = match *available < MIB {
            true => "none is".into(),
            false => format!("{} are", amount(*available)),
        };
        let needed = amount(needed.max(available + MIB));
        write!(formatter, "{stage} would need about {needed} of memory, and {left} left; {cure}")
    }
}

impl From<Shortage> for Error {
    fn from(shortage: Shortage) -> Self {
        Self::Input(shortage.to_string())
    }
}

/// Refuses a stage that needs more bytes than are left. `cure` says what to lessen.
pub(crate) fn require(bytes: f64, stage: &str, cure: &'static str) -> Result<(), Shortage> {
    let available = granted(bytes);
    match bytes <= available {
        true => Ok(()),
        false => Err(Shortage { stage: stage.into(), needed: bytes, available, cure }),
    }
}

/// As many of the wanted bytes as may be taken.
pub(crate) fn granted(wanted: f64) -> f64 {
    if wanted < SMALL {
        return wanted;
    }
    let mut bytes = (wanted + RESERVE).min(room_for(wanted));
    // Limits on the address space show when it is asked for. No page is touched, so this is instant.
    while bytes > MIB && !can_reserve(bytes + allocator_slack()) {
        bytes *= 0.9;
    }
    if bytes == wanted + RESERVE { wanted } else { (bytes - RESERVE).max(0.0) }
}

/// The [`physical_room`], as freshly as this request needs it.
fn room_for(wanted: f64) -> f64 {
    static LAST: Mutex<Option<(Instant, f64)>> = Mutex::new(None);
    let last = || LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let recent = last().filter(|&(at, room)| at.elapsed() < RECENT && wanted + AMPLE < room);
    let (_, room) = recent.unwrap_or_else(|| {
        let room = physical_room(Path::new("/")).unwrap_or(f64::INFINITY);
        *last().insert((Instant::now(), room))
    });
    room
}

/// The address space that the allocator may reserve without using it: a heap of 64 MiB for each
/// thread, on average half empty.
fn allocator_slack() -> f64 {
    32.0 * MIB * rayon::current_num_threads().min(8) as f64
}

fn can_reserve(bytes: f64) -> bool {
    let mut trial = Vec::<u8>::new();
    let is_granted = trial.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&trial);
    is_granted
}

/// The bytes that Linux would let this process touch: the least of what the machine has free and
/// what each control group above the process allows. `root` holds `proc` and `sys`.
fn physical_room(root: &Path) -> Option<f64> {
    let machine = read_to_string(root.join("proc/meminfo")).ok()?;
    let swap = field(&machine, "SwapFree:").unwrap_or(0.0);
    let mut room = 1024.0 * (field(&machine, "MemAvailable:")? + swap);
    for line in read_to_string(root.join("proc/self/cgroup")).unwrap_or_default().lines() {
        let (mount, names) = match line.split(':').nth(1) {
            Some("") => ("sys/fs/cgroup", ["memory.max", "memory.current", ""]),
            Some("memory") => (
                "sys/fs/cgroup/memory",
                ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"],
            ),
            _ => continue,
        };
        let group = line.splitn(3, ':').nth(2).unwrap_or_default().trim_start_matches('/');
        let groups = Path::new(group).ancestors().map(|group| root.join(mount).join(group));
        room = groups.filter_map(|folder| group_room(&folder, names)).fold(room, f64::min);
    }
    Some(room)
}

/// A control group's limit less its use. Cached files give way, so they do not count as use.
fn group_room(folder: &Path, [limit, usage, prefix]: [&str; 3]) -> Option<f64> {
    let number = |name: &str| read_to_string(folder.join(name)).ok()?.trim().parse::<f64>().ok();
    let limit = number(limit)?;
    let statistics = read_to_string(folder.join("memory.stat")).unwrap_or_default();
    let cached = ["inactive_file", "active_file"]
        .map(|name| field(&statistics, &format!("{prefix}{name}")).unwrap_or(0.0));
    Some(limit - number(usage)? + cached[0] + cached[1])
}

/// The number that follows a name at the start of a line.
fn field(text: &str, name: &str) -> Option<f64> {
    let mut words = text.lines().map(str::split_whitespace);
    words
        .find_map(|mut words| words.next().filter(|&word| word == name).and(words.next()))?
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shortage_gives_both_amounts_in_a_unit_that_shows_them() {
        let shortage =
            Shortage { stage: "this".into(), needed: 300.0 * MIB, available: 0.0, cure: "less" };
        assert_eq!(
            shortage.to_string(),
            "this would need about 300 MiB of memory, and none is left; less"
        );
        let refused = require(1e18, "this", "less").unwrap_err();
        assert!(refused.available < 1e15 && refused.to_string().contains("GiB"));
        assert!(require(8.0 * MIB, "this", "less").is_ok());
    }

    #[test]
    fn the_tightest_control_group_of_either_version_sets_the_room() {
        let root = std::env::temp_dir().join(format!("bie-solve-groups-{}", std::process::id()));
        let write = |name: &str, text: &str| {
            std::fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
            std::fs::write(root.join(name), text).unwrap();
        };
        write("proc/meminfo", "MemTotal: 99 kB\nMemAvailable: 9 kB\nSwapFree: 1 kB\n");
        assert_eq!(physical_room(&root), Some(10240.0));

        write("proc/self/cgroup", "0::/job/step\n");
        write("sys/fs/cgroup/job/step/memory.max", "max\n");
        write("sys/fs/cgroup/job/memory.max", "5000\n");
        write("sys/fs/cgroup/job/memory.current", "3000\n");
        write("sys/fs/cgroup/job/memory.stat", "anon 2500\ninactive_file 400\nactive_file 100\n");
        assert_eq!(physical_room(&root), Some(2500.0));

        write("proc/self/cgroup", "5:cpu:/other\n4:memory:/unmounted\n");
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n");
        write("sys/fs/cgroup/memory/memory.usage_in_bytes", "300\n");
        assert_eq!(physical_room(&root), Some(700.0));
        std::fs::remove_dir_all(&root).unwrap();
    }
}
