//! Time-outs are tested on a paused clock over a pipe; the limit and the drain over loopback.

use std::net::Ipv4Addr;

use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::Instant;
use warp::Filter;

use super::pace::{HEAD, IDLE};
use super::*;

const GET: &[u8] = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n";

/// Answers with the peer. `/held` reports its arrival and waits to be let go.
fn handler(arrived: Arc<Notify>, released: Arc<Notify>) -> impl Handler {
    let routes =
        warp::ext::get::<Peer>().and(warp::path::full()).then(move |peer: Peer, path: warp::path::FullPath| {
            let (arrived, released) = (arrived.clone(), released.clone());
            async move {
                if path.as_str() == "/held" {
                    arrived.notify_one();
                    released.notified().await;
                }
                format!("{} surplus={}.", peer.address, peer.surplus)
            }
        });
    TowerToHyperService::new(warp::service(routes))
}

fn pipe(capacity: usize, released: Arc<Notify>) -> (DuplexStream, tokio::task::JoinHandle<()>) {
    let (client, server) = tokio::io::duplex(capacity);
    let peer =
        Peer { address: Ipv4Addr::LOCALHOST.into(), surplus: false, door: Door::Main, certificates: Arc::default() };
    let task = tokio::spawn(async move {
        let (_site, draining) = watch::channel(false);
        converse(server, peer, handler(Arc::default(), released), draining).await;
    });
    (client, task)
}

async fn exchange(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), request: &[u8]) -> String {
    stream.write_all(request).await.unwrap();
    let mut answer = Vec::new();
    while !answer.ends_with(b"e.") && stream.read_buf(&mut answer).await.unwrap() > 0 {}
    String::from_utf8(answer).unwrap()
}

async fn time_until(closed: tokio::task::JoinHandle<()>) -> u64 {
    let start = Instant::now();
    closed.await.unwrap();
    start.elapsed().as_secs()
}

#[tokio::test(start_paused = true)]
async fn a_silent_connection_is_closed() {
    let (_client, closed) = pipe(4096, Arc::default());
    assert_eq!(time_until(closed).await, HEAD.as_secs());
}

#[tokio::test(start_paused = true)]
async fn an_idle_connection_lives_longer() {
    let (mut client, closed) = pipe(4096, Arc::default());
    assert!(exchange(&mut client, GET).await.ends_with("127.0.0.1 surplus=false."));
    assert_eq!(time_until(closed).await, IDLE.as_secs());
}

#[tokio::test(start_paused = true)]
async fn a_head_that_trickles_in_gains_no_time() {
    let (mut client, closed) = pipe(4096, Arc::default());
    exchange(&mut client, GET).await;
    sleep(Duration::from_secs(33)).await;
    tokio::spawn(async move {
        while client.write_all(b"G").await.is_ok() {
            sleep(Duration::from_secs(3)).await;
        }
    });
    assert_eq!(time_until(closed).await, HEAD.as_secs());
}

#[tokio::test(start_paused = true)]
async fn an_answer_that_is_never_read_is_given_up() {
    let (mut client, closed) = pipe(GET.len(), Arc::default());
    client.write_all(GET).await.unwrap();
    assert_eq!(time_until(closed).await, IDLE.as_secs());
}

#[tokio::test(start_paused = true)]
async fn a_client_has_10_seconds_for_a_head_and_75_to_read_its_answer_or_to_ask_again() {
    for late in [None, Some(0), Some(1), Some(2)] {
        let wait =
            |turn, millis: u64| sleep(Duration::from_millis(if late == Some(turn) { millis + 5 } else { millis - 5 }));
        let (mut client, closed) = pipe(GET.len(), Arc::default());
        let talk = async {
            client.write_all(&GET[..1]).await.unwrap();
            wait(0, 10_000).await;
            if closed.is_finished() {
                return Some(0);
            }
            client.write_all(&GET[1..]).await.unwrap();
            wait(1, 75_000).await;
            if !exchange(&mut client, b"").await.ends_with("surplus=false.") {
                return Some(1);
            }
            exchange(&mut client, GET).await;
            wait(2, 75_000).await;
            if closed.is_finished() {
                return Some(2);
            }
            assert!(exchange(&mut client, GET).await.ends_with("surplus=false."));
            None
        };
        assert_eq!(talk.await, late);
    }
}

#[tokio::test(start_paused = true)]
async fn our_own_slowness_is_not_held_against_the_client() {
    let released = Arc::new(Notify::new());
    let (mut client, _closed) = pipe(4096, released.clone());
    client.write_all(b"GET /held HTTP/1.1\r\n\r\n").await.unwrap();
    sleep(2 * IDLE).await;
    released.notify_one();
    assert!(exchange(&mut client, b"").await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_head_over_the_limit_gets_431() {
    for (padding, status) in [(MAX_HEAD_BYTES - 100, "HTTP/1.1 200"), (MAX_HEAD_BYTES, "HTTP/1.1 431")] {
        let (mut client, _closed) = pipe(4 * MAX_HEAD_BYTES, Arc::default());
        let request = format!("GET / HTTP/1.1\r\nCookie: {}\r\n\r\n", "x".repeat(padding));
        assert!(exchange(&mut client, request.as_bytes()).await.starts_with(status), "{padding}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_is_still_sending_gets_to_read_its_answer() {
    let (mut client, _closed) = pipe(4096, Arc::default());
    let request = format!("POST / HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n{}", "x".repeat(1_000_000));
    assert!(exchange(&mut client, request.as_bytes()).await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_connection_over_the_limit_is_told_so_and_closed() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, (_site, draining)) = (listener.local_addr().unwrap(), watch::channel(false));
    tokio::spawn(serve(listener, Entrance::main(None), handler(Arc::default(), Arc::default()), 1, draining));
    let mut first = TcpStream::connect(address).await.unwrap();
    assert!(exchange(&mut first, GET).await.ends_with("surplus=false."));
    let mut second = TcpStream::connect(address).await.unwrap();
    assert!(exchange(&mut second, GET).await.ends_with("surplus=true."));
    assert_eq!(second.read(&mut [0]).await.unwrap(), 0);

    first.shutdown().await.unwrap();
    assert_eq!(first.read(&mut [0]).await.unwrap(), 0);
    assert!(exchange(&mut TcpStream::connect(address).await.unwrap(), GET).await.ends_with("surplus=false."));
}

#[tokio::test]
async fn a_drain_closes_idle_connections_and_finishes_running_requests() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, (site, draining)) = (listener.local_addr().unwrap(), watch::channel(false));
    let (arrived, released) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
    let server =
        tokio::spawn(serve(listener, Entrance::main(None), handler(arrived.clone(), released.clone()), 10, draining));
    let (mut idle, mut busy) = (TcpStream::connect(address).await.unwrap(), TcpStream::connect(address).await.unwrap());
    exchange(&mut idle, GET).await;
    busy.write_all(b"GET /held HTTP/1.1\r\n\r\n").await.unwrap();
    arrived.notified().await;

    site.send_replace(true);
    assert_eq!(idle.read(&mut [0]).await.unwrap(), 0);
    assert!(!server.is_finished());
    released.notify_one();
    let answer = exchange(&mut busy, b"").await;
    assert!(answer.starts_with("HTTP/1.1 200") && answer.contains("connection: close"), "{answer}");
    server.await.unwrap();
}
