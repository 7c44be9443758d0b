//! The parts of the chain that were compiled last. The properties of a file, the values of a sweep and the rounds of
//! a refinement tend to need the same part again.

use std::sync::Arc;

use crate::dd::Dd;
use crate::engine::{Chain, Numbering, Vector};
use crate::limits::{Monitor, Stop};
use crate::solve::Transient;
use crate::space::Space;

const MOST_KEPT: usize = 8;
/// Parts other than the one in use are kept only while they have this few states together.
const MOST_IDLE_STATES: usize = 1 << 21;

pub(super) struct Part {
    states: Dd,
    pub numbering: Arc<Numbering>,
    pub chain: Chain,
    transients: Vec<(Dd, Transient)>,
}

/// The part used last comes last.
#[derive(Default)]
pub(super) struct Chains(Vec<Part>);

impl Chains {
    pub fn part(&mut self, space: &Space, states: &Dd, monitor: &Arc<Monitor>) -> Result<&mut Part, Stop> {
        let found = self.0.iter().position(|part| part.states == *states).map(|index| self.0.remove(index));
        while self.0.len() >= MOST_KEPT || self.0.iter().map(|part| part.chain.len()).sum::<usize>() > MOST_IDLE_STATES
        {
            self.0.remove(0);
        }
        let part = match found {
            Some(part) => part,
            None => {
                let numbering = Arc::new(Numbering::new(states));
                let chain = space.chain(states, &numbering, monitor)?;
                Part { states: states.clone(), numbering, chain, transients: Vec::new() }
            }
        };
        Ok(self.0.push_mut(part))
    }
}

impl Part {
    pub fn load(&self, reward: &Dd) -> Vector {
        Vector::from_diagram(&self.numbering, &self.chain.tiling, reward)
    }

    /// The solver for time-bounded values of a reward, with whatever it remembers.
    pub fn transient(&mut self, reward: &Dd) -> (&Chain, &mut Transient) {
        let found =
            self.transients.iter().position(|(known, _)| known == reward).map(|index| self.transients.remove(index));
        self.forget_walks(MOST_KEPT - 1);
        let entry = found.unwrap_or_else(|| (reward.clone(), Transient::new(self.load(reward))));
        (&self.chain, &mut self.transients.push_mut(entry).1)
    }

    /// Frees the vectors of all but the latest few walks, or of all if they are large.
    pub fn forget_walks(&mut self, most: usize) {
        let kept = most.min(MOST_IDLE_STATES / self.chain.len());
        self.transients.drain(..self.transients.len().saturating_sub(kept));
    }
}
