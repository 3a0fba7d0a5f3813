//! The tree on the real store and vault, with a method, a register and a protocol that misbehave on request.

mod browsers;
mod failures;
mod logouts;
mod races;
pub(crate) mod rig;
mod stand_ins;
