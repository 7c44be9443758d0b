//! Confidence intervals for a quantity whose probabilities were estimated from counts (Calinescu et al., IEEE Trans.
//! Reliability 2016).
//!
//! Each distribution gets simultaneous intervals at a share of the confidence. The quantity's extremes over them are
//! then an interval that holds the truth whenever they all do.

mod advice;
mod assess;
mod climb;
mod counts;
mod distribution;
mod estimator;
mod log;

pub(crate) use advice::Advice;
pub(crate) use assess::{Assessment, Level, Request, assess};
pub(crate) use counts::read_counts;
pub(crate) use distribution::{Distribution, Layout};
pub(crate) use estimator::Scheme;
pub(crate) use log::count_log;
