//! Formulas with negation pushed down to the atoms, and each subformula held once.

use rustc_hash::FxHashMap;

use crate::model::error::Result;
use crate::model::expr::Expr;
use crate::model::number::Number;
use crate::model::property::Path;

pub(super) type NodeId = u32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Constant(bool),
    Atom(usize),
    And(NodeId, NodeId),
    Or(NodeId, NodeId),
    Next(NodeId),
    Until(NodeId, NodeId),
    Release(NodeId, NodeId),
}

#[derive(Default)]
pub(crate) struct Formula {
    pub(super) nodes: Vec<Node>,
    pub(super) root: NodeId,
    ids: FxHashMap<Node, NodeId>,
    /// Paths share their parts, and would otherwise take exponential time.
    lowered: FxHashMap<(*const Path, bool), NodeId>,
}

impl Formula {
    /// `atom` numbers the set of states that satisfy a state formula, or that do not. The path has no bounds.
    pub fn new(path: &Path, negated: bool, atom: &mut impl FnMut(&Expr, bool) -> Result<usize>) -> Result<Self> {
        let mut formula = Self::default();
        formula.root = formula.lower(path, negated, atom)?;
        Ok(formula)
    }

    /// Whether its form shows that every path that satisfies it does so after finitely many steps.
    pub fn negation_is_co_safe(&self) -> bool {
        !self.nodes.iter().any(|node| matches!(node, Node::Until(..)))
    }

    fn lower(
        &mut self,
        path: &Path,
        negated: bool,
        atom: &mut impl FnMut(&Expr, bool) -> Result<usize>,
    ) -> Result<NodeId> {
        if let Some(&id) = self.lowered.get(&(path as *const Path, negated)) {
            return Ok(id);
        }
        let mut part = |part: &Path| self.lower(part, negated, atom);
        let node = match path {
            Path::Not(inner) => return self.lower(inner, !negated, atom),
            Path::State(states) => match states.as_constant().and_then(Number::truth) {
                Some(truth) => Node::Constant(truth != negated),
                None => Node::Atom(atom(states, negated)?),
            },
            Path::Next(inner) => Node::Next(part(inner)?),
            Path::And(left, right) => (if negated { Node::Or } else { Node::And })(part(left)?, part(right)?),
            Path::Until { stay, goal, .. } => {
                (if negated { Node::Release } else { Node::Until })(part(stay)?, part(goal)?)
            }
        };
        let id = *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() as NodeId - 1
        });
        self.lowered.insert((path, negated), id);
        Ok(id)
    }
}
