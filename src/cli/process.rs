//! What a serving process asks of the operating system, and what it uses.

#![expect(unsafe_code, reason = "the standard library has neither resource limits nor their use")]

use std::fmt::Display;
use std::fs;
use std::time::Duration;

/// The machine's name, and `what` tells this process from others on it.
pub(super) fn name(what: impl Display) -> String {
    let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_else(|_| "node".into());
    format!("{} ({what})", host.trim())
}

/// Raises the limit on open files as far as allowed, and returns it. The usual 1024 is below `limits.connections`.
pub(super) fn raise_file_limit() -> Option<u64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`, which outlives it.
    if unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) } != 0 {
        return None;
    }
    let raised = libc::rlimit { rlim_cur: limit.rlim_max, ..limit };
    // SAFETY: the call only reads `raised`, which outlives it.
    let accepted = unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raw const raised) } == 0;
    Some(if accepted { raised.rlim_cur } else { limit.rlim_cur })
}

pub(super) fn file_limit() -> Option<u64> {
    // SAFETY: it takes a plain number.
    unsafe { libc::sysconf(libc::_SC_OPEN_MAX) }.try_into().ok()
}

pub(super) fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`, which outlives it.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &raw mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// `None` where there is no `/proc`.
pub(super) fn resident_bytes() -> Option<u64> {
    let pages: u64 = fs::read_to_string("/proc/self/statm").ok()?.split(' ').nth(1)?.parse().ok()?;
    // SAFETY: it takes a plain number.
    let page: u64 = unsafe { libc::sysconf(libc::_SC_PAGESIZE) }.try_into().ok()?;
    Some(pages * page)
}

/// `None` where there is no `/proc`.
pub(super) fn open_files() -> Option<u64> {
    // Since Linux 6.2 the folder's size is their number, which spares listing thousands.
    match fs::metadata("/proc/self/fd").ok()?.len() {
        0 => Some(fs::read_dir("/proc/self/fd").ok()?.count() as u64),
        files => Some(files),
    }
}
