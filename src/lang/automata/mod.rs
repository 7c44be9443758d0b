//! The form that JANI and Modest share, and its lowering to a network.
//!
//! Everything beyond guarded commands is resolved here, so that every engine takes these models as it takes PRISM's:
//! arrays and datatypes become scalars, functions are inlined, and indexed assignments are substituted.

mod assignment;
mod commands;
mod edges;
mod expression;
mod flat;
mod host;
mod listing;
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

pub(super) use commands::write_prism;
pub(super) use reward::Purpose;
pub(super) use scope::Scope;
pub(crate) use syntax::Model;

use super::constant::Valuation;
use crate::model::error::{Error, Result};
use crate::model::network::Network;
use listing::Listed;

impl Model {
    /// The network, and the scope in which properties are lowered.
    pub(super) fn lower<'a>(&'a self, valuation: &'a Valuation) -> Result<(Network, Scope<'a>)> {
        let mut scope = Scope::new(self, valuation)?;
        Ok((scope.lower_network()?, scope))
    }

    /// Checks the model as far as its open constants allow, and writes out its finite picks. Gives what is wrong with
    /// each property.
    pub(super) fn prepare_for_export(&mut self) -> Result<Vec<Option<Error>>> {
        self.expressions().try_for_each(syntax::Expr::require_accepted)?;
        let mut scope = Scope::open(self)?;
        let is_lowered = match scope.lower_network() {
            Err(error) if !scope.needs_values => return Err(error),
            network => network.is_ok(),
        };
        let fault = |(position, property): (usize, &syntax::Property)| {
            scope.needs_values = false;
            let unsaid = property.body.as_ref().map_err(Error::clone).and_then(syntax::Expr::require_accepted).err();
            unsaid.or_else(|| is_lowered.then(|| scope.property(position).err())?.filter(|_| !scope.needs_values))
        };
        let faults = self.properties.iter().enumerate().map(fault).collect();
        let listed = if is_lowered { scope.listed } else { Listed::default() };
        listing::list_picks(self, &listed);
        Ok(faults)
    }
}
