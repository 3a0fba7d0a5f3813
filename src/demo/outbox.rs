//! Stands in for a mail server: it keeps the latest mails in memory, for a page that shows them.
//!
//! A mail may hold a link that resets a password. A test environment therefore keeps only mail to addresses that nobody
//! can have, and shows it only to whoever names the address.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;
use serde_json::json;
use sicas_domain::{Language, Mail, MailError, Mailer, Reference};
use sicas_web::pages::Page;

const KEPT: usize = 50;
const KEPT_FOR_OTHERS: usize = 500;
const MAX_ADDRESS_CHARS: usize = 254;
/// RFC 2606.
const RESERVED: [&str; 6] = ["example.com", "example.net", "example.org", "example", "invalid", "test"];
/// In both languages, as every mail is.
const MARK: &str = "To sporočilo je iz testnega okolja in se ne nanaša na noben pravi račun.\n\
                    This message is from a test environment, and concerns no real account.";

pub(super) struct Outbox {
    testing: bool,
    /// Takes what a test environment does not keep.
    relay: Option<Arc<dyn Mailer>>,
    mails: Mutex<VecDeque<Mail>>,
}

pub(super) struct OutboxPage {
    mails: Vec<Mail>,
    origin: String,
    /// The address that was asked for.
    to: String,
}

impl Outbox {
    pub(super) fn new(testing: bool, relay: Option<Arc<dyn Mailer>>) -> Self {
        Self { testing, relay, mails: Mutex::default() }
    }

    pub(super) fn page(&self, origin: &str, to: Option<&str>) -> OutboxPage {
        let to: String = to.unwrap_or_default().trim().chars().take(MAX_ADDRESS_CHARS).collect();
        let is_shown = |mail: &&Mail| !self.testing || mail.to.expose().eq_ignore_ascii_case(&to);
        let mails = self.mails.lock().iter().filter(is_shown).take(KEPT).cloned().collect();
        OutboxPage { mails, origin: origin.to_owned(), to }
    }
}

impl Mailer for Outbox {
    fn send(&self, mut mail: Mail) -> Result<(), MailError> {
        if self.testing {
            mail.subject.insert_str(0, "[TEST] ");
            mail.body = format!("{MARK}\n\n{}", mail.body.expose()).into();
            if !is_reserved(mail.to.expose()) {
                return self.relay.as_ref().map_or(Ok(()), |relay| relay.send(mail));
            }
        }
        let mut mails = self.mails.lock();
        mails.truncate(if self.testing { KEPT_FOR_OTHERS } else { KEPT } - 1);
        mails.push_front(mail);
        Ok(())
    }
}

fn is_reserved(address: &str) -> bool {
    let domain = format!(".{}", address.rsplit('@').next().unwrap_or_default().to_ascii_lowercase());
    RESERVED.iter().any(|name| domain.strip_suffix(name).is_some_and(|rest| rest.ends_with('.')))
}

impl Page for OutboxPage {
    fn template(&self) -> String {
        "demo/outbox.html".to_owned()
    }

    fn variables(&self, _: Language) -> impl Serialize {
        let own = format!("{}/", self.origin);
        let mails = self.mails.iter().map(|mail| {
            let paragraphs = mail.body.expose().trim().split("\n\n");
            let paragraphs: Vec<_> =
                paragraphs.map(|text| json!({ "text": text, "link": text.starts_with(&own) })).collect();
            json!({ "to": mail.to, "subject": mail.subject, "paragraphs": paragraphs })
        });
        json!({ "site": "start", "mails": mails.collect::<Vec<_>>(), "to": self.to, "reserved": is_reserved(&self.to) })
    }

    fn samples() -> Vec<Self> {
        let (to, subject, body) = ("ana@example.si".into(), "SI-CAS".into(), "<b>\n\nhttp://localhost/account".into());
        let mail = Mail { to, subject, body, urgent: false, reference: Reference::random() };
        let pages = [(Vec::new(), ""), (Vec::new(), "\"'><blink>"), (Vec::new(), "a@b.test"), (vec![mail], "a@b.test")];
        pages.map(|(mails, to)| Self { mails, origin: "http://localhost".into(), to: to.into() }).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outbox_keeps_50_mails_or_500_in_a_test_environment() {
        for (testing, most) in [(false, 50), (true, 500)] {
            let outbox = Outbox::new(testing, None);
            for sent in 1..=most + 1 {
                let (to, subject, body) = ("a@example.org".into(), String::new(), "a".into());
                outbox.send(Mail { to, subject, body, urgent: false, reference: Reference::random() }).unwrap();
                assert_eq!(outbox.mails.lock().len(), usize::min(sent, most));
            }
        }
    }
}
