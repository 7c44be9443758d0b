//! The state space as decision diagrams: how it is encoded, built and analysed.

mod build;
mod command;
mod encoding;
mod graph;
mod order;
mod space;
mod translate;
mod values;

pub(crate) use build::build;
pub(crate) use space::Space;
