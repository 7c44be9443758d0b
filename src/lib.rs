//! A probabilistic model checker whose every number comes with an interval that holds the truth.

mod check;
mod cli;
mod dd;
mod engine;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod lang;
mod limits;
mod model;
mod report;
mod solve;
mod symbolic;

pub use cli::run_command_line;
