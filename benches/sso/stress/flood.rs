//! Strangers from many addresses, who guess passwords or begin logins that they never finish.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use parking_lot::Mutex;
use reqwest::{Client, RequestBuilder};

use super::traffic::at_rate;
use super::wire::{Answer, Wire, encode};
use crate::browser::{client, field};
use crate::server::{CAS_SERVICE, Server};

/// The server must take their addresses from the driver, as from a proxy.
pub(super) const SETTING: (&str, &str) = ("TRUSTED_PROXIES", "[\"127.0.0.1/32\"]");
/// More than ever wait for an answer at once.
const GUESSERS: usize = 256;

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Guesses,
    Beginnings,
}

pub(super) struct Flood {
    wire: Wire,
    client: Client,
    url: String,
    /// Those who have the password page before them.
    ready: Mutex<VecDeque<Guesser>>,
}

struct Guesser {
    number: usize,
    page: String,
    cookie: String,
    token: String,
}

impl Flood {
    pub(super) async fn new(server: &Server) -> Result<Arc<Self>> {
        let (wire, url) = (Wire::to(server.url()), server.url().to_owned());
        let flood = Self { wire, client: client()?, url, ready: Mutex::default() };
        for number in 0..GUESSERS {
            let guesser = flood.guesser(number).await?;
            flood.ready.lock().push_back(guesser);
        }
        Ok(Arc::new(flood))
    }

    /// Returns how many were served each second. The rest got 503.
    pub(super) async fn run(self: &Arc<Self>, kind: Kind, per_second: f64, time: Duration) -> Result<f64> {
        let once = |number, _| {
            let flood = self.clone();
            async move {
                let answer = match kind {
                    Kind::Guesses => flood.guess(number).await?,
                    Kind::Beginnings => flood.begin(number).await?,
                };
                let is_expected = answer.is_shed() || answer.location.starts_with("/flow/");
                ensure!(is_expected, "a stranger got {} and {:?}", answer.status, answer.location);
                Ok(!answer.is_shed())
            }
        };
        let served = at_rate(per_second, time, once).await?.into_iter().filter(|is_served| *is_served).count();
        Ok(served as f64 / time.as_secs_f64())
    }

    async fn begin(&self, number: usize) -> Result<Answer> {
        self.send(number, self.client.get(format!("{}/cas/login?service={CAS_SERVICE}", self.url))).await
    }

    async fn guesser(&self, number: usize) -> Result<Guesser> {
        let Answer { location, cookie, .. } = self.begin(number).await?;
        let mut guesser = Guesser { number, page: format!("{}{location}", self.url), cookie, token: String::new() };
        self.look(&mut guesser).await.map(|()| guesser)
    }

    async fn look(&self, guesser: &mut Guesser) -> Result<()> {
        let page = self.send(guesser.number, self.client.get(&guesser.page).header("cookie", &guesser.cookie)).await?;
        guesser.token = field(&page.body, "token")?.to_owned();
        Ok(())
    }

    /// At another name each time, so that no throttle spares the server the hash.
    async fn guess(&self, number: usize) -> Result<Answer> {
        let ready = self.ready.lock().pop_front();
        let mut guesser = match ready {
            Some(guesser) => guesser,
            None => self.guesser(GUESSERS + number).await?,
        };
        let name = format!("guess{number}");
        let form = [("token", &*guesser.token), ("action", "login"), ("username", &name), ("password", "not the one")];
        let request = self.client.post(&guesser.page).header("cookie", &guesser.cookie).form(&form);
        let answer = self.send(guesser.number, request).await?;
        if !answer.is_shed() {
            self.look(&mut guesser).await?;
        }
        self.ready.lock().push_back(guesser);
        Ok(answer)
    }

    /// Claims an address of RFC 2544's range for benchmarks.
    async fn send(&self, number: usize, request: RequestBuilder) -> Result<Answer> {
        let address = Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() + u32::from(number as u16));
        self.wire.send(&encode(request.header("x-forwarded-for", address.to_string()))?).await
    }
}
