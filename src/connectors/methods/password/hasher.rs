//! Argon2id, on a bounded number of threads behind a short queue.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use argon2::password_hash::phc::{Output, Salt};
use argon2::{ARGON2ID_IDENT, Algorithm, Argon2, Params, PasswordHash, Version};
use parking_lot::Mutex;
use sicas_domain::{MethodError, Private, StoreError, random_bytes};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::rules::Password;
use super::workspace::Workspaces;
use crate::methods::quota::Network;

/// OWASP's Password Storage Cheat Sheet: 19 MiB, two passes, one lane.
const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;
const LANES: u32 = 1;
/// The most that a stored hash may ask for.
const MAX_MEMORY_KIB: u32 = 256 * 1024;
const MAX_PASSES: u32 = 16;
/// About two seconds of work.
const PLACES_PER_THREAD: usize = 32;

pub(super) struct Hasher {
    threads: Arc<Semaphore>,
    places: usize,
    /// How many hashes each network has waiting or running.
    taken: Mutex<HashMap<Network, usize>>,
    workspaces: Arc<Workspaces>,
}

/// The right to run one hash now. It lasts until the hash ends, also when its caller has stopped waiting.
pub(super) struct Turn {
    _thread: OwnedSemaphorePermit,
    place: Place,
}

struct Place {
    hasher: Arc<Hasher>,
    network: Network,
}

/// An Argon2id hash whose cost is within bounds.
pub(super) struct StoredHash {
    params: Params,
    salt: Salt,
    output: Output,
}

impl Hasher {
    /// The process's hasher, which takes half of its cores, and one at least.
    pub(super) fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Hasher>> = LazyLock::new(|| {
            let threads = std::thread::available_parallelism().map_or(1, |cores| (cores.get() / 2).max(1));
            Hasher::new(threads, threads * PLACES_PER_THREAD)
        });
        SHARED.clone()
    }

    pub(super) fn new(threads: usize, places: usize) -> Arc<Self> {
        Arc::new(Self {
            threads: Arc::new(Semaphore::new(threads)),
            places,
            taken: Mutex::default(),
            workspaces: Arc::default(),
        })
    }

    /// Waits in the queue, or fails at once if it is full or this network has three quarters of it.
    pub(super) async fn turn(self: &Arc<Self>, network: Network) -> Result<Turn, MethodError> {
        let place = self.place(network).ok_or(MethodError::Overloaded)?;
        let thread = self.threads.clone().acquire_owned().await.map_err(|_| MethodError::Overloaded)?;
        Ok(Turn { _thread: thread, place })
    }

    /// Its queue has room, but no turn comes.
    #[cfg(test)]
    pub(super) fn close(&self) {
        self.threads.close();
    }

    /// Fails where [`Self::turn`] would now, so that a flood is turned away before it costs any query.
    pub(super) fn expect_room(&self, network: Network) -> Result<(), MethodError> {
        if self.has_room(&self.taken.lock(), network) { Ok(()) } else { Err(MethodError::Overloaded) }
    }

    fn place(self: &Arc<Self>, network: Network) -> Option<Place> {
        let mut taken = self.taken.lock();
        self.has_room(&taken, network).then_some(())?;
        *taken.entry(network).or_default() += 1;
        Some(Place { hasher: self.clone(), network })
    }

    fn has_room(&self, taken: &HashMap<Network, usize>, network: Network) -> bool {
        let own = taken.get(&network).copied().unwrap_or(0);
        let has_room = taken.values().sum::<usize>() < self.places && own * 4 < self.places * 3;
        if !has_room {
            metrics::counter!("sicas_password_overloaded_total").increment(1);
        }
        has_room
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.hasher.taken.lock();
        if let Some(own @ 2..) = taken.remove(&self.network) {
            taken.insert(self.network, own - 1);
        }
    }
}

impl Turn {
    pub(super) async fn hash(self, password: Password) -> Result<StoredHash, MethodError> {
        let mut fresh = StoredHash::decoy();
        self.run(move |workspaces| {
            fresh.output = fresh.derive(&password, workspaces)?;
            Some(fresh)
        })
        .await
    }

    pub(super) async fn verify(self, password: Password, stored: StoredHash) -> Result<bool, MethodError> {
        // `Output` compares in constant time.
        self.run(move |workspaces| Some(stored.derive(&password, workspaces)? == stored.output)).await
    }

    async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&Workspaces) -> Option<T> + Send + 'static,
    ) -> Result<T, MethodError> {
        let done = tokio::task::spawn_blocking(move || {
            let turn = self;
            metrics::counter!("sicas_password_hashes_total").increment(1);
            let workspaces = &turn.place.hasher.workspaces;
            let result = work(workspaces);
            tokio::spawn(workspaces.clone().tidy_later());
            result
        });
        done.await.ok().flatten().ok_or(MethodError::Overloaded)
    }
}

impl StoredHash {
    /// Costs what a real one does, and matches no password.
    pub(super) fn decoy() -> Self {
        Self {
            params: Params::new(MEMORY_KIB, PASSES, LANES, None).expect("the parameters are constants"),
            salt: Salt::new(&random_bytes::<16>()).expect("the length is a constant"),
            output: Output::new(&random_bytes::<32>()).expect("the length is a constant"),
        }
    }

    /// Reads the PHC string format, so that a hash keeps its own parameters when ours change.
    pub(super) fn read(text: &Private) -> Result<Self, StoreError> {
        let read = || {
            let hash = PasswordHash::new(text.expose()).ok()?;
            let params = Params::try_from(&hash).ok()?;
            let known = hash.algorithm == ARGON2ID_IDENT && hash.version == Some(Version::V0x13.into());
            (known && params.m_cost() <= MAX_MEMORY_KIB && params.t_cost() <= MAX_PASSES).then_some(())?;
            Some(Self { params, salt: hash.salt?, output: hash.hash? })
        };
        read().ok_or_else(|| StoreError::Unreadable("a password's hash is not Argon2id at a cost within bounds".into()))
    }

    pub(super) fn text(&self) -> Private {
        let Self { params, salt, output } = self;
        let (memory, passes, lanes) = (params.m_cost(), params.t_cost(), params.p_cost());
        format!("$argon2id$v=19$m={memory},t={passes},p={lanes}${salt}${output}").into()
    }

    pub(super) fn salt(&self) -> &[u8] {
        &self.salt
    }

    /// `None` if the memory cannot be had.
    fn derive(&self, password: &str, workspaces: &Workspaces) -> Option<Output> {
        let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, self.params.clone());
        let mut output = vec![0; self.output.len()];
        let hash = |memory: &mut [_]| {
            argon2.hash_password_into_with_memory(password.as_bytes(), &self.salt, &mut output, memory)
        };
        workspaces.with(self.params.block_count(), hash)?.ok()?;
        Output::new(&output).ok()
    }
}

#[cfg(test)]
mod tests {
    use argon2::PasswordVerifier;
    use futures_util::FutureExt;

    use super::*;
    use crate::methods::password::tests::CHEAP_HASH;

    fn network(last: u8) -> Network {
        Network::of([192, 0, 2, last].into())
    }

    async fn turn() -> Turn {
        Hasher::new(1, 4).turn(network(1)).await.unwrap()
    }

    #[tokio::test]
    async fn a_hash_is_argon2id_at_owasps_parameters_with_a_fresh_salt() {
        let first = turn().await.hash(Password::new("geslo".into())).await.unwrap().text();
        assert!(first.expose().starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert_eq!(Argon2::default().verify_password(b"geslo", &PasswordHash::new(first.expose()).unwrap()), Ok(()));
        assert_ne!(turn().await.hash(Password::new("geslo".into())).await.unwrap().text(), first);
    }

    #[tokio::test]
    async fn a_hash_does_not_depend_on_what_the_last_left_in_memory() {
        let hasher = Hasher::new(1, 4);
        for (typed, right) in [("other", false), ("password", true), ("password", true)] {
            let (turn, stored) =
                (hasher.turn(network(1)).await.unwrap(), StoredHash::read(&CHEAP_HASH.into()).unwrap());
            assert_eq!(turn.verify(Password::new(typed.into()), stored).await.unwrap(), right);
        }
    }

    #[tokio::test]
    async fn a_hash_is_verified_at_its_own_parameters() {
        for (typed, right) in [("password", true), ("Password", false)] {
            let stored = StoredHash::read(&CHEAP_HASH.into()).unwrap();
            assert_eq!(turn().await.verify(Password::new(typed.into()), stored).await.unwrap(), right);
        }
    }

    #[test]
    fn a_hash_of_another_kind_or_of_boundless_cost_is_unreadable() {
        for (good, bad) in
            [("argon2id", "argon2i"), ("v=19", "v=16"), ("m=256", "m=4000000"), ("t=2", "t=999"), ("$", "")]
        {
            assert!(matches!(StoredHash::read(&CHEAP_HASH.replace(good, bad).into()), Err(StoreError::Unreadable(_))));
        }
    }

    #[tokio::test]
    async fn the_queue_is_bounded_and_one_network_cannot_fill_it() {
        let hasher = Hasher::new(1, 4);
        let mut places: Vec<_> = (0..3).map(|_| hasher.place(network(1)).unwrap()).collect();
        assert!(matches!(hasher.turn(network(1)).await, Err(MethodError::Overloaded)));
        places.push(hasher.place(network(2)).unwrap());
        assert!(matches!(hasher.turn(network(3)).await, Err(MethodError::Overloaded)));
        places.clear();
        assert!(hasher.taken.lock().is_empty());
    }

    #[tokio::test]
    async fn a_turn_lasts_until_its_hash_ends_though_the_caller_has_left() {
        let hasher = Hasher::new(1, 4);
        let (finish, finished) = std::sync::mpsc::channel::<()>();
        assert!(hasher.turn(network(1)).await.unwrap().run(move |_| finished.recv().ok()).now_or_never().is_none());
        assert!(hasher.turn(network(2)).now_or_never().is_none());
        finish.send(()).unwrap();
        assert!(hasher.turn(network(2)).await.is_ok());
    }
}
