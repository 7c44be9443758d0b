//! Operations on matrices and relations. Bit `i` of a state is at level `2i` for rows and `2i + 1` for columns;
//! sets and vectors use the row levels.
//!
//! Reachability saturates bit by bit (Brand, Bäck and Laarman, FM 2023): each half of the state space is closed
//! under the transitions that stay in it before any cross over. Its cost does not grow with the model's depth.

use super::apply::{Code, Operation, Work};
use super::nodes::{Id, Level};
use super::tables::{ONE, ZERO};
use crate::model::number::Number;
use crate::model::operator::Binary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Work<'_, '_> {
    /// The first bit that any of the diagrams tests, or the number of bits.
    #[inline(always)]
    fn top_bit<const N: usize>(&self, operands: [Id; N]) -> Level {
        (self.split(operands).0 / 2).min(self.state.identities.len() as Level - 1)
    }

    #[inline(always)]
    fn children_at(&self, level: Level, id: Id) -> [Id; 2] {
        let (top, children) = self.nodes.get(id);
        if top == level { children } else { [id, id] }
    }

    /// Indexed by the bit's value before, then after, a step in the direction.
    #[inline(always)]
    fn quadrants(&self, bit: Level, matrix: Id, direction: Direction) -> [[Id; 2]; 2] {
        let [[a, b], [c, d]] = self.children_at(2 * bit, matrix).map(|row| self.children_at(2 * bit + 1, row));
        if direction == Direction::Forward { [[a, b], [c, d]] } else { [[a, c], [b, d]] }
    }

    /// The matrix times the vector, over the bits from `bit` on.
    pub fn product(&mut self, bit: Level, matrix: Id, vector: Id) -> Id {
        if matrix == ZERO || vector == ZERO {
            return ZERO;
        }
        if matrix == self.state.identities[bit as usize] {
            return vector;
        }
        if bit as usize + 1 == self.state.identities.len() {
            return self.apply(Operation::Times, matrix, vector);
        }
        self.cached([Code::Product as u32, matrix, vector, bit], |work| {
            let vector = work.children_at(2 * bit, vector);
            let children = work.quadrants(bit, matrix, Direction::Forward).map(|row| {
                let terms = [0, 1].map(|column| work.product(bit + 1, row[column], vector[column]));
                work.apply(Operation::Model(Binary::Add), terms[0], terms[1])
            });
            work.node(2 * bit, children)
        })
    }

    /// The states of `within` that are one step from the set.
    pub fn image(&mut self, direction: Direction, set: Id, relation: Id, within: Id) -> Id {
        if set == ZERO || relation == ZERO || within == ZERO {
            return ZERO;
        }
        if relation == ONE {
            return within;
        }
        let bit = self.top_bit([set, relation, within]);
        if relation == self.state.identities[bit as usize] {
            return self.apply(Operation::Times, set, within);
        }
        let code = if direction == Direction::Forward { Code::Image } else { Code::Preimage };
        self.cached([code as u32, set, relation, within], |work| {
            let [set, within] = [set, within].map(|id| work.children_at(2 * bit, id));
            let steps = work.quadrants(bit, relation, direction);
            let children = [0, 1].map(|to| {
                let parts = [0, 1].map(|from| work.image(direction, set[from], steps[from][to], within[to]));
                work.apply(Operation::Union, parts[0], parts[1])
            });
            work.node(2 * bit, children)
        })
    }

    /// The set, and what it leads to by steps that all end in `within`.
    pub fn closure(&mut self, direction: Direction, set: Id, relation: Id, within: Id) -> Id {
        if set == ZERO || set == ONE || set == within || relation == ZERO || within == ZERO {
            return set;
        }
        if relation == ONE {
            return self.apply(Operation::Union, set, within);
        }
        let bit = self.top_bit([set, relation, within]);
        if relation == self.state.identities[bit as usize] {
            return set;
        }
        let code = if direction == Direction::Forward { Code::Descendants } else { Code::Ancestors };
        self.cached([code as u32, set, relation, within], |work| {
            let [mut halves, within] = [set, within].map(|id| work.children_at(2 * bit, id));
            let steps = work.quadrants(bit, relation, direction);
            let mut closed = [ZERO; 2];
            while halves != closed {
                for (from, to) in [(0, 1), (1, 0)] {
                    if halves[from] != closed[from] {
                        closed[from] = work.closure(direction, halves[from], steps[from][from], within[from]);
                        halves[from] = closed[from];
                        let crossed = work.image(direction, closed[from], steps[from][to], within[to]);
                        halves[to] = work.apply(Operation::Union, halves[to], crossed);
                    }
                }
            }
            work.node(2 * bit, halves)
        })
    }

    /// The set that holds just one assignment to some levels, given from the top down.
    pub fn cube(&mut self, assignment: impl DoubleEndedIterator<Item = (Level, bool)>) -> Id {
        let children = |rest, set| if set { [ZERO, rest] } else { [rest, ZERO] };
        assignment.rev().fold(ONE, |rest, (level, set)| self.node(level, children(rest, set)))
    }

    /// Builds the identity over every suffix of the bits.
    pub fn prepare_identities(&mut self, bits: Level) {
        let mut identities = vec![self.terminal(Number::ONE)];
        for bit in (0..bits).rev() {
            let rest = identities[identities.len() - 1];
            let children = [self.node(2 * bit + 1, [rest, ZERO]), self.node(2 * bit + 1, [ZERO, rest])];
            identities.push(self.node(2 * bit, children));
        }
        identities.reverse();
        self.state.identities = identities;
    }
}
