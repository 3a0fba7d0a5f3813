//! §4.2.2 step 10: what has come so far, and the queries for the rest.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::consent::Approved;
use super::organisation::{Acting, Representation};
use super::planner::{Answers, Hop, Planner, Reach, Route};
use super::{Awaited, Flow, Outcome, Rejected, World};
use crate::{
    ACCOUNT_KEY, Account, AttributeId, Choice, Directory, Finding, Gap, Identity, LOGIN_IDENTIFIER, LOGIN_METHOD,
    Params, Private, Query, Reference, RegisterError, RegisterId, ReleasedAttribute, Source, Terms,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Gathered {
    /// Worked out afresh by each plan.
    attributes: BTreeMap<AttributeId, Slot>,
    answers: Answers,
    /// Registers that want the person to pick one.
    open: BTreeMap<RegisterId, Vec<Choice>>,
    picked: BTreeMap<RegisterId, Private>,
    pub(super) representation: Representation,
    /// No page is shown while there are any.
    #[serde(skip)]
    under_way: BTreeMap<RegisterId, Query>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Slot {
    Found(Vec<Private>, Source),
    Missing(Gap, Option<RegisterId>),
    Asking(RegisterId),
    /// This register is asked once the person has said whom they act for.
    Unaddressed(RegisterId),
}

/// Who a flow asks about.
pub(super) struct Inquiry<'a> {
    pub(super) identity: &'a Identity,
    pub(super) account: &'a Account,
    pub(super) reference: Reference,
    pub(super) world: &'a World<'a>,
}

impl Inquiry<'_> {
    fn planner(&self) -> Planner<'_> {
        Planner { directory: self.world.directory, service: self.world.service, login: Reach::Identity(self.identity) }
    }

    fn key(&self, id: &AttributeId) -> Option<Private> {
        match id.as_str() {
            ACCOUNT_KEY => Some(self.account.pseudonym_at(self.world.service)),
            _ => self.identity.keys.get(id).cloned(),
        }
    }

    fn brought(&self, id: &AttributeId) -> Option<Vec<Private>> {
        match id.as_str() {
            LOGIN_METHOD => Some(vec![self.identity.method.as_str().into()]),
            LOGIN_IDENTIFIER => self.identity.own_identifier().map(|value| vec![value.clone()]),
            _ => self.key(id).map(|key| vec![key]).or_else(|| self.identity.attributes.get(id).cloned()),
        }
    }
}

impl Gathered {
    /// Takes what the login and the registers have brought, and returns the queries that can be sent now: at most one
    /// for each register.
    pub(super) fn plan(&mut self, approved: &Approved<'_>, inquiry: &Inquiry<'_>) -> Vec<Query> {
        self.attributes = approved.iter().map(|(id, terms)| (id.clone(), self.seek(id, terms, inquiry))).collect();
        self.under_way.values().cloned().collect()
    }

    fn seek(&mut self, id: &AttributeId, terms: &Terms, inquiry: &Inquiry<'_>) -> Slot {
        let planner = inquiry.planner();
        let Some(definition) = planner.definition(id) else { return Slot::Missing(Gap::NoSource, None) };
        let brought = inquiry.brought(id).map(|values| definition.accept(&values));
        match (planner.route(id, matches!(brought, Some(Some(_))), &self.answers), brought) {
            (Some(Route::Login), Some(Some(values))) => {
                Slot::Found(values, Source::Method(inquiry.identity.method.clone()))
            }
            (Some(Route::Registers(chain)), _) => self.follow(&chain, id, terms, inquiry),
            (_, Some(None)) => Slot::Missing(Gap::Invalid, None),
            // There was a way until a register said that it lacks the value, or the key that leads to it.
            _ => match planner.route(id, false, &Answers::default()) {
                Some(Route::Registers(chain)) => {
                    Slot::Missing(Gap::NotFound, chain.last().map(|hop| hop.register.id.clone()))
                }
                _ => Slot::Missing(Gap::NoSource, None),
            },
        }
    }

    /// Takes the first step of a chain. A key is fetched on the basis of the attribute that it leads to.
    fn follow(&mut self, chain: &[Hop<'_>], id: &AttributeId, terms: &Terms, inquiry: &Inquiry<'_>) -> Slot {
        let (Hop { register, key }, last) = (&chain[0], chain[chain.len() - 1].register);
        let organisation = match &self.representation.acting {
            _ if !last.is_about_organisations() => None,
            None => return Slot::Unaddressed(last.id.clone()),
            Some(Acting::Privately) => return Slot::Missing(Gap::ActsPrivately, None),
            Some(Acting::For(key, number)) if last.rules.organisation_keys.contains(key) => {
                register.is_about_organisations().then(|| (key.clone(), number.clone()))
            }
            Some(Acting::For(..)) => return Slot::Missing(Gap::NoSource, None),
        };
        let sought = chain.get(1).map_or(id, |next| next.key);
        match self.answers.get(&register.id, sought) {
            Some(Ok(values)) if chain.len() == 1 => {
                return Slot::Found(values.clone(), Source::Register(register.id.clone()));
            }
            // A single value would have served as the key.
            Some(Ok(_)) => return Slot::Missing(Gap::Ambiguous, Some(register.id.clone())),
            Some(Err(gap)) => return Slot::Missing(*gap, Some(register.id.clone())),
            None if self.open.contains_key(&register.id) => return Slot::Asking(register.id.clone()),
            None => {}
        }
        let Some(value) = inquiry.key(key).or_else(|| inquiry.planner().yielded(key, &self.answers).cloned()) else {
            return Slot::Missing(Gap::NoSource, None);
        };
        let query = self.under_way.entry(register.id.clone()).or_insert_with(|| Query {
            organisation,
            choice: self.picked.get(&register.id).cloned(),
            ..Query::new(inquiry.world.service, &register.id, key, value, inquiry.reference)
        });
        if sought == id || !query.attributes.contains_key(sought) {
            query.attributes.insert(sought.clone(), terms.basis());
        }
        Slot::Asking(register.id.clone())
    }

    fn take(&mut self, query: Query, result: Result<Finding, RegisterError>, directory: &Directory) {
        let is_the_person = |listed: &Private| {
            let kind = directory.catalogue.get(&query.key).map(|definition| definition.kind).unwrap_or_default();
            kind.normalise(listed.expose()).as_ref() == Some(&query.value)
        };
        let found = match (result, query.organisation.is_some()) {
            (Ok(Finding::Choose(choices)), _) if !choices.is_empty() && query.choice.is_none() => {
                self.open.insert(query.register, choices);
                return;
            }
            (Ok(Finding::Found(attributes)), false) => Ok(attributes),
            (Ok(Finding::Organisation { attributes, representatives }), true)
                if representatives.iter().any(is_the_person) =>
            {
                Ok(attributes)
            }
            (Ok(Finding::Organisation { .. } | Finding::NotFound), true) => return self.disown(directory),
            (Ok(Finding::Found(_) | Finding::Organisation { .. }), _) => Err(Gap::Invalid),
            (Ok(Finding::NotFound | Finding::Choose(_)), _) => Err(Gap::NotFound),
            (Ok(Finding::Several), _) => Err(Gap::Ambiguous),
            (Err(error), _) if error.is_outage() => Err(Gap::Unavailable),
            (Err(_), _) => Err(Gap::Unusable),
        };
        let answers = self.answers.0.entry(query.register).or_default();
        for id in query.attributes.into_keys() {
            let values = found.as_ref().map_err(|gap| *gap).and_then(|attributes| {
                let values = attributes.get(&id).filter(|values| !values.is_empty()).ok_or(Gap::NotFound)?;
                directory.catalogue.get(&id).and_then(|definition| definition.accept(values)).ok_or(Gap::Invalid)
            });
            answers.insert(id, values);
        }
    }

    /// The person does not represent the organisation that they named, so nothing about it stays.
    fn disown(&mut self, directory: &Directory) {
        self.representation.refuse();
        self.forget_organisation(directory);
    }

    pub(super) fn forget_organisation(&mut self, directory: &Directory) {
        let stays = |id: &RegisterId| directory.registers.get(id).is_some_and(|it| !it.info().is_about_organisations());
        self.answers.0.retain(|id, _| stays(id));
        self.open.retain(|id, _| stays(id));
        self.picked.retain(|id, _| stays(id));
    }

    pub(super) fn open_choice(&self) -> Option<(&RegisterId, &Vec<Choice>)> {
        self.open.first_key_value()
    }

    /// The attributes that wait for the person to say whom they act for, each with its register.
    pub(super) fn unaddressed(&self) -> impl Iterator<Item = (&AttributeId, &RegisterId)> {
        self.attributes.iter().filter_map(|(id, slot)| match slot {
            Slot::Unaddressed(register) => Some((id, register)),
            _ => None,
        })
    }

    /// Makes the next plan ask again for what is missing.
    pub(super) fn forget_gaps(&mut self) {
        self.answers.0.values_mut().for_each(|answers| answers.retain(|_, answer| answer.is_ok()));
    }

    /// One may have been granted meanwhile. All else that was fetched or chosen stands.
    pub(super) fn forget_roles(&mut self) {
        self.answers.0.values_mut().for_each(|answers| answers.retain(|id, _| !id.holds_roles()));
    }

    /// Whether each approved attribute has been looked for, and each required one found.
    pub(super) fn covers(&self, approved: &Approved<'_>) -> bool {
        approved.iter().all(|(id, terms)| match self.attributes.get(id) {
            Some(Slot::Found(..)) => true,
            Some(Slot::Missing(..)) => !terms.required,
            Some(Slot::Asking(_) | Slot::Unaddressed(_)) | None => false,
        })
    }

    /// Whether the person has one of these roles, or none is needed. `Err` names why they seem not to.
    pub(super) fn role_among(&self, roles: &BTreeSet<String>, approved: &Approved<'_>) -> Result<(), Gap> {
        let mut gap = Gap::NotFound;
        for (id, _) in approved.iter().filter(|(id, _)| id.holds_roles()) {
            match self.attributes.get(id) {
                Some(Slot::Found(held, _)) if held.iter().any(|role| roles.contains(role.expose())) => return Ok(()),
                Some(Slot::Missing(other, _)) if *other != Gap::NotFound => gap = *other,
                _ => {}
            }
        }
        if roles.is_empty() { Ok(()) } else { Err(gap) }
    }

    /// What goes out.
    pub(super) fn values(&self, approved: &Approved<'_>) -> impl Iterator<Item = ReleasedAttribute> {
        approved.asked_for().filter_map(|(id, terms)| match self.attributes.get(id)? {
            Slot::Found(values, source) => Some(ReleasedAttribute {
                id: id.clone(),
                values: values.clone(),
                source: source.clone(),
                required: terms.required,
                basis: terms.basis(),
            }),
            _ => None,
        })
    }

    /// Each with the register that was asked for it, if one was.
    pub(super) fn gaps<'a>(
        &'a self,
        approved: &'a Approved<'_>,
    ) -> impl Iterator<Item = (&'a AttributeId, Gap, Option<&'a RegisterId>)> {
        approved.iter().filter_map(|(id, _)| match self.attributes.get(id)? {
            Slot::Missing(gap, register) => Some((id, *gap, register.as_ref())),
            _ => None,
        })
    }
}

impl Flow {
    pub(super) fn on_finding(
        &mut self,
        register: &RegisterId,
        result: Result<Finding, RegisterError>,
        world: &World<'_>,
    ) -> Outcome {
        let query = self.gathered.under_way.remove(register).ok_or(Rejected::OutOfOrder)?;
        self.gathered.take(query, result, world.directory);
        if !self.gathered.under_way.is_empty() {
            self.awaited = Awaited::Registers;
            return Ok(Vec::new());
        }
        self.advance(world)
    }

    pub(super) fn on_choice(&mut self, form: &Params, world: &World<'_>) -> Outcome {
        let (register, choices) = self.gathered.open.pop_first().ok_or(Rejected::BadForm)?;
        let choice = choices.into_iter().find(|choice| Some(choice.id.expose()) == form.get("choice"));
        self.gathered.picked.insert(register, choice.ok_or(Rejected::BadForm)?.id);
        self.advance(world)
    }
}
