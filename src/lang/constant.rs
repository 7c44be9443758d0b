//! Constants that get their values from outside the model, in any language.

use super::Name;
use super::prism::Given;
pub(crate) use super::prism::Valuation;
use crate::model::error::Error;
use crate::model::expr::Type;
use crate::model::number::Number;

/// What the command line needs to know of a constant.
#[derive(Clone, Copy)]
pub(crate) struct Declared<'a> {
    pub name: &'a Name,
    pub ty: Type,
    pub has_value: bool,
}

/// The value that a valuation gives a constant, unless the one in its file stands.
pub(super) fn given(valuation: &Valuation, name: &str, has_value: bool) -> Option<Number> {
    match &valuation.iter().find(|(known, _)| known == name)?.1 {
        Given::Truth(_) | Given::Number(_) if has_value => None,
        value => Some(value.to_number()),
    }
}

/// There is at least one constant.
pub(super) fn without_value(constants: &[&Name]) -> Error {
    let list = |item: fn(&Name) -> String, separator| {
        constants.iter().map(|constant| item(constant)).collect::<Vec<_>>().join(separator)
    };
    let names = list(|constant| format!("`{}`", constant.text), ", ");
    let message = match constants {
        [_] => format!("constant {names} has no value"),
        _ => format!("constants {names} have no value"),
    };
    let settings = list(|constant| format!("{}=...", constant.text), ",");
    Error::new(constants[0].span, message).with_hint(format!("add `-c {settings}` to the command line"))
}
