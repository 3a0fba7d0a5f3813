//! All services of one metadata document, each found by one look-up however many there are.

use std::collections::HashMap;
use std::sync::Arc;

use data_encoding::HEXLOWER;
use sicas_domain::sha256;

use super::service::ROLE;
use super::{MetadataError, ServiceMetadata, roles};
use crate::xml::ns::MD;
use crate::xml::{Element, excerpt};

/// Naming the line of each takes a pass over the text.
const MAX_MALFORMED: usize = 100;

/// Stands for an entity id where that is too long, as in a service's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EntityKey([u8; 16]);

impl EntityKey {
    pub(crate) fn of(entity_id: &str) -> Self {
        let hash = sha256(entity_id.as_bytes());
        Self(std::array::from_fn(|position| hash[position]))
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        HEXLOWER.decode(text.as_bytes()).ok()?.try_into().ok().map(Self)
    }

    pub(crate) fn text(self) -> String {
        HEXLOWER.encode(&self.0)
    }
}

/// Each service stands or falls by itself, so that a fault in one member of a federation harms no other.
#[derive(Debug)]
pub struct Aggregate(HashMap<EntityKey, Result<Arc<ServiceMetadata>, MetadataError>>);

impl Aggregate {
    /// Refuses a document that has no sound service.
    pub fn from_root(root: Element<'_>) -> Result<Self, MetadataError> {
        let roles = roles(root, ROLE)?;
        let (mut members, mut malformed) = (HashMap::with_capacity(roles.len()), 0);
        for role in roles {
            let entity_id = role.entity.attribute("entityID").unwrap_or_default();
            let member = match ServiceMetadata::from_role(role) {
                Err(error) if root.is(MD, "EntityDescriptor") => return Err(error),
                Err(MetadataError::Xml(error)) if malformed == MAX_MALFORMED => {
                    return Err(MetadataError::TooManyMalformed { most: MAX_MALFORMED, last: error });
                }
                member => member.map(Arc::new),
            };
            malformed += usize::from(matches!(member, Err(MetadataError::Xml(_))));
            let repeated = |known: &mut _| *known = Err(MetadataError::Repeated(excerpt(entity_id)));
            members.entry(EntityKey::of(entity_id)).and_modify(repeated).or_insert(member);
        }
        let aggregate = Self(members);
        if aggregate.iter().next().is_some() {
            return Ok(aggregate);
        }
        Err(aggregate.0.into_values().find_map(Result::err).unwrap_or(MetadataError::NoRole(ROLE)))
    }

    pub fn get(&self, key: EntityKey) -> Option<&Arc<ServiceMetadata>> {
        self.0.get(&key)?.as_ref().ok()
    }

    /// The service, or why it cannot be had.
    pub fn find(&self, entity_id: &str) -> Result<Arc<ServiceMetadata>, MetadataError> {
        let absent = || Err(MetadataError::NotFound { entity_id: excerpt(entity_id), role: ROLE });
        self.0.get(&EntityKey::of(entity_id)).map_or_else(absent, Clone::clone)
    }

    /// The service of a document that describes no other.
    pub fn only(&self) -> Result<Arc<ServiceMetadata>, MetadataError> {
        let first = self.iter().map(|member| member.entity_id.as_str()).min().unwrap_or_default();
        match self.0.len() {
            1 => self.find(first),
            count => Err(MetadataError::Several { count, first: first.into() }),
        }
    }

    /// The sound ones, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = &ServiceMetadata> {
        self.0.values().flatten().map(Arc::as_ref)
    }

    /// How many are not sound.
    pub fn faulty(&self) -> usize {
        self.0.values().filter(|member| member.is_err()).count()
    }
}
