//! Value iteration on systems that stay diagrams, whether their vectors are arrays or diagrams too.

use super::Context;
use super::iteration::{Bellman, Side, bracket};
use crate::dd::Dd;
use crate::limits::{Status, Stop};
use crate::model::property::Optimum;

/// After this many steps, rows and their stronger methods are the better hope.
const PATIENCE: u64 = 100_000;

/// One choice in each of some states.
pub(crate) struct Alternative {
    pub enabled: Dd,
    /// Probabilities. What it leads to outside the system counts for nothing.
    pub matrix: Dd,
    /// Zero where it is not enabled.
    pub constant: Dd,
}

/// `x = best over alternatives of (constant + matrix * x)`. Every state has an alternative.
pub(crate) struct Equations {
    pub states: Dd,
    pub alternatives: Vec<Alternative>,
    pub optimum: Optimum,
}

pub(crate) trait Structured: Bellman {
    fn load(&self, side: Side, values: &Dd) -> Result<Self::Vector, Stop>;
    /// One step, rounded to the side, whichever way it moves the entries.
    fn advance(&mut self, side: Side, x: &mut Self::Vector) -> Result<(), Stop>;
    fn bounds(&self, lower: &Self::Vector, upper: Option<&Self::Vector>, wanted: &Dd) -> Dd;

    /// The solution, which must be unique, in the wanted states. `None` if iteration does not get there.
    fn fixed_point(&mut self, wanted: &Dd, context: &mut Context) -> Result<Option<Dd>, Stop>
    where
        Self: Sized,
    {
        context.monitor.begin("iterating");
        let (lower, upper) = bracket(self, context.precision, PATIENCE, context)?;
        Ok((upper.is_some() || context.stopped.is_some()).then(|| self.bounds(&lower, upper.as_ref(), wanted)))
    }

    fn after_steps(&mut self, count: u64, start: &Dd, wanted: &Dd, context: &mut Context) -> Result<Dd, Stop> {
        context.note("stepping");
        let (mut lower, mut upper) = (self.load(Side::Lower, start)?, self.load(Side::Upper, start)?);
        for step in 0..count {
            context.monitor.report(Status {
                phase: "stepping",
                fraction: Some(step as f64 / count as f64),
                bounds: None,
            });
            self.advance(Side::Lower, &mut lower)?;
            self.advance(Side::Upper, &mut upper)?;
        }
        Ok(self.bounds(&lower, Some(&upper), wanted))
    }
}
