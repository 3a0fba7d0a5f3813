//! Applications as users (§4.2): what a service's registers are asked about another application that calls it.

use std::collections::BTreeMap;

use crate::{ACCOUNT_KEY, AttributeId, Attributes, Directory, Query, Reference, RegisterId, Service, ServiceId};

fn is_a_right(id: &AttributeId) -> bool {
    id.holds_roles() || matches!(id.as_str(), "security_level" | "application_security_level")
}

impl Service {
    /// One query for each register that has some of the rights in the agreement. The application's id stands where a
    /// person's pseudonym would. As for a person, a register that the service names comes before all others.
    pub fn queries_about(&self, application: &ServiceId, directory: &Directory, reference: Reference) -> Vec<Query> {
        let (named, mut queries) = (&self.agreement.registers, BTreeMap::<&RegisterId, Query>::new());
        for (id, terms) in self.agreement.attributes.iter().filter(|(id, _)| is_a_right(id)) {
            let sources = directory.registers.values().map(|register| register.info()).filter(|register| {
                register.provides.contains(id)
                    && !register.is_about_organisations()
                    && (named.contains_key(&register.id) || !register.rules.only_where_named)
            });
            let is_named = sources.clone().any(|register| named.contains_key(&register.id));
            let source = sources
                .filter(|register| named.contains_key(&register.id) == is_named)
                .filter_map(|register| Some((register, register.keys.iter().find(|key| key.as_str() == ACCOUNT_KEY)?)))
                .min_by_key(|(register, _)| register.precedence);
            let Some((register, key)) = source else { continue };
            let query = || Query::new(self, &register.id, key, application.as_str().into(), reference);
            let query = queries.entry(&register.id).or_insert_with(query);
            query.attributes.insert(id.clone(), terms.basis());
        }
        queries.into_values().collect()
    }

    /// Whether these rights hold all that the agreement requires, and one of its required roles if it has any.
    pub fn is_opened_by(&self, rights: &Attributes) -> bool {
        let required = &self.agreement.required_roles;
        let mut held = rights.iter().filter(|(id, _)| id.holds_roles()).flat_map(|(_, roles)| roles);
        let mut agreed = self.agreement.attributes.iter().filter(|(id, _)| is_a_right(id));
        agreed.all(|(id, terms)| !terms.required || rights.contains_key(id))
            && (required.is_empty() || held.any(|role| required.contains(role.expose())))
    }
}
