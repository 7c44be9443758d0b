//! Linear temporal logic: from a formula to an automaton, and from that to a product with the model.

mod buchi;
mod formula;
mod product;

pub(crate) use formula::Formula;
pub(crate) use product::Product;
