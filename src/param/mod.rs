//! Quantities as functions of a model's parameters.
//!
//! A property becomes `task`s on a chain that is lumped by bisimulation. Eliminating its states leaves an arithmetic
//! `circuit`, which is multiplied out into a `closed_form`. Either compiles to a `program` on intervals. That, or
//! `lifting` on the model itself, bounds the quantity over a box, which is all that `extremes` and `partition` need.

mod assumptions;
mod circuit;
mod closed_form;
mod compile;
mod domain;
mod eliminate;
mod enclosure;
mod extremes;
mod hull;
mod lifting;
mod lump;
mod partition;
mod program;
mod quantity;
mod residues;
mod slopes;
mod study;
mod task;
mod unroll;

pub(crate) use assumptions::Assumptions;
pub(crate) use closed_form::ClosedForm;
pub(crate) use domain::Domain;
pub(crate) use extremes::{Effort, Extreme, Landscape, extreme};
pub(crate) use lifting::Lifting;
pub(crate) use partition::{Part, Partition};
pub(crate) use program::Program;
pub(crate) use quantity::{Quantity, Threshold};
pub(crate) use study::{Findings, RegionFindings, Request, Sensitivity, Sketch, landscapes, study};
