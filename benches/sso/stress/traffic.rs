//! Single sign-ons whose requests are made beforehand, and whose answers are checked afterwards.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use reqwest::Client;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::wire::{Wire, encode};
use crate::browser::client;
use crate::client::{Person, Protocol};
use crate::server::Server;
use crate::services::{Begun, Services};

pub(super) struct Traffic {
    wire: Wire,
    client: Client,
    services: Arc<Services>,
    /// One for each person, with its first request.
    logins: Vec<(Begun, Vec<u8>)>,
}

struct Try {
    person: usize,
    /// From when it was due.
    took: Duration,
    ended_at: Instant,
    end: End,
}

enum End {
    Answered(String),
    Shed,
    /// Its first request was served, and its second was not.
    Dropped,
}

/// What a load left to be checked.
pub(super) struct Harvest {
    traffic: Arc<Traffic>,
    start: Instant,
    time: Duration,
    tries: Vec<Try>,
}

pub(super) struct Figures {
    /// Those that came within the load's time, each second.
    pub(super) good: f64,
    pub(super) times: Times,
    pub(super) shed: Times,
}

/// Ascending.
pub(super) struct Times(Vec<Duration>);

impl Traffic {
    pub(super) async fn new(server: &Server, people: &[Person], protocol: Protocol) -> Result<Arc<Self>> {
        let login = |person: &Person| {
            let begun = Begun::new(protocol);
            encode(person.request(&begun)?).map(|request| (begun, request))
        };
        let (logins, services) = (people.iter().map(login).collect::<Result<_>>()?, server.services().await?);
        Ok(Arc::new(Self { wire: Wire::to(server.url()), client: client()?, services, logins }))
    }

    /// On each connection the next login begins when the last has ended.
    pub(super) async fn closed(self: &Arc<Self>, connections: usize, time: Duration) -> Result<Harvest> {
        let start = Instant::now();
        let again = |number| {
            let traffic = self.clone();
            tokio::spawn(async move {
                let mut tries = Vec::new();
                while start.elapsed() < time {
                    tries.push(traffic.clone().log_in(number, Instant::now()).await?);
                }
                anyhow::Ok(tries)
            })
        };
        let tries: Vec<_> = try_join_all((0..connections).map(again)).await?.into_iter().collect::<Result<_>>()?;
        Ok(Harvest { traffic: self.clone(), start, time, tries: tries.into_iter().flatten().collect() })
    }

    pub(super) async fn open(self: &Arc<Self>, per_second: f64, time: Duration) -> Result<Harvest> {
        let start = Instant::now();
        let tries = at_rate(per_second, time, |number, due| self.clone().log_in(number, due)).await?;
        Ok(Harvest { traffic: self.clone(), start, time, tries })
    }

    async fn log_in(self: Arc<Self>, number: usize, due: Instant) -> Result<Try> {
        let person = number % self.logins.len();
        let (begun, request) = &self.logins[person];
        let mut answer = self.wire.send(request).await?;
        let is_admitted = !answer.is_shed();
        if is_admitted && let Some(request) = self.services.redemption(&self.client, begun, &answer.location)? {
            answer = self.wire.send(&encode(request)?).await?;
        }
        let end = match (is_admitted, answer.is_shed()) {
            (false, _) => End::Shed,
            (true, true) => End::Dropped,
            (true, false) => End::Answered(answer.body),
        };
        Ok(Try { person, took: due.elapsed(), ended_at: Instant::now(), end })
    }
}

/// Tasks fall due at even intervals, and none waits for another.
pub(super) async fn at_rate<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
    per_second: f64,
    time: Duration,
    task: impl Fn(usize, Instant) -> F,
) -> Result<Vec<T>> {
    let (start, mut tasks, mut done) = (Instant::now(), JoinSet::new(), Vec::new());
    for number in 0..(per_second * time.as_secs_f64()) as usize {
        let due = start + Duration::from_secs_f64(number as f64 / per_second);
        if due > Instant::now() {
            sleep_until(due).await;
        }
        tasks.spawn(task(number, due));
        while let Some(result) = tasks.try_join_next() {
            done.push(result??);
        }
    }
    for result in tasks.join_all().await {
        done.push(result?);
    }
    Ok(done)
}

impl Harvest {
    /// Fails at a wrong answer, and at a login that was let in and then turned away.
    pub(super) async fn check(self, people: &mut [Person]) -> Result<Figures> {
        let dropped = self.tries.iter().filter(|it| matches!(it.end, End::Dropped)).count();
        ensure!(dropped == 0, "{dropped} logins were turned away at their second request");
        let (mut in_time, mut times, mut shed) = (0, Vec::new(), Vec::new());
        for Try { person, took, ended_at, end } in self.tries {
            if let End::Answered(body) = end {
                people[person].accept(&self.traffic.logins[person].0, &body).await?;
                in_time += u32::from(ended_at <= self.start + self.time);
                times.push(took);
            } else {
                shed.push(took);
            }
        }
        times.sort_unstable();
        shed.sort_unstable();
        Ok(Figures { good: f64::from(in_time) / self.time.as_secs_f64(), times: Times(times), shed: Times(shed) })
    }
}

impl Times {
    pub(super) fn count(&self) -> usize {
        self.0.len()
    }

    /// In milliseconds.
    pub(super) fn percentile(&self, rank: usize) -> f64 {
        self.0.get(self.0.len() * rank / 100).map_or(f64::NAN, |time| time.as_secs_f64() * 1e3)
    }
}
