//! An HTTP server on loopback, whose replies a test sets.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

/// From a request's body to the whole reply; an empty one keeps the client waiting.
type Reply = Arc<dyn Fn(&[u8]) -> Vec<u8> + Send + Sync>;

#[derive(Default)]
pub(crate) struct Server {
    port: u16,
    replies: Mutex<HashMap<String, Reply>>,
    asked: Mutex<Vec<String>>,
}

impl Server {
    pub(crate) async fn start() -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Arc::new(Self { port: listener.local_addr().unwrap().port(), ..Self::default() });
        let shared = server.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(shared.clone().answer(stream));
            }
        });
        server
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub(crate) fn serve(&self, path: &str, body: Vec<u8>) {
        self.compute(path, move |_| body.clone());
    }

    pub(super) fn compute(&self, path: &str, body: impl Fn(&[u8]) -> Vec<u8> + Send + Sync + 'static) {
        let reply = move |request: &[u8]| [b"HTTP/1.0 200 OK\r\n\r\n".to_vec(), body(request)].concat();
        self.replies.lock().insert(path.into(), Arc::new(reply));
    }

    pub(super) fn raw(&self, path: &str, reply: String) {
        self.replies.lock().insert(path.into(), Arc::new(move |_: &[u8]| reply.clone().into_bytes()));
    }

    pub(crate) fn asked(&self) -> Vec<String> {
        self.asked.lock().clone()
    }

    async fn answer(self: Arc<Self>, stream: TcpStream) -> std::io::Result<()> {
        let (mut stream, mut head) = (BufReader::new(stream), String::new());
        while stream.read_line(&mut head).await? > 2 {}
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        stream.read_exact(&mut body).await?;
        let path = head.split(' ').nth(1).unwrap_or_default();
        self.asked.lock().push(path.into());
        let reply = self.replies.lock().get(path).cloned();
        match reply.map_or_else(|| b"HTTP/1.0 404 Not Found\r\n\r\n".to_vec(), |reply| reply(&body)) {
            nothing if nothing.is_empty() => std::future::pending().await,
            reply => stream.write_all(&reply).await,
        }
    }
}
