//! The state space as decision diagrams: how it is encoded, built and analysed.

mod build;
mod choices;
mod command;
mod diagrams;
mod encoding;
mod graph;
mod order;
mod translate;
mod values;

pub(crate) use build::build;
pub(crate) use choices::Slot;
pub(crate) use diagrams::Diagrams;
