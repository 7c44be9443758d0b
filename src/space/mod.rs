//! A model that has been built, as diagrams or as rows. Either way its sets and vectors are diagrams: over the bits of
//! the variables, or over those of the states' numbers.

mod build;
mod listing;
mod under;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use num_bigint::BigUint;

pub(crate) use build::{Engine, Strategies, build, from_rows};
pub(crate) use listing::Listing;

use crate::dd::{Dd, Manager};
use crate::engine::{Chain, Numbering};
use crate::explore::States;
use crate::limits::{Monitor, Stop};
use crate::model::error;
use crate::model::expr::Expr;
use crate::model::network::{ActionId, Network};
use crate::model::strategy::ChoiceName;
use crate::sparse::NO_MOVE;
use crate::symbolic::Diagrams;

enum Storage {
    Diagrams(Diagrams),
    /// Built as diagrams, and solved as rows.
    Extracted(Diagrams, Rc<Listing>),
    Explored(States, Rc<Listing>),
}

/// Every set that its methods take or give is one of reachable states.
pub(crate) struct Space {
    pub network: Arc<Network>,
    pub initial: Dd,
    pub reachable: Dd,
    pub deadlocks: Dd,
    /// Whether a strategy has made all the choices.
    is_resolved: bool,
    /// Whether that strategy has memory, so that several states may have the same valuation.
    pub has_memory: bool,
    storage: Storage,
    /// The last part that was taken from the diagrams, with the states whose choices it holds.
    extracted: RefCell<Option<(Dd, Rc<Listing>)>>,
}

/// Calls a method that diagrams and rows both have.
macro_rules! on_transitions {
    ($space:ident.$method:ident($($argument:expr),*)) => {
        match &$space.storage {
            Storage::Diagrams(diagrams) => diagrams.$method($($argument),*),
            Storage::Extracted(_, listing) | Storage::Explored(_, listing) => listing.$method($($argument),*),
        }
    };
}

impl Space {
    fn new(network: &Arc<Network>, [initial, reachable, deadlocks]: [Dd; 3], storage: Storage) -> Self {
        let (network, extracted) = (network.clone(), RefCell::default());
        Self { network, initial, reachable, deadlocks, is_resolved: false, has_memory: false, storage, extracted }
    }

    pub fn manager(&self) -> &Manager {
        self.reachable.manager()
    }

    pub fn is_continuous(&self) -> bool {
        !self.network.model_type.counts_steps()
    }

    pub fn has_choices(&self) -> bool {
        self.network.model_type.has_choices() && (!self.is_resolved || self.is_continuous())
    }

    /// The states of a Markov automaton in which time passes.
    pub fn waiting(&self) -> Dd {
        match &self.storage {
            Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _) => diagrams
                .slots
                .iter()
                .filter(|slot| slot.step != NO_MOVE)
                .fold(self.reachable.clone(), |waiting, slot| waiting.without(&slot.enabled)),
            Storage::Explored(_, listing) => listing.states_with(|choice| listing.graph.moves[choice] == NO_MOVE),
        }
    }

    /// The transitions, if they are solved as diagrams.
    pub fn diagrams(&self) -> Option<&Diagrams> {
        if let Storage::Diagrams(diagrams) = &self.storage { Some(diagrams) } else { None }
    }

    /// The number of transitions, and of nodes in their diagrams.
    pub fn matrix_size(&self) -> (BigUint, Option<usize>) {
        match &self.storage {
            Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _) => diagrams.matrix_size(),
            Storage::Explored(_, listing) => (listing.graph.targets.len().into(), None),
        }
    }

    /// The value in each state of an expression that holds no query.
    pub fn evaluate(&self, expr: &Expr) -> Dd {
        match (&self.storage, expr.as_constant()) {
            (_, Some(value)) => self.manager().constant(value.clone()),
            (Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _), _) => diagrams.evaluate(expr),
            (Storage::Explored(states, listing), _) => listing.diagram(&states.evaluate(expr)),
        }
    }

    /// The probability of taking an action in each state, or its rate. In an MDP it is positive where that can be done.
    pub fn frequency_of(&self, action: Option<ActionId>) -> Dd {
        match &self.storage {
            Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _) => diagrams.frequency_of(action),
            Storage::Explored(_, listing)
                if self.network.model_type.has_choices() && !self.network.is_markovian_action(action) =>
            {
                listing.states_with(|choice| {
                    self.network
                        .moves
                        .get(listing.graph.moves[choice] as usize)
                        .is_some_and(|step| step.action == action)
                })
            }
            Storage::Explored(states, listing) => {
                listing.diagram(&self.manager().under_limits(|monitor| states.frequency_of(action, monitor)))
            }
        }
    }

    /// The value of each variable in a state, by its number among all the reachable ones or in a listing.
    pub fn valuation(&self, numbering: &Numbering, state: usize) -> Vec<i64> {
        match &self.storage {
            Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _) => diagrams.decode(numbering.bits_of(state)),
            Storage::Explored(states, _) => states.valuation(state),
        }
    }

    /// A function from a state and one of its choices to the choice's name. Only a space that was built for
    /// [`Strategies::Named`] has names.
    pub fn choice_namer<'a>(
        &'a self,
        monitor: &'a Monitor,
    ) -> impl FnMut(usize, usize) -> error::Result<ChoiceName> + 'a {
        let mut explored = match &self.storage {
            Storage::Explored(states, listing) => Some((states.namer(monitor), listing)),
            _ => None,
        };
        move |state, choice| {
            let (names, listing) = explored.as_mut().expect("the explicit builder made the rows");
            Ok(names(state)?.swap_remove(choice - listing.graph.choices(state).start))
        }
    }

    /// The least state of a set that is not empty, comparing variables as declared: as a set, and its variables.
    fn least(&self, set: &Dd) -> (Dd, Vec<i64>) {
        match &self.storage {
            Storage::Diagrams(diagrams) | Storage::Extracted(diagrams, _) => diagrams.least(set),
            Storage::Explored(states, listing) => {
                let members =
                    listing.numbering.numbers_of(set).into_iter().map(|state| (states.valuation(state), state));
                let (valuation, state) = members.min().unwrap_or_default();
                (listing.numbering.state(self.manager(), state), valuation)
            }
        }
    }

    pub fn first(&self, set: &Dd) -> Dd {
        self.least(set).0
    }

    pub fn describe_first(&self, set: &Dd) -> String {
        self.network.describe_state(&self.least(set).1)
    }

    pub fn complement(&self, set: &Dd) -> Dd {
        self.reachable.without(set)
    }

    pub fn successors(&self, set: &Dd) -> Dd {
        on_transitions!(self.successors(set))
    }

    /// The states of `within` that have a transition into the set.
    pub fn predecessors(&self, set: &Dd, within: &Dd) -> Dd {
        on_transitions!(self.predecessors(set, within))
    }

    /// The goal, and the states with a path to it through `stay`.
    pub fn can_reach(&self, goal: &Dd, stay: &Dd) -> Dd {
        on_transitions!(self.can_reach(goal, stay))
    }

    /// The states of `within` that some of its states in `start` lead to without leaving it.
    pub fn reached_from(&self, start: &Dd, within: &Dd) -> Dd {
        on_transitions!(self.reached_from(start, within))
    }

    /// Where a chain reaches the goal through `stay` with probability 0, and where with probability 1.
    pub fn never_and_surely(&self, goal: &Dd, stay: &Dd) -> (Dd, Dd) {
        let never = self.complement(&self.can_reach(goal, stay));
        let surely = self.complement(&self.can_reach(&never, &stay.without(goal)));
        (never, surely)
    }

    /// The states with an endless path inside the set.
    pub fn can_remain(&self, set: &Dd) -> Dd {
        on_transitions!(self.can_remain(set))
    }

    /// The states of a set that never leave themselves.
    pub fn absorbing(&self, set: &Dd) -> Dd {
        on_transitions!(self.absorbing(set))
    }

    /// The bottom strongly connected components of a set that cannot be left: the absorbing states all at once,
    /// then the others one by one.
    pub fn bottom_components(&self, closed: &Dd) -> (Dd, Vec<Dd>) {
        on_transitions!(self.bottom_components(closed))
    }

    /// For each state of a set in a chain, its transitions' weights times the values of their targets.
    pub fn flow(&self, from: &Dd, values: &Dd) -> Dd {
        on_transitions!(self.flow(from, values))
    }

    /// Some states of a chain, ready for the solvers.
    pub fn chain(&self, states: &Dd, numbering: &Arc<Numbering>, monitor: &Arc<Monitor>) -> Result<Chain, Stop> {
        monitor.begin("compiling the matrix");
        match &self.storage {
            Storage::Diagrams(diagrams) => {
                Chain::from_diagram(diagrams.matrix(), states, numbering, self.is_continuous(), monitor)
            }
            Storage::Extracted(_, listing) | Storage::Explored(_, listing) => {
                Ok(listing.chain(states, numbering, self.is_continuous(), monitor))
            }
        }
    }

    /// Rows for at least the choices of `expanded`, the states that they lead to, and the `starts`.
    pub fn listing(&self, expanded: &Dd, starts: &Dd, monitor: &Monitor) -> Result<Rc<Listing>, Stop> {
        let diagrams = match &self.storage {
            Storage::Diagrams(diagrams) => diagrams,
            Storage::Extracted(_, listing) | Storage::Explored(_, listing) => return Ok(listing.clone()),
        };
        let suffices = |(known, listing): &(Dd, Rc<Listing>)| {
            expanded.without(known).is_zero() && starts.without(&listing.all).is_zero()
        };
        let (expanded, listing) = match self.extracted.take().filter(suffices) {
            Some(known) => known,
            None => (expanded.clone(), Rc::new(Listing::extract(diagrams, expanded, starts, monitor)?)),
        };
        self.extracted.replace(Some((expanded, listing.clone())));
        Ok(listing)
    }

    pub fn whole_listing(&self, monitor: &Monitor) -> Result<Rc<Listing>, Stop> {
        self.listing(&self.reachable, &self.reachable, monitor)
    }
}
