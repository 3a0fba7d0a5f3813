//! Keeping trusted lists, on made-up ones that `xmlsec1` signs and a loopback server hands out.

use std::fs;
use std::sync::Arc;

use sicas_domain::Timestamp;
use tempfile::TempDir;

use super::authority::{AUTHORITY, DAY, Holder, listing};
use super::server::Server;
use super::{ask_with, run, settings, tool};
use crate::{ListSettings, Reason, Settings, Source, TrustSet, Validator};

const ETSI: &str = "http://uri.etsi.org/TrstSvc";
const SIGNATURE: &str = r#"<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>
<CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"/><Reference URI=""><Transforms>
<Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference></SignedInfo>
<SignatureValue/></Signature>"#;

struct Union {
    server: Arc<Server>,
    folder: TempDir,
    commission: Holder,
    ministry: Holder,
}

impl Union {
    async fn new() -> Option<Self> {
        tool("xmlsec1")?;
        let (commission, ministry) = (Holder::root("CN=Commission"), Holder::root("CN=Ministry"));
        let union = Self { server: Server::start().await, folder: tempfile::tempdir().unwrap(), commission, ministry };
        union.publish_top("/eu.xml", 10, &union.commission, &union.commission, &[]);
        union.publish("HR", 1, "");
        Some(union)
    }

    fn validator(&self) -> Validator {
        let url = self.server.url("/eu.xml").parse().unwrap();
        let lists = Some(ListSettings::new(url, vec![self.commission.certificate.clone()], self.folder.path().into()));
        let set = |territories| TrustSet { tax_numbers: true, ..TrustSet::new(Source::TrustedLists { territories }) };
        Validator::new(Settings {
            lists,
            ..settings([("eu", set(vec![])), ("si", set(vec!["SI".into(), "SL".into()]))])
        })
        .unwrap()
    }

    fn publish_top(&self, path: &str, sequence: u64, signer: &Holder, next: &Holder, pivots: &[String]) {
        let pointers = [("EU", next), ("SI", &self.ministry), ("HR", &self.ministry)].map(|(territory, signer)| {
            format!(
                "<OtherTSLPointer><ServiceDigitalIdentities>{}</ServiceDigitalIdentities><TSLLocation>{}</TSLLocation>
                <AdditionalInformation><OtherInformation><SchemeTerritory>{territory}</SchemeTerritory></OtherInformation>
                <OtherInformation><x:MimeType>application/vnd.etsi.tsl+xml</x:MimeType></OtherInformation>
                </AdditionalInformation></OtherTSLPointer>",
                identity(signer),
                self.server.url(&format!("/{territory}")),
            )
        });
        let pivots: String = pivots.iter().map(|url| format!("<URI>{url}</URI>")).collect();
        let scheme = format!(
            "<SchemeInformationURI>{pivots}</SchemeInformationURI><PointersToOtherTSL>{}</PointersToOtherTSL>",
            pointers.concat()
        );
        self.server.serve(path, list("EU", sequence, &scheme, "", signer));
    }

    fn publish(&self, territory: &str, sequence: u64, services: &str) {
        self.server.serve(&format!("/{territory}"), list(territory, sequence, "", services, &self.ministry));
    }
}

fn list(territory: &str, sequence: u64, scheme: &str, services: &str, signer: &Holder) -> Vec<u8> {
    let (now, kind) = (Timestamp::now(), if territory == "EU" { "EUlistofthelists" } else { "EUgeneric" });
    let text = format!(
        r#"<TrustServiceStatusList xmlns="http://uri.etsi.org/02231/v2#" xmlns:x="http://uri.etsi.org/02231/v2/additionaltypes#"
        xmlns:q="{ETSI}/SvcInfoExt/eSigDir-1999-93-EC-TrustedList/#"><SchemeInformation>
        <TSLVersionIdentifier>6</TSLVersionIdentifier><TSLSequenceNumber>{sequence}</TSLSequenceNumber>
        <TSLType>{ETSI}/TrustedList/TSLType/{kind}</TSLType><SchemeTerritory>{territory}</SchemeTerritory>{scheme}
        <ListIssueDateTime>{now}</ListIssueDateTime><NextUpdate><dateTime>{}</dateTime></NextUpdate></SchemeInformation>
        <TrustServiceProviderList><TrustServiceProvider><TSPServices>{services}</TSPServices></TrustServiceProvider>
        </TrustServiceProviderList>{SIGNATURE}</TrustServiceStatusList>"#,
        now + DAY
    );
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("in"), text).unwrap();
    fs::write(folder.path().join("key"), signer.key_pem()).unwrap();
    run(&folder, "xmlsec1 --sign --privkey-pem key --output out in");
    fs::read(folder.path().join("out")).unwrap()
}

fn identity(holder: &Holder) -> String {
    let base64 = data_encoding::BASE64.encode(holder.certificate.der());
    format!(
        "<ServiceDigitalIdentity><DigitalId><X509Certificate>{base64}</X509Certificate></DigitalId></ServiceDigitalIdentity>"
    )
}

/// `history` has statuses and how many days ago each began, the latest first. `qualifiers` go by policy.
fn service(holder: &Holder, history: &[(&str, u32)], qualifiers: &[(&str, &str)]) -> String {
    let qualifications = qualifiers.iter().map(|(policy, qualifier)| {
        format!(
            r#"<q:QualificationElement><q:Qualifiers><q:Qualifier uri="{ETSI}/TrustedList/SvcInfoExt/{qualifier}"/></q:Qualifiers>
            <q:CriteriaList assert="atLeastOne"><q:PolicySet><q:PolicyIdentifier><Identifier>{policy}</Identifier>
            </q:PolicyIdentifier></q:PolicySet></q:CriteriaList></q:QualificationElement>"#
        )
    });
    let qualifications: String = qualifications.collect();
    let mut entries = history.iter().map(|(status, days)| {
        format!(
            r#"<ServiceTypeIdentifier>{ETSI}/Svctype/CA/QC</ServiceTypeIdentifier>{}
            <ServiceStatus>{ETSI}/TrustedList/Svcstatus/{status}</ServiceStatus><StatusStartingTime>{}</StatusStartingTime>
            <ServiceInformationExtensions><Extension Critical="true"><q:Qualifications>{qualifications}</q:Qualifications>
            </Extension></ServiceInformationExtensions>"#,
            identity(holder),
            Timestamp::now() - DAY * *days,
        )
    });
    let current = entries.next().unwrap();
    let earlier: String =
        entries.map(|entry| format!("<ServiceHistoryInstance>{entry}</ServiceHistoryInstance>")).collect();
    format!(
        "<TSPService><ServiceInformation>{current}</ServiceInformation><ServiceHistory>{earlier}</ServiceHistory></TSPService>"
    )
}

#[tokio::test]
async fn the_last_good_list_outlives_a_bad_one_and_a_restart() {
    let Some(union) = Union::new().await else { return };
    let root = Holder::root("C=SI/CN=Root");
    let issuer = root.issue("C=SI/CN=Issuer", &[AUTHORITY]);
    let request = ask_with(&issuer.issue("CN=Ana", &[]), &[&root, &issuer]);
    let (granted, validator) = (service(&root, &[("granted", 30)], &[]), union.validator());
    assert_eq!(validator.validate(request.clone()).await.reason, Some(Reason::TrustUnavailable));
    union.publish("SI", 5, &granted);
    assert_eq!(validator.refresh().await.problems, [""; 0]);
    assert_eq!(validator.validate(request.clone()).await.sets, ["eu", "si"]);
    validator.refresh().await;
    assert_eq!(union.server.asked().len(), 3, "nothing was due");

    union.publish("SI", 6, &(granted.clone() + &service(&issuer, &[("withdrawn", 1), ("granted", 30)], &[])));
    validator.refresh_all().await;
    for (bad, problem) in [
        (list("SI", 5, "", &granted, &union.ministry), "older than number 6"),
        (list("SI", 7, "", &granted, &root), "signed with another key"),
        (list("HR", 7, "", &granted, &union.ministry), "another list"),
    ] {
        union.server.serve("/SI", bad);
        for validator in [validator.clone(), union.validator()] {
            assert!(validator.refresh_all().await.problems.concat().contains(problem), "{problem}");
            let verdict = validator.validate(request.clone()).await;
            assert_eq!(verdict.detail, "its issuer's status in the trusted list is not granted");
        }
    }
}

#[tokio::test]
async fn pivots_lead_from_the_pinned_signer_to_the_present_one() {
    let Some(union) = Union::new().await else { return };
    let (second, third, elsewhere) = (Holder::root("CN=Second"), Holder::root("CN=Third"), Server::start().await);
    let (validator, pivots) =
        (union.validator(), [union.server.url("/b.xml"), elsewhere.url("/x.xml"), union.server.url("/a.xml")]);
    union.publish("SI", 1, "");
    union.publish_top("/b.xml", 12, &second, &third, &[]);
    union.publish_top("/eu.xml", 13, &third, &third, &pivots);
    assert!(validator.refresh_all().await.problems.concat().contains("another key"), "a link is missing");
    union.publish_top("/a.xml", 11, &union.commission, &second, &[]);
    assert_eq!(validator.refresh_all().await.problems, [""; 0]);
    assert_eq!(elsewhere.asked(), [""; 0]);

    union.publish_top("/eu.xml", 14, &union.commission, &union.commission, &[]);
    assert!(union.validator().refresh_all().await.problems.concat().contains("another key"), "the first has retired");
    union.publish_top("/eu.xml", 15, &third, &second, &[union.server.url("/eu.xml")]);
    assert_eq!(validator.refresh_all().await.problems, [""; 0], "a list may be its own pivot");
}

#[tokio::test]
async fn the_list_decides_what_is_qualified_and_who_asserts_tax_numbers() {
    let Some(union) = Union::new().await else { return };
    let [home, abroad, late] = ["C=SI/CN=Home", "C=SI/CN=Abroad", "C=SI/CN=Late"].map(Holder::root);
    let qualifiers = [("1.2.3.1", "NotQualified"), ("1.2.3.2", "QCWithQSCD"), ("1.2.3.3", "QCStatement")];
    union.publish(
        "SI",
        1,
        &(service(&home, &[("granted", 30)], &qualifiers) + &service(&late, &[("granted", 1)], &[])),
    );
    union.publish("HR", 2, &service(&abroad, &[("granted", 30)], &[]));
    let validator = union.validator();
    assert_eq!(validator.refresh().await.problems, [""; 0]);
    for (issuer, policy, statement, expected) in [
        (&home, "1.2.3.0", "0.4.0.1862.1.1", (true, false, true)),
        (&home, "1.2.3.0", "1.2.3.0", (false, false, true)),
        (&home, "1.2.3.1", "0.4.0.1862.1.1", (false, false, true)),
        (&home, "1.2.3.2", "0.4.0.1862.1.1", (true, true, true)),
        (&home, "1.2.3.3", "1.2.3.0", (true, false, true)),
        (&late, "1.2.3.0", "0.4.0.1862.1.1", (false, false, true)),
        (&abroad, "1.2.3.0", "0.4.0.1862.1.1", (true, false, false)),
    ] {
        let (policies, statements) = (listing(&[policy]), listing(&[statement]));
        let person = issuer
            .issue("serialNumber=TINSI-50223054", &[("2.5.29.32", &policies), ("1.3.6.1.5.5.7.1.3", &statements)]);
        let said = validator.validate(ask_with(&person, &[issuer])).await.attributes.unwrap();
        assert_eq!((said.qualified, said.qscd, said.tax_number.is_some()), expected, "{} {policy}", said.issuer);
    }
}

#[tokio::test]
async fn an_overdue_list_and_a_territory_without_one_are_named() {
    let Some(union) = Union::new().await else { return };
    union.publish("SI", 1, "");
    let (validator, now) = (union.validator(), Timestamp::now());
    assert_eq!(validator.doubts(now), [""; 0], "nothing is known before the list of lists");
    validator.refresh().await;
    let absent = validator.doubts(now);
    assert!(matches!(&absent[..], [only] if only.contains("no national list for SL")), "{absent:?}");
    for (days, fate) in [(2, "is believed only until"), (9, "has not been believed since")] {
        let doubts = validator.doubts(now + DAY * days);
        assert_eq!(doubts.len(), 4);
        for (doubt, territory) in doubts[1..].iter().zip(["HR", "SI", "EU"]) {
            assert!(doubt.contains(&format!("of {territory} was due")) && doubt.contains(fate), "{doubt}");
        }
    }
}

#[tokio::test]
async fn the_latest_64_pivots_are_fetched() {
    for count in [64, 65] {
        let Some(union) = Union::new().await else { return };
        let paths: Vec<_> = (0..count).map(|age| format!("/pivot-{age}.xml")).collect();
        let pivots: Vec<_> = paths.iter().map(|path| union.server.url(path)).collect();
        union.publish_top("/eu.xml", 10, &union.commission, &union.commission, &pivots);
        union.validator().refresh().await;
        let asked: Vec<_> = union.server.asked().into_iter().filter(|path| path.starts_with("/pivot")).rev().collect();
        assert_eq!(asked, paths[..64]);
    }
}
