//! The input languages, each lowered to [`crate::model`].

pub(crate) mod literal;
pub(crate) mod prism;
pub(crate) mod spelling;
pub(crate) mod text;
