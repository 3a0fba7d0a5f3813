//! Revocation over HTTP on loopback. The OCSP answers are made by `openssl ocsp`.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::authority::{AUTHORITY, Holder};
use super::server::Server;
use super::{ask, ask_with, run, set, settings, tool, trusting};
use crate::der::INTEGER;
use crate::{Reason, Request, Settings, Validator, Verdict};

/// A root, and a person whose certificate names these of `/ocsp`, `/crl` and `/delta`.
async fn site(paths: &[&str]) -> (Arc<Server>, Holder, Holder) {
    let (server, root) = (Server::start().await, Holder::root("CN=Root"));
    let named = paths.iter().map(|path| match *path {
        "/ocsp" => ("authorityInfoAccess", format!("OCSP;URI:{}", server.url(path))),
        "/delta" => ("freshestCRL", format!("URI:{}", server.url(path))),
        _ => ("crlDistributionPoints", format!("URI:{}", server.url(path))),
    });
    let named: Vec<_> = named.collect();
    let person = root.issue("CN=Ana", &named.iter().map(|(id, value)| (*id, value.as_str())).collect::<Vec<_>>());
    (server, root, person)
}

/// `state` is `V`, `R`, or empty for a certificate that the responder does not know.
fn responder(root: &Holder, signer: &Holder, person: &Holder, state: &str) -> impl Fn(&[u8]) -> Vec<u8> + use<> {
    let folder = tempfile::tempdir().unwrap();
    let revoked = if state == "R" { "200101000000Z,keyCompromise" } else { "" };
    let line = format!(
        "{state}\t491231000000Z\t{revoked}\t{}\tunknown\t/CN=Ana\n",
        person.certificate.serial().to_uppercase()
    );
    fs::write(folder.path().join("index"), if state.is_empty() { "" } else { &line }).unwrap();
    fs::write(folder.path().join("root"), root.certificate.pem()).unwrap();
    fs::write(folder.path().join("signer"), [signer.certificate.pem().into_bytes(), signer.key_pem()].concat())
        .unwrap();
    move |request| {
        fs::write(folder.path().join("in"), request).unwrap();
        run(&folder, "openssl ocsp -index index -CA root -rsigner signer -reqin in -respout out -nmin 60");
        fs::read(folder.path().join("out")).unwrap()
    }
}

#[track_caller]
fn assert_unknown(verdict: &Verdict, cause: &str) {
    assert_eq!(verdict.reason, Some(Reason::RevocationUnknown), "{}", verdict.detail);
    assert!(verdict.detail.contains(cause), "{}", verdict.detail);
}

#[tokio::test]
async fn ocsp_is_asked_once_and_a_revocation_shows_after_the_next_refresh() {
    let Some(()) = tool("openssl") else { return };
    let (server, root, person) = site(&["/ocsp"]).await;
    server.compute("/ocsp", responder(&root, &root, &person, "V"));
    let validator = trusting(&root);
    let verdicts = futures_util::future::join_all((0..20).map(|_| validator.validate(ask(&person)))).await;
    assert!(verdicts.iter().all(Verdict::is_valid), "{verdicts:?}");
    server.compute("/ocsp", responder(&root, &root, &person, "R"));
    assert!(validator.validate(ask(&person)).await.is_valid());
    assert_eq!(server.asked(), ["/ocsp"]);
    assert_eq!(validator.refresh_all().await.problems, [""; 0]);
    let verdict = validator.validate(ask(&person)).await;
    assert_eq!(verdict.detail, "the certificate was revoked at 2020-01-01T00:00:00Z (a key was compromised)");
}

#[tokio::test]
async fn only_the_issuer_or_its_delegate_may_answer() {
    let Some(()) = tool("openssl") else { return };
    let (server, root, person) = site(&["/ocsp"]).await;
    let purpose = [("extendedKeyUsage", "OCSPSigning")];
    server.compute("/ocsp", responder(&root, &root.issue("CN=Responder", &purpose), &person, "V"));
    assert_eq!(trusting(&root).validate(ask(&person)).await.reason, None);
    for signer in [person.clone(), Holder::root("CN=Root").issue("CN=Responder", &purpose)] {
        server.compute("/ocsp", responder(&root, &signer, &person, "V"));
        assert_unknown(&trusting(&root).validate(ask(&person)).await, "signed neither by the issuer");
    }
    let point = format!("URI:{}", server.url("/crl"));
    let stolen = root.issue("CN=Responder", &[purpose[0], ("crlDistributionPoints", &point)]);
    server.serve("/crl", root.crl(1, &[(&stolen, 1)], &[]));
    server.compute("/ocsp", responder(&root, &stolen, &person, "V"));
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "its own certificate is revoked");
    server.compute("/ocsp", responder(&root, &root, &person, ""));
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "does not know it");
}

#[tokio::test]
async fn a_replayed_answer_is_refused() {
    let Some(()) = tool("openssl") else { return };
    let (server, root, person) = site(&["/ocsp"]).await;
    let (respond, first) = (responder(&root, &root, &person, "V"), Mutex::new(None));
    server.compute("/ocsp", move |request| first.lock().get_or_insert_with(|| respond(request)).clone());
    assert_eq!(trusting(&root).validate(ask(&person)).await.reason, None);
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "the nonce differs");
}

#[tokio::test]
async fn the_crl_stands_in_for_a_responder_and_is_never_rolled_back() {
    let (server, root, person) = site(&["/ocsp", "/crl"]).await;
    let validator = trusting(&root);
    server.serve("/crl", root.crl(1, &[], &[]));
    assert_eq!(validator.validate(ask(&person)).await.reason, None);
    assert_eq!(server.asked(), ["/ocsp", "/crl"]);
    let forged = Holder::root("CN=Root").crl(9, &[], &[]);
    for crl in [root.crl(2, &[(&person, 6)], &[]), root.crl(1, &[], &[]), forged, b"<html>".to_vec()] {
        server.serve("/crl", crl);
        validator.refresh_all().await;
        assert_eq!(validator.validate(ask(&person)).await.reason, Some(Reason::Revoked));
    }
    server.serve("/crl", root.crl(3, &[], &[]));
    validator.refresh_all().await;
    assert_eq!(validator.validate(ask(&person)).await.reason, None, "the suspension was lifted");
}

#[tokio::test]
async fn the_refresher_fetches_what_is_due() {
    let (server, root, person) = site(&["/crl"]).await;
    let refresh = Duration::from_millis(200);
    let validator = Validator::new(Settings { refresh, ..settings([("test", set(&root))]) }).unwrap();
    server.serve("/crl", root.crl(1, &[], &[]));
    assert_eq!(validator.validate(ask(&person)).await.reason, None);
    server.serve("/crl", root.crl(2, &[(&person, 1)], &[]));
    assert!(validator.refresh_due_in() <= refresh);
    tokio::time::sleep(refresh).await;
    validator.refresh().await;
    assert_eq!(validator.validate(ask(&person)).await.reason, Some(Reason::Revoked));
}

#[tokio::test]
async fn a_named_delta_is_needed() {
    let (server, root, person) = site(&["/crl", "/delta"]).await;
    server.serve("/crl", root.crl(1, &[], &[]));
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "lacks its delta");
    server.serve("/delta", root.crl(2, &[(&person, 1)], &[(27, vec![INTEGER, 1, 1])]));
    assert_eq!(trusting(&root).validate(ask(&person)).await.reason, Some(Reason::Revoked));
    server.serve("/delta", root.crl(2, &[], &[(27, vec![INTEGER, 1, 1])]));
    assert_eq!(trusting(&root).validate(ask(&person)).await.reason, None);
}

#[tokio::test]
async fn nothing_is_fetched_for_an_untrusted_certificate_or_offline() {
    let (server, root, person) = site(&["/ocsp", "/crl"]).await;
    for (anchor, reason) in [("CN=Other", Reason::Untrusted), ("CN=Root", Reason::BadSignature)] {
        let request = Request { chain: vec![root.certificate.clone()], ..ask(&person) };
        assert_eq!(trusting(&Holder::root(anchor)).validate(request).await.reason, Some(reason));
    }
    assert_unknown(&trusting(&root).validate(Request { offline: true, ..ask(&person) }).await, "fetching is off");
    assert_eq!(server.asked(), [""; 0]);
}

#[tokio::test]
async fn a_fetch_is_bounded_in_place_size_and_time() {
    let ((server, root, person), elsewhere) = (site(&["/crl"]).await, Server::start().await);
    let redirect = |url: String| format!("HTTP/1.0 302 Found\r\nLocation: {url}\r\n\r\n");
    server.serve("/moved", root.crl(1, &[], &[]));
    server.raw("/crl", redirect(server.url("/moved")));
    assert_eq!(trusting(&root).validate(ask(&person)).await.reason, None);
    server.raw("/crl", redirect(elsewhere.url("/crl")));
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "redirects elsewhere");
    assert_eq!(elsewhere.asked(), [""; 0]);
    server.raw("/crl", "HTTP/1.0 200 OK\r\nContent-Length: 999999999\r\n\r\n".into());
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "larger than");
    server.raw("/crl", String::new());
    let hasty = Settings { timeout: Duration::from_millis(100), ..settings([("test", set(&root))]) };
    assert_unknown(&Validator::new(hasty).unwrap().validate(ask(&person)).await, "no answer");

    let (server, root, person) = site(&["/ocsp"]).await;
    server.serve("/ocsp", vec![0; 70_000]);
    assert_unknown(&trusting(&root).validate(ask(&person)).await, "larger than 64 KiB");
}

#[tokio::test]
async fn a_fetch_follows_3_redirects() {
    let (server, root, person) = site(&["/0"]).await;
    for redirects in [3, 4] {
        for hop in 0..redirects {
            server.raw(&format!("/{hop}"), format!("HTTP/1.0 302 Found\r\nLocation: /{}\r\n\r\n", hop + 1));
        }
        server.serve(&format!("/{redirects}"), root.crl(1, &[], &[]));
        let verdict = trusting(&root).validate(ask(&person)).await;
        assert_eq!(verdict.reason, (redirects == 4).then_some(Reason::RevocationUnknown), "{}", verdict.detail);
    }
}

/// One that is read whole is found to be no answer.
#[tokio::test]
async fn an_ocsp_answer_has_64_kib() {
    let (server, root, person) = site(&["/ocsp"]).await;
    for (size, is_too_large) in [(64 * 1024, false), (64 * 1024 + 1, true)] {
        server.serve("/ocsp", vec![0; size]);
        let detail = trusting(&root).validate(ask(&person)).await.detail;
        assert_eq!(detail.contains("larger than 64 KiB"), is_too_large, "{detail}");
    }
}

/// Six certificates name four CRLs each, of which only the last is there. A responder makes one fetch more.
#[tokio::test]
async fn a_validation_fetches_24_times() {
    for (responders, reason) in [(0, None), (1, Some(Reason::RevocationUnknown))] {
        let (server, mut path) = (Server::start().await, vec![Holder::root("CN=Root")]);
        let responder = format!("OCSP;URI:{}", server.url("/ocsp"));
        for link in 0..6 {
            let points = [0, 1, 2, 3].map(|point| format!("URI:{}", server.url(&format!("/{link}/{point}")))).join(",");
            let mut extensions = vec![AUTHORITY, ("crlDistributionPoints", points.as_str())];
            extensions.extend((link < responders).then_some(("authorityInfoAccess", responder.as_str())));
            server.serve(&format!("/{link}/3"), path[link].crl(1, &[], &[]));
            path.push(path[link].issue(&format!("CN=Link {link}"), &extensions));
        }
        let chain = path[1..6].iter().map(|link| link.certificate.clone()).collect();
        let verdict = trusting(&path[0]).validate(Request { chain, ..ask(&path[6]) }).await;
        assert_eq!((verdict.reason, server.asked().len()), (reason, 24), "{}", verdict.detail);
    }
}

/// Each of `depth` authorities has its CRL signed by another key of its name, which the next one has certified. The
/// first one's signer comes after `namesakes` that sign nothing.
async fn by_other_signers(namesakes: usize, depth: usize) -> Verdict {
    let root = Holder::root("CN=Root");
    let name = |number: usize| format!("CN=Authority {number}");
    let authorities: Vec<_> = (0..=depth).map(|number| root.issue(&name(number), &[AUTHORITY])).collect();
    let signers: Vec<_> = (0..depth).map(|number| authorities[number + 1].issue(&name(number), &[])).collect();
    let namesakes: Vec<_> = (0..namesakes).map(|_| root.issue(&name(0), &[])).collect();
    let with_crls: Vec<_> = signers.iter().chain([&root, &authorities[depth]]).collect();
    let mut request = ask_with(&authorities[0].issue("CN=Ana", &[]), &with_crls);
    request.chain = [authorities, namesakes, signers].concat().into_iter().map(|it| it.certificate).collect();
    trusting(&root).validate(request).await
}

#[tokio::test]
async fn a_crls_signer_is_looked_for_among_4_others_to_a_depth_of_2() {
    for (within, beyond) in [((3, 1), (4, 1)), ((0, 2), (0, 3))] {
        assert_eq!(by_other_signers(within.0, within.1).await.reason, None);
        assert_unknown(&by_other_signers(beyond.0, beyond.1).await, "is not signed by a valid key");
    }
}
