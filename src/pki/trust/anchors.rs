//! All trust sets at one moment, and what each says of a path.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sicas_domain::Timestamp;

use crate::attributes::{Claims, Vouched};
use crate::lists::{Current, Service};
use crate::name::{COUNTRY, Name};
use crate::{Certificate, Crl, TrustSet};

#[derive(Default)]
pub(crate) struct Anchors {
    /// Anchors and helpers.
    by_subject: HashMap<String, Vec<Certificate>>,
    /// The fingerprints of those at which a path may end.
    ends: HashSet<[u8; 32]>,
    sets: Vec<Set>,
    crls: Vec<Crl>,
}

pub(crate) enum Vouch {
    Trusted(Vouched),
    /// The set's list names the issuer, but not as granted.
    Withdrawn,
    /// The set's list names the issuer, but is too old to be believed.
    Stale,
}

struct Set {
    name: String,
    tax_numbers: bool,
    members: Members,
}

enum Members {
    Plain {
        fingerprints: HashSet<[u8; 32]>,
        qualified: bool,
    },
    /// A list means a name and a key, whichever certificate bears them (ETSI TS 119 612, section 5.5.3).
    Listed {
        by_holder: HashMap<[u8; 32], Vec<Listing>>,
        territories: Vec<String>,
        lists: Arc<Current>,
    },
}

struct Listing {
    service: Service,
    slovenian: bool,
    believed_until: Timestamp,
}

impl Anchors {
    pub(crate) fn named(&self, subject: &Name) -> &[Certificate] {
        self.by_subject.get(subject.key()).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_anchor(&self, certificate: &Certificate) -> bool {
        self.ends.contains(&certificate.0.fingerprint)
    }

    pub(crate) fn crls(&self) -> &[Crl] {
        &self.crls
    }

    /// The word of each wanted set that this path ends in.
    pub(crate) fn vouches(&self, path: &[Certificate], wanted: &[String], at: Timestamp) -> Vec<(&str, Vouch)> {
        self.wanted(wanted).filter_map(|set| Some((set.name.as_str(), set.vouch(path, at)?))).collect()
    }

    /// Whether a list is missing that could have named this certificate's issuer.
    pub(crate) fn lacks_list_for(&self, certificate: &Certificate, wanted: &[String]) -> bool {
        let country = certificate.0.issuer.first(COUNTRY).unwrap_or_default().to_ascii_uppercase();
        // The EU writes Greece as EL.
        let territory = if country == "GR" { "EL".to_owned() } else { country };
        self.wanted(wanted).any(|set| {
            matches!(&set.members, Members::Listed { territories, lists, .. }
                if (territories.is_empty() || territories.contains(&territory)) && lists.lacks(&territory))
        })
    }

    pub(super) fn add_plain<'a>(&mut self, name: &str, set: &TrustSet, given: impl Iterator<Item = &'a Certificate>) {
        let fingerprints = given.inspect(|one| self.add_end(one)).map(|one| one.0.fingerprint).collect();
        let members = Members::Plain { fingerprints, qualified: set.qualified };
        self.sets.push(Set { name: name.to_owned(), tax_numbers: set.tax_numbers, members });
    }

    pub(super) fn add_listed(&mut self, name: &str, set: &TrustSet, territories: &[String], lists: &Arc<Current>) {
        let mut by_holder = HashMap::<_, Vec<Listing>>::new();
        let chosen =
            lists.national.iter().filter(|(list, _)| territories.is_empty() || territories.contains(&list.territory));
        for (list, believed_until) in chosen {
            for service in list.services.iter().filter(|service| service.ever_issues_qualified()) {
                for certificate in &service.certificates {
                    self.add_end(certificate);
                    let (slovenian, believed_until) = (list.territory == "SI", *believed_until);
                    let listing = Listing { service: service.clone(), slovenian, believed_until };
                    by_holder.entry(certificate.0.holder).or_default().push(listing);
                }
            }
        }
        let members = Members::Listed { by_holder, territories: territories.to_vec(), lists: lists.clone() };
        self.sets.push(Set { name: name.to_owned(), tax_numbers: set.tax_numbers, members });
    }

    pub(super) fn add_helper(&mut self, certificate: &Certificate) {
        let named = self.by_subject.entry(certificate.0.subject.key().to_owned()).or_default();
        if !named.contains(certificate) {
            named.push(certificate.clone());
        }
    }

    pub(super) fn add_crls<'a>(&mut self, crls: impl Iterator<Item = &'a Crl>) {
        self.crls.extend(crls.cloned());
    }

    fn add_end(&mut self, certificate: &Certificate) {
        self.ends.insert(certificate.0.fingerprint);
        self.add_helper(certificate);
    }

    fn wanted<'a>(&'a self, names: &[String]) -> impl Iterator<Item = &'a Set> {
        self.sets.iter().filter(move |set| names.is_empty() || names.contains(&set.name))
    }
}

impl Set {
    fn vouch(&self, path: &[Certificate], at: Timestamp) -> Option<Vouch> {
        let (anchor, below) = path.split_last()?;
        let by_holder = match &self.members {
            Members::Plain { fingerprints, qualified } => {
                let claims = Claims::of(&path[0]);
                let qualified = *qualified && claims.qualified;
                let vouched = Vouched { qualified, qscd: claims.qscd, tax_numbers: self.tax_numbers };
                return fingerprints.contains(&anchor.0.fingerprint).then_some(Vouch::Trusted(vouched));
            }
            Members::Listed { by_holder, .. } => by_holder,
        };
        // The nearest listed authority decides: a granted root does not make up for a withdrawn issuer under it.
        let is_listed = |certificate: &Certificate| by_holder.contains_key(&certificate.0.holder);
        let listings = by_holder.get(&anchor.0.holder).filter(|_| !below.iter().any(is_listed))?;
        let granted = |listing: &&Listing| listing.service.at(at).is_some_and(|standing| standing.is_granted());
        let (believed, stale): (Vec<_>, Vec<_>) =
            listings.iter().filter(granted).partition(|listing| at <= listing.believed_until);
        if believed.is_empty() {
            return Some(if stale.is_empty() { Vouch::Withdrawn } else { Vouch::Stale });
        }
        let devices: Vec<bool> =
            believed.iter().filter_map(|listing| listing.service.qualifies(&path[0], at)).collect();
        Some(Vouch::Trusted(Vouched {
            qualified: !devices.is_empty(),
            qscd: devices.iter().all(|on_device| *on_device),
            tax_numbers: self.tax_numbers && believed.iter().any(|listing| listing.slovenian),
        }))
    }
}
