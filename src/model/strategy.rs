//! Choices by the user's names, and strategies as a file gives them.

use super::network::Network;
use super::source::{Span, Word};

/// The version of the strategy formats.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// A choice, whatever engine lists it. The self-loop of a deadlock has no action and no command.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ChoiceName {
    /// Empty for commands without a label.
    pub action: String,
    /// Each is a module's name and the command's position in it, from 1: `sender.2`.
    pub commands: Vec<String>,
}

impl ChoiceName {
    /// From a place among the network's moves, and one place among its automaton's edges for each participant.
    pub fn new(network: &Network, step: usize, edges: &[usize]) -> Self {
        let step = &network.moves[step];
        let commands = step.participants.iter().zip(edges);
        Self {
            action: step.action.map_or_else(String::new, |action| network.actions[action].clone()),
            commands: commands
                .map(|(participant, edge)| format!("{}.{}", network.automata[participant.automaton].name, edge + 1))
                .collect(),
        }
    }
}

impl std::fmt::Display for ChoiceName {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "[{}]", self.action)?;
        self.commands.iter().try_for_each(|command| write!(out, " {command}"))
    }
}

/// What to do in the states in which some variables have some values.
#[derive(Debug)]
pub(crate) struct Rule {
    pub state: Vec<(Word, Word)>,
    /// `None` allows any action.
    pub action: Option<String>,
    /// Some of the choice's commands.
    pub commands: Vec<String>,
    /// `None` allows any memory.
    pub memory: Option<u64>,
    /// `None` keeps the memory.
    pub next_memory: Option<u64>,
    pub span: Span,
}

impl Rule {
    pub fn allows(&self, choice: &ChoiceName) -> bool {
        self.action.as_ref().is_none_or(|action| *action == choice.action)
            && self.commands.iter().all(|command| choice.commands.contains(command))
    }
}

#[derive(Debug)]
pub(crate) struct Rules {
    pub list: Vec<Rule>,
    /// The start of the file.
    pub span: Span,
}
