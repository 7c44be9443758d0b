//! The files that `check` writes beside its results.

use std::path::{Path, PathBuf};

use clap::Args;

use super::constants::parse_number;
use super::output::OutputFile;
use super::subject::Subject;
use crate::check::{Answer, Extras};
use crate::model::error::{Error, Result};
use crate::model::number::Number;
use crate::report::states::{FileFormat, write_strategy, write_values};

#[derive(Args, Default)]
#[command(next_help_heading = "Explanations")]
pub(super) struct ExportOptions {
    /// Write an optimal strategy, as text, .csv, .json or .dot
    #[arg(long, value_name = "FILE")]
    strategy: Option<PathBuf>,

    /// Check the chain that a saved or edited strategy leaves
    #[arg(long, value_name = "FILE", conflicts_with = "strategy")]
    pub under: Option<PathBuf>,

    /// Print the most probable path to the target
    #[arg(long)]
    witness: bool,

    /// Write the value of every state, as text, .csv or .json
    #[arg(long, value_name = "FILE")]
    all_states: Option<PathBuf>,

    /// Write the long-run probability of every state, as text, .csv or .json
    #[arg(long, value_name = "FILE")]
    pub distribution: Option<PathBuf>,

    /// Take the distribution at this time instead
    #[arg(long, value_name = "TIME", requires = "distribution", value_parser = time)]
    at_time: Option<Number>,
}

fn time(text: &str) -> std::result::Result<Number, &'static str> {
    parse_number(text).filter(|time| !time.is_negative()).map(Number::Exact).ok_or("expected a time such as 5 or 0.25")
}

impl ExportOptions {
    pub fn extras(&self) -> Extras {
        Extras {
            strategy: self.strategy.is_some(),
            witness: self.witness,
            all_states: self.all_states.is_some(),
            ..Extras::default()
        }
    }
}

pub(super) struct Exports {
    strategy: Option<OutputFile>,
    all_states: Option<OutputFile>,
    distribution: Option<OutputFile>,
    time: Option<Number>,
}

/// Which of how many results a file is for, from 0. If there are several, the files are numbered.
pub(super) type Turn = (usize, usize);

impl Exports {
    pub fn new(options: &ExportOptions, inputs: &[&Path]) -> Result<Self> {
        let paths = [&options.strategy, &options.all_states, &options.distribution];
        let named: Vec<_> = paths.into_iter().flatten().collect();
        if let Some(place) = (0..named.len()).find(|&place| named[..place].contains(&named[place])) {
            return Err(Error::new(None, format!("two options write to {}", named[place].display())));
        }
        if let Some(path) = paths[1..].iter().copied().flatten().find(|path| FileFormat::of(path) == FileFormat::Dot) {
            return Err(Error::new(None, format!("cannot write {}: values are text, .csv or .json", path.display())));
        }
        let [strategy, all_states, distribution] =
            paths.map(|path| path.as_ref().map(|path| OutputFile::new(path, inputs)).transpose());
        Ok(Self {
            strategy: strategy?,
            all_states: all_states?,
            distribution: distribution?,
            time: options.at_time.clone(),
        })
    }

    /// Moves an answer's tables into their files.
    pub fn write_answer(&self, answer: &mut Answer, title: &str, turn: Turn) -> Result<()> {
        if let Some((file, strategy)) = self.strategy.as_ref().zip(answer.strategy.take()) {
            answer.files.push(write(file, turn, |out, format| write_strategy(out, format, &strategy, title))?);
        }
        if let Some((file, values)) = self.all_states.as_ref().zip(answer.all_states.take()) {
            answer.files.push(write(file, turn, |out, format| write_values(out, format, &values, title))?);
        }
        Ok(())
    }

    /// `constants` ends the title.
    pub fn write_distribution(&self, checker: &mut Subject, constants: &str, turn: Turn) -> Result<()> {
        let Some(file) = &self.distribution else { return Ok(()) };
        let when = self.time.as_ref().map_or("in the long run".into(), |time| format!("at time {time}"));
        let (values, title) = (checker.distribution(self.time.as_ref())?, format!("probabilities {when}{constants}"));
        write(file, turn, |out, format| write_values(out, format, &values, &title)).map(drop)
    }
}

/// Gives the file's name.
fn write(
    file: &OutputFile,
    (place, count): Turn,
    fill: impl FnOnce(&mut dyn std::io::Write, FileFormat) -> std::io::Result<()>,
) -> Result<String> {
    let numbered = (count > 1).then(|| file.numbered(place + 1)).transpose()?;
    let file = numbered.as_ref().unwrap_or(file);
    file.write(|out| fill(out, FileFormat::of(&file.path)))?;
    Ok(file.path.display().to_string())
}
