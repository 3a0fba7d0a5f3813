//! The bounds on what is fetched at once, and on what is kept.

use std::pin::pin;

use futures_util::FutureExt;

use super::*;
use crate::tests::authority::Holder;
use crate::tests::server::Server;

fn cache() -> Arc<Cache> {
    let long = Duration::from_secs(120);
    Arc::new(Cache::new(Arc::new(Fetcher::new(None).unwrap()), long, long))
}

/// Gives the cache empty slots, each used later than the one before.
fn fill(cache: &Cache, server: &Server, count: u32) -> Vec<Origin> {
    let url = Arc::new(server.url("/crl").parse::<Url>().unwrap());
    let place = |number: u32| {
        let (mut key, at) = ([0; 32], Timestamp::from_millis(number.into()));
        key[..4].copy_from_slice(&number.to_be_bytes());
        let origin = Origin { key, url: url.clone(), question: None };
        let slot = Slot { origin: origin.clone(), held: Held::default(), fetched: at, used: at, due: at, flight: None };
        cache.slots.lock().insert(key, slot);
        origin
    };
    (0..count).map(place).collect()
}

fn has(cache: &Cache, origin: &Origin) -> bool {
    cache.slots.lock().contains_key(&origin.key)
}

#[tokio::test]
async fn the_8th_download_runs_and_the_next_waits() {
    let (cache, server) = (cache(), Server::start().await);
    server.serve("/crl", Holder::root("CN=Root").crl(1, &[], &[]));
    let origin = Origin::crl(server.url("/crl").parse().unwrap());
    let _seven = cache.downloads.try_acquire_many(7).unwrap();
    assert_eq!(cache.load(&origin, Held::default()).await.err(), None);

    let eighth = cache.downloads.try_acquire().unwrap();
    let mut ninth = pin!(cache.load(&origin, Held::default()));
    assert!(ninth.as_mut().now_or_never().is_none());
    drop(eighth);
    assert_eq!(cache.downloads.available_permits(), 0, "it was waiting for that turn");
    assert_eq!(ninth.await.err(), None);
}

#[tokio::test]
async fn the_256th_question_is_asked_and_the_next_fails() {
    let (cache, server, root) = (cache(), Server::start().await, Holder::root("CN=Root").certificate);
    let origin = Origin::ocsp(server.url("/ocsp").parse().unwrap(), &root, &root);
    let ask = async || cache.load(&origin, Held::default()).await.err().unwrap();
    let _others = cache.questions.try_acquire_many(255).unwrap();
    assert_eq!(ask().await, "HTTP 404 Not Found");
    let _last = cache.questions.try_acquire().unwrap();
    assert_eq!(ask().await, "too many questions are under way");
    assert_eq!(server.asked(), ["/ocsp"]);
}

/// Room that a CRL's bytes do not fill counts too, and costs the test no memory.
#[tokio::test]
async fn crls_take_512_mib_and_then_the_least_used_goes() {
    let (cache, server, root) = (cache(), Server::start().await, Holder::root("CN=Root"));
    let (origins, with_one_entry) = (fill(&cache, &server, 3), root.crl(1, &[(&root, 1)], &[]));
    let keep = |origin: &Origin, size: usize| {
        let mut der = Vec::with_capacity(size - 8);
        der.extend_from_slice(&with_one_entry);
        cache.keep(origin, Ok(Held { crls: vec![Crl::parse(der).unwrap()], ..Held::default() }));
        origins.iter().map(|origin| has(&cache, origin)).collect::<Vec<_>>()
    };
    keep(&origins[1], 128 << 20);
    keep(&origins[0], 128 << 20);
    assert_eq!(keep(&origins[2], 256 << 20), [true, true, true]);
    assert_eq!(keep(&origins[2], (256 << 20) + 1), [false, true, true]);
}

#[tokio::test]
async fn the_100_000th_is_kept_and_the_next_drops_the_least_used() {
    let (cache, server) = (cache(), Server::start().await);
    let earlier = fill(&cache, &server, 99_999);
    let [last, next] = ["/last", "/next"].map(|path| Origin::crl(server.url(path).parse().unwrap()));
    cache.fetch(&last).await;
    assert_eq!(cache.slots.lock().len(), 100_000);
    cache.fetch(&next).await;
    assert_eq!([&earlier[0], &earlier[99_998], &last, &next].map(|it| has(&cache, it)), [false, true, true, true]);
}
