//! `param double x = 10 20 30;`, which declares the open constants `x1`, `x2` and `x3` and says how often each was seen.

use super::syntax::{Constant, Model, Name};
use crate::lang::literal;
use crate::model::error::{Error, Result};
use crate::model::expr::Type;
use crate::model::parameter::Observed;

impl Model {
    pub(super) fn declare_observed(&mut self, name: Name, counts: Vec<Name>) {
        self.constants.extend(counts.iter().zip(1..).map(|(count, outcome)| {
            let name = Name { text: format!("{}{outcome}", name.text), span: count.span };
            Constant { name, ty: Type::Real, value: None }
        }));
        self.observed.push((name, counts));
    }

    pub fn distributions(&self) -> Result<Vec<Observed>> {
        let read = |(name, counts): &(Name, Vec<Name>)| {
            if counts.len() < 2 {
                let error =
                    Error::new(name.span, format!("`{}` needs a count for each of at least two outcomes", name.text));
                return Err(
                    error.with_hint(format!("for 7 successes in 10 tries, write `param double {} = 7 3;`", name.text))
                );
            }
            let counts =
                counts.iter().map(|count| literal::count(&count.text).map_err(|fault| Error::new(count.span, fault)));
            Ok(Observed { name: name.text.clone(), counts: counts.collect::<Result<_>>()?, span: name.span })
        };
        self.observed.iter().map(read).collect()
    }
}
