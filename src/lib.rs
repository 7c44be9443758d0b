//! A probabilistic model checker whose every number comes with an interval that holds the truth.

mod algebra;
mod bound;
mod check;
mod cli;
mod cluster;
mod confidence;
mod dd;
mod engine;
mod explore;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod lang;
mod limits;
mod ltl;
mod model;
mod optimise;
mod pages;
mod param;
mod report;
mod simulate;
mod solve;
mod space;
mod sparse;
mod statistics;
mod symbolic;
mod timed;

pub use cli::run_command_line;
