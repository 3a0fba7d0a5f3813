//! Real lists and authorities. These validators are never refreshed and asked offline, so they fetch nothing.

use std::fs;
use std::path::Path;

use sicas_domain::Timestamp;

use super::{public_data, rules, settings};
use crate::{
    Kind, ListSettings, ListSignature, Reason, Request, Settings, Source, TrustSet, TrustedList, Validator,
    read_certificates,
};

fn rows(path: &Path) -> Vec<Vec<String>> {
    fs::read_to_string(path)
        .unwrap()
        .lines()
        .skip(1)
        .map(|line| line.split('\t').map(str::to_owned).collect())
        .collect()
}

#[test]
fn each_list_is_signed_by_whom_the_lists_of_lists_name() {
    let Some(folder) = public_data("trusted-lists") else { return };
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    let tops =
        ["eu-seq370-v5.xml", "eu-seq388-v6.xml"].map(|name| (name, TrustedList::unchecked(&read(name)).unwrap()));
    for row in rows(&folder.join("expected.tsv")) {
        for (name, top) in &tops {
            let verified = TrustedList::verify(&read(&row[0]), top.signers_of(&row[1]));
            assert_eq!(verified.is_ok(), row[11].contains(name), "{} in {name}: {:?}", row[0], verified.err());
        }
    }
}

#[tokio::test]
async fn the_slovenian_authorities_are_classified_rightly() {
    let (Some(lists), Some(authorities)) = (public_data("trusted-lists"), public_data("si-ca")) else { return };
    let folder = tempfile::tempdir().unwrap();
    fs::copy(lists.join("eu-seq370-v5.xml"), folder.path().join("EU.xml")).unwrap();
    fs::copy(lists.join("si-seq78-v5.xml"), folder.path().join("SI.xml")).unwrap();
    let (_, signature) = TrustedList::inspect(&fs::read(folder.path().join("EU.xml")).unwrap()).unwrap();
    let ListSignature::Intact(signer) = signature else { panic!("{signature:?}") };
    let server = super::server::Server::start().await;
    let lists = Some(ListSettings::new(server.url("/eu.xml").parse().unwrap(), vec![signer], folder.path().into()));
    let set = TrustSet { tax_numbers: true, ..TrustSet::new(Source::TrustedLists { territories: vec!["si".into()] }) };
    let validator = Validator::new(Settings { lists, ..settings([("si", set)]) }).unwrap();

    let (at, rules, rows): (Timestamp, _, _) =
        ("2025-08-09T00:00:00Z".parse().unwrap(), rules(), rows(&authorities.join("index.tsv")));
    assert_eq!(rows.len(), 52);
    for row in rows {
        let (file, certificates) = (&row[0], read_certificates(&fs::read(authorities.join(&row[0])).unwrap()).unwrap());
        let family = [
            ("sigov", "sigov-ca"),
            ("sigen", "sigen-ca"),
            ("halcom", "halcom"),
            ("posta", "postarca"),
            ("nlb", "acnlb"),
        ];
        let family = family.into_iter().find(|(part, _)| file.contains(part)).map(|(_, id)| id);
        assert_eq!(rules.authority(&certificates[0]), family, "{file}");
        assert_eq!(
            (certificates[0].sha256(), certificates[0].not_after().to_string()),
            (row[7].clone(), row[4].clone())
        );

        let request = Request { offline: true, ..Request::of_bundle(certificates, at) };
        let verdict = validator.validate(request.clone()).await;
        assert_eq!(verdict.is_valid(), row[8].contains("CA/QC:granted"), "{file}: {}", verdict.detail);
        assert_eq!(verdict.attributes.as_ref().unwrap().kind, Kind::Authority, "{file}");
        if file == "sigen-ca-g2-2016-2036.pem" {
            assert_eq!(verdict.attributes.unwrap().organization_tax_number.as_deref(), Some("17659957"));
            let late = Request { at: "2026-01-10T00:00:00Z".parse().unwrap(), ..request };
            assert_eq!(validator.validate(late).await.reason, Some(Reason::TrustUnavailable));
        } else if file == "sigen-ca-2016-2021.pem" {
            let while_granted = Request { at: "2018-01-01T00:00:00Z".parse().unwrap(), ..request };
            assert_eq!(validator.validate(while_granted).await.reason, None);
        }
    }
}

/// They use RSASSA-PSS too, which no other test's CRL or answer does.
#[test]
fn real_signatures_fit_their_issuers_only() {
    let Some(folder) = public_data("si-ca") else { return };
    let read = |name: &str| read_certificates(&fs::read(folder.join(name)).unwrap()).unwrap().remove(0);
    let stranger = read("postarca-root-2017-2037.pem");
    for row in rows(&folder.join("index.tsv")).iter().filter(|row| row[2] != "-") {
        let (certificate, issuer) = (read(&row[0]), read(if row[2] == "self" { &row[0] } else { &row[2] }));
        let signed = crate::signature::Signed::parse(certificate.der()).unwrap();
        assert!(signed.is_by(&issuer) && signed.is_by(&stranger) == (issuer == stranger), "{}", row[0]);
    }
}

#[tokio::test]
async fn the_browsers_root_store_is_read() {
    let path = match crate::trust::root_store() {
        Ok(path) => path,
        Err(absence) => return super::lacking(&absence).unwrap_or(()),
    };
    let validator = Validator::new(settings([("browsers", TrustSet::new(Source::Browsers))])).unwrap();
    let mut trusted = 0;
    for root in crate::read_folder(&path).unwrap().0 {
        let request = crate::Request { offline: true, ..crate::Request::new(Some(root), Vec::new(), Timestamp::now()) };
        trusted += usize::from(validator.validate(request).await.is_valid());
    }
    assert!(trusted > 50, "{trusted}");
}

/// The same suite runs through the command in `tests/test_pkits.py`, which also checks the reasons.
#[tokio::test]
async fn nists_paths_are_judged_rightly() {
    let Some(folder) = public_data("pkits") else { return };
    let items = |list: &str| list.split(',').filter(|item| *item != "-").map(str::to_owned).collect::<Vec<_>>();
    let certificates = |list: &str| -> Vec<_> {
        let read = |name: &String| read_certificates(&fs::read(folder.join("certs").join(name)).unwrap()).expect(name);
        items(list).iter().flat_map(read).collect()
    };
    let crl = |name: &String| crate::read_crls(fs::read(folder.join("crls").join(name)).unwrap()).expect(name);
    let anchor = TrustSet::new(Source::Certificates(certificates("TrustAnchorRootCertificate.crt")));
    let (validator, mut differing) = (Validator::new(settings([("nist", anchor)])).unwrap(), Vec::new());
    for row in rows(&folder.join("cases.tsv")) {
        let [explicit, inhibit_mapping, inhibit_any] = [7, 8, 9].map(|column| row[column] == "true");
        let request = Request {
            crls: items(&row[5]).iter().flat_map(crl).collect(),
            policy: crate::PolicyOptions { acceptable: items(&row[6]), explicit, inhibit_mapping, inhibit_any },
            offline: true,
            allow_weak: true,
            ..Request::new(certificates(&row[3]).pop(), certificates(&row[4]), "2020-01-01T00:00:00Z".parse().unwrap())
        };
        let verdict = validator.validate(request).await;
        if verdict.is_valid() != (row[10] == "valid") {
            println!("{} {}: {}", row[0], row[2], verdict.detail);
            differing.push(row[0].clone());
        }
    }
    assert_eq!(differing, ["4.1.5"]);
}
