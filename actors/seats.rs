//! Paces new logins. Only a few work at once, so that logins under way, and other services, find the processor and the
//! vault free. The rest wait in a line of their own service, as long as that moves quickly.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sicas_domain::ServiceId;
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::Bound;
use crate::admission::Over;

/// Whoever would wait longer than this is turned away at once.
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// Seats come free in bunches, so a line's pace is a mean over about so many.
const PACE_OVER: u32 = 64;

pub(crate) struct Seats {
    most: usize,
    hall: Mutex<Hall>,
}

/// Who shares a line. Browsers without a session have their own, so a flood of them leaves single sign-on its share.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Party {
    pub(crate) service: ServiceId,
    pub(crate) has_session: bool,
}

pub(crate) struct Seat {
    seats: Arc<Seats>,
    party: Party,
}

/// A seat, or the promise of one.
pub(crate) enum Place {
    Seated(Seat),
    Waiting(oneshot::Receiver<Seat>),
}

/// Has only the parties that are seated or waiting.
#[derive(Default)]
struct Hall {
    seated: usize,
    waiting: usize,
    lines: HashMap<Party, Line>,
}

#[derive(Default)]
struct Line {
    seated: usize,
    waiting: VecDeque<(Instant, oneshot::Sender<Seat>)>,
    /// The time that it takes to move by one, and when it last did.
    pace: Duration,
    moved_at: Option<Instant>,
}

impl Seats {
    pub(crate) fn new(most: usize) -> Arc<Self> {
        Arc::new(Self { most, hall: Mutex::default() })
    }

    pub(crate) fn ask(self: &Arc<Self>, party: Party) -> Result<Place, Over> {
        let hall = &mut *self.hall.lock();
        let parties = hall.lines.len() + usize::from(!hall.lines.contains_key(&party));
        let line = hall.lines.entry(party.clone()).or_default();
        // An even share is there even when others hold every seat, as they do while their vault hangs.
        if line.waiting.is_empty() && (hall.seated < self.most || line.seated < self.share(parties)) {
            (line.seated, hall.seated) = (line.seated + 1, hall.seated + 1);
            return Ok(Place::Seated(Seat { seats: self.clone(), party }));
        }
        let now = Instant::now();
        if line.is_slow(now) {
            return Err(Over::Node(Bound::NewLogins));
        }
        let (promise, seat) = oneshot::channel();
        line.waiting.push_back((now, promise));
        hall.waiting += 1;
        Ok(Place::Waiting(seat))
    }

    /// For a login under way, which waits for nobody but makes new ones wait.
    pub(crate) fn squeeze_in(self: &Arc<Self>, party: Party) -> Seat {
        let hall = &mut *self.hall.lock();
        hall.lines.entry(party.clone()).or_default().seated += 1;
        hall.seated += 1;
        Seat { seats: self.clone(), party }
    }

    fn share(&self, parties: usize) -> usize {
        (self.most / parties).max(1)
    }

    /// Returns who gets the seat: the waiting party that has the fewest.
    fn vacate(&self, party: &Party) -> Option<(Party, oneshot::Sender<Seat>)> {
        let hall = &mut *self.hall.lock();
        hall.lines.get_mut(party)?.seated -= 1;
        hall.seated -= 1;
        let mut heir = None;
        while heir.is_none() && hall.waiting > 0 {
            let share = self.share(hall.lines.len());
            let waiting =
                hall.lines.iter_mut().filter_map(|(party, line)| Some((line.waiting.front()?.0, party, line)));
            let next = waiting.min_by_key(|(since, _, line)| (line.seated, *since));
            let Some((_, party, line)) = next.filter(|(.., line)| hall.seated < self.most || line.seated < share)
            else {
                break;
            };
            hall.waiting -= 1;
            heir = line.advance().filter(|promise| !promise.is_closed()).map(|promise| (party.clone(), promise));
            if heir.is_some() {
                (line.seated, hall.seated) = (line.seated + 1, hall.seated + 1);
            }
        }
        if hall.lines.get(party).is_some_and(|line| line.seated == 0 && line.waiting.is_empty()) {
            hall.lines.remove(party);
        }
        heir
    }
}

impl Line {
    fn is_slow(&self, now: Instant) -> bool {
        let stands = self.waiting.front().is_some_and(|(since, _)| now - *since > LONGEST_WAIT);
        stands || self.pace.saturating_mul(self.waiting.len() as u32) > LONGEST_WAIT
    }

    fn advance(&mut self) -> Option<oneshot::Sender<Seat>> {
        let ((since, promise), now) = (self.waiting.pop_front()?, Instant::now());
        let took = now - self.moved_at.replace(now).map_or(since, |moved_at| moved_at.max(since));
        self.pace = (self.pace * (PACE_OVER - 1) + took.min(LONGEST_WAIT)) / PACE_OVER;
        Some(promise)
    }
}

impl Place {
    pub(crate) async fn seat(self) -> Result<Seat, Over> {
        match self {
            Self::Seated(seat) => Ok(seat),
            Self::Waiting(seat) => seat.await.map_err(|_| Over::Node(Bound::NewLogins)),
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        if let Some((party, promise)) = self.seats.vacate(&self.party) {
            // If its heir has just left, the seat is dropped in turn.
            let _ = promise.send(Seat { seats: self.seats.clone(), party });
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;

    fn party(service: &str) -> Party {
        Party { service: service.parse().unwrap(), has_session: true }
    }

    fn places(seats: &Arc<Seats>, service: &str, count: usize) -> VecDeque<Place> {
        (0..count).map(|_| seats.ask(party(service)).unwrap()).collect()
    }

    fn seated(places: &mut VecDeque<Place>) -> Vec<bool> {
        let look = |place: &mut Place| {
            if let Place::Waiting(promise) = place
                && let Ok(seat) = promise.try_recv()
            {
                *place = Place::Seated(seat);
            }
            matches!(place, Place::Seated(_))
        };
        places.iter_mut().map(look).collect()
    }

    #[tokio::test(start_paused = true)]
    async fn a_line_is_seated_in_order_and_passes_over_those_who_left() {
        let seats = Seats::new(2);
        let mut line = places(&seats, "busy", 5);
        assert_eq!(seated(&mut line), [true, true, false, false, false]);
        line.remove(2);
        line.pop_front();
        assert_eq!(seated(&mut line), [true, true, false]);
        line.clear();
        let hall = seats.hall.lock();
        assert_eq!((hall.seated, hall.waiting, hall.lines.len()), (0, 0, 0));
    }

    #[tokio::test(start_paused = true)]
    async fn another_service_has_its_share_at_once_and_the_busy_one_gives_way() {
        let seats = Seats::new(4);
        let (mut busy, mut quiet) = (places(&seats, "busy", 6), places(&seats, "quiet", 3));
        assert_eq!(seated(&mut quiet), [true, true, false]);
        busy.drain(..2);
        assert_eq!(seated(&mut busy), [true, true, false, false]);
        quiet.clear();
        assert_eq!(seated(&mut busy), [true; 4], "no seat stays empty while somebody waits");
    }

    #[tokio::test(start_paused = true)]
    async fn strangers_do_not_hold_up_single_sign_on_at_the_same_service() {
        let seats = Seats::new(2);
        let stranger = || seats.ask(Party { has_session: false, ..party("portal") }).unwrap();
        let _flood: Vec<_> = (0..50).map(|_| stranger()).collect();
        assert_eq!(seated(&mut places(&seats, "portal", 1)), [true]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_login_under_way_makes_new_ones_wait() {
        let seats = Seats::new(1);
        let under_way = [seats.squeeze_in(party("app")), seats.squeeze_in(party("app"))];
        let mut new = places(&seats, "app", 1);
        assert_eq!(seated(&mut new), [false]);
        drop(under_way);
        assert_eq!(seated(&mut new), [true]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_line_that_stands_takes_nobody_after_the_longest_wait() {
        let seats = Seats::new(1);
        let _line = places(&seats, "stuck", 2);
        advance(Duration::from_millis(100)).await;
        assert!(seats.ask(party("stuck")).is_ok());
        advance(Duration::from_millis(1)).await;
        assert_eq!(seats.ask(party("stuck")).err(), Some(Over::Node(Bound::NewLogins)));
    }

    #[tokio::test(start_paused = true)]
    async fn a_line_is_as_long_as_its_pace_allows() {
        let seats = Seats::new(1);
        let mut line = places(&seats, "busy", 2);
        for _ in 0..1000 {
            advance(Duration::from_millis(9)).await;
            line.pop_front();
            line.extend((0..3).filter_map(|_| seats.ask(party("busy")).ok()));
        }
        // One is seated, and the last has 11 ahead: 99 ms.
        assert_eq!(line.len(), 13);
    }
}
