//! What follows from the graph of a model alone. Every set here is one of reachable states; `Space` says what each
//! search gives.

use super::diagrams::Diagrams;
use crate::dd::{Dd, Direction};

impl Diagrams {
    pub fn complement(&self, set: &Dd) -> Dd {
        self.reachable.without(set)
    }

    pub fn successors(&self, set: &Dd) -> Dd {
        set.image(Direction::Forward, &self.relation, &self.reachable)
    }

    pub fn predecessors(&self, set: &Dd, within: &Dd) -> Dd {
        set.image(Direction::Backward, &self.relation, within)
    }

    pub fn can_reach(&self, goal: &Dd, stay: &Dd) -> Dd {
        goal.closure(Direction::Backward, &self.relation, stay)
    }

    pub fn reached_from(&self, start: &Dd, within: &Dd) -> Dd {
        start.times(within).closure(Direction::Forward, &self.relation, within)
    }

    pub fn can_remain(&self, set: &Dd) -> Dd {
        let mut remaining = set.clone();
        loop {
            let next = self.predecessors(&remaining, &remaining);
            if next == remaining {
                return remaining;
            }
            remaining = next;
        }
    }

    pub fn absorbing(&self, set: &Dd) -> Dd {
        let leaving = self.relation.without(&self.manager().identity());
        set.without(&self.reachable.image(Direction::Backward, &leaving, set))
    }

    pub fn bottom_components(&self, closed: &Dd) -> (Dd, Vec<Dd>) {
        let absorbing = self.absorbing(closed);
        let mut rest = closed.without(&self.can_reach(&absorbing, closed));
        let mut components = Vec::new();
        let mut candidates = rest.clone();
        while !rest.is_zero() {
            let pivot = self.least(&candidates).0;
            let (below, above) = (self.reached_from(&pivot, &rest), self.can_reach(&pivot, &rest));
            // What can reach the pivot is in the pivot's component or in no bottom one. The rest stays closed.
            rest = rest.without(&above);
            candidates = below.without(&above);
            if candidates.is_zero() {
                components.push(below);
                candidates = rest.clone();
            } else if let Some(deeper) = self.deep_states(&pivot, &candidates) {
                candidates = deeper;
            }
        }
        (absorbing, components)
    }

    /// Candidates that many steps separate from the pivot, so that a long descent is not taken one state at a time.
    fn deep_states(&self, pivot: &Dd, candidates: &Dd) -> Option<Dd> {
        const STEPS: usize = 64;
        let (mut seen, mut frontier) = (pivot.clone(), pivot.clone());
        let mut deepest = None;
        for _ in 0..STEPS {
            frontier = self.successors(&frontier).without(&seen);
            if frontier.is_zero() {
                break;
            }
            seen = seen.union(&frontier);
            deepest = Some(frontier.times(candidates)).filter(|found| !found.is_zero()).or(deepest);
        }
        deepest
    }
}
