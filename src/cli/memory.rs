//! The allocator: jemalloc, for SQLite and OpenSSL too where the system lets it stand in. A login allocates much and
//! briefly, and jemalloc hands out the block that was freed last, which is still in the processor's cache.

#![expect(unsafe_code, reason = "jemalloc finds its settings by a symbol's name")]

#[global_allocator]
static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

/// What a load has freed goes back to the system within seconds. More arenas, or huge pages, would only make a small
/// heap larger.
#[cfg(target_os = "linux")]
#[unsafe(export_name = "malloc_conf")]
static SETTINGS: &[u8; 57] = b"narenas:2,dirty_decay_ms:2000,muzzy_decay_ms:0,thp:never\0";
