//! JANI's words for operators, which the reader and the writer share.

use crate::lang::automata::syntax::Operator;
use crate::lang::paths::Modality;
use crate::model::operator::{Binary, Unary};
use crate::model::property::Filter;

const ONE: &[&str] = &["exp"];
const TWO: &[&str] = &["left", "right"];

/// Each with the keys of its operands.
pub(super) const OPERATORS: [(&str, Operator, &[&str]); 29] = [
    ("∧", Operator::Binary(Binary::And), TWO),
    ("=", Operator::Binary(Binary::Equal), TWO),
    ("∨", Operator::Binary(Binary::Or), TWO),
    ("≠", Operator::Binary(Binary::NotEqual), TWO),
    ("<", Operator::Binary(Binary::Less), TWO),
    ("≤", Operator::Binary(Binary::LessOrEqual), TWO),
    (">", Operator::Binary(Binary::Greater), TWO),
    ("≥", Operator::Binary(Binary::GreaterOrEqual), TWO),
    ("+", Operator::Binary(Binary::Add), TWO),
    ("-", Operator::Binary(Binary::Subtract), TWO),
    ("*", Operator::Binary(Binary::Multiply), TWO),
    ("/", Operator::Binary(Binary::Divide), TWO),
    ("%", Operator::Binary(Binary::Modulo), TWO),
    ("pow", Operator::Binary(Binary::Power), TWO),
    ("log", Operator::Binary(Binary::Log), TWO),
    ("min", Operator::Binary(Binary::Min), TWO),
    ("max", Operator::Binary(Binary::Max), TWO),
    ("⇒", Operator::Implies, TWO),
    ("¬", Operator::Unary(Unary::Not), ONE),
    ("floor", Operator::Unary(Unary::Floor), ONE),
    ("ceil", Operator::Unary(Unary::Ceil), ONE),
    ("abs", Operator::Abs, ONE),
    ("sgn", Operator::Sign, ONE),
    ("trc", Operator::Truncate, ONE),
    ("ite", Operator::Conditional, &["if", "then", "else"]),
    ("aa", Operator::Index, &["exp", "index"]),
    ("ov", Operator::Some, ONE),
    ("oa", Operator::Unwrap, ONE),
    ("empty", Operator::None, &[]),
];

/// What the operators become in a file that went through a word processor and was typed back.
pub(super) const TYPED: [(&str, &str); 7] =
    [("&", "∧"), ("|", "∨"), ("!=", "≠"), ("<=", "≤"), (">=", "≥"), ("=>", "⇒"), ("!", "¬")];

pub(super) const MODALITIES: [(&str, Modality); 5] = [
    ("U", Modality::Until),
    ("W", Modality::WeakUntil),
    ("R", Modality::Release),
    ("F", Modality::Eventually),
    ("G", Modality::Always),
];

pub(super) const FILTERS: [(&str, Filter); 10] = [
    ("values", Filter::Print),
    ("min", Filter::Min),
    ("max", Filter::Max),
    ("sum", Filter::Sum),
    ("avg", Filter::Average),
    ("count", Filter::Count),
    ("∀", Filter::ForAll),
    ("∃", Filter::Exists),
    ("argmin", Filter::ArgMin),
    ("argmax", Filter::ArgMax),
];

/// The ends of an interval: the key, the key that leaves the end out, and the relation without and with that.
pub(super) const ENDS: [(&str, &str, [Binary; 2]); 2] = [
    ("lower", "lower-exclusive", [Binary::GreaterOrEqual, Binary::Greater]),
    ("upper", "upper-exclusive", [Binary::LessOrEqual, Binary::Less]),
];
