//! Models with numbered states, and what follows from their graphs.

mod components;
mod graph;
pub(crate) mod reduction;
mod strategy;
mod witness;

pub(crate) use crate::model::rows::{Column, Interner, NO_MOVE, Rows};
pub(crate) use components::{Components, EndComponents};
pub(crate) use graph::{Graph, NONE, Set, combine, complement, members};
pub(crate) use strategy::{Decision, Induced, Stage, Strategy, switches};
