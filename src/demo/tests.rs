use std::fs;
use std::time::Duration;

use http::HeaderMap;
use http::header::{COOKIE, SET_COOKIE};
use serde_json::json;
use sicas_domain::{Language, Level, Params, Protocol, numbers};
use sicas_web::pages::Page;
use sicas_web::respond;

use super::failures::{FailuresPage, Kind, Unfit};
use super::outbox::OutboxPage;
use super::pages::{DemoPage, Received};
use super::people::{Change, Form, PeoplePage, Person, Unsaved};
use super::visitors::{MAX_VISITORS, Visitors};
use super::*;
use crate::embedded;

fn shipped_people() -> Vec<Person> {
    people::parse(folder::shipped().find(|(path, _)| *path == "people.toml").unwrap().1).unwrap()
}

#[test]
fn every_page_renders_in_both_languages_and_text_stays_text() {
    fn check<P: Page>(pages: &Pages, testing: bool) {
        pages.check::<P>().unwrap();
        for page in P::samples() {
            for (language, made_up) in [(Language::Sl, "izmišljeni"), (Language::En, "made up")] {
                let body = pages.render(&page, language).body;
                assert!(body.contains(made_up) && !body.contains("<blink"), "{body}");
                assert_eq!(body.contains("id=\"testing\""), testing, "{body}");
            }
        }
    }
    for testing in [false, true] {
        let build = if testing { Pages::for_testing } else { Pages::new };
        let pages = build(embedded::TEMPLATES.iter().copied(), None).unwrap();
        for check in [check::<DemoPage>, check::<OutboxPage>, check::<PeoplePage>, check::<FailuresPage>] {
            check(&pages, testing);
        }
    }
}

#[test]
fn the_records_have_valid_numbers() {
    let people = shipped_people();
    let records = || people.iter().flat_map(|person| person.records.values().flatten());
    let all = |name: &'static str| records().filter_map(move |record| record.get(name)?.as_str());
    assert_eq!(all("emso").filter_map(numbers::emso).count(), 4);
    assert_eq!(all("stDavcna").filter_map(numbers::tax_number).count(), 4);
    assert_eq!(all("stMaticna").filter_map(numbers::registration_number).count(), 4);
}

#[test]
fn a_wrong_or_repeated_tax_number_is_refused_by_the_persons_place() {
    let person = |number| format!("[[person]]\ntax_number = '{number}'\ngiven_name = 'A'\nfamily_name = 'B'\n");
    let error = |second| people::parse((person("50223054") + &person(second)).as_bytes()).err().unwrap().to_string();
    assert!(error("50223055").starts_with("person 2: write `tax_number` as eight digits"));
    assert!(error("50223054").starts_with("person 2: an earlier person"));
}

#[test]
fn a_folder_moves_to_a_new_address_and_keeps_the_users_changes() {
    let dir = tempfile::tempdir().unwrap();
    let (crp, own) = (dir.path().join("registers/crp.toml"), dir.path().join("services/own.toml"));
    let at = |origin: &str| Addresses { origin: origin.into(), back_door: None };
    folder::settle(dir.path(), &at("http://127.0.0.1:80")).unwrap();
    fs::write(&crp, fs::read_to_string(&crp).unwrap().replace("substantial", "high")).unwrap();
    fs::write(&own, "http://127.0.0.1:8000/demo/").unwrap();
    fs::remove_file(dir.path().join("registers/prs.toml")).unwrap();

    folder::settle(dir.path(), &at("http://localhost:9")).unwrap();
    let crp = fs::read_to_string(crp).unwrap();
    assert!(crp.contains("url = \"http://localhost:9/demo/registers/crp\"") && crp.contains("\"high\""), "{crp}");
    assert!(fs::read_to_string(dir.path().join("services/demo-cas.toml")).unwrap().contains("localhost:9/demo/cas/"));
    assert_eq!(fs::read_to_string(own).unwrap(), "http://127.0.0.1:8000/demo/");
    assert!(!dir.path().join("registers/prs.toml").exists());
}

#[test]
fn the_cas_sample_reads_values_with_their_sources_and_reports_a_failure() {
    let origin = json!({ "source": "crp", "required": true, "basis": "law", "legalBasis": "ZUP" });
    let attributes =
        json!({ "level": "low", "a": "x", "b": ["y", "z"], "attribute_sources": { "a": origin, "b": origin } });
    let answer = json!({ "serviceResponse": { "authenticationSuccess": { "user": "u", "attributes": attributes } } });
    let received = cas::read(&answer.to_string()).unwrap();
    assert_eq!((received.identifier.as_str(), received.level), ("u", Level::Low));
    assert_eq!(received.attributes.iter().map(|it| it.values.join("+")).collect::<Vec<_>>(), ["x", "y+z"]);
    assert_eq!(received.attributes[0].legal_basis.as_deref(), Some("ZUP"));

    let failure = r#"{"serviceResponse":{"authenticationFailure":{"code":"INVALID_TICKET","description":"spent"}}}"#;
    assert_eq!(cas::read(failure).err().unwrap().to_string(), "INVALID_TICKET: spent");
}

#[test]
fn a_samples_session_ends_at_logout_or_when_newer_ones_crowd_it_out() {
    let visitors = Visitors::default();
    let admit = |number: usize| {
        let (identifier, attributes, message) = (number.to_string(), Vec::new(), String::new());
        let mut response = respond::redirect("/");
        let received = Received { protocol: Protocol::Cas, identifier, level: Level::Low, attributes, message };
        visitors.admit(received, None, &mut response);
        HeaderMap::from_iter([(COOKIE, response.headers()[SET_COOKIE].clone())])
    };
    let browsers: Vec<_> = (0..=MAX_VISITORS).map(admit).collect();
    visitors.dismiss(Protocol::Cas, &browsers[1], &mut respond::redirect("/"));
    let seen = |browser| visitors.find(Protocol::Cas, browser).map(|received| received.identifier);
    assert_eq!(browsers[..3].iter().map(seen).collect::<Vec<_>>(), [None, None, Some("2".to_owned())]);
}

fn form(fields: &[(&str, &str)]) -> Params {
    fields.iter().copied().collect()
}

#[test]
fn a_test_environments_two_addresses_move_apart_from_each_other() {
    let dir = tempfile::tempdir().unwrap();
    let at = |origin: &str, port| Addresses { origin: origin.into(), back_door: Some(([127, 0, 0, 1], port).into()) };
    folder::settle(dir.path(), &at("http://127.0.0.1:1", 2)).unwrap();
    folder::offer_certificates(dir.path(), false).unwrap();
    folder::settle(dir.path(), &at("http://127.0.0.1:2", 1)).unwrap();
    folder::offer_certificates(dir.path(), true).unwrap();
    let read = |name| fs::read_to_string(dir.path().join(name)).unwrap();
    let service = read("services/demo-cas.toml");
    assert!(
        service.contains("127.0.0.1:2/demo/cas/\"") && service.contains("127.0.0.1:1/back/cas/ticket"),
        "{service}"
    );
    assert!(read("methods/test-certificate.toml").contains("127.0.0.1:1/back/registers/translation"));
}

#[test]
fn a_form_changes_only_what_was_typed() {
    let people = shipped_people();
    for person in &people {
        assert_eq!(Form::read(Some(person), &form(&[("tax_number", "99900505")])).1.as_ref(), Some(person));
    }
    let neza = Form::read(Some(&people[2]), &form(&[("given_name", "Ana"), ("birth_date", "2004-02-29")])).1.unwrap();
    let record = &neza.records_in("crp")[0];
    assert_eq!([&record["ime1"], &record["datumRojstva"], &record["vezajPriimkov"]], ["Ana", "29.02.2004", "-"]);

    let fields = "company_name company_short_name tax_number registration_number settlement street house_number \
                  postal_code post_office";
    let emptied: Params = fields.split(' ').map(|name| (format!("business1_{name}"), "")).collect();
    let matjaz = Form::read(Some(&people[3]), &emptied).1.unwrap();
    assert_eq!(matjaz.records_in("prs"), &people[3].records_in("prs")[1..]);
}

#[tokio::test]
async fn visitors_add_a_hundred_people_and_no_more() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("people.toml"), "person = []").unwrap();
    let roll = Roll::open(dir.path()).unwrap();
    let add = |number: usize| roll.apply(Change::Add(Person { tax_number: number.to_string(), ..Person::default() }));
    for number in 0..100 {
        assert_eq!(add(number).await, Ok(()));
    }
    assert_eq!([add(0).await, add(100).await], [Err(Unsaved::TaxNumberTaken), Err(Unsaved::Full)]);
    assert_eq!(Roll::open(dir.path()).unwrap().all().len(), 100);
}

#[test]
fn a_failure_hits_whom_it_names_and_ends_by_itself() {
    let (people, start) = (shipped_people(), Timestamp::from_seconds(0));
    let failures = Failures::new(&people, true);
    let order = |kind, person, minutes| {
        let fields = [("target", "crp"), ("kind", kind), ("person", person), ("minutes", minutes)];
        failures.order(&form(&fields), &people, start)
    };
    assert_eq!([order("down", "99900106", "60"), order("slow", "all", "5")], [Ok(()), Ok(())]);
    assert_eq!([order("down", "99900106", "61"), order("slow", "all", "6")], [Err(Unfit::Minutes); 2]);
    let after = |seconds| {
        let of = |target, asked| failures.of(target, |number| number == asked, start + Duration::from_secs(seconds));
        [of("crp", "99900106"), of("crp", "99900203"), of("zzzs", "99900106")]
    };
    assert_eq!(after(299), [Some(Kind::Down), Some(Kind::Slow), None]);
    assert_eq!(after(300), [Some(Kind::Down), None, None]);
    assert_eq!(after(3600), [None; 3]);
}

#[test]
fn two_hundred_failures_run_at_once() {
    let people: Vec<_> = (0..201).map(|it| Person { tax_number: it.to_string(), ..Person::default() }).collect();
    let failures = Failures::new(&shipped_people(), true);
    for (number, person) in people.iter().enumerate() {
        let fields = [("target", "crp"), ("kind", "down"), ("person", &person.tax_number), ("minutes", "1")];
        let ordered = failures.order(&form(&fields), &people, Timestamp::from_seconds(0));
        assert_eq!(ordered.err(), (number == 200).then_some(Unfit::Full));
    }
}

#[test]
fn the_peoples_file_has_1_mib_and_that_of_changes_8() {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("demo")).unwrap();
    let opens = |people: usize, changes: usize| {
        for (name, text, size) in [("people.toml", "person = []", people), ("demo/people.json", "{}", changes)] {
            fs::write(dir.path().join(name), text.to_owned() + &" ".repeat(size - text.len())).unwrap();
        }
        Roll::open(dir.path()).is_ok()
    };
    let mib = 1 << 20;
    assert_eq!([opens(mib, 8 * mib), opens(mib + 1, 8 * mib), opens(mib, 8 * mib + 1)], [true, false, false]);
}
