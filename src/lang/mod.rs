//! The input languages, each lowered to [`crate::model`].

pub(crate) mod literal;
mod paths;
pub(crate) mod prism;
pub(crate) mod spelling;
pub(crate) mod strategy;
pub(crate) mod table;
pub(crate) mod text;
mod typing;
