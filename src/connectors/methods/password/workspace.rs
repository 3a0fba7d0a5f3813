//! The memory that Argon2 works in. Mapping and clearing it would add a quarter to a hash, so it is kept from one hash
//! to the next, and handed back to the system after a pause.

#![expect(unsafe_code, reason = "a mapping is bytes, and Argon2 takes blocks")]

use std::sync::Arc;
use std::time::{Duration, Instant};

use argon2::Block;
use memmap2::MmapMut;
use parking_lot::Mutex;

const KEPT_FOR: Duration = Duration::from_secs(1);
const HUGE_PAGE: usize = 2 << 20;

/// Holds at most one mapping for each thread that hashes.
#[derive(Default)]
pub(super) struct Workspaces(Mutex<Vec<(MmapMut, Instant)>>);

impl Workspaces {
    /// The blocks hold whatever the last hash left. `None` if the memory cannot be had.
    pub(super) fn with<T>(&self, blocks: usize, work: impl FnOnce(&mut [Block]) -> T) -> Option<T> {
        let size = blocks.checked_mul(Block::SIZE)?.checked_next_multiple_of(HUGE_PAGE)?;
        let spare = self.0.lock().pop().map(|(memory, _)| memory);
        let mut memory = spare.filter(|memory| memory.len() == size).or_else(|| map(size))?;
        // SAFETY: a block is an array of plain numbers, for which any bytes will do.
        let (_, all, _) = unsafe { memory.align_to_mut::<Block>() };
        let result = work(all.get_mut(..blocks)?);
        self.0.lock().push((memory, Instant::now()));
        Some(result)
    }

    /// To be spawned after each hash.
    pub(super) async fn tidy_later(self: Arc<Self>) {
        tokio::time::sleep(KEPT_FOR).await;
        self.tidy(Instant::now());
    }

    fn tidy(&self, now: Instant) {
        self.0.lock().retain(|(_, used_at)| now < *used_at + KEPT_FOR);
    }
}

fn map(size: usize) -> Option<MmapMut> {
    let memory = MmapMut::map_anon(size).ok()?;
    // Argon2 reads all over its memory, and so misses the TLB with small pages. The system may decline.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Some(memory)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_serves_the_next_hash_and_goes_after_a_pause() {
        let workspaces = Workspaces::default();
        let place = |blocks: &mut [Block]| (blocks.as_ptr(), blocks.len());
        let first = workspaces.with(100, place).unwrap();
        assert_eq!((workspaces.with(100, place).unwrap(), first.1), (first, 100));
        assert_eq!(workspaces.with(5000, place).unwrap().1, 5000);
        let used_at = workspaces.0.lock()[0].1;
        workspaces.tidy(used_at + KEPT_FOR / 2);
        assert_eq!(workspaces.0.lock().len(), 1);
        workspaces.tidy(used_at + KEPT_FOR);
        assert!(workspaces.0.lock().is_empty());
    }
}
