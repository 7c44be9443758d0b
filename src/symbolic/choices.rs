//! What follows from the graph of an MDP alone. Every set here is one of reachable states.

use super::diagrams::Diagrams;
use crate::dd::{Dd, Direction};

/// One choice in each of some states, all by the same move. A chain is a single slot.
#[derive(Clone)]
pub(crate) struct Slot {
    /// The place among the network's moves, or `NO_MOVE`.
    pub step: u32,
    pub enabled: Dd,
    /// Zero in the rows where the slot is not enabled.
    pub matrix: Dd,
    pub(super) relation: Dd,
}

impl Slot {
    pub(super) fn new(step: u32, enabled: Dd, matrix: Dd) -> Self {
        Self { step, enabled, relation: matrix.support(), matrix }
    }

    /// The states of `within` in which this choice can lead into the set.
    pub fn can_enter(&self, set: &Dd, within: &Dd) -> Dd {
        set.image(Direction::Backward, &self.relation, within)
    }
}

impl Diagrams {
    /// Where every strategy has some chance of reaching the goal through `stay`. `allowed` holds the states in which
    /// each slot counts.
    pub fn cannot_avoid(&self, goal: &Dd, stay: &Dd, allowed: &[Dd]) -> Dd {
        let (mut found, mut latest) = (goal.clone(), goal.clone());
        while !latest.is_zero() {
            let candidates = self.predecessors(&latest, &stay.without(&found));
            latest = self.slots.iter().zip(allowed).fold(candidates, |candidates, (slot, allowed)| {
                let choosing = candidates.times(allowed);
                candidates.without(&choosing.without(&slot.can_enter(&found, &choosing)))
            });
            found = found.union(&latest);
        }
        found
    }

    /// Where some strategy reaches the goal through `stay` for sure.
    pub fn can_ensure(&self, goal: &Dd, stay: &Dd) -> Dd {
        let mut hopeful = self.can_reach(goal, stay);
        while hopeful != self.reachable {
            let lost = self.complement(&hopeful);
            let safe = |slot: &Slot| slot.relation.without(&slot.can_enter(&lost, &hopeful));
            let relation =
                self.slots.iter().fold(self.manager().constant(0), |relation, slot| relation.union(&safe(slot)));
            let found = goal.closure(Direction::Backward, &relation, &hopeful.times(stay));
            if found == hopeful {
                break;
            }
            hopeful = found;
        }
        hopeful
    }

    /// Where the best strategy for reaching the goal, or for missing it, reaches it with probability 0, and with 1.
    pub fn never_and_surely_under(&self, seeks_goal: bool, goal: &Dd, stay: &Dd) -> (Dd, Dd) {
        if seeks_goal {
            return (self.complement(&self.can_reach(goal, stay)), self.can_ensure(goal, stay));
        }
        let enabled: Vec<_> = self.slots.iter().map(|slot| slot.enabled.clone()).collect();
        let never = self.complement(&self.cannot_avoid(goal, stay, &enabled));
        let surely = self.complement(&self.can_reach(&never, &stay.without(goal)));
        (never, surely)
    }

    /// Whether a strategy can remain in a set for ever, by slots that it takes only where they are allowed.
    pub fn has_end_component(&self, inside: &Dd, allowed: &[Dd]) -> bool {
        let able = allowed.iter().fold(self.manager().constant(0), |able, allowed| able.union(&allowed.times(inside)));
        !able.without(&self.cannot_avoid(&self.complement(&able), &able, allowed)).is_zero()
    }
}
