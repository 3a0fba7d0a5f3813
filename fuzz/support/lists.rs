//! The reader of trusted lists. This stands in for its parent module, which would bring in what fetches them.

#[path = "../../src/pki/lists/document.rs"]
pub mod document;
#[path = "../../src/pki/lists/qualifiers.rs"]
mod qualifiers;
#[path = "../../src/pki/lists/service.rs"]
mod service;

use sicas_protocols::xml::Namespace;

const TSL: Namespace = Namespace::new("tsl", "http://uri.etsi.org/02231/v2#");
const TSLX: Namespace = Namespace::new("tslx", "http://uri.etsi.org/02231/v2/additionaltypes#");
const ECC: Namespace = Namespace::new("ecc", "http://uri.etsi.org/TrstSvc/SvcInfoExt/eSigDir-1999-93-EC-TrustedList/#");

fn is_territory(code: &str) -> bool {
    code.len() == 2
}
