//! Routes and pages of SI-CAS.
//!
//! A [`Site`] serves a [`Deployment`]: it turns each request into a call on the broker, and each reply or fault into
//! a page, a redirect or a protocol's document.

mod console;
mod cookies;
mod deployment;
mod form;
mod language;
mod listener;
mod mount;
mod openapi;
mod ops;
pub mod pages;
mod parting;
mod portal;
mod proxies;
mod rejection;
pub mod respond;
mod routes;
mod site;
mod tls;
mod validation;

pub use console::{Console, Inventory, Registry, dashboard};
pub use deployment::Deployment;
pub use mount::{Mount, MountRequest};
pub use site::{Settings, Site};
pub use tls::{Mismatch, ServerCertificate};
pub use validation::{Validation, ValidationSettings, ValidationSite};
