//! The form that JANI and Modest share, and its lowering to a network.
//!
//! Everything beyond guarded commands is resolved here, so that every engine takes these models as it takes PRISM's:
//! arrays and datatypes become scalars, functions are inlined, and indexed assignments are substituted.

mod assignment;
mod edges;
mod expression;
mod host;
mod moves;
mod network;
pub(super) mod print;
mod property;
mod reward;
mod sampling;
mod scope;
pub(super) mod syntax;
mod terms;
mod tree;
mod value;
mod variables;

pub(super) use reward::Purpose;
pub(super) use scope::Scope;
pub(crate) use syntax::Model;

use super::constant::Valuation;
use crate::model::error::Result;
use crate::model::network::Network;

impl Model {
    /// The network, and the scope in which properties are lowered.
    pub(super) fn lower<'a>(&'a self, valuation: &'a Valuation) -> Result<(Network, Scope<'a>)> {
        let mut scope = Scope::new(self, valuation)?;
        let network = scope.lower_network()?;
        scope.is_in_property = true;
        Ok((network, scope))
    }
}
