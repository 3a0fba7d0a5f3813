//! Path building, trust sets and reading.

use std::fs;

use sicas_domain::Timestamp;

use super::authority::{AUTHORITY, Holder};
use super::{ask, ask_with, set, settings, trusting};
use crate::pool::Pool;
use crate::{ReadError, Reason, Request, Source, TrustSet, Usage, Validator, read_certificates, read_crls};

#[tokio::test]
async fn a_revoked_cross_certificate_gives_way_to_another() {
    let (root, foreign) = (Holder::root("CN=Root"), Holder::root("CN=Foreign"));
    let (old, new) = (root.cross_certify("CN=Foreign", &foreign), root.cross_certify("CN=Foreign", &foreign));
    let (back, person) = (foreign.cross_certify("CN=Root", &root), foreign.issue("CN=Ana", &[]));
    let mut request = ask_with(&person, &[&foreign, &back, &old]);
    request.crls.extend(read_crls(root.crl(2, &[(&old, 4)], &[])).unwrap());
    assert_eq!(trusting(&root).validate(request.clone()).await.reason, Some(Reason::IssuerRevoked));
    request.chain.push(new.certificate.clone());
    let verdict = trusting(&root).validate(request).await;
    assert_eq!((verdict.reason, verdict.chain), (None, vec![person.certificate, new.certificate, root.certificate]));
}

#[tokio::test]
async fn each_set_is_judged_by_itself() {
    let (root, other) = (Holder::root("CN=Root"), Holder::root("CN=Other"));
    let issuer = root.issue("CN=Issuer", &[AUTHORITY]);
    let validator =
        Validator::new(settings([("root", set(&root)), ("issuer", set(&issuer)), ("other", set(&other))])).unwrap();
    let person = issuer.issue("CN=Ana", &[]);
    assert_eq!(validator.validate(ask_with(&person, &[&root, &issuer])).await.sets, ["issuer", "root"]);
    assert_eq!(validator.validate(ask_with(&person, &[&issuer])).await.sets, ["issuer"]);
    let request = Request { sets: vec!["other".into()], ..ask_with(&person, &[&root, &issuer]) };
    assert_eq!(validator.validate(request).await.reason, Some(Reason::Untrusted));
}

#[tokio::test]
async fn a_login_needs_a_key_that_is_meant_for_it() {
    let root = Holder::root("CN=Root");
    for (extension, reason) in [
        (("extendedKeyUsage", "clientAuth"), None),
        (("extendedKeyUsage", "serverAuth"), Some(Reason::WrongUsage)),
        (("keyUsage", "nonRepudiation"), Some(Reason::WrongUsage)),
        (AUTHORITY, Some(Reason::WrongUsage)),
    ] {
        let request = Request { usage: Usage::Login, ..ask_with(&root.issue("CN=Ana", &[extension]), &[&root]) };
        assert_eq!(trusting(&root).validate(request).await.reason, reason, "{extension:?}");
    }
    let nothing = Request::new(None, Vec::new(), Timestamp::now());
    assert_eq!(trusting(&root).validate(nothing).await.reason, Some(Reason::Missing));
}

#[tokio::test]
async fn a_kept_path_is_still_judged_by_time_and_strength() {
    let root = Holder::root("CN=Root");
    let (validator, person) = (trusting(&root), root.issue_with_sha_1("CN=Ana"));
    let request = Request { allow_weak: true, ..ask_with(&person, &[&root]) };
    let verdict = validator.validate(request.clone()).await;
    assert_eq!((verdict.reason, verdict.weak), (None, true));
    assert_eq!(validator.validate(ask_with(&person, &[&root])).await.reason, Some(Reason::WeakAlgorithm));
    let at = Timestamp::from_seconds(person.certificate.not_after().seconds() + 1);
    assert_eq!(validator.validate(Request { at, ..request }).await.reason, Some(Reason::Expired));
}

#[tokio::test]
async fn a_maze_of_authorities_ends() {
    let maze: Vec<Holder> = (0..60).map(|_| Holder::root("CN=Maze")).collect();
    let mut request = ask(&maze[0].issue("CN=Ana", &[]));
    request.chain = maze.into_iter().map(|authority| authority.certificate).collect();
    assert_eq!(trusting(&Holder::root("CN=Root")).validate(request).await.reason, Some(Reason::Untrusted));
}

#[tokio::test]
async fn the_32nd_path_is_tried_and_the_next_is_not() {
    let (root, issuer) = (Holder::root("CN=Root"), Holder::root("CN=Issuer"));
    let ways: Vec<_> = (0..33).map(|_| root.cross_certify("CN=Issuer", &issuer)).collect();
    for (count, reason) in [(31, None), (32, Some(Reason::IssuerRevoked))] {
        let revoked: Vec<_> = ways[..count].iter().map(|way| (way, 4)).collect();
        let mut request = ask_with(&issuer.issue("CN=Ana", &[]), &[&issuer]);
        request.chain = ways.iter().map(|way| way.certificate.clone()).collect();
        request.crls.extend(read_crls(root.crl(1, &revoked, &[])).unwrap());
        assert_eq!(trusting(&root).validate(request).await.reason, reason);
    }
}

/// The good path takes 4 steps and is finished last. The maze takes 10 + 10 * 7 + 10 * 7 * 13, and a dead end one.
#[tokio::test]
async fn a_path_is_looked_for_in_1000_steps() {
    let (root, nowhere) = (Holder::root("CN=Root"), Holder::root("CN=Nowhere"));
    let upper = root.issue("CN=Upper", &[AUTHORITY]);
    let issuer = upper.issue("CN=Issuer", &[AUTHORITY]);
    let third = nowhere.issue("CN=Third", &[AUTHORITY]);
    let second = third.issue("CN=Second", &[AUTHORITY]);
    let (first, dead_end) = (second.issue("CN=Issuer", &[AUTHORITY]), nowhere.issue("CN=Issuer", &[AUTHORITY]));
    for (dead_ends, reason) in [(6, None), (7, Some(Reason::Untrusted))] {
        let mut request = ask_with(&issuer.issue("CN=Ana", &[]), &[&root, &upper, &issuer]);
        let offered = [(&first, 10), (&second, 7), (&third, 13), (&dead_end, dead_ends), (&issuer, 1), (&upper, 1)];
        request.chain = offered.map(|(holder, count)| vec![holder.certificate.clone(); count]).concat();
        assert_eq!(trusting(&root).validate(request).await.reason, reason);
    }
}

#[tokio::test]
async fn a_folder_is_read_again_and_keeps_its_last_good_state() {
    let (folder, root) = (tempfile::tempdir().unwrap(), Holder::root("CN=Root"));
    let (file, person) = (|name| folder.path().join(name), root.issue("CN=Ana", &[]));
    fs::write(file("ROOT.CER"), root.certificate.der()).unwrap();
    fs::write(file("root.crl"), root.crl(1, &[], &[])).unwrap();
    fs::write(file("README.txt"), "Issuers of cards").unwrap();
    let validator = Validator::new(settings([("cards", TrustSet::new(Source::Files(folder.path().into())))])).unwrap();
    fs::write(file("root.crl"), &root.crl(2, &[], &[])[..50]).unwrap();
    assert!(validator.refresh_all().await.problems[0].contains("root.crl"));
    assert_eq!(validator.validate(ask(&person)).await.reason, None);
    fs::write(file("root.crl"), root.crl(2, &[(&person, 1)], &[])).unwrap();
    validator.refresh_all().await;
    assert_eq!(validator.validate(ask(&person)).await.reason, Some(Reason::Revoked));
}

#[test]
fn a_bad_file_is_refused_by_its_cause() {
    let root = Holder::root("CN=Root");
    let pem = root.certificate.pem();
    assert_eq!(read_certificates(&root.key_pem()), Err(ReadError::PrivateKey));
    assert_eq!(
        read_certificates(format!("{pem}\n{}", &pem[..200]).as_bytes()),
        Err(ReadError::Block(pem.lines().count() + 2))
    );
    assert_eq!(read_certificates(&root.crl(1, &[], &[])), Err(ReadError::NotFound("certificate")));
    assert_eq!(read_certificates(&[root.key_pem(), pem.into_bytes()].concat()), Ok(vec![root.certificate]));
}

#[tokio::test]
async fn no_changed_byte_leaves_a_certificate_or_its_crl_valid() {
    let root = Holder::root("CN=Root");
    let (validator, person) = (trusting(&root), root.issue("CN=Ana", &[("keyUsage", "digitalSignature")]));
    let (certificate, crl) = (person.certificate.der().to_vec(), root.crl(1, &[], &[]));
    for position in 0..certificate.len() + crl.len() {
        let mut both = [&certificate[..], &crl].concat();
        both[position] ^= 1 << (position % 8);
        let (certificate, crl) = both.split_at(certificate.len());
        let (Ok(certificates), Ok(crls)) = (read_certificates(certificate), read_crls(crl.to_vec())) else { continue };
        let request = Request { crls, offline: true, ..Request::of_bundle(certificates, Timestamp::now()) };
        assert!(!validator.validate(request).await.is_valid(), "byte {position}");
    }
}

#[tokio::test]
async fn a_full_pool_refuses_at_once() {
    let (pool, (release, held)) = (Pool::new(1, 0), std::sync::mpsc::channel::<()>());
    let second = async { (pool.run(|| ()).await, drop(release)).0 };
    assert_eq!(tokio::join!(biased; pool.run(move || held.recv().is_err()), second), (Some(true), None));
}
