//! Networks of automata with their constants still open: what JANI holds, and what Modest is translated to.

use std::sync::Arc;

use crate::lang::Name;
use crate::lang::paths::Modality;
use crate::model::distribution::Distribution;
use crate::model::error::Result;
use crate::model::expr;
use crate::model::network::{ModelType, Move};
use crate::model::number::Number;
use crate::model::operator::{Binary, Unary};
use crate::model::property::{Filter, Optimum};
use crate::model::source::Span;

/// JANI's model types, and what each is checked as.
pub(crate) const MODEL_TYPES: [(&str, ModelType); 12] = [
    ("dtmc", ModelType::Dtmc),
    ("ctmc", ModelType::Ctmc),
    ("mdp", ModelType::Mdp),
    ("lts", ModelType::Mdp),
    ("ma", ModelType::MarkovAutomaton),
    ("ctmdp", ModelType::MarkovAutomaton),
    ("pta", ModelType::Pta),
    ("ta", ModelType::Pta),
    ("sta", ModelType::Sta),
    ("pha", ModelType::Pha),
    ("ha", ModelType::Pha),
    ("sha", ModelType::Sha),
];

pub(crate) struct Model {
    /// One of [`MODEL_TYPES`].
    pub kind: Name,
    pub actions: Vec<String>,
    pub constants: Vec<Constant>,
    pub datatypes: Vec<Datatype>,
    pub globals: Declarations,
    pub automata: Vec<Automaton>,
    pub elements: Vec<Element>,
    pub vectors: Vec<Vector>,
    pub properties: Vec<Property>,
}

/// What the model and each automaton can declare.
#[derive(Default)]
pub(crate) struct Declarations {
    pub variables: Vec<Variable>,
    pub functions: Vec<Function>,
    /// Restricts the initial states.
    pub initial: Option<Expr>,
}

pub(crate) struct Constant {
    pub name: Name,
    pub ty: Type,
    pub value: Option<Expr>,
}

#[derive(Clone)]
pub(crate) struct Variable {
    pub name: Name,
    pub ty: Type,
    /// It is no part of the state: it has its initial value unless a location or the current step gives it another.
    pub is_transient: bool,
    pub initial: Option<Expr>,
}

#[derive(Clone)]
pub(crate) struct Function {
    pub name: Name,
    pub result: Type,
    pub parameters: Vec<(Name, Type)>,
    pub body: Expr,
}

#[derive(Clone)]
pub(crate) struct Datatype {
    pub name: Name,
    pub members: Vec<(Name, Type)>,
}

#[derive(Clone)]
pub(crate) enum Type {
    Basic(expr::Type),
    Bounded(expr::Type, [Option<Expr>; 2]),
    Clock,
    Continuous,
    Array(Box<Type>),
    Option(Box<Type>),
    Record(Name),
}

pub(crate) struct Automaton {
    pub name: Name,
    pub locals: Declarations,
    pub locations: Vec<Location>,
    /// At least one.
    pub starts: Vec<usize>,
    pub edges: Vec<Edge>,
}

pub(crate) struct Location {
    pub name: String,
    pub invariant: Option<Expr>,
    pub transient_values: Vec<Assignment>,
}

pub(crate) struct Edge {
    pub source: usize,
    pub action: Option<usize>,
    pub rate: Option<Expr>,
    pub guard: Option<Expr>,
    /// At least one.
    pub destinations: Vec<Destination>,
    pub span: Span,
}

#[derive(Clone)]
pub(crate) struct Destination {
    pub target: usize,
    pub probability: Option<Expr>,
    pub assignments: Vec<Assignment>,
}

#[derive(Clone)]
pub(crate) struct Assignment {
    pub target: Expr,
    pub value: Expr,
    /// It sees what the assignments with a lower index have done, those of its partners too.
    pub index: i64,
    pub span: Span,
}

/// A running copy of an automaton.
pub(crate) struct Element {
    pub automaton: usize,
    /// The actions that it never blocks.
    pub input_enabled: Vec<usize>,
}

/// A synchronisation vector. Edges without an action need none.
pub(crate) struct Vector {
    /// Elements, in ascending order, and their actions. There is at least one.
    pub participants: Vec<(usize, usize)>,
    pub result: Option<usize>,
    pub span: Span,
}

#[derive(Clone)]
pub(crate) struct Property {
    pub name: Name,
    pub text: String,
    /// An error waits here until the property is asked for.
    pub body: Result<Expr>,
}

#[derive(Clone)]
pub(crate) struct Expr {
    pub kind: Arc<Kind>,
    pub span: Span,
    pub(super) depth: usize,
}

pub(crate) enum Kind {
    Literal(Number, expr::Type),
    Name(String),
    Apply(Operator, Vec<Expr>),
    Call(String, Vec<Expr>),
    /// The operator's last operand can read the variable.
    Bind(Binder, String, Vec<Expr>),
    Member(Expr, String),
    Record(String, Vec<(String, Expr)>),
    Query(Query),
    /// Grammatical, but refused for this reason.
    Refused(String),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    /// `Not`, `Floor` or `Ceil`.
    Unary(Unary),
    /// Any but `IntegerPower`.
    Binary(Binary),
    Implies,
    Conditional,
    Abs,
    Sign,
    Truncate,
    Euler,
    Pi,
    /// An array, and a position in it.
    Index,
    /// The array of the operands.
    List,
    Some,
    None,
    Unwrap,
    Derivative,
    Sample(Distribution),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Binder {
    /// A length, and the element at each position.
    Array,
    /// Any value that satisfies the operand.
    Any,
}

pub(crate) enum Query {
    Initial,
    Deadlock,
    Probability(Optimum, Expr),
    /// With nothing to accumulate, it takes whatever values states and steps give.
    LongRun(Optimum, Expr, Accumulate),
    Expectation(Optimum, Expr, Accumulate, Horizon),
    Paths {
        is_universal: bool,
        path: Expr,
    },
    /// `Print` stands for the values themselves.
    Filter {
        operation: Filter,
        value: Expr,
        states: Expr,
    },
    Temporal {
        operator: Modality,
        left: Option<Expr>,
        right: Expr,
        bounds: Vec<Bound>,
    },
}

/// When a reward is earned: on each step, for each unit of time, and on leaving a state.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Accumulate {
    pub steps: bool,
    pub time: bool,
    pub exit: bool,
}

impl Accumulate {
    pub const NOTHING: Self = Self { steps: false, time: false, exit: false };
    pub const STEPS: Self = Self { steps: true, ..Self::NOTHING };
    pub const TIME: Self = Self { time: true, ..Self::NOTHING };
}

pub(crate) enum Horizon {
    Reach(Expr),
    Steps(Expr),
    Time(Expr),
    Total,
}

pub(crate) struct Bound {
    pub meter: Meter,
    /// Inequalities, with the meter on their left.
    pub limits: Vec<(Binary, Expr)>,
}

pub(crate) enum Meter {
    Steps,
    Time,
    Reward(Expr, Accumulate),
}

impl Model {
    pub fn model_type(&self) -> ModelType {
        MODEL_TYPES.iter().find(|(name, _)| *name == self.kind.text).expect("the reader checked the type").1
    }
}

impl Vector {
    /// `None` for the move of an automaton's edges without an action.
    pub fn of(step: &Move, span: Span) -> Option<Self> {
        let participants =
            step.participants.iter().map(|participant| Some((participant.automaton, participant.action?)));
        let mut participants: Vec<_> = participants.collect::<Option<_>>()?;
        participants.sort_unstable();
        Some(Self { participants, result: step.action, span })
    }
}

impl Type {
    pub fn ends(&self) -> &[Option<Expr>] {
        match self {
            Self::Bounded(_, ends) => ends,
            Self::Array(inner) | Self::Option(inner) => inner.ends(),
            _ => &[],
        }
    }

    /// The type of the elements, however many arrays lie around them.
    pub fn innermost(&self) -> &Self {
        if let Self::Array(inner) = self { inner.innermost() } else { self }
    }

    /// The type of its values, unless they have parts.
    pub fn scalar(&self) -> Option<expr::Type> {
        match self {
            Self::Basic(ty) | Self::Bounded(ty, _) => Some(*ty),
            Self::Clock | Self::Continuous => Some(expr::Type::Real),
            Self::Array(_) | Self::Option(_) | Self::Record(_) => None,
        }
    }
}
