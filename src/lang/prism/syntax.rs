//! Models and properties as they are written, before names are looked up.

use crate::lang::constant::Declared;
pub(crate) use crate::lang::paths::Modality;
pub(crate) use crate::lang::typing::{NESTING_LIMIT, TOO_DEEP};
use crate::lang::{automata, literal};
use crate::model::error::Result;
use crate::model::expr::Type;
use crate::model::network::ModelType;
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
pub(crate) use crate::model::property::Optimum;
use crate::model::source::Span;
pub(crate) use crate::model::source::Word as Name;

#[derive(Default)]
pub(crate) struct Model {
    pub types: Vec<(ModelType, Span)>,
    pub constants: Vec<Constant>,
    /// Each `param` declaration's name, and its counts as written. Its outcomes are among the constants.
    pub observed: Vec<(Name, Vec<Name>)>,
    pub formulas: Vec<Definition>,
    pub labels: Vec<Definition>,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    pub initials: Vec<Expr>,
    pub rewards: Vec<Rewards>,
    pub systems: Vec<SystemBlock>,
}

pub(crate) struct Constant {
    pub name: Name,
    pub ty: Type,
    pub value: Option<Expr>,
}

/// `name = body`: a formula, a label or an assignment.
pub(crate) struct Definition {
    pub name: Name,
    pub body: Expr,
}

pub(crate) struct Variable {
    pub name: Name,
    pub domain: Domain,
    pub initial: Option<Expr>,
}

pub(crate) enum Domain {
    Bool,
    Range(Expr, Expr),
    Unbounded,
    Clock,
}

pub(crate) struct Module {
    pub name: Name,
    pub body: ModuleBody,
}

pub(crate) enum ModuleBody {
    Written(Behaviour),
    Renamed { base: Name, pairs: Vec<(Name, Name)> },
}

pub(crate) struct Behaviour {
    pub variables: Vec<Variable>,
    pub invariant: Option<Expr>,
    pub commands: Vec<Command>,
}

pub(crate) struct Command {
    pub trigger: Trigger,
    pub guard: Expr,
    pub branches: Vec<Branch>,
    pub span: Span,
}

pub(crate) enum Trigger {
    Action(Option<Name>),
    /// The `<>` of a Markov automaton.
    Delay,
}

pub(crate) struct Branch {
    pub weight: Option<Expr>,
    pub assignments: Vec<Definition>,
}

pub(crate) struct Rewards {
    pub name: Option<Name>,
    pub items: Vec<RewardItem>,
}

pub(crate) struct RewardItem {
    /// `None` for a state reward, and `Some(None)` for `[]`.
    pub action: Option<Option<Name>>,
    pub guard: Expr,
    pub value: Expr,
}

pub(crate) struct SystemBlock {
    pub name: Option<Name>,
    pub body: System,
    pub span: Span,
}

pub(crate) enum System {
    Module(Name),
    Block(Name),
    Parallel(Vec<System>, Synchronise),
    Relabelled(Box<System>, Vec<Relabelling>),
}

pub(crate) enum Synchronise {
    Shared,
    Listed(Vec<Name>),
}

/// Actions and their new names; one that has none is hidden.
pub(crate) type Relabelling = Vec<(Name, Option<Name>)>;

/// The contents of the property file, followed by those of the command line.
#[derive(Default)]
pub(crate) struct Properties {
    /// Whether a strategy makes the choices, so that `=?` needs no `min` or `max`.
    pub has_fixed_choices: bool,
    pub constants: Vec<Constant>,
    pub labels: Vec<Definition>,
    pub list: Vec<Property>,
}

pub(crate) enum Entry {
    Constant(Constant),
    Label(Definition),
    Property(Expr),
}

pub(crate) struct Property {
    pub name: Option<Name>,
    /// On one line, without name or comments.
    pub text: String,
    /// A syntax error waits here until the property is asked for.
    pub body: Result<Expr>,
}

pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
    /// Whether it has a temporal operator outside any query.
    pub is_temporal: bool,
    depth: u32,
}

pub(crate) enum Kind {
    Literal(Number, Type),
    Name(Name),
    Label(Name),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// A run of `&`, of `|`, of `*`, or of `+` and `-`, held flat because generated models have very long ones.
    /// The first operand counts as joined by the run's operator, never by `-`.
    Chain(Vec<(Binary, Expr)>),
    Implies(Box<[Expr; 2]>),
    Iff(Box<[Expr; 2]>),
    Conditional(Box<[Expr; 3]>),
    Call(Name, Vec<Expr>),
    Temporal(Box<Temporal>),
    Query(Box<Query>),
    /// The property at this position in a JANI or Modest model.
    Hosted(usize),
    /// Grammatical, but refused for this reason.
    Refused(&'static str),
}

pub(crate) struct Temporal {
    pub operator: Modality,
    pub left: Option<Expr>,
    pub bound: Option<Bound>,
    pub right: Expr,
}

pub(crate) enum Bound {
    Compared(Binary, Expr),
    Between(Expr, Expr),
    /// `{"cost"}<=5`.
    Reward(Expr, Binary, Expr),
    /// `^{rew{"cost"}<=5}` or `^{steps<=5}`, and lists of these.
    Named(Vec<(Name, Option<Expr>, Binary, Expr)>),
}

pub(crate) enum Query {
    Measure(Measure, Asked, Option<OldFilter>),
    SomePath(Expr),
    AllPaths(Expr),
    Filter { operation: Name, value: Expr, states: Option<Expr> },
}

pub(crate) enum Measure {
    Probability(Expr),
    LongRun(Expr),
    Time(Expr),
    /// With the name or position of the structure.
    Reward(Option<Expr>, Horizon),
}

pub(crate) enum Horizon {
    Until(Expr),
    Total,
    UpTo(Expr),
    At(Expr),
    LongRun,
}

/// What stands between an operator and its brackets, such as `max=?` or `>=0.5`.
pub(crate) struct Asked {
    pub optimum: Option<Optimum>,
    pub threshold: Option<(Binary, Expr)>,
}

/// `{states}{min}{max}` at the end of an operator's brackets.
pub(crate) struct OldFilter {
    pub states: Expr,
    pub optima: Vec<Optimum>,
}

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Unary(Unary),
    Binary(Binary),
    Variadic(Binary),
}

impl Domain {
    pub fn value_type(&self) -> Type {
        match self {
            Self::Bool => Type::Bool,
            Self::Range(..) | Self::Unbounded => Type::Int,
            Self::Clock => Type::Real,
        }
    }
}

/// The operator that joins two neighbouring stretches of a run, which these lead: `- a - b` is `- (a + b)`.
pub(super) fn within_run(lead: Binary, operator: Binary) -> Binary {
    match (lead, operator) {
        (Binary::Subtract, Binary::Subtract) => Binary::Add,
        (Binary::Subtract, _) => Binary::Subtract,
        _ => operator,
    }
}

impl Constant {
    pub fn declared(&self) -> Declared<'_> {
        Declared { name: &self.name, ty: self.ty, has_value: self.value.is_some() }
    }
}

impl Property {
    pub(in crate::lang) fn of_host((position, property): (usize, &automata::syntax::Property)) -> Self {
        let body = Ok(Expr::new(Kind::Hosted(position), property.name.span));
        Self { name: Some(property.name.clone()), text: property.text.clone(), body }
    }
}

impl Function {
    pub const ALL: [(&str, Self); 8] = [
        ("floor", Self::Unary(Unary::Floor)),
        ("ceil", Self::Unary(Unary::Ceil)),
        ("round", Self::Unary(Unary::Round)),
        ("pow", Self::Binary(Binary::Power)),
        ("mod", Self::Binary(Binary::Modulo)),
        ("log", Self::Binary(Binary::Log)),
        ("min", Self::Variadic(Binary::Min)),
        ("max", Self::Variadic(Binary::Max)),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(known, _)| *known == name).map(|(_, function)| *function)
    }
}

impl Expr {
    /// Cuts off what is nested too deeply, so that even dropping the tree is safe.
    pub fn new(kind: Kind, span: Span) -> Self {
        let operands = kind.operands();
        let depth = operands.iter().map(|operand| operand.depth + 1).max().unwrap_or(0);
        let is_temporal = match kind {
            Kind::Temporal(_) => true,
            Kind::Query(_) => false,
            _ => operands.iter().any(|operand| operand.is_temporal),
        };
        if depth as usize > NESTING_LIMIT {
            return Self::new(Kind::Refused(TOO_DEEP), span);
        }
        Self { kind, span, is_temporal, depth }
    }

    pub fn binary(mut left: Self, operator: Binary, right: Self) -> Self {
        let span = Span { end: right.span.end, ..left.span };
        let run = if operator == Binary::Subtract { Binary::Add } else { operator };
        match &mut left.kind {
            Kind::Chain(links) if links[0].0 == run && (right.depth as usize) < NESTING_LIMIT => {
                let (depth, is_temporal) = (left.depth.max(right.depth + 1), left.is_temporal || right.is_temporal);
                links.push((operator, right));
                Self { kind: left.kind, span, is_temporal, depth }
            }
            _ if matches!(run, Binary::Add | Binary::Multiply | Binary::And | Binary::Or) => {
                Self::new(Kind::Chain(vec![(run, left), (operator, right)]), span)
            }
            _ => Self::new(Kind::Binary(operator, Box::new([left, right])), span),
        }
    }
}

impl Kind {
    pub fn number(text: &str) -> Self {
        let is_integer = text.bytes().all(|byte| byte.is_ascii_digit());
        match (is_integer, text.parse::<i32>()) {
            (true, Ok(integer)) => Self::Literal(i64::from(integer).into(), Type::Int),
            (true, Err(_)) => Self::Refused("this integer does not fit 32 bits; with `.0` after it, it is a double"),
            (false, _) => match literal::decimal(text) {
                Some(exact) => Self::Literal(Number::Exact(exact), Type::Real),
                None => Self::Refused("this number has too many digits, or too large an exponent"),
            },
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Literal(..) | Self::Name(_) | Self::Label(_) | Self::Hosted(_) | Self::Refused(_) => Vec::new(),
            Self::Unary(_, operand) => vec![operand],
            Self::Binary(_, pair) | Self::Implies(pair) | Self::Iff(pair) => pair.iter().collect(),
            Self::Chain(links) => links.iter().map(|(_, operand)| operand).collect(),
            Self::Conditional(parts) => parts.iter().collect(),
            Self::Call(_, arguments) => arguments.iter().collect(),
            Self::Temporal(temporal) => {
                let limits = match &temporal.bound {
                    Some(Bound::Compared(_, limit)) => vec![limit],
                    Some(Bound::Between(from, to)) => vec![from, to],
                    Some(Bound::Reward(index, _, limit)) => vec![index, limit],
                    Some(Bound::Named(bounds)) => {
                        bounds.iter().flat_map(|(_, index, _, limit)| index.iter().chain([limit])).collect()
                    }
                    None => Vec::new(),
                };
                temporal.left.iter().chain(limits).chain([&temporal.right]).collect()
            }
            Self::Query(query) => query.operands(),
        }
    }
}

impl Query {
    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::SomePath(path) | Self::AllPaths(path) => vec![path],
            Self::Filter { value, states, .. } => states.iter().chain([value]).collect(),
            Self::Measure(measure, asked, filter) => {
                let mut operands = match measure {
                    Measure::Probability(inner) | Measure::LongRun(inner) | Measure::Time(inner) => vec![inner],
                    Measure::Reward(index, Horizon::Total | Horizon::LongRun) => index.iter().collect(),
                    Measure::Reward(index, Horizon::Until(inner) | Horizon::UpTo(inner) | Horizon::At(inner)) => {
                        index.iter().chain([inner]).collect()
                    }
                };
                operands.extend(asked.threshold.iter().map(|(_, threshold)| threshold));
                operands.extend(filter.iter().map(|filter| &filter.states));
                operands
            }
        }
    }
}
